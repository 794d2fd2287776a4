"""E-values for a batch's candidates, from the all-possible-peptides null.

E = P / share, where the shares of a spectrum's candidates sum to 1. With equal shares that is the
paper's P × qualified peptides.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from protid.search.candidates.pairs import DECOY, TARGET, Batch
from protid.search.fragments import Resolution
from protid.search.scoring.ion_windows import IonWindows, dense_weights
from protid.search.scoring.nulls import null_number
from protid.search.scoring.score import Score
from protid.search.scoring.screening import MAX_NULLS, screen_by_peak_sums
from protid.stats.histogram import score_histogram
from protid.stats.random_peptides import RandomPeptides
from protid.stats.sampling import histogram_log_tail, sample_histogram

LOG_OWN_HISTOGRAM_E = math.log(3)  # by the best candidate's histogram
SAME_NULL_DA = 0.3  # for sampled histograms, which cost too much to compute for each mass


@dataclass(frozen=True)
class Round:
    """One scoring of a batch."""

    batch: Batch
    active: np.ndarray  # bool per spectrum: it needs E-values
    ions: IonWindows
    scores: np.ndarray  # [TARGET or DECOY, pair]
    log_share: np.ndarray  # per pair
    log_confident: float  # nothing below a target with an E-value under this needs one
    # Per peptide, the letter that weighs whatever its `cells` differ from its letters' sum by.
    carriers: np.ndarray | None = None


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
            screen_by_peak_sums(
                np.flatnonzero(scored.active),
                batch.precursors.start,
                batch.pairs,
                batch.letters,
                batch.peptides.start,
                self.resolution.grid.letter_cells,
                batch.cells,
                np.zeros_like(batch.cells) if scored.carriers is None else scored.carriers,
                scored.ions,
                self.score.unit,
                scored.scores,
                scored.log_share,
                scored.log_confident,
                self.resolution.grid.is_nominal,
                (*(x.chances for x in self.nulls), *(x.odd_chances for x in self.nulls)),
                np.array([null.is_odd_ending for null in self.nulls]),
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
        dense = dense_weights(scored.ions, row, mass)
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
        rows = pairs.rows_of(np.arange(own.start, own.stop))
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
