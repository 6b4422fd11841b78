"""The bars of forward and backward links, and coherence with a muscle."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_tpdc import stats, viz
from mne_tpdc.source import EMGCoherence

NAMES = [r"$\nosuch$", "PMC", "DLPFC"]
FORWARD = [(NAMES[0], "PMC"), ("PMC", "DLPFC")]


@pytest.fixture(scope="module")
def values():
    """Only the first link of the second modality stands out."""
    same = np.random.default_rng(0).uniform(1, 2, (9, 3, 3))
    values = {"fMRI": same, "$EEG^$": same.copy()}
    values["$EEG^$"][:, 0, 1] += 3
    return values


@pytest.fixture(scope="module")
def cons(values, make):
    return {name: [make.con(x, NAMES) for x in each] for name, each in values.items()}


def test_bars_and_marks_stand_where_they_belong(values, cons, read):
    tests = {name: stats.compare_directions(x, FORWARD) for name, x in cons.items()}
    fig = viz.plot_directions(tests, modalities=stats.compare_modalities(cons))
    ax = fig.axes[0]
    bars = sorted(ax.patches, key=lambda bar: bar.get_x())
    expected = [
        x[:, i, j].mean()
        for link in ((0, 1), (1, 2))
        for x in values.values()
        for i, j in (link, link[::-1])
    ]
    assert_allclose([bar.get_height() for bar in bars], expected)
    assert [bool(bar.get_hatch()) for bar in bars] == [False, True] * 4
    error = ax.collections[0].get_segments()[0][:, 1]
    assert_allclose(np.ptp(error) / 2, values["fMRI"][:, 0, 1].std(ddof=1) / 3)
    x = [bar.get_center()[0] for bar in bars]
    marks = [t for t in ax.texts if len(t.get_text()) == 1]
    assert [t.get_text() for t in marks] == ["b", "a", "*"]
    assert_allclose([t.get_position()[0] for t in marks], [x[0], x[2], np.mean(x[2:4])])
    assert read.fits(fig) and "b: $EEG^$" in read.text(fig)
    assert marks[-1].get_window_extent().y1 < ax.get_window_extent().y1


def test_the_chosen_test_is_marked(make, read):
    values = np.random.default_rng(0).uniform(1, 9, (9, 1, 1)) * np.ones((3, 3))
    values[:, 0, 1] += 0.1  # small beside the differences between subjects
    result = stats.compare_directions([make.con(x, NAMES) for x in values], FORWARD)
    assert "directions differ (Wilcoxon" in read.text(viz.plot_directions(result))
    text = read.text(viz.plot_directions(result, test="Kruskal-Wallis"))
    assert "No link differs from its reverse (Kruskal" in text and "*" not in text


def test_results_that_do_not_belong_together_are_refused(cons):
    tests = {name: stats.compare_directions(x, FORWARD) for name, x in cons.items()}
    one_way = stats.compare_modalities(cons, links=FORWARD)
    with pytest.raises(ValueError, match="lacks some of the values drawn for 'fMRI'"):
        viz.plot_directions(tests, modalities=one_way)
    with pytest.raises(TypeError, match="compare_directions"):
        viz.plot_directions(one_way)
    tests["other"] = stats.compare_directions(cons["fMRI"], [("DLPFC", "PMC")])
    with pytest.raises(ValueError, match="count both"):
        viz.plot_directions(tests)


def test_spectra_of_coherence(read):
    values, freqs = np.array([[0.1, 0.2, 0.1], [0.1, 0.6, 0.2]]), np.arange(2, 5)
    result = EMGCoherence(values, freqs, ["C4", NAMES[0]], 0.15, 30)
    fig = viz.plot_emg_coherence(result)
    other, peak, limit = fig.axes[0].lines
    assert_allclose([other.get_ydata(), peak.get_ydata()], values)
    assert limit.get_ydata()[0] == 0.15
    assert read.fits(fig) and f"Coherence of {NAMES[0]}" in read.text(fig)
    with pytest.raises(ValueError, match="no channel 'Cz'"):
        viz.plot_emg_coherence(result, "Cz")


def test_coherence_over_time_is_dotted_above_each_windows_limit(read):
    values = np.array([[[0.1, 0.3, np.nan], [0.3, 0.5, np.nan]]])
    limits, counts = np.array([0.2, 0.4, np.nan]), np.array([20, 10, 3])
    times = np.array([10.0, 30, 50])
    result = EMGCoherence(values, np.array([2.0, 3]), ["C3"], limits, counts, times)
    fig = viz.plot_emg_coherence(result)
    mesh, dots = fig.axes[0].collections
    assert_allclose(mesh.get_array().filled(np.nan), values[0])
    assert_allclose(dots.get_offsets(), [[10, 3], [30, 3]])
    assert fig.axes[0].get_xlim() == (0, 60)
    assert read.fits(fig) and "too few clean segments" in read.text(fig)
