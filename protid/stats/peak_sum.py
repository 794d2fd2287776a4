"""The APP null as a sum over peaks: the fast path, at any fragment resolution.

Take a score that adds a weight sⱼ ≥ 0 for each segment of prefix masses that a peptide passes
through. Only those segments matter, so write the score's generating function Π x^sⱼ as
Π (1 + gⱼ), with gⱼ = x^sⱼ − 1, and expand:

    Fⱼ   = gⱼ · (Σ u(m) + Σ_{i<j} Fᵢ · link(i → j))
    Z(x) = 1 + Σⱼ Fⱼ · (Σ u(m) v(M − m) / Σ u(m)) / (chance of the whole mass M)

where the inner sums run over segment j. Each F is carried as the tail sums of its coefficients,
which ride in vector lanes, so Z comes out as the tail of the score's histogram. That follows the
lumps which a few strong peaks make, as a saddlepoint formula cannot. Only long links between wide
segments are approximate.
"""

import math
from typing import NamedTuple

import numpy as np

from protid.basics.jit import inner_kernel, kernel
from protid.basics.lanes import LANES, Row, empty_rows, load_row, row_of, store_row
from protid.basics.memory import borrowed, prefetch
from protid.stats.random_peptides import RESIDUE_DA, Chances, whole_chance

BINS = LANES
TOP_BIN = BINS - 3  # the highest score whose ties can be told from higher ones
STEEPEST_DROP = 1 / 20  # one more residue: no place among ties is worth more than that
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
    prefix, suffix = chances.prefix, chances.suffix
    events = np.empty(2 * len(low), dtype=np.int64)
    for window in range(len(low)):
        for edge in (low[window], high[window]):
            prefetch(prefix, edge)
            prefetch(suffix, mass - edge)
        events[2 * window] = low[window] << 16 | 0x8000 + weight[window]
        events[2 * window + 1] = high[window] + 1 << 16 | 0x8000 - weight[window]
    events = _in_order(events, mass << 16)
    most = np.sum(high - low + 1) if exact else len(events)
    cells, chance = np.empty((3, most), dtype=np.int32), np.empty((2, most))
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
def _in_order(values: np.ndarray, top: int) -> np.ndarray:
    """Sort values that spread from 0 to about `top`: roughly by buckets, and then by insertion."""
    buckets = len(values)
    bucket_of = np.minimum(np.maximum(values * (buckets / top), 0), buckets).astype(np.uint32)
    place, ordered = np.zeros(buckets + 2, dtype=np.uint32), np.empty_like(values)
    for bucket in bucket_of:
        place[bucket + 1] += 1
    for bucket in range(buckets):
        place[bucket + 1] += place[bucket]
    for at, bucket in enumerate(bucket_of):
        ordered[place[bucket]] = values[at]
        place[bucket] += 1
    for at in range(1, len(ordered)):
        value, hole = ordered[at], at
        while hole and ordered[np.uint64(hole - 1)] > value:
            ordered[np.uint64(hole)] = ordered[np.uint64(hole - 1)]
            hole -= 1
        ordered[np.uint64(hole)] = value
    return ordered


@kernel
def is_lumpy(mass: int, chances: Chances) -> bool:
    """Whether so few compositions have this mass that its null must be summed cell by cell.

    Links between whole segments would miss some of them, and call a plain score impossible.
    """
    density = whole_chance(chances.prefix, chances.last, mass) * RESIDUE_DA / chances.step_da
    return mass * chances.step_da < LUMPY_BELOW_DA or density < LUMPY_DENSITY


