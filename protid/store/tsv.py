"""Tab-separated tables in which text stays text, even in a spreadsheet."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from protid.basics.atomic import atomic_path
from protid.store.strings import as_bytes

DECIMALS = 5
BLOCK_ROWS = 20_000
_FORMULA = r"^('*[=+\-@])"  # gets an apostrophe in front, which `read_tsv` takes off again
_ESCAPED = r"^'('*[=+\-@])"
_PROBABILITIES = (
    "pfd",
    "decoy_pfd",
    "nsaf",
    "transfer_pfd",
    "flr",
    "modification_flr",
    "modification_pfd",
    "free_terminus_pfd",
)


def write_tsv(table: pd.DataFrame, path: Path) -> None:
    """An `e_value` column is written from `log10_e_value`, so it may be below a double's range."""
    with atomic_path(path) as scratch, scratch.open("wb") as stream:
        header = _as_text(pa.array(table.columns, pa.string()))
        stream.write(("\t".join(header.to_pylist()) + "\n").encode())
        for first in range(0, len(table), BLOCK_ROWS):
            block = table.iloc[first : first + BLOCK_ROWS]
            cells = [pc.fill_null(_cells(block, name), "") for name in block.columns]
            cells[-1] = pc.binary_join_element_wise(cells[-1], "", "\n")
            stream.write(as_bytes(pc.binary_join_element_wise(*cells, "\t"))[0].data)


def read_tsv(path: Path, text_columns: set[str]) -> pd.DataFrame:
    with path.open(encoding="utf-8", newline="") as stream:
        header = next(csv.reader(stream, delimiter="\t"), [])
    text = [name for name in header if name in text_columns]
    table = pd.read_csv(
        path,
        sep="\t",
        quoting=csv.QUOTE_MINIMAL,
        dtype=dict.fromkeys(text, "str") | {"scan": "Int64", "decoy": bool, "contaminant": bool},
        keep_default_na=False,
        na_values={name: [""] for name in header if name not in text},
    )
    table = table.assign(**{x: table[x].str.replace(_ESCAPED, r"\1", regex=True) for x in text})
    return table.set_axis(table.columns.str.replace(_ESCAPED, r"\1", regex=True), axis=1)


def _cells(table: pd.DataFrame, name: str) -> pa.Array:
    column = table[name]
    if name == "e_value" and "log10_e_value" in table:
        return _scientific(table["log10_e_value"].to_numpy())
    if name in _PROBABILITIES:
        with np.errstate(divide="ignore"):
            cells = _scientific(np.log10(column.to_numpy()))
        return pc.if_else(column.isna().to_numpy(), "", cells)
    if column.dtype.kind == "f":
        column = column.to_numpy().round(DECIMALS) + 0.0  # which turns −0 into 0
    cells = pc.cast(pa.array(column, from_pandas=True), pa.string())
    if name == "modification":  # one that is named by its mass is a number, not a formula
        return pc.if_else(pc.match_substring_regex(cells, r"^[+-][\d.]+$"), cells, _as_text(cells))
    return cells if column.dtype.kind in "fiub" else _as_text(cells)


def _as_text(cells: pa.Array) -> pa.Array:
    text, start = as_bytes(cells)
    like_formula = np.isin(text[start[start < len(text)]], list(b"'=+-@"), kind="sort").any()
    if not (like_formula or text.min(initial=32) < 32 or ord('"') in text):
        return cells
    cells = pc.replace_substring_regex(cells, r"[\x00-\x1f]", " ")
    cells = pc.replace_substring_regex(cells, _FORMULA, r"'\1")
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring(cells, '"'), quoted, cells)


def _scientific(log10: np.ndarray) -> pa.Array:
    zero = ~np.isfinite(log10)
    log10 = np.where(zero, 0, log10)
    exponent = np.floor(log10 + 1e-7)
    mantissa = np.round(10 ** (log10 - exponent), DECIMALS)
    parts = (pc.cast(pa.array(part), pa.string()) for part in (mantissa, exponent.astype(int)))
    return pc.if_else(zero, "0", pc.binary_join_element_wise(*parts, "e"))
