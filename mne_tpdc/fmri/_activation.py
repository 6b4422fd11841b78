"""The block GLM and its family-wise threshold."""

from collections.abc import Mapping, Sequence
from typing import Any

import nibabel as nib
import numpy as np
from mne.utils import logger
from numpy.typing import NDArray
from scipy import linalg

from .._utils import Verbose, check_probability, quote, verbose, warn
from ..io import label_key
from ._glm import fit_contrast
from ._images import Image, in_clusters, read_voxels
from ._runs import Confounds, Events, Run, is_bad, load_runs, usable_voxels

Contrast = str | Sequence[str] | Mapping[str, float] | None

_BASELINES = ("rest", "baseline", "fixation", "n/a")
_MIN_TASK_SHARE = 0.2  # of its variance, after drifts and confounds; a round number


@verbose
def map_activation(
    bold: Image | Sequence[Image],
    events: Events | Sequence[Events],
    *,
    contrast: Contrast = None,
    confounds: Confounds | Sequence[Confounds] | None = None,
    tr: float | None = None,
    mask: Image | None = None,
    fmin: float = 1 / 128,
    alpha: float = 0.05,
    cluster_size: int = 5,
    threshold: bool = True,
    verbose: Verbose = None,
) -> nib.Nifti1Image:
    """Find the voxels that a task activates.

    Each run gets nilearn's GLM with SPM's haemodynamic response, cosine drifts
    and AR(1) noise, whose coefficient is pooled over neighbouring voxels and
    corrected for bias. Runs are combined as fixed effects. The test is one-sided.

    Parameters
    ----------
    bold : path-like | Nifti1Image | list
        The 4D image of a run, or one per run, motion-corrected and on one grid.
    events : path-like | DataFrame | list
        One table per run with ``onset``, ``duration`` (seconds from the run's
        first volume) and optionally ``trial_type``. Volumes under an event whose
        name starts with "BAD" are left out.
    contrast : str | list of str | dict | None
        A condition, several to average, or weights such as
        ``{"face": 1, "house": -1}``. None averages all conditions. Events named
        "rest", "baseline", "fixation" or "n/a" are the baseline unless named here.
    confounds : path-like | DataFrame | array | list | None
        One table per run, with a row per volume, such as the motion parameters.
    tr : float | None
        The repetition time in seconds. None takes it from the header.
    mask : path-like | Nifti1Image | None
        The voxels to test. None tests all that vary, also outside the brain.
    fmin : float
        Drifts slower than this frequency in Hz are modelled. It must lie well
        below the rate at which a condition recurs.
    alpha : float
        The family-wise error rate, by Bonferroni over the tested voxels.
    cluster_size : int
        The fewest voxels in a cluster. Voxels that share a face are neighbours.
    threshold : bool
        False gives the t value of every tested voxel, as :func:`group_activation`
        needs. ``alpha`` and ``cluster_size`` are then not used.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    activation : Nifti1Image
        The t value of each active voxel, and 0 elsewhere.

    See Also
    --------
    find_peaks, extract_regions, group_activation
    """
    check_probability("alpha", alpha)
    if not cluster_size >= 1:
        raise ValueError(f"cluster_size must be 1 voxel or more; got {cluster_size!r}.")
    runs = load_runs(bold, events, confounds, tr)
    if not 0 <= fmin < (nyquist := 0.5 / runs[0].tr):
        raise ValueError(f"fmin must lie between 0 and {nyquist:g} Hz; got {fmin!r}.")
    designs = [_design(run, contrast, fmin) for run in runs]
    usable = usable_voxels(runs, mask)
    effects = [_fit(run, usable, *x) for run, x in zip(runs, designs, strict=True)]
    effect = sum(effects[1:], effects[0])  # nilearn adds contrasts as fixed effects

    t_values, active = np.zeros(usable.shape), np.zeros(usable.shape, bool)
    t_values[usable] = effect.stat()
    if not threshold:
        return nib.Nifti1Image(t_values, runs[0].image.affine)
    active[usable] = (effect.p_value() < alpha / usable.sum()) & (t_values[usable] > 0)
    n_passed, active = active.sum(), in_clusters(active, cluster_size)
    logger.info(f"{active.sum()} of {usable.sum()} voxels are active")
    if not active.any():
        warn(
            f"No cluster of {cluster_size} voxels survives the family-wise threshold "
            f"of {alpha:g} ({n_passed} voxels do; the largest t is "
            f"{t_values.max():.1f}). Check the events and the contrast, add runs, "
            "lower cluster_size for large voxels, or use atlas regions."
        )
    return nib.Nifti1Image(np.where(active, t_values, 0.0), runs[0].image.affine)


