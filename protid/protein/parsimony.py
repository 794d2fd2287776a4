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

A protein may also claim the peptides that only look like its own. They count for its turn, but not
for its P-value.
"""

import heapq
import math

import numpy as np

from protid.basics.jit import kernel
from protid.basics.ragged import owners_of
from protid.protein.evidence import Clusters, ProteinEvidence
from protid.protein.mapping import Mapping
from protid.stats.pfd import soric_pfd

CHANCE_PEPTIDES = 0.1  # μ
OWN_CLUSTER_PFD = 0.01


def parsimonious_clusters(
    evidence: ProteinEvidence,
    mapping: Mapping,
    lengths: np.ndarray,
    exposure: float,
    contaminant: np.ndarray | None = None,
    lookalikes: ProteinEvidence | None = None,
) -> Clusters:
    """Ties go to the protein that explains more peptides, then to one that is no contaminant."""
    # Isoforms share their chance matches, so shares are of the distinct sequence in the database.
    proteins_per_peptide = np.diff(mapping.start)
    mapped = proteins_per_peptide[proteins_per_peptide > 0]
    redundancy = len(mapped) / np.sum(1 / mapped) if len(mapped) else 1.0
    share = np.minimum(redundancy * np.maximum(lengths, 1) / lengths.sum(), 1)
    rate = max(exposure, 1) * share
    log_cutoff = np.log(np.minimum(CHANCE_PEPTIDES / rate, 1))
    protein, count = owners_of(evidence.start), len(lengths)
    explained = np.bincount(protein[evidence.log_e < log_cutoff[protein]], minlength=count)
    demerit = 2 * (explained.max() - explained) + (0 if contaminant is None else contaminant)
    turn = demerit * count + np.arange(count)
    lookalikes = lookalikes or ProteinEvidence(0 * evidence.start, *(x[:0] for x in evidence[1:]))
    head_of, log_p, weight, owner = _claim(
        evidence, lookalikes, len(mapping.start) - 1, rate, log_cutoff, turn
    )
    log_e = log_p - np.log(share)
    head_of = _with_stand_ins(evidence, head_of, log_e, weight, owner)
    disputed = lookalikes.peptide[owner[lookalikes.peptide] == owners_of(lookalikes.start)]
    return Clusters(head_of, log_p, log_e, max(count / redundancy, 1), weight, disputed)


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


@kernel
def log_compound_tail(t: float, mean: float) -> float:
    """ln P(a Poisson(mean) number of unit exponentials sums to t or more), for t > 0.

    Exchanging the sums gives Σⱼ Poisson(j; t) · P(Poisson(mean) > j), whose terms are all positive.
    """
    total = -np.inf
    for j in range(100_000):
        excess = term = 1.0
        for more in range(j + 2, j + 30):
            term *= mean / more
            excess += term
        log_term = j * math.log(t) - t - math.lgamma(j + 1)
        log_term += (j + 1) * math.log(mean) - mean - math.lgamma(j + 2) + math.log(excess)
        total = np.logaddexp(total, log_term)
        if log_term < total - 25:
            break
    return total


@kernel
def _unclaimed_sum(
    evidence: ProteinEvidence,
    protein: int,
    log_cutoff: float,
    owner: np.ndarray,
    weight: np.ndarray,
) -> float:
    """t from the protein's unclaimed peptides, or 0 without any. Sets their weights."""
    first, offset, length = evidence.start[protein], evidence.offset, evidence.length
    t = 0.0
    for row in range(first, evidence.start[protein + 1]):
        if evidence.log_e[row] >= log_cutoff:
            break
        counts = owner[evidence.peptide[row]] < 0
        for better in range(first, row if counts else first):
            overlap = min(offset[row] + length[row], offset[better] + length[better])
            overlap -= max(offset[row], offset[better])
            if weight[better] and 2 * overlap > min(length[row], length[better]):
                counts = False
                break
        weight[row] = counts
        t += counts * (log_cutoff - evidence.log_e[row])
    return t


@kernel
def _claim(
    evidence: ProteinEvidence,
    lookalikes: ProteinEvidence,
    peptides: int,
    rate: np.ndarray,
    log_cutoff: np.ndarray,
    turn: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`turn` breaks ties, and is each protein's number plus a multiple of their count."""
    start = evidence.start
    owner = np.full(peptides, -1)
    weight = np.full(len(evidence.peptide), np.nan)
    alike_weight = np.zeros(len(lookalikes.peptide))
    head_of, log_p = np.full(len(rate), -1), np.zeros(len(rate))
    # Losing peptides only worsens a P-value, so a protein is judged again when its turn comes.
    queue = [(0.0, 0) for _ in range(0)]
    for protein in range(len(rate)):
        if (
            start[protein] < start[protein + 1]
            and evidence.log_e[start[protein]] < log_cutoff[protein]
        ):
            queue.append((-np.inf, turn[protein]))
    while queue:
        before, own_turn = heapq.heappop(queue)
        protein = own_turn % len(rate)
        t = _unclaimed_sum(evidence, protein, log_cutoff[protein], owner, weight)
        if t == 0:  # all its evidence is explained: it joins the protein with its best peptide
            head_of[protein] = owner[evidence.peptide[start[protein]]]
            continue
        alike = _unclaimed_sum(lookalikes, protein, log_cutoff[protein], owner, alike_weight)
        mean = rate[protein] * math.exp(log_cutoff[protein])
        now = log_compound_tail(t + alike, mean)
        if now > before:
            heapq.heappush(queue, (now, own_turn))
            continue
        head_of[protein], log_p[protein] = protein, log_compound_tail(t, mean) if alike else now
        for rows in (evidence, lookalikes):
            for peptide in rows.peptide[rows.start[protein] : rows.start[protein + 1]]:
                if owner[peptide] < 0:
                    owner[peptide] = protein
    return head_of, log_p, weight, owner
