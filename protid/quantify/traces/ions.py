"""From all runs' matches to a peak for each ion in each run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from protid.quantify.design import Design
from protid.quantify.measured import Measured, MeasureRuns, rounded
from protid.quantify.traces.alignment import Predictor, align
from protid.quantify.traces.expectations import Expectations
from protid.quantify.traces.fading import fading_warnings
from protid.quantify.traces.faults import run_faults, run_figures
from protid.quantify.traces.labels import Labelling
from protid.quantify.traces.library import ion_library
from protid.quantify.traces.overlap import without_overlap
from protid.quantify.traces.run import measure_traces
from protid.quantify.traces.samples import ions_in_files, sample_blocks
from protid.quantify.traces.seeking.choice import identified_peaks, with_transfers
from protid.quantify.traces.seeking.requests import request_for, votes_of_matches
from protid.quantify.traces.widths import at_usual_widths

MAX_DRAWN_PEAKS, MAX_DRAWN_IONS = 1500, 150
_KEPT = [
    *("ion", "file", "area", "error", "mean_height", "transfer_pfd"),
    *("apex_seconds", "start_seconds", "end_seconds", "drawing"),
]


def traced_ions(
    matches: pd.DataFrame,
    files: Sequence[str],
    design: Design,
    labelling: Labelling | None,
    between_runs: bool,
    measure_runs: MeasureRuns,
) -> Measured:
    """Each run is traced once, at the times that the matches suggest.

    The peaks of the identified ions then give a finer alignment, by which transfers are chosen.
    """
    ions, ion_of_match = ion_library(matches, labelling)
    ions["drawn"] = _drawn(ions, len(files))
    timed = matches[["run", "rt_seconds", "ion_mobility", "mass_error_ppm"]].assign(
        ion=ion_of_match
    )
    timed = timed[(ion_of_match >= 0) & timed["rt_seconds"].notna()].join(ions["form"], on="ion")
    ions["runs"] = ions["form"].map(timed.groupby("form")["run"].nunique()).fillna(0)
    rows_of = timed.groupby("run").indices
    by_run = [timed.iloc[rows_of.get(run, [])] for run in range(len(files))]
    fraction = design.fractions(files).to_numpy(float)

    seconds = [own.groupby("form")["rt_seconds"].first() for own in by_run]
    rough = align(seconds, ions["form"].nunique(), fraction)
    predictor = Predictor(rough) if between_runs else None
    # With labels, ratios are within a run, where both partners come from one place.
    seeks_strays = between_runs and not labelling
    rough_votes = votes_of_matches(by_run, ions["form"], rough) if seeks_strays else []
    requests = (
        request_for(ions, own, run, predictor, rough, rough_votes) for run, own in enumerate(by_run)
    )
    answers = measure_runs(measure_traces, requests)

    expected = Expectations(
        (identified_peaks(answer(), ions) for answer in answers), ions, fraction
    )
    parts, figures = [], []
    for run, answer in enumerate(answers):
        peaks = answer()
        own = identified_peaks(peaks, ions)
        found = with_transfers(own, peaks, by_run[run]["ion"], run, ions, expected, seeks_strays)
        parts.append(found[(found["cut_off"] == 0) & (found["in_outage"] == 0)][_KEPT])
        figures.append(peaks.attrs | run_figures(by_run[run], own, found, expected.alignment, run))
    found = pd.concat(parts, ignore_index=True).sort_values(["ion", "file"], ignore_index=True)
    if labelling:
        found, overall = without_overlap(found, ions), {}
    else:
        found["area"], weights = at_usual_widths(found, design.parts(files))
        overall = {"width_weights": weights}
    found["area"] = rounded(found["area"].to_numpy(float))
    channels = labelling.channels if labelling else None
    untimed = matches["rt_seconds"].isna().groupby(matches["run"]).all()
    warnings = [
        f"{file}: {text}"
        for run, file in enumerate(files)
        for text in run_faults(
            figures[run], untimed.get(run, False), between_runs and len(files) > 1
        )
    ]
    warnings += [] if labelling else fading_warnings(found, design.parts(files), files)
    drawn = found[[len(drawing) > 0 for drawing in found["drawing"]]] if len(found) else found
    drawn["channel_name"] = np.take(channels or [""], ions["channel"][drawn["ion"]])
    return Measured(
        design,
        ions,
        ion_of_match,
        ions_in_files(found, ions, channels),
        sample_blocks(found, ions, files, design, channels),
        warnings,
        figures,
        overall,
        alignment=expected.alignment,
        drawn=drawn,
    )


def _drawn(ions: pd.DataFrame, runs: int) -> np.ndarray:
    """The report draws the best ion of each protein, then the second best, while it has room."""
    best = ions[ions["channel"] == 0]
    turn = best.groupby("group").cumcount().sort_values(kind="stable")
    room = min(MAX_DRAWN_PEAKS // runs, MAX_DRAWN_IONS) * len(best) // max(len(ions), 1)
    return ions["multiplet"].isin(best["multiplet"][turn.index[: max(room, 1)]]).to_numpy()
