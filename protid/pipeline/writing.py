"""The last stage: tables, report, exports and summary, put in place together."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from protid.basics.progress import Progress
from protid.report.exports import write_exports
from protid.report.findings import Findings
from protid.report.page import write_report
from protid.report.spectral_counts import write_spectral_counts
from protid.report.tables import write_tables
from protid.store.calibration import outdated_calibration
from protid.store.folder import staged, write_summary


def write_results(findings: Findings, folder: Path, progress: Progress) -> None:
    """Replace the folder's results. The caller holds its lock."""
    findings.summary["warnings"] += outdated_calibration(folder, findings.summary)
    with staged(folder) as staging:
        with ThreadPoolExecutor(1) as pool:
            tables = pool.submit(_write_tables, findings, staging, progress)
            with progress.stage("report"):
                write_report(findings, staging / "report.html")
            tables.result()
        if findings.config["exports"]:
            with progress.stage("exports"):
                write_exports(findings, findings.config["exports"], staging)
        findings.summary["outputs"] = sorted(path.name for path in staging.iterdir())
        findings.summary["seconds"] = {name: round(s, 3) for name, s in progress.seconds.items()}
        write_summary(findings.summary, staging)


def _write_tables(findings: Findings, folder: Path, progress: Progress) -> None:
    with progress.stage("tables"):
        write_tables(findings, folder)
        write_spectral_counts(findings, folder)
