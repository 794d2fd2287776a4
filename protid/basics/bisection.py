"""Bisection for kernels, in which NumPy's is slow to compile."""

import numpy as np

from protid.basics.jit import inner_kernel
from protid.basics.memory import borrowed


@inner_kernel
def first_at_least(values: np.ndarray, first: int, end: int, wanted: float) -> int:
    """The first place from `first` whose value is at least `wanted`, or `end`. Values ascend."""
    values = borrowed(values)
    while first < end:
        middle = (first + end) // 2
        if values[np.uint64(middle)] < wanted:
            first = middle + 1
        else:
            end = middle
    return first
