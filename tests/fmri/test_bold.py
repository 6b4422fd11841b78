import mne
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nilearn.glm import threshold_stats_img
from nilearn.glm.first_level import FirstLevelModel, compute_regressor
from nilearn.maskers import NiftiLabelsMasker, NiftiSpheresMasker
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.stats import zscore

import mne_tpdc as mt
from mne_tpdc.fmri import _glm, extract_regions, find_peaks, map_activation

TR, N_VOLUMES, SHAPE = 2.0, 100, (10, 8, 6)
AFFINE = np.array([[-4, 0, 0, 20], [0, 4, 0, -30], [0, 0, 4, 10], [0, 0, 0, 1.0]])
EVENTS = pd.DataFrame(
    {"onset": [10, 60, 110, 160], "duration": 20, "trial_type": ["tap", "look"] * 2}
)
# The voxels (2, 2, 2) and (7, 5, 3), in metres.
CENTRES = {"SMC": (0.012, -0.022, 0.018), "V1": (-0.008, -0.010, 0.022)}


def image(data, tr=TR, unit="sec"):
    result = nib.Nifti1Image(data, AFFINE)
    if data.ndim == 4:
        result.header.set_zooms((4, 4, 4, tr))
        result.header.set_xyzt_units("mm", unit)
    return result


def response(condition):
    own = EVENTS[EVENTS["trial_type"] == condition]
    blocks = np.array([own["onset"], own["duration"], np.ones(len(own))])
    return compute_regressor(blocks, "spm", np.arange(N_VOLUMES) * TR)[0][:, 0]


def scan(seed=0):
    """Tapping drives a cube and, apart from it, one voxel; looking another cube."""
    data = np.random.default_rng(seed).normal(1000, 1, (*SHAPE, N_VOLUMES))
    data[1:4, 1:4, 1:4] += 5 * response("tap")
    data[2, 2, 2] += 9 * response("tap")
    data[8, 0, 0] += 30 * response("tap")
    data[6:9, 4:7, 2:5] += 5 * response("look")
    data[7, 5, 3] += 4 * response("look")
    return data


def atlas():
    values = np.zeros(SHAPE, np.int16)
    values[:5, :5], values[5:, 3:], values[:3, 6:] = 3, 7, 9
    return image(values)


def haxby_files(data_dir):
    return (
        sorted((data_dir / "fmri/haxby").glob(pattern))
        for pattern in ("*1slice*", "*events*", "*moest*")
    )


def test_planted_peaks_are_found():
    activation = map_activation(image(scan()), EVENTS)
    peaks = find_peaks(activation)
    assert list(peaks) == ["Peak 1", "Peak 2"]
    assert_allclose(list(peaks.values()), list(CENTRES.values()))
    assert list(find_peaks(activation, n_peaks=1)) == ["Peak 1"]
    named = find_peaks(activation, atlas=atlas(), labels={7: "V1", 3: "SMC"})
    assert list(named) == ["V1", "SMC"]
    assert_allclose(named["V1"], CENTRES["V1"])
    with pytest.raises(ValueError, match="no active voxel in the atlas regions 'IPL'"):
        find_peaks(activation, atlas=atlas(), labels={3: "SMC", 9: "IPL"})
    with pytest.warns(RuntimeWarning, match="'9' have no active voxel"):
        assert list(find_peaks(activation, atlas=atlas())) == ["3", "7"]


@pytest.mark.parametrize(
    "contrast, cluster_size, n_active",
    [("TAP", 1, 28), (["tap"], 27, 27), ({"look": 1, "tap": -1}, 1, 27)],
)
def test_contrast_and_cluster_size(contrast, cluster_size, n_active):
    activation = map_activation(
        image(scan()), EVENTS, contrast=contrast, cluster_size=cluster_size, alpha=1e-3
    )
    assert np.count_nonzero(activation.get_fdata()) == n_active


def test_rest_blocks_are_the_baseline():
    rest = EVENTS.assign(onset=EVENTS["onset"] + 20, trial_type="Rest")
    maps = [
        map_activation(image(scan()), e) for e in (EVENTS, pd.concat([EVENTS, rest]))
    ]
    assert_allclose(maps[0].get_fdata(), maps[1].get_fdata())


