"""Arithmetic on several numbers at once, for loops over many small matrices.

A matrix of side 9 fills vector registers badly, but the same entry of several such
matrices fills them exactly. So an array (rows, columns, LANES) holds LANES matrices,
``get`` and ``put`` move one entry of them all, and + - * / work on what they move.
Numba's own loops over lanes would keep each partial sum in memory.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_model,
    type_callable,
)

from .._utils import Array
from ._compile import aligned_zeros, compiled

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _define(function: Callable[[Any, Any], Any], instruction: str) -> None:
    @type_callable(function)
    def typing(context: Any) -> Any:
        return lambda a, b: _lanes if a == b == _lanes else None

    @lower_builtin(function, _lanes, _lanes)
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), "f" + _name.removeprefix("true"))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (array, row, column) = signature.args[0], arguments[:3]
    array = context.make_array(kind)(context, builder, array)
    index = row, column, row.type(0)
    first = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def get(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column]``, whose last axis must be contiguous."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(array, types.intp, types.intp), emit


@intrinsic
def put(typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Set ``array[row, column]``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[3], address, align=8)

    return types.void(array, types.intp, types.intp, _lanes), emit


@intrinsic
def each(typing: Any, number: Any) -> Any:
    """Return one number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], ir.IntType(32)(0))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        return builder.shuffle_vector(first, first, everywhere)

    return _lanes(types.float64), emit


@intrinsic
def root(typing: Any, value: Any) -> Any:
    """Return each lane's square root."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f64"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, arguments)

    return _lanes(_lanes), emit


@compiled()
def lane_matrix(n_rows: int, n_columns: int) -> Array:
    """Return zeros, (n_rows, n_columns, LANES)."""
    stride = n_columns | 1  # rows a power of two apart would compete for the cache
    flat = aligned_zeros(n_rows * stride * LANES, np.dtype(np.float64))
    return flat.reshape(n_rows, stride, LANES)[:, :n_columns]


@compiled()
def transposed(matrix: Array) -> Array:
    return matrix.transpose(1, 0, 2)


@compiled()
def multiply(a: Array, b: Array, out: Array, is_symmetric: Any) -> None:
    """Write ``a @ b`` to ``out``, three rows and columns at a time."""
    rows, columns, _ = out.shape
    for i in range(0, rows, 3):
        i1, i2 = min(i + 1, rows - 1), min(i + 2, rows - 1)
        for j in range(i * is_symmetric, columns, 3):
            j1, j2 = min(j + 1, columns - 1), min(j + 2, columns - 1)
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = each(0.0)
            for k in range(len(b)):
                a0, a1, a2 = get(a, i, k), get(a, i1, k), get(a, i2, k)
                b0, b1, b2 = get(b, k, j), get(b, k, j1), get(b, k, j2)
                s00, s01, s02 = s00 + a0 * b0, s01 + a0 * b1, s02 + a0 * b2
                s10, s11, s12 = s10 + a1 * b0, s11 + a1 * b1, s12 + a1 * b2
                s20, s21, s22 = s20 + a2 * b0, s21 + a2 * b1, s22 + a2 * b2
            put(out, i, j, s00), put(out, i, j1, s01), put(out, i, j2, s02)
            put(out, i1, j, s10), put(out, i1, j1, s11), put(out, i1, j2, s12)
            put(out, i2, j, s20), put(out, i2, j1, s21), put(out, i2, j2, s22)
    for i in range(rows * is_symmetric):
        for j in range(i):
            put(out, i, j, get(out, j, i))
