"""Containers as the contents of small files, which ``read_connectivity`` opens."""

from copy import deepcopy

import numpy as np

from .._containers import Container
from .._utils import Array, as_bytes

# Sixteen bits are nearly five digits. An estimate's own error is in the second.
_KEPT_BITS = 16


def packed(con: Container, *, rounded: bool = False) -> bytes:
    """Return a compressed .nc file, whose values may be rounded to five digits."""
    values = con.xarray.data
    con = deepcopy(con, {id(values): values})  # all but the values
    encoding: dict[str, object] = {"zlib": True, "complevel": 1, "shuffle": True}
    if rounded and (single := _rounded(values)) is not None:
        con.xarray.data = single
        # Given a scale and an offset in double precision, readers return that.
        con.xarray.attrs |= {"scale_factor": 1.0, "add_offset": 0.0}
        encoding["_FillValue"] = None
    con.xarray.encoding = encoding
    return as_bytes(con.save, ".nc")


def _rounded(values: Array) -> Array | None:
    """Return single precision with the last bits zero, if the values suit it."""
    if values.dtype != np.float64:
        return None
    with np.errstate(over="raise", under="raise"):
        try:
            single = values.astype(np.float32, order="C")
        except FloatingPointError:  # as for power in tesla squared
            return None
    bits, dropped = single.view(np.uint32), np.finfo(np.float32).nmant - _KEPT_BITS
    bits += 1 << dropped - 1
    bits &= np.uint32(2**32 - 2**dropped)
    return single
