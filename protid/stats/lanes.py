"""The one operation that numba does not keep in vector registers by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 64


@intrinsic
def weighted_row_sum(_: Any, rows: Any, weights: Any, count: Any, out: Any) -> Any:
    """For kernels: out[:] = Σ_{i < count} weights[i] · rows[i], in float32 rows of LANES.

    The plain loop stores and reloads `out` for every row, which makes the null twice as slow.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row_type = ir.VectorType(ir.FloatType(), LANES)
        row_data, weight_data, out_data = (
            context.make_array(signature.args[n])(context, builder, values[n]).data
            for n in (0, 1, 3)
        )
        zeros, lane_zero = ir.Constant(row_type, None), ir.Constant(ir.IntType(32), 0)
        every_lane_from_zero = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        total = cgutils.alloca_once(builder, row_type)
        builder.store(zeros, total)
        with cgutils.for_range(builder, values[2]) as loop:
            first = builder.gep(row_data, [builder.mul(loop.index, loop.index.type(LANES))])
            row = builder.load(builder.bitcast(first, row_type.as_pointer()), align=4)
            weight = builder.load(builder.gep(weight_data, [loop.index]))
            weight = builder.insert_element(zeros, weight, lane_zero)
            weight = builder.shuffle_vector(weight, zeros, every_lane_from_zero)
            builder.store(builder.fadd(builder.load(total), builder.fmul(weight, row)), total)
        builder.store(
            builder.load(total), builder.bitcast(out_data, row_type.as_pointer()), align=4
        )
        return context.get_dummy_value()

    vector = types.float32[::1]
    return types.void(types.float32[:, ::1], vector, types.int64, vector), generate
