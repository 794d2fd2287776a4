"""Read mzIdentML 1.1 to 1.3, as from MS-GF+, Comet or Mascot."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote

from protid.basics.constants import PROTON_DA
from protid.basics.errors import InputError
from protid.digest.modifications import modification_tagged
from protid.foreign import hits
from protid.foreign.elements import Element, elements, no_e_value, place_of
from protid.foreign.hits import Hit, Run, optional_count, optional_number
from protid.spectra.scan import scan_number_in

# MS-GF's SpecEValue is left out: despite its name, it is the P-value of one peptide.
_E_VALUES = (
    "MS:1002353",  # any engine
    "MS:1002053",  # MS-GF+
    "MS:1002257",  # Comet
    "MS:1001330",  # X!Tandem
    "MS:1001172",  # Mascot
    "MS:1001328",  # OMSSA
    "MS:1001159",  # SEQUEST
    "MS:1002045",  # ProteinProspector
    "MS:1001192",  # "Expect value"
    *hits.E_VALUE_NAMES,
)
_SCORES = ("MS:1001153", "MS:1002049", "MS:1002252", "MS:1001331", "MS:1001171")
_TIMES = ("MS:1000016", "MS:1000894")
_TITLE = "MS:1000796"
SAME_RECORD_DA = 0.01  # unless the mass was rounded to one place or none
_SPECTRA_SEARCHED = "spectra_searched"
_READ = (
    *("AnalysisSoftware", "DBSequence", "Peptide", "PeptideEvidence", "SpectraData"),
    *("SpectrumIdentificationResult", "SpectrumIdentificationList", "ProteinAmbiguityGroup"),
)


@dataclass
class _References:
    """What matches refer to by id. It all comes before them in the file."""

    proteins: dict[str, str] = field(default_factory=dict)
    peptides: dict[str, tuple[str, str]] = field(default_factory=dict)  # bare, and ProForma
    decoy_evidence: set[str] = field(default_factory=set)


def read_mzid(path: Path, decoy_prefix: str | None) -> list[Run]:
    known, engine, run = _References(), "", None
    runs: dict[str, Run] = {}
    for name, element in elements(path, *_READ):
        key = element.get("id")
        if name == "AnalysisSoftware":
            engine = engine or _engine(element)
        elif name == "DBSequence":
            known.proteins[key] = element.get("accession", "")
        elif name == "Peptide":
            known.peptides[key] = _peptide(path, element)
        elif name == "PeptideEvidence":
            protein = known.proteins.get(element.get("dBSequence_ref"), "")
            if element.get("isDecoy") in ("true", "1") or hits.only_in_decoys(
                [protein], decoy_prefix
            ):
                known.decoy_evidence.add(key)
        elif name == "SpectraData":
            location = PureWindowsPath(unquote(element.get("location", ""))).name
            runs[key] = Run(location, engine or "mzIdentML")
        elif name == "SpectrumIdentificationResult":
            source = element.get("spectraData_ref", "")
            run = runs.setdefault(source, Run(source, engine or "mzIdentML"))
            for precursor in _hits_by_precursor(path, element, known):
                run.add_spectrum(precursor)
        elif name == "SpectrumIdentificationList" and run:
            run.searched = optional_count(_values(element).get(_SPECTRA_SEARCHED))
    return list(runs.values())


def _engine(software: Element) -> str:
    term = software.find("{*}SoftwareName/*")
    name = software.get("name") or (term is not None and term.get("name")) or software.get("id")
    return f"{name} {software.get('version', '')}".strip()


def _peptide(path: Path, element: Element) -> tuple[str, str]:
    text = element.findtext("{*}PeptideSequence") or ""
    sequence = hits.checked_sequence(text, place_of(path, element))
    return sequence, hits.proforma(sequence, _tags(element))


def _tags(peptide: Element) -> Iterator[tuple[int, str]]:
    for modification in peptide.iterfind("{*}Modification"):
        position = optional_count(modification.get("location"))
        numbers = [key.removeprefix("UNIMOD:") for key in _values(modification)]
        shift_da = optional_number(modification.get("monoisotopicMassDelta"))
        unimod = next((x for x in numbers if x.isdecimal() and _may_weigh(x, shift_da)), None)
        if position is not None and (unimod or shift_da):
            yield position, f"[UNIMOD:{unimod}]" if unimod else hits.mass_tag(shift_da or 0)


def _may_weigh(unimod: str, shift_da: float | None) -> bool:
    """idconvert lists every record of about that mass, such as Formyl for Dimethyl."""
    try:
        mass_da = modification_tagged(f"UNIMOD:{unimod}").mass_da
    except InputError:  # newer than the copy of Unimod here
        return True
    if not shift_da:
        return True
    return abs(mass_da - shift_da) <= (0.5 if round(shift_da, 1) == shift_da else SAME_RECORD_DA)


def _hits_by_precursor(path: Path, result: Element, known: _References) -> list[list[Hit]]:
    """Each precursor and charge of a spectrum is a search with its own E-values."""
    found = defaultdict(list)
    for item in result.iterfind("{*}SpectrumIdentificationItem"):
        hit = _hit(path, result, item, known)
        found[hit.charge, hit.precursor_mz].append(hit)
    return list(found.values()) or [[]]


def _hit(path: Path, result: Element, item: Element, known: _References) -> Hit:
    values, place = _values(item), place_of(path, item)
    e_value = hits.first_of(values, _E_VALUES)
    if e_value is None:
        raise no_e_value(path, item, [x.get("name") for x in item if x.get("name")])
    if item.get("peptide_ref") not in known.peptides:
        raise InputError(
            f"{place}: this match refers to a peptide that the file does not hold. Write the file "
            "again with the search engine."
        )
    sequence, peptide = known.peptides[item.get("peptide_ref")]
    evidence = {x.get("peptideEvidence_ref") for x in item.iterfind("{*}PeptideEvidenceRef")}
    charge = hits.optional_charge(item.get("chargeState"))
    peptide_mz = optional_number(item.get("calculatedMassToCharge"))
    spectrum_id = result.get("spectrumID", "")
    scan = scan_number_in(spectrum_id)
    return Hit(
        spectrum_id=spectrum_id,
        sequence=sequence,
        peptide=peptide,
        log10_e_value=hits.log10_of_e_value(e_value, place),
        decoy=bool(evidence) and evidence <= known.decoy_evidence,
        title=_values(result).get(_TITLE, ""),
        scan=scan if scan >= 0 else None,
        rt_seconds=_rt_seconds(result),
        charge=charge,
        precursor_mz=optional_number(item.get("experimentalMassToCharge")),
        peptide_mass_da=(peptide_mz - PROTON_DA) * charge if peptide_mz and charge else None,
        score=optional_number(hits.first_of(values, _SCORES)),
    )


def _rt_seconds(result: Element) -> float | None:
    for term in result.iterfind("{*}cvParam"):
        if term.get("accession") in _TIMES and (time := optional_number(term.get("value"))):
            return 60 * time if term.get("unitName") == "minute" else time
    return None


def _values(parent: Element) -> dict[str, str]:
    """Terms by their accession, and free values by their lower-case name."""
    params = parent.iterchildren("{*}cvParam", "{*}userParam")
    return {x.get("accession") or x.get("name", "").lower(): x.get("value", "") for x in params}
