import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import detrend

from mne_tpdc._signals._regions import region_info
from mne_tpdc.fmri import correlate_signals, match_nirs_channels, peak_distances

TR = 2.5


def waves(times):
    """Three unrelated slow signals that can be sampled at any time."""
    rng = np.random.default_rng(0)
    freqs, phases = rng.uniform(0.01, 0.1, (3, 30, 1)), rng.uniform(0, 7, (3, 30, 1))
    return np.sin(2 * np.pi * freqs * times + phases).sum(axis=1)


def bold_raw(offset=0.0, n_volumes=100):
    data = waves(offset + (np.arange(n_volumes) + 0.5) * TR)[:2]
    return mne.io.RawArray(data, region_info(["SMC", "PMC"], 1 / TR))


def nirs_raw(sfreq=7.8125):
    """Pair 1 lies over PMC, pair 2 is minus SMC, and pair 3 lies over SMC."""
    smc, pmc, other = waves(np.arange(int(600 * sfreq)) / sfreq)
    hbo = np.array([pmc + 0.3 * other, -smc, smc + 0.3 * other, other])
    names = [f"S{n}_D1 {kind}" for kind in ("hbo", "hbr") for n in range(1, 5)]
    info = mne.create_info(names, sfreq, ["hbo"] * 4 + ["hbr"] * 4)
    return mne.io.RawArray(1e-6 * np.vstack([hbo, -hbo / 3]), info, first_samp=77)


@pytest.mark.parametrize("sfreq", [0.8, 7.8125])
@pytest.mark.parametrize("offset", [-30.0, 0.0, 41.3])
@pytest.mark.parametrize("ch_type, sign", [("hbo", 1), ("hbr", -1)])
def test_planted_channels_are_chosen(sfreq, offset, ch_type, sign):
    matches = match_nirs_channels(
        bold_raw(offset), nirs_raw(sfreq), offset=offset, ch_type=ch_type
    )
    assert list(matches["region"]) == ["SMC", "PMC"]
    assert list(matches["channel"]) == [f"S3_D1 {ch_type}", f"S1_D1 {ch_type}"]
    assert (sign * matches["correlation"] > 0.88).all()
    assert (matches["n_volumes"] == (88 if offset < 0 else 100)).all()


def test_correlation_equals_the_plain_version():
    bold, nirs = bold_raw(10), nirs_raw(10)
    means = nirs.get_data()[2, 100:2600].reshape(100, 25).mean(axis=1)
    expected = np.corrcoef(detrend(means), detrend(bold.get_data()[0]))[0, 1]
    assert_allclose(
        match_nirs_channels(bold, nirs, offset=10)["correlation"][0], expected
    )


def test_bad_spans_bad_channels_and_short_channels_are_ignored():
    bold, nirs = bold_raw(), nirs_raw(10)
    bold.set_annotations(mne.Annotations(25, 5, "BAD_motion"))
    nirs.set_annotations(mne.Annotations(101, 5, "BAD_motion"))
    expected = match_nirs_channels(bold, nirs)
    assert (expected["n_volumes"] == 100 - 2 - 3).all()
    nirs[1, :] = -nirs.get_data()[1]  # a perfect match, but of the scalp
    nirs.info["chs"][1]["loc"][3:9] = [0, 0, 0, 0.008, 0, 0]
    bold[:, 10:12], nirs[:, 1010:1060], nirs[3, :] = np.nan, np.nan, np.nan
    with pytest.raises(ValueError, match="NaN.*'S4_D1 hbo'"):
        match_nirs_channels(bold, nirs)
    nirs.info["bads"] = ["S4_D1 hbo"]
    matches = match_nirs_channels(bold, nirs)
    assert list(matches["channel"]) == list(expected["channel"])
    assert_allclose(matches["correlation"], expected["correlation"])


def test_each_run_has_its_offset():
    bold = mne.concatenate_raws([bold_raw(5, 60), bold_raw(301, 60)])
    matches = match_nirs_channels(bold, nirs_raw(), offset=[5, 301])
    assert (matches["correlation"] > 0.9).all() and matches["n_volumes"][0] == 120
    with pytest.raises(ValueError, match="2 runs, so offset needs 2"):
        match_nirs_channels(bold, nirs_raw())


