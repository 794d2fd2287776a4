"""Turn a configuration into a search of one file at a time."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from protid.basics.errors import InputError
from protid.basics.progress import Progress
from protid.digest.enzymes import combine_enzymes
from protid.digest.modifications import parse_modification
from protid.digest.proteins import Proteins
from protid.digest.space import Digestion, SearchSpace
from protid.digest.stacking import shifts_tried
from protid.digest.table import BYTES_PER_ROW
from protid.pipeline.budget import budget_of, wanted_threads
from protid.pipeline.config import AUTO, Config
from protid.pipeline.settings import alphabet_of, uses_priors, uses_second_precursors
from protid.pipeline.settings import read_database as read_database  # released under this name
from protid.search.candidates.precursors import PrecursorRules
from protid.search.candidates.priors import blocked_weight
from protid.search.checks.enzyme import EnzymeCheck
from protid.search.checks.masses import file_warnings
from protid.search.learning import first_pass
from protid.search.learning.unsurveyed import with_paired_precursors
from protid.search.matches import Matches, best_forms, join_matches, once_per_scan
from protid.search.scores import load_score
from protid.search.scoring.rounds import CONFIDENT_E, MAX_ROUNDS, Searched
from protid.search.scoring.significance import AllPossiblePeptides, Statistics
from protid.search.searcher import FOLDS, Plan, Searcher, folds_of
from protid.search.shifts.check import Check, Unlisted, explained_spectra
from protid.search.shifts.cure import cure
from protid.search.shifts.open_search import (
    OPEN_DA,
    SHORTLIST_BYTES,
    OpenSearch,
    Shifts,
    listed_shifts,
    losing_shifts,
)
from protid.search.shifts.rivals import meet_rivals
from protid.search.shifts.sites import residues_of
from protid.search.sites import localise, movable_of
from protid.search.tolerance import parse_tolerance
from protid.spectra.copies import are_repeats, first_copies
from protid.spectra.model import Activation, Spectra
from protid.store.match_table import match_table
from protid.store.searched_file import SCHEMA

MIN_PEAKS = 8


def shifts_of(config: Config) -> Shifts | None:
    given = config.mass_shifts
    if given is None:
        return None
    if not uses_priors(config) or not load_score(config.score).is_log_ratio:
        raise InputError(
            "mass_shifts needs 'method: protid', 'score: likelihood' and 'statistics: app', which "
            "are the defaults. Remove the one or the others."
        )
    if isinstance(given, list):
        fixed = list(map(parse_modification, config.modifications.fixed))
        return shifts_tried(listed_shifts(given), fixed)
    return OPEN_DA if isinstance(given, str) else (given.min, given.max)


class Kept(NamedTuple):
    """What is kept of a searched batch. The arrays have a value for each spectrum."""

    matches: Matches
    winners: Matches
    searched: int
    exposure: np.ndarray
    shifted_share: np.ndarray


class Scored(NamedTuple):
    spectra: Spectra
    plan: Plan
    parts: list[Kept]
    account: dict[str, Any]


class Engine:
    """Digests the database once, and then searches any number of files."""

    def __init__(
        self, config: Config, proteins: Proteins, progress: Progress | None = None
    ) -> None:
        self.config, self.progress = config, progress or Progress(show=False)
        digest, shifts = config.digest, shifts_of(config)
        digestion = Digestion(
            combine_enzymes(digest.enzyme),
            alphabet_of(config),
            digest.missed_cleavages,
            digest.min_length,
            digest.max_length,
            digest.specificity,
            config.modifications.max_variable,
        )
        threads, table_bytes = budget_of(config)
        if threads < (wanted := wanted_threads(config)):
            self.progress.say(f"max_memory has room for {threads} of {wanted} threads.")
        with self.progress.stage("digest"):
            residues = proteins.in_neutral_order()
            space = SearchSpace(residues, digestion, table_bytes // BYTES_PER_ROW, threads)
        if space.size == 0:
            raise InputError(
                f"{config.database[0]}: gives no peptide of {digest.min_length} to "
                f"{digest.max_length} residues. Check the enzyme and the lengths under 'digest'."
            )
        self.searcher = Searcher(space, uses_priors(config), config.decoy_seed, threads)
        spare_bytes = table_bytes - space.size * BYTES_PER_ROW - SHORTLIST_BYTES
        self._open = OpenSearch(self.searcher, space, shifts, spare_bytes) if shifts else None
        self._residues = residues_of(self.searcher)
        self._movable = movable_of(
            digestion.alphabet,
            proteins.residues,
            losing_shifts(shifts),
            self.searcher.chemistry.is_blocked,
        )
        self._check = Check(self.searcher, self._residues, 0 if shifts else spare_bytes)
        self._enzyme_check = EnzymeCheck(self.searcher)
        slices = ", searched in slices to stay within max_memory" if space.is_sliced else ""
        self.progress.say(f"{len(proteins):,} proteins give {space.size:,} peptide forms{slices}.")

    def learn(self, spectra: Spectra) -> Plan:
        """How to search a file, from the settings and a first pass over a sample of it."""
        config, searcher = self.config, self.searcher
        auto = config.precursor_tolerance == AUTO, config.fragment_tolerance == AUTO
        rules = PrecursorRules(
            first_pass.NARROW_PRECURSOR if auto[0] else parse_tolerance(config.precursor_tolerance),
            tuple(config.isotope_errors),
            tuple(config.charges),
            config.override_charges,
            uses_second_precursors(config),
            tuple(np.setdiff1d(searcher.alphabet.scored_loss_da, 0)) * (config.method == "protid"),
        )
        plan = Plan(
            spectra.as_searched(uses_second_precursors(config)),
            np.flatnonzero((np.diff(spectra.peak_start) >= MIN_PEAKS) & ~are_repeats(spectra)),
            folds_of(spectra),
            rules,
            first_pass.NARROW_FRAGMENT if auto[1] else parse_tolerance(config.fragment_tolerance),
            (load_score(config.score),) * FOLDS,
            (searcher.built_in_priors,) * FOLDS if uses_priors(config) else None,
            MAX_ROUNDS if config.method == "protid" and config.statistics != "evd" else 1,
        )
        with self.progress.stage("first_pass"):
            plan = first_pass.choose_scale(searcher, plan)
            plan = first_pass.choose_resolution(searcher, plan, *auto)
            if config.method == "paper":
                return plan
            plan = with_paired_precursors(searcher, first_pass.learn_plan(searcher, plan, *auto))
        if self._open:
            plan = replace(plan, scores=tuple(score.for_shifts() for score in plan.scores))
            with self.progress.stage("first_pass"):
                plan = first_pass.widen_for_shifts(plan, *auto, self._open.confident_unlearned)
        return plan

    def search(self, spectra: Spectra, plan: Plan, label: str = "") -> Scored:
        """Score every spectrum, on all threads. `spectra` are as read."""
        progress, usable = self.progress, plan.usable
        fits: list[bool] = []
        parts: list[Kept] = []
        with progress.stage("search"), progress.bar(label, len(usable)) as advance:
            if self._open:
                expected = self._open.learn(plan)
                batches = self._open.search(plan, expected, usable, _keep)
            else:
                statistics = self._statistics(plan, fits)
                # Spirin et al. use every spectrum's best match, however poor.
                max_log_e = 50.0 if self.config.statistics == "evd" else 0.0
                batches = self.searcher.search(plan, usable, _keep, statistics, max_log_e)
            for part in batches:
                parts.append(part)
                advance(len(part.exposure))
        searched, notes = sum(part.searched for part in parts), {}
        if self.config.statistics == "evd":
            searched = len(usable)  # its E-values are of any database, with a candidate or without
        if self._open:
            share = _total(part.shifted_share for part in parts) / max(searched, 1)
            notes["mass_shifts"] = self._open.account(plan, expected, share)
        sparse = int(np.sum(np.diff(spectra.peak_start) < MIN_PEAKS))
        skipped = spectra.skipped | {
            f"fewer than {MIN_PEAKS} peaks": sparse,
            "a repeat of another spectrum": len(spectra) - sparse - len(usable),
            "no peptide of that mass": len(usable) - searched,
        }
        space = self.searcher.space
        account = {
            "spectra": {
                "ms2": spectra.ms2_count,
                "searched": searched,
                "skipped": {reason: count for reason, count in skipped.items() if count},
            },
            "exposure": round(_total(part.exposure for part in parts), 3),
            "max_rounds": plan.rounds,
            "other_ms_levels": {str(level): n for level, n in spectra.other_levels.items()},
            "activation": _by_activation(spectra.activation[usable]),
            "without_charge": int(np.sum(spectra.charge_mask == 0)),
            "id_format": spectra.id_format,
            "precursor_tolerance": str(plan.rules.tolerance),
            "fragment_tolerance": str(plan.fragment_tolerance),
            **plan.figures,
            **notes,
            "search_space": {
                "peptide_forms": space.size,
                "ambiguous_peptides": space.ambiguous_peptides,
                "peptides_with_too_many_forms": space.truncated_peptides,
            },
            "warnings": spectra.warnings,
        }
        if (spectra.ion_mobility == spectra.faims_volts).any():
            account["mobility_is_voltage"] = True
        if 1 in spectra.other_levels and spectra.surveyed_isotope is None:
            account["surveys_unused"] = True
        if fits:
            account["dbs_fits_accepted"] = round(float(np.mean(fits)), 3)
        account["sites_localised"] = self.config.method == "protid" and bool(
            self.config.modifications.variable or self.config.mass_shifts
        )
        return Scored(spectra, plan, parts, account)

    def finish(self, scored: Scored) -> tuple[pa.Table, dict[str, Any]]:
        """What needs all of a file's matches. Returns them as they are stored, and the account."""
        (spectra, plan, parts, account), progress = scored, self.progress
        if not parts:
            return SCHEMA.empty_table(), account
        found = join_matches([part.matches for part in parts])
        taken, alphabet = join_matches([part.winners for part in parts]), self.searcher.alphabet
        found = best_forms(found, math.log(CONFIDENT_E), plan.rounds - 1)
        if plan.priors and plan.scores[0].is_log_ratio:
            with progress.stage("shifts"):
                account["warnings"] = [*spectra.warnings, *self._checked(found, plan)]
                listed = self._open.listed if self._open else None
                found = meet_rivals(found, taken, plan, self.searcher, self._residues, listed)
        if account["sites_localised"]:
            with progress.stage("sites"):
                resolution, threads = self.searcher.nulls_for(plan)[0], self.searcher.threads
                blocked = blocked_weight(plan.priors or [self.searcher.built_in_priors])
                found = localise(
                    found, taken, plan.spectra, resolution, self._movable, blocked, threads
                )
        with progress.stage("store"):
            found = once_per_scan(found, first_copies(spectra))
            return match_table(spectra, found, taken, alphabet, bool(self._open)), account

    def _checked(self, found: Matches, plan: Plan) -> list[str]:
        """What would explain many more of the spectra."""
        explained = explained_spectra(found)
        as_stated = explained_spectra(found, found.precursor == 0)
        warnings = file_warnings(self.searcher, plan, explained, as_stated)
        if self._enzyme_check.finds_trypsin(explained, plan):
            warnings.append(self._enzyme_check.warning)
        elif shift := self._unlisted_shift(found, plan):
            warnings.append(cure(shift, self.config.modifications.model_dump()))
        return warnings

    def _unlisted_shift(self, found: Matches, plan: Plan) -> Unlisted | None:
        """Those that are searched show in mass_shifts.tsv."""
        if self._open and all(map(self._open.tries, OPEN_DA)):
            return None
        shift = self._check.unlisted_shift(found, plan)
        is_tried = shift and self._open and self._open.tries(shift.mass_da, shift.tolerance_da)
        return None if is_tried else shift

    def _statistics(
        self, plan: Plan, fits: list[bool]
    ) -> Callable[[AllPossiblePeptides], Statistics]:
        if self.config.statistics == "dbs":
            from protid.search.scoring.dbs import DatabaseFit

            return lambda app: DatabaseFit(app, self.searcher.space.digestion, fits)
        if self.config.statistics == "evd":
            from protid.search.scoring.evd import fit_extreme_values

            fitted = fit_extreme_values(self.searcher, plan)
            return lambda _: fitted
        return lambda app: app


def _keep(searched: Searched) -> Kept:
    shifted = searched.contenders.last_share if searched.contenders else np.zeros(0)
    count = int(np.count_nonzero(searched.candidates))
    return Kept(searched.matches, searched.winners, count, searched.exposure, shifted)


def _by_activation(activation: np.ndarray) -> dict[str, int]:
    counts = zip(*np.unique(activation, return_counts=True), strict=True)
    return {Activation(kind).name.lower(): int(count) for kind, count in counts}


def _total(parts: Iterable[np.ndarray]) -> float:
    """Exact, so that it does not depend on the batches."""
    return math.fsum(value for part in parts for value in part.tolist())
