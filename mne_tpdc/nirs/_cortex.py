"""The template's cortex, the point of it under a sensor, and an atlas's areas on it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import mne
import numpy as np
from scipy.optimize import nnls
from scipy.spatial import ConvexHull

from .._utils import Array, Mask, quote

_N_VERTICES = 10242  # of a hemisphere of fsaverage5; they are the first of fsaverage's
_SUBJECTS = (None, "fsaverage", "fsaverage5", "fsaverage6")


@dataclass(frozen=True)
class Cortex:
    """Both hemispheres of fsaverage5, the left first, in millimetres."""

    pial: Array
    middle: Array
    """Halfway to the white matter, where a volume atlas is read."""
    vertex_areas: Array
    hull: Array
    """The corners of the envelope that spans the sulci."""

    def under(self, points: Array) -> Array:
        """Return the nearest point of the envelope to each of (n_points, 3).

        The nearest point of the cortex itself would jump to the crown of a gyrus.
        """
        found = []
        for point in points:
            # The weights w >= 0 that minimise |C w|^2 + (sum(w) - 1)^2 are, up to a
            # factor, those of the point of least norm in the convex hull of C.
            corners = np.vstack([(self.hull - point).T / 100, np.ones(len(self.hull))])
            weights = nnls(corners, np.array([0, 0, 0, 1.0]))[0]
            found.append(weights @ self.hull / weights.sum())
        return np.array(found)


@cache
def template_cortex() -> Cortex:
    """Load the surfaces that nilearn ships."""
    from nilearn.datasets import load_fsaverage

    meshes = load_fsaverage("fsaverage5")
    pial, white = (
        np.vstack([meshes[kind].parts[side].coordinates for side in ("left", "right")])
        for kind in ("pial", "white_matter")
    )
    left, right = (meshes["pial"].parts[side].faces for side in ("left", "right"))
    faces, pial = np.vstack([left, right + _N_VERTICES]), pial.astype(float)
    a, b, c = pial[faces.T]
    thirds = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 6
    areas = np.bincount(faces.ravel(), thirds.repeat(3)).astype(float)
    return Cortex(pial, (pial + white) / 2, areas, pial[ConvexHull(pial).vertices])


def read_areas(atlas: Any, labels: Mapping[int, str] | None) -> dict[str, Mask]:
    """Mark the vertices of the template's cortex that lie in each area."""
    from nibabel.spatialimages import SpatialImage

    if isinstance(atlas, str | os.PathLike | SpatialImage):
        return _volume_areas(atlas, labels)
    if labels is not None:
        raise ValueError("labels= names the values of a NIfTI atlas. Leave it out.")
    parts = getattr(atlas, "labels", atlas)
    is_list = isinstance(parts, list | tuple) and len(parts) > 0
    if not is_list or not all(isinstance(part, mne.Label) for part in parts):
        raise TypeError(
            "atlas must be source.template_head(), a list of mne.Label, or a NIfTI "
            f"file or image; got {type(atlas).__name__}. Of an atlas from nilearn, "
            "pass .maps, and its names as labels=."
        )
    if others := {part.subject for part in parts} - set(_SUBJECTS):
        raise ValueError(
            f"The labels belong to {quote(sorted(others))}, and the channels are put "
            "on fsaverage. Move them there with mne.morph_labels."
        )
    areas: dict[str, Mask] = {}
    for number, part in enumerate(parts):
        vertices = part.vertices[part.vertices < _N_VERTICES]
        name = str(part.name or number)
        area = areas.setdefault(name, np.zeros(2 * _N_VERTICES, bool))
        area[vertices + _N_VERTICES * (part.hemi == "rh")] = True
    return areas


def _volume_areas(atlas: Any, labels: Mapping[int, str] | None) -> dict[str, Mask]:
    from nilearn.image import load_img

    is_file = isinstance(atlas, str | os.PathLike)
    if is_file and not os.path.isfile(atlas := os.path.expanduser(atlas)):
        raise FileNotFoundError(
            f"There is no atlas file '{atlas}'. For an atlas by name, pass "
            "source.template_head(atlas=name)."
        )
    image = load_img(atlas)
    volume = np.nan_to_num(np.asanyarray(image.dataobj))
    volume = volume[..., 0] if volume.shape[3:] == (1,) else volume
    if volume.ndim != 3 or np.abs(volume - np.rint(volume)).max() > 1e-3:
        raise ValueError(
            "An atlas is one volume, with a whole number for each area and 0 "
            "elsewhere. Use a deterministic atlas, not a probabilistic one."
        )
    places = mne.transforms.apply_trans(
        np.linalg.inv(image.affine), template_cortex().middle
    )
    voxels = np.rint(places).astype(int)
    inside = ((voxels >= 0) & (voxels < volume.shape)).all(axis=1)
    values = np.zeros(len(voxels), int)
    values[inside] = np.rint(volume[*voxels[inside].T])
    if not values.any():
        raise ValueError(
            "No area of the atlas lies on the cortex. Use one in MNI space."
        )
    if labels is not None and not isinstance(labels, Mapping):
        raise TypeError(
            "labels must be a dict from the atlas's values to names, such as "
            f"{{4: 'M1'}}; got {type(labels).__name__}."
        )
    if unknown := set(labels or ()) - set(np.unique(np.rint(volume)).tolist()):
        raise ValueError(
            f"The atlas has no values {quote(sorted(unknown, key=str))}. The keys of "
            "labels= must be its whole numbers."
        )
    areas: dict[str, Mask] = {}
    for value in np.unique(values[values != 0]).tolist():
        name = str((labels or {}).get(value, value))
        areas[name] = areas.get(name, False) | (values == value)
    return areas
