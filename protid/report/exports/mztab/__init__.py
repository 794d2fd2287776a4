"""mzTab 1.0, as a summary of identifications and any quantities."""

import math
from collections.abc import Iterator
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from protid.digest.modifications import Modification
from protid.report.exports.mztab import quantities
from protid.report.exports.mztab.cells import NULL, param
from protid.report.exports.parts import settings
from protid.report.exports.parts import vocabulary as terms
from protid.report.exports.parts.lines import cell_text, power_of_ten, write_lines
from protid.report.exports.parts.peptides import (
    labile_shift_da,
    modifications_by_site,
    protein_name,
    with_places,
)
from protid.report.exports.parts.queries import matches_by_file, records
from protid.report.exports.parts.sites import SiteChoices
from protid.report.findings import Findings
from protid.store.results import search_version

FILE_NAMES = ["results.mzTab"]
# The specification's examples leave out "global", which its grammar and jmzTab demand.
_DECOY = "opt_global_cv_MS:1002217_decoy_peptide"
_PROTEIN_COLUMNS = [
    *("accession", "description", "taxid", "species", "database", "database_version"),
    *("search_engine", "best_search_engine_score[1]", "best_search_engine_score[2]"),
    *("ambiguity_members", "modifications", "protein_coverage"),
]
_PEPTIDE_COLUMNS = [
    *("sequence", "accession", "unique", "database", "database_version", "search_engine"),
    *("best_search_engine_score[1]", "best_search_engine_score[2]", "modifications"),
    *("retention_time", "retention_time_window", "charge", "mass_to_charge"),
    "spectra_ref",  # optional, but OpenMS demands it
]
_MATCH_COLUMNS = [
    *("sequence", "PSM_ID", "accession", "unique", "database", "database_version"),
    *("search_engine", *(f"search_engine_score[{n}]" for n in (1, 2, 3)), "modifications"),
    *("retention_time", "charge", "exp_mass_to_charge", "calc_mass_to_charge", "spectra_ref"),
    *("pre", "post", "start", "end", _DECOY, "opt_global_rank", "opt_global_proforma"),
]


def write(findings: Findings, path: Path) -> None:
    write_lines(path, _lines(findings))


def _lines(findings: Findings) -> Iterator[str]:
    engine = param(terms.SOFTWARE, f"protid {search_version(findings.summary)}")
    source = f"{cell_text(settings.database_name(findings))}\t{NULL}\t{engine}"
    yield from (f"MTD\t{name}\t{value}" for name, value in _metadata(findings, engine))
    yield ""
    clusters = findings.written(findings.proteins)
    headings, cells = quantities.abundances(findings, "protein", clusters["protein"])
    yield "\t".join(["PRH", *_PROTEIN_COLUMNS, *headings, "opt_global_cv_PRIDE:0000303_decoy_hit"])
    for cluster, abundances in zip(records(clusters), cells, strict=True):
        yield f"{_protein_line(findings, cluster, source)}{abundances}\t{cluster.decoy:d}"
    if quantities.is_quantified(findings):
        yield ""
        yield from _peptide_lines(findings, source)
    yield ""
    usi = ["opt_global_usi"] if findings.config["accession"] else []
    yield "\t".join(["PSH", *_MATCH_COLUMNS, *usi])
    yield from _match_lines(findings, source)


def _metadata(findings: Findings, engine: str) -> Iterator[tuple[str, str]]:
    yield "mzTab-version", "1.0.0"
    yield "mzTab-mode", "Summary"
    yield "mzTab-type", "Quantification" if quantities.is_quantified(findings) else "Identification"
    yield "description", "Peptides and protein clusters identified by protid"
    yield "software[1]", engine
    for number, (name, value) in enumerate(settings.stated_settings(findings), 1):
        yield f"software[1]-setting[{number}]", f"{name} = {value}"
    for number, term in enumerate([terms.GROUP_E_VALUE, terms.GROUP_Q_VALUE], 1):
        yield f"protein_search_engine_score[{number}]", param(term)
    for number, term in enumerate([terms.MATCH_E_VALUE, terms.MATCH_Q_VALUE, terms.SCORE], 1):
        yield f"psm_search_engine_score[{number}]", param(term)
    fixed, variable = settings.searched_modifications(findings)
    yield from _declarations("fixed_mod", fixed, terms.NO_FIXED)
    yield from _declarations("variable_mod", variable, terms.NO_VARIABLE)
    for number, file in enumerate(findings.files, 1):
        yield f"ms_run[{number}]-format", param(terms.file_format(file))
        yield f"ms_run[{number}]-location", settings.file_uri(file.path)
        yield f"ms_run[{number}]-id_format", param(terms.id_format(file))
    if quantities.is_quantified(findings):
        for number, term in enumerate([terms.PEPTIDE_E_VALUE, terms.PEPTIDE_Q_VALUE], 1):
            yield f"peptide_search_engine_score[{number}]", param(term)
        yield from quantities.metadata(findings)


