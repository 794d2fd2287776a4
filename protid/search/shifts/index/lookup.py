"""Look precursors up in one block's index: tally each peptide's fragments, and list the best.

A fragment without the shift is in the index as it is. One with the shift leaves a complement
without it, so each window is also looked up as what the precursor leaves of it. A peptide's merit
is its tally + ln(its weight × the chance per Da of its shift).
"""

import math
from typing import NamedTuple

import numpy as np

from protid.basics.bisection import first_at_least
from protid.basics.constants import ISOTOPE_SPACING_DA, WATER_DA
from protid.basics.jit import inner_kernel, kernel
from protid.basics.memory import borrowed, prefetch
from protid.search.shifts.index.blocks import BLOCK_FORMS, MASS_STEPS, Block, FragmentIndex
from protid.search.shifts.index.marks import WIDTH, first_mark, mark_sums
from protid.search.shifts.index.queries import TALLY_UNIT, WINDOWS
from protid.search.shifts.places import BOX_CHANCES, LIKELY_ISOTOPE_ERROR, Masses
from protid.search.shifts.prior import MAJOR_SHIFT, ShiftPrior

# Each query lists so many targets for any shift, and so many for the likeliest shifts, where the
# relatives of a stronger peptide cannot crowd them out. And as many decoys.
KEPT = 6
FEW_WINDOWS = 12  # for the complements under a less likely isotope error
UNIT_WEIGHT_LEVEL = 14  # the level of a weight of 1
LEAST_TALLY, MOST_TALLY = 28, 200  # with the level, and without it, which leaves it room in a byte
SAMPLED_REACH_DA = 0.02  # wider than a box, since few peptides hold most of the weight
ERROR_BELL = np.array([1, 1, 2, 4, 10, 10, 10, 10, 10, 4, 2, 1, 1]) / 66  # in quarters of a radius
MOST_CELLS = 800_000


class Weights(NamedTuple):
    """[null_number, peptide of a block]."""

    before: np.ndarray  # the summed weights of lighter ones
    level: np.ndarray  # ln weight, in units of the tally


class MinorShifts(NamedTuple):
    """What the shifts that are too many to visit add to a tally, by cells of mass."""

    low_da: float
    cells_per_da: float
    gain: np.ndarray  # the last cell stands for all masses beyond the others
    most: int


class Lists(NamedTuple):
    """[query, spelling, for any shift or the likeliest, rank]."""

    merit: np.ndarray
    form_hash: np.ndarray
    number: np.ndarray  # among the peptides of all blocks so far, or −1


