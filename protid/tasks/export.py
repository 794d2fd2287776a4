"""Write exchange formats into a finished results folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from protid.basics.progress import Progress
from protid.pipeline.config import Config
from protid.pipeline.config_file import load_config
from protid.report.exports import check_formats, formats_among, possible_formats, write_exports
from protid.report.tables import result_tables
from protid.store.checkpoints import content_key
from protid.store.folder import locked, staged, write_summary
from protid.store.results import read_summary
from protid.store.tsv import write_tsv
from protid.tasks.origin import note_origin, tell_of_earlier_tables
from protid.tasks.quantify import with_stored_quantities
from protid.tasks.stored import (
    check_same_database,
    database_of,
    findings_of,
    is_foreign,
    sheet_beside,
    stored_run,
    with_database,
)

WITH_USIS = ("mzid", "mztab", "parquet", "pepxml")


def export(
    folder: Path,
    progress: Progress,
    formats: Sequence[str] = (),
    database: Sequence[Path] = (),
    contaminants: Sequence[Path] = (),
    **settings: Any,
) -> list[Path]:
    """Write the formats, by default all, and return their files.

    `settings` may be `accession` and `pin_protein_separator`.
    """
    read_summary(folder)  # before the lock, which would make a folder of a mistyped name
    with locked(folder):
        summary = read_summary(folder)
        config, files = stored_run(folder)
        config = with_database(config, folder, database, contaminants)
        formats = formats or possible_formats(config.as_json(), is_foreign(files[0]))
        if settings.get("accession", config.accession) != config.accession:
            formats = [*formats, *formats_among(WITH_USIS, summary["outputs"])]
        config = load_config(None, config.model_dump() | settings | {"exports": list(formats)})
        check_formats(config.exports, config.as_json(), is_foreign(files[0]))
        findings = findings_of(files, database_of(config, folder), config)
        check_same_database(findings, folder)
        note_origin(findings, summary)
        tell_of_earlier_tables(folder, summary, "the exports", progress)
        findings = with_stored_quantities(findings, folder, progress)
        _tell_of_edited_sheets(config, summary, folder, progress)
        with staged(folder, adding=True) as staging:
            write_exports(findings, config.exports, staging)
            if config.accession != summary["config"]["accession"]:
                write_tsv(result_tables(findings)["psms"], staging / "psms.tsv")
                summary["config"]["accession"] = config.accession
            if "pin" in config.exports:  # for when it is written again
                summary["config"]["pin_protein_separator"] = config.pin_protein_separator
            names = sorted(path.name for path in staging.iterdir())
            # A new search removes what is listed, so that nothing stale lies beside its results.
            summary["outputs"] = sorted({*summary["outputs"], *names})
            write_summary(summary, staging)
    return [folder / name for name in names]


def _tell_of_edited_sheets(
    config: Config, summary: dict[str, Any], folder: Path, progress: Progress
) -> None:
    for key, then in summary.get("quantities", {}).get("sheet_keys", {}).items():
        sheet = sheet_beside(getattr(config, key), folder)
        if sheet.is_file() and content_key(sheet) != then:
            progress.say(
                f"Warning: {sheet} has changed, and the exports follow its earlier version. Run "
                f"`protid quantify {folder}` to apply it."
            )
