"""Open a results folder."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from protid.basics.errors import InputError
from protid.store.folder import SUMMARY
from protid.store.tsv import read_tsv

RESULTS_FORMAT_VERSION = 2
TEXT_COLUMNS = {
    *("file", "spectrum_id", "title", "activation", "peptide", "sequence", "usi"),
    *("proteins", "protein", "description", "members", "sample"),
    *("genes", "start", "end", "alternatives", "site_probabilities", "lookalike_of"),
    "free_terminus",
}


@dataclass(frozen=True)
class Results:
    """The tables of a results folder, with the columns described in docs/outputs.md."""

    psms: pd.DataFrame
    peptides: pd.DataFrame
    proteins: pd.DataFrame
    summary: dict[str, Any]
    folder: Path


def load_results(folder: str | Path) -> Results:
    """Read the tables and the summary that a run wrote to `folder`."""
    folder = Path(os.path.expanduser(folder)).absolute()
    summary = read_summary(folder)
    tables = []
    for name in ("psms", "peptides", "proteins"):
        path = folder / f"{name}.tsv"
        try:
            tables.append(read_tsv(path, TEXT_COLUMNS))
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: is missing or damaged. Run the search again.") from error
    return Results(tables[0], tables[1], tables[2], summary, folder)


def read_summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        version = int(summary["format_version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder}: is not a finished results folder, since it has no readable {SUMMARY}. "
            "Check the path, or run the search again."
        ) from error
    if version > RESULTS_FORMAT_VERSION:
        raise InputError(f"{folder}: was written by a newer protid. Upgrade protid.")
    return summary


def search_version(summary: dict[str, Any]) -> str:
    """Of the protid that stored the matches. A later one may have written the tables."""
    return summary.get("search_version", summary["version"])


def search_method(summary: dict[str, Any]) -> str | None:
    """None for another engine's search."""
    own_method = None if "inferred_from" in summary else summary["config"]["method"]
    return summary.get("search_method", own_method)
