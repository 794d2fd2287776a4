"""The evidence peptides of each protein, and the clusters that a protein method makes of them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from protid.basics.ragged import owners_of, starts_of
from protid.protein.mapping import Mapping


class ProteinEvidence(NamedTuple):
    """Protein i owns rows start[i]:start[i + 1], best E-value first."""

    start: np.ndarray
    peptide: np.ndarray
    log_e: np.ndarray  # ln of the peptide's best E-value
    proteins: np.ndarray  # how many proteins the peptide maps to
    offset: np.ndarray
    length: np.ndarray


def _none() -> np.ndarray:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Clusters:
    head_of: np.ndarray  # per protein: the head of its cluster, or −1 without evidence
    log_p: np.ndarray  # per protein
    log_e: np.ndarray
    tests: float  # how many P-values there are, counting those of 1
    weight: np.ndarray  # per evidence row; NaN where the peptide is too weak to be evidence
    # Under a method in which each peptide counts once: those that went to a protein as lookalikes,
    # and for every peptide the protein that took it, or −1.
    disputed: np.ndarray = field(default_factory=_none)
    owner: np.ndarray = field(default_factory=_none)

    @property
    def heads(self) -> np.ndarray:
        return np.flatnonzero(self.head_of == np.arange(len(self.head_of)))


def evidence_by_protein(
    mapping: Mapping, log_e: np.ndarray, length: np.ndarray, protein_count: int
) -> ProteinEvidence:
    peptide = owners_of(mapping.start)
    order = np.lexsort((log_e[peptide], mapping.protein))
    peptide = peptide[order]
    return ProteinEvidence(
        starts_of(np.bincount(mapping.protein, minlength=protein_count)),
        peptide,
        log_e[peptide],
        np.diff(mapping.start)[peptide],
        mapping.offset[order],
        length[peptide],
    )
