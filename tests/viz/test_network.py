import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import Circle, FancyArrowPatch, PathPatch
from mne_connectivity import Connectivity

import mne_tpdc as mt
from mne_tpdc.viz import plot_network

NAMES = ["a", "b", "c"]
PLACES = {  # a is on the left, b on the right, c in front
    "probe": ("probe", [[-0.03, 0, 0], [0.03, 0, 0], [0, 0.04, 0]]),
    "scalp": ("head", [[-0.07, 0.01, 0.1], [0.07, 0.01, 0.1], [0, 0.09, 0.1]]),
    "brain": ("mni", [[-0.04, -0.02, 0.05], [0.04, -0.03, 0.04], [0, 0.04, 0.02]]),
    "circle": (None, None),
}


def placed(make, values, layout):
    space, positions = PLACES[layout]
    return make.con(values, NAMES, positions=positions, space=space)


@pytest.fixture(scope="module")
def planted():
    x = np.random.default_rng(0).standard_normal((3, 2000))
    x[1, 1:] += 0.8 * x[0, :-1]
    return mt.pdc(x, sfreq=10, order=1).get_data("dense").mean(axis=-1)


@pytest.mark.parametrize("layout", PLACES)
def test_arrow_points_from_driver_to_driven(make, read, planted, layout):
    ax = plot_network(placed(make, planted, layout), n_links=1).axes[0]
    assert list(read.arrows(ax, NAMES)) == [("a", "b")]
    assert bool(ax.findobj(PathPatch)) == (layout == "brain")
    assert bool(ax.findobj(Circle)) == (layout == "scalp")
    assert "Only the 1 strongest of 6" in read.text(ax.figure)
    if layout != "circle":
        a, b, c = read.places(ax, NAMES)
        assert a[0] < c[0] < b[0] and c[1] > a[1]


def test_full_circle_keeps_direction(make, read):
    values = np.zeros((12, 12))
    values[[0, 5, 7, 9], [1, 4, 1, 3]] = 1
    con = make.con(values)
    found = read.arrows(plot_network(con).axes[0], con.names)
    assert set(found) == {("n0", "n1"), ("n5", "n4"), ("n7", "n1"), ("n9", "n3")}


def test_two_way_link_is_drawn_whole_and_in_another_colour(make, read):
    con = make.con([[9, 0.9, 0.5], [0.1, 9, 0.95], [0.3, 0.3, 9]], NAMES)
    result = make.tested(con, [[1, 1, 1], [1, 1, 0], [0, 0, 1]])
    fig = plot_network(result, n_links=2)
    found = read.arrows(fig.axes[0], NAMES)
    assert set(found) == {("a", "b"), ("b", "a"), ("a", "c")}
    there, back, one_way = (found[tuple(ends)] for ends in ("ab", "ba", "ac"))
    assert there.get_edgecolor() == back.get_edgecolor() != one_way.get_edgecolor()
    assert there.get_linewidth() > one_way.get_linewidth() > back.get_linewidth()
    assert "3 of 6 links significant" in read.text(fig)


def test_negative_link_ranks_by_size(make, read):
    con = make.con([[0, 0.2, 0], [0, 0, -0.7], [0, 0, 0]], NAMES, method="mclm")
    fig = plot_network(con, n_links=1)
    assert list(read.arrows(fig.axes[0], NAMES)) == [("b", "c")]
    assert "Negative" in read.text(fig)


def test_lower_triangle_is_undirected(read):
    values = np.tril(np.full((3, 3), 0.5), -1)
    fig = plot_network(Connectivity(values.ravel(), 3, names=NAMES, method="coh"))
    assert len(fig.findobj(FancyArrowPatch)) == 3
    assert not read.arrows(fig.axes[0], NAMES)
    assert "Undirected" in read.text(fig)


