"""The mean of several subjects' coherence maps, on the MNI template."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .._utils import check_type, quote, warn
from ._coherent import CoherentSources

if TYPE_CHECKING:
    from nibabel import Nifti1Image

_VOXEL = 0.003  # metres; finer than the 5 mm between the sources of Anwar et al.


def average_maps(
    sources: CoherentSources
    | Sequence[CoherentSources]
    | Mapping[Any, CoherentSources],
    name: str | None = None,
) -> "Nifti1Image":
    """Average DICS coherence maps over subjects, as an image in MNI space.

    Each voxel of 3 mm takes the value of a subject's nearest source location, if one
    lies within the spacing of the locations. Subjects may therefore have their own
    heads, with surface or volume source spaces. The mean is no test: an unrelated
    EMG gives a coherence of the order of 1 / n_segments everywhere.

    Parameters
    ----------
    sources : CoherentSources | list | dict
        The result of :func:`find_coherent_sources`, or one per subject.
    name : str | None
        A source whose own map to average, with the other sources nulled: a region
        from :meth:`CoherentSources.pick_regions`, or ``"source 1"`` for each subject's
        strongest. None averages the maps with nothing nulled.

    Returns
    -------
    image : Nifti1Image
        Each voxel's mean over the subjects who cover it, or 0 if fewer than half do.
        nilearn draws it, and :func:`mne_tpdc.fmri.find_peaks` finds its peaks.

    References
    ----------
    Anwar et al. (2016). Effective connectivity of cortical sensorimotor networks
    during finger movement tasks. Brain Topography 29, 645-660.
    """
    from nibabel import Nifti1Image

    maps = _read_maps(sources, name)
    trees = [KDTree(positions) for positions, _ in maps]
    # The distance to the nearest other location, which varies on a folded surface.
    spacings = [np.quantile(tree.query(tree.data, 2)[0][:, 1], 0.9) for tree in trees]
    reaches = np.maximum(spacings, _VOXEL)
    low = np.min([tree.mins for tree in trees], axis=0) - reaches.max()
    high = np.max([tree.maxes for tree in trees], axis=0) + reaches.max()
    corner = np.floor(low / _VOXEL)
    shape = (np.ceil(high / _VOXEL) - corner + 1).astype(int)
    voxels = _VOXEL * (corner + np.indices(shape).reshape(3, -1).T)
    total, count = np.zeros((2, len(voxels)))
    for tree, reach, (_, values) in zip(trees, reaches, maps, strict=True):
        distance, nearest = tree.query(voxels, distance_upper_bound=reach)
        covered = np.isfinite(distance)
        total[covered] += values[nearest[covered]]
        count += covered
    mean = np.where(2 * count >= len(maps), total / count.clip(1), 0)
    affine = np.diag([*[1000 * _VOXEL] * 3, 1])
    affine[:3, 3] = 1000 * _VOXEL * corner
    return Nifti1Image(mean.reshape(shape), affine)


def _read_maps(sources: Any, name: str | None) -> list[tuple[NDArray, NDArray]]:
    """Return the MNI positions and the values of each subject who has the map."""
    if not isinstance(sources, Mapping):
        is_list = isinstance(sources, list | tuple)
        sources = dict(enumerate(sources if is_list else [sources]))
    if not sources:
        raise ValueError("sources is empty. Pass one result for each subject.")
    maps, lacking = [], []
    for subject, found in sources.items():
        check_type(found, CoherentSources, "Expected find_coherent_sources' results")
        if found.stc_positions is None or np.isnan(found.stc_positions).any():
            raise ValueError(
                f"The map of subject {subject!r} has no MNI positions. Run "
                "find_coherent_sources with the FreeSurfer subjects_dir=."
            )
        if (stc := found.stc if name is None else found.stcs.get(name)) is None:
            lacking.append(subject)
        else:
            maps.append((found.stc_positions, stc.data[:, 0]))
    if not maps:
        names = dict.fromkeys(n for found in sources.values() for n in found.names)
        raise ValueError(
            f"No subject has a source {name!r}; they have {quote(names) or 'none'}. "
            "Name the sources with pick_regions."
        )
    if lacking:
        warn(f"The subjects {quote(lacking)} have no {name!r} and were left out.")
    return maps