def _weights(run: Run, contrast: Contrast) -> dict[str, float]:
    """Weigh each condition that is modelled, some of them with 0."""
    present = list(dict.fromkeys(run.events["trial_type"][~is_bad(run.events)]))
    tasks = [name for name in present if name.casefold() not in _BASELINES]
    contrast = tasks if contrast is None else contrast
    contrast = [contrast] if isinstance(contrast, str | int) else contrast
    if not isinstance(contrast, Mapping):
        contrast = {name: 1 / len(contrast) for name in contrast}
    spelled = {label_key(name): name for name in present}
    weights = dict.fromkeys(tasks, 0.0)
    for name, weight in contrast.items():
        if label_key(str(name)) not in spelled:
            raise ValueError(
                f"{run.name} has no condition {name!r}; it has {quote(present, 20)}. "
                "Give contrast= as a name, a list or a dict of weights, and only "
                "runs that hold those conditions."
            )
        weights[spelled[label_key(str(name))]] = float(weight)
    if not any(weights.values()) or not np.isfinite(list(weights.values())).all():
        raise ValueError(
            f"There is nothing to test in {run.name}: the contrast is {weights}. "
            "Give events of a task, and a finite weight that is not 0."
        )
    return weights


def _design(run: Run, contrast: Contrast, fmin: float) -> tuple[NDArray, NDArray]:
    """Return the design matrix of the good volumes, and the contrast's vector."""
    from nilearn.glm import first_level

    weights = _weights(run, contrast)
    times = np.arange(len(run.good)) * run.tr
    drifts = first_level.make_first_level_design_matrix(times, high_pass=fmin)
    nuisance = np.column_stack([drifts.to_numpy(), run.confounds])[run.good]
    run.check_length(nuisance.shape[1] + len(weights))
    responses = []
    for name in weights:
        events = run.events[run.events["trial_type"] == name]
        blocks = np.array([events["onset"], events["duration"], np.ones(len(events))])
        start = min(events["onset"].min(), 0) - 24  # nilearn's default margin, in s
        regressor = first_level.compute_regressor(blocks, "spm", times, min_onset=start)
        responses.append(regressor[0])
    tasks = np.column_stack(responses)[run.good]
    vector = np.array(list(weights.values()))

    # Orthonormal bases give the right degrees of freedom for collinear regressors.
    nuisance = linalg.orth(nuisance)
    residuals = tasks - nuisance @ (nuisance.T @ tasks)
    basis, sizes, directions = np.linalg.svd(residuals, full_matrices=False)
    kept = sizes > 1e-6 * np.linalg.norm(tasks, 2)
    if np.linalg.norm(directions[~kept] @ vector) > 1e-4 * np.linalg.norm(vector):
        raise ValueError(
            f"In {run.name} the conditions {quote(weights)} cannot be told from each "
            "other, the drifts or the confounds. Check the events, keep the task "
            "out of the confounds, or lower fmin."
        )
    response = tasks @ vector
    remaining = np.sum((residuals @ vector) ** 2)
    if remaining < _MIN_TASK_SHARE * len(response) * response.var():
        warn(
            f"In {run.name} the drifts and confounds absorb over 80% of the task's "
            "response, so little will be found. Lower fmin for long blocks."
        )
    design = np.column_stack([basis[:, kept], nuisance])
    vector = directions[kept] @ vector / sizes[kept]
    return design, np.pad(vector, (0, nuisance.shape[1]))


def _fit(run: Run, usable: NDArray, design: NDArray, vector: NDArray) -> Any:
    signals = read_voxels(run.image)[usable][:, run.good].T.astype(float)
    signals -= signals.mean(axis=0)
    return fit_contrast(signals, usable, design, vector)
