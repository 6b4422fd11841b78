"""How far each subject shows the group's states, at the group's times."""

import numpy as np
import pandas as pd

from .._containers import Group, by_subject, links_by_name, read_graph
from .._utils import Array, Indices, Mask
from ._clustering import cosines
from ._timeline import graph_columns, measured_rows


def existence_table(
    group: Group, names: list[str], links: Mask, centroids: Array, labels: Indices
) -> pd.DataFrame:
    """Tabulate existence for (n_links, n_states) centroids and the group's labels."""
    n_states = centroids.shape[1]
    members = (labels[:, None] == np.arange(n_states)).astype(float)

    def graphs(subject: int) -> Array:
        con = group.cons[subject]
        return links_by_name(read_graph(con), con.names, names, links)

    def sums(values: Array) -> Array:
        """Return each link's sum and count in each state, (2, n_links, n_states)."""
        values = values.reshape(-1, len(labels))
        return np.stack([np.nan_to_num(values) @ members, ~np.isnan(values) @ members])

    # Graphs are read twice, so that only one subject's is in memory at a time.
    each = [sums(graphs(subject)) for subject in range(len(group.cons))]
    everyone, tables = sum(each), []
    for subject, own in enumerate(each):
        total, count = everyone - own
        others = total / np.where(count, count, np.nan)
        values, columns = graphs(subject), {}
        for name, states in ("existence", centroids), ("existence_left_out", others):
            has_graph = ~np.isnan(states).all(axis=0)
            rows = measured_rows(values) & ~np.isnan(states[:, has_graph]).any(axis=1)
            columns[name] = np.full(n_states, np.nan)
            if not has_graph.any():  # a lone subject has no others
                continue
            kept, timeline = graph_columns(values, rows, [group.cons[subject]])
            best = cosines(kept, states[rows][:, has_graph]).argmax(axis=1)
            within = members[timeline.usable]
            agrees = np.flatnonzero(has_graph)[best] == labels[timeline.usable]
            n_times = within.sum(axis=0) * has_graph
            columns[name] = agrees @ within / np.where(n_times, n_times, np.nan)
        tables.append(pd.DataFrame({"state": np.arange(n_states), **columns}))
    return by_subject(group.subjects, tables)
