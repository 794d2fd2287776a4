"""Spell peptides as their proteins do. No spectrum tells isoleucine from leucine."""

import re

import numpy as np
import pandas as pd

from protid.basics.ragged import expand_ranges, owners_of
from protid.digest.proteins import Proteins
from protid.protein.mapping import Mapping
from protid.store.strings import from_bytes

_TAG_OR_LEUCINE = re.compile(r"\[[^\]]*\]|\{[^}]*\}|([ILJ])")


def spelt_as_heads(
    peptides: pd.DataFrame, mapping: Mapping, clusters: pd.DataFrame, proteins: Proteins
) -> pd.DataFrame:
    """Each target as it is spelt in the best head that has it, or else in its first protein."""
    heads = clusters["protein_row"][~clusters["decoy"]].to_numpy()
    rank = np.full(len(proteins), len(heads))
    rank[heads] = np.arange(len(heads))
    rows = np.flatnonzero(~peptides["decoy"].to_numpy() & (np.diff(mapping.start) > 0))
    own = mapping.of(rows)
    best = np.argsort(owners_of(own.start) << 32 | rank[own.protein], kind="stable")[own.start[:-1]]
    lengths = peptides["sequence"].str.len().to_numpy(np.int64)[rows]
    start, at = expand_ranges(proteins.start[own.protein[best]] + own.offset[best], lengths)
    text = proteins.residues[at]
    text[text == ord("J")] = ord("L")
    sequences = peptides["sequence"].array.copy()
    sequences[rows] = from_bytes(text, start)
    return peptides.assign(sequence=sequences)


def spelt_as_peptides(matches: pd.DataFrame, peptides: pd.DataFrame) -> pd.DataFrame:
    """Target matches with the spelling of their `peptide_row`."""
    wanted = peptides["sequence"].array.take(matches["peptide_row"].to_numpy())
    differs = np.asarray(wanted != matches["target_sequence"].array) & ~matches["decoy"].to_numpy()
    if not differs.any():
        return matches
    columns = {
        x: matches[x].array.copy()
        for x in ("peptide", "sequence", "target_sequence")
        if x in matches
    }
    for column in columns.values():
        column[differs] = list(map(respelt, column[differs].tolist(), wanted[differs].tolist()))
    return matches.assign(**columns)


def with_sites_recounted(spelt: pd.DataFrame, stored: pd.Series, cuts: np.ndarray) -> pd.DataFrame:
    """`missed_cleavages` as spelt, where it was counted on `stored`. Pepsin cuts L, but not I."""
    differs = np.asarray(spelt["target_sequence"].array != stored.array)
    if "missed_cleavages" not in spelt or not differs.any():
        return spelt

    def sites(sequences: pd.Series) -> np.ndarray:
        codes = (np.frombuffer(text.encode(), np.uint8) for text in sequences[differs])
        return np.array([cuts[own[:-1], own[1:]].sum() for own in codes])

    gained = np.zeros(len(spelt), dtype=np.int8)
    gained[differs] = sites(spelt["target_sequence"]) - sites(stored)
    return spelt.assign(missed_cleavages=spelt["missed_cleavages"] + gained)


def respelt(proforma: str, sequence: str) -> str:
    """With the I and L of `sequence`."""
    letters = (letter for letter in sequence if letter in "IL")
    return _TAG_OR_LEUCINE.sub(lambda x: next(letters, x[1]) if x[1] else x[0], proforma)
