"""The peptides of other proteins that a found protein may claim, once all have been judged."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from protid.basics.ragged import expand_ranges, owners_of
from protid.digest.proteins import Proteins
from protid.protein.evidence import Clusters, ProteinEvidence, evidence_by_protein
from protid.protein.lookalikes import find_lookalikes
from protid.protein.mapping import Mapping
from protid.protein.parsimony import better_members, passing
from protid.protein.places import WITHIN
from protid.store.strings import as_bytes

WEAK_LOG_E = math.log(1e-6)  # a better match has too many ions to be of a stretch unlike it


def lookalike_evidence(
    clusters: Clusters,
    evidence: ProteinEvidence,
    peptides: pd.DataFrame,
    rows: np.ndarray,
    proteins: Proteins,
    lead: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda members, _: 0 * members,
) -> ProteinEvidence:
    """For each protein that passes on its own peptides, those of others that look like its own.

    So too for a member that has a `lead` over such a head, which may owe its place to a lookalike.
    A peptide with a modification of protein termini can come from nowhere else.
    """
    counted = _own_rows(clusters, evidence)
    counted = counted[peptides["ends"].to_numpy()[rows[evidence.peptide[counted]]] & WITHIN > 0]
    peptide, found = evidence.peptide[counted], passing(clusters.head_of, clusters.log_e)
    text, start = as_bytes(peptides.index[rows[peptide]])
    shifted = peptides["is_shifted"].to_numpy()[rows[peptide]]
    claimants = np.union1d(np.flatnonzero(found), better_members(clusters.head_of, found, lead)[0])
    alike = find_lookalikes(text, start, shifted, proteins, claimants)
    is_weak = shifted & (evidence.log_e[counted] > WEAK_LOG_E)
    if is_weak.any():
        alike = alike.joined(_of_relatives(clusters, evidence, counted, is_weak, found))
    pairs = pd.Index(alike.protein << 32 | peptide[owners_of(alike.start)])
    alike = alike.where(~pairs.isin(owners_of(evidence.start) << 32 | evidence.peptide))
    log_e, length = evidence.log_e[counted], evidence.length[counted]
    lookalikes = evidence_by_protein(alike, log_e, length, len(proteins))
    return lookalikes._replace(peptide=peptide[lookalikes.peptide])


def _own_rows(clusters: Clusters, evidence: ProteinEvidence) -> np.ndarray:
    """For each peptide that a head has claimed, its row there. It may overlap a better one."""
    protein = owners_of(evidence.start)
    rows = np.flatnonzero(np.isfinite(clusters.weight) & (clusters.head_of[protein] == protein))
    rows = rows[np.lexsort((clusters.log_p[protein[rows]], -clusters.weight[rows]))]
    return rows[np.unique(evidence.peptide[rows], return_index=True)[1]]


def _of_relatives(
    clusters: Clusters,
    evidence: ProteinEvidence,
    counted: np.ndarray,
    is_weak: np.ndarray,
    found: np.ndarray,
) -> Mapping:
    """For each weak and shifted one of the `counted` rows, the `found` relatives of its protein.

    A relative has taken a peptide from it. Its stretch need not look alike at all: with a shift, a
    few ions of each end can make a weak match, and an abundant protein gives many of those.
    """
    protein, taken = owners_of(evidence.start), np.flatnonzero(clusters.weight == 0)
    takers = np.flatnonzero((clusters.weight == 1) & found[protein])
    taker = pd.Index(evidence.peptide[takers]).get_indexer(evidence.peptide[taken])
    pairs = np.unique(protein[taken[taker >= 0]] << 32 | protein[takers[taker[taker >= 0]]])
    first, last = (np.searchsorted(pairs, (protein[counted] + x) << 32) for x in (0, 1))
    start, index = expand_ranges(first, (last - first) * is_weak)
    return Mapping(start, pairs[index] & 0xFFFFFFFF, evidence.offset[counted][owners_of(start)])
