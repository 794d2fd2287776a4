"""Read Mascot generic format, in sequence, so that titles may be absent or repeated.

The readers of pyopenms and pyteomics reject or silently lose spectra of many real files.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from protid.basics.errors import InputError
from protid.basics.text import read_lines
from protid.spectra.formats import Format
from protid.spectra.parsing.peaklist import PeakLines, columns
from protid.spectra.scan import (
    MAX_PRECURSORS,
    Ion,
    Reading,
    Scan,
    activation_named,
    distinct_ions,
    number_or_nan,
    scan_number_in,
    whole_number,
)

_CHARGE = re.compile(r"([+-]?)(\d{1,9})(?:\.0*)?([+-]?)")
_DTA_TITLE = re.compile(r"\.(\d{1,18})\.\d+\.\d*(?:\.dta|\.\d+)?(?:\s|$)")
_WORDY_TITLE = re.compile(r"\bscans?(?: ?number)?\s?[:=]\s?\"?(\d{1,18})\b", re.IGNORECASE)
_UNSIGNED = re.compile(r"\d+\.?\d*(?:[eE][+-]?\d+)?|\.\d+")
_MOBILITY_IN_TITLE = re.compile(r"1/K0=(\d+\.?\d*)")
_MOBILITY_KEYS = ("ION_MOBILITY", "IONMOBILITY", "INVERSE_REDUCED_ION_MOBILITY", "1/K0")
_ACTIVATION_KEYS = ("ACTIVATION", "ACTIVATIONMETHOD", "FRAGMENTATION", "INSTRUMENT")
_INHERITED_KEYS = ("CHARGE", "INSTRUMENT")
_MAX_KEYS = 10_000


def read_mgf(path: Path, reading: Reading) -> Iterator[Scan]:
    """Every spectrum, identified by its position."""
    defaults: dict[str, str] = {}
    keys: dict[str, str] = {}
    peaks = None  # between spectra
    position = unclosed = number = 0
    line = ""
    for number, line in enumerate(read_lines(path), start=1):
        if peaks is not None and "0" <= line < ":" and "=" not in line:  # starts with a digit
            peaks.add(number, line)
            continue
        text = _without_cell_marks(line)
        if not text or text[0] in "#;!/":
            continue
        key, equals, value = text.partition("=")
        key = " ".join(key.upper().split())
        if equals:
            if peaks is None:
                if key in _INHERITED_KEYS:
                    defaults[key] = value.strip()
                elif key == "PEPMASS":
                    raise _outside_spectrum(path, number, text)
            elif key == "PEPMASS":
                _add_line(keys, key, " ".join(columns(path, number, value)))
            elif key == "CHARGE":
                _add_line(keys, key, value)
            elif len(keys) < _MAX_KEYS:
                keys[key.removesuffix("[0]")] = value.strip()
        elif key in ("BEGIN IONS", "END IONS", "END IONSBEGIN IONS"):
            if peaks is not None:
                unclosed += key == "BEGIN IONS"
                yield _scan(path, position, defaults | keys, peaks)
                position += 1
            keys, peaks = {}, None if key == "END IONS" else PeakLines()
        elif peaks is not None:
            peaks.add(number, text)
    # Only a last spectrum that ends with a whole line of peaks may merely lack its END IONS.
    last = line.strip()
    if (last and "BEGIN IONS".startswith(last)) or (peaks and (last or not peaks.lines)):
        raise InputError(
            f"{path} is cut short at line {number}, within spectrum number {position + 1}, "
            "which has no END IONS. Copy the file or convert the raw file again."
        )
    if peaks is not None:
        unclosed += 1
        yield _scan(path, position, defaults | keys, peaks)
    elif position == 0:
        raise InputError(f"{path} has no BEGIN IONS line. Check that this is an MGF file.")
    if unclosed:
        reading.warnings.append(
            f"spectra without END IONS: {unclosed:,}; check that the file is not cut short"
        )


def _without_cell_marks(line: str) -> str:
    """A spreadsheet ends a line with its empty cells, and quotes a cell that has a comma."""
    text = line.strip()
    if text[-1:] in ",;":
        text = text.rstrip(",;")
    if len(text) > 1 and text[0] == text[-1] == '"':
        return text[1:-1].replace('""', '"')
    return text


def _add_line(keys: dict[str, str], key: str, value: str) -> None:
    """Keep each value of a key that a spectrum with several precursors repeats."""
    if key not in keys:
        keys[key] = value
    elif keys[key].count("\n") < MAX_PRECURSORS:
        keys[key] += "\n" + value


def _outside_spectrum(path: Path, line_number: int, text: str) -> InputError:
    return InputError(
        f"{path}, line {line_number}: {text[:40]!r} stands outside a spectrum. "
        "Put BEGIN IONS before it, or convert the raw file again."
    )


def _scan(path: Path, position: int, keys: dict[str, str], peaks: PeakLines) -> Scan:
    title = keys.get("TITLE", "")
    methods = " ".join(keys.get(key, "") for key in _ACTIVATION_KEYS).upper()
    scan = Scan(
        native_id=f"index={position}",
        level=max(whole_number(keys.get("MSLEVEL"), 2), 0),
        title=title,
        number=_scan_number(keys.get("SCANS", ""), title),
        rt_seconds=_seconds(keys),
        ion_mobility=_mobility(keys, title),
        activation=activation_named(methods),
        ions=_ions(keys.get("PEPMASS", ""), keys.get("CHARGE", "")),
        negative=keys.get("IONMODE", "").lower().startswith("neg"),
    )
    peaks.fill(scan, path)
    return scan


def _ions(pepmass: str, charge: str) -> tuple[Ion, ...]:
    """CHARGE holds for every PEPMASS without a third field, unless each has a CHARGE of its own."""
    lines, charge_lines = pepmass.split("\n"), charge.split("\n")
    if len(charge_lines) != len(lines):
        charge_lines = [charge] * len(lines)
    ions = []
    for line, charge_line in zip(lines, charge_lines, strict=True):
        mz_text, _, own_charge, *_ = [*line.split(None, 2), "", "", ""]
        ions.append(Ion(number_or_nan(mz_text), _charges(own_charge) or _charges(charge_line)))
    return distinct_ions(ions)


def _charges(text: str) -> tuple[int, ...]:
    """From "2", "2+", "+2", "1-" or a list such as "2+ and 3+"."""
    return tuple(
        -int(digits) if "-" in before + after else int(digits)
        for before, digits, after in _CHARGE.findall(text)
        if int(digits)
    )


def _scan_number(scans: str, title: str) -> int:
    own = scans.rpartition("MSMS:")[2]  # Bruker lists MS1 first
    if first := re.match(r"\s*(\d{1,18})\b", own):
        return int(first[1])
    if (number := scan_number_in(title)) >= 0:
        return number
    if title.startswith("Locus:"):  # Sciex's sample, period, cycle and experiment
        return -1
    match = _DTA_TITLE.search(title) or _WORDY_TITLE.search(title)
    return int(match[1]) if match else -1


def _seconds(keys: dict[str, str]) -> float:
    """The start of a range such as "25.1-27.3". In a time, a lone comma is the decimal mark."""
    for key, seconds_per_unit in (("RTINSECONDS", 1), ("RTINMINUTES", 60)):
        text = keys.get(key, "")
        if match := _UNSIGNED.match(text if "." in text else text.replace(",", ".")):
            return number_or_nan(match[0]) * seconds_per_unit
    return math.nan


def _mobility(keys: dict[str, str], title: str) -> float:
    for key in _MOBILITY_KEYS:
        if fields := keys.get(key, "").split():
            return number_or_nan(fields[-1])  # Bruker puts the m/z first
    match = _MOBILITY_IN_TITLE.search(title)
    return number_or_nan(match[1]) if match else math.nan


FORMAT = Format("MGF", ".mgf", read_mgf, has_surveys=False, signature=rb"(?i)BEGIN\s{1,9}IONS")
