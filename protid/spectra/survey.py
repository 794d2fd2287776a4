"""What the survey scans say of each isolation window.

They show the other peptides in it, the second precursors. They also weigh each ion over its whole
elution, which is more exact than the one scan from which the instrument chose it.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from protid.basics.bisection import first_at_least
from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.jit import inner_kernel, kernel
from protid.basics.memory import borrowed
from protid.basics.ragged import starts_of
from protid.spectra.clocks import on_one_clock
from protid.spectra.envelopes import ISOTOPES, REACH_MZ, TOLERANCE, blend, find_envelopes
from protid.spectra.model import Spectra, SurveyScans

MAX_SECOND_PRECURSORS = 6
MIN_SHARE = 0.01  # of the window's intensity; fainter ions leave no fragments to speak of
DEFAULT_HALF_WINDOW_MZ = 1.0
MAX_WINDOW_MZ = 50.0
MIN_SCAN_WEIGHT = 0.25  # so that a peptide seen only in the farther scan is still found
SAME_MOBILITY = 0.02  # relative: about the width of the slice that one spectrum is taken from
TRACED_SCANS = 8  # on either side
FIRST_ISOTOPE_DA = 1.00287  # in an average peptide, where nitrogen-15 pulls it below carbon-13
CHECKED_SCANS = 40


class _Scans(NamedTuple):
    """The arrays of `SurveyScans`, and the scans in order of FAIMS voltage and then of time."""

    peak_start: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray
    mobility: np.ndarray
    order: np.ndarray


class _Place(NamedTuple):
    """Where each spectrum falls in `_Scans.order`, within the stretch that has its voltage."""

    first: np.ndarray
    before: np.ndarray
    after: np.ndarray
    last: np.ndarray
    weight_after: np.ndarray


def annotate(spectra: Spectra, surveys: SurveyScans, threads: int = 1) -> Spectra:
    """`spectra` with their second precursors, and with the stated ones as surveyed."""
    if not len(spectra) or not _is_high_resolution(surveys):
        return spectra
    order, place = _places(spectra, surveys)
    scans = _Scans(surveys.peak_start, surveys.mz, surveys.intensity, surveys.mobility, order)
    stated_mz, (low_mz, high_mz) = spectra.precursor_mz, spectra.window_mz.T
    # The monoisotopic peak may lie a little below the window; further off, the two disagree.
    usable = (low_mz - DEFAULT_HALF_WINDOW_MZ * 1.5 <= stated_mz) & (stated_mz <= high_mz)
    usable &= (low_mz < high_mz) & (high_mz - low_mz <= MAX_WINDOW_MZ)
    low_mz = np.where(usable, low_mz, stated_mz - DEFAULT_HALF_WINDOW_MZ)
    high_mz = np.where(usable, high_mz, stated_mz + DEFAULT_HALF_WINDOW_MZ)
    columns = stated_mz, spectra.charge_mask, spectra.ion_mobility, low_mz, high_mz

    def survey(own: np.ndarray) -> tuple[np.ndarray, ...]:
        return _survey(scans, _Place(*(x[own] for x in place)), *(x[own] for x in columns))

    with ThreadPoolExecutor(threads) as pool:
        parts = pool.map(survey, np.array_split(np.arange(len(spectra)), 2 * threads))
    surveyed_mz, surveyed_isotope, counts, others = map(np.concatenate, zip(*parts, strict=True))
    mz, charge, share = others[np.arange(MAX_SECOND_PRECURSORS) < counts[:, None]].T
    return replace(
        spectra,
        surveyed_mz=surveyed_mz,
        surveyed_isotope=surveyed_isotope,
        second_start=starts_of(counts),
        second_mz=mz.copy(),
        second_charge=charge.astype(np.uint8),
        second_share=share.astype(np.float32),
    )


def _places(spectra: Spectra, surveys: SurveyScans) -> tuple[np.ndarray, _Place]:
    times, moments = on_one_clock(surveys, spectra.position, spectra.rt_seconds)
    # With FAIMS, only survey scans at the same voltage show the same ions.
    by_time, volts = np.argsort(times, kind="stable"), surveys.faims_volts
    series = [(by_time, np.ones(len(spectra), np.bool_))] + [
        (by_time[volts[by_time] == own], spectra.faims_volts == own)
        for own in np.unique(volts[np.isfinite(volts)])
    ]
    order = np.concatenate([scans for scans, _ in series])
    first, after, last = np.zeros((3, len(spectra)), np.int64)
    done = 0
    for scans, own in series:
        first[own], last[own] = done, done + len(scans) - 1
        after[own] = done + np.searchsorted(times[scans], moments[own], side="right")
        done += len(scans)
    before, after = np.maximum(after - 1, first), np.minimum(after, last)
    span = times[order[after]] - times[order[before]]
    weight = np.where(span > 0, (moments - times[order[before]]) / np.maximum(span, 1e-9), 0.5)
    weight = np.clip(weight, MIN_SCAN_WEIGHT, 1 - MIN_SCAN_WEIGHT)
    return order, _Place(first, before, after, last, weight)


@kernel
def _survey(
    scans: _Scans,
    place: _Place,
    stated_mz: np.ndarray,
    charge_mask: np.ndarray,
    mobility: np.ndarray,
    low_mz: np.ndarray,
    high_mz: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`Spectra.surveyed_mz` and `surveyed_isotope`, and counts and rows of the other envelopes."""
    scans, place, count = borrowed(scans), borrowed(place), len(stated_mz)
    surveyed_mz, surveyed_isotope = np.empty(count), np.empty(count, np.int8)
    counts, others = np.zeros(count, np.int64), np.empty((count, MAX_SECOND_PRECURSORS, 3))
    for spectrum in range(count):
        low, high, stated = low_mz[spectrum], high_mz[spectrum], stated_mz[spectrum]
        mz_a, height_a = _near(scans, place.before[spectrum], low, high, mobility[spectrum])
        mz_b, height_b = _near(scans, place.after[spectrum], low, high, mobility[spectrum])
        mz, intensity = blend(mz_a, height_a, mz_b, height_b, place.weight_after[spectrum])
        surveyed_mz[spectrum], surveyed_isotope[spectrum] = np.nan, -1
        envelopes = find_envelopes(mz, intensity, low, high)
        for row in range(len(envelopes)):
            mono_mz, charge = envelopes[row, 0], int(envelopes[row, 1])
            isotope = round((stated - mono_mz) * charge / ISOTOPE_SPACING_DA)
            step_mz = isotope * ISOTOPE_SPACING_DA / charge
            is_stated = (
                0 <= isotope < ISOTOPES and abs(stated - step_mz - mono_mz) < TOLERANCE * stated
            )
            is_stated &= surveyed_isotope[spectrum] < 0 and charge_mask[spectrum] >> charge & 1 == 1
            is_wanted = counts[spectrum] < MAX_SECOND_PRECURSORS and envelopes[row, 2] >= MIN_SHARE
            if not (is_stated or is_wanted):
                continue
            mono_mz = _mean_mz(scans, place, spectrum, mono_mz, charge, mobility[spectrum])
            if is_stated:
                surveyed_mz[spectrum], surveyed_isotope[spectrum] = mono_mz + step_mz, isotope
            if is_wanted and (isotope or not is_stated):
                other = others[spectrum, counts[spectrum]]
                other[0], other[1], other[2] = mono_mz, charge, envelopes[row, 2]
                counts[spectrum] += 1
    return surveyed_mz, surveyed_isotope, counts, others


