"""Protein P-values that hold at any size of run (`method: protid`).

A run's false matches with E ≤ x number N·x, where N is its exposure, and an absent protein draws
its share of them: a Poisson count of mean Λ·x, with Λ = N × its share of the database. Its evidence
is the peptides with E < c = min(1, μ / Λ), so that it expects at most μ chance ones, whatever N and
its length. With

    t = Σ ln(c / E),    P = Σₖ Poisson(k; Λc) · P(Gamma(k) ≥ t)

which is eq. 3 with equal weights, averaged over the number of chance peptides. The protein's
E-value is P / its share, and the shares sum to 1, so x false proteins are expected at E ≤ x.

Evidence is used once. The most significant protein claims its peptides, and the others are judged
again without them. Of peptides that overlap in a protein, and so share fragments, the best counts.
A protein that is left with too little to pass becomes a member of a cluster that took its peptides,
since it may be the one that is really there.

The first to claim may still be absent: others that pass anyway can hold its peptides between them.
Such a head is needless, and so is one whose peptides a better entry of the database holds too. The
turns are then taken again, with the needless heads behind.

A protein may also claim the peptides that only look like its own. They count for its turn, but not
for its P-value.
"""

import math
from collections.abc import Callable

import numpy as np

from protid.basics.ragged import owners_of
from protid.protein.claiming import claim, log_p_of_rest
from protid.protein.claiming import log_compound_tail as log_compound_tail
from protid.protein.evidence import Clusters, ProteinEvidence
from protid.protein.mapping import Mapping
from protid.stats.pfd import soric_pfd

CHANCE_PEPTIDES = 0.1  # μ
OWN_CLUSTER_PFD = 0.01
MOST_REPEATS = 3  # a variant's stretch can yield to a longer one, that to an isoform, and that too


def parsimonious_clusters(
    evidence: ProteinEvidence,
    mapping: Mapping,
    lengths: np.ndarray,
    exposure: float,
    contaminant: np.ndarray | None = None,
    lookalikes: ProteinEvidence | None = None,
    lead: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda members, _: 0 * members,
    least_redundancy: float = 1.0,
) -> Clusters:
    """Ties go to the protein that explains more peptides, then to one that is no contaminant.

    `lead` says by how much each of some members is a better entry than its head. `least_redundancy`
    is the database's own, which the matches do not show where a few proteins have many copies.
    """
    # Isoforms share their chance matches, so shares are of the distinct sequence in the database.
    proteins_per_peptide = np.diff(mapping.start)
    mapped = proteins_per_peptide[proteins_per_peptide > 0]
    redundancy = max(len(mapped) / np.sum(1 / mapped) if len(mapped) else 1.0, least_redundancy)
    share = np.minimum(redundancy * np.maximum(lengths, 1) / lengths.sum(), 1)
    rate = max(exposure, 1) * share
    log_cutoff = np.log(np.minimum(CHANCE_PEPTIDES / rate, 1))
    protein, count = owners_of(evidence.start), len(lengths)
    explained = np.bincount(protein[evidence.log_e < log_cutoff[protein]], minlength=count)
    demerit = 2 * (explained.max() - explained) + (0 if contaminant is None else contaminant)
    turn = demerit * count + np.arange(count)
    lookalikes = lookalikes or ProteinEvidence(0 * evidence.start, *(x[:0] for x in evidence[1:]))

    def in_turn(waits: np.ndarray) -> Clusters:
        head_of, log_p, weight, owner = claim(
            evidence, lookalikes, len(mapping.start) - 1, rate, log_cutoff, turn, waits
        )
        log_e = log_p - np.log(share)
        head_of = _with_stand_ins(evidence, head_of, log_e, weight, owner)
        disputed = lookalikes.peptide[owner[lookalikes.peptide] == owners_of(lookalikes.start)]
        return Clusters(head_of, log_p, log_e, max(count / redundancy, 1), weight, disputed, owner)

    def log_e_of_rest(
        proteins: np.ndarray, holders: np.ndarray, rivals: np.ndarray, owner: np.ndarray
    ) -> np.ndarray:
        log_p = log_p_of_rest(evidence, proteins, holders, rivals, owner, rate, log_cutoff)
        return log_p - np.log(share[proteins])

    clusters = in_turn(np.zeros(count, dtype=np.bool_))
    for _ in range(MOST_REPEATS):
        needed = _needed(evidence, lookalikes, clusters, log_e_of_rest, lead)
        if np.array_equal(needed, passing(clusters.head_of, clusters.log_e)):
            break
        clusters = in_turn(~needed)
    return clusters


