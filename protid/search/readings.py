"""Read each peak as each kind of ion, and describe every reading by a few categorical traits."""

import math
from typing import NamedTuple

import numpy as np

from protid.constants import AMMONIA_DA, CARBON_MONOXIDE_DA, PROTON_DA, WATER_DA
from protid.jit import kernel
from protid.search.fragments import CHARGE, EXPECTED, OFFSET_DA, PREFIX, SIDE
from protid.search.precursors import Precursors
from protid.spectra.deisotope import Peaks
from protid.stats.random_peptides import Chances

RESIDUE_DA = 110.0  # a random peptide has about one cleavage site in this much mass

# The traits and how many classes each has.
TRAITS = {
    "intensity rank": 14,
    "rank among neighbours": 6,
    "intensity over the median": 8,
    "charge from isotopes": 4,
    "neutral losses": 16,
    "share of the precursor mass, by precursor charge": 20,
    "mass": 8,
    "density of peptide masses": 8,
    "complement": 3,
}
TRAIT_START = np.cumsum([0, *TRAITS.values()])
PEAK_TRAITS = 5  # the first traits depend on the peak alone
_RANK_CLASS = np.searchsorted(
    [1, 2, 3, 5, 7, 10, 14, 20, 28, 40, 55, 75, 100], np.arange(101), "right"
)
_LOCAL_CLASS = np.searchsorted([1, 2, 3, 5, 9], np.arange(10), "right")
_MASS_CLASS = np.searchsorted([3, 5, 7, 10, 14, 20, 28], np.arange(29), "right")  # per 50 Da
_NEIGHBOURHOOD_MZ = 57.0
_LOSSES_DA = np.array([CARBON_MONOXIDE_DA, WATER_DA, AMMONIA_DA])
_MIN_DENSITY = 0.02


class Readings(NamedTuple):
    """Precursor row i owns start[i]:start[i + 1]."""

    start: np.ndarray
    series: np.ndarray
    low: np.ndarray  # cells of the prefix or suffix, both ends included
    high: np.ndarray
    log_density: np.ndarray  # of random peptides' sites in the window, over its mean at all masses
    classes: np.ndarray  # uint8[reading, trait], offset by TRAIT_START


@kernel
def read_peaks(
    peaks: Peaks,
    precursors: Precursors,
    activation: np.ndarray,
    relative: float,
    absolute_da: float,
    step_da: float,
    chances: Chances,
) -> Readings:
    """Every reading that some peptide could give. Windows are max(relative × m/z, absolute) wide."""
    capacity = 0
    for row, spectrum in enumerate(precursors.spectrum):
        series_count = np.sum(EXPECTED[activation[spectrum], np.int64(precursors.labile[row])])
        capacity += (peaks.start[spectrum + 1] - peaks.start[spectrum]) * series_count
    start = np.zeros(len(precursors.spectrum) + 1, dtype=np.int64)
    kinds = np.empty(capacity, dtype=np.uint8)
    lows, highs = np.empty(capacity, dtype=np.int32), np.empty(capacity, dtype=np.int32)
    log_density = np.empty(capacity, dtype=np.float32)
    classes = np.empty((capacity, len(TRAIT_START) - 1), dtype=np.uint8)
    count = 0
    for spectrum in range(len(peaks.start) - 1):
        own = slice(peaks.start[spectrum], peaks.start[spectrum + 1])
        mz = peaks.mz[own]
        slack = np.maximum(relative * mz, absolute_da)
        peak_classes = _describe_peaks(mz, peaks.intensity[own], peaks.charge[own], slack)
        for row in range(precursors.start[spectrum], precursors.start[spectrum + 1]):
            charge, precursor_mz = precursors.charge[row], precursors.mz[row]
            letters_da = (precursor_mz - PROTON_DA) * charge - WATER_DA
            complement = _complements(
                mz, slack, letters_da + WATER_DA + 2 * PROTON_DA, peak_classes
            )
            expected = EXPECTED[activation[spectrum], np.int64(precursors.labile[row])]
            for series in range(len(SIDE)):
                z = CHARGE[series]
                if not expected[series] or z > charge:
                    continue
                chance = chances.prefix if SIDE[series] == PREFIX else chances.suffix
                for peak in range(len(mz)):
                    mass_da = (mz[peak] - PROTON_DA) * z - OFFSET_DA[series]
                    if mass_da > letters_da - 50:
                        break
                    if mass_da < 50 or abs(mz[peak] - precursor_mz) < slack[peak]:
                        continue
                    low = math.ceil((mass_da - slack[peak] * z) / step_da)
                    high = math.floor((mass_da + slack[peak] * z) / step_da)
                    density = (chance[high + 1] - chance[low]) * RESIDUE_DA
                    density /= (high - low + 1) * step_da
                    if not density > _MIN_DENSITY:
                        continue
                    kinds[count], lows[count], highs[count] = series, low, high
                    log_density[count] = math.log(density)
                    for trait in range(PEAK_TRAITS):
                        classes[count, trait] = peak_classes[peak, trait]
                    share = int(10 * mass_da / letters_da) + 10 * (charge > 2)
                    classes[count, 5] = TRAIT_START[5] + share
                    classes[count, 6] = TRAIT_START[6] + _MASS_CLASS[min(int(mass_da / 50), 28)]
                    classes[count, 7] = TRAIT_START[7] + min(max(int(log_density[count] + 3), 0), 7)
                    classes[count, 8] = TRAIT_START[8] + complement[peak]
                    count += 1
            start[row + 1] = count
    return Readings(
        start, kinds[:count], lows[:count], highs[:count], log_density[:count], classes[:count]
    )


