"""Read one spectrum of an mzML file, however it is written. Unknown terms are ignored."""

import math
import re
from collections.abc import Container
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from protid.spectra.model import Activation
from protid.spectra.parsing import binary, markup
from protid.spectra.parsing.thermo_filter import ION_TRAP, is_partial, voltage_in
from protid.spectra.scan import (
    MAX_PEAKS,
    MAX_PRECURSORS,
    NO_PEAKS,
    SCAN_NUMBER_IDS,
    BadSpectrum,
    Ion,
    Scan,
    activation_of,
    distinct_ions,
    known_charges,
    number_or_nan,
    scan_number_in,
    whole_number,
)

# Accessions in the PSI-MS vocabulary.
MS_LEVEL = b"MS:1000511"
MS1_SPECTRUM = b"MS:1000579"
MSN_SPECTRUM = b"MS:1000580"
PARTIAL_SCANS = frozenset([b"MS:1000582", b"MS:1000497"])  # SIM and zoom
CENTROID = b"MS:1000127"
PROFILE = b"MS:1000128"
NEGATIVE_SCAN = b"MS:1000129"
START_TIME = b"MS:1000016"
SELECTED_MZ = b"MS:1000744"
SELECTED_MZ_IN_VERSION_1_0 = b"MS:1000040"
CHARGE = b"MS:1000041"
POSSIBLE_CHARGE = b"MS:1000633"
WINDOW_TARGET = b"MS:1000827"
WINDOW_BELOW = b"MS:1000828"
WINDOW_ABOVE = b"MS:1000829"
PEAK_LIST_SCANS = b"MS:1000797"
MZ_ARRAY = b"MS:1000514"
INTENSITY_ARRAY = b"MS:1000515"
FILTER_STRING = b"MS:1000512"
FAIMS_VOLTAGE = b"MS:1001581"
MOBILITIES = (b"MS:1002815", b"MS:1002476")  # inverse reduced mobility and drift time
# Arrays of either kind, as mean, raw or deconvoluted values.
MOBILITY_ARRAYS = frozenset(
    b"MS:1002477 MS:1002816 MS:1002893 MS:1003006 MS:1003007 MS:1003008 MS:1003153 MS:1003154 "
    b"MS:1003155 MS:1003156".split()
)
MOBILITY_ARRAY = b"mobility"
# ECD, ETD and electron-activated dissociation.
ELECTRON = frozenset([b"MS:1000250", b"MS:1000598", b"MS:1003294"])
# EThcD and ETciD.
COMBINED = frozenset([b"MS:1002631", b"MS:1003182"])
# CID, its beam-type, trap-type, low- and higher-energy kinds, and the two supplemental ones.
COLLISION = frozenset(
    b"MS:1000133 MS:1000422 MS:1002472 MS:1000433 MS:1002481 MS:1002678 MS:1002679".split()
)
SECONDS_PER_UNIT = {
    b"UO:0000031": 60.0,
    b"MS:1000038": 60.0,
    **dict.fromkeys([b"minute", b"minutes", b"min"], 60.0),
    b"UO:0000032": 3600.0,
    b"hour": 3600.0,
    b"UO:0000028": 0.001,
    b"millisecond": 0.001,
}
FLOAT_32, FLOAT_64 = b"MS:1000521", b"MS:1000523"
NUMBER_TYPES = {FLOAT_32: "<f4", FLOAT_64: "<f8", b"MS:1000519": "<i4", b"MS:1000522": "<i8"}
NO_COMPRESSION = b"MS:1000576"
ZLIB_ALONE = (b"MS:1000574", b"MS:1003088")  # the second has digits cut off, and reads the same
# Each compression's packing, and what was done to the numbers before it.
COMPRESSIONS = {
    NO_COMPRESSION: ("", ""),
    **dict.fromkeys(ZLIB_ALONE, ("zlib", "")),
    b"MS:1003089": ("zlib", "delta"),
    b"MS:1003090": ("zlib", "slope"),
    b"MS:1002312": ("", "LINEAR"),
    b"MS:1002313": ("", "PIC"),
    b"MS:1002314": ("", "SLOF"),
    b"MS:1002746": ("zlib", "LINEAR"),
    b"MS:1002747": ("zlib", "PIC"),
    b"MS:1002748": ("zlib", "SLOF"),
    b"MS:1003780": ("zstd", ""),
    b"MS:1003781": ("zstd", "shuffle"),
    b"MS:1003782": ("zstd", "dictionary"),
    b"MS:1003783": ("zstd", "LINEAR"),
    b"MS:1003784": ("zstd", "PIC"),
    b"MS:1003785": ("zstd", "SLOF"),
}
GRID_ENCODING = b"MS:1003826"
THERMO_IDS = "MS:1000768"
SPECTRUM_NUMBER_IDS = "MS:1000777"
MZML_IDS = "MS:1001530"

