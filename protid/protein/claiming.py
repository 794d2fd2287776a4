"""Proteins take their peptides in turn. `parsimony` has the formulas."""

import heapq
import math

import numpy as np

from protid.basics.jit import kernel
from protid.protein.evidence import ProteinEvidence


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
def claim(
    evidence: ProteinEvidence,
    lookalikes: ProteinEvidence,
    peptides: int,
    rate: np.ndarray,
    log_cutoff: np.ndarray,
    turn: np.ndarray,
    waits: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each protein's head and ln P, each row's weight, and each peptide's owner.

    A protein that `waits` comes after all that do not. `turn` breaks ties, and is each protein's
    number plus a multiple of their count.
    """
    start = evidence.start
    owner = np.full(peptides, -1)
    weight = np.full(len(evidence.peptide), np.nan)
    alike_weight = np.zeros(len(lookalikes.peptide))
    head_of, log_p = np.full(len(rate), -1), np.zeros(len(rate))
    # Losing peptides only worsens a P-value, so a protein is judged again when its turn comes.
    queue = [(0, 0.0, 0) for _ in range(0)]
    for protein in range(len(rate)):
        if (
            start[protein] < start[protein + 1]
            and evidence.log_e[start[protein]] < log_cutoff[protein]
        ):
            queue.append((int(waits[protein]), -np.inf, turn[protein]))
    while queue:
        is_late, before, own_turn = heapq.heappop(queue)
        protein = own_turn % len(rate)
        t = _unclaimed_sum(evidence, protein, log_cutoff[protein], owner, weight)
        if t == 0:  # all its evidence is explained: it joins the protein with its best peptide
            head_of[protein] = owner[evidence.peptide[start[protein]]]
            continue
        alike = _unclaimed_sum(lookalikes, protein, log_cutoff[protein], owner, alike_weight)
        mean = rate[protein] * math.exp(log_cutoff[protein])
        now = log_compound_tail(t + alike, mean)
        if now > before:
            heapq.heappush(queue, (is_late, now, own_turn))
            continue
        head_of[protein], log_p[protein] = protein, log_compound_tail(t, mean) if alike else now
        for rows in (evidence, lookalikes):
            for peptide in rows.peptide[rows.start[protein] : rows.start[protein + 1]]:
                if owner[peptide] < 0:
                    owner[peptide] = protein
    return head_of, log_p, weight, owner


@kernel
def log_p_of_rest(
    evidence: ProteinEvidence,
    proteins: np.ndarray,
    holders: np.ndarray,
    rivals: np.ndarray,
    owner: np.ndarray,
    rate: np.ndarray,
    log_cutoff: np.ndarray,
) -> np.ndarray:
    """ln P of each protein, from its peptides that its holder owns and its rival (or −1) lacks."""
    start, peptide = evidence.start, evidence.peptide
    taken, weight = np.zeros(len(owner), dtype=np.int64), np.zeros(len(peptide))
    log_p = np.zeros(len(proteins))
    for pair, protein in enumerate(proteins):
        for row in range(start[protein], start[protein + 1]):
            taken[peptide[row]] = (owner[peptide[row]] != holders[pair]) - 1  # −1 is unclaimed
        rival = rivals[pair]
        if rival >= 0:
            for row in range(start[rival], start[rival + 1]):
                taken[peptide[row]] = 0
        t = _unclaimed_sum(evidence, protein, log_cutoff[protein], taken, weight)
        if t > 0:
            log_p[pair] = log_compound_tail(t, rate[protein] * math.exp(log_cutoff[protein]))
    return log_p
