"""Put fragment scans and survey scans on one clock, to tell which are neighbours."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from protid.spectra.model import SurveyScans

FEWEST_SCANS = 15  # on either side of a step back, since single scans can be written late
LIKE_PACE = 4  # times; a lock mass is scanned far less often than the sample


def run_starts(surveys: SurveyScans) -> np.ndarray:
    """The positions at which time starts again, as where `msconvert --merge` has joined runs.

    It also does in a file that is sorted by voltage or by kind of scan, which is one run.
    """
    volts = np.nan_to_num(surveys.faims_volts)
    own = np.flatnonzero((volts == volts[:1]) & np.isfinite(surveys.rt_seconds))
    times, position = surveys.rt_seconds[own], surveys.position[own]
    if len(own) < 2 * FEWEST_SCANS:
        return position[:0]
    stretches = sliding_window_view(times, FEWEST_SCANS)
    is_back = stretches[:-FEWEST_SCANS].min(axis=1) > stretches[FEWEST_SCANS:].max(axis=1)
    back = np.flatnonzero(is_back) + FEWEST_SCANS
    paces = np.array([np.median(np.diff(run)) for run in np.split(times, back)])
    is_unbroken = np.array([np.ptp(run) < len(run) for run in np.split(position, back)])
    is_lock_mass = is_unbroken[1:] & (paces[1:] > LIKE_PACE * paces[0])
    follows_fragments = position[back] - position[0] > back
    return position[back[follows_fragments & ~is_lock_mass]]


def on_one_clock(
    surveys: SurveyScans, position: np.ndarray, rt_seconds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The moments of the survey scans and of others. Without times, they are the positions."""
    times = surveys.rt_seconds
    if not np.isfinite(np.append(times, rt_seconds)).all() or len(np.unique(times)) < 2:
        return surveys.position, position
    starts, apart_seconds = run_starts(surveys), 2 * np.ptp(times)
    return (
        times + apart_seconds * np.searchsorted(starts, surveys.position, "right"),
        rt_seconds + apart_seconds * np.searchsorted(starts, position, "right"),
    )


def joined_run_warnings(surveys: SurveyScans) -> list[str]:
    runs = len(run_starts(surveys)) + 1
    warning = (
        f"joins {runs} runs, which then share one model of retention and one correction of "
        "masses; search the runs' own files, and name them as one sample"
    )
    return [warning] if runs > 1 else []
