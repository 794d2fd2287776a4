"""Trace one run: its identified ions, the ions that it might hold, and decoys of those."""

from itertools import product

import numpy as np
import pandas as pd

from protid.quantify.mass_steps import without_mass_steps
from protid.quantify.medians import running_median
from protid.quantify.scans import THINNED, RunScans
from protid.quantify.traces.index import TRACE_ROWS, SurveyIndex, extract, survey_index
from protid.quantify.traces.outages import are_near, outages_of
from protid.quantify.traces.peaks import PEAK_COLUMNS, Tracing, find_peaks, peak_table
from protid.spectra.clocks import run_starts
from protid.spectra.model import SurveyScans
from protid.spectra.offset import offsets_from_surveys, positions_at
from protid.stats.spread import robust_sigma

FIRST_TRACING = Tracing(tolerance=25e-6, width_seconds=8.0)
MIN_TOLERANCE, MAX_TOLERANCE, TOLERANCE_DEVIATIONS = 8e-6, 40e-6, 6
LEARNING_IONS = 2000
LEARNT_DRIFT = 20e-6  # the first tracing follows one up to this, and more smoothly
MIN_TRANSFER_SCANS = 2
# Each wanted ion gets so many decoys that together they can show a rate of 1% even in a small run.
WANTED_DECOYS, MIN_DECOYS, MAX_DECOYS = 12_000, 2, 40
AFFORDABLE_DECOYS = 300_000  # of all a run's wanted ions
TRANSFERS_PER_IDENTIFIED = 2  # about as many as a run that is poorer than the others can have
DRAWN_ISOTOPES, DRAWN_POINTS = 3, 32
# With FAIMS, each voltage's scans are a run of their own. Without, the only key is None.
Series = dict[float | None, SurveyIndex]


def measure_traces(scans: RunScans, request: pd.DataFrame, threads: int) -> pd.DataFrame:
    """Peaks, with `PEAK_COLUMNS`, and the `ion`, `identified`, `decoy`, `mz` and `drawing` of each.

    `request` has one row per match and per wanted ion: what `find_peaks` needs, and ion,
    identified, volts and drawn. An identified ion gets one peak, and the others all that are near.
    `decoy` is 0 for the ion itself.
    """
    runs = len(run_starts(scans.surveys)) + 1  # the traces of several would run into each other
    surveys = scans.surveys
    chosen = _scans_of_series(surveys, bool(request["volts"].notna().any())) if runs == 1 else {}
    for own_scans in chosen.values():
        surveys = without_mass_steps(surveys, own_scans)
    series = {volts: survey_index(surveys, own_scans) for volts, own_scans in chosen.items()}
    if series:
        request = _on_survey_scale(request, surveys)
    del surveys  # which may be a copy
    tracing, errors = _learn(series, request[request["identified"]])
    if len(errors):
        drift = running_median(errors["apex_seconds"].to_numpy(), errors["error"].to_numpy())
        request = request.assign(mz=request["mz"] * (1 + np.interp(request["seconds"], *drift)))
    own, wanted = request[request["identified"]], request[~request["identified"]]
    unidentified = wanted["ion"][~wanted["ion"].isin(own["ion"])].nunique()
    decoys = _decoys_per_ion(len(wanted), own["ion"].nunique(), unidentified)
    targets = pd.concat([own.assign(decoy=0), _with_decoys(wanted, decoys)], ignore_index=True)
    peaks = pd.concat(
        [
            _own_peaks(series, targets[: len(own)], tracing, threads),
            _peaks(series, targets[len(own) :], tracing, MIN_TRANSFER_SCANS, threads),
        ],
        ignore_index=True,
    )
    peaks = peaks.join(targets[["ion", "identified", "decoy"]], on="target")
    peaks["drawing"] = _drawings(series, targets, peaks, tracing)
    outages = [
        x
        for index in series.values()
        for x in outages_of(index, tracing.width_seconds, own["seconds"])
    ]
    peaks["in_outage"] = are_near(peaks["apex_seconds"], outages, tracing.width_seconds)
    # A method may well end with the flow sent to waste.
    last_seconds = peaks["apex_seconds"][peaks["decoy"] == 0].max() + tracing.width_seconds
    peaks.attrs = {
        "outages_seconds": [list(x) for x in sorted(outages) if not x[0] > last_seconds],
        "survey_scans": sum(len(index.times) for index in series.values()),
        "trace_tolerance_ppm": round(1e6 * tracing.tolerance, 1),
        "peak_width_seconds": round(tracing.width_seconds, 2),
        "decoys_per_ion": decoys,
        **({"joined_runs": runs} if runs > 1 else {}),
        **({THINNED: scans.thinned_to} if scans.thinned_to else {}),
    }
    return peaks.drop(columns="target")


def _on_survey_scale(request: pd.DataFrame, surveys: SurveyScans) -> pd.DataFrame:
    position, mz = positions_at(surveys, request["seconds"].to_numpy()), request["mz"].to_numpy()
    own = request["identified"].to_numpy(bool)
    offsets = offsets_from_surveys(surveys, position[own], mz[own], position, LEARNT_DRIFT)
    return request.assign(mz=mz / (1 + offsets))


