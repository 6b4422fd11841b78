"""Flow on the nodes, frequency on the links, and one time of a network."""

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from PIL import Image, ImageSequence

import mne_tpdc as mt
from mne_tpdc.viz import animate_network, plot_network

NAMES, FREQS = list("abc"), [5, 10, 20, 40]
MARKS = {"node_size": "outflow", "node_color": "inflow", "link_color": "frequency"}


@pytest.fixture(scope="module")
def con(make):
    """First a drives b at 10 Hz and c at 40 Hz; then c drives a at 5 Hz."""
    values = np.zeros((3, 3, 4, 2))
    values[0, 1, 1, 0], values[0, 2, 3, 0], values[2, 0, 0, 1] = 0.8, 0.4, 0.6
    values[1, 2, 2, 0] = 0.2
    return make.con(values, NAMES, freqs=FREQS, times=[0.25, 0.75])


def dots(fig):
    (found,) = fig.axes[0].findobj(lambda x: isinstance(x, PathCollection))
    return found


def scale(fig, label):
    (bar,) = [ax for ax in fig.axes[0].child_axes if label in ax.get_ylabel()]
    return bar.collections[-1].to_rgba


def test_sizes_and_colours_follow_the_flow_at_one_time(con, read):
    fig = plot_network(con, time=0.3, n_links=2, **MARKS)
    areas = dots(fig).get_sizes() - dots(fig).get_sizes()[2]
    np.testing.assert_allclose(
        areas / areas[0], [1, 0.2 / 1.2, 0]
    )  # also undrawn links
    inflow = np.array([0, 0.8, 0.6]) / 4
    expected = scale(fig, "inflow")(inflow)
    np.testing.assert_allclose(dots(fig).get_facecolor(), expected, atol=0.01)
    arrows = read.arrows(fig.axes[0], NAMES)
    assert set(arrows) == {("a", "b"), ("a", "c")}
    for link, hertz in {("a", "b"): 10, ("a", "c"): 40}.items():
        assert arrows[link].get_edgecolor()[:3] == scale(fig, "frequency")(hertz)[:3]
    assert "At 0.25 s" in read.text(fig) and "One-way" not in read.text(fig)
    assert read.fits(fig)


def test_only_significant_links_make_flow(con, make, read):
    significant = np.zeros((3, 3), bool)
    significant[1, 2] = True
    result = make.tested(con, significant)
    fig = plot_network(result, time=(0, 1), node_color="net_flow")
    expected = scale(fig, "net flow")(np.array([0, 0.2, -0.2]) / 8)
    np.testing.assert_allclose(dots(fig).get_facecolor(), expected)
    assert read.fits(fig)
    nothing = plot_network(make.tested(con, np.zeros((3, 3), bool)), **MARKS)
    assert "No link is significant" in read.text(nothing)


def test_nodes_swell_and_shrink_in_the_animation(con, read, tmp_path):
    fig = animate_network(con, tmp_path / "a.gif", node_size="outflow")
    ax = fig.axes[0]
    with Image.open(tmp_path / "a.gif") as gif:
        frames = [np.array(f.convert("RGB"), int) for f in ImageSequence.Iterator(gif)]
    dark = [(np.abs(frame - 64).max(axis=2) < 15)[::-1] for frame in frames]
    places = ax.transData.transform(read.places(ax, "ac")).astype(int)
    ink = [[f[y - 14 : y + 14, x - 14 : x + 14].sum() for x, y in places] for f in dark]
    assert ink[0][0] > 5 * ink[1][0] and ink[1][1] > 5 * ink[0][1]
    assert ink[1][1] / ink[0][0] == pytest.approx(0.6 / 1.2, abs=0.08)  # one scale
    assert dots(fig).get_sizes().argmax() == 2
    assert read.fits(animate_network(con, tmp_path / "b.gif", n_frames=1, **MARKS))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": 250}, "no estimate at time=250"),
        ({"time": (0.3, 0.4)}, "no estimate"),
        ({"time": "early"}, "must be seconds"),
        ({"node_size": "net_flow"}, "node_size"),
        ({"link_color": "frequency", "band": (5, 10)}, "several frequencies"),
    ],
)
def test_bad_options(con, options, message):
    with pytest.raises(ValueError, match=message):
        plot_network(con, **options)


def test_geometric_frequencies_get_a_logarithmic_axis(make, read):
    values = np.zeros((2, 2, 5, 2))
    values[0, 1, 2] = 1  # 8 Hz, half-way up in octaves
    con = make.con(values, freqs=[2, 4, 8, 16, 32], times=[0, 1])
    fig = mt.viz.plot_grid(con)
    low, middle, high = read.pixels(fig.axes[0], [(1.5, y) for y in (0.78, 0.5, 0.22)])
    assert (low == high).all() and (middle != low).any()
    ticks = fig.axes[0].child_axes[1].yaxis
    labels = [label.get_text() for label in ticks.get_ticklabels()]
    assert ticks.get_ticklocs()[labels.index("8")] == pytest.approx(0.5)
