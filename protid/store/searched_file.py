"""A file that has been searched, and the columns of its stored matches."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from protid.basics.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Account = dict[str, Any]  # a file's entry in summary.json, as far as the search knows it

SCHEMA = pa.schema(
    {
        "spectrum_id": pa.string(),
        "title": pa.string(),
        "position": pa.int64(),  # among all the file's spectra, from 0
        "scan": pa.int64(),
        "rt_seconds": pa.float64(),
        "ion_mobility": pa.float64(),
        "activation": pa.string(),
        "precursor": pa.int8(),
        "precursor_mz": pa.float64(),  # as observed
        "charge": pa.int8(),
        "rank": pa.int32(),
        "peptide": pa.string(),
        "sequence": pa.string(),
        "target_sequence": pa.string(),  # for a decoy, what it was shuffled from
        "peptide_mass_da": pa.float64(),
        "isotope_error": pa.int8(),
        "mass_error_ppm": pa.float64(),
        "recalibrated_error_ppm": pa.float64(),
        "missed_cleavages": pa.int8(),
        "score": pa.float64(),
        "site_score": pa.float64(),
        "candidates": pa.int64(),
        "prior_weight": pa.float64(),  # for the protein stage; see docs/method.md
        "log10_p_value": pa.float64(),
        "log10_e_value": pa.float64(),
        "decoy": pa.bool_(),
        # Format 1 lacks these, and reads as if they were blank.
        "explained_before": pa.string(),  # the peptides whose peaks were taken away first, by ";"
        "alternatives": pa.string(),  # sequences that fit almost as well, by ";"
        "alternative_targets": pa.string(),  # for a decoy, what they were shuffled from
        "site_probabilities": pa.string(),
        "unlisted_site": pa.float64(),
        "mass_shift_da": pa.float64(),
        # The strongest peaks, if E < 0.1: of each target sequence's best match, and of each match
        # whose modifications have a choice of sites.
        "peak_mz": pa.list_(pa.float32()),
        "peak_intensity": pa.list_(pa.float32()),
    }
)
MATCH_COLUMNS = [name for name in SCHEMA.names if not name.startswith("peak_")]


def with_columns(table: pa.Table, columns: Sequence[str] = SCHEMA.names) -> pa.Table:
    """Just these columns of `SCHEMA`. Those that the table lacks are blank."""
    for name in set(columns) - set(table.column_names):
        table = table.append_column(name, pa.nulls(len(table), SCHEMA.field(name).type))
    return table.select(list(columns))


@dataclass(frozen=True)
class SearchedFile:
    name: str  # as in the `file` column
    path: Path  # of the spectra, which may have moved since
    sample: str | None
    checkpoint: Path  # every match with E < 1, decoys too; `SCHEMA` has the columns
    account: Account

    @property
    def searched(self) -> int:
        return self.account["spectra"]["searched"]

    def read(self, columns: Sequence[str], rows: np.ndarray | None = None) -> "pd.DataFrame":
        """Stored matches: all of them, or those that `rows` marks or numbers."""
        return as_frame(self.read_table(columns, rows))

    def read_table(self, columns: Sequence[str], rows: np.ndarray | None = None) -> pa.Table:
        try:
            with pq.ParquetFile(self.checkpoint, page_checksum_verification=True) as stored:
                table = with_columns(stored.read(list(columns), use_threads=False), columns)
        except (OSError, pa.ArrowInvalid) as error:
            raise InputError(
                f"{self.checkpoint}: the stored matches of {self.name} are damaged. Delete that "
                "file and run the search again."
            ) from error
        if rows is None:
            return table
        return table.filter(rows) if rows.dtype == bool else table.take(rows)


def as_frame(table: pa.Table) -> "pd.DataFrame":
    frame = table.to_pandas(use_threads=False)
    return frame.assign(scan=frame["scan"].astype("Int64")) if "scan" in frame else frame
