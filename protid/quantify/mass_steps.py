"""Undo the jumps of the mass scale where a lock mass is lost for some scans.

The drift that matches show is too coarse for those, and a trace would break off at each.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from protid.basics.bisection import first_at_least
from protid.basics.jit import kernel
from protid.quantify.medians import row_medians
from protid.spectra.model import SurveyScans

COMPARED_PEAKS, FEWEST_PEAKS = 48, 12
REACH, LEAST_STEP = 25e-6, 3e-6  # relative, in m/z
LEAST_SPREADS = 3  # a step, over the median deviation of its peaks
MOST_LEFT = 0.4  # of a step, by the step back
LONGEST_SCANS = 100  # a longer stretch is left to the drift


def without_mass_steps(surveys: SurveyScans, chosen: np.ndarray) -> SurveyScans:
    """Only where the `chosen` scans step away and back, so that no errors add up."""
    shifts = np.full((len(chosen), COMPARED_PEAKS), np.nan)
    _shifts(surveys.mz, surveys.intensity, surveys.peak_start, chosen, shifts)
    step = row_medians(shifts)
    spread = row_medians(np.abs(shifts - step[:, np.newaxis]))
    is_step = np.abs(step) > np.maximum(LEAST_STEP, LEAST_SPREADS * spread)
    is_step &= np.isfinite(shifts).sum(axis=1) >= FEWEST_PEAKS
    scale, back = np.ones(len(surveys)), 0
    for first, end in pairwise(np.flatnonzero(is_step).tolist()):
        returns = abs(step[first] + step[end]) < MOST_LEFT * abs(step[first])
        if returns and first > back and end - first <= LONGEST_SCANS:
            scale[chosen[first:end]], back = 1 + (step[first] - step[end]) / 2, end
    if not back:
        return surveys
    return replace(surveys, mz=surveys.mz / np.repeat(scale, np.diff(surveys.peak_start)))


@kernel
def _shifts(
    mz: np.ndarray, intensity: np.ndarray, start: np.ndarray, chosen: np.ndarray, shifts: np.ndarray
) -> None:
    """[scan, part of its peaks]: how far the tallest lies from its like in the scan before."""
    parts = shifts.shape[1]
    for row in range(1, len(chosen)):
        first, count = start[chosen[row]], start[chosen[row] + 1] - start[chosen[row]]
        before, end = start[chosen[row - 1]], start[chosen[row - 1] + 1]
        for part in range(parts):
            low, high = first + count * part // parts, first + count * (part + 1) // parts
            if low == high:
                continue
            own_mz, height = mz[low + np.argmax(intensity[low:high])], 0.0
            peak = first_at_least(mz, before, end, own_mz * (1 - REACH))
            while peak < end and mz[peak] <= own_mz * (1 + REACH):
                if intensity[peak] > height:
                    height, shifts[row, part] = intensity[peak], own_mz / mz[peak] - 1
                peak += 1
