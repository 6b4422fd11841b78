"""Brain sources that are coherent with a muscle."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self, TypeAlias

import mne
import numpy as np
from mne.utils import logger
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist

from .._utils import Verbose, check_type, html_table, quote, verbose, warn
from . import _anatomy, _sensors
from ._dependence import check_independence
from ._dics import Search
from ._output import as_regions
from ._segments import segment_spectra
from ._sensors import Recording

SourceMap: TypeAlias = (
    mne.SourceEstimate | mne.VolSourceEstimate | mne.MixedSourceEstimate
)


@dataclass(frozen=True, repr=False, eq=False)
class CoherentSources:
    """The sources from :func:`.find_coherent_sources`, strongest first.

    Attributes
    ----------
    names : list of str
        ``"source 1"``, ``"source 2"`` and so on; empty if none was significant.
    positions : ndarray, shape (n_sources, 3)
        In MNI metres.
    coherence : ndarray, shape (n_sources,)
        Magnitude-squared coherence with the EMG, with the other sources nulled and
        the model error counted as noise.
    threshold : float
        The surrogate threshold at the search's last step.
    frequency : float
        The frequency of the search, in Hz.
    filters : ndarray, shape (n_sources, n_channels)
        The spatial filters; each passes its source and nulls the others.
    ch_names : list of str
        The channels that the filters apply to.
    stc : mne.SourceEstimate | mne.VolSourceEstimate | mne.MixedSourceEstimate
        The DICS map: each location's coherence with the EMG at ``frequency``, with
        nothing nulled. It is not thresholded.
    stcs : dict
        For each source, by name, the map with the other sources nulled. Its peak
        is the source's ``coherence``.
    stc_positions : ndarray, shape (n_locations, 3)
        Where the rows of the maps lie, in MNI metres.
    """

    names: list[str]
    positions: NDArray
    coherence: NDArray
    threshold: float
    frequency: float
    filters: NDArray
    ch_names: list[str]
    stc: SourceMap | None = None
    stcs: dict[str, SourceMap] = field(default_factory=dict)
    stc_positions: NDArray | None = None

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<CoherentSources | {len(self)} at {self.frequency:g} Hz>"

    def _repr_html_(self) -> str:
        rows = {"Frequency": f"{self.frequency:g} Hz", "Sources": len(self)}
        rows["Surrogate threshold"] = f"{self.threshold:.3f}"
        for index, xyz in enumerate((1000 * self.positions).round()):
            rows[self.names[index]] = f"{self.coherence[index]:.3f} at MNI {xyz} mm"
        return html_table("CoherentSources", rows)

    def pick_regions(
        self, regions: Mapping[str, ArrayLike], *, max_distance: float = 0.02
    ) -> Self:
        """Keep the strongest source of each region, under the region's name.

        Tests across subjects and modalities match nodes by name, so they need this.
        Each source belongs to the nearest region. The filters still null the sources
        that are left out.

        Parameters
        ----------
        regions : dict
            For each name, a position in MNI metres, or several as (n, 3), such as
            the ``pos`` of a label on the template head.
        max_distance : float
            A source farther than this from every region, in metres, is left out.

        Returns
        -------
        sources : CoherentSources
            In the order of ``regions``. A region without a source is left out, with
            a warning.
        """
        check_type(regions, Mapping, "regions must be a dict of MNI positions by name")
        if not regions:
            raise ValueError("regions is empty. Give the position of at least one.")
        if not 0 <= max_distance < 0.2:
            raise ValueError(
                f"max_distance is in metres, such as 0.02; got {max_distance}."
            )
        if np.isnan(self.positions).any():
            raise ValueError(
                "The sources have no MNI positions. Give find_coherent_sources the "
                "FreeSurfer subjects_dir=."
            )
        points = [_region_points(name, given) for name, given in regions.items()]
        apart = np.array([cdist(self.positions, x).min(axis=1) for x in points])
        nearest = np.where(apart.min(axis=0) <= max_distance, apart.argmin(axis=0), -1)
        kept = {
            str(name): int(members[self.coherence[members].argmax()])
            for index, name in enumerate(regions)
            if len(members := np.flatnonzero(nearest == index))
        }
        if empty := [name for name in regions if str(name) not in kept]:
            warn(
                f"The regions {quote(empty)} have no source of their own within "
                f"{1000 * max_distance:g} mm, and were left out. Check the sources' "
                "positions, or raise max_distance."
            )
        rows = list(kept.values())
        return replace(
            self,
            names=list(kept),
            positions=self.positions[rows],
            coherence=self.coherence[rows],
            filters=self.filters[rows],
            stcs={n: self.stcs[self.names[i]] for n, i in kept.items() if self.stcs},
        )

    def apply(self, inst: Recording) -> Recording:
        """Extract one signal per source.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs
            Data with the channels and cleaning of those searched.

        Returns
        -------
        regions : mne.io.Raw | mne.Epochs
            One ``misc`` channel per source, in ampere-metres, at all frequencies.
            Its sign is arbitrary.
        """
        if not self.names:
            raise ValueError(
                "No source was coherent with the EMG, so there is no signal to "
                "extract. See emg_coherence for the band in which to search."
            )
        inst = _sensors.loaded(inst)
        _sensors.require_channels(inst.info, self.ch_names, "The sources' filter")
        _sensors.clean_trials(inst, self.ch_names)  # refuses NaN outside BAD spans
        signals = self.filters @ _sensors.read_trials(inst, self.ch_names)
        return as_regions(inst, self.ch_names, signals, self.names, self.positions)


def _region_points(name: str, given: ArrayLike) -> NDArray:
    points = np.atleast_2d(np.asarray(given))
    is_xyz = points.shape[1:] == (3,) and points.size and points.dtype.kind in "iuf"
    if not (is_xyz and np.abs(points).max() < 1):
        raise ValueError(
            f"The region {name!r} needs one or more positions (x, y, z) in MNI metres "
            "(millimetres divided by 1000). Of a label, pass label.pos."
        )
    return points


@verbose
def find_coherent_sources(
    inst: Recording,
    forward: mne.Forward,
    *,
    emg: str = "emg",
    fmin: float = 2.0,
    fmax: float = 5.0,
    duration: float = 1.0,
    alpha: float = 0.05,
    n_surrogates: int = 200,
    reg: float = 0.01,
    model_error: float = 0.05,
    min_distance: float = 0.02,
    max_sources: int = 6,
    subjects_dir: str | Path | None = None,
    rng: np.random.Generator | int | None = None,
    verbose: Verbose = None,
) -> CoherentSources:
    """Find the sources coherent with an EMG, one after another, with DICS.

    The strongest source in the band fixes the frequency. Each further scan nulls
    the sources found so far, which are then located again. The search stops when
    the greatest coherence is no longer above that of surrogates with the EMG's
    segments shuffled.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        EEG or MEG with a rectified EMG; see :func:`rectify_emg`.
    forward : mne.Forward
        A surface or volume forward model. With free orientations, each location
        takes the one of greatest coherence.
    emg : str
        The EMG channel's name, or its type if there is only one.
    fmin, fmax : float
        The band to search, in Hz. The default suits finger tapping.
    duration : float
        The length of a segment, in seconds. A very regular rhythm needs 1 divided by
        the width of its spectral peak, or ``alpha`` does not hold; a warning says so.
    alpha : float
        The probability of reporting any source for an unrelated EMG, over all
        locations and frequencies.
    n_surrogates : int
        The number of shuffles at each step.
    reg : float
        Diagonal loading of the beamformer, as a share of the mean power.
    model_error : float
        The error of the forward model's scalp maps, as a share of their norm. A
        further source must exceed what leaks past the nulls with such an error.
        More merges neighbouring sources; less reports ghosts around strong ones.
    min_distance : float
        Peaks closer than this, in metres, count as one extended source.
    max_sources : int
        The search stops with a warning if there are more.
    subjects_dir : path-like | None
        Where FreeSurfer's MNI transform is, for subjects other than fsaverage.
    rng : numpy.random.Generator | int | None
        The source of randomness.
    verbose : bool | str | int | None
        MNE's logging level for this call.

    Returns
    -------
    sources : CoherentSources
        Possibly none. Its ``apply`` gives their signals, and its ``stc`` and ``stcs``
        are the maps of coherence.

    See Also
    --------
    average_maps : The maps of a group on the MNI template.

    References
    ----------
    Anwar et al. (2016). Effective connectivity of cortical sensorimotor networks
    during finger movement tasks. Brain Topography 29, 645-660.
    """
    search = Search(alpha, n_surrogates, reg, model_error, min_distance, max_sources)
    inst = _sensors.loaded(inst)
    _anatomy.check_forward(forward)
    names = _sensors.modelled_channels(inst.info, forward["info"])
    spectra = segment_spectra(inst, names, emg, fmin, fmax, duration)
    check_independence(spectra.sensors, spectra.muscle, spectra.freqs, duration)
    trials = _sensors.clean_trials(inst, names)
    white = _sensors.whitener(inst.info, names)
    white = _sensors.data_subspace(trials, white).T @ white
    rows = [forward["sol"]["row_names"].index(name) for name in names]
    leads = (white @ forward["sol"]["data"][rows]).T
    leads = leads.reshape(forward["nsource"], -1, len(white))
    sensors = white @ spectra.sensors
    peaks = search.run(leads, forward["source_rr"], sensors, spectra.muscle, rng)
    frequency = float(spectra.freqs[peaks.frequency])
    logger.info(f"{len(peaks.locations)} coherent source(s) at {frequency:g} Hz")
    covariance = white @ _sensors.scatter(trials, centre=True) @ white.T
    found = [f"source {index + 1}" for index in range(len(peaks.locations))]
    positions = _anatomy.model_positions(forward, subjects_dir)
    stc, *stcs = (_source_estimate(scan, forward["src"]) for scan in peaks.scans)
    return CoherentSources(
        found,
        positions[peaks.locations],
        peaks.coherence,
        peaks.threshold,
        frequency,
        _nulling_filters(peaks.maps, covariance, reg) @ white,
        names,
        stc,
        dict(zip(found, stcs, strict=True)),
        positions,
    )


def _source_estimate(values: NDArray, src: mne.SourceSpaces) -> SourceMap:
    kinds = {"surface": mne.SourceEstimate, "mixed": mne.MixedSourceEstimate}
    vertices = [part["vertno"].copy() for part in src]
    kind = kinds.get(src.kind, mne.VolSourceEstimate)
    return kind(values[:, np.newaxis], vertices, 0, 1, _anatomy.subject_of(src))


def _nulling_filters(maps: NDArray, covariance: NDArray, reg: float) -> NDArray:
    """Pass each map with gain 1 and the others with 0, at the least broadband power.

    These are the LCMV filters (A C^-1 A')^-1 A C^-1, for the maps A in rows.
    """
    loading = reg * np.mean(np.diag(covariance)) * np.eye(len(covariance))
    weighted = np.linalg.solve(covariance + loading, maps.T)
    return np.linalg.solve(maps @ weighted, weighted.T)
