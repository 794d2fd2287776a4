"""Quantify a finished results folder, without searching again."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from protid.basics.errors import InputError, first_few
from protid.basics.paths import recorded_path
from protid.basics.progress import Progress
from protid.pipeline.compiling import compiling_for
from protid.pipeline.config import Config, with_absolute_paths
from protid.pipeline.config_file import load_config
from protid.pipeline.inputs import spectrum_files
from protid.pipeline.quantities import Quantifier, modifications_of, with_design_apart
from protid.pipeline.writing import write_results
from protid.quantify.plan import implied_method
from protid.quantify.results import TABLES, read_quantities
from protid.report.exports import format_names, formats_among, msstats, mztab, write_exports
from protid.report.findings import Findings
from protid.report.page import write_report
from protid.store.checkpoints import SEARCH_SETTINGS
from protid.store.folder import locked, staged, write_summary
from protid.store.results import read_summary
from protid.store.searched_file import SearchedFile
from protid.store.tsv import read_tsv, write_tsv
from protid.tasks.origin import note_origin, tell_of_earlier_tables
from protid.tasks.stored import (
    SHEETS,
    check_same_database,
    database_of,
    findings_of,
    is_foreign,
    moved_with,
    sheet_of,
    stored_config,
    stored_run,
    with_database,
)

SETTINGS = (
    *("quantify", "design", "impurities", "reference_channel"),
    *("match_between_runs", "normalise"),
)
_EXPORTS_WITH_QUANTITIES = {"mztab": mztab.FILE_NAMES, "msstats": msstats.FILE_NAMES}


def quantify(
    folder: Path,
    progress: Progress,
    spectra: Sequence[Path] = (),
    database: Sequence[Path] = (),
    contaminants: Sequence[Path] = (),
    **settings: Any,
) -> dict[str, Any]:
    """Add or replace the quantities, and return the new summary.

    `settings` are keys of the configuration, and take the place of those that the folder has.
    """
    read_summary(folder)  # before the lock, which would make a folder of a mistyped name
    with locked(folder):
        summary = read_summary(folder)
        config, files = stored_run(folder)
        if is_foreign(files[0]):
            raise InputError(
                f"{folder}: holds another engine's matches, which do not name their spectra "
                "reliably. Search the spectra with protid."
            )
        config = _configured(
            with_database(config, folder, database, contaminants), summary, settings
        )
        config = with_design_apart(config, progress)
        files = _found(files, config, spectra)
        quantifier = Quantifier(config, progress, files)
        findings = findings_of(files, database_of(config, folder), config)
        same_counts = check_same_database(findings, folder)
        note_origin(findings, summary)
        with compiling_for(config, progress):
            findings = quantifier.add_to(findings)
        if same_counts and _lists_the_proteins(folder, findings) and _same_sites(folder, findings):
            tell_of_earlier_tables(folder, summary, "the new report", progress)
            return _add_quantities(findings, summary, folder)
        progress.say("This version infers other proteins or sites, so all tables are new.")
        exports = [*config.exports, *formats_among(format_names(), summary["outputs"])]
        findings.config["exports"] = list(dict.fromkeys(exports))
        write_results(findings, folder, progress)
        return findings.summary


def settings_in(path: Path, folder: Path, progress: Progress | None = None) -> dict[str, Any]:
    """What a configuration file says of quantities. Its `samples` must be those of the folder."""
    config = load_config(path)
    if progress:
        _tell_of_unused(config, path, folder, progress)
    if config.samples and not config.design:
        _check_same_samples(config, path, folder)
    exports = [name for name in config.exports if name in _EXPORTS_WITH_QUANTITIES]
    settings = config.model_dump(include=set(SETTINGS)) | {"exports": exports}
    return settings | ({"spectra": paths} if (paths := _in_place_of_gone(config, folder)) else {})


def _in_place_of_gone(config: Config, folder: Path) -> list[Path]:
    """The configuration's files for those that are gone, as a job's copies are."""
    stored = {x["name"]: recorded_path(x["path"]) for x in read_summary(folder)["files"]}
    gone = {name for name, path in stored.items() if not moved_with(path, folder).exists()}
    if not gone:
        return []
    try:
        return [file.path for file in spectrum_files(config) if file.name in gone]
    except InputError:  # they need not be read
        return []


def _tell_of_unused(config: Config, path: Path, folder: Path, progress: Progress) -> None:
    summary = read_summary(folder)
    wanted, used = config.as_json(), stored_config(summary, folder).as_json()
    keys = sorted((SEARCH_SETTINGS | {"max_pfd"}) & config.model_fields_set)
    unused = [key for key in keys if wanted[key] != used[key]]
    for key in ("database", "contaminants"):  # by name, since the project may have moved
        ours, theirs = ({recorded_path(x).name for x in own[key]} for own in (wanted, used))
        unused += [key] * (ours != theirs)
    with suppress(InputError):  # the spectra need not be there
        listed = {file.path.name for file in spectrum_files(config)}
        tried = {recorded_path(x["path"]).name for x in [*summary["files"], *summary["failed"]]}
        unused += [f"spectra ({first_few(sorted(listed ^ tried))})"] * (listed != tried)
    unused += ["samples"] * bool(used["samples"] and not (config.samples or config.design))
    if unused:
        progress.say(
            f"Note: {path} and {folder} differ in {', '.join(unused)}, and the folder's settings "
            "hold. `protid search` would apply the file's."
        )


def _check_same_samples(config: Config, path: Path, folder: Path) -> None:
    try:
        wanted = {file.name: file.sample for file in spectrum_files(config)}
    except InputError:  # the spectra may have moved, and need not be read
        return
    for file in read_summary(folder)["files"]:
        if wanted.get(file["name"], file["sample"]) != file["sample"]:
            raise InputError(
                f"{path}: 'samples' puts {file['name']} in another sample than {folder} has it in. "
                "Run `protid search` with this file, which reuses the stored matches, or give a "
                "'design'."
            )


def with_stored_quantities(
    findings: Findings, folder: Path, progress: Progress | None = None
) -> Findings:
    """With the tables of quantities that `folder` has, if any, as far as they fit the clusters."""
    summary = read_summary(folder)
    if "quantities" in summary:
        findings.summary["quantities"] = summary["quantities"]
    tables = read_quantities(folder, summary["outputs"])
    if "protein_quantities" in tables and summary["version"] != findings.summary["version"]:
        renamed = _present_heads(set(tables["protein_quantities"]["protein"]), findings)
        for name in ("protein_quantities", "ion_quantities") if renamed else ():
            tables[name]["protein"] = [renamed.get(x, x) for x in tables[name]["protein"]]
        ions, proteins = tables["ion_quantities"], tables["protein_quantities"]
        claimants = _present_claimants(ions["sequence"], findings)
        moved = (ions["protein"] != claimants).to_numpy()
        outdated = proteins["protein"].isin([*ions["protein"][moved], *claimants[moved]])
        tables["ion_quantities"] = ions.assign(protein=claimants)
        tables["protein_quantities"] = proteins[~outdated]
        if progress and outdated.any():
            progress.say(
                f"This version gives other peptides to {outdated.sum():,} quantified protein(s), "
                f"so mzTab has no quantities for them. `protid quantify {folder}` cures that."
            )
    return replace(findings, tables=findings.tables | tables)


def _present_claimants(sequences: pd.Series, findings: Findings) -> pd.Series:
    """The head that each sequence's amount now counts for, or ""."""
    heads = np.array([*findings.proteins["protein"][findings.passes(findings.proteins)], ""])
    is_target = ~findings.peptides["decoy"].to_numpy(bool)
    targets = findings.peptides["sequence"][is_target].str.replace("I", "L")
    claimant = pd.Series(heads[findings.claimants()[is_target]], targets)
    return sequences.str.replace("I", "L").map(claimant).fillna("")


