"""Find the values in a block of mzML, and decode its peaks, without the interpreter.

Only what converters usually write is understood. Any other spectrum is marked UNUSUAL.
"""

import numpy as np

from protid.basics.jit import inner_kernel, kernel
from protid.spectra.parsing.inflate import SLACK_BYTES, inflate, room_to_inflate, unbase64
from protid.spectra.parsing.markup import PADDING_BYTES
from protid.spectra.parsing.words import find, int64, word_at, word_of
from protid.spectra.scan import MAX_INTENSITY, MAX_MZ

# The fields of a spectrum, each a span of the text. From LEVEL on, they are cvParams' values.
START, MZ_DATA, INTENSITY_DATA, ID, PARENT_ID, LENGTH, TIME_UNIT = range(7)
LEVEL, TIME, MOBILITY, FAIMS, SELECTED_MZ, CHARGE, TARGET, BELOW, ABOVE, FILTER = range(7, 17)
FIELD_COUNT = FILTER + 1
# The marks of an array, then those of a spectrum, which also holds its two arrays' marks.
SINGLE, DOUBLE, ZIPPED, PLAIN, IS_MZ, IS_INTENSITY = (32 << bit for bit in range(6))
UNUSUAL, CLOSED, CENTROIDS, _PRECURSOR, _ION = (2048 << bit for bit in range(5))
MZ_SHIFT, INTENSITY_SHIFT = 16, 32
FIRST_ACCESSION = 1_000_000

_OPEN, _QUOTE, _CLOSE = np.frombuffer(b'<">', np.uint8)
_SEVEN = (1 << 56) - 1
_CV_PARAM, _SPECTRUM, _SPECTRUM_END = map(word_of, [b"cvParam ", b"spectrum", b"/spectru"])
_PRECURSOR_TAG, _ION_TAG, _PRODUCT = map(word_of, [b"precurso", b"selected", b"productL"])
_ARRAY, _BINARY, _GROUP = map(word_of, [b"binaryDa", b"binary>", b"referenc"])
_MS = word_of(b"MS:")
_OWN_ACCESSION, _ENCODED = map(word_of, [b" access", b"ncodedL"])
# What stands before an attribute's opening quote. The first ends `unitAccession` too.
_ACCESSION, _VALUE, _REFERENCE, _LENGTH, _ID = (
    (word_of(name), np.int64(len(name)))
    for name in (b"ession=", b" value=", b"rumRef=", b"Length=", b" id=")
)


@inner_kernel
def _attribute(text: np.ndarray, at: int, stop: int, name: tuple) -> tuple[int, int]:
    """The span of the next value whose name ends as given, or an empty one at `stop`."""
    word, letters = name
    while True:
        opening = find(text, _QUOTE, at, stop)
        closing = find(text, _QUOTE, opening + 1, stop)
        if closing == stop:
            return stop, stop
        if word_at(text, opening - letters) & ((1 << 8 * letters) - 1) == word:
            return opening + 1, closing
        at = closing + 1


@inner_kernel
def _meaning(text: np.ndarray, start: int, stop: int, meanings: np.ndarray) -> int:
    """Of the accession in text[start:stop]: a field, a mark, or 0."""
    if stop == start or word_at(text, start - 12) & _SEVEN != _OWN_ACCESSION:
        return UNUSUAL
    if stop - start != 10 or word_at(text, start) & 0xFFFFFF != _MS:
        return 0
    number, digits = 0, word_at(text, start + 3)
    for place in range(7):
        number = 10 * number + (digits >> 8 * place & 255) - 48
    number -= FIRST_ACCESSION
    return meanings[number] if 0 <= number < len(meanings) else 0


