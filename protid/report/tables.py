"""psms.tsv, peptides.tsv, proteins.tsv and samples.tsv."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from protid.digest.proteins import Proteins
from protid.protein.mapping import Mapping
from protid.protein.peptides import joined_genes, protein_cells
from protid.report.exports.parts.usi import usis
from protid.report.findings import Findings
from protid.report.free_termini import free_termini
from protid.store.strings import joined
from protid.store.tsv import write_tsv

_JUDGEMENT = ["e_value", "log10_e_value", "pfd", "decoy", "decoy_pfd", "contaminant"]
PSM_COLUMNS = [
    *("file", "spectrum_id", "charge", "rank", "peptide", "sequence", "proteins", "score"),
    *("candidates", *_JUDGEMENT, "log10_p_value", "scan", "title", "rt_seconds", "ion_mobility"),
    *("activation", "precursor", "precursor_mz", "peptide_mass_da", "isotope_error"),
    *("mass_error_ppm", "recalibrated_error_ppm", "missed_cleavages", "site_score"),
    *("genes", "start", "end", "alternatives", "site_probabilities", "unlisted_site"),
    "mass_shift_da",
]
PEPTIDE_COLUMNS = [
    *("sequence", "proteins", "psms", *_JUDGEMENT),
    *("genes", "start", "end", "alternatives", "lookalike_of"),
]
PROTEIN_COLUMNS = [
    *("protein", "description", "members", "peptides", "unique_peptides", "coverage"),
    *("log10_p_value", *_JUDGEMENT, "genes", "length", "passing_peptides"),
]


def result_tables(findings: Findings) -> dict[str, pd.DataFrame]:
    """The tables as they are written, by name."""
    counts = np.bincount(findings.psms["peptide_row"], minlength=len(findings.peptides))
    database = findings.database
    psms = _with_places(findings.psms, findings.places_of(findings.psms), database)
    psms = select_columns(psms, PSM_COLUMNS)
    peptides = findings.written(findings.peptides.assign(psms=counts, row=np.arange(len(counts))))
    mapping = findings.mapping.of(peptides["row"].to_numpy())
    peptides = peptides.assign(**protein_cells(mapping, peptides["decoy"], database))
    peptides = _with_places(peptides, mapping, database)
    peptides["lookalike_of"] = _lookalike_of(findings)[peptides["row"]]
    rows, peptides = peptides["row"].to_numpy(), select_columns(peptides, PEPTIDE_COLUMNS)
    if findings.located.yielding.is_semi_specific:
        peptides = peptides.join(free_termini(findings).take(rows).reset_index(drop=True))
    if findings.config["accession"]:
        psms["usi"] = usis(findings, findings.psms).array
    tables = {
        "psms": psms,
        "peptides": peptides,
        "proteins": protein_columns(findings.written(findings.proteins), database),
    }
    if findings.samples:
        parts = [
            findings.written(table).assign(sample=name) for name, table in findings.samples.items()
        ]
        tables["samples"] = protein_columns(pd.concat(parts), database, "sample")
    return tables | findings.tables


def write_tables(findings: Findings, folder: Path) -> None:
    for name, table in result_tables(findings).items():
        write_tsv(table, folder / f"{name}.tsv")


def select_columns(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    blank = {x: table[x].fillna("") for x in ("alternatives", "site_probabilities") if x in columns}
    table = table.assign(e_value=10 ** table["log10_e_value"].to_numpy(), **blank)
    return table[columns].reset_index(drop=True)


def protein_columns(clusters: pd.DataFrame, database: Proteins, *first: str) -> pd.DataFrame:
    heads, decoy = clusters["protein_row"].to_numpy(np.int64), clusters["decoy"].to_numpy(bool)
    genes = joined_genes(np.arange(len(heads) + 1), heads, decoy, database)
    return select_columns(clusters.assign(genes=genes), [*first, *PROTEIN_COLUMNS])


def _lookalike_of(findings: Findings) -> np.ndarray:
    """For each peptide, the name of the head that claimed it as a lookalike, or a blank."""
    names = np.full(len(findings.peptides), "", dtype=object)
    for name, rows in findings.proteins[["protein", "lookalike_rows"]].to_numpy():
        names[rows] = name
    return names


def _with_places(table: pd.DataFrame, mapping: Mapping, database: Proteins) -> pd.DataFrame:
    length = np.repeat(table["sequence"].str.len().to_numpy(np.int64), np.diff(mapping.start))
    genes = joined_genes(mapping.start, mapping.protein, table["decoy"].to_numpy(), database)
    return table.assign(
        genes=genes,
        start=joined(mapping.start, pa.array(mapping.offset + 1)),
        end=joined(mapping.start, pa.array(mapping.offset + length)),
    )
