"""The protein stage alone: on protid's results folders, or on other engines' results."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from protid.basics.errors import InputError, first_few
from protid.basics.progress import Progress
from protid.digest.proteins import Proteins
from protid.foreign.hits import Run
from protid.foreign.matches import matches_of
from protid.foreign.read import read_runs, with_decoy_files_joined
from protid.pipeline.config import Config, with_absolute_paths
from protid.pipeline.config_file import load_config
from protid.pipeline.inputs import distinct_names, named_files
from protid.pipeline.settings import read_database
from protid.pipeline.writing import write_results
from protid.report.exports import check_formats, format_names, formats_among, possible_formats
from protid.report.findings import Findings
from protid.report.settings_advice import FOR_QUANTITIES
from protid.store import checkpoints
from protid.store.folder import locked
from protid.store.results import read_summary
from protid.store.searched_file import SearchedFile
from protid.tasks.merge import copied, merge, outdated_matches, results_folders
from protid.tasks.origin import not_in_database, note_origin
from protid.tasks.stored import (
    SHEETS,
    database_of,
    findings_of,
    is_foreign,
    sheet_beside,
    with_database,
)


def infer(
    inputs: Sequence[Path],
    settings: Mapping[str, Any],
    progress: Progress,
    decoy_prefix: str | None = None,
    spectra_searched: int | None = None,
) -> Findings:
    """Write a results folder. `settings` are keys of the configuration, `output` among them."""
    paths = named_files(inputs)  # Windows' shells leave globs to the program
    folders, left_out = results_folders(paths)
    if not folders:
        return _from_files(paths, settings, progress, decoy_prefix, spectra_searched)
    if decoy_prefix or spectra_searched:
        raise InputError(
            "--decoy-prefix and --spectra-searched are for other engines' files. A results folder "
            "records both, so leave them out."
        )
    return _from_folders(folders, left_out, settings, progress)


def _from_folders(
    folders: list[Path], left_out: list[Path], settings: Mapping[str, Any], progress: Progress
) -> Findings:
    merged, first = merge(folders), read_summary(folders[0])
    named = (settings.get(key, ()) for key in ("database", "contaminants"))
    stored = with_database(merged.config, folders[0], *named)
    # A sheet is found again by where it lies from `output`, which is about to change.
    sheets = {x: sheet_beside(path, folders[0]) for x in SHEETS if (path := getattr(stored, x))}
    unquantified = stored.model_dump() | sheets
    unquantified |= dict.fromkeys(["quantify", "scheduler", "threads"])
    possible = possible_formats(unquantified)
    unquantified["exports"] = [x for x in stored.exports if x in possible]
    config = with_absolute_paths(load_config(None, unquantified | dict(settings)))
    written = []  # there already, and removed unless they are written again
    if config.output.resolve() in map(Path.resolve, folders):
        written = formats_among(format_names(), read_summary(config.output)["outputs"])
    exports = dict.fromkeys([*config.exports, *(x for x in written if x in possible)])
    config = config.model_copy(update={"exports": list(exports)})
    check_formats(config.exports, config.as_json(), is_foreign(merged.files[0]))
    with progress.stage("database"):
        proteins = database_of(config, folders[0])
    with locked(config.output):
        with progress.stage("store"):
            files = [copied(file, config.output) for file in merged.files]
        with progress.stage("proteins"):
            findings = findings_of(files, proteins, config)
        if len(not_in_database(findings)) == np.sum(~findings.peptides["decoy"]) > 0:
            raise _wrong_database(config)
        origin = {"failed": merged.failed, "merged_from": list(map(str, folders))}
        note_origin(findings, first | origin | {"project_files": merged.project_files})
        findings.summary["warnings"] += merged.warnings + outdated_matches(files)
        if left_out:
            names = first_few([path.name for path in left_out])
            findings.summary["warnings"].append(f"Left out, as no results folders: {names}.")
        if stored.quantify:
            flags = {"method": stored.quantify, **sheets}
            flags |= {"export": "msstats"} if "msstats" in [*stored.exports, *written] else {}
            warnings = [x for x in findings.summary["warnings"] if FOR_QUANTITIES not in x]
            findings.summary["warnings"] = [*warnings, _how_to_quantify(config.output, flags)]
        write_results(findings, config.output, progress)
    return findings


def _how_to_quantify(folder: Path, flags: Mapping[str, object]) -> str:
    words = [folder, *(word for flag, value in flags.items() for word in (f"--{flag}", value))]
    command = " ".join(f'"{word}"' if " " in str(word) else str(word) for word in words)
    return f"Quantities are not carried over. Add them with `protid quantify {command}`."


def _from_files(
    paths: list[Path],
    settings: Mapping[str, Any],
    progress: Progress,
    decoy_prefix: str | None,
    spectra_searched: int | None,
) -> Findings:
    with progress.stage("read"):
        named = sorted(zip(distinct_names(paths), paths, strict=True))
        runs = [(path, run) for name, path in named for run in read_runs(path, name, decoy_prefix)]
        runs = with_decoy_files_joined(runs)
    if not settings.get("database"):
        raise InputError("name the FASTA file that was searched, as in `--database db.fasta`.")
    config = with_absolute_paths(
        load_config(None, {"spectra": paths, "method": "paper", **settings})
    )
    check_formats(config.exports, config.as_json(), other_engine=True)
    if spectra_searched:
        _share_out(spectra_searched, [run for _, run in runs])
    with progress.stage("database"):
        proteins = read_database(config)
    with locked(config.output):
        with progress.stage("store"):
            files = [_stored(path, run, proteins, config, decoy_prefix) for path, run in runs]
        absent = sum(file.account["not_in_database"]["sequences"] for file in files)
        if absent == sum(file.account["target_sequences"] for file in files) > 0:
            raise _wrong_database(config)
        with progress.stage("proteins"):
            findings = findings_of(files, proteins, config)
        write_results(findings, config.output, progress)
    return findings


def _share_out(spectra: int, runs: list[Run]) -> None:
    """Among the runs, in proportion to the spectra that each lists."""
    listed = np.cumsum([0, *(run.listed for run in runs)])
    if spectra < listed[-1]:
        raise InputError(
            f"--spectra-searched is {spectra:,}, but the input lists {listed[-1]:,} spectra. Give "
            "the total for all the files."
        )
    shares = np.diff(listed * spectra // max(listed[-1], 1))
    for run, share in zip(runs, shares.tolist(), strict=True):
        run.searched = share


def _stored(
    path: Path, run: Run, proteins: Proteins, config: Config, decoy_prefix: str | None
) -> SearchedFile:
    table, account = matches_of(run, proteins)
    reading = repr((checkpoints.content_key(path), run.name, run.searched, decoy_prefix))
    content = hashlib.sha256(reading.encode()).hexdigest()[:24]
    key = checkpoints.search_key(config.as_json() | {"method": "paper"}, proteins)
    checkpoint = checkpoints.checkpoint_path(config.output, content, key)
    checkpoints.store(checkpoint, table, account)
    return SearchedFile(run.name, path, None, checkpoint, account)


def _wrong_database(config: Config) -> InputError:
    return InputError(
        f"{config.database[0]}: holds none of the peptides. Give the FASTA file that was searched."
    )
