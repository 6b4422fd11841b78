"""Loading images, and bringing masks and atlases onto one grid of voxels."""

import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias

import nibabel as nib
import numpy as np
from nibabel.filebasedimages import ImageFileError
from nibabel.spatialimages import HeaderDataError, SpatialImage
from numpy.typing import NDArray
from scipy import ndimage

from .._utils import PathLike, check_type, quote, warn

Image: TypeAlias = PathLike | SpatialImage


def load_image(image: Image, name: str, ndim: int) -> SpatialImage:
    """Open an image of ``ndim`` dimensions without reading its voxels."""
    if isinstance(image, str | os.PathLike):
        with _reading(image):
            image = nib.load(os.path.expanduser(image))
    check_type(image, SpatialImage, f"{name} must be a NIfTI file or image")
    if ndim == 3 and image.shape[3:] == (1,):
        image = image.slicer[..., 0]
    if len(image.shape) != ndim:
        kind = "one volume" if ndim == 3 else "all the volumes of a run"
        raise ValueError(
            f"{name} must be a {ndim}D image with {kind}; its shape is {image.shape}."
        )
    return image


def read_voxels(image: SpatialImage) -> NDArray:
    """Read the values without leaving a copy cached in the image."""
    with _reading(image.get_filename()):
        return np.asanyarray(image.dataobj)


def same_grid(first: SpatialImage, second: SpatialImage) -> bool:
    """Tell whether two images have their voxels in the same places."""
    same_shape = first.shape[:3] == second.shape[:3]
    return same_shape and np.allclose(first.affine, second.affine, atol=1e-3)


def on_grid(image: SpatialImage, grid: SpatialImage) -> NDArray:
    """Return a volume's value at the centre of each voxel of ``grid``."""
    values = np.nan_to_num(read_voxels(image))
    if same_grid(image, grid):
        return values
    from nibabel.processing import resample_from_to

    source = nib.Nifti1Image(values.astype(float), image.affine)
    target = grid.shape[:3], grid.affine
    return read_voxels(resample_from_to(source, target, order=0, mode="grid-constant"))


def in_clusters(active: NDArray, cluster_size: int) -> NDArray:
    """Keep the clusters of this many voxels or more; neighbours share a face."""
    clusters, _ = ndimage.label(active)
    return active & (np.bincount(clusters.ravel())[clusters] >= cluster_size)


def voxel_positions(voxels: NDArray, grid: SpatialImage) -> NDArray:
    """Convert flat voxel indices to (n_voxels, 3) positions in metres."""
    indices = np.column_stack(np.unravel_index(voxels, grid.shape[:3]))
    return nib.affines.apply_affine(grid.affine, indices) / 1000


def atlas_voxels(
    atlas: Image,
    labels: Mapping[int, str] | None,
    grid: SpatialImage,
    eligible: NDArray,
    lacking: str,
    remedy: str,
) -> dict[str, NDArray]:
    """Return the flat indices of each atlas region's ``eligible`` voxels.

    A region without any is refused if ``labels`` asked for it, else left out.
    ``lacking`` and ``remedy`` are the words for those messages.
    """
    image = load_image(atlas, "The atlas", 3)
    members = _region_values(np.unique(np.nan_to_num(read_voxels(image))), labels)
    voxels = np.flatnonzero(eligible)
    values = np.rint(on_grid(image, grid)).ravel()[voxels]
    regions = {name: voxels[np.isin(values, members[name])] for name in members}
    empty = [name for name in regions if not regions[name].size]
    if empty and (labels is not None or len(empty) == len(regions)):
        raise ValueError(
            f"There is no {lacking} in the atlas regions {quote(empty)}. Check that "
            f"the atlas and the scan are in the same space, {remedy}, or choose "
            "other regions with labels=."
        )
    if empty:
        warn(
            f"The atlas regions {quote(empty)} have no {lacking} and were left out. "
            "Choose the regions with labels=."
        )
    return {name: regions[name] for name in regions if name not in empty}


def _region_values(
    present: NDArray, labels: Mapping[int, str] | None
) -> dict[str, list[int]]:
    if np.abs(present - np.rint(present)).max() > 1e-3 or not present.any():
        raise ValueError(
            "An atlas holds a whole number for each region and 0 elsewhere; this "
            f"one holds {quote(present, 4)}. Use a deterministic atlas, and resample "
            "it only by nearest neighbour."
        )
    known = [int(value) for value in np.unique(np.rint(present)) if value]
    if labels is None:
        return {str(value): [value] for value in known}
    if not isinstance(labels, Mapping) or not labels:
        raise TypeError(
            "labels must be a dict from the atlas's values to names, such as "
            f"{{{known[0]}: 'SMC'}}; got {type(labels).__name__} {str(labels)[:60]}."
        )
    if unknown := [value for value in labels if value not in known]:
        raise ValueError(
            f"The labels {unknown} are empty: the atlas's regions have the whole "
            f"numbers {quote(known)}, and 0 is the background. Correct labels=."
        )
    members: dict[str, list[int]] = {}
    for value, name in labels.items():
        members.setdefault(str(name), []).append(value)
    return members


@contextmanager
def _reading(fname: PathLike | None) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, PermissionError):
        raise
    except (OSError, EOFError, zlib.error, ImageFileError, HeaderDataError) as error:
        raise ValueError(
            f"{fname} is not a NIfTI image, or is damaged or cut short ({error}). "
            "Copy or export it again."
        ) from None
