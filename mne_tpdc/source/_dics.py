"""A DICS search for one source after another that is coherent with a reference.

MNE's ``make_dics`` has no null constraints, and orients its filters by power, not
by coherence. With fixed orientations and nothing nulled, the filters are the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._utils import check_probability, warn

# A dipole direction with less of its location's power counts as invisible or nulled.
_SILENT = 1e-9
_BLOCK = 50  # surrogates scanned at once, which bounds the memory
_MAX_ROUNDS = 10  # of relocating the sources; a round number


class Scanner:
    """The beamformer at one frequency.

    ``leads`` is (n_locations, n_orientations, n_signals), and ``spectra`` holds the
    Fourier coefficients, (n_signals, n_segments). White ``noise`` is added to their
    power. The methods take ``cross``, the signals' cross-spectrum with a reference of
    unit norm, and ``nulled``, the locations to which the filters must be blind.

    A filter w has the coherence |w' cross|^2 / (w' C w), where C is the real part of
    the cross-spectral density. The best orientation maximises that ratio.
    """

    def __init__(
        self, leads: NDArray, spectra: NDArray, reg: float, noise: float = 0.0
    ) -> None:
        # The real part of the cross-spectral density, so that filters are real.
        power, axes = np.linalg.eigh((spectra @ spectra.conj().T).real)
        power = power + noise
        loaded = power + reg * power.mean()
        # After sphering, a lead field is its own filter, and nulling is a projection.
        self._sphering = (axes / np.sqrt(loaded)).T
        self._power = power / loaded
        self._leads = np.tensordot(leads, self._sphering.T, 1)
        self._output = (self._leads * self._power) @ self._leads.mT
        floor = _SILENT * np.trace(self._output, axis1=1, axis2=2)
        self._output += floor[:, None, None] * np.eye(leads.shape[1])

    def _nulling(self, nulled: Sequence[int]) -> tuple[NDArray, NDArray]:
        """Return the map to the nulled space, and moments with orthonormal outputs."""
        output, sphering = self._output, self._sphering
        if nulled:
            known = linalg.orth(np.concatenate(self._leads[list(nulled)]).T, 1e-5)
            weighted = self._power[:, np.newaxis] * known
            lost = np.tensordot(self._leads, known, 1)
            weighted = weighted - known @ (known.T @ weighted) / 2
            change = lost @ np.tensordot(self._leads, weighted, 1).mT
            output = output - change - change.mT
            sphering = sphering - known @ (known.T @ sphering)
        return sphering, np.linalg.inv(np.linalg.cholesky(output))

    def coherence(self, cross: NDArray, nulled: Sequence[int] = ()) -> NDArray:
        """Map the coherence, at each location's best orientation."""
        sphering, moments = self._nulling(nulled)
        column = sphering @ cross[:, np.newaxis]
        real = np.tensordot(self._leads, column.real, 1)
        imag = np.tensordot(self._leads, column.imag, 1)
        return _best_coherence(moments @ real, moments @ imag)[:, 0]

    def maxima(self, crosses: NDArray, nulled: Sequence[int] = ()) -> NDArray:
        """Return the greatest coherence anywhere for each column of ``crosses``."""
        sphering, moments = self._nulling(nulled)
        filters, crosses = moments @ self._leads, sphering @ crosses
        blocks = np.split(crosses, range(_BLOCK, crosses.shape[1], _BLOCK), axis=1)
        maxima = []
        for block in blocks:
            real, imag = (np.tensordot(filters, x, 1) for x in (block.real, block.imag))
            maxima.append(_best_coherence(real, imag).max(axis=0))
        return np.concatenate(maxima)

    def moment(self, cross: NDArray, location: int, nulled: Sequence[int]) -> NDArray:
        """Return the unit dipole moment of greatest coherence at a location."""
        sphering, moments = self._nulling(nulled)
        output = moments[location] @ self._leads[location] @ sphering @ cross
        best = np.linalg.eigh(np.outer(output, output.conj()).real)[1][:, -1]
        moment = best @ moments[location]
        return moment / np.linalg.norm(moment)

    def relocate(self, cross: NDArray, found: list[int]) -> tuple[list[int], NDArray]:
        """Scan again for each source with the others nulled, until none moves.

        Sources that follow one muscle are coherent with each other, so the first
        peak is pulled towards those not yet found. Returns places and coherences.
        """
        found, strengths = list(found), np.zeros(len(found))
        for _ in range(_MAX_ROUNDS):
            before = list(found)
            for index in range(len(found)):
                scan = self.coherence(cross, found[:index] + found[index + 1 :])
                found[index], strengths[index] = int(scan.argmax()), scan.max()
            if found == before:
                break
        return found, strengths


def _best_coherence(real: NDArray, imag: NDArray) -> NDArray:
    """Return the larger eigenvalue of Re(a a^H), with a's entries along axis 1."""
    pairs = (real, real), (imag, imag), (real, imag)
    rr, ii, ri = (np.einsum("lkn,lkn->ln", a, b) for a, b in pairs)
    return (rr + ii) / 2 + np.sqrt((rr - ii) ** 2 / 4 + ri**2)


class Peaks(NamedTuple):
    """The sources found, strongest first."""

    frequency: int  # an index
    locations: list[int]
    coherence: NDArray
    maps: NDArray  # (n_sources, n_signals), for a unit dipole moment
    threshold: float
    scans: NDArray  # (1 + n_sources, n_locations): nothing nulled, then the others


