"""Ions that a run has identified in another peak than the other runs have.

A tail, an isomer or a false match can be a run's only match to an ion. Its peak would then be
compared with the others' real one, so the real one is transferred in its place. A larger peak
never gives way, since the other runs may have only an isomer.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from protid.quantify.medians import row_medians
from protid.quantify.traces.alignment import Alignment, Predictor


class Votes:
    def __init__(self, places: Sequence[np.ndarray], alignment: Alignment) -> None:
        """`places` has, for each run, where it would take each ion, as `places_of` says."""
        common = np.column_stack(places)
        for run, curve in enumerate(alignment.curves):
            common[:, run] = curve.to_common(common[:, run])
        self._alignment = replace(alignment, common_seconds=common)  # by ion, and not by form
        self._usual = Predictor(self._alignment)

    def against(self, run: int, apart_seconds: float) -> pd.Series:
        """By ion, this run's seconds of another place in which at least as many runs have it."""
        common, to_own = self._alignment.common_seconds, self._alignment.curves[run].to_own
        own = to_own(common[:, run])
        # In a tie, the usual time lies half-way.
        ion = np.flatnonzero(np.abs(self._usual.seconds(run) - own) > apart_seconds / 2)
        theirs = to_own(common[ion][:, self._alignment.donors(run)])
        gaps = np.abs(theirs - own[ion, np.newaxis])
        seconds = row_medians(np.where(gaps > apart_seconds, theirs, np.nan))
        there = (gaps > apart_seconds) & (np.abs(theirs - seconds[:, np.newaxis]) <= apart_seconds)
        return pd.Series(seconds, ion)[there.sum(axis=1) >= np.sum(gaps <= apart_seconds, axis=1)]


def places_of(by_ion: pd.Series, by_form: pd.Series, form: pd.Series) -> np.ndarray:
    """The seconds of each ion of these forms. One that was not identified is beside its form."""
    return by_ion.reindex(form.index).fillna(form.map(by_form)).to_numpy(np.float32)


def without_strays(found: pd.DataFrame, voted: pd.DataFrame) -> pd.DataFrame:
    """`found`, with the peaks that other runs `voted` for, where those are the larger."""
    voted = voted[~(voted["area"] <= voted["ion"].map(found.set_index("ion")["area"]))]
    return pd.concat([found[~found["ion"].isin(voted["ion"])], voted])
