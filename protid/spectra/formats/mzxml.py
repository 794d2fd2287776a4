"""Read mzXML as a stream. A scan's own elements precede the scans nested in it."""

import math
import re
from collections.abc import Container, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from protid.spectra.formats import Format
from protid.spectra.parsing import binary, markup
from protid.spectra.parsing.thermo_filter import (
    ION_TRAP,
    SAME_TARGET_MZ,
    first_target_mz,
    is_partial,
    voltage_in,
)
from protid.spectra.scan import (
    MAX_PEAKS,
    MAX_PRECURSORS,
    SCAN_NUMBER_IDS,
    BadSpectrum,
    Ion,
    Reading,
    Scan,
    activation_of,
    distinct_ions,
    known_charges,
    number_or_nan,
    whole_number,
)

_PRECURSOR = re.compile(rb"<precursorMz\b([^<>]*)>([^<]*)")
_PEAKS = re.compile(rb"<peaks\b([^<>]*)>")
_MAX_ARRAYS = 8  # the schema knows seven kinds
FURTHEST_TARGET_MZ = 4.0  # from the precursor
_DURATION = re.compile(rb"-?P(?:0+[YMD])*T?(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.eE+-]+)S)?")


def read_mzxml(path: Path, reading: Reading) -> Iterator[Scan]:
    """Every scan, with peaks for the MS levels in `levels`."""
    reading.id_format = SCAN_NUMBER_IDS
    pieces = markup.pieces(path, b"scan")
    head = piece = next(pieces)
    last_id = None
    count = 0
    whole = True
    for count, piece in enumerate(pieces, start=1):
        scan = _scan(piece, count - 1, reading.levels)
        whole = b"</scan" in piece
        if whole or b"</peaks" in piece:
            last_id = scan.native_id
        yield scan

    run = re.search(rb"<msRun(\s[^<]*)", head)
    declared = whole_number(markup.attributes(run[1]).get(b"scanCount"), -1) if run else -1
    if b"</msRun" not in piece and not (whole and count == declared):
        raise markup.cut_short(path, last_id)
    if b"</mzXML" not in piece:
        reading.warnings.append("the file is cut short, but only its index is lost")
    elif declared > count:
        # Filters leave the raw file's count in place, so a closed file is taken as whole.
        reading.warnings.append(f"the file declares {declared:,} scans but holds {count:,}")


def _scan(text: bytes, position: int, levels: Container[int]) -> Scan:
    tag = markup.attributes(text.partition(b"<")[0])
    precursor = _PRECURSOR.search(text)
    number = max(whole_number(tag.get(b"num"), -1), -1)
    scan = Scan(
        native_id=f"scan={number}" if number >= 0 else f"index={position}",
        level=max(whole_number(tag.get(b"msLevel"), 2 if precursor else 1), 0),
        number=number,
    )
    if scan.level not in levels:
        return scan
    scan.rt_seconds = _seconds(tag.get(b"retentionTime", b""))
    filter_text = tag.get(b"filterLine", b"")
    scan.faims_volts = number_or_nan(tag.get(b"compensationVoltage"))
    if math.isnan(scan.faims_volts):
        scan.faims_volts = voltage_in(filter_text)
    scan.negative = tag.get(b"polarity") == b"-"
    scan.ion_trap = filter_text.startswith(ION_TRAP)
    scan.partial = is_partial(filter_text) or tag.get(b"scanType") in (b"SIM", b"zoom")
    if b"centroided" in tag:
        scan.profile = tag[b"centroided"] not in (b"1", b"true")
    if scan.level > 2:
        scan.filter_text = markup.unescape(filter_text)
    if precursor:
        _add_precursors(scan, text, tag)
    try:
        _add_peaks(scan, text, whole_number(tag.get(b"peaksCount"), -1))
    except BadSpectrum as fault:
        scan.fault = str(fault)
    return scan


def _seconds(duration: bytes) -> float:
    """An XML duration such as PT1M30.5S, or a bare number of seconds."""
    match = _DURATION.fullmatch(duration.strip())
    if not match:
        return number_or_nan(duration)
    if not any(match.groups()):
        return math.nan
    hours, minutes, seconds = (number_or_nan(part) for part in match.groups(b"0"))
    return 3600 * hours + 60 * minutes + seconds