_TERM = re.compile(rb"<cvParam(\s[^<]*)")
_ACCESSION = re.compile(rb"""accession\s*=\s*["']([^"']*)""")
_VALUE = re.compile(rb"""value\s*=\s*["']([^"'<]*)""")
_GROUP_REFERENCE = re.compile(rb"<referenceableParamGroupRef(\s[^<]*)")
_PRECURSOR = re.compile(rb"<precursor(?=[\s>])")
_SELECTED_ION = re.compile(rb"<selectedIon[\s>]")
_MS3_FILTER = re.compile(rb"""ms\d+ [\d.]+@[^"'<]*""")
# Older converters leave supplemental activation to Thermo's filter string.
_SUPPLEMENTAL_FILTER = re.compile(rb" sa Full |@hcd|@cid")
_MAX_GROUP_BYTES = 1 << 16

_Terms = dict[bytes, bytes]  # each cvParam's value, by its accession
_TIME_UNIT = b"unit"  # and under this key, the unit of START_TIME


class _Encoding(NamedTuple):
    content: bytes  # MZ_ARRAY, INTENSITY_ARRAY, MOBILITY_ARRAY or nothing
    dtype: np.dtype | None
    packing: str
    transform: str
    unsupported: str


def parameter_groups(head: bytes) -> dict[bytes, bytes]:
    groups = {}
    for text in re.split(rb"<referenceableParamGroup(?=\s)", head)[1:]:
        tag, bracket, terms = text.partition(b"</referenceableParamGroup")[0].partition(b"<")
        groups[markup.attributes(tag).get(b"id", b"")] = bracket + terms[:_MAX_GROUP_BYTES]
    return groups


def id_format(head: bytes, first_id: str) -> str:
    if first_id.startswith("controllerType="):
        return THERMO_IDS
    if re.fullmatch(r"scan=\d+", first_id):
        return SCAN_NUMBER_IDS
    if re.fullmatch(r"spectrum=\d+", first_id):
        return SPECTRUM_NUMBER_IDS
    for term in map(markup.attributes, _TERM.findall(head)):
        name = term.get(b"name", b"")
        if b"nativeID format" in name and not name.startswith(b"no "):
            return markup.unescape(term.get(b"accession", MZML_IDS.encode()))
    return MZML_IDS


def _terms(text: bytes) -> _Terms:
    parts = _VALUE.split(text)
    owners, valueless = _layout(tuple(parts[::2]))
    terms = dict(zip(owners, parts[1::2], strict=True))
    terms.update(valueless)
    return terms


@lru_cache(maxsize=64)
def _layout(around_values: tuple[bytes, ...]) -> tuple[list[bytes], _Terms]:
    """The accession that owns each value, and the terms that have none.

    Nearly all of a file's spectra differ in their values alone, so this is seldom worked out.
    """
    numbered = around_values[0] + b"".join(
        b'value="%d%b' % (number, rest) for number, rest in enumerate(around_values[1:])
    )
    owners, valueless = [b""] * (len(around_values) - 1), {}
    for accession, term in _first_of_each(numbered).items():
        if value := _VALUE.search(term):
            owners[int(value[1])] = accession
        else:
            valueless[accession] = b""
        if accession == START_TIME:
            stated = markup.attributes(term)
            valueless[_TIME_UNIT] = stated.get(b"unitAccession") or stated.get(b"unitName", b"")
    return owners, valueless


def _first_of_each(text: bytes) -> dict[bytes, bytes]:
    """Each cvParam's attributes by its accession. Of several scans or ions, the first counts."""
    return {_accession(term): term for term in reversed(_TERM.findall(text))}


def _accession(term: bytes) -> bytes:
    match = _ACCESSION.search(term)
    return match[1] if match else b""


@lru_cache(maxsize=256)
def _small_integer(value: bytes | None) -> int:
    return whole_number(value, 0)


