"""Find the masses that pairs of a spectrum's fragments add up to.

A b ion and its complementary y ion weigh what their peptide does. So where several pairs of peaks
have one sum, and an ion of that mass would have been isolated, a further peptide is likely. With b
and y as each peak's share of the spectrum's chances of being such an ion, a mass M earns

    Σ over its pairs of ln(1 + PAIRS · (b·y′ + y·b′) · M / the pair's reach)

which is a likelihood ratio against sums that fall anywhere. No candidate is looked at, and the same
pairs are open to the null's random peptides of that mass. So P-values stay as they are.
"""

import math
from typing import NamedTuple

import numpy as np

from protid.basics.constants import PROTON_DA, WATER_DA
from protid.basics.jit import inner_kernel, kernel
from protid.basics.memory import borrowed
from protid.search.candidates.precursors import Precursors
from protid.search.fragments import PREFIX, SUFFIX
from protid.spectra.deisotope import Peaks
from protid.stats.random_peptides import DENSITY_STEP, Chances

REACH_MZ = 1.5  # not the file's own window, which MGF lacks: a run is the same in every format
MOST = 3  # for one spectrum
LEAST_EVIDENCE = 10.0  # at which about one mass in forty gives a match
PAIRS = 8.0
PAIR_SIGMAS = 2.5
STATED_PPM = 5.0  # how far a stated precursor may be from the sum of its own pairs
SAME_MASS_DA = 0.03
TALLEST = 5.0  # times the median; a second precursor's peaks are no taller
UNSEEN_CHANCE = 10.0  # added to a spectrum's sum, or a few stray peaks would each look sure
# [a fragment's charge − 1, the charge that the peak's isotopes show or 0]
BY_CHARGE = np.array([[1, 1, 0, 0], [0.1, 0, 2, 0]])
# By a site's int8 log density + 128. A low power, since the other peaks have such masses too.
_LOG_DENSITY = DENSITY_STEP * np.arange(-128, 128)
BY_DENSITY = np.exp(0.4 * _LOG_DENSITY) * (_LOG_DENSITY > -4)


class _Ions(NamedTuple):
    """One spectrum's peaks, each [as singly or as doubly charged, peak]."""

    mass_da: np.ndarray
    variance: np.ndarray
    as_b: np.ndarray  # the chance of being such an ion, but for a constant
    as_y: np.ndarray


@kernel
def paired_ions(
    peaks: Peaks, sigma_da: np.ndarray, stated: Precursors, chances: Chances
) -> np.ndarray:
    """[spectrum, rank, m/z or charge or evidence]: up to MOST ions of charge 2 or 3, then zeros.

    The evidence is what the mass earns, less 1 for charge 3 and 1 for each Th from the stated
    precursor.
    """
    peaks, stated, chances = borrowed((peaks, stated, chances))
    found, cell_da = np.zeros((len(peaks.start) - 1, MOST, 3)), chances.step_da / 2
    for spectrum in range(len(found)):
        rows = range(stated.start[spectrum], stated.start[spectrum + 1])
        if len(rows) == 0:
            continue
        centre_mz = stated.mz[rows.start]
        stated_da = (centre_mz - PROTON_DA) * stated.charge[rows.start]
        ions = _as_ions(peaks, sigma_da, spectrum, stated_da, chances)
        for row in rows:
            _set_aside(ions, stated.mz[row], stated.charge[row])
        for charge in range(2, 4):
            low_da = (centre_mz - REACH_MZ - PROTON_DA) * charge
            earned = np.zeros(int(2 * REACH_MZ * charge / cell_da), dtype=np.float32)
            _add_pairs(ions, charge, low_da, cell_da, earned)
            _keep_best(earned, low_da, cell_da, charge, centre_mz, found[spectrum])
    return found


