"""Files that earlier releases wrote, from simulated data. Never write them again."""

import json
import zipfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose
from stored.write_formats import COMMAND

import mne_tpdc as mt
from mne_tpdc._containers import describe
from mne_tpdc.cli import main

HERE = Path(__file__).parent
AS_RELEASED = [*COMMAND.split(), "--covariates", "none", "--no-pooled"]


@pytest.fixture
def release_0_1_0(tmp_path, monkeypatch):
    """Work in a folder of the files that write_formats.py wrote."""
    with zipfile.ZipFile(HERE / "files_0_1_0.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)


def test_significance_format_1():
    result = mt.stats.read_significance(HERE / "significance_format_1.zip")
    assert result.to_data_frame().round(4).values.tolist() == [
        ["é", "b", 0.5709, 0.01, 0.02, True],
        ["b", "é", 0.078, 0.04, 0.04, True],
    ]
    con = result.connectivity
    assert (list(con.freqs), list(con.times)) == ([1, 2], [0, 20, 40])
    assert (result.settings["order"], result.settings["null"]) == (1, "bootstrap")


@pytest.mark.parametrize(
    ("name", "label", "n_rows", "first_value"),
    [
        ("tpdc", "Time-resolved gPDC", 24, 0.39167263),
        ("mclm", "MCLM lag (s)", 2, 0.1),
        ("coherence", "Coherence", 2, 0.55683101),
        ("conditional_gc", "Conditional Granger causality", 4, 0.10549934),
    ],
)
def test_a_container_keeps_its_meaning(release_0_1_0, name, label, n_rows, first_value):
    con = read_connectivity(f"{name}.nc")
    assert describe(con).label == label
    table = mt.network.to_data_frame(con)
    assert len(table) == n_rows  # an undirected result lists each pair once
    assert table.loc[0, ["source", "target"]].tolist() == ["Cz", "Pz"]
    assert table.loc[0, "value"] == pytest.approx(first_value)


def test_a_container_keeps_its_bands_gaps_and_layout(release_0_1_0):
    con = read_connectivity("tpdc.nc")
    assert describe(con).breaks == [47, 90]
    assert (describe(con).choices["order"], con.attrs["memory"]) == (2, 14.2)
    assert_allclose(
        mt.summarize(con).iloc[:2][["fmin", "fmax", "mean", "sd", "entropy"]],
        [[0.5, 2, 0.424275, 0.039821, 1.521928], [2, 4, 0.260075, 0.037917, 1.370951]],
        atol=1e-6,
    )
    strongest = mt.network.threshold(con, n_links=1)
    layout = json.loads(strongest.attrs["layout"])
    assert layout["space"] == "head"
    assert_allclose(np.array(layout["positions"])[:, 1], [0.0276, -0.0452], atol=1e-4)


def test_the_record_of_preprocessing(release_0_1_0):
    hb = mne.io.read_raw_fif("preprocessed_raw.fif")
    columns = ["pair", "distance", "short", "pulse_db", "motion_share", "bad", "reason"]
    assert mt.nirs.channel_quality(hb)[columns].round(4).values.tolist() == [
        ["S1_D1", 0.0301, False, 8.9, 0.0433, True, "marked bad in the input"],
        ["S1_D2", 0.0301, False, 5.47, 0.0, False, ""],
        ["S2_D1", 0.0301, False, 7.28, 0.0367, False, ""],
    ]
    settings = mt.nirs.preprocessing_settings(hb)
    assert (settings["age"], settings["motion"]) == (40, "spline+wavelet")


def output_files():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


def test_the_command_finds_its_released_output_finished(release_0_1_0, capsys):
    before = output_files()
    status, said = main(AS_RELEASED), capsys.readouterr()
    assert output_files() == before
    assert status == 0, said.err
    assert said.out.count("Skipped: its results exist") == 3  # two and their group
    assert said.out.count("they were made by version 0.1.0") == 3
    assert said.out.count("PDC: 2 of 6 directed links survive") == 3


def test_released_output_is_neither_current_nor_replaced(release_0_1_0, capsys):
    before = output_files()
    status, said = main(COMMAND.split()), capsys.readouterr()
    assert (status, output_files()) == (1, before)
    assert "Skipped" not in said.out
    assert said.err.count(" ".join(AS_RELEASED).removeprefix(COMMAND)) == 2


def test_the_command_makes_a_group_from_released_results(release_0_1_0):
    released = pd.read_csv("out/group_pdc_links.csv")
    for path in Path("out").glob("group_*"):
        path.unlink()
    before = output_files()
    assert main(AS_RELEASED) == 0
    assert before.items() < output_files().items()
    table = pd.read_csv("out/group_pdc_links.csv")
    pd.testing.assert_frame_equal(table[released.columns], released)


def test_the_files_of_one_recording_agree(release_0_1_0):
    table = pd.read_csv("out/first_pdc_links.csv")
    tested = mt.stats.read_significance("out/first_pdc_test.zip").to_data_frame()
    assert_allclose(tested[["value", "p"]], table[["mean", "p"]])
    for name in ("pdc", "pdc_band"):
        summary = mt.summarize(read_connectivity(f"out/first_{name}.nc"))
        assert_allclose(summary["mean"], table["mean"])


def test_the_compressed_files_of_0_2_0():
    result = mt.stats.read_significance(HERE / "significance_0_2_0.zip")
    assert result.to_data_frame().round(4).values.tolist() == [
        ["a", "b", 0.5709, 0.01, 0.02, True],
        ["b", "a", 0.078, 0.04, 0.04, True],
    ]
    rounded = read_connectivity(HERE / "rounded_0_2_0.nc")
    assert rounded.get_data().dtype == np.float64
    assert_allclose(rounded.get_data(), result.connectivity.get_data(), rtol=1e-5)
    assert describe(rounded).choices == describe(result.connectivity).choices
