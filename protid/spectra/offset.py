"""Whether some masses are on another scale than the survey scans.

Waters' and Bruker's converted files can have recalibrated peaks, but uncorrected precursors.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from protid.basics.ragged import evenly
from protid.spectra.model import Spectra, SurveyScans

SAMPLED_IONS, FEWEST_IONS = 400, 20
STRETCH_IONS = 9  # of the sample, in a running median; most of them make a stretch
REACH = 300e-6  # relative, like the two below
LEAST_OFFSET = 8e-6  # every window on the survey scans allows for this
AGREEING = 15e-6
MOST_STEP = 100e-6  # late in a gradient, the background lies alike at 250 ppm from peptides


def on_stated_scale(spectra: Spectra, surveys: SurveyScans) -> tuple[Spectra, SurveyScans]:
    """So that one recalibration serves the stated precursors and those from the survey scans."""
    offsets = offsets_from_surveys(
        surveys, spectra.position, spectra.precursor_mz, surveys.position
    )
    if not (usual := float(np.median(offsets)) if len(offsets) else 0.0):
        return spectra, surveys
    warning = (
        f"the stated precursors lie {1e6 * usual:+.0f} ppm from their MS1 peaks. This was allowed "
        "for, but check that the conversion recalibrates both."
    )
    return (
        replace(spectra, survey_offset=usual, warnings=[*spectra.warnings, warning]),
        replace(surveys, mz=surveys.mz * np.repeat(1 + offsets, np.diff(surveys.peak_start))),
    )


def offsets_from_surveys(
    surveys: SurveyScans,
    position: np.ndarray,
    mz: np.ndarray,
    at: np.ndarray,
    least_step: float = LEAST_OFFSET,
) -> np.ndarray:
    """How far `mz` lies above the tallest peak near it, in the last scan before `position`.

    It is relative, for each position of `at`, and 0 unless it is large and most ions agree on it.
    A stretch whose ions agree on one over `least_step` away, as without a lock mass, has that one.
    """
    distinct = np.unique(mz, return_index=True)[1]  # or one absent ion could make a stretch
    chosen = evenly(distinct[np.argsort(position[distinct], kind="stable")], SAMPLED_IONS)
    offsets = _gaps(surveys, position[chosen], mz[chosen])
    seen, offsets = position[chosen][np.isfinite(offsets)], offsets[np.isfinite(offsets)]
    if len(offsets) < FEWEST_IONS:
        return np.zeros(len(at))
    usual = np.median(offsets)
    windows = sliding_window_view(np.pad(offsets, STRETCH_IONS // 2, "reflect"), STRETCH_IONS)
    local = np.median(windows, axis=1)
    spread = np.median(np.abs(windows - local[:, np.newaxis]), axis=1)
    step = np.abs(local - usual)
    is_apart = (
        (step > np.maximum(least_step, 3 * spread)) & (step < MOST_STEP) & (spread < LEAST_OFFSET)
    )
    local = np.where(is_apart, local, usual * (abs(usual) > LEAST_OFFSET))
    if 2 * np.count_nonzero(np.abs(offsets - local) < AGREEING) <= len(chosen):
        return np.zeros(len(at))
    return local[np.searchsorted((seen[1:] + seen[:-1]) / 2, at)]


def _gaps(surveys: SurveyScans, position: np.ndarray, mz: np.ndarray) -> np.ndarray:
    """Each ion's own offset, or NaN if no peak is near."""
    gaps = np.full(len(mz), np.nan)
    scans = np.maximum(np.searchsorted(surveys.position, position, "right") - 1, 0)
    for ion, own_mz in enumerate(mz.tolist() if len(surveys) else ()):
        start, end = surveys.peak_start[scans[ion] : scans[ion] + 2]
        ends_mz = own_mz * (1 - REACH), own_mz * (1 + REACH)
        first, last = start + np.searchsorted(surveys.mz[start:end], ends_mz)
        if first < last:
            gaps[ion] = own_mz / surveys.mz[first + surveys.intensity[first:last].argmax()] - 1
    return gaps


def positions_at(surveys: SurveyScans, rt_seconds: np.ndarray) -> np.ndarray:
    """Of the last survey scan before each time. There must be one."""
    order = np.argsort(surveys.rt_seconds, kind="stable")
    before = np.searchsorted(surveys.rt_seconds[order], rt_seconds, "right") - 1
    return surveys.position[order[np.maximum(before, 0)]]
