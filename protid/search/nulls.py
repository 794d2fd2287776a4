"""The null model of a search: random peptides like those in the database."""

import numpy as np

from protid.digest.alphabet import C_TERMINUS, N_TERMINUS, Alphabet
from protid.digest.peptides import Peptides
from protid.search.fragments import Resolution, grid_step_da
from protid.search.tolerance import Tolerance
from protid.stats.grid import make_grid
from protid.stats.random_peptides import Composition, RandomPeptides, random_peptides

USUAL_MASS_DA = 3000  # few spectra are of heavier peptides, which hold more missed cleavages
UNSEEN = (
    1e-5  # frequency given to letters that the sample lacks, so that no candidate is impossible
)


def composition_of(sample: Peptides, weight: np.ndarray, alphabet: Alphabet) -> Composition:
    """Letter frequencies by position, with each peptide counted by its weight."""
    weight = weight * np.where(sample.mass_da < USUAL_MASS_DA, 1, 0.01)
    size = len(alphabet.letters)
    first, last = sample.start[:-1], sample.start[1:] - 1
    ends = [
        np.bincount(sample.letters[at], weight, size) for at in (first, first + 1, last - 1, last)
    ]
    everywhere = np.bincount(sample.letters, np.repeat(weight, np.diff(sample.start)), size)
    symbol = np.array([letter.residue for letter in alphabet.letters])
    residue = ~np.isin(symbol, [N_TERMINUS, C_TERMINUS])
    counts = [*ends[:2], np.maximum(everywhere - sum(ends), 0), *ends[2:]]
    possible = [symbol == N_TERMINUS, residue, residue, residue, symbol == C_TERMINUS]
    frequencies = [
        np.maximum(count / max(count.sum(), 1e-300), UNSEEN) * allowed
        for count, allowed in zip(counts, possible, strict=True)
    ]
    return Composition(*(frequency / frequency.sum() for frequency in frequencies))


class Nulls:
    """Tabulates the null once for each grid that the files of a run need."""

    def __init__(self, alphabet: Alphabet, composition: Composition) -> None:
        self._alphabet = alphabet
        self._composition = composition
        self._by_step: dict[float, RandomPeptides] = {}

    def at(
        self, tolerance: Tolerance, fineness: int, max_mass_da: float
    ) -> tuple[Resolution, RandomPeptides]:
        step_da = grid_step_da(tolerance, fineness)
        null = self._by_step.get(step_da)
        # The margin covers the precursor tolerance and rounding to the grid.
        if null is None or null.cells * null.grid.step_da < max_mass_da + 100:
            composition = self._composition
            frequency = composition.middle + (composition.n_terminus + composition.c_terminus) / 10
            grid = null.grid if null else make_grid(step_da, self._alphabet.mass_da, frequency)
            null = self._by_step[step_da] = random_peptides(grid, composition, max_mass_da + 600)
        return Resolution(tolerance, null.grid), null
