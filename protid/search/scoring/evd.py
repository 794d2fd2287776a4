"""`statistics: evd`: the method of Spirin et al., as the paper runs it.

Each spectrum is searched against random databases, and a Gumbel distribution is fitted to its best
scores. A real database r times their size gives E = r · exp(−λ(S − μ)), for the best match only.
"""

from dataclasses import dataclass, replace

import numpy as np

from protid.digest.proteins import BOUNDARY
from protid.digest.space import SearchSpace
from protid.search.candidates.pairs import Batch
from protid.search.candidates.precursors import Precursors
from protid.search.scoring.ion_windows import IonWindows
from protid.search.scoring.score import score_pairs
from protid.search.scoring.significance import Round
from protid.search.searcher import Plan, Searcher
from protid.stats.gumbel import fit_gumbel

DATABASES = 100
SEQUENCES = 10_000
SEQUENCE_LENGTH = 350

# Robinson and Robinson (1991), per 1,000 residues.
_FREQUENCIES = {
    "A": 78.05, "C": 19.25, "D": 53.64, "E": 62.95, "F": 38.56, "G": 73.77, "H": 21.99,
    "I": 51.42, "K": 57.44, "L": 90.19, "M": 22.43, "N": 44.87, "P": 52.03, "Q": 42.64,
    "R": 51.29, "S": 71.20, "T": 58.41, "V": 64.41, "W": 13.30, "Y": 32.16,
}  # fmt: skip


@dataclass(frozen=True)
class ExtremeValues:
    location: np.ndarray  # μ, for each spectrum of the file
    rate: np.ndarray  # λ
    log_size_ratio: float

    def log_e_values(self, scored: Round) -> np.ndarray:
        log_e = np.full(scored.scores.shape, np.inf)
        pair_start = scored.batch.pair_start
        for local in np.flatnonzero(scored.active):
            spectrum, first = scored.batch.spectra[local], pair_start[local]
            if np.isfinite(self.rate[spectrum]):
                best = (
                    [0, 1],
                    first + scored.scores[:, first : pair_start[local + 1]].argmax(axis=1),
                )
                excess = scored.scores[best] - self.location[spectrum]
                log_e[best] = self.log_size_ratio - self.rate[spectrum] * excess
        return log_e


def random_database(seed: int) -> np.ndarray:
    """Residues laid out as in `Proteins`."""
    urn = np.repeat([ord(x) for x in _FREQUENCIES], [round(100 * f) for f in _FREQUENCIES.values()])
    # The raw stream of a bit generator is the same in every version of NumPy.
    draws = np.random.PCG64(seed).random_raw(SEQUENCES * (SEQUENCE_LENGTH + 1) + 1)
    residues = urn.astype(np.uint8)[draws % np.uint64(len(urn))]
    residues[:: SEQUENCE_LENGTH + 1] = BOUNDARY
    return residues


def fit_extreme_values(searcher: Searcher, plan: Plan) -> ExtremeValues:
    resolution, nulls = searcher.nulls_for(plan)
    batcher = replace(searcher.batcher(plan, resolution), max_spectra=256, decoy_seed=None)
    known: dict[int, IonWindows] = {}  # a spectrum's windows are the same for every database

    def windows_of(batch: Batch) -> IonWindows:
        score = plan.scores[plan.fold[batch.spectra[0]]]
        if not all(spectrum in known for spectrum in batch.spectra):
            peaks = score.prepare(batch.peaks, resolution)
            whole = score.ion_windows(
                peaks, batch.precursors, batch.activation, resolution, nulls[0].chances
            )
            known.update(zip(batch.spectra, _by_spectrum(whole, batch.precursors), strict=True))
        return _joined([known[spectrum] for spectrum in batch.spectra])

    def best_scores(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        score, ions = plan.scores[0], windows_of(batch)
        scores = score_pairs(
            score, ions, batch.pairs, batch.peptides, batch.letters, batch.cells, resolution
        )[0]
        tried = np.diff(batch.pair_start) > 0
        return batch.spectra[tried], np.maximum.reduceat(scores, batch.pair_start[:-1][tried])

    best = np.full((DATABASES, len(plan.spectra)), np.nan)
    for seed in range(DATABASES):
        space = searcher.space
        space = SearchSpace(
            random_database(seed), space.digestion, space.max_rows, searcher.threads
        )
        for spectra, scores in replace(batcher, space=space).map(best_scores, plan.usable):
            best[seed, spectra] = scores
    size_ratio = np.sum(searcher.space.residues != BOUNDARY) / (SEQUENCES * SEQUENCE_LENGTH)
    return ExtremeValues(*fit_gumbel(best), float(np.log(size_ratio)))


def _by_spectrum(ions: IonWindows, precursors: Precursors) -> list[IonWindows]:
    parts = []
    for first, last in zip(precursors.start[:-1], precursors.start[1:], strict=True):
        start = ions.start[first : last + 1]
        parts.append(IonWindows(start - start[0], *(x[start[0] : start[-1]] for x in ions[1:])))
    return parts


def _joined(parts: list[IonWindows]) -> IonWindows:
    start = np.cumsum(np.concatenate([[0], *(np.diff(part.start) for part in parts)]))
    return IonWindows(start, *(np.concatenate([part[n] for part in parts]) for n in range(1, 5)))
