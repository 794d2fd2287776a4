"""All that a run found, as the writers of tables, formats and pages receive it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from protid.digest.proteins import Proteins
from protid.protein.mapping import Mapping

DECOY_PREFIX = "DECOY_"


@dataclass(frozen=True)
class SearchedFile:
    name: str  # as in the `file` column
    path: Path  # of the spectra, which may have moved since
    sample: str | None
    checkpoint: Path  # every match with E < 1, decoys too; `match_table.SCHEMA` has the columns
    account: dict[str, Any]  # its entry in summary.json, as far as the search knows it

    @property
    def searched(self) -> int:
        return self.account["spectra"]["searched"]

    @property
    def exposure(self) -> float:
        """The false matches to expect per unit of E / prior weight: at most one a spectrum."""
        return self.account.get("exposure", self.searched)

    def read(self, columns: Sequence[str], rows: np.ndarray | None = None) -> pd.DataFrame:
        """Stored matches: all of them, or those marked in `rows`."""
        with pq.ParquetFile(self.checkpoint) as stored:
            table = stored.read(list(columns), use_threads=False)
        table = table if rows is None else table.filter(rows)
        frame = table.to_pandas(use_threads=False)
        return frame.astype({"scan": "Int64"}) if "scan" in columns else frame


@dataclass(frozen=True)
class Findings:
    """Tables are best first. A column named `x_row` holds row numbers in table or database x."""

    files: Sequence[SearchedFile]
    database: Proteins
    # The matches to be written: the stored columns, with file, proteins, contaminant, pfd,
    # decoy_pfd and peptide_row.
    psms: pd.DataFrame
    # Every match, in stored order: log10_e_value, decoy, file (its number), pfd and decoy_pfd.
    all_matches: pd.DataFrame
    # Every sequence, whatever its PFD and decoys too, indexed by `peptide_keys`.
    peptides: pd.DataFrame
    mapping: Mapping  # from rows of `peptides` to rows of `database`
    # Every cluster, whatever its PFD and decoys too, with protein_row, member_rows, and tests: how
    # many P-values the cluster is one of.
    proteins: pd.DataFrame
    # The evidence of each head: protein_row, decoy, peptide_row, offset and weight.
    evidence: pd.DataFrame
    samples: dict[str, pd.DataFrame]  # like `proteins`, from each sample's files alone
    summary: dict[str, Any]

    @property
    def config(self) -> dict[str, Any]:
        return self.summary["config"]

    def written(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of a table of peptides or proteins that the configuration asks for."""
        wanted = (table["pfd"] <= self.config["max_pfd"]) & (
            self.config["write_decoys"] | ~table["decoy"]
        )
        return (
            table[wanted & (table["log10_e_value"] < 0)] if "sequence" in table else table[wanted]
        )


def peptide_keys(matches: pd.DataFrame) -> pd.Series:
    """What makes matches one peptide: the target sequence with I as L, after "-" for a decoy."""
    folded = matches["target_sequence"].str.replace("I", "L", regex=False)
    return folded.where(~matches["decoy"], "-" + folded)
