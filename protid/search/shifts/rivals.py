"""Let "a peptide that was found, plus a common shift" compete with each match of any search.

A real peptide lends its fragments to its near relatives. Chance could not give such a match, so its
E-value is small, and yet it may be wrong: a deamidated N weighs what the D of a homologue does, and
an ammonium adduct what an oxidation and an isotope error do. A match that a rival outdoes is
turned away, though its peaks stay taken. Homologues do occur together, so where the fragments
cannot tell two sequences apart, the rival is listed as an alternative instead.
"""

import math
from dataclasses import replace

import numpy as np

from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.ragged import expand_ranges, owners_of
from protid.digest.alphabet import TICKS_PER_DA, Alphabet
from protid.digest.peptides import Peptides, sum_over_letters
from protid.search.candidates.pairs import Pairs
from protid.search.candidates.priors import row_weights
from protid.search.matches import Matches, add_alternatives, join_peptides
from protid.search.scoring.rivals import JUDGED_LOG_E, RIVAL_LOG_ODDS
from protid.search.scoring.score import score_pairs
from protid.search.searcher import Plan, Searcher
from protid.search.shifts import known
from protid.search.shifts.places import (
    SAME_SHIFT_DA,
    Masses,
    error_densities,
    masses_of,
    place_shifts,
)
from protid.search.shifts.prior import ShiftPrior, prior_of
from protid.search.shifts.revisit import rows_of_matches, windows_again
from protid.search.shifts.sites import Residues

FOUND_E = 0.005
# The chances of being in the sample, for the odds of a match against its rival:
SHIFTED_FORM = 0.4  # some shifted form of a peptide that was found
LISTED_FORM = 0.1  # a peptide's form with one more variable modification
OTHER_PEPTIDE = 0.01  # a relative in the database of a peptide that was found
CLEAR_ODDS = 20  # more than the chances above give a rival with the same fragments
SHARED_FIRST, SHARED_LAST = 3, 4  # a relative has these many residues of one end in common
ANY_PRECURSOR_DA = 1500


def common_prior(
    residues: Residues, unsurveyed: float = 1.0, alphabet: Alphabet | None = None
) -> ShiftPrior:
    """`unsurveyed` is the share of precursors whose isotope the survey scans do not tell."""
    common = known.common(residues).scaled_to(0.75)
    return prior_of(
        [
            common,
            *(known.instead_of_fixed(common, alphabet, residues) if alphabet else ()),
            *([known.missing_fixed(alphabet, residues).scaled_to(0.1)] if alphabet else ()),
            known.isotope_errors().scaled_to(0.1),
            known.isotopes_in_fragments(residues).scaled_to(0.1 * unsurveyed),
            known.lost_within(known.CO_ISOLATED_DA).scaled_to(0.1),
            known.lost_within(ANY_PRECURSOR_DA).scaled_to(0.05),
        ]
    )


def found_peptides(matches: Matches) -> Peptides:
    """The confident targets' distinct forms, lightest first."""
    sure = ~matches.decoy & (matches.log_e < math.log(FOUND_E)) & (matches.shift_da == 0)
    return _distinct(matches.targets.take(np.flatnonzero(sure)))


def meet_rivals(
    matches: Matches,
    winners: Matches,
    plan: Plan,
    searcher: Searcher,
    residues: Residues,
    listed: ShiftPrior | None = None,
) -> Matches:
    """The matches that stand, with their close rivals as alternatives. Decoys fare as targets do.

    A match that chance explains needs no other explanation. A shifted one has met its rivals,
    unless only some `listed` shifts were tried.
    """
    is_new = (matches.shift_da == 0) | (listed is not None)
    judged = np.flatnonzero((matches.log_e < JUDGED_LOG_E) & is_new)
    match, rivals, odds, is_relative = _weigh_rivals(
        matches.take(judged), winners, plan, searcher, residues, listed
    )
    close = np.flatnonzero(is_relative & (odds > math.exp(-RIVAL_LOG_ODDS)))
    texts = matches.alternatives.copy(), matches.alternative_targets.copy()
    for column in texts:
        add_alternatives(column, judged[match[close]], rivals.take(close), searcher.alphabet)
    stands = np.ones(len(matches), dtype=np.bool_)
    stands[judged[match[odds > np.where(is_relative, CLEAR_ODDS, 1)]]] = False
    return replace(matches, alternatives=texts[0], alternative_targets=texts[1]).where(stands)


