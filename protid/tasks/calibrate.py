"""Search under one or more variants of a configuration, and show whether the statistics hold."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from protid.basics.atomic import write_text
from protid.basics.errors import InputError
from protid.basics.progress import Progress
from protid.digest.fasta import read_proteins
from protid.digest.proteins import Proteins
from protid.pipeline.config import Config
from protid.pipeline.run import search
from protid.pipeline.settings import read_database
from protid.quantify.checkpoints import content_of
from protid.report.calibration import truth
from protid.report.calibration.curves import REPORTED, Curve, curves_of
from protid.report.calibration.figures import SUFFIXES, Panel, panel_of, write_figure
from protid.report.calibration.truth import DECOY, ENTRAPMENT, KNOWN
from protid.report.calibration.verdict import entrapment_estimate, seen_and_expected, verdict
from protid.report.findings import Findings
from protid.search.scores import score_names
from protid.store.calibration import FOLDER as FOLDER
from protid.store.calibration import VERDICT
from protid.store.checkpoints import content_key
from protid.store.results import read_summary, search_method
from protid.store.searched_file import SearchedFile
from protid.store.tsv import write_tsv
from protid.tasks.stored import (
    check_same_database,
    database_of,
    findings_of,
    is_foreign,
    moved_with,
    stored_run,
    with_database,
)

STATED_PFD = 0.01


@dataclass(frozen=True)
class Calibration:
    """What one search shows of its own statistics."""

    variant: str
    curves: list[Curve]
    counts: pd.DataFrame
    clusters: int  # at STATED_PFD
    entrapment_pfd: float | None  # of those clusters


def run_in(
    results: Path, database: Sequence[Path], contaminants: Sequence[Path]
) -> tuple[Config, list[SearchedFile]]:
    """The settings and stored matches of a results folder, with its files where they are now."""
    config, files = stored_run(results)
    if is_foreign(files[0]):
        raise InputError(
            f"{results}: was made from another engine's results. `protid infer` has checked their "
            "E-values already: see its warnings, and decoy_check in summary.json."
        )
    spectra = [moved_with(file.path, results) for file in files]
    here: dict[str, Any] = {"spectra": spectra, "samples": {}, "scheduler": None, "threads": None}
    return with_database(config, results, database, contaminants).model_copy(update=here), files


def calibrate(
    config: Config,
    progress: Progress,
    folder: Path,
    compare: Sequence[str] = (),
    known: Sequence[Path] = (),
    entrapment: Sequence[Path] = (),
    stored: Sequence[SearchedFile] = (),
) -> list[str]:
    """Write the figures and tables into `folder`. Returns the closing lines, the verdict last.

    `stored` are the matches that `config` gave, if they are at hand without its spectra.
    """
    own = _stored_name(config) if stored else variant_name(config)
    others = {variant_name(each): each for each in variants(config, compare)}
    others.pop(own, None)
    database = database_of(config, config.output) if stored else read_database(config)
    if stored and others:
        # A new search reads the FASTA in today's way, so none can be set beside another reading.
        before, database = database.fingerprint(), read_database(config)
        stored = stored if before == database.fingerprint() else ()
    added, foreign = [], None
    if entrapment:
        added = [x for x in entrapment if not truth.is_mostly_in(read_proteins([x]), database)]
        if added:
            database, stored = read_database(_with_databases(config, added)), ()
        foreign = _foreign(database, read_proteins(entrapment), entrapment[0])
    present = mixture_in(database, known) if known else None

    if stored and others:
        _check_same_spectra(stored, config.spectra)

    results = []
    for name, each in ({own if stored else variant_name(config): config} | others).items():
        progress.say(f"Calibrating {name}.")
        if stored and name == own:
            findings = findings_of(stored, database, config)
            check_same_database(findings, config.output)
            results.append(_calibration(findings, name, foreign, present))
        else:
            results.append(measure(_with_databases(each, added), progress, foreign, present))

    _write_figures([curve for result in results for curve in result.curves], folder)
    counts = pd.concat({r.variant: r.counts for r in results}, names=["variant"])
    write_tsv(counts.reset_index(level=0), folder / "counts.tsv")
    lines = [] if foreign is None else [_trap_size(database, foreign)]
    lines += [_retrieved(result) for result in results]
    lines += [f"Compared, {other.variant}: {verdict(other.counts)}" for other in results[1:]]
    closing = f"Verdict: {verdict(results[0].counts)}"
    write_text(folder / VERDICT, "\n".join([*lines, closing, ""]))
    return [*lines, f"Figures and their numbers are in {folder}.", closing]


def _check_same_spectra(stored: Sequence[SearchedFile], paths: Sequence[Path]) -> None:
    for file, path in zip(stored, paths, strict=True):
        if path.exists() and content_key(path) != content_of(file):
            raise InputError(
                f"{path}: has changed since it was searched, so the variants would not be compared "
                "on the same spectra. Search again first."
            )


def measure(
    config: Config,
    progress: Progress,
    foreign: np.ndarray | None = None,
    known: np.ndarray | None = None,
    decoys_in_total: bool = False,
) -> Calibration:
    """Search, sharing the stored matches of the output folder but leaving its results alone."""
    findings = search(config, progress, write=False)
    for failure in findings.summary["failed"]:
        progress.say(f"Not searched: {failure['error']}")
    return _calibration(findings, variant_name(config), foreign, known, decoys_in_total)


def _calibration(
    findings: Findings,
    variant: str,
    foreign: np.ndarray | None,
    known: np.ndarray | None,
    decoys_in_total: bool = False,
) -> Calibration:
    sources = truth.false_hits(findings, foreign, known)
    return Calibration(
        variant,
        curves_of(findings, sources, variant, decoys_in_total),
        seen_and_expected(findings, sources),
        int(findings.passes(findings.proteins, STATED_PFD).sum()),
        None if foreign is None else entrapment_estimate(findings, foreign, STATED_PFD),
    )


def variant_name(config: Config) -> str:
    return f"{config.score}, {config.statistics}, {config.method}"


def _stored_name(config: Config) -> str:
    """`protid infer` may have redone the proteins by another method than the search's."""
    searched = search_method(read_summary(config.output))
    return variant_name(config) + f" after a {searched} search" * (searched != config.method)


