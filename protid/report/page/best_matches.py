"""The best match of each peptide on the page."""

from typing import Any

import numpy as np
import pandas as pd

from protid.protein.peptides import stored_matches
from protid.protein.spelling import spelt_as_peptides
from protid.report.findings import Findings
from protid.report.page.columns import rounded
from protid.spectra.model import Activation

_COLUMNS = [
    *("target_sequence", "decoy", "log10_e_value", "peptide", "spectrum_id", "scan", "rank"),
    *("charge", "activation", "rt_seconds", "precursor_mz", "mass_error_ppm"),
    *("isotope_error", "precursor"),
]


def best_matches(findings: Findings, peptide_rows: np.ndarray) -> pd.DataFrame:
    """A row for each of `peptide_rows`, with its `file_row` and its `stored_row` in that file."""
    rows, place = np.unique(findings.peptides["match_row"].iloc[peptide_rows], return_inverse=True)
    best = stored_matches(findings.files, findings.all_matches, rows, _COLUMNS).take(place)
    best = best.assign(peptide_row=peptide_rows).reset_index(drop=True)
    return spelt_as_peptides(best, findings.peptides)


def match_columns(findings: Findings, matches: pd.DataFrame) -> dict[str, Any]:
    rows, psms = matches["peptide_row"].to_numpy(), findings.psms
    passing = psms["peptide_row"].to_numpy()[findings.passes(psms)]
    activations = pd.Index([activation.name.lower() for activation in Activation])
    names = zip(
        rounded(matches["scan"], 0), matches["spectrum_id"].fillna("").tolist(), strict=True
    )
    return {
        "proforma": matches["peptide"].tolist(),
        "log10_e": rounded(matches["log10_e_value"], 2),
        "proteins": np.diff(findings.mapping.start)[rows].tolist(),
        "matches": np.bincount(passing, minlength=len(findings.peptides))[rows].tolist(),
        "file": matches["file_row"].tolist(),
        "spectrum": [native_id if scan is None else scan for scan, native_id in names],
        "rank": rounded(matches["rank"], 0),
        "precursor": rounded(matches["precursor"], 0),
        "charge": rounded(matches["charge"], 0),
        "activation": np.maximum(activations.get_indexer(matches["activation"]), 0).tolist(),
        "rt_seconds": rounded(matches["rt_seconds"], 0),
        "precursor_mz": rounded(matches["precursor_mz"], 4),
        "isotope_error": rounded(matches["isotope_error"], 0),
        "error_ppm": rounded(matches["mass_error_ppm"], 1),
    }
