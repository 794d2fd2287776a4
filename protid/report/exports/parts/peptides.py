"""What the formats say of a matched peptide: its modifications and its places in proteins."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from protid.digest.modifications import (
    PROFORMA_TAG,
    SAME_MASS_DA,
    Modification,
    modification_tagged,
)
from protid.protein.peptides import DECOY_PREFIX
from protid.report.findings import Findings

_LABILE = re.compile(r"\{([^}]*)\}")


class Place(NamedTuple):
    """Where a protein yields a peptide. A decoy has the places of its target."""

    protein_row: int
    name: str  # with DECOY_PREFIX for a decoy
    start: int  # from 1
    end: int  # included
    before: str  # the flanking residue, or "-" at the protein's end
    after: str


def modifications_by_site(proforma: str) -> dict[int, list[Modification]]:
    """Residues count from 1; the N-terminus is 0 and the C-terminus is one past the last."""
    pieces = PROFORMA_TAG.split(_LABILE.sub("", proforma))
    sites: dict[int, list[Modification]] = {}
    position = 0
    for residues, tag in zip(pieces[0::2], pieces[1::2], strict=False):
        # The hyphen before a C-terminal tag takes a position, but not one after the N-terminus.
        position += len(residues.removeprefix("-") if position == 0 else residues)
        sites.setdefault(position, []).append(modification_tagged(tag))
    return sites


def net_modifications_by_site(proforma: str) -> dict[int, list[Modification]]:
    """Without the sites on which a shift takes a modification off again."""
    sites = modifications_by_site(proforma).items()
    return {at: own for at, own in sites if abs(sum(m.mass_da for m in own)) > SAME_MASS_DA}


def shifts_by_site_da(proforma: str) -> dict[int, float]:
    sites = modifications_by_site(proforma).items()
    return {position: sum(m.mass_da for m in own) for position, own in sites}


def labile_shift_da(proforma: str) -> float:
    """The mass shift that the fragments do not carry, and that therefore has no site."""
    return sum(modification_tagged(tag).mass_da for tag in _LABILE.findall(proforma))


def with_places(findings: Findings, matches: pd.DataFrame) -> pd.DataFrame:
    """`form` numbers the distinct modified peptides from 1, and `places` has a tuple of `Place`."""
    form = matches.groupby(["peptide_row", "peptide"]).ngroup().to_numpy(np.int64)
    distinct = matches.take(np.unique(form, return_index=True)[1])
    mapping, database = findings.places_of(distinct), findings.database
    counts = np.diff(mapping.start)
    length = np.repeat(distinct["sequence"].str.len().to_numpy(np.int64), counts)
    first = database.start[mapping.protein] + mapping.offset
    proteins, decoy = mapping.protein.tolist(), np.repeat(distinct["decoy"], counts).tolist()
    names = (protein_name(findings, *protein) for protein in zip(proteins, decoy, strict=True))
    before, after = (
        database.residues[at].tobytes().decode().replace("*", "-")
        for at in (first - 1, first + length)
    )
    starts, ends = (mapping.offset + 1).tolist(), (mapping.offset + length).tolist()
    places = list(map(Place, proteins, names, starts, ends, before, after))
    bounds = mapping.start.tolist()
    own = pd.Series([tuple(places[a:b]) for a, b in pairwise(bounds)], dtype=object)
    return matches.assign(form=form + 1, places=own.to_numpy()[form])


def protein_name(findings: Findings, protein_row: int, decoy: bool) -> str:
    name = findings.database.names[protein_row]
    return DECOY_PREFIX + name if decoy else name
