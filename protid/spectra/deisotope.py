"""Reduce spectra to their strongest monoisotopic peaks."""

from typing import NamedTuple

import numpy as np

from protid.constants import ISOTOPE_SPACING_DA
from protid.jit import kernel
from protid.ragged import ragged_index, starts_of
from protid.spectra.model import Spectra


class Peaks(NamedTuple):
    """Spectrum i owns start[i]:start[i + 1], in ascending m/z."""

    start: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray
    charge: np.ndarray  # uint8, read from the isotope spacing; 0 where there is none to read

    def where(self, kept: np.ndarray) -> "Peaks":
        start = starts_of(kept)[self.start]
        return Peaks(start, self.mz[kept], self.intensity[kept], self.charge[kept])


def peaks_of(spectra: Spectra, chosen: np.ndarray) -> Peaks:
    start, index = ragged_index(spectra.peak_start, chosen)
    return Peaks(start, spectra.mz[index], spectra.intensity[index], np.zeros(len(index), np.uint8))


def deisotope(peaks: Peaks, relative: float, absolute: float, max_charge: int, keep: int) -> Peaks:
    """Drop heavier isotopes, note the charges that they show, and keep the `keep` strongest peaks.

    Peaks match within max(relative × m/z, absolute).
    """
    charge, kept = _deisotope(peaks, relative, absolute, max_charge)
    _keep_strongest(peaks.start, peaks.intensity, keep, kept)
    return peaks._replace(charge=charge).where(kept)


def strongest_peaks(peaks: Peaks, keep: int) -> Peaks:
    kept = np.ones(len(peaks.mz), dtype=np.bool_)
    _keep_strongest(peaks.start, peaks.intensity, keep, kept)
    return peaks.where(kept)


@kernel
def _keep_strongest(start: np.ndarray, intensity: np.ndarray, keep: int, kept: np.ndarray) -> None:
    for spectrum in range(len(start) - 1):
        first, last = start[spectrum], start[spectrum + 1]
        if np.sum(kept[first:last]) > keep:
            strongest = np.argsort(-intensity[first:last] * kept[first:last], kind="mergesort")
            for weak in strongest[keep:]:
                kept[first + weak] = False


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
