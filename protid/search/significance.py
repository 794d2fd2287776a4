"""E-values for a batch's candidates, from the all-possible-peptides null.

E = P / share, where the shares of a spectrum's candidates sum to 1. With equal shares that is the
paper's P × qualified peptides.

A null belongs to one precursor and one peptide mass, and costs more than scoring does. So each
precursor has a guide: the null at the mass of its most plausible candidate, whatever the scores.
Candidates that are unremarkable by the guide keep its P-value. The rest get a null at their own mass.
Targets and decoys go through this separately and alike, so decoys change nothing for targets.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from protid.jit import inner_kernel, kernel
from protid.search.candidates import DECOY, TARGET, Batch, Pairs
from protid.search.evidence import Evidence, dense_evidence, prefix_windows
from protid.search.fragments import Resolution
from protid.search.nulls import null_number
from protid.search.score import Score
from protid.stats.histogram import score_histogram
from protid.stats.peak_sum import BINS, TOP_BIN, cut_segments, log_mid_p, tail_chances
from protid.stats.random_peptides import Chances, RandomPeptides
from protid.stats.sampling import histogram_log_tail, sample_histogram

LOG_OWN_NULL_E = math.log(0.25)
LOG_OWN_GUIDE_E = math.log(20)  # by another precursor's guide
LOG_OWN_HISTOGRAM_E = math.log(3)  # by the best candidate's histogram
MAX_NULLS = 12  # per spectrum and round; candidates that would need more are not reported
SURE_ODDS = 18.0  # a candidate with such odds goes straight to a null of its own
GUIDE_PEAKS = 4  # a guide reaches up to this many times the largest weight
SAME_NULL_DA = 0.3  # for sampled histograms, which cost too much to compute for each mass


@dataclass(frozen=True)
class Round:
    """One scoring of a batch."""

    batch: Batch
    active: np.ndarray  # bool per spectrum: it needs E-values
    evidence: Evidence
    scores: np.ndarray  # [TARGET or DECOY, pair]
    log_share: np.ndarray  # per pair
    log_confident: float  # nothing below a target with an E-value under this needs one


class Statistics(Protocol):
    def log_e_values(self, scored: Round) -> np.ndarray:
        """ln E for [TARGET or DECOY, pair]; inf where it is not wanted or is surely above 1."""


@dataclass(frozen=True)
class AllPossiblePeptides:
    score: Score
    resolution: Resolution
    nulls: tuple[RandomPeptides, RandomPeptides]  # by `null_number`

    def log_e_values(self, scored: Round) -> np.ndarray:
        batch = scored.batch
        log_e = np.full(scored.scores.shape, np.inf)
        if self.score.is_log_ratio:
            _by_peak_sums(
                np.flatnonzero(scored.active),
                batch.precursors.start,
                batch.pairs,
                batch.cells,
                scored.evidence,
                self.score.unit,
                scored.scores,
                scored.log_share,
                scored.log_confident,
                self.resolution.grid.is_nominal,
                (self.nulls[0].chances, self.nulls[1].chances),
                null_number(batch.precursors.charge),
                log_e,
            )
        else:
            pair_start = batch.pair_start
            for spectrum in np.flatnonzero(scored.active):
                self._by_histograms(scored, slice(*pair_start[spectrum : spectrum + 2]), log_e)
        return log_e

    def histogram(
        self, scored: Round, row: int, mass: int, up_to: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Ascending scores and their shares of all peptides that weigh `mass` cells."""
        score, null = self.score, self.nulls[null_number(scored.batch.precursors.charge[row])]
        dense = dense_evidence(scored.evidence, row, mass)
        if score.is_sum and self.resolution.grid.is_nominal:
            divisor = max(int(np.gcd.reduce(dense, axis=None)), 1)
            lowest, share = score_histogram(dense.sum(axis=0) // divisor, null)
            possible = np.flatnonzero(share)
            return (lowest + possible) * divisor * score.unit, share[possible]

        def total(summed: np.ndarray, *counts: np.ndarray) -> np.ndarray:
            return score.total(summed * score.unit, *counts)

        return sample_histogram(dense, score.ion_bonus / score.unit, total, null, up_to)

    def _by_histograms(self, scored: Round, own: slice, log_e: np.ndarray) -> None:
        """Here the null of the best candidate left serves all of its precursor and nominal mass."""
        pairs, log_share = scored.batch.pairs, scored.log_share[own]
        rows = np.searchsorted(pairs.start, np.arange(own.start, own.stop), side="right") - 1
        cells = scored.batch.cells[pairs.peptide[own]]
        reach = SAME_NULL_DA / self.resolution.grid.step_da
        to_beat = -np.inf  # the score of a confident target
        for spelling in (TARGET, DECOY):
            scores, found = scored.scores[spelling, own], log_e[spelling, own]
            waiting = scores >= to_beat
            for count in range(MAX_NULLS):
                if not waiting.any():
                    break
                best = np.where(waiting, scores, -np.inf).argmax()
                histogram = self.histogram(scored, rows[best], cells[best], scores[best])
                estimate = histogram_log_tail(*histogram, scores) - log_share
                served = waiting & (rows == rows[best]) & (np.abs(cells - cells[best]) <= reach)
                found[served] = estimate[served]
                if spelling == TARGET and found.min() < scored.log_confident:
                    to_beat = scores[found.argmin()]
                    break
                waiting &= ~served & ((count > 0) | (estimate < LOG_OWN_HISTOGRAM_E))


@kernel
def _by_peak_sums(
    spectra: np.ndarray,
    row_start: np.ndarray,
    pairs: Pairs,
    cells: np.ndarray,
    evidence: Evidence,
    unit: float,
    scores: np.ndarray,
    log_share: np.ndarray,
    log_confident: float,
    exact: bool,
    chances: tuple[Chances, Chances],
    null_of_row: np.ndarray,
    log_e: np.ndarray,
) -> None:
    """Take each spectrum's candidates in order of score + ln share, their log posterior odds."""
    # A guide is its tails and then the width of its bins, which is 0 until it is computed.
    guides = np.zeros((len(pairs.start) - 1, BINS + 1))

    def tails_at(row: int, pair: int, bin_width: float) -> np.ndarray:
        mass, null = cells[pairs.peptide[pair]], chances[null_of_row[row]]
        return peak_sum_tails(evidence, row, unit / bin_width, mass, exact, null)

    def guide_of(row: int) -> np.ndarray:
        if guides[row, BINS] == 0:
            heaviest = evidence.weight[evidence.start[row] : evidence.start[row + 1]].max()
            guides[row, BINS] = GUIDE_PEAKS * heaviest * unit / TOP_BIN
            pair = _most_plausible(log_share, pairs.start[row], pairs.start[row + 1])
            guides[row, :BINS] = tails_at(row, pair, guides[row, BINS])
        return guides[row]

    for spectrum in spectra:
        first, last = pairs.start[row_start[spectrum]], pairs.start[row_start[spectrum + 1]]
        to_beat = -np.inf  # the odds of a confident target
        for spelling in (TARGET, DECOY):
            score = scores[spelling]
            best = _most_promising(score, log_share, first, last)
            if best < 0 or score[best] + log_share[best] < to_beat:
                continue
            best_row = _row_of(pairs, best)
            waiting, nulls, done = [best], 0, 0
            while done < len(waiting) and nulls < MAX_NULLS:
                pair, row = waiting[done], _row_of(pairs, waiting[done])
                odds = score[pair] + log_share[pair]
                if odds < to_beat:
                    break
                log_p = _guide_log_p(guide_of(row), score[pair]) if odds < SURE_ODDS else -np.inf
                if log_p - log_share[pair] < LOG_OWN_NULL_E:
                    log_p = log_mid_p(tails_at(row, pair, score[pair] / TOP_BIN), TOP_BIN)
                    nulls += 1
                log_e[spelling, pair] = log_p - log_share[pair]
                if spelling == TARGET and log_e[spelling, pair] < log_confident:
                    to_beat = odds
                    break
                if done == 0:
                    own = pairs.start[best_row], pairs.start[best_row + 1]
                    waiting += _screen(guide_of(best_row), score, log_share, first, last, own, best)
                done += 1


@kernel
def peak_sum_tails(
    evidence: Evidence, row: int, bins_per_step: float, mass: int, exact: bool, chances: Chances
) -> np.ndarray:
    """The tail of the null for one precursor row, among peptides that weigh `mass` cells."""
    low, high = prefix_windows(evidence, row, mass)
    weight = evidence.weight[evidence.start[row] : evidence.start[row + 1]]
    return tail_chances(
        cut_segments(low, high, weight, mass, exact, chances), bins_per_step, chances
    )


@kernel
def _guide_log_p(guide: np.ndarray, score: float) -> float:
    """−inf for a score beyond the guide's reach."""
    bins = score / guide[BINS]
    return log_mid_p(guide[:BINS], bins) if bins <= TOP_BIN else -np.inf


@kernel
def _row_of(pairs: Pairs, pair: int) -> int:
    return int(np.searchsorted(pairs.start, pair, side="right")) - 1


@kernel
def _most_plausible(log_share: np.ndarray, first: int, last: int) -> int:
    """The candidate with the largest share, or the middle one of equals."""
    own = log_share[first:last]
    largest = np.flatnonzero(own == own.max())
    return first + largest[len(largest) // 2]


@inner_kernel
def _most_promising(score: np.ndarray, log_share: np.ndarray, first: int, last: int) -> int:
    """The candidate with the best odds of those that match any peak, or −1."""
    best, best_odds = -1, -np.inf
    for pair in range(first, last):
        odds = score[np.uint64(pair)] + log_share[np.uint64(pair)]
        if odds > best_odds and score[np.uint64(pair)] > 0:
            best, best_odds = pair, odds
    return best


@kernel
def _screen(
    guide: np.ndarray,
    score: np.ndarray,
    log_share: np.ndarray,
    first: int,
    last: int,
    own: tuple[int, int],
    best: int,
) -> list[int]:
    """The candidates but `best` that may have E < 1, best first. The guide is that of pairs `own`."""
    passing = [(0.0, 0) for _ in range(0)]
    per_bin, log_p = (
        1 / guide[BINS],
        np.array([log_mid_p(guide[:BINS], t) for t in range(TOP_BIN + 1)]),
    )
    for pair in range(first, last):
        at = np.uint64(pair)
        above = int(score[at] * per_bin) + 1
        lowest_log_p = log_p[np.uint64(above)] if above <= TOP_BIN else -np.inf
        limit = 0.0 if own[0] <= pair < own[1] else LOG_OWN_GUIDE_E
        if lowest_log_p < limit + log_share[at] and score[at] > 0 and pair != best:
            passing.append((-(score[at] + log_share[at]), pair))
    passing.sort()
    return [pair for _, pair in passing]
