"""Turn a run's hits into stored matches: a table of `searched_file.SCHEMA`, and its account."""

import math
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa

from protid.basics.constants import ISOTOPE_SPACING_DA, PROTON_DA
from protid.digest.proteins import Proteins
from protid.foreign.accuracy import decoy_check
from protid.foreign.hits import Hit, Run
from protid.protein.mapping import map_peptides
from protid.store.searched_file import SCHEMA, with_columns
from protid.store.strings import as_bytes

MAX_ISOTOPE_ERROR = 3
ZERO_LOG10_E = -10.0  # the most that an E-value written as 0 is taken for
# Engines reverse whole proteins, or peptides but for the residues that the enzyme dictates.
_KEPT_ENDS = ((0, 1), (0, 0), (1, 0), (1, 1))


def matches_of(run: Run, proteins: Proteins) -> tuple[pa.Table, dict[str, Any]]:
    """Hits with E < 1, but for targets that the database does not hold."""
    log10_e = np.array([hit.log10_e_value for hit in run.hits], dtype=float)
    decoy = np.array([hit.decoy for hit in run.hits], dtype=bool)
    warnings = list(run.warnings)
    if (zero := np.isinf(log10_e)).any():
        log10_e[zero] = log10_e[~zero].min(initial=ZERO_LOG10_E)
        warnings.append(
            f"{run.name}: {zero.sum():,} E-values are 0, and were taken as 1e{log10_e.min():.0f}. "
            "If they were rounded, save them again in scientific notation."
        )
    targets = sorted({hit.sequence for hit in run.hits if not hit.decoy})
    absent = set(targets) - _in_database(targets, proteins)
    kept = [n for n, hit in enumerate(run.hits) if hit.decoy or hit.sequence not in absent]
    rows = [n for n in kept if log10_e[n] < 0]
    searched = run.listed if run.searched is None else run.searched
    account = {
        "engine": run.engine,
        "spectra": {"ms2": searched, "searched": searched, "skipped": {}},
        "may_be_filtered": run.searched is None and bool(log10_e.max(initial=-math.inf) < 0),
        "target_sequences": len(targets),
        "not_in_database": {"sequences": len(absent), "example": min(absent, default=None)},
        "decoy_check": decoy_check(log10_e, decoy, searched) if decoy.any() else None,
        "warnings": warnings,
    }
    return _table([run.hits[n] for n in rows], rows, log10_e[rows], proteins), account


def _table(
    hits: list[Hit], positions: list[int], log10_e: np.ndarray, proteins: Proteins
) -> pa.Table:
    origin = _origins(sorted({hit.sequence for hit in hits if hit.decoy}), proteins)
    columns: dict[str, Any] = {
        field.name: [getattr(hit, field.name) for hit in hits] for field in fields(Hit)
    }
    columns |= _mass_errors(columns) | {
        "position": positions,
        "log10_e_value": log10_e,
        "rank": [1] * len(hits),
        "precursor": [0] * len(hits),
        "activation": [""] * len(hits),
        "target_sequence": [origin[hit.sequence] if hit.decoy else hit.sequence for hit in hits],
        "peak_mz": [[]] * len(hits),
        "peak_intensity": [[]] * len(hits),
    }
    return with_columns(pa.table({x: pa.array(columns[x], SCHEMA.field(x).type) for x in columns}))


def _mass_errors(columns: dict[str, Any]) -> dict[str, Any]:
    mz, charge, peptide_da = (
        np.array(columns[name], dtype=float)
        for name in ("precursor_mz", "charge", "peptide_mass_da")
    )
    error_da = (mz - PROTON_DA) * charge - peptide_da
    isotope = np.nan_to_num(np.round(error_da / ISOTOPE_SPACING_DA))
    isotope[np.abs(isotope) > MAX_ISOTOPE_ERROR] = 0  # an open search's mass shift
    return {
        "isotope_error": pa.array(isotope.astype(np.int8), mask=np.isnan(error_da)),
        "mass_error_ppm": (error_da - isotope * ISOTOPE_SPACING_DA) / peptide_da * 1e6,
    }


def _origins(decoys: list[str], proteins: Proteins) -> dict[str, str]:
    """The stretch of a target protein that each decoy reverses, which gives it decoy proteins.

    A decoy that was made in another way stands for itself, and so has no protein.
    """
    guesses = {
        decoy: [
            decoy[:first] + decoy[first : len(decoy) - last][::-1] + decoy[len(decoy) - last :]
            for first, last in _KEPT_ENDS
        ]
        for decoy in decoys
    }
    found = _in_database([guess for own in guesses.values() for guess in own], proteins)
    return {decoy: next(filter(found.__contains__, own), decoy) for decoy, own in guesses.items()}


def _in_database(sequences: list[str], proteins: Proteins) -> set[str]:
    places = np.diff(map_peptides(*as_bytes(sequences), proteins).start)
    return {sequence for sequence, count in zip(sequences, places, strict=True) if count}
