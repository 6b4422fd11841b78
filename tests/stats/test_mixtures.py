"""Each condition against mixtures of both, as in Courellis et al. (2017)."""

from itertools import combinations

import numpy as np
import pytest

import mne_tpdc as mt
from mne_tpdc.simulation import simulate_var
from mne_tpdc.stats import threshold_conditions

LINKED, UNLINKED = [[[0.5, 0], [0.6, 0.3]]], [[[0.5, 0], [0, 0.3]]]
WINDOWS = {"sfreq": 100, "window": 0.3, "step": 0.3, "order": 1, "fmin": 5, "fmax": 20}


@pytest.fixture(scope="module")
def subjects():
    rng = np.random.default_rng(0)
    return [
        [simulate_var(coefs, 60, n_epochs=n, rng=rng) for _ in range(3)]
        for coefs, n in ((LINKED, 60), (UNLINKED, 40))
    ]


def test_maps_are_each_conditions_own_and_are_subtracted(subjects):
    *results, difference = threshold_conditions(*subjects, rng=0, **WINDOWS)
    maps = []
    for result, trials in zip(results, subjects, strict=True):
        mean = np.mean([mt.sddtf(x, **WINDOWS).get_data("dense") for x in trials], 0)
        np.testing.assert_allclose(result.connectivity.get_data("dense"), mean, 1e-4)
        assert result.connectivity.n_epochs_used == sum(map(len, trials))
        found = result.significant.get_data("dense")
        assert found[0, 1].all()  # above the mixtures in one, below in the other
        maps.append(mean * found)
    assert difference.n_epochs_used == 3 * (60 + 40)
    values = difference.get_data("dense")
    links = ~np.eye(2, dtype=bool)
    np.testing.assert_allclose(values[links], (maps[0] - maps[1])[links], atol=1e-5)
    assert np.isnan(values[~links]).all()
    label = mt.viz.plot_grid(difference).axes[0].get_title("left")
    assert label == "SdDTF, difference of thresholded maps"


def test_p_values_agree_with_all_mixtures_refitted():
    a = simulate_var([[[0.5, 0], [0.25, 0.3]]], 100, n_epochs=4, rng=0)
    b = simulate_var(UNLINKED, 100, n_epochs=6, rng=1)
    options = {"sfreq": 100, "order": 1, "standardize": False}
    results = threshold_conditions(
        a, b, mt.conditional_gc, n_permutations=3000, correction=None, rng=0, **options
    )
    trials = np.concatenate([a, b])
    for result, own in zip(results, (a, b), strict=False):
        value, *null = (
            mt.conditional_gc(x, **options).get_data("dense")[[0, 1], [1, 0]]
            for x in [own, *(trials[[*c]] for c in combinations(range(10), len(own)))]
        )
        centre = np.mean(null, axis=0)
        exact = np.mean(np.abs(null - centre) >= np.abs(value - centre) - 1e-9, axis=0)
        found = result.pvalues.get_data("dense")[[0, 1], [1, 0]]
        assert found[0] == pytest.approx(exact[0], abs=0.03)
        assert found[1] == pytest.approx(exact[1], abs=0.15)  # the centre is estimated


def test_unequal_conditions_keep_the_error_rate():
    rng, options = np.random.default_rng(0), WINDOWS | {"faverage": True}
    coefs = [0.4 * np.eye(5) + 0.3 * np.eye(5, k=-1)]
    flagged = []
    for _ in range(4):
        a, b = (simulate_var(coefs, 300, n_epochs=n, rng=rng) for n in (80, 48))
        results = threshold_conditions(
            a, b, n_permutations=59, correction=None, rng=rng, **options
        )
        flagged.append([r.to_data_frame()["significant"].mean() for r in results[:2]])
    np.testing.assert_allclose(np.mean(flagged, axis=0), 0.05, atol=0.025)  # 800 each


def test_band_results_keep_their_times_and_can_be_saved(subjects, tmp_path):
    a, b = (side[0] for side in subjects)
    first, _, difference = threshold_conditions(a, b, faverage=True, rng=0, **WINDOWS)
    assert first.to_data_frame()["time"].nunique() == 2
    first.save(tmp_path / "first.zip")
    difference.save(tmp_path / "difference.nc")
    assert mt.stats.read_significance(tmp_path / "first.zip").settings == first.settings
    with pytest.raises(ValueError, match="a has 3 subjects and b has 2"):
        threshold_conditions(subjects[0], subjects[1][:2], **WINDOWS)


def test_a_comparison_counts_the_trials_of_all_conditions_and_subjects(subjects):
    result = mt.stats.compare_conditions(
        *subjects, n_permutations=19, correction=None, rng=0, **WINDOWS
    )
    assert [con.n_epochs_used for con in vars(result).values()] == [3 * (60 + 40)] * 4
