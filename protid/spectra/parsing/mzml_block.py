"""Read the usual spectra of a block of mzML all at once.

Usual means: marked as centroids, positive, broken by collision, with at most one precursor, and
with two arrays of floats that are plain or zlib. The others are left to mzml_spectrum.py, whose
result this must equal.
"""

from collections import Counter
from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from protid.basics.ragged import starts_of
from protid.spectra.parsing import mzml_kernels as fields
from protid.spectra.parsing import mzml_spectrum as terms
from protid.spectra.parsing.mzml_kernels import DOUBLE, PLAIN, SINGLE, UNUSUAL, ZIPPED
from protid.spectra.parsing.thermo_filter import ION_TRAP, PARTIAL_MODES, VOLTAGE
from protid.spectra.scan import MAX_CHARGE, MAX_MZ, MAX_PEAKS, ScanTable

_MIN_SPECTRUM_BYTES = 400
_MAX_PEAKS_PER_LETTER = 2  # so that a small block cannot ask for much memory
_MAX_ID_BYTES = 200
_MAX_NUMBER_BYTES = 32
_MAX_MODE_BYTES = 80  # of a filter string, before its masses
_ENCODINGS = [width | packing for width in (SINGLE, DOUBLE) for packing in (ZIPPED, PLAIN)]
_MEANING_OF = {
    terms.MS_LEVEL: fields.LEVEL,
    terms.START_TIME: fields.TIME,
    **dict.fromkeys(terms.MOBILITIES, fields.MOBILITY),
    terms.FAIMS_VOLTAGE: fields.FAIMS,
    terms.SELECTED_MZ: fields.SELECTED_MZ,
    terms.CHARGE: fields.CHARGE,
    terms.WINDOW_TARGET: fields.TARGET,
    terms.WINDOW_BELOW: fields.BELOW,
    terms.WINDOW_ABOVE: fields.ABOVE,
    terms.FILTER_STRING: fields.FILTER,
    terms.CENTROID: fields.CENTROIDS,
    terms.MZ_ARRAY: fields.IS_MZ,
    terms.INTENSITY_ARRAY: fields.IS_INTENSITY,
    terms.FLOAT_32: SINGLE,
    terms.FLOAT_64: DOUBLE,
    terms.NO_COMPRESSION: PLAIN,
    **dict.fromkeys(terms.ZLIB_ALONE, ZIPPED),
    **dict.fromkeys([*terms.ELECTRON, *terms.COMBINED, terms.NEGATIVE_SCAN], UNUSUAL),
    **dict.fromkeys([terms.POSSIBLE_CHARGE, terms.PEAK_LIST_SCANS, *terms.PARTIAL_SCANS], UNUSUAL),
    terms.SELECTED_MZ_IN_VERSION_1_0: UNUSUAL,
}
_MEANINGS = np.zeros(4000, np.int64)
_MEANINGS[[int(term[3:]) - fields.FIRST_ACCESSION for term in _MEANING_OF]] = [
    *_MEANING_OF.values()
]


@dataclass(frozen=True)
class Block:
    """Positions count from the block's first spectrum."""

    count: int
    tables: list[ScanTable]
    unread: Counter[int]  # the spectra of levels that are not wanted
    left: list[tuple[int, int, int]]  # each other spectrum's position, and its span of the text


class _Index:
    """Where each field of each spectrum stands in the text."""

    def __init__(self, text: np.ndarray, spans: np.ndarray, marks: np.ndarray) -> None:
        self.text, self.spans, self.marks = text, spans, marks
        self.sizes = spans[:, :, 1] - spans[:, :, 0]

    def of(self, rows: np.ndarray) -> "_Index":
        return _Index(self.text, self.spans[rows], self.marks[rows])

    def texts(self, field: int, most_bytes: int) -> np.ndarray:
        width = min(self.sizes[:, field].max(initial=1), most_bytes)
        rows = np.zeros((len(self.marks), width), np.uint8)
        fields.copy_texts(self.text, self.spans, field, rows)
        return rows.view(f"S{width}")[:, 0]

    def numbers(self, field: int) -> np.ndarray:
        """NaN where there is none. Raises ValueError for anything but a finite number."""
        values = np.full(len(self.marks), np.nan)
        if (stated := self.sizes[:, field] > 0).any():
            texts = self.texts(field, _MAX_NUMBER_BYTES)[stated]
            alike = (texts == texts[0]).all()
            values[stated] = (texts[:1] if alike else texts).astype(np.float64)
            if self.sizes[:, field].max() > _MAX_NUMBER_BYTES or np.isinf(values).any():
                raise ValueError
        return values

    def ids(self, field: int) -> list[str]:
        """Raises ValueError for any that is not plain ASCII."""
        joined = b"\n".join(self.texts(field, _MAX_ID_BYTES).tolist())
        ids = joined.decode("ascii").split("\n")
        too_long = self.sizes[:, field].max() > _MAX_ID_BYTES
        if too_long or b"&" in joined or len(ids) != len(self.marks):
            raise ValueError
        return ids


