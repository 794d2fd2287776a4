"""Columns of numbers as short JSON lists."""

import numpy as np
import pandas as pd


def rounded(values: np.ndarray | pd.Series, decimals: int) -> list[float | None]:
    """Missing and infinite values, which JSON cannot hold, become None."""
    numbers = floats(values).round(decimals)
    finite = np.isfinite(numbers)
    listed = np.where(finite, numbers, 0).astype(np.int64) if decimals == 0 else numbers
    return (
        listed.tolist() if finite.all() else np.where(finite, listed.astype(object), None).tolist()
    )


def floats(values: np.ndarray | pd.Series) -> np.ndarray:
    return pd.Series(values).to_numpy(dtype=float, na_value=np.nan)
