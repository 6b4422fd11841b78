"""Coherence with a muscle, by frequency and over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._utils import check_type, quote
from ..source import EMGCoherence
from . import _style as style

_MOST_DOTS = 120  # along time, so that they stay apart


def plot_emg_coherence(
    coherence: EMGCoherence,
    name: str | None = None,
    *,
    title: str | None = None,
    ax: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw the coherence with an EMG against its confidence limit.

    A result without windows gives each channel's spectrum. A result with windows
    gives one channel's map of time and frequency.

    Parameters
    ----------
    coherence : EMGCoherence
        From :func:`mne_tpdc.source.emg_coherence`.
    name : str | None
        The channel to highlight or to map. None is that of the greatest coherence.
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
    """
    check_type(coherence, EMGCoherence, "Expected the result of source.emg_coherence")
    name = coherence.peak[0] if name is None else name
    if name not in coherence.names:
        raise ValueError(
            f"There is no channel {name!r}; it may have been left out as bad. The "
            f"channels are {quote(coherence.names)}."
        )
    ax = style.axes_for(ax, 7, 3.8)
    draw = _draw_spectra if coherence.times is None else _draw_map
    notes = draw(ax, coherence, coherence.names.index(name))
    style.caption(ax, title or f"Coherence of {name} with the EMG", notes)
    return style.finish(ax, show)


def _draw_spectra(ax: Axes, result: EMGCoherence, row: int) -> list[str]:
    others = np.delete(result.coherence, row, axis=0)
    ax.plot(result.freqs, others.T, color=style.PALE, lw=0.6)
    label = style.short_labels(result.names)[row]
    keys = ax.plot(result.freqs, result.coherence[row], ".-", c=style.BLUE, label=label)
    keys += [Line2D([], [], c=style.PALE, label="Other channels")] * bool(len(others))
    limit = float(result.limit)
    keys.append(ax.axhline(limit, c=style.RED, ls="--", label="Confidence limit"))
    ax.set(xlabel="Frequency (Hz)", ylabel="Coherence", ylim=(0, None))
    style.open_frame(ax)
    style.legend(ax, keys, loc="best")
    return [
        f"From {result.n_segments} segments.",
        "The limit is not corrected for the number of channels and frequencies.",
    ]


def _draw_map(ax: Axes, result: EMGCoherence, row: int) -> list[str]:
    times, values = np.asarray(result.times), result.coherence[row]
    edges = _edges(times), _edges(result.freqs)
    mesh = ax.pcolormesh(*edges, values, vmin=0, cmap="viridis", rasterized=True)
    ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)", facecolor=style.PALE)
    ax.figure.colorbar(mesh, ax=ax, label="Coherence")
    step = -(-len(times) // _MOST_DOTS)
    freqs, windows = np.nonzero((values > result.limit)[:, ::step])
    dots: style.Style = {"s": 4, "c": "white", "edgecolors": "black", "lw": 0.2}
    ax.scatter(times[::step][windows], result.freqs[freqs], **dots)
    return [
        "Dots: above the confidence limit, which is not corrected for the number of "
        "windows and frequencies.",
        f"One window in {step} has dots." * (step > 1),
        "Grey: too few clean segments." * bool(np.isnan(values).any()),
    ]


def _edges(centres: np.ndarray) -> np.ndarray:
    """Return the borders of evenly spaced cells; a lone one is a unit wide."""
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return np.append(centres - half, centres[-1] + half)
