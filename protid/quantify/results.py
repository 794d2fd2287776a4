"""The tables of quantities: making them, and reading them back."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from protid.basics.errors import InputError
from protid.quantify.advice import (
    advice_on,
    on_contradictions,
    on_few_proteins,
    on_normalising,
    on_unlike_species,
    on_unnumbered_repeats,
)
from protid.quantify.measured import Measured
from protid.quantify.rollup.tables import Members, RollUp
from protid.quantify.sites import best_localised as best_localised  # released under this name
from protid.quantify.sites import mostly_modified, site_members
from protid.quantify.traces.transfers import MAX_TRANSFER_PFD
from protid.store.tsv import read_tsv

DESIGN = "quantity_design"
TABLES = [
    *(DESIGN, "ion_quantities", "reporter_ions"),
    *(
        f"{x}_{y}"
        for x in ("peptide", "protein", "site")
        for y in ("quantities", "quantity_details")
    ),
]
_TEXT_COLUMNS = {
    *("file", "channel", "sample", "plex", "condition", "subject", "protein", "peptide"),
    *("sequence", "light_peptide", "source", "spectrum_id", "reporter_scan", "residue"),
    *("modification", "faims", "copies"),
}


@dataclass(frozen=True)
class Identified:
    """What the quantities are of."""

    files: list[str]
    sequences: pd.Series  # by peptide_row
    proteins: pd.Series  # the listed clusters' heads, best first
    protein_of_peptide: np.ndarray  # by peptide_row: the place in `proteins` of its claimant, or -1
    observable_peptides: np.ndarray  # of each of `proteins`
    sites: pd.DataFrame | None
    site_matches: pd.DataFrame | None  # site_row, probability and match, a row of the matches
    contaminant: np.ndarray | None = None  # of each of `proteins`
    is_shared: np.ndarray | None = None  # by peptide_row: more than one of `proteins` has it
    is_modified: np.ndarray | None = None  # by match: it has a site that is no tag


@dataclass(frozen=True)
class Quantities:
    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    warnings: list[str]


def quantities(measured: Measured, identified: Identified, normalise: bool) -> Quantities:
    peptide_row = measured.ions["peptide_row"].to_numpy(int)
    protein = identified.protein_of_peptide[peptide_row]
    claimed = np.flatnonzero(protein >= 0)
    names = pd.DataFrame({"protein": identified.proteins})
    alike = np.ones(len(claimed), np.int64)  # so that only doubted ions are a species apart
    proteins = Members(
        names, protein[claimed], claimed, identified.is_shared, alike, prefers_own=True
    )
    if identified.is_modified is not None:
        has_site = mostly_modified(identified.is_modified, measured, len(identified.sequences))
        proteins = replace(proteins, has_site=has_site)
    form = pd.factorize(measured.ions["peptide"])[0] + 1
    rows, peptide = np.unique(peptide_row, return_inverse=True)
    sequences = pd.DataFrame({"sequence": identified.sequences.array.take(rows)})
    levels = {
        "peptide": (Members(sequences, peptide, np.arange(len(peptide)), species=form), None),
        "protein": (proteins, identified.observable_peptides),
    }
    if identified.sites is not None and identified.site_matches is not None:
        sites = identified.sites, identified.site_matches
        levels["site"] = site_members(*sites, measured, identified.is_shared), None

    contaminant = identified.contaminant
    if contaminant is not None:
        contaminant = np.append(contaminant, False)[protein]
    roll_up = RollUp(measured, proteins, normalise, contaminant)
    design = measured.design
    tables = {
        DESIGN: design.rows.astype({"fraction": "Int64"}).assign(
            reference=design.rows["sample"].isin(design.reference.values()),
            normalised_by=design.rows["sample"].map(roll_up.factors),
        ),
        "ion_quantities": _ion_table(measured, identified, protein),
        **measured.tables,
    }
    for name, level in levels.items():
        tables[f"{name}_quantities"], tables[f"{name}_quantity_details"] = roll_up.tables(*level)
    summary = {
        "samples": len(design.samples),
        "ions": len(tables["ion_quantities"]),
        "transfers": int((measured.in_files["source"] == "transfer").sum()),
        "max_transfer_pfd": MAX_TRANSFER_PFD,
        **{f"{name}s": len(tables[f"{name}_quantities"]) for name in levels},
        "joined_by_reference": bool(design.reference) and len(measured.blocks) > 1,
        **measured.overall,
        "files": dict(zip(identified.files, measured.runs, strict=True)),
    }
    advice = advice_on(measured, roll_up.factors, tables["peptide_quantities"])
    if normalise and len(design.samples) > 1:
        heads = pd.Series([*identified.proteins, ""]).take(protein)
        advice += on_normalising(measured) + on_few_proteins(heads, contaminant)
    advice += on_unnumbered_repeats(tables["ion_quantities"], design.rows)
    advice += on_contradictions(tables["protein_quantity_details"])
    if "site" in levels and len(measured.blocks) > 1:
        advice += on_unlike_species(tables["site_quantity_details"], design.rows)
    return Quantities(tables, summary, [*design.warnings, *measured.warnings, *advice])


def _ion_table(measured: Measured, identified: Identified, protein: np.ndarray) -> pd.DataFrame:
    found = measured.in_files.reset_index(drop=True)
    ion = found["ion"].to_numpy(int)
    table = measured.ions[["peptide", "sequence", "charge"]].iloc[ion].reset_index(drop=True)
    table.insert(
        0, "file", pd.array(identified.files, dtype="str").take(found["file"].to_numpy(int))
    )
    table = pd.concat([table, found.drop(columns=["ion", "file"])], axis=1)
    names = pd.array([*identified.proteins, ""], dtype="str")
    table.insert(list(table).index("transfer_pfd") + 1, "protein", names.take(protein[ion]))
    return table


def read_quantities(folder: Path, outputs: list[str]) -> dict[str, pd.DataFrame]:
    """The tables of quantities among a results folder's `outputs`."""
    tables = {}
    for name in TABLES:
        if (path := folder / f"{name}.tsv").name in outputs:
            try:
                # The other columns of a table of samples have names that users chose.
                keys = {"protein", "sequence", "residue", "modification"}
                wide = name.endswith("_quantities") and name != "ion_quantities"
                tables[name] = read_tsv(path, keys if wide else _TEXT_COLUMNS)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"{path}: is missing or damaged. Run `protid quantify` again."
                ) from error
    return tables
