"""Localise the variable modifications and shifts of one file's matches."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from protid.basics.ahead import mapped_ahead
from protid.basics.ragged import expand_ranges, owners_of, starts_of
from protid.search.fragments import Resolution
from protid.search.matches import UNPLACED, Matches, join_matches
from protid.search.shifts.revisit import in_order
from protid.search.sites import posterior
from protid.search.sites.fragment_fit import fit_fragments
from protid.search.sites.fragment_model import Cleavages, FragmentModel, Observed, ion_kinds
from protid.search.sites.groups import NONE, Movable, shift_prior, with_alike_shifts
from protid.search.sites.placements import (
    LISTED,
    SHIFT,
    Groups,
    Placements,
    are_listed,
    cleavages_of,
    weigh_placements,
    weigh_with_mixtures,
)
from protid.spectra.deisotope import deisotope, peaks_of
from protid.spectra.model import Spectra

CONFIDENT_LOG_E = math.log(0.01)
UNLISTED_LOG_E = math.log(0.1)  # weaker matches, and crowded ones, are not tried on every residue
FRAGMENT_SAMPLE, RESIDUE_SAMPLE = 200, 500  # peptides to learn from
MAX_PEAKS = 200
BLOCK_CLEAVAGES = 10_000


@dataclass(frozen=True)
class Localiser:
    spectra: Spectra  # recalibrated
    resolution: Resolution
    movable: Movable
    winners: Matches  # those whose peaks were taken away, by spectrum and round
    blocked_weight: float  # of a peptide that is cut where a modification stops the enzyme

    def observed(self, matches: Matches) -> Observed:
        """Each match's peaks, less those of the peptides that were found before it."""
        resolution, spectra = self.resolution, self.spectra
        slack = (0.0, 0.25, 1) if resolution.grid.is_nominal else None
        peaks = deisotope(
            peaks_of(spectra, matches.spectrum),
            *(slack or (resolution.relative, resolution.absolute_da, 3)),
            MAX_PEAKS,
        )
        observed = Observed(peaks, matches.charge, spectra.activation[matches.spectrum], resolution)
        first = np.searchsorted(self.winners.spectrum, matches.spectrum)
        start, earlier = expand_ranges(first, matches.round)
        cleavages = self.cleavages(self.winners.take(earlier))
        cleavages = cleavages._replace(match=owners_of(start)[cleavages.match])
        ions = observed.ions(cleavages, ion_kinds(np.zeros(0), observed.activation))
        taken = np.bincount(observed.hits(ions.match, ions.mz)[1], minlength=len(peaks.mz))
        return replace(observed, peaks=peaks.where(taken == 0))

    def cleavages(self, matches: Matches) -> Cleavages:
        """Of the matches as the search placed them."""
        alphabet, start = self.movable.alphabet, matches.targets.start
        first, residues = expand_ranges(np.ones(len(matches), np.int64), np.diff(start) - 3)
        match = owners_of(first)
        cleavages = cleavages_of(start, matches.letter_masses_da(alphabet.mass_da), match, residues)
        for loss, loses in enumerate(alphabet.loses.T):
            able = cleavages_of(start, loses[matches.letters], match, residues).mass_da > 0
            cleavages.losses[able] |= 1 << loss
        position = matches.shift_position[match]
        holds_shift = np.column_stack([position <= residues, position > residues])
        bits = self.movable.shift_losses(matches)[match] * (position != UNPLACED)
        cleavages.losses[:] |= holds_shift * bits[:, None]
        return cleavages

    def fit(self, matches: Matches) -> FragmentModel:
        """Up to half of the sample has modifications, since only those show their losses."""
        is_modified = self.movable.count(matches) > 0
        modified = _sample(matches, is_modified, FRAGMENT_SAMPLE // 2)
        others = _sample(matches, ~is_modified, FRAGMENT_SAMPLE - len(modified))
        sample = join_matches([modified, others])
        kinds = ion_kinds(
            self.movable.losses_da, self.spectra.activation, self.movable.whole_losses
        )
        return fit_fragments(self.observed(sample), self.cleavages(sample), kinds)

    def weigh(self, matches: Matches, model: FragmentModel) -> tuple[Groups, Placements]:
        groups, observed = self.to_weigh(matches)
        return groups, weigh_placements(groups, observed, model)

    def to_weigh(self, matches: Matches) -> tuple[Groups, Observed]:
        is_worth = (matches.log_e < UNLISTED_LOG_E) & (self.movable.count(matches) <= 4)
        groups = self.movable.groups_of(matches, is_worth)
        observed = self.observed(matches)
        return groups, observed.with_internal_peaks(groups.start, groups.bare_da, groups.mass_da)

    def sites(self, matches: Matches) -> np.ndarray:
        """The residue or terminus that each letter is, as a small number."""
        return self.movable.alphabet.residue_code[matches.letters].astype(np.int64) - ord("A")

    def own_weights(self, matches: Matches, groups: Groups) -> np.ndarray:
        """[letter, group]: what does not follow from the kind of group and the residue."""
        is_shift = (groups.kind[owners_of(groups.start)] == SHIFT) & (groups.status == LISTED)
        weights = np.where(is_shift, shift_prior(matches)[:, None], 1.0)
        weights[self.movable.usual_if_unlisted(matches, groups)] = 1 / posterior.UNLISTED_WEIGHT
        weights[self.movable.at_own_cut(matches, groups)] *= self.blocked_weight
        return weights


def localise(
    matches: Matches,
    winners: Matches,
    spectra: Spectra,
    resolution: Resolution,
    movable: Movable,
    blocked_weight: float,
    threads: int = 1,
) -> Matches:
    """The matches, in their order, with `site_probabilities` and at their likeliest placement."""
    count = movable.count(matches) * (matches.log_e < 0)  # no table has the others
    if not count.any():
        return matches
    localiser = Localiser(spectra, resolution, movable, in_order(winners), blocked_weight)
    model = localiser.fit(matches)
    factors = posterior.starting_factors(len(movable.mass_da), ord("z") - ord("A"))
    # A shift that the search tried on every letter leaves nothing to learn.
    is_varied = count > (matches.shift_position >= 0)
    is_varied |= [own is not None and not own.all() for own in matches.place_prior]
    if len(sample := _sample(matches, is_varied, RESIDUE_SAMPLE)):
        groups, placements = localiser.weigh(sample, model)
        sites, other = localiser.sites(sample), localiser.own_weights(sample, groups)
        factors = posterior.learn_factors(groups, placements, sites, factors, other)

    rows = np.flatnonzero(count)
    rows = rows[np.argsort(count[rows], kind="stable")]
    block = np.cumsum(matches.targets.lengths[rows] << 2 * count[rows]) // (2 * BLOCK_CLEAVAGES)
    may_move = _is_only_form(matches)

    def localised(own: np.ndarray) -> Matches:
        return _localised(matches.take(own), may_move[own], localiser, model, factors)

    blocks = np.split(rows, np.flatnonzero(np.diff(block)) + 1)
    parts = [matches.where(count == 0), *mapped_ahead(localised, blocks, threads)]
    return join_matches(parts).take(np.argsort(np.append(np.flatnonzero(count == 0), rows)))


def _localised(
    matches: Matches,
    may_move: np.ndarray,
    localiser: Localiser,
    model: FragmentModel,
    factors: np.ndarray,
) -> Matches:
    groups, observed = localiser.to_weigh(matches)
    placements, mixtures = weigh_with_mixtures(groups, observed, model)
    weight = posterior.letter_weights(groups, localiser.sites(matches), factors)
    weight *= localiser.own_weights(matches, groups)
    likelihood = posterior.discounted(placements)
    before_mixing = posterior.probabilities(placements, likelihood, weight)

    letter, match = placements.letter, owners_of(placements.start)
    kind, is_listed = groups.kind[match], are_listed(groups, placements)
    listed = np.add.reduceat(before_mixing * is_listed, placements.start[:-1])
    probability = posterior.among_listed(placements, mixtures, likelihood, weight, is_listed)
    shift_letter = (groups.start[:-1] + matches.shift_position)[match, None]
    in_place = localiser.movable.kind[matches.letters][letter] == kind
    is_searched = (np.where(kind == SHIFT, letter == shift_letter, in_place | (kind == NONE))).all(
        1
    )
    # The search's placement wins ties.
    merit = np.where(is_searched, 1.001, is_listed & may_move[match]) * (probability + 1e-300)
    best = np.lexsort((-merit, match))[placements.start[:-1]]
    letters, shift_position = localiser.movable.placed(matches, groups.kind, letter[best])
    chances = posterior.by_residue(placements, probability, with_alike_shifts(groups), best)
    return replace(
        matches,
        letters=letters,
        shift_position=shift_position,
        site_margin=np.where(is_searched[best], matches.site_margin, 0 - matches.site_margin),
        site_probabilities=_as_text(groups, chances),
        unlisted_site=np.clip(1 - listed, 0, 1).round(4),
    )


def _as_text(groups: Groups, chances: np.ndarray) -> np.ndarray:
    """ "position:probability" for each listed residue."""
    owner = owners_of(groups.start)
    is_listed = (groups.status == LISTED) & (groups.kind[owner] != NONE)
    shown = np.unique(posterior.residues_of(groups)[is_listed.any(axis=1)])
    positions = (shown - groups.start[owner[shown]]).tolist()
    cells = [
        f"{at}:{x:g}" for at, x in zip(positions, chances[shown].round(4).tolist(), strict=True)
    ]
    bounds = starts_of(np.bincount(owner[shown], minlength=len(groups.number))).tolist()
    return np.array([";".join(cells[first:last]) for first, last in pairwise(bounds)], dtype=object)


def _sample(matches: Matches, wanted: np.ndarray, size: int) -> Matches:
    """The best match of each of some confident sequences, whatever order the matches are in."""
    rows = np.flatnonzero(wanted & ~matches.decoy & (matches.log_e < CONFIDENT_LOG_E))
    rows = rows[np.lexsort((matches.spectrum[rows], matches.log_e[rows]))]
    return matches.take(
        rows[np.unique(matches.targets.sequence_hash[rows], return_index=True)[1]][:size]
    )


def _is_only_form(matches: Matches) -> np.ndarray:
    """Where a spectrum lists several forms of a sequence, each keeps its placement."""
    spectrum = (2 * matches.spectrum + matches.decoy).astype(np.uint64)
    keys = matches.targets.sequence_hash + (spectrum << np.uint64(1))
    _, index, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[index] == 1
