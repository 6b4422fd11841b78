"""The checks that follow a test: the scalp control, and time reversal."""

import math
from dataclasses import replace

import mne

from .._signals import HAEMOGLOBIN
from .._utils import warn
from ..nirs import pair_key
from ..report import ENOUGH_SHORT_PAIRS, mixes_sources
from ..stats import Significance, scalp_control
from ._analysis import Result
from ._console import collecting, explain
from ._nodes import Nodes
from ._settings import Options, Settings

# The control needs only uncorrected p-values, and tests up to eight groups of pairs. So
# it gets enough surrogates for this many p-values up to alpha, within a limit.
_LEVELS_UP_TO_ALPHA = 2
_MOST_CONTROL_SURROGATES = 199
_USUAL_ALPHA = 0.05  # a higher level gets no fewer


def checked(
    result: Result, nodes: Nodes, settings: Settings, n_jobs: int | None
) -> Result:
    """Add the checks that suit these nodes. One that cannot run costs a warning."""
    try:
        result = replace(result, control=_control(result, nodes, settings, n_jobs))
    except ValueError as error:
        warn(f"The scalp control could not run. {explain(error)}")
    if not _needs_reversal(nodes, settings):
        return result
    # --block belongs to the first test's null.
    test = settings.test | {"null": "time_reversal", "block": None}
    try:
        return replace(result, reversal=result.tested(test, n_jobs))
    except ValueError as error:
        warn(f"The test against time reversal could not run. {explain(error)}")
        return result


def _needs_reversal(nodes: Nodes, settings: Settings) -> bool:
    if settings.is_as_released or settings.test["null"] == "time_reversal":
        return False
    if set(nodes.types).isdisjoint(HAEMOGLOBIN):
        return mixes_sources(nodes.types, nodes.sensors.info["sfreq"])
    # A user who leaves out good short pairs is told to use them instead.
    used = [name for name in nodes.short if name in nodes.covariates]
    is_declined = settings.covariates is not None and nodes.short and not used
    return not is_declined and len(set(map(pair_key, used))) < ENOUGH_SHORT_PAIRS


def _control(
    result: Result, nodes: Nodes, settings: Settings, n_jobs: int | None
) -> Significance | None:
    """Repeat the test among the short pairs that the model used, or else among all."""
    used = [name for name in nodes.short if name in nodes.covariates]
    if nodes.scalp is None or len(set(map(pair_key, used or nodes.short))) < 2:
        return None
    others = [name for name in nodes.covariates if name not in used]
    keep = [n for n in nodes.scalp.ch_names if n in (*(used or nodes.short), *others)]
    enough = (
        math.ceil(_LEVELS_UP_TO_ALPHA / min(settings.test["alpha"], _USUAL_ALPHA)) - 1
    )
    n_surrogates = min(settings.n_resamples, enough, _MOST_CONTROL_SURROGATES)
    options: Options = settings.test | {"n_surrogates": n_surrogates}
    options |= result.fit_options | result.measure_options | nodes.span
    # Its warnings would seem to speak of the nodes.
    with collecting([]), mne.use_log_level("warning"):
        return scalp_control(
            nodes.scalp.copy().pick(keep),
            result.estimator,
            covariates=["short"] * bool(used) + others or "none",
            ch_type="hbo" if "hbo" in nodes.types else "hbr",
            n_jobs=n_jobs,
            **options,
        )
