"""The tables of quantities: making them, and reading them back."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from protid.basics.errors import InputError
from protid.quantify.advice import advice_on, on_contradictions
from protid.quantify.measured import Measured
from protid.quantify.rollup.tables import Members, RollUp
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
MIN_SITE_PROBABILITY = 0.75
_TEXT_COLUMNS = {
    *("file", "channel", "sample", "plex", "condition", "subject", "protein", "peptide"),
    *("sequence", "light_peptide", "source", "spectrum_id", "reporter_scan", "residue"),
    *("modification", "faims"),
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
    proteins = Members(names, protein[claimed], claimed, identified.is_shared)
    rows, peptide = np.unique(peptide_row, return_inverse=True)
    sequences = pd.DataFrame({"sequence": identified.sequences.array.take(rows)})
    levels = {
        "peptide": (Members(sequences, peptide, np.arange(len(peptide))), None),
        "protein": (proteins, identified.observable_peptides),
    }
    if identified.sites is not None and identified.site_matches is not None:
        sites = identified.sites, identified.site_matches
        levels["site"] = _site_members(*sites, measured, identified.is_shared), None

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
    advice += on_contradictions(tables["protein_quantity_details"])
    return Quantities(tables, summary, [*design.warnings, *measured.warnings, *advice])


def best_localised(matches: pd.DataFrame, site_matches: pd.DataFrame) -> pd.DataFrame:
    """Of each form, the matches with the most firm sites. The others may be of its isomers.

    `matches` are indexed by `psm_row`.
    """
    firm = site_matches[site_matches["probability"] >= MIN_SITE_PROBABILITY]
    count = firm.groupby("psm_row")["place"].nunique().reindex(matches.index, fill_value=0)
    return matches[count == count.groupby(matches["peptide"]).transform("max")]


def without_vague_isomers(
    matches: pd.DataFrame,
    site_matches: pd.DataFrame,
    sites: pd.DataFrame,
    between_runs: bool = True,
) -> pd.DataFrame:
    """Without the matches that place firmly only a part of what a match of an isomer does.

    Such a match is often that isomer misspelt, and would keep its peak from it. Another run's
    isomer can take that peak only by a transfer.
    """
    own = site_matches[site_matches["psm_row"].isin(matches.index)]
    names = sites["modification"].to_numpy()[own["site_row"]]
    placed: dict[int, dict[tuple[int, str], bool]] = defaultdict(dict)
    for row, place, name, probability in zip(
        own["psm_row"].tolist(), own["place"].tolist(), names, own["probability"], strict=True
    ):
        placed[row][place, name] = probability >= MIN_SITE_PROBABILITY
    keys = matches[["peptide_row"] if between_runs else ["peptide_row", "run"]]
    key = dict(zip(keys.index, keys.itertuples(index=False, name=None), strict=True))
    isomers: dict[tuple, dict[frozenset, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, is_firm in placed.items():
        composition = key[row], *sorted(name for _, name in is_firm)
        isomers[composition][frozenset(filter(is_firm.get, is_firm))].append(row)
    vague = [
        row
        for by_sites in isomers.values()
        for firm, rows in by_sites.items()
        if any(firm < other for other in by_sites)
        for row in rows
    ]
    return matches.drop(index=vague)


def _site_members(
    sites: pd.DataFrame, matches: pd.DataFrame, measured: Measured, is_shared: np.ndarray | None
) -> Members:
    """An ion counts for the sites on which one of its matches places a modification firmly.

    Ions with more of that modification are another species, which may change in its own way.
    """
    name = sites["modification"].to_numpy()[matches["site_row"]]
    matches = matches.assign(copies=matches.groupby(["match", name])["place"].transform("nunique"))
    firm = matches[matches["probability"] >= MIN_SITE_PROBABILITY]
    ion = measured.ion_of_match[firm["match"]]
    if "channel" in measured.ions:  # a multiplet's row goes by its lightest ion
        ion[ion >= 0] -= measured.ions["channel"].to_numpy()[ion[ion >= 0]]
    pairs = firm.assign(ion=ion)[ion >= 0].drop_duplicates(["site_row", "ion"])
    names = sites[["protein", "position", "residue", "modification"]]
    site, ion, copies = (pairs[x].to_numpy(int) for x in ("site_row", "ion", "copies"))
    return Members(names, site, ion, is_shared, copies)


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
