"""The parts of mzIdentML that say what was searched, and how."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from protid.report.exports.mzid.params import (
    UNITS,
    boolean,
    cv_param,
    modification_param,
    user_param,
)
from protid.report.exports.parts import settings
from protid.report.exports.parts import vocabulary as terms
from protid.report.exports.parts.lines import xml_text
from protid.report.findings import Findings
from protid.search.tolerance import parse_tolerance
from protid.store.results import search_version

_VOCABULARIES = {
    "PSI-MS": "https://raw.githubusercontent.com/HUPO-PSI/psi-ms-CV/master/psi-ms.obo",
    "UNIMOD": "http://www.unimod.org/obo/unimod.obo",
    "UO": "http://purl.obolibrary.org/obo/uo.obo",
}


def heading(findings: Findings) -> Iterator[str]:
    yield "<cvList>"
    for name, uri in _VOCABULARIES.items():
        yield f' <cv id="{name}" fullName="{name}" uri="{uri}"/>'
    yield "</cvList>"
    yield (
        '<AnalysisSoftwareList><AnalysisSoftware id="protid" name="protid" '
        f'version="{search_version(findings.summary)}">'
        f"<SoftwareName>{user_param('protid')}</SoftwareName>"
        "</AnalysisSoftware></AnalysisSoftwareList>"
    )


def analyses(findings: Findings, listed_files: list[int], sites_scored: bool) -> Iterator[str]:
    """Each file that has matches is a search of its own, since tolerances can differ by file."""
    yield "<AnalysisCollection>"
    for n in listed_files:
        yield (
            f' <SpectrumIdentification id="search_{n}" spectrumIdentificationList_ref="list_{n}" '
            f'spectrumIdentificationProtocol_ref="protocol_{n}">'
            f'<InputSpectra spectraData_ref="file_{n}"/>'
            '<SearchDatabaseRef searchDatabase_ref="database"/></SpectrumIdentification>'
        )
    yield (
        ' <ProteinDetection id="inference" proteinDetectionList_ref="groups" '
        'proteinDetectionProtocol_ref="inference_protocol">'
    )
    for n in listed_files:
        yield f'  <InputSpectrumIdentifications spectrumIdentificationList_ref="list_{n}"/>'
    yield " </ProteinDetection>"
    yield "</AnalysisCollection>"
    yield "<AnalysisProtocolCollection>"
    for n in listed_files:
        yield from _search_protocol(findings, n, sites_scored)
    yield (
        ' <ProteinDetectionProtocol id="inference_protocol" analysisSoftware_ref="protid">'
        f"<AnalysisParams>{user_param('method', findings.config['method'])}</AnalysisParams>"
        f"<Threshold>{cv_param(terms.GROUP_FDR, findings.config['max_pfd'])}</Threshold>"
        "</ProteinDetectionProtocol>"
    )
    yield "</AnalysisProtocolCollection>"


def inputs(findings: Findings) -> Iterator[str]:
    yield "<Inputs>"
    name = settings.database_name(findings)
    yield (
        f' <SearchDatabase id="database" name="{xml_text(name)}" '
        f'location="{_location(findings.config["database"][0])}" '
        f'numDatabaseSequences="{len(findings.database)}">'
        f"<FileFormat>{cv_param(terms.FASTA)}</FileFormat>"
        f"<DatabaseName>{user_param(name)}</DatabaseName></SearchDatabase>"
    )
    for n, file in enumerate(findings.files):
        yield (
            f' <SpectraData id="file_{n}" name="{xml_text(file.name)}" '
            f'location="{_location(file.path)}">'
            f"<FileFormat>{cv_param(terms.file_format(file))}</FileFormat>"
            f"<SpectrumIDFormat>{cv_param(terms.id_format(file))}</SpectrumIDFormat></SpectraData>"
        )
    yield "</Inputs>"


def _location(path: Path | str) -> str:
    return xml_text(settings.file_uri(path, escaped=False))


def _search_protocol(findings: Findings, n: int, sites_scored: bool) -> Iterator[str]:
    yield f' <SpectrumIdentificationProtocol id="protocol_{n}" analysisSoftware_ref="protid">'
    yield f"  <SearchType>{cv_param(terms.MS_MS_SEARCH)}</SearchType>"
    yield "  <AdditionalSearchParams>"
    yield f"   {cv_param(terms.PARENT_MONOISOTOPIC)}{cv_param(terms.FRAGMENT_MONOISOTOPIC)}"
    if sites_scored:
        yield f"   {cv_param(terms.SITES_SCORED)}"
    yield from (f"   {user_param(*setting)}" for setting in settings.stated_settings(findings))
    yield "  </AdditionalSearchParams>"
    if modifications := list(_modifications(findings)):
        yield from ("  <ModificationParams>", *modifications, "  </ModificationParams>")
    yield from ("  <Enzymes>", *_enzymes(findings.config["digest"], n), "  </Enzymes>")
    tolerances = settings.file_tolerances(findings.files[n])
    yield f"  <FragmentTolerance>{_tolerance(tolerances['fragment_tolerance'])}</FragmentTolerance>"
    yield f"  <ParentTolerance>{_tolerance(tolerances['precursor_tolerance'])}</ParentTolerance>"
    yield f"  <Threshold>{cv_param(terms.MATCH_FDR, findings.config['max_pfd'])}</Threshold>"
    yield " </SpectrumIdentificationProtocol>"


def _modifications(findings: Findings) -> Iterator[str]:
    kinds = zip(("true", "false"), settings.searched_modifications(findings), strict=True)
    for fixed, modifications in kinds:
        for modification in modifications:
            where = terms.SPECIFICITY.get((modification.terminus, modification.protein_only))
            rules = f"<SpecificityRules>{cv_param(where)}</SpecificityRules>" if where else ""
            yield (
                f'   <SearchModification fixedMod="{fixed}" massDelta="{modification.mass_da:.6f}" '
                f'residues="{" ".join(modification.residues) or "."}">'
                f"{rules}{modification_param(modification)}</SearchModification>"
            )


def _enzymes(digest: dict[str, Any], n: int) -> Iterator[str]:
    if digest["specificity"] == "none":
        name = cv_param(terms.UNSPECIFIC)
        yield f'   <Enzyme id="enzyme_{n}"><EnzymeName>{name}</EnzymeName></Enzyme>'
        return
    for number, enzyme in enumerate(digest["enzyme"]):
        site = "".join(
            f"(?{behind}{'=' if needed else '!'}[{letters}])"
            for behind, (letters, needed) in zip(
                ("<", ""), settings.enzyme_sides(enzyme), strict=True
            )
            if letters
        )
        regexp = f"<SiteRegexp>{xml_text(site)}</SiteRegexp>" if site else ""
        term = terms.enzyme_term(enzyme)
        yield (
            f'   <Enzyme id="enzyme_{n}_{number}" missedCleavages="{digest["missed_cleavages"]}" '
            f'semiSpecific="{boolean(digest["specificity"] == "semi")}">'
            f"{regexp}"
            f"<EnzymeName>{cv_param(term) if term else user_param(enzyme)}</EnzymeName></Enzyme>"
        )


def _tolerance(text: str) -> str:
    tolerance = parse_tolerance(text)
    sides = terms.TOLERANCE_PLUS, terms.TOLERANCE_MINUS
    return "".join(cv_param(side, f"{tolerance.value:g}", UNITS[tolerance.unit]) for side in sides)
