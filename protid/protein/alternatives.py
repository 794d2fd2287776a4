"""Evidence that a head has only through an alternative to the peptide that was matched."""

import numpy as np
import pandas as pd

from protid.basics.ragged import owners_of
from protid.digest.proteins import FOLDED, Proteins
from protid.protein.mapping import Mapping

_PLACE = ("peptide_row", "protein_row", "offset")


def alternatives_held(
    peptides: pd.DataFrame, mapping: Mapping, proteins: Proteins, evidence: pd.DataFrame
) -> np.ndarray:
    """For each row of `evidence`, the head's own sequence if that is an alternative, or else "".

    `mapping` is of the peptides themselves.
    """
    peptide, protein, offset = (evidence[x].to_numpy(np.int64) for x in _PLACE)
    listed = peptides["alternative_targets"].fillna(peptides["alternatives"]).fillna("").array
    rows = np.flatnonzero(np.asarray(listed > "")[peptide])
    own = mapping.of(peptide[rows])
    holders = owners_of(own.start)[own.protein == protein[rows][owners_of(own.start)]]
    held = np.full(len(peptide), "", dtype=object)
    for row in np.delete(rows, holders).tolist():
        at = proteins.start[protein[row]] + offset[row]
        for sequence in listed[peptide[row]].split(";"):
            there = proteins.residues[at : at + len(sequence)]
            if np.array_equal(FOLDED[there], FOLDED[list(sequence.encode())]):
                held[row] = there.tobytes().decode()
                break
    return held
