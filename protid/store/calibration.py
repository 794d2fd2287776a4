"""Where `protid calibrate` puts its figures, and their mark once other results lie beside them."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from protid.basics.atomic import write_text
from protid.basics.errors import InputError
from protid.store.results import read_summary

FOLDER, VERDICT = "calibration", "verdict.txt"
_OUTDATED = "OUTDATED: this folder is of earlier results. Run `protid calibrate` again.\n"


def outdated_calibration(folder: Path, summary: dict[str, Any]) -> list[str]:
    """Before `summary` replaces the folder's: mark a calibration that it outdates, and warn."""
    with suppress(OSError, UnicodeError, InputError):
        path = folder / FOLDER / VERDICT
        verdict = path.read_text(encoding="utf-8")
        if not verdict.startswith(_OUTDATED):
            if _calibrated(read_summary(folder)) == _calibrated(summary):
                return []
            write_text(path, _OUTDATED + verdict)
        return [f"The folder '{FOLDER}' is of earlier results. Run `protid calibrate` again."]
    return []


def _calibrated(summary: dict[str, Any]) -> tuple:
    evidence = [file["evidence"] for file in summary["files"]]
    return evidence, summary["config"]["method"], summary["version"], summary["database"]
