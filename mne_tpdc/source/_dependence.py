"""Whether successive segments are independent, as a coherence's limit assumes.

If the Fourier coefficients of two unrelated signals correlate by a and b from one
segment to the next, the variance of their cross-spectrum grows by a factor of about
F = 1 + 2 Re(a b*), and by more if later segments correlate too. A limit for the level
alpha is then exceeded at the rate alpha^(1 / F). One signal without memory is enough
for F = 1.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._utils import warn

_MOST_INFLATION = 1.2  # the F at which a 1% limit is exceeded twice as often
_CHANCE = 0.001  # that a signal without memory seems to have some, anywhere


def check_independence(
    sensors: NDArray,
    muscle: NDArray,
    freqs: NDArray,
    duration: float,
    windows: Sequence[NDArray] | None = None,
) -> None:
    """Warn if a sensor and the muscle both keep their phase between segments.

    The arrays are those of ``SegmentSpectra``. Each of ``windows`` numbers the
    successive segments of one estimate, and no two overlap. None is one with them all.
    """
    windows = [np.arange(muscle.shape[1])] if windows is None else windows
    earlier = np.concatenate([segments[:-1] for segments in windows])
    later = np.concatenate([segments[1:] for segments in windows])
    of_muscle = _memory(muscle, earlier, later, len(freqs))
    inflation = np.ones(len(freqs))
    for index in np.flatnonzero(of_muscle):
        of_sensors = _memory(sensors[index], earlier, later, sensors.shape[1])
        inflation[index] += 2 * (of_sensors * of_muscle[index].conj()).real.max()
    if inflation.max() > _MOST_INFLATION:
        warn(
            f"Around {freqs[inflation.argmax()]:g} Hz, the EMG and the brain signals "
            f"both keep their phase from one segment of {duration:g} s to the next. "
            "The segments are then not independent, and unrelated signals too would "
            "pass the threshold of coherence too often. Raise duration= to 1 divided "
            f"by the width of the spectral peak; try {4 * duration:g} s. No length "
            "helps for mains hum, or if both follow a metronome or the epochs' event."
        )


def _memory(
    spectra: NDArray, earlier: NDArray, later: NDArray, n_tests: int
) -> NDArray:
    """Return each row's correlation with its next segment, or 0 if it may be chance."""
    first, second = spectra[:, earlier], spectra[:, later]
    products = second * first.conj()
    # Rayleigh's test takes only the phases, so loud segments cannot mislead it.
    resultant = np.abs(np.exp(1j * np.angle(products)).sum(axis=1, where=products != 0))
    is_real = resultant**2 > len(later) * np.log(n_tests / _CHANCE)
    scale = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return products.sum(axis=1) / np.where(is_real, scale, np.inf)
