"""Thermo's description of a scan: "FTMS + p NSI cv=-45.00 d Full ms2 508.9387@hcd36.00"."""

import math
import re
from typing import NamedTuple

from protid.spectra.model import Activation
from protid.spectra.scan import activation_of

ION_TRAP = b"ITMS"  # the analyser comes first
# Selected ions, BoxCar's boxes and zoom scans: an MS1 scan of only some ions.
PARTIAL_MODES = (b" SIM ", b" msx ", b" Z ms")
VOLTAGE = b"cv="
_TARGET = re.compile(r"(\d+\.?(\d*))@")
_DECIMAL_TARGET = re.compile(r"(\d+\.\d+)@")
SAME_TARGET_MZ = 0.006  # filter lines may give two decimals
_FAIMS = re.compile(rb"\bcv=(-?\d+\.?\d*)")


class Target(NamedTuple):
    mz: float
    rounding_mz: float


class Filter(NamedTuple):
    targets: list[Target]  # an MS3's are those of its MS2 and its own
    activation: Activation
    faims_volts: float
    dependent: bool  # the instrument chose the target from an earlier scan
    ion_trap: bool
    negative: bool
    partial: bool


def is_partial(text: bytes) -> bool:
    return any(mode in text for mode in PARTIAL_MODES)


def voltage_in(text: bytes) -> float:
    """FAIMS's, or NaN."""
    faims = _FAIMS.search(text)
    return float(faims[1]) if faims else math.nan


def first_target_mz(text: str) -> float:
    """What was isolated first, or NaN."""
    target = _DECIMAL_TARGET.search(text)
    return float(target[1]) if target else math.nan


def parse_filter(text: str) -> Filter:
    words, methods = text.split(), re.findall(r"@([a-z]+)", text)
    targets = [
        Target(float(mz), 0.51 * 0.1 ** len(decimals)) for mz, decimals in _TARGET.findall(text)
    ]
    return Filter(
        targets=list(dict.fromkeys(targets)),
        activation=activation_of(
            electron="etd" in methods or "ecd" in methods,
            collision="cid" in methods or "hcd" in methods or "sa" in words,
        ),
        faims_volts=voltage_in(text.encode()),
        dependent="d" in words,
        ion_trap="ITMS" in words,
        negative="-" in words,
        partial=is_partial(text.encode()),
    )
