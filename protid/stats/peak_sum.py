"""The APP null as a sum over peaks: the fast path, at any fragment resolution.

Take a score that adds a weight sⱼ ≥ 0 for each segment of prefix masses that a peptide passes
through. Only those segments matter, so write the score's generating function Π x^sⱼ as
Π (1 + gⱼ), with gⱼ = x^sⱼ − 1, and expand:

    Fⱼ   = gⱼ · (Σ u(m) + Σ_{i<j} Fᵢ · link(i → j))
    Z(x) = 1 + Σⱼ Fⱼ · (Σ u(m) v(M − m) / Σ u(m)) / (chance of the whole mass M)

where the inner sums run over segment j. Each F is carried as its coefficients, which ride in vector
lanes, so Z comes out as the score's histogram. That follows the lumps which a few strong peaks
make, as a saddlepoint formula cannot. Only long links between wide segments are approximate.
"""

import math
from typing import NamedTuple

import numpy as np

from protid.jit import inner_kernel, kernel
from protid.stats.lanes import LANES, add_scaled_row, weighted_row_sum
from protid.stats.random_peptides import RESIDUE_DA, Chances, whole_chance

BINS = LANES  # the last one holds every higher score too
TOP_BIN = BINS - 3  # the highest score whose ties can be told from higher ones
STEEPEST_DROP = 1 / 20  # one more residue; so no P-value is under a third of that with its ties
SMALLEST_P = 1e-36  # near the end of single precision
LADDER_CHANCE = 1e-3  # short links that are rarer than this are followed between whole segments
LUMPY_BELOW_DA = 1100
LUMPY_DENSITY = 0.3  # of the mean density of peptide masses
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


@kernel
def is_lumpy(mass: int, chances: Chances) -> bool:
    """Whether so few compositions have this mass that its null must be summed cell by cell.

    Links between whole segments would miss some of them, and call a plain score impossible.
    """
    density = whole_chance(chances.prefix, chances.last, mass) * RESIDUE_DA / chances.step_da
    return mass * chances.step_da < LUMPY_BELOW_DA or density < LUMPY_DENSITY


@inner_kernel
def _links_to(segment: int, segments: Segments, link: np.ndarray, links: np.ndarray) -> None:
    """links[i] = the chance of reaching `segment` from the middle of segment i before it."""
    low, width = segments.low, segments.width
    end, target = low[segment] + 1, width[segment]
    # Unsigned indices spare numba its check for negative ones.
    for earlier in range(segment):
        source = width[earlier]
        wider = max(source, target)
        centred = np.uint32(end - low[earlier] - source + (min(source, target) - 1 >> 1))
        chance = link[np.uint32(centred + wider)] - link[centred]
        links[earlier] = chance * np.float32(target) / np.float32(wider)


@inner_kernel
def _climb_ladders(
    segment: int,
    segments: Segments,
    chances: Chances,
    links: np.ndarray,
    paths: np.ndarray,
    cell_row: np.ndarray,
    arriving: np.ndarray,
) -> bool:
    """Follow the short links into `segment` cell by cell, and take them out of `links`.

    A peptide that sits well in one window of a ladder does so in the next, which links between
    whole segments forget. Fills arriving[cell], if there is any such link.
    """
    low, width, link = segments.low, segments.width, chances.link
    target, found = width[segment], False
    for earlier in range(segment - 1, -1, -1):
        source, gap = width[earlier], low[segment] - low[earlier]
        if gap - source > chances.short_gap:
            break
        reach = link[np.uint64(gap + target)] - link[np.uint64(gap - source + 1)]
        if reach < LADDER_CHANCE or source == target == 1:
            continue
        for cell in range(0 if found else target):
            for t in range(BINS):
                arriving[cell, t] = 0
        found, links[earlier] = True, 0
        for cell in range(target):
            for origin in range(source):
                step = gap + cell - origin
                chance = link[np.uint64(step + 1)] - link[np.uint64(step)]
                if chance > 0:
                    by_cell = cell_row[earlier] > 0
                    row = cell_row[earlier] + origin if by_cell else earlier
                    chance /= np.float32(1 if by_cell else source)
                    add_scaled_row(paths, row, chance, arriving, cell)
    return found


