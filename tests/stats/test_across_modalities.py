from itertools import permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mne_tpdc._containers._container import to_container
from mne_tpdc.stats import compare_peaks, correlate_modalities

CENTRES = np.array([[-0.038, -0.024, 0.058], [-0.026, 0.002, 0.058]])
LINKS = ~np.eye(3, dtype=bool)


def peaks(positions):
    return [dict(zip(["SMC", "PMC"], x, strict=True)) for x in positions]


def cons(values, names="xyz", method="conditional_gc"):
    """Wrap (n_subjects, source, target)."""
    return [to_container(x.T, list(names), method) for x in values]


def test_peak_pvalues_equal_a_plain_enumeration():
    rng = np.random.default_rng(0)
    a = rng.normal(CENTRES, 0.004, (6, 2, 3))
    b = rng.normal(a + 0.001, 0.005)
    table = compare_peaks(peaks(a), peaks(b)).set_index(["test", "region"])
    for region, columns in ("SMC", [0]), ("PMC", [1]), ("all regions", [0, 1]):
        x, y = a[:, columns], b[:, columns]
        apart = [
            np.linalg.norm(x - y[list(order)], axis=2).mean()
            for order in permutations(range(6))
        ]
        shifts = [
            np.linalg.norm(np.mean((x - y).T * signs, axis=2), axis=0).mean()
            for signs in product([1, -1], repeat=6)
        ]
        for test, null, sign in ("agreement", apart, -1), ("shift", shifts, 1):
            row, null = table.loc[test, region], np.array(null)
            p = np.mean(sign * null >= sign * null[0] - 1e-15)
            assert_allclose([row.distance, row.chance], [null[0], null.mean()])
            corrected = min(p * (3 - len(columns)), 1)
            assert_allclose([row.p, row.p_corrected], [p, corrected])


def test_a_planted_shift_and_subjects_matched_by_key():
    a = np.random.default_rng(0).normal(CENTRES, 0.006, (9, 2, 3))
    b = np.random.default_rng(1).normal(a + [[0, 0, 0.004], [0, 0, 0]], 0.001)
    first, second = dict(enumerate(peaks(a))), dict(enumerate(peaks(b)))
    del second[4]["PMC"]
    table = compare_peaks(first, dict(reversed(second.items())), rng=0)
    assert list(table["n"]) == [9, 8, 8] * 2
    assert list(table["significant"]) == [True, True, True, True, False, True]
    assert table["distance"][3] == pytest.approx(0.004, abs=0.001)
    table = compare_peaks(first, second | {0: {}}, n_permutations=20)
    assert list(table["n"]) == [8, 7, 7] * 2
    first[0]["V1"] = (0, -0.09, 0)
    with pytest.warns(RuntimeWarning, match="'V1' have a peak in both"):
        compare_peaks(first, second, n_permutations=20)
    with pytest.raises(ValueError, match="'8' are in only one"):
        compare_peaks(peaks(a), peaks(b[:8]))
    with pytest.raises(ValueError, match="pick_regions"):
        compare_peaks(peaks(a), [{"source 1": x[0]} for x in b])
    with pytest.raises(ValueError, match="Subject 0 of b have no position in metres"):
        compare_peaks(peaks(a), peaks(1000 * b))


def test_correlations_across_subjects_equal_scipy():
    rng = np.random.default_rng(0)
    a = rng.random((6, 3, 3)).round(1)  # with ties
    b = a + rng.random((6, 3, 3))
    # The second modality has its nodes and its subjects in another order.
    second = dict(reversed(list(enumerate(cons(b[:, ::-1, ::-1], "zyx")))))
    table = correlate_modalities({"EEG": dict(enumerate(cons(a))), "fMRI": second})
    assert len(table) == 6
    orders = np.array(list(permutations(range(6))))
    for row in table.itertuples():
        x, y = (v[:, "xyz".index(row.source), "xyz".index(row.target)] for v in (a, b))
        assert row.correlation == pytest.approx(stats.spearmanr(x, y).statistic)
        null = stats.pearsonr(stats.rankdata(x)[orders], stats.rankdata(y), axis=-1)[0]
        assert row.p == pytest.approx(np.mean(abs(null) >= abs(null[0]) - 1e-9))
        assert row.p_corrected == pytest.approx(min(6 * row.p, 1))


def test_correlations_across_links_equal_scipy():
    rng = np.random.default_rng(0)
    a = rng.random((8, 3, 3))
    b = a + rng.random((8, 3, 3))
    modalities = {"EEG": cons(a), "fMRI": cons(b), "PDC": cons(-a, method="pdc")}
    table = correlate_modalities(modalities, across="links")
    each = [stats.spearmanr(x[LINKS], y[LINKS])[0] for x, y in zip(a, b, strict=True)]
    null = np.array(list(product([1, -1], repeat=8))) @ each
    assert_allclose(table["correlation"], [np.mean(each), -1, -np.mean(each)])
    assert_allclose(table["p"][:2], [np.mean(abs(null) > abs(null[0]) - 1e-9), 2 / 256])


def test_missing_links_and_unmatched_subjects():
    a = np.random.default_rng(0).random((5, 3, 3))
    fewer = cons(a[:4]) + cons(a[4:, :2, :2], "xy")
    table = correlate_modalities({"a": cons(a), "b": fewer})
    assert list(table["n"]) == [5, 4, 5, 4, 4, 4]
    assert_allclose(table["correlation"], 1)
    with pytest.raises(ValueError, match="cannot be matched by place"):
        correlate_modalities({"a": cons(a), "b": cons(a[1:])})
    with pytest.raises(ValueError, match="nothing to correlate"):
        correlate_modalities({"a": cons(a), "b": cons(a, "uvw")})
    with pytest.raises(ValueError, match="2 or more modalities"):
        correlate_modalities({"a": cons(a)})
