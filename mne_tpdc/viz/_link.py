"""One link's time course."""

from typing import Any

import mne
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._containers import Container, check_same_axis, dense, describe, mean_of_known
from .._signals import is_gap, task_blocks
from .._utils import Array, Mask, check_option, check_type
from . import _style as style
from ._data import PlotData, Result, describe_test, read_data
from ._scales import Limits, add_colorbar, colour_scale, isolated, paint, value_range
from ._style import GREY, LITERAL, Style

Blocks = dict[str, list[tuple[float, float]]]

_BLOCK_COLOURS = ("#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#F0E442", "#D55E00")
_DASHES: tuple[Any, ...] = ("-", "--", ":", "-.")
_HATCHES = ("", "//", "..", "xx")


def plot_link(
    con: Result,
    source: str | int,
    target: str | int,
    *,
    kind: str = "course",
    raw: mne.io.BaseRaw | None = None,
    duration: float | None = None,
    limits: tuple[Container, Container] | None = None,
    vlim: Limits = (None, None),
    title: str | None = None,
    ax: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw source -> target over time, with the task blocks shaded.

    Parameters
    ----------
    con : container | Significance
        A time-resolved result. Frequencies are averaged; with ``faverage=True``
        each band gets a line. Of a test, what is not significant is drawn faint.
    source : str | int
        The name or number of the node that drives.
    target : str | int
        The node that is driven.
    kind : "course" | "map"
        The time course, or the time-frequency map. In a map, what is not significant
        is white, and the task blocks lie in a strip above it.
    raw : mne.io.Raw | None
        The recording that ``con`` came from, for its annotations.
    duration : float | None
        How many seconds to shade after events of duration 0, which are otherwise
        drawn as lines.
    limits : tuple of container | None
        The lower and upper limits from :func:`~mne_tpdc.stats.confidence_bands`.
    vlim : tuple of (float | None)
        The limits of a map's colours, or of a time course's vertical axis.
    title : str | None
        The title; by default the link.
    ax : matplotlib.axes.Axes | None
        Where to draw; by default in a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    check_option("kind", kind, ("course", "map"))
    data = read_data(con)
    link, times = (data.index(source), data.index(target)), data.times
    if times is None:
        raise ValueError(
            "This result has no time axis. Use a time-resolved measure such as tpdc, "
            "or draw it with plot_grid(con, nodes=[source, target])."
        )
    if link[0] == link[1]:
        raise ValueError(f"source and target are both {data.names[link[0]]!r}.")
    name = style.link_name(data.names[link[0]], data.names[link[1]], data.directed)
    notes = [f"{name}." * bool(title), data.convention("Source → target.")]
    if kind == "map":
        if limits is not None:
            raise ValueError("limits= belong to the time course. Use kind='course'.")
        blocks = _read_blocks(raw, duration, data, times)
        ax, note = _draw_map(ax, data, link, vlim, blocks)
        style.caption(ax, title or name, [*notes, data.epoch_note, note])
        return style.finish(ax, show)
    courses = data.values[link]
    kept = np.broadcast_to(data.kept[link], courses.shape)
    if not data.bands:
        courses, kept = mean_of_known(courses, 0)[None], np.atleast_2d(kept.any(axis=0))
    bounds = None if limits is None else _read_limits(limits, data, link, len(courses))
    blocks = _read_blocks(raw, duration, data, times)

    ax = style.axes_for(ax, 9.5, 3.6)
    keys: list[Artist] = []
    for band, (course, significant) in enumerate(zip(courses, kept, strict=True)):
        line = _draw_course(ax, times, course, significant, style.colour(band))
        if len(courses) > 1:
            line.set_label(data.bands[band])
            keys.append(line)
    if bounds is not None:
        level, lower, upper = bounds
        options: Style = {"color": style.colour(0), "alpha": 0.2, "lw": 0}
        keys.append(ax.fill_between(times, lower, upper, label=level, **options))
    if (courses < 0).any():
        ax.axhline(0, color=GREY, lw=0.6)
    else:
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    if tuple(vlim) != (None, None):
        ax.set_ylim(value_range(courses, vlim))
    keys += _shade_gaps(ax, times, np.isnan(courses).all(axis=0))
    keys += _draw_blocks(ax, blocks)
    if len(times) > 1:
        ax.set_xlim(times[0], times[-1])
    ax.set_xlabel("Time (s)")
    ax.set_ylabel(data.measure.replace(", ", ",\n"), **LITERAL)
    style.open_frame(ax)
    style.legend(
        ax, keys, loc="upper left", bbox_to_anchor=(1, 1), ncols=len(keys) // 13 + 1
    )
    hertz = data.frequency_range if len(courses) == 1 else ""
    notes += [
        f"Mean over {hertz}." * bool(hertz),
        data.epoch_note,
        _verdict(data, link),
        "The recording has no events." * (raw is not None and not blocks),
    ]
    style.caption(ax, title or name, notes)
    return style.finish(ax, show)


def _draw_map(
    ax: Axes | None, data: PlotData, link: tuple[int, int], vlim: Limits, blocks: Blocks
) -> tuple[Axes, str]:
    """Draw the time-frequency map; return its axes and the note on its colours."""
    times, freqs, everything = data.times, data.freqs, data.values[link]
    if times is None or freqs is None or data.bands or min(everything.shape) < 2:
        raise ValueError(
            "A map needs several times and several frequencies that are not averaged. "
            "Compute the result without faverage=True, or use kind='course'."
        )
    values, gaps = np.where(data.kept[link], everything, np.nan), np.isnan(everything)
    scale = colour_scale(values, vlim, difference=data.is_difference)
    ax = style.axes_for(ax, 9.5, 3.6)
    ax.pcolormesh(times, freqs, paint(scale, values, gaps), rasterized=True)
    ax.set(xlim=times[[0, -1]], xlabel="Time (s)", ylabel="Frequency (Hz)")
    ax.set_ylim(freqs[0], freqs[-1] + 0.07 * np.ptp(freqs) * bool(blocks))
    if blocks:  # shading would change the colours, so the blocks get a strip
        strip = ax.inset_axes((0, 1 / 1.07, 1, 0.07 / 1.07), sharex=ax)
        strip.tick_params(bottom=False, labelbottom=False, left=False, labelleft=False)
        keys = _draw_blocks(strip, blocks)
        below: Style = {"loc": "upper left", "bbox_to_anchor": (0, -0.2)}
        style.legend(ax, keys, ncols=min(len(keys), 6), **below)
    if not np.isnan(values).all():
        add_colorbar(ax, scale, values, data.measure)
    note = _verdict(data, link)
    if data.test is not None and data.by_cell and data.survives[link]:
        note = f"White: not significant ({describe_test(data.test)})."
    return ax, f"{note} Grey: no data.".strip() if gaps.any() else note


def _draw_course(ax: Axes, times: Array, course: Array, kept: Mask, ink: str) -> Line2D:
    if not kept.all():
        ax.plot(times, course, color=ink, lw=1, alpha=0.35)
    course = np.where(kept, course, np.nan)
    lone = isolated(course)
    dots: Style = {"marker": ".", "markevery": lone.tolist()} if lone.any() else {}
    return ax.plot(times, course, color=ink, lw=1.8, zorder=3, **dots)[0]


def _verdict(data: PlotData, link: tuple[int, int]) -> str:
    if data.test is None:
        return ""
    test = describe_test(data.test)
    if not data.survives[link]:
        return f"This link is not significant ({test})."
    if not data.by_cell:
        return f"This link is significant ({test})."
    if data.by_band:
        return f"Bold in the bands that are significant ({test})."
    pooled = data.values.shape[2] > 1 and not data.bands
    return f"Bold where {'any frequency is ' * pooled}significant ({test})."


def _read_limits(
    limits: tuple[Container, Container], data: PlotData, link: tuple[int, int], n: int
) -> tuple[str, Array, Array]:
    is_pair = isinstance(limits, tuple | list) and len(limits) == 2
    if not is_pair or any(dense(limit).ndim != 3 for limit in limits):
        raise TypeError("limits must be the pair from stats.confidence_bands.")
    if n > 1:
        raise ValueError(
            f"The limits are for the mean over frequency, and the result has {n} "
            "bands. Compute the result and its limits for one band at a time."
        )
    bounds = []
    for limit in limits:
        check_same_axis(data.con, limit, "times", "The result and its limits")
        named = read_data(limit)
        ours, theirs = describe(data.con).choices, describe(limit).choices
        for key in ("bands", "kind"):
            if theirs.get(key) != ours.get(key):
                raise ValueError(
                    f"The result has {key} {ours.get(key)}, and its limits "
                    f"{theirs.get(key)}. Compute both with the same options."
                )
        bounds.append(dense(limit)[tuple(named.index(data.names[i]) for i in link)])
    alpha = theirs.get("alpha")
    level = "Limits" if alpha is None else f"{100 * (1 - alpha):g}% limits"
    return level, bounds[0], bounds[1]


def _read_blocks(
    raw: mne.io.BaseRaw | None, duration: float | None, data: PlotData, times: Array
) -> Blocks:
    """Return each label's onsets and durations; 0 for an instant."""
    if raw is None:
        if duration is not None:
            raise ValueError("duration= is for the events of a recording. Give raw=.")
        return {}
    check_type(raw, mne.io.BaseRaw, "raw must be an mne.io.Raw")
    sample = 1 / raw.info["sfreq"]
    trials = (data.con.n_epochs_used or 1) > 1
    if trials or times[0] < -sample or times[-1] > raw.times[-1] + sample:
        raise ValueError(
            f"The result's times ({times[0]:.4g} to {times[-1]:.4g} s"
            f"{' within trials' * trials}) are not those of raw (0 to "
            f"{raw.times[-1]:.4g} s). Pass the recording that it came from, or no raw."
        )
    blocks: Blocks = {}
    if not all(map(is_gap, raw.annotations.description)):
        # With no label named, events of duration 0 need no window.
        labels = () if duration is None else None
        for label, onset, length in task_blocks(raw, labels, duration):
            is_instant = length <= 1.4 * sample
            blocks.setdefault(label, []).append((onset, 0.0 if is_instant else length))
    return dict(sorted(blocks.items()))


def _draw_blocks(ax: Axes, blocks: Blocks) -> list[Artist]:
    keys: list[Artist] = []
    height: Style = {"transform": ax.get_xaxis_transform(), "zorder": 0}
    labels = style.short_labels(blocks)
    for index, (label, events) in enumerate(zip(labels, blocks.values(), strict=True)):
        lap, place = divmod(index, len(_BLOCK_COLOURS))
        ink, dashes = _BLOCK_COLOURS[place], _DASHES[lap % len(_DASHES)]
        shade: Style = {"fc": ink, "alpha": 0.3, "lw": 0, "hatch": _HATCHES[lap % 4]}
        if onsets := [onset for onset, length in events if not length]:
            ax.vlines(onsets, 0, 1, ink, dashes, lw=1, **height)
        if spans := [event for event in events if event[1]]:
            ax.broken_barh(spans, (0, 1), **shade, **height)
            keys.append(Patch(label=label, **shade))
        else:
            keys.append(Line2D([], [], color=ink, ls=dashes, lw=1, label=label))
    return keys


def _shade_gaps(ax: Axes, times: Array, gaps: Mask) -> list[Artist]:
    if not gaps.any():
        return []
    starts, stops = np.flatnonzero(np.diff(np.pad(gaps, 1))).reshape(-1, 2).T
    before, after = times[(starts - 1).clip(0)], times[stops.clip(max=len(times) - 1)]
    options: Style = {"fc": "0.93", "ec": "0.75", "hatch": "///", "lw": 0}
    spans = list(zip(before, after - before, strict=True))
    ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **options)
    return [Patch(label="No data", **options)]
