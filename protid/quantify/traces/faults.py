"""How the tracing of one run went: its figures for the summary, and its warnings."""

from typing import Any

import numpy as np
import pandas as pd

from protid.basics.errors import first_few
from protid.quantify.scans import THINNED
from protid.quantify.traces.alignment import Alignment

MAX_QUIETLY_CUT_OFF = 0.1  # of a run's peaks
FEWEST_SCANS = 3  # across a usual peak
FEWEST_PEAKS = 10  # from which that can be told


def run_figures(
    matches: pd.DataFrame, own: pd.DataFrame, found: pd.DataFrame, alignment: Alignment, run: int
) -> dict[str, Any]:
    deviation = float(alignment.deviation_seconds[run])
    scans = own["scans"][own["cut_off"] == 0]
    return {
        "identified_ions": matches["ion"].nunique(),
        "with_peak": len(own),
        "scans_per_peak": float(scans.median()) if len(scans) >= FEWEST_PEAKS else None,
        "transfers": int(found["transfer_pfd"].count()),
        "cut_off": int(found["cut_off"].sum()),
        "alignment_anchors": len(alignment.anchors[run]),
        "alignment_deviation_seconds": round(deviation, 2) if np.isfinite(deviation) else None,
    }


def run_faults(run: dict[str, Any], untimed: bool, between_runs: bool) -> list[str]:
    if runs := run.get("joined_runs"):
        return [f"is not quantified, since it joins {runs} runs. Search the runs' own files."]
    if not run["survey_scans"]:
        return [
            "is not quantified, since it has no MS1 scans with retention times. Convert the raw "
            "file again, with all MS levels."
        ]
    if untimed:
        return ["is not quantified, since its MS2 scans have no retention times. Convert it again."]
    faults = []
    if run["with_peak"] < run["identified_ions"] / 2:
        faults.append(
            f"only {run['with_peak']:,} of {run['identified_ions']:,} identified ions have a peak "
            "in the MS1 scans. Those must resolve isotopes, as an Orbitrap's or a TOF's do."
        )
    elif run["scans_per_peak"] == 0:
        faults.append(
            "its MS1 peaks lack their isotopes, so intensities are unreliable. Convert the raw "
            "file again, without deisotoping."
        )
    elif run["scans_per_peak"] and run["scans_per_peak"] < FEWEST_SCANS:
        faults.append(
            f"a usual peak is in only {run['scans_per_peak']:g} MS1 scan(s), so intensities are "
            "rough. Convert with all MS1 scans and no threshold, or shorten the method's cycle."
        )
    if run["cut_off"] > max(MAX_QUIETLY_CUT_OFF * run["with_peak"], 10):
        faults.append(
            f"the start or the end of the run cuts off {run['cut_off']:,} peaks, which are left "
            "blank. Quantify whole runs, and not slices of them."
        )
    if peaks := run.get(THINNED):
        faults.append(
            f"memory held only {peaks:,} peaks of each MS1 scan, so weak ions read too low. Search "
            "again with a larger max_memory, which reuses the stored matches."
        )
    if outages := sorted(run["outages_seconds"], key=lambda x: x[0] - x[1]):  # the longest first
        times = first_few([f"{first / 60:.1f} to {last / 60:.1f} min" for first, last in outages])
        faults.append(f"has no MS1 signal from {times}, so the peaks there are left blank.")
    if between_runs and not run["alignment_anchors"]:
        faults.append("shares too few peptides with the other runs to be matched with them.")
    return faults
