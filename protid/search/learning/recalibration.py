"""Remove systematic mass errors, and measure what is left, from confident matches."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from protid.basics.constants import ISOTOPE_SPACING_DA, PROTON_DA
from protid.basics.jit import kernel
from protid.digest.peptides import Peptides
from protid.search.fragments import CHARGE, EXPECTED, Resolution, fragment_mz
from protid.search.matches import Matches
from protid.spectra.deisotope import Peaks
from protid.spectra.model import Spectra
from protid.stats.spread import robust_sigma

MIN_MATCHES = 10  # in a fold; with fewer, nothing is learned
MAX_KNOTS = 12
NEIGHBOURS = (3, 6, 12, 25, 50)  # on either side, for the drift over time


@dataclass(frozen=True)
class MassErrors:
    spectrum: np.ndarray  # ascending
    mz: np.ndarray
    ppm: np.ndarray  # observed minus calculated
    intensity: np.ndarray

    def where(self, kept: np.ndarray) -> "MassErrors":
        return MassErrors(self.spectrum[kept], self.mz[kept], self.ppm[kept], self.intensity[kept])

    def scale(self, unit: str, charge: np.ndarray | int = 1) -> float:
        return robust_sigma(self.ppm if unit == "ppm" else self.ppm * 1e-6 * self.mz * charge)


@dataclass(frozen=True)
class Drift:
    """The systematic error in ppm: a broken line in m/z plus one in retention time."""

    by_mz: tuple[np.ndarray, np.ndarray]
    by_time: tuple[np.ndarray, np.ndarray]


NO_DRIFT = Drift((np.zeros(1), np.zeros(1)), (np.zeros(1), np.zeros(1)))


def precursor_error_ppm(matches: Matches) -> np.ndarray:
    observed_da = (matches.precursor_mz - PROTON_DA) * matches.charge
    observed_da -= matches.isotope_error * ISOTOPE_SPACING_DA
    return (observed_da / matches.mass_da - 1) * 1e6


def precursor_errors(matches: Matches) -> MassErrors:
    ppm = precursor_error_ppm(matches)
    return MassErrors(matches.spectrum, matches.precursor_mz, ppm, np.ones(len(ppm)))


def fragment_errors(
    spectra: Spectra,
    matches: Matches,
    peaks: Peaks,
    letter_mass_da: np.ndarray,
    resolution: Resolution,
) -> MassErrors:
    """The errors of the strongest peak within the tolerance of each singly charged ion."""
    match, *columns = _fragment_errors(
        peaks,
        matches.targets,
        EXPECTED[spectra.activation[matches.spectrum], 0] & (CHARGE == 1),
        letter_mass_da,
        resolution.relative,
        resolution.absolute_da,
    )
    return MassErrors(matches.spectrum[match.astype(int)], *columns)


def fit_drift(errors: MassErrors, rt_seconds: np.ndarray, points_per_knot: int) -> Drift:
    """Fit the two parts in turn. Each spectrum counts once for time, by its median error."""
    spectra, first, counts = np.unique(errors.spectrum, return_index=True, return_counts=True)
    time, owner = rt_seconds[spectra], np.repeat(np.arange(len(spectra)), counts)
    left = errors.ppm
    for _ in range(2):
        ranked = left[np.lexsort((left, owner))]
        by_spectrum = (ranked[first + (counts - 1) // 2] + ranked[first + counts // 2]) / 2
        by_time = _running_median(time, by_spectrum)
        in_time = np.nan_to_num(np.interp(time, *by_time))[owner]
        by_mz = _broken_line(errors.mz, errors.ppm - in_time, points_per_knot)
        left = errors.ppm - np.interp(errors.mz, *by_mz)
    return Drift(by_mz, by_time)


def _running_median(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over as many neighbours as best foretell a point that is left out.

    A median keeps the steps that an instrument makes when it finds or loses its lock mass.
    """
    order = np.argsort(x, kind="stable")[: np.isfinite(x).sum()]
    x, y = x[order], y[order]
    if len(x) < 2 * NEIGHBOURS[0]:
        return np.zeros(1), np.zeros(1)
    best = np.full(len(y), np.median(y))
    least_miss = np.sqrt(np.abs(y - best)).mean()
    for reach in (own for own in NEIGHBOURS[::-1] if own < len(y)):
        near = np.sort(sliding_window_view(np.pad(y, reach, "reflect"), 2 * reach + 1))
        below, median, above = near[:, reach - 1 : reach + 2].T
        without = (
            np.where(
                y < median, median + above, np.where(y > median, below + median, below + above)
            )
            / 2
        )
        miss = np.sqrt(np.abs(y - without)).mean()  # the root, so that outliers do not choose
        if miss < least_miss:
            best, least_miss = median, miss
    return x, best


