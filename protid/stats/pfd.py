"""The proportion of false discoveries (PFD), from E-values and from decoys."""

import numpy as np


def soric_pfd(log10_e_values: np.ndarray, searches: float = 1) -> np.ndarray:
    """Sorić's PFD: the false discoveries expected at each E-value, over the discoveries there.

    PFD = E × searches / (rows at least as good), made monotone. `searches` is 1 for proteins, whose
    E-values already cover the whole run, and the number of spectra for matches and peptides.
    """
    return _monotone_share(log10_e_values, searches * 10.0 ** np.minimum(log10_e_values, 30))


def decoy_pfd(log10_e_values: np.ndarray, decoy_log10_e_values: np.ndarray) -> np.ndarray:
    """The same with the false discoveries counted on decoys. A check only: no result uses it."""
    decoys = np.searchsorted(np.sort(decoy_log10_e_values), log10_e_values, side="right")
    return _monotone_share(log10_e_values, decoys)


def pfd_at(log10_e_values: np.ndarray, targets: np.ndarray, target_pfd: np.ndarray) -> np.ndarray:
    """The PFD of the shortest list of targets that reaches each E-value; 1 if none does."""
    order = np.argsort(targets, kind="stable")
    return np.append(target_pfd[order], 1.0)[np.searchsorted(targets[order], log10_e_values)]


def _monotone_share(log10_e_values: np.ndarray, false: np.ndarray) -> np.ndarray:
    order = np.argsort(log10_e_values, kind="stable")
    ranked = log10_e_values[order]
    share = false[order] / np.searchsorted(ranked, ranked, side="right")
    pfd = np.empty(len(order))
    pfd[order] = np.minimum(np.minimum.accumulate(share[::-1])[::-1], 1)
    return pfd
