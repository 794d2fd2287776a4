"""The room for false matches in the rounds that a confident peptide won.

A false match can still take such a round, if it is better than the winner. So with x for an E-value
over its prior weight w, the false matches to expect up to x are

    F(x) = (the weight of the last rounds) · x + Σ over winners of min(w · x, the winner's E)

The stored exposure N has only the first part. The second grows in importance as x falls, so no
single N is right for every x. But F(x) / N in place of x gives N false matches per unit throughout.
"""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from protid.search.scoring.rounds import CONFIDENT_E
from protid.store.searched_file import Account


def exposure_of(accounts: Iterable[Account]) -> float:
    """The false matches to expect per unit of E / prior weight. Other engines have no weights."""
    return math.fsum(x.get("exposure", x["spectra"]["searched"]) for x in accounts)


def winners_of(matches: pd.DataFrame, account: Account) -> np.ndarray:
    """A row of E-value and prior weight for each round that was won, in one file's matches."""
    won = ~matches["decoy"].to_numpy() & (matches["log10_e_value"] < np.log10(CONFIDENT_E))
    # A search without later rounds has every spectrum in its exposure already.
    won &= account.get("max_rounds", 1) > 1
    return np.c_[10 ** matches["log10_e_value"][won], matches["prior_weight"][won]]


def allowing_for_winners(log10_x: np.ndarray, winners: np.ndarray, exposure: float) -> np.ndarray:
    """log10 of F(x) / N, which keeps the order of the matches."""
    if len(winners) == 0:
        return log10_x
    e_value, weight = winners[np.argsort(winners[:, 0] / winners[:, 1], kind="stable")].T
    x = 10 ** np.maximum(log10_x, -300)
    better = np.searchsorted(e_value / weight, x)
    e_sum, weight_sum = (np.append(0, np.cumsum(column)) for column in (e_value, weight))
    won = e_sum[better] / x + weight_sum[-1] - weight_sum[better]
    # N also stands for the last rounds that a false match won, and those are among the winners.
    return log10_x + np.log10(1 - CONFIDENT_E + won / max(exposure, 1))
