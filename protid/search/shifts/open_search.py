"""Search a file with shifts: learn them from a sample, list candidates, and run the rounds."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from protid.basics.errors import InputError
from protid.basics.ragged import evenly, ragged_index
from protid.digest.modifications import SAME_MASS_DA, Modification, parse_modification
from protid.digest.space import SearchSpace
from protid.search.candidates.pairs import Batch
from protid.search.learning.first_pass import BestOnly
from protid.search.matches import Matches, join_matches
from protid.search.scoring.rounds import Scoring, Searched
from protid.search.scoring.significance import AllPossiblePeptides
from protid.search.searcher import FOLDS, Plan, Searcher
from protid.search.shifts import known
from protid.search.shifts.contenders import ShiftedCandidates
from protid.search.shifts.elution import ShiftedElution, shifted_elution
from protid.search.shifts.found import Favoured, favoured_by
from protid.search.shifts.index.blocks import Blocks
from protid.search.shifts.index.queries import queries_for
from protid.search.shifts.index.shortlist import make_shortlist
from protid.search.shifts.places import masses_of, peak_radius_da
from protid.search.shifts.prior import ShiftPrior, learn_prior, prior_of, with_groups_joined
from protid.search.shifts.revisit import in_order
from protid.search.shifts.sites import residues_of

OPEN_DA = (-150.0, 500.0)
SAMPLE_SPECTRA = 2000
ENOUGH_STATED = 1000  # in a larger sample, second precursors are not needed to learn from
STRONG_SHARE = 0.1  # of the isolation window; a fainter precursor seldom has a sure match
SURE_LOG_E = math.log(0.01)  # such a match is learned from, and its peaks are set aside
NOTED = 30  # shifts in a file's account
SPECTRA_AT_ONCE = 25_000  # bounds the memory of the queries and the shortlist
SHORTLIST_BYTES = 400 * 10**6

Result = TypeVar("Result")
Shifts = tuple[float, float] | Sequence[Modification]  # a range in Da, or a list


class Expected(NamedTuple):
    """What a file's shifted candidates are weighed by, for each fold."""

    shifts: list[ShiftPrior]
    elutions: list[ShiftedElution | None]
    favoured: Favoured
    sure: Matches  # by spectrum and round


def listed_shifts(texts: Sequence[str]) -> list[Modification]:
    modifications = [parse_modification(text) for text in texts]
    for text, modification in zip(texts, modifications, strict=True):
        if modification.protein_only:
            raise InputError(
                f"mass_shifts: '{text}' cannot be held to a protein's terminus. List it under "
                "modifications.variable, or leave out 'Protein'."
            )
        if abs(modification.mass_da) < 2 * SAME_MASS_DA:
            raise InputError(f"mass_shifts: '{text}' weighs nothing. No shift is always tried.")
    return modifications


def losing_shifts(shifts: Shifts | None) -> Sequence[Modification]:
    """Those whose neutral losses count for their sites. In a range, only phosphate is known to."""
    return [parse_modification("Phospho (ST)")] if isinstance(shifts, tuple) else shifts or []


