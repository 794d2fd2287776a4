"""What a run's peaks beside its reporters say about its resolution and its kit."""

import numpy as np

from protid.quantify.reagents import KITS, Kit
from protid.quantify.reporters.peaks import MAX_OFFSET_MZ, Calibration, Peaks

PARTED_SHARE = 0.1  # of the strong peaks must have so close a neighbour
PARTED_SLACK = 1.4  # on a distance between channels, for the scatter of two peaks
LEAST_NEIGHBOUR = 0.05  # of a peak's height; less may be its own ringing
LEAST_STRONG_PEAKS = 10
ON_CHANNEL_MZ = 0.001
OFF_SHARE = 1 / 3
RARE_MASS = 0.2  # one with fewer strong peaks than this part of another may have only other ions
SAME_MASS_MZ = 0.02
NEAR_RATIO, CLIFF = 1.25, 10  # so many times as many ratios lie just above 1 as just below
LEAST_PAIRS, MISSING_SHARE = 15, 0.2
FOREIGN_SHARE = 0.3  # of a channel's signal, which is twice what its impurities can give


def closest_peaks_mz(peaks: Peaks, tall: np.ndarray) -> float | None:
    """How near to the `tall` peaks the scans often show another; None if too few tell."""
    if len(tall) < LEAST_STRONG_PEAKS:
        return None
    order = np.lexsort((peaks.mz, peaks.scan))
    place, gap_mz = np.argsort(order)[tall], np.full(len(tall), np.inf)
    for step in (-1, 1):
        other = order[np.clip(place + step, 0, len(order) - 1)]
        is_real = (other != tall) & (peaks.scan[other] == peaks.scan[tall])
        is_real &= peaks.intensity[other] >= LEAST_NEIGHBOUR * peaks.intensity[tall]
        distance_mz = np.abs(peaks.mz[other] - peaks.mz[tall])
        gap_mz = np.where(is_real, np.minimum(gap_mz, distance_mz), gap_mz)
    return round(float(np.quantile(np.minimum(gap_mz, 1), PARTED_SHARE)), 4)


def lie_off_channels(mz: np.ndarray, calibration: Calibration, kit: Kit) -> bool:
    """Whether the strong peaks of some mass miss the kit's channels, as merged ones do.

    All channels get one offset, since a channel's own would hide that.
    """
    if len(mz) < LEAST_STRONG_PEAKS:
        return False
    centre_mz = kit.channel_mz + _offset_mz(calibration, kit)
    is_off = np.abs(mz[:, None] - centre_mz).min(axis=1) > ON_CHANNEL_MZ
    _, mass, counts = np.unique(mz.round(), return_inverse=True, return_counts=True)
    is_used = counts >= RARE_MASS * counts.max()
    return bool(np.any(is_used & (np.bincount(mass, is_off) > OFF_SHARE * counts)))


def strong_reporters(peaks: Peaks, calibration: Calibration) -> np.ndarray:
    """The stronger half of the peaks that are their scan's tallest at a nominal mass."""
    lightest = np.unique(calibration.centre_mz.round(), return_index=True)[1]
    tall = peaks.tallest(calibration.centre_mz[lightest], MAX_OFFSET_MZ)[0]
    return tall[np.argsort(peaks.intensity[tall], kind="stable")[len(tall) // 2 :]]


def shows_apart(closest_mz: float | None, distance_mz: float) -> bool:
    """Whether a run with that `closest_peaks_mz` is seen to part two peaks so far apart."""
    return closest_mz is not None and closest_mz < PARTED_SLACK * distance_mz


def foreign_reporters(peaks: Peaks, calibration: Calibration, kit: Kit) -> list[int]:
    """The nominal masses at which a larger kit of the same tag has signal that this one leaves."""
    if calibration.tolerance_mz > MAX_OFFSET_MZ:
        return []
    family = (x for x in KITS.values() if x.modification == kit.modification)
    largest = max(family, key=lambda x: len(x.channels))
    own_mz, other_mz = kit.channel_mz, largest.channel_mz
    taken, channel = peaks.tallest(calibration.centre_mz, calibration.tolerance_mz)
    signal = np.bincount(channel, peaks.intensity[taken], len(own_mz))
    left = Peaks(*(np.delete(column, taken) for column in peaks))
    tall, other = left.tallest(other_mz + _offset_mz(calibration, kit), ON_CHANNEL_MZ)
    masses = []
    for mass in np.unique(other_mz.round()):
        found = left.intensity[tall][other_mz.round()[other] == mass].sum()
        source = signal[np.abs(own_mz.round() - mass) == 1].max(initial=np.median(signal))
        if found > FOREIGN_SHARE * source > 0:
            masses.append(int(mass))
    return masses


def look_deisotoped(heights: np.ndarray, kit: Kit) -> bool:
    """Whether some channel is often missing, and its ratios to the one 1 Th lighter stop at 1.

    `heights` is [spectrum, channel].
    """
    gap_mz = np.abs(kit.channel_mz - kit.channel_mz[:, None] - 1)
    for lighter, heavier in zip(*np.nonzero(gap_mz < SAME_MASS_MZ), strict=True):
        own = heights[np.isfinite(heights[:, lighter])]
        ratio = own[:, heavier] / own[:, lighter]
        below, above = np.histogram(ratio[ratio > 0], [1 / NEAR_RATIO, 1, NEAR_RATIO])[0]
        if above >= LEAST_PAIRS + CLIFF * below and np.isnan(ratio).mean() > MISSING_SHARE:
            return True
    return False


def _offset_mz(calibration: Calibration, kit: Kit) -> float:
    return float(np.median(calibration.centre_mz - kit.channel_mz))
