"""Compare the false hits that were seen with those that the E-values promise.

The entrapment estimate is the "combined" one of Wen et al. (2025).
"""

from typing import Literal

import numpy as np
from scipy.special import gammainc, gammaincc

TOLERATED_FACTOR = 2.0  # the paper's guides, y = 2x and y = x / 2
FALSE_ALARM_RATE = 0.01  # for all the counts of one verdict together
TELLING_COUNT = 10  # with fewer expected, a count cannot show that it is too low

Outcome = Literal["optimistic", "conservative", "doubtful", "consistent", "too few"]


def count_up_to(values: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.sort(values), thresholds, side="right")


def database_p_value(e_value: np.ndarray) -> np.ndarray:
    """Eq. 5: the chance of at least one false match this good, 1 − exp(−E)."""
    return -np.expm1(-e_value)


def best_per_spectrum(log10_e_values: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """The best value of each spectrum that has a match."""
    order = np.lexsort((log10_e_values, spectrum))
    return log10_e_values[order][np.unique(spectrum[order], return_index=True)[1]]


def share_in_whole_database(observed_share: np.ndarray, database_share: float) -> np.ndarray:
    """From the share of spectra with a false match in a part of the database, that for all of it.

    A spectrum escapes the whole only if it escapes each of its 1 / database_share parts.
    """
    return 1 - (1 - observed_share) ** (1 / database_share)


def combined_entrapment_pfd(foreign: int, discoveries: int, size_ratio: float) -> float:
    """An upper estimate of the PFD, when the foreign database is `size_ratio` times the native."""
    return min(foreign * (1 + 1 / size_ratio) / max(discoveries, 1), 1.0)


def clumping(peptide: np.ndarray) -> float:
    """Variance over mean of a count of matches, given the peptide of each.

    Repeated spectra of one molecule repeat its false match, so matches come in clumps. The count
    is then a compound Poisson one, whose variance is the sum of the clumps' squared sizes.
    """
    sizes = np.unique(peptide, return_counts=True)[1]
    return float(np.sum(sizes**2) / np.sum(sizes)) if len(sizes) else 1.0


def judge_count(seen: int, expected: float, clump: float = 1, counts_judged: int = 1) -> Outcome:
    """Whether a count is further than TOLERATED_FACTOR from what is expected, beyond noise.

    Each side is a Poisson test on counts divided by `clump`, with Bonferroni's correction. A count
    that is that far off, but might be so by chance, is "doubtful".
    """
    level = FALSE_ALARM_RATE / counts_judged
    clumps, mean = seen / clump, expected / clump
    if seen and gammainc(clumps, mean * TOLERATED_FACTOR) < level:
        return "optimistic"
    if gammaincc(clumps + 1, mean / TOLERATED_FACTOR) < level:
        return "conservative"
    if mean < TELLING_COUNT:
        return "too few"
    within = 1 / TOLERATED_FACTOR <= seen / expected <= TOLERATED_FACTOR
    return "consistent" if within else "doubtful"