def test_no_activation_is_said():
    noise = image(np.random.default_rng(0).normal(size=(*SHAPE, N_VOLUMES)))
    with pytest.warns(RuntimeWarning, match="No cluster of 5 voxels"):
        activation = map_activation(noise, EVENTS)
    with pytest.raises(ValueError, match="no active voxel"):
        find_peaks(activation)


@pytest.mark.filterwarnings("ignore:.*mask was given:RuntimeWarning")
@pytest.mark.filterwarnings("ignore:.*Generation of a mask")  # nilearn 0.12
def test_glm_equals_nilearn_on_haxby(data_dir, monkeypatch):
    # The noise coefficients differ on purpose, so both take white noise here.
    monkeypatch.setattr(_glm, "noise_coefficients", lambda y, *_: np.zeros(y.shape[1]))
    bold, events, motion = haxby_files(data_dir)
    first = nib.load(bold[0])
    mask = nib.Nifti1Image((first.get_fdata().std(axis=3) > 0) * 1.0, first.affine)
    contrast = {"house": 1, "face": -1}
    for n_runs in 1, 4:
        model = FirstLevelModel(
            2.5,
            hrf_model="spm",
            high_pass=1 / 128,
            mask_img=mask,
            signal_scaling=False,
            noise_model="ols",
        ).fit(
            bold[:n_runs],
            [pd.read_csv(fname, sep="\t") for fname in events[:n_runs]],
            [
                pd.DataFrame(np.loadtxt(f), columns=list("uvwxyz"))
                for f in motion[:n_runs]
            ],
        )
        maps = model.compute_contrast(["house - face"] * n_runs, output_type="all")
        ours = map_activation(
            bold[:n_runs],
            events[:n_runs],
            confounds=motion[:n_runs],
            contrast=contrast,
            cluster_size=1,
        ).get_fdata()
        passed, _ = threshold_stats_img(
            maps["z_score"], mask, 0.05, height_control="bonferroni", two_sided=False
        )
        assert_array_equal(ours > 0, passed.get_fdata() > 0)
        assert (ours > 0).any()
        assert_allclose(ours[ours > 0], maps["stat"].get_fdata()[ours > 0], rtol=1e-4)


@pytest.mark.parametrize("memory", [0.0, 0.3, 0.6])
def test_t_values_of_coloured_noise_have_unit_spread(memory):
    voxels = np.ones((16, 16, 16), bool)
    noise = np.random.default_rng(0).normal(size=(N_VOLUMES + 20, voxels.size))
    noise = lfilter([1], [1, -memory], noise, axis=0)[20:]
    drifts = np.vander(np.linspace(-1, 1, N_VOLUMES), 6)
    design = np.linalg.qr(np.column_stack([drifts, response("tap")]))[0]
    coefficients = _glm.noise_coefficients(noise, voxels, design)
    assert abs(coefficients.mean() - memory) < 0.01
    t_values = _glm.fit_contrast(noise, voxels, design, np.eye(7)[-1]).stat()
    assert abs(t_values.std() - 1.01) < 0.04


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # nilearn 0.12
def test_signals_equal_nilearn(tmp_path):
    bold = image(scan() + np.arange(N_VOLUMES))
    confounds = np.random.default_rng(1).normal(size=(N_VOLUMES, 3))
    options = dict(detrend=True, standardize=None)
    seeds = 1000 * np.array(list(CENTRES.values()))
    for regions, masker in (
        (CENTRES, NiftiSpheresMasker(seeds, radius=6, **options)),
        (atlas(), NiftiLabelsMasker(atlas(), **options)),
    ):
        raw = extract_regions(bold, regions, radius=0.006, confounds=confounds)
        expected = masker.fit_transform(bold, confounds=confounds)
        assert_allclose(raw.get_data(), zscore(expected).T, atol=1e-6)
    assert raw.ch_names == ["3", "7", "9"]
    assert (raw.info["sfreq"], raw.info["lowpass"]) == (0.5, 0.25)
    raw.save(tmp_path / "regions_raw.fif")
    saved = mne.io.read_info(tmp_path / "regions_raw.fif")
    assert_allclose(saved["chs"][0]["loc"][:3], [0.012, -0.022, 0.020], rtol=1e-6)


