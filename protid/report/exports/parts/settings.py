"""The settings of the search, in the forms that the formats ask for."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote, unquote

from protid.basics.paths import as_on_windows
from protid.digest.enzymes import rule_of
from protid.digest.modifications import Modification, parse_modification, parse_section
from protid.digest.stacking import beside_fixed, shifts_tried
from protid.report.findings import Findings
from protid.store.searched_file import SearchedFile

_STATED = ("score", "statistics", "method", "isotope_errors", "second_precursors", "max_pfd")


def searched_modifications(findings: Findings) -> tuple[list[Modification], list[Modification]]:
    """The fixed ones and the variable ones, as peptides carry them."""
    fixed, listed = parse_section(findings.config["modifications"])
    variable = (beside_fixed(modification, fixed) for modification in listed)
    return list(dict.fromkeys(fixed)), list(dict.fromkeys(variable))


def searched_shifts(config: dict[str, Any]) -> list[Modification]:
    """Those of a list, as peptides carry them. A range has none."""
    if not isinstance(texts := config.get("mass_shifts"), list):
        return []
    fixed, _ = parse_section(config["modifications"])
    return shifts_tried(list(map(parse_modification, texts)), fixed)


def enzyme_sides(name: str) -> list[tuple[str, bool]]:
    """For the residue before the bond and the one after: some letters, and whether it must be
    one of them or must not. A side that takes any residue is ("", False)."""
    sides = rule_of(name).split("|")
    return [("", False) if "X" in side else (side[1:-1], side[0] == "[") for side in sides]


def stated_settings(findings: Findings) -> Iterator[tuple[str, str]]:
    """Names and values of the settings for which the formats have no field."""
    config = findings.config
    yield from ((name, str(config[name])) for name in _STATED)
    yield from ((name, str(config["digest"][name])) for name in ("min_length", "max_length"))
    yield "max_variable", str(config["modifications"]["max_variable"])
    if config.get("mass_shifts"):
        yield "mass_shifts", str(config["mass_shifts"])


def file_tolerances(file: SearchedFile) -> dict[str, str]:
    """As used, which differs from file to file where the setting is `auto`."""
    return {name: file.account[name] for name in ("precursor_tolerance", "fragment_tolerance")}


def database_name(findings: Findings) -> str:
    paths = findings.config["database"] + findings.config["contaminants"]
    return " + ".join(as_on_windows(path).name for path in paths)  # which takes either slash


def file_uri(path: Path | str, escaped: bool = True) -> str:
    """The path may have been recorded on another kind of system.

    XML's addresses may hold blanks and accents as they are, and ProteoWizard undoes no escapes.
    """
    windows = as_on_windows(path)
    uri = (windows if windows.is_absolute() else PurePosixPath("/", windows.as_posix())).as_uri()
    return uri if escaped else re.sub(r"[%#?\[\]]", lambda sign: quote(sign[0]), unquote(uri))
