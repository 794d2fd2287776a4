"""The formats that other programs read. In: the findings. Out: files in the results folder.

Each module here is a format of the same name, and has

    FILE_NAMES                   the files that it may write
    write(findings, *paths)      with a path for each of those names
    obstacle(config)             optional: why a run with these settings cannot have it, or None
    FOR_ANY_ENGINE = True        optional: it does not describe the search, so `infer` can write it
"""

import importlib
import pkgutil
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from protid.basics.errors import InputError

if TYPE_CHECKING:
    from protid.report.findings import Findings


def format_names() -> list[str]:
    return sorted({module.name for module in pkgutil.iter_modules(__path__)} - {"parts"})


def write_exports(findings: "Findings", formats: Iterable[str], folder: Path) -> None:
    formats = list(dict.fromkeys(formats))
    check_formats(formats, findings.config, "inferred_from" in findings.summary)
    for writer in map(_module, formats):
        writer.write(findings, *(folder / name for name in writer.FILE_NAMES))


def formats_among(formats: Iterable[str], outputs: Iterable[str]) -> list[str]:
    """Those of the `formats` that have a file among a results folder's `outputs`."""
    names = set(outputs)
    return [name for name in formats if not names.isdisjoint(_module(name).FILE_NAMES)]


def possible_formats(config: dict[str, Any], other_engine: bool = False) -> list[str]:
    return [name for name in format_names() if not _obstacle(name, config, other_engine)]


def check_formats(
    formats: Iterable[str], config: dict[str, Any], other_engine: bool = False
) -> None:
    if other_engine and config["accession"]:
        raise InputError(
            "USIs cannot be made from another engine's results, which do not name spectra "
            "reliably. Leave out --accession."
        )
    for name in formats:
        if obstacle := _obstacle(name, config, other_engine):
            raise InputError(obstacle)


def _obstacle(name: str, config: dict[str, Any], other_engine: bool) -> str | None:
    writer = _module(name)
    if other_engine and not getattr(writer, "FOR_ANY_ENGINE", False):
        return (
            f"{name} cannot be written from another engine's results, since it describes a "
            "search that protid did not run. Choose parquet, or use that engine's own file."
        )
    return writer.obstacle(config) if hasattr(writer, "obstacle") else None


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name}")