def read_spectrum(
    text: bytes, position: int, groups: dict[bytes, bytes], levels: Container[int]
) -> Scan:
    """`text` begins with the element's attributes. Only the given `levels` are read in full."""
    description, _, arrays = text.partition(b"<binaryDataArrayList")
    opening, bracket, children = description.partition(b"<")
    tag = markup.attributes(opening)
    own_text, *precursors = _PRECURSOR.split(_with_groups(bracket + children, groups))
    terms = _terms(own_text)
    native_id = markup.unescape(tag.get(b"id", b"")) or f"index={position}"
    scan = Scan(native_id, level=_level(terms, precursors), number=scan_number_in(native_id))
    scan.position = position
    if scan.level not in levels:
        return scan
    if START_TIME in terms:
        scan.rt_seconds = number_or_nan(terms[START_TIME])
        scan.rt_seconds *= SECONDS_PER_UNIT.get(terms[_TIME_UNIT], 1.0)
    if CENTROID in terms or PROFILE in terms:
        scan.profile = CENTROID not in terms
    if scan.number < 0 and PEAK_LIST_SCANS in terms:
        scan.number = _small_integer(terms[PEAK_LIST_SCANS]) or -1
    scan.negative = NEGATIVE_SCAN in terms
    filter_text = terms.get(FILTER_STRING, b"")
    scan.ion_trap = filter_text.startswith(ION_TRAP)
    scan.partial = is_partial(filter_text) or not PARTIAL_SCANS.isdisjoint(terms)
    if precursors:
        terms = _add_precursors(scan, precursors) | terms
    if scan.level > 2 and (stated := _MS3_FILTER.search(own_text)):
        scan.filter_text = markup.unescape(stated[0])
    scan.faims_volts = number_or_nan(terms.get(FAIMS_VOLTAGE))
    if math.isnan(scan.faims_volts):
        scan.faims_volts = voltage_in(filter_text)
    if scan.activation == Activation.ELECTRON and _SUPPLEMENTAL_FILTER.search(own_text):
        scan.activation = Activation.BOTH
    for mobility in MOBILITIES:
        if mobility in terms and math.isnan(scan.ion_mobility):
            scan.ion_mobility = number_or_nan(terms[mobility])
    try:
        _add_peaks(scan, arrays, whole_number(tag.get(b"defaultArrayLength"), -1), groups)
    except BadSpectrum as fault:
        scan.fault = str(fault)
    return scan


def _with_groups(text: bytes, groups: dict[bytes, bytes]) -> bytes:
    """Put the terms of shared parameter groups in place of the references to them."""
    if not groups:
        return text
    used = set()

    def terms_of(reference: re.Match[bytes]) -> bytes:
        name = markup.attributes(reference[1]).get(b"ref", b"")
        if name in used:  # repeating a group adds nothing, and could swell a small file
            return b""
        used.add(name)
        return groups.get(name, b"")

    return _GROUP_REFERENCE.sub(terms_of, text)


def _level(terms: _Terms, precursors: list[bytes]) -> int:
    """The MS level, or 0 for what is no mass spectrum, such as a UV trace."""
    if (level := _small_integer(terms.get(MS_LEVEL))) > 0:
        return level
    if MS1_SPECTRUM in terms:
        return 1
    return 2 if precursors or MSN_SPECTRUM in terms else 0


def _add_precursors(scan: Scan, precursors: list[bytes]) -> _Terms:
    """Returns the terms of them all, of which the first precursor's count."""
    ions: list[Ion] = []
    every: _Terms = {}
    for precursor in precursors[: MAX_PRECURSORS + 1]:
        opening, bracket, children = precursor.partition(b"</precursor>")[0].partition(b"<")
        parent_id = markup.unescape(markup.attributes(opening).get(b"spectrumRef", b""))
        text = bracket + children
        terms = _terms(text)
        every = terms | every
        _, *selected = _SELECTED_ION.split(text, MAX_PRECURSORS + 1)
        if len(selected) < 2:
            ions.append(_ion(text, terms, terms, parent_id))
        else:
            ions += [_ion(own, _terms(own), terms, parent_id) for own in selected]
    scan.ions = distinct_ions(ions)
    # Some writers give the supplemental activation a precursor element of its own.
    combined = not COMBINED.isdisjoint(every)
    scan.activation = activation_of(
        electron=combined or not ELECTRON.isdisjoint(every),
        collision=combined or not COLLISION.isdisjoint(every),
    )
    return every