def test_candidates_and_doubtful_matches():
    bold, nirs = bold_raw(), nirs_raw()
    with pytest.warns(RuntimeWarning, match="expected sign"):
        matches = match_nirs_channels(bold, nirs, candidates={"SMC": ["S2_D1"]})
    assert list(matches["channel"]) == ["S2_D1 hbo"]
    with pytest.raises(ValueError, match="no channels 'S9_D1'"):
        match_nirs_channels(bold, nirs, candidates={"SMC": ["S9_D1"]})
    with pytest.raises(ValueError, match="share only 4 good volumes"):
        match_nirs_channels(bold, nirs, offset=589)
    with pytest.raises(ValueError, match="nirs.preprocess"):
        match_nirs_channels(bold, bold)
    bold[1, :] = bold.get_data().sum(axis=0) + 3 * bold.get_data()[0]
    with pytest.warns(RuntimeWarning, match="share their best channel"):
        match_nirs_channels(bold, nirs)


def test_peak_distances():
    fmri = region_info(["SMC", "PMC"], 1, [[0.03, 0, 0.05], [0.03, 0.04, 0.05]])
    eeg = region_info(["PMC", "SMC"], 1, [[0.03, 0.04, 0.06], [0.033, 0.004, 0.05]])
    table = peak_distances(fmri, mne.io.RawArray(np.zeros((2, 3)), eeg))
    assert list(table["region"]) == list(table["match"]) == ["SMC", "PMC"]
    assert_allclose(table["distance"], [0.005, 0.01])
    sources = {"one": (0.03, 0.041, 0.05), "two": (0.03, 0, 0.052)}
    table = peak_distances(fmri, sources, match="nearest")
    assert list(table["match"]) == ["two", "one"]
    assert_allclose(table["distance"], [0.002, 0.001])
    with pytest.warns(RuntimeWarning, match="'PMC' have no namesake"):
        assert len(peak_distances(fmri, {"SMC": sources["two"]})) == 1
    for other, message in (
        (sources, "match='nearest'"),
        ({"SMC": (30, 0, 50)}, "no position in metres"),
        (region_info(["SMC"], 1), "no position in metres"),
        (mne.create_info(["C3"], 1, "eeg"), "not in MNI space"),
    ):
        with pytest.raises(ValueError, match=message):
            peak_distances(fmri, other)


def test_chosen_pairs_and_their_coordinates():
    a, b = {"SMC": (0.03, 0, 0.05)}, {"C3": (0.03, 0.03, 0.09), "C1": (0.03, 0, 0.06)}
    table = peak_distances(a, b, match={"SMC": "C3"}, coordinates=True)
    assert list(table.columns[[3, -1]]) == ["x", "match_z"]
    assert_allclose(table.iloc[0, 2:].tolist(), [0.05, *a["SMC"], *b["C3"]])
    with pytest.raises(ValueError, match="match must pair.*'C4'"):
        peak_distances(a, b, match={"SMC": "C4"})
    with pytest.warns(RuntimeWarning, match="'PMC' are absent"):
        assert len(peak_distances(a, b, match={"SMC": "C3", "PMC": "C1"})) == 1


def test_signals_of_any_kind_are_correlated():
    bold, data = bold_raw(10), nirs_raw(10).get_data()[[0, 2]]
    eeg = mne.io.RawArray(data, mne.create_info(["PMC", "C3"], 10, "eeg"))
    means = detrend(data[:, 100:2600].reshape(2, 100, 25).mean(axis=2))
    expected = np.corrcoef(detrend(bold.get_data()), means)[:2, 2:]
    table = correlate_signals(bold, eeg, offset=10)
    assert list(table["region"]) == ["PMC"]
    assert_allclose(table["correlation"], expected[1, 0])
    table = correlate_signals(bold, eeg, offset=10, match={"SMC": "C3", "PMC": "C3"})
    assert_allclose(table["correlation"], expected[:, 1])
    assert_allclose(correlate_signals(bold, bold)["correlation"], 1)
    with pytest.raises(ValueError, match="slower one first"):
        correlate_signals(eeg, bold)
    with pytest.raises(ValueError, match="Pair some of them"):
        correlate_signals(bold, nirs_raw())