@inner_kernel
def _first_peak(scans: _Scans, at: int, mz: float) -> tuple[int, int]:
    """The first peak of a scan that reaches `mz`, and the end of the scan's peaks."""
    first, end = scans.peak_start[scans.order[at]], scans.peak_start[scans.order[at] + 1]
    return first_at_least(scans.mz, first, end, mz), end


@inner_kernel
def _moves_alike(scans: _Scans, peak: int, mobility: float) -> bool:
    return not (len(scans.mobility) and abs(scans.mobility[peak] / mobility - 1) > SAME_MOBILITY)


@kernel
def _near(
    scans: _Scans, at: int, low_mz: float, high_mz: float, mobility: float
) -> tuple[np.ndarray, np.ndarray]:
    """The peaks of a scan that an envelope in the window could have."""
    first = _first_peak(scans, at, low_mz - REACH_MZ)[0]
    last = _first_peak(scans, at, high_mz + REACH_MZ)[0]
    mz, intensity, count = np.empty(last - first), np.empty(last - first), 0
    for peak in range(first, last):
        mz[count], intensity[count] = scans.mz[peak], scans.intensity[peak]
        count += _moves_alike(scans, peak, mobility)
    return mz[:count], intensity[:count]


@kernel
def _mean_mz(
    scans: _Scans, place: _Place, spectrum: int, mono_mz: float, charge: int, mobility: float
) -> float:
    """The mean of the first two isotopes, by intensity, over the scans that go on showing them."""
    scans, place = borrowed((scans, place))
    total = pull = 0.0
    for step in (-1, 1):
        at = place.before[spectrum] + (step > 0)
        end = place.last[spectrum] if step > 0 else place.first[spectrum]
        for _ in range(min(TRACED_SCANS, (end - at) * step + 1)):
            peak, last = _first_peak(scans, at, mono_mz * (1 - TOLERANCE))
            before = total
            for isotope in range(2):
                centre = mono_mz + isotope * FIRST_ISOTOPE_DA / charge
                while peak < last and scans.mz[peak] <= centre * (1 + TOLERANCE):
                    miss_mz = scans.mz[peak] - centre
                    if miss_mz >= -centre * TOLERANCE and _moves_alike(scans, peak, mobility):
                        total += scans.intensity[peak]
                        pull += scans.intensity[peak] * miss_mz
                    peak += 1
            if total == before:
                break
            at += step
    return mono_mz + pull / total if total else mono_mz


def _is_high_resolution(surveys: SurveyScans) -> bool:
    """Scans of the empty start and end of a gradient look unresolved on any instrument."""
    checked = range(0, len(surveys), len(surveys) // CHECKED_SCANS + 1)
    own = [slice(*surveys.peak_start[scan : scan + 2]) for scan in checked]
    return 4 * sum(_resolves_isotopes(surveys.mz[x], surveys.intensity[x]) for x in own) > len(own)


def _resolves_isotopes(mz: np.ndarray, intensity: np.ndarray) -> bool:
    """Whether most of the tallest peaks have an isotope peak exactly where it belongs.

    In a crowded scan of low resolution, up to a third do so by chance.
    """
    tallest = mz[np.argpartition(intensity, -min(len(mz), 20))[-20:]]
    steps = ISOTOPE_SPACING_DA / np.array([1, 2, 3, 4, -1, -2, -3, -4])
    wanted = tallest[:, np.newaxis] + steps
    seen = mz.searchsorted(wanted * (1 + TOLERANCE)) > mz.searchsorted(wanted * (1 - TOLERANCE))
    return bool(seen.any(axis=1).mean() > 0.6)
