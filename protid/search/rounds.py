"""Score a batch in rounds, so that co-eluting peptides are found but borrow no peaks.

When a spectrum's best target is confident, its peaks are taken away and every other candidate,
target or decoy, is scored again on what is left, against the null of what is left. The round in
which no target is confident reports every candidate with E < 1. Decoys never take peaks away, so no
target's result depends on them.
"""

import math
from dataclasses import dataclass

import numpy as np

from protid.digest.peptides import Peptides
from protid.jit import kernel
from protid.search.candidates import DECOY, TARGET, Batch, Pairs
from protid.search.evidence import Evidence, sum_evidence
from protid.search.fragments import EXPECTED, Resolution, unexplained
from protid.search.matches import Matches, join_matches
from protid.search.priors import EXPLAINED_PRECURSOR
from protid.search.score import Score
from protid.search.significance import Round, Statistics
from protid.stats.random_peptides import Chances

CONFIDENT_E = 0.05
MAX_ROUNDS = 5


@dataclass(frozen=True)
class Scoring:
    score: Score
    resolution: Resolution
    chances: Chances
    letter_mass_da: np.ndarray
    statistics: Statistics


def score_pairs(
    score: Score,
    evidence: Evidence,
    pairs: Pairs,
    peptides: Peptides,
    letters: np.ndarray,
    cells: np.ndarray,
    resolution: Resolution,
) -> np.ndarray:
    """[spelling, pair]."""
    letter_cells, counted = resolution.grid.letter_cells, score.ion_bonus > 0
    sums = sum_evidence(evidence, pairs, letters, peptides.start, cells, letter_cells, counted)
    if score.is_sum:
        return sums[0] * score.unit
    return score.total(
        sums[0] * score.unit, peptides.lengths[pairs.peptide], sums[-2 + (not counted)], sums[-1]
    )


def match_batch(
    batch: Batch, weights: np.ndarray, scoring: Scoring, rounds: int, max_log_e: float = 0.0
) -> Matches:
    """The matches with ln E below `max_log_e`. With one round, nothing is taken away."""
    score, resolution, precursors = scoring.score, scoring.resolution, batch.precursors
    peaks = score.prepare(batch.peaks, resolution)
    active = np.diff(batch.pair_start) > 0
    found = []
    for number in range(rounds):
        evidence = score.evidence(peaks, precursors, batch.activation, resolution, scoring.chances)
        scores = score_pairs(
            score, evidence, batch.pairs, batch.peptides, batch.letters, batch.cells, resolution
        )
        with np.errstate(divide="ignore"):
            log_share = np.log(shares_of(weights, batch.pair_start))
        log_confident = math.log(CONFIDENT_E) if number + 1 < rounds else -math.inf
        scored = Round(batch, active, evidence, scores, log_share, log_confident)
        log_e = scoring.statistics.log_e_values(scored)
        spelling, pair, winner = _choose(log_e, batch.pair_start, log_confident, max_log_e)
        found.append(
            (spelling * len(weights) + pair, _record(scored, log_e, spelling, pair, number))
        )
        active = winner >= 0
        if not active.any():
            break
        spectra, won = np.flatnonzero(active), winner[active]
        row = _rows_of(batch.pairs, won)
        peaks = peaks.where(
            unexplained(
                peaks,
                spectra,
                batch.peptides.take(batch.pairs.peptide[won]),
                EXPECTED[batch.activation[spectra], precursors.labile[row].astype(int)],
                scoring.letter_mass_da,
                resolution.relative,
                resolution.absolute_da,
            )
        )
        weights = _reweigh(
            weights, spectra, won, row, precursors.start, precursors.number, batch.pairs,
            batch.peptides.sequence_hash,
        )  # fmt: skip
    # A decoy that beat a confident target comes round again, and is reported once.
    once = np.unique(np.concatenate([keys for keys, _ in found]), return_index=True)[1]
    return join_matches([matches for _, matches in found]).take(once)


