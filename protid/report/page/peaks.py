"""Pack the stored peaks of the page's peptides into base64 text.

A peak takes three bytes, and so four characters, which lets the browser decode one spectrum alone:

    two bytes, low first: the steps of STEP in ln m/z from the peak before
    one byte: √(intensity / base peak), from 1 to 255

Peaks of height 0 bridge gaps that two bytes cannot span.
"""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from protid.basics.ragged import starts_of
from protid.spectra.deisotope import Peaks, strongest_peaks
from protid.store.searched_file import SearchedFile

MAX_PEAKS = 1_700_000
MIN_PEAKS_PER_SPECTRUM = 50
STEP = 2e-6  # m/z is kept to ±1 ppm
LONGEST_GAP = 0xFFFF
_PACKED_PEAK = np.dtype([("gap", "<u2"), ("height", "u1")])


def packed_peaks(
    files: Sequence[SearchedFile], *lists: pd.DataFrame
) -> list[tuple[dict[str, Any], str]]:
    """For each list of matches, where each one's peaks lie in a text, and that text."""
    packers = list(map(_Packer, lists))
    for number in sorted(set().union(*(packer.rows for packer in packers))):
        if files[number].account.get("fragment_tolerance"):  # or else another engine searched it
            stored = files[number].read_table(["peak_mz", "peak_intensity"])
            for packer in packers:
                packer.add(number, stored)
    return [packer.packed() for packer in packers]


class _Packer:
    """A large run keeps fewer peaks of each spectrum, and then only the first of `matches`."""

    def __init__(self, matches: pd.DataFrame) -> None:
        matches = matches[: MAX_PEAKS // MIN_PEAKS_PER_SPECTRUM]
        self.rows = matches.groupby("file_row").indices
        self._stored_row = matches["stored_row"].to_numpy()
        self._per_spectrum, self._trimmed = MAX_PEAKS // max(len(matches), 1), False
        self._start, self._count, self._first_step = np.zeros((3, len(matches)), dtype=np.int64)
        self._bytes = bytearray()

    def add(self, file_row: int, table: pa.Table) -> None:
        if (rows := self.rows.get(file_row)) is None:
            return
        stored = _peaks_in(table.take(self._stored_row[rows]))
        peaks = strongest_peaks(stored, self._per_spectrum)
        self._trimmed |= len(peaks.mz) < len(stored.mz)
        packed, start, self._first_step[rows] = _pack(peaks)
        self._start[rows] = len(self._bytes) // packed.itemsize + start[:-1]
        self._count[rows] = np.diff(start)
        self._bytes += packed.tobytes()

    def packed(self) -> tuple[dict[str, Any], str]:
        return {
            "step": STEP,
            "trimmed_to": self._per_spectrum if self._trimmed else None,
            "start": self._start.tolist(),
            "count": self._count.tolist(),
            "first_step": self._first_step.tolist(),
        }, b64encode(self._bytes).decode()


def _peaks_in(table: pa.Table) -> Peaks:
    counts = pc.list_value_length(table["peak_mz"]).fill_null(0).to_numpy()
    mz = pc.list_flatten(table["peak_mz"]).to_numpy().astype(np.float64)
    intensity = pc.list_flatten(table["peak_intensity"]).to_numpy().astype(np.float32)
    return Peaks(starts_of(counts), mz, intensity, np.zeros(len(mz), dtype=np.uint8))


def _pack(peaks: Peaks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The packed peaks, each spectrum's start among them, and the step of its first peak."""
    counts = np.diff(peaks.start)
    first = peaks.start[:-1][counts > 0]
    steps = np.rint(np.log(peaks.mz) / STEP).astype(np.int32)
    gap = np.diff(steps, prepend=np.int32(0))
    gap[first] = 0
    bridges, rest = np.divmod(gap, LONGEST_GAP)
    slot = starts_of(bridges + 1)
    base_peak = np.repeat(np.maximum.reduceat(peaks.intensity, first), counts[counts > 0])
    packed = np.zeros(slot[-1], dtype=_PACKED_PEAK)
    packed["gap"] = LONGEST_GAP
    packed["gap"][slot[1:] - 1] = rest
    packed["height"][slot[1:] - 1] = np.rint(255 * np.sqrt(peaks.intensity / base_peak)).clip(1)
    first_step = np.zeros(len(counts), dtype=np.int64)
    first_step[counts > 0] = steps[first]
    return packed, slot[peaks.start], first_step