@inner_kernel
def _as_ions(
    peaks: Peaks, sigma_da: np.ndarray, spectrum: int, stated_da: float, chances: Chances
) -> _Ions:
    """Densities are not read beyond `stated_da`, since other files decide where the table ends."""
    first, density = peaks.start[spectrum], chances.log_density
    columns = np.empty((4, 2, peaks.start[spectrum + 1] - first))
    ions = _Ions(columns[0], columns[1], columns[2], columns[3])
    bins_per_da = 1 / (chances.step_da * chances.density_cells)
    for at in range(columns.shape[2]):
        peak = np.uint64(first + at)
        by_height = math.sqrt(min(peaks.intensity[peak], TALLEST))
        for more in range(2):
            mass_da = (peaks.mz[peak] - PROTON_DA) * (1 + more)
            as_b = as_y = by_height * BY_CHARGE[more, peaks.charge[peak]]
            if mass_da < stated_da:
                prefix = max(mass_da + chances.step_da / 2, 0.0) * bins_per_da
                suffix = max(prefix - WATER_DA * bins_per_da, 0.0)
                as_b *= BY_DENSITY[np.uint64(density[PREFIX, np.uint64(prefix)] + 128)]
                as_y *= BY_DENSITY[np.uint64(density[SUFFIX, np.uint64(suffix)] + 128)]
            ions.mass_da[more, at], ions.as_b[more, at], ions.as_y[more, at] = mass_da, as_b, as_y
            ions.variance[more, at] = (sigma_da[peak] * (1 + more)) ** 2
    return ions


@inner_kernel
def _set_aside(ions: _Ions, mz: float, charge: int) -> None:
    """Take away the chances of the peaks that add up to a stated precursor."""
    mass_da, variance, as_b, as_y = borrowed(ions)
    whole_da = (mz - PROTON_DA) * charge
    for more in range(1 + (charge > 2)):
        other = mass_da.shape[1] - 1
        for peak in range(mass_da.shape[1]):
            while other and mass_da[0, peak] + mass_da[more, other] > whole_da + SAME_MASS_DA:
                other -= 1
            excess_da = mass_da[0, peak] + mass_da[more, other] - whole_da
            allowed = 9 * (variance[0, peak] + variance[more, other])
            if excess_da**2 < allowed + (1e-6 * STATED_PPM * whole_da) ** 2:
                for own in (peak, other):
                    as_b[0, own] = as_b[1, own] = as_y[0, own] = as_y[1, own] = 0


@inner_kernel
def _add_pairs(ions: _Ions, charge: int, low_da: float, cell_da: float, earned: np.ndarray) -> None:
    """Each pair adds its term at its own sum, and less towards the ends of its reach."""
    mass_da, variance, as_b, as_y = borrowed(ions)
    scale = PAIRS * low_da / (as_b.sum() + UNSEEN_CHANCE) / (as_y.sum() + UNSEEN_CHANCE)
    high_da = low_da + len(earned) * cell_da
    for more in range(charge - 1):
        top = mass_da.shape[1] - 1
        for peak in range(mass_da.shape[1]):
            while top >= 0 and mass_da[0, peak] + mass_da[more, top] > high_da:
                top -= 1
            for other in range(top, -1 if more else peak, -1):
                centre = (mass_da[0, peak] + mass_da[more, other] - low_da) / cell_da
                if centre < 0:
                    break
                both = as_b[0, peak] * as_y[more, other] + as_y[0, peak] * as_b[more, other]
                if both == 0 or other == peak:
                    continue
                sigma_da = math.sqrt(variance[0, peak] + variance[more, other])
                reach = max(PAIR_SIGMAS * sigma_da / cell_da, 1.0)
                term = math.log(np.float32(1 + scale * both / (reach * cell_da)))
                first, end = max(math.ceil(centre - reach), 0), int(centre + reach) + 1
                for cell in range(first, min(end, len(earned))):
                    earned[np.uint64(cell)] += term * (1 - ((cell - centre) / reach) ** 2)


@inner_kernel
def _keep_best(
    earned: np.ndarray,
    low_da: float,
    cell_da: float,
    charge: int,
    centre_mz: float,
    best: np.ndarray,
) -> None:
    """Put the tops of `earned` in their places among the `best`. Nearby tops count as one."""
    cell, same_cells = 0, int(SAME_MASS_DA / cell_da) + 1
    while cell < len(earned):
        top, cell = cell, cell + 1
        if earned[np.uint64(top)] <= LEAST_EVIDENCE:
            continue
        while cell < min(top + same_cells, len(earned)):
            top, cell = cell if earned[cell] > earned[top] else top, cell + 1
        mz = (low_da + top * cell_da) / charge + PROTON_DA
        evidence, hole = earned[top] - (charge - 2) - abs(mz - centre_mz), MOST - 1
        if evidence > max(best[hole, 2], LEAST_EVIDENCE):
            while hole and evidence > best[hole - 1, 2]:
                for column in range(3):
                    best[hole, column] = best[hole - 1, column]
                hole -= 1
            best[hole, 0], best[hole, 1], best[hole, 2] = mz, charge, evidence
