"""What saves time in a test must not change its answer."""

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import run_var
from scipy.signal import butter, sosfilt

import mne_tpdc as mt
from mne_tpdc.connectivity import estimate_of
from mne_tpdc.stats import _pvalues
from mne_tpdc.stats._recording._nulls._coefficients import Bootstrap

pytestmark = pytest.mark.filterwarnings("ignore:n_.* is too few")


def chain(strength, seed=0, n_nodes=6):
    return run_var(
        [0.5 * np.eye(n_nodes) + strength * np.eye(n_nodes, k=-1)], 500, seed
    )


def link_test(x, n_surrogates, **options):
    options = {"sfreq": 10, "order": 1, "rng": 0} | options
    return mt.stats.significance(x, mt.pdc, n_surrogates=n_surrogates, **options)


@pytest.mark.parametrize("strength", [0, 0.4])
def test_auto_stops_at_once_if_the_links_are_clear(strength):
    result = link_test(chain(strength), "auto")
    assert result.settings["n_surrogates"] == 200
    found = result.significant.get_data("dense")
    assert np.diag(found, 1).sum() == (5 if strength else 0)
    assert_array_equal(
        found, link_test(chain(strength), 1000).significant.get_data("dense")
    )


def test_auto_goes_on_if_the_halves_differ_and_equals_that_number():
    results = {seed: link_test(chain(0.11, seed), "auto") for seed in range(8)}
    drawn = {seed: result.settings["n_surrogates"] for seed, result in results.items()}
    seed = max(drawn, key=drawn.get)
    assert drawn[seed] > 200
    pvalues = results[seed].pvalues.get_data()
    assert_array_equal(
        link_test(chain(0.11, seed), drawn[seed]).pvalues.get_data(), pvalues
    )
    with joblib.parallel_config("threading"):
        again = link_test(chain(0.11, seed), "auto", n_jobs=3)
    assert_array_equal(again.pvalues.get_data(), pvalues)


@pytest.mark.parametrize(
    "options",
    [{"pooled": False}, {"correction": "max"}, {"alpha": 0.005}, {"picks": [0, 1, 2]}],
)
def test_auto_draws_all_where_few_would_limit_the_pvalues(options):
    assert link_test(chain(0.4), "auto", **options).settings["n_surrogates"] == 1000


def test_a_given_number_is_obeyed_and_other_words_are_refused():
    assert link_test(chain(0.4), 450).settings["n_surrogates"] == 450
    with pytest.raises((TypeError, ValueError), match="n_surrogates"):
        link_test(chain(0.4), "many")


@pytest.mark.parametrize("n_covariates", [0, 4])
def test_single_precision_hardly_moves_a_surrogate(real_hbo, n_covariates):
    options = {"covariates": real_hbo[:n_covariates]} if n_covariates else {}
    options |= {"sfreq": 5, "order": 11}
    null = Bootstrap(estimate_of(mt.tpdc, real_hbo[n_covariates:], options))
    assert null.draw_recording.precision is np.float32
    single = null.surrogate(np.random.default_rng(0))
    null.draw_recording.precision = np.float64
    double = null.surrogate(np.random.default_rng(0))
    assert_allclose(single, double, atol=0.01 * double.mean())
    assert not np.array_equal(single, double)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("case", ["filtered", "tesla"])
def test_data_that_need_double_precision_get_it(case):
    x, options = chain(0.3), {"sfreq": 10, "order": 12, "standardize": False}
    x = 1e-13 * x if case == "tesla" else sosfilt(butter(4, 0.3, output="sos"), x)
    null = Bootstrap(estimate_of(mt.pdc, x, options))
    assert null.draw_recording.precision is np.float64


def test_counting_in_bins_gives_pvalues_that_are_barely_larger(monkeypatch):
    null = np.abs(np.random.default_rng(0).standard_normal((2000, 1000), np.float32))
    observed = np.array([-1, 0, 0.3, 2, 3.5, null.max(), 99])
    exact = _pvalues.pooled_pvalues(observed, null, standardized=False)
    monkeypatch.setattr(_pvalues, "_MOST_SORTED", 0)
    binned = _pvalues.pooled_pvalues(observed, null, standardized=False)
    assert (binned >= exact).all()
    assert_allclose(binned, exact, rtol=2e-3)
