"""The stages after the search, which need only the stored matches and the database."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import pandas as pd

from protid import __version__
from protid.digest.alphabet import build_alphabet
from protid.digest.enzymes import combine_enzymes
from protid.digest.modifications import parse_modification
from protid.digest.proteins import Proteins
from protid.digest.space import LOOSE_ENDS
from protid.pipeline.config import Config
from protid.pipeline.settings import alphabet_of
from protid.protein.clusters import protein_rule, protein_table, with_passing_peptides
from protid.protein.exposure import exposure_of
from protid.protein.peptides import (
    PEPTIDE_COLUMNS,
    best_peptides,
    match_rows,
    rows_in,
    with_pfds,
    with_proteins,
)
from protid.protein.places import Located, Yielding, locate
from protid.protein.sites import placed_modifications, site_table
from protid.protein.spelling import spelt_as_heads
from protid.report.findings import Findings, counted_pfd
from protid.report.mass_shifts import peak_masses_da, with_mass_shifts
from protid.report.summary import summarise
from protid.store.results import RESULTS_FORMAT_VERSION
from protid.store.searched_file import Account, SearchedFile

Inferred = tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]  # peptides, clusters and evidence


def analyse(files: Sequence[SearchedFile], proteins: Proteins, config: Config) -> Findings:
    yielding = yielding_of(config, is_foreign="engine" in files[0].account)
    columns = PEPTIDE_COLUMNS + ["peptide"] * (yielding.termini is not None)

    def peptides_in(own: Sequence[SearchedFile]) -> pd.DataFrame:
        accounts = [file.account for file in own]
        return best_peptides((file.read(columns) for file in own), accounts, yielding)

    def clustered(own: Sequence[SearchedFile], seen: pd.DataFrame, located: Located) -> Inferred:
        return infer(seen, located, proteins, [file.account for file in own], config)

    spectra = sum(file.searched for file in files)
    with ThreadPoolExecutor(1) as pool:
        matches = pool.submit(match_rows, files, spectra, config.max_pfd, config.write_decoys)
        peptides = peptides_in(files)
        located = locate(peptides, proteins, yielding)
        peptides, clusters, evidence = clustered(files, peptides, located)
        peptides = spelt_as_heads(peptides, located.mapping, clusters, proteins)
        psms, every = matches.result()
    psms = with_proteins(psms, peptides, located, proteins)
    samples = {}
    for sample in sorted({file.sample for file in files if file.sample}):
        own = [file for file in files if file.sample == sample]
        seen = peptides_in(own)
        samples[sample] = clustered(own, seen, located.of(rows_in(peptides, seen.index)))[1]
    heading: dict[str, Any] = {
        "format_version": RESULTS_FORMAT_VERSION,
        "version": __version__,
        "config": config.as_json(),
        "failed": [],
    }
    findings = Findings(
        files, proteins, psms, every, peptides, located, clusters, evidence, samples, heading
    )
    findings = replace(findings, summary=heading | summarise(findings))
    if config.mass_shifts:
        findings = with_mass_shifts(findings, alphabet_of(config))
    return _with_sites(findings, config)


def _with_sites(findings: Findings, config: Config) -> Findings:
    """A search that could have found sites has a table of them, even if it is empty."""
    psms, clusters = findings.psms, findings.proteins
    if not all(file.account.get("sites_localised") for file in findings.files):
        return findings
    passing = psms[psms["site_probabilities"].notna().to_numpy() & findings.passes(psms)]
    placed = placed_modifications(passing, alphabet_of(config), *peak_masses_da(findings))
    places = findings.places_of(psms.take(placed["psm_row"]))
    clusters = clusters[findings.passes(clusters)]
    spectra = findings.summary["spectra"]["searched"]
    sites, matches = site_table(placed, places, psms, clusters, findings.database, spectra)
    return replace(findings, tables=findings.tables | {"sites": sites}, site_matches=matches)


def infer(
    peptides: pd.DataFrame,
    located: Located,
    proteins: Proteins,
    accounts: Sequence[Account],
    config: Config,
) -> Inferred:
    rule = protein_rule(config.method, config.statistics)
    peptides = with_pfds(peptides, sum(account["spectra"]["searched"] for account in accounts))
    clusters, evidence = protein_table(peptides, located, proteins, exposure_of(accounts), rule)
    pfd = counted_pfd(config.max_pfd)
    return peptides, with_passing_peptides(clusters, peptides, located.mapping, pfd), evidence


def yielding_of(config: Config, is_foreign: bool = False) -> Yielding:
    """The paper counts every protein that holds a peptide. Another engine's enzyme is unknown."""
    settings = config.modifications
    fixed, variable = (
        [m for m in map(parse_modification, texts) if m.terminus]
        for texts in (settings.fixed, [entry.name for entry in settings.variable])
    )
    termini = (
        build_alphabet(fixed, variable) if any(m.protein_only for m in fixed + variable) else None
    )
    digest = config.digest
    return Yielding(
        combine_enzymes([] if digest.specificity == "none" else digest.enzyme).cuts,
        digest.missed_cleavages,
        LOOSE_ENDS[digest.specificity],
        termini,
        is_binding=config.method == "protid" and not is_foreign,
    )
