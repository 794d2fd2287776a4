"""Fragment ion series, and the peaks that a peptide explains."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from protid.basics.constants import (
    AMMONIA_DA,
    CARBON_MONOXIDE_DA,
    HYDROGEN_DA,
    ISOTOPE_SPACING_DA,
    PROTON_DA,
    WATER_DA,
)
from protid.basics.jit import kernel
from protid.digest.peptides import Peptides
from protid.search.tolerance import Tolerance
from protid.spectra.deisotope import Peaks
from protid.spectra.model import Activation
from protid.stats.grid import NOMINAL_FROM_DA, MassGrid, step_for

PREFIX, SUFFIX = 0, 1
TYPICAL_FRAGMENT_MZ = 500.0
MIN_HALF_WIDTH_CELLS = 1.5  # covers the rounding of masses to the grid


class Series(NamedTuple):
    name: str
    side: int  # PREFIX or SUFFIX
    offset_da: float  # neutral fragment mass minus the mass of its letters
    charge: int
    from_electrons: bool
    labile: bool = False  # only from peptides with a neutral loss, and lighter by that


_Z_DA = WATER_DA - AMMONIA_DA + HYDROGEN_DA
SERIES = (
    Series("b", PREFIX, 0.0, 1, False),
    Series("y", SUFFIX, WATER_DA, 1, False),
    Series("b++", PREFIX, 0.0, 2, False),
    Series("y++", SUFFIX, WATER_DA, 2, False),
    Series("c", PREFIX, AMMONIA_DA, 1, True),
    Series("z", SUFFIX, _Z_DA, 1, True),
    Series("z+1", SUFFIX, _Z_DA + HYDROGEN_DA, 1, True),
    Series("c++", PREFIX, AMMONIA_DA, 2, True),
    Series("z++", SUFFIX, _Z_DA, 2, True),
    Series("b-loss", PREFIX, 0.0, 1, False, True),
    Series("y-loss", SUFFIX, WATER_DA, 1, False, True),
)
SIDE = np.array([series.side for series in SERIES])
OFFSET_DA = np.array([series.offset_da for series in SERIES])
CHARGE = np.array([series.charge for series in SERIES])
LABILE = np.array([series.labile for series in SERIES])


def _is_expected(series: Series, activation: int, labile: bool) -> bool:
    wrong = Activation.COLLISION if series.from_electrons else Activation.ELECTRON
    return activation != wrong and (labile or not series.labile)


# EXPECTED[activation, labile, series]
EXPECTED = np.array(
    [[[_is_expected(s, a, labile) for s in SERIES] for labile in (False, True)] for a in Activation]
)
_SATELLITES_DA = np.array([0.0, ISOTOPE_SPACING_DA, -WATER_DA, -AMMONIA_DA, -CARBON_MONOXIDE_DA])


@dataclass(frozen=True)
class Resolution:
    """A fragment tolerance on its grid. A peak's window is max(relative × m/z, absolute) wide."""

    tolerance: Tolerance
    grid: MassGrid

    @property
    def relative(self) -> float:
        return 0.0 if self.grid.is_nominal else self.tolerance.relative

    @property
    def absolute_da(self) -> float:
        if self.grid.is_nominal:  # at least the nearest nominal mass
            typical_da = float(self.tolerance.half_width_da(TYPICAL_FRAGMENT_MZ))
            return max(typical_da, self.grid.step_da / 2)
        return max(self.tolerance.absolute_da, MIN_HALF_WIDTH_CELLS * self.grid.step_da)

    def half_width_da(self, mz: np.ndarray) -> np.ndarray:
        return np.maximum(self.relative * mz, self.absolute_da)


def as_matched(tolerance: Tolerance) -> Tolerance:
    """Where fragments match by nominal mass, a tolerance under 0.5 Da counts as that."""
    is_widened = NOMINAL_FROM_DA <= tolerance.half_width_da(TYPICAL_FRAGMENT_MZ) < 0.5
    return Tolerance(0.5, "Da") if is_widened else tolerance


def grid_step_da(tolerance: Tolerance) -> float:
    return step_for(float(tolerance.half_width_da(TYPICAL_FRAGMENT_MZ)))


@kernel
def fragment_mz(letters: np.ndarray, letter_mass_da: np.ndarray, series: int) -> np.ndarray:
    """The m/z of one series, by cleavage site from the N-terminus."""
    whole_da = 0.0
    for letter in letters:
        whole_da += letter_mass_da[letter]
    mz, prefix_da = np.empty(len(letters) - 3), letter_mass_da[letters[0]]
    for site in range(len(mz)):
        prefix_da += letter_mass_da[letters[site + 1]]
        part_da = prefix_da if SIDE[series] == PREFIX else whole_da - prefix_da
        mz[site] = (part_da + OFFSET_DA[series]) / CHARGE[series] + PROTON_DA
    return mz


@kernel
def unexplained(
    peaks: Peaks,
    spectra: np.ndarray,
    peptides: Peptides,
    expected: np.ndarray,
    loss_da: np.ndarray,
    letter_mass_da: np.ndarray,
    relative: float,
    absolute_da: float,
) -> np.ndarray:
    """Mark the peaks of `spectra` that their peptide's ions, isotopes and losses do not explain.

    `expected[i, series]` says which series peptide i gives, and `loss_da[i]` is its neutral loss.
    Other spectra keep no peak.
    """
    kept = np.zeros(len(peaks.mz), dtype=np.bool_)
    for match, spectrum in enumerate(spectra):
        first, last = peaks.start[spectrum], peaks.start[spectrum + 1]
        mz = peaks.mz[first:last]
        kept[first:last] = True
        letters = peptides.letters[peptides.start[match] : peptides.start[match + 1]]
        for series in range(len(SIDE)):
            if not expected[match, series]:
                continue
            ions = fragment_mz(letters, letter_mass_da, series)
            # Only prefixes lose carbon monoxide, which makes a ions.
            for satellite_da in _SATELLITES_DA[: 5 - SIDE[series]]:
                peak = 0
                for site in range(len(ions)):
                    ion = ions[site if SIDE[series] == PREFIX else -1 - site]  # in rising order
                    centre = ion + (satellite_da - LABILE[series] * loss_da[match]) / CHARGE[series]
                    slack = max(relative * centre, absolute_da)
                    while peak < len(mz) and mz[peak] <= centre + slack:
                        if mz[peak] >= centre - slack:
                            kept[first + peak] = False
                        peak += 1
    return kept
