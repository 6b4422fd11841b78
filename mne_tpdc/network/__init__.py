"""Graph measures, thresholds, summaries across subjects, and export."""

from ._events import flow_by_event
from ._export import from_data_frame, to_data_frame, to_networkx
from ._strength import flow, threshold
from ._strength import strength as strength
from ._subjects import average, coverage

# For users. The other names above are for the package's own floors.
__all__ = [
    "average",
    "coverage",
    "flow",
    "flow_by_event",
    "from_data_frame",
    "threshold",
    "to_data_frame",
    "to_networkx",
]
