"""What a score has to provide."""

from abc import ABC, abstractmethod

import numpy as np

from protid.basics.constants import PROTON_DA
from protid.basics.ragged import starts_of
from protid.digest.peptides import Peptides
from protid.search.candidates.pairs import Pairs
from protid.search.candidates.precursors import Precursors
from protid.search.fragments import CHARGE, EXPECTED, LABILE, OFFSET_DA, SIDE, Resolution
from protid.search.scoring.ion_windows import IonWindows, sum_weights
from protid.spectra.deisotope import Peaks
from protid.stats.random_peptides import Chances


class Score(ABC):
    """Turns peaks into weighted windows, and a candidate's sum of weights into its score."""

    unit: float  # what one step of weight is worth
    is_sum = False  # the score is the sum itself, so its null needs no lengths and no ion counts
    is_log_ratio = False  # … and the weights are a few positive log-likelihood ratios
    ion_bonus = 0.0  # roughly what one more matched ion is worth in weight; 0 if ions go uncounted

    def prepare(self, peaks: Peaks, resolution: Resolution) -> Peaks:
        """Clean up the peaks, once for all rounds of scoring."""
        return peaks

    def quicker(self) -> "Score":
        """A cheaper form of the score, for passes that only look for strong matches."""
        return self

    def for_shifts(self) -> "Score":
        """The form of the score for a search with mass shifts."""
        return self

    def sigma_da(self, peaks: Peaks) -> np.ndarray | None:
        """The standard error of each prepared peak, if the score has a model of it."""
        return None

    @abstractmethod
    def ion_windows(
        self,
        peaks: Peaks,
        precursors: Precursors,
        activation: np.ndarray,
        resolution: Resolution,
        chances: Chances,
    ) -> IonWindows: ...

    def total(
        self, summed: np.ndarray, length: np.ndarray, n_ions: np.ndarray, c_ions: np.ndarray
    ) -> np.ndarray:
        """The score, from the summed weights, the residues, and the prefixes and suffixes seen."""
        return summed


class WindowScore(Score):
    """A score that weighs windows of m/z, whichever ion falls in them."""

    @abstractmethod
    def windows(
        self, mz: np.ndarray, intensity: np.ndarray, precursor_mz: float, resolution: Resolution
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One spectrum's windows: centres, half-widths and weights. There is at least one peak."""

    def ion_windows(
        self,
        peaks: Peaks,
        precursors: Precursors,
        activation: np.ndarray,
        resolution: Resolution,
        chances: Chances,
    ) -> IonWindows:
        blocks = []
        for row, spectrum in enumerate(precursors.spectrum):
            own = slice(*peaks.start[spectrum : spectrum + 2])
            if own.start == own.stop:
                blocks.append(np.zeros((4, 0), dtype=np.int64))
                continue
            mz, intensity = peaks.mz[own], peaks.intensity[own].astype(float)
            windows = self.windows(mz, intensity, precursors.mz[row], resolution)
            loss_da = precursors.loss_da[row]
            expected = EXPECTED[activation[spectrum], int(loss_da > 0)]
            series = np.flatnonzero(expected & (max(precursors.charge[row], 2) > CHARGE))
            blocks.append(self._on_grid(*windows, series, loss_da, resolution.grid.step_da))
        start = starts_of(np.array([block.shape[1] for block in blocks], dtype=np.int64))
        return IonWindows(start, *np.hstack([np.zeros((4, 0), dtype=np.int64), *blocks]))

    def _on_grid(
        self,
        centre_mz: np.ndarray,
        half_width: np.ndarray,
        weight: np.ndarray,
        series: np.ndarray,
        loss_da: float,
        step_da: float,
    ) -> np.ndarray:
        """Rows of side, low cell, high cell and integer weight, for each series and window."""
        charge = CHARGE[series, None]
        mass_da = (centre_mz - PROTON_DA) * charge - (OFFSET_DA - LABILE * loss_da)[series, None]
        low = np.maximum(np.ceil((mass_da - half_width * charge) / step_da), 1)
        high = np.floor((mass_da + half_width * charge) / step_da)
        rows = np.broadcast_arrays(SIDE[series, None], low, high, np.round(weight / self.unit))
        block = np.array(rows, dtype=np.int64).reshape(4, -1)
        return block[:, (block[1] <= block[2]) & (block[3] != 0)]


def score_pairs(
    score: Score,
    ions: IonWindows,
    pairs: Pairs,
    peptides: Peptides,
    letters: np.ndarray,
    cells: np.ndarray,
    resolution: Resolution,
) -> np.ndarray:
    """[spelling, pair]."""
    letter_cells, counted = resolution.grid.letter_cells, score.ion_bonus > 0
    sums = sum_weights(ions, pairs, letters, peptides.start, cells, letter_cells, counted)
    if score.is_sum:
        return sums[0] * score.unit
    counts = sums[1:] if counted else np.zeros(2, dtype=int)
    return score.total(sums[0] * score.unit, peptides.lengths[pairs.peptide], *counts)


def tallest_per_bin(bins: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    """The index of the most intense peak in each occupied bin, in order of bin."""
    order = np.lexsort((-intensity, bins))
    return order[np.unique(bins[order], return_index=True)[1]]


def level_windows(mz: np.ndarray, height: np.ndarray, count: int) -> np.ndarray:
    """Cut the m/z range into `count` equal windows, and scale the tallest peak of each to 1."""
    window = (mz * count / (mz.max() + 1)).astype(int)
    tallest = np.zeros(count)
    np.maximum.at(tallest, window, height)
    return height / tallest[window]