@inner_kernel
def _links_to(
    segment: int, segments: Segments, link: np.ndarray, span: np.ndarray, links: np.ndarray
) -> None:
    """links[i] = the chance of reaching `segment` from the middle of segment i before it."""
    segments, link, span, links = borrowed((segments, link, span, links))
    low, width = segments.low, segments.width
    end, target = low[segment] + 1, width[segment]
    # Three loops, because the first and the last vectorise if the look-ups are kept out of them.
    for earlier in range(segment):
        source = width[earlier]
        span[0, earlier] = end - low[earlier] - source + (min(source, target) - 1 >> 1)
        span[1, earlier] = span[0, earlier] + max(source, target)
    for earlier in range(segment):
        links[earlier] = link[span[1, earlier]] - link[span[0, earlier]]
    for earlier in range(segment):
        links[earlier] *= np.float32(target) / np.float32(max(width[earlier], target))


@inner_kernel
def _find_rungs(
    segment: int,
    nearest: int,
    segments: Segments,
    link: np.ndarray,
    least: float,
    rungs: np.ndarray,
) -> int:
    """List the segments from `nearest` on whose links to `segment` are followed cell by cell.

    A peptide that sits well in one window of a ladder does so in the next, which links between
    whole segments forget.
    """
    segments, link, rungs = borrowed((segments, link, rungs))
    low, width, count = segments.low, segments.width, 0
    for earlier in range(nearest if least < 1 else segment, segment):
        source, gap = width[np.uint64(earlier)], low[segment] - low[np.uint64(earlier)]
        reach = link[np.uint64(gap + width[segment])] - link[np.uint64(gap - source + 1)]
        rungs[np.uint64(count)] = earlier
        count += (reach >= least) & (source + width[segment] > 2)
    return count


@inner_kernel
def _climb(
    arriving: Row,
    cell: int,
    rungs: np.ndarray,
    rung_count: int,
    segments: Segments,
    chances: Chances,
    paths: np.ndarray,
    cell_row: np.ndarray,
) -> Row:
    """Add the paths that come to one cell from the segments on its ladder."""
    rungs, segments, chances, paths, cell_row = borrowed(
        (rungs, segments, chances, paths, cell_row)
    )
    for earlier in rungs[:rung_count]:
        source, gap = segments.width[earlier], cell - segments.low[earlier]
        if cell_row[earlier]:
            for origin in range(source):
                row = load_row(paths, (cell_row[earlier] + origin) * BINS)
                arriving = arriving + chances.run[np.uint64(gap - origin)] * row
        else:
            chance = chances.link[np.uint64(gap + 1)] - chances.link[np.uint64(gap + 1 - source)]
            arriving = arriving + chance / np.float32(source) * load_row(paths, earlier * BINS)
    return arriving


@kernel
def tail_chances(
    segments: Segments,
    bins_per_weight: float,
    chances: Chances,
    ladder_chance: float = LADDER_CHANCE,
) -> np.ndarray:
    """P(score ≥ t) for t = 0 … BINS − 1. Part of a bin is split between the two nearest."""
    segments, chances = borrowed((segments, chances))
    count, low, width = len(segments.low), segments.low, segments.width
    by_cell = width.sum() == count
    # Single cells go straight to the table of runs, since differences of its sums lose rare ones.
    table = chances.run if by_cell else chances.link
    # F of each segment, and then of the single cells of those on a ladder, from their `cell_row`.
    paths, scratch = empty_rows(count + width.sum()), empty_rows(2)
    cell_row, rows = np.zeros(count, dtype=np.int64), count
    links, span = np.empty(count, dtype=np.float32), np.empty((2, count), dtype=np.uint32)
    rungs, rung_count, nearest = np.empty(count, dtype=np.int64), 0, 0
    whole = row_of(0)
    for segment in range(count):
        if by_cell:
            for earlier in range(segment):
                links[earlier] = table[np.uint64(low[segment] - low[earlier])]
        else:
            _links_to(segment, segments, table, span, links)
            while low[segment] - low[nearest] - width[nearest] > chances.short_gap:
                nearest += 1
            rung_count = _find_rungs(segment, nearest, segments, table, ladder_chance, rungs)
            for rung in range(rung_count):
                links[rungs[rung]] = 0
        from_afar, ahead = row_of(0), low[min(segment + 1, count - 1)]
        for earlier in range(segment):
            prefetch(table, ahead - low[earlier])
            from_afar = from_afar + links[earlier] * load_row(paths, earlier * BINS)
        bins, fresh = segments.weight[segment] * bins_per_weight, segments.arriving[segment]
        if rung_count:
            cell_row[segment], share, gained = rows, np.float32(1 / width[segment]), row_of(0)
            for cell in range(low[segment], low[segment] + width[segment]):
                arriving = _climb(
                    share * from_afar, cell, rungs, rung_count, segments, chances, paths, cell_row
                )
                in_cell = _gain(arriving, share * fresh, bins, scratch)
                store_row(paths, rows * BINS, in_cell)
                gained, rows = gained + in_cell, rows + 1
        else:
            gained = _gain(from_afar, fresh, bins, scratch)
        store_row(paths, segment * BINS, gained)
        whole = whole + segments.leaving[segment] * gained
    store_row(scratch, 0, whole)
    tails, highest = np.ones(BINS), 0.0
    for t in range(BINS - 1, 0, -1):
        highest = max(highest, scratch[t])  # links are approximate, so a tail can dip
        tails[t] = min(highest, 1.0)
    return tails


