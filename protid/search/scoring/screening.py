"""E-values for a batch on the fast path, with as few nulls as will do.

A null belongs to one precursor and one peptide mass, and costs more than scoring does. So each
precursor has a guide: the null at the mass of its most plausible candidate, whatever the scores.
Candidates that are unremarkable by the guide keep its P-value, and the rest get a null at their own
mass. Targets and decoys go through this apart and alike, so decoys change nothing for targets.
"""

import math

import numpy as np

from protid.basics.jit import inner_kernel, kernel
from protid.basics.memory import borrowed
from protid.digest.peptides import mix
from protid.search.candidates.pairs import TARGET, Pairs, row_of
from protid.search.fragments import SUFFIX
from protid.search.scoring.ion_windows import IonWindows
from protid.stats.peak_sum import (
    BINS,
    LADDER_CHANCE,
    TOP_BIN,
    chance_of_same_hits,
    cut_segments,
    is_lumpy,
    log_p_value,
    tail_chances,
)
from protid.stats.random_peptides import Chances, for_length

LOG_OWN_NULL_E = math.log(0.25)
LOG_OWN_GUIDE_E = math.log(20)  # by another precursor's guide
MAX_NULLS = 24  # per spectrum and round
SURE_ODDS = 30.0  # a best candidate with such odds goes straight to a null of its own
GUIDE_LADDERS = math.inf  # a guide follows none: they matter only further out in the tail
GUIDE_PEAKS = 6  # a guide reaches up to this many times the largest weight


@kernel
def screen_by_peak_sums(
    spectra: np.ndarray,
    row_start: np.ndarray,
    pairs: Pairs,
    letters: np.ndarray,
    letter_start: np.ndarray,
    letter_cells: np.ndarray,
    cells: np.ndarray,
    carriers: np.ndarray,
    ions: IonWindows,
    unit: float,
    scores: np.ndarray,
    log_share: np.ndarray,
    log_confident: float,
    exact: bool,
    chances: tuple[Chances, ...],
    is_odd_ending: np.ndarray,
    null_of_row: np.ndarray,
    log_e: np.ndarray,
) -> None:
    """Take each spectrum's candidates in order of score + ln share, their log posterior odds.

    `chances` has each null, and then each null for odd endings. `is_odd_ending` is [null, letter].
    """
    pairs, ions, chances, letters, scores = borrowed((pairs, ions, chances, letters, scores))
    guides = np.empty((len(pairs.start) - 1, BINS))
    guide_bin = np.zeros(len(guides))  # the width of its bins, which is 0 until it is computed
    waiting = np.empty(len(log_share), dtype=np.int64)

    # A closure, since every further level of kernels would compile the whole null once more.
    def guide_of(row: int, null: Chances) -> np.ndarray:
        if guide_bin[row] == 0:
            guide_bin[row] = GUIDE_PEAKS * _heaviest(ions, row) * unit / TOP_BIN
            mass = cells[
                pairs.peptide[_most_plausible(log_share, pairs.start[row], pairs.start[row + 1])]
            ]
            low, high, weight = _as_prefixes(ions, row, mass)
            segments = cut_segments(low, high, weight, mass, exact, null)
            per_step = unit / guide_bin[row]
            for at, tail in enumerate(tail_chances(segments, per_step, null, GUIDE_LADDERS)):
                guides[row, at] = tail
        return guides[row]

    for spectrum in spectra:
        first, last = pairs.start[row_start[spectrum]], pairs.start[row_start[spectrum + 1]]
        to_beat = -np.inf  # the odds of a confident target
        for spelling in range(len(scores)):
            score = scores[spelling]
            waiting[0] = _most_promising(score, log_share, first, last)
            count, nulls, done = int(waiting[0] >= 0), 0, 0
            while done < count:
                pair = waiting[done]
                row, peptide = row_of(pairs, pair), pairs.peptide[pair]
                null, odds = chances[null_of_row[row]], score[pair] + log_share[pair]
                if odds < to_beat:
                    break
                own = letters[spelling, letter_start[peptide] : letter_start[peptide + 1]]
                place = _place_among_ties(own, letter_cells)
                middle = len(own) - 4, cells[peptide] - _end_cells(own, letter_cells)
                log_p, remarkable = 0.0, True
                if done or odds < SURE_ODDS:
                    guide = guide_of(row, null)
                    bins = score[pair] / guide_bin[row]
                    log_p = log_p_value(guide, min(bins, TOP_BIN), place)
                    log_p = for_length(log_p, *middle, null)
                    remarkable = bins > TOP_BIN or log_p - log_share[pair] < LOG_OWN_NULL_E
                if remarkable and nulls < MAX_NULLS:
                    is_odd, mass = is_odd_ending[null_of_row[row], own[-2]], cells[peptide]
                    alike = chances[null_of_row[row] + 2 * is_odd]
                    low, high, weight = _as_prefixes(ions, row, mass)
                    by_cell, per_step = exact or is_lumpy(mass, alike), unit * TOP_BIN / score[pair]
                    segments = cut_segments(low, high, weight, mass, by_cell, alike)
                    tails = tail_chances(segments, per_step, alike, LADDER_CHANCE)
                    sites = _sites(own, letter_cells, mass, carriers[peptide])
                    least = chance_of_same_hits(sites, low, high, mass, alike)
                    for at in range(TOP_BIN + 1):
                        tails[at] = max(tails[at], least)
                    log_p = for_length(log_p_value(tails, float(TOP_BIN), place), *middle, null)
                    nulls += 1
                elif remarkable:  # the guide is for another mass, so it cannot vouch for this
                    log_p = max(log_p, LOG_OWN_NULL_E + log_share[pair])
                log_e[spelling, pair] = log_p - log_share[pair]
                if spelling == TARGET and log_e[spelling, pair] < log_confident:
                    to_beat = odds
                    break
                if done == 0:
                    guide = guide_of(row, null)
                    served = pairs.start[row], pairs.start[row + 1]
                    count = _screen(
                        guide, guide_bin[row], score, log_share, first, last, served, waiting
                    )
                done += 1


