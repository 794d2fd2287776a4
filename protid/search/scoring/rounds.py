"""Score a batch in rounds, so that co-eluting peptides are found but borrow no peaks.

When a spectrum's best target is confident, its peaks are taken away and every other candidate,
target or decoy, is scored again on what is left, against the null of what is left. The round in
which no target is confident reports every candidate with E < 1. Decoys never take peaks away, so no
target's result depends on them.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from protid.basics.jit import kernel
from protid.digest.alphabet import Alphabet
from protid.digest.peptides import Peptides, overlap
from protid.search.candidates.pairs import DECOY, TARGET, Batch, Pairs
from protid.search.candidates.precursors import Precursors
from protid.search.candidates.priors import EXPLAINED_PRECURSOR, shares_of, spectrum_weights
from protid.search.fragments import EXPECTED, Resolution, unexplained
from protid.search.matches import UNPLACED, Matches, join_matches
from protid.search.scoring.rivals import alternatives_of
from protid.search.scoring.score import Score, score_pairs
from protid.search.scoring.significance import Round, Statistics
from protid.spectra.deisotope import Peaks
from protid.stats.random_peptides import Chances

CONFIDENT_E = 0.05
MAX_ROUNDS = 5
MOST_CHARGED = 4.0


@dataclass(frozen=True)
class Scoring:
    score: Score
    resolution: Resolution
    chances: Chances
    alphabet: Alphabet
    statistics: Statistics


@dataclass(frozen=True)
class Searched:
    batch: Batch
    weights: np.ndarray
    scoring: Scoring
    matches: Matches
    winners: Matches  # those whose peaks were taken away, reported or not
    candidates: np.ndarray  # how many each spectrum has
    # Per spectrum: the false matches to expect, per unit of E / prior weight. The last round stands
    # for those that no true peptide wins, of which CONFIDENT_E pass unseen because a false one wins
    # instead (Storey's estimate). `protein.exposure` adds the rounds that were won.
    exposure: np.ndarray
    contenders: "Contenders | None"


class Contenders(Protocol):
    """Further candidates of a batch, which are scored apart but take part in its rounds."""

    candidates: np.ndarray  # how many each spectrum has
    part: np.ndarray  # how much of each spectrum's weight they hold at first
    last_share: np.ndarray  # and of what is left of it in the spectrum's latest round

    def weight_left(self) -> np.ndarray:
        """What they hold now."""

    def contest(
        self, matches: Matches, scored: Round, stake: "Stake"
    ) -> tuple[np.ndarray, Matches]:
        """Mark the round's `matches` that stand, and return those of their own that do."""

    def go_on(self, winners: Matches) -> None:
        """Keep the candidates of the next round."""


class Stake(NamedTuple):
    """A round's number, and what each of its spectra has."""

    round: int
    candidates: np.ndarray
    weight_left: np.ndarray
    prior_weight: np.ndarray


