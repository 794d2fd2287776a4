"""How plausible each candidate is before its fragments are looked at.

A candidate of weight w gets the share w / Σw of its spectrum's one expected false match. That is a
weighted Bonferroni bound, so E = P / share stays an E-value whatever the weights are, and good
weights find more.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.jit import inner_kernel, kernel
from protid.basics.memory import borrowed
from protid.digest.alphabet import Alphabet
from protid.digest.peptides import Peptides
from protid.digest.space import Digestion
from protid.search.candidates.complements import refine_masses
from protid.search.candidates.elution import Elution, built_in_scale
from protid.search.candidates.pairs import Batch, Pairs
from protid.search.candidates.precursors import Precursors

# Rows of the table of weights. The last of them stands for one row per variable modification.
BALANCE, ISOTOPE, MISSED, HINDERED, LOOSE, PROLINE, BLOCKED, MODIFIED = range(8)
CLASSES = 12
LOWEST_ISOTOPE_ERROR = -3
AS_SURVEYED, AGAINST_SURVEY = 10, 11  # the classes of ISOTOPE where the survey scans show the ion
_BUILT_IN = {
    BALANCE: [0.1, 0.5, 1, 0.4, 0.1, 0.04],  # K, R, H and the N-terminus less the charge: −2 to 3
    ISOTOPE: [0.01, 0.01, 0.03, 1, 0.15, 0.05, 0.02, 0.01, 0.01, 0.01, 1, 0.04],  # −3 to 6 first
    MISSED: [1, 0.14, 0.02, 0.005],  # 0, 1, 2 or more missed cleavages that nothing hinders
    HINDERED: [1, 0.56, 0.3, 0.2],  # and others, but for those before proline: see `_missed`
    LOOSE: [1, 0.01, 0.01],  # 0, 1 or 2 termini that the enzyme did not make
    PROLINE: [1, 0.2, 0.04],  # 0, 1 or 2 termini that it made before a proline
    BLOCKED: [1, 0.03, 0.001],  # and beside a residue that a modification hides from it
    MODIFIED: [1, 0.3, 0.1],  # 0, 1, or more times
}
_CHARGE_WEIGHT = np.array([0, 0.3, 1, 0.6, 0.15] + [0.04] * 27)  # where several are tried
EXPLAINED_PRECURSOR = 0.1  # for further peptides of a precursor that has been matched
SHORT_PEPTIDE_DA = 1000
T_SCALE = 0.88  # of a Student t with the same median error as a unit normal
OUTLIERS = 0.05  # the part of true matches that the models of mass error and elution need not fit


@dataclass(frozen=True)
class Priors:
    weights: np.ndarray  # [trait, class]
    # The standard deviations of the mass errors of surveyed precursors and of others.
    error_sigma_ppm: tuple[float, float] = (math.inf, math.inf)
    elution: Elution | None = None


class Chemistry(NamedTuple):
    """What priors need to know of each letter."""

    is_basic: np.ndarray
    is_proline: np.ndarray
    is_acidic: np.ndarray
    cuts: np.ndarray  # [letter, next letter]: the enzyme may cut between them
    is_blocked: np.ndarray  # [before or after, letter]: it would cut there, but for a modification
    is_modified: np.ndarray
    carries: np.ndarray  # [letter, variable modification]
    hydrophobicity: np.ndarray


class Traits(NamedTuple):
    """What each peptide has by itself."""

    basic: np.ndarray  # residues
    hydrophobicity: np.ndarray
    classes: np.ndarray  # [trait, peptide], from MISSED on


class Bells(NamedTuple):
    """The centre and the scale of a Student t, for each precursor row."""

    centre: np.ndarray
    scale: np.ndarray


def built_in_priors(alphabet: Alphabet) -> Priors:
    rows = [_BUILT_IN[min(trait, MODIFIED)] for trait in range(MODIFIED + len(alphabet.variable))]
    return Priors(np.array([row + [1] * (CLASSES - len(row)) for row in rows]))


def blocked_weight(priors: Sequence[Priors]) -> float:
    """Of a cut beside a modification that stops the enzyme, over another's. The folds' mean."""
    ratios = [own.weights[BLOCKED, 1] / own.weights[BLOCKED, 0] for own in priors]
    return math.prod(ratios) ** (1 / len(ratios))


def chemistry_of(digestion: Digestion) -> Chemistry:
    alphabet, codes = digestion.alphabet, digestion.alphabet.residue_code
    hidden = [any(m.stops_enzymes_at(x.residue) for m in x.modifications) for x in alphabet.letters]
    cuts, plain = digestion.rules.cuts, ord("A")  # no enzyme looks for an alanine
    before, after = cuts[plain, codes] & hidden, cuts[codes, plain] & hidden
    return Chemistry(
        np.isin(codes, list(b"KRH")),
        codes == ord("P"),
        np.isin(codes, list(b"DE")),
        cuts[codes[:, None], codes] & ~after[:, None] & ~before,
        np.array([before, after]),
        alphabet.carries.sum(axis=1) > 0,
        alphabet.carries,
        built_in_scale(alphabet),
    )


@kernel
def traits_of(peptides: Peptides, chemistry: Chemistry) -> Traits:
    count, kinds = len(peptides.mass_da), chemistry.carries.shape[1]
    basic, hydrophobicity = np.empty(count, dtype=np.int64), np.empty(count)
    classes = np.zeros((MODIFIED + kinds, count), dtype=np.uint8)
    for peptide in range(count):
        bases, index = 0, 0.0
        for at in range(peptides.start[peptide], peptides.start[peptide + 1]):
            letter = peptides.letters[np.uint64(at)]
            bases += chemistry.is_basic[letter]
            index += chemistry.hydrophobicity[letter]
            for kind in range(kinds if chemistry.is_modified[letter] else 0):
                times = classes[MODIFIED + kind, peptide] + chemistry.carries[letter, kind]
                classes[MODIFIED + kind, peptide] = min(times, 2)
        basic[peptide], hydrophobicity[peptide] = bases, index
        if peptides.missed_cleavages[peptide]:
            own = peptides.letters[peptides.start[peptide] : peptides.start[peptide + 1]]
            classes[MISSED, peptide], classes[HINDERED, peptide] = _missed(own, chemistry)
        first = peptides.letters[peptides.start[peptide] + 1]
        last = peptides.letters[peptides.start[peptide + 1] - 2]
        classes[BLOCKED, peptide] = chemistry.is_blocked[0, first] + chemistry.is_blocked[1, last]
        classes[LOOSE, peptide] = peptides.loose_ends[peptide]
        classes[PROLINE, peptide] = peptides.before_proline[peptide]
    return Traits(basic, hydrophobicity, classes)


@inner_kernel
def _missed(letters: np.ndarray, chemistry: Chemistry) -> tuple[int, int]:
    """The classes of MISSED and HINDERED.

    An enzyme misses a site about four times as often if an acid is within two residues, a proline
    is second after it, or it has just cut next to it (in ProteoBench's peptides of PXD028735).
    """
    letters, chemistry = borrowed((letters, chemistry))
    acid, proline, last = chemistry.is_acidic, chemistry.is_proline, len(letters) - 2
    plain = hindered = 0
    for at in range(1, last):
        if chemistry.cuts[letters[at], letters[at + 1]] and not proline[letters[at + 1]]:
            hard = at == 1 or at == last - 1 or proline[letters[at + 2]]
            for near in (at - 2, at - 1, at + 1, at + 2):
                hard |= acid[letters[max(near, 0)]]
            plain, hindered = plain + (not hard), hindered + hard
    return min(plain, 3), min(hindered, 3)


@kernel
def own_weights(traits: Traits, weights: np.ndarray) -> np.ndarray:
    """Each peptide's weight by the traits that it has whatever its precursor."""
    product = np.ones(len(traits.basic))
    for trait in range(MISSED, len(weights)):
        for peptide in range(len(product)):
            product[peptide] *= weights[trait, traits.classes[trait, peptide]]
    return product


def row_weights(precursors: Precursors) -> np.ndarray:
    """By charge and, for a second precursor, by the root of its share of the isolation window."""
    return _CHARGE_WEIGHT[precursors.charge] * np.sqrt(precursors.plausible_share)


def candidate_weights(
    batch: Batch,
    priors: Priors,
    chemistry: Chemistry,
    half_width_da: np.ndarray,
    peak_sigma_da: np.ndarray | None,
) -> np.ndarray:
    """A weight for each pair. A decoy has its target's composition, and so its weight."""
    precursors, elution = batch.precursors, priors.elution
    mass_da = precursors.mass_da
    sigma_da = 1e-6 * mass_da * np.where(precursors.isotope >= 0, *priors.error_sigma_ppm)
    stated = Bells(mass_da, sigma_da)
    refined = Bells(mass_da - np.maximum(precursors.isotope, 0) * ISOTOPE_SPACING_DA, sigma_da)
    if peak_sigma_da is not None:
        refined = Bells(*refine_masses(batch.peaks, peak_sigma_da, precursors, sigma_da))
    eluting = background = Bells(mass_da * np.nan, mass_da)
    if elution:
        chemistry, root_da = chemistry._replace(hydrophobicity=elution.scale), np.sqrt(mass_da)
        expected = elution.expected(batch.rt_seconds[precursors.spectrum], mass_da)
        eluting = Bells(expected, elution.spread * root_da)
        background = Bells(elution.database_mean * mass_da, elution.database_spread * root_da)
    return _weigh_pairs(
        precursors,
        row_weights(precursors),
        batch.pairs,
        batch.peptides.mass_da,
        traits_of(batch.peptides, chemistry),
        priors.weights,
        half_width_da,
        stated,
        refined,
        eluting,
        background,
    )


@kernel
def _bell(distance: float, per_scale: float) -> float:
    """The density of Student's t with three degrees of freedom, whose tails forgive outliers."""
    root = 1 + (distance * per_scale) ** 2 * (1 / 3)
    return 0.3676 * per_scale / (root * root)


@kernel
def balance_class(basic: np.ndarray, charge: np.ndarray | int) -> np.ndarray:
    return np.minimum(np.maximum(basic + 3 - charge, 0), 5)


@kernel
def isotope_class(error: np.ndarray, surveyed: np.ndarray) -> np.ndarray:
    by_survey = AS_SURVEYED + (error != surveyed) * (AGAINST_SURVEY - AS_SURVEYED)
    return (surveyed < 0) * (error - LOWEST_ISOTOPE_ERROR) + (surveyed >= 0) * by_survey


@kernel
def _weigh_pairs(
    precursors: Precursors,
    by_row: np.ndarray,
    pairs: Pairs,
    peptide_mass_da: np.ndarray,
    traits: Traits,
    weights: np.ndarray,
    half_width_da: np.ndarray,
    stated: Bells,
    refined: Bells,
    eluting: Bells,
    background: Bells,
) -> np.ndarray:
    own_weight, result = own_weights(traits, weights), np.empty(len(pairs.peptide))
    paired, isotope_error = pairs.peptide, pairs.isotope_error
    for row in range(len(pairs.start) - 1):
        charge, mass_da, refined_da = (
            precursors.charge[row],
            stated.centre[row],
            refined.centre[row],
        )
        per_stated, per_refined = (
            1 / (T_SCALE * stated.scale[row]),
            1 / (T_SCALE * refined.scale[row]),
        )
        expected, per_elution = eluting.centre[row], 1 / eluting.scale[row]
        mean, per_spread = background.centre[row], 1 / background.scale[row]
        row_weight, surveyed = by_row[row], precursors.isotope[row]
        for pair in range(np.uint64(pairs.start[row]), np.uint64(pairs.start[row + 1])):
            peptide, error = paired[pair], isotope_error[pair]
            weight = row_weight * own_weight[peptide]
            weight *= weights[ISOTOPE, isotope_class(error, surveyed)]
            weight *= weights[BALANCE, balance_class(traits.basic[peptide], charge)]
            is_refined = error == max(surveyed, 0)
            observed_da = refined_da if is_refined else mass_da - error * ISOTOPE_SPACING_DA
            error_da = observed_da - peptide_mass_da[peptide]
            density = _bell(error_da, per_refined if is_refined else per_stated)
            weight *= OUTLIERS + density * 2 * half_width_da[row]
            if not math.isnan(expected):
                index = traits.hydrophobicity[peptide]
                if_true = _bell(index - expected, per_elution)
                weight *= OUTLIERS + if_true / _bell(index - mean, per_spread)
            result[pair] = weight
    return result


def spectrum_weights(precursors: Precursors) -> np.ndarray:
    """How much of a run's allowance of false matches each spectrum should get, at most 1.

    A short peptide has few sites, so even a perfect match to it has a modest E-value. A long one
    has significance to spare.
    """
    return np.minimum(SHORT_PEPTIDE_DA / precursors.mass_da[precursors.start[:-1]], 1) ** 2


@kernel
def shares_of(weights: np.ndarray, pair_start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's weight over its spectrum's total, and those totals."""
    shares, totals = np.empty(len(weights)), np.empty(len(pair_start) - 1)
    for spectrum in range(len(totals)):
        own = weights[pair_start[spectrum] : pair_start[spectrum + 1]]
        out = shares[pair_start[spectrum] : pair_start[spectrum + 1]]
        total = totals[spectrum] = own.sum()
        for pair in range(len(own)):
            out[pair] = own[pair] / total
    return shares, totals


@kernel
def class_shares(
    precursors: Precursors, pairs: Pairs, traits: Traits, share: np.ndarray
) -> np.ndarray:
    """[spectrum, trait, class]: the share that the spectrum's candidates of each class hold."""
    shares = np.zeros((len(precursors.start) - 1, len(traits.classes), CLASSES))
    for row, spectrum in enumerate(precursors.spectrum):
        own, charge = shares[spectrum], precursors.charge[row]
        for pair in range(pairs.start[row], pairs.start[row + 1]):
            peptide = pairs.peptide[pair]
            own[BALANCE, balance_class(traits.basic[peptide], charge)] += share[pair]
            own[ISOTOPE, isotope_class(pairs.isotope_error[pair], precursors.isotope[row])] += (
                share[pair]
            )
            for trait in range(MISSED, len(own)):
                own[trait, traits.classes[trait, peptide]] += share[pair]
    return shares
