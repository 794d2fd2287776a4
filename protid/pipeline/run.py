"""The order of the stages.

The search's code and pandas are slow to load, so they are imported while the first file is read.
"""

import logging
from collections.abc import Mapping
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from protid.basics.progress import Progress
from protid.digest.proteins import Proteins
from protid.pipeline.compiling import compiling_for
from protid.pipeline.config import Config, with_absolute_paths
from protid.pipeline.config_file import load_config
from protid.pipeline.inputs import SpectrumFile, spectrum_files
from protid.pipeline.ledger import Ledger
from protid.pipeline.reading import read_ahead
from protid.pipeline.settings import read_database
from protid.store.folder import locked

if TYPE_CHECKING:
    from protid.pipeline.quantities import Quantifier
    from protid.report.findings import Findings
    from protid.store.results import Results


def run(config: Config | str | Path, *, progress: bool = False) -> "Results":
    """Search as `protid search` does, write the results folder, and return its tables.

    `config` is a `Config` or the path of a configuration file. A mistake in the input raises
    `InputError`. Warnings go to the logger "protid", which prints them unless it is configured.
    """
    from protid.report.summary import warning_lines
    from protid.store.results import load_results

    config = config if isinstance(config, Config) else load_config(config)
    for line in warning_lines(search(config, Progress(show=progress)).summary):
        logging.getLogger("protid").warning(line)
    return load_results(config.output)


def search(
    config: Config,
    progress: Progress,
    write: bool = True,
    project_files: Mapping[str, bool] | None = None,
) -> "Findings":
    """Read, digest, learn, search, find the proteins, quantify and write.

    Files whose matches are stored already are not searched again. Without `write`, the folder's
    results stay as they are. `project_files` are those of a `Job`.
    """
    config = with_absolute_paths(config)
    ledger = Ledger(config, progress)
    quantifier: Quantifier | _NoQuantifier = _NoQuantifier()
    if config.quantify and write:
        from protid.pipeline import quantities  # not before, so that other runs start sooner

        config = quantities.with_design_apart(config, progress)
        quantifier = quantities.Quantifier(config, progress, spectrum_files(config))
    with progress.stage("database"):
        proteins = read_database(config)
    with compiling_for(config, progress), locked(config.output), quantifier.listening():
        ledger.find_stored(proteins)
        if ledger.waiting and config.scheduler:
            from protid.pipeline.cluster import search_on_cluster

            search_on_cluster(ledger)
        elif ledger.waiting:
            _search_here(ledger, proteins, quantifier)
        from protid.pipeline.analysis import analyse
        from protid.pipeline.writing import write_results

        with progress.stage("proteins"):
            findings = analyse(ledger.searched(), proteins, config)
        findings = quantifier.add_to(findings)
        findings.summary["failed"] = ledger.failures()
        findings.summary["warnings"] += ledger.warnings
        if project_files:
            findings.summary["project_files"] = dict(project_files)
        if write:
            write_results(findings, config.output, progress)
    return findings


def _search_here(
    ledger: Ledger, proteins: Proteins, quantifier: "Quantifier | _NoQuantifier"
) -> None:
    """Apart, so that the peptide table is freed before the proteins need the memory."""
    with read_ahead(ledger, quantifier.listener) as runs:
        from protid.pipeline.engine import Engine

        engine = Engine(ledger.config, proteins, ledger.progress)  # digests while a file is read
        import_module("protid.pipeline.analysis")
        with ledger.storing(engine) as finish_and_store:
            for file, spectra in runs:
                plan = engine.learn(spectra)
                finish_and_store(file, engine.search(spectra, plan, file.name))


class _NoQuantifier:
    def listening(self) -> nullcontext:
        return nullcontext()

    def listener(self, _: SpectrumFile) -> None:
        return None

    def add_to(self, findings: "Findings") -> "Findings":
        return findings