def read_block(padded: bytes, levels: Container[int]) -> Block | None:
    """`padded` holds whole spectra, then PADDING_BYTES. None if the block as a whole is unusual."""
    text = np.frombuffer(padded, np.uint8)
    most = len(text) // _MIN_SPECTRUM_BYTES + 1
    spans, marks = np.empty((most, fields.FIELD_COUNT, 2), np.int64), np.empty(most, np.int64)
    count = fields.index_spectra(text, _MEANINGS, spans, marks)
    if count <= 0 or not np.all(marks[:count] & fields.CLOSED):
        return None
    try:
        return _read(_Index(text, spans[:count], marks[:count]), levels)
    except ValueError:
        return None


def _read(index: _Index, levels: Container[int]) -> Block:
    level = index.numbers(fields.LEVEL)
    left = np.ones(len(level), np.bool_)
    tables, unread = [], Counter[int]()
    for wanted in (1, 2, 3):
        own = level == wanted
        if wanted not in levels:
            unread[wanted] = int(own.sum())
            left &= ~own
        elif wanted < 3 and len(rows := np.flatnonzero(own & _is_usual(index))):
            tables.append(_table(index.of(rows), rows, wanted))
            left[tables[-1].position] = False
    edges = [*index.spans[:, fields.START, 0].tolist(), len(index.text)]
    spans = [(row, edges[row], edges[row + 1]) for row in np.flatnonzero(left).tolist()]
    return Block(len(level), tables, +unread, spans)


def _is_usual(index: _Index) -> np.ndarray:
    usual = index.marks & (UNUSUAL | fields.CENTROIDS) == fields.CENTROIDS
    for shift, content in (
        (fields.MZ_SHIFT, fields.IS_MZ),
        (fields.INTENSITY_SHIFT, fields.IS_INTENSITY),
    ):
        encoding = (index.marks >> shift & (UNUSUAL - SINGLE)) ^ content
        usual &= (encoding[:, None] == _ENCODINGS).any(axis=1)
    filters = index.texts(fields.FILTER, _MAX_MODE_BYTES)
    usual &= (np.char.find(filters, VOLTAGE) < 0) | (index.sizes[:, fields.FAIMS] > 0)
    for mode in PARTIAL_MODES:
        usual &= np.char.find(filters, mode) < 0
    has_time, has_unit = index.sizes[:, [fields.TIME, fields.TIME_UNIT]].T > 0
    return usual & (has_time == has_unit) & (index.sizes[:, fields.ID] > 0)


def _table(index: _Index, position: np.ndarray, level: int) -> ScanTable:
    """The spectra of one level, less those that turn out to be unusual."""
    precursor_mz, target_mz = index.numbers(fields.SELECTED_MZ), index.numbers(fields.TARGET)
    precursor_mz = np.where(precursor_mz > 0, precursor_mz, target_mz)
    target_mz = np.where(target_mz > 0, target_mz, precursor_mz)
    below_mz, above_mz = np.abs([index.numbers(fields.BELOW), index.numbers(fields.ABOVE)])
    charge, length = np.nan_to_num([index.numbers(fields.CHARGE), index.numbers(fields.LENGTH)])
    letters = index.sizes[:, [fields.MZ_DATA, fields.INTENSITY_DATA]]
    usual = (length > 0) & (length <= np.minimum(_MAX_PEAKS_PER_LETTER * letters[:, 0], MAX_PEAKS))
    usual &= (charge >= 0) & (charge <= MAX_CHARGE) & (charge % 1 == 0) & (length % 1 == 0)
    usual &= (precursor_mz > 0) & (precursor_mz <= MAX_MZ) if level == 2 else np.isnan(precursor_mz)

    counts = np.where(usual, length, 0).astype(np.int64)
    mz, intensity = np.empty(counts.sum()), np.empty(counts.sum(), np.float32)
    room = fields.room_for(letters.max(), counts.max())
    fields.decode_peaks(index.text, index.spans, index.marks, counts, room, mz, intensity)
    kept = np.flatnonzero(counts)
    index = index if len(kept) == len(counts) else index.of(kept)
    window_mz = np.column_stack([target_mz - below_mz, target_mz + above_mz])
    window_mz[np.isnan(below_mz)] = np.nan
    return ScanTable(
        level=level,
        position=position[kept],
        native_id=index.ids(fields.ID) if len(kept) else [],
        parent_id=index.ids(fields.PARENT_ID) if len(kept) else [],
        rt_seconds=index.numbers(fields.TIME) * _seconds_per_unit(index),
        ion_mobility=index.numbers(fields.MOBILITY),
        faims_volts=index.numbers(fields.FAIMS),
        precursor_mz=precursor_mz[kept],
        charge=charge[kept].astype(np.int64),
        window_mz=window_mz[kept],
        peak_start=starts_of(counts[kept]),
        mz=mz[: counts.sum()],
        intensity=intensity[: counts.sum()],
        ion_trap=index.texts(fields.FILTER, len(ION_TRAP)) == ION_TRAP,
    )


def _seconds_per_unit(index: _Index) -> np.ndarray:
    units = index.texts(fields.TIME_UNIT, _MAX_NUMBER_BYTES)
    seconds = np.ones(len(units))
    for unit in set(units.tolist()):
        seconds[units == unit] = terms.SECONDS_PER_UNIT.get(unit, 1.0)
    return seconds
