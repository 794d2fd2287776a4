"""Whether some masses are on another scale than the survey scans.

Waters' and Bruker's converted files can have recalibrated peaks, but uncorrected precursors.
"""

import numpy as np

from protid.basics.ragged import evenly
from protid.spectra.model import SurveyScans

SAMPLED_IONS, FEWEST_IONS = 200, 20
REACH = 300e-6  # relative, like the two below
LEAST_OFFSET = 8e-6  # every window on the survey scans allows for this
AGREEING = 15e-6


def offset_from_surveys(surveys: SurveyScans, position: np.ndarray, mz: np.ndarray) -> float:
    """How far `mz` lies above the tallest peak near it, in the last scan before `position`.

    It is relative, and 0 unless it is large and most ions agree on it, from first to last.
    """
    if len(surveys) == 0:
        return 0.0
    chosen = evenly(np.argsort(position, kind="stable"), SAMPLED_IONS)
    scans = np.maximum(np.searchsorted(surveys.position, position[chosen], "right") - 1, 0)
    offsets = []
    for scan, own_mz in zip(scans.tolist(), mz[chosen].tolist(), strict=True):
        start, end = surveys.peak_start[scan : scan + 2]
        ends_mz = own_mz * (1 - REACH), own_mz * (1 + REACH)
        first, last = start + np.searchsorted(surveys.mz[start:end], ends_mz)
        if first < last:
            offsets.append(own_mz / surveys.mz[first + surveys.intensity[first:last].argmax()] - 1)
    if len(offsets) < FEWEST_IONS:
        return 0.0
    offset = float(np.median(offsets))
    agreeing = np.count_nonzero(np.abs(np.subtract(offsets, offset)) < AGREEING)
    quarters = [np.median(own) for own in np.array_split(offsets, 4)]
    is_steady = 2 * agreeing > len(chosen) and np.ptp(quarters) < max(LEAST_OFFSET, abs(offset) / 2)
    return offset if abs(offset) > LEAST_OFFSET and is_steady else 0.0


def positions_at(surveys: SurveyScans, rt_seconds: np.ndarray) -> np.ndarray:
    """Of the last survey scan before each time. There must be one."""
    order = np.argsort(surveys.rt_seconds, kind="stable")
    before = np.searchsorted(surveys.rt_seconds[order], rt_seconds, "right") - 1
    return surveys.position[order[np.maximum(before, 0)]]
