"""Join quantification to a search."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from uuid import uuid4

import numpy as np
import pandas as pd

from protid.basics.atomic import atomic_path
from protid.basics.errors import InputError
from protid.basics.paths import kept_path
from protid.basics.progress import Progress
from protid.digest.enzymes import combine_enzymes
from protid.digest.modifications import Modification, parse_modification
from protid.pipeline.budget import budget_of
from protid.pipeline.cluster import on_cluster
from protid.pipeline.config import SHEETS, Config
from protid.pipeline.inputs import SpectrumFile
from protid.quantify import checkpoints
from protid.quantify.measured import Measured, with_ion_masses, with_shared_spellings
from protid.quantify.plan import Plan, plan_for
from protid.quantify.reagents import KITS, method_named
from protid.quantify.reporters.ions import reporter_ions
from protid.quantify.results import DESIGN, Identified, quantities
from protid.quantify.rollup.ibaq import observable_peptides
from protid.quantify.scans import Recorder
from protid.quantify.sites import best_localised, without_vague_isomers
from protid.quantify.traces.ions import traced_ions
from protid.report.findings import Findings
from protid.report.mass_shifts import peak_masses_da
from protid.report.page.quantities import quantity_section
from protid.search.tolerance import instrument_errors_ppm
from protid.spectra.read import format_of, holds_survey_scans
from protid.store.checkpoints import content_key
from protid.store.searched_file import SearchedFile


class Quantifier:
    """Checks its settings at once, listens while files are read, and then adds the quantities."""

    def __init__(
        self, config: Config, progress: Progress, files: Sequence[SpectrumFile | SearchedFile]
    ) -> None:
        self._config, self._progress = config, progress
        self._scratch: Path | None = None
        self._set_aside: dict[str, Path] = {}
        method = method_named(config.quantify or "")
        for file in files:
            if method not in KITS and format_of(file.path) and not holds_survey_scans(file.path):
                raise InputError(
                    f"{file.path}: holds no MS1 scans, which quantify: {method} needs. Search the "
                    "raw file, or mzML with all MS levels."
                )
        self._plan = plan_for(
            method,
            {file.name: file.sample for file in files},
            *modifications_of(config),
            config.design,
            config.impurities,
            config.reference_channel,
        )
        sheets = {key: getattr(config, key) for key in SHEETS}
        self._sheet_keys = {key: content_key(path) for key, path in sheets.items() if path}

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Within this, `listener`s set scans aside in the output folder, which must be locked."""
        self._scratch = self._config.output / f".scans-{uuid4().hex[:8]}"
        with suppress(OSError):  # then files are read twice
            self._scratch.mkdir()
        try:
            yield
        finally:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def listener(self, file: SpectrumFile) -> Recorder | None:
        if self._scratch is None:
            return None
        self._set_aside[file.name] = self._scratch / str(len(self._set_aside))
        return Recorder(self._plan.has_reporters, self._set_aside[file.name])

    def add_to(self, findings: Findings) -> Findings:
        with self._progress.stage("quantify"):
            matches, identified = _accepted(findings, self._plan, self._config)
            measured = self._measure(matches, findings.files)
            result = quantities(measured, identified, self._config.normalise)
            section = quantity_section(measured, result.tables, identified.files)
        findings.summary["quantities"] = {"method": self._plan.method, **result.summary}
        findings.summary["quantities"]["sheet_keys"] = self._sheet_keys
        findings.summary["warnings"] += result.warnings
        return replace(
            findings,
            tables=findings.tables | result.tables,
            sections=findings.sections | {"quantities": section},
        )

    def _measure(self, matches: pd.DataFrame, files: Sequence[SearchedFile]) -> Measured:
        plan, config, names = self._plan, self._config, [file.name for file in files]
        design = plan.design.keeping("file", names)  # without those that could not be read
        runs = partial(
            checkpoints.measure_runs, files=files, output=config.output, execute=self._execute
        )
        if plan.has_reporters:
            settings = plan.method, plan.find_kit, plan.impurities
            return reporter_ions(matches, names, design, *settings, runs, plan.resolved_impurities)
        return traced_ions(matches, names, design, plan.labelling, config.match_between_runs, runs)

    def _execute(self, jobs: Iterable[tuple]) -> Iterator[tuple[int, pd.DataFrame]]:
        """One run at a time here, so that memory holds only its scans, or on the cluster."""
        config, reporters, jobs = self._config, self._plan.has_reporters, iter(jobs)
        threads, spare_bytes = budget_of(config)
        if not config.scheduler:
            for number, (measure, request, file) in enumerate(jobs):
                self._progress.say(f"Quantifying {file.name}.")
                here = reporters, self._set_aside.get(file.name), threads, spare_bytes
                yield number, checkpoints.measure_file(measure, request, file, *here)
        elif first := next(jobs, None):
            # A worker's memory is not known here, unless max_memory states it.
            there = reporters, None, config.threads or 1, spare_bytes if config.max_memory else 0
            tasks = ((*job, *there) for job in chain([first], jobs))
            yield from on_cluster(config, self._progress, checkpoints.measure_file, tasks)


