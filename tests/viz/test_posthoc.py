"""Post-hoc tests beside the boxes and on the head, and one link's map."""

import mne
import numpy as np
import pytest
from matplotlib.colors import to_hex

import mne_tpdc as mt
from mne_tpdc.viz import plot_group, plot_link, plot_matrix, plot_posthoc
from mne_tpdc.viz._style import BLUE, GREEN, RED

NAMES = ["a -> b", r"$\nosuch$", "c"]
LINKS = [(NAMES[i], NAMES[j]) for i, j in [(0, 1), (1, 0), (1, 2), (2, 0)]]


@pytest.fixture(scope="module")
def cons(make):
    """The links are 0.2, 0.8, 0.5 and 0.2, and each person has an offset."""
    values = np.array([[0, 0.2, 0.1], [0.8, 0, 0.5], [0.2, 0.1, 0]])
    noise = 0.01 * np.random.default_rng(0).standard_normal((8, 3, 3))
    return [make.con(values + x + 0.2 * s, NAMES) for s, x in enumerate(noise)]


def marks(fig):
    """The (larger, smaller) rows that are joined."""
    lines = fig.axes[0].lines
    squares, stars = ([x for x in lines if x.get_marker() == m] for m in "s*")
    return {
        (round(square.get_ydata()[0], 2), round(row, 2))
        for square, star in zip(squares, stars, strict=True)
        for row in star.get_ydata()
    }


def test_marks_join_the_planted_differences(cons, read):
    result = mt.stats.compare_links(cons, links=LINKS)
    fig = plot_group(result)
    assert marks(fig) == {(1, 0), (1, 2), (1, 3), (2, 0), (2, 3)}
    assert "5 of 6 pairs differ (paired t test, p ≤ 0.05" in read.text(fig)
    assert read.fits(fig)
    # The offsets hide the differences from the test that ignores who is who.
    pooled = plot_group(result, posthoc="pooled t")
    assert not marks(pooled) and "0 of 6 pairs" in read.text(pooled)
    assert "pairs differ" not in read.text(plot_group(result, posthoc=None))
    some = plot_group(result, links=[LINKS[2], LINKS[1]])
    assert marks(some) == {(1, 0)} and "4 of them involve" in read.text(some)
    with pytest.raises(ValueError, match="paired t"):
        plot_group(result, posthoc="Tukey")
    with pytest.raises(ValueError, match="compare_links"):
        plot_group(cons, posthoc="paired t")


def test_marks_of_directions_and_modalities(cons, make):
    assert marks(plot_group(mt.stats.compare_directions(cons, LINKS[:1]))) == {(1, 0)}
    high = [make.con(con.get_data("dense") + 5, NAMES) for con in cons]
    result = mt.stats.compare_modalities({1: cons, 2: high}, links=LINKS[:2])
    assert marks(plot_group(result)) == {(0.2, -0.2), (1.2, 0.8)}
    with pytest.raises(ValueError, match="plot_group"):
        plot_posthoc(result)


def test_arrows_are_coloured_by_the_tests(cons, read):
    result = mt.stats.compare_links(cons, links=LINKS)
    means = np.mean([con.get_data("dense") for con in cons], axis=0)
    means[[0, 0, 1, 2, 2], [0, 2, 1, 1, 2]] = np.nan
    np.testing.assert_allclose(result.connectivity.get_data("dense"), means)
    for test, inks in ("auto", [BLUE, RED, GREEN, BLUE]), ("pooled t", ["0.75"] * 4):
        fig = plot_posthoc(result, posthoc=test)
        arrows = read.arrows(fig.axes[0], NAMES)
        found = {link: to_hex(patch.get_edgecolor()) for link, patch in arrows.items()}
        assert found == dict(zip(LINKS, map(to_hex, inks), strict=True))
        assert read.fits(fig)
    with pytest.raises(ValueError, match="needs a time axis"):
        plot_posthoc(result, measure="sd")


def test_a_group_without_links_is_told_so(cons):
    none = mt.network.to_data_frame(cons[0])[:0]
    with pytest.raises(ValueError, match="no link is significant"):
        mt.stats.compare_links(cons, links=none)


def test_undirected_links(cons, make, read):
    both = [c.get_data("dense") + c.get_data("dense").T for c in cons]
    result = mt.stats.compare_links([make.con(x, NAMES, method="plv") for x in both])
    assert marks(plot_group(result)) == {(0, 1), (0, 2), (2, 1)}
    assert "Larger and smaller" in read.text(plot_posthoc(result))


def test_a_links_map_has_time_across_and_frequency_up(make, read):
    values = np.zeros((2, 2, 3, 4))
    values[0, 1, 2, 1], values[1, 0], values[..., 3] = 1, 0.5, np.nan
    con = make.con(values, freqs=[1, 2, 4], times=[0, 10, 20, 30])
    raw = mne.io.RawArray(np.zeros((1, 40)), mne.create_info(1, 1))
    raw.set_annotations(mne.Annotations(5, 10, "tap"))
    fig = plot_link(con, 0, 1, kind="map", vlim=(0, 1), raw=raw)
    peak, low, gap = read.pixels(fig.axes[0], [(10, 3.5), (10, 2), (28, 2)])
    np.testing.assert_allclose([peak, low], [[253, 231, 36], [68, 1, 84]], atol=1)
    assert np.ptp(gap) == 0 and "tap" in read.text(fig) and read.fits(fig)
    absent = plot_link(make.tested(con, [[0, 0], [1, 0]]), 0, 1, kind="map")
    assert read.pixels(absent.axes[0], [(10, 3.5)]).min() == 255
    assert plot_link(con, 0, 1, vlim=(0, 2)).axes[0].get_ylim() == (0, 2)
    with pytest.raises(ValueError, match="several frequencies"):
        plot_link(make.con(values[:, :, 0], times=range(4)), 0, 1, kind="map")


def test_a_single_time_is_named(make, read):
    con = make.con(np.ones((2, 2, 1)), times=[0.3])
    assert "At 0.3 s." in read.text(plot_matrix(con))
