"""What users bring, against every estimator."""

import re
from functools import partial

import mne
import numpy as np
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose, assert_array_equal
from references import chain_coefs, least_squares, run_var
from scipy.signal import lfilter

import mne_tpdc as mt

BAND = {"fmin": 0.5, "fmax": 2}
SPECTRAL = {
    "tpdc": mt.tpdc,
    "tpdc state filter": partial(mt.tpdc, noise_ratio=0.1, kind="wpdc"),
    "pdc": mt.pdc,
    "rpdc": partial(mt.pdc, kind="rpdc"),
    "dtf": mt.dtf,
    "ddtf": mt.ddtf,
    "sddtf": partial(mt.sddtf, window=20, step=10),
    "spectral gc": partial(mt.conditional_gc, method="state-space"),
    "coherence": mt.coherence,
}
ESTIMATORS = {name: partial(f, **BAND) for name, f in SPECTRAL.items()} | {
    "gc": mt.conditional_gc,
    "sliding gc": partial(mt.conditional_gc, window=20, step=10),
    "mclm": partial(mt.mclm, order=3),
}
NAMES = ["é<b>", "$x$", "=1+1"]


@pytest.fixture(params=ESTIMATORS)
def estimator(request):
    return ESTIMATORS[request.param]


@pytest.fixture
def x():
    return run_var(chain_coefs(), 1200, 0)


def as_raw(x, names=None, kinds="eeg", **options):
    names = names or [*NAMES, "extra"][: len(x)]
    return mne.io.RawArray(x.copy(), mne.create_info(names, 10.0, kinds), **options)


def as_epochs(x, **options):
    trials = x.reshape(len(x), -1, 200).swapaxes(0, 1)
    return mne.EpochsArray(
        trials.copy(), mne.create_info(NAMES, 10.0, "eeg"), **options
    )


def assert_same(a, b, tolerance=1e-8):
    assert type(a) is type(b) and list(a.names) == list(b.names)
    assert_allclose(a.get_data(), b.get_data(), rtol=tolerance, atol=tolerance)
    for name in a.dims[1:]:
        assert_allclose(a.coords[name], b.coords[name], atol=1e-9)


@pytest.mark.parametrize("name", [name for name in ESTIMATORS if name != "coherence"])
def test_row_is_source(name):
    con = ESTIMATORS[name](as_raw(run_var([[[0, 0], [0.8, 0]]], 2000, 0)))
    values = np.abs(con.get_data("dense"))
    assert values[0, 1].mean() > 5 * values[1, 0].mean()
    assert mt.summarize(con).sort_values("mean").source.tolist() == NAMES[1::-1]


@pytest.mark.parametrize("seed", range(2))
def test_units_offsets_and_channel_order_do_not_matter(estimator, x, seed):
    rng = np.random.default_rng(seed)
    expected = estimator(as_raw(x))
    for unit in (1e-13, 1e4, 10.0 ** rng.uniform(-13, 4, (3, 1))):
        assert_same(estimator(as_raw((x + rng.normal(0, 50, (3, 1))) * unit)), expected)
    order = np.roll(np.arange(3), seed + 1)
    shuffled = estimator(as_raw(x), picks=[NAMES[i] for i in order])
    assert shuffled.names == [NAMES[i] for i in order]
    values = expected.get_data("dense")[order][:, order]
    assert_allclose(shuffled.get_data("dense"), values, atol=1e-8)


def test_every_kind_of_input_gives_the_same(estimator, x):
    x = np.round(1000 * x)
    expected = estimator(as_raw(x))
    for array in (x.astype("float32"), x.astype("int16"), x[None], x.tolist()):
        assert_same(estimator(array, sfreq=10, names=NAMES), expected)
    stc = mne.SourceEstimate(x, [[1, 5], [2]], 0, 0.1)
    assert_same(estimator(stc, names=NAMES), expected)
    assert estimator(stc).names == ["lh 1", "lh 5", "rh 2"]


def test_trials_as_epochs_array_or_list(estimator):
    epochs = as_epochs(run_var(chain_coefs(), 2400, 0), tmin=-1)
    expected, data = estimator(epochs), epochs.get_data()
    stcs = (mne.VolSourceEstimate(trial, [np.arange(3)], -1, 0.1) for trial in data)
    assert_same(estimator(stcs, names=NAMES), expected)
    assert_same(estimator([epochs[:5], epochs[5:]]), expected)
    reordered = estimator(data[::-1], sfreq=10).get_data()
    assert_allclose(reordered, expected.get_data(), atol=2e-3)
    assert expected.n_epochs_used == 12


