"""The fsaverage template, for users without an MRI."""

import os
from numbers import Real
from pathlib import Path

import mne
import numpy as np

from .._utils import Verbose, quote, verbose
from ._anatomy import subject_of
from ._head import Head

_NOT_CORTEX = ("unknown", "corpuscallosum", "medial_wall", "???")


@verbose
def template_head(
    path: str | Path | None = None,
    *,
    atlas: str | None = None,
    conductivity: tuple[float, float, float] | None = None,
    verbose: Verbose = None,
) -> Head:
    """Load the fsaverage head model and an atlas.

    Parameters
    ----------
    path : path-like | None
        None uses ``head`` in the folder that ``MNE_TPDC_DATA`` names, if it is there,
        or else :func:`mne.datasets.fetch_fsaverage`, which downloads it once.
        Otherwise an ``fsaverage`` subject folder, the folder above it, or a folder
        with ``template-src.fif``, ``template-bem.fif`` and
        ``atlas-NAME-lh.label.gii.gz`` (and ``-rh``) in fsaverage's coordinates.
    atlas : str | None
        An annotation such as ``"aparc.a2009s"``, or the ``NAME`` of the GIFTI files.
        None is Desikan-Killiany. The medial wall is left out.
    conductivity : tuple of float | None
        Those of brain, skull and scalp in S/m, such as ``(0.33, 0.022, 0.33)`` of
        Courellis et al. (2017). None keeps those in the template's file.
    verbose : bool | str | int | None
        MNE's logging level for this call.

    Returns
    -------
    head : Head
        The source space, BEM solution, transform and labels.
    """
    if conductivity is not None:
        is_three = np.shape(np.array(conductivity, object)) == (3,)
        if not is_three or not all(_is_positive(sigma) for sigma in conductivity):
            raise ValueError(
                "conductivity must be three positive numbers, for brain, skull and "
                f"scalp in S/m; got {conductivity!r}."
            )
    folder = Path(path or _local_copy() or _fetch()).expanduser().absolute()
    if (folder / "fsaverage").is_dir():
        folder /= "fsaverage"
    src_file = _find(folder, "template-src.fif", "bem/fsaverage-ico-5-src.fif")
    src, stem = mne.read_source_spaces(src_file), "bem/fsaverage-5120-5120-5120-bem"
    bem_file = _find(folder, "template-bem.fif", f"{stem}-sol.fif", f"{stem}.fif")
    if (folder / "template-src.fif").is_file():
        labels = _read_gifti_atlas(folder, atlas or "desikankilliany", src)
    else:
        labels = _read_annotation(folder, atlas or "aparc")
    for label in labels:
        label.subject = subject_of(src)
    labels = [x for x in labels if not x.name.lower().startswith(_NOT_CORTEX)]
    if bem_file.name.endswith("-sol.fif") and conductivity is None:
        bem = mne.read_bem_solution(bem_file)
    else:
        surfaces = mne.read_bem_surfaces(bem_file)
        if conductivity is not None:  # a surface's id rises from the brain outward
            layers = sorted(surfaces, key=lambda surface: surface["id"])
            for surface, sigma in zip(layers, conductivity, strict=True):
                surface["sigma"] = float(sigma)
        bem = mne.make_bem_solution(surfaces)
    # MNE ships this transform, and reads it for trans="fsaverage".
    shipped = Path(mne.__file__).parent / "data" / "fsaverage" / "fsaverage-trans.fif"
    return Head(src, bem, mne.read_trans(shipped), sorted(labels, key=lambda x: x.name))


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < np.inf


def _local_copy() -> Path | None:
    data = os.environ.get("MNE_TPDC_DATA", "")
    folder = Path(data, "head").expanduser()
    return folder if data and folder.is_dir() else None


def _fetch() -> Path:
    try:
        return Path(mne.datasets.fetch_fsaverage())
    except OSError as error:
        raise ConnectionError(
            f"fsaverage could not be fetched ({error}). Copy its folder from a "
            "computer with internet access, and call template_head(path)."
        ) from error


def _find(folder: Path, *names: str) -> Path:
    for name in names:
        if (folder / name).is_file():
            return folder / name
    raise FileNotFoundError(
        f"'{folder}' is not a template head: it has none of {quote(names)}. Give an "
        "fsaverage folder, or no path to download one."
    )


def _check_atlas(atlas: str, folder: Path, pattern: str) -> None:
    before, after = pattern.split("*")
    files = sorted(folder.glob(pattern))
    known = [file.name.removeprefix(before).removesuffix(after) for file in files]
    if atlas not in known:
        raise ValueError(
            f"'{folder}' has no atlas {atlas!r} ({pattern.replace('*', str(atlas))}). "
            f"Its atlases are: {quote(known, 20) or 'none'}."
        )


def _read_annotation(folder: Path, atlas: str) -> list[mne.Label]:
    for hemi in ("lh", "rh"):
        _check_atlas(atlas, folder / "label", f"{hemi}.*.annot")
    return mne.read_labels_from_annot(folder.name, atlas, subjects_dir=folder.parent)


def _read_gifti_atlas(
    folder: Path, atlas: str, src: mne.SourceSpaces
) -> list[mne.Label]:
    import nibabel

    labels = []
    for hemi, surface in zip(("lh", "rh"), src, strict=True):
        _check_atlas(atlas, folder, f"atlas-*-{hemi}.label.gii.gz")
        image = nibabel.load(folder / f"atlas-{atlas}-{hemi}.label.gii.gz")
        keys = image.darrays[0].data
        if len(keys) != surface["np"]:
            raise ValueError(
                f"Atlas {atlas!r} has {len(keys)} vertices in {hemi} and the "
                f"template's surface {surface['np']}. Use an atlas for that surface."
            )
        for key, name in image.labeltable.get_labels_as_dict().items():
            if len(vertices := np.flatnonzero(keys == key)):
                positions, full = surface["rr"][vertices], f"{name}-{hemi}"
                labels.append(mne.Label(vertices, positions, hemi=hemi, name=full))
    return labels
