import html
import re
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from mne_tpdc.cli import main
from mne_tpdc.report import _html


@dataclass
class Ran:
    status: int
    out: str
    err: str
    folder: Path

    def links(self, name, method="conditional_gc"):
        table = pd.read_csv(self.folder / f"{name}_{method}_links.csv")
        return table.set_index(["source", "target"])

    def found(self, name, method="conditional_gc"):
        return set(self.links(name, method).query("significant").index)

    def page(self, name):
        return (self.folder / f"{name}_report.html").read_text(encoding="utf-8")

    def text(self, name):
        body = self.page(name).rsplit("</head>", 1)[1]
        return html.unescape(re.sub(r"<[^>]*>", " ", body))

    def contents(self):
        files = filter(Path.is_file, self.folder.rglob("*"))
        return {path.name: path.read_bytes() for path in files}


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    """Run the command in a scratch folder; strings are split at spaces."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MNE_TQDM", "off")
    # Without --n-jobs, several files would each start a process.
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")

    def run(*parts, out="out"):
        words = [w for p in parts for w in (p.split() if isinstance(p, str) else p)]
        capsys.readouterr()
        # bids takes the folder by position, after BIDS_DIR.
        at, where = (2, [out]) if words[0] == "bids" else (len(words), ["--out", out])
        status = main(list(map(str, [*words[:at], *where, *words[at:]])))
        return Ran(status, *capsys.readouterr(), tmp_path / out)

    return run


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small run's time."""
    monkeypatch.setattr(_html, "optional", lambda make, what: "")


def _chain(n_channels, n_times, seed):
    x = np.random.default_rng(seed).normal(size=(n_channels, n_times))
    x[1, 1:] += 0.8 * x[0, :-1]
    return x


@pytest.fixture
def table(tmp_path):
    """Write time series in which the first column drives the second."""

    def write(name, seed=0, columns="abc", n_times=400):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        values = _chain(len(columns), n_times, seed).T
        pd.DataFrame(values, columns=list(columns)).to_csv(path, index=False)
        return name

    return write


@pytest.fixture
def eeg(tmp_path):
    """EEG in which C3 drives C4, with 12 events of each of two kinds."""
    info = mne.create_info(["C3", "C4", "Pz", "Oz", "eye"], 100, ["eeg"] * 4 + ["eog"])
    raw = mne.io.RawArray(1e-5 * _chain(5, 5000, 0), info, first_samp=700)
    raw.set_annotations(mne.Annotations(1 + 2 * np.arange(24), 1.5, ["go", "a,b"] * 12))
    raw.save(tmp_path / "eeg_raw.fif", fmt="double")
    return raw
