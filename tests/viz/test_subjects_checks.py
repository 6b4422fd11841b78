"""The checks of several subjects' models, and the histograms of the order."""

import numpy as np
import pandas as pd
import pytest

import mne_tpdc as mt

CHAIN = [[[0.5, 0], [0.6, 0.3]]]
WINDOWS = {"sfreq": 100, "window": 0.5, "step": 0.25}


@pytest.fixture(scope="module")
def trials():
    return [
        mt.simulation.simulate_var(CHAIN, 150, n_epochs=20, rng=i) for i in range(4)
    ]


def test_subjects_are_drawn_as_mean_and_sd(trials, read):
    models = {
        f"s{i}": mt.fit_var(x, order=i + 1, **WINDOWS) for i, x in enumerate(trials)
    }
    table, alone = mt.validate(models), [mt.validate(m) for m in models.values()]
    assert table.groupby("subject")["order"].first().tolist() == [1, 2, 3, 4]
    pd.testing.assert_frame_equal(
        table.iloc[:, 2:], pd.concat(alone, ignore_index=True)
    )
    fig = mt.viz.plot_validation({"$lift$": table, "reach": alone[0]})
    values = np.array([each["consistency"] for each in alone])
    group, single = fig.axes[6:8]
    np.testing.assert_allclose(group.lines[0].get_ydata(), values.mean(axis=0))
    np.testing.assert_allclose(single.lines[0].get_ydata(), values[0])
    band = group.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(np.max(values.mean(0) + values.std(0, ddof=1)))
    assert group.get_ylim() == single.get_ylim()
    assert "$lift$, 4 subjects" in read.text(fig) and "20 of 20" in read.text(fig)
    assert read.fits(fig)


def test_stationary_models_get_a_mark_each(trials, read):
    models = [mt.fit_var(x[..., i:], sfreq=100, order=1) for i, x in enumerate(trials)]
    table = mt.validate(models)
    fig = mt.viz.plot_validation(table)
    np.testing.assert_allclose(fig.axes[4].lines[0].get_xdata(), table["stability"])
    assert "4 of 4 subjects pass" in read.text(fig)
    with pytest.raises(TypeError, match="For the subject 1: Expected a model"):
        mt.validate([models[0], trials[1]])


def test_histograms_count_the_windows(trials):
    selection = mt.select_order(trials[0], max_order=4, **WINDOWS)
    fig = mt.viz.plot_order(selection, histograms=True)
    for ax, (_, best) in zip(fig.axes[1:], selection.windows.items(), strict=True):
        heights = [bar.get_height() for bar in ax.containers[0]]
        assert heights == [sum(best == order) for order in range(1, 5)]
        assert f"{best.mean():.1f} ± {best.std():.1f}" in ax.get_title()
    with pytest.raises(ValueError, match="window="):
        mt.viz.plot_order(mt.select_order(trials[0], sfreq=100), histograms=True)
