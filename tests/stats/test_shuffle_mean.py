import mne_connectivity
import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal

import mne_tpdc as mt

CHAIN = [[[0.5, 0, 0], [0.5, 0.5, 0], [0, 0.5, 0.5]]]  # 0 -> 1 -> 2
LINKS = ~np.eye(3, dtype=bool)


def rule(data, *args, **options):
    with pytest.warns(RuntimeWarning, match="does not control errors"):
        return mt.stats.shuffle_mean_rule(
            data, *args, **{"sfreq": 10, "order": 2, "rng": 0, **options}
        )


@pytest.fixture(scope="module")
def data():
    return mt.simulation.simulate_var(CHAIN, 1200, rng=0)


def test_the_threshold_is_the_mean_of_plain_shuffles(data):
    kept, threshold = rule(data, n_surrogates=600, block=40, return_threshold=True)
    # With three blocks, a third of the shuffles' samples keep a link.
    rng, shuffled = np.random.default_rng(1), []
    for _ in range(300):
        rows = [rng.permutation(row.reshape(3, -1)).ravel() for row in data]
        shuffled.append(mt.conditional_gc(rows, sfreq=10, order=2).get_data("dense"))
    means = threshold.get_data("dense")
    assert_allclose(means, np.mean(shuffled, axis=0), rtol=0.3)
    assert means[0, 1] > 3 * means[1, 0]
    values = mt.conditional_gc(data, sfreq=10, order=2).get_data("dense")
    assert_array_equal(kept.get_data("dense"), np.where(values <= means, 0, values))


def test_absent_links_pass_as_often_as_a_chi_square_exceeds_its_mean():
    noise = np.random.default_rng(0).standard_normal((8, 8, 600))
    kept = [rule(x, n_surrogates=30).get_data("dense") > 0 for x in noise]
    share = np.mean(np.array(kept)[:, ~np.eye(8, dtype=bool)])
    assert share == pytest.approx(np.exp(-1), abs=0.06)  # 2 degrees of freedom


def test_other_measures_keep_their_axes_and_direction(data):
    kept = rule(data, mt.pdc, n_surrogates=20, freqs=[1, 2]).get_data("dense")
    whole = mt.pdc(data, sfreq=10, order=2, freqs=[1, 2]).get_data("dense")
    assert_array_equal(kept[0, 1], whole[0, 1])
    assert ((kept == whole) | (kept == 0))[LINKS].all() and (kept == 0).any()
    both = rule(data, mt.coherence, n_surrogates=20, partial=True)
    assert len(mt.network.to_data_frame(both).groupby(["source", "target"])) == 3
    chosen = rule(data, n_surrogates=20, indices=([0], [1])).get_data("dense")
    assert_array_equal(np.argwhere(np.isfinite(chosen)), [[0, 1]])
    with pytest.raises(ValueError, match="one band at a time"):
        mt.stats.shuffle_mean_rule(data, mt.pdc, sfreq=10, fmin=(1, 3), fmax=(2, 4))


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_the_result_never_passes_for_a_test(data, tmp_path):
    rule(data, n_surrogates=20).save(tmp_path / "rule.nc")
    kept = mne_connectivity.read_connectivity(tmp_path / "rule.nc")
    assert "not a test" in kept.method
    assert list(mt.network.to_data_frame(kept)) == ["source", "target", "value"]
    for plot in (mt.viz.plot_matrix, mt.viz.plot_network, mt.viz.plot_flow):
        words = " ".join(text.get_text() for text in plot(kept).findobj(Text))
        assert "not a test" in " ".join(words.split()) and "significan" not in words
    with pytest.raises(ValueError, match="not uncorrected p-values"):
        mt.stats.group_links([kept, kept])
