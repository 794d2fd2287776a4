"""What each spectrum's precursor may be, and the mass windows of its qualified peptides."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from protid.basics.constants import ISOTOPE_SPACING_DA, PROTON_DA
from protid.basics.jit import inner_kernel
from protid.basics.ragged import owners_of, ragged_index, starts_of
from protid.digest.cleave import MAX_MASS_DA
from protid.search.tolerance import Tolerance
from protid.spectra.model import Spectra

UNSURVEYED = -1


@dataclass(frozen=True)
class PrecursorRules:
    tolerance: Tolerance
    isotope_errors: tuple[int, ...]
    charges: tuple[int, ...]  # tried where the file gives none
    override_charges: bool  # tried even where it does
    second_precursors: bool
    losses_da: tuple[float, ...]  # neutral losses: each precursor is tried with each and with none
    least_share: float = 0.0  # of the isolation window, for a second precursor to be tried


class Precursors(NamedTuple):
    """One row per spectrum, precursor and charge. Spectrum i owns start[i]:start[i + 1]."""

    start: np.ndarray
    spectrum: np.ndarray
    number: np.ndarray  # 0 for the file's first, then the second precursors
    charge: np.ndarray
    mz: np.ndarray
    share: np.ndarray  # of the isolation window's intensity; 1 for a stated precursor
    stated: np.ndarray  # by the file, which may state several
    isotope: np.ndarray  # which peak of its envelope `mz` is by the survey scans, or UNSURVEYED
    loss_da: np.ndarray  # the row is for the peptides whose fragments lose this neutral; 0 for none

    @property
    def mass_da(self) -> np.ndarray:
        return (self.mz - PROTON_DA) * self.charge

    @property
    def plausible_share(self) -> np.ndarray:
        """A stated precursor counts as the whole window, even once it has been matched."""
        return np.where(self.stated, 1, self.share)

    def of(self, spectra: np.ndarray) -> "Precursors":
        start, rows = ragged_index(self.start, spectra)
        return Precursors(start, owners_of(start), *(column[rows] for column in self[2:]))


class Windows(NamedTuple):
    """One row per precursor row and isotope error. Spectrum i owns start[i]:start[i + 1]."""

    start: np.ndarray
    precursor: np.ndarray
    isotope_error: np.ndarray
    low_da: np.ndarray
    high_da: np.ndarray


@inner_kernel
def monoisotopic_mz(precursors: Precursors, row: int) -> float:
    """As far as the survey scans can tell."""
    return (
        precursors.mz[row]
        - max(precursors.isotope[row], 0) * ISOTOPE_SPACING_DA / precursors.charge[row]
    )


def list_precursors(spectra: Spectra, rules: PrecursorRules) -> Precursors:
    masks = _charge_masks(spectra, rules)
    spectrum, charge = _charges_in(masks)
    zeros = np.zeros(len(spectrum), dtype=np.int64)
    isotope = surveyed_isotopes(spectra)[spectrum]
    columns = [
        spectrum,
        zeros,
        charge,
        spectra.precursor_mz[spectrum],
        zeros + 1.0,
        zeros == 0,
        isotope,
    ]
    second = _second_precursors(spectra, rules, masks)
    columns = [np.concatenate(pair) for pair in zip(columns, second, strict=True)]
    loss_da = np.repeat([0.0, *rules.losses_da], len(columns[0]))
    columns = [np.tile(column, 1 + len(rules.losses_da)) for column in columns]
    order = np.argsort(columns[0], kind="stable")
    order = order[(columns[3] * columns[2])[order] < MAX_MASS_DA]
    start = starts_of(np.bincount(columns[0][order], minlength=len(spectra)))
    return Precursors(start, *(column[order] for column in (*columns, loss_da)))


def mass_windows(precursors: Precursors, rules: PrecursorRules) -> Windows:
    """An isotope error of k means that the instrument chose the k-th carbon-13 peak."""
    errors = np.array(sorted(set(rules.isotope_errors)))
    stated = precursors.stated
    row, column = np.nonzero(stated[:, None] | (np.arange(len(errors)) == 0))
    error = np.where(stated[row], errors[column], 0)
    centre_da = precursors.mass_da[row] - error * ISOTOPE_SPACING_DA
    half_width_da = rules.tolerance.half_width_da(centre_da)
    # Wide windows meet half-way, so that no peptide qualifies twice.
    gaps_da = np.concatenate([[np.inf], np.diff(errors) * ISOTOPE_SPACING_DA / 2, [np.inf]])
    low_da = centre_da - np.minimum(
        half_width_da, np.where(stated[row], gaps_da[column + 1], np.inf)
    )
    high_da = centre_da + np.minimum(half_width_da, gaps_da[column])
    counts = np.bincount(precursors.spectrum[row], minlength=len(precursors.start) - 1)
    return Windows(starts_of(counts), row, error, low_da, high_da)


def _charge_masks(spectra: Spectra, rules: PrecursorRules) -> np.ndarray:
    masks = spectra.charge_mask.astype(np.int64) * (not rules.override_charges)
    fallback = sum(1 << charge for charge in set(rules.charges))
    for spectrum in np.flatnonzero(masks == 0):
        peaks = slice(*spectra.peak_start[spectrum : spectrum + 2])
        intensity = spectra.intensity[peaks]
        heavier = intensity[spectra.mz[peaks] > spectra.precursor_mz[spectrum] + 5].sum()
        # A singly charged ion has no fragment above its own m/z.
        multiply_charged = heavier > 0.1 * intensity.sum() and fallback != 1 << 1
        masks[spectrum] = fallback & ~(1 << 1) if multiply_charged else fallback
    return masks


def _charges_in(masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row and the charge of each bit that is set."""
    rows = np.flatnonzero(masks)
    bits = np.unpackbits(masks[rows].astype("<u4").view(np.uint8), bitorder="little")
    at = np.flatnonzero(bits.view(np.bool_))
    return rows[at // 32], at % 32


def surveyed_isotopes(spectra: Spectra) -> np.ndarray:
    known = spectra.surveyed_isotope
    return np.full(len(spectra), UNSURVEYED, dtype=np.int8) if known is None else known


def _second_precursors(
    spectra: Spectra, rules: PrecursorRules, masks: np.ndarray
) -> list[np.ndarray]:
    """The file's further precursors, and the survey's but for those that the first one reaches."""
    spectrum, stated = owners_of(spectra.second_start), spectra.second_stated
    charge = spectra.second_charge.astype(np.int64)
    offset_da = (spectra.precursor_mz[spectrum] - spectra.second_mz) * charge
    miss_da = np.abs(offset_da - np.array(rules.isotope_errors)[:, None] * ISOTOPE_SPACING_DA)
    reached = miss_da.min(axis=0) <= rules.tolerance.half_width_da(spectra.second_mz * charge)
    reached &= (masks[spectrum] >> charge & 1).astype(bool)
    is_strong = spectra.second_share >= rules.least_share
    wanted = stated | (rules.second_precursors & is_strong & ~reached)
    guessed = stated & ((charge == 0) | rules.override_charges)
    own_masks = np.where(guessed, sum(1 << z for z in set(rules.charges)), 1 << charge) * wanted
    row, charge = _charges_in(own_masks)
    number = row - spectra.second_start[spectrum[row]] + 1
    share, isotope = spectra.second_share.astype(float), np.where(stated, UNSURVEYED, 0)
    columns = (spectra.second_mz, share, stated, isotope.astype(np.int8))
    return [spectrum[row], number, charge, *(column[row] for column in columns)]
