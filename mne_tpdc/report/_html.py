"""Pieces of a report. Each takes plain text, and escapes it."""

import base64
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any, NewType
from urllib.parse import quote as quote_url

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator
from PIL import Image

from .._utils import warn

Html = NewType("Html", str)
Sections = dict[str, list[Html]]

_DPI = 110
_PNG_LEVEL = 3  # a quarter faster than the usual 6, for 5% more bytes
_MANY_NAMES = 12
_LISTED_WARNINGS = 20
_LISTED_ROWS = 12
MOST_ROWS = 2000  # more would slow the page down
_STYLE = """
.accordion-body p, .accordion-body li, .accordion-body .alert { max-width: 52rem; }
.accordion-body li { margin-bottom: .35rem; overflow-wrap: anywhere; }
.accordion-body table { width: auto; font-variant-numeric: tabular-nums; }
.accordion-body :is(td, th) { padding-right: 1.5rem; }
.accordion-body td:nth-child(-n+2) { min-width: 7rem; }
.accordion-body figure { margin: 1.5rem 0; }
.accordion-body figcaption { max-width: 52rem; }
.accordion-body summary { margin-bottom: .75rem; }
"""


def _tag(name: str, inner: str, style: str = "") -> Html:
    return Html(f'<{name} class="{style}">{inner}</{name}>')


def paragraph(text: str) -> Html:
    """Write running text."""
    return _tag("p", escape(text))


def heading(text: str) -> Html:
    """Start a part of a section."""
    return _tag("h5", escape(text), "mt-3")


def callout(text: str) -> Html:
    """Set a finding apart."""
    return _tag("div", escape(text), "alert alert-primary")


def caution(text: str) -> Html:
    """Set a warning apart."""
    return _tag("div", escape(text), "alert alert-warning")


def bullets(lines: Iterable[str]) -> Html:
    """List lines."""
    return _tag("ul", "".join(_tag("li", escape(line)) for line in lines))


def folded(title: str, inner: Html) -> Html:
    """Hide a long part until it is clicked."""
    return _tag("details", _tag("summary", escape(title)) + inner)


def table(frame: pd.DataFrame, links: Mapping[str, str] | None = None) -> Html:
    """Tabulate; a cell whose text is in ``links`` points to that file."""

    def cell(value: Any) -> Html:
        text = escape(_text(value))
        if links and value in links:
            text = f'<a href="./{quote_url(links[value])}">{text}</a>'
        return _tag("td", text)

    head = "".join(_tag("th", escape(str(name))) for name in frame.columns)
    rows = (_tag("tr", "".join(map(cell, row))) for row in frame.itertuples(False))
    inner = _tag("thead", _tag("tr", head)) + _tag("tbody", "".join(rows))
    return _tag("div", _tag("table", inner, "table table-sm"), "table-responsive")


def long_table(frame: pd.DataFrame) -> list[Html]:
    """Tabulate the first rows, and fold the others away."""
    parts = [table(frame[:_LISTED_ROWS])]
    if len(rest := frame[_LISTED_ROWS:MOST_ROWS]):
        parts.append(folded(f"The next {len(rest):,}", table(rest)))
    return parts


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "–" if np.isnan(value) else f"{value:.3g}"
    return str(value)


def picture(content: bytes, kind: str, caption: str) -> Html:
    """Embed an image."""
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    image = f'<img class="img-fluid" alt="{escape(caption)}" src="{source}">'
    return _tag("figure", image + _tag("figcaption", escape(caption), "figure-caption"))


def plot(caption: str, draw: Callable[..., Any], *args: Any, **kwargs: Any) -> Html:
    """Embed the figure of a plotting function that takes ``show=``."""

    def embed() -> Html:
        return picture(_as_png(draw(*args, show=False, **kwargs)), "png", caption)

    return optional(embed, "A figure")


def _as_png(figure: Figure) -> bytes:
    """Render a figure once; ``savefig`` would draw it twice, first for its layout."""
    original = figure.canvas
    canvas = FigureCanvasAgg(figure)  # it gives pixels, whatever the backend
    try:
        figure.set_dpi(_DPI)
        for ax in figure.axes:
            _lay_out_by_outermost(ax.xaxis)
            _lay_out_by_outermost(ax.yaxis)
        canvas.draw()
    finally:
        figure.set_canvas(original)
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.save(content := io.BytesIO(), "png", compress_level=_PNG_LEVEL)
    return content.getvalue()


def _lay_out_by_outermost(axis: Axis) -> None:
    """Let only the outermost names count for the layout, which measures each often."""
    if not isinstance(axis.get_major_locator(), FixedLocator):
        return
    if len(labels := axis.get_ticklabels()) < _MANY_NAMES:
        return
    edges = np.array([label.get_window_extent().extents for label in labels])
    outermost = {*edges[:, :2].argmin(axis=0), *edges[:, 2:].argmax(axis=0)}
    for index, label in enumerate(labels):
        label.set_in_layout(index in outermost)


def optional(make: Callable[[], Html], what: str) -> Html:
    """Make a part whose failure is worth a warning, but not the loss of the report."""
    before = set(plt.get_fignums())
    try:
        return make()
    except Exception as error:
        warn(text := f"{what} is missing from the report: {error}")
        return caution(text)
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)


def assemble(
    title: str, sections: Sections, warnings: Sequence[str] | None, concerns: list[str]
) -> mne.Report:
    """Put the sections into a report, with the warnings after the first.

    ``warnings`` is read last, so a caller's list may grow while figures are drawn.
    ``concerns`` open the first section, and count as warnings.
    """
    (first, summary), *others = sections.items()
    summary, listed = [*map(caution, concerns), *summary], []
    given = [warnings] if isinstance(warnings, str) else map(str, warnings or ())
    if texts := list(dict.fromkeys([*concerns, *filter(None, given)])):
        summary = [*summary, caution(f"Read this with the warnings ({len(texts)}).")]
        listed = [bullets(texts[:_LISTED_WARNINGS])]
        if rest := texts[_LISTED_WARNINGS:]:
            listed.append(folded(f"{len(rest)} more", bullets(rest)))
    elif warnings is not None:
        listed = [paragraph("There were none.")]
    report = mne.Report(title=_encodable(title), verbose="error")
    report.add_custom_css(_STYLE)
    for name, parts in [(first, summary), ("Warnings", listed), *others]:
        if text := _encodable("\n".join(parts)):  # MNE escapes the titles itself
            tag = re.sub(r"\W", "", name.split()[0].lower()) or "result"
            report.add_html(text, _encodable(name), tags=(tag,))
    return report


def _encodable(text: str) -> str:
    # A file's name can hold bytes that are no character.
    return text.encode(errors="replace").decode()
