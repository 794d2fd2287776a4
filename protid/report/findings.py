"""All that a run found, as the writers of tables, formats and pages receive it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from protid.basics.ragged import owners_of
from protid.digest.proteins import Proteins
from protid.protein.mapping import Mapping
from protid.protein.peptides import is_written, with_proteins
from protid.protein.places import Located
from protid.quantify.rollup.claims import claimants
from protid.store.searched_file import SearchedFile

DEFAULT_PFD = 0.01


def counted_pfd(max_pfd: float) -> float:
    """When `max_pfd` lets every row through, the counts are still given at 1%."""
    return max_pfd if max_pfd < 1 else DEFAULT_PFD


@dataclass(frozen=True)
class Findings:
    """Tables are best first. A column named `x_row` holds row numbers in table or database x."""

    files: Sequence[SearchedFile]
    database: Proteins
    # The matches to be written: the stored columns, with file, proteins, contaminant, pfd,
    # decoy_pfd, file_row, peptide_row and stored_row, and after a search for shifts is_cleavage.
    psms: pd.DataFrame
    # Every match, in stored order: log10_e_value, decoy, file_row, pfd and decoy_pfd.
    all_matches: pd.DataFrame
    # Every sequence, whatever its PFD and decoys too, as from `best_peptides`.
    peptides: pd.DataFrame
    located: Located  # the places of `peptides` in `database`
    # Every cluster, whatever its PFD and decoys too, with protein_row, member_rows, lookalike_rows
    # (of `peptides`), and tests: how many P-values the cluster is one of.
    proteins: pd.DataFrame
    # The evidence of each head: protein_row, decoy, peptide_row, offset, weight, and whether it is
    # disputed: another protein has claimed it as a lookalike.
    evidence: pd.DataFrame
    samples: dict[str, pd.DataFrame]  # like `proteins`, from each sample's files alone
    summary: dict[str, Any]
    # What only some runs have, such as sites or quantities: tables by the name of their file, and
    # data for the page by the name of its section.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    sections: dict[str, Any] = field(default_factory=dict)
    # The matches of each row of tables["sites"]: site_row, psm_row, place and probability.
    site_matches: pd.DataFrame | None = None

    @property
    def config(self) -> dict[str, Any]:
        return self.summary["config"]

    @property
    def mapping(self) -> Mapping:
        """From rows of `peptides` to the rows of `database` that can yield them."""
        return self.located.mapping

    @property
    def group_mapping(self) -> Mapping:
        """With the proteins of each peptide's alternatives. The clusters are made from this."""
        return self.located.group_mapping

    @property
    def undisputed_mapping(self) -> Mapping:
        """`group_mapping` for amounts. A lookalike may be of either protein, so it has none."""
        disputed = self.evidence["peptide_row"][self.evidence["disputed"]]
        mapping = self.group_mapping
        return mapping.where(~np.isin(owners_of(mapping.start), disputed))

    def claimants(self) -> np.ndarray:
        """For each peptide, the passing cluster that its amount counts for, by number, or −1."""
        return claimants(self.undisputed_mapping, self.passing_heads(), len(self.database))

    def are_shared(self) -> np.ndarray:
        """Marks the peptides that the heads of several passing clusters yield."""
        of_heads = self.mapping.where(np.isin(self.mapping.protein, self.passing_heads()))
        return np.diff(of_heads.start) > 1

    def passing_heads(self) -> np.ndarray:
        """The rows of `database` that head the clusters that pass, best first."""
        return self.proteins["protein_row"].to_numpy(int)[self.passes(self.proteins)]

    def places_of(self, matches: pd.DataFrame) -> Mapping:
        """Like `mapping`, for matches. A terminal modification can rule some proteins out."""
        return self.located.of_matches(matches, self.database)

    def completed(self, matches: pd.DataFrame) -> pd.DataFrame:
        """Stored matches with the spelling, proteins, contaminant and peptide_row of `psms`."""
        return with_proteins(matches, self.peptides, self.located, self.database)

    def passes(self, table: pd.DataFrame, pfd: float | None = None) -> np.ndarray:
        """Marks the target rows that pass `pfd`, by default that of the summary's counts."""
        pfd = pfd or counted_pfd(self.config["max_pfd"])
        return (table["pfd"].to_numpy() <= pfd) & ~table["decoy"].to_numpy(bool)

    def written(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of a table of peptides or proteins that the configuration asks for."""
        return table[is_written(table, self.config["max_pfd"], self.config["write_decoys"])]
