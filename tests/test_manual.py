"""The manual's pages work on GitHub, and its three paths run as they are written."""

import os
import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote

import pytest

ROOT = Path(__file__).parents[1]
BUILT = {"_build", "auto_tutorials", "generated"}
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md"] + [
    page
    for page in sorted((ROOT / "doc").rglob("*.md"))
    if BUILT.isdisjoint(page.relative_to(ROOT).parts)
]
FENCED = re.compile(r"^ *```.*?^ *```", re.S | re.M)
LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|^\[[^\]^]+\]: +(\S+)", re.M)
ONLY_IN_SPHINX = re.compile(
    r"(?<![\w`])(?:\{[a-z:-]+\}|:[a-z:]+:)`"  # a role
    r"|^ *(?:```+|:::+) *\{[\w-]+\}"  # a directive
    r"|^\([\w-]+\)=$",  # a label
    re.M,
)

each_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix()
)


def read(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    """Yield GitHub's anchor of each heading."""
    seen = Counter()
    for heading in re.findall(r"^#+ +(.*)", FENCED.sub("", read(page)), re.M):
        text = re.sub(r"\]\(.*?\)", "", heading).strip().lower()
        anchor = re.sub(r"[^\w\- ]", "", text).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def is_in_repository(path, root):
    """Tell if a clone has this path, in this letter case on every file system."""
    if not (path.exists() and path.is_relative_to(root)):
        return False
    parts = path.relative_to(root).parts
    return BUILT.isdisjoint(parts) and all(
        part in os.listdir(root.joinpath(*parts[:depth]))
        for depth, part in enumerate(parts)
    )


def dead_links(page, root=ROOT):
    prose = re.sub(r"`[^`]*`|\$[^$]*\$", "", FENCED.sub("", read(page)))
    for link in map("".join, LINK.findall(prose)):
        if re.match("https?://|mailto:", link):
            continue
        name, _, anchor = unquote(link).partition("#")
        target = Path(os.path.normpath(page.parent / name)) if name else page
        if not is_in_repository(target, root) or (
            anchor and (target.suffix != ".md" or anchor not in anchors(target))
        ):
            yield link


@each_page
def test_links_resolve_on_github(page):
    assert list(dead_links(page)) == []


@each_page
def test_no_markup_needs_sphinx(page):
    assert ONLY_IN_SPHINX.findall(read(page)) == []


def test_planted_faults_are_found(tmp_path):
    good = ["#hum-hum", "a.md#hum-hum-1", "#whats-1--2", ".", "https://mne.tools"]
    dead = ["b.md", "A.md", "a", "#hum", "#comment", "a.md#hum-hum-2", "..", "/a.md"]
    lines = ["# Hum (`hum`)", "## Hum (`hum`)", "## What's 1 + 2?"]
    lines += ["```", "# comment", "f[0](x)", "```", "`f[0](x)`"]
    lines += [f"[`text`]({link})" for link in good + dead]
    (tmp_path / "a.md").write_text("\n".join(lines))
    assert list(dead_links(tmp_path / "a.md", tmp_path)) == dead
    for markup in ("See {doc}`a`", "({py:func}`f`)", ":ref:`a`", "```{figure}", "(a)="):
        assert ONLY_IN_SPHINX.search(markup), markup


def run_path(name, n_surrogates):
    """Run a page's blocks in order, with fewer surrogates, and return its variables."""
    names = {}
    text = read(ROOT / "doc" / f"start_{name}.md")
    for block in re.findall(r"```python\n(.*?)```", text, re.S):
        block = block.replace("n_surrogates=100,", "n_surrogates=19,")
        exec(block.replace("n_surrogates=1000", f"n_surrogates={n_surrogates}"), names)
    assert Path(f"{name}_links.zip").exists() and Path(f"{name}_report.html").exists()
    # The table of what to report names settings of the result.
    rows = [row for row in text.splitlines() if "result.settings" in row]
    keys = set(re.findall(r'"(\w+)"', "".join(rows)))
    assert keys and keys <= names["result"].settings.keys()
    return names


@pytest.mark.filterwarnings("ignore:.*non-interactive")
class TestPaths:
    @pytest.fixture(autouse=True)
    def _in_scratch_folder(self, data_dir, tmp_path, monkeypatch):
        monkeypatch.setenv("MNE_TPDC_DATA", str(data_dir.resolve()))
        monkeypatch.setattr("webbrowser.open_new_tab", lambda url: None)
        monkeypatch.chdir(tmp_path)

    def test_fnirs_links_the_outer_regions_and_not_the_scalp(self):
        names = run_path("fnirs", 200)
        found = names["links"].query("significant")
        assert sorted(found["source"]) == ["left outer", "right outer"]
        assert sorted(found["target"]) == ["left outer", "right outer"]
        assert names["control"].settings["share"] <= 0.05

    def test_eeg_tests_each_link_in_each_band(self):
        names = run_path("eeg", 100)
        assert len(names["links"]) == 9 * 8 * 3
        assert names["links"]["significant"].any()
        assert names["checks"]["acf_outside"].item() > 0.05
        assert "One shared signal dominates" in read(Path("eeg_report.html"))

    def test_fmri_has_links_only_without_the_task_as_covariate(self):
        names = run_path("fmri", 1000)
        mt, signals = names["mt"], names["signals"]
        assert len(names["links"]) == 6 and not names["links"]["significant"].any()
        plain = mt.stats.significance(signals, mt.conditional_gc, rng=0)
        assert plain.to_data_frame()["significant"].sum() == 2
