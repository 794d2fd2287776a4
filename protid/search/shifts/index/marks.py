"""Find the few tall bytes among many, with the processor's vectors."""

from typing import Any

from llvmlite import ir
from numba import types

from protid.basics.jit import intrinsic

WIDTH = 64
_BYTES = ir.VectorType(ir.IntType(8), WIDTH)


@intrinsic
def mark_sums(_: Any, left: Any, right: Any, at: Any, least: Any) -> Any:
    """Bit k says if left[at + k] + right[at + k] ≥ least, in bytes, for k < WIDTH. Unchecked."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        rows = []
        for kind, array in zip((left, right), values, strict=False):
            address = builder.gep(
                context.make_array(kind)(context, builder, array).data, [values[2]]
            )
            rows.append(builder.load(builder.bitcast(address, _BYTES.as_pointer()), align=1))
        int32, zeros = ir.IntType(32), ir.Constant(_BYTES, None)
        first = builder.insert_element(zeros, values[3], int32(0))
        every = builder.shuffle_vector(first, zeros, ir.Constant(ir.VectorType(int32, WIDTH), None))
        marks = builder.icmp_unsigned(">=", builder.add(*rows), every)
        return builder.bitcast(marks, ir.IntType(WIDTH))

    return types.uint64(left, right, types.int64, types.uint8), generate


@intrinsic
def first_mark(_: Any, marks: Any) -> Any:
    """The lowest bit that is set."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate
