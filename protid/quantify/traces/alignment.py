"""Map each run's retention times onto a common scale, by a monotone curve.

Runs are aligned to a consensus and not to each other, so the time grows in step with their number.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from protid.quantify.medians import row_medians, running_median
from protid.stats.spread import robust_sigma

MIN_ANCHORS = 5  # peptides that a run must share with the others
_FAR_SECONDS = 1e6


class Curve(NamedTuple):
    """Piecewise linear between knots that ascend in both."""

    own: np.ndarray
    common: np.ndarray

    def to_common(self, seconds: np.ndarray) -> np.ndarray:
        return np.interp(seconds, self.own, self.common)

    def to_own(self, seconds: np.ndarray) -> np.ndarray:
        return np.interp(seconds, self.common, self.own)


_SAME = Curve(*np.tile([-_FAR_SECONDS, _FAR_SECONDS], (2, 1)))


@dataclass(frozen=True)
class Alignment:
    """A run's `family` is the runs that it is joined to by shared peptides."""

    curves: list[Curve]
    family: np.ndarray
    fraction: np.ndarray  # NaN where not stated
    common_seconds: np.ndarray  # [form, run]: NaN where the run has no match of the form
    anchors: list[pd.DataFrame]  # each run's own `seconds`, and the `common` ones of other runs
    deviation_seconds: np.ndarray  # of a run's anchors from its curve; NaN with too few

    def donors(self, run: int) -> np.ndarray:
        """The runs whose peptides `run` may hold: its family, in its fraction or one next to it."""
        numbers = np.unique(self.fraction[np.isfinite(self.fraction)])
        rank = np.where(np.isnan(self.fraction), np.nan, np.searchsorted(numbers, self.fraction))
        return (self.family == self.family[run]) & ~(np.abs(rank - rank[run]) > 1)


class Predictor:
    """When each form should elute in a run: its donors' median, or NaN if none has it."""

    def __init__(self, alignment: Alignment) -> None:
        self._alignment = alignment
        self._medians: dict[bytes, np.ndarray] = {}

    def seconds(self, run: int) -> np.ndarray:
        donors = self._alignment.donors(run)
        if (key := donors.tobytes()) not in self._medians:
            self._medians[key] = row_medians(self._alignment.common_seconds[:, donors])
        return self._alignment.curves[run].to_own(self._medians[key])


def align(seconds: Sequence[pd.Series], forms: int, fraction: np.ndarray) -> Alignment:
    """`seconds` has, for each run, the time of each form that it identified, indexed by form."""
    curves, family = [_SAME] * len(seconds), np.full(len(seconds), -1)
    common = np.full((forms, len(seconds)), np.nan, np.float32)
    anchors = [pd.DataFrame({"seconds": [], "common": []})] * len(seconds)
    deviation = np.full(len(seconds), np.nan)
    largest_first = np.argsort([-len(times) for times in seconds], kind="stable")
    for founder in largest_first:
        if family[founder] >= 0:
            continue
        distance = np.nan_to_num(np.abs(fraction - fraction[founder]))[largest_first]
        waiting = [x for x in largest_first[np.argsort(distance, kind="stable")] if family[x] < 0]
        members = _gather(founder, waiting, seconds, curves, common)
        family[members] = founder
        if len(members) > 1:
            for run, shared in zip(members, _refit(members, seconds, curves, common), strict=True):
                anchors[run] = shared
                residuals = curves[run].to_own(shared["common"].to_numpy()) - shared["seconds"]
                deviation[run] = robust_sigma(residuals.to_numpy())
    return Alignment(curves, family, fraction, common, anchors, deviation)


def _gather(
    founder: int,
    waiting: list[int],
    seconds: Sequence[pd.Series],
    curves: list[Curve],
    common: np.ndarray,
) -> list[int]:
    """Align to the founder's scale every run that shares enough with those aligned so far."""
    total, count = np.zeros((2, len(common)))
    members: list[int] = []
    queue, passed_over = [founder, *(run for run in waiting if run != founder)], []
    while queue:
        run = queue.pop(0)
        form, own = seconds[run].index.to_numpy(), seconds[run].to_numpy()
        shared = count[form] > 0
        if members and shared.sum() < MIN_ANCHORS:
            passed_over.append(run)
        else:
            if members:
                curves[run] = monotone_curve(own[shared], total[form[shared]] / count[form[shared]])
            common[form, run] = curves[run].to_common(own)
            total[form] += common[form, run]
            count[form] += 1
            members.append(run)
            queue, passed_over = queue + passed_over, []
    return members


def _refit(
    members: list[int], seconds: Sequence[pd.Series], curves: list[Curve], common: np.ndarray
) -> list[pd.DataFrame]:
    """Fit each run again, to all the others, and return its anchors."""
    anchors = []
    count = np.isfinite(common[:, members]).sum(axis=1)
    total = np.nansum(common[:, members].astype(float), axis=1)
    median = row_medians(common[:, members])
    for run in members:
        form, own = seconds[run].index.to_numpy(), seconds[run].to_numpy()
        shared = form[count[form] > 1]
        # Among many runs, the median is safe from outliers and owes little to this one.
        others = (total[shared] - common[shared, run]) / (count[shared] - 1)
        others = np.where(count[shared] > 8, median[shared], others)
        anchors.append(pd.DataFrame({"seconds": own[count[form] > 1], "common": others}))
        if run != members[0]:
            curves[run] = monotone_curve(own[count[form] > 1], others)
            total[form] -= common[form, run]
            common[form, run] = curves[run].to_common(own)
            total[form] += common[form, run]
    return anchors


def monotone_curve(own: np.ndarray, common: np.ndarray) -> Curve:
    """A robust line, plus running medians of what that leaves, kept from ever falling."""
    early, late = own <= np.quantile(own, 1 / 3), own >= np.quantile(own, 2 / 3)
    rise, run = (np.median(x[late]) - np.median(x[early]) for x in (common, own))
    slope = rise / run if rise > 0 and run > 0 else 1.0
    knots, offset = running_median(own, common - slope * own)
    offset += running_median(own, common - slope * own - np.interp(own, knots, offset))[1]
    knots = np.concatenate([knots[:1] - _FAR_SECONDS, knots, knots[-1:] + _FAR_SECONDS])
    values = slope * knots + np.pad(offset, 1, "edge")
    values = (np.maximum.accumulate(values) + np.minimum.accumulate(values[::-1])[::-1]) / 2
    return Curve(knots, values + 1e-6 * np.arange(len(values)))
