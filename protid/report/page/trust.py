"""Can I trust it? What the E-values promise, beside what the decoys show."""

import math
from typing import Any

import numpy as np
import pandas as pd

from protid.report.findings import Findings
from protid.report.page.columns import rounded

POINTS = 120
FEWEST_EXPECTED = 0.1
MOST_EXPECTED_CLUSTERS = 100
PLOTTED_PFD = 0.05


def trust(findings: Findings) -> dict[str, Any]:
    summary = findings.summary
    searched, pfd = max(summary["spectra"]["searched"], 1), summary["counts"]["pfd"]
    levels = {
        "Matches": findings.all_matches,
        "Peptides": findings.peptides,
        "Protein clusters": findings.proteins,
    }
    return {
        "matches": _checked_points(summary["decoy_check"]["matches"], findings.all_matches)
        if "inferred_from" in summary
        else _calibration(findings.all_matches, searched, 1),
        "clusters": _calibration(findings.proteins, 1, MOST_EXPECTED_CLUSTERS),
        "levels": [{"name": name, **_pfd_curves(table, pfd)} for name, table in levels.items()],
    }


def _counts_decoys(table: pd.DataFrame) -> bool:
    """protid always searches decoys, even if none matches. Another engine may not have."""
    return not table["decoy_pfd"].isna().any()


def _checked_points(check: list[dict[str, Any]], matches: pd.DataFrame) -> dict[str, Any] | None:
    """Another engine's decoys compete with its targets, so the summary knows what to expect."""
    points = sorted(check, key=lambda point: point["e_value"])
    if not (_counts_decoys(matches) and any(point["expected"] for point in points)):
        return None
    return {
        "log10_e": [math.log10(point["e_value"]) for point in points],
        "expected": [point["expected"] for point in points],
        "decoys": [point["seen"] for point in points],
    }


def _calibration(table: pd.DataFrame, searches: int, max_e_value: float) -> dict[str, Any] | None:
    """Decoys with E ≤ x, of which x × `searches` are expected."""
    if not _counts_decoys(table):
        return None
    lowest = math.floor(math.log10(FEWEST_EXPECTED / searches))
    log10_e = np.linspace(lowest, math.log10(max_e_value), POINTS)
    decoys = np.sort(table["log10_e_value"].to_numpy()[table["decoy"].to_numpy(dtype=bool)])
    return {
        "log10_e": rounded(log10_e, 4),
        "expected": rounded(searches * 10**log10_e, 5),
        "decoys": np.searchsorted(decoys, log10_e, side="right").tolist(),
    }


def _pfd_curves(table: pd.DataFrame, chosen_pfd: float) -> dict[str, Any]:
    """Both PFDs by the length of the list. Each rises along it, so sorting keeps them paired."""
    max_pfd = min(max(PLOTTED_PFD, 2 * chosen_pfd), 1)
    shown = ~table["decoy"].to_numpy(dtype=bool) & (table["pfd"].to_numpy() <= max_pfd)
    pfd, decoy_pfd = (np.sort(table[name].to_numpy()[shown]) for name in ("pfd", "decoy_pfd"))
    # Points evenly spaced along each axis, since the curve is flat and then steep.
    by_pfd = np.searchsorted(pfd, np.linspace(0, max_pfd, POINTS), side="right")
    accepted = np.unique(np.append(by_pfd, np.linspace(0, len(pfd), POINTS).astype(int)))
    accepted = accepted[accepted > 0]
    passing = int(np.searchsorted(pfd, chosen_pfd, side="right"))
    return {
        "max_pfd": max_pfd,
        "has_decoys": _counts_decoys(table),
        "accepted": accepted.tolist(),
        "pfd": rounded(pfd[accepted - 1], 5),
        "decoy_pfd": rounded(decoy_pfd[accepted - 1], 5),
        "passing": passing,
        "passing_pfd": rounded(pfd[:passing][-1:], 5),
        "passing_decoy_pfd": rounded(decoy_pfd[:passing][-1:], 5),
    }
