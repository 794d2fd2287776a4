"""Protein P-values after Spirin et al., as the paper runs their method."""

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtri_exp

from protid.protein.evidence import Clusters, ProteinEvidence
from protid.protein.mapping import Mapping
from protid.protein.paper import cluster


def stouffer_clusters(evidence: ProteinEvidence, mapping: Mapping) -> Clusters:
    """Z = max over k of Σ (the k best z) / √k, and E = P × the proteins with any match.

    Their correction for choosing k is not known here. This one is Bonferroni's, over the n values
    of k and the C(n, k) ways to pick k of a protein's n peptides.
    """
    # The database P-value is 1 − exp(−E), which is E itself where E is tiny.
    e_value = np.exp(np.clip(evidence.log_e, -30, 3))
    z = -ndtri_exp(np.log(-np.expm1(-e_value)) + np.minimum(evidence.log_e + 30, 0))
    counts = np.diff(evidence.start)
    log_p, weight = np.zeros(len(counts)), np.zeros(len(z))
    for protein in np.flatnonzero(counts):
        first, n = evidence.start[protein], counts[protein]
        combined = np.cumsum(z[first : first + n]) / np.sqrt(np.arange(1, n + 1))
        k = int(np.argmax(combined)) + 1
        log_choices = np.log(n) + gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        log_p[protein] = min(log_ndtr(-combined[k - 1]) + log_choices, 0)
        weight[first : first + k] = 1
    tests = max(int(np.count_nonzero(counts)), 1)
    return Clusters(cluster(evidence, mapping, log_p), log_p, log_p + np.log(tests), tests, weight)