def _present_heads(stored: set[str], findings: Findings) -> dict[str, str]:
    """An earlier version may have named a cluster after a protein that is now a member of it."""
    clusters = findings.proteins[findings.passes(findings.proteins)]
    names, renamed = findings.database.names, {}
    for head, members in zip(clusters["protein"], clusters["member_rows"], strict=True):
        before = [names[row] for row in members if names[row] in stored]
        if head not in stored and len(before) == 1:
            renamed[before[0]] = head
    return renamed


def _configured(config: Config, summary: dict[str, Any], settings: dict[str, Any]) -> Config:
    stored = config.model_dump() | {"scheduler": None, "threads": None}
    for key in SHEETS:
        if (path := getattr(config, key)) and key not in settings:
            stored[key] = sheet_of(path, config.output, key)
    written = formats_among(sorted(_EXPORTS_WITH_QUANTITIES), summary["outputs"])
    exports = [*config.exports, *written, *settings.get("exports", ())]
    method = (
        settings.get("quantify") or config.quantify or implied_method(*modifications_of(config))
    )
    settings = settings | {"quantify": method, "exports": list(dict.fromkeys(exports))}
    config = load_config(None, stored | settings)
    return with_absolute_paths(config)


def _found(
    files: list[SearchedFile], config: Config, spectra: Sequence[Path]
) -> list[SearchedFile]:
    """Each file among the `spectra` that the user names, or else where it was or moved to."""
    named = config.model_copy(update={"spectra": list(spectra), "samples": {}})
    paths = [file.path for file in spectrum_files(named)] if spectra else []

    def place(file: SearchedFile) -> Path:
        same = (path for path in paths if path.as_posix().endswith(f"/{file.name}"))
        return next(same, None) or moved_with(file.path, config.output)

    return [replace(file, path=place(file)) for file in files]