def test_input_is_not_changed(estimator, x):
    raw, before = as_raw(x), x.copy()
    estimator(raw), estimator(x, sfreq=10)
    assert_array_equal(raw.get_data(), before)
    assert_array_equal(x, before)


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda x: x - x.mean(axis=0), "rank 2.*average reference"),
        (lambda x: (x - x.mean(axis=0)).astype("float32"), "rank 2"),
        (lambda x: x[[0, 1, 0]], "'é<b>' and '=1\\+1' are identical"),
        (lambda x: x * [[1], [0], [1]] + 0.1, r"flat.*'\$x\$'"),
        (lambda x: np.where(x == x[1, 9], np.nan, x), r"NaN.*'\$x\$'"),
        (lambda x: np.where(x == x[1, 9], np.inf, x), r"inf.*'\$x\$'"),
        (lambda x: x[:1], "at least 2"),
        (lambda x: x[:, :5], r"(too short|longer than the data).*\d s"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*cannot resolve")
def test_unusable_signals_are_refused(estimator, x, damage, message):
    with pytest.raises(ValueError, match=message):
        estimator(as_raw(damage(x)))


def test_ridge_takes_rank_deficient_data_with_a_warning(x):
    with pytest.warns(RuntimeWarning, match="rank 2"):
        model = mt.fit_var(as_raw(x - x.mean(axis=0)), order=2, method="ridge")
    for measure in (mt.pdc, mt.dtf):
        assert np.isfinite(measure(model).get_data()).all()
    tested = partial(mt.stats.significance, estimator=mt.pdc)
    for meaningless in (mt.ddtf, mt.conditional_gc, tested):
        with pytest.raises(ValueError, match="sums of each other"):
            meaningless(model)


def test_normalising_trials_does_not_hide_lost_rank(estimator):
    x = run_var(chain_coefs(), 2400, 0)
    with pytest.raises(ValueError, match="rank 2"):
        estimator(as_epochs(x - x.mean(axis=0)), ensemble=True)


def test_runs_at_different_levels_make_no_links(estimator, x):
    def runs(level):
        return [as_raw(x[:, :600] - level), as_raw(x[:, 600:] + level)]

    assert_same(estimator(runs(3)), estimator(runs(30)))
    assert_same(estimator(mne.concatenate_raws(runs(3))), estimator(runs(3)))


@pytest.mark.parametrize("spans", [[(0, 55, 5)], [(1, 0, 5)], [(0, 55, 5), (1, 0, 5)]])
def test_runs_are_levelled_also_if_a_bad_span_hides_their_join(x, spans):
    x = np.split(x + np.repeat([0, 9], 600), 2, axis=1)
    runs, kept = [as_raw(own) for own in x], np.ones((2, 600), bool)
    for run, onset, duration in spans:
        runs[run].annotations.append(onset, duration, "BAD")
        kept[run, 10 * onset : 10 * (onset + duration)] = False
    parts = [own[:, keep] for own, keep in zip(x, kept, strict=True)]
    parts = [own - own.mean(axis=1, keepdims=True) for own in parts]
    scale = np.hstack(parts).std(axis=1, keepdims=True)
    expected = least_squares([own / scale for own in parts], 2)
    assert_allclose(mt.fit_var(runs, order=2).coefs, expected)
    joined = mne.concatenate_raws(runs)
    assert_allclose(mt.fit_var(joined, order=2).coefs, expected)
    assert_same(mt.pdc(joined, tmin=20), mt.pdc(joined.copy().crop(20)))


@pytest.mark.filterwarnings("ignore:.*(unit root|still falling)")
def test_a_jump_under_a_bad_span_warns_and_the_remedy_works(estimator, x):
    def raw(jump):
        stepped = x + [[jump], [0], [jump]] * (np.arange(1200) >= 510)
        return as_raw(stepped).set_annotations(mne.Annotations([50], [2], ["BAD"]))

    with pytest.warns(RuntimeWarning, match="'é<b>' and '=1.1' jumps.*49.9 s.*detrend"):
        estimator(raw(3), detrend=False)
    assert_same(estimator(raw(3), detrend=True), estimator(raw(0), detrend=True))


@pytest.mark.filterwarnings("ignore:.*unit root")
def test_slow_real_signals_do_not_pass_for_jumps(real_hbo):
    raw = mne.io.RawArray(real_hbo, mne.create_info(len(real_hbo), 5.0))
    for count in (1, 3, 10, 30):
        onsets = np.random.default_rng(count).uniform(0, raw.times[-1] - 2, count)
        mt.fit_var(raw.set_annotations(mne.Annotations(onsets, 1, "BAD")), order=2)


def test_a_few_trials_at_different_levels_warn():
    x = np.random.default_rng(0).standard_normal((3, 4, 300))
    mt.pdc(x, sfreq=1, order=1)
    with pytest.warns(RuntimeWarning, match="own levels"):
        mt.pdc(x + np.arange(3)[:, None, None], sfreq=1, order=1)


def test_lost_rank_that_rounding_hides_warns(estimator, x):
    with pytest.warns(RuntimeWarning, match="almost sums of others.*leave out 1"):
        estimator(as_raw(np.round(x - x.mean(axis=0), 3)))


def test_least_squares_measures_refuse_a_ridge_model_of_too_few_samples():
    x = np.random.default_rng(0).standard_normal((10, 45))
    model = mt.fit_var(x, sfreq=1, order=5, method="ridge", verbose="error")
    assert np.isfinite(mt.pdc(model).get_data()).all()
    for measure in (mt.conditional_gc, partial(mt.pdc, kind="rpdc")):
        with pytest.raises(ValueError, match="rests on least squares"):
            measure(model)


@pytest.mark.parametrize("estimator", [mt.pdc, mt.tpdc, mt.conditional_gc])
@pytest.mark.parametrize(
    "shape, message, remedy",
    [((30, 1, 1), "own levels", "detrend"), ((1, 1, 100), "evoked", "ensemble")],
)
def test_offsets_of_trials_warn_and_the_remedy_works(estimator, shape, message, remedy):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((30, 3, 100)) + rng.standard_normal(shape)
    with pytest.warns(RuntimeWarning, match=f"{message}.*{remedy}=True"):
        estimator(x, sfreq=100, order=1)
    estimator(x, sfreq=100, order=1, **{remedy: True})


def test_kept_means_and_idle_projectors_warn(x):
    with pytest.warns(RuntimeWarning, match="keep their means"):
        mt.pdc(x + 1, sfreq=10, order=2, standardize=False)
    with pytest.warns(RuntimeWarning, match="apply_proj"):
        con = mt.pdc(as_raw(x).set_eeg_reference(projection=True), picks=slice(0, 2))
    assert con.names == NAMES[:2]


def test_a_bad_channel_is_as_if_never_there(estimator, x):
    raw = as_raw(np.vstack([x, np.full(1200, np.nan)]))
    raw.info["bads"] = ["extra"]
    assert_same(estimator(raw), estimator(as_raw(x)))
    assert_same(estimator(raw, picks="eeg"), estimator(as_raw(x)))
    with pytest.warns(RuntimeWarning, match="'extra'"):
        assert estimator(raw, picks=raw.ch_names).names == NAMES


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("garbage", [np.nan, 1e9])
def test_garbage_under_a_bad_span_changes_nothing(estimator, x, garbage, dated):
    def run(data):
        raw = as_raw(data, first_samp=70).set_meas_date(1e9 if dated else None)
        return estimator(
            raw.set_annotations(mne.Annotations([40], [3.05], ["bad_move"]))
        )

    spoiled = x.copy()
    spoiled[:, 400:431] = garbage
    assert_same(run(spoiled), run(x), 0)


def test_no_lag_crosses_a_gap_a_run_boundary_or_a_trials_edge(x):
    fit = partial(mt.fit_var, order=2, standardize=False)
    runs = [as_raw(x[:, :500]), as_raw(x[:, 500:])]
    expected = least_squares([x[:, :500], x[:, 500:]], 2)
    assert_allclose(fit(runs).coefs, expected)
    assert_allclose(fit(mne.concatenate_raws(runs)).coefs, expected)
    raw = as_raw(x).set_annotations(mne.Annotations([50], [7], ["boundary"]))
    assert_allclose(fit(raw).coefs, expected)
    raw.set_annotations(mne.Annotations([50], [7], ["BAD"]))
    assert_allclose(fit(raw).coefs, least_squares([x[:, :500], x[:, 570:]], 2))
    assert_allclose(fit(raw, reject_by_annotation=False).coefs, least_squares([x], 2))
    epochs = mne.make_fixed_length_epochs(
        raw, 20, preload=True, reject_by_annotation=False
    )
    trials = np.delete(np.split(x, 6, axis=1), 2, axis=0)
    with pytest.warns(RuntimeWarning, match=r"epochs \[2\]"):
        assert_allclose(fit(epochs).coefs, least_squares(trials, 2))


def test_cropped_and_lazy_raws_keep_their_own_times(estimator, x, tmp_path):
    as_raw(x, ["a", "b", "c"]).save(tmp_path / "x_raw.fif", fmt="double")
    raw = mne.io.read_raw(tmp_path / "x_raw.fif")
    later, expected = (
        estimator(raw, tmin=30),
        estimator(as_raw(x[:, 300:], raw.ch_names)),
    )
    assert_same(estimator(raw.crop(30)), expected)
    assert not raw.preload
    assert_allclose(later.get_data(), expected.get_data())
    if "times" in later.dims:
        assert_allclose(later.times, np.add(expected.times, 30))


def fnirs_raw(x, distances, kinds=("hbo", "hbr")):
    names = [f"S{i + 1}_D1 {kind}" for i in range(len(distances)) for kind in kinds]
    raw = as_raw(x, names, list(kinds) * len(distances))
    for channel, distance in zip(raw.info["chs"], np.repeat(distances, 2), strict=True):
        channel["loc"][3:9] = [distance, 0, 0, 0, 0, 0]
    return raw


def test_fnirs_defaults_to_long_hbo(estimator):
    x = np.random.default_rng(0).standard_normal((6, 1300))
    raw = fnirs_raw(x, [0.03, 0.008, 0.03])
    with mne.utils.catch_logging(verbose="info") as log:
        assert estimator(raw).names == ["S1_D1 hbo", "S3_D1 hbo"]
    assert "long hbo" in log.getvalue()
    assert_allclose(np.array(mt.tpdc(raw).freqs)[[0, -1]], [0.009, 0.08])
    with pytest.raises(ValueError, match="2 mm.*length unit"):
        estimator(fnirs_raw(x, [0.002] * 3))
    with pytest.raises(ValueError, match="nirs.preprocess"):
        estimator(as_raw(x[:2], ["S1_D1 760", "S1_D1 850"], "fnirs_cw_amplitude"))


@pytest.mark.parametrize("method", ["fir", "iir"])
def test_band_passed_data_warn_and_do_not_crash(estimator, x, method):
    raw = as_raw(x).filter(0.1, 0.6, method=method)
    with pytest.warns(RuntimeWarning) as caught:
        estimator(raw)
    assert any(
        "spurious" in str(w.message) and "unfiltered" in str(w.message) for w in caught
    )


@pytest.mark.parametrize("name", SPECTRAL)
def test_bands_beyond_the_data(name, x):
    with pytest.raises(ValueError, match="Nyquist.*0.1 s"):
        SPECTRAL[name](as_raw(x), fmin=1, fmax=6)
    with pytest.warns(RuntimeWarning, match="cannot resolve 0.002 Hz"):
        SPECTRAL[name](as_raw(x), fmin=0.002, fmax=1)


@pytest.mark.parametrize("name", ["tpdc", "pdc", "rpdc", "dtf", "spectral gc"])
def test_a_frequency_has_one_value_whatever_the_band(name, x):
    low, high = (
        SPECTRAL[name](as_raw(x), fmin=a, fmax=b) for a, b in [(0.3, 2), (1, 5)]
    )
    at = [np.take(c.get_data(), c.freqs.index(1.5), axis=2) for c in (low, high)]
    assert_allclose(*at, atol=1e-12)


def test_too_high_an_order_says_what_is_needed(estimator, x):
    with pytest.raises(ValueError, match=r"too short.*at least 40.4 s.*(30|20) s"):
        estimator(as_raw(x[:, :300]), order=100)


@pytest.mark.parametrize(
    "make, order, message",
    [
        (lambda x: np.cumsum(x, axis=1), 3, "unit root|unstable"),
        (lambda x: x + 1.02 ** np.arange(1200) / 1e7, 3, "unstable.*root 1.0"),
        (lambda x: np.diff(x, 4), "aic", "still falling"),
        (lambda x: x[:, :400], 18, r"only \d.* data points per parameter"),
    ],
)
@pytest.mark.parametrize(
    "estimator", [mt.pdc, mt.dtf, mt.conditional_gc, mt.mclm, mt.tpdc]
)
def test_doubtful_fits_warn_with_the_figure(estimator, x, make, order, message):
    extra = {"memory": 1.5} if estimator is mt.tpdc else {}
    with pytest.warns(RuntimeWarning) as caught:
        estimator(as_raw(make(x)), order=order, **extra)
    assert any(re.search(message, str(w.message)) for w in caught)
    assert caught[0].filename == __file__
    estimator(as_raw(make(x)), order=order, verbose="error")


def test_oversized_requests_are_refused_before_any_fit(monkeypatch):
    monkeypatch.setattr("mne_tpdc.connectivity._fit.check_fit", None)
    x = np.random.default_rng(0).standard_normal((448, 20_000))
    with pytest.raises(ValueError, match="GB.*decim.*faverage"):
        mt.tpdc(x, sfreq=100, decim=1)
    with pytest.raises(ValueError, match="GB.*step"):
        mt.sddtf(x, sfreq=100, window=100, step=0.01, detrend=False)
    with pytest.raises(ValueError, match="transpose.*n_channels, n_times"):
        mt.pdc(x.T, sfreq=100)
    with pytest.raises(ValueError, match="limit is 1024"):
        mt.pdc(x.reshape(2000, -1), sfreq=100)


def test_results_are_saved_and_read_whole(estimator, x, tmp_path):
    one_event = mne.EpochsArray(x[None], mne.create_info(NAMES, 10.0, "eeg"))
    for number, inst in enumerate([as_raw(x), one_event]):
        con = estimator(inst, order=np.int64(2))
        con.save(tmp_path / f"{number}.nc")
        back = read_connectivity(tmp_path / f"{number}.nc")
        assert_same(back, con, 0)
        for key in ("order", "settings", "mne_tpdc_version", "method", "n_epochs_used"):
            assert back.attrs[key] == con.attrs[key]


def test_a_fitted_model_gives_the_same_and_takes_no_fit_options(x):
    raw = as_raw(x)
    assert_same(mt.tpdc(mt.fit_kalman(raw)), mt.tpdc(raw))
    model = mt.fit_var(raw, order=2)
    assert_same(mt.pdc(model, order=2), mt.pdc(raw, order=2))
    for option in ({"order": 3}, {"picks": [0, 1]}, {"tmin": 5}):
        with pytest.raises(ValueError, match="already fitted"):
            mt.pdc(model, **option)
    with pytest.raises(ValueError, match="stationary"):
        mt.tpdc(model)


def test_mistaken_calls(estimator, x):
    with pytest.raises(TypeError, match="'f_min'"):
        estimator(as_raw(x), f_min=1)
    with pytest.raises(ValueError, match="sfreq="):
        estimator(x)
    with pytest.raises(TypeError, match="got str"):
        estimator("recording.snirf")
    with pytest.raises(ValueError, match="3 different names"):
        estimator(x, sfreq=10, names=["a", "a", "b"])
    with pytest.raises(ValueError, match="0 to 119.9 s"):
        estimator(as_raw(x), tmin=500)


def test_slow_data_that_are_detrended_get_no_warning_of_drift(x):
    slow = lfilter([1], [1, -0.997], x)
    with pytest.warns(RuntimeWarning, match="unit root"):
        mt.pdc(slow, sfreq=10, order=3)
    mt.pdc(slow, sfreq=10, order=3, detrend=True)


@pytest.mark.parametrize("call", [mt.pdc, mt.prepare])
@pytest.mark.parametrize("as_picks", [list, np.array])
def test_unknown_picks_are_named_beside_the_recordings_channels(call, as_picks):
    info = mne.create_info(["C3..", "Cz..", "C4.."], 100, "eeg")
    raw = mne.io.RawArray(np.random.default_rng(0).normal(size=(3, 500)), info)
    message = "picks= names 'Cz', which the recording lacks. It has 'C3..', 'Cz..' and"
    with pytest.raises(ValueError, match=re.escape(message)):
        call(raw, picks=as_picks(["C3..", "Cz"]))