def drift_ppm(
    mz: np.ndarray, start: np.ndarray, rt_seconds: np.ndarray, fold: np.ndarray, drifts: list[Drift]
) -> np.ndarray:
    """The drift at each m/z, by the fit for its fold. Spectrum i owns mz[start[i]:start[i + 1]]."""
    ppm = np.empty(len(mz))
    for number, drift in enumerate(drifts):
        by_time = np.nan_to_num(np.interp(rt_seconds, *drift.by_time))
        knot_mz, knot_ppm = drift.by_mz
        slopes = np.append(np.diff(knot_ppm) / np.maximum(np.diff(knot_mz), 1e-9), 0.0)
        own = np.flatnonzero(fold == number)
        _interpolate(mz, start, own, knot_mz, knot_ppm, slopes, by_time, ppm)
    return ppm


def recalibrate(
    spectra: Spectra, fold: np.ndarray, precursor: list[Drift], fragment: list[Drift]
) -> Spectra:
    def corrected(mz: np.ndarray, start: np.ndarray, drifts: list[Drift]) -> np.ndarray:
        return mz / (1 + 1e-6 * drift_ppm(mz, start, spectra.rt_seconds, fold, drifts))

    return replace(
        spectra,
        precursor_mz=corrected(spectra.precursor_mz, np.arange(len(spectra) + 1), precursor),
        second_mz=corrected(spectra.second_mz, spectra.second_start, precursor),
        mz=corrected(spectra.mz, spectra.peak_start, fragment),
    )


@kernel
def _interpolate(
    mz: np.ndarray,
    start: np.ndarray,
    spectra: np.ndarray,
    knot_mz: np.ndarray,
    knot_ppm: np.ndarray,
    slopes: np.ndarray,
    spectrum_ppm: np.ndarray,
    ppm: np.ndarray,
) -> None:
    """For the peaks of `spectra`, ppm = np.interp(mz, knot_mz, knot_ppm) + their spectrum's."""
    for spectrum in spectra:
        for peak in range(start[spectrum], start[spectrum + 1]):
            within, knot = max(mz[peak], knot_mz[0]), 0
            for later in knot_mz[1:]:
                knot += later <= within
            on_line = knot_ppm[knot] + slopes[knot] * (within - knot_mz[knot])
            ppm[peak] = on_line + spectrum_ppm[spectrum]


def _broken_line(
    x: np.ndarray, y: np.ndarray, points_per_knot: int
) -> tuple[np.ndarray, np.ndarray]:
    """Medians of equally filled stretches of x."""
    if len(x) == 0:
        return np.zeros(1), np.zeros(1)
    knots = int(np.clip(len(x) // points_per_knot, 1, MAX_KNOTS))
    stretches = np.array_split(np.argsort(x, kind="stable"), knots)
    return tuple(np.array([np.median(axis[own]) for own in stretches]) for axis in (x, y))  # type: ignore[return-value]


@kernel
def _fragment_errors(
    peaks: Peaks,
    peptides: Peptides,
    expected: np.ndarray,
    letter_mass_da: np.ndarray,
    relative: float,
    absolute_da: float,
) -> np.ndarray:
    found = np.empty((4, len(peptides.letters) * expected.shape[1]))
    count = 0
    for match in range(len(expected)):
        own = slice(peaks.start[match], peaks.start[match + 1])
        mz, intensity = peaks.mz[own], peaks.intensity[own]
        letters = peptides.letters[peptides.start[match] : peptides.start[match + 1]]
        for series in range(expected.shape[1]):
            if not expected[match, series]:
                continue
            first = 0
            for ion in fragment_mz(letters, letter_mass_da, series):
                slack = max(relative * ion, absolute_da)
                while first > 0 and mz[first - 1] >= ion - slack:  # suffixes get lighter
                    first -= 1
                while first < len(mz) and mz[first] < ion - slack:
                    first += 1
                peak, strongest = first, 0.0
                while peak < len(mz) and mz[peak] <= ion + slack:
                    if intensity[peak] > strongest:
                        strongest = found[3, count] = intensity[peak]
                        found[0, count], found[1, count] = match, ion
                        found[2, count] = (mz[peak] / ion - 1) * 1e6
                    peak += 1
                count += strongest > 0
    return found[:, :count]
