"""Which matches are quantified where placements are in doubt, and which ions count for a site."""

from collections import defaultdict

import numpy as np
import pandas as pd

from protid.quantify.measured import Measured
from protid.quantify.rollup.tables import Members

MIN_SITE_PROBABILITY = 0.75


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


def site_members(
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
    return Members(names, site, ion, is_shared, copies, species_column="copies")


def mostly_modified(is_modified: np.ndarray, measured: Measured, peptides: int) -> np.ndarray:
    """By peptide_row: over half of its matched ions' signal is in matches that `is_modified`."""
    ion, match = np.unique(measured.ion_of_match, return_index=True)
    ion, match, found = ion[ion >= 0], match[ion >= 0], measured.in_files
    signal = np.bincount(found["ion"].to_numpy(int), found["intensity"], len(measured.ions))[ion]
    lead = np.where(is_modified[match], signal, -signal)
    return np.bincount(measured.ions["peptide_row"].to_numpy(int)[ion], lead, peptides) > 0
