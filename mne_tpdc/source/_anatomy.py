"""Source spaces: their mesh, their labels and their place in MNI space."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import mne
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from .._utils import PathLike, check_type, quote, warn
from ._warp import WARP_KEY, WARPED_SUBJECT, Warp

AnyLabel: TypeAlias = mne.Label | mne.BiHemiLabel


def check_forward(forward: mne.Forward) -> None:
    """Refuse anything but a forward model."""
    remedy = "Use mne.make_forward_solution or template_head().make_forward(info)."
    check_type(forward, mne.Forward, "forward must be an mne.Forward", remedy)


def check_surface(src: mne.SourceSpaces, purpose: str) -> None:
    """Refuse a source space that is not the two cortical surfaces."""
    if src.kind != "surface" or len(src) != 2:
        raise ValueError(
            f"{purpose} needs the cortical surfaces of both hemispheres, but this "
            f"source space is of kind {src.kind!r} with {len(src)} part(s). Make the "
            "forward model from mne.setup_source_space or template_head()."
        )


def mesh_laplacian(src: mne.SourceSpaces) -> sparse.csc_array:
    """Return degree minus adjacency for the vertices in use."""
    blocks = []
    for hemi in src:
        used, triangles = hemi["vertno"], hemi["use_tris"]
        has_mesh = triangles is not None and triangles.size > 0
        edges = _edges(triangles) if has_mesh else _edges_between_patches(hemi)
        entries = np.ones(len(edges)), tuple(edges.T)
        links = sparse.csr_array(entries, shape=(hemi["np"],) * 2)[used][:, used]
        blocks.append(((links + links.T) > 0).astype(float))
    return sparse.csc_array(csgraph.laplacian(sparse.block_diag(blocks)))


def _edges(triangles: NDArray) -> NDArray:
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def _edges_between_patches(hemi: dict) -> NDArray:
    """Join sources whose patches of the full surface touch.

    Source spaces made with a spacing in millimetres have no triangles of their own.
    """
    if hemi["nuse"] < 2:
        return np.empty((0, 2), int)
    edges = np.unique(np.sort(_edges(hemi["tris"]), axis=1), axis=0)
    lengths = np.linalg.norm(np.subtract(*hemi["rr"][edges.T]), axis=1)
    entries = lengths, tuple(edges.T.astype(np.int32))
    graph = sparse.csr_array(entries, shape=(hemi["np"],) * 2)
    distance, _, owner = csgraph.dijkstra(
        graph, False, hemi["vertno"], return_predecessors=True, min_only=True
    )
    owners, spans = owner[edges], distance[edges].sum(axis=1) + lengths
    border = (owners[:, 0] != owners[:, 1]) & (owners >= 0).all(axis=1)
    nearest = np.full(hemi["np"], np.inf)
    np.minimum.at(nearest, owners[border], spans[border, np.newaxis])
    # Patches over three typical spacings apart meet across cortex without sources.
    return owners[border & (spans <= 3 * np.median(nearest[hemi["vertno"]]))]


def subject_of(src: mne.SourceSpaces) -> str | None:
    """Name the FreeSurfer subject."""
    return src[0].get("subject_his_id")


def is_warped(src: mne.SourceSpaces) -> bool:
    """Tell whether these sources come from ``Head.warp``."""
    return src[-1].get("subject_his_id") == WARPED_SUBJECT


def _is_fsaverage(subject: str | None) -> bool:
    return re.fullmatch("fsaverage[3-6]?", subject or "") is not None


def label_rows(labels: Sequence[AnyLabel], src: mne.SourceSpaces) -> list[NDArray]:
    """Return each label's rows in a source estimate; they may be empty."""
    subject, rows = subject_of(src), []
    for label in labels:
        # The fsaverage meshes are nested, so they number their vertices alike.
        nested = _is_fsaverage(subject) and _is_fsaverage(label.subject)
        if subject and label.subject not in (None, subject) and not nested:
            raise ValueError(
                f"Label {label.name!r} is for subject {label.subject!r} and the source "
                f"space for {subject!r}. Use mne.morph_labels."
            )
        parts = [label.lh, label.rh] if label.hemi == "both" else [label]
        vertices = {part.hemi: part.vertices for part in parts}
        inside = [
            np.isin(hemi["vertno"], vertices.get(side, []))
            for side, hemi in zip(("lh", "rh"), src, strict=True)
        ]
        rows.append(np.flatnonzero(np.concatenate(inside)))
    return rows


def as_labels(labels: AnyLabel | Sequence[AnyLabel]) -> list[AnyLabel]:
    """Check for labels with distinct names."""
    found: list[Any] = list(labels) if isinstance(labels, list | tuple) else [labels]
    if wrong := {type(x).__name__ for x in found if not isinstance(x, AnyLabel)}:
        raise TypeError(
            f"labels must be mne.Label objects; got {quote(sorted(wrong))}. Take them "
            "from head.pick_labels(names) or mne.read_labels_from_annot."
        )
    names = [label.name for label in found]
    if not names:
        raise ValueError("labels is empty: give at least one.")
    if unusable := {name for name in names if not name or names.count(name) > 1}:
        raise ValueError(
            "Each label needs a name of its own, which becomes its channel's; "
            f"{quote(sorted(map(str, unusable)))} is missing or repeated."
        )
    return found


def source_positions(src: mne.SourceSpaces) -> NDArray:
    """Return the positions of the sources in use, in the source space's frame."""
    return np.concatenate([part["rr"][part["vertno"]] for part in src])


def head_to_mri(positions: NDArray, trans: mne.Transform) -> NDArray:
    """Apply the head-MRI transform, whichever way round it is given."""
    remedy = "Read its file with mne.read_trans."
    check_type(trans, mne.Transform, "The head's trans must be a Transform", remedy)
    if trans["from"] != mne.io.constants.FIFF.FIFFV_COORD_HEAD:
        trans = mne.transforms.invert_transform(trans)
    return mne.transforms.apply_trans(trans, positions)


def mri_to_mni(
    positions: NDArray, src: mne.SourceSpaces, subjects_dir: PathLike | None
) -> NDArray:
    """Convert MRI coordinates to MNI metres, or to NaN if the MRI is not at hand."""
    subject = subject_of(src)
    if WARP_KEY in src[0]:
        positions = Warp(**src[0][WARP_KEY]).undo(positions)
    elif is_warped(src):
        warn(
            "This model is of a warped head, and its file does not hold the warp, so "
            "the sources get no MNI positions. Make it again with Head.warp."
        )
        return np.full_like(positions, np.nan)
    if _is_fsaverage(subject):
        return positions
    try:
        to_mni = mne.read_talxfm(subject or "", subjects_dir, verbose=False)
    except (OSError, KeyError, ValueError):
        warn(
            f"The MNI transform of subject {subject!r} was not found, so the sources "
            "get no MNI positions. Pass the FreeSurfer subjects_dir=."
        )
        return np.full_like(positions, np.nan)
    return mne.transforms.apply_trans(to_mni, positions)


def model_positions(
    model: mne.Forward | mne.minimum_norm.InverseOperator, subjects_dir: PathLike | None
) -> NDArray:
    """Return the MNI positions of a forward or inverse model's sources."""
    positions = source_positions(model["src"])
    if model["src"][0]["coord_frame"] == mne.io.constants.FIFF.FIFFV_COORD_HEAD:
        positions = head_to_mri(positions, model["mri_head_t"])
    return mri_to_mni(positions, model["src"], subjects_dir)
