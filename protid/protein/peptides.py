"""From stored matches to the tables of matches and of peptides, with their PFDs."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from protid.basics.ragged import owners_of, starts_of
from protid.digest.proteins import Proteins
from protid.protein.exposure import allowing_for_winners, exposure_of, winners_of
from protid.protein.mapping import Mapping
from protid.protein.places import Located, Yielding
from protid.protein.spelling import spelt_as_peptides, with_sites_recounted
from protid.stats.pfd import decoy_pfd, pfd_at, soric_pfd
from protid.store.searched_file import MATCH_COLUMNS, Account, SearchedFile, as_frame
from protid.store.strings import as_bytes, from_bytes, joined

DECOY_PREFIX = "DECOY_"
_OF_THE_BEST = ["sequence", "log10_e_value", "decoy", "alternatives", "alternative_targets"]
PEPTIDE_COLUMNS = [*_OF_THE_BEST, "target_sequence", "prior_weight", "mass_shift_da"]
LOWER_CASE = np.uint8(32)  # the bit that makes it
SURE_LOG10_E = -2  # a form that is seen this well has a say in where its sequence can come from


def peptide_keys(matches: pd.DataFrame) -> pd.Index:
    """What makes matches one peptide: the target sequence with I as L, in lower case if a decoy."""
    text, start = as_bytes(matches["target_sequence"])
    text = np.frombuffer(text.tobytes().replace(b"I", b"L"), dtype=np.uint8)
    lower = np.repeat(matches["decoy"].to_numpy(np.uint8) * LOWER_CASE, np.diff(start))
    return pd.Index(from_bytes(text | lower, start))


def rows_in(peptides: pd.DataFrame, keys: pd.Index) -> np.ndarray:
    """The row of each key. pandas would hash every peptide, and as a Python string."""
    code, distinct = keys.factorize()
    found = pc.index_in(pa.array(peptides.index), pa.array(distinct)).fill_null(-1).to_numpy()
    rows = np.flatnonzero(found >= 0)
    return rows[np.argsort(found[rows])][code]


def best_peptides(
    files: Iterable[pd.DataFrame], accounts: Sequence[Account], yielding: Yielding
) -> pd.DataFrame:
    """Each sequence's best match, best first and indexed by `peptide_keys`.

    `match_row` counts along all the files. `log10_weighted_e` is the best E / prior weight, on a
    scale with the files' exposure of false matches per unit. `ends` has the kinds of place that can
    yield its best form or a sure one, and it `is_shifted` if all those are. Files are folded in one
    at a time, so that their matches are never all in memory.
    """
    parts: list[pd.DataFrame] = []
    winners, rows = [], 0
    for matches, account in zip(files, accounts, strict=True):
        if parts and sum(map(len, parts[1:])) > max(len(parts[0]), 500_000):
            parts.append(_folded(parts, best_first=False))
        winners.append(winners_of(matches, account))
        weight = np.nan_to_num(matches["prior_weight"].to_numpy(), nan=1)
        own = {
            "log10_weighted_e": matches["log10_e_value"].to_numpy() - np.log10(weight),
            "ends": yielding.ends_of(matches),
            "is_shifted": np.nan_to_num(np.asarray(matches.get("mass_shift_da", 0), float)) != 0,
            "match_row": rows + np.arange(len(matches)),
        }
        rows += len(matches)
        parts.append(matches[_OF_THE_BEST].assign(**own).set_axis(peptide_keys(matches)))
    table = _folded(parts, best_first=True)
    log10_x, exposure = table["log10_weighted_e"].to_numpy(), exposure_of(accounts)
    return table.assign(
        log10_weighted_e=allowing_for_winners(log10_x, np.concatenate(winners), exposure)
    )


def _folded(parts: list[pd.DataFrame], best_first: bool) -> pd.DataFrame:
    """A row for each key. `parts` is emptied, to free its memory."""
    table = pd.concat(parts)
    parts.clear()
    code, distinct = table.index.factorize()

    def least(values: np.ndarray, among: np.ndarray | slice = slice(None)) -> np.ndarray:
        found = np.full(len(distinct), values.max(initial=0))
        np.minimum.at(found, code[among], values)
        return found

    log10_e, every_end = table["log10_e_value"].to_numpy(), table["ends"].to_numpy()
    tied = np.flatnonzero(log10_e == least(log10_e)[code])
    best = least(tied, tied)
    ends, sure = every_end[best], log10_e < SURE_LOG10_E
    np.bitwise_or.at(ends, code[sure], every_end[sure])
    is_shifted = table["is_shifted"].to_numpy()
    only_shifted = is_shifted[best]
    only_shifted[code[sure & ~is_shifted]] = False
    order = np.argsort(log10_e[best], kind="stable") if best_first else slice(None)
    weighted = least(table["log10_weighted_e"].to_numpy())
    return table.take(best[order]).assign(
        log10_weighted_e=weighted[order], ends=ends[order], is_shifted=only_shifted[order]
    )


def is_written(table: pd.DataFrame, max_pfd: float, decoys: bool) -> np.ndarray:
    """Which rows the user asks for. Only a cluster can have an E-value of 1 or more."""
    wanted = (table["pfd"].to_numpy() <= max_pfd) & (decoys | ~table["decoy"].to_numpy(bool))
    return wanted if "protein_row" in table else wanted & (table["log10_e_value"].to_numpy() < 0)


def match_rows(
    files: Sequence[SearchedFile], spectra: int, max_pfd: float, decoys: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The matches to write, and the E-value, the PFDs and the file number of every match."""
    parts = [file.read(["log10_e_value", "decoy"]) for file in files]
    every = with_pfds(pd.concat(parts, ignore_index=True), spectra)
    every["file_row"] = owners_of(starts_of(np.array(list(map(len, parts))))).astype(np.int32)
    table = stored_matches(files, every, np.flatnonzero(is_written(every, max_pfd, decoys)))
    order = np.lexsort((-table["score"].to_numpy(), table["log10_e_value"].to_numpy()))
    return table.take(order).reset_index(drop=True), every


