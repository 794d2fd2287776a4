"""The APP null as a sum over peaks: the fast path, at any fragment resolution.

Take a score that adds a weight sⱼ ≥ 0 for each segment of prefix masses that a peptide passes
through. Only those segments matter, so write the score's generating function Π x^sⱼ as
Π (1 + gⱼ), with gⱼ = x^sⱼ − 1, and expand:

    Fⱼ   = gⱼ · (U[segment j] + Σ_{i<j} Fᵢ · link[segment j − centre of i])
    Z(x) = 1 + Σⱼ Fⱼ · (V[M − segment j] / its width) / (density of whole peptides at M)

Each F is carried as its coefficients, which ride in vector lanes, so Z comes out as the score's
histogram. That follows the lumps which a few strong peaks make, as a saddlepoint formula cannot.
"""

import math

import numpy as np

from protid.jit import kernel
from protid.stats.random_peptides import Chances

BINS = 64  # the last one holds every higher score too
SMALLEST_P = 1e-36  # near the end of single precision


@kernel
def cut_segments(
    low: np.ndarray,
    high: np.ndarray,
    weight: np.ndarray,
    mass: int,
    by_cell: bool,
    chances: Chances,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut windows of prefix cells into ascending, disjoint segments that a peptide can pass through.

    Weights are integers and add up where windows overlap. `by_cell` makes every segment one cell
    wide, with which the sum is exact.
    """
    events = np.empty(2 * len(low), dtype=np.int64)
    for window in range(len(low)):
        events[2 * window] = low[window] << 16 | 0x8000 + weight[window]
        events[2 * window + 1] = high[window] + 1 << 16 | 0x8000 - weight[window]
    events.sort()
    out = np.empty((3, np.sum(high - low + 1) if by_cell else len(events)), dtype=np.int64)
    prefix, suffix = chances.prefix, chances.suffix
    count = level = 0
    for event in range(len(events) - 1):
        level += (events[event] & 0xFFFF) - 0x8000
        first, end = max(events[event] >> 16, 1), min(events[event + 1] >> 16, mass)
        while level and first < end:
            last = first if by_cell else end - 1
            arriving = prefix[last + 1] - prefix[first]
            leaving = suffix[mass - first + 1] - suffix[mass - last]
            if arriving > 0 and leaving > 0:
                out[0, count], out[1, count], out[2, count] = first, last, level
                count += 1
            first = last + 1
    return out[0, :count], out[1, :count], out[2, :count]


@kernel
def log_tails(
    low: np.ndarray, high: np.ndarray, bins: np.ndarray, mass: int, blur: int, chances: Chances
) -> np.ndarray:
    """ln P(score ≥ t) for t = 0 … BINS − 1, among peptides within `blur` cells of `mass`.

    Segment j is worth bins[j]. A fractional worth is split between the two nearest bins.
    """
    count = len(low)
    prefix, link, suffix = chances.prefix, chances.link, chances.suffix
    density = (chances.whole[mass + blur + 1] - chances.whole[mass - blur]) / (2 * blur + 1)
    paths = np.zeros((count + 1, BINS), dtype=np.float32)  # F, and a row of zeros
    centre = (low + high) // 2
    sources, links = np.empty(count + 4, dtype=np.uint64), np.empty(count + 4, dtype=np.float32)
    arriving = np.empty(BINS, dtype=np.float32)
    histogram = np.zeros(BINS)
    for segment in range(count):
        used = 0
        for earlier in range(segment):
            # Unsigned indices spare numba its check for negative ones.
            chance = (
                link[np.uint64(high[segment] + 1 - centre[earlier])]
                - link[np.uint64(low[segment] - centre[earlier])]
            )
            sources[np.uint64(used)], links[np.uint64(used)] = earlier, chance
            used += chance > 0
        sources[used : used + 4], links[used : used + 4] = count, 0
        arriving[:] = 0
        arriving[0] = prefix[high[segment] + 1] - prefix[low[segment]]
        for at in range(0, used, 4):  # four at a time, to store a quarter as often
            a, b, c, d = sources[at], sources[at + 1], sources[at + 2], sources[at + 3]
            p, q, r, s = links[at], links[at + 1], links[at + 2], links[at + 3]
            for t in range(paths.shape[1]):
                arriving[t] += (p * paths[a, t] + q * paths[b, t]) + (
                    r * paths[c, t] + s * paths[d, t]
                )
        _gain(arriving, bins[segment], paths, segment)
        # The last link must use the segment's own width, or y ions are undercounted.
        leaving = suffix[mass - low[segment] + 1] - suffix[mass - high[segment]]
        leaving /= (high[segment] - low[segment] + 1) * max(density, 1e-12)
        for t in range(BINS):
            histogram[t] += paths[segment, t] * leaving
    tails = np.zeros(BINS)
    above = highest = 0.0
    for t in range(BINS - 1, 0, -1):
        above += histogram[t]
        highest = max(highest, above)  # links are approximate, so a bin can dip below zero
        tails[t] = math.log(min(highest, 1.0)) if highest > 0 else -np.inf
    for t in range(1, BINS):  # a score that seems impossible is as rare as the last possible one
        tails[t] = tails[t - 1] if tails[t] == -np.inf else max(tails[t], math.log(SMALLEST_P))
    return tails


@kernel
def _gain(arriving: np.ndarray, bins: float, paths: np.ndarray, segment: int) -> None:
    """paths[segment] = (x^bins − 1) · arriving, where the last bin absorbs."""
    whole = min(int(bins), BINS - 1)
    part = np.float32(min(bins - whole, 1))
    rest = np.float32(1) - part
    for t in range(BINS - 1):
        paths[segment, t] = -arriving[t]
    for t in range(BINS - 1 - whole):
        paths[segment, np.uint64(t + whole)] += rest * arriving[t]
    for t in range(BINS - 1 - whole):
        paths[segment, np.uint64(t + whole + 1)] += part * arriving[t]
    for t in range(BINS - 1 - whole, BINS - 1):
        paths[segment, BINS - 1] += arriving[np.uint64(t)]


@kernel
def log_tail(tails: np.ndarray, bins: float) -> float:
    """ln P(score ≥ bins), between the whole bins of `tails`."""
    below = min(int(bins), BINS - 2)
    part = min(bins - below, 1.0)
    return math.log((1 - part) * math.exp(tails[below]) + part * math.exp(tails[below + 1]))