def _decoys_per_ion(wanted: int, identified: int, unidentified: int) -> int:
    """A rate of 1% allows D × transfers / 100 decoys to pass. If that is few, luck decides it.

    An ion may be `wanted` in several places, and though it is identified.
    """
    likely = max(min(unidentified, TRANSFERS_PER_IDENTIFIED * identified), 1)
    decoys = min(WANTED_DECOYS // likely, AFFORDABLE_DECOYS // max(wanted, 1), MAX_DECOYS)
    return max(decoys, MIN_DECOYS)


def _with_decoys(wanted: pd.DataFrame, decoys: int) -> pd.DataFrame:
    decoy, row = np.divmod(np.arange((decoys + 1) * len(wanted)), max(len(wanted), 1))
    targets = wanted.iloc[row]
    shift_da = _DECOY_SHIFTS_DA[(targets["ion"].to_numpy() + decoy) % len(_DECOY_SHIFTS_DA)]
    return targets.assign(
        decoy=decoy, mz=targets["mz"] + shift_da * (decoy > 0) / targets["charge"]
    )


def _decoy_shifts_da() -> np.ndarray:
    """Differences in formula that leave the mass among those of peptides.

    Peptides' masses are not spread evenly even at a scale of ppm, and one that is absent is most
    easily mistaken for another of its formula. So a decoy is a formula too. Losses and gains that
    the peptide itself can undergo, which lack carbon, are left out.
    """
    atoms = np.array(list(product((-3, -2, -1, 1, 2, 3), range(-6, 7), (-1, 0, 1), (-1, 0, 1))))
    shift_da = atoms @ [12.0, 1.00782503, 14.0030740, 15.9949146]
    closed_shell = (atoms[:, 1] + atoms[:, 2]) % 2 == 0
    usual = np.abs(shift_da - 1.0005 * shift_da.round()) < 0.025
    shift_da = shift_da[closed_shell & usual & (np.abs(shift_da) > 9)]
    return shift_da[np.argsort(np.abs(shift_da), kind="stable")[: 2 * MAX_DECOYS]]


_DECOY_SHIFTS_DA = _decoy_shifts_da()


def _scans_of_series(surveys: SurveyScans, by_voltage: bool) -> dict[float | None, np.ndarray]:
    usable = np.isfinite(surveys.rt_seconds) & (np.diff(surveys.peak_start) > 0)
    volts = surveys.faims_volts
    if not by_voltage or np.isnan(volts).all():
        return {None: np.flatnonzero(usable)} if usable.any() else {}
    return {
        voltage: np.flatnonzero(usable & (volts == voltage))
        for voltage in np.unique(volts[usable & np.isfinite(volts)])
    }


def _at(voltage: float | None, targets: pd.DataFrame) -> pd.DataFrame:
    return targets if voltage is None else targets[targets["volts"] == voltage]


def _peaks(
    series: Series, targets: pd.DataFrame, tracing: Tracing, min_scans: int, threads: int
) -> pd.DataFrame:
    parts = [
        find_peaks(index, _at(voltage, targets), tracing, min_scans, threads)
        for voltage, index in series.items()
    ]
    return pd.concat(parts or [peak_table(np.empty((0, len(PEAK_COLUMNS))), targets)])


def _own_peaks(series: Series, own: pd.DataFrame, tracing: Tracing, threads: int) -> pd.DataFrame:
    """Of the peaks in which an ion was fragmented, the largest."""
    own = own.assign(reach_seconds=tracing.width_seconds / 2)
    peaks = _peaks(series, own, tracing, 0, threads).sort_values("area", kind="stable")
    return peaks[~own["ion"].loc[peaks["target"].to_numpy()].duplicated(keep="last").to_numpy()]


def _learn(series: Series, own: pd.DataFrame) -> tuple[Tracing, pd.DataFrame]:
    """The run's peak width and mass tolerance, and peaks that show its mass error over time."""
    own = own.iloc[:: 1 + len(own) // LEARNING_IONS]
    tracing = FIRST_TRACING
    for _ in range(2):
        peaks = _own_peaks(series, own, tracing, 1)
        peaks = peaks[peaks["scans"] >= MIN_TRANSFER_SCANS]
        if len(peaks) == 0:
            break
        times, errors = peaks["apex_seconds"].to_numpy(), peaks["error"].to_numpy()
        spread = robust_sigma(errors - np.interp(times, *running_median(times, errors)))
        tolerance = min(max(TOLERANCE_DEVIATIONS * spread, MIN_TOLERANCE), MAX_TOLERANCE)
        width_seconds = float(peaks["width_seconds"].median())
        learnt = Tracing(tolerance, width_seconds)
        tracing = learnt._replace(tolerance=max(tolerance, FIRST_TRACING.tolerance))
    return learnt if len(peaks) else tracing, peaks


def _drawings(
    series: Series, targets: pd.DataFrame, peaks: pd.DataFrame, tracing: Tracing
) -> list[np.ndarray]:
    """For the peaks of drawn ions: the first and last time, and then each isotope's trace."""
    drawings = [np.empty(0, np.float32)] * len(peaks)
    drawn = targets.loc[peaks["target"]].reset_index(drop=True)
    drawn = drawn[drawn["drawn"] & (drawn["decoy"] == 0)]
    margin = tracing.width_seconds * np.array([-1, 1])
    spans = peaks[["start_seconds", "end_seconds"]].to_numpy() + margin
    for voltage, index in series.items():
        for peak, mz, charge, mobility in _at(voltage, drawn)[
            ["mz", "charge", "mobility"]
        ].itertuples():
            first, end = np.searchsorted(index.times, spans[peak]).tolist()
            traces = np.zeros((TRACE_ROWS, end - first))
            extract(index, mz, float(charge), mobility, tracing.tolerance, first, traces)
            times = index.times[first:end]
            grid = np.linspace(times[0], times[-1], DRAWN_POINTS)
            lines = [np.interp(grid, times, trace) for trace in traces[:DRAWN_ISOTOPES]]
            drawings[peak] = np.concatenate([grid[[0, -1]], *lines], dtype=np.float32)
    return drawings
