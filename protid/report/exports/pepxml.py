"""pepXML 1.22, with one run for each file and one query for each precursor."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from protid.basics.constants import HYDROGEN_DA, WATER_DA
from protid.digest.alphabet import C_TERMINUS, N_TERMINUS, build_alphabet
from protid.digest.enzymes import combine_enzymes
from protid.digest.modifications import residue_mass_da
from protid.protein.peptides import DECOY_PREFIX
from protid.report.exports.parts import settings
from protid.report.exports.parts.lines import power_of_ten, write_lines, xml_text
from protid.report.exports.parts.peptides import (
    Place,
    labile_shift_da,
    shifts_by_site_da,
    with_places,
)
from protid.report.exports.parts.queries import matches_by_file, records
from protid.report.exports.parts.usi import run_name
from protid.report.findings import Findings
from protid.store.results import search_version
from protid.store.searched_file import SearchedFile

FILE_NAMES = ["results.pep.xml"]
# The schema demands a date, and a real one would make equal results differ.
DATE = "1970-01-01T00:00:00"
# pepXML gives the mass of a modified terminus with the group that ends the chain.
_END_GROUP_DA = {N_TERMINUS: HYDROGEN_DA, C_TERMINUS: WATER_DA - HYDROGEN_DA}
_SPECIFIC_ENDS = {"full": 2, "semi": 1, "none": 0}
_FIDELITY = {"full": "specific", "semi": "semispecific", "none": "nonspecific"}

_Form = tuple[str, str, bool]  # residue or terminus, its mass, and whether it is a protein's only


def write(findings: Findings, path: Path) -> None:
    write_lines(path, _lines(findings, path.name))


def _lines(findings: Findings, own_name: str) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield (
        '<msms_pipeline_analysis xmlns="http://regis-web.systemsbiology.net/pepXML" '
        f'date="{DATE}" summary_xml="{xml_text(own_name)}">'
    )
    hits, psms = _Hits(findings), with_places(findings, findings.psms)
    searched = dict(_searched_forms(findings))
    index = 0
    names = zip(_base_names(findings), _run_names(findings), strict=True)
    for (file, matches), (base, run) in zip(matches_by_file(findings, psms), names, strict=True):
        declarations = (dict(_shifted_forms(matches)) | searched).items()
        extension = xml_text(file.path.name.removeprefix(run_name(file.path)))
        yield f'<msms_run_summary base_name="{base}" raw_data_type="raw" raw_data="{extension}">'
        yield from _enzyme(findings.config["digest"])
        yield from _search_summary(findings, file, base, [line for _, line in sorted(declarations)])
        for _, grouped in groupby(records(matches), lambda match: match.query):
            own = list(grouped)
            index += 1
            yield _query(own[0], run, index)
            yield from map(hits.element, own)
            yield "</search_result></spectrum_query>"
        yield "</msms_run_summary>"
    yield "</msms_pipeline_analysis>"


def _base_names(findings: Findings) -> list[str]:
    """Paths without extensions. They must differ, so a.mgf beside a.mzML keeps its own."""
    bases = [str(file.path.with_name(run_name(file.path))) for file in findings.files]
    return [
        xml_text(base if bases.count(base) == 1 else file.name)
        for base, file in zip(bases, findings.files, strict=True)
    ]


def _run_names(findings: Findings) -> list[str]:
    """Programs key on the names of queries, so runs of one name get folder and extension."""
    names = [run_name(file.path) for file in findings.files]
    uses = Counter(names)
    names = [
        name if uses[name] == 1 else re.sub(r"[/.]", "_", file.name)
        for name, file in zip(names, findings.files, strict=True)
    ]
    if len({re.sub(r"_precursor\d+$", "", name) for name in names}) < len(names):
        return [f"{name}_{number}" for number, name in enumerate(names, 1)]
    return names


def _enzyme(digest: dict[str, Any]) -> Iterator[str]:
    name, fidelity = xml_text("+".join(digest["enzyme"])), _FIDELITY[digest["specificity"]]
    yield f'<sample_enzyme name="{name}" fidelity="{fidelity}">'
    for enzyme in digest["enzyme"]:
        before, after = settings.enzyme_sides(enzyme)
        sense, (cut, listed), (other, needed) = (
            ("C", before, after) if before[1] else ("N", after, before)
        )
        if listed and not needed:  # pepXML has no way to state other rules
            no_cut = f' no_cut="{other}"' if other else ""
            yield f' <specificity sense="{sense}" cut="{cut}"{no_cut}/>'
    yield "</sample_enzyme>"


def _search_summary(
    findings: Findings, file: SearchedFile, base: str, declarations: list[str]
) -> Iterator[str]:
    digest = findings.config["digest"]
    yield (
        f'<search_summary base_name="{base}" search_engine="protid" '
        f'search_engine_version="{search_version(findings.summary)}" search_id="1" '
        'precursor_mass_type="monoisotopic" fragment_mass_type="monoisotopic">'
    )
    yield f' <search_database local_path="{xml_text(findings.config["database"][0])}" type="AA"/>'
    yield (
        f' <enzymatic_search_constraint enzyme="{xml_text("+".join(digest["enzyme"]))}" '
        f'max_num_internal_cleavages="{digest["missed_cleavages"]}" '
        f'min_number_termini="{_SPECIFIC_ENDS[digest["specificity"]]}"/>'
    )
    yield from declarations
    parameters = dict(settings.stated_settings(findings)) | settings.file_tolerances(file)
    parameters |= {"decoy_prefix": DECOY_PREFIX, "spectra_searched": str(file.searched)}
    for name, value in parameters.items():
        yield f' <parameter name="{name}" value="{xml_text(value)}"/>'
    yield "</search_summary>"


def _searched_forms(findings: Findings) -> Iterator[tuple[_Form, str]]:
    """The declaration of each modified residue and terminus that the settings allow."""
    names: dict[_Form, str] = {}
    for letter in build_alphabet(*settings.searched_modifications(findings)).letters:
        if own := letter.modifications:
            shift_da, in_protein = sum(m.mass_da for m in own), any(m.protein_only for m in own)
            # Readers put a terminus's fixed modification on every peptide.
            is_limited = in_protein or any(m.terminus and m.residues for m in own)
            is_variable = bool(letter.variables) or is_limited
            declared = partial(_declaration, letter.residue, shift_da, is_variable)
            # OpenMS goes by a name if there is one, so it must stand for all of that mass there.
            form, name = declared("", in_protein)[0], own[0].name
            is_named = len(own) == 1 and own[0].unimod and names.get(form, name) == name
            names[form] = name if is_named else ""
            yield declared(names[form], in_protein)


def _shifted_forms(matches: pd.DataFrame) -> Iterator[tuple[_Form, str]]:
    """Readers look every mass up among the declarations, those of an open search too."""
    shifted = matches[matches["mass_shift_da"].fillna(0) != 0]
    for match in records(shifted[["peptide", "sequence"]].drop_duplicates()):
        letters = N_TERMINUS + match.sequence + C_TERMINUS
        for position, shift_da in shifts_by_site_da(match.peptide).items():
            yield _declaration(letters[position], shift_da)


def _declaration(
    site: str, shift_da: float, variable: bool = True, name: str = "", in_protein: bool = False
) -> tuple[_Form, str]:
    mass = _site_mass(site, shift_da)
    text = f'massdiff="{shift_da:.6f}" mass="{mass}" variable="{"Y" if variable else "N"}"'
    text += f' description="{xml_text(name)}"' if name else ""
    if site in _END_GROUP_DA:
        text += f' protein_terminus="{"Y" if in_protein else "N"}"'
        return (site, mass, in_protein), f' <terminal_modification terminus="{site}" {text}/>'
    return (site, mass, False), f' <aminoacid_modification aminoacid="{site}" {text}/>'


def _site_mass(site: str, shift_da: float) -> str:
    return f"{(_END_GROUP_DA.get(site) or residue_mass_da(site)) + shift_da:.6f}"


def _query(match: Any, run: str, index: int) -> str:
    scan = match.scan_number
    # Programs key on this name, so a second precursor needs one of its own.
    run += f"_precursor{match.precursor + 1}" if match.precursor else ""
    time = "" if math.isnan(match.rt_seconds) else f' retention_time_sec="{match.rt_seconds:.4f}"'
    return (
        f'<spectrum_query spectrum="{xml_text(run)}.{scan:05}.{scan:05}.{match.charge}" '
        f'spectrumNativeID="{xml_text(match.spectrum_id)}" start_scan="{scan}" end_scan="{scan}" '
        f'precursor_neutral_mass="{match.precursor_mass_da:.6f}" assumed_charge="{match.charge}" '
        f'index="{index}"{time}><search_result>'
    )


class _Hits:
    """Writes search_hit elements, working out each peptide's proteins and modifications once."""

    def __init__(self, findings: Findings) -> None:
        self.database = findings.database
        self.cuts = combine_enzymes(findings.config["digest"]["enzyme"]).cuts
        self.proteins = cache(self._proteins)
        self.modifications = cache(_modification_info)

    def element(self, match: Any) -> str:
        first, alternatives = self.proteins(match.places)
        # As other open searches do, a shift without a site is left to `massdiff`.
        peptide_da = match.peptide_mass_da - labile_shift_da(match.peptide)
        usi = f'  <parameter name="usi" value="{xml_text(match.usi)}"/>\n' if match.usi else ""
        return (
            f' <search_hit hit_rank="{match.hit_rank}" peptide="{match.sequence}" {first} '
            f'calc_neutral_pep_mass="{peptide_da:.6f}" '
            f'massdiff="{match.precursor_mass_da - peptide_da:.6f}" '
            f'num_missed_cleavages="{match.missed_cleavages}" '
            f'num_matched_peptides="{match.candidates}">\n'
            f"{alternatives}{self.modifications(match.peptide, match.sequence)}"
            f'  <search_score name="expect" value="{power_of_ten(match.log10_e_value)}"/>\n'
            f'  <search_score name="protid_score" value="{match.score:.5f}"/>\n'
            f'  <search_score name="pfd" value="{match.pfd:.6g}"/>\n'
            f"{usi} </search_hit>"
        )

    def _proteins(self, own: tuple[Place, ...]) -> tuple[str, str]:
        """The hit's own attributes, and the elements for its other proteins."""
        places = [self._place(place) for place in own]
        first = places[0] if places else 'protein="unknown"'
        others = "".join(f"  <alternative_protein {place}/>\n" for place in places[1:])
        return f'{first} num_tot_proteins="{len(places)}"', others

    def _place(self, place: Place) -> str:
        origin, residues = self.database.start[place.protein_row] - 1, self.database.residues
        starts_protein = place.before == "-" or (place.start == 2 and place.before == "M")
        n_specific = starts_protein or self.cuts[ord(place.before), residues[origin + place.start]]
        c_specific = place.after == "-" or self.cuts[residues[origin + place.end], ord(place.after)]
        return (
            f'protein="{xml_text(place.name)}" '
            f'protein_descr="{xml_text(self.database.descriptions[place.protein_row])}" '
            f'peptide_prev_aa="{place.before}" peptide_next_aa="{place.after}" '
            f'num_tol_term="{int(n_specific) + int(c_specific)}"'
        )


def _modification_info(proforma: str, sequence: str) -> str:
    """pepXML holds one total mass per site, so stacked modifications are summed."""
    shifts_da = shifts_by_site_da(proforma)
    if not shifts_da:
        return ""
    ends = "".join(
        f' mod_{end}term_mass="{_site_mass(end, shifts_da.pop(position))}"'
        for end, position in ((N_TERMINUS, 0), (C_TERMINUS, len(sequence) + 1))
        if position in shifts_da
    )
    residues = "".join(
        f'<mod_aminoacid_mass position="{at}" mass="{_site_mass(sequence[at - 1], shift_da)}"/>'
        for at, shift_da in shifts_da.items()
    )
    return f"  <modification_info{ends}>{residues}</modification_info>\n"
