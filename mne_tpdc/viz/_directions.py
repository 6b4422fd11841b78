"""Bars of forward and backward links, with the marks of their tests."""

from collections.abc import Mapping
from string import ascii_lowercase

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._utils import check_option, quote
from ..stats import GroupComparison, Link
from . import _style as style

_ENDS = ["source", "target"]


def plot_directions(
    directions: GroupComparison | Mapping[str, GroupComparison],
    *,
    modalities: GroupComparison | None = None,
    test: str = "Wilcoxon",
    ylabel: str = "Mean connectivity",
    title: str | None = None,
    ax: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw each forward link beside its reverse, like figure 4 of Anwar et al. (2016).

    A bar is the mean over subjects, with its standard error and a dot for each subject.
    An asterisk marks a significant difference between the two directions.

    Parameters
    ----------
    directions : GroupComparison | dict of GroupComparison
        The result of :func:`~mne_tpdc.stats.compare_directions`, or one for each
        modality or task, by name.
    modalities : GroupComparison | None
        The result of :func:`~mne_tpdc.stats.compare_modalities` for the same data and
        names. Each modality then has a letter, and over each bar stand the letters of
        those from which it differs significantly.
    test : "Wilcoxon" | "Kruskal-Wallis"
        The test of direction to mark. The paper's is Kruskal-Wallis, which ignores
        that both directions come from the same people.
    ylabel : str
        The name of the measure.
    title : str | None
        The title.
    ax : matplotlib.axes.Axes | None
        Where to draw; by default in a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> coefs = [[[0.5, 0, 0], [0.4, 0.5, 0], [0, 0.4, 0.5]]]  # x -> y -> z
    >>> data = [mt.simulation.simulate_var(coefs, 500, rng=seed) for seed in range(8)]
    >>> options = dict(sfreq=10, names=["x", "y", "z"], order=1, verbose=False)
    >>> cons = [mt.conditional_gc(subject, **options) for subject in data]
    >>> result = mt.stats.compare_directions(cons, [("x", "y"), ("y", "z")])
    >>> fig = mt.viz.plot_directions(result)
    """
    check_option("test", test, ("Wilcoxon", "Kruskal-Wallis"))
    results = _read_results(directions)
    links = _forward_links(results)
    letters = _differences(modalities, results, links)
    n_bars = len(links) * (2 * len(results) + 1)
    ax = style.axes_for(ax, float(np.clip(2.6 + 0.2 * n_bars, 6.5, 16)), 4.6)
    width, n_marked = 0.85 / (2 * len(results)), 0
    line = 0.055 * _value_range(results)  # the height of a letter
    for index, (name, result) in enumerate(results.items()):
        samples = dict(iter(result.values.groupby(_ENDS)["mean"]))
        found = result.posthoc[result.posthoc["significant"]]
        marked = set(found["a"][found["test"] == test])
        for place, link in enumerate(links):
            centre = place + width * (2 * index + 1 - len(results))
            tops = []
            for side, ends in (-0.45, link), (0.45, link[::-1]):
                if ends in samples:
                    x, values = centre + side * width, samples[ends].to_numpy()
                    top = _draw_bar(ax, x, values, 0.9 * width, index, side > 0)
                    text = letters.get((name, ends), "")
                    tops.append(_write(ax, x, top, text, line))
            if " -> ".join(link) in marked:
                _draw_bracket(ax, centre, 0.45 * width, max(tops), line)
                n_marked += 1

    nodes = list(dict.fromkeys(node for link in links for node in link))
    short = dict(zip(nodes, style.short_labels(nodes), strict=True))
    labels = [style.link_name(short[a], short[b], True) for a, b in links]
    style.name_ticks(ax.xaxis, labels, 0.8 * style.inches(ax)[0])
    ax.autoscale_view()
    ax.set(xlim=(-0.55, len(links) - 0.45), xlabel="Forward link")
    ax.set_ylabel(ylabel, **style.LITERAL)
    style.open_frame(ax)
    keys = _keys(list(results), modalities is not None)
    style.legend(ax, keys, loc="upper left", bbox_to_anchor=(1, 1))
    notes = ["Mean ± standard error; each dot is a subject."]
    how = f"({test}, Bonferroni-corrected)."
    none = f"No link differs from its reverse {how}"
    notes.append(f"* The two directions differ {how}" if n_marked else none)
    if modalities is not None:
        how = "(Kruskal-Wallis, Bonferroni-corrected)."
        none = f"No link differs between modalities {how}"
        notes.append(f"Letters: differs from that modality {how}" if letters else none)
    style.caption(ax, title or "Forward and backward links", notes)
    return style.finish(ax, show)


def _read_results(
    directions: GroupComparison | Mapping[str, GroupComparison],
) -> dict[str, GroupComparison]:
    given = directions if isinstance(directions, Mapping) else {"": directions}
    if not given or not all(_has(result, "direction") for result in given.values()):
        raise TypeError(
            "directions must be the result of stats.compare_directions, or a dict "
            "with one such result for each modality."
        )
    if len(given) > len(style.PALETTE):
        raise ValueError(
            f"One figure has colours for {len(style.PALETTE)} modalities; got "
            f"{len(given)}. Draw them in several."
        )
    return {str(name): result for name, result in given.items()}


def _has(result: object, column: str) -> bool:
    return isinstance(result, GroupComparison) and column in result.values


def _forward_links(results: dict[str, GroupComparison]) -> list[Link]:
    values = pd.concat([result.values for result in results.values()])
    ends = values.loc[values["direction"] == "forward", _ENDS]
    links = list(dict.fromkeys(ends.itertuples(index=False, name=None)))
    if both := [" -> ".join(link) for link in links if link[::-1] in links]:
        raise ValueError(
            f"The results count both {quote(both)} as forward. Give compare_directions "
            "the same forward links for each modality."
        )
    return links


def _differences(
    modalities: GroupComparison | None,
    results: dict[str, GroupComparison],
    links: list[Link],
) -> dict[tuple[str, Link], str]:
    """Return, for a modality and a link, the letters of the modalities that differ."""
    if modalities is None:
        return {}
    if not _has(modalities, "modality"):
        raise TypeError("modalities must be the result of stats.compare_modalities.")
    tested = modalities.values.astype({"modality": str})
    drawn = links + [link[::-1] for link in links]
    for name, result in results.items():
        # A bar without letters must mean "tested, and no different".
        own = tested[tested["modality"] == name]
        both = result.values.merge(own, "left", ["subject", *_ENDS])
        if not np.allclose(both["mean_x"], both["mean_y"], atol=0):
            raise ValueError(
                f"modalities lacks some of the values drawn for {name!r}; it has "
                f"{quote(tested['modality'].unique())}. Give both tests the same "
                "results under the same names, and compare the links both ways."
            )
    letter = dict(zip(results, ascii_lowercase, strict=False))
    found = modalities.posthoc[modalities.posthoc["significant"]]
    letters: dict[tuple[str, Link], str] = {}
    for source, target, *pair in found[[*_ENDS, "a", "b"]].astype(str).to_numpy():
        if set(pair) <= set(results) and (source, target) in drawn:
            for name, other in pair, pair[::-1]:
                key = name, (source, target)
                letters[key] = "".join(sorted(letters.get(key, "") + letter[other]))
    return letters


def _value_range(results: dict[str, GroupComparison]) -> float:
    values = np.concatenate([result.values["mean"] for result in results.values()])
    return float(np.ptp([0, *values])) or 1.0


def _draw_bar(
    ax: Axes, x: float, values: np.ndarray, width: float, index: int, is_backward: bool
) -> float:
    """Draw a bar with its error and its dots; return the height that they reach."""
    ink, mean = style.colour(index), values.mean()
    face: style.Style = {"fc": (ink, 0.15), "hatch": "////"} if is_backward else {}
    ax.bar(x, mean, width, **{"fc": (ink, 0.75), "ec": ink, "lw": 0.8, **face})
    spread = 0.35 * width * np.linspace(-1, 1, len(values) + 2)[1:-1]
    ax.plot(x + spread, values, "o", c=style.DARK, ms=2.8, mew=0, alpha=0.8)
    error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else 0.0
    ax.errorbar(x, mean, error, c="black", lw=1, capsize=2 if error else 0)
    return float(max(values.max(), mean + error, 0))


def _write(ax: Axes, x: float, top: float, letters: str, line: float) -> float:
    """Stack letters over a bar, ``line`` apart; return the height that they reach."""
    for row, letter in enumerate(reversed(letters)):
        ax.text(x, top + (row + 0.3) * line, letter, ha="center", va="bottom", size=8)
    top += (len(letters) + 0.6) * line
    ax.update_datalim([(x, top)])
    return top


def _draw_bracket(ax: Axes, x: float, half: float, top: float, line: float) -> None:
    heights = top + line * np.array([0, 0.3, 0.3, 0])
    ax.plot(x + half * np.array([-1, -1, 1, 1]), heights, c="black", lw=0.8)
    ax.text(x, heights[1], "*", ha="center", va="baseline", size=12)
    ax.update_datalim([(x, top + 1.3 * line)])


def _keys(names: list[str], has_letters: bool) -> list[Patch]:
    keys = [
        Patch(fc=(style.colour(i), 0.75), label=f"{letter}: " * has_letters + name)
        for i, (letter, name) in enumerate(zip(ascii_lowercase, names, strict=False))
        if name
    ]
    ink = style.GREY if keys else style.colour(0)
    keys.append(Patch(fc=(ink, 0.75), ec=ink, label="Forward"))
    return [*keys, Patch(fc=(ink, 0.15), ec=ink, hatch="////", label="Backward")]
