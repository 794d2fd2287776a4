"""How a folder's matches came about, which every command that works on them must hand on."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from protid import __version__
from protid.basics.errors import first_few
from protid.basics.paths import recorded_path
from protid.basics.progress import Progress
from protid.report.findings import Findings
from protid.store.results import search_method, search_version


def not_in_database(findings: Findings) -> pd.Series:
    """The target sequences that no protein holds."""
    peptides = findings.peptides
    return peptides["sequence"][~peptides["decoy"] & (np.diff(findings.mapping.start) == 0)]


def note_origin(findings: Findings, then: dict[str, Any]) -> None:
    """Record in the findings' summary what their matches owe to the folder that had `then`."""
    now = findings.summary
    now |= {key: then[key] for key in ("failed", "merged_from", "project_files") if then.get(key)}
    if search_version(then) != now["version"]:
        now["search_version"] = search_version(then)
    if search_method(then) not in (None, now["config"]["method"]):
        now["search_method"] = search_method(then)
    _note_database(findings, then)
    if "merged_from" in now and (missing := _missing_files(now)):
        now["warnings"].append(
            f"The jobs' configuration has {len(now['project_files']):,} files, but none of the "
            f"folders has {first_few(missing)}. Unless that is meant, run the missing jobs and "
            "`protid infer` again."
        )


def _note_database(findings: Findings, then: dict[str, Any]) -> None:
    now, absent = findings.summary, not_in_database(findings)
    searched = then.get("proteins_searched", then["database"]["proteins"])
    if len(findings.database) != searched:
        now["proteins_searched"] = searched
    key = then.get("sequences_searched", then["database"].get("sequences_key"))  # from 0.6.4 on
    if is_other := key not in (None, now["database"]["sequences_key"]):
        now["sequences_searched"] = key
    if len(absent):
        now["peptides_not_in_database"] = len(absent)
        now["warnings"].append(
            f"{len(absent):,} of {np.sum(~findings.peptides['decoy']):,} peptides are not in the "
            f"database and support no protein, such as {absent.iloc[0]}. Give the FASTA files that "
            "were searched."
        )
    elif len(findings.database) != searched:
        now["warnings"].append(
            f"The database has {len(findings.database):,} proteins, but the one that was searched "
            f"had {searched:,}. The E-values of matches refer to that one."
        )
    elif is_other:
        now["warnings"].append(
            "The database has other names or sequences than the one that was searched. The "
            "E-values of matches refer to that one."
        )


def _missing_files(summary: dict[str, Any]) -> list[str]:
    """A folder that is no job's may hold some. Names have as many folders as tell them apart."""
    known = (recorded_path(x["path"]).parts for x in [*summary["files"], *summary["failed"]])
    endings = {"/".join(parts[depth:]) for parts in known for depth in range(len(parts))}
    listed = summary.get("project_files", {})
    return [name for name, is_searched in listed.items() if not is_searched and name not in endings]


def tell_of_earlier_tables(
    folder: Path, then: dict[str, Any], new_files: str, progress: Progress
) -> None:
    """For when `new_files` are put beside tables that stay."""
    if then["version"] != __version__:
        progress.say(
            f"Version {then['version']} wrote the tables, and this one may assign proteins "
            f"otherwise. `protid infer {folder} -o {folder}` makes them agree with {new_files}, "
            "but removes any quantities."
        )
