"""Equalise how much of each sample was loaded, assuming that most ions do not change."""

from collections.abc import Iterator

import numpy as np

MAX_ROWS = 20_000  # the most complete ones
MIN_FOR_MODE = 100  # fewer values have no clear peak
TREES = 8  # of pairs of columns: as many as a dozen columns have, and enough for any number


def loading_factors(intensity: np.ndarray) -> np.ndarray:
    """What to divide each column by, so that the commonest ratio between columns is 1.

    Pairs of columns give their commonest log ratio, and the logs of the factors fit those by least
    squares, weighted by the rows that each pair shares. So rows that only one group of columns has
    say nothing of that group against another.

    The factors' geometric mean is 1. A column that shares no row with another gets 1.
    """
    filled = np.isfinite(intensity).sum(axis=1)
    rows = np.argsort(-filled, kind="stable")[: min(MAX_ROWS, np.count_nonzero(filled > 1))]
    values = np.log2(intensity[rows].T, order="C")
    seen = np.isfinite(values).astype(np.float32)
    shared = seen @ seen.T
    normal, pull = np.zeros(shared.shape), np.zeros(len(shared))
    for pair in map(list, _closest_pairs(shared)):
        weight, signs = shared[pair[0], pair[1]], np.array([1, -1])
        normal[np.ix_(pair, pair)] += weight * np.outer(signs, signs)
        pull[pair] += weight * signs * _log_ratio(*values[pair])
    return 2 ** np.linalg.lstsq(normal, pull, rcond=1e-10)[0]


def _closest_pairs(shared: np.ndarray) -> Iterator[tuple[int, int]]:
    """Spanning trees of the pairs that share most and are not yet taken, by Prim's method."""
    left = shared.copy()
    for _ in range(TREES):
        most, partner = np.zeros(len(left)), np.zeros(len(left), dtype=int)
        for _ in range(len(left)):
            column = int(most.argmax())
            if most[column] > 0:
                yield column, int(partner[column])
                left[column, partner[column]] = left[partner[column], column] = 0
            most[column] = -1  # it is in the tree
            closer = (left[column] > most) & (most >= 0)
            most[closer], partner[closer] = left[column, closer], column


def _log_ratio(these: np.ndarray, those: np.ndarray) -> float:
    both = np.isfinite(these + those)
    ratio, level = these[both] - those[both], these[both] + those[both]
    # In weak ions, noise blurs the changed into the unchanged.
    return _mode(ratio[level >= np.median(level)] if len(ratio) >= 10 * MIN_FOR_MODE else ratio)


def _mode(values: np.ndarray) -> float:
    """The centre of the densest half. Changed ions on one side would pull a median their way."""
    if len(values) < MIN_FOR_MODE:
        return float(np.median(values))
    values, half = np.sort(values), len(values) // 2
    first = int(np.argmin(values[half:] - values[:-half]))
    centre = float(np.median(values[first : first + half + 1]))
    width = (values[first + half] - values[first]) / 2
    for _ in range(5 if width > 0 else 0):
        weight = np.exp(-0.5 * ((values - centre) / width) ** 2)
        centre = float((weight * values).sum() / weight.sum())
    return centre
