"""Significance tests, for one recording and for groups."""

from ._group._anova import compare_links
from ._group._correlation import correlate_modalities
from ._group._formula import participant_key as participant_key
from ._group._links import group_links
from ._group._model import group_model
from ._group._pairs import compare_pseudo_pairs
from ._group._peaks import compare_peaks
from ._group._permutation import compare_groups
from ._group._ranks import compare_directions, compare_modalities
from ._group._tables import GroupComparison
from ._group._tables import Link as Link
from ._group._tables import read_links as read_links
from ._group._tables import subject_values as subject_values
from ._pvalues import check_test_options as check_test_options
from ._pvalues import correct as correct
from ._recording._conditions import compare_baseline, compare_conditions
from ._recording._confidence import confidence_bands, mclm_intervals
from ._recording._granger import granger_test
from ._recording._links import significance, time_variation
from ._recording._mixtures import threshold_conditions
from ._recording._nulls import NULLS as NULLS
from ._recording._scalp import scalp_control as scalp_control
from ._recording._shuffle_mean import shuffle_mean_rule
from ._recording._task import compare_task
from ._result import Significance, read_significance
from ._result import make_result as make_result

# For users. The other names above are for the package's own floors.
__all__ = [
    "GroupComparison",
    "Significance",
    "compare_baseline",
    "compare_conditions",
    "compare_directions",
    "compare_groups",
    "compare_links",
    "compare_modalities",
    "compare_peaks",
    "compare_pseudo_pairs",
    "compare_task",
    "confidence_bands",
    "correlate_modalities",
    "granger_test",
    "group_links",
    "group_model",
    "mclm_intervals",
    "read_significance",
    "shuffle_mean_rule",
    "significance",
    "threshold_conditions",
    "time_variation",
]
