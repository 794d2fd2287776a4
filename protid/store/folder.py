"""The output folder: one run at a time, and results that change all together."""

import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from protid.basics.atomic import write_fault, write_text
from protid.basics.errors import InputError, first_few
from protid.basics.locks import HeldError, exclusive

SUMMARY = "summary.json"
_ALWAYS_WRITTEN = ["psms.tsv", "peptides.tsv", "proteins.tsv", "report.html", SUMMARY]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder, and clear up after a run that was killed in it."""
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(exclusive(folder / ".lock"))
            for leftover in folder.glob("evidence/.*.partial"):
                leftover.unlink()
            for leftover in folder.glob(".scans-*"):
                shutil.rmtree(leftover, ignore_errors=True)
            for work in folder.glob(".staging*"):
                _clear_away(work, folder)
        except HeldError as error:
            stale = f" If that run was killed, delete {error.marker}." if error.marker else ""
            raise InputError(
                f"{folder}: another run is writing here. Wait for it, or choose another output "
                f"folder.{stale}"
            ) from None
        except OSError as error:
            raise write_fault(folder, error) from error
        _check_own(_ALWAYS_WRITTEN, folder)  # before the long work
        yield


@contextmanager
def staged(folder: Path, adding: bool = False) -> Iterator[Path]:
    """Yield an empty folder whose files, summary.json among them, then replace the results.

    With `adding`, earlier outputs that have no successor stay. The old files are moved aside, and
    moved back if any step fails. The summary goes first and comes last, so a folder that has one
    is whole.
    """
    work = folder / f".staging-{uuid4().hex[:8]}"
    new, old, place = work / "new", work / "old", folder
    try:
        new.mkdir(parents=True)
        yield new
        names = {path.name for path in new.iterdir()}
        _check_own(names, folder)
        write_text(work / "names", "\n".join(names))
        old.mkdir()
        for name in _summary_last(names if adding else names | _outputs(folder))[::-1]:
            with suppress(FileNotFoundError):
                (place := folder / name).replace(old / name)
        for name in _summary_last(names):
            (new / name).replace(place := folder / name)
    except OSError as error:
        raise write_fault(place, error) from error
    finally:
        with suppress(OSError):  # the next run tries again
            _clear_away(work, folder)


def write_summary(summary: dict[str, Any], folder: Path) -> None:
    write_text(folder / SUMMARY, json.dumps(summary, indent=2, ensure_ascii=False) + "\n")


def _clear_away(work: Path, folder: Path) -> None:
    """Remove a staging folder. If its exchange was begun but not finished, undo that first."""
    new, old = work / "new", work / "old"
    if old.is_dir() and (new / SUMMARY).exists():
        for name in (work / "names").read_text(encoding="utf-8").splitlines():
            if not (new / name).exists():
                (folder / name).replace(new / name)
        for name in _summary_last(path.name for path in old.iterdir()):
            (old / name).replace(folder / name)
        old.rmdir()
    shutil.rmtree(work, ignore_errors=True)


def _summary_last(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name == SUMMARY, name))


def _check_own(names: Iterable[str], folder: Path) -> None:
    if others := sorted(x for x in set(names) - _outputs(folder) if (folder / x).exists()):
        raise InputError(
            f"{folder}: holds {first_few(others)}, which would be overwritten, and which no "
            "finished run of protid wrote there. Choose another output folder, or move or delete "
            "what is in the way."
        )


def _outputs(folder: Path) -> set[str]:
    """The files that the last run wrote here."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        if "format_version" in summary and "decoy_check" in summary:
            return {SUMMARY, *(x for x in summary["outputs"] if x == Path(x).name and x.strip("."))}
    return set()
