"""E-values for a batch's candidates, from the all-possible-peptides null.

E = P / share, where the shares of a spectrum's candidates sum to 1. With equal shares that is the
paper's P × qualified peptides.

A null belongs to one precursor and one peptide mass, and costs more than scoring does. So the most
promising candidate's null is computed first and screens the rest. Only those that come within
SCREEN of E = 1 on it get a null of their own.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from protid.jit import kernel
from protid.search.candidates import TARGET, Batch, Pairs
from protid.search.evidence import Evidence, dense_evidence, prefix_windows
from protid.search.fragments import Resolution
from protid.search.score import Score
from protid.stats.histogram import score_histogram
from protid.stats.peak_sum import BINS, cut_segments, log_tail, log_tails
from protid.stats.random_peptides import Chances, RandomPeptides
from protid.stats.sampling import histogram_log_tail, sample_histogram

LOG_SCREEN = math.log(5)
MAX_NULLS = 24  # per spectrum and round; candidates that would need more are not reported
SAME_NULL_DA = 0.3  # for sampled histograms, which cost too much to compute for each mass


@dataclass(frozen=True)
class Round:
    """One scoring of a batch."""

    batch: Batch
    active: np.ndarray  # bool per spectrum
    evidence: Evidence
    scores: np.ndarray  # [TARGET or DECOY, pair]
    log_share: np.ndarray  # per pair; −inf for a peptide that has been matched already
    log_confident: float  # nothing below a target with an E-value under this needs one


class Statistics(Protocol):
    def log_e_values(self, scored: Round) -> np.ndarray:
        """ln E for [TARGET or DECOY, pair]; inf where it is not wanted or is surely above 1."""


@dataclass(frozen=True)
class AllPossiblePeptides:
    score: Score
    resolution: Resolution
    null: RandomPeptides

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
                self.resolution.blur_cells,
                self.null.chances,
                log_e,
            )
        else:
            pair_start = batch.pair_start
            for spectrum in np.flatnonzero(scored.active):
                self._by_histograms(scored, slice(*pair_start[spectrum : spectrum + 2]), log_e)
        return log_e

    def histogram(
        self, evidence: Evidence, row: int, mass: int, up_to: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Ascending scores and their shares of all peptides that weigh `mass` cells."""
        score = self.score
        dense = dense_evidence(evidence, row, mass)
        if score.is_sum and self.resolution.grid.is_nominal:
            divisor = max(int(np.gcd.reduce(dense, axis=None)), 1)
            lowest, share = score_histogram(dense.sum(axis=0) // divisor, self.null)
            possible = np.flatnonzero(share)
            return (lowest + possible) * divisor * score.unit, share[possible]

        def total(summed: np.ndarray, *counts: np.ndarray) -> np.ndarray:
            return score.total(summed * score.unit, *counts)

        return sample_histogram(dense, score.ion_bonus / score.unit, total, self.null, up_to)

    def _by_histograms(self, scored: Round, own: slice, log_e: np.ndarray) -> None:
        pairs, scores, log_share = scored.batch.pairs, scored.scores[:, own], scored.log_share[own]
        rows = np.searchsorted(pairs.start, np.arange(own.start, own.stop), side="right") - 1
        cells = scored.batch.cells[pairs.peptide[own]]
        waiting = np.isfinite(log_share)
        for count in range(MAX_NULLS):
            if not waiting.any():
                return
            best = int(np.argmax(np.where(waiting, scores.max(axis=0), -np.inf)))
            histogram = self.histogram(
                scored.evidence, rows[best], cells[best], scores[:, best].max()
            )
            estimate = histogram_log_tail(*histogram, scores) - log_share
            near = np.abs(cells - cells[best]) <= SAME_NULL_DA / self.resolution.grid.step_da
            served = waiting & near & (rows == rows[best])
            log_e[:, own][:, served] = estimate[:, served]
            if estimate[TARGET, served].min() < scored.log_confident:
                return
            waiting &= ~served
            if count == 0:
                waiting &= estimate.min(axis=0) < LOG_SCREEN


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
    blur: int,
    chances: Chances,
    log_e: np.ndarray,
) -> None:
    """Take each spectrum's candidates in order of score + ln share, their log posterior odds."""
    for spectrum in spectra:
        first, last = pairs.start[row_start[spectrum]], pairs.start[row_start[spectrum + 1]]
        waiting = [_most_promising(scores, log_share, first, last)]
        if waiting[0][0] == np.inf:
            continue
        bin_width = scores[:, first:last].max() / (BINS - 1)
        owners = [(0, 0) for _ in range(0)]  # the precursor row and the mass of each null
        tables = [np.empty(0) for _ in range(0)]
        done = 0
        while done < len(waiting):
            _, spelling, pair = waiting[done]
            done += 1
            row = np.searchsorted(pairs.start, pair, side="right") - 1
            mass = cells[pairs.peptide[pair]]
            null = 0
            while null < len(owners) and (
                owners[null][0] != row or abs(owners[null][1] - mass) > blur
            ):
                null += 1
            if null == MAX_NULLS:
                continue
            if null == len(owners):
                owners.append((row, mass))
                tables.append(peak_sum_tails(evidence, row, unit / bin_width, mass, blur, chances))
            log_p = log_tail(tables[null], scores[spelling, pair] / bin_width)
            log_e[spelling, pair] = log_p - log_share[pair]
            if spelling == TARGET and log_e[spelling, pair] < log_confident:
                break
            if done == 1:
                waiting += _screen(tables[0], bin_width, scores, log_share, first, last, waiting[0])


@kernel
def peak_sum_tails(
    evidence: Evidence, row: int, bins_per_step: float, mass: int, blur: int, chances: Chances
) -> np.ndarray:
    """The tail of the null for one precursor row, among peptides that weigh `mass` cells."""
    low, high = prefix_windows(evidence, row, mass)
    weight = evidence.weight[evidence.start[row] : evidence.start[row + 1]]
    low, high, level = cut_segments(low, high, weight, mass, blur == 0, chances)
    return log_tails(low, high, level * bins_per_step, mass, blur, chances)


@kernel
def _most_promising(
    scores: np.ndarray, log_share: np.ndarray, first: int, last: int
) -> tuple[float, int, int]:
    """(−log odds, spelling, pair) of the best candidate that matches any peak."""
    best = (np.inf, 0, 0)
    for spelling in range(2):
        for pair in range(first, last):
            against = -np.float64(scores[spelling, pair] + log_share[pair])
            if against < best[0] and scores[spelling, pair] > 0:
                best = (against, spelling, pair)
    return best


@kernel
def _screen(
    tails: np.ndarray,
    bin_width: float,
    scores: np.ndarray,
    log_share: np.ndarray,
    first: int,
    last: int,
    best: tuple[float, int, int],
) -> list[tuple[float, int, int]]:
    """The candidates other than `best` that pass the screen, most promising first."""
    # P ≤ SCREEN × share needs at least the score that the largest share needs.
    log_p_needed = LOG_SCREEN + log_share[first:last].max()
    lowest = bin_width * max(np.sum(tails > log_p_needed) - 1, 0)
    passing = [best for _ in range(0)]
    for spelling in range(2):
        for pair in range(first, last):
            score = scores[spelling, pair]
            if score <= lowest or (spelling == best[1] and pair == best[2]):
                continue
            if log_tail(tails, score / bin_width) - log_share[pair] < LOG_SCREEN:
                passing.append((-np.float64(score + log_share[pair]), spelling, pair))
    passing.sort()
    return passing
