"""Flow across events, and the thresholded undirected network."""

import numpy as np
import pytest
import statsmodels.api as sm
from matplotlib.collections import LineCollection
from mne_connectivity import Connectivity
from scipy import stats

import mne_tpdc as mt
from mne_tpdc.network import flow_by_event


def container(weights, names="abc", method="mclm"):
    return Connectivity(np.ravel(weights), len(names), list(names), method=method)


@pytest.fixture(scope="module")
def weights():
    rng = np.random.default_rng(0)
    shape = (2, 7, 3, 3)  # event, subject, source, target
    return rng.normal(size=shape) * (rng.random(shape) < 0.7) * (1 - np.eye(3))


@pytest.fixture(scope="module")
def events(weights):
    return dict(
        zip(["$task$", "rest"], [[*map(container, w)] for w in weights], strict=True)
    )


@pytest.mark.parametrize("signed", [True, False])
def test_means_and_intervals_are_scipys(weights, events, signed):
    table = flow_by_event(events, signed=signed, alpha=0.1)
    assert list(table["event"]) == ["$task$"] * 3 + ["rest"] * 3
    strength, present = weights if signed else np.abs(weights), weights != 0
    values = {
        "net_flow": strength.sum(3) - strength.sum(2),
        "degree_centrality": (present.sum(3) + present.sum(2))
        / present.sum((2, 3))[..., None],
    }
    for name, each in values.items():
        limits = np.array(stats.ttest_1samp(each, 0, axis=1).confidence_interval(0.9))
        limits = limits.clip(0, 1) if name == "degree_centrality" else limits
        np.testing.assert_allclose(table[name], each.mean(axis=1).ravel())
        found = table[[f"{name}_lower", f"{name}_upper"]].T
        np.testing.assert_allclose(found, limits.reshape(2, -1))


def test_nodes_are_matched_by_name(weights):
    turned = container(weights[0, 0, ::-1, ::-1], "cba")
    other = container(weights[0, 1], "abd")
    table = flow_by_event({"x": [container(weights[0, 0]), turned, other], "y": other})
    rows = table.set_index(["event", "node"])
    assert list(rows.loc["x", "n"]) == [3, 3, 2, 1]
    assert rows.loc[("x", "c"), "net_flow_lower"] == rows.loc[("x", "c"), "net_flow"]
    assert rows.loc["y", "net_flow_lower"].isna().all()
    assert len(mt.viz.plot_flow(table).axes[0].get_xticks()) == 4


def test_bars_and_intervals(events):
    table = flow_by_event(events)
    fig = mt.viz.plot_flow(table)
    for ax, name in zip(fig.axes, ["net_flow", "degree_centrality"], strict=True):
        np.testing.assert_allclose(
            [bar.get_height() for bar in ax.patches], table[name]
        )
        lines = ax.findobj(LineCollection)[::2]
        ends = np.vstack([each.get_segments() for each in lines])[..., 1]
        np.testing.assert_allclose(ends, table[[f"{name}_lower", f"{name}_upper"]])
    assert [t.get_text() for t in fig.legends[0].get_texts()] == list(events)
    assert "95% intervals, n = 7" in fig.get_supxlabel()
    busiest = table["node"][(table["inflow"] + table["outflow"]).idxmax()]
    (label,) = mt.viz.plot_flow(table, n_nodes=1).axes[1].get_xticklabels()
    assert label.get_text() == busiest


def test_bad_events(events, weights):
    with pytest.raises(TypeError, match="must be a dict"):
        flow_by_event(events["rest"])
    with pytest.raises(ValueError, match="For the event 'none'"):
        flow_by_event(events | {"none": []})
    with pytest.raises(ValueError, match="different measures"):
        flow_by_event(events | {"pdc": [container(weights[0, 0], method="pdc")]})


def test_residual_correlations_are_cut_at_the_p_value_of_a_regression():
    noise = np.array([[1, 0.2, 0], [0.2, 1, 0], [0, 0, 1]])
    data = mt.simulation.simulate_var([0.5 * np.eye(3)], 200, noise_cov=noise, rng=0)
    x = stats.zscore(data, axis=1).T
    p = sm.OLS(x[2:, 0], np.hstack([x[2:, [1]], x[1:-1], x[:-2]])).fit().pvalues[0]
    options = {"sfreq": 10, "order": 2, "output": "undirected"}
    whole, kept, cut = (
        mt.mclm(data, residual_alpha=alpha, **options).get_data("dense")
        for alpha in (None, 1.001 * p, 0.999 * p)
    )
    assert kept[0, 1] == kept[1, 0] == whole[0, 1] != 0 and cut[0, 1] == 0
    assert kept[0, 2] == 0 != whole[0, 2]
    with pytest.raises(ValueError, match="output='undirected'"):
        mt.mclm(data, sfreq=10, order=2, residual_alpha=0.01)


def test_each_epoch_gets_its_own_threshold_and_counts_as_a_case():
    noise = np.array([[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]])
    data = mt.simulation.simulate_var(
        [0.5 * np.eye(3)], 200, n_epochs=5, noise_cov=noise, rng=0
    )
    options = {"sfreq": 10, "order": 1, "output": "undirected", "residual_alpha": 1e-4}
    table = flow_by_event({"all": mt.mclm(data, average=False, **options)})
    assert list(table["n"]) == [5] * 3 and list(table["degree_centrality"]) == [1, 1, 0]
    assert mt.viz.plot_flow(table).axes[0].get_ylabel() == "Summed strength"


def test_events_without_any_link_say_so():
    table = flow_by_event({"rest": [container(np.zeros((3, 3)))] * 2})
    flows, centrality = mt.viz.plot_flow(table).axes
    assert [text.get_text() for text in flows.texts] == ["No link to show"]
    assert centrality.get_ylim()[0] == 0