class OpenSearch:
    """What the files of a run share: the expected shifts, and the index of `space`."""

    def __init__(
        self,
        searcher: Searcher,
        space: SearchSpace,
        shifts: Shifts,
        spare_bytes: int,
        with_decoys: bool = True,
    ) -> None:
        self._searcher, self._blocks = searcher, Blocks(searcher, space, spare_bytes, with_decoys)
        self._residues = residues = residues_of(searcher)
        self._is_list = not isinstance(shifts, tuple)
        if isinstance(shifts, tuple):
            self._families = known.open_families(searcher.alphabet, residues, *shifts)
        else:
            self._families = [known.listed(shifts, residues).scaled_to(1)]
        self._built_in = [prior_of(self._families)] * FOLDS

    @property
    def listed(self) -> ShiftPrior | None:
        """The shifts, if they are a list and so leave out the common ones."""
        return self._built_in[0] if self._is_list else None

    def tries(self, shift_da: float, within_da: float = 0.0) -> bool:
        prior = self._built_in[0]
        if self._is_list:
            return bool((np.abs(prior.mass_da - shift_da) <= within_da).any())
        return prior.reach_da[0] <= shift_da <= prior.reach_da[1]

    def expect(self, plan: Plan, chosen: np.ndarray) -> Expected:
        """The built-in shifts, and what a quick search without shifts finds in those spectra."""
        searcher = self._searcher
        quick = _quick(plan, 2, STRONG_SHARE)
        sure = self._sure(searcher.search(quick, chosen, lambda x: x.matches, BestOnly, SURE_LOG_E))
        favoured = favoured_by(sure.targets, searcher.space.residues, searcher.alphabet)
        elutions = [
            shifted_elution(x.elution, searcher) if x.elution else None for x in plan.priors or ()
        ]
        return Expected(self._built_in, elutions, favoured, sure)

    def learn(self, plan: Plan) -> Expected:
        """Each fold's shifts come from the confident matches in a sample of the other fold."""
        expected = self.expect(plan, plan.usable)
        confident = self.confident_matches(plan, expected, evenly(plan.usable, SAMPLE_SPECTRA))
        fold, radius_da = plan.fold[confident.spectrum], self._radius_da(plan)
        whole = confident
        if not self._is_list:
            whole = with_groups_joined(whole, self._searcher.alphabet, self._built_in[0].reach_da)
        shifts = [
            learn_prior(self._families, whole.where(fold != own), self._residues, radius_da)
            for own in range(FOLDS)
        ]
        # Where the sample has a shifted match, that one's peaks can be set aside too.
        shifted, sure = confident.spectrum[confident.shift_da != 0], expected.sure
        sure = sure.where(~np.isin(sure.spectrum, shifted))
        sure = self._sure([sure, confident.where(np.isin(confident.spectrum, shifted))])
        return expected._replace(shifts=shifts, sure=sure)

    def confident_matches(self, plan: Plan, expected: Expected, chosen: np.ndarray) -> Matches:
        plan = _quick(plan, 2, math.inf) if len(chosen) > ENOUGH_STATED else _quick(plan, 3, 0.0)
        return self._sure(self.search(plan, expected, chosen, lambda x: x.winners))

    def confident_unlearned(self, plan: Plan, chosen: np.ndarray) -> Matches:
        return self.confident_matches(plan, self.expect(plan, chosen), chosen)

    def _sure(self, parts: Iterable[Matches]) -> Matches:
        """By spectrum and round."""
        kept = [part.where(part.log_e < SURE_LOG_E) for part in parts]
        if kept:
            return in_order(join_matches(kept))
        nothing = np.zeros(0, dtype=np.int64)
        columns: dict[str, Any] = {field.name: nothing for field in fields(Matches)}
        return replace(Matches(**columns), targets=self._searcher.sample.take(nothing))

    def account(self, plan: Plan, expected: Expected, share: float) -> dict[str, Any]:
        """How the shifts shared their `share` of the false matches, for the error rate of each."""
        shares: Counter[float] = Counter()
        for prior in expected.shifts:
            chances = share * prior.chance / FOLDS
            shares.update(dict(zip(prior.mass_da.tolist(), chances.tolist(), strict=True)))
        return {
            "share": round(share, 5),
            "largest_shares": {
                f"{mass_da:+.4f}": round(own, 6) for mass_da, own in shares.most_common(NOTED)
            },
            "peak_radius_da": self._radius_da(plan),
        }

    def _radius_da(self, plan: Plan) -> float:
        return 0.0 if self._is_list else peak_radius_da(plan)

    def search(
        self,
        plan: Plan,
        expected: Expected,
        chosen: np.ndarray,
        keep: Callable[[Searched], Result],
    ) -> Iterator[Result]:
        """As `Searcher.search`, with the shifted candidates too."""
        precursors = plan.precursors
        chosen = chosen[np.diff(precursors.start)[chosen] > 0]
        chosen = chosen[np.argsort(precursors.mass_da[precursors.start[chosen]], kind="stable")]
        for first in range(0, len(chosen), SPECTRA_AT_ONCE):
            part = chosen[first : first + SPECTRA_AT_ONCE]
            contenders = self._contenders(plan, expected, part)
            yield from self._searcher.search(plan, part, keep, contenders=contenders)

    def _contenders(
        self, plan: Plan, expected: Expected, chosen: np.ndarray
    ) -> Callable[[Batch, Scoring], ShiftedCandidates]:
        searcher, precursors, priors = self._searcher, plan.precursors, expected.shifts
        fold = plan.fold[precursors.spectrum]
        # Shifted candidates keep the built-in weights of their classes, and so do their nulls.
        nulls = searcher.nulls_for(replace(plan, nulls=None))
        masses, grid = masses_of(precursors, fold, plan), nulls[0].grid
        with ThreadPoolExecutor(searcher.threads) as pool:
            queries = queries_for(chosen, expected.sure, masses, plan, searcher, pool)
        masses = masses.refined(queries.row, queries.mass_da, queries.sigma_da)
        mass_da, (low_da, high_da) = masses.mass_da[queries.row], priors[0].reach_da
        margin_da = masses.box_da.max() + 1.01 * np.abs(masses.isotope_errors).max()
        with ThreadPoolExecutor(searcher.threads) as pool:
            blocks = self._blocks.within(
                mass_da.min() - high_da - margin_da, mass_da.max() - low_da + margin_da, grid, pool
            )
            shortlist = make_shortlist(
                blocks,
                queries,
                masses,
                fold,
                priors,
                expected.favoured,
                grid.step_da,
                peak_radius_da(plan),
                pool,
                searcher.threads,
                plan.decoys,
            )

        def contenders(batch: Batch, scoring: Scoring) -> ShiftedCandidates:
            rows = ragged_index(precursors.start, batch.spectra)[1]
            own, judge = plan.fold[batch.spectra[0]], AllPossiblePeptides(scoring.score, *nulls)
            return ShiftedCandidates(
                batch,
                replace(scoring, chances=nulls[1][0].chances, statistics=judge),
                rows,
                shortlist,
                masses,
                priors[own],
                expected.elutions[own],
                self._residues,
            )

        return contenders


def _quick(plan: Plan, rounds: int, least_share: float) -> Plan:
    scores = tuple(score.quicker() for score in plan.scores)
    rules = replace(plan.rules, least_share=least_share)
    return replace(plan, rules=rules, rounds=rounds, scores=scores, decoys=False)
