"""From all runs' matches to a peak for each ion in each run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from protid.basics.errors import first_few
from protid.quantify.design import Design
from protid.quantify.measured import Measured, MeasureRuns, rounded
from protid.quantify.scans import THINNED
from protid.quantify.traces.alignment import Alignment, Predictor, align
from protid.quantify.traces.expectations import Expectations, mobility_drift
from protid.quantify.traces.fading import fading_warnings
from protid.quantify.traces.labels import Labelling
from protid.quantify.traces.library import MOBILITY_ENDS, ion_library
from protid.quantify.traces.overlap import without_overlap
from protid.quantify.traces.peaks import SHARES
from protid.quantify.traces.run import measure_traces
from protid.quantify.traces.samples import ions_in_files, sample_blocks
from protid.quantify.traces.strays import Votes, votes_of_matches, without_strays
from protid.quantify.traces.transfers import (
    MAX_TRANSFER_PFD,
    MOBILITY_DEVIATION,
    same_peaks,
    transfers,
)
from protid.quantify.traces.widths import at_usual_widths

MATCHES_PER_ION = 3  # the best ones say where to look for its peak
# Where to look for a wanted ion. The times of matches are rough, so this is far more than needed.
REACH_DEVIATIONS, MIN_REACH_SECONDS, MAX_REACH_SECONDS = 4, 30.0, 300.0
# Two runs have an ion in different peaks if it lies further apart than a peak is wide, and than
# so many of the alignment's deviations. The first pair is for the times of matches.
ROUGHLY_APART_DEVIATIONS, MIN_APART_SECONDS, APART_DEVIATIONS = 2, 5.0, 3
SAME_AREA = 0.3  # in log₂. Of other sequences, a few ppm and seconds can part two peaks
MAX_QUIETLY_CUT_OFF = 0.1  # of a run's peaks
MAX_DRAWN_PEAKS, MAX_DRAWN_IONS = 1500, 150
_TARGET = ["mz", "charge", "volts", "mobility", "drawn", *SHARES]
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
    best = [own.groupby("ion").head(MATCHES_PER_ION) for own in by_run] if seeks_strays else []
    rough_votes = votes_of_matches(best, ions["form"], rough) if seeks_strays else []
    requests = (
        _request(ions, own, run, predictor, rough, rough_votes) for run, own in enumerate(by_run)
    )
    answers = measure_runs(measure_traces, requests)

    expected = Expectations((_identified(answer(), ions) for answer in answers), ions, fraction)
    parts, figures = [], []
    for run, answer in enumerate(answers):
        peaks = answer()
        own = _identified(peaks, ions)
        found = _with_transfers(own, peaks, by_run[run]["ion"], run, ions, expected, seeks_strays)
        parts.append(found[(found["cut_off"] == 0) & (found["in_outage"] == 0)][_KEPT])
        figures.append(peaks.attrs | _figures(by_run[run], own, found, expected.alignment, run))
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
        for text in _faults(figures[run], untimed.get(run, False), between_runs and len(files) > 1)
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


def _request(
    ions: pd.DataFrame,
    matches: pd.DataFrame,
    run: int,
    predictor: Predictor | None,
    alignment: Alignment,
    votes: Sequence[Votes] = (),
) -> pd.DataFrame:
    """Without a `predictor`, only identified ions are wanted, in other channels and voltages.

    An ion whose matches differ in mobility is traced at each, so that all runs find its largest.
    """
    best = matches.groupby("ion").head(MATCHES_PER_ION)
    own = ions.loc[best["ion"], _TARGET].assign(
        seconds=best["rt_seconds"].to_numpy(),
        mobility=lambda own: np.where(own["volts"].isna(), best["ion_mobility"], np.nan),
    )
    seconds = ions["form"].map(matches.groupby("form")["rt_seconds"].first())
    if predictor and np.isfinite(alignment.deviation_seconds[run]):
        seconds = seconds.fillna(pd.Series(predictor.seconds(run)[ions["form"]]))
    else:
        kin = ions.groupby(["form", "charge"]).ngroup()
        seconds = seconds.where(kin.isin(kin[own.index]))
    wanted = ions[_TARGET].assign(seconds=seconds)[seconds.notna() & ~ions.index.isin(own.index)]
    deviation = np.nan_to_num(alignment.deviation_seconds[run])
    apart_seconds = max(ROUGHLY_APART_DEVIATIONS * deviation, MIN_APART_SECONDS)
    for rivals in (own_votes.against(run, apart_seconds) for own_votes in votes):
        wanted = pd.concat([wanted, ions.loc[rivals.index, _TARGET].assign(seconds=rivals)])
    reach = REACH_DEVIATIONS * deviation + MIN_REACH_SECONDS
    drift = mobility_drift(own.reset_index(names="ion"), ions)
    wanted["mobility"] *= drift
    request = pd.concat([own.assign(identified=True), wanted.assign(identified=False)])
    request = _with_other_mobilities(request, ions, drift)
    request = request.assign(reach_seconds=min(reach, MAX_REACH_SECONDS))
    request["mz"] *= 1 + 1e-6 * np.nan_to_num(matches["mass_error_ppm"].median()).clip(-50, 50)
    return request.reset_index(names="ion").drop_duplicates(ignore_index=True)


def _with_other_mobilities(request: pd.DataFrame, ions: pd.DataFrame, drift: float) -> pd.DataFrame:
    """`request` is indexed by ion."""
    parts = [request]
    for end in MOBILITY_ENDS:
        mobility = ions[end].to_numpy()[request.index] * drift
        is_apart = np.abs(mobility / request["mobility"].to_numpy() - 1) > MOBILITY_DEVIATION
        parts.append(request.assign(mobility=mobility)[is_apart])
    return pd.concat(parts).sort_values("identified", ascending=False, kind="stable")


def _with_transfers(
    own: pd.DataFrame,
    peaks: pd.DataFrame,
    matched: pd.Series,
    run: int,
    ions: pd.DataFrame,
    expected: Expectations,
    seeks_strays: bool,
) -> pd.DataFrame:
    """One peak for each ion that is found in the run. `matched` are the ions of its matches."""
    width = peaks.attrs["peak_width_seconds"]
    deviation = np.nan_to_num(expected.alignment.deviation_seconds[run])
    apart_seconds = max(APART_DEVIATIONS * deviation, width) if seeks_strays else np.inf
    rivals = expected.votes.against(run, apart_seconds)
    near = expected.of(peaks[~peaks["identified"]], run, own, width)
    wanted = _without_weaker_isomers(near[~near["ion"].isin(matched)], own, ions, width)
    voted = near[near["ion"].isin(rivals.index)].assign(
        expected_seconds=lambda x: x["ion"].map(rivals),
        deviation_seconds=lambda x: np.maximum(x["deviation_seconds"], deviation),
    )
    voted = _without_weaker_isomers(voted, own, ions, width)
    # An ion is judged in its two places as if it were two.
    candidates = pd.concat([wanted, voted.assign(ion=~voted["ion"])], ignore_index=True)
    moved = transfers(own, candidates, peaks.attrs["decoys_per_ion"], width)
    moved = moved[moved["transfer_pfd"] <= MAX_TRANSFER_PFD]
    found, voted = pd.concat([own, moved[moved["ion"] >= 0]]), moved[moved["ion"] < 0]
    return without_strays(found, voted.assign(ion=~voted["ion"])).assign(file=run)


def _identified(peaks: pd.DataFrame, ions: pd.DataFrame) -> pd.DataFrame:
    """Ions that the matches put on the same peak leave it to the best of them."""
    known = ions[["form", "charge", "volts", "peptide_row"]]
    own = peaks[peaks["identified"]].join(known, on="ion").sort_values("ion", ignore_index=True)
    own = own.drop(index=_outranked(own, peaks.attrs["peak_width_seconds"], SAME_AREA))
    return own.assign(transfer_pfd=np.nan)


def _outranked(peaks: pd.DataFrame, width_seconds: float, same_area: float = 0.0) -> np.ndarray:
    """The places of the rows whose peak an earlier row has too, of their sequence or their area."""
    this, that = same_peaks(peaks, peaks, width_seconds)
    sequence, log_area = peaks["peptide_row"].to_numpy(), np.log2(peaks["area"].to_numpy(float))
    is_alike = np.abs(log_area[this] - log_area[that]) < same_area
    return np.unique(this[(this > that) & ((sequence[this] == sequence[that]) | is_alike)])


def _without_weaker_isomers(
    candidates: pd.DataFrame, own: pd.DataFrame, ions: pd.DataFrame, width_seconds: float
) -> pd.DataFrame:
    """Of a sequence's forms that are expected on one peak, only the best is wanted.

    That is the one that this run identified, or else most runs. Otherwise one match with a
    misplaced site would take that peak by luck in half of them.
    """
    wanted = candidates[candidates["decoy"] == 0].drop_duplicates("ion")
    ion = wanted["ion"].to_numpy(int)
    order = np.lexsort((ion, -ions["runs"].to_numpy()[ion], ~wanted["form"].isin(own["form"])))
    wanted, ion = wanted.iloc[order], ion[order]
    wanted = wanted.assign(
        mz=ions["mz"].to_numpy()[ion],
        peptide_row=ions["peptide_row"].to_numpy()[ion],
        apex_seconds=wanted["expected_seconds"],
        mobility=wanted["expected_mobility"],
    )
    return candidates[~candidates["ion"].isin(ion[_outranked(wanted, width_seconds)])]


def _figures(
    matches: pd.DataFrame, own: pd.DataFrame, found: pd.DataFrame, alignment: Alignment, run: int
) -> dict[str, Any]:
    deviation = float(alignment.deviation_seconds[run])
    return {
        "identified_ions": matches["ion"].nunique(),
        "with_peak": len(own),
        "transfers": int(found["transfer_pfd"].count()),
        "cut_off": int(found["cut_off"].sum()),
        "alignment_anchors": len(alignment.anchors[run]),
        "alignment_deviation_seconds": round(deviation, 2) if np.isfinite(deviation) else None,
    }


def _faults(run: dict[str, Any], untimed: bool, between_runs: bool) -> list[str]:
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
