"""Read the .ms2 text format: an S line opens a spectrum, Z gives a charge, I other facts."""

from collections.abc import Iterator
from pathlib import Path

from protid.basics.constants import PROTON_DA
from protid.basics.errors import InputError
from protid.basics.text import read_lines
from protid.spectra.formats import Format
from protid.spectra.parsing.peaklist import PeakLines, columns, first_number
from protid.spectra.scan import (
    MAX_PRECURSORS,
    SCAN_NUMBER_IDS,
    Ion,
    Reading,
    Scan,
    activation_named,
    distinct_ions,
    number_or_nan,
    whole_number,
)


def read_ms2(path: Path, reading: Reading) -> Iterator[Scan]:
    """Every spectrum. pyopenms' reader drops the charges, times and scan numbers."""
    reading.id_format = SCAN_NUMBER_IDS
    scan, peaks = None, PeakLines()
    ions: list[Ion] = []
    position = 0
    for number, line in enumerate(read_lines(path), start=1):
        line = line.strip()
        kind = line[:1].upper()
        if kind in ("", "H", "D", "#"):
            continue
        if kind == "S":
            if scan is not None:
                yield _finish(path, scan, ions, peaks)
            scan, ions, peaks = _start(position, columns(path, number, line)), [], PeakLines()
            position += 1
        elif scan is None:
            raise InputError(
                f"{path}, line {number}: expected an H or S line, but found {line[:40]!r}. "
                "Check that this is an MS2 file."
            )
        elif kind == "Z":
            _, charge_text, mass_text, *_ = [*columns(path, number, line), "", ""]
            if (charge := whole_number(charge_text, 0)) and len(ions) <= MAX_PRECURSORS:
                mz = (number_or_nan(mass_text) - PROTON_DA) / abs(charge) + PROTON_DA
                ions.append(Ion(mz, (charge,)))
        elif kind == "I":
            _add_fact(path, number, scan, line)
        else:
            peaks.add(number, line)
    if scan is not None:
        yield _finish(path, scan, ions, peaks)


def _start(position: int, fields: list[str]) -> Scan:
    _, first_scan, _, mz_text, *_ = [*fields, "", "", ""]
    number = max(whole_number(first_scan, -1), -1)
    native_id = f"scan={number}" if number >= 0 else f"index={position}"
    return Scan(native_id, number=number, ions=(Ion(number_or_nan(mz_text)),))


def _add_fact(path: Path, line_number: int, scan: Scan, line: str) -> None:
    _, key, value, *_ = [*line.upper().replace("ION MOB", "IONMOB").split(None, 2), "", ""]
    if key in ("RTIME", "RETTIME"):
        scan.rt_seconds = 60 * first_number(path, line_number, value)
    elif key == "IONMOBILITY":
        scan.ion_mobility = first_number(path, line_number, value)
    elif key == "ACTIVATIONTYPE":
        scan.activation = activation_named(value)


def _finish(path: Path, scan: Scan, ions: list[Ion], peaks: PeakLines) -> Scan:
    scan.ions = distinct_ions(_precursors(scan.precursor_mz, ions))
    peaks.fill(scan, path)
    return scan


def _precursors(isolated_mz: float, ions: list[Ion]) -> list[Ion]:
    """From the S line's m/z and the Z lines' ions.

    The S line is often the rounded centre of the window, and a Z line the monoisotopic mass. Z
    lines are either one ion at its possible charges, or several ions that were isolated together.
    """
    charges = tuple(dict.fromkeys(ion.charges[0] for ion in ions))
    weighed = [ion for ion in ions if ion.mz > PROTON_DA]
    if not weighed or (isolated_mz > 0 and min(abs(x.mz - isolated_mz) for x in weighed) > 5):
        return [Ion(isolated_mz, charges)]
    spread_mz = max(ion.mz for ion in weighed) - min(ion.mz for ion in weighed)
    if len(charges) == len(ions) and spread_mz < 0.05:
        rounded = spread_mz > 0.01 and isolated_mz > 0
        return [Ion(isolated_mz if rounded else weighed[0].mz, charges)]
    return [ion if ion.mz > PROTON_DA else ion._replace(mz=isolated_mz) for ion in ions]


FORMAT = Format(
    "MS2", ".ms2", read_ms2, has_surveys=False, signature=rb"(?:^|[\r\n])[ \t]{0,9}[Ss][ \t]+\d"
)
