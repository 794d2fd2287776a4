"""A row of LANES single-precision numbers as one value, for use in kernels.

numba's plain loops check for overlapping arrays and store every partial sum, which makes the null
several times as slow. A row stays in vector registers, on any processor that LLVM knows. Rows can
be added, subtracted, and multiplied by a float32 on their left.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from protid.basics.jit import intrinsic, kernel

LANES = 64
Row = Any  # exists only within kernels
_LINE = 16  # numbers in a cache line

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FLAT = types.float32[::1]


class _RowType(types.Type):
    pass


_ROW = _RowType(f"{__name__}:_ROW")  # a name by which the list of kernels can find it


@extending.register_model(_RowType)
class _RowModel(extending.models.PrimitiveModel):
    def __init__(self, models: Any, row_type: Any) -> None:
        super().__init__(models, row_type, _VECTOR)


@kernel
def empty_rows(count: int) -> np.ndarray:
    """A flat array for `count` rows. It starts on a cache line, or each load would cross one."""
    flat = np.empty(count * LANES + _LINE, dtype=np.float32)
    return flat[-(np.int64(flat.ctypes.data) // 4) % _LINE :]


def _address(context: Any, builder: Any, flat: Any, at: Any) -> Any:
    data = context.make_array(_FLAT)(context, builder, flat).data
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


@intrinsic
def load_row(_: Any, flat: Any, at: Any) -> Any:
    """flat[at : at + LANES], unchecked."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, *values), align=4)

    return _ROW(_FLAT, types.int64), generate


@intrinsic
def store_row(_: Any, flat: Any, at: Any, row: Any) -> Any:
    """flat[at : at + LANES] = row, unchecked."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.void(_FLAT, types.int64, _ROW), generate


@intrinsic
def row_of(_: Any, value: Any) -> Any:
    """The value in every lane."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        zeros, int32 = ir.Constant(_VECTOR, None), ir.IntType(32)
        first = builder.insert_element(zeros, values[0], int32(0))
        return builder.shuffle_vector(first, zeros, ir.Constant(ir.VectorType(int32, LANES), None))

    return _ROW(types.float32), generate


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def by_lane(_: Any, left: Any, right: Any) -> Any:
        def generate(_: Any, builder: Any, __: Any, rows: Any) -> Any:
            return getattr(builder, instruction)(*rows, flags=["contract"])  # a·b + c in one step

        return _ROW(_ROW, _ROW), generate

    def both(left: Any, right: Any) -> Any:
        return by_lane(left, right)

    def scaled(left: Any, right: Any) -> Any:
        return by_lane(row_of(left), right)

    # Names become symbols, and kernels from the cache must not link one operation for another.
    both.__qualname__, scaled.__qualname__ = f"rows_{instruction}", f"scaled_{instruction}"

    @extending.overload(operation, strict=False)
    def choose(left: Any, right: Any) -> Any:
        if left == right == _ROW:
            return both
        if right == _ROW:
            return scaled
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
