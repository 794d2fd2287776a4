"""Sums of rows of LANES single-precision numbers, for use in kernels.

numba's plain loops check for overlapping arrays and store every partial sum, which makes the null
twice as slow. These keep a whole row in vector registers, on any processor that LLVM knows.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

LANES = 64

# numba supplies the first argument itself, which its type hints do not show.
intrinsic: Any = extending.intrinsic

_ROW = ir.VectorType(ir.FloatType(), LANES)
_ROWS = types.float32[:, ::1]


def _row(context: Any, builder: Any, rows: Any, index: Any) -> Any:
    data = context.make_array(_ROWS)(context, builder, rows).data
    return builder.bitcast(
        builder.gep(data, [builder.mul(index, index.type(LANES))]), _ROW.as_pointer()
    )


def _add_scaled(builder: Any, row: Any, weight: Any, total: Any) -> None:
    zeros, int32 = ir.Constant(_ROW, None), ir.IntType(32)
    weight = builder.insert_element(zeros, weight, int32(0))
    weight = builder.shuffle_vector(weight, zeros, ir.Constant(ir.VectorType(int32, LANES), None))
    scaled = builder.fmul(weight, builder.load(row, align=4))
    builder.store(builder.fadd(builder.load(total, align=4), scaled), total, align=4)


@intrinsic
def add_scaled_row(_: Any, rows: Any, source: Any, weight: Any, out: Any, target: Any) -> Any:
    """out[target] += weight · rows[source]."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        row, total = (_row(context, builder, *values[at : at + 2]) for at in (0, 3))
        _add_scaled(builder, row, values[2], total)
        return context.get_dummy_value()

    return types.void(_ROWS, types.int64, types.float32, _ROWS, types.int64), generate


@intrinsic
def weighted_row_sum(_: Any, rows: Any, weights: Any, count: Any, out: Any) -> Any:
    """out[0] = Σ_{i < count} weights[i] · rows[i]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        weight_data = context.make_array(signature.args[1])(context, builder, values[1]).data
        total = cgutils.alloca_once_value(builder, ir.Constant(_ROW, None))
        with cgutils.for_range(builder, values[2]) as loop:
            weight = builder.load(builder.gep(weight_data, [loop.index]))
            _add_scaled(builder, _row(context, builder, values[0], loop.index), weight, total)
        first_row = _row(context, builder, values[3], values[2].type(0))
        builder.store(builder.load(total), first_row, align=4)
        return context.get_dummy_value()

    return types.void(_ROWS, types.float32[::1], types.int64, _ROWS), generate