def minor_shifts(prior: ShiftPrior, radius_da: float) -> MinorShifts:
    """Each cell gains ln of its chance over that of the evenly spread shifts alone."""
    (low_da, high_da), spread = prior.reach_da, prior.range_chance.min(initial=np.inf)
    per_da = 1 / max(radius_da / 4, (high_da - low_da) / MOST_CELLS)
    cell = ((prior.mass_da - low_da) * per_da).astype(np.int64)
    cells, index = np.unique(cell[:, None] + np.arange(len(ERROR_BELL)), return_inverse=True)
    chance = prior.chance * (prior.chance < MAJOR_SHIFT)
    density = np.bincount(index.ravel(), np.outer(chance, ERROR_BELL).ravel()) * per_da
    gain = np.zeros(cells.max(initial=0) + 2, dtype=np.uint8)
    gain[cells] = np.round(np.log1p(density / spread) / TALLY_UNIT)
    return MinorShifts(low_da - len(ERROR_BELL) // 2 / per_da, per_da, gain, int(gain.max()))


@kernel
def weigh_block(block: Block, favour: np.ndarray) -> Weights:
    before = np.zeros((len(block.weight), len(favour) + 1))
    level = np.zeros((len(block.weight), BLOCK_FORMS + WIDTH), dtype=np.uint8)
    for null in range(len(level)):
        total = 0.0
        for peptide in range(len(favour)):
            weight = block.weight[null, peptide] * favour[peptide]
            total += weight
            before[null, peptide + 1] = total
            steps = math.log(np.float32(weight)) / TALLY_UNIT
            level[null, peptide] = max(steps + UNIT_WEIGHT_LEVEL + 0.5, 0)
    return Weights(before, level)


@kernel
def look_up(
    block: Block,
    weights: Weights,
    first_number: int,
    chosen: np.ndarray,
    windows: np.ndarray,
    masses: Masses,
    prior: ShiftPrior,
    minor: MinorShifts,
    step_da: float,
    best: Lists,
    totals: np.ndarray,
    least_merit: float,
) -> None:
    """Update the chosen queries' lists, and add the block's weight and count to their `totals`."""
    block, weights, masses, prior, best = borrowed((block, weights, masses, prior, best))
    tally = np.zeros(BLOCK_FORMS + WIDTH, dtype=np.uint8)
    most = masses.box_da.shape[1] * len(masses.isotope_errors) * len(prior.brief_da)
    most += len(prior.ranges_da) + 1
    spans, densities = np.empty((most, 2), dtype=np.int64), np.empty(most)
    asked = np.empty((WINDOWS * (1 + len(masses.isotope_errors)), 4), dtype=np.int64)
    runs = np.empty((len(asked), 2), dtype=np.int64)  # of the index's entries
    for query in chosen:
        before, level = weights.before[masses.null[query]], weights.level[masses.null[query]]
        ranges, count, sampled = _spans_in_reach(
            block, before, masses, query, prior, spans, densities
        )
        totals[0, query] += sampled
        lowest, highest, widest = BLOCK_FORMS, 0, 0
        for span in range(count):
            first, last = spans[span, 0], spans[span, 1]
            totals[0, query] += densities[span] * (before[last] - before[first])
            densities[span] = math.log(densities[span]) - UNIT_WEIGHT_LEVEL * TALLY_UNIT
            lowest, highest, widest = min(lowest, first), max(highest, last), widest + last - first
        totals[1, query] += min(widest, max(highest - lowest, 0))
        # The total only grows, so what is under this now will not stay on a list.
        floor = math.log(totals[0, query] + 1e-300) + least_merit
        whole_da = masses.mass_da[query] - _likeliest_error(masses, query) * ISOTOPE_SPACING_DA
        asked_count = _with_complements(windows[query], masses, query, step_da, asked)
        for spelling in range(best.merit.shape[1] if count else 0):
            tally[:] = 0
            _tally(block.indices[spelling], asked[:asked_count], runs, tally)
            for kind in range(2):
                first, last = (ranges, count) if kind else (0, ranges)
                own = query, spelling, kind
                lists = best.merit[own], best.form_hash[own], best.number[own]
                _offer(
                    tally,
                    level,
                    spans[first:last],
                    densities[first:last],
                    block,
                    minor,
                    0 if kind else minor.most,
                    whole_da,
                    first_number,
                    floor,
                    lists,
                )


@inner_kernel
def _with_complements(
    windows: np.ndarray, masses: Masses, query: int, step_da: float, asked: np.ndarray
) -> int:
    """Fill `asked` with the windows and what the precursor leaves of them, and count them."""
    slack, count = round(1.5 * masses.box_da[query, 0] / step_da), WINDOWS
    for window in range(WINDOWS):
        for column in range(4):
            asked[window, column] = windows[window, column]
    for column, chance in enumerate(masses.isotope_chance[query]):
        error_da = masses.isotope_errors[column] * ISOTOPE_SPACING_DA
        whole = round((masses.mass_da[query] - error_da - WATER_DA) / step_da)
        used = WINDOWS if chance > 0.5 else FEW_WINDOWS * (chance >= LIKELY_ISOTOPE_ERROR)
        for window in range(used):
            asked[count, 0], asked[count, 3] = 1 - windows[window, 0], windows[window, 3]
            asked[count, 1] = whole - windows[window, 2] - slack
            asked[count, 2] = whole - windows[window, 1] + slack
            count += 1
    return count


@inner_kernel
def _tally(index: FragmentIndex, asked: np.ndarray, runs: np.ndarray, tally: np.ndarray) -> None:
    """Two loops, so that the index is fetched from memory for all windows at once."""
    entries, bins, bits = index.peptide, index.bins, index.bits
    for window in range(len(asked)):
        first = min(max(asked[window, 1] >> bits, 0), bins)
        last = min(max((asked[window, 2] >> bits) + 1, first), bins) if asked[window, 3] else first
        runs[window, 0] = index.start[np.uint64(asked[window, 0] * bins + first)]
        runs[window, 1] = index.start[np.uint64(asked[window, 0] * bins + last)]
        prefetch(entries, runs[window, 0])
        prefetch(entries, runs[window, 1])
    for window in range(len(asked)):
        weight = asked[window, 3]
        for entry in range(np.uint64(runs[window, 0]), np.uint64(runs[window, 1])):
            tally[entries[entry]] = min(tally[entries[entry]] + weight, MOST_TALLY)


@inner_kernel
def _first_of(block: Block, mass_da: float) -> int:
    """The block's first peptide that weighs at least that."""
    masses_da, first_at = borrowed((block.peptides.mass_da, block.first_at))
    step = int(min(max((mass_da - masses_da[0]) * block.steps_per_da, 0), MASS_STEPS - 1))
    low, high = np.int64(first_at[np.uint64(step)]), np.int64(first_at[np.uint64(step + 1)])
    return first_at_least(masses_da, int(low), int(high), mass_da)


@inner_kernel
def _likeliest_error(masses: Masses, query: int) -> int:
    likeliest = 0
    for column, chance in enumerate(masses.isotope_chance[query]):
        likeliest = column if chance > masses.isotope_chance[query, likeliest] else likeliest
    return masses.isotope_errors[likeliest]


@kernel
def _spans_in_reach(
    block: Block,
    before: np.ndarray,
    masses: Masses,
    query: int,
    prior: ShiftPrior,
    spans: np.ndarray,
    densities: np.ndarray,
) -> tuple[int, int, float]:
    """List ranges of the block's peptides, each with the chance per Da that a shift gives them.

    Returns the number of those for ranges of shifts, which come first, the number of all, and the
    weight that the block holds by the shifts that are only sampled.
    """
    mass_da, box_da = block.peptides.mass_da, masses.box_da[query]
    count, sampled = 0, 0.0
    for number in range(len(prior.ranges_da)):
        spans[count, 0] = _first_of(block, masses.mass_da[query] - prior.ranges_da[number, 1])
        spans[count, 1] = _first_of(block, masses.mass_da[query] - prior.ranges_da[number, 0])
        densities[count] = prior.range_chance[number]
        count += spans[count, 0] < spans[count, 1]
    ranges, likeliest = count, _likeliest_error(masses, query)
    for column, error in enumerate(masses.isotope_errors):
        whole_da = masses.mass_da[query] - error * ISOTOPE_SPACING_DA
        isotope_chance = masses.isotope_chance[query, column]
        first = first_at_least(
            prior.brief_da, 0, len(prior.brief_da), whole_da - mass_da[-1] - box_da[-1]
        )
        last = first_at_least(
            prior.brief_da, 0, len(prior.brief_da), whole_da - mass_da[0] + box_da[-1]
        )
        for shift in range(first, last if isotope_chance else first):
            centre_da, chance = whole_da - prior.brief_da[shift], prior.brief_chance[shift]
            if not prior.is_sampled[shift]:
                chance *= isotope_chance
                # Under an unlikely isotope error, one box stands for them all.
                is_likely = isotope_chance >= LIKELY_ISOTOPE_ERROR
                for box in range(len(box_da)) if is_likely else range(1, 2):
                    spans[count, 0] = _first_of(block, centre_da - box_da[box])
                    spans[count, 1] = _first_of(block, centre_da + box_da[box])
                    part = BOX_CHANCES[box] if is_likely else 1.0
                    densities[count] = chance * part / (2 * box_da[box])
                    count += spans[count, 0] < spans[count, 1]
            elif error == likeliest:
                reach_da = max(box_da[1], SAMPLED_REACH_DA)
                low, high = centre_da - reach_da, centre_da + reach_da
                weight = before[_first_of(block, high)] - before[_first_of(block, low)]
                sampled += weight * chance / (high - low)
    return ranges, count, sampled


@kernel
def _offer(
    tally: np.ndarray,
    level: np.ndarray,
    spans: np.ndarray,
    log_densities: np.ndarray,
    block: Block,
    minor: MinorShifts,
    most: int,
    whole_da: float,
    first_number: int,
    floor: float,
    lists: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Put the peptides with the best merit on the list, whose last one is its worst.

    A minor shift adds up to `most` to a tally. `whole_da` is the precursor's likeliest mass.
    """
    tally, level, block, minor, lists = borrowed((tally, level, block, minor, lists))
    merit, beyond = lists[0], np.uint64(len(minor.gain) - 1)
    for span in range(len(spans)):
        last, log_density = spans[span, 1], log_densities[span]
        least = _least_tally(max(merit[-1], floor) - log_density, most)
        for first in range(spans[span, 0], last, WIDTH):
            marks = mark_sums(tally, level, first, least)
            while marks and first + first_mark(marks) < last:
                peptide = first + first_mark(marks)
                at, marks = np.uint64(peptide), marks & (marks - np.uint64(1))
                shift_da = whole_da - block.peptides.mass_da[at]
                cell = np.uint64(np.int64((shift_da - minor.low_da) * minor.cells_per_da))
                gain = min(minor.gain[min(cell, beyond)], most)
                own = (tally[at] + level[at] + gain) * TALLY_UNIT + log_density
                if own >= max(merit[-1], floor):
                    _insert(lists, own, block.form_hash[at], first_number + peptide)
                    least = _least_tally(max(merit[-1], floor) - log_density, most)


@inner_kernel
def _insert(
    lists: tuple[np.ndarray, np.ndarray, np.ndarray], own: float, form_hash: int, number: int
) -> None:
    """In its place by merit, unless it is there with more."""
    (merit, hashes, numbers), hole = borrowed(lists), KEPT - 1
    for rank in range(KEPT):
        hole = rank if numbers[rank] == number else hole
    if (own, form_hash) > (merit[hole], hashes[hole]):
        while hole and (own, form_hash) > (merit[hole - 1], hashes[hole - 1]):
            merit[hole], hashes[hole] = merit[hole - 1], hashes[hole - 1]
            numbers[hole], hole = numbers[hole - 1], hole - 1
        merit[hole], hashes[hole], numbers[hole] = own, form_hash, number


@inner_kernel
def _least_tally(merit: float, gain: int) -> np.uint8:
    return np.uint8(min(max(merit / TALLY_UNIT - gain, LEAST_TALLY), 255))