def test_a_small_sphere_yields_its_voxel():
    data, off_centre = scan(), np.add(CENTRES["SMC"], 0.0018)
    raw = extract_regions(image(data), {"a": off_centre}, radius=0.001, drift_order=0)
    assert_allclose(raw.get_data()[0], zscore(data[2, 2, 2]), atol=1e-9)


def test_atlas_on_another_grid_and_voxels_without_signal():
    data = scan()
    data[0], data[1, 0, 0, 5] = 0, np.nan
    fine = np.asarray(atlas().dataobj).repeat(3, axis=0)[::-1]
    flip = np.array([[-1 / 3, 0, 0, 28 / 3], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    raw = extract_regions(
        image(data),
        nib.Nifti1Image(fine, AFFINE @ flip),
        labels={3: "a", 9: "a"},
        drift_order=0,
    )
    voxels = np.isin(atlas().dataobj, [3, 9]) & (data.std(axis=3) > 0)
    assert_allclose(raw.get_data()[0], zscore(data[voxels].mean(axis=0)), atol=1e-9)


def test_runs_are_standardised_and_kept_apart():
    runs = [image(scan(0)), image(50 * scan(1)[..., :95] - 7, 2000, "msec")]
    raw = extract_regions(runs, CENTRES, events=[EVENTS, EVENTS[:1]])
    second = extract_regions(image(scan(1)[..., :95]), CENTRES)
    assert_allclose(raw.get_data(start=N_VOLUMES), second.get_data(), atol=1e-8)
    marks = [(a["description"], a["onset"]) for a in raw.annotations][3:]
    assert marks == [
        ("look", 160),
        ("BAD boundary", 200),
        ("EDGE boundary", 200),
        ("tap", 210),
    ]


def test_garbage_under_a_bad_event_changes_nothing():
    events = pd.concat(
        [EVENTS, pd.DataFrame([[41, 4, "bad motion"]], columns=EVENTS.columns)]
    )
    spoilt = scan()
    spoilt[..., 20:23] = [np.nan, 1e9, np.inf]
    results = [
        (
            map_activation(image(data), events).get_fdata(),
            extract_regions(image(data), CENTRES, events=events).get_data(
                reject_by_annotation="omit"
            ),
        )
        for data in (scan(), spoilt)
    ]
    assert results[0][1].shape == (2, N_VOLUMES - 3)
    for clean, dirty in zip(*results, strict=True):
        assert_allclose(clean, dirty)


def test_confounds_as_fmriprep_writes_them(tmp_path):
    confounds = np.random.default_rng(1).normal(size=(N_VOLUMES, 2))
    confounds[0, 1] = confounds[1, 1]
    expected = extract_regions(image(scan()), CENTRES, confounds=confounds).get_data()
    confounds[0, 1] = np.nan
    frame = pd.DataFrame(confounds * [1e-6, 1e6], columns=["csf", "dvars"]).assign(
        one=1
    )
    frame.to_csv(tmp_path / "c.tsv", sep="\t", na_rep="n/a", index=False)
    raw = extract_regions(image(scan()), CENTRES, confounds=tmp_path / "c.tsv")
    assert_allclose(raw.get_data(), expected, atol=1e-9)


def test_tr_where_the_header_has_none():
    for bold in image(scan(), 1, "unknown"), image(scan(), 2000), image(scan(), 0):
        assert extract_regions(bold, CENTRES, tr=2).info["sfreq"] == 0.5
        with pytest.raises(ValueError, match="Pass tr="):
            extract_regions(bold, CENTRES)


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(tr=2.5), "contradicts the header.*2 s"),
        (dict(tr=2000), "in seconds"),
        (dict(events=EVENTS.assign(onset=200)), "ends at 200 s.*starts at 200 s"),
        (dict(events=[EVENTS, EVENTS]), "each of the 1 runs"),
        (dict(confounds=np.ones((99, 2))), "one row per volume"),
        (dict(confounds=np.eye(N_VOLUMES)), "too few for 100 regressors"),
        (dict(confounds=np.full(N_VOLUMES, np.nan)), "no value at volume 1"),
        (dict(confounds=scan()[2, 2, 2]), "nothing is left of 'SMC'"),
        (dict(radius=3), "in metres"),
        (dict(regions={"a": (12, -22, 18)}), "divide millimetres"),
        (dict(regions={"a": (0.09, 0, 0)}), "'a'.*holds no voxel"),
        (dict(regions=dict.fromkeys("ab", CENTRES["V1"])), "the same voxels"),
        (dict(regions=atlas(), labels={4: "a"}), r"labels \[4\] are empty"),
        (dict(regions=image(scan()[..., 0])), "whole number"),
        (dict(mask=image(np.zeros(SHAPE))), "mask covers no voxel"),
        (dict(bold=atlas()), "4D image"),
        (dict(bold=[image(scan()), image(scan(), 3)]), "TR of 3 s"),
        (dict(bold=[image(scan()), image(scan()[1:])]), "other voxels"),
    ],
)
def test_bad_input_to_extraction(options, message):
    with pytest.raises(ValueError, match=message):
        extract_regions(**dict(bold=image(scan()), regions=CENTRES) | options)


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(contrast="grip"), "no condition 'grip'; it has 'tap' and 'look'"),
        (dict(contrast={"tap": 0}), "nothing to test"),
        (dict(confounds=response("tap")), "cannot be told"),
        (dict(fmin=128), "fmin must"),
        (dict(alpha=5), "alpha must"),
    ],
)
def test_bad_input_to_the_glm(options, message):
    with pytest.raises(ValueError, match=message):
        map_activation(image(scan()), EVENTS, **options)