def _declarations(
    kind: str, modifications: list[Modification], none: terms.Term
) -> Iterator[tuple[str, str]]:
    if not modifications:
        yield f"{kind}[1]", param(none)
    sited = [(m, site) for m in modifications for site in m.residues or [f"{m.terminus}-term"]]
    for number, (modification, site) in enumerate(sited, 1):
        position = (
            f"{'Protein' if modification.protein_only else 'Any'} {modification.terminus}-term"
        )
        yield f"{kind}[{number}]", param(terms.Term(_accession(modification), modification.name))
        yield f"{kind}[{number}]-site", site
        yield f"{kind}[{number}]-position", position if modification.terminus else "Anywhere"


def _protein_line(findings: Findings, cluster: Any, source: str) -> str:
    members = ",".join(protein_name(findings, row, cluster.decoy) for row in cluster.member_rows)
    return (
        f"PRT\t{cell_text(cluster.protein)}\t{cell_text(cluster.description) or NULL}\t{NULL}\t"
        f"{NULL}\t{source}\t{power_of_ten(cluster.log10_e_value)}\t{cluster.pfd:.6g}\t"
        f"{cell_text(members) or NULL}\t{NULL}\t{cluster.coverage:.5f}"
    )


def _peptide_lines(findings: Findings, source: str) -> Iterator[str]:
    """One for each quantified sequence, with the head that it counts for if that yields it."""
    quantified = findings.tables["peptide_quantities"]["sequence"]
    peptides = findings.peptides
    rows = np.flatnonzero(~peptides["decoy"] & peptides["sequence"].isin(quantified))
    mapping, peptides = findings.mapping.of(rows), peptides.iloc[rows]
    headings, cells = quantities.abundances(findings, "peptide", peptides["sequence"])
    yield "\t".join(["PEH", *_PEPTIDE_COLUMNS, *headings])
    unknown = f"\t{NULL}" * 6
    heads = [*findings.passing_heads(), -1]
    lines = records(peptides), findings.claimants()[rows], pairwise(mapping.start), cells
    for peptide, head, (first, last), abundances in zip(*lines, strict=True):
        own = mapping.protein[first:last].tolist()
        named = [heads[head]] if heads[head] in own else own
        name = cell_text(findings.database.names[named[0]]) if named else NULL
        yield (
            f"PEP\t{peptide.sequence}\t{name}\t{int(last - first == 1)}\t{source}\t"
            f"{power_of_ten(peptide.log10_e_value)}\t{peptide.pfd:.6g}{unknown}{abundances}"
        )


def _match_lines(findings: Findings, source: str) -> Iterator[str]:
    """A match is repeated for each protein that holds its peptide, under one PSM_ID."""
    psms, name_cell = with_places(findings, findings.psms), cache(cell_text)
    modifications_of = cache(partial(_modifications, SiteChoices(findings)))
    psm_id = 0
    for run, (_, matches) in enumerate(matches_by_file(findings, psms), 1):
        for match in records(matches):
            psm_id += 1
            own = match.places
            modifications = modifications_of(
                match.peptide, match.sequence, match.site_probabilities
            )
            time = NULL if math.isnan(match.rt_seconds) else f"{match.rt_seconds:.4f}"
            middle = (
                f"{len(own) == 1:d}\t{source}\t{power_of_ten(match.log10_e_value)}\t"
                f"{match.pfd:.6g}\t{match.score:.5f}\t{modifications}\t{time}\t"
                f"{match.charge}\t{match.precursor_mz:.6f}\t{match.peptide_mz:.6f}\t"
                f"ms_run[{run}]:{cell_text(match.spectrum_id)}"
            )
            extras = f"{match.decoy:d}\t{match.hit_rank}\t{match.peptide}"
            extras += f"\t{cell_text(match.usi)}" if match.usi else ""
            located = [
                (name_cell(at.name), f"{at.before}\t{at.after}\t{at.start}\t{at.end}") for at in own
            ]
            for name, where in located or [(NULL, "\t".join([NULL] * 4))]:
                yield f"PSM\t{match.sequence}\t{psm_id}\t{name}\t{middle}\t{where}\t{extras}"


def _modifications(
    choices: SiteChoices, proforma: str, sequence: str, probabilities: object
) -> str:
    """One that could sit elsewhere lists its sites, as in 3[…, 0.8]|5[…, 0.2]-UNIMOD:21."""
    labile_da, movable = labile_shift_da(proforma), choices.of(proforma, sequence, probabilities)
    entries = [f"{NULL}-CHEMMOD:{labile_da:+.4f}"] if labile_da else []
    for position, own in modifications_by_site(proforma).items():
        uncertain, chances = movable.get(position, ([], {}))
        listed = "|".join(
            f"{at}{param(terms.SITE_PROBABILITY, f'{p:g}')}" for at, p in chances.items()
        )
        entries += [f"{listed if m in uncertain else position}-{_accession(m)}" for m in own]
    return ",".join(entries) or NULL


def _accession(modification: Modification) -> str:
    if modification.published_unimod:
        return f"UNIMOD:{modification.unimod}"
    signed_mass = f"{modification.mass_da:+}" if modification.unimod else modification.name
    return f"CHEMMOD:{signed_mass}"
