"""Read each peak as each kind of ion, and describe every reading by a few categorical traits."""

import math
from typing import NamedTuple

import numpy as np

from protid.basics.constants import AMMONIA_DA, CARBON_MONOXIDE_DA, PROTON_DA, WATER_DA
from protid.basics.jit import inner_kernel, kernel
from protid.basics.memory import borrowed
from protid.search.candidates.precursors import Precursors, monoisotopic_mz
from protid.search.fragments import CHARGE, EXPECTED, LABILE, OFFSET_DA, SIDE
from protid.spectra.deisotope import Peaks
from protid.stats.random_peptides import DENSITY_STEP, Chances

# The traits, and how many classes each has. The first five depend on the peak alone.
RANK, LOCAL_RANK, STRENGTH, ISOTOPE_CHARGE, LOSSES, MASS_SHARE, MASS, DENSITY, COMPLEMENT = range(9)
PEAK_TRAITS = LOSSES + 1
TRAIT_START = np.cumsum([0, 14, 6, 8, 4, 16, 20, 8, 8, 3])
# The class of LOSSES says which of these hold for the peak. Each second is twice its first.
LOSES_CO, IS_CO_LOSS, LOSES_SMALL, IS_SMALL_LOSS = 1, 2, 4, 8  # small: water or ammonia
_RANK_CLASS = np.searchsorted(
    [1, 2, 3, 5, 7, 10, 14, 20, 28, 40, 55, 75, 100], np.arange(101), "right"
)
_LOCAL_CLASS = np.searchsorted([1, 2, 3, 5, 9], np.arange(10), "right")
_MASS_CLASS = np.searchsorted([3, 5, 7, 10, 14, 20, 28], np.arange(29), "right")  # per 50 Da
_STRENGTH_EDGES = (2.0 ** np.arange(-1, 6)).astype(np.float32)
# Single precision takes twice as many peaks in one instruction.
_NEIGHBOURHOOD_MZ, _CO_DA, _WATER_DA, _AMMONIA_DA = np.array(
    [57.0, CARBON_MONOXIDE_DA, WATER_DA, AMMONIA_DA], dtype=np.float32
)
_PEAKS_AT_ONCE = 16
_MIN_LOG_DENSITY = -4.0
# A shift with a halogen or a metal puts fragments between the masses at which others crowd.
_SHIFTED_LOG_DENSITY = -2.0
_LIGHTEST_DA = 50
_IS_PRECURSOR = 3  # in place of a class of COMPLEMENT


class Readings(NamedTuple):
    """One row for each peak, as each kind of ion. Classes are offset by TRAIT_START."""

    series: np.ndarray
    low: np.ndarray  # cells of the prefix or suffix, both ends included
    high: np.ndarray
    log_density: np.ndarray  # of random peptides' sites in the window, over its mean at all masses
    classes: np.ndarray  # uint8[reading, trait]


class Uses(NamedTuple):
    """A spectrum's precursors share its readings. Row i can use reading[start[i]:start[i + 1]]."""

    start: np.ndarray
    reading: np.ndarray
    classes: np.ndarray  # uint8[use, 2]: MASS_SHARE and COMPLEMENT, which need the precursor


class _Described(NamedTuple):
    """One spectrum's peaks."""

    mz: np.ndarray
    slack: np.ndarray  # half of its window
    classes: np.ndarray  # [peak, trait]


def one_for_each_use(readings: Readings, uses: Uses) -> Readings:
    """With the classes of all traits."""
    used = Readings(*(column[uses.reading] for column in readings))
    return used._replace(classes=np.hstack([used.classes, uses.classes]))