def with_design_apart(config: Config, progress: Progress) -> Config:
    """The folder's own table makes a good start for a design, but is about to be replaced."""
    table = config.output / f"{DESIGN}.tsv"
    if not (config.design and table.is_file() and config.design.resolve() == table.resolve()):
        return config
    with atomic_path(kept := kept_path(table)) as scratch:
        shutil.copyfile(table, scratch)
    progress.say(f"Note: {table} is written anew, so your design is kept as {kept.name}.")
    return config.model_copy(update={"design": kept})


def modifications_of(config: Config) -> tuple[list[Modification], list[Modification]]:
    """The fixed ones, and the variable ones."""
    fixed = [parse_modification(text) for text in config.modifications.fixed]
    return fixed, [parse_modification(entry.name) for entry in config.modifications.variable]


def _accepted(findings: Findings, plan: Plan, config: Config) -> tuple[pd.DataFrame, Identified]:
    """The target matches that pass, as do their peptides. A match's `group` is its protein."""
    psms, peptides = findings.psms, findings.peptides
    clusters, protein = findings.proteins[findings.passes(findings.proteins)], findings.claimants()
    heads, row = findings.passing_heads(), psms["peptide_row"].to_numpy(int)
    passing = findings.passes(psms) & findings.passes(peptides)[row]
    names = [file.name for file in findings.files]
    run = pd.Index(names).get_indexer(psms["file"])
    has_voltages = np.array([x.account.get("mobility_is_voltage", False) for x in findings.files])
    matches = psms.assign(
        run=run,
        has_voltage=has_voltages[run],
        mass_error_ppm=instrument_errors_ppm(psms),
        group=np.where(protein[row] >= 0, protein[row], len(heads) + row),
    )[passing & plan.can_measure(psms["peptide"], psms["mass_shift_da"])]
    matches = with_shared_spellings(with_ion_masses(matches), peak_masses_da(findings)[0])
    site_matches, is_modified_form = findings.site_matches, None
    if site_matches is not None:
        sites = findings.tables["sites"]
        best = best_localised(matches, site_matches)
        if plan.has_reporters:  # the others still hold their share of a spectrum's reporters
            # A modified form need not follow its protein, so it is a group by itself.
            own_group = -1 - pd.factorize(matches["peptide"])[0]
            is_modified = matches.index.isin(site_matches["psm_row"])
            matches = matches.assign(
                may_be_isomer=~matches.index.isin(best.index),
                group=np.where(is_modified, own_group, matches["group"]),
            )
        else:
            matches = without_vague_isomers(best, site_matches, sites, config.match_between_runs)
        place = matches.index.get_indexer(site_matches["psm_row"])
        site_matches = site_matches.assign(match=place)[place >= 0]
        is_tag = plan.are_tags(sites["mass_da"].to_numpy(float))[site_matches["site_row"]]
        is_modified_form = np.isin(np.arange(len(matches)), site_matches["match"][~is_tag])
    return matches.reset_index(drop=True), Identified(
        names,
        peptides["sequence"],
        clusters["protein"].reset_index(drop=True),
        protein,
        observable_peptides(findings.database, heads, combine_enzymes(config.digest.enzyme)),
        findings.tables.get("sites"),
        site_matches,
        clusters["contaminant"].to_numpy(bool),
        findings.are_shared(),
        is_modified_form,
    )