@kernel
def tail_chances(segments: Segments, bins_per_weight: float, chances: Chances) -> np.ndarray:
    """P(score ≥ t) for t = 0 … BINS − 1. Part of a bin is split between the two nearest."""
    count, low, width, run = len(segments.low), segments.low, segments.width, chances.run
    by_cell = width.sum() == count
    # F of each segment, and then of the single cells of those on a ladder, from their `cell_row`.
    paths = np.empty((count + width.sum(), BINS), dtype=np.float32)
    cell_row, rows = np.zeros(count, dtype=np.int64), count
    links = np.empty(count, dtype=np.float32)
    from_afar = np.empty((1, BINS), dtype=np.float32)
    by_ladder = np.empty((width.max() if count else 0, BINS), dtype=np.float32)
    histogram = np.zeros(BINS)
    for segment in range(count):
        on_ladder = False
        if by_cell:  # straight from the table, since differences of its sums lose rare runs
            for earlier in range(segment):
                links[earlier] = run[np.uint64(low[segment] - low[earlier])]
        else:
            _links_to(segment, segments, chances.link, links)
            on_ladder = _climb_ladders(
                segment, segments, chances, links, paths, cell_row, by_ladder
            )
        weighted_row_sum(paths, links, segment, from_afar)
        from_afar[0, 0] += segments.arriving[segment]
        bins = segments.weight[segment] * bins_per_weight
        if on_ladder:
            cell_row[segment] = rows
            paths[segment] = 0
            for cell in range(width[segment]):
                add_scaled_row(from_afar, 0, np.float32(1 / width[segment]), by_ladder, cell)
                _gain(by_ladder, cell, bins, paths, rows)
                add_scaled_row(paths, rows, np.float32(1), paths, segment)
                rows += 1
        else:
            _gain(from_afar, 0, bins, paths, segment)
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
def _gain(arriving: np.ndarray, source: int, bins: float, paths: np.ndarray, row: int) -> None:
    """paths[row] = (x^bins − 1) · arriving[source], where the last bin absorbs."""
    before, after = arriving[source], paths[row]
    whole = min(int(bins), BINS - 1)
    part = np.float32(min(bins - whole, 1))
    rest = np.float32(1) - part
    for t in range(BINS - 1):
        after[t] = -before[t]
    after[BINS - 1] = 0
    for t in range(BINS - 1 - whole):
        after[np.uint64(t + whole)] += rest * before[t]
    for t in range(BINS - 1 - whole):
        after[np.uint64(t + whole + 1)] += part * before[t]
    for t in range(BINS - 1 - whole, BINS - 1):
        after[BINS - 1] += before[np.uint64(t)]


@inner_kernel
def log_mid_p(tails: np.ndarray, bins: float) -> float:
    """ln of a P-value between P(this score or more) and P(more), for up to TOP_BIN bins.

    Where a spectrum has few telling peaks many peptides tie, and counting all ties as better would
    make false matches far rarer than stated. The logarithmic mean of the two makes their number
    right on average over thresholds. Rounding spreads ties over the neighbouring bins.
    """
    whole, part = int(bins), bins - int(bins)
    with_ties = (1 - part) * tails[max(whole - 1, 0)] + part * tails[whole]
    without = (1 - part) * tails[whole + 2] + part * tails[min(whole + 3, BINS - 1)]
    while with_ties == 0:  # a score that seems impossible is as rare as the last possible one
        whole -= 1
        with_ties = tails[whole]
    drop = min(max(without / with_ties, STEEPEST_DROP), 0.999)
    return math.log(max(with_ties * (drop - 1) / math.log(drop), SMALLEST_P))
