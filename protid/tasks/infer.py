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
from protid.report.exports import check_formats, possible_formats
from protid.report.findings import Findings
from protid.store import checkpoints
from protid.store.folder import locked
from protid.store.searched_file import SearchedFile
from protid.tasks.merge import Merged, copied, merge, results_folders
from protid.tasks.stored import findings_of, is_foreign, not_in_database, with_database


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
    merged = merge(folders)
    named = (settings.get(key, ()) for key in ("database", "contaminants"))
    stored = with_database(merged.config, folders[0], *named)
    unquantified = stored.model_dump() | {"quantify": None, "scheduler": None, "threads": None}
    unquantified["exports"] = [x for x in stored.exports if x in possible_formats(unquantified)]
    config = with_absolute_paths(load_config(None, unquantified | dict(settings)))
    check_formats(config.exports, config.as_json(), is_foreign(merged.files[0]))
    with progress.stage("database"):
        proteins = read_database(config)
    with locked(config.output):
        with progress.stage("store"):
            files = [copied(file, config.output) for file in merged.files]
        with progress.stage("proteins"):
            findings = findings_of(files, proteins, config)
        findings.summary.update(failed=merged.failed, merged_from=list(map(str, folders)))
        if merged.search_method not in (None, config.method):
            findings.summary["search_method"] = merged.search_method
        _note_other_database(findings, merged, config)
        if left_out:
            names = first_few([path.name for path in left_out])
            findings.summary["warnings"].append(f"Left out, as no results folders: {names}.")
        if stored.quantify:
            findings.summary["warnings"].append(
                f"Quantities are not carried over. Add them with `protid quantify {config.output}`."
            )
        write_results(findings, config.output, progress)
    return findings


def _note_other_database(findings: Findings, merged: Merged, config: Config) -> None:
    targets, absent = int(np.sum(~findings.peptides["decoy"])), not_in_database(findings)
    if len(absent) == targets > 0:
        raise _wrong_database(config)
    if len(findings.database) != merged.protein_count:
        findings.summary["proteins_searched"] = merged.protein_count
    if len(absent):
        findings.summary["peptides_not_in_database"] = len(absent)
        findings.summary["warnings"].append(
            f"{len(absent):,} of {targets:,} peptides are not in the database and support no "
            f"protein, such as {absent.iloc[0]}. Give the FASTA files that were searched."
        )
    elif len(findings.database) != merged.protein_count:
        findings.summary["warnings"].append(
            f"The database has {len(findings.database):,} proteins, but the one that was searched "
            f"had {merged.protein_count:,}. The E-values of matches refer to that one."
        )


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
