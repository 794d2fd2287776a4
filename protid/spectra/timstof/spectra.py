"""Make spectra of frames: one MS1 for each survey frame, and one MS2 for each precursor."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Container
from functools import cache
from typing import NamedTuple

import numpy as np

from protid.spectra.scan import Ion, Scan, distinct_ions, known_charges
from protid.spectra.timstof.analysis import SURVEY, Analysis
from protid.spectra.timstof.calibration import Row, mobility_of, mz_of
from protid.spectra.timstof.frames import Points, read_frame
from protid.spectra.timstof.peaks import Reach, pick

# A peak takes the points within about one full width at half height, at a resolution of 40,000.
PEAK_REACH_PPM = 25.0
MIN_REACH_SAMPLES = 2.0
MOBILITY_REACH = 0.015  # in 1/K0, at a resolution of about 65
MIN_FRAGMENT_POINTS = 2
MIN_SURVEY_POINTS = 4  # fewer are stray ions, of which a survey frame has 100,000
# In a crowded frame, nearly every peak has a point among the tallest, so only they start one.
SURVEY_SEED_SHARE = 0.4
MIN_SURVEY_SEEDS = 100_000
STANDARD_ACCUMULATION_MS = 100.0  # Bruker states intensities as if ions were gathered this long


class Cycle(NamedTuple):
    """A survey frame, and the precursors that are first fragmented before the next one."""

    survey: int | None
    isolations: dict[int, list[Row]]  # by precursor


def cycles_of(analysis: Analysis) -> list[Cycle]:
    surveys = [number for number, frame in analysis.frames.items() if frame["MsMsType"] == SURVEY]
    by_precursor = defaultdict(list)
    for isolation in analysis.isolations:
        by_precursor[isolation["Precursor"]].append(isolation)
    cycles = [Cycle(survey, {}) for survey in (None, *surveys)]
    for precursor, own in by_precursor.items():
        cycles[bisect_right(surveys, own[0]["Frame"])].isolations[precursor] = own
    return cycles


def scans_of(cycle: Cycle, analysis: Analysis, levels: Container[int]) -> list[Scan]:
    points_of = cache(lambda number: _points(analysis, number))
    scans = []
    if cycle.survey is not None:
        frame = analysis.frames[cycle.survey]
        scans.append(_scan(f"frame={cycle.survey}", 1, frame))
        if 1 in levels:
            _add_peaks(scans[-1], points_of(cycle.survey), frame, analysis)
    for precursor, isolations in cycle.isolations.items():
        scans.append(_fragment_scan(precursor, isolations, analysis))
        if 2 in levels:
            parts = [_isolated(points_of(row["Frame"]), row) for row in isolations]
            summed = Points(*np.concatenate(parts, axis=1))
            _add_peaks(scans[-1], summed, analysis.frames[isolations[0]["Frame"]], analysis)
    return scans


def survey_seeds(points: Points) -> int:
    return max(int(SURVEY_SEED_SHARE * len(points.scan)), MIN_SURVEY_SEEDS)


def _points(analysis: Analysis, number: int) -> Points:
    with analysis.peak_file.open("rb") as file:
        return read_frame(file, analysis.frames[number], analysis.compression)


def _isolated(points: Points, isolation: Row) -> list[np.ndarray]:
    scans = np.array([isolation["ScanNumBegin"], isolation["ScanNumEnd"]], np.int32)
    start, stop = points.scan.searchsorted(scans)
    return [column[start:stop] for column in points]


def _scan(native_id: str, level: int, frame: Row) -> Scan:
    negative = frame["Polarity"] == "-"
    return Scan(native_id, level, rt_seconds=frame["Time"], negative=negative, profile=False)


def _fragment_scan(number: int, isolations: list[Row], analysis: Analysis) -> Scan:
    precursor, first = analysis.precursors[number], isolations[0]
    frames = [analysis.frames[isolation["Frame"]] for isolation in isolations]
    native_id = f"frame={first['Frame']} scan={first['ScanNumBegin']} precursor={number}"
    scan = _scan(native_id, 2, frames[0])
    scan.number = number
    scan.rt_seconds = sum(frame["Time"] for frame in frames) / len(frames)
    mobility_model = analysis.mobility_models[frames[0]["TimsCalibration"]]
    scan.ion_mobility = float(mobility_of(precursor["ScanNumber"], mobility_model))
    centre_mz, half_width = first["IsolationMz"], first["IsolationWidth"] / 2
    ion = Ion(
        # Where the instrument saw no isotope pattern, it states no monoisotopic peak or charge.
        mz=precursor["MonoisotopicMz"] or precursor["LargestPeakMz"] or centre_mz,
        charges=known_charges([str(precursor["Charge"])]),
        window_mz=(centre_mz - half_width, centre_mz + half_width),
        parent_id=f"frame={precursor['Parent']}" if precursor["Parent"] else "",
    )
    scan.ions = distinct_ions([ion])
    return scan


def _add_peaks(scan: Scan, points: Points, frame: Row, analysis: Analysis) -> None:
    mz_model = analysis.mz_models[frame["MzCalibration"]]
    mobility_model = analysis.mobility_models[frame["TimsCalibration"]]
    # The m/z goes as the square of the flight time.
    share = PEAK_REACH_PPM * 1e-6 / 2
    samples = max(
        share * mz_model["DigitizerDelay"] / mz_model["DigitizerTimebase"], MIN_REACH_SAMPLES
    )
    if scan.level == 1:
        first, last = mobility_of(np.array([0, frame["NumScans"]]), mobility_model)
        scans = MOBILITY_REACH * frame["NumScans"] / abs(first - last)
        seeds = survey_seeds(points)
        peaks = pick(points, Reach(samples, share, float(scans), MIN_SURVEY_POINTS, seeds))
        scan.peak_mobility = mobility_of(peaks.scan, mobility_model)
    else:
        peaks = pick(points, Reach(samples, share, math.inf, MIN_FRAGMENT_POINTS, len(points.scan)))
    scan.mz = mz_of(peaks.sample, mz_model, frame)
    accumulation_ms = frame["AccumulationTime"] or STANDARD_ACCUMULATION_MS
    scan.intensity = peaks.ions * (STANDARD_ACCUMULATION_MS / accumulation_ms)
