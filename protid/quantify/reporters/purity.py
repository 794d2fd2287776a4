"""How much of what was fragmented belongs to each match."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from protid.basics.bisection import first_at_least
from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.jit import kernel
from protid.quantify.forms import fragment_mz
from protid.quantify.scans import Fragmented
from protid.spectra.clocks import on_one_clock
from protid.spectra.model import SurveyScans
from protid.spectra.scan import Ion

TOLERANCE = 20e-6  # relative, between an isotope and its peak
MOBILITY_TOLERANCE = 0.03  # relative
DEFAULT_HALF_WINDOW_MZ = 1.0
ISOTOPES = np.arange(-1, 7)  # a tag's impurities give a peak below the monoisotopic one
LEAST_FIRST_ISOTOPE = 0.15  # of the monoisotopic peak; the lightest peptides have 0.35
NOTCH_REACH_MZ = 0.6  # from a fragment to what was selected in an ion trap's spectrum


def precursor_purity(
    surveys: SurveyScans, matches: pd.DataFrame, scans: Sequence[Fragmented]
) -> np.ndarray:
    """The share of the isolation window's intensity that is in each match's isotope peaks.

    Both sums are interpolated between the survey scans before and after. NaN without survey scans.
    """
    window_mz = np.array([_window(scan.precursor) for scan in scans]).reshape(-1, 2)
    low_mz, high_mz = window_mz[:, :1], window_mz[:, 1:]
    own_mz = (
        matches[["mz"]].to_numpy() + ISOTOPES * ISOTOPE_SPACING_DA / matches[["charge"]].to_numpy()
    )
    lows = np.hstack([low_mz, np.maximum(own_mz * (1 - TOLERANCE), low_mz)])
    highs = np.hstack([high_mz, np.minimum(own_mz * (1 + TOLERANCE), high_mz)])
    sums = _interpolated(surveys, scans, lows, highs)
    below, own = sums[:, 1], sums[:, 2:].sum(axis=1)
    # More below the monoisotopic peak than impurities can put there is another ion.
    own += np.minimum(below, 0.1 * own)
    with np.errstate(invalid="ignore"):
        return np.minimum(own / sums[:, 0], 1)


def lack_isotopes(surveys: SurveyScans, matches: pd.DataFrame, scans: Sequence[Fragmented]) -> bool:
    """Whether most precursors that the survey scans show are bare, as after deisotoping."""
    mono_mz = matches["mz"].to_numpy(float)
    next_mz = mono_mz + ISOTOPE_SPACING_DA / matches["charge"].to_numpy(int)
    lows = np.column_stack([mono_mz, mono_mz, next_mz]) * (1 - TOLERANCE)
    highs = np.column_stack([next_mz, mono_mz, next_mz]) * (1 + TOLERANCE)
    _, mono, isotope = _interpolated(surveys, scans, lows, highs).T
    return bool(2 * np.sum(isotope < LEAST_FIRST_ISOTOPE * mono) > np.count_nonzero(mono))


def _interpolated(
    surveys: SurveyScans, scans: Sequence[Fragmented], lows: np.ndarray, highs: np.ndarray
) -> np.ndarray:
    """[scan, range]: the intensity in ranges of m/z, of which the first holds the others."""
    mobility = np.array([scan.ion_mobility for scan in scans], float)
    peaks = surveys.peak_start, surveys.mz, surveys.intensity, surveys.mobility
    sums = np.zeros(lows.shape)
    for survey, weight in _neighbours(surveys, scans):
        sums += weight[:, np.newaxis] * _summed(*peaks, survey, mobility, lows, highs)
    return sums


def _window(ion: Ion) -> tuple[float, float]:
    if ion.window_mz and ion.window_mz[0] < ion.window_mz[1]:
        return ion.window_mz
    return ion.mz - DEFAULT_HALF_WINDOW_MZ, ion.mz + DEFAULT_HALF_WINDOW_MZ


def _neighbours(
    surveys: SurveyScans, scans: Sequence[Fragmented]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The survey scans before and after each scan, at its FAIMS voltage, and their weights."""
    position, rt_seconds = np.reshape([(x.position, x.rt_seconds) for x in scans], (-1, 2)).T
    survey_times, times = on_one_clock(surveys, position, rt_seconds)
    volts = np.array([scan.faims_volts for scan in scans], float)
    before, after = np.full((2, len(scans)), -1)
    weight_after = np.zeros(len(scans))
    for voltage in np.unique(volts) if len(survey_times) else ():
        own = np.isnan(volts) if np.isnan(voltage) else volts == voltage
        series = np.flatnonzero(surveys.faims_volts == voltage)
        series = series if len(series) else np.arange(len(survey_times))
        series = series[np.argsort(survey_times[series], kind="stable")]
        place = np.interp(times[own], survey_times[series], np.arange(len(series)))
        before[own], after[own] = series[place.astype(int)], series[np.ceil(place).astype(int)]
        weight_after[own] = place % 1
    return [(before, 1 - weight_after), (after, weight_after)]


@kernel
def _summed(
    peak_start: np.ndarray,
    mz: np.ndarray,
    intensity: np.ndarray,
    peak_mobility: np.ndarray,
    survey: np.ndarray,
    mobility: np.ndarray,
    lows: np.ndarray,
    highs: np.ndarray,
) -> np.ndarray:
    """[row, range]: the intensity of scan `survey[row]` from `lows` to `highs`; 0 for scan -1."""
    sums = np.zeros(lows.shape)
    for row in range(len(survey)):
        if survey[row] < 0:
            continue
        end = peak_start[survey[row] + 1]
        for peak in range(first_at_least(mz, peak_start[survey[row]], end, lows[row, 0]), end):
            if mz[peak] > highs[row, 0]:
                break
            if len(peak_mobility) and (
                abs(peak_mobility[peak] / mobility[row] - 1) > MOBILITY_TOLERANCE
            ):
                continue
            for column in range(lows.shape[1]):
                if lows[row, column] <= mz[peak] <= highs[row, column]:
                    sums[row, column] += intensity[peak]
    return sums


def fragment_shares(
    peptides: Sequence[str], charges: Sequence[int], selected_mz: np.ndarray, chosen: int | None = 0
) -> np.ndarray:
    """How the fragments selected for an MS3 divide among the peptides of its MS2, best first.

    A fragment that fits none may be any of theirs, so it is not counted. `chosen` is the peptide of
    the ion that the instrument meant to isolate. If that is unknown, such fragments are its own.
    """
    left = selected_mz
    counts = np.zeros(len(peptides))
    for number, (peptide, charge) in enumerate(zip(peptides, charges, strict=True)):
        expected_mz = fragment_mz(peptide, max(charge - 1, 1))
        own = (np.abs(left[:, np.newaxis] - expected_mz) < NOTCH_REACH_MZ).any(axis=1)
        counts[number], left = own.sum(), left[~own]
    if chosen is None:
        return counts / max(len(selected_mz), 1)
    return counts / counts.sum() if counts.any() else np.eye(len(peptides))[chosen]