def _weigh_rivals(
    matches: Matches,
    winners: Matches,
    plan: Plan,
    searcher: Searcher,
    residues: Residues,
    listed: ShiftPrior | None,
) -> tuple[np.ndarray, Peptides, np.ndarray, np.ndarray]:
    """For each rival: its match, itself, its odds against the match, and if it is another sequence.

    Rivals are the found targets that share an end with the match, its own bare sequence, and
    its form without the shift or without one of several variable modifications.
    """
    alphabet, precursors = searcher.alphabet, plan.precursors
    unsurveyed = float(np.mean(precursors.isotope[precursors.stated] < 0))
    prior = common_prior(residues, unsurveyed, alphabet)
    masses = masses_of(precursors, plan.fold[precursors.spectrum], plan)
    spelt, rows = matches.targets._replace(letters=matches.letters), rows_of_matches(matches, plan)
    found = found_peptides(matches)
    found = _distinct(join_peptides([found, _bare(found, alphabet)]))
    match, relative = _sharing_an_end(spelt, found, alphabet)
    is_other = (matches.targets.sequence_hash[match] != found.sequence_hash[relative]) | (
        matches.decoy[match]
    )
    is_other &= _fits(
        prior, masses.take(rows[match]), found.mass_da[relative], np.zeros(len(match))
    )
    match, relative = match[is_other], relative[is_other]

    # The bare sequence is tried on the stated precursor, since another ion in the isolation window
    # may just happen to weigh what the form does.
    variables = sum_over_letters(spelt.letters, spelt.start, alphabet.carries.sum(axis=1))
    modified, shifted = np.flatnonzero(variables > 0), np.flatnonzero(matches.shift_da)
    several, lesser = _with_one_less(spelt, (variables > 1) & (matches.shift_da == 0), alphabet)
    bare = join_peptides([_bare(spelt.take(modified), alphabet), spelt.take(shifted), lesser])
    kept = np.concatenate([np.zeros(len(modified)), variables[shifted], variables[several] - 1])
    modified = np.concatenate([modified, shifted, several])
    is_second = matches.precursor[modified] > 0
    added_da = spelt.mass_da[modified] + matches.shift_da[modified] - bare.mass_da
    bare_rows = np.where(is_second, precursors.start[matches.spectrum[modified]], rows[modified])
    own = np.flatnonzero(is_second | _fits(prior, masses.take(bare_rows), bare.mass_da, added_da))

    rivals = join_peptides([found.take(relative), bare.take(own)])
    rival_rows = np.append(rows[match], bare_rows[own])
    barred_da = np.append(np.zeros(len(match)), added_da[own])
    chance = np.append(np.full(len(match), OTHER_PEPTIDE), LISTED_FORM ** -kept[own])
    match = np.append(match, modified[own])
    chance *= LISTED_FORM ** (variables + (matches.shift_da != 0))[match]
    density = _precursor_density(matches, match, rows, masses)
    by_row = row_weights(precursors)
    chance *= by_row[rows[match]] / by_row[rival_rows]

    odds = np.zeros(len(match))
    for pair, score, ions, resolution in windows_again(
        matches.take(match), winners, plan, searcher
    ):
        each = np.arange(len(pair))
        peptides, own_masses = rivals.take(pair), masses.take(rival_rows[pair])
        placed = place_shifts(
            ions,
            score.unit,
            own_masses,
            each,
            peptides,
            prior,
            residues,
            resolution.grid,
            barred_da[pair],
        )
        matched, pairs = spelt.take(match[pair]), Pairs.one_each(len(pair))
        cells = sum_over_letters(matched.letters, matched.start, resolution.grid.letter_cells)
        scores = score_pairs(score, ions, pairs, matched, matched.letters[None], cells, resolution)
        scores, weight = scores[0], density[pair]
        if listed is not None:
            at, is_shifted = masses.take(rows[match[pair]]), matches.shift_da[match[pair]] != 0
            ours = place_shifts(
                ions, score.unit, at, each, matched, listed, residues, resolution.grid
            )
            scores, weight = np.where(is_shifted, [ours.score, ours.weight], [scores, weight])
        lead = SHIFTED_FORM * placed.weight * np.exp(np.minimum(placed.score - scores, 100))
        odds[pair] = np.divide(lead, weight * chance[pair], out=0 * lead, where=weight > 0)

    return match, rivals, odds, np.arange(len(match)) < len(relative)


