"""Histograms of the matches that pass, for each file."""

from typing import Any

import numpy as np

from protid.report.findings import Findings

MOST_BINS = 60
FEWEST_BINS = 15
MAX_FILES = 500  # with more, only their sum is kept


def quality(findings: Findings) -> dict[str, Any]:
    """A histogram is None if no match has the value."""
    psms = findings.psms
    passing = findings.passes(psms)
    by_file = len(findings.files) <= MAX_FILES
    file = psms["file_row"].to_numpy()[passing] * by_file

    def column(name: str) -> np.ndarray:
        return np.asarray(psms[name], dtype=float)[passing]

    def histogram(values: np.ndarray, edges: np.ndarray) -> dict[str, Any] | None:
        known = np.isfinite(values)
        if not known.any():
            return None
        bins, files = len(edges) - 1, len(findings.files) if by_file else 1
        # Outliers go in the end bins, so that the counts add up.
        place = np.clip(np.searchsorted(edges, values[known], side="right") - 1, 0, bins - 1)
        counts = np.bincount(file[known] * bins + place, minlength=files * bins)
        return {"edges": edges.round(6).tolist(), "counts": counts.reshape(files, bins).tolist()}

    bins = int(np.clip(2 * np.sqrt(passing.sum()), FEWEST_BINS, MOST_BINS))
    observed, corrected = column("mass_error_ppm"), column("recalibrated_error_ppm")
    error_edges = _round_edges(np.concatenate([observed, corrected]), bins, 0.002)
    recalibrated = any("precursor_shift_ppm" in file.account for file in findings.files)
    charge, missed = column("charge"), column("missed_cleavages")
    minutes = column("rt_seconds") / 60
    return {
        "by_file": by_file,
        "mass_error": histogram(observed, error_edges),
        "recalibrated_error": histogram(corrected, error_edges) if recalibrated else None,
        "charge": histogram(charge, _whole_edges(charge, 1, 4)),
        "missed_cleavages": histogram(missed, _whole_edges(missed, 0, 2)),
        "time": histogram(minutes, _round_edges(minutes, bins, 0)),
    }


def _round_edges(values: np.ndarray, bins: int, tail: float) -> np.ndarray:
    """About `bins` bins of a round width, over all but the share `tail` at each end."""
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [tail, 1 - tail]) if len(values) else (0, 1)
    wanted = max(high - low, 0.1) / bins
    widths = 10 ** np.floor(np.log10(wanted)) * np.array([1, 2, 2.5, 5, 10])
    width = widths[np.argmin(np.abs(np.log(widths / wanted)))]
    return np.arange(np.floor(low / width), np.floor(high / width) + 2) * width


def _whole_edges(values: np.ndarray, lowest: int, at_least: int) -> np.ndarray:
    return np.arange(lowest, np.nanmax(values, initial=at_least) + 2) - 0.5
