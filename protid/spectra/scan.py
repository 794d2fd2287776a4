"""One spectrum as a file states it: what every format's reader yields."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from protid.spectra.model import Activation

MAX_PEAKS = 5_000_000
MAX_MZ = 100_000.0
MAX_INTENSITY = float(np.finfo(np.float32).max)

# PSI-MS accessions of native id formats.
SCAN_NUMBER_IDS = "MS:1000776"
POSITION_IDS = "MS:1000774"

NO_PEAKS = np.empty(0)
_SCAN_NUMBER = re.compile(r"\b(?:scan|scanId|spectrum)=(\d{1,18})\b")


class BadSpectrum(Exception):
    """One spectrum is unusable. The message is the short reason under which it is counted."""


@dataclass(slots=True)
class Scan:
    """A spectrum of any level. Peaks are unchecked, and absent for levels that nobody wants."""

    native_id: str
    level: int = 2
    title: str = ""
    number: int = -1
    rt_seconds: float = math.nan
    ion_mobility: float = math.nan
    activation: Activation = Activation.COLLISION
    precursor_mz: float = math.nan
    charges: tuple[int, ...] = ()
    negative: bool = False
    window_mz: tuple[float, float] | None = None  # the isolation window's edges
    profile: bool | None = None  # None where the file does not say
    mz: np.ndarray = field(default_factory=lambda: NO_PEAKS)
    intensity: np.ndarray = field(default_factory=lambda: NO_PEAKS)
    fault: str = ""  # why it cannot be searched


@dataclass
class FileNotes:
    """What a reader learns about the file as a whole."""

    id_format: str = POSITION_IDS
    warnings: list[str] = field(default_factory=list)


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
        electron=re.search(r"ETD|ECD|ETHCD|ETCID", text) is not None,
        collision=re.search(r"CID|HCD", text) is not None,
    )


def activation_of(electron: bool, collision: bool) -> Activation:
    if not electron:
        return Activation.COLLISION
    return Activation.BOTH if collision else Activation.ELECTRON