@kernel
def shares_of(weights: np.ndarray, pair_start: np.ndarray) -> np.ndarray:
    shares = np.empty(len(weights))
    for spectrum in range(len(pair_start) - 1):
        own = weights[pair_start[spectrum] : pair_start[spectrum + 1]]
        out = shares[pair_start[spectrum] : pair_start[spectrum + 1]]
        scale = 1 / max(own.sum(), 1e-300)
        for pair in range(len(own)):
            out[pair] = own[pair] * scale
    return shares


def _rows_of(pairs: Pairs, chosen: np.ndarray) -> np.ndarray:
    return np.searchsorted(pairs.start, chosen, side="right") - 1


@kernel
def _choose(
    log_e: np.ndarray, pair_start: np.ndarray, log_confident: float, max_log_e: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spellings and pairs to report, and each spectrum's confident target, or −1."""
    winner = np.full(len(pair_start) - 1, -1)
    chosen = [(0, 0) for _ in range(0)]
    for spectrum in range(len(winner)):
        first, last = pair_start[spectrum], pair_start[spectrum + 1]
        best = log_confident
        for pair in range(first, last):
            if log_e[TARGET, pair] < best:
                best, winner[spectrum] = log_e[TARGET, pair], pair
        if winner[spectrum] >= 0:
            chosen.append((TARGET, winner[spectrum]))
        for pair in range(first, last):
            if winner[spectrum] < 0 and log_e[TARGET, pair] < max_log_e:
                chosen.append((TARGET, pair))
            if log_e[DECOY, pair] < (max_log_e if winner[spectrum] < 0 else best):
                chosen.append((DECOY, pair))
    columns = np.empty((2, len(chosen)), dtype=np.int64)
    for index, (spelling, pair) in enumerate(chosen):
        columns[0, index], columns[1, index] = spelling, pair
    return columns[0], columns[1], winner


@kernel
def _reweigh(
    weights: np.ndarray,
    spectra: np.ndarray,
    won: np.ndarray,
    won_row: np.ndarray,
    row_start: np.ndarray,
    precursor_number: np.ndarray,
    pairs: Pairs,
    sequence_hash: np.ndarray,
) -> np.ndarray:
    """Rule out other forms of each winner, and favour the precursors that are still unmatched."""
    weights = weights.copy()
    paired = pairs.peptide
    for match, spectrum in enumerate(spectra):
        sequence = sequence_hash[paired[won[match]]]
        for row in range(row_start[spectrum], row_start[spectrum + 1]):
            explained = precursor_number[row] == precursor_number[won_row[match]]
            factor = EXPLAINED_PRECURSOR if explained else 1.0
            for pair in range(pairs.start[row], pairs.start[row + 1]):
                weights[pair] *= 0.0 if sequence_hash[paired[pair]] == sequence else factor
    return weights


def _record(
    scored: Round, log_e: np.ndarray, spelling: np.ndarray, pair: np.ndarray, number: int
) -> Matches:
    batch, precursors = scored.batch, scored.batch.precursors
    row = _rows_of(batch.pairs, pair)
    spectrum, peptide = precursors.spectrum[row], batch.pairs.peptide[pair]
    targets = batch.peptides.take(peptide)
    each_letter = np.repeat(spelling, np.diff(targets.start))
    return Matches(
        spectrum=batch.spectra[spectrum],
        precursor=precursors.number[row],
        precursor_mz=precursors.mz[row],
        charge=precursors.charge[row],
        isotope_error=batch.pairs.isotope_error[pair],
        labile=precursors.labile[row],
        decoy=spelling == DECOY,
        round=np.full(len(pair), number),
        score=scored.scores[spelling, pair],
        site_margin=_site_margins(scored.scores, spelling, pair, row, batch.pairs, batch.peptides),
        candidates=np.diff(batch.pair_start)[spectrum],
        log_p=log_e[spelling, pair] + scored.log_share[pair],
        log_e=log_e[spelling, pair],
        targets=targets,
        letters=batch.letters[each_letter, batch.peptides.letter_index(peptide)],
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
    """Each score less the best of the forms with the same sequence and mass, which lie beside it."""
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
