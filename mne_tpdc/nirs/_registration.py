"""Bringing a probe onto the fsaverage head, whose coordinates are MNI's."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from mne.utils import logger
from scipy.spatial import KDTree

from .._containers import mean_of_known
from .._signals import SHORT_DISTANCE
from .._utils import Array, check_option, quote
from ._pairs import is_fnirs, pair_name

_FSAVERAGE = Path(mne.__file__).parent / "data" / "fsaverage"
_FIDUCIALS = (FIFF.FIFFV_POINT_LPA, FIFF.FIFFV_POINT_NASION, FIFF.FIFFV_POINT_RPA)
_MNI = FIFF.FIFFV_MNE_COORD_MNI_TAL
_OFF_SCALP = 0.02  # metres; a round number, above what the shapes of heads differ by
# Templates put their fiducials up to 2 cm apart; the head frame is 5 cm from them all.
_SAME_FIDUCIALS = 0.025
_OFF_SPHERE = 5e-4  # metres; above the rounding of a spherical montage's positions
_SIZES = (0.5, 1.4)  # of a head over the template's: from a newborn's to any adult's
_SET_MONTAGE = (
    "Give the optodes their digitised or 10-5 positions with raw.set_montage, or "
    "name the regions by their place on the probe."
)


@dataclass(frozen=True)
class Probe:
    """Long pairs or regions on the template's scalp, in metres."""

    names: list[str]
    places: Array
    """(n_subjects, n_names, midpoint | source | detector, xyz); NaN if absent."""

    @property
    def mean(self) -> Array:
        """The places, averaged over the subjects who have each."""
        return mean_of_known(self.places, 0)


def register_probe(inst: Any, space: str | mne.Transform) -> Probe:
    """Register one recording, or a list or dict of them, matched by name."""
    if not isinstance(space, mne.Transform):
        check_option("space, if no Transform,", space, ("auto", "head", "mni"))
    if isinstance(inst, list | tuple):
        inst = dict(enumerate(inst))
    if isinstance(inst, mne.Info) or not isinstance(inst, Mapping):
        subjects = [_register(inst, space)]
    else:
        subjects = []
        for subject, recording in inst.items():
            try:
                subjects.append(_register(recording, space))
            except ValueError as error:
                raise ValueError(f"Subject {quote([subject])}: {error}") from None
    if not subjects:
        raise ValueError("There is no recording. Pass one, or one for each subject.")
    names = list(dict.fromkeys(name for subject in subjects for name in subject))
    absent = np.full((3, 3), np.nan)
    places = [[subject.get(name, absent) for name in names] for subject in subjects]
    return Probe(names, np.array(places))


def _register(inst: Any, space: str | mne.Transform) -> dict[str, Array]:
    info = getattr(inst, "info", inst)
    if not isinstance(info, mne.Info):
        raise TypeError(
            f"Expected an fNIRS recording or its Info; got {type(inst).__name__}."
        )
    names, places, frame = _read_places(info)
    _check_not_flat(places)
    matrix, how = _to_template(info, frame, space, places[:, 0])
    places = apply_trans(matrix, places.reshape(-1, 3)).reshape(places.shape)
    gaps = _scalp_distances(places[:, 0])
    if (far := gaps > _OFF_SCALP).any():
        raise ValueError(
            f"{how}, {quote(np.compress(far, names))} lie up to {1e3 * gaps.max():.0f} "
            "mm from the template's scalp, so they have no anatomical area. Check the "
            "positions, their unit and space=, or leave these channels out."
        )
    logger.info(
        f"{how}, the channels lie a median of {1e3 * np.median(gaps):.1f} mm from the "
        "template's scalp"
    )
    return dict(zip(names, places, strict=True))


def _read_places(info: mne.Info) -> tuple[list[str], Array, int]:
    """Return the long pairs' names, their places and their coordinate frame."""
    found, frames = {}, set()
    for channel, kind in zip(info["chs"], info.get_channel_types(), strict=True):
        place = channel["loc"][:9].reshape(3, 3).copy()
        length = np.linalg.norm(place[1] - place[2])
        if not is_fnirs(kind) or 0 < length < SHORT_DISTANCE:
            continue
        if not length > 0:  # a region has no optodes
            place[1:] = np.nan
        found[pair_name(channel["ch_name"])] = place
        frames.add(int(channel["coord_frame"]))
    if not found:
        raise ValueError(
            "The recording has no long fNIRS channel; short pairs see only the scalp. "
            "If its pairs are long, check the file's length unit."
        )
    middles = {name: place[0] for name, place in found.items()}
    if lacking := [n for n, x in middles.items() if not np.isfinite(x).all()]:
        raise ValueError(f"{quote(lacking)} have no position. {_SET_MONTAGE}")
    if len(frames) > 1:
        raise ValueError(
            "The channels are in different coordinate frames. Give all of them their "
            "positions with one raw.set_montage."
        )
    return list(found), np.array(list(found.values())), frames.pop()


def _check_not_flat(places: Array) -> None:
    points = np.unique(places[np.isfinite(places).all(axis=-1)], axis=0)
    # A pair's midpoint adds no direction, and two mirrored pairs always share a plane.
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    in_a_plane = len(points) > 6 and spread[2] < 1e-4 * spread[0]
    if in_a_plane or not points[:, 2].any():
        raise ValueError(
            "The probe is flat: its positions are a drawing in one plane, and do not "
            f"say where it was on the head. {_SET_MONTAGE}"
        )