@kernel
def _as_prefixes(
    ions: IonWindows, row: int, mass: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A precursor row's windows as prefixes of a peptide of `mass` cells, and their weights."""
    first, last = ions.start[row], ions.start[row + 1]
    low, high = np.empty(last - first, np.int64), np.empty(last - first, np.int64)
    for window in range(last - first):
        own = ions.low[first + window], ions.high[first + window]
        is_suffix = ions.side[first + window] == SUFFIX
        low[window], high[window] = (mass - own[1], mass - own[0]) if is_suffix else own
    return low, high, ions.weight[first:last]


@kernel
def _sites(letters: np.ndarray, letter_cells: np.ndarray, mass: int, carrier: int) -> np.ndarray:
    """The prefix at each cleavage site. The `carrier` letter makes the peptide up to `mass`."""
    prefixes, prefix = np.empty(len(letters), dtype=np.int64), 0
    for at, letter in enumerate(letters):
        prefixes[at] = prefix = prefix + letter_cells[letter]
    for at in range(carrier, len(letters)):
        prefixes[at] += mass - prefix
    return prefixes[1:-2]


@kernel
def _heaviest(ions: IonWindows, row: int) -> int:
    heaviest = 0
    for window in range(ions.start[row], ions.start[row + 1]):
        heaviest = max(heaviest, ions.weight[window])
    return heaviest


@kernel
def _most_plausible(log_share: np.ndarray, first: int, end: int) -> int:
    """The candidate with the largest share, or the one half-way between equals."""
    last = first
    for pair in range(first, end):
        first = pair if log_share[pair] > log_share[first] else first
        last = pair if log_share[pair] >= log_share[first] else last
    return (first + last + 1) // 2


@inner_kernel
def _end_cells(letters: np.ndarray, letter_cells: np.ndarray) -> int:
    """What the first and the last residue weigh, with their termini."""
    n_end = letter_cells[letters[0]] + letter_cells[letters[1]]
    return n_end + letter_cells[letters[-2]] + letter_cells[letters[-1]]


@inner_kernel
def _place_among_ties(letters: np.ndarray, letter_cells: np.ndarray) -> float:
    """From 0 to 1, by a hash of the masses in their order: a peptide always has the same place."""
    value = np.uint64(0)
    for letter in letters:
        value = value * np.uint64(0x9E3779B97F4A7C15) + np.uint64(letter_cells[letter])
    return (mix(value) >> np.uint64(11)) / 2.0**53


@inner_kernel
def _most_promising(score: np.ndarray, log_share: np.ndarray, first: int, last: int) -> int:
    """The candidate with the best odds of those that match any peak, or −1."""
    best, best_odds = -1, -np.inf
    pair, end = np.uint64(first), np.uint64(last)
    while True:
        # As a loop of its own, the usual case does not wait on the comparison before it.
        while pair < end and score[pair] + log_share[pair] <= best_odds:
            pair += np.uint64(1)
        if pair == end:
            return best
        if score[pair] > 0:
            best, best_odds = int(np.int64(pair)), score[pair] + log_share[pair]
        pair += np.uint64(1)


@kernel
def _screen(
    guide: np.ndarray,
    bin_width: float,
    score: np.ndarray,
    log_share: np.ndarray,
    first: int,
    last: int,
    own: tuple[int, int],
    waiting: np.ndarray,
) -> int:
    """Put the candidates that may have E < 1 after waiting[0], best first, and count them all.

    `own` are the guide's pairs.
    """
    lowest_log_p, per_bin, count = np.full(TOP_BIN + 2, -np.inf), 1 / bin_width, 1
    for bins in range(TOP_BIN + 1):
        lowest_log_p[bins] = log_p_value(guide, float(bins), 0.0)
    for pair in range(first, last):
        at = np.uint64(pair)
        above = np.uint64(min(score[at] * per_bin + 1, TOP_BIN + 1))
        limit = 0.0 if own[0] <= pair < own[1] else LOG_OWN_GUIDE_E
        if lowest_log_p[above] < limit + log_share[at] and score[at] > 0 and pair != waiting[0]:
            hole, odds = count, score[at] + log_share[at]
            while hole > 1 and score[waiting[hole - 1]] + log_share[waiting[hole - 1]] < odds:
                waiting[hole] = waiting[hole - 1]
                hole -= 1
            waiting[hole], count = pair, count + 1
    return count
