"""A head model with its atlas."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

import mne
import numpy as np
from scipy.spatial import KDTree

from .._utils import Array, Verbose, check_type, html_table, quote, verbose, warn
from . import _sensors
from ._anatomy import (
    AnyLabel,
    as_labels,
    check_surface,
    head_to_mri,
    is_warped,
    source_positions,
    subject_of,
)
from ._warp import Warp

_FAR_FROM_SCALP = 0.02  # metres; a round number
_MIDLINE = 0.015  # metres; a round number, for regions that face each other


@dataclass(frozen=True, repr=False, eq=False)
class Head:
    """A head model and its atlas.

    :func:`template_head` gives fsaverage; build one from a subject's own MRI in
    the same way.

    Parameters
    ----------
    src : mne.SourceSpaces
        The cortical sources, in MRI coordinates.
    bem : mne.bem.ConductorModel
        The BEM solution, or a sphere model.
    trans : mne.transforms.Transform
        The transform between head and MRI coordinates.
    labels : list of mne.Label
        The regions of the atlas.
    subjects_dir : path-like | None
        Where FreeSurfer's MNI transform is, for subjects other than fsaverage.
    """

    src: mne.SourceSpaces
    bem: mne.bem.ConductorModel
    trans: mne.Transform
    labels: list[mne.Label]
    subjects_dir: str | Path | None = None

    def __repr__(self) -> str:
        size = f"{len(source_positions(self.src))} sources, {len(self.labels)} labels"
        return f"<Head | {subject_of(self.src)}, {size}>"

    def _repr_html_(self) -> str:
        rows = {
            "Subject": subject_of(self.src),
            "Sources": len(source_positions(self.src)),
            "Conductor": "sphere" if self.bem["is_sphere"] else "BEM",
            "Regions": quote(label.name for label in self.labels),
        }
        return html_table("Head", rows)

    @verbose
    def make_forward(
        self, info: mne.Info, *, n_jobs: int | None = None, verbose: Verbose = None
    ) -> mne.Forward:
        """Compute the forward model of a recording's EEG channels.

        Sources within 5 mm of the inner skull are left out. MEG needs the subject's
        own coregistration: use :func:`mne.make_forward_solution` for it.

        Parameters
        ----------
        info : mne.Info
            The recording's info, with a montage. Bad channels may lack a position.
        n_jobs : int | None
            The number of parallel jobs.
        verbose : bool | str | int | None
            MNE's logging level for this call.

        Returns
        -------
        forward : mne.Forward
            The forward model, with free orientations.
        """
        check_type(info, mne.Info, "info must be an Info, such as raw.info")
        check_electrodes(self, info, _sensors.good_channels(info, meg=False))
        eeg = [info["ch_names"][i] for i in mne.pick_types(info, eeg=True, exclude=[])]
        placed = [name for name in eeg if _sensors.position(info, name) is not None]
        model = _sensors.pick_info(info, placed), self.trans, self.src, self.bem
        return mne.make_forward_solution(*model, meg=False, mindist=5.0, n_jobs=n_jobs)

    @verbose
    def warp(self, info: mne.Info, *, verbose: Verbose = None) -> "Head":
        """Deform the head so that its scalp passes through digitised electrodes.

        The fiducials align the two heads. The head is scaled along the three axes
        that they define, and a smooth bulge takes up what is left. Skull and cortex
        move with the scalp, and the BEM is solved again.

        Parameters
        ----------
        info : mne.Info
            The recording's info, with the subject's own electrode positions. Bad
            channels are not used.
        verbose : bool | str | int | None
            MNE's logging level for this call.

        Returns
        -------
        head : Head
            A new head with the same vertices and labels. Regions and dipoles that are
            found with it still get their positions in MNI space.

        References
        ----------
        Courellis et al. (2017), Frontiers in Neuroscience 11, 180.
        """
        check_type(info, mne.Info, "info must be an Info, such as raw.info")
        check_surface(self.src, "A warp")
        if self.bem["is_sphere"] or is_warped(self.src):
            kind = "a sphere" if self.bem["is_sphere"] else "warped already"
            raise ValueError(f"This head is {kind}. Warp that of template_head().")
        if len(self.bem["surfs"]) < 3:
            raise ValueError("This BEM has no scalp. Use one with three layers.")
        placed = _electrodes(info, _sensors.good_channels(info, meg=False))
        warp = Warp.fit(_scalp(self), self.trans, placed)
        bem = mne.make_bem_solution([warp.of_surface(s) for s in self.bem["surfs"]])
        return replace(self, src=warp.of_sources(self.src), bem=bem)

    def pick_labels(self, names: str | Sequence[str]) -> list[mne.Label]:
        """Look up regions of the atlas by name.

        Parameters
        ----------
        names : str | list of str
            Such as ``"precentral-lh"``, or ``"precentral"`` for both hemispheres.

        Returns
        -------
        labels : list of mne.Label
            The labels, in the order asked for.
        """
        picked = []
        for name in [names] if isinstance(names, str) else names:
            found = [x for x in self.labels if name in (x.name, _stem(x))]
            if not found:
                known = [label.name for label in self.labels]
                close = get_close_matches(str(name), known, cutoff=0)
                raise ValueError(
                    f"The atlas has no region {name!r}. The nearest names are "
                    f"{quote(close)}; head.labels has them all."
                )
            picked += found
        return picked


def check_head(head: Head) -> None:
    """Refuse anything but a Head."""
    remedy = "Use template_head(), or Head(src, bem, trans, labels) for your own MRI."
    check_type(head, Head, "head must be a Head", remedy)


def _electrodes(info: mne.Info, names: Sequence[str]) -> dict[str, Array]:
    positions = {name: _sensors.position(info, name) for name in names}
    if missing := [name for name in names if positions[name] is None]:
        raise ValueError(
            f"Channels {quote(missing)} have no position. Set a montage, such as "
            "inst.set_montage('fsaverage_1005'), or mark these channels as bad."
        )
    return {name: np.asarray(position) for name, position in positions.items()}


def _scalp(head: Head) -> dict:
    return max(head.bem["surfs"], key=lambda surface: surface["id"])


def check_electrodes(head: Head, info: mne.Info, names: Sequence[str]) -> None:
    """Refuse electrodes without a position, or not on this head."""
    electrodes = np.array(list(_electrodes(info, names).values()))
    if head.bem["is_sphere"]:
        return
    distances, _ = KDTree(_scalp(head)["rr"]).query(head_to_mri(electrodes, head.trans))
    if (typical := np.median(distances)) > _FAR_FROM_SCALP:
        warn(
            f"The electrodes lie a median of {1000 * typical:.0f} mm from the scalp, "
            "so sources will be misplaced. Check the montage's unit (metres) and its "
            "fiducials; 'fsaverage_1005' fits the template."
        )


def _stem(label: AnyLabel) -> str:
    """Return a label's name without "-lh" or "-rh"."""
    return (label.name or "").removesuffix(f"-{label.hemi}")


