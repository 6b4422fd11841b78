"""Sizes past which a request is refused before anything large is allocated."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

MAX_CHANNELS = 1024
MAX_ORDER = 200
MAX_REGRESSORS = 8192
_SHARE_OF_MEMORY = 0.5


def check_channels(n_channels: int) -> None:
    """Refuse too few channels for a link, or too many for a model."""
    if n_channels < 2:
        raise ValueError(
            f"Connectivity needs at least 2 usable channels; got {n_channels}. "
            "Bad channels do not count. Check picks= and info['bads']."
        )
    if n_channels > MAX_CHANNELS:
        raise ValueError(
            f"Got {n_channels} channels, and the limit is {MAX_CHANNELS}. Reduce them "
            "to regions or use picks=. An array must be (n_channels, n_times)."
        )


def check_order(order: int, n_channels: int) -> None:
    """Refuse a model too large to solve."""
    if order > MAX_ORDER or order * n_channels > MAX_REGRESSORS:
        raise ValueError(
            f"Order {order} on {n_channels} channels is past the limits (order "
            f"{MAX_ORDER}, order x channels {MAX_REGRESSORS}). Lower the order; to "
            "reach further back in time, lower the sampling rate, as mne_tpdc.prepare "
            "does for EEG and MEG."
        )


def check_fits_in_memory(n_values: int, remedy: str) -> None:
    """Refuse a result that would take over half of this computer's memory."""
    allowed = _SHARE_OF_MEMORY * _total_memory()
    if 8 * n_values > allowed:
        raise ValueError(
            f"The result would take {8 * n_values / 1e9:,.0f} GB, and this computer's "
            f"memory allows {allowed / 1e9:,.0f} GB. {remedy}"
        )


def available_memory() -> int:
    """Return the bytes that are free now, within a container's or a job's limit."""
    free = psutil.virtual_memory().available
    with suppress(OSError, ValueError):  # not Linux, or no limit
        group = Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip()
        own = Path("/sys/fs/cgroup", group)
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):
                free = min(free, int((folder / "memory.max").read_text()))
    return free


@cache
def _total_memory() -> int:
    return psutil.virtual_memory().total
