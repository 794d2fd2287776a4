"""How likely each shift is, and on which sites: at first, and after a sample has been searched."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from protid.basics.ragged import owners_of
from protid.digest.alphabet import Alphabet
from protid.digest.modifications import SAME_GROUP_DA
from protid.search.matches import UNPLACED, Matches
from protid.search.shifts.known import ADDUCTS_DA, CO_ISOLATED_DA, Family
from protid.search.shifts.sites import (
    ANYWHERE,
    C_TERM,
    FIRST,
    LABILE,
    LAST,
    N_TERM,
    SITES,
    Residues,
)

BUILT_IN_PART = 0.2
BUILT_IN_PEPTIDES = 10.0  # what was expected counts as this many shifted peptides
DISCOUNT = 0.7  # of each shift's count, which goes to its family
MOST_PART = 0.9
SITE_SWEEPS = 10
MAJOR_SHIFT = 0.004
SAMPLED_SHIFTS = 100
TAGGED_SHARE = 0.25  # of its sites


class ShiftPrior(NamedTuple):
    """The chances of a shifted peptide's shift and site. Together they sum to 1."""

    part: float  # of all peptides, those with a shift
    mass_da: np.ndarray  # shifts of a definite mass, ascending
    sites: np.ndarray  # [shift, site]
    chance: np.ndarray  # summed over the sites
    ranges_da: np.ndarray  # [range, low or high]: shifts that are spread evenly
    range_sites: np.ndarray  # [range, site], per Da
    range_chance: np.ndarray  # per Da
    # A short form, for summing over the database: the likeliest shifts, and a sample of the rest.
    brief_da: np.ndarray
    brief_chance: np.ndarray
    is_sampled: np.ndarray

    @property
    def reach_da(self) -> tuple[float, float]:
        ends = np.append(self.mass_da, self.ranges_da)
        return float(ends.min()), float(ends.max())


def prior_of(families: Sequence[Family], part: float = BUILT_IN_PART) -> ShiftPrior:
    low_da, high_da, sites = map(np.concatenate, zip(*families, strict=True))
    sites, exact = sites / sites.sum(), low_da == high_da
    mass_da, shift = np.unique(low_da[exact], return_inverse=True)
    merged = np.zeros((len(mass_da), SITES))
    np.add.at(merged, shift, sites[exact])
    per_da = sites[~exact] / (high_da - low_da)[~exact, None]
    ranges_da = np.column_stack([low_da, high_da])[~exact]
    chance = merged.sum(axis=1)
    brief = _in_brief(mass_da, chance, MAJOR_SHIFT if len(ranges_da) else 0)
    return ShiftPrior(part, mass_da, merged, chance, ranges_da, per_da, per_da.sum(axis=1), *brief)


def _in_brief(mass_da: np.ndarray, chance: np.ndarray, least: float) -> list[np.ndarray]:
    """Shifts under the `least` chance are sampled systematically, in proportion to theirs."""
    is_minor = chance < least
    before = np.append(0, np.cumsum(chance * is_minor))
    draws = np.diff(np.round(before / max(before[-1], 1e-300) * SAMPLED_SHIFTS))
    chance = np.where(is_minor, draws * before[-1] / SAMPLED_SHIFTS, chance)
    return [column[chance > 0] for column in (mass_da, chance, is_minor)]


def learn_prior(
    families: Sequence[Family], confident: Matches, residues: Residues, radius_da: float
) -> ShiftPrior:
    """Update the families by confident matches, as a Pitman–Yor process does.

    A shift seen on n peptides gets a weight of n − DISCOUNT, and its family the DISCOUNT. So one
    common shift becomes cheap itself, and many different substitutions make all of them cheaper.
    """
    shifted = confident.where(confident.shift_da != 0)
    part = (len(shifted) + BUILT_IN_PART * BUILT_IN_PEPTIDES) / (len(confident) + BUILT_IN_PEPTIDES)
    lost = shifted.shift_position == UNPLACED
    peak, mass_da = find_peaks(shifted.shift_da, lost, radius_da)
    pairs = np.column_stack([peak.astype(np.uint64), shifted.targets.sequence_hash])
    distinct = np.unique(pairs, axis=0, return_index=True)[1]
    peak, fitting = peak[distinct], _sites_that_fit(shifted.take(distinct), residues)

    # [family, peak, site]: what each family expects there
    expected = np.array([_expected_at(family, mass_da, radius_da) for family in families])
    smoothing = _normalised(expected.sum(axis=0))
    sites = smoothing
    for _ in range(SITE_SWEEPS):  # since a first residue and the N-terminus look the same
        counts = np.zeros_like(smoothing)
        np.add.at(counts, peak, _normalised(fitting * (sites[peak] + 1e-3 * (sites[peak] > 0))))
        sites = _normalised(counts + smoothing)
    peaks_of_family = _normalised((expected * counts).sum(axis=2).T).sum(axis=0)
    seen = Family(mass_da, mass_da, sites * (np.bincount(peak) - DISCOUNT)[:, None])
    unseen = [
        family.scaled_to(BUILT_IN_PEPTIDES * family.sites.sum() + DISCOUNT * peaks)
        for family, peaks in zip(families, peaks_of_family, strict=True)
    ]
    return prior_of([seen, *unseen], min(part, MOST_PART))


