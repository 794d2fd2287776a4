"""The stages of a search, one by one and in memory. docs/python.md is a tutorial."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from protid.digest.proteins import Proteins
from protid.pipeline import analysis, engine
from protid.pipeline.config import Config
from protid.protein.peptides import best_peptides
from protid.protein.places import locate
from protid.report.tables import protein_columns
from protid.spectra import read
from protid.spectra.model import Spectra
from protid.store.searched_file import MATCH_COLUMNS

__all__ = [
    "FileMatches",
    "PeptideIndex",
    "digest",
    "infer_proteins",
    "read_database",
    "read_spectra",
    "search",
]


class PeptideIndex:
    """A digested database with the settings to search it, as `digest` returns it."""

    def __init__(self, searcher: engine.Engine) -> None:
        self._engine = searcher

    def __len__(self) -> int:
        """The number of peptide forms, counting each place in the database."""
        return self._engine.searcher.space.size


@dataclass(frozen=True)
class FileMatches:
    """What the search of one file found."""

    matches: pd.DataFrame  # every target and decoy with E < 1; columns as in evidence/*.parquet
    account: dict[str, Any]  # as in the file's entry in summary.json


def read_spectra(path: str | Path) -> Spectra:
    """The centroided MS2 spectra of one file, with any second precursors."""
    return read.read_spectra(Path(os.path.expanduser(path)), second_precursors=True)


def read_database(config: Config) -> Proteins:
    """The target proteins of `database` and `contaminants`."""
    return engine.read_database(config)


def digest(proteins: Proteins, config: Config) -> PeptideIndex:
    """Digest once, to search any number of files with the settings of `config`."""
    return PeptideIndex(engine.Engine(config, proteins))


def search(spectra: Spectra, index: PeptideIndex) -> FileMatches:
    """Recalibrate and score one file's spectra, and give each match its E-value."""
    searcher = index._engine
    table, account = searcher.finish(searcher.search(spectra, searcher.learn(spectra)))
    return FileMatches(table.select(MATCH_COLUMNS).to_pandas(), account)


def infer_proteins(
    files: Sequence[FileMatches], proteins: Proteins, config: Config
) -> pd.DataFrame:
    """Every target and decoy cluster, best first, with the columns of proteins.tsv."""
    yielding = analysis.yielding_of(config)
    accounts = [file.account for file in files]
    peptides = best_peptides((file.matches for file in files), accounts, yielding)
    located = locate(peptides, proteins, yielding)
    clusters = analysis.infer(peptides, located, proteins, accounts, config)[1]
    return protein_columns(clusters, proteins)
