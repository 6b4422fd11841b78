"""The command gives what the library gives, for each kind of recording."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose

import mne_tpdc as mt

pytestmark = pytest.mark.usefixtures("no_figures")

METHODS = ["tpdc", "pdc", "dtf", "ddtf", "sddtf", "conditional_gc", "mclm"]
COLUMNS = [
    "source",
    "target",
    "mean",
    "sd",
    "entropy",
    "p",
    "p_corrected",
    "significant",
    "p_corrected_time_reversal",
    "survives_time_reversal",
]
UNTESTED = "--n-surrogates 0"


def _saved(ran, name):
    return read_connectivity(ran.folder / f"{name}.nc")


def _save(raw, name="nirs_raw.fif"):
    raw.save(name, fmt="double")
    return name


@pytest.fixture(scope="module")
def nirs():
    return mt.simulation.simulate_fnirs(duration=240, rng=1)[0]


def test_every_method_finds_the_link_in_eeg(command, eeg):
    test = "--n-surrogates 39 --correction max --order 2"
    ran = command("run eeg_raw.fif --method", METHODS, test)
    assert (ran.status, ran.err) == (0, "")
    for method in METHODS:
        table = pd.read_csv(ran.folder / f"eeg_raw_{method}_links.csv")
        assert list(table) == COLUMNS
        assert len(table) == len(table[["source", "target"]].drop_duplicates()) == 12
        assert ran.links("eeg_raw", method)["mean"].idxmax() == ("C3", "C4")
        assert ("C3", "C4") in ran.found("eeg_raw", method)
        assert ("C4", "C3") not in ran.found("eeg_raw", method)
    containers = [read_connectivity(path) for path in ran.folder.glob("*.nc")]
    assert len(containers) == 7 + 5 + 4  # with band means, and two pairs of limits
    assert all(con.names == eeg.ch_names[:4] for con in containers)


def test_fnirs_equals_the_library(command, nirs):
    options = "--motion tddr --short-regression --age 9 --fmin 0.01 --fmax 0.1"
    test = "--order 3 --memory 30 --n-surrogates 30 --correction max --seed 4"
    ran = command("run", _save(nirs), options, test)
    hb = mt.nirs.preprocess(nirs, motion="tddr", short_regression=True, age=9)
    keywords = {"order": 3, "memory": 30, "fmin": 0.01, "fmax": 0.1, "verbose": "error"}
    keywords["covariates"] = "none"
    result = mt.stats.significance(
        hb, n_surrogates=30, correction="max", rng=4, **keywords
    )
    band = mt.tpdc(hb, faverage=True, **keywords)
    assert_allclose(
        _saved(ran, "nirs_raw_tpdc").get_data(),
        result.connectivity.get_data(),
        atol=1e-5,
    )
    assert_allclose(
        _saved(ran, "nirs_raw_tpdc_band").get_data(), band.get_data(), atol=1e-5
    )
    links = ran.links("nirs_raw", "tpdc")
    assert_allclose(links["p_corrected"], result.to_data_frame()["p_corrected"])
    assert_allclose(links["sd"], mt.summarize(band)["sd"], atol=1e-5)
    saved = mt.stats.read_significance(ran.folder / "nirs_raw_tpdc_test.zip")
    assert_allclose(saved.to_data_frame()["p"], links["p"])
    text = ran.text("nirs_raw")
    told = ["TDDR", "short pair was regressed", "age of 9 years", "order 3 was"]
    told += ["memory of 30 s", "0.01–0.1 Hz", "30 surrogates", "systemic physiology"]
    assert [words for words in told if words not in text] == []


def test_epochs_equal_the_library(command, eeg):
    options = "--method sddtf --picks c3,C4 Pz. --window 0.5 --order 2"
    ran = command("run eeg_raw.fif --events go --tmin -0.5 --tmax 1", options, UNTESTED)
    events, _ = mne.events_from_annotations(eeg, {"go": 1})
    epochs = mne.Epochs(eeg, events, tmin=-0.5, tmax=1, baseline=None, preload=True)
    expected = mt.sddtf(epochs, picks=["C3", "C4", "Pz"], window=0.5, order=2)
    epochs.save("cut-epo.fif", fmt="double")
    command("run cut-epo.fif", options, UNTESTED)
    for name in ("eeg_raw", "cut-epo"):
        assert_allclose(_saved(ran, f"{name}_sddtf").get_data(), expected.get_data())
        assert_allclose(_saved(ran, f"{name}_sddtf").times, expected.times)


def test_trigger_codes_stand_in_for_annotations(command, eeg):
    events, _ = mne.events_from_annotations(eeg, {"go": 7, "a,b": 9})
    info = mne.create_info(["STI 014"], 100, "stim")
    trigger = mne.io.RawArray(np.zeros((1, eeg.n_times)), info, eeg.first_samp)
    eeg.add_channels([trigger], force_update_info=True).set_annotations(None)
    eeg.add_events(events)
    options = "--tmax 1 --method gc --order 1", UNTESTED
    command("run eeg_raw.fif --events go", *options)
    ran = command("run", _save(eeg, "coded_raw.fif"), "--events 7", *options)
    assert ran.links("coded_raw").equals(ran.links("eeg_raw"))


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("--events a,b", "in 12 epochs from 0 to 1.5 s around 'a,b'"),
        ("--events go a,b --tmin -2 --tmax 1", "1 of the 24 epochs"),
        ("--tmin 10 --tmax 30 --resample 50", "at 50 Hz, from 10 to 30 s"),
        ("--exclude oz", "3 EEG channels"),
        ("--picks eeg eye", "5 EEG and EOG channels"),
        ("--fmin 8 --fmax 13", "state-space form) was computed over 8–13 Hz"),
        ("--age 30", "Not applied, because there are no fNIRS channels: --age"),
        ("--tr 2", "--tr is unused"),
    ],
)
def test_the_report_tells_what_was_used(command, eeg, words, told):
    assert told in command("run eeg_raw.fif --method gc", words, UNTESTED).text(
        "eeg_raw"
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--picks C3 C5", "--picks names 'C5', which the recording lacks"),
        ("--picks C3", "at least 2 usable channels"),
        ("--events stop", "the annotations are 'a,b' and 'go'"),
        ("--events go --tmax 100", "12 of the 12 epochs"),
        ("--fmax 70", "Nyquist"),
        ("--resample 500", "above the data's 100 Hz"),
        ("--tmin 80", "No sample lies between"),
        ("--method sddtf --window 90", "longer than the data"),
        ("--null block_shuffle --block 90", "90 s"),
    ],
)
def test_options_that_do_not_fit_the_file(command, eeg, words, cause):
    ran = command("run eeg_raw.fif", words)
    assert ran.status == 1
    assert cause in ran.err
    assert not ran.contents()


def test_trials_are_shuffled_whatever_the_file_is_called(command, eeg):
    options = "--method gc --order 1 --null trial_shuffle --n-surrogates 5"
    epochs = mne.make_fixed_length_epochs(eeg, 2, preload=True)
    epochs.save("trials.fif", verbose="error")
    ran = command("run trials.fif", _save(eeg, "tempo_raw.fif"), options)
    assert "trials were shuffled" in ran.text("trials")
    assert "tempo_raw.fif: --null trial_shuffle needs trials" in ran.err
    assert command("run tempo.snirf", options).status == 2


def test_regions_are_means_of_their_channels(command, eeg, nirs):
    Path("eeg.csv").write_text("channel,region\nC3,front\nPz,front\nc4,C3\n")
    ran = command("run eeg_raw.fif --rois eeg.csv --method gc --order 1", UNTESTED)
    x = eeg.get_data()
    expected = mt.conditional_gc(np.array([x[0] + x[2], x[1]]), sfreq=100, order=1)
    assert_allclose(
        _saved(ran, "eeg_raw_conditional_gc").get_data(), expected.get_data()
    )
    assert ran.links("eeg_raw")["mean"].idxmax() == ("front", "C3")

    Path("nirs.csv").write_text("channel;ROI\nS1_D1;left\nS1_D2;left\nS3_D3;right\n")
    options = "--rois nirs.csv --picks hbr --method gc --order 2"
    ran = command("run", _save(nirs), options, UNTESTED)
    x = mt.nirs.preprocess(nirs).get_data(["S1_D1 hbr", "S1_D2 hbr", "S3_D3 hbr"])
    short = mt.nirs.preprocess(nirs).get_data()[-4:]
    means = np.array([x[0] + x[1], x[2]])
    expected = mt.conditional_gc(means, sfreq=5, order=2, covariates=short)
    assert_allclose(
        _saved(ran, "nirs_raw_conditional_gc").get_data(), expected.get_data(), 1e-4
    )


@pytest.mark.parametrize(
    ("words", "n", "first"),
    [
        ("--picks hbr", 8, "S1_D1 hbr"),
        ("--picks s2_d1 S1_D1", 2, "S2_D1 hbo"),
        ("--picks hbo hbr", 16, "S1_D1 hbo"),
        ("--exclude S1_D1", 7, "S1_D2 hbo"),
    ],
)
def test_fnirs_picks_leave_out_short_pairs(command, nirs, words, n, first):
    ran = command("run", _save(nirs), words, "--method gc --motion none", UNTESTED)
    names = _saved(ran, "nirs_raw_conditional_gc").names
    assert (len(names), names[0]) == (n, first)


def test_preprocessed_data_are_not_corrected_twice(command, nirs):
    files = _save(nirs), _save(mt.nirs.preprocess(nirs), "hb_raw.fif")
    ran = command("run", files, "--method gc --order 2", UNTESTED)
    assert_allclose(ran.links("hb_raw")["mean"], ran.links("nirs_raw")["mean"], 1e-3)


def test_no_positions_need_distances(command, nirs):
    raw = nirs.copy().pick(np.arange(8)).set_annotations(None)
    for channel in raw.info["chs"]:
        channel["loc"][:9] = np.nan
    refused = command("run", _save(raw), UNTESTED)
    assert refused.status == 1
    assert "with --distances" in refused.err
    assert command("run nirs_raw.fif --distances 0.03", UNTESTED).status == 0


def test_boxy_and_hitachi_equal_the_same_light_as_fif(command, nirs):
    light = nirs.get_data()[:4].T
    columns = [f"A-{kind}{k}" for k in range(1, 5) for kind in ("DC", "AC", "Ph")]
    header = "BOXY.EXE: 0.84\n1 Detector Channels\n4 External MUX Channels\n"
    header += "5 Update Rate (Hz)\n#DATA BEGINS\n" + "\t".join(columns) + "\n"
    values = np.stack([light, np.ones_like(light), np.ones_like(light)], axis=-1)
    values = values.reshape(len(light), -1)
    np.savetxt("boxy.txt", values, "%.17g", "\t", "\n", header, "#DATA ENDS", "")

    names = ",".join(f"CH{k // 2 + 1}({(760.0, 850.0)[k % 2]})" for k in range(44))
    header = "Header\nFile Version,1.18\nAge,40y\nDate,2020/02/02 11:20\nMode,3x5\n"
    header += f"Wave[nm],760,850\nWave Length,{names}\nSampling Period[s],0.2\n"
    header += f"Data\nProbe1,{names},Mark"
    values = np.c_[np.arange(len(light)), light, np.zeros((len(light), 41))]
    np.savetxt("hitachi.csv", values, "%.17g", ",", header=header, comments="")

    refused = command("run boxy.txt hitachi.csv").err.splitlines()
    assert "--wavelengths" in refused[0]
    assert "--distances" in refused[1]
    files = "boxy.txt", "hitachi.csv", _save(nirs.copy().pick(np.arange(4)))
    options = "--wavelengths 760 850 --distances 0.03 --age 30 --method gc --order 2"
    ran = command("run", files, options, UNTESTED)
    for name in ("boxy", "hitachi"):
        assert_allclose(ran.links(name)["mean"], ran.links("nirs_raw")["mean"], 1e-3)


def test_a_group_of_different_probes_is_doubted(command, nirs):
    other = mt.simulation.simulate_fnirs(duration=240, rng=2)[0]
    options = "--method gc --order 1 --motion none --n-surrogates 5 --overwrite"
    files = _save(nirs), _save(other, "same_raw.fif")
    same = command("run", files, options)
    assert "different places" not in same.out
    assert "With 2 recordings no group p-value can be below 0.0025" in same.out
    for channel in other.info["chs"][:4]:
        channel["loc"][[1, 4, 7]] += 0.1
    moved = command("run nirs_raw.fif", _save(other, "moved_raw.fif"), options)
    assert "different places" in moved.text("group")


def test_real_recording_and_its_twin(command, data_dir):
    folder = data_dir / "fnirs"
    files = ["tapping/Fingertapping_08192013.nirs", "tapping/subj1.snirf"]
    files = [folder / name for name in (*files, "wrong-length-unit.snirf")]
    ran = command("run", files, "--method pdc --n-surrogates 20")
    assert ran.status == 1
    assert "length unit is probably wrong" in ran.err
    homer = ran.links("Fingertapping_08192013", "pdc").sort_index()
    assert len(homer) == 36 * 35
    pd.testing.assert_frame_equal(homer, ran.links("subj1", "pdc").sort_index())
    assert "count as one recording" in ran.out
