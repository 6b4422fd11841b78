"""The figures of the order, the model's checks and the channels' quality."""

import numpy as np
import pandas as pd
import pytest

import mne_tpdc as mt
from mne_tpdc.viz import plot_order, plot_quality, plot_validation


@pytest.fixture(scope="module")
def x():
    x = np.random.default_rng(0).standard_normal((2, 2000))
    x[1, 3:] += 0.8 * x[0, :-3]
    return x


@pytest.mark.parametrize("window", [None, 50])
def test_order_marks_the_planted_lag(x, read, window):
    fig = plot_order(mt.select_order(x, sfreq=10, max_order=6, window=window))
    for line in fig.axes[0].lines[:6]:
        assert line.get_xdata()[line.get_markevery()[0]] == 3
    assert "Chosen: 3" in read.text(fig) and read.fits(fig)
    assert len(fig.axes) == (1 if window is None else 2)


def test_validation_tells_a_good_model_from_a_bad_one(x, read):
    good, bad = (mt.validate(mt.fit_var(x, sfreq=10, order=p)) for p in (3, 1))
    assert "fails" not in read.text(plot_validation(good))
    fig = plot_validation(bad)
    assert read.text(fig).count("fails") == 1 and read.fits(fig)


def test_validation_by_window_keeps_gaps(x, read):
    table = mt.validate(mt.fit_var(x, sfreq=10, order=3, window=40, step=40)).drop(2)
    fig = plot_validation(table)
    drawn = fig.axes[-1].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, np.insert(table["stability"], 2, np.nan))
    assert "4 of 4 windows pass" in read.text(fig)


def test_quality_of_many_pairs_keeps_the_bad_one(read):
    table = pd.DataFrame({"pair": [f"S{i}_D1" for i in range(200)], "distance": 0.03})
    table = table.assign(short=False, pulse_db=9.0, motion_share=np.nan, reason="")
    table.loc[190, "reason"] = "flat for $5 or $6"
    fig = plot_quality(table.assign(bad=table["reason"] != ""))
    for words in ("199 of 200", "80 worst", "S190_D1", "$5 or $6", "Not measured"):
        assert words in read.text(fig)
    bar = fig.axes[2].collections[0].get_paths()[0]
    assert bar.get_extents().intervalx == pytest.approx([0, 30])


def test_wrong_input():
    with pytest.raises(TypeError, match="select_order"):
        plot_order(3)
    with pytest.raises(TypeError, match="validate"):
        plot_validation({})
    with pytest.raises(ValueError, match="lacks the columns 'short'"):
        plot_quality(pd.DataFrame({"pair": ["S1_D1"]}))
