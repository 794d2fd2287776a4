"""The divisor of iBAQ: how many peptides a protein could show."""

import numpy as np

from protid.basics.ragged import expand_ranges, owners_of
from protid.digest.enzymes import Enzyme
from protid.digest.proteins import BOUNDARY, Proteins

MIN_LENGTH, MAX_LENGTH = 6, 30  # Schwanhäusser et al. (2011)


def observable_peptides(proteins: Proteins, rows: np.ndarray, enzyme: Enzyme) -> np.ndarray:
    """For each of these proteins, its fully cleaved peptides of 6 to 30 residues."""
    start, place = expand_ranges(proteins.start[rows], proteins.lengths[rows])
    is_last = enzyme.cuts[proteins.residues[place], proteins.residues[place + 1]]
    is_last |= (proteins.residues[place] == BOUNDARY) | (proteins.residues[place + 1] == BOUNDARY)
    last = np.flatnonzero(is_last)
    length = np.diff(last, prepend=-1)
    counted = last[(length >= MIN_LENGTH) & (length <= MAX_LENGTH)]
    return np.bincount(owners_of(start)[counted], minlength=len(rows))