def _to_template(
    info: mne.Info, frame: int, space: str | mne.Transform, middles: Array
) -> tuple[Array, str]:
    """Return the 4 x 4 matrix to fsaverage, and the start of a sentence on it."""
    if isinstance(space, mne.Transform):
        for trans in space, mne.transforms.invert_transform(space):
            if trans["to"] in (FIFF.FIFFV_COORD_MRI, _MNI):
                return trans["trans"], "Moved by the given transform"
        raise ValueError(
            f"The transform leads from {space.from_str} to {space.to_str}. Give the "
            "one to fsaverage's MRI, as MNE's coregistration saves it."
        )
    as_given = np.eye(4), "Taken as MNI coordinates"
    if space == "mni" or (space == "auto" and frame == _MNI):
        return as_given
    # The channels' own frame proves nothing: MNE calls it the head frame after any
    # set_montage, and in every FIF file. So only fiducials or space= place a probe.
    frame = FIFF.FIFFV_COORD_HEAD if space == "head" else frame
    points = info["dig"] or []
    own, template = _fiducials(points, frame), _template_fiducials()
    is_head = frame == FIFF.FIFFV_COORD_HEAD
    if own is not None and not (is_head and _are_stand_ins(own, points)):
        apart = np.linalg.norm(own - template, axis=1).max()
        is_unsure = space == "auto" and (is_head or frame == FIFF.FIFFV_COORD_UNKNOWN)
        if is_unsure and apart < _SAME_FIDUCIALS:
            # These come from a template, whose own ears and nasion would misplace them.
            return as_given
        return _fit_fiducials(own, template), "Aligned by the nasion and the ears"
    if space == "head":
        trans = mne.read_trans(_FSAVERAGE / "fsaverage-trans.fif", verbose=False)
        return trans["trans"], "Taken as head coordinates"
    # A patch of scalp fits a head in many places, so a good fit proves no space.
    gap = 1e3 * np.median(_scalp_distances(middles))
    raise ValueError(
        "The recording has no nasion and ears in the space of its optodes, so their "
        "place on the head is unknown. Pass space='mni' if the positions come from a "
        f"template (as they stand, they lie a median of {gap:.0f} mm from its scalp), "
        "space='head' if they are in MNE's head frame, or a Transform."
    )


def _fiducials(points: list[Any], frame: int) -> Array | None:
    """Return the left ear, the nasion and the right ear, if this frame has them."""
    found = {
        point["ident"]: point["r"]
        for point in points
        if point["kind"] == FIFF.FIFFV_POINT_CARDINAL and point["coord_frame"] == frame
    }
    if not set(_FIDUCIALS) <= set(found):
        return None
    fiducials = np.array([found[ident] for ident in _FIDUCIALS], float)
    return fiducials if np.isfinite(fiducials).all() else None


def _are_stand_ins(own: Array, points: list[Any]) -> bool:
    """Tell whether MNE made up these fiducials, for positions that came with none."""
    if np.allclose(own, _template_fiducials(), rtol=0, atol=1e-4):  # its SNIRF reader's
        return True
    # Those of set_montage lie on the axes at one radius, as only a spherical head's do.
    on_axes = own[2, 0] * np.array([[-1, 0, 0], [0, 1, 0], [1, 0, 0]])
    if not np.allclose(own, on_axes, rtol=0, atol=1e-6):
        return False
    # On a sphere through them, |r|^2 - own radius^2 is a multiple of the height.
    places = np.array([p["r"] for p in points if np.isfinite(p["r"]).all()], float)
    excess = np.sum(places**2, axis=1) - own[2, 0] ** 2
    fitted = places[:, 2:] @ np.linalg.lstsq(places[:, 2:], excess, rcond=None)[0]
    return bool(np.abs(excess - fitted).max() > _OFF_SPHERE * 2 * own[2, 0])


def _fit_fiducials(own: Array, template: Array) -> Array:
    """Return the rotation, shift and uniform scaling of least squared error."""
    a, b = own - own.mean(axis=0), template - template.mean(axis=0)
    size = np.linalg.norm(a) / np.linalg.norm(b)
    if not _SIZES[0] < size < _SIZES[1]:
        raise ValueError(
            f"The ears are {1e3 * np.linalg.norm(own[0] - own[2]):.4g} mm apart, where "
            "about 160 mm is usual. Correct the fiducials, or their unit."
        )
    left, singular, right = np.linalg.svd(b.T @ a)
    # Three points lie in a plane, so a mirror image would fit them as well.
    rotation = left * [1, 1, np.linalg.det(left @ right)] @ right
    matrix = np.eye(4)
    matrix[:3, :3] = singular.sum() / np.sum(a**2) * rotation
    matrix[:3, 3] = template.mean(axis=0) - matrix[:3, :3] @ own.mean(axis=0)
    return matrix


def _template_fiducials() -> Array:
    file = _FSAVERAGE / "fsaverage-fiducials.fif"
    found = {p["ident"]: p["r"] for p in mne.io.read_fiducials(file, verbose=False)[0]}
    return np.array([found[ident] for ident in _FIDUCIALS], float)


@cache
def _scalp() -> KDTree:
    surface = mne.read_bem_surfaces(_FSAVERAGE / "fsaverage-head.fif", verbose=False)[0]
    corners = surface["rr"][surface["tris"]]
    # Points within the triangles too, so that the mesh's coarseness adds little.
    weights = np.array([(i, j, 4 - i - j) for i in range(5) for j in range(5 - i)]) / 4
    return KDTree(np.einsum("pc,tcx->tpx", weights, corners).reshape(-1, 3))


def _scalp_distances(points: Array) -> Array:
    return _scalp().query(points)[0]
