"""From BOLD images to region signals, and their relation to fNIRS and EEG."""

from ._activation import map_activation
from ._distances import peak_distances
from ._distances import region_positions as region_positions
from ._extract import extract_regions
from ._group import group_activation
from ._nirs_match import match_nirs_channels
from ._peaks import find_peaks
from ._time_courses import correlate_signals

# For users. The other name above is for the package's own floors.
__all__ = [
    "correlate_signals",
    "extract_regions",
    "find_peaks",
    "group_activation",
    "map_activation",
    "match_nirs_channels",
    "peak_distances",
]
