"""mzIdentML 1.2, with protein groups and clusters.

It is written as text: building it from psims' or lxml's elements takes many times as long.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from protid.report.exports.mzid import protocol
from protid.report.exports.mzid.groups import (
    evidence_id,
    protein_groups,
    sequence_id,
    supporting_matches,
)
from protid.report.exports.mzid.params import (
    SECOND,
    boolean,
    cv_param,
    modification_param,
    user_param,
)
from protid.report.exports.parts import vocabulary as terms
from protid.report.exports.parts.lines import power_of_ten, write_lines, xml_text
from protid.report.exports.parts.peptides import (
    labile_shift_da,
    net_modifications_by_site,
    protein_name,
    with_places,
)
from protid.report.exports.parts.queries import matches_by_file, records
from protid.report.exports.parts.sites import Choices, SiteChoices
from protid.report.findings import Findings

FILE_NAMES = ["results.mzid"]


def write(findings: Findings, path: Path) -> None:
    write_lines(path, _lines(findings))


def _lines(findings: Findings) -> Iterator[str]:
    matches = _numbered_matches(findings)
    choices = cache(SiteChoices(findings).of)
    scored = matches["site_probabilities"].str.contains(";", na=False)
    by_file = dict(iter(matches.groupby("file_number"))) or {0: matches}
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<MzIdentML xmlns="http://psidev.info/psi/pi/mzIdentML/1.2" id="results" version="1.2.0">'
    yield from protocol.heading(findings)
    if len(matches):
        yield from _sequences(findings, matches, set(matches["form"][scored]))
    yield from protocol.analyses(findings, list(by_file), scored.any())
    yield "<DataCollection>"
    yield from protocol.inputs(findings)
    yield "<AnalysisData>"
    for number, own in by_file.items():
        yield f'<SpectrumIdentificationList id="list_{number}">'
        for _, spectrum in groupby(records(own), lambda match: match.position):
            yield from _result(list(spectrum), choices)
        yield f" {user_param('spectra_searched', str(findings.files[number].searched))}"
        yield "</SpectrumIdentificationList>"
    yield from protein_groups(findings, matches)
    yield "</AnalysisData>"
    yield "</DataCollection>"
    yield "</MzIdentML>"


def _numbered_matches(findings: Findings) -> pd.DataFrame:
    """`item` numbers the matches, and `form` their distinct modified peptides."""
    both = pd.concat(
        [findings.psms.assign(passes=True), supporting_matches(findings).assign(passes=False)],
        ignore_index=True,
    )
    files = enumerate(matches_by_file(findings, both))
    matches = pd.concat([own.assign(file_number=n) for n, (_, own) in files], ignore_index=True)
    peptides = findings.peptides.iloc[matches["peptide_row"]]
    return with_places(findings, matches).assign(
        item=np.arange(len(matches)) + 1,
        peptide_log10_e=peptides["log10_e_value"].to_numpy(),
        peptide_pfd=peptides["pfd"].to_numpy(),
    )


def _sequences(findings: Findings, matches: pd.DataFrame, scored_forms: set[int]) -> Iterator[str]:
    columns = ["form", "peptide", "sequence", "places", "decoy"]
    forms = list(records(matches[columns].drop_duplicates("form").sort_values("form")))
    proteins = {(at.protein_row, form.decoy) for form in forms for at in form.places}
    lengths = findings.database.lengths
    yield "<SequenceCollection>"
    for row, decoy in sorted(proteins):
        description = xml_text(findings.database.descriptions[row])
        yield (
            f' <DBSequence id="{sequence_id(row, decoy)}" searchDatabase_ref="database" '
            f'accession="{xml_text(protein_name(findings, row, decoy))}" length="{lengths[row]}">'
            f"{cv_param(terms.DESCRIPTION, description) if description else ''}</DBSequence>"
        )
    yield from (_peptide(form, form.form in scored_forms) for form in forms)
    for form in forms:
        for at in form.places:
            yield (
                f' <PeptideEvidence id="{evidence_id(form.form, at.protein_row)}" '
                f'peptide_ref="peptide_{form.form}" '
                f'dBSequence_ref="{sequence_id(at.protein_row, form.decoy)}" start="{at.start}" '
                f'end="{at.end}" pre="{at.before}" post="{at.after}" '
                f'isDecoy="{boolean(form.decoy)}"/>'
            )
    yield "</SequenceCollection>"


def _peptide(form: Any, sites_scored: bool) -> str:
    """OpenMS misreads two modifications on one site, so they are written as their net mass."""
    text = f' <Peptide id="peptide_{form.form}"><PeptideSequence>{form.sequence}</PeptideSequence>'
    by_site, stacked = net_modifications_by_site(form.peptide), False
    for index, (position, own) in enumerate(by_site.items(), 1):
        on_residue = 1 <= position <= len(form.sequence)
        residue = f' residues="{form.sequence[position - 1]}"' if on_residue else ""
        text += (
            f'<Modification location="{position}"{residue} '
            f'monoisotopicMassDelta="{sum(m.mass_da for m in own):.6f}">'
            f"{modification_param(*own)}"
            f"{cv_param(terms.MODIFICATION_INDEX, index) if sites_scored else ''}</Modification>"
        )
        stacked |= len(own) > 1
    return text + (user_param("proforma", form.peptide) if stacked else "") + "</Peptide>"


def _result(matches: list[Any], choices: Callable[..., Choices]) -> Iterator[str]:
    """One spectrum. Each of its precursors has its own m/z and its own ranks."""
    first = matches[0]
    yield (
        f' <SpectrumIdentificationResult id="spectrum_{first.file_number}_{first.position}" '
        f'spectrumID="{xml_text(first.spectrum_id)}" spectraData_ref="file_{first.file_number}">'
    )
    yield from (
        _item(match, choices(match.peptide, match.sequence, match.site_probabilities))
        for match in matches
    )
    if first.title:
        yield f"  {cv_param(terms.TITLE, xml_text(first.title))}"
    if not math.isnan(first.rt_seconds):
        yield f"  {cv_param(terms.SCAN_START_TIME, f'{first.rt_seconds:.4f}', SECOND)}"
    yield " </SpectrumIdentificationResult>"


def _item(match: Any, choices: Choices) -> str:
    children = [
        f'<PeptideEvidenceRef peptideEvidence_ref="{evidence_id(match.form, at.protein_row)}"/>'
        for at in match.places
    ]
    children += [
        cv_param(terms.SCORE, f"{match.score:.5f}"),
        cv_param(terms.MATCH_E_VALUE, power_of_ten(match.log10_e_value)),
        cv_param(terms.MATCH_Q_VALUE, f"{match.pfd:.6g}"),
        cv_param(terms.PEPTIDE_Q_VALUE, f"{match.peptide_pfd:.6g}"),
    ]
    children += [
        cv_param(terms.SITE_SCORE, f"{index}:{probability:g}:{position}:true")
        for index, site in enumerate(net_modifications_by_site(match.peptide) if choices else (), 1)
        if site in choices
        for position, probability in choices[site][1].items()
    ]
    # Given its PSI-MS term, OpenMS would take the peptide's E-value for the match's.
    children.append(user_param("peptide_e_value", power_of_ten(match.peptide_log10_e)))
    # Readers put a modification without a site on the N-terminus, or fail. So, as in pepXML, a
    # labile shift is left to the difference of the masses.
    if labile_da := labile_shift_da(match.peptide):
        children.append(user_param("labile_mass_shift_da", f"{labile_da:.4f}"))
    peptide_mz = match.peptide_mz - labile_da / match.charge
    if match.usi:
        children.append(user_param("universal spectrum identifier", match.usi))
    opening = (
        f'  <SpectrumIdentificationItem id="item_{match.item}" peptide_ref="peptide_{match.form}" '
        f'rank="{match.hit_rank}" chargeState="{match.charge}" '
        f'experimentalMassToCharge="{match.precursor_mz:.6f}" '
        f'calculatedMassToCharge="{peptide_mz:.6f}" passThreshold="{boolean(match.passes)}">'
    )
    return "\n   ".join([opening, *children]) + "\n  </SpectrumIdentificationItem>"
