import re
from pathlib import Path

import pytest

from mne_tpdc import __version__

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def run_sample(index):
    names = {}
    exec(re.findall(r"```python\n(.*?)```", README, re.S)[index], names)
    return names


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_the_fnirs_sample_finds_what_was_planted():
    names = run_sample(0)
    found = names["result"].to_data_frame().query("significant")
    assert len(found.merge(names["planted"])) == len(names["planted"])


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_the_chain_sample_shows_what_its_comments_say():
    names = run_sample(1)
    mt, model = names["mt"], names["model"]
    total, direct = (f(model).get_data("dense")[0, 2] for f in (mt.dtf, mt.ddtf))
    assert total.max() > 0.4 and direct.max() < 0.01


def test_ci_runs_the_test_command():
    (command,) = re.findall(r"\.venv/bin/pytest[^\n`]*", README)
    assert command in (ROOT / ".ci/run").read_text().splitlines()


def test_the_citation_names_this_version():
    assert f"version: {__version__}" in (ROOT / "CITATION.cff").read_text().splitlines()
