"""One target-decoy counting rule for every engine.

A table of matches has the columns `score` (higher is better), `decoy` (boolean), `sequence` and
`proteins` (names joined by ";", a decoy's with DECOY_ in front), and those naming its spectrum.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

DECOY_PREFIX = "DECOY_"


class Counts(NamedTuple):
    """Accepted targets at each level; fractional when averaged over searches."""

    matches: float
    peptides: float
    proteins: float

    def __str__(self) -> str:
        return " / ".join(f"{round(number, 1):,g}" for number in self)


def best_per(matches: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The best row of each group. A decoy wins a tie, so that row order favours no target."""
    return matches.sort_values(["score", "decoy"], ascending=False).drop_duplicates(list(columns))


def accepted_targets(winners: pd.DataFrame, rate: float = 0.01) -> pd.DataFrame:
    """The targets above the lowest score at which (decoys + 1) / targets is at most `rate`."""
    ranked = winners.sort_values("score", ascending=False)
    is_decoy = ranked["decoy"].to_numpy(dtype=bool)
    # No threshold can part equal scores, so only the last of them may end the list.
    may_end = ~ranked["score"].duplicated(keep="last").to_numpy()
    ends = np.flatnonzero(may_end & (is_decoy.cumsum() + 1 <= rate * (~is_decoy).cumsum()))
    length = ends[-1] + 1 if len(ends) else 0
    return ranked.iloc[:length].loc[~is_decoy[:length]]


def picked_proteins(peptides: pd.DataFrame) -> pd.DataFrame:
    """Score proteins by their best unique peptide, and keep the better of target and decoy."""
    unique = peptides[~peptides["proteins"].str.contains(";")]
    names = unique["proteins"].str.removeprefix(DECOY_PREFIX)
    return best_per(unique.assign(protein=names), ["protein"])


def count(
    matches: pd.DataFrame, unit: Sequence[str] = ("spectrum_id",), rate: float = 0.01
) -> Counts:
    """Count targets at a false discovery rate; rows that agree in `unit` compete for one place."""
    winners = best_per(matches, unit)
    winners = winners.assign(sequence=winners["sequence"].str.replace("I", "L"))
    peptides = best_per(winners, ["sequence"])
    levels = (winners, peptides, picked_proteins(peptides))
    return Counts(*(len(accepted_targets(level, rate)) for level in levels))


def highest(counts: Sequence[Counts]) -> Counts:
    """The highest count at each level, whichever result it comes from."""
    return Counts(*np.max(counts, axis=0).tolist())


def average(counts: Sequence[Counts]) -> Counts:
    return Counts(*np.mean(counts, axis=0).tolist())
