"""The order of the stages."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from protid.basics.progress import Progress
from protid.digest.proteins import Proteins
from protid.pipeline.analysis import analyse
from protid.pipeline.cluster import search_on_cluster
from protid.pipeline.compiling import compiling_for
from protid.pipeline.config import Config, with_absolute_paths
from protid.pipeline.config_file import load_config
from protid.pipeline.engine import Engine, read_database
from protid.pipeline.inputs import SpectrumFile, spectrum_files
from protid.pipeline.ledger import Ledger
from protid.pipeline.reading import read_ahead
from protid.report.exports import write_exports
from protid.report.findings import Findings
from protid.report.page import write_report
from protid.report.spectral_counts import write_spectral_counts
from protid.report.tables import write_tables
from protid.store.folder import locked, staged, write_summary
from protid.store.results import Results, load_results

if TYPE_CHECKING:
    from protid.pipeline.quantities import Quantifier


def run(config: Config | str | Path, *, progress: bool = False) -> Results:
    """Search as `protid search` does, write the results folder, and return its tables.

    `config` is a `Config` or the path of a configuration file. A mistake in the input raises
    `InputError`.
    """
    config = config if isinstance(config, Config) else load_config(config)
    search(config, Progress(show=progress))
    return load_results(config.output)


def search(config: Config, progress: Progress, write: bool = True) -> Findings:
    """Read, digest, learn, search, find the proteins, quantify and write.

    Files whose matches are stored already are not searched again. Without `write`, the folder's
    results stay as they are.
    """
    config = with_absolute_paths(config)
    ledger = Ledger(config, progress)
    quantifier = _quantifier(config, progress) if config.quantify and write else _NoQuantifier()
    with progress.stage("database"):
        proteins = read_database(config)
    with compiling_for(config, progress), locked(config.output), quantifier.listening():
        ledger.find_stored(proteins)
        if ledger.waiting and config.scheduler:
            search_on_cluster(ledger)
        elif ledger.waiting:
            _search_here(ledger, proteins, quantifier)
        with progress.stage("proteins"):
            findings = analyse(ledger.searched(), proteins, config)
        findings = quantifier.add_to(findings)
        findings.summary["failed"] = ledger.failures()
        if write:
            write_results(findings, config.output, progress)
    return findings


def _search_here(
    ledger: Ledger, proteins: Proteins, quantifier: "Quantifier | _NoQuantifier"
) -> None:
    """Apart, so that the peptide table is freed before the proteins need the memory."""
    with read_ahead(ledger, quantifier.listener) as runs:
        engine = Engine(ledger.config, proteins, ledger.progress)  # digests while a file is read
        with ledger.storing(engine) as finish_and_store:
            for file, spectra in runs:
                plan = engine.learn(spectra)
                finish_and_store(file, engine.search(spectra, plan, file.name))


def write_results(findings: Findings, folder: Path, progress: Progress) -> None:
    """Replace the folder's results. The caller holds its lock."""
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


def _quantifier(config: Config, progress: Progress) -> "Quantifier":
    from protid.pipeline.quantities import Quantifier  # not before, so that other runs start sooner

    return Quantifier(config, progress, spectrum_files(config))


class _NoQuantifier:
    def listening(self) -> nullcontext:
        return nullcontext()

    def listener(self, _: SpectrumFile) -> None:
        return None

    def add_to(self, findings: Findings) -> Findings:
        return findings
