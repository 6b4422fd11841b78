"""The activation map of a group."""

from collections.abc import Sequence

import nibabel as nib
import numpy as np
from mne.utils import logger
from numpy.typing import NDArray
from scipy import stats

from .._utils import Verbose, check_probability, verbose, warn, whole_number
from ._images import Image, in_clusters, load_image, read_voxels, same_grid

_BATCH = 50  # permutations at once, which bounds the memory


@verbose
def group_activation(
    maps: Sequence[Image],
    *,
    alpha: float = 0.05,
    cluster_size: int = 5,
    threshold: bool = True,
    n_permutations: int = 10_000,
    rng: np.random.Generator | int | None = None,
    verbose: Verbose = None,
) -> nib.Nifti1Image:
    """Average subjects' activation maps, and keep the voxels where the group is active.

    Each voxel gets a one-sided, one-sample t-test across subjects. The threshold comes
    from the largest t of all voxels when whole maps change sign at random, so it holds
    the family-wise error rate at any smoothness. Five subjects are the fewest that can
    reach 0.05.

    Parameters
    ----------
    maps : list of (path-like | Nifti1Image)
        One unthresholded map per subject, from ``map_activation(threshold=False)`` or
        other software, all on one grid in a standard space. Voxels that are 0 or NaN
        in any map are not tested.
    alpha : float
        The family-wise error rate.
    cluster_size : int
        The fewest voxels in a cluster. Voxels that share a face are neighbours.
    threshold : bool
        False gives the plain mean with no test, as in Anwar et al. (2016). The maps
        may then be thresholded ones, and NaN counts as 0.
    n_permutations : int
        The number of changes of sign. All are used if there are no more than this.
    rng : numpy.random.Generator | int | None
        The source of randomness.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    activation : Nifti1Image
        The mean of the subjects' values at each active voxel, and 0 elsewhere.

    See Also
    --------
    map_activation, find_peaks

    Examples
    --------
    >>> import nibabel as nib
    >>> import numpy as np
    >>> import mne_tpdc as mt
    >>> values = np.random.default_rng(0).standard_normal((9, 8, 8, 8))
    >>> values[:, :2, :2, :2] += 5  # eight voxels are active in all nine subjects
    >>> maps = [nib.Nifti1Image(volume, np.eye(4)) for volume in values]
    >>> int(np.count_nonzero(mt.fmri.group_activation(maps).get_fdata()))
    8
    """
    check_probability("alpha", alpha)
    whole_number("cluster_size", cluster_size)
    whole_number("n_permutations", n_permutations)
    values, affine = _read_maps(maps)
    mean = values.mean(axis=0)
    if not threshold:
        return nib.Nifti1Image(mean, affine)

    for index, volume in enumerate(values):
        if not (volume < 0).any():
            raise ValueError(
                f"Map {index} has no negative value, so it looks thresholded. The test "
                "needs whole maps, from map_activation(threshold=False). For the plain "
                "mean, pass threshold=False."
            )
    if (floor := max(0.5 ** len(values), 1 / (n_permutations + 1))) > alpha:
        raise ValueError(
            f"With {len(values)} subjects and n_permutations={n_permutations}, the "
            f"smallest p-value is {floor:.3g}, above alpha. Use more of them, or pass "
            "threshold=False for the plain mean."
        )
    tested = (values != 0).all(axis=0)
    if not tested.any():
        raise ValueError("The maps share no voxel. Bring them into one standard space.")
    active = np.zeros(mean.shape, bool)
    active[tested] = _corrected_pvalues(values[:, tested], n_permutations, rng) <= alpha
    active &= mean > 0
    n_passed, active = active.sum(), in_clusters(active, cluster_size)
    logger.info(f"{active.sum()} of {tested.sum()} voxels are active in the group")
    if not active.any():
        warn(
            f"No cluster of {cluster_size} voxels survives the family-wise threshold "
            f"of {alpha:g} ({n_passed} voxels do). Small groups have little power; "
            "threshold=False shows the mean."
        )
    return nib.Nifti1Image(np.where(active, mean, 0.0), affine)


def _read_maps(maps: Sequence[Image]) -> tuple[NDArray, NDArray]:
    """Return (n_subjects, x, y, z) with 0 for no value, and the affine."""
    if not isinstance(maps, list | tuple) or len(maps) < 2:
        raise ValueError("maps must be a list of the maps of two or more subjects.")
    images = [load_image(image, f"Map {i}", 3) for i, image in enumerate(maps)]
    for index, image in enumerate(images):
        if not same_grid(image, images[0]):
            raise ValueError(
                f"Maps 0 and {index} have their voxels in different places. Normalise "
                "the scans to one standard space. If they are in one already, use "
                "nilearn.image.resample_to_img."
            )
    values = np.array([read_voxels(image) for image in images], float)
    return np.where(np.isfinite(values), values, 0), images[0].affine


def _corrected_pvalues(
    values: NDArray, n_permutations: int, rng: np.random.Generator | int | None
) -> NDArray:
    """Rank each column of (n_subjects, n_voxels) among the permutations' maxima."""
    # A change of sign keeps the sum of squares, so t rises with this scaled sum.
    scaled = values / np.linalg.norm(values, axis=0)
    maxima = stats.permutation_test(
        (np.ones(len(values)),),
        lambda signs, axis: (signs @ scaled).max(axis=axis),
        permutation_type="samples",
        vectorized=True,
        n_resamples=n_permutations,
        batch=_BATCH,
        rng=np.random.default_rng(rng),
    ).null_distribution
    if n_permutations < 2 ** len(values):  # a random sample lacks the data's own signs
        maxima = np.append(maxima, np.inf)
    n_below = np.searchsorted(np.sort(maxima), scaled.sum(axis=0) - 1e-9)
    return (len(maxima) - n_below) / len(maxima)