def _ion(text: bytes, terms: _Terms, window: _Terms, parent_id: str) -> Ion:
    """`text` and its `terms` hold one selected ion."""
    mz = number_or_nan(terms.get(SELECTED_MZ) or terms.get(SELECTED_MZ_IN_VERSION_1_0))
    target_mz = number_or_nan(window.get(WINDOW_TARGET))
    mz, target_mz = mz if mz > 0 else target_mz, target_mz if target_mz > 0 else mz
    window_mz = None
    if WINDOW_BELOW in window:
        window_mz = (
            target_mz - abs(number_or_nan(window[WINDOW_BELOW])),
            target_mz + abs(number_or_nan(window.get(WINDOW_ABOVE))),
        )
    charges: tuple[int, ...] = ()
    if charge := _small_integer(terms.get(CHARGE)):
        charges = (charge,)
    elif POSSIBLE_CHARGE in terms:
        possible = [term for term in _TERM.findall(text) if _accession(term) == POSSIBLE_CHARGE]
        charges = known_charges(markup.attributes(term).get(b"value") for term in possible)
    return Ion(mz, charges, window_mz, parent_id)


def _add_peaks(scan: Scan, arrays: bytes, length: int, groups: dict[bytes, bytes]) -> None:
    wanted = {MZ_ARRAY, INTENSITY_ARRAY, MOBILITY_ARRAY}
    for text in arrays.split(b"<binaryDataArray")[1:]:
        description, _, data = text.partition(b"<binary")
        tag, bracket, terms = description.partition(b"<")
        encoding = _encoding(_with_groups(bracket + terms, groups))
        if encoding.content not in wanted:
            continue
        wanted.remove(encoding.content)
        own_length = length
        if b"arrayLength" in tag:
            own_length = whole_number(markup.attributes(tag).get(b"arrayLength"), length)
        base64 = data[data.find(b">") + 1 : data.find(b"<")]
        try:
            values = _decode(base64, encoding, own_length)
        except BadSpectrum:
            if encoding.content == MOBILITY_ARRAY and scan.level > 1:  # it can do without
                continue
            raise
        if encoding.content == MZ_ARRAY:
            scan.mz = values
        elif encoding.content == INTENSITY_ARRAY:
            scan.intensity = values
        else:
            scan.peak_mobility = values
    if scan.peak_mobility is not None and len(scan.peak_mobility) != len(scan.mz):
        scan.peak_mobility = None
    if len(scan.mz) != len(scan.intensity):
        raise BadSpectrum(binary.WRONG_LENGTH)


@lru_cache(maxsize=64)
def _encoding(text: bytes) -> _Encoding:
    terms = _first_of_each(text)
    unsupported = ""
    for accession, term in terms.items():
        name = markup.unescape(markup.attributes(term).get(b"name", b""))
        if accession == GRID_ENCODING or ("compression" in name and accession not in COMPRESSIONS):
            unsupported = name or accession.decode()
    stated = [COMPRESSIONS[accession] for accession in terms if accession in COMPRESSIONS]
    other = b"" if MOBILITY_ARRAYS.isdisjoint(terms) else MOBILITY_ARRAY
    return _Encoding(
        content=next((kind for kind in (MZ_ARRAY, INTENSITY_ARRAY) if kind in terms), other),
        dtype=next((np.dtype(NUMBER_TYPES[key]) for key in terms if key in NUMBER_TYPES), None),
        packing=max([packing for packing, _ in stated], default=""),
        transform=max([transform for _, transform in stated], default=""),
        unsupported=unsupported,
    )


def _decode(base64: bytes, encoding: _Encoding, length: int) -> np.ndarray:
    """One array. `length` is what the file declares, or -1."""
    if encoding.unsupported:
        raise BadSpectrum(f"unsupported {encoding.unsupported[:80]}")
    if length > MAX_PEAKS:
        raise BadSpectrum(binary.TOO_MANY_PEAKS)
    data = binary.unpack(base64, encoding.packing)
    if not data:
        return NO_PEAKS
    dtype = encoding.dtype or np.dtype("<f4" if len(data) == 4 * length else "<f8")
    values = binary.restored(data, dtype, encoding.transform, length)
    if length >= 0 and len(values) != length:
        raise BadSpectrum(binary.WRONG_LENGTH)
    return values
