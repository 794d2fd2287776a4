"""Read Thermo .raw files with Thermo's own library, which the mzlib package brings with it.

mzlib runs a program that writes every scan, centroided, to a temporary table. Without mzlib, a
machine that has .NET can still convert the file with pyopenms.
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from protid.basics.errors import InputError
from protid.basics.text import raw_blocks
from protid.spectra.formats import Format, conversion_advice, not_data_dependent
from protid.spectra.formats.mzml import read_mzml
from protid.spectra.parsing.mzml_spectrum import THERMO_IDS
from protid.spectra.parsing.thermo_filter import Filter, Target, parse_filter
from protid.spectra.scan import MAX_TARGETED_WINDOW_MZ, Batch, Ion, Reading, Scan, distinct_ions

# How far from the window's edges the instrument's monoisotopic peak is believed.
MONOISOTOPIC_BELOW_MZ, MONOISOTOPIC_ABOVE_MZ = 3.0, 1.5
_MAGIC = b"\x01\xa1" + "Finnigan".encode("utf-16-le")
_TABLE_BLOCK_BYTES = 16 << 20  # holds the longest row
_NUMBERS = (
    *("one_based_scan_number", "ms_order", "retention_time", "one_based_precursor_scan_number"),
    *("isolation_mz", "isolation_width", "selected_ion_charge_state_guess"),
    "selected_ion_monoisotopic_guess_mz",
)
_DOTNET_FOLDERS = (
    *("/etc/dotnet", "/usr/lib/dotnet", "/usr/lib64/dotnet", "/usr/share/dotnet"),
    *("/usr/local/share/dotnet", "C:/Program Files/dotnet"),
)
_PYOPENMS_CONVERSION = """
import sys, pyopenms
run, reader = pyopenms.MSExperiment(), pyopenms.ThermoRawFile()
options = reader.getOptions()
options.centroid = True
reader.setOptions(options)
reader.load(sys.argv[1], run)
pyopenms.MzMLFile().store(sys.argv[2], run)
"""

Row = dict[str, Any]  # of mzlib's table, with None for a blank


def check_thermo(path: Path) -> None:
    if path.is_dir():
        raise InputError(
            f"{path} is a Waters folder, which protid cannot read; {conversion_advice(path)}"
        )
    start = next(raw_blocks(path, len(_MAGIC)), b"")
    if _MAGIC.startswith(start) and len(start) < len(_MAGIC):
        raise _cut_short(path)
    if not start.startswith(_MAGIC):
        raise InputError(
            f"{path} does not start as a Thermo .raw file does. Check its name, or copy it again."
        )
    if not _has_mzlib() and not _has_dotnet():
        raise _needs_mzlib(path)


def read_thermo(path: Path, reading: Reading) -> Iterator[Scan | Batch]:
    with tempfile.TemporaryDirectory(prefix="protid-") as folder:
        if _has_mzlib():
            _write_table(path, Path(folder) / "scans.tsv")
            yield from scans_of(path, _rows(Path(folder) / "scans.tsv", reading.levels), reading)
        else:
            _write_mzml(path, Path(folder) / "scans.mzML")
            yield from read_mzml(Path(folder) / "scans.mzML", reading)


def _without_links(path: Path, scratch: Path) -> Path:
    """Thermo's library takes a symbolic link for a file that is cut short, and needs the suffix."""
    real = path.resolve()
    return real if real.suffix.lower() == ".raw" else shutil.copyfile(real, scratch / path.name)


def _has_mzlib() -> bool:
    return find_spec("pymzlib") is not None


def _has_dotnet() -> bool:
    return (
        any(name.startswith("DOTNET_ROOT") for name in os.environ)
        or shutil.which("dotnet") is not None
        or any(map(os.path.isdir, _DOTNET_FOLDERS))
    )


def _needs_mzlib(path: Path) -> InputError:
    return InputError(
        f"{path}: reading Thermo .raw files needs Thermo's library. Install it with: pip install "
        '".[thermo]" in protid\'s folder, or from anywhere with: pip install mzlib. Its terms are '
        f"in docs/inputs.md. Or {conversion_advice(path)}"
    )


def _cut_short(path: Path) -> InputError:
    return InputError(
        f"{path} is cut short, damaged or still being written: Thermo's library cannot open it. "
        "Copy it again, once the run has ended."
    )


def _write_mzml(path: Path, target: Path) -> None:
    real = _without_links(path, target.parent)
    # -P keeps Python files in the working folder from being imported.
    command = [sys.executable, "-P", "-c", _PYOPENMS_CONVERSION, str(real), str(target)]
    if subprocess.run(command, input=b"", capture_output=True, check=False).returncode:
        raise _needs_mzlib(path)


def _write_table(path: Path, table: Path) -> None:
    import pymzlib

    os.environ.setdefault("DOTNET_TieredPGO", "0")  # .NET's profiling of itself costs a fifth
    try:
        pymzlib.readers.read_spectra(_without_links(path, table.parent), peaks=True, out=table)
    except pymzlib.PyMzLibError as error:
        if "being acquired" in str(error):
            raise InputError(
                f"{path} is still being written. Search it, or copy it again, once the run has "
                "ended."
            ) from None
        if "Could not get precursor" in str(error):  # an MS2 with no MS1 before it
            raise InputError(
                f"{path} opens with an MS2 scan, as DIA and PRM runs do, and protid searches "
                f"data-dependent (DDA) runs. If it is one, {conversion_advice(path)}"
            ) from None
        if "opening RAW" in str(error) or "access RAW" in str(error):
            raise _cut_short(path) from None
        reason = " ".join(str(error).split())[:300] or getattr(error, "error_type", "no reason")
        raise InputError(
            f"{path} could not be read by Thermo's library ({reason}). "
            f"Check that the folder for temporary files has room, or {conversion_advice(path)}"
        ) from None


