"""Weigh a shifted candidate by when it elutes.

The factor is the density of its hydrophobicity index among true peptides of that time, over the
density among all candidates. That is 1 on average, so the candidates' summed weight stays as it is.
"""

from dataclasses import dataclass

import numpy as np

from protid.digest.peptides import Peptides, sum_over_letters
from protid.search.candidates.elution import Elution
from protid.search.matches import UNPLACED
from protid.search.searcher import Searcher
from protid.search.shifts.known import AMINO_ACIDS
from protid.search.shifts.places import SAME_SHIFT_DA, Placed
from protid.search.shifts.sites import peptide_weights

OUTLIERS = 0.08  # the part of true peptides that elute anywhere
MOST_FACTOR = 20  # since the tails of the bells are not known well
WIDE_PART, WIDE_SIGMAS = 0.1, 2.0  # each bell has a wider one under it


@dataclass(frozen=True)
class ShiftedElution:
    elution: Elution
    line: np.ndarray  # [null_number, ·]: the candidates' index at no mass and per Da; σ per √Da
    letter_da: np.ndarray
    residue_da: np.ndarray  # what a shift may turn a residue into, or 0 for nothing
    residue_index: np.ndarray

    def factors(
        self, peptides: Peptides, placed: Placed, null: np.ndarray, rt_seconds: np.ndarray
    ) -> np.ndarray:
        """A shift that makes another residue gives that one's index; another blurs the index."""
        elution, is_placed = self.elution, placed.position != UNPLACED
        at = peptides.start[:-1] + np.clip(placed.position, 1, peptides.lengths)
        letter = peptides.letters[at]
        miss_da = np.abs((self.letter_da[letter] + placed.shift_da)[:, None] - self.residue_da)
        is_known = is_placed & (placed.known >= 0) & (miss_da.min(axis=1) < SAME_SHIFT_DA)
        index = sum_over_letters(peptides.letters, peptides.start, elution.scale)
        index += is_known * (self.residue_index[miss_da.argmin(axis=1)] - elution.scale[letter])
        mass_da = peptides.mass_da + is_known * placed.shift_da
        blur = (is_placed & ~is_known) * 2 * self.residue_index.var()
        sigma = np.sqrt(elution.spread**2 * mass_da + blur)
        if_true = _bell(index - elution.expected(rt_seconds, mass_da), sigma)
        base, per_da, spread = self.line[null].T
        usual = _bell(index - base - per_da * mass_da, spread * np.sqrt(mass_da))
        return np.nan_to_num(
            OUTLIERS + np.minimum(if_true / (usual + 1e-12), MOST_FACTOR) * (1 - OUTLIERS), nan=1.0
        )


def shifted_elution(elution: Elution, searcher: Searcher) -> ShiftedElution:
    sample, alphabet = searcher.small_sample, searcher.alphabet
    index = sum_over_letters(sample.letters, sample.start, elution.scale)
    root_da, lines = np.sqrt(sample.mass_da), []
    terms = np.column_stack([1 / root_da, root_da])
    for weight in peptide_weights(searcher, sample):
        weighted = terms.T * weight
        slopes = np.linalg.lstsq(weighted @ terms, weighted @ (index / root_da))[0]
        variance = np.average((index / root_da - terms @ slopes) ** 2, weights=weight)
        lines.append([*slopes, max(np.sqrt(variance), elution.database_spread / 2)])
    plain = alphabet.choices[0, list(AMINO_ACIDS.encode()), 0]
    residue_da, residue_index = (np.append(x[plain], 0) for x in (alphabet.mass_da, elution.scale))
    line = np.round(lines, 8)
    return ShiftedElution(elution, line, alphabet.mass_da, residue_da, residue_index)


def _bell(distance: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """A density, but for a constant."""
    parts = (1 - WIDE_PART, sigma), (WIDE_PART, WIDE_SIGMAS * sigma)
    return np.sum([part / s * np.exp(-0.5 * (distance / s) ** 2) for part, s in parts], axis=0)
