"""Columns of numbers as short JSON lists."""

import numpy as np
import pandas as pd


def rounded(values: np.ndarray | pd.Series, decimals: int) -> list[float | None]:
    """Missing and infinite values, which JSON cannot hold, become None."""
    numbers = np.asarray(values, dtype=float).round(decimals)
    finite = np.isfinite(numbers)
    listed = np.where(finite, numbers, 0).astype(float if decimals else np.int64).tolist()
    for place in np.flatnonzero(~finite):
        listed[place] = None
    return listed
