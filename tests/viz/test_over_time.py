"""The states and the animation, of a link that turns round."""

import mne
import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from PIL import Image, ImageSequence

import mne_tpdc as mt
from mne_tpdc.viz import animate_network, plot_states

NAMES = list("abc")


@pytest.fixture(scope="module")
def con(make):
    values = 0.02 * np.random.default_rng(0).random((3, 3, 60))
    values[0, 1, :20] = values[1, 0, 40:] = 1
    values[..., 20:40] = np.nan
    return make.con(values, NAMES, times=np.arange(60) / 100)


@pytest.fixture(scope="module")
def states(con):
    return mt.states.ConnectivityStates(2, n_init=5, rng=0).fit(con)


def test_timeline_response_and_graphs(states, read):
    info = mne.create_info(NAMES, 100, "eeg")
    info["bads"] = ["c"]
    evoked = mne.EvokedArray(np.full((3, 80), 2e-6), info, tmin=-0.1)
    fig = plot_states(states, evoked=evoked, n_links=1)
    response, timeline, first, second = fig.axes
    assert response.get_ylabel() == "EEG (µV)" and len(response.lines) == 2 + 1
    np.testing.assert_allclose(response.lines[0].get_ydata(), 2)
    stays = [
        own.get_paths()[0].get_extents() for own in timeline.findobj(PolyCollection)
    ]
    np.testing.assert_allclose([s.intervalx for s in stays], [[0, 0.2], [0.4, 0.6]])
    assert list(read.arrows(first, NAMES)) == [("a", "b")]
    assert list(read.arrows(second, NAMES)) == [("b", "a")]
    assert read.fits(fig)
    with pytest.raises(ValueError, match="share no time"):
        plot_states(states, evoked=evoked.shift_time(5))


def test_a_timeline_for_each_subject(states, con):
    fig = plot_states(states, con={"s2": con, "s1": con})
    assert [t.get_text() for t in fig.axes[0].get_yticklabels()] == ["s2", "s1"]
    with pytest.raises(ValueError, match="fit first"):
        plot_states(mt.states.ConnectivityStates())


def test_frames_follow_the_link(con, read, tmp_path):
    fig = animate_network(con, tmp_path / "a.gif", n_links=1, n_frames=3, fps=4)
    ax = fig.axes[0]
    assert list(read.arrows(ax, NAMES)) == [("b", "a")]
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.info["duration"] == 250
        frames = [np.array(f.convert("RGB"), int) for f in ImageSequence.Iterator(gif)]
    blue = [(f[..., 2] - f[..., 0] > 80)[::-1] for f in frames]
    a, b = ax.transData.transform(read.places(ax, "ab")).astype(int)
    ink = [[f[y - 22 : y + 22, x - 22 : x + 22].sum() for x, y in (a, b)] for f in blue]
    assert ink[0][1] > ink[0][0] > 0  # the head has more ink than the tail
    assert ink[1] == [0, 0]
    assert ink[2][0] > ink[2][1] > 0


def test_animation_never_harms_a_file(con, make, tmp_path, monkeypatch):
    path = tmp_path / "a.gif"
    path.write_text("mine")
    with pytest.raises(FileExistsError):
        animate_network(con, path)

    def disk_full(image, partial, **options):
        partial.write_text("half")
        raise OSError("No space left on device")

    monkeypatch.setattr(Image.Image, "save", disk_full)
    with pytest.raises(OSError, match="No space"):
        animate_network(con, path, n_frames=2, overwrite=True)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "mine"
    with pytest.raises(ValueError, match="must end in .gif"):
        animate_network(con, tmp_path / "a.mp4")
    with pytest.raises(ValueError, match="does not change over time"):
        animate_network(make.con(np.ones((2, 2))), tmp_path / "b.gif")


@pytest.mark.parametrize("method", ["tpdc", "plv"])
def test_a_frame_looks_like_the_figure(make, tmp_path, method):
    """The frames' arrows are one collection, and the figure's are Matplotlib's own."""
    values = np.random.default_rng(0).uniform(-1, 1, (5, 5, 2))
    values = values if method == "tpdc" else values + values.swapaxes(0, 1)
    con = make.con(values, method=method, times=[0, 1])
    fig = animate_network(con, tmp_path / "a.gif", n_links=None)
    with Image.open(tmp_path / "a.gif") as gif:
        first, last = (
            np.array(f.convert("L"), int) for f in ImageSequence.Iterator(gif)
        )
    fig.canvas.draw()
    drawn = np.array(Image.fromarray(np.array(fig.canvas.buffer_rgba())).convert("L"))
    misses = [np.sum(np.abs(frame - drawn) > 80) for frame in (first, last)]
    assert misses[1] < 0.03 * misses[0]
