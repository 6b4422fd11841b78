"""The colours, titles and labels that all figures share.

All sizes, margins and limits of crowding in this package were chosen by eye. Sizes of
figures are in inches, and those of text and markers in points.
"""

import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from mne.viz.utils import plt_show

from .._signals import HAEMOGLOBIN
from .._utils import check_type, quote

Style = dict[str, Any]

# Okabe and Ito's palette, which stays distinct with every kind of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN = PALETTE[:3]
PALE, GREY, DARK = "0.8", "0.55", "0.25"
# Between two dollar signs, Matplotlib would read a name as a formula.
LITERAL: Style = {"parse_math": False}

_LONGEST_LABEL = 32
_NO_BREAK = re.compile(r" (?=s\b|Hz\b|≤)|(?<=≤) ")  # keeps a number with its unit
_NOTE_SIZE = 8.5
_NOTE_LETTERS_PER_INCH, _TITLE_LETTERS_PER_INCH = 15.5, 11


def colour(index: int) -> str:
    """Return a colour of the palette, which repeats."""
    return PALETTE[index % len(PALETTE)]


def axes_for(ax: Axes | None, width: float, height: float) -> Axes:
    """Return the user's axes, or those of a new figure of this size in inches."""
    if ax is None:
        return plt.subplots(figsize=(width, height), layout="constrained")[1]
    check_type(ax, Axes, "ax must be one Matplotlib Axes")
    return ax


def finish(ax: Axes, show: bool) -> Figure:
    """Show the figure of these axes, if asked, and return it."""
    plt_show(show)
    return ax.get_figure(root=True)  # type: ignore[return-value]


def inches(ax: Axes) -> tuple[float, float]:
    """Return the size of axes, before any layout engine has run."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return box.width / ax.figure.dpi, box.height / ax.figure.dpi


def wrap(notes: Iterable[str], width: float) -> str:
    """Join sentences into lines that fit this many inches."""
    text = " ".join(note for note in notes if note)
    text = _NO_BREAK.sub("\0", text)
    letters = max(int(width * _NOTE_LETTERS_PER_INCH), 24)
    return textwrap.fill(text, letters).replace("\0", " ")


def wrap_title(text: str, length: float) -> str:
    """Break a title or an axis label into lines that fit this many inches."""
    letters = max(int(length * _TITLE_LETTERS_PER_INCH), 20)
    return textwrap.fill(text, letters, break_on_hyphens=False)


def caption(
    ax: Axes, title: str, notes: Iterable[str], width: float = 0, lift: float = 0
) -> None:
    """Put a title and notes over axes: ``width`` in inches, ``lift`` in points."""
    width = width or inches(ax)[0]
    text = wrap(notes, width)
    n_lines = len(text.splitlines())
    place: Style = {"xycoords": "axes fraction", "textcoords": "offset points"}
    font: Style = {"size": _NOTE_SIZE, "color": DARK, **LITERAL}
    note = ax.annotate(text, (0, 1), (0, 5 + lift), va="bottom", **place, **font)
    note.set_in_layout(False)  # the title above it keeps the room free
    title = wrap_title(title, width)
    pad = 8 + lift + 1.25 * _NOTE_SIZE * n_lines
    ax.set_title(title, loc="left", y=1, pad=pad, size=11, **LITERAL)


def headline(fig: Figure, title: str, notes: Iterable[str]) -> None:
    """Put a title over a figure of several axes, and notes under it."""
    title = "\n".join(
        wrap_title(line, fig.get_figwidth()) for line in title.split("\n")
    )
    fig.suptitle(title, x=0.01, ha="left", size=11, **LITERAL)
    if text := wrap(notes, fig.get_figwidth() - 0.3):
        fig.supxlabel(text, x=0.01, ha="left", size=_NOTE_SIZE, color=DARK, **LITERAL)


def banner(ax: Axes, text: str) -> None:
    """Write a finding, such as that there is no link, across the axes."""
    box = {"boxstyle": "round,pad=0.5", "fc": "white", "ec": GREY, "alpha": 0.92}
    place: Style = {"transform": ax.transAxes, "ha": "center", "va": "center"}
    size = min(13, 4 * inches(ax)[0])
    ax.text(0.5, 0.5, text, size=size, zorder=20, bbox=box, **place)


def legend(owner: Axes | Figure, keys: Sequence[Artist], **options: Any) -> None:
    """Add a legend of labelled artists, if there are any."""
    if not keys:
        return
    labels = [str(key.get_label()) for key in keys]
    box = owner.legend(keys, labels, **{"frameon": False, "fontsize": 8.5, **options})
    for text in (*box.get_texts(), box.get_title()):
        text.set_parse_math(False)


def short_labels(names: Iterable[object]) -> list[str]:
    """Drop a shared " hbo" and shorten long names, as long as they stay distinct."""
    labels = [" ".join(str(name).splitlines()) for name in names]
    for chroma in HAEMOGLOBIN:
        if all(label.endswith(f" {chroma}") for label in labels):
            labels = [label.removesuffix(f" {chroma}") for label in labels]
    for most in range(_LONGEST_LABEL, max(map(len, labels), default=0), 4):
        cut = [f"{x[: most - 11]}…{x[-10:]}" if len(x) > most else x for x in labels]
        if len(set(cut)) == len(set(labels)):
            return cut
    return labels


def label_inches(labels: Iterable[str], size: float = 9) -> float:
    """Estimate the length of the longest label."""
    return max(map(len, labels), default=0) * size * 0.6 / 72


def name_ticks(
    axis: Axis, labels: Sequence[str], length: float, first: float = 0
) -> int:
    """Label positions one apart along ``length`` inches; return the step that fits."""
    pitch = 72 * length / max(len(labels), 1)
    size = min(max(0.85 * pitch, 6), 9)
    step = int(size // (1.05 * pitch)) + 1
    upright = isinstance(axis, XAxis) and 72 * label_inches(labels, size) > 0.95 * pitch
    ticks = [first + index for index in range(0, len(labels), step)]
    # Before the ticks exist, so that each is not styled again.
    axis.set_tick_params(length=0)
    axis.set_ticks(ticks, labels[::step], size=size, rotation=90 * upright, **LITERAL)
    return step


def link_name(source: str, target: str, directed: bool) -> str:
    """Write a link as text."""
    return f"{source} {'→' if directed else '–'} {target}"


def name_rows(axes: Sequence[Axes], labels: Sequence[str], height: float) -> None:
    """Set up axes side by side for horizontal bars or boxes, one row per label."""
    for ax in axes:
        ax.set(ylim=(len(labels) - 0.4, -0.6), yticks=[], axisbelow=True)
        ax.grid(axis="x", color="0.9")
    name_ticks(axes[0].yaxis, labels, height)
    open_frame(*axes)


def open_frame(*axes: Axes) -> None:
    """Remove the top and right edges."""
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)


def check_table(table: Any, columns: Iterable[str], maker: str) -> None:
    """Refuse what is not a table from ``maker`` with at least one row."""
    check_type(table, pd.DataFrame, f"Expected the table from {maker}")
    if missing := [name for name in columns if name not in table]:
        raise ValueError(
            f"The table lacks the columns {quote(missing)}. Pass that from {maker}."
        )
    if table.empty:
        raise ValueError("The table has no rows, so there is nothing to draw.")
