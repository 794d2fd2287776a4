"""What every way of measuring starts from, and what it hands to the roll-up."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from protid.basics.constants import ISOTOPE_SPACING_DA, PROTON_DA
from protid.protein.sites import SAME_SHIFT_DA, shift_named
from protid.quantify.design import Design
from protid.quantify.scans import RunScans
from protid.quantify.traces.alignment import Alignment

SIGNIFICANT_DIGITS = 7
MAX_PRECURSOR_ERROR_DA = 6.5
# Measures one run, given a request that says what to look for and a number of threads. The
# answer's `attrs` describe the run.
Measure = Callable[[RunScans, pd.DataFrame, int], pd.DataFrame]
# Applies a `Measure` to each run, given its request. Calling an answer loads it.
MeasureRuns = Callable[[Measure, Iterable[pd.DataFrame]], list[Callable[[], pd.DataFrame]]]


class Block(NamedTuple):
    """Intensities that can be compared along a row: one plex's, or all samples' without labels."""

    samples: list[str]
    ion: np.ndarray  # of each row
    intensity: np.ndarray  # [row, sample], NaN where nothing was measured
    noise_factor: np.ndarray  # how many times noisier each row is than its intensity suggests
    log2_doubt: np.ndarray | float = 0.0  # an error of each row's values that is known beforehand


@dataclass(frozen=True)
class Measured:
    design: Design  # of the channels in use
    ions: pd.DataFrame  # one row per ion: peptide, charge and peptide_row, at least
    ion_of_match: np.ndarray  # -1 for a match that cannot be quantified
    in_files: pd.DataFrame  # one row per ion and file: ion, file (its number) and what to write
    blocks: list[Block]
    warnings: list[str]
    runs: list[dict[str, Any]]  # each run's figures, for the summary
    overall: dict[str, Any] = field(default_factory=dict)  # and those of all runs together
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    alignment: Alignment | None = None
    drawn: pd.DataFrame | None = None  # the peaks whose traces the report shows


def with_ion_masses(matches: pd.DataFrame) -> pd.DataFrame:
    """Add the neutral `mass_da` and the `mz` of each match's ion.

    A small shift that no fragment carries is an error of the precursor, and no part of the ion.
    Unless it is an isotope error, the ion counts as a second precursor.
    """
    shift_da = matches["mass_shift_da"].fillna(0)
    misread = matches["peptide"].str.startswith("{") & (shift_da.abs() < MAX_PRECURSOR_ERROR_DA)
    mass_da = matches["peptide_mass_da"] - shift_da * misread
    bare = matches["peptide"].str.replace(r"^.*\}", "", regex=True)
    beyond_da = shift_da - ISOTOPE_SPACING_DA * (shift_da / ISOTOPE_SPACING_DA).round()
    is_other = misread & (beyond_da.abs() > SAME_SHIFT_DA) & (matches["precursor"] == 0)
    return matches.assign(
        precursor=matches["precursor"].mask(is_other, 1),
        peptide=matches["peptide"].where(~misread, bare),
        mass_da=mass_da,
        mz=mass_da / matches["charge"] + PROTON_DA,
    )


def with_shared_spellings(matches: pd.DataFrame, peaks_da: np.ndarray) -> pd.DataFrame:
    """Spell a sequence's shift as its first match does, since each measures it anew.

    `peaks_da` are those of mass_shifts.tsv.
    """
    shifted = matches[matches["mass_shift_da"].fillna(0) != 0]
    first: dict[tuple[str, str], str] = {}
    peptides = []
    for peptide, sequence, shift_da in shifted[["peptide", "sequence", "mass_shift_da"]].to_numpy():
        own = f"{shift_da:+.4f}"
        shared = first.setdefault((sequence, shift_named(shift_da, peaks_da)[0]), own)
        peptides.append(shared.join(peptide.rsplit(own, 1)))
    spelt = matches["peptide"].copy()
    spelt[shifted.index] = peptides
    return matches.assign(peptide=spelt)


def rounded(values: np.ndarray) -> np.ndarray:
    """To `SIGNIFICANT_DIGITS`, so that no table shows how a machine rounds."""
    with np.errstate(all="ignore"):
        decimals = SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(values))
        whole = 10 ** np.maximum(-decimals, 0)
        parts = 10 ** np.maximum(decimals, 0)
        return np.round(values * parts / whole) * whole / parts
