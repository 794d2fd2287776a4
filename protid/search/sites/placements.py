"""Every way to put a match's groups on its letters, and how well each explains the spectrum."""

from typing import NamedTuple

import numpy as np

from protid.basics.jit import kernel
from protid.basics.ragged import expand_ranges, owners_of, starts_of
from protid.search.sites.fragment_model import Cleavages, FragmentModel, Observed

# What a letter is to a group. At most one group of a placement is on an unlisted letter.
FORBIDDEN, UNLISTED, LISTED = range(3)
SHIFT = -1  # the kind of a mass shift, which may share its letter with another group
MOST_MIXED = 8  # placements of a match


class Groups(NamedTuple):
    """The modifications that could be elsewhere on each peptide, and the letters without them.

    Match i has letters start[i]:start[i + 1], and the first number[i] columns of the other arrays.
    Groups of one kind stand side by side.
    """

    start: np.ndarray
    bare_da: np.ndarray  # [letter]
    number: np.ndarray
    kind: np.ndarray  # [match, group]
    mass_da: np.ndarray  # [match, group]
    losses: np.ndarray  # [match, group]: bits
    status: np.ndarray  # [letter, group]


class Mixtures(NamedTuple):
    """Pairs of one match's placements, as of two isomers that elute together."""

    pair: np.ndarray  # [mixture, 2]
    log_likelihood: np.ndarray


class Placements(NamedTuple):
    """Match i owns start[i]:start[i + 1]."""

    start: np.ndarray
    letter: np.ndarray  # [placement, group], counted through all matches; −1 beyond its groups
    log_likelihood: np.ndarray


def weigh_placements(groups: Groups, observed: Observed, model: FragmentModel) -> Placements:
    return weigh_with_mixtures(groups, observed, model, most_mixed=0)[0]


