"""The compiled sums and solvers, against their plain definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import run_var
from scipy.ndimage import gaussian_filter1d

from mne_tpdc.var import Covariates, Design, Gram, Series, VARModel, _measures
from mne_tpdc.var._lattice import vieira_morf
from mne_tpdc.var._many_lattices import vieira_morf_many
from mne_tpdc.var._small_solve import solve_sum
from mne_tpdc.var._trial_sets import grams_of_sets


def series_with_gaps(m, n_trials, n_covariates=0, dtype=float):
    rng, n = np.random.default_rng(m), 700
    values = rng.standard_normal((n, n_trials, m)).astype(dtype)
    covariates = None
    if n_covariates:
        covariates = Covariates(
            rng.standard_normal((n, n_trials, n_covariates)),
            tuple("uvw"[:n_covariates]),
            np.ones(n_covariates, bool),
        )
    series = Series(
        values, np.arange(n), 1.0, tuple(map(str, range(m))), covariates=covariates
    )
    keep = ~np.isin(np.arange(n), [100, 109, *range(300, 340)])
    return series.restricted(keep).broken_at(np.array([500]))


def plain_rows(series, order):
    times, lags = series.rows(order), [*range(1, order + 1), 0]
    rows = np.concatenate([series.values[times - k] for k in lags], -1).astype(float)
    if series.covariates is None:
        return rows
    known = np.concatenate([series.covariates.values[times - k] for k in lags], -1)
    known, flat = known.reshape(-1, known.shape[-1]), rows.reshape(-1, rows.shape[-1])
    return (flat - known @ np.linalg.lstsq(known, flat)[0]).reshape(rows.shape)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("n_covariates", [0, 3])
@pytest.mark.parametrize(("m", "n_trials", "order"), [(2, 1, 1), (7, 3, 4), (33, 1, 6)])
def test_weighted_sums_equal_those_of_the_rows(m, n_trials, order, n_covariates, dtype):
    series = series_with_gaps(m, n_trials, n_covariates, dtype)
    design, rows = Design(series, order), plain_rows(series, order)
    close = {"atol": 1e-9 if dtype is np.float64 else 2e-3}
    assert_allclose(
        design.summed(0, len(rows)), np.einsum("tei,tej->ij", rows, rows), **close
    )
    carried = np.random.default_rng(0).standard_normal((design.width,) * 2)
    for span in [(0, len(rows)), (90, 130), (7, 9), (5, 5)]:
        for rate in (-3, -0.02, 0.02, 0.5, 3):
            part, steps = rows[slice(*span)], rate * np.arange(span[1] - span[0])
            weights = 0.7 * np.exp(steps - steps.max(initial=0))
            weighted = part * weights[:, None, None]
            expected = 0.3 * carried + np.tensordot(weighted, part, ((0, 1), (0, 1)))
            out = design.add_decaying(
                carried, 0.3, span, 0.7, rate, np.zeros_like(carried)
            )
            assert_allclose(np.triu(out), np.triu(expected), **close)


@pytest.mark.parametrize(
    ("m", "order"), [(2, 1), (3, 7), (5, 2), (16, 1), (17, 5), (32, 3)]
)
@pytest.mark.parametrize(("dtype", "error"), [("f8", 1e-12), ("f4", 1e-5)])
def test_small_solve_is_least_squares(m, order, dtype, error):
    rows = np.random.default_rng(0).standard_normal((900, (order + 1) * m)) / 30
    # Only the upper triangles may be read.
    halves = [
        np.where(np.tri(rows.shape[1], k=-1), np.nan, half.T @ half)
        for half in np.split(rows, 2)
    ]
    coefs, cov = np.empty((order, m, m)), np.empty((m, m))
    assert solve_sum(*halves, np.dtype(dtype), coefs, cov)
    weights = np.linalg.lstsq(rows[:, :-m], rows[:, -m:])[0]
    residuals = rows[:, -m:] - rows[:, :-m] @ weights
    assert_allclose(np.hstack(coefs), weights.T, atol=error)
    assert_allclose(cov, residuals.T @ residuals, atol=error)
    assert not solve_sum(halves[0], -halves[0], np.dtype(dtype), coefs, cov)


def test_sets_of_trials_equal_their_own_products():
    series, order = series_with_gaps(4, 11), 3
    counts = np.random.default_rng(0).integers(2, size=(5, 11)).astype(float)
    grams = grams_of_sets(Design(series, order), np.array([80, 400]), counts, True)
    rows = plain_rows(series, order)[80:400]
    both = np.vstack([counts, 1 - counts])
    expected = (
        np.einsum("se,tei,tej->sij", both / both.sum(1)[:, None], rows, rows) / 320
    )
    assert_allclose(grams.matrix, expected, atol=1e-12)
    assert_allclose(grams.n_samples, 320 * both.sum(1))


@pytest.mark.parametrize(("m", "order"), [(2, 1), (4, 5), (9, 7)])
def test_lattices_side_by_side_equal_each_alone(m, order):
    matrices = []
    # Short, trending and nearly singular stretches take the other lanes' exits.
    for seed, n in enumerate([2000, 500, 200, 100, 80] * 2 + [300]):
        x = run_var([0.8 * np.eye(m)], n + order, seed) * np.linspace(
            1, 1 + seed, n + order
        )
        x = x + 1e4 * x[0] * (seed == 10)
        rows = np.vstack(
            [x[:, order - k : n + order - k] for k in [*range(1, order + 1), 0]]
        )
        matrices.append(rows @ rows.T / n)
    grams = Gram(np.array(matrices), m)
    for index, (coefs, cov) in enumerate(zip(*vieira_morf_many(grams), strict=True)):
        expected = vieira_morf(grams.at(index))
        error = 1e-3 if index == 10 else 1e-9
        assert_allclose(coefs, expected[0], atol=error * np.abs(expected[0]).max())
        assert_allclose(cov, expected[1], atol=error * np.abs(expected[1]).max())


@pytest.mark.parametrize("measure", [_measures.ddtf, _measures.sddtf])
@pytest.mark.parametrize(("m", "n_freqs"), [(2, 1), (3, 8), (6, 19), (9, 49)])
def test_one_pass_equals_the_formulas(measure, m, n_freqs, monkeypatch):
    rng = np.random.default_rng(0)
    roots, coefs = (
        rng.standard_normal((5, m, 2 * m)),
        0.2 * rng.standard_normal((5, 3, m, m)),
    )
    models = [VARModel(coefs, roots @ roots.mT, times=np.arange(5))]
    # At 0 Hz this model's first pivot is zero.
    models.append(
        VARModel([np.diag([1] + [0.5] * (m - 1)) + 0.3 - 0.3 * np.eye(m)], np.eye(m))
    )
    freqs = np.linspace(0, 0.45, n_freqs)
    found = [measure(model, freqs) for model in models]
    monkeypatch.setattr(_measures, "_MOST_FOR_ONE_PASS", 0)
    for model, values in zip(models, found, strict=True):
        assert_allclose(values, measure(model, freqs), rtol=1e-8, atol=1e-14)


def test_band_passed_signals_get_the_rows_own_products():
    series, order = series_with_gaps(6, 1), 20
    assert Design(series, order).is_well_conditioned
    smooth = gaussian_filter1d(series.values, 8, axis=0, truncate=10)
    design = Design(series.with_values(smooth), order)
    assert not design.is_well_conditioned
    n_rows = len(design.rows)
    assert_array_equal(
        design.summed(0, n_rows), design.summed(0, n_rows, np.ones(n_rows))
    )
