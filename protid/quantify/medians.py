"""Medians of rows, and along a curve."""

import numpy as np

MIN_WINDOW = 9  # points behind each knot


def row_medians(values: np.ndarray) -> np.ndarray:
    """Of what is not NaN. NumPy's own is slow, and warns of empty rows."""
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, (count - 1) // 2].astype(float) + ordered[rows, count // 2]) / 2


def running_median(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Knots through the points: medians over windows of about √n, which overlap by half."""
    order = np.argsort(x, kind="stable")
    size = min(max(int(len(x) ** 0.5), MIN_WINDOW), len(x))
    firsts = np.linspace(0, len(x) - size, 2 * len(x) // size - 1).astype(int)
    windows = order[firsts[:, np.newaxis] + np.arange(size)]
    knots, distinct = np.unique(np.median(x[windows], axis=1), return_index=True)
    return knots, np.median(y[windows], axis=1)[distinct]
