"""Flow and centrality in each of several events, over subjects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._containers import Container, Containers, align, describe, labelled
from .._utils import check_probability, check_type, quote
from ._strength import flow

_MEASURES = ["inflow", "outflow", "net_flow", "degree_centrality"]


def flow_by_event(
    events: Mapping[Any, Container | Containers],
    *,
    signed: bool | None = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    r"""Tabulate each node's flow and centrality in each event, with intervals.

    Each subject's network goes through :func:`flow`. With :math:`s` the SD over the
    :math:`n` subjects who have a node, its interval reaches
    :math:`t_{n-1, 1 - \alpha/2} \, s / \sqrt{n}` to either side of their mean.

    Parameters
    ----------
    events : dict
        For each event's name, a list or dict with one container per subject, or one
        container. The epochs of a lone result of ``average=False`` count as subjects.
        Nodes are matched by name, and events may have different subjects and nodes.
    signed : bool | None
        As in :func:`flow`.
    alpha : float
        The intervals are at the level 1 - ``alpha``.

    Returns
    -------
    table : DataFrame
        The columns ``event``, ``node``, ``n``, ``inflow``, ``outflow``, ``net_flow``
        and ``degree_centrality``, the last four each with ``_lower`` and ``_upper``.
        The interval is NaN for a single subject. That of centrality is cut at 0 and 1.

    See Also
    --------
    mne_tpdc.by_annotation : One subject's network for each event.
    mne_tpdc.viz.plot_flow : Draw the table.

    References
    ----------
    Pinto-Orellana and Hammer (2020). Analysis of optical brain signals using
    connectivity graph networks. CD-MAKE 2020, 485-497.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> coefs = {"task": [[[0.5, 0], [0.4, 0.5]]], "rest": [[[0.5, 0], [0, 0.5]]]}
    >>> def subject(event, seed):
    ...     data = mt.simulation.simulate_var(coefs[event], 1000, rng=seed)
    ...     return mt.mclm(data, sfreq=10, names=["x", "y"], order=2, verbose=False)
    >>> events = {event: [subject(event, seed) for seed in range(6)] for event in coefs}
    >>> mt.network.flow_by_event(events)[["event", "node", "n", "net_flow"]].round(1)
      event node  n  net_flow
    0  task    x  6       0.4
    1  task    y  6      -0.4
    2  rest    x  6       0.0
    3  rest    y  6       0.0
    """
    remedy = "Pass such as {'task': cons, 'rest': cons}, with one result per subject."
    check_type(events, Mapping, "events must be a dict", remedy)
    check_probability("alpha", alpha)
    if not events:
        raise ValueError(f"events is empty. {remedy}")
    tables, variants = [], set()
    for event, subjects in events.items():
        try:
            group = align(labelled(subjects), fewest=1, axes=("freqs",))
        except ValueError as error:
            raise ValueError(f"For the event {event!r}: {error}") from error
        variants.add(describe(group.cons[0]).variant)
        each = pd.concat([flow(con, signed=signed) for con in group.cons])
        tables.append(_mean_with_interval(each, alpha))
        tables[-1].insert(0, "event", [event] * len(tables[-1]))
    if len(variants) > 1:
        raise ValueError(
            f"The events hold different measures: {quote(sorted(variants))}. "
            "Compute them alike."
        )
    table = pd.concat(tables, ignore_index=True)
    table.attrs |= {"alpha": alpha, "directed": group.directed}
    return table


def _mean_with_interval(each: pd.DataFrame, alpha: float) -> pd.DataFrame:
    nodes = each.groupby("node", sort=False)
    n = nodes["net_flow"].count()
    table, quantile = {"n": n}, stats.t.isf(alpha / 2, n.clip(2) - 1)
    for name in _MEASURES:
        mean, radius = nodes[name].mean(), quantile * nodes[name].sem()
        bounds = (0, 1) if name == "degree_centrality" else (-np.inf, np.inf)
        table[name] = mean
        table[f"{name}_lower"] = (mean - radius).clip(*bounds)
        table[f"{name}_upper"] = (mean + radius).clip(*bounds)
    return pd.DataFrame(table).reset_index()