@inner_kernel
def _gain(arriving: Row, fresh: float, bins: float, scratch: np.ndarray) -> Row:
    """(x^bins − 1) · (arriving + fresh), where the `fresh` paths have no score yet.

    Every F sums to 0, so the tail at 0 and below is `fresh`, whatever the row's first lane holds.
    """
    scratch = borrowed(scratch)
    whole = min(int(bins), BINS - 1)
    part = np.float32(min(bins - whole, 1))
    store_row(scratch, 0, row_of(fresh))
    store_row(scratch, BINS, arriving)
    scratch[BINS] = fresh
    by_whole, by_more = load_row(scratch, BINS - whole), load_row(scratch, BINS - whole - 1)
    return (np.float32(1) - part) * by_whole + part * by_more - arriving


@kernel
def chance_of_same_hits(
    sites: np.ndarray, low: np.ndarray, high: np.ndarray, mass: int, chances: Chances
) -> float:
    """That a random peptide has all those of a peptide's `sites` that lie in a window.

        u(m₁) · Π run(mₖ₊₁ − mₖ) · v(M − m_last) / (chance of the whole mass M)

    Each such peptide scores at least as well, so this is an exact lower bound of the tail. The sum
    over peaks needs one: its terms cancel at the highest possible score, and where links are
    approximate, what they leave can be many powers of ten too small.
    """
    chances, chance, before = borrowed(chances), 1.0, 0
    for site in sites:
        hits = 0
        for window in range(len(low)):
            hits += (low[window] <= site) & (site <= high[window])
        if hits:
            chance *= chances.run[site - before] if before else chances.prefix[site]
            before = site
    whole = max(whole_chance(chances.prefix, chances.last, mass), 1e-40)
    return chance * chances.suffix[mass - before] / whole if before else 0.0


@inner_kernel
def log_p_value(tails: np.ndarray, bins: float, place: float) -> float:
    """ln P for a score of up to TOP_BIN bins: P = P(more) + place · P(a tie).

    Where a spectrum has few telling peaks many peptides tie. Counting all ties as better would make
    false matches far rarer than stated, and counting a fixed part would make some P-values too
    small. So tied peptides stand in an order that has nothing to do with the spectrum, and `place`
    is the candidate's in it, from 0 to 1. P is then uniform for every spectrum by itself.
    Rounding spreads ties over the neighbouring bins.
    """
    whole, part = int(bins), bins - int(bins)
    with_ties = (1 - part) * tails[max(whole - 1, 0)] + part * tails[whole]
    without = (1 - part) * tails[whole + 2] + part * tails[min(whole + 3, BINS - 1)]
    while with_ties == 0:  # a score that seems impossible is as rare as the last possible one
        whole -= 1
        with_ties = tails[whole]
    without = min(max(without, STEEPEST_DROP * with_ties), with_ties)
    return math.log(max(without + place * (with_ties - without), SMALLEST_P))