def test_doubts_are_warned_of():
    with pytest.warns(RuntimeWarning, match="share 2 voxels"):
        near = np.add(CENTRES["V1"], [0.004, 0, 0])
        extract_regions(image(scan()), {"a": CENTRES["V1"], "b": near}, radius=0.004)
    with pytest.warns(RuntimeWarning, match="cut short"):
        raw = extract_regions(image(scan()), CENTRES, events=EVENTS.assign(duration=50))
    assert raw.annotations.duration[-1] == 40


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz"])
@pytest.mark.parametrize("n_bytes", [0, 100, 5000])
def test_an_image_cut_short(tmp_path, suffix, n_bytes):
    fname = tmp_path / f"bold{suffix}"
    image(scan()[:4, :4, :4]).to_filename(fname)
    fname.write_bytes(fname.read_bytes()[:n_bytes])
    with pytest.raises(ValueError, match="bold.nii.*cut short"):
        extract_regions(fname, CENTRES)


def test_haxby_from_nifti_to_granger_causality(data_dir):
    bold, events, motion = haxby_files(data_dir)
    events = [
        pd.read_csv(fname, sep="\t").eval("onset = onset - 5") for fname in events
    ]
    tables = dict(events=events, confounds=motion)
    activation = map_activation(bold, **tables)
    assert activation.get_fdata().max() > 20
    peaks = find_peaks(activation, n_peaks=3)
    raw = extract_regions(bold, peaks, **tables)
    assert raw.get_data().shape == (3, 4 * 121)
    strength = mt.conditional_gc(raw, order=1).get_data("dense")

    runs = raw.get_data().reshape(3, 4, 121)
    past, present = runs[..., :-1].reshape(3, -1).T, runs[..., 1:].reshape(3, -1).T
    full = np.linalg.lstsq(past, present)[1]
    for source in range(3):
        reduced = np.linalg.lstsq(np.delete(past, source, axis=1), present)[1]
        expected = np.log(reduced / full)
        expected[source] = np.nan
        assert_allclose(strength[source], expected, atol=1e-4)


def test_the_unthresholded_map_has_every_t_value():
    active = map_activation(image(scan()), EVENTS).get_fdata()
    whole = map_activation(image(scan()), EVENTS, threshold=False).get_fdata()
    assert_array_equal(whole[active > 0], active[active > 0])
    assert whole[8, 0, 0] > 10 and active[8, 0, 0] == 0  # no cluster
    noise = whole[:, :, 5]
    assert abs(noise.mean()) < 0.3 and noise.std() == pytest.approx(1, abs=0.2)
