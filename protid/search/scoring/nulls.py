"""The null model of a search: random peptides like those in the database."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import partial

import numpy as np

from protid.digest.alphabet import C_TERMINUS, N_TERMINUS, Alphabet
from protid.digest.peptides import Peptides
from protid.search.candidates.priors import (
    BALANCE,
    Chemistry,
    Priors,
    balance_class,
    own_weights,
    traits_of,
)
from protid.search.fragments import Resolution, grid_step_da
from protid.search.tolerance import Tolerance
from protid.stats.grid import make_grid
from protid.stats.random_peptides import Composition, RandomPeptides, random_peptides

USUAL_MASS_DA = 3000  # few spectra are of heavier peptides, which hold more missed cleavages
SMALL_CHANGE = 0.1  # of the letters at any position; new nulls for less would only cost time
UNSEEN = 1e-5  # the frequency of letters that the sample lacks, so that no candidate is impossible
LEAST_PART = 0.3  # of its frequency in the database, which a residue keeps under any weights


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


def with_floor(weighted: Composition, plain: Composition, alphabet: Alphabet) -> Composition:
    """Raise the residues that the weights make rare, but for the last one.

    Where all of a spectrum's candidates weigh little, as when only peptides rich in K, R and H have
    its mass, they still share its whole allowance. A null without their like would make any peak
    that only they can meet seem impossible.
    """

    def raised(ours: np.ndarray, usual: np.ndarray) -> np.ndarray:
        code = alphabet.residue_code
        have, least = np.bincount(code, ours)[code], LEAST_PART * np.bincount(code, usual)[code]
        ours = ours * np.maximum(least / np.maximum(have, 1e-300), 1)
        return ours / ours.sum()

    return weighted._replace(
        first=raised(weighted.first, plain.first), middle=raised(weighted.middle, plain.middle)
    )


def null_number(charge: np.ndarray | int) -> np.ndarray:
    """Which of a search's two nulls serves a charge: one for up to 2+, and one for the rest."""
    return np.greater(charge, 2).astype(np.int64)


class Nulls:
    """Tabulates the nulls once for each grid that the files of a run need."""

    def __init__(
        self, alphabet: Alphabet, sample: Peptides, chemistry: Chemistry, priors: Priors | None
    ) -> None:
        """A null must resemble the candidates that carry the weight.

        Under priors, those of low charges seldom hold K, R or H before their last residue.
        """
        self._alphabet, self._sample, self._chemistry = alphabet, sample, chemistry
        self._by_step: dict[float, tuple[RandomPeptides, ...]] = {}
        self._weights = priors.weights if priors else None
        self._compositions = self._compositions_of(sample, self._weights)
        usual = self._compositions[0]
        self._grid_frequency = usual.middle + (usual.n_terminus + usual.c_terminus) / 10

    def _compositions_of(self, sample: Peptides, weights: np.ndarray | None) -> list[Composition]:
        """By `null_number`, for a table of the classes' weights. Without one, they are alike."""
        alphabet = self._alphabet
        plain = composition_of(sample, np.ones(len(sample.mass_da)), alphabet)
        if weights is None:
            return [plain]
        traits = traits_of(sample, self._chemistry)
        own = own_weights(traits, weights)
        by_balance = (weights[BALANCE, balance_class(traits.basic, charge)] for charge in (2, 3))
        weighted = (composition_of(sample, own * factor, alphabet) for factor in by_balance)
        return [with_floor(composition, plain, alphabet) for composition in weighted]

    def following(self, priors: Sequence[Priors], glimpse: Peptides) -> "Nulls":
        """The nulls, on the same grids, for what a file's folds have learned.

        In a labelled or enriched sample, a variable modification takes nearly all the weight.
        Where a `glimpse` of the database shows that the weights change little, these serve.
        """
        weights = np.prod([own.weights for own in priors], axis=0) ** (1 / len(priors))
        before, after = (self._compositions_of(glimpse, own) for own in (self._weights, weights))
        if np.abs(np.subtract(before, after)).sum(axis=2).max() / 2 < SMALL_CHANGE:
            return self
        nulls = copy(self)
        nulls._weights, nulls._by_step = weights, {}
        nulls._compositions = self._compositions_of(self._sample, weights)
        return nulls

    def at(
        self, tolerance: Tolerance, max_mass_da: float
    ) -> tuple[Resolution, tuple[RandomPeptides, RandomPeptides]]:
        step_da = grid_step_da(tolerance)
        nulls = self._by_step.get(step_da)
        # The margin covers the precursor tolerance and rounding to the grid.
        if nulls is None or nulls[0].cells * nulls[0].grid.step_da < max_mass_da + 100:
            grid = make_grid(step_da, self._alphabet.mass_da, self._grid_frequency)
            tabulate = partial(random_peptides, grid, max_mass_da=max_mass_da + 600)
            with ThreadPoolExecutor(2) as pool:
                nulls = self._by_step[step_da] = tuple(pool.map(tabulate, self._compositions))
        return Resolution(tolerance, nulls[0].grid), (nulls[0], nulls[-1])
