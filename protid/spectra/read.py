"""Read the MS2 spectra of a file in any supported format."""

from collections.abc import Callable, Container, Iterator
from pathlib import Path

from protid.errors import InputError
from protid.spectra.collect import Collector
from protid.spectra.mgf import read_mgf
from protid.spectra.model import Spectra
from protid.spectra.ms2 import read_ms2
from protid.spectra.mzml import read_mzml
from protid.spectra.mzxml import read_mzxml
from protid.spectra.scan import FileNotes, Scan
from protid.text import narrow_blocks

Reader = Callable[[Path, Container[int], FileNotes], Iterator[Scan]]
_READERS: dict[str, Reader] = {
    ".mzml": read_mzml,
    ".mzxml": read_mzxml,
    ".mgf": read_mgf,
    ".ms2": read_ms2,
}


def _extension(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def is_spectrum_file(path: Path) -> bool:
    return _extension(path) in _READERS


def check_spectrum_file(path: Path) -> None:
    if not next(narrow_blocks(path), b""):
        raise InputError(f"{path} is empty.")
    if not is_spectrum_file(path):
        raise InputError(f"{path} is of an unknown type.")


def read_spectra(path: Path, *, second_precursors: bool = False) -> Spectra:
    check_spectrum_file(path)
    notes, collector = FileNotes(), Collector()
    for scan in _READERS[_extension(path)](path, (2,), notes):
        collector.add(scan)
    return collector.spectra(notes)