def variants(config: Config, texts: Sequence[str]) -> list[Config]:
    """Each text lists scores, statistics and methods, and stands for all their combinations."""
    key_of = dict.fromkeys(score_names(), "score")
    for key in ("statistics", "method"):
        key_of |= dict.fromkeys(get_args(Config.model_fields[key].annotation), key)
    configs = []
    for text in texts:
        chosen = defaultdict(list)
        for word in text.lower().replace(",", " ").split():
            value = word.rpartition("=")[2]
            if value not in key_of or word not in (value, f"{key_of[value]}={value}"):
                raise InputError(
                    f"--compare {text}: '{word}' is not a score, statistics or method. "
                    f"Choose from {', '.join(key_of)}."
                )
            chosen[key_of[value]].append(value)
        for values in product(*chosen.values()):
            configs.append(config.model_copy(update=dict(zip(chosen, values, strict=True))))
    return configs


def mixture_in(database: Proteins, paths: Sequence[Path]) -> np.ndarray:
    known = truth.known_proteins(database, read_proteins(paths))
    if not np.any(known & ~database.contaminant):
        raise InputError(
            f"{paths[0]}: none of its proteins is in the database. Give the FASTA file of the "
            "proteins in the sample, and search a database that holds them."
        )
    if known.all():
        raise InputError(
            f"{paths[0]}: holds the whole database, so no hit could be false. Give only the "
            "proteins in the sample, or search a larger database."
        )
    return known


def _foreign(database: Proteins, trap: Proteins, path: Path) -> np.ndarray:
    foreign = truth.foreign_proteins(database, trap)
    if not foreign.any() or np.all(foreign | database.contaminant):
        raise InputError(
            f"{path}: holds the same proteins as the database. For entrapment, give the proteome "
            "of a distant organism that cannot be in the sample."
        )
    return foreign


def _with_databases(config: Config, added: list[Path]) -> Config:
    return config.model_copy(update={"database": [*config.database, *added]})


def _trap_size(database: Proteins, foreign: np.ndarray) -> str:
    share = truth.residue_share(database, foreign)
    return f"The entrapment is {foreign.sum():,} proteins, with {share:.1%} of the residues."


def _retrieved(result: Calibration) -> str:
    line = f"{result.variant}: {result.clusters:,} protein clusters at {STATED_PFD:.0%} PFD"
    if result.entrapment_pfd is None or not result.clusters:
        return f"{line}."
    rough = ", which is rough for so few" if result.clusters < 1 / STATED_PFD else ""
    return f"{line}; entrapment puts it at {result.entrapment_pfd:.1%}{rough}."


def _write_figures(curves: list[Curve], folder: Path) -> None:
    def accuracy(plot: str, title: str) -> list[Panel]:
        return [panel_of(curves, plot, (DECOY, ENTRAPMENT), title)]

    write_figure(accuracy("peptide_p", "Peptide P-values"), folder / "peptide_p_value")
    write_figure(accuracy("peptide_e", "Peptide E-values"), folder / "peptide_e_value")
    write_figure(accuracy("protein_p", "Protein P-values"), folder / "protein_p_value")
    write_figure(accuracy("protein_e", "Protein E-values"), folder / "protein_e_value")
    write_figure([panel_of(curves, "retrieval", [REPORTED], "Retrieval")], folder / "retrieval")
    for source in (DECOY, ENTRAPMENT, KNOWN):
        stem = folder / f"pfd_{source}"
        if any(curve.source == source for curve in curves):
            panels = [
                panel_of(curves, "pfd", [source], "Protein PFD"),
                panel_of(curves, "retrieval", [REPORTED, source], "Retrieval by each PFD"),
            ]
            write_figure(panels, stem)
        else:  # an earlier call's figure would pass for this one's
            for suffix in SUFFIXES:
                stem.with_suffix(suffix).unlink(missing_ok=True)