def _ion(stated: dict[bytes, bytes], mz: float, target_mz: float) -> Ion:
    """`mz` may be the monoisotopic peak's, while the window lies about the filter line's target."""
    charges = known_charges([stated.get(b"precursorCharge")]) or known_charges(
        stated.get(b"possibleCharges", b"").split(b",")
    )
    half_width = number_or_nan(stated.get(b"windowWideness")) / 2
    centre_mz = target_mz if SAME_TARGET_MZ < abs(target_mz - mz) < FURTHEST_TARGET_MZ else mz
    window_mz = (centre_mz - half_width, centre_mz + half_width) if half_width > 0 else None
    parent = whole_number(stated.get(b"precursorScanNum"), -1)
    return Ion(mz, charges, window_mz, f"scan={parent}" if parent >= 0 else "")


def _add_precursors(scan: Scan, text: bytes, tag: dict[bytes, bytes]) -> None:
    found = [
        (markup.attributes(precursor[1]), number_or_nan(precursor[2]))
        for precursor in islice(_PRECURSOR.finditer(text), MAX_PRECURSORS + 1)
    ]
    filter_text = tag.get(b"filterLine", b"")
    has_one_target = scan.level == 2 and len(found) == 1
    target_mz = first_target_mz(filter_text.decode("latin-1")) if has_one_target else math.nan
    scan.ions = distinct_ions(_ion(*precursor, target_mz) for precursor in found)
    scan.ion_mobility = number_or_nan(found[0][0].get(b"invK0") or found[0][0].get(b"DT"))
    # Thermo's filter line names supplemental activation, which the attribute may leave out.
    filter_methods = re.findall(rb"@[a-z]+| sa ", filter_text)
    own_methods = [stated.get(b"activationMethod", b"") for stated, _ in found]
    methods = b" ".join(own_methods + filter_methods).upper()
    scan.activation = activation_of(
        electron=re.search(rb"ETD|ECD|EAD|ETHCD|ETCID", methods) is not None,
        collision=re.search(rb"CID|HCD|SA", methods) is not None,
    )


def _add_peaks(scan: Scan, text: bytes, length: int) -> None:
    """`length` is the declared number of peaks, or -1."""
    if length > MAX_PEAKS:
        raise BadSpectrum(binary.TOO_MANY_PEAKS)
    if length == 0:  # some converters write one pair of zeros for an empty scan
        return
    for peaks in islice(_PEAKS.finditer(text), _MAX_ARRAYS):
        tag = markup.attributes(peaks[1])
        content = tag.get(b"contentType") or tag.get(b"pairOrder", b"m/z-int")
        if peaks[1].endswith(b"/") or content not in (b"m/z-int", b"m/z", b"intensity"):
            continue
        values = _decode(text[peaks.end() : text.find(b"<", peaks.end())], tag)
        if content == b"m/z-int":
            scan.mz, scan.intensity = values[0::2], values[1::2]
        elif content == b"m/z":
            scan.mz = values
        else:
            scan.intensity = values
    if len(scan.mz) != len(scan.intensity) or (length > 0 and len(scan.mz) not in (0, length)):
        raise BadSpectrum(binary.WRONG_LENGTH)


def _decode(base64: bytes, tag: dict[bytes, bytes]) -> np.ndarray:
    compression = tag.get(b"compressionType") or b"none"
    if compression not in (b"none", b"zlib"):
        raise BadSpectrum(f"unsupported {markup.unescape(compression[:80])} compression")
    order = "<" if tag.get(b"byteOrder", b"").lower().startswith(b"little") else ">"
    width = "f8" if tag.get(b"precision") == b"64" else "f4"
    return binary.numbers(
        binary.unpack(base64, "zlib" if compression == b"zlib" else ""), np.dtype(order + width)
    )


FORMAT = Format(
    "mzXML",
    ".mzXML",
    read_mzxml,
    signature=rb"<(?:\w+:)?(?:mzXML|msRun)[\s>]",
    closing=rb"</(?:\w+:)?(?:mzXML|msRun)\s*>",
)