@dataclass(frozen=True)
class Search:
    """The options of ``find_coherent_sources``."""

    alpha: float
    n_surrogates: int
    reg: float
    model_error: float
    min_distance: float
    max_sources: int

    def __post_init__(self) -> None:
        check_probability("alpha", self.alpha)
        if self.alpha * (self.n_surrogates + 1) < 1:
            raise ValueError(
                f"{self.n_surrogates} surrogates can never reach alpha={self.alpha}. "
                f"Set n_surrogates to {int(np.ceil(1 / self.alpha)) - 1} or more."
            )
        if not (0 < self.reg < np.inf and self.max_sources >= 1):
            raise ValueError(
                "reg and max_sources must be positive; got "
                f"{self.reg} and {self.max_sources}."
            )
        if not 0 <= self.model_error < 1:
            raise ValueError(
                f"model_error is a share, such as 0.05; got {self.model_error}."
            )
        if not 0 <= self.min_distance < 0.2:
            raise ValueError(
                f"min_distance is in metres, such as 0.02; got {self.min_distance}."
            )

    def run(
        self,
        leads: NDArray,
        positions: NDArray,
        sensors: NDArray,
        muscle: NDArray,
        rng: np.random.Generator | int | None,
    ) -> Peaks:
        """Search whitened spectra, shaped as in ``SegmentSpectra``."""
        _, n_orientations, n_signals = leads.shape
        # Each nulled source uses up one signal per orientation.
        limit = min(self.max_sources, n_signals // n_orientations - 1)
        if limit < 1:
            raise ValueError(
                f"The channels hold {n_signals} independent signals, too few for a "
                "beamformer. Use more channels, or keep more ICA components."
            )
        rng, order = np.random.default_rng(rng), np.arange(muscle.shape[1])
        shuffles = [order, *(rng.permutation(order) for _ in range(self.n_surrogates))]
        # (n_freqs, n_signals, 1 + n_surrogates), with the unshuffled EMG first.
        crosses = sensors @ muscle[:, shuffles].conj().mT
        # The frequency is chosen from the data, so the surrogates choose theirs too.
        scanners = (Scanner(leads, spectra, self.reg) for spectra in sensors)
        maxima = np.array(list(map(Scanner.maxima, scanners, crosses)))
        peak = int(maxima[:, 0].argmax())
        cross = crosses[peak, :, 0]

        # Coherence leaks past nulls that come from an imperfect head model, and would
        # be reported as further sources. The surrogates get such a leak, and the
        # filters the white noise that has the same effect on a cross-spectrum.
        leak = self.model_error * np.column_stack([cross.real, cross.imag])
        sizes = np.linalg.svd(leak, compute_uv=False) / np.sqrt(n_signals)
        leaky = crosses[peak].copy()
        noise = rng.standard_normal((*leaky[:, 1:].shape, 2))
        leaky[:, 1:] += noise @ (sizes * [1, 1j])
        scanner = Scanner(leads, sensors[peak], self.reg, len(order) * sizes @ sizes)

        found, threshold = self._grow(scanner, leaky, maxima.max(axis=0), limit)
        found, coherence = self._merge(scanner, cross, found, positions)
        maps = np.zeros((len(found), n_signals))
        scans = [Scanner(leads, sensors[peak], self.reg).coherence(cross)]
        for index, location in enumerate(found):
            others = [other for other in found if other != location]
            maps[index] = scanner.moment(cross, location, others) @ leads[location]
            scans.append(scanner.coherence(cross, others))
        return Peaks(peak, found, coherence, maps, threshold, np.array(scans))

    def _grow(
        self, scanner: Scanner, crosses: NDArray, maxima: NDArray, limit: int
    ) -> tuple[list[int], float]:
        """Add sources while they beat the surrogates."""
        found: list[int] = []
        cross = crosses[:, 0]
        for _ in range(2 * limit + 1):
            # Exceeding this is the same as (1 + exceedances) / (1 + N) <= alpha.
            n_allowed = int(self.alpha * len(maxima) + 1e-9)
            threshold = float(np.sort(maxima[1:])[-n_allowed])
            if maxima[0] <= threshold:
                return found, threshold
            if len(found) == limit:
                break
            newest = int(scanner.coherence(cross, found).argmax())
            grown, strengths = scanner.relocate(cross, [*found, newest])
            # An early peak between two true sources is explained away once both are in.
            while len(grown) > 1 and strengths.min() <= threshold:
                del grown[strengths.argmin()]
                grown, strengths = scanner.relocate(cross, grown)
            if sorted(grown) == sorted(found):
                return found, threshold
            found, maxima = grown, scanner.maxima(crosses, grown)
        warn(
            f"The search stopped at {len(found)} peak(s) with coherence still left. "
            "Raise max_sources if the rank allows. A poor head model (raise "
            "model_error) and movement artefacts also look like many sources."
        )
        return found, threshold

    def _merge(
        self, scanner: Scanner, cross: NDArray, found: list[int], positions: NDArray
    ) -> tuple[list[int], NDArray]:
        """Drop peaks beside a stronger one, and sort the rest by strength."""
        while True:
            found, strengths = scanner.relocate(cross, found)
            found = [found[index] for index in np.argsort(-strengths)]
            apart = np.linalg.norm(positions[found, None] - positions[found], axis=2)
            beside = np.triu(apart <= self.min_distance, 1).any(axis=0)
            if not beside.any():
                return found, -np.sort(-strengths)
            del found[np.flatnonzero(beside)[-1]]