@kernel
def read_peaks(
    peaks: Peaks,
    precursors: Precursors,
    activation: np.ndarray,
    half_width: np.ndarray,
    chances: Chances,
    any_mass: bool,
) -> tuple[Readings, Uses]:
    """Every reading that some peptide could give, within each peak's `half_width` in m/z.

    With `any_mass`, a shifted peptide could give every singly charged one.
    """
    peaks, precursors, half_width, chances = borrowed((peaks, precursors, half_width, chances))
    most = 1
    for row, spectrum in enumerate(precursors.spectrum):
        for is_expected in EXPECTED[activation[spectrum], np.int64(precursors.loss_da[row] > 0)]:
            most += (peaks.start[spectrum + 1] - peaks.start[spectrum]) * is_expected
    low, high = np.empty(most, dtype=np.int32), np.empty(most, dtype=np.int32)
    series, log_density = np.empty(most, dtype=np.uint8), np.empty(most, dtype=np.float32)
    classes, use_classes = (
        np.empty((most, PEAK_TRAITS + 2), np.uint8),
        np.empty((most, 2), np.uint8),
    )
    room = Readings(series, low, high, log_density, classes)
    peak_of, mass_da = np.empty(most, dtype=np.uint32), np.empty(most, dtype=np.float32)
    start, use = np.zeros(len(precursors.spectrum) + 1, dtype=np.int64), np.empty_like(peak_of)
    count = used = shared = np.int64(0)
    for spectrum in range(len(peaks.start) - 1):
        own = slice(peaks.start[spectrum], peaks.start[spectrum + 1])
        rows = range(precursors.start[spectrum], precursors.start[spectrum + 1])
        if own.start == own.stop:
            start[rows.start + 1 : rows.stop + 1] = used
            continue
        seen = _describe_peaks(
            peaks.mz[own], peaks.intensity[own], peaks.charge[own], half_width[own]
        )
        heaviest_da = 0.0
        for row in rows:
            heaviest_da = max(heaviest_da, _letters_da(precursors, row) - _LIGHTEST_DA)
        for row in rows:
            loss_da, charge = precursors.loss_da[row], precursors.charge[row]
            if row == rows.start or loss_da != precursors.loss_da[row - 1]:
                shared, expected = count, EXPECTED[activation[spectrum], np.int64(loss_da > 0)]
                count = _read(
                    seen,
                    expected,
                    loss_da,
                    heaviest_da,
                    chances,
                    any_mass,
                    room,
                    peak_of,
                    mass_da,
                    count,
                )
            letters_da = _letters_da(precursors, row)
            complement = _complements(seen, letters_da + WATER_DA, precursors.mz[row])
            tenths_per_da, lowest = 10 / letters_da, TRAIT_START[MASS_SHARE] + 10 * (charge > 2)
            for reading in range(np.uint64(shared), np.uint64(count)):
                at, pairing = np.uint64(used), complement[peak_of[reading]]
                use[at] = reading
                use_classes[at, 0] = lowest + int(mass_da[reading] * tenths_per_da)
                use_classes[at, 1] = TRAIT_START[COMPLEMENT] + pairing
                fits = mass_da[reading] <= letters_da - _LIGHTEST_DA
                used += fits & (pairing != _IS_PRECURSOR) & (CHARGE[series[reading]] <= charge)
            start[row + 1] = used
    room = Readings(series[:count], low[:count], high[:count], log_density[:count], classes[:count])
    return room, Uses(start, use[:used], use_classes[:used])


@kernel
def _read(
    peaks: _Described,
    expected: np.ndarray,
    loss_da: float,
    heaviest_da: float,
    chances: Chances,
    any_mass: bool,
    out: Readings,
    peak_of: np.ndarray,
    masses_da: np.ndarray,
    count: np.int64,
) -> np.int64:
    """Add one spectrum's readings, with their peaks and masses, after the first `count`."""
    peaks, chances, out, peak_of, masses_da = borrowed((peaks, chances, out, peak_of, masses_da))
    mz, slack, step_da = peaks.mz, peaks.slack, chances.step_da
    cells_per_da, bins_per_da = 1 / step_da, 1 / (step_da * chances.density_cells)
    for series in range(len(SIDE)):
        z, densities, first = CHARGE[series], chances.log_density[SIDE[series]], count
        offset_da = OFFSET_DA[series] - LABILE[series] * loss_da
        least = round(_SHIFTED_LOG_DENSITY / DENSITY_STEP) if any_mass and z == 1 else -128
        for peak in range(len(mz) if expected[series] else 0):
            mass_da = max((mz[peak] - PROTON_DA) * z - offset_da, 0.0)
            if mass_da > heaviest_da:
                break
            # Written in any case and then counted or not, which saves a branch.
            density = max(densities[np.uint64((mass_da + step_da / 2) * bins_per_da)], least)
            peak_of[np.uint64(count)] = peak
            out.log_density[np.uint64(count)] = density * DENSITY_STEP
            count += (density > round(_MIN_LOG_DENSITY / DENSITY_STEP)) & (mass_da >= _LIGHTEST_DA)
        for at in range(np.uint64(first), np.uint64(count)):
            chosen = peak_of[at]
            mass_da = (mz[chosen] - PROTON_DA) * z - offset_da
            out.series[at], masses_da[at] = series, mass_da
            out.low[at] = math.ceil((mass_da - slack[chosen] * z) * cells_per_da)
            out.high[at] = math.floor((mass_da + slack[chosen] * z) * cells_per_da)
            for trait in range(PEAK_TRAITS):
                out.classes[at, trait] = peaks.classes[chosen, trait]
            size = _MASS_CLASS[np.uint64(min(int(mass_da * 0.02), 28))]
            crowding = min(max(int(out.log_density[at] + 3), 0), 7)
            out.classes[at, PEAK_TRAITS] = TRAIT_START[MASS] + size
            out.classes[at, PEAK_TRAITS + 1] = TRAIT_START[DENSITY] + crowding
    return count