def stored_matches(
    files: Sequence[SearchedFile],
    every: pd.DataFrame,
    rows: np.ndarray,
    columns: Sequence[str] = MATCH_COLUMNS,
) -> pd.DataFrame:
    """Ascending `rows` of `every`, with their PFDs, file, file_row and stored_row."""
    start = np.searchsorted(every["file_row"], np.arange(len(files)))
    own = every[["file_row", "pfd", "decoy_pfd"]].take(rows).reset_index(drop=True)
    file_row = own["file_row"].to_numpy()
    stored_row = rows - start[file_row]
    by_file = zip(files, np.split(stored_row, np.searchsorted(rows, start[1:])), strict=True)
    table = as_frame(pa.concat_tables(file.read_table(columns, x) for file, x in by_file))
    names = pd.array([file.name for file in files], dtype="str")
    return table.assign(**own, file=names.take(file_row), stored_row=stored_row)


def with_proteins(
    matches: pd.DataFrame, peptides: pd.DataFrame, located: Located, proteins: Proteins
) -> pd.DataFrame:
    """Stored matches with peptide_row, proteins and contaminant, and spelt as their peptides."""
    matches = matches.assign(peptide_row=rows_in(peptides, peptide_keys(matches)))
    columns = protein_cells(located.of_matches(matches, proteins), matches["decoy"], proteins)
    spelt = spelt_as_peptides(matches.assign(**columns), peptides)
    return with_sites_recounted(spelt, matches["target_sequence"], located.yielding.cuts)


def protein_cells(mapping: Mapping, decoy: pd.Series, proteins: Proteins) -> dict[str, Any]:
    flags = np.bincount(owners_of(mapping.start), proteins.contaminant[mapping.protein], len(decoy))
    names = joined_names(mapping.start, mapping.protein, decoy.to_numpy(), proteins)
    return {"proteins": names, "contaminant": flags > 0}


def with_pfds(table: pd.DataFrame, searches: int) -> pd.DataFrame:
    """A decoy row shows the PFDs of the list of targets that would reach it."""
    log10_e = table["log10_e_value"].to_numpy()
    order = np.argsort(log10_e)  # once, which makes every later sort and search quick
    decoy = table["decoy"].to_numpy()[order]
    targets, decoys = log10_e[order[~decoy]], log10_e[order[decoy]]
    pfds = {"pfd": soric_pfd(targets, searches), "decoy_pfd": decoy_pfd(targets, decoys)}
    for name, own in pfds.items():
        pfds[name] = np.empty(len(order))
        pfds[name][order[~decoy]], pfds[name][order[decoy]] = own, pfd_at(decoys, targets, own)
    return table.assign(**pfds)


def joined_names(
    start: np.ndarray, protein: np.ndarray, decoy: np.ndarray, proteins: Proteins
) -> pd.arrays.ArrowStringArray:
    return _joined(start, protein, decoy, proteins.names.__getitem__)


def joined_genes(
    start: np.ndarray, protein: np.ndarray, decoy: np.ndarray, proteins: Proteins
) -> pd.arrays.ArrowStringArray:
    """The distinct genes of each list of proteins, in the order of the proteins."""
    index, needed = pd.factorize(protein)
    code, distinct = pd.factorize(np.array(["", *map(proteins.gene, needed.tolist())], object))
    gene, owner = code[1:][index], owners_of(start)
    kept = np.sort(np.unique(owner << 32 | gene, return_index=True)[1])
    kept = kept[gene[kept] > 0]
    start = starts_of(np.bincount(owner[kept], minlength=len(decoy)))
    return _joined(start, gene[kept], decoy, distinct.__getitem__)


def _joined(
    start: np.ndarray, rows: np.ndarray, decoy: np.ndarray, name_of: Callable[[int], str]
) -> pd.arrays.ArrowStringArray:
    """A decoy's names get its prefix."""
    index, distinct = pd.factorize(2 * rows + np.repeat(decoy, np.diff(start)))
    names = [DECOY_PREFIX * (key & 1) + name_of(key >> 1) for key in distinct.tolist()]
    return joined(start, pa.array(names, pa.large_string()).take(index))