@kernel
def index_spectra(
    text: np.ndarray, meanings: np.ndarray, spans: np.ndarray, marks: np.ndarray
) -> int:
    """Fill a row of `spans` and `marks` for each spectrum. Return their number, or -1 if too many.

    `text` opens with a spectrum. `meanings` holds a field or a mark for each PSI-MS accession.
    """
    end = len(text) - PADDING_BYTES
    row, array, stop = -1, 0, int64(0)  # `array` holds the marks of the open array
    while stop < end:
        at = stop + 1
        stop, tag = find(text, _OPEN, at, end), word_at(text, at)
        if tag == _SPECTRUM and text[at + 8] <= 32:
            row, array = row + 1, 0
            if row == len(marks):
                return -1
            marks[row] = 0
            for field in range(FIELD_COUNT):
                spans[row, field, 0] = spans[row, field, 1] = 0
            spans[row, START, 0] = at - 1
            spans[row, ID, 0], spans[row, ID, 1] = _attribute(text, at, stop, _ID)
            spans[row, LENGTH, 0], spans[row, LENGTH, 1] = _attribute(text, at, stop, _LENGTH)
        elif row < 0:
            return -1
        elif marks[row] & CLOSED:
            continue
        elif tag == _CV_PARAM:
            first, last = _attribute(text, at, stop, _ACCESSION)
            meaning = _meaning(text, first, last, meanings)
            if array:
                array |= meaning if SINGLE <= meaning < UNUSUAL else UNUSUAL
            elif meaning >= FIELD_COUNT:
                marks[row] |= meaning
            elif meaning:
                first, last_of_value = _attribute(text, at, stop, _VALUE)
                if first == last_of_value or spans[row, meaning, 0]:
                    marks[row] |= UNUSUAL
                else:
                    spans[row, meaning, 0], spans[row, meaning, 1] = first, last_of_value
                if meaning == TIME:
                    unit = _attribute(text, last + 1, stop, _ACCESSION)
                    spans[row, TIME_UNIT, 0], spans[row, TIME_UNIT, 1] = unit
        elif tag == _ARRAY and text[at + 15] <= _CLOSE:
            # Nothing but encodedLength may follow, as an array can state a length of its own.
            first, last = _attribute(text, at, stop, _LENGTH)
            usual = word_at(text, first - 14) & _SEVEN == _ENCODED and text[last + 1] == _CLOSE
            array = 1 if usual else UNUSUAL
        elif tag & _SEVEN == _BINARY:
            field = MZ_DATA if array & IS_MZ else INTENSITY_DATA
            if array & UNUSUAL or spans[row, field, 0]:
                marks[row] |= UNUSUAL
            spans[row, field, 0], spans[row, field, 1] = at + 7, stop
            marks[row] |= array << (MZ_SHIFT if array & IS_MZ else INTENSITY_SHIFT)
        elif tag == _PRECURSOR_TAG and text[at + 9] <= _CLOSE:
            marks[row] |= UNUSUAL if marks[row] & _PRECURSOR else _PRECURSOR
            parent = _attribute(text, at, stop, _REFERENCE)
            spans[row, PARENT_ID, 0], spans[row, PARENT_ID, 1] = parent
        elif tag == _ION_TAG and text[at + 11] <= _CLOSE:
            marks[row] |= UNUSUAL if marks[row] & _ION else _ION
        elif tag == _SPECTRUM_END and text[at + 9] == _CLOSE:
            marks[row] |= CLOSED
        elif tag in (_GROUP, _PRODUCT) or (tag & _SEVEN) == (_CV_PARAM & _SEVEN):
            marks[row] |= UNUSUAL
    return row + 1


@kernel
def copy_texts(text: np.ndarray, spans: np.ndarray, field: int, rows: np.ndarray) -> None:
    """Copy each spectrum's field to the start of its row, as far as it fits."""
    for row in range(len(rows)):
        start = spans[row, field, 0]
        for at in range(min(spans[row, field, 1] - start, rows.shape[1])):
            rows[row, at] = text[np.uint64(start + at)]


@kernel
def _decode_array(
    text: np.ndarray, span: tuple, marks: int, length: int, room: tuple, values: np.ndarray
) -> bool:
    packed, data, codes = room
    size = length * (4 if marks & SINGLE else 8)
    spare, out = (data, packed) if marks & ZIPPED else (packed, data)
    packed_size = unbase64(text, span[0], span[1], spare, out)
    if not (
        inflate(packed, packed_size, data, size, codes) if marks & ZIPPED else packed_size == size
    ):
        return False
    for at in range(length):
        if marks & SINGLE:
            values[at] = np.int32(word_at(data, 4 * at)).view(np.float32)
        else:
            values[at] = np.int64(word_at(data, 8 * at)).view(np.float64)
    return True


def room_for(longest_text: int, most_peaks: int) -> tuple:
    """Working memory for `decode_peaks`."""
    size = max(longest_text, 8 * most_peaks) + SLACK_BYTES
    arrays = np.zeros(size, np.uint8), np.zeros(size, np.uint8), room_to_inflate()
    return arrays, np.empty(most_peaks), np.empty(most_peaks)


@kernel
def decode_peaks(
    text: np.ndarray,
    spans: np.ndarray,
    marks: np.ndarray,
    counts: np.ndarray,
    room: tuple,
    mz: np.ndarray,
    intensity: np.ndarray,
) -> None:
    """Fill `mz` and `intensity` with the spectra's possible peaks, one spectrum after another.

    `counts` comes with the declared numbers of peaks and leaves with those kept, which are none
    where the data is damaged or out of order.
    """
    arrays, own_mz, own_intensity = room
    start = 0
    for row in range(len(counts)):
        length, kept, sound = counts[row], 0, True
        for field in (MZ_DATA, INTENSITY_DATA):
            span = spans[row, field, 0], spans[row, field, 1]
            own_marks = marks[row] >> (MZ_SHIFT if field == MZ_DATA else INTENSITY_SHIFT)
            values = own_mz if field == MZ_DATA else own_intensity
            sound &= _decode_array(text, span, own_marks, length, arrays, values)
        last_mz = 0.0
        for peak in range(length if sound else 0):
            height = np.float32(own_intensity[peak])
            if 0 < own_mz[peak] <= MAX_MZ and 0 < height <= MAX_INTENSITY:
                sound &= own_mz[peak] >= last_mz
                last_mz = own_mz[peak]
                mz[np.uint64(start + kept)], intensity[np.uint64(start + kept)] = last_mz, height
                kept += 1
        counts[row] = kept if sound else 0
        start += counts[row]
