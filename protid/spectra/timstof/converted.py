"""ProteoWizard writes a timsTOF's points as they were detected. Gather them into peaks."""

import math
from dataclasses import replace

import numpy as np

from protid.spectra.centroid import pick_peaks
from protid.spectra.scan import Scan
from protid.spectra.timstof.frames import Points
from protid.spectra.timstof.peaks import Reach, pick
from protid.spectra.timstof.spectra import (
    MIN_SURVEY_POINTS,
    MOBILITY_REACH,
    PEAK_REACH_PPM,
    survey_seeds,
)

# The picker works on whole numbers, so the points are put on these steps.
STEP_PPM, MOBILITY_STEP, MOST_IONS = 4.0, 0.001, 10**6
MZ_RANGE, MOBILITY_RANGE = (10.0, 10_000.0), (0.3, 2.0)  # the second in 1/K0
LEAST_REPEATS = 0.05  # of a survey scan's points have the m/z of another, at another mobility


def with_points_gathered(scan: Scan) -> Scan:
    """A scan whose points have no 1/K0, or a survey scan of peaks, stays as it is."""
    if scan.level != 1:  # those are sorted and cleaned as they are read
        pick_peaks(scan := replace(scan))
    mz, mobility = scan.mz, scan.peak_mobility
    if mobility is None or not (_lie_in(mz, MZ_RANGE) and _lie_in(mobility, MOBILITY_RANGE)):
        return scan
    if scan.level == 1 and np.count_nonzero(np.diff(mz) == 0) < LEAST_REPEATS * len(mz):
        return scan
    unit = max(float(scan.intensity.max()) / MOST_IONS, min(float(scan.intensity.min()), 1.0))
    columns = mobility / MOBILITY_STEP, np.log(mz / mz[0]) * 1e6 / STEP_PPM, scan.intensity / unit
    points = Points(*(np.rint(column).astype(np.int32) for column in columns))
    reach = Reach(PEAK_REACH_PPM / STEP_PPM, 0.0, math.inf, 1, len(mz))
    if scan.level == 1:
        scans = MOBILITY_REACH / MOBILITY_STEP
        reach = Reach(reach.samples, 0.0, scans, MIN_SURVEY_POINTS, survey_seeds(points))
    peaks = pick(points, reach)
    return replace(
        scan,
        mz=mz[0] * np.exp(peaks.sample * STEP_PPM / 1e6),
        intensity=(peaks.ions * unit).astype(np.float32),
        peak_mobility=(peaks.scan * MOBILITY_STEP).astype(np.float32),
    )


def _lie_in(values: np.ndarray, limits: tuple[float, float]) -> bool:
    return len(values) > 0 and limits[0] <= values.min() and values.max() <= limits[1]