def match_batch(
    batch: Batch,
    weights: np.ndarray,
    scoring: Scoring,
    rounds: int,
    max_log_e: float = 0.0,
    contenders: Contenders | None = None,
) -> Searched:
    """The matches with ln E below `max_log_e`. The score has already prepared the batch's peaks.

    With one round, no peak is taken away.
    """
    score, resolution, precursors = scoring.score, scoring.resolution, batch.precursors
    peaks = batch.peaks
    candidates = np.diff(batch.pair_start) + (contenders.candidates if contenders else 0)
    need = spectrum_weights(precursors)
    exposure = np.zeros(len(candidates))
    left, left_weights = batch, weights
    shares, total = shares_of(weights, batch.pair_start)
    per_weight = (1 - contenders.part if contenders else 1) / np.maximum(total, 1e-300)
    found, winners, keys, contending = [], [], [], []
    for number in range(rounds):
        ions = score.ion_windows(peaks, precursors, batch.activation, resolution, scoring.chances)
        scores = score_pairs(
            score, ions, left.pairs, batch.peptides, batch.letters, batch.cells, resolution
        )
        weight_left = total * per_weight
        if contenders:
            own, weight_left = weight_left, weight_left + contenders.weight_left()
            shares *= np.repeat(own / np.maximum(weight_left, 1e-300), np.diff(left.pair_start))
        stake = Stake(number, candidates, weight_left, need * weight_left)
        log_confident = math.log(CONFIDENT_E) if number + 1 < rounds else -math.inf
        scored = Round(left, total > 0, ions, scores, np.log(shares), log_confident)
        log_e = scoring.statistics.log_e_values(scored)
        spelling, pair = _choose(log_e, left.pair_start, log_confident, max_log_e)
        matches = standing = _record(scored, log_e, spelling, pair, stake, scoring)
        kept = np.ones(len(pair), dtype=np.bool_)
        if contenders:
            kept, others = contenders.contest(matches, scored, stake)
            standing = join_matches([matches.where(kept), others])
            contending.append(others)
        found.append(matches.where(kept))
        keys.append(
            ((left.pairs.rows_of(pair) << 32 | left.pairs.peptide[pair]) * 2 + spelling)[kept]
        )

        won = np.flatnonzero(~standing.decoy & (standing.log_e < log_confident))
        spectra = places_in(batch, standing.spectrum[won])
        winners.append(standing.take(won[np.argsort(spectra)]))
        spectra.sort()
        ending = np.ones(len(candidates))
        ending[spectra] = 0
        exposure += ending * stake.prior_weight / (1 - math.exp(log_confident))
        if len(spectra) == 0:
            break
        peaks = peaks.where(
            peaks_unexplained(
                peaks, spectra, winners[-1], batch.activation, scoring.alphabet, resolution
            )
        )
        matched = np.full(len(candidates), -1)
        matched[spectra] = winners[-1].precursor
        is_matched = precursors.number == matched[precursors.spectrum]
        targets = winners[-1].targets
        pairs, left_weights = _pairs_left(
            left.pairs, left_weights, spectra, targets, is_matched, precursors, batch.peptides
        )
        left = replace(batch, pairs=pairs)
        # What a matched precursor had of the isolation window is gone with its peaks.
        precursors = precursors._replace(share=precursors.share * ~is_matched)
        shares, total = shares_of(left_weights, left.pair_start)
        if contenders:
            contenders.go_on(winners[-1])
    # A decoy that beat a confident target comes round again, and is reported once.
    once = np.unique(np.concatenate(keys), return_index=True)[1]
    matches = join_matches([join_matches(found).take(once), *contending])
    matches = _within_one_allowance(matches, winners, batch)
    matches = matches.where(matches.log_e < max_log_e)
    taken = join_matches(winners)
    return Searched(batch, weights, scoring, matches, taken, candidates, exposure, contenders)


def _within_one_allowance(matches: Matches, winners: list[Matches], batch: Batch) -> Matches:
    """Add to each E-value those of the winners before it, up to a factor of MOST_CHARGED.

    A false match could have beaten a winner with the chance of that winner's E-value, so this much
    of the spectrum's allowance is spent. It matters only after a weak winner.
    """
    spent = np.zeros((len(winners) + 1, len(batch.spectra)))
    for number, won in enumerate(winners, 1):
        spent[number:, places_in(batch, won.spectrum)] += np.exp(won.log_e)
    before = spent[matches.round, places_in(batch, matches.spectrum)]
    factor = np.minimum(1 + before / np.maximum(np.exp(matches.log_e), 1e-300), MOST_CHARGED)
    return replace(matches, log_e=matches.log_e + np.log(factor))


def places_in(batch: Batch, spectra: np.ndarray) -> np.ndarray:
    """Where the file's `spectra` are among the batch's."""
    by_index = np.argsort(batch.spectra)
    return by_index[np.searchsorted(batch.spectra, spectra, sorter=by_index)]


def peaks_unexplained(
    peaks: Peaks,
    spectra: np.ndarray,
    winners: Matches,
    activation: np.ndarray,
    alphabet: Alphabet,
    resolution: Resolution,
) -> np.ndarray:
    """Mark the peaks that one winner of each of `spectra` leaves. Other spectra keep none."""
    peptides, masses_da = winners.targets, alphabet.mass_da
    if winners.shift_da.any():  # then each letter has a mass of its own
        masses_da = winners.letter_masses_da(masses_da)
        peptides = peptides._replace(letters=np.arange(len(masses_da)))
    expected = EXPECTED[activation[spectra], (winners.loss_da > 0).astype(int)]
    return unexplained(
        peaks,
        spectra,
        peptides,
        expected,
        winners.loss_da,
        masses_da,
        resolution.relative,
        resolution.absolute_da,
    )


@kernel
def _choose(
    log_e: np.ndarray, pair_start: np.ndarray, log_confident: float, max_log_e: float
) -> tuple[np.ndarray, np.ndarray]:
    """The spellings and pairs to report. A confident target is its spectrum's only one."""
    chosen = [(0, 0) for _ in range(0)]
    for spectrum in range(len(pair_start) - 1):
        first, last = pair_start[spectrum], pair_start[spectrum + 1]
        best, winner = log_confident, -1
        for spelling in range(len(log_e)):
            own, limit = log_e[spelling, first:last], max(max_log_e, best) if winner < 0 else best
            before = len(chosen)
            for pair in range(len(own)):
                if own[pair] < limit:
                    chosen.append((spelling, first + pair))
                    if spelling == TARGET and own[pair] < best:
                        best, winner = own[pair], first + pair
            if spelling == TARGET and winner >= 0:
                chosen[before:] = [(spelling, winner)]
    columns = np.empty((2, len(chosen)), dtype=np.int64)
    for index, (spelling, pair) in enumerate(chosen):
        columns[0, index], columns[1, index] = spelling, pair
    return columns[0], columns[1]


