"""The kinds of site that a shift may prefer, and what that means for the places of one peptide."""

from typing import NamedTuple

import numpy as np

from protid.basics.jit import kernel
from protid.digest.alphabet import Alphabet
from protid.digest.peptides import Peptides
from protid.digest.site_lists import Site
from protid.search.candidates.priors import (
    BALANCE,
    balance_class,
    own_weights,
    traits_of,
)
from protid.search.scoring.nulls import composition_of
from protid.search.searcher import Searcher

# A site is one of the first three plus a residue's number in A to Z, or one of the last three.
ANYWHERE, FIRST, LAST = 0, 26, 52
N_TERM, C_TERM, LABILE = 78, 79, 80
SITES = 81
RAREST_RESIDUE = 0.003
LIGHTEST_RESIDUE_DA = 40.0  # within a peptide; less would let two sites claim one peak
NOTHING_DA = 0.05  # unless so little is left that the residue is deleted, and its two sites are one
WEIGHT_STEP = 2.0**-24  # sums of such multiples are exact, whatever the order of the database


class Residues(NamedTuple):
    """What the places of a shift depend on."""

    number: np.ndarray  # of each letter's residue, with I as L
    mass_da: np.ndarray  # of each letter
    first: np.ndarray  # each residue's frequency at the start of the candidates
    middle: np.ndarray
    last: np.ndarray


def residue_number(residue: str) -> int:
    return ord(residue.upper().replace("I", "L")) - ord("A")


def residues_of(searcher: Searcher) -> Residues:
    alphabet, sample = searcher.alphabet, searcher.sample
    number = np.array([residue_number(letter.residue) for letter in alphabet.letters])
    composition = composition_of(sample, peptide_weights(searcher, sample)[0], alphabet)
    frequencies = (composition.first, composition.middle, composition.last)
    return Residues(
        number,
        alphabet.mass_da,
        *(np.maximum(np.bincount(number, x, FIRST).round(3), RAREST_RESIDUE) for x in frequencies),
    )


def peptide_weights(searcher: Searcher, peptides: Peptides) -> np.ndarray:
    """[`null_number`, peptide]: the built-in weights, which the null's frequencies also have."""
    weights, traits = searcher.built_in_priors.weights, traits_of(peptides, searcher.chemistry)
    by_balance = np.array([weights[BALANCE][balance_class(traits.basic, z)] for z in (2, 3)])
    return np.ceil(own_weights(traits, weights) * by_balance / WEIGHT_STEP) * WEIGHT_STEP


def site_weights(site: Site, residues: Residues) -> np.ndarray:
    """Weights that sum to 1, and are even over the places that fit the site."""
    weights = np.zeros(SITES)
    if not site.residues:
        weights[N_TERM if site.terminus == "N" else C_TERM] = 1
        return weights
    numbers = np.array([residue_number(residue) for residue in site.residues])
    if site.terminus == "N":
        weights[FIRST + numbers] = residues.first[numbers]
    elif site.terminus == "C":
        weights[LAST + numbers] = residues.last[numbers]
    else:
        weights[ANYWHERE + numbers] = 12 * residues.middle[numbers] + residues.last[numbers]
    return weights / weights.sum()


def default_mass_da(alphabet: Alphabet, residue: str) -> float:
    """A residue's mass with its fixed modifications."""
    return float(alphabet.mass_da[alphabet.choices[0, ord(residue), 0]])


@kernel
def weigh_places(
    sites: np.ndarray, shift_da: float, letters: np.ndarray, residues: Residues, places: np.ndarray
) -> None:
    """Spread the weights of `sites` over a peptide's letters, into `places`.

    Each residue gets its site's weight over the number of such residues that a peptide of this
    length has on average. So over many candidates the weights add up to those of the sites.
    """
    length = len(letters) - 2
    for at in range(1, length + 1):
        residue = residues.number[letters[at]]
        expected = (length - 2) * residues.middle[residue]
        expected += residues.first[residue] + residues.last[residue]
        places[at] = sites[ANYWHERE + residue] / expected
        if at == 1:
            places[at] += sites[FIRST + residue] / residues.first[residue]
        elif at == length:
            places[at] += sites[LAST + residue] / residues.last[residue]
        else:
            left_da = residues.mass_da[letters[at]] + shift_da
            places[at] *= left_da >= LIGHTEST_RESIDUE_DA or abs(left_da) <= NOTHING_DA / 2
    places[0], places[length + 1] = sites[N_TERM], sites[C_TERM]
