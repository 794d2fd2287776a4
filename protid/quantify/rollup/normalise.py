"""Equalise how much of each sample was loaded, assuming that most ions do not change."""

from collections.abc import Iterator

import numpy as np

MAX_ROWS = 20_000  # the most complete ones
MIN_FOR_MODE = 100  # fewer values have no clear peak
ROUNDS = 8
TREES = 4  # of pairs of columns, so that the time grows in step with their number


def loading_factors(intensity: np.ndarray) -> np.ndarray:
    """What to divide each column by, so that the commonest ratio between columns is 1.

    The factors' geometric mean is 1. A column that shares no row with another gets 1.
    """
    filled = np.isfinite(intensity).sum(axis=1)
    rows = np.argsort(-filled, kind="stable")[: min(MAX_ROWS, np.count_nonzero(filled > 1))]
    values = np.log2(intensity[rows].T, order="C")
    offset = _offsets_by_pairs(values)
    if len(rows) >= 10 * MIN_FOR_MODE:  # in weak ions, noise blurs the changed into the unchanged
        level = np.nanmin(values - offset[:, np.newaxis], axis=0)  # a mean favours those that rose
        weak = level < np.median(level)
        enough = np.isfinite(values[:, ~weak]).sum(axis=1).min() >= MIN_FOR_MODE
        values = values[:, ~weak] if enough else values
    shared = np.flatnonzero(np.isfinite(values).any(axis=1))
    for _ in range(ROUNDS if len(shared) else 0):
        levelled = values - offset[:, np.newaxis]
        residuals = levelled - np.nanmean(levelled, axis=0)
        offset[shared] += [_mode(x[np.isfinite(x)]) for x in residuals[shared]]
        offset[shared] -= offset[shared].mean()
    return 2**offset


def _offsets_by_pairs(values: np.ndarray) -> np.ndarray:
    """Least squares on the commonest differences of pairs, weighted by the ions that they share.

    The rounds need this start where groups of samples have mostly ions of their own: those fit any
    offset between the groups. Alone it would not do, as two treatments may differ in most ions.
    """
    seen = np.isfinite(values).astype(np.float32)
    shared = seen @ seen.T
    normal, pull = np.zeros(shared.shape), np.zeros(len(shared))
    for pair in map(list, _closest_pairs(shared)):
        weight, signs = shared[pair[0], pair[1]], np.array([1, -1])
        difference = values[pair[0]] - values[pair[1]]
        normal[np.ix_(pair, pair)] += weight * np.outer(signs, signs)
        pull[pair] += weight * signs * _mode(difference[np.isfinite(difference)])
    return np.linalg.lstsq(normal, pull, rcond=1e-10)[0]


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
