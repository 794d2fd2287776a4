"""The qualified peptides of a batch of spectra, each with its decoy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from protid.basics.bisection import first_at_least
from protid.basics.jit import kernel
from protid.basics.ragged import ragged_index
from protid.digest.peptides import Peptides, sum_over_letters
from protid.digest.table import PeptideTable
from protid.search.candidates.precursors import Precursors, Windows
from protid.spectra.deisotope import Peaks

TARGET, DECOY = 0, 1


class Pairs(NamedTuple):
    """Precursor row i is paired with peptide[start[i]:start[i + 1]]."""

    start: np.ndarray
    peptide: np.ndarray
    isotope_error: np.ndarray

    @staticmethod
    def one_each(count: int) -> "Pairs":
        """Row i with peptide i."""
        start = np.arange(count + 1)
        return Pairs(start, start[:-1].astype(np.uint32), np.zeros(count, dtype=np.int8))

    def rows_of(self, chosen: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.start, chosen, side="right") - 1


@dataclass(frozen=True)
class Batch:
    """Spectra of similar mass, with all that scoring them needs."""

    spectra: np.ndarray  # their indices in the file
    activation: np.ndarray
    rt_seconds: np.ndarray
    peaks: Peaks
    precursors: Precursors
    peptides: Peptides
    letters: np.ndarray  # uint8[·, ·]: the TARGET and, if wanted, the DECOY spelling of `peptides`
    cells: np.ndarray  # each peptide's mass on the grid
    pairs: Pairs

    @property
    def pair_start(self) -> np.ndarray:
        """Spectrum i owns pairs pair_start[i]:pair_start[i + 1]."""
        return self.pairs.start[self.precursors.start]

    def spelt(self, spelling: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The letters of the chosen peptides, end to end, each as its TARGET or its DECOY."""
        start, index = ragged_index(self.peptides.start, chosen)
        return self.letters[np.repeat(spelling, np.diff(start)), index]


def qualify(
    table: PeptideTable, precursors: Precursors, windows: Windows
) -> tuple[Peptides, Pairs]:
    """Pair each precursor row with the peptides whose mass is in one of its windows."""
    peptides = table.peptides(windows.low_da, windows.high_da)
    first = np.searchsorted(peptides.mass_da, windows.low_da, side="left")
    last = np.searchsorted(peptides.mass_da, windows.high_da, side="right")
    loss_da, letter_loss_da = np.zeros(len(peptides.mass_da)), table.alphabet.scored_loss_da
    for own_da in np.unique(precursors.loss_da[precursors.loss_da > 0]):
        counts = (letter_loss_da == own_da).astype(np.int64)
        loss_da[sum_over_letters(peptides.letters, peptides.start, counts) > 0] = own_da
    return peptides, _pair(windows, first, last, precursors.loss_da, loss_da)


@kernel
def row_of(pairs: Pairs, pair: int) -> int:
    """`Pairs.rows_of`, for kernels."""
    return first_at_least(pairs.start, 0, len(pairs.start), pair + 1) - 1


@kernel
def _pair(
    windows: Windows,
    first: np.ndarray,
    last: np.ndarray,
    precursor_loss_da: np.ndarray,
    peptide_loss_da: np.ndarray,
) -> Pairs:
    peptide = np.empty(np.sum(last - first), dtype=np.uint32)
    isotope_error = np.empty(len(peptide), dtype=np.int8)
    start = np.zeros(len(precursor_loss_da) + 1, dtype=np.int64)
    count = 0
    for window in range(len(first)):
        row, error = windows.precursor[window], windows.isotope_error[window]
        for candidate in range(first[window], last[window]):
            if peptide_loss_da[candidate] == precursor_loss_da[row]:
                peptide[count], isotope_error[count] = candidate, error
                count += 1
        start[row + 1] = count
    return Pairs(start, peptide[:count], isotope_error[:count])
