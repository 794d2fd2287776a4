"""Work again from the stored matches of a finished run, whose folder may have moved."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from protid.basics.errors import InputError
from protid.basics.paths import recorded_path
from protid.digest.proteins import Proteins
from protid.foreign.restate import for_other_engine
from protid.pipeline.analysis import analyse
from protid.pipeline.config import SHEETS as SHEETS
from protid.pipeline.config import Config, with_paths
from protid.pipeline.inputs import named_files
from protid.pipeline.settings import read_database
from protid.report.findings import Findings
from protid.search.scoring.rounds import MAX_ROUNDS
from protid.store import checkpoints
from protid.store.results import read_summary
from protid.store.searched_file import SearchedFile
from protid.tasks.origin import not_in_database


def stored_run(folder: Path) -> tuple[Config, list[SearchedFile]]:
    """The settings and the stored matches of the run that wrote `folder`, wherever that is now."""
    summary = read_summary(folder)
    files = []
    for entry in summary["files"]:
        path = folder / checkpoints.FOLDER / Path(entry["evidence"]).name
        account = checkpoints.read_account(path)
        spectra = recorded_path(entry["path"])
        file = SearchedFile(entry["name"], spectra, entry["sample"], path, account)
        files.append(file if "max_rounds" in account else _with_rounds(file))
    return stored_config(summary, folder), files


def stored_config(summary: dict[str, Any], folder: Path) -> Config:
    # Search settings are null where another engine searched.
    settings = {key: value for key, value in summary["config"].items() if value is not None}
    settings |= with_paths(settings, lambda text, _: recorded_path(text))
    return Config.model_validate(settings | {"output": folder.absolute()})


def _with_rounds(file: SearchedFile) -> SearchedFile:
    """Before 0.5, only a match from a later round showed that there were rounds.

    Going by that, such a file gives the proteins that it gave when it was stored.
    """
    has_later = (file.read(["explained_before"])["explained_before"].str.len() > 0).any()
    return replace(file, account=file.account | {"max_rounds": MAX_ROUNDS if has_later else 1})


def is_foreign(file: SearchedFile) -> bool:
    return "engine" in file.account


def findings_of(files: Sequence[SearchedFile], proteins: Proteins, config: Config) -> Findings:
    """`analyse`, for the stored matches of any engine."""
    findings = analyse(files, proteins, config)
    return for_other_engine(findings) if is_foreign(files[0]) else findings


def with_database(
    config: Config, folder: Path, database: Sequence[Path], contaminants: Sequence[Path]
) -> Config:
    """The FASTA files that the user names now, or else those that the folder's run used."""
    named = {"database": database, "contaminants": contaminants}
    return config.model_copy(
        update={
            key: [path.absolute() for path in paths]
            or [_found_again(path, folder, key) for path in getattr(config, key)]
            for key, paths in named.items()
        }
    )


def database_of(config: Config, folder: Path) -> Proteins:
    """The FASTA files, read as they were for the folder, or else in today's way."""
    then = read_summary(folder)["database"]
    # Without this key, which 0.6.4 brought, either reading would seem to fit.
    ages = [(False, False), (False, True)] if "sequences_key" in then else []
    for before_0_6_5, before_0_6_9 in [*ages, (True, True)]:
        with suppress(InputError):
            proteins = read_database(config, before_0_6_5, before_0_6_9)
            if then.items() <= proteins.fingerprint().items():
                return proteins
    return read_database(config)


def check_same_database(findings: Findings, folder: Path) -> bool:
    """Refuse a database that is not the folder's. True if its tables come out as they are.

    They may not if an earlier version wrote them, since that inferred proteins in its own way.
    """
    then, now = read_summary(folder), findings.summary
    same_tables = all(now["counts"][key] == count for key, count in then["counts"].items())
    if (
        any(now["database"].get(key) != value for key, value in then["database"].items())
        or len(not_in_database(findings)) != then.get("peptides_not_in_database", 0)
        or (not same_tables and now["version"] == then["version"])
    ):
        raise InputError(
            f"{findings.config['database'][0]}: does not give the results in {folder}. Name the "
            "FASTA files of that run with --database, or redo its proteins with `protid infer`."
        )
    return same_tables


def moved_with(path: Path, folder: Path) -> Path:
    """Where it was or, if it moved together with the results, at the same place beside them."""
    return moved if not _exists(path) and _exists(moved := _beside(path, folder)) else path


def sheet_beside(path: Path, folder: Path) -> Path:
    """`moved_with`, for a table that users edit. A copied project has its own."""
    return copy if (copy := _beside(path, folder)).is_file() else path


def sheet_of(path: Path, folder: Path, flag: str) -> Path:
    """`sheet_beside`, if that is like the one that was used."""
    copy = sheet_beside(path, folder)
    if path.is_file() and path.read_bytes() != copy.read_bytes():
        raise InputError(
            f"{folder}: was made with {path}, but has another version beside it, {copy}. Name the "
            f"right one with --{flag}."
        )
    return copy


def _beside(path: Path, folder: Path) -> Path:
    with suppress(ValueError):  # on another drive
        relative = os.path.relpath(path, recorded_path(read_summary(folder)["config"]["output"]))
        return Path(os.path.abspath(folder / relative))
    return path


def _found_again(path: Path, folder: Path, flag: str) -> Path:
    if not _exists(found := moved_with(path, folder)):
        raise InputError(
            f"{folder}: was made with {path}, which is gone. Give its place with --{flag}."
        )
    return found


def _exists(pattern: Path) -> bool:
    try:
        return all(path.exists() for path in named_files([pattern]))
    except InputError:
        return False
