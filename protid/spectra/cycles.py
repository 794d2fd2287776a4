"""Make one series of survey scans from a method that takes several kinds of MS1 scan in turn.

An ion would seem to vanish in each scan that could not have shown it.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from protid.basics.ragged import ragged_index, starts_of
from protid.spectra.model import SurveyScans

ION_TRAP, PARTIAL = 1, 2  # they add up to a scan's kind, and the lowest is best
LONGEST_CYCLE = 15  # scans
FEWEST_PEAKS = 10  # from which a scan's range can be told
SEGMENT_OVERLAP = 0.5  # of the narrower one's range
LEAST_SEGMENTS = 0.4  # of the steps from scan to scan
_FUNCTION = re.compile(r"(?:merged=\d+ )?function=(\d{1,3}) ")


def of_best_kind(scans: SurveyScans, kind: np.ndarray) -> SurveyScans:
    """Without the short stretches of scans between better ones."""
    is_kept = np.ones(len(kind), dtype=np.bool_)
    for better in np.unique(kind)[:-1]:
        is_worse = kind > better
        stretch = np.cumsum(~is_worse)
        is_kept &= ~is_worse | (np.bincount(stretch, is_worse)[stretch] > LONGEST_CYCLE)
    return only(scans, is_kept)


def functions_of(native_ids: Sequence[str]) -> np.ndarray:
    """The number of each of Waters' scans' function, or else 0."""
    found = map(_FUNCTION.match, native_ids)
    return np.array([int(own[1]) if own else 0 for own in found], dtype=np.int64)


def are_of_lock_mass(function: np.ndarray, rt_seconds: np.ndarray) -> np.ndarray:
    """Waters sprays its reference now and then between the surveys, as a later function."""
    is_lock_mass = np.zeros(len(function), dtype=np.bool_)
    for later in np.unique(function)[1:]:
        own, others = rt_seconds[function == later], rt_seconds[function < later]
        meanwhile = np.count_nonzero((own.min() <= others) & (others <= own.max()))
        is_lock_mass[function == later] = meanwhile > 2 * len(own)
    return is_lock_mass


def only(scans: SurveyScans, is_kept: np.ndarray) -> SurveyScans:
    if is_kept.all():
        return scans
    kept = np.flatnonzero(is_kept)
    start, peaks = ragged_index(scans.peak_start, kept)
    return _with_peaks(scans, kept, scans.rt_seconds[kept], start, peaks)


def with_bins_joined(scans: SurveyScans, mobility: np.ndarray) -> SurveyScans:
    """Scans of one time, each at its own `mobility`, become one whose peaks have mobilities."""
    if len(scans.mobility) or not np.isfinite(mobility).all():
        return scans
    is_first = np.diff(scans.rt_seconds, prepend=np.nan) != 0
    if is_first.all():
        return scans
    counts, kept = np.diff(scans.peak_start), np.flatnonzero(is_first)
    peaks = np.lexsort((scans.mz, np.repeat(np.cumsum(is_first), counts)))
    scans = replace(scans, mobility=np.repeat(mobility, counts).astype(np.float32))
    start = np.append(scans.peak_start[kept], len(peaks))
    return _with_peaks(scans, kept, scans.rt_seconds[kept], start, peaks)


def with_segments_joined(scans: SurveyScans) -> SurveyScans:
    """Scans in a row that each cover another range of m/z become one, at their mean time."""
    order = np.argsort(np.nan_to_num(scans.faims_volts), kind="stable")
    first, end = scans.peak_start[order], scans.peak_start[order + 1]
    spans = np.column_stack([scans.mz[first], scans.mz[end - 1]])
    telling = spans[end - first >= FEWEST_PEAKS]
    if (
        len(telling) < LONGEST_CYCLE
        or _are_apart(telling[:-1], telling[1:]).mean() < LEAST_SEGMENTS
    ):
        return scans
    volts, cycles = np.nan_to_num(scans.faims_volts[order]), [[0]]
    for at in range(1, len(order)):
        if volts[at] == volts[at - 1] and _are_apart(spans[cycles[-1]], spans[[at]]).all():
            cycles[-1].append(at)
        else:
            cycles.append([at])
    cycles.sort(key=lambda cycle: order[cycle[0]])
    peaks = []
    for cycle in cycles:
        own, reached_mz = [], 0.0
        for at in sorted(cycle, key=lambda at: spans[at, 0]):  # an overlap counts once
            rows = np.arange(first[at], end[at])
            own.append(rows[scans.mz[rows] > reached_mz + 0.01])
            reached_mz = max(reached_mz, spans[at, 1])
        peaks.append(np.concatenate(own))
    return _with_peaks(
        scans,
        order[[cycle[0] for cycle in cycles]],
        np.array([scans.rt_seconds[order[cycle]].mean() for cycle in cycles]),
        starts_of(np.array(list(map(len, peaks)))),
        np.concatenate(peaks),
    )


def _are_apart(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    overlap = np.minimum(spans[:, 1], others[:, 1]) - np.maximum(spans[:, 0], others[:, 0])
    return overlap < SEGMENT_OVERLAP * np.minimum(np.ptp(spans, axis=1), np.ptp(others, axis=1))


def _with_peaks(
    scans: SurveyScans, kept: np.ndarray, seconds: np.ndarray, start: np.ndarray, peaks: np.ndarray
) -> SurveyScans:
    return replace(
        scans.with_peaks(start, peaks),
        position=scans.position[kept],
        rt_seconds=seconds,
        faims_volts=scans.faims_volts[kept],
    )
