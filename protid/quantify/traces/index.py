"""A run's survey peaks, ordered so that one m/z can be followed through time."""

from typing import NamedTuple

import numpy as np

from protid.basics.bisection import first_at_least
from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.jit import kernel
from protid.spectra.model import SurveyScans

ISOTOPES = 4  # traced from the monoisotopic peak up
BELOW = ISOTOPES  # the row for the peak under the monoisotopic one, where nothing should be
TRACE_ROWS = BELOW + 3  # see `extract`
MOBILITY_TOLERANCE = 0.025  # relative
_BINS_PER_MZ = 16


class SurveyIndex(NamedTuple):
    """Peaks in bins of equal width in m/z, and within a bin in order of time."""

    times: np.ndarray  # seconds, ascending
    bin_start: np.ndarray
    scan: np.ndarray  # place in `times`
    mz: np.ndarray
    intensity: np.ndarray
    mobility: np.ndarray  # empty where the peaks have none


def survey_index(surveys: SurveyScans, chosen: np.ndarray) -> SurveyIndex:
    """Of the `chosen` scans, at least one and none empty. Those of the same time count as one."""
    chosen = chosen[np.argsort(surveys.rt_seconds[chosen], kind="stable")]
    times, slot = np.unique(surveys.rt_seconds[chosen], return_inverse=True)
    first, end = surveys.peak_start[chosen], surveys.peak_start[chosen + 1]
    count = int((end - first).sum())
    index = SurveyIndex(
        times,
        np.zeros(int(surveys.mz[end - 1].max() * _BINS_PER_MZ) + 3, np.int64),
        np.empty(count, np.int32),
        np.empty(count, np.float32),
        np.empty(count, np.float32),
        np.empty(count if len(surveys.mobility) else 0, np.float32),
    )
    _sort_into_bins(surveys.mz, surveys.intensity, surveys.mobility, first, end, slot, index)
    return index


@kernel
def _sort_into_bins(
    mz: np.ndarray,
    intensity: np.ndarray,
    mobility: np.ndarray,
    first: np.ndarray,
    end: np.ndarray,
    slot: np.ndarray,
    index: SurveyIndex,
) -> None:
    """Fill `index` by a counting sort. Scan `slot[k]` has the peaks `first[k]` to `end[k]`."""
    place = index.bin_start[1:]  # each bin's start, which moves on to the next bin's as it fills
    for scan in range(len(slot)):
        for peak in range(first[scan], end[scan]):
            place[int(mz[peak] * _BINS_PER_MZ) + 1] += 1
    for at in range(1, len(place)):
        place[at] += place[at - 1]
    for scan in range(len(slot)):
        for peak in range(first[scan], end[scan]):
            at = int(mz[peak] * _BINS_PER_MZ)
            to = place[at]
            place[at] += 1
            index.scan[to], index.mz[to] = slot[scan], mz[peak]
            index.intensity[to] = intensity[peak]
            if len(mobility):
                index.mobility[to] = mobility[peak]


@kernel
def extract(
    index: SurveyIndex,
    mono_mz: float,
    charge: float,
    mobility: float,
    tolerance: float,
    first: int,
    traces: np.ndarray,
) -> None:
    """Add an ion's peaks, from scan `first` on, to `traces[:, scan - first]`.

    Rows are the isotopes, `BELOW`, and two sums over the isotopes: of intensity × relative error in
    m/z, and of intensity × mobility. A `mobility` of NaN takes any.
    """
    end, bins = first + traces.shape[1], len(index.bin_start) - 1
    for row in range(ISOTOPES + 1):
        mz = mono_mz + (row if row < BELOW else -1) * ISOTOPE_SPACING_DA / charge
        place = mz * _BINS_PER_MZ
        reach = 1.02 * tolerance * place  # more, as the index rounds m/z
        for at in range(max(int(place - reach), 0), min(int(place + reach) + 1, bins)):
            stop = index.bin_start[at + 1]
            for peak in range(first_at_least(index.scan, index.bin_start[at], stop, first), stop):
                if index.scan[peak] >= end:
                    break
                error = index.mz[peak] / mz - 1
                own_mobility = index.mobility[peak] if len(index.mobility) else np.nan
                if abs(error) > tolerance or abs(own_mobility / mobility - 1) > MOBILITY_TOLERANCE:
                    continue
                column, intensity = index.scan[peak] - first, index.intensity[peak]
                traces[row, column] += intensity
                if row < BELOW:
                    traces[BELOW + 1, column] += intensity * error
                    traces[BELOW + 2, column] += intensity * own_mobility