def _rows(table: Path, levels: tuple[int, ...]) -> Iterator[Row]:
    import pyarrow as pa
    from pyarrow import compute, csv

    kinds = dict.fromkeys(_NUMBERS, pa.float64())
    kinds |= dict.fromkeys(("scan_filter", "mz", "intensity"), pa.string())
    with (
        pa.OSFile(str(table)) as file,
        csv.open_csv(
            file,
            csv.ReadOptions(block_size=_TABLE_BLOCK_BYTES, use_threads=False),
            csv.ParseOptions(delimiter="\t", newlines_in_values=True),
            csv.ConvertOptions(column_types=kinds, include_columns=kinds, strings_can_be_null=True),
        ) as blocks,
    ):
        for block in blocks:
            rows = block.select([*_NUMBERS, "scan_filter"]).to_pylist()
            wanted = [number for number, row in enumerate(rows) if row["ms_order"] in levels]
            for name in ("mz", "intensity") if wanted else ():
                texts = compute.split_pattern(block[name].take(wanted), ";")
                values = texts.values.cast(pa.float64()).to_numpy()
                own = np.split(values, texts.offsets.to_numpy()[1:-1])
                for number, numbers in zip(wanted, own, strict=True):
                    rows[number][name] = numbers
            yield from rows


def scans_of(path: Path, rows: Iterator[Row], reading: Reading) -> Iterator[Scan]:
    reading.id_format = THERMO_IDS
    parents = _Parents()
    dependent = Counter[bool]()
    for row in rows:
        number, stated = int(row["one_based_scan_number"]), parse_filter(row["scan_filter"] or "")
        scan = Scan(
            _native_id(number),
            level=int(row["ms_order"]),
            number=number,
            rt_seconds=60 * row["retention_time"],
            faims_volts=stated.faims_volts,
            activation=stated.activation,
            negative=stated.negative,
            ion_trap=stated.ion_trap,
            partial=stated.partial,
            profile=False,
        )
        if "mz" in row:
            scan.mz, scan.intensity = row["mz"], row["intensity"]
        parent = parents.note(scan, stated, row["one_based_precursor_scan_number"])
        if scan.level == 2:
            scan.ions = _precursors(row, stated.targets, parent)
            dependent[stated.dependent] += 1
            if not stated.dependent and (row["isolation_width"] or 0) > MAX_TARGETED_WINDOW_MZ:
                scan.fault = "a DIA window"
        elif scan.level > 2:
            scan.ions = distinct_ions(Ion(x.mz, parent_id=parent) for x in stated.targets[-1:])
            scan.filter_text = row["scan_filter"]
        yield scan
    if dependent[False] and not dependent[True]:
        raise not_data_dependent(path, "DIA or PRM")


def _native_id(number: int) -> str:
    return f"controllerType=0 controllerNumber=1 scan={number}"


def _precursors(row: Row, targets: list[Target], parent_id: str) -> tuple[Ion, ...]:
    half_width = (row["isolation_width"] or math.nan) / 2
    ions = []
    for target in targets or [Target(row["isolation_mz"] or math.nan, 0)]:
        # mzlib has more digits than the filter, but moves the value to any fragment near it.
        exact = abs((row["isolation_mz"] or 0) - target.mz) <= target.rounding_mz
        mz = row["isolation_mz"] if exact else target.mz
        window_mz = (mz - half_width, mz + half_width) if half_width > 0 else None
        ions.append(Ion(mz, (), window_mz, parent_id))
    low_mz, high_mz = ions[0].window_mz or (ions[0].mz, ions[0].mz)
    monoisotopic_mz = row["selected_ion_monoisotopic_guess_mz"] or 0
    if low_mz - MONOISOTOPIC_BELOW_MZ <= monoisotopic_mz <= high_mz + MONOISOTOPIC_ABOVE_MZ:
        ions[0] = ions[0]._replace(mz=monoisotopic_mz)
    if charge := row["selected_ion_charge_state_guess"]:
        ions[0] = ions[0]._replace(charges=(int(charge),))
    return distinct_ions(ions)


class _Parents:
    """Finds the scan in which a precursor was chosen.

    Where a file does not name it, mzlib gives the last scan of the level below, or an index that
    is no scan number. So its word is taken only for a recent scan with the right targets.
    """

    def __init__(self) -> None:
        self._recent: dict[tuple, list[int]] = {}

    def note(self, scan: Scan, stated: Filter, named: float | None) -> str:
        """Returns the parent's native id, or "" if there is none."""
        volts, targets = str(stated.faims_volts), [target.mz for target in stated.targets]
        recent = self._recent.setdefault((scan.level, volts, *targets[: scan.level - 1]), [])
        recent[:] = [*recent[-3:], scan.number]
        fitting = self._recent.get((scan.level - 1, volts, *targets[: scan.level - 2]))
        if scan.level < 2 or not fitting:
            return ""
        return _native_id(int(named) if named and named in fitting else fitting[-1])


FORMAT = Format("Thermo", ".raw", read_thermo, in_python=False, one_core=True, check=check_thermo)
