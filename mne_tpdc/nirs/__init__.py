"""From light intensity to haemoglobin signals that a VAR model can use."""

from importlib import import_module
from typing import Any

from ._anatomy import channel_anatomy, on_cortex
from ._average import average_regions
from ._average import covariates_beside as covariates_beside
from ._conversion import DEFAULT_AGE as DEFAULT_AGE
from ._conversion import MOTION as MOTION
from ._conversion import check_between as check_between
from ._conversion import pathlength_factor as pathlength_factor
from ._conversion import unmixing as unmixing
from ._cortex import template_cortex as template_cortex
from ._distances import in_metres as in_metres
from ._mclm_recipe import mclm_recipe
from ._pairs import is_fnirs as is_fnirs
from ._pairs import pair_key as pair_key
from ._pairs import pair_name as pair_name
from ._preprocess import preprocess
from ._pulse import check_band as check_band
from ._record import channel_quality
from ._record import joined_record as joined_record
from ._record import preprocessing_settings as preprocessing_settings
from ._registration import register_probe as register_probe
from ._spans import clean_spans as clean_spans
from ._unit_root import dickey_fuller

# For users. The other names above are for the package's own floors.
__all__ = [
    "average_regions",
    "channel_anatomy",
    "channel_quality",
    "dickey_fuller",
    "mclm_recipe",
    "on_cortex",
    "preprocess",
    "scalp_control",  # noqa: F822
]


def __getattr__(name: str) -> Any:
    # Users look for the scalp control here. It is a test, so its code is a floor above.
    if name == "scalp_control":
        return import_module("..stats", __name__).scalp_control
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
