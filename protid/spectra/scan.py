"""One spectrum as a file states it: what every format's reader yields."""

import math
import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from protid.spectra.model import Activation

MAX_PEAKS = 5_000_000
MAX_PRECURSORS = 100  # of one spectrum
MAX_CHARGE = 31  # the bits of Spectra.charge_mask
MAX_MZ = 100_000.0
MAX_TARGETED_WINDOW_MZ = 4.0  # a wider window that the instrument did not choose is DIA's
MAX_INTENSITY = float(np.finfo(np.float32).max)

# PSI-MS accessions of native id formats.
SCAN_NUMBER_IDS = "MS:1000776"
POSITION_IDS = "MS:1000774"

NO_PEAKS = np.empty(0)
# The words scan, scanId and spectrum. A pattern that starts with a letter is found much sooner.
_SCAN_NUMBER = re.compile(r"s(?<!\ws)(?:can|canId|pectrum(?!=\d+ scan=))=(\d{1,18})\b")


class BadSpectrum(Exception):
    """One spectrum is unusable. The message is the short reason under which it is counted."""


class Ion(NamedTuple):
    """One precursor of a spectrum."""

    mz: float
    charges: tuple[int, ...] = ()  # the possible ones, or none where unknown
    window_mz: tuple[float, float] | None = None  # the isolation window's edges
    parent_id: str = ""  # the native id of the scan in which it was chosen


NO_ION = Ion(math.nan)


@dataclass(slots=True)
class Scan:
    """A spectrum of any level. Peaks are unchecked, and absent for levels that nobody wants."""

    native_id: str
    level: int = 2
    title: str = ""
    number: int = -1
    position: int = -1  # among all the file's spectra, from 0; a reader may leave it unset
    rt_seconds: float = math.nan
    ion_mobility: float = math.nan  # 1/K0 or drift time, in the file's unit
    faims_volts: float = math.nan
    activation: Activation = Activation.COLLISION
    # Every precursor stated. An MS3 may list its SPS fragments and the precursor of its MS2.
    ions: tuple[Ion, ...] = ()
    filter_text: str = ""  # Thermo's description of an MS3: "ms3 614.33@cid35.00 498.19@hcd65.00"
    negative: bool = False
    profile: bool | None = None  # None where the file does not say
    mz: np.ndarray = field(default_factory=lambda: NO_PEAKS)
    intensity: np.ndarray = field(default_factory=lambda: NO_PEAKS)
    peak_mobility: np.ndarray | None = None  # each peak's, where a scan spans many mobilities
    fault: str = ""  # why it cannot be searched
    ion_trap: bool = False  # as far as the file says
    partial: bool = False  # an MS1 scan of only some ions, as in SIM

    @property
    def _first_ion(self) -> Ion:
        return self.ions[0] if self.ions else NO_ION

    @property
    def precursor_mz(self) -> float:
        return self._first_ion.mz

    @property
    def charges(self) -> tuple[int, ...]:
        return self._first_ion.charges

    @property
    def window_mz(self) -> tuple[float, float] | None:
        return self._first_ion.window_mz


@dataclass(frozen=True)
class ScanTable:
    """Sound scans of one level: positive, broken by collision, and with one precursor if MS2.

    Their peaks are as in `Spectra`. Numbers are NaN, and charges 0, where absent.
    """

    level: int
    position: np.ndarray
    native_id: list[str]
    parent_id: list[str]
    rt_seconds: np.ndarray
    ion_mobility: np.ndarray
    faims_volts: np.ndarray
    precursor_mz: np.ndarray
    charge: np.ndarray
    window_mz: np.ndarray
    peak_start: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray
    ion_trap: np.ndarray

    def scans(self) -> Iterator[Scan]:
        for row, (start, stop) in enumerate(pairwise(self.peak_start.tolist())):
            charge, (low_mz, high_mz) = self.charge.item(row), self.window_mz[row].tolist()
            window_mz = None if math.isnan(low_mz) else (low_mz, high_mz)
            ion = Ion(
                self.precursor_mz.item(row),
                (charge,) if charge else (),
                window_mz,
                self.parent_id[row],
            )
            yield Scan(
                self.native_id[row],
                self.level,
                number=scan_number_in(self.native_id[row]),
                position=self.position.item(row),
                rt_seconds=self.rt_seconds.item(row),
                ion_mobility=self.ion_mobility.item(row),
                faims_volts=self.faims_volts.item(row),
                ions=(ion,) if self.level > 1 else (),
                profile=False,
                mz=self.mz[start:stop],
                intensity=self.intensity[start:stop],
                ion_trap=self.ion_trap.item(row),
            )


class Batch(NamedTuple):
    """A stretch of a file, from a reader that takes many spectra at once. Positions are set."""

    tables: list[ScanTable]
    scans: list[Scan]  # those that fit no table
    unread: Counter[int]  # how many there are of each level that is not wanted


@dataclass
class Reading:
    """What a format's reader is asked for, and what it learns about the file as a whole."""

    levels: tuple[int, ...]  # the MS levels whose peaks are wanted
    threads: int = 1
    id_format: str = POSITION_IDS
    warnings: list[str] = field(default_factory=list)


class Listener(Protocol):
    """Takes a file's scans while it is read for a search."""

    @property
    def levels(self) -> Container[int]: ...

    def add(self, scan: Scan) -> None:
        """In file order. All but MS2 scans have had their peaks picked."""

    def close(self) -> None:
        """After the last scan of a sound file."""


def distinct_ions(ions: Iterable[Ion]) -> tuple[Ion, ...]:
    """The ions that have an m/z, each once, as writers repeat one for each charge or activation."""
    by_mz: dict[tuple[float, str], Ion] = {}
    for ion in ions:
        if 0 < ion.mz <= MAX_MZ and len(by_mz) <= MAX_PRECURSORS:
            first = by_mz.setdefault((ion.mz, ion.parent_id), ion)
            if first is not ion:
                by_mz[ion.mz, ion.parent_id] = first._replace(
                    charges=tuple(dict.fromkeys(first.charges + ion.charges)),
                    window_mz=first.window_mz or ion.window_mz,
                )
    return tuple(by_mz.values())


def number_or_nan(text: str | bytes | None) -> float:
    try:
        value = float(text or "nan")
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def whole_number(text: str | bytes | None, default: int) -> int:
    value = number_or_nan(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else default


def known_charges(texts: Iterable[str | bytes | None]) -> tuple[int, ...]:
    """The charges among `texts`. Converters write 0 for an unknown one."""
    return tuple([charge for text in texts if (charge := whole_number(text, 0))])


def scan_number_in(text: str) -> int:
    """The scan number in a native id or a title that quotes one, or -1."""
    match = _SCAN_NUMBER.search(text)
    return int(match[1]) if match else -1


def activation_named(text: str) -> Activation:
    """From the upper-case words of a peak list."""
    return activation_of(
        electron=re.search(r"ETD|ECD|ETHCD|ETCID|\bEAD\b", text) is not None,
        collision=re.search(r"CID|HCD", text) is not None,
    )


def activation_of(electron: bool, collision: bool) -> Activation:
    if not electron:
        return Activation.COLLISION
    return Activation.BOTH if collision else Activation.ELECTRON
