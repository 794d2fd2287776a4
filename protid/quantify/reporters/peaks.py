"""Find the reporter peaks, wherever the instrument's calibration has put them."""

from typing import NamedTuple

import numpy as np

from protid.stats.spread import robust_sigma

MAX_OFFSET_MZ = 0.025  # 200 ppm. Lysine's fragment at 129.102 is a little further from 129N
NOMINAL_REACH_MZ = 0.35
LOW_RESOLUTION_MZ = 0.03  # peaks that scatter more were measured in an ion trap
TOLERANCE_MZ = 0.004
VARIANT_REACH_MZ = 0.009  # early TMT6plex had 127C and 129C, where today's has 127N and 129N
MIN_OWN_PEAKS = 4  # for a channel to be calibrated by itself
_STEP_MZ = 0.0002


class Peaks(NamedTuple):
    scan: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray

    def tallest(self, centre_mz: np.ndarray, reach_mz: float) -> tuple[np.ndarray, np.ndarray]:
        """The peaks that are their scan's tallest near a centre, and the nearest centre of each."""
        centre = np.searchsorted((centre_mz[1:] + centre_mz[:-1]) / 2, self.mz)
        near = np.flatnonzero(np.abs(self.mz - centre_mz[centre]) <= reach_mz)
        near = near[np.argsort(-self.intensity[near], kind="stable")]
        cell = self.scan[near] * len(centre_mz) + centre[near]
        near = near[np.unique(cell, return_index=True)[1]]
        return near, centre[near]


class Calibration(NamedTuple):
    centre_mz: np.ndarray  # where each channel's peaks are
    tolerance_mz: float
    resolved: bool  # whether the scans tell the channels apart


def calibrate(peaks: Peaks, reporter_mz: np.ndarray) -> Calibration:
    """Learn from a run's peaks where its reporters are. `reporter_mz` is ascending."""
    nominal = reporter_mz[np.unique(reporter_mz.round(), return_index=True)[1]]
    one_per_mass = len(nominal) == len(reporter_mz)
    tall, centre = peaks.tallest(nominal, NOMINAL_REACH_MZ)
    if len(tall) == 0:
        return Calibration(reporter_mz, TOLERANCE_MZ, True)
    # The stronger half, since an unused channel's tallest peak is some other ion.
    strong = peaks.intensity[tall] >= np.median(peaks.intensity[tall])
    errors = (peaks.mz[tall] - nominal[centre])[strong]
    offset_mz = float(np.median(errors))
    if robust_sigma(errors - offset_mz) > LOW_RESOLUTION_MZ or abs(offset_mz) > 0.05:
        return Calibration(reporter_mz + offset_mz, NOMINAL_REACH_MZ, one_per_mass)

    centre_mz = reporter_mz + _commonest_offset(peaks, reporter_mz)
    reach_mz = VARIANT_REACH_MZ if one_per_mass else np.diff(reporter_mz).min() / 2
    tall, channel = peaks.tallest(centre_mz, reach_mz)
    errors = peaks.mz[tall] - centre_mz[channel]
    counts = np.bincount(channel, minlength=len(centre_mz))
    # Between close channels, a rare one's peaks may be its neighbour's strays.
    enough = min(counts.max() / 2, MIN_OWN_PEAKS) if one_per_mass else counts.max() / 2
    for used in np.flatnonzero(counts > enough):
        own_mz = np.median(errors[channel == used])
        centre_mz[used] += own_mz
        errors[channel == used] -= own_mz
    spread_mz = robust_sigma(errors) if len(errors) else 0
    widest_mz = MAX_OFFSET_MZ if one_per_mass else TOLERANCE_MZ * 0.75
    return Calibration(centre_mz, min(max(5 * spread_mz, TOLERANCE_MZ), widest_mz), True)


def _commonest_offset(peaks: Peaks, reporter_mz: np.ndarray) -> float:
    """The shift that puts most signal on the channels, and of such shifts the smallest.

    A shift by the distance between an N and a C channel fits only about half of them.
    """
    edges = np.arange(-MAX_OFFSET_MZ, MAX_OFFSET_MZ + _STEP_MZ, _STEP_MZ)
    order = np.argsort(peaks.mz, kind="stable")
    below = np.append(0, np.cumsum(np.sqrt(peaks.intensity[order])))
    votes = np.diff(below[np.searchsorted(peaks.mz[order], reporter_mz[:, None] + edges)]).sum(0)
    votes = np.convolve(votes, np.exp(-0.5 * (np.arange(-9, 10) / 3) ** 2), "same")
    offsets = edges[:-1] + _STEP_MZ / 2
    return float(offsets[np.argmax(votes * (1 - 0.1 * np.abs(offsets) / MAX_OFFSET_MZ))])


def reporter_intensities(peaks: Peaks, scans: int, calibration: Calibration) -> np.ndarray:
    """[scan, channel]: the tallest peak within the tolerance, or NaN."""
    tall, channel = peaks.tallest(calibration.centre_mz, calibration.tolerance_mz)
    intensity = np.full((scans, len(calibration.centre_mz)), np.nan)
    intensity[peaks.scan[tall], channel] = peaks.intensity[tall]
    return intensity
