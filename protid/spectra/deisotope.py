"""Reduce spectra to their strongest monoisotopic peaks."""

from typing import NamedTuple

import numpy as np

from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.jit import kernel
from protid.basics.ragged import ragged_index, starts_of
from protid.spectra.model import Spectra


class Peaks(NamedTuple):
    """Spectrum i owns start[i]:start[i + 1], in ascending m/z."""

    start: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray
    charge: np.ndarray  # uint8, read from the isotope spacing; 0 where there is none to read

    def where(self, kept: np.ndarray) -> "Peaks":
        return _where(self, kept)

    def of(self, spectra: np.ndarray) -> "Peaks":
        start, index = ragged_index(self.start, spectra)
        return Peaks(start, *(column[index] for column in self[1:]))


def join_peaks(parts: list[Peaks]) -> Peaks:
    start = starts_of(np.concatenate([np.diff(part.start) for part in parts]))
    return Peaks(start, *map(np.concatenate, zip(*(part[1:] for part in parts), strict=True)))


def peaks_of(spectra: Spectra, chosen: np.ndarray) -> Peaks:
    first = spectra.peak_start[chosen]
    return _copied(
        first, starts_of(spectra.peak_start[chosen + 1] - first), spectra.mz, spectra.intensity
    )


@kernel
def _copied(first: np.ndarray, start: np.ndarray, mz: np.ndarray, intensity: np.ndarray) -> Peaks:
    own_mz, own_intensity = np.empty(start[-1]), np.empty(start[-1], dtype=np.float32)
    for spectrum in range(len(first)):
        for offset in range(start[spectrum + 1] - start[spectrum]):
            at, source = np.uint64(start[spectrum] + offset), np.uint64(first[spectrum] + offset)
            own_mz[at], own_intensity[at] = mz[source], intensity[source]
    return Peaks(start, own_mz, own_intensity, np.zeros(start[-1], dtype=np.uint8))


@kernel
def _where(peaks: Peaks, kept: np.ndarray) -> Peaks:
    start, count = np.zeros_like(peaks.start), np.uint64(0)
    mz, height = np.empty_like(peaks.mz), np.empty_like(peaks.intensity)
    charge = np.empty_like(peaks.charge)
    for spectrum in range(len(start) - 1):
        for peak in range(np.uint64(peaks.start[spectrum]), np.uint64(peaks.start[spectrum + 1])):
            mz[count], height[count] = peaks.mz[peak], peaks.intensity[peak]
            charge[count] = peaks.charge[peak]
            count += np.uint64(kept[peak])
        start[spectrum + 1] = count
    return Peaks(start, mz[:count], height[:count], charge[:count])


def deisotope(peaks: Peaks, relative: float, absolute: float, max_charge: int, keep: int) -> Peaks:
    """Drop heavier isotopes, note the charges that they show, and keep the `keep` strongest peaks.

    Peaks match within max(relative × m/z, absolute). Intensities come back over their median.
    """
    charge, kept = _deisotope(peaks, relative, absolute, max_charge)
    peaks = strongest_peaks(peaks._replace(charge=charge).where(kept), keep)
    return peaks._replace(intensity=_over_median(peaks.start, peaks.intensity, _bits(peaks)))


def strongest_peaks(peaks: Peaks, keep: int) -> Peaks:
    return peaks.where(_strongest(peaks.start, _bits(peaks), keep))


def _bits(peaks: Peaks) -> np.ndarray:
    """Positive floats sort as their bits do."""
    return peaks.intensity.astype(np.float32, copy=False).view(np.int32)


@kernel
def _strongest(start: np.ndarray, intensity: np.ndarray, keep: int) -> np.ndarray:
    kept = np.ones(len(intensity), dtype=np.bool_)
    for spectrum in range(len(start) - 1):
        first, last = start[spectrum], start[spectrum + 1]
        if last - first > keep:
            own = intensity[first:last]
            least = own[_kth_largest(own, keep)]
            ties = keep  # less the stronger ones; those that are left go to the lighter peaks
            for value in own:
                ties -= value > least
            for peak in range(len(own)):
                ties -= own[peak] == least
                kept[first + peak] = own[peak] > least or (own[peak] == least and ties >= 0)
    return kept


@kernel
def _kth_largest(bits: np.ndarray, k: int) -> int:
    """Its place. Its value is found bit by bit from the top, because counting vectorises."""
    found = place = 0
    for bit in range(30, -1, -1):
        trial, reaching = np.int32(found | 1 << bit), np.int32(0)
        for peak in range(len(bits)):
            reaching = np.int32(reaching + (bits[peak] >= trial))
        found = int(trial) if reaching >= k else found
    while place < len(bits) - 1 and bits[place] != found:
        place += 1
    return place


@kernel
def _over_median(start: np.ndarray, intensity: np.ndarray, bits: np.ndarray) -> np.ndarray:
    scaled = intensity.copy()
    for spectrum in range(len(start) - 1):
        own = scaled[start[spectrum] : start[spectrum + 1]]
        if len(own) == 0:
            continue
        median = own[_kth_largest(bits[start[spectrum] : start[spectrum + 1]], len(own) // 2 + 1)]
        for peak in range(len(own)):
            own[peak] /= median
    return scaled


@kernel
def _deisotope(
    peaks: Peaks, relative: float, absolute: float, max_charge: int
) -> tuple[np.ndarray, np.ndarray]:
    start, mz, intensity = peaks.start, peaks.mz, peaks.intensity
    charges = np.zeros(len(mz), dtype=np.uint8)
    kept = np.ones(len(mz), dtype=np.bool_)
    for spectrum in range(len(start) - 1):
        first, last = start[spectrum], start[spectrum + 1]
        for peak in range(first, last):
            slack = max(relative * mz[peak], absolute)
            other = peak + 1
            while other < last and mz[other] - mz[peak] <= ISOTOPE_SPACING_DA + slack:
                for charge in range(max_charge, 0, -1):
                    # A peptide's second isotope is mass / 1800 times its first; allow for noise.
                    plausible = intensity[other] < intensity[peak] * (
                        0.4 + charge * mz[peak] / 1100
                    )
                    if (
                        plausible
                        and abs(mz[other] - mz[peak] - ISOTOPE_SPACING_DA / charge) <= slack
                    ):
                        kept[other] = False
                        charges[peak] = max(charges[peak], charge)
                other += 1
    return charges, kept