def merge_midline(
    labels: Sequence[AnyLabel], *, names: Sequence[str] | None = None
) -> list[AnyLabel]:
    """Merge the left and right halves of regions that face each other at the midline.

    Scalp sensors cannot tell two such walls apart, so they are better one node.

    Parameters
    ----------
    labels : list of mne.Label
        The regions, named like ``"precuneus-lh"`` and ``"precuneus-rh"``.
    names : list of str | None
        The regions to merge, such as ``["precuneus"]``. None merges each pair whose
        vertices lie a median of less than 15 mm from the midline.

    Returns
    -------
    labels : list of mne.Label | mne.BiHemiLabel
        The regions in their order, a merged one under its name without the suffix.
    """
    groups: dict[str, list[AnyLabel]] = {}
    labels = as_labels(labels)
    for label in labels:
        groups.setdefault(_stem(label), []).append(label)
    sides = {stem: sorted(half.hemi for half in groups[stem]) for stem in groups}
    pairs = {stem: groups[stem] for stem in groups if sides[stem] == ["lh", "rh"]}
    if names is None:
        names = [stem for stem, pair in pairs.items() if _at_midline(pair)]
    names = [names] if isinstance(names, str) else names
    if unpaired := [name for name in names if name not in pairs]:
        raise ValueError(
            f"Cannot merge {quote(unpaired)}: labels lacks its '-lh' or '-rh' half."
        )
    merged = {}
    for label in labels:
        if (stem := _stem(label)) in names:
            left, right = sorted(pairs[stem], key=lambda half: half.hemi)
            label = mne.BiHemiLabel(left.copy(), right.copy(), stem, left.color)
        merged[label.name] = label
    return list(merged.values())


def _at_midline(pair: list[mne.Label]) -> bool:
    left, right = (half.pos[:, 0] for half in pair)
    if not (left.any() and right.any()):
        raise ValueError(
            f"Labels {quote(half.name for half in pair)} carry no vertex positions. "
            "Say which regions to merge with names=."
        )
    # Half the gap between the halves, as a subject's midline need not be at x = 0.
    return abs(np.median(left) - np.median(right)) / 2 < _MIDLINE
