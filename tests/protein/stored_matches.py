"""The tables that made-up stored matches give, with no search."""

import random
import re

import pyarrow as pa

from protid import Config
from protid.digest.fasta import read_proteins
from protid.pipeline.analysis import analyse
from protid.report.tables import result_tables
from protid.store import checkpoints
from protid.store.searched_file import SCHEMA, SearchedFile


def unrelated(residues, seed=0):
    """Sequence to fill a database with. Repeats would count once, as they offer chance no more."""
    return "".join(random.Random(seed).choices("ACDEFGHLMNQSTVWY", k=residues))


def tables_of(*arguments, **settings):
    return result_tables(findings_of(*arguments, **settings))


def findings_of(folder, proteins, matches, engine=None, **settings):
    """`matches` are ProForma strings, or dictionaries of stored columns with `peptide`."""
    fasta = folder / "db.fasta"
    fasta.write_text("".join(f">{header}\n{text}\n" for header, text in proteins.items()))
    rows = []
    for number, match in enumerate(matches):
        match = {"peptide": match} if isinstance(match, str) else match
        sequence = re.sub(r"\[[^]]*]|\{[^}]*}|-", "", match["peptide"])
        usual = {"spectrum_id": str(number), "position": number, "rank": 1, "precursor": 0}
        usual |= {"charge": 2, "score": 50.0, "log10_e_value": -12.0, "decoy": False}
        rows.append(usual | {"sequence": sequence, "target_sequence": sequence} | match)
    account = {"spectra": {"ms2": 10, "searched": 10, "skipped": {}}, "warnings": []}
    account |= {"engine": engine} if engine else {}
    checkpoints.store(folder / "a.parquet", pa.Table.from_pylist(rows, SCHEMA), account)
    file = SearchedFile("a.mgf", folder / "a.mgf", None, folder / "a.parquet", account)
    config = Config(spectra=file.path, database=fasta, **settings)
    return analyse([file], read_proteins([fasta]), config)
