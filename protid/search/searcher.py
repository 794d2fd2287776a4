"""Search spectra against a database with given tolerances, score and priors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from protid.digest.cleave import MAX_MASS_DA
from protid.digest.space import SearchSpace
from protid.search.candidates.batches import Batcher
from protid.search.candidates.pairs import Batch
from protid.search.candidates.precursors import PrecursorRules, Precursors, list_precursors
from protid.search.candidates.priors import (
    Priors,
    built_in_priors,
    candidate_weights,
    chemistry_of,
)
from protid.search.fragments import Resolution
from protid.search.scoring.nulls import Nulls
from protid.search.scoring.rounds import Contenders, Scoring, Searched, match_batch
from protid.search.scoring.score import Score
from protid.search.scoring.significance import AllPossiblePeptides, Statistics
from protid.search.tolerance import Tolerance
from protid.spectra.model import Spectra
from protid.stats.random_peptides import RandomPeptides

FOLDS = 2

Result = TypeVar("Result")


@dataclass(frozen=True)
class Plan:
    """How to search one file. Spectra in fold k are judged by scores[k] and priors[k]."""

    spectra: Spectra
    usable: np.ndarray  # the spectra with enough peaks
    fold: np.ndarray
    rules: PrecursorRules
    fragment_tolerance: Tolerance
    scores: tuple[Score, ...]
    priors: tuple[Priors, ...] | None  # None gives every candidate the same weight
    rounds: int
    figures: dict[str, float] = field(default_factory=dict)  # what the first pass measured
    decoys: bool = True
    nulls: Nulls | None = None  # for the learned priors; None for the searcher's own

    @cached_property
    def precursors(self) -> Precursors:
        return list_precursors(self.spectra, self.rules)

    @cached_property
    def heaviest_da(self) -> float:
        return min(self.precursors.mass_da.max(initial=1000), MAX_MASS_DA)


def folds_of(spectra: Spectra) -> np.ndarray:
    """Folds alternate along m/z, which keeps repeated spectra of one peptide together."""
    return (spectra.precursor_mz // 5 % FOLDS).astype(np.uint8)


def within_folds(chosen: np.ndarray, fold: np.ndarray, size: int) -> list[np.ndarray]:
    """Cut `chosen` into parts of up to `size` that each lie within one fold."""
    folds = (chosen[fold[chosen] == own] for own in range(FOLDS))
    return [own[at : at + size] for own in folds for at in range(0, len(own), size)]


class Searcher:
    """What the files of a run share: the peptides and the null."""

    def __init__(self, space: SearchSpace, use_priors: bool, decoy_seed: int, threads: int) -> None:
        self.space = space
        self.alphabet = space.digestion.alphabet
        self.decoy_seed = decoy_seed
        self.threads = threads
        self.sample = sample = space.sample()
        self.small_sample = sample.take(
            np.arange(0, len(sample.mass_da), len(sample.mass_da) // 5000 + 1)
        )
        self.chemistry = chemistry_of(space.digestion)
        self.built_in_priors = built_in_priors(self.alphabet)
        priors = self.built_in_priors if use_priors else None
        self.nulls = Nulls(self.alphabet, sample, self.chemistry, priors)

    def nulls_for(self, plan: Plan) -> tuple[Resolution, tuple[RandomPeptides, RandomPeptides]]:
        return (plan.nulls or self.nulls).at(plan.fragment_tolerance, plan.heaviest_da)

    def batcher(self, plan: Plan, resolution: Resolution) -> Batcher:
        # Slow scores get small batches, so that progress shows and Ctrl-C acts at once.
        max_spectra = 256 if plan.scores[0].is_log_ratio else 16
        return Batcher(
            plan.spectra,
            plan.precursors,
            plan.fold,
            self.space,
            plan.rules,
            resolution.grid,
            self.decoy_seed if plan.decoys else None,
            self.threads,
            max_spectra,
        )

    def search(
        self,
        plan: Plan,
        chosen: np.ndarray,
        keep: Callable[[Searched], Result],
        statistics: Callable[[AllPossiblePeptides], Statistics] = lambda app: app,
        max_log_e: float = 0.0,
        contenders: Callable[[Batch, Scoring], Contenders] | None = None,
    ) -> Iterator[Result]:
        """Yield what `keep` takes from each searched batch of the chosen spectra."""
        resolution, nulls = self.nulls_for(plan)

        def work(batch: Batch) -> Result:
            fold = plan.fold[batch.spectra[0]]
            score = plan.scores[fold]
            batch = replace(batch, peaks=score.prepare(batch.peaks, resolution))
            weights = np.ones(len(batch.pairs.peptide))
            if plan.priors:
                half_width_da = plan.rules.tolerance.half_width_da(batch.precursors.mass_da)
                sigma_da = score.sigma_da(batch.peaks)
                weights = candidate_weights(
                    batch, plan.priors[fold], self.chemistry, half_width_da, sigma_da
                )
            judge = statistics(AllPossiblePeptides(score, resolution, nulls))
            scoring = Scoring(score, resolution, nulls[0].chances, self.alphabet, judge)
            others = contenders(batch, scoring) if contenders else None
            return keep(match_batch(batch, weights, scoring, plan.rounds, max_log_e, others))

        return self.batcher(plan, resolution).map(work, chosen)
