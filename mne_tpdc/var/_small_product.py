"""Products of small matrices, for loops that need several for each sample.

On AVX2, OpenBLAS first repacks its operands, which at 18 x 90 costs as much as the
arithmetic. Here a tile of the result stays in vector registers while the operands are
read in place. Numba's own loops cannot be made to do that, so the tile is written in
LLVM. benchmarks/small_product.py measures what this gains over the alternatives.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._utils import Array
from ._compile import aligned_zeros, compiled


def _has_avx512() -> bool:
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot tell on every platform
        return False


# Twelve vector registers hold the tile, on AVX2 or on AVX-512.
TILE_ROWS, TILE_COLUMNS = 6, 16 if _has_avx512() else 8
# Past this many values the operands leave the cache, and repacking pays.
_LARGEST = 40_000


@compiled()
def product(a: Array, b: Array, out: Array) -> Array:
    """Write ``a @ b`` to ``out``, which like ``b`` is C-contiguous, and return it."""
    rows, columns = out.shape
    if rows < TILE_ROWS or columns < TILE_COLUMNS or max(b.size, out.size) > _LARGEST:
        return np.dot(a, b, out)
    for j in range(0, columns, TILE_COLUMNS):
        for i in range(0, rows, TILE_ROWS):
            # The last tiles overlap the ones before, so that no remainder is left.
            tile(a, b, out, min(i, rows - TILE_ROWS), min(j, columns - TILE_COLUMNS))
    return out


@compiled()
def padded(n_rows: int, n_columns: int, dtype: Any) -> Array:
    """Return zeros in whole tiles, with each row at the start of a cache line."""
    n_rows += -n_rows % TILE_ROWS
    n_columns += TILE_ROWS - 1  # a tile of the transpose may reach this far
    n_columns += -n_columns % TILE_COLUMNS
    # Rows a power of two apart would compete for the same places in the cache.
    n_columns += 16 * (n_columns % 32 == 0)
    return aligned_zeros(n_rows * n_columns, dtype).reshape(n_rows, n_columns)


@intrinsic
def tile(typing: Any, a: Any, b: Any, out: Any, row: Any, column: Any) -> Any:
    """Write one whole tile of ``a @ b`` to ``out``, from this row and column on."""
    return types.void(a, b, out, row, column), _emit_tile


def _emit_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """Emit this loop, in which each ``sums[i]`` and ``b[k, columns]`` is one vector.

    ::

        for k in range(len(b)):
            for i in rows:
                sums[i] += a[i, k] * b[k, columns]
        out[rows, columns] = sums
    """
    kinds, (row, column) = signature.args[:3], arguments[3:]
    arrays = [
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(kinds, arguments, strict=False)
    ]
    vector = ir.VectorType(context.get_value_type(kinds[2].dtype), TILE_COLUMNS)
    first_lane = ir.Constant(ir.VectorType(ir.IntType(32), TILE_COLUMNS), None)

    def address(which: int, *index: Any) -> Any:
        kind, array = kinds[which], arrays[which]
        return cgutils.get_item_pointer(context, builder, kind, array, index)

    def vector_at(which: int, i: Any) -> Any:
        return builder.bitcast(address(which, i, column), vector.as_pointer())

    rows = [builder.add(row, row.type(i)) for i in range(TILE_ROWS)]
    sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
    with cgutils.for_range(builder, builder.extract_value(arrays[1].shape, 0)) as loop:
        b_row = builder.load(vector_at(1, loop.index), align=4)
        for i, total in zip(rows, sums, strict=True):
            value = builder.load(address(0, i, loop.index))
            lane = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            broadcast = builder.shuffle_vector(lane, lane, first_lane)
            term = builder.fmul(broadcast, b_row, flags=["contract"])
            added = builder.fadd(builder.load(total), term, flags=["contract"])
            builder.store(added, total)
    for i, total in zip(rows, sums, strict=True):
        builder.store(builder.load(total), vector_at(2, i), align=4)
