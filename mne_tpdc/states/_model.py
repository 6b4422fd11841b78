"""The estimator of connectivity states."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from mne.utils import logger

from .. import _containers as containers
from .. import _utils as utils
from .._containers import Container, describe, read_graph
from .._utils import Array, Verbose, check_option, quote, verbose, warn, whole_number
from ._clustering import averaging, cosines, smooth_labels
from ._existence import existence_table
from ._selection import find_states
from ._timeline import StateSequence, Timeline, graph_columns, measured_rows, read_group

_AUTO_DURATION, _AUTO_PARTS = 0.02, 30  # round: 20 ms, or a thirtieth of the data


class ConnectivityStates:
    r"""Find the few graphs that a network moves between (Mheich et al. 2015).

    Each time's graph :math:`G(t)`, directed or not, goes to the state :math:`k` whose
    mean graph :math:`C_k` has the highest cosine with it. The global explained
    variance (GEV), from 0 to 1, is the mean square of that cosine over the
    :math:`T` times (the paper's equations 3 to 6, divided by :math:`T`):

    .. math:: \mathrm{GEV} = \frac{1}{T} \sum_t \left(
              \frac{G(t) \cdot C_{k(t)}}{\|G(t)\| \, \|C_{k(t)}\|} \right)^2

    States are numbered from 0, by first appearance. See :doc:`/states`.

    Parameters
    ----------
    n_states : int | "auto" | "cv"
        The number of states. ``"auto"`` takes the most that are all clearly
        distinct, or 1, with a warning, if there are no states to speak of.
        ``"cv"`` is the paper's criterion, which with many links picks
        ``max_states``.
    max_states : int
        The most states that ``"auto"`` and ``"cv"`` consider.
    min_duration : float | "auto"
        The shortest stay in a state, in seconds. ``"auto"`` is 20 ms, or a thirtieth
        of the data if that is less. Changes that noise could explain are dropped
        too, at any time scale, unless this is 0.
    n_init : int
        The number of restarts for each number of states.
    group : "average" | "concatenate"
        How to fit several subjects: on their mean at each time, as the paper does
        for time-locked data, or on all their graphs one after the other.
    rng : int | Generator | None
        The seed.

    Attributes
    ----------
    n_states_ : int
        The number of states.
    labels_ : array of int, shape (n_times,)
        The state at each time; -1 within gaps.
    times_ : array, shape (n_times,)
        The times in seconds; concatenated subjects each keep their own.
    graphs_ : list of container
        Each state's mean graph, with the frequency axis of the input, if any.
    gev_ : float
        The global explained variance.
    scores_ : DataFrame
        For each ``n_states`` tried: ``gev``, ``cv``, and the ``evidence`` that
        ``"auto"`` goes by.

    See Also
    --------
    mne_tpdc.viz.plot_states : Draw the timeline and the graphs.
    mne_tpdc.tpdc, mne_tpdc.plv : Connectivity over time.

    References
    ----------
    Mheich et al. (2015). A new algorithm for spatiotemporal analysis of brain
    functional connectivity. Journal of Neuroscience Methods 242, 77-81.

    Examples
    --------
    The link x -> y turns round after 100 s.

    >>> import mne_tpdc as mt
    >>> first, second = [[[0.5, 0], [0.6, 0.5]]], [[[0.5, 0.6], [0, 0.5]]]
    >>> data = mt.simulation.simulate_var(
    ...     lambda sample: first if sample < 1000 else second, 2000, rng=0
    ... )
    >>> con = mt.tpdc(data, sfreq=10, order=1, memory=10, verbose=False)
    >>> states = mt.states.ConnectivityStates(max_states=4, n_init=20, rng=0)
    >>> states.fit(con, verbose=False).segments()["state"].tolist()
    [0, 1]
    """

    def __init__(
        self,
        n_states: int | str = "auto",
        *,
        max_states: int = 12,
        min_duration: float | str = "auto",
        n_init: int = 500,
        group: str = "average",
        rng: Any = None,
    ) -> None:
        self.n_states = n_states
        self.max_states = max_states
        self.min_duration = min_duration
        self.n_init = n_init
        self.group = group
        self.rng = rng
        self._check_options()

    def __repr__(self) -> str:
        if not hasattr(self, "labels_"):
            return "<ConnectivityStates | not fitted>"
        found = f"n_states: {self.n_states_}, GEV: {self.gev_:.3f}"
        return f"<ConnectivityStates | {found}>"

    def _repr_html_(self) -> str:
        rows: dict[str, object] = {"States": "not fitted"}
        if hasattr(self, "labels_"):
            rows = {
                "Measure": describe(self.graphs_[0]).label,
                "Nodes": quote(self._names),
                "Times with a graph": np.sum(self.labels_ >= 0),
                "States": f"{self.n_states_} (n_states={self.n_states!r})",
                "Explained variance (GEV)": f"{self.gev_:.1%}",
            }
        return utils.html_table("ConnectivityStates", rows)

    @verbose
    def fit(self, con: Any, *, verbose: Verbose = None) -> Self:
        """Find the states of one result or of a group.

        Parameters
        ----------
        con : container | list | dict
            With a time axis; one per subject for a group, matched by node name.
        verbose : bool | str | int | None
            MNE's log level for this call.

        Returns
        -------
        self : ConnectivityStates
            The fitted object.
        """
        self._check_options()
        average = self.group == "average"
        group = read_group(con, same_times=average)
        graphs = [group.mean()] if average else list(group.each())
        measured = np.array([measured_rows(graph) for graph in graphs])
        rows = np.asarray(measured.all(axis=0))
        if n_lost := np.sum(measured.any(axis=0) & ~rows):
            warn(f"{n_lost} links that some subjects lack are left out of the states.")
        parts = [
            graph_columns(graph, rows, group.cons if average else [member])
            for graph, member in zip(graphs, group.cons, strict=False)
        ]
        values = parts[0][0] if len(parts) == 1 else np.hstack([p[0] for p in parts])
        timelines = [timeline for _, timeline in parts]
        duration = np.mean([each.usable.sum() * each.step for each in timelines])
        auto = min(_AUTO_DURATION, duration / _AUTO_PARTS)
        given = self.min_duration
        self._duration = auto if given == "auto" else float(given)
        if 2 * self._duration > duration:
            raise ValueError(
                f"min_duration={self._duration:g} leaves no room for two states in "
                f"{duration:.3g} s of data. It is in seconds."
            )
        clusters, self.scores_ = find_states(
            values,
            timelines,
            self._shortest(timelines[0]),
            n_states=self.n_states,
            max_states=self.max_states,
            n_init=self.n_init,
            rng=self.rng,
        )
        centroids = values @ averaging(clusters)
        seen = np.hstack([self._label(*part, centroids).labels for part in parts])
        order = pd.unique(np.append(seen, np.arange(centroids.shape[1])))
        if n_unseen := len(order) - len(set(seen)):
            warn(
                f"{n_unseen} of the {len(order)} states never last long enough to get "
                "a label. Ask for fewer, or set min_duration=0."
            )
        self._centroids = np.full((len(rows), len(order)), np.nan)
        self._centroids[rows] = centroids[:, order]
        self._fitted = [self._label(*part, centroids[:, order]) for part in parts]
        self._subjects = group.subjects if len(parts) > 1 else None
        self._names, self._links = group.names, group.links
        self._directed = group.directed

        shaped = self._centroids.T.reshape(len(order), *graphs[0].shape[:-1])
        self.graphs_ = [
            group.container(mean, times=None, state=k) for k, mean in enumerate(shaped)
        ]
        self.n_states_ = len(order)
        self.labels_ = np.concatenate([each.all_labels for each in self._fitted])
        self.times_ = np.concatenate([timeline.times for timeline in timelines])
        self.gev_ = float(np.mean(np.hstack([f.similarity for f in self._fitted]) ** 2))
        logger.info(f"Found {self.n_states_} state(s), with a GEV of {self.gev_:.3f}")
        return self

    def predict(self, con: Any) -> Any:
        """Label each time of a result with the fitted states.

        Parameters
        ----------
        con : container | list | dict
            With any times. Nodes are matched by name; some may be missing.

        Returns
        -------
        labels : array of int, shape (n_times,) | list | dict
            -1 within gaps. One array for each of several containers.
        """
        subjects, found = self._apply(con)
        labels = [sequence.all_labels for sequence in found]
        if subjects is None:
            return labels[0]
        is_dict = isinstance(con, Mapping)
        return dict(zip(subjects, labels, strict=True)) if is_dict else labels

    def segments(self, con: Any = None) -> pd.DataFrame:
        """Tabulate each unbroken stay in a state.

        Parameters
        ----------
        con : container | list | dict | None
            What to label, as in :meth:`predict`; by default the fitted data.

        Returns
        -------
        table : DataFrame
            The columns (``subject``,) ``state``, ``onset`` and ``duration`` in
            seconds, and the mean ``similarity`` to the state's graph.
        """
        return self._table(con, StateSequence.segments)

    def summary(self, con: Any = None) -> pd.DataFrame:
        """Tabulate when and how long each state occurs.

        Parameters
        ----------
        con : container | list | dict | None
            What to label, as in :meth:`predict`; by default the fitted data.

        Returns
        -------
        table : DataFrame
            The columns (``subject``,) ``state``, first ``onset``, total ``duration``
            and ``mean_duration`` in seconds, ``n_segments``, ``presence`` (the share
            of the time outside gaps) and the state's part of the ``gev``.
        """
        return self._table(con, StateSequence.summary)

    def transitions(self, con: Any = None) -> pd.DataFrame:
        """Count the changes from each state to each other; none crosses a gap.

        Parameters
        ----------
        con : container | list | dict | None
            What to label, as in :meth:`predict`; by default the fitted data.

        Returns
        -------
        table : DataFrame
            The columns (``subject``,) ``from_state``, ``to_state``, ``count`` and
            ``probability``, which is NaN from a state that is never left.
        """
        return self._table(con, StateSequence.transitions)

    def existence(self, cons: Any) -> pd.DataFrame:
        """Tabulate how far each subject shows each state while the group does.

        This is the paper's graph existence. Each of a subject's graphs goes to the
        most similar state, with no smoothing over time. A state's existence is the
        share of its times in ``labels_`` at which the subject is in it too.

        A subject's own noise is part of the group's graphs, which inflates the
        existence. ``existence_left_out`` therefore takes each state's graph from the
        other subjects alone. By chance it is about 1 / ``n_states_``.

        Parameters
        ----------
        cons : list | dict of container
            One per subject, with the times of the fitted data.

        Returns
        -------
        table : DataFrame
            The columns ``subject``, ``state``, ``existence`` and
            ``existence_left_out``, from 0 to 1. The last is NaN for a lone subject.
        """
        self._check_fitted()
        if len(self._fitted) > 1:
            raise ValueError(
                "Existence needs one timeline for the group. Fit time-locked results "
                "with group='average', or take the presence from summary()."
            )
        group = read_group(cons, same_times=True)
        self._check_comparable(group)
        times, step = np.asarray(group.cons[0].times), self._fitted[0].timeline.step
        if times.shape != self.times_.shape or any(abs(times - self.times_) > step / 2):
            raise ValueError(
                "These results have other times than the states were fitted to. "
                "Compute them with the same tmin, tmax and decim."
            )
        states = self._names, self._links, self._centroids, self.labels_
        table = existence_table(group, *states)
        self._warn_of_unused_nodes(group)
        return table

    def _check_options(self) -> None:
        if isinstance(self.n_states, str):
            check_option("n_states, if no number,", self.n_states, ("auto", "cv"))
        else:
            whole_number("n_states", self.n_states)
        if whole_number("max_states", self.max_states) < 2:
            raise ValueError(f"max_states must be at least 2; got {self.max_states}.")
        whole_number("n_init", self.n_init)
        if self.min_duration not in ("auto", 0):
            utils.seconds("min_duration, if not 'auto' or 0,", self.min_duration)
        check_option("group", self.group, ("average", "concatenate"))

    def _shortest(self, timeline: Timeline) -> int:
        """Return the shortest stay in samples."""
        return int(np.ceil(self._duration / timeline.step * (1 - 1e-6)))

    def _label(
        self, values: Array, timeline: Timeline, centroids: Array
    ) -> StateSequence:
        similarity = cosines(values, centroids)
        labels = smooth_labels(similarity, timeline.stretches, self._shortest(timeline))
        assigned = similarity[np.arange(len(labels)), labels]
        return StateSequence(timeline, labels, assigned, centroids.shape[1])

    def _check_fitted(self) -> None:
        if not hasattr(self, "labels_"):
            raise ValueError("There are no states yet. Call fit first.")

    def _check_comparable(self, group: containers.Group) -> None:
        for member in group.cons:
            who = "The states and the data"
            containers.check_same_axis(self.graphs_[0], member, "freqs", who)
        if not self._directed and group.directed:
            raise ValueError("The states are undirected, and this result is directed.")

    def _warn_of_unused_nodes(self, group: containers.Group) -> None:
        if extra := [name for name in group.names if name not in self._names]:
            warn(f"The states were fitted without {quote(extra)}, which go unused.")

    def _apply(self, con: Any) -> tuple[list[Any] | None, list[StateSequence]]:
        self._check_fitted()
        if con is None:
            return self._subjects, self._fitted
        group, found, names = read_group(con, same_times=False), [], self._names
        self._check_comparable(group)
        for member in group.cons:
            graph = read_graph(member)
            values = containers.links_by_name(graph, member.names, names, self._links)
            rows = measured_rows(values) & ~np.isnan(self._centroids[:, 0])
            part = graph_columns(values, rows, [member])
            found.append(self._label(*part, self._centroids[rows]))
        self._warn_of_unused_nodes(group)
        return None if isinstance(con, Container) else group.subjects, found

    def _table(self, con: Any, make: Callable[..., pd.DataFrame]) -> pd.DataFrame:
        subjects, found = self._apply(con)
        if subjects is None:
            return make(found[0])
        return containers.by_subject(subjects, map(make, found))
