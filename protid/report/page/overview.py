"""Did it work? The counts, the files and the warnings."""

from typing import Any

from protid.report.findings import Findings
from protid.search.fragments import as_matched
from protid.search.tolerance import parse_tolerance

_PER_FILE = (
    *("name", "sample", "spectra", "psms", "peptides"),
    *("precursor_tolerance", "fragment_tolerance", "precursor_shift_ppm", "fragment_shift_ppm"),
)


def overview(findings: Findings) -> dict[str, Any]:
    summary = findings.summary
    return {
        **{key: summary[key] for key in ("version", "counts", "spectra", "samples", "warnings")},
        "inferred": "inferred_from" in summary,
        "failed": [failure["error"] for failure in summary["failed"]],
        "files": [_file(entry) for entry in summary["files"]],
    }


def _file(entry: dict[str, Any]) -> dict[str, Any]:
    shown = {key: entry.get(key) for key in _PER_FILE}
    if shown["fragment_tolerance"]:
        tolerance = as_matched(parse_tolerance(shown["fragment_tolerance"]))
        shown["labelled_within"] = str(tolerance)
        shown["fragment_window"] = {"relative": tolerance.relative, "da": tolerance.absolute_da}
    return shown