@kernel
def _pairs_left(
    pairs: Pairs,
    weights: np.ndarray,
    spectra: np.ndarray,
    winners: Peptides,
    is_matched: np.ndarray,
    precursors: Precursors,
    peptides: Peptides,
) -> tuple[Pairs, np.ndarray]:
    """The candidates of the next round, and their weights.

    Other forms of a winner's sequence are ruled out, and so is a peptide of its mass that overlaps
    it, whose ions are its internal fragments. A second peptide of a precursor that `is_matched` is
    unlikely.
    """
    paired, counts = pairs.peptide, np.zeros(len(pairs.start), dtype=np.int64)
    kept, kept_weights = np.empty(len(weights) + 1, dtype=np.int64), np.empty(len(weights) + 1)
    count, sequence_hash, mass_da = 0, peptides.sequence_hash, peptides.mass_da
    for match, spectrum in enumerate(spectra):
        sequence, won_da = winners.sequence_hash[match], winners.mass_da[match]
        for row in range(precursors.start[spectrum], precursors.start[spectrum + 1]):
            factor, before = EXPLAINED_PRECURSOR if is_matched[row] else 1.0, count
            for pair in range(pairs.start[row], pairs.start[row + 1]):
                kept[count], kept_weights[count] = pair, factor * weights[pair]
                other = paired[pair]
                if mass_da[other] != won_da or not overlap(peptides, other, winners, match):
                    count += sequence_hash[other] != sequence
            counts[row + 1] = count - before
    chosen = kept[:count]
    left = Pairs(np.cumsum(counts), paired[chosen], pairs.isotope_error[chosen])
    return left, kept_weights[:count]


def _record(
    scored: Round,
    log_e: np.ndarray,
    spelling: np.ndarray,
    pair: np.ndarray,
    stake: Stake,
    scoring: Scoring,
) -> Matches:
    alternatives, alternative_targets = alternatives_of(
        scored, log_e, spelling, pair, scoring.alphabet, scoring.resolution.grid.letter_cells
    )
    batch, precursors = scored.batch, scored.batch.precursors
    row = batch.pairs.rows_of(pair)
    spectrum, peptide = precursors.spectrum[row], batch.pairs.peptide[pair]
    return Matches(
        spectrum=batch.spectra[spectrum],
        precursor=precursors.number[row],
        precursor_mz=precursors.mz[row],
        charge=precursors.charge[row],
        isotope_error=batch.pairs.isotope_error[pair],
        loss_da=precursors.loss_da[row],
        decoy=spelling == DECOY,
        round=np.full(len(pair), stake.round),
        score=scored.scores[spelling, pair],
        site_margin=_site_margins(scored.scores, spelling, pair, row, batch.pairs, batch.peptides),
        candidates=stake.candidates[spectrum],
        prior_weight=stake.prior_weight[spectrum],
        log_p=log_e[spelling, pair] + scored.log_share[pair],
        log_e=log_e[spelling, pair],
        shift_da=np.zeros(len(pair)),
        shift_position=np.full(len(pair), UNPLACED),
        place_prior=np.full(len(pair), None),
        alternatives=alternatives,
        alternative_targets=alternative_targets,
        site_probabilities=np.full(len(pair), None),
        unlisted_site=np.full(len(pair), np.nan),
        targets=batch.peptides.take(peptide),
        letters=batch.spelt(spelling, peptide),
    )


@kernel
def _site_margins(
    scores: np.ndarray,
    spelling: np.ndarray,
    chosen: np.ndarray,
    rows: np.ndarray,
    pairs: Pairs,
    peptides: Peptides,
) -> np.ndarray:
    """Each score less the best of the forms of the same sequence and mass, which lie beside it."""
    margins = np.full(len(chosen), np.nan)
    paired, mass_da, sequence = pairs.peptide, peptides.mass_da, peptides.sequence_hash
    for match, pair in enumerate(chosen):
        rival = -np.inf
        for direction in (-1, 1):
            other = pair + direction
            while pairs.start[rows[match]] <= other < pairs.start[rows[match] + 1]:
                if mass_da[paired[other]] != mass_da[paired[pair]]:
                    break
                if sequence[paired[other]] == sequence[paired[pair]]:
                    rival = max(rival, scores[spelling[match], other])
                other += direction
        if rival > -np.inf:
            margins[match] = scores[spelling[match], pair] - rival
    return margins
