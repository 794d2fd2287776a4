"""Columns of text as flat bytes and back, which is much faster than a Python string for each."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


def as_bytes(
    *columns: pa.Array | pa.ChunkedArray | pd.Series | pd.Index | list[str],
) -> tuple[np.ndarray, np.ndarray]:
    """The strings end to end, and where each starts."""
    arrays = [x if isinstance(x, pa.Array | pa.ChunkedArray) else pa.array(x) for x in columns]
    chunks = [y for x in arrays for y in pa.chunked_array(x.cast(pa.large_string())).chunks]
    whole = pa.concat_arrays([*chunks, pa.array([], pa.large_string())])
    _, offsets, text = whole.buffers()
    start = np.frombuffer(offsets, dtype=np.int64)[: len(whole) + 1]
    return np.frombuffer(text or b"", dtype=np.uint8)[: start[-1]], start


def from_bytes(text: np.ndarray, start: np.ndarray) -> pd.arrays.ArrowStringArray:
    buffers = map(pa.py_buffer, (start.astype(np.int64, copy=False), text))
    return pd.array(pa.LargeStringArray.from_buffers(len(start) - 1, *buffers), dtype="str")


def joined(start: np.ndarray, values: pa.Array) -> pd.arrays.ArrowStringArray:
    """Each list of values as one cell."""
    lists = pa.LargeListArray.from_arrays(start, values.cast(pa.large_string()))
    return pd.array(pc.binary_join(lists, pa.scalar(";", pa.large_string())), dtype="str")