def with_groups_joined(
    matches: Matches, alphabet: Alphabet, reach_da: tuple[float, float]
) -> Matches:
    """To learn from: a shift that sits on a variable modification is one group with it.

    Otherwise a propionyl would be learned as a methyl, wherever an acetyl is listed. That does not
    hold for a tag, which many unshifted peptides show, nor for an adduct or a residue more or less.
    """
    is_group = [
        alphabet.group_of(number) is not None and not any(m.is_label for m in letter.modifications)
        for number, letter in enumerate(alphabet.letters)
    ]
    plain = matches.letters[matches.shift_da[owners_of(matches.targets.start)] == 0]
    seen = np.bincount(plain, minlength=len(is_group))
    is_rare = seen <= TAGGED_SHARE * np.bincount(alphabet.unmodified, seen)[alphabet.unmodified]
    group_da = (alphabet.mass_da - alphabet.mass_da[alphabet.unmodified]) * is_group * is_rare
    rows = np.flatnonzero((matches.shift_da != 0) & (matches.shift_position != UNPLACED))
    letters = matches.letters[matches.targets.start[rows] + matches.shift_position[rows]]
    shift_da = matches.shift_da.astype(float)
    sum_da = shift_da[rows] + group_da[letters]
    apart_da = np.concatenate([ADDUCTS_DA, alphabet.mass_da, -alphabet.mass_da])
    joins = np.abs(shift_da[rows, np.newaxis] - apart_da).min(axis=1) > SAME_GROUP_DA
    joins &= (reach_da[0] <= sum_da) & (sum_da <= reach_da[1]) & (np.abs(sum_da) > SAME_GROUP_DA)
    shift_da[rows[joins]] = sum_da[joins].round(4)
    return replace(matches, shift_da=shift_da)


def is_precursor_error(shift_da: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """A small shift that no fragment shows is an isotope error, or a co-isolated peptide."""
    return lost & (np.abs(shift_da) <= CO_ISOLATED_DA)


def find_peaks(
    shift_da: np.ndarray, lost: np.ndarray, radius_da: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each shift's peak, and the peaks' median masses. The densest stretch is taken first.

    A shift joins a peak within its own radius, so rough ones do not merge the peaks of exact ones.
    Errors of the precursor form peaks of their own, so that none is taken for a deamidation.
    """
    apart_da = shift_da + 1e5 * is_precursor_error(shift_da, lost)
    order = np.argsort(apart_da, kind="stable")
    ordered = apart_da[order]
    radii_da = np.broadcast_to(radius_da, order.shape)[order]
    low_da, high_da = ordered - radii_da, ordered + radii_da
    reaching = np.searchsorted(np.sort(low_da), ordered, "right")
    reaching -= np.searchsorted(np.sort(high_da), ordered, "left")
    first = np.searchsorted(np.maximum.accumulate(high_da), ordered, "left")
    last = np.searchsorted(np.minimum.accumulate(low_da[::-1])[::-1], ordered, "right")
    equal = np.searchsorted(ordered, ordered, "right") - np.searchsorted(ordered, ordered, "left")
    peak = np.full(len(order), -1)
    masses_da: list[float] = []
    for centre in np.argsort(-reaching - equal, kind="stable"):
        if peak[order[centre]] < 0:
            near = slice(first[centre], last[centre])
            reaches = (low_da[near] <= ordered[centre]) & (ordered[centre] <= high_da[near])
            members = order[near][reaches]
            members = members[peak[members] < 0]
            peak[members] = len(masses_da)
            masses_da.append(shift_da[members[len(members) // 2]])
    return peak, np.array(masses_da, dtype=float)


def _expected_at(family: Family, mass_da: np.ndarray, radius_da: float) -> np.ndarray:
    at, width_da = mass_da[:, None], family.high_da - family.low_da
    near = (family.low_da - radius_da / 2 <= at) & (at <= family.high_da + radius_da / 2)
    return (
        near * np.where(width_da > 0, radius_da / (width_da + radius_da + 1e-9), 1)
    ) @ family.sites


def _sites_that_fit(matches: Matches, residues: Residues) -> np.ndarray:
    """[match, site]: what `weigh_places` gives the match's place for each site's unit of weight."""
    length, position = matches.targets.lengths, matches.shift_position
    at = np.clip(position, 1, length)
    residue = residues.number[matches.letters[matches.targets.start[:-1] + at]]
    first, last = residues.first[residue], residues.last[residue]
    each, fitting = np.arange(len(at)), np.zeros((len(at), SITES))
    fitting[each, ANYWHERE + residue] = 1 / (first + last + (length - 2) * residues.middle[residue])
    fitting[each, FIRST + residue], fitting[:, N_TERM] = (at == 1) / first, at == 1
    fitting[each, LAST + residue], fitting[:, C_TERM] = (at == length) / last, at == length
    fitting[position == UNPLACED] = np.arange(SITES) == LABILE
    return fitting


def _normalised(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(rows.sum(axis=1, keepdims=True), 1e-300)