def test_tilted_flat_probe_keeps_its_distances(make, read):
    flat = np.c_[np.random.default_rng(0).uniform(-0.05, 0.05, (6, 2)), np.full(6, 0.1)]
    turn = np.array([[1, 0, 0], [0, 0.8, -0.6], [0, 0.6, 0.8]])
    con = make.con(np.eye(6, k=1), positions=flat @ turn, space="probe")
    drawn = read.places(plot_network(con).axes[0], con.names)
    np.testing.assert_allclose(
        np.linalg.norm(drawn - drawn[0], axis=1), np.linalg.norm(flat - flat[0], axis=1)
    )


def test_nodes_in_one_place_are_set_apart(make, read):
    positions = [[0, 0, 0], [0, 0, 0], [0.05, 0.02, 0]]
    con = make.con(np.eye(3, k=1), NAMES, positions=positions, space="probe")
    assert set(read.arrows(plot_network(con).axes[0], NAMES)) == {
        ("a", "b"),
        ("b", "c"),
    }


def test_info_gives_positions_to_a_container_without(make, read):
    names = ["C3", "C4", "Fz", "Oz"]
    info = mne.create_info(names[::-1], 100, "eeg").set_montage("fsaverage_1005")
    ax = plot_network(make.con(np.eye(4, k=1), names), info=info).axes[0]
    c3, c4, fz, oz = read.places(ax, names)
    assert c3[0] < 0 < c4[0] and oz[1] < 0 < fz[1] and ax.findobj(Circle)
    with pytest.raises(ValueError, match="no channels 'n0'"):
        plot_network(make.con(np.eye(2, k=1)), info=info)


@pytest.mark.parametrize(
    ("have", "ask"),
    [("probe", "brain"), ("probe", "scalp"), ("scalp", "brain"), ("circle", "probe")],
)
def test_no_fake_anatomy(make, have, ask):
    with pytest.raises(ValueError, match=f"layout='{ask}' needs"):
        plot_network(placed(make, np.eye(3, k=1), have), layout=ask)
    assert not plt.get_fignums()


def test_millimetres_are_not_put_on_a_brain(make, read):
    positions = 1000 * np.array(PLACES["brain"][1])
    fig = plot_network(make.con(np.eye(3, k=1), positions=positions, space="mni"))
    assert not fig.findobj(PathPatch) and "outside the MNI brain" in read.text(fig)


@pytest.mark.parametrize("n_links", [0, 2.5, "all"])
def test_bad_count(make, n_links):
    with pytest.raises(ValueError, match="n_links must be"):
        plot_network(make.con(np.eye(3, k=1)), n_links=n_links)


def test_a_table_of_chosen_links_is_drawn_whole():
    ends = [(f"n{i}", f"n{(i + step) % 8}") for i in range(8) for step in (1, 2)]
    table = pd.DataFrame(ends, columns=["source", "target"])
    con = mt.network.from_data_frame(table.assign(value=np.linspace(0.1, 1, 16)))
    fig = plot_network(con, show=False)
    assert len(fig.findobj(FancyArrowPatch)) == 16
    texts = [text.get_text() for text in fig.findobj(plt.Text)]
    assert "One-way" in texts
    assert not any("not tested" in text for text in texts)
    matrix = mt.viz.plot_matrix(con, show=False).axes[0].images[0].get_array()
    assert (matrix == 255).all(axis=-1).sum() == 8 * 8 - 16  # absent, and not unknown


@pytest.mark.parametrize("layout", [*PLACES, "matrix"])
def test_a_long_name_of_a_contrast_stays_inside_the_figure(make, planted, layout):
    con = placed(make, planted, "circle" if layout == "matrix" else layout)
    con.attrs["method"] = (
        "Conditional Granger causality (task-fingertapping, 0.01–0.1 Hz), "
        "Tapping/Left hand, fast sequence minus Control/Rest with eyes closed"
    )
    fig = (mt.viz.plot_matrix if layout == "matrix" else plot_network)(con, show=False)
    fig.draw_without_rendering()
    names = [text for text in fig.findobj(plt.Text) if "Granger" in text.get_text()]
    assert len(names) == 1 + (layout == "matrix")
    for name in names:
        assert fig.bbox.count_contains(name.get_window_extent().corners()) == 4
