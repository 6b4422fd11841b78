import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import chain_coefs, run_var, standardized
from sklearn.metrics import roc_auc_score

import mne_tpdc as mt
from mne_tpdc.var import _kalman_fit


@pytest.mark.parametrize("smooth", [True, False])
def test_is_weighted_least_squares_over_all_trials(smooth):
    x = run_var(chain_coefs(), 900, 0, n_trials=3)
    options = dict(order=2, memory=15, decim=50, standardize=False)
    model = mt.fit_kalman(x, sfreq=1, smooth=smooth, **options)
    t = np.arange(2, 900)
    weights = (15 / 16) ** np.abs(t - 450) * (smooth | (t <= 450))
    root = np.tile(np.sqrt(weights), 3)[:, None]
    lags = np.hstack([np.vstack(x[..., t - k].mT) for k in (1, 2)])
    expected = np.linalg.lstsq(root * lags, root * np.vstack(x[..., t].mT))[0].T
    assert model.times[9] == 450
    assert_allclose(np.hstack(model.coefs[9]), expected, atol=1e-9)


def test_published_settings_give_the_bare_filter_after_its_start():
    x = standardized(run_var(chain_coefs(), 2500, 1))
    model = mt.fit_kalman(
        x, sfreq=10, order=2, memory=5, noise_ratio=0.1, smooth=False, decim=1
    )
    assert_allclose(model.coefs[1500:], mt.var.dual_kalman(x, 2)[1500:], atol=1e-8)


@pytest.mark.parametrize("noise_ratio", [0, 0.1])
def test_values_depend_on_neither_decim_nor_checkpoints(noise_ratio, monkeypatch):
    x = run_var(chain_coefs(), 600, 2, n_trials=2)
    options = dict(sfreq=10, order=2, memory=4, noise_ratio=noise_ratio)
    every = mt.fit_kalman(x, decim=1, **options)
    monkeypatch.setattr(_kalman_fit, "_HELD_BYTES", 1)
    some = mt.fit_kalman(x, decim=7, **options)
    assert_allclose(some.coefs, every.coefs[::7], atol=1e-10)
    assert_allclose(some.times, every.times[::7])


@pytest.mark.parametrize("options", [{}, {"smooth": False}, {"noise_ratio": 0.1}])
def test_no_transient_at_the_ends_or_after_a_gap(options):
    raw = mne.io.RawArray(
        np.random.default_rng(0).standard_normal((16, 3000)), mne.create_info(16, 10)
    )
    raw.set_annotations(mne.Annotations([100], [60], ["BAD_motion"]))
    model = mt.fit_kalman(raw, order=3, decim=5, **options)
    error = np.sqrt(np.mean(model.coefs**2, axis=(1, 2, 3)))
    assert np.array_equal(np.isnan(error), (model.times >= 100) & (model.times < 160))
    assert np.nanmax(error) < 1.2 * np.nanmedian(error)


@pytest.mark.parametrize("n_channels", [5, 18])
def test_defaults_follow_switching_links(n_channels):
    present, on = [], []
    for seed in range(100, 104):
        x, active = mt.simulation.simulate_switching_network(n_channels, rng=seed)
        con = mt.tpdc(x, sfreq=10, fmin=0.009, fmax=0.08, faverage=True)
        values, active = con.get_data()[:, :, 0], active[..., :: con.attrs["decim"]]
        links, exists = ~np.eye(n_channels, dtype=bool), active.any(axis=-1)
        present.append(roc_auc_score(exists[links], values.mean(axis=-1)[links]))
        on.append(roc_auc_score(active[exists].ravel(), values[exists].ravel()))
        assert 10 < con.attrs["memory"] < 25
    assert np.mean(present) > 0.97 and np.mean(on) > 0.95


def test_weighted_tpdc_finds_a_driver_of_15_ms():
    own = np.array([0.6 * np.eye(15), -0.2 * np.eye(15)])
    driven = own.copy()
    driven[1, [2, 7, 9], 4] = 0.35
    x = run_var(lambda t: driven if 120 <= t < 150 else own, 300, 0, n_trials=60)
    con = mt.tpdc(x, sfreq=2000, kind="wpdc", fmin=10, fmax=200, faverage=True)
    values, times = con.get_data()[:, :, 0], np.array(con.times)
    outflow = (values * (1 - np.eye(15))[..., None]).sum(axis=1)
    assert np.unravel_index(outflow.argmax(), outflow.shape)[0] == 4
    strong = times[outflow[4] > outflow[4].max() / 2]
    assert_allclose(strong[[0, -1]], [0.060, 0.075], atol=0.003)


def test_local_noise_covariance():
    x = np.random.default_rng(0).standard_normal((2, 8000))
    x[0, 4000:] *= 3
    model = mt.fit_kalman(x, sfreq=1, order=1, memory=200, standardize=False)
    assert_allclose(model.noise_cov[model.times < 2500, 0, 0].mean(), 1, rtol=0.1)
    assert_allclose(model.noise_cov[model.times > 5500, 0, 0].mean(), 9, rtol=0.1)


@pytest.mark.parametrize(
    "option, message",
    [
        ({"memory": 0.01}, "too short"),
        ({"memory": "long"}, "seconds"),
        ({"decim": 0.5}, "whole number"),
        ({"noise_ratio": -1}, "noise_ratio"),
        ({"kind": "dtf"}, "'gpdc'"),
        ({"order": "best"}, "'aic'"),
    ],
)
def test_bad_options(option, message):
    with pytest.raises(ValueError, match=message):
        mt.tpdc(run_var(chain_coefs(), 500, 0), sfreq=10, **option)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_endless_memory_gives_the_stationary_fit():
    x = run_var(chain_coefs(), 600, 3)
    model = mt.fit_kalman(x, sfreq=10, order=2, memory=1e20, decim=200)
    assert_allclose(model.coefs[1], mt.fit_var(x, sfreq=10, order=2).coefs, atol=1e-8)