@kernel
def _describe_peaks(
    mz: np.ndarray, intensity: np.ndarray, charge: np.ndarray, slack: np.ndarray
) -> np.ndarray:
    count = len(mz)
    classes = np.zeros((count, PEAK_TRAITS), dtype=np.uint8)
    ranks = np.empty(count, dtype=np.int64)
    median = np.float32(0)
    for peak in range(count):  # counting vectorises, and so beats sorting at this size
        own, rank = intensity[peak], 0
        for other in range(count):
            rank += intensity[other] > own
        ranks[peak] = rank
        if rank >= count // 2:
            median = max(median, own)
    median = median if median > 0 or count == 0 else intensity.min()
    first = last = 0
    for peak in range(count):
        while mz[first] < mz[peak] - _NEIGHBOURHOOD_MZ:
            first += 1
        while last < count and mz[last] <= mz[peak] + _NEIGHBOURHOOD_MZ:
            last += 1
        stronger = 0
        for other in range(first, last):
            stronger += intensity[np.uint64(other)] > intensity[peak]
        doublings = math.frexp(intensity[peak] / median)[1]
        classes[peak, 0] = _RANK_CLASS[min(ranks[peak], 100)]
        classes[peak, 1] = _LOCAL_CLASS[min(stronger, 9)]
        classes[peak, 2] = min(max(doublings + 1, 0), 7)
        classes[peak, 3] = min(charge[peak], 3)
    for loss in range(len(_LOSSES_DA)):  # bits: loses CO, is a CO loss, loses H2O or NH3, is that
        lighter, bit = 0, 1 if loss == 0 else 4
        for peak in range(count):
            while mz[lighter] < mz[peak] - _LOSSES_DA[loss] - slack[peak]:
                lighter += 1
            if mz[lighter] <= mz[peak] - _LOSSES_DA[loss] + slack[peak]:
                classes[peak, 4] |= bit
                classes[lighter, 4] |= 2 * bit
    for peak in range(count):
        for trait in range(PEAK_TRAITS):
            classes[peak, trait] += TRAIT_START[trait]
    return classes


@kernel
def _complements(
    mz: np.ndarray, slack: np.ndarray, pair_mz: float, peak_classes: np.ndarray
) -> np.ndarray:
    """Per peak: 0 if no other adds up with it to `pair_mz`, 1 if a weaker one does, else 2."""
    found = np.zeros(len(mz), dtype=np.uint8)
    other = len(mz) - 1
    for peak in range(len(mz)):
        while other > 0 and mz[peak] + mz[other] > pair_mz + slack[peak] + slack[other]:
            other -= 1
        if other != peak and abs(mz[peak] + mz[other] - pair_mz) <= slack[peak] + slack[other]:
            found[peak] = 1 if peak_classes[other, 0] > peak_classes[peak, 0] else 2
    return found
