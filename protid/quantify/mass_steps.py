"""Undo the jumps of the mass scale where a lock mass is lost for some scans.

The drift that matches show is too coarse for those, and a trace would break off at each.
"""

from dataclasses import replace

import numpy as np

from protid.basics.bisection import first_at_least
from protid.basics.jit import kernel
from protid.quantify.medians import row_medians
from protid.spectra.model import SurveyScans

COMPARED_PEAKS, FEWEST_PEAKS = 48, 12
REACH, LEAST_STEP = 25e-6, 3e-6  # relative, in m/z
LEAST_SPREADS = 3  # a step, over the median deviation of its peaks
USUAL_SCANS = 100  # on either side; a longer stretch is left to the drift


def without_mass_steps(surveys: SurveyScans, chosen: np.ndarray) -> SurveyScans:
    """The `chosen` scans, each on the scale that most of those around it have."""
    shifts = np.full((len(chosen), COMPARED_PEAKS), np.nan)
    _shifts(surveys.mz, surveys.intensity, surveys.peak_start, chosen, shifts)
    step = row_medians(shifts)
    spread = row_medians(np.abs(shifts - step[:, np.newaxis]))
    is_step = np.abs(step) > np.maximum(LEAST_STEP, LEAST_SPREADS * spread)
    is_step &= np.isfinite(shifts).sum(axis=1) >= FEWEST_PEAKS
    if not is_step.any():
        return surveys
    offset = np.cumsum(np.where(is_step, step, 0))
    padded = np.pad(offset, USUAL_SCANS, constant_values=np.nan)
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * USUAL_SCANS + 1)
    scale = np.ones(len(surveys))
    scale[chosen] += offset - row_medians(around)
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
