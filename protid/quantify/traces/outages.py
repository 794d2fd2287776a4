"""Stretches of a run in which the MS1 scans are missing, or the spray failed."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from protid.quantify.traces.index import SurveyIndex

GAP_STEPS = 3  # a gap is so many times the longest step around it
NEIGHBOURS = 5  # steps on either side
FALL, COLLAPSE, STEADY = 0.1, 0.01, 1 / 3  # of the total intensity before
LONGEST_DROPOUT_SECONDS = 180  # a longer one must also have few matches
FEW_MATCHES = 0.25  # of the run's rate
REACH_WIDTHS = 0.75  # from an apex; a peak further off loses under a twentieth


def outages_of(
    index: SurveyIndex, width_seconds: float, matched_seconds: ArrayLike = ()
) -> list[tuple[float, float]]:
    """The times of the last good scan before each, and of the first one after."""
    times, steps, outages = index.times, np.diff(index.times), []
    for at in np.flatnonzero(steps > width_seconds):
        around = np.append(steps[max(at - NEIGHBOURS, 0) : at], steps[at + 1 :][:NEIGHBOURS])
        if steps[at] > GAP_STEPS * around.max(initial=0):
            outages.append((times[at], times[at + 1]))
    # The flank of an eluting peak falls fast too, but not so far, nor from a steady level.
    total = np.bincount(index.scan, index.intensity, len(times))
    usual = np.quantile(total, 0.75)
    for at in np.flatnonzero(total[1:] < FALL * total[:-1]):
        soon = total[at + 1 : np.searchsorted(times, times[at] + LONGEST_DROPOUT_SECONDS)]
        before, back = total[max(at - 3, 0) : at + 1], np.flatnonzero(FALL * soon[1:] > soon[:-1])
        is_abrupt = total[at + 1] < COLLAPSE * total[at] or before.min() > STEADY * before.max()
        after = at + 1 + np.flatnonzero(total[at + 1 :] > FALL * min(total[at], usual))
        lasting = times[at], times[after[0] if len(after) else -1]
        is_dead = total[at + 1] < COLLAPSE * min(total[at], usual)
        if is_dead and _lacks_matches(*lasting, np.asarray(matched_seconds), np.ptp(times)):
            outages.append(lasting)
        elif len(back) and is_abrupt:
            outages.append((times[at], times[at + back[0] + 2]))
    return [(round(float(first), 1), round(float(last), 1)) for first, last in sorted(outages)]


def _lacks_matches(first: float, last: float, seconds: np.ndarray, run_seconds: float) -> bool:
    """A faint sample after an intense solvent front has them."""
    inside = np.count_nonzero((first < seconds) & (seconds < last))
    return bool(inside < FEW_MATCHES * len(seconds) * (last - first) / run_seconds)


def are_near(
    apex_seconds: pd.Series, outages: list[tuple[float, float]], width: float
) -> pd.Series:
    near = pd.Series(False, apex_seconds.index)
    for first, last in outages:
        near |= apex_seconds.between(first - REACH_WIDTHS * width, last + REACH_WIDTHS * width)
    return near
