"""The APP null as a sum over peaks: the fast path, at any fragment resolution.

Take a score that adds a weight sⱼ ≥ 0 for each segment of prefix masses that a peptide passes
through. Only those segments matter, so write the score's generating function Π x^sⱼ as
Π (1 + gⱼ), with gⱼ = x^sⱼ − 1, and expand:

    Fⱼ   = gⱼ · (Σ u(m) + Σ_{i<j} Fᵢ · link(i → j))
    Z(x) = 1 + Σⱼ Fⱼ · (Σ u(m) v(M − m) / Σ u(m)) / (chance of the whole mass M)

where the inner sums run over segment j. Each F is carried as its coefficients, which ride in vector
lanes, so Z comes out as the score's histogram. That follows the lumps which a few strong peaks make,
as a saddlepoint formula cannot. Only the links are approximate, and not for one-cell segments.
"""

import math
from typing import NamedTuple

import numpy as np

from protid.jit import inner_kernel, kernel
from protid.stats.lanes import LANES, weighted_row_sum
from protid.stats.random_peptides import Chances, whole_chance

BINS = LANES  # the last one holds every higher score too
TOP_BIN = BINS - 3  # the highest score whose ties can be told from higher ones
SMALLEST_P = 1e-36  # near the end of single precision
FAINT = 0.02  # cells at a segment's edge with less than this part of its chance do not widen it


class Segments(NamedTuple):
    """Ascending, disjoint ranges of prefix cells."""

    low: np.ndarray
    width: np.ndarray
    weight: np.ndarray
    arriving: np.ndarray  # Σ u(m)
    leaving: np.ndarray  # the chance of going on to the whole mass, over that of the mass itself


@kernel
def cut_segments(
    low: np.ndarray, high: np.ndarray, weight: np.ndarray, mass: int, exact: bool, chances: Chances
) -> Segments:
    """Cut windows of prefix cells where they overlap, and add up their integer weights.

    Near a terminus only a few cells are possible, and segments shrink to those. With `exact`, every
    segment is one cell wide.
    """
    events = np.empty(2 * len(low), dtype=np.int64)
    for window in range(len(low)):
        events[2 * window] = low[window] << 16 | 0x8000 + weight[window]
        events[2 * window + 1] = high[window] + 1 << 16 | 0x8000 - weight[window]
    events.sort()
    most = np.sum(high - low + 1) if exact else len(events)
    cells, chance = np.empty((3, most), dtype=np.int32), np.empty((2, most))
    prefix, suffix = chances.prefix, chances.suffix
    whole = max(whole_chance(prefix, chances.last, mass), 1e-40)
    count = level = 0
    for event in range(len(events) - 1):
        level += (events[event] & 0xFFFF) - 0x8000
        begin, end = max(events[event] >> 16, 1), min(events[event + 1] >> 16, mass)
        while level and begin < end:
            first, last = begin, begin if exact else end - 1
            begin = last + 1
            through = 0.0
            for cell in range(first, last + 1):
                through += np.float64(prefix[np.uint64(cell)]) * suffix[np.uint64(mass - cell)]
            if through == 0:
                continue
            while (
                first < last and np.float64(prefix[first]) * suffix[mass - first] < FAINT * through
            ):
                first += 1
            while first < last and np.float64(prefix[last]) * suffix[mass - last] < FAINT * through:
                last -= 1
            arriving = 1e-40
            for cell in range(first, last + 1):
                arriving += prefix[np.uint64(cell)]
            cells[0, count], cells[1, count], cells[2, count] = first, last - first + 1, level
            chance[0, count], chance[1, count] = arriving, through / (arriving * whole)
            count += 1
    return Segments(
        cells[0, :count], cells[1, :count], cells[2, :count], chance[0, :count], chance[1, :count]
    )


@inner_kernel
def _links_to(segment: int, segments: Segments, chances: Chances, links: np.ndarray) -> None:
    """links[i] = the chance of reaching `segment` from segment i before it.

    Averaging over the cells of i forgets that a peptide which is well placed in one window of a
    ladder is so in the next, and taking its centre overstates that. Short links, which ladders are
    made of, take the mean of the two.
    """
    low, width, link = segments.low, segments.width, chances.link
    end, target = low[segment] + 1, width[segment]
    # Unsigned indices spare numba its check for negative ones.
    for earlier in range(segment):
        source = width[earlier]
        wider = max(source, target)
        centred = np.uint32(end - low[earlier] - source + (min(source, target) - 1 >> 1))
        chance = link[np.uint32(centred + wider)] - link[centred]
        links[earlier] = chance * np.float32(target) / np.float32(wider)
    for earlier in range(segment - 1, -1, -1):
        source = width[earlier]
        nearest = end - low[earlier] - source
        if nearest > chances.short_gap:
            break
        if link[np.uint64(nearest + source + target - 1)] > link[np.uint64(nearest)]:
            wider, narrower, total = max(source, target), min(source, target), np.float32(0)
            for cell in range(nearest, nearest + narrower):
                total += link[np.uint64(cell + wider)] - link[np.uint64(cell)]
            links[earlier] = (links[earlier] + total / np.float32(source)) / 2


@kernel
def tail_chances(segments: Segments, bins_per_weight: float, chances: Chances) -> np.ndarray:
    """P(score ≥ t) for t = 0 … BINS − 1. Part of a bin is split between the two nearest."""
    count = len(segments.low)
    paths = np.zeros((count, BINS), dtype=np.float32)  # F
    links = np.zeros(count, dtype=np.float32)
    arriving = np.empty(BINS, dtype=np.float32)
    histogram = np.zeros(BINS)
    for segment in range(count):
        _links_to(segment, segments, chances, links)
        weighted_row_sum(paths, links, segment, arriving)
        arriving[0] += segments.arriving[segment]
        _gain(arriving, segments.weight[segment] * bins_per_weight, paths, segment)
        leaving = segments.leaving[segment]
        for t in range(BINS):
            histogram[t] += paths[segment, t] * leaving
    tails = np.ones(BINS)
    above = highest = 0.0
    for t in range(BINS - 1, 0, -1):
        above += histogram[t]
        highest = max(highest, above)  # links are approximate, so a bin can dip below zero
        tails[t] = min(highest, 1.0)
    return tails


@inner_kernel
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


@inner_kernel
def log_mid_p(tails: np.ndarray, bins: float) -> float:
    """ln(P(higher score) + ½ P(this score)), for a score of up to TOP_BIN bins.

    Where a spectrum has few telling peaks many peptides tie, and counting all ties as better would
    make false matches far rarer than stated. Rounding spreads ties over the neighbouring bins.
    """
    whole, part = int(bins), bins - int(bins)
    with_ties = (1 - part) * tails[max(whole - 1, 0)] + part * tails[whole]
    without = (1 - part) * tails[whole + 2] + part * tails[min(whole + 3, BINS - 1)]
    while with_ties == 0:  # a score that seems impossible is as rare as the last possible one
        whole -= 1
        with_ties = tails[whole]
    return math.log(max((with_ties + without) / 2, SMALLEST_P))
