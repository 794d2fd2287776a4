"""From stored matches to the tables of matches and of peptides, with their PFDs."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from protid.basics.ragged import owners_of, starts_of
from protid.digest.proteins import Proteins
from protid.protein.exposure import allowing_for_winners, winners_of
from protid.protein.mapping import Mapping
from protid.protein.places import Located, Yielding
from protid.protein.spelling import spelt_as_peptides
from protid.stats.pfd import decoy_pfd, pfd_at, soric_pfd
from protid.store.searched_file import MATCH_COLUMNS, SearchedFile

DECOY_PREFIX = "DECOY_"
PEPTIDE_COLUMNS = [
    *("sequence", "target_sequence", "log10_e_value", "prior_weight", "decoy"),
    *("alternatives", "alternative_targets", "explained_before"),
]
SURE_LOG10_E = -2  # a form that is seen this well has a say in where its sequence can come from


def peptide_keys(matches: pd.DataFrame) -> pd.Series:
    """What makes matches one peptide: the target sequence with I as L, after "-" for a decoy."""
    folded = matches["target_sequence"].str.replace("I", "L", regex=False)
    return folded.where(~matches["decoy"], "-" + folded)


def best_peptides(
    files: Iterable[pd.DataFrame], yielding: Yielding, exposure: float
) -> pd.DataFrame:
    """Each sequence's best E-value, best first and indexed by `peptide_keys`.

    `log10_weighted_e` is the best E / prior weight, on a scale with `exposure` false matches per
    unit. `ends` has the kinds of place that can yield its best form or a sure one. Files are folded
    in one at a time, so that their matches are never all in memory.
    """
    parts: list[pd.DataFrame] = []
    winners = []

    def fold() -> None:
        table = pd.concat(parts, ignore_index=True)
        parts.clear()
        code, distinct = pd.factorize(table["key"])
        order = np.argsort(table["log10_e_value"].to_numpy(), kind="stable")
        best = order[np.unique(code[order], return_index=True)[1]]
        weighted = np.full(len(distinct), np.inf)
        np.minimum.at(weighted, code, table["log10_weighted_e"].to_numpy())
        every_end, sure = table["ends"].to_numpy(), table["log10_e_value"].to_numpy() < SURE_LOG10_E
        ends = every_end[best]
        np.bitwise_or.at(ends, code[sure], every_end[sure])
        parts.append(table.take(best).assign(log10_weighted_e=weighted, ends=ends))

    for matches in files:
        winners.append(winners_of(matches))
        table = matches[PEPTIDE_COLUMNS]
        weighted = table["log10_e_value"] - np.log10(table["prior_weight"].fillna(1))
        table = table.assign(
            key=peptide_keys(table), log10_weighted_e=weighted, ends=yielding.ends_of(matches)
        )
        parts.append(table.drop(columns=["target_sequence", "prior_weight", "explained_before"]))
        if sum(map(len, parts[1:])) > max(len(parts[0]), 500_000):
            fold()
    fold()
    table = parts[0].sort_values("log10_e_value", kind="stable").set_index("key")
    log10_x = table["log10_weighted_e"].to_numpy()
    return table.assign(
        log10_weighted_e=allowing_for_winners(log10_x, np.concatenate(winners), exposure)
    )


def peptide_table(
    peptides: pd.DataFrame, mapping: Mapping, proteins: Proteins, spectra: int
) -> pd.DataFrame:
    decoy = peptides["decoy"].to_numpy()
    table = peptides.assign(**_protein_columns(mapping, decoy, proteins))
    return table.assign(**pfd_columns(table["log10_e_value"].to_numpy(), decoy, spectra))


def match_rows(
    files: Sequence[SearchedFile], spectra: int, max_pfd: float, decoys: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The matches to write, and the E-value, the PFDs and the file number of every match."""
    every = pd.concat(
        [
            file.read(["log10_e_value", "decoy"]).assign(file=np.int32(n))
            for n, file in enumerate(files)
        ],
        ignore_index=True,
    )
    every = every.assign(
        **pfd_columns(every["log10_e_value"].to_numpy(), every["decoy"].to_numpy(), spectra)
    )
    wanted = (
        (every["pfd"] <= max_pfd) & (every["log10_e_value"] < 0) & (decoys | ~every["decoy"])
    ).to_numpy()
    start = np.searchsorted(every["file"], np.arange(len(files) + 1))
    table = pd.concat(
        [file.read(MATCH_COLUMNS, wanted[start[n] : start[n + 1]]) for n, file in enumerate(files)],
        ignore_index=True,
    )
    table = table.assign(
        file=pd.array([file.name for file in files], dtype="str").take(
            every["file"][wanted].to_numpy()
        ),
        stored_row=np.flatnonzero(wanted) - start[every["file"][wanted].to_numpy()],
        **{name: every[name].to_numpy()[wanted] for name in ("pfd", "decoy_pfd")},
    )
    order = np.lexsort((-table["score"].to_numpy(), table["log10_e_value"].to_numpy()))
    return table.take(order).reset_index(drop=True), every