def _needed(
    evidence: ProteinEvidence,
    lookalikes: ProteinEvidence,
    clusters: Clusters,
    log_e_of_rest: Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray],
    lead: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    """For each protein: it passes on peptides that no other passing head has.

    If it would not without those of a better member and their lookalikes too, and that one passes
    on them, it is needed in its place.
    """
    head_of, passes = clusters.head_of, passing(clusters.head_of, clusters.log_e)
    limit = math.log(OWN_CLUSTER_PFD * max(passes.sum(), 1))  # on ln E, to pass among these
    held = evidence.peptide[passes[owners_of(evidence.start)]]
    is_shared = np.bincount(held, minlength=len(clusters.owner)) > 1
    sole_owner = np.where(is_shared, -1, clusters.owner)

    needed = passes.copy()
    heads = np.intersect1d(clusters.owner[is_shared], np.flatnonzero(passes))
    needed[heads] = log_e_of_rest(heads, heads, np.full(len(heads), -1), sole_owner) <= limit

    members, leads = better_members(head_of, needed, lead)
    heads, nobody = head_of[members], np.full(len(members), -1)
    undisputed = sole_owner.copy()
    undisputed[lookalikes.peptide[np.isin(owners_of(lookalikes.start), members)]] = -1
    leads *= log_e_of_rest(heads, heads, members, undisputed) > limit
    leads *= log_e_of_rest(members, heads, nobody, sole_owner) <= limit
    best_lead = np.zeros(len(head_of), dtype=leads.dtype)
    np.maximum.at(best_lead, heads, leads)
    needed[best_lead > 0] = False
    needed[members[(leads > 0) & (leads == best_lead[heads])]] = True
    return needed


def better_members(
    head_of: np.ndarray, is_chosen: np.ndarray, lead: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The members that are better entries than their chosen head, and by how much."""
    is_member = (head_of >= 0) & (head_of != np.arange(len(head_of)))
    members = np.flatnonzero(is_member & is_chosen[head_of])
    leads = lead(members, head_of[members])
    return members[leads > 0], leads[leads > 0]


def passing(head_of: np.ndarray, log_e: np.ndarray) -> np.ndarray:
    """For each protein, whether it heads a cluster that passes at OWN_CLUSTER_PFD."""
    passes = head_of == np.arange(len(head_of))
    passes[passes] = soric_pfd(log_e[passes] / math.log(10), 1) <= OWN_CLUSTER_PFD
    return passes


def _with_stand_ins(
    evidence: ProteinEvidence,
    head_of: np.ndarray,
    log_e: np.ndarray,
    weight: np.ndarray,
    owner: np.ndarray,
) -> np.ndarray:
    """Each protein's head, once the clusters that pass have all who could stand in for theirs.

    A protein that does not pass joins the weakest of them whose best peptide it has, or else the
    one that took its own best peptide.
    """
    count, protein = len(head_of), owners_of(evidence.start)
    heads, passes = np.flatnonzero(head_of == np.arange(count)), passing(head_of, log_e)
    wanted = np.append(np.arange(count), -1)  # the last is for proteins without evidence
    taker = owner[evidence.peptide[evidence.start[heads]]]
    wanted[heads] = np.where(passes[taker] & ~passes[heads], taker, heads)
    counted = np.flatnonzero((weight == 1) & passes[protein])
    best = evidence.peptide[counted[np.unique(protein[counted], return_index=True)[1]]]
    rows = np.flatnonzero(
        np.isin(evidence.peptide, best) & ~passes[protein] & (head_of[protein] >= 0)
    )
    rows = rows[np.argsort(-log_e[owner[evidence.peptide[rows]]], kind="stable")]
    standing_in, first = np.unique(protein[rows], return_index=True)
    wanted[standing_in] = owner[evidence.peptide[rows[first]]]
    joined = wanted[head_of]
    joined[standing_in] = wanted[standing_in]
    return joined
