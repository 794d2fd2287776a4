"""Lists of lists kept as one flat array, where list i is flat[start[i]:start[i + 1]]."""

import numpy as np


def starts_of(counts: np.ndarray) -> np.ndarray:
    start = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=start[1:])
    return start


def owners_of(start: np.ndarray) -> np.ndarray:
    """For each element of the flat array, the list that it is in."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def expand_ranges(first: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ranges first[i] … first[i] + counts[i] − 1 as a ragged array: its starts and values."""
    start = starts_of(counts)
    return start, np.repeat(first - start[:-1], counts) + np.arange(start[-1])


def evenly(values: np.ndarray, most: int) -> np.ndarray:
    """Up to `most` of the values, evenly spaced."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).astype(int)]


def ragged_index(start: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Select lists: their new starts, and the indices of their elements in the flat array."""
    return expand_ranges(start[chosen], start[chosen + 1] - start[chosen])