def with_proteins(
    matches: pd.DataFrame, peptides: pd.DataFrame, located: Located, proteins: Proteins
) -> pd.DataFrame:
    """Stored matches with peptide_row, proteins and contaminant, and spelt as their peptides."""
    matches = matches.assign(peptide_row=peptides.index.get_indexer(peptide_keys(matches)))
    mapping = located.of_matches(matches, proteins)
    columns = _protein_columns(mapping, matches["decoy"].to_numpy(), proteins)
    return spelt_as_peptides(matches.assign(**columns), peptides)


def _protein_columns(mapping: Mapping, decoy: np.ndarray, proteins: Proteins) -> dict[str, Any]:
    flags = np.bincount(owners_of(mapping.start), proteins.contaminant[mapping.protein], len(decoy))
    names = joined_names(mapping.start, mapping.protein, decoy, proteins)
    return {"proteins": names.array, "contaminant": flags > 0}


def pfd_columns(log10_e: np.ndarray, decoy: np.ndarray, searches: int) -> dict[str, np.ndarray]:
    """A decoy row shows the PFDs of the list of targets that would reach it."""
    targets = log10_e[~decoy]
    columns = {}
    for name, own in (
        ("pfd", soric_pfd(targets, searches)),
        ("decoy_pfd", decoy_pfd(targets, log10_e[decoy])),
    ):
        columns[name] = np.empty(len(log10_e))
        columns[name][~decoy], columns[name][decoy] = own, pfd_at(log10_e[decoy], targets, own)
    return columns


def joined_names(
    start: np.ndarray, protein: np.ndarray, decoy: np.ndarray, proteins: Proteins
) -> pd.Series:
    return joined(start, _marked(proteins.names, protein, np.repeat(decoy, np.diff(start))))


def joined_genes(
    start: np.ndarray, protein: np.ndarray, decoy: np.ndarray, proteins: Proteins
) -> pd.Series:
    """The distinct genes of each list of proteins, in the order of the proteins."""
    needed, index = np.unique(protein, return_inverse=True)
    genes = np.array(["", *(proteins.gene(row) for row in needed.tolist())], dtype=object)
    code, distinct = pd.factorize(genes)
    gene, owner = code[1:][index], owners_of(start)
    kept = np.sort(np.unique(owner << 32 | gene, return_index=True)[1])
    kept = kept[gene[kept] > 0]
    start = starts_of(np.bincount(owner[kept], minlength=len(decoy)))
    return joined(start, _marked(distinct, gene[kept], decoy[owner[kept]]))


def joined(start: np.ndarray, values: pa.Array) -> pd.Series:
    """Each list of values as one cell."""
    lists = pa.LargeListArray.from_arrays(start, values.cast(pa.large_string()))
    return pd.Series(pc.binary_join(lists, pa.scalar(";", pa.large_string())), dtype="str")


def _marked(names: Sequence[str], chosen: np.ndarray, decoy: np.ndarray) -> pa.Array:
    plain = pa.array(names, pa.large_string()).take(chosen)
    prefixes = pa.array(["", DECOY_PREFIX], pa.large_string()).take(decoy.astype(np.int8))
    return pc.binary_join_element_wise(prefixes, plain, pa.scalar("", pa.large_string()))
