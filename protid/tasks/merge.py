"""Gather the stored matches of results folders, as if their files had been searched in one run."""

import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from protid.basics.atomic import atomic_path
from protid.basics.errors import InputError, first_few
from protid.basics.paths import recorded_path
from protid.pipeline.config import Config
from protid.pipeline.inputs import distinct_names
from protid.store import checkpoints
from protid.store.folder import SUMMARY
from protid.store.results import read_summary, search_method, search_version
from protid.store.searched_file import SearchedFile
from protid.tasks.stored import is_foreign, moved_with, stored_run

_FOR_ENZYMES = " For files of different enzymes, list them all and set missed_cleavages to 10."


@dataclass(frozen=True)
class Merged:
    config: Config  # the first folder's, with everyone's spectra and samples
    files: list[SearchedFile]
    failed: list[dict[str, str]]
    project_files: dict[str, bool] = field(default_factory=dict)  # whether any job searched each
    warnings: list[str] = field(default_factory=list)


def results_folders(paths: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """The results folders that paths stand for, and what merely lies beside those.

    `results/*` gives the contents of one such folder, or several folders among logs and the like.
    """
    whole = [path.parent for path in paths if path.name == SUMMARY]
    folders, others = list(whole), []
    for path in paths:
        inside = (
            [] if _is_run(path) or not path.is_dir() else sorted(filter(_is_run, path.iterdir()))
        )
        if inside or _is_run(path):
            folders += inside or [path]
        elif path.parent not in whole:
            others.append(path)
    beside = {folder.parent for folder in folders}
    for path in others:
        if path.is_dir() and path.parent not in beside:
            read_summary(path)
        if folders and not (path.exists() and path.parent in beside):
            problem = (
                "is a file, but other inputs are folders" if path.exists() else "does not exist"
            )
            raise InputError(
                f"{path} {problem}. Give either protid's results folders or other engines' files."
            )
    return list(dict.fromkeys(folders)), others


def _is_run(path: Path) -> bool:
    """Finished or not: one that failed must be reported, or its files would be missed."""
    return any((path / name).exists() for name in (SUMMARY, checkpoints.FOLDER, ".lock"))


def merge(folders: Sequence[Path]) -> Merged:
    summaries = [read_summary(folder) for folder in folders]
    runs = [stored_run(folder) for folder in folders]
    for folder, summary in zip(folders, summaries, strict=True):
        if difference := _difference(summaries[0], summary):
            hint = _FOR_ENZYMES if "digest" in difference else ""
            raise InputError(
                f"{folder} and {folders[0]} differ in {difference}, so their matches cannot be "
                f"combined. Search them again with one configuration.{hint}"
            )
    distinct: dict[tuple[Path, str], SearchedFile] = {}
    renamed_samples = []
    for folder, (_, own) in zip(folders, runs, strict=True):
        for file in (replace(x, path=moved_with(x.path, folder)) for x in own):
            key = file.path, file.checkpoint.name
            if key not in distinct or not distinct[key].sample:
                distinct[key] = file
            elif file.sample and file.sample != distinct[key].sample:
                renamed_samples.append(f"{file.name} ({distinct[key].sample}, not {file.sample})")
    files = _renamed(list(distinct.values()))
    samples: dict[str, list[Path]] = {}
    for file in files:
        if file.sample:
            samples.setdefault(file.sample, []).append(file.path)
    paths = list(dict.fromkeys(file.path for file in files))
    failed = {failure["path"]: failure for summary in summaries for failure in summary["failed"]}
    jobs = {item for summary in summaries for item in summary.get("project_files", {}).items()}
    return Merged(
        runs[0][0].model_copy(update={"spectra": paths, "samples": samples}),
        files,
        [failed[path] for path in sorted(failed) if recorded_path(path) not in paths],
        dict(sorted(jobs)),  # True comes last, and holds
        _conflicts(renamed_samples, [config for config, _ in runs]),
    )


def _conflicts(renamed_samples: list[str], configs: list[Config]) -> list[str]:
    """What the order of the folders has decided."""
    warnings = []
    if renamed_samples:
        warnings.append(
            "The folders put a file in different samples, and the first was taken: "
            f"{first_few(renamed_samples)}. To take another, name its folder first."
        )
    if len({tuple(sorted(path.name for path in config.contaminants)) for config in configs}) > 1:
        warnings.append(
            "The folders differ in the files under 'contaminants', and the first folder's mark "
            "them. To take another's, name it first."
        )
    return warnings


def outdated_matches(files: Sequence[SearchedFile]) -> list[str]:
    """A job that is run again and fails leaves the results of its last success."""
    sizes = ((x, x.account.get("file_bytes"), checkpoints.content_bytes(x.path)) for x in files)
    changed = [file.name for file, then, now in sizes if then and now not in (None, then)]
    warning = (
        f"{first_few(changed)}: changed since the search, so the matches are those of an earlier "
        "file. Search again, and see that the search finishes."
    )
    return [warning] if changed else []


def copied(file: SearchedFile, output: Path) -> SearchedFile:
    """The file with its matches in `output`, so that that folder stands alone."""
    target = output / checkpoints.FOLDER / file.checkpoint.name
    if not checkpoints.is_stored(target):  # the name is a key of the content
        with atomic_path(target) as scratch:
            shutil.copyfile(file.checkpoint, scratch)
    return replace(file, checkpoint=target)


def _search_settings(summary: dict[str, Any]) -> dict[str, Any]:
    settings = {key: summary["config"].get(key) for key in sorted(checkpoints.SEARCH_SETTINGS)}
    return settings | {"method": search_method(summary)}


def _difference(first: dict[str, Any], other: dict[str, Any]) -> str | None:
    if ("inferred_from" in first) != ("inferred_from" in other):
        return "the engine that searched them"
    ours, theirs = _search_settings(first), _search_settings(other)
    if keys := [key for key in ours if ours[key] != theirs[key]]:
        return f"the setting {', '.join(keys)}"
    # The name of a checkpoint ends in a key of the version, the settings and the database.
    search_keys = {run["files"][0]["evidence"].rpartition("-")[2] for run in (first, other)}
    if len(search_keys) > 1:
        same_version = search_version(first) == search_version(other)
        return "the database" if same_version else "the version of protid"
    return None


def _renamed(files: list[SearchedFile]) -> list[SearchedFile]:
    """With the names and in the order that one search would give them."""
    names = distinct_names([file.path for file in files])
    if is_foreign(files[0]):  # several runs can come from one path
        names = [file.name for file in files]
    # Jobs in containers can see different files at one path.
    uses = Counter(names)
    renamed = [
        replace(file, name=name if uses[name] == 1 else f"{name}#{file.checkpoint.name[:8]}")
        for file, name in zip(files, names, strict=True)
    ]
    return sorted(renamed, key=lambda file: file.name)