@inner_kernel
def _letters_da(precursors: Precursors, row: int) -> float:
    return (monoisotopic_mz(precursors, row) - PROTON_DA) * precursors.charge[row] - WATER_DA


@kernel
def _describe_peaks(
    mz: np.ndarray, intensity: np.ndarray, charge: np.ndarray, slack: np.ndarray
) -> _Described:
    """Comparing pairs vectorises, and so beats any search."""
    count, out = len(mz), np.empty((len(mz), PEAK_TRAITS), dtype=np.uint8)
    size = -(-count // _PEAKS_AT_ONCE) * _PEAKS_AT_ONCE
    padded = np.zeros((3, 2 * size), dtype=np.float32)
    places, heights, reach = padded[0], padded[1], padded[2]
    for peak in range(len(places)):  # the padding is near to nothing
        places[peak] = 1e6 + 2 * _NEIGHBOURHOOD_MZ * peak
    for peak in range(count):
        places[peak], heights[peak], reach[peak] = mz[peak], intensity[peak], slack[peak]
    above, below = _stronger_nearby(places, heights, size)
    loses, is_loss = _losses(places, reach, size)
    for peak in range(count):
        rank, local = np.int32(0), above[peak] + below[peak]
        for other in range(size):
            rank = np.int32(rank + (heights[other] > heights[peak]))
        losses = loses[peak] | is_loss[peak] << 1
        strength = 0
        for edge in _STRENGTH_EDGES:
            strength += heights[peak] >= edge
        own = _RANK_CLASS[min(int(rank), 100)], _LOCAL_CLASS[min(int(local), 9)], strength
        for trait, value in enumerate((*own, min(np.int64(charge[peak]), 3), np.int64(losses))):
            out[peak, trait] = TRAIT_START[trait] + value
    return _Described(mz, slack, out)


@kernel
def _stronger_nearby(
    mz: np.ndarray, intensity: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """How many stronger peaks each has in its neighbourhood, above it and below it.

    All peaks are compared with the next, then with the next but one, until no pair is near.
    """
    above, below = np.zeros(size, dtype=np.int32), np.zeros(2 * size, dtype=np.int32)
    for step in range(np.uint64(1), np.uint64(size)):
        pairs = np.int32(0)
        for light in range(np.uint64(size)):
            heavy = light + step
            is_near = mz[heavy] - mz[light] < _NEIGHBOURHOOD_MZ
            above[light] += is_near & (intensity[heavy] > intensity[light])
            below[heavy] += is_near & (intensity[light] > intensity[heavy])
            pairs = np.int32(pairs + is_near)
        if pairs == 0:
            break
    return above, below


@kernel
def _losses(mz: np.ndarray, slack: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """What each peak loses to give another, and what another loses to give it. Paired as above."""
    loses, is_loss = np.zeros(2 * size, dtype=np.int32), np.zeros(size, dtype=np.int32)
    widest = np.float32(0)
    for own in slack:
        widest = max(widest, own)
    for step in range(np.uint64(1), np.uint64(size)):
        pairs = np.int32(0)
        for light in range(np.uint64(size)):
            heavy = light + step
            gap, within = mz[heavy] - mz[light], max(slack[light], slack[heavy])
            small = min(abs(gap - _WATER_DA), abs(gap - _AMMONIA_DA)) <= within
            lost = np.int32(LOSES_CO * (abs(gap - _CO_DA) <= within) | LOSES_SMALL * small)
            loses[heavy] |= lost
            is_loss[light] |= lost
            pairs = np.int32(pairs + (gap - _CO_DA <= widest))
        if pairs == 0:
            break
    return loses, is_loss


@kernel
def _complements(peaks: _Described, whole_da: float, precursor_mz: float) -> np.ndarray:
    """Per peak: 0 if no other adds up with it to the whole, 1 if a weaker one does, else 2."""
    mz, slack, classes = borrowed(peaks)
    out, pair_mz = np.zeros(len(mz), dtype=np.uint8), whole_da + 2 * PROTON_DA
    light, heavy = np.uint64(0), np.uint64(len(mz) - 1)
    while light < heavy:
        excess = mz[light] + mz[heavy] - pair_mz
        if abs(excess) <= slack[light] + slack[heavy]:
            ranks = classes[light, RANK], classes[heavy, RANK]
            out[light], out[heavy] = 2 - (ranks[1] > ranks[0]), 2 - (ranks[0] > ranks[1])
        light, heavy = light + np.uint64(excess <= 0), heavy - np.uint64(excess > 0)
    for peak in range(len(mz)):
        out[peak] = _IS_PRECURSOR if abs(mz[peak] - precursor_mz) < slack[peak] else out[peak]
    return out