def _lists_the_proteins(folder: Path, findings: Findings) -> bool:
    try:
        lines = (folder / "proteins.tsv").read_text(encoding="utf-8").splitlines()
    except (OSError, ValueError):
        return False
    listed = {line.partition("\t")[0].lstrip("'") for line in lines}
    quantified = set(findings.tables["protein_quantities"]["protein"])
    return quantified <= listed


def _same_sites(folder: Path, findings: Findings) -> bool:
    """The new report would contradict a table of sites that an earlier version judged otherwise."""
    if "sites" not in findings.tables or not (folder / "sites.tsv").exists():
        return True
    try:
        then, now = read_tsv(folder / "sites.tsv", set()), findings.tables["sites"]
        return all(np.allclose(then[x], now[x], atol=1e-3) for x in ("position", "probability"))
    except (OSError, ValueError, KeyError, TypeError):  # of another length, or damaged
        return False


def _add_quantities(findings: Findings, summary: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The tables of identifications stay as they are, byte for byte."""
    outdated = {f"{name}.tsv" for name in TABLES}.union(*_EXPORTS_WITH_QUANTITIES.values())
    with staged(folder) as staging:
        for name in findings.tables.keys() & set(TABLES):
            write_tsv(findings.tables[name], staging / f"{name}.tsv")
        write_report(findings, staging / "report.html")
        asked = set(findings.config["exports"]) - set(summary["config"]["exports"])
        asked |= _EXPORTS_WITH_QUANTITIES.keys() & set(findings.config["exports"])
        write_exports(findings, sorted(asked), staging)
        for name in {Path(name).name for name in summary["outputs"]} - outdated:
            if (folder / name).is_file() and not (staging / name).exists():
                shutil.copy2(folder / name, staging)
        # A path is found again by where it lies from `output`, so all are recorded as they are now.
        renewed = (*SETTINGS, "exports", "output", "database", "contaminants")
        summary["config"] |= {key: findings.config[key] for key in renewed}
        for entry, file in zip(summary["files"], findings.files, strict=True):
            entry["path"] = str(file.path)
        summary |= {key: findings.summary[key] for key in ("quantities", "warnings")}
        summary["outputs"] = sorted(path.name for path in staging.iterdir())
        write_summary(summary, staging)
    return summary
