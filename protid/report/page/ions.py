"""Label peaks with the ions of a peptide. `spectrum.js` does the same in the browser."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from protid.basics.constants import ISOTOPE_SPACING_DA, PROTON_DA
from protid.basics.errors import InputError
from protid.digest.modifications import (
    PHOSPHORIC_ACID_DA,
    PROFORMA_TAG,
    RESIDUES,
    Modification,
    modification_tagged,
    parse_section,
    residue_mass_da,
)
from protid.report.exports.parts.settings import searched_shifts
from protid.search.fragments import EXPECTED, PREFIX, SERIES, Series
from protid.search.tolerance import Tolerance
from protid.spectra.model import Activation

# A residue with its tags. Those of a terminus go with the residue beside it.
_RESIDUE = re.compile(r"((?:\[[^\]]*\])+-)?([A-Z])((?:-?\[[^\]]*\](?!-[A-Z]))*)")
_SUFFIXES = {"++": "²⁺", "+1": "+1"}
MOST_ISOTOPE_PER_DA = 8e-4  # of the first peak's height: half as much again as is usual
ISOTOPES_SEEN_WITHIN_DA = 0.1


class Residue(NamedTuple):
    letter: str
    modifications: list[Modification]


class Ion(NamedTuple):
    peak: int
    series: Series
    number: int  # of residues in the fragment
    mz: float
    loss_da: float = 0.0

    @property
    def label(self) -> str:
        return f"{self.series.name[0]}{self.number}{_suffix(self.series)}{_lost(self.loss_da)}"


def residues_of(proforma: str, searched: Sequence[Modification] = ()) -> list[Residue]:
    """`searched` are the search's modifications, which know the neutral losses given to them."""
    return [
        Residue(letter, [_known(x, letter, searched) for x in PROFORMA_TAG.findall(before + after)])
        for before, letter, after in _RESIDUE.findall(proforma)
    ]


def modifications_of(config: dict[str, Any]) -> list[Modification]:
    """Those of a run's settings, which are null where another engine searched."""
    fixed, variable = parse_section(config["modifications"] or {"fixed": [], "variable": []})
    return fixed + variable + searched_shifts(config)


def _known(tag: str, residue: str, searched: Sequence[Modification]) -> Modification:
    own = (m for m in searched if m.proforma == f"[{tag}]" and residue in (m.residues or residue))
    return next(own, None) or modification_tagged(tag)


def label_peaks(
    mz: np.ndarray,
    intensity: np.ndarray,
    residues: list[Residue],
    charge: int,
    activation: Activation,
    tolerance: Tolerance,
) -> list[Ion]:
    """Each ion takes the strongest peak within the tolerance, unless a commoner series has it.

    A fragment can lose only what one of its own residues can.
    """
    masses_da = np.array(
        [residue_mass_da(r.letter) + sum(m.mass_da for m in r.modifications) for r in residues]
    )
    losses_da = np.array(
        [max((_loss_da(m, r.letter) for m in r.modifications), default=0.0) for r in residues]
    )
    ions: dict[int, Ion] = {}
    for series, expected in zip(SERIES, EXPECTED[activation, int(losses_da.any())], strict=True):
        if not expected or series.charge > charge:
            continue
        step = 1 if series.side == PREFIX else -1
        lost_da = series.labile * np.maximum.accumulate(losses_da[::step])
        part_da = np.cumsum(masses_da[::step]) + series.offset_da - lost_da
        for at, ion_mz in enumerate(part_da[:-1] / series.charge + PROTON_DA):
            half_width_da = float(tolerance.half_width_da(ion_mz))
            near = np.flatnonzero(np.abs(mz - ion_mz) <= half_width_da)
            if half_width_da < ISOTOPES_SEEN_WITHIN_DA:
                near = near[~_are_isotopes(near, mz, intensity, series.charge, half_width_da)]
            if len(near) and (lost_da[at] or not series.labile):
                peak = int(near[np.argmax(intensity[near])])
                ions.setdefault(peak, Ion(peak, series, at + 1, float(ion_mz), float(lost_da[at])))
    return list(ions.values())


def _are_isotopes(
    chosen: np.ndarray, mz: np.ndarray, intensity: np.ndarray, charge: int, half_width_da: float
) -> np.ndarray:
    """Marks those that a lighter peak explains. They would pass for z+1, or a deamidated ion."""
    is_beside = (
        np.abs(mz[chosen, np.newaxis] - mz - ISOTOPE_SPACING_DA / charge) <= half_width_da / 2
    )
    is_lower = intensity[chosen, np.newaxis] <= MOST_ISOTOPE_PER_DA * charge * mz * intensity
    return (is_beside & is_lower).any(axis=1)


def chemistry(proformas: pd.Series, config: dict[str, Any]) -> dict[str, Any]:
    """The masses and the ion series that the browser needs for these peptides."""
    modifications, searched = {}, modifications_of(config)
    for tag in sorted(set(PROFORMA_TAG.findall(" ".join(proformas.tolist())))):
        try:
            known = modification_tagged(tag)
        except InputError:  # another engine's name for it, which is shown as written
            continue
        losses_da = {x: _loss_da(_known(tag, x, searched), x) for x in RESIDUES}
        modifications[tag] = {
            "name": known.name,
            "mass_da": known.mass_da,
            "losses": {x: [da, _lost(da)] for x, da in losses_da.items() if da},
        }
    return {
        "proton_da": PROTON_DA,
        "isotope": {
            "spacing_da": ISOTOPE_SPACING_DA,
            "most_per_da": MOST_ISOTOPE_PER_DA,
            "widest_da": ISOTOPES_SEEN_WITHIN_DA,
        },
        "residue_da": {letter: residue_mass_da(letter) for letter in RESIDUES},
        "modifications": modifications,
        "series": [
            {
                "letter": series.name[0],
                "suffix": _suffix(series),
                "is_prefix": series.side == PREFIX,
                "offset_da": series.offset_da,
                "charge": series.charge,
                "labile": series.labile,
            }
            for series in SERIES
        ],
        "expected": EXPECTED.tolist(),
    }


def _suffix(series: Series) -> str:
    return "" if series.labile else _SUFFIXES.get(series.name[1:], series.name[1:])


def _loss_da(modification: Modification, residue: str) -> float:
    return (*modification.losses_on(residue), 0.0)[0]


def _lost(loss_da: float) -> str:
    return "" if not loss_da else "−P" if loss_da == PHOSPHORIC_ACID_DA else f"−{loss_da:.0f}"
