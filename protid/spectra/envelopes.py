"""Find the peptide isotope envelopes in an isolation window, by matching pursuit."""

import numpy as np

from protid.basics.constants import ISOTOPE_SPACING_DA, PROTON_DA
from protid.basics.jit import inner_kernel, kernel
from protid.basics.memory import borrowed

TOLERANCE = 12e-6  # relative, between the peaks of one envelope
SAME_PEAK = 8e-6  # relative, between two survey scans
MIN_CHARGE = 2
MAX_CHARGE = 6
ISOTOPES = 7
REACH_MZ = 3.1  # how far from the window an envelope with a peak inside it can extend
MAX_ENVELOPES = 12
# The number of heavy atoms in an average peptide is close to a Poisson variable with this mean.
HEAVY_ATOMS_PER_DA = 1 / 1800
MAX_RATIO_ERROR = 3.0  # between neighbouring isotopes, as a factor on the expected ratio


@kernel
def blend(
    mz_a: np.ndarray,
    intensity_a: np.ndarray,
    mz_b: np.ndarray,
    intensity_b: np.ndarray,
    weight_b: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean of two peak lists, each ascending in m/z. Peaks that coincide are fused."""
    mz = np.empty(len(mz_a) + len(mz_b))
    intensity = np.empty(len(mz))
    a = b = count = 0
    while a + b < len(mz):
        if b == len(mz_b) or (a < len(mz_a) and mz_a[a] <= mz_b[b]):
            peak_mz, height = mz_a[a], intensity_a[a] * (1 - weight_b)
            a += 1
        else:
            peak_mz, height = mz_b[b], intensity_b[b] * weight_b
            b += 1
        if count and peak_mz - mz[count - 1] < SAME_PEAK * peak_mz:
            intensity[count - 1] += height
            mz[count - 1] += (peak_mz - mz[count - 1]) * height / intensity[count - 1]
        else:
            mz[count], intensity[count] = peak_mz, height
            count += 1
    return mz[:count], intensity[:count]


@inner_kernel
def _fit(
    mz: np.ndarray,
    intensity: np.ndarray,
    first: int,
    charge: int,
    peaks: np.ndarray,
    heights: np.ndarray,
) -> tuple[int, float]:
    """Follow an envelope upwards from peak `first`, taken as monoisotopic.

    Fills `peaks` with indices and `heights` with the fitted intensities. Returns the number of
    isotopes found, and the sum of squares that the fit explains.
    """
    mz, intensity, peaks, heights = borrowed((mz, intensity, peaks, heights))
    heavy_atoms = (mz[first] - PROTON_DA) * charge * HEAVY_ATOMS_PER_DA
    peaks[0], heights[0] = first, 1.0
    count, product, norm = 1, intensity[first], 1.0
    at = first + 1
    for isotope in range(1, ISOTOPES):
        heights[isotope] = heights[isotope - 1] * heavy_atoms / isotope
        norm += heights[isotope] ** 2
        wanted_mz = mz[first] + isotope * ISOTOPE_SPACING_DA / charge
        best = -1
        while at < len(mz) and mz[at] <= wanted_mz * (1 + TOLERANCE):
            if mz[at] >= wanted_mz * (1 - TOLERANCE) and (
                best < 0 or intensity[at] > intensity[best]
            ):
                best = at
            at += 1
        expected = intensity[peaks[isotope - 1]] * heavy_atoms / isotope
        if best >= 0 and 1 / MAX_RATIO_ERROR < intensity[best] / expected < MAX_RATIO_ERROR:
            peaks[isotope] = best
            product += intensity[best] * heights[isotope]
            count += 1
        else:
            break
    for isotope in range(count + 1, ISOTOPES if count > 1 else 0):  # those that should be there
        heights[isotope] = heights[isotope - 1] * heavy_atoms / isotope
        norm += heights[isotope] ** 2
    for isotope in range(count):
        heights[isotope] *= product / norm
    return count, product**2 / norm


@kernel
def find_envelopes(
    mz: np.ndarray, intensity: np.ndarray, low_mz: float, high_mz: float
) -> np.ndarray:
    """Rows of monoisotopic m/z, charge and share of the window's intensity, largest share first.

    `mz` is ascending and covers the window and REACH_MZ around it. The envelope that explains most
    is taken first and its peaks are removed, so that its later isotopes, or every other one of
    them, cannot pass for another peptide.
    """
    left, total = intensity.copy(), 0.0
    peaks, heights = np.empty(ISOTOPES, np.int64), np.empty(ISOTOPES)
    starts = np.empty((len(mz) * MAX_CHARGE, 2), np.int64)  # first peak and charge
    scores, tried = np.empty(len(starts)), 0
    for first in range(len(mz)):
        if mz[first] > high_mz:
            break
        total += intensity[first] * (mz[first] >= low_mz)
        for charge in range(MIN_CHARGE, MAX_CHARGE + 1):
            count, scores[tried] = _fit(mz, left, first, charge, peaks, heights)
            starts[tried, 0], starts[tried, 1] = first, charge
            tried += count >= 2 and mz[peaks[count - 1]] >= low_mz
    rows = np.empty((MAX_ENVELOPES, 3))
    found = 0
    while found < MAX_ENVELOPES and tried:
        best = 0
        for other in range(tried):
            best = other if scores[other] > scores[best] else best
        if scores[best] == 0:
            break
        # Taking peaks away lowers scores, so an envelope is fitted again only when its turn comes.
        best_first, best_charge = starts[best, 0], starts[best, 1]
        count, score = _fit(mz, left, best_first, best_charge, peaks, heights)
        score = score if count >= 2 and mz[peaks[count - 1]] >= low_mz else 0.0
        if score < scores[best]:
            scores[best] = score
            continue
        inside = 0.0
        for isotope in range(count):
            peak = peaks[isotope]
            # A peak far above the fit is shared with another envelope, which keeps the excess.
            shared = isotope > 0 and left[peak] > 2 * heights[isotope]
            taken = heights[isotope] if shared else left[peak]
            left[peak] -= taken
            if low_mz <= mz[peak] <= high_mz:
                inside += taken
        if inside > 0:
            at = found
            while at and rows[at - 1, 2] < inside / total:
                for column in range(3):
                    rows[at, column] = rows[at - 1, column]
                at -= 1
            rows[at, 0], rows[at, 1], rows[at, 2] = mz[best_first], best_charge, inside / total
            found += 1
    return rows[:found]
