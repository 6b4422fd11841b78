"""Each subject's share in the group's states."""

import numpy as np
import pytest
from mne_connectivity import TemporalConnectivity
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import mne_tpdc as mt
from mne_tpdc.states import ConnectivityStates

LABELS = np.repeat([0, 1, 2], 20)


def container(values, names="abcdef"):
    times = np.arange(values.shape[-1]) / 100
    return TemporalConnectivity(values, times, len(names), names=list(names))


def group(noise, sequences):
    rng = np.random.default_rng(0)
    graphs = rng.standard_normal((36, 3))
    data = [graphs[:, x] + noise * rng.standard_normal((36, 60)) for x in sequences]
    cons = [container(values) for values in data]
    return np.array(data), cons, ConnectivityStates(3, n_init=10, rng=0).fit(cons)


def test_a_late_subject_lacks_part_of_a_state():
    late = np.repeat([0, 1, 2], [35, 5, 20])
    _, cons, states = group(0.1, [LABELS] * 4 + [late])
    table = states.existence(dict(zip("vwxyz", cons, strict=True)))
    assert table["subject"].tolist() == list("vvvwwwxxxyyyzzz")
    assert_allclose(table.iloc[:, 2:].T, [[1] * 13 + [0.25, 1]] * 2)
    fig = mt.viz.plot_states(states, existence=cons)
    heights = [bar.get_height() for bar in fig.axes[-1].patches]
    assert_allclose(heights, [100, 100, 85, 85, 100, 100])


def test_existence_equals_a_plain_loop():
    data, cons, states = group(3, [LABELS] * 30)
    data, labels = data[:, ~np.eye(6, dtype=bool).ravel()], states.labels_
    table = states.existence(cons)
    assert table["existence"].mean() > table["existence_left_out"].mean() > 0.5
    for subject, rows in table.groupby("subject"):
        others = np.delete(data, subject, axis=0)
        for column, pool in ("existence", data), ("existence_left_out", others):
            graphs = [pool[..., labels == k].mean(axis=(0, 2)) for k in range(3)]
            best = cdist(data[subject].T, graphs, "cosine").argmin(axis=1)
            assert_allclose(
                rows[column], [np.mean(best[labels == k] == k) for k in range(3)]
            )


def test_gaps_missing_nodes_and_a_lone_subject():
    data, cons, states = group(0.1, [LABELS] * 3)
    partial = data[0].reshape(6, 6, 60)[:0:-1, :0:-1].reshape(25, 60).copy()
    partial[:, 10:40] = np.nan
    table = states.existence([container(partial, "fedcb"), *cons[1:]])
    assert_allclose(table.iloc[:, 2:].T, [[1, np.nan] + [1] * 7] * 2)
    alone = states.existence(cons[0])
    assert_allclose(alone.iloc[:, 2:].T, [[1] * 3, [np.nan] * 3])


def test_refusals():
    data, cons, states = group(0.1, [LABELS] * 2)
    with pytest.raises(ValueError, match="other times"):
        states.existence([container(values[:, :50]) for values in data])
    apart = ConnectivityStates(3, n_init=10, group="concatenate", rng=0).fit(cons)
    with pytest.raises(ValueError, match="group='average'"):
        apart.existence(cons)
    with pytest.raises(ValueError, match="fit first"):
        ConnectivityStates().existence(cons)


def test_captions_for_one_subject_and_for_one_state_that_was_asked_for():
    _, cons, _ = group(0.1, [LABELS] * 2)
    states = ConnectivityStates(1, n_init=10, rng=0).fit(cons)
    fig = mt.viz.plot_states(states, existence=cons[:1])
    text = " ".join(" ".join(each.get_text().split()) for each in fig.texts)
    assert "One state;" in text and "is in it too." in text
