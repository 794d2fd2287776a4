"""Make one series of survey scans from a method that takes several kinds of MS1 scan in turn.

An ion would seem to vanish in each scan that could not have shown it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from protid.basics.ragged import ragged_index, starts_of
from protid.spectra.model import SurveyScans

ION_TRAP, PARTIAL = 1, 2  # they add up to a scan's kind, and the lowest is best
LONGEST_CYCLE = 30  # scans
SEGMENT_OVERLAP = 0.25  # of the narrower one's range
LEAST_SEGMENTS = 0.4  # of the steps from scan to scan; sparse scans can miss each other by chance


def of_best_kind(scans: SurveyScans, kind: np.ndarray) -> SurveyScans:
    """Without the scans that lie between better ones."""
    if len(kind) == 0 or np.ptp(kind) == 0:
        return scans
    padded = np.pad(kind, LONGEST_CYCLE, constant_values=kind.min())
    best = sliding_window_view(padded, LONGEST_CYCLE + 1).min(axis=1)
    kept = np.flatnonzero(kind <= np.maximum(best[: len(kind)], best[LONGEST_CYCLE:]))
    start, peaks = ragged_index(scans.peak_start, kept)
    return _with_peaks(scans, kept, scans.rt_seconds[kept], start, peaks)


def with_segments_joined(scans: SurveyScans) -> SurveyScans:
    """Scans in a row that each cover another range of m/z become one, at their mean time."""
    order = np.argsort(np.nan_to_num(scans.faims_volts), kind="stable")
    first, end = scans.peak_start[order], scans.peak_start[order + 1]
    spans = np.column_stack([scans.mz[first], scans.mz[end - 1]])
    if len(order) < LONGEST_CYCLE or _are_apart(spans[:-1], spans[1:]).mean() < LEAST_SEGMENTS:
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
    mobility = scans.mobility[peaks] if len(scans.mobility) else scans.mobility
    per_scan = scans.position[kept], seconds, scans.faims_volts[kept]
    return SurveyScans(*per_scan, start, scans.mz[peaks], scans.intensity[peaks], mobility)