def weigh_with_mixtures(
    groups: Groups, observed: Observed, model: FragmentModel, most_mixed: int = MOST_MIXED
) -> tuple[Placements, Mixtures]:
    """A cleavage is weighed once for each set of groups that its prefix can hold."""
    start, letter = _list_placements(groups.start, groups.number, groups.kind, groups.status)
    bonds, sets = np.diff(groups.start) - 3, 1 << groups.number
    first, index = expand_ranges(np.zeros(len(sets), dtype=np.int64), bonds * sets)
    match = owners_of(first)
    bond, held = np.divmod(index, sets[match])
    in_prefix = (held[:, None] >> np.arange(groups.kind.shape[1]) & 1).astype(bool)
    cleavages = cleavages_of(groups.start, groups.bare_da, match, bond + 1)
    for side, has in enumerate((in_prefix, ~in_prefix)):
        cleavages.mass_da[:, side] += (groups.mass_da[match] * has).sum(axis=1)
        cleavages.losses[:, side] = np.bitwise_or.reduce(groups.losses[match] * has, axis=1)
    log_unseen, cleavage, peak, odds = model.weigh(observed, cleavages)
    claim_start = starts_of(np.bincount(cleavage, minlength=len(match)))

    def summed(match: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        return _sum_claims(
            match, pairs, letter, groups.start, groups.number, first, log_unseen, claim_start, peak,
            odds, np.zeros(len(observed.peaks.mz)),
        )  # fmt: skip

    owner, each = owners_of(start), np.arange(len(letter))
    placements = Placements(start, letter, summed(owner, np.column_stack([each, each])))
    pairs = _likeliest_pairs(placements, are_listed(groups, placements), most_mixed)
    return placements, Mixtures(pairs, summed(owner[pairs[:, 0]], pairs))


def are_listed(groups: Groups, placements: Placements) -> np.ndarray:
    """Marks the placements that have every group on a letter that the settings allow."""
    letter = placements.letter
    is_allowed = groups.status[letter, np.arange(letter.shape[1])] == LISTED
    return (is_allowed | (letter < 0)).all(axis=1)


def _likeliest_pairs(placements: Placements, is_listed: np.ndarray, most: int) -> np.ndarray:
    """Every pair among each match's `most` best listed placements."""
    listed, match = np.flatnonzero(is_listed), owners_of(placements.start)
    listed = listed[np.lexsort((-placements.log_likelihood[listed], match[listed]))]
    first = np.searchsorted(match[listed], match[listed])
    rank = np.arange(len(listed)) - first
    start, better = expand_ranges(first, rank * (rank < most))
    return np.column_stack([listed[better], listed[owners_of(start)]])


def cleavages_of(
    start: np.ndarray, letter_da: np.ndarray, match: np.ndarray, residues: np.ndarray
) -> Cleavages:
    """After so many residues of each match. No fragment has a neutral to lose yet."""
    # Sums of whole numbers are exact, and so do not depend on the other matches.
    before = starts_of(np.round(letter_da * 1e6).astype(np.int64))
    first, last = start[match], start[match + 1]
    cut = first + 1 + residues
    return Cleavages(
        match,
        np.column_stack([residues, last - 1 - cut]),
        np.column_stack([before[cut] - before[first], before[last] - before[cut]]) / 1e6,
        np.zeros((len(match), 2), dtype=np.int64),
    )


@kernel
def _list_placements(
    letter_start: np.ndarray, count: np.ndarray, kind: np.ndarray, status: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Depth first. Groups of one kind are alike, so their letters ascend."""
    width = kind.shape[1]
    start, listed = np.zeros(len(count) + 1, dtype=np.int64), [0 for _ in range(0)]
    at = np.zeros(width, dtype=np.int64)
    for match in range(len(count)):
        group, found = 0, 0
        at[0] = letter_start[match] - 1
        while group >= 0:
            at[group] += 1
            if at[group] == letter_start[match + 1]:
                group -= 1
                continue
            own = status[at[group], group]
            fits = own != FORBIDDEN
            for earlier in range(group):
                fits &= at[earlier] != at[group] or kind[match, group] == SHIFT
                fits &= own == LISTED or status[at[earlier], earlier] == LISTED
            if fits and group + 1 == count[match]:
                found += 1
                for column in range(width):
                    listed.append(at[column] if column <= group else -1)
            elif fits:
                group += 1
                is_alike = kind[match, group] == kind[match, group - 1]
                at[group] = at[group - 1] if is_alike else letter_start[match] - 1
        start[match + 1] = start[match] + found
    letter = np.empty((start[-1], width), dtype=np.int64)
    for index, value in enumerate(listed):
        letter[index // width, index % width] = value
    return start, letter


@kernel
def _sum_claims(
    matches: np.ndarray,
    pairs: np.ndarray,
    letter: np.ndarray,
    letter_start: np.ndarray,
    count: np.ndarray,
    first_cleavage: np.ndarray,
    log_unseen: np.ndarray,
    claim_start: np.ndarray,
    peak: np.ndarray,
    odds: np.ndarray,
    claimed: np.ndarray,
) -> np.ndarray:
    """The ln likelihood of the ions of each pair of placements, which may be one and the same.

    `claimed` is a zero for each peak, to work in.
    """
    summed = np.zeros(len(pairs))
    for pair, match in enumerate(matches):
        bonds = letter_start[match + 1] - letter_start[match] - 3
        total, product = 0.0, 1.0
        for is_reading in range(2):  # a peak counts once, with the odds of all its claims
            for bond in range(bonds):
                last, before = letter_start[match] + bond + 1, -1
                for side in range(1 + (pairs[pair, 0] != pairs[pair, 1])):
                    cleavage = first_cleavage[match] + (bond << count[match])
                    for group in range(count[match]):
                        cleavage += (letter[pairs[pair, side], group] <= last) << group
                    if cleavage == before:
                        break
                    before = cleavage
                    total += is_reading * log_unseen[cleavage]
                    for claim in range(claim_start[cleavage], claim_start[cleavage + 1]):
                        if is_reading:
                            product *= 1 + claimed[peak[claim]]
                            claimed[peak[claim]] = 0
                        else:
                            claimed[peak[claim]] += odds[claim]
                    if product > 1e100:
                        total, product = total + np.log(product), 1.0
        summed[pair] = total + np.log(product)
    return summed