def _precursor_density(
    matches: Matches, chosen: np.ndarray, rows: np.ndarray, masses: Masses
) -> np.ndarray:
    """Of the chosen matches' isotope and mass errors, per Da."""
    own, error = masses.take(rows[chosen]), matches.isotope_error[chosen]
    error_da = own.mass_da - error * ISOTOPE_SPACING_DA - matches.targets.mass_da[chosen]
    chance = (own.isotope_chance * (own.isotope_errors == error[:, None])).sum(axis=1)
    return chance * error_densities(np.clip(error_da, -own.box_da[:, -1], own.box_da[:, -1]), own)


def _fits(
    prior: ShiftPrior, masses: Masses, peptide_da: np.ndarray, barred_da: np.ndarray
) -> np.ndarray:
    """Whether any shift of the prior but the barred one lets each peptide fit its precursor."""
    shift_da = (masses.mass_da - peptide_da)[:, None] - masses.isotope_errors * ISOTOPE_SPACING_DA

    def within(centre_da: np.ndarray, reach_da: np.ndarray | float) -> np.ndarray:
        ends = np.searchsorted(prior.mass_da, [centre_da - reach_da, centre_da + reach_da])
        return ends[1] - ends[0]

    tolerance_da, barred_da = masses.box_da[:, -1:], barred_da[:, None]
    barred = within(barred_da, SAME_SHIFT_DA) * (np.abs(shift_da - barred_da) <= tolerance_da)
    return ((within(shift_da, tolerance_da) > barred) & (masses.isotope_chance > 0)).any(axis=1)


def ends_of(peptides: Peptides, alphabet: Alphabet) -> np.ndarray:
    """[first or last, peptide]: keys for the residues there. One change leaves an end alone."""
    first = peptides.start[:-1, None] + 1 + np.arange(SHARED_FIRST)
    last = peptides.start[1:, None] - 2 - np.arange(SHARED_LAST)
    codes = (alphabet.residue_code[peptides.letters[at]].astype(np.int64) for at in (first, last))
    return np.array([code @ 256 ** np.arange(code.shape[1]) for code in codes])


def _sharing_an_end(
    peptides: Peptides, others: Peptides, alphabet: Alphabet
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of one of `peptides` and one of `others`."""
    keys, other_keys = ends_of(peptides, alphabet).ravel(), ends_of(others, alphabet).ravel()
    order = np.argsort(other_keys, kind="stable")
    first, last = (np.searchsorted(other_keys[order], keys + step) for step in (0, 1))
    start, index = expand_ranges(first, last - first)
    count, other_count = max(len(peptides.mass_da), 1), max(len(others.mass_da), 1)
    return owners_of(start) % count, order[index] % other_count


def _bare(peptides: Peptides, alphabet: Alphabet) -> Peptides:
    letters = alphabet.unmodified[peptides.letters]
    added = alphabet.ticks - alphabet.ticks[alphabet.unmodified]
    mass_da = (
        peptides.mass_da - sum_over_letters(peptides.letters, peptides.start, added) / TICKS_PER_DA
    )
    return peptides._replace(letters=letters, mass_da=mass_da)


def _with_one_less(
    peptides: Peptides, chosen: np.ndarray, alphabet: Alphabet
) -> tuple[np.ndarray, Peptides]:
    """For each modified letter of the chosen peptides: its peptide, and that with it bare."""
    owner, bare = owners_of(peptides.start), alphabet.unmodified[peptides.letters]
    at = np.flatnonzero((bare != peptides.letters) & chosen[owner])
    lesser = peptides.take(owner[at])
    letters = lesser.letters.copy()
    letters[lesser.start[:-1] + at - peptides.start[owner[at]]] = bare[at]
    gone_da = (alphabet.ticks[peptides.letters[at]] - alphabet.ticks[bare[at]]) / TICKS_PER_DA
    return owner[at], lesser._replace(letters=letters, mass_da=lesser.mass_da - gone_da)


def _distinct(peptides: Peptides) -> Peptides:
    """One form for each sequence and mass."""
    mass = np.round(peptides.mass_da * 1000).astype(np.int64)
    order = np.lexsort((peptides.sequence_hash, mass))
    is_new = np.ones(len(order), dtype=np.bool_)
    is_new[1:] = (np.diff(mass[order]) != 0) | (np.diff(peptides.sequence_hash[order]) != 0)
    return peptides.take(order[is_new])
