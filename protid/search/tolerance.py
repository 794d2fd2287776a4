"""Mass tolerances, and what a wide one lets into the errors."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_TOLERANCE = re.compile(r"(?:±|\+/?-)?\s*(\d*\.?\d+(?:e-?\d+)?)\s*(ppm|da|dalton|daltons|th|mda)?")
_WIDEST = {"ppm": 2000, "Da": 10}
RESOLVED_DA = 0.05  # the median deviation of errors that tell one isotope from the next


@dataclass(frozen=True)
class Tolerance:
    """The same distance on either side of a mass."""

    value: float
    unit: str  # "ppm" or "Da"

    def __str__(self) -> str:
        return f"{self.value:g} {self.unit}"

    @property
    def relative(self) -> float:
        return self.value * 1e-6 if self.unit == "ppm" else 0.0

    @property
    def absolute_da(self) -> float:
        return self.value if self.unit == "Da" else 0.0

    def half_width_da(self, mass_da: np.ndarray | float) -> np.ndarray:
        return np.asarray(mass_da) * self.relative + self.absolute_da


def parse_tolerance(text: str, charge: int = 1) -> Tolerance:
    """One in Th becomes Da at this `charge`."""
    parts = _TOLERANCE.fullmatch(text.strip().lower())
    if not parts:
        raise InputError(
            f"'{text}' is not a tolerance. Give one positive number, with a decimal point and a "
            "unit, such as '10 ppm' or '0.5 Da', or write 'auto'."
        )
    if not parts[2]:
        raise InputError(f"'{text}' has no unit. Write '{parts[1]} ppm' or '{parts[1]} Da'.")
    value = float(parts[1]) / (1000 if parts[2] == "mda" else 1)
    unit = "ppm" if parts[2] == "ppm" else "Da"
    if not 0 < value <= _WIDEST[unit]:
        raise InputError(
            f"'{text}' is out of range. Give more than 0 and at most {_WIDEST[unit]} {unit}, and "
            "check the unit."
        )
    return Tolerance(min(value * charge, _WIDEST[unit]) if parts[2] == "th" else value, unit)


def isotope_steps_ppm(error_ppm: np.ndarray, mass_da: np.ndarray) -> np.ndarray:
    """The part of each precursor's error that is whole isotopes, and says nothing of calibration.

    A tolerance of over 1 Da admits those although `isotope_errors` does not. An ion trap's errors
    fill the space between isotopes, and have no such part.
    """
    error_da = np.nan_to_num(1e-6 * error_ppm * mass_da)
    steps_da = ISOTOPE_SPACING_DA * (error_da / ISOTOPE_SPACING_DA).round()
    left_da = error_da - steps_da
    if not steps_da.any() or np.median(np.abs(left_da - np.median(left_da))) > RESOLVED_DA:
        return np.zeros(len(error_da))
    return 1e6 * steps_da / mass_da


def instrument_errors_ppm(matches: "pd.DataFrame") -> "pd.Series":
    """A table's `mass_error_ppm`, without `isotope_steps_ppm`."""
    error_ppm, mass_da = (matches[x].to_numpy(float) for x in ("mass_error_ppm", "peptide_mass_da"))
    return matches["mass_error_ppm"] - isotope_steps_ppm(error_ppm, mass_da)
