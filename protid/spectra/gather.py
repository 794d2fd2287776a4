"""Gather a file's survey scans, within a fixed amount of memory."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from protid.basics.ragged import starts_of
from protid.spectra.cycles import (
    ION_TRAP,
    PARTIAL,
    are_of_lock_mass,
    functions_of,
    of_best_kind,
    only,
    with_bins_joined,
    with_segments_joined,
)
from protid.spectra.joining import in_file_order
from protid.spectra.model import SurveyScans
from protid.spectra.scan import NO_PEAKS, Batch

# An Orbitrap's two-hour run has half as many. A TOF's can have ten times more, mostly noise.
MAX_SURVEY_PEAKS = 40_000_000
FEWEST_SCANS, FEW_PEAKS = 20, (30, 500)
_NO_MOBILITY = np.empty(0, np.float32)
_NO_SCANS = SurveyScans(
    np.empty(0, np.int64), NO_PEAKS, NO_PEAKS, np.zeros(1, np.int64), NO_PEAKS, *[_NO_MOBILITY] * 2
)


class SurveyGatherer:
    """Keeps every peak or, if they are too many, the same number of each scan's tallest."""

    def __init__(self, most_peaks: int = 0) -> None:
        """`most_peaks` can raise the limit."""
        self._most_peaks = max(most_peaks, MAX_SURVEY_PEAKS)
        self._parts: list[SurveyScans] = []
        self._kinds: list[np.ndarray] = []
        self._mobilities: list[np.ndarray] = []  # of whole scans
        self._functions: list[np.ndarray] = []
        self._peaks = 0
        self._most_per_scan = 1 << 20
        self.thinned_to = 0  # peaks in a scan, once there were too many

    def add(self, batch: Batch) -> None:
        """Its scans have had their peaks picked."""
        for table in batch.tables:
            if table.level == 1 and len(table.mz):
                peaks = table.peak_start, table.mz, table.intensity, _NO_MOBILITY
                self._add(SurveyScans(table.position, table.rt_seconds, table.faims_volts, *peaks))
                self._kinds.append(ION_TRAP * table.ion_trap)
                self._mobilities.append(table.ion_mobility)
                self._functions.append(functions_of(table.native_id))
        for scan in batch.scans:
            if scan.level == 1 and len(scan.mz) and not scan.negative:
                self._add(
                    SurveyScans(
                        position=np.array([scan.position]),
                        rt_seconds=np.array([scan.rt_seconds]),
                        faims_volts=np.array([scan.faims_volts]),
                        peak_start=np.array([0, len(scan.mz)]),
                        mz=scan.mz,
                        intensity=scan.intensity,
                        mobility=_NO_MOBILITY if scan.peak_mobility is None else scan.peak_mobility,
                    )
                )
                self._kinds.append(np.array([ION_TRAP * scan.ion_trap + PARTIAL * scan.partial]))
                self._mobilities.append(np.array([scan.ion_mobility]))
                self._functions.append(functions_of([scan.native_id]))

    def _add(self, scans: SurveyScans) -> None:
        self._parts.append(_tallest(scans, self._most_per_scan))
        self._peaks += len(self._parts[-1].mz)
        while self._peaks > self._most_peaks and self._most_per_scan > 1:
            self.thinned_to = self._most_per_scan = self._most_per_scan * 3 // 4
            for number, part in enumerate(self._parts):
                self._parts[number] = _tallest(part, self._most_per_scan)
            self._peaks = sum(len(part.mz) for part in self._parts)

    def surveys(self) -> SurveyScans:
        """Once, as the gatherer lets go of them."""
        parts, self._parts = self._parts, []
        if not parts:
            return _NO_SCANS
        if not all(len(part.mobility) for part in parts):
            parts = [replace(part, mobility=_NO_MOBILITY) for part in parts]
        order = np.argsort(np.concatenate([part.position for part in parts]), kind="stable")
        scans, parts = in_file_order([_NO_SCANS, *parts], ("mz", "intensity", "mobility")), []
        is_sample = ~are_of_lock_mass(np.concatenate(self._functions)[order], scans.rt_seconds)
        scans, order = only(scans, is_sample), order[is_sample]
        kind, mobility = (np.concatenate(x)[order] for x in (self._kinds, self._mobilities))
        scans = of_best_kind(scans, kind) if kind.any() else with_bins_joined(scans, mobility)
        return with_segments_joined(scans)


def thinning_warnings(surveys: SurveyScans) -> list[str]:
    """A converter's filter may have left every scan the same few peaks."""
    counts = np.diff(surveys.peak_start)
    most = counts.max(initial=0)
    if len(counts) < FEWEST_SCANS or not FEW_PEAKS[0] <= most <= FEW_PEAKS[1]:
        return []
    warning = (
        f"the MS1 scans were cut to {most} peaks, so second precursors are missed, purities are "
        "too high and weak ions have no quantity; convert the raw file again, with no threshold "
        "on MS1"
    )
    return [warning] if np.mean(counts == most) > 0.5 else []


def _tallest(scans: SurveyScans, most: int) -> SurveyScans:
    if len(scans.mz) <= most or (counts := np.diff(scans.peak_start)).max() <= most:
        return scans
    kept = np.concatenate(
        [
            start + np.sort(np.argsort(-scans.intensity[start:stop], kind="stable")[:most])
            for start, stop in pairwise(scans.peak_start)
        ]
    )
    return scans.with_peaks(starts_of(np.minimum(counts, most)), kept)
