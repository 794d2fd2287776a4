"""Recognise profile spectra and turn them into peaks."""

import numpy as np

from protid.spectra.scan import MAX_INTENSITY, MAX_MZ, NO_PEAKS, Scan

MAX_PROFILE_STEP_MZ = 0.35  # an ion trap's fastest scan samples every 1/3 Th
MAX_TOF_STEP_MZ = 0.04
MIN_UNFLAGGED_POINTS = 15


def sorted_points(scan: Scan) -> tuple[np.ndarray, np.ndarray]:
    """The scan's possible points in ascending m/z. Zeros stay, as they outline profile peaks."""
    return _sorted_points(scan)[:2]


def _sorted_points(scan: Scan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Also each point's place in the scan."""
    with np.errstate(all="ignore"):
        mz, intensity = scan.mz.astype(np.float64), scan.intensity.astype(np.float32)
    place = np.flatnonzero(
        (mz > 0) & (mz <= MAX_MZ) & (intensity >= 0) & (intensity <= MAX_INTENSITY)
    )
    if len(place) < len(mz):
        mz, intensity = mz[place], intensity[place]
    if (mz[1:] < mz[:-1]).any():
        order = np.argsort(mz, kind="stable")
        mz, intensity, place = mz[order], intensity[order], place[order]
    return mz, intensity, place


def pick_peaks(scan: Scan) -> None:
    """Leave the scan with centroids alone, as float64 m/z, ascending, and float32 intensities."""
    if scan.fault:
        scan.mz, scan.intensity, scan.peak_mobility = NO_PEAKS, NO_PEAKS, None
    mz, intensity, place = _sorted_points(scan)
    if scan.peak_mobility is not None:
        scan.peak_mobility = scan.peak_mobility[place[intensity > 0]].astype(np.float32)
    elif scan.profile is not False and looks_like_profile(mz, intensity, bool(scan.profile)):
        mz, intensity = apexes(mz, intensity)
    scan.mz, scan.intensity, scan.profile = mz[intensity > 0], intensity[intensity > 0], False


def looks_like_profile(mz: np.ndarray, intensity: np.ndarray, flagged: bool) -> bool:
    """Profile points lie close together on an even grid, and rise and fall smoothly.

    Less evidence is needed where the file has `flagged` the spectrum as profile. Some is, because
    picking peaks that are already centroids would erase them. `mz` is ascending.
    """
    if len(mz) < (3 if flagged else MIN_UNFLAGGED_POINTS):
        return False
    step = mz[1:] - mz[:-1]
    even = (np.abs(step[1:] - step[:-1]) < 0.25 * step[1:]) & (step[1:] < MAX_PROFILE_STEP_MZ)
    # Points with signal should have evenly spaced neighbours; zeros often border a gap.
    signal = intensity[1:-1] > 0
    needed = (0.3 if flagged else 0.5) * np.count_nonzero(signal)
    if np.count_nonzero(even & signal) <= needed:
        return False
    if flagged:
        return True
    # One in three centroids tops both its neighbours, or all do if each has zeros beside it.
    tops = (intensity[1:-1] > intensity[:-2]) & (intensity[1:-1] >= intensity[2:])
    return bool(np.count_nonzero(tops) < 0.29 * np.count_nonzero(signal))


def centroid(mz: np.ndarray, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The apex of each profile peak. `mz` is ascending and both arrays are finite."""
    import pyopenms  # takes 0.4 s, which most files can do without

    profile, picked = pyopenms.MSSpectrum(), pyopenms.MSSpectrum()
    profile.set_peaks((mz.astype(np.float64), intensity.astype(np.float32)))
    pyopenms.PeakPickerHiRes().pick(profile, picked)
    peak_mz, peak_intensity = picked.get_peaks()
    return _with_narrow_peaks(np.array(peak_mz), np.array(peak_intensity), mz, intensity)


def _with_narrow_peaks(
    peak_mz: np.ndarray, peak_intensity: np.ndarray, mz: np.ndarray, intensity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add each stretch between zeros that has no peak yet: a TOF's few ions fit no spline.

    On an ion trap's coarser grid, such a stretch is noise.
    """
    first, end = (
        np.flatnonzero(np.diff(intensity > 0, prepend=False, append=False)).reshape(-1, 2).T
    )
    if len(first) == 0 or np.quantile(np.diff(mz), 0.25) > MAX_TOF_STEP_MZ:
        return peak_mz, peak_intensity
    is_new = np.searchsorted(peak_mz, mz[first]) == np.searchsorted(peak_mz, mz[end - 1], "right")
    weight = intensity.astype(np.float64)
    centre_mz = np.add.reduceat(mz * weight, first) / np.add.reduceat(weight, first)
    peak_mz = np.append(peak_mz, centre_mz[is_new])
    peak_intensity = np.append(peak_intensity, np.maximum.reduceat(intensity, first)[is_new])
    order = np.argsort(peak_mz, kind="stable")
    return peak_mz[order], peak_intensity[order]


def apexes(mz: np.ndarray, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A quicker `centroid` for survey scans: a parabola through the top three points of each peak.

    Survey scans hold most of a file's points, and pyopenms' splines would dominate the reading.
    """
    middle = intensity[1:-1]
    top = 1 + np.flatnonzero((middle > intensity[:-2]) & (middle >= intensity[2:]))
    height = intensity[top].astype(np.float64)
    left_mz, right_mz = mz[top] - mz[top - 1], mz[top + 1] - mz[top]
    rise, fall = height - intensity[top - 1], height - intensity[top + 1]
    # Beside a gap in the points there is no curve to fit.
    even = (left_mz < 2 * right_mz) & (right_mz < 2 * left_mz)
    shift_mz = np.divide(
        rise * right_mz**2 - fall * left_mz**2,
        2 * (rise * right_mz + fall * left_mz),
        out=np.zeros(len(top)),
        where=even,
    )
    return mz[top] + shift_mz, intensity[top]
