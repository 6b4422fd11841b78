"""From values to colours, and from samples to pixels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize

from .._utils import Array, Indices, Mask
from ._style import LITERAL, inches, wrap_title

Limits = tuple[float | None, float | None]
Span = tuple[float, float]

_GAP = (0.5, 0.5, 0.5, 1.0)
# It jumps at 0, so that even a small significant difference shows its sign.
_SIGNS = LinearSegmentedColormap.from_list(
    "signs", [(0, "#08306b"), (0.5, "#9ecae1"), (0.5, "#fdbe85"), (1, "#7f0000")]
)


def value_range(
    values: Array, vlim: Limits, quantile: float = 1.0, *, signed: bool = False
) -> tuple[Any, Any]:
    """Return limits from 0, or around 0 for signed values, unless ``vlim`` has any."""
    if np.array(vlim, object).shape != (2,):
        raise ValueError(f"vlim must be (low, high), each maybe None; got {vlim!r}.")
    known = values[~np.isnan(values) & (values != 0)]
    top = float(np.quantile(np.abs(known), quantile)) if known.size else 1.0
    high = top if vlim[1] is None else vlim[1]
    bottom = -high if signed or (known < 0).any() else 0.0
    low = bottom if vlim[0] is None else vlim[0]
    if not low < high:
        raise ValueError(f"vlim must run from low to high; it gives {low} to {high}.")
    return low, high


def colour_scale(
    values: Array, vlim: Limits, quantile: float = 1.0, *, difference: bool = False
) -> ScalarMappable:
    """Choose a map, diverging if 0 lies in the middle. No map contains white."""
    low, high = value_range(values, vlim, quantile, signed=difference)
    diverging = _SIGNS if difference else "coolwarm"
    cmap = diverging if low == -high else "viridis"
    return ScalarMappable(Normalize(low, high), cmap)


def paint(scale: ScalarMappable, values: Array, gaps: Mask) -> Array:
    """Return RGBA: white for NaN, which is an absent link, and grey in gaps."""
    image: np.ndarray = np.full((*values.shape, 4), 255, np.uint8)
    known = ~np.isnan(values)
    image[known] = scale.to_rgba(values[known], norm=True, bytes=True)
    image[gaps] = np.multiply(_GAP, 255)
    return image


def add_colorbar(ax: Axes, scale: ScalarMappable, values: Array, label: str) -> None:
    """Add a colour bar, with a point at each end that some values pass."""
    low, high = scale.get_clim()
    under, over = (values < low).any(), (values > high).any()
    extend = ("neither", "min", "max", "both")[int(under) + 2 * int(over)]
    bar = ax.figure.colorbar(scale, ax=ax, extend=extend, shrink=0.6, pad=0.02)
    bar.set_label(wrap_title(label, inches(ax)[1]), **LITERAL)
    bar.ax.tick_params(labelsize=8.5)


def pixel_starts(coords: Array, n_pixels: int) -> Indices:
    """Cut the range of ``coords`` into equal pixels; return each one's first sample.

    With these, ``pool`` averages dense samples and repeats sparse ones.
    """
    centres = np.linspace(coords[0], coords[-1], 2 * n_pixels + 1)[1::2]
    starts = np.searchsorted((coords[1:] + coords[:-1]) / 2, centres)
    if len(coords) > n_pixels:
        edges = np.linspace(coords[0], coords[-1], n_pixels + 1)[:-1]
        starts = np.minimum(starts, np.searchsorted(coords, edges))
    starts[0] = 0
    return starts


def isolated(values: Array) -> Mask:
    """Mark the values between two NaN on the last axis, which a line would not show."""
    known = np.pad(~np.isnan(values), [(0, 0)] * (values.ndim - 1) + [(1, 1)])
    return known[..., 1:-1] & ~known[..., :-2] & ~known[..., 2:]


def pool(values: Array, starts: dict[int, Indices]) -> Array:
    """Average what is not NaN in the runs that begin at ``starts``, by axis."""
    known = ~np.isnan(values)
    total, counts = np.where(known, values, 0.0), known.astype(np.float32)
    for along, indices in starts.items():
        total = np.add.reduceat(total, indices, along)
        counts = np.add.reduceat(counts, indices, along)
    return total / np.where(counts, counts, np.nan)
