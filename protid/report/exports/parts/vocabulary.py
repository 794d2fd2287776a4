"""The terms of the PSI-MS vocabulary that mzIdentML and mzTab use.

ProteoWizard refuses a whole file for one term that is newer than itself, so none is from after 2018
unless the spectrum file has it too.
"""

from pathlib import Path
from typing import NamedTuple

from protid.digest.enzymes import RULES, rule_of
from protid.store.searched_file import SearchedFile


class Term(NamedTuple):
    accession: str
    name: str


SOFTWARE = Term("MS:1000799", "custom unreleased software tool")
MS_MS_SEARCH = Term("MS:1001083", "ms-ms search")
PARENT_MONOISOTOPIC = Term("MS:1001211", "parent mass type mono")
FRAGMENT_MONOISOTOPIC = Term("MS:1001256", "fragment mass type mono")
TOLERANCE_PLUS = Term("MS:1001412", "search tolerance plus value")
TOLERANCE_MINUS = Term("MS:1001413", "search tolerance minus value")
UNSPECIFIC = Term("MS:1001956", "unspecific cleavage")
FASTA = Term("MS:1001348", "FASTA format")
UNKNOWN_MODIFICATION = Term("MS:1001460", "unknown modification")
NO_FIXED = Term("MS:1002453", "No fixed modifications searched")
NO_VARIABLE = Term("MS:1002454", "No variable modifications searched")
# By terminus, and by whether it must be the protein's.
SPECIFICITY = {
    ("N", False): Term("MS:1001189", "modification specificity peptide N-term"),
    ("C", False): Term("MS:1001190", "modification specificity peptide C-term"),
    ("N", True): Term("MS:1002057", "modification specificity protein N-term"),
    ("C", True): Term("MS:1002058", "modification specificity protein C-term"),
}

TITLE = Term("MS:1000796", "spectrum title")
SCAN_START_TIME = Term("MS:1000016", "scan start time")
SCORE = Term("MS:1001153", "search engine specific score")
MATCH_E_VALUE = Term("MS:1002353", "PSM-level e-value")
MATCH_Q_VALUE = Term("MS:1002354", "PSM-level q-value")
MATCH_FDR = Term("MS:1002350", "PSM-level global FDR")
PEPTIDE_E_VALUE = Term("MS:1001872", "peptide sequence-level e-value")
PEPTIDE_Q_VALUE = Term("MS:1001868", "distinct peptide-level q-value")

SITES_SCORED = Term("MS:1002491", "modification localization scoring")
MODIFICATION_INDEX = Term("MS:1002504", "modification index")
SITE_SCORE = Term("MS:1002506", "modification position score")
SITE_PROBABILITY = Term("MS:1001876", "modification probability")

DESCRIPTION = Term("MS:1001088", "protein description")
COVERAGE = Term("MS:1001093", "sequence coverage")
GROUP_P_VALUE = Term("MS:1002371", "protein group-level p-value")
GROUP_E_VALUE = Term("MS:1002372", "protein group-level e-value")
GROUP_Q_VALUE = Term("MS:1002373", "protein group-level q-value")
GROUP_FDR = Term("MS:1002369", "protein group-level global FDR")
GROUP_PASSES = Term("MS:1002415", "protein group passes threshold")
LEADING = Term("MS:1002401", "leading protein")
NON_LEADING = Term("MS:1002402", "non-leading protein")
REPRESENTATIVE = Term("MS:1002403", "group representative")
GROUP_COUNT = Term("MS:1002404", "count of identified proteins")
CLUSTER_COUNT = Term("MS:1002406", "count of identified clusters")
CLUSTER = Term("MS:1002407", "cluster identifier")

# By how the `quantify` setting starts.
QUANTIFICATION = {
    "label_free": Term("MS:1001834", "LC-MS label-free quantitation analysis"),
    "silac": Term("MS:1001835", "SILAC quantitation analysis"),
    "iTRAQ": Term("MS:1001837", "iTRAQ quantitation analysis"),
    "TMT": Term("MS:1002010", "TMT quantitation analysis"),
}
MS1_LABELS = Term("MS:1002018", "MS1 label-based analysis")
SAMPLE_LABEL = Term("MS:1002602", "sample label")
UNLABELLED = Term("MS:1002038", "label free sample")
RELATIVE = Term("PRIDE:0000393", "Relative quantification unit")

_ENZYMES = {
    RULES["trypsin"]: Term("MS:1001251", "Trypsin"),
    RULES["trypsin/P"]: Term("MS:1001313", "Trypsin/P"),
    RULES["Lys-C"]: Term("MS:1001309", "Lys-C"),
    RULES["Lys-C/P"]: Term("MS:1001310", "Lys-C/P"),
    RULES["Arg-C"]: Term("MS:1001303", "Arg-C"),
    RULES["Asp-N"]: Term("MS:1001304", "Asp-N"),
    RULES["chymotrypsin"]: Term("MS:1001306", "Chymotrypsin"),
    RULES["pepsin"]: Term("MS:1001311", "PepsinA"),
    RULES["no cleavage"]: Term("MS:1001955", "no cleavage"),
}
_FILE_FORMATS = {
    ".mzml": Term("MS:1000584", "mzML format"),
    ".mzxml": Term("MS:1000566", "ISB mzXML format"),
    ".mgf": Term("MS:1001062", "Mascot MGF format"),
    ".ms2": Term("MS:1001466", "MS2 format"),
    ".raw": Term("MS:1000563", "Thermo RAW format"),
    ".d": Term("MS:1002817", "Bruker TDF format"),
}
_ANY_FILE_FORMAT = Term("MS:1000560", "mass spectrometer file format")
_ID_FORMATS = {
    accession: Term(accession, f"{name} nativeID format")
    for accession, name in (
        ("MS:1000768", "Thermo"),
        ("MS:1000769", "Waters"),
        ("MS:1000770", "WIFF"),
        ("MS:1000771", "Bruker/Agilent YEP"),
        ("MS:1000772", "Bruker BAF"),
        ("MS:1000773", "Bruker FID"),
        ("MS:1000774", "multiple peak list"),
        ("MS:1000775", "single peak list"),
        ("MS:1000776", "scan number only"),
        ("MS:1000777", "spectrum identifier"),
        ("MS:1000823", "Bruker U2"),
        ("MS:1000929", "Shimadzu Biotech"),
        ("MS:1001186", "Mobilion MBI"),
        ("MS:1001480", "SCIEX TOF/TOF"),
        ("MS:1001508", "Agilent MassHunter"),
        ("MS:1001559", "SCIEX TOF/TOF T2D"),
        ("MS:1002303", "Bruker Container"),
        ("MS:1002532", "UIMF"),
        ("MS:1002818", "Bruker TDF"),
        ("MS:1002898", "Shimadzu Biotech QTOF"),
        ("MS:1003283", "Bruker TSF"),
    )
}
_MZML_ID = Term("MS:1001530", "mzML unique identifier")


def enzyme_term(name: str) -> Term | None:
    return _ENZYMES.get(rule_of(name))


def file_format(file: SearchedFile) -> Term:
    extension = Path(file.path.name.lower().removesuffix(".gz")).suffix
    return _FILE_FORMATS.get(extension, _ANY_FILE_FORMAT)


def id_format(file: SearchedFile) -> Term:
    accession = file.account["id_format"]
    return _ID_FORMATS.get(accession, _MZML_ID)
