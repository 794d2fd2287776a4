"""mzIdentML's way of attaching a term or a free value to an element."""

from protid.digest.modifications import Modification
from protid.report.exports.parts.lines import xml_text
from protid.report.exports.parts.vocabulary import UNKNOWN_MODIFICATION, Term

SECOND = Term("UO:0000010", "second")
COUNT = Term("UO:0000189", "count unit")
UNITS = {"ppm": Term("UO:0000169", "parts per million"), "Da": Term("UO:0000221", "dalton")}


def cv_param(term: Term, value: object = None, unit: Term | None = None) -> str:
    """A value that comes from a user's file must have been through `xml_text`."""
    text = f'<cvParam cvRef="PSI-MS" accession="{term.accession}" name="{term.name}"'
    if value is not None:
        text += f' value="{value}"'
    if unit:
        text += f' unitCvRef="UO" unitAccession="{unit.accession}" unitName="{unit.name}"'
    return text + "/>"


def user_param(name: str, value: str | None = None) -> str:
    valued = "" if value is None else f' value="{xml_text(value)}"'
    return f'<userParam name="{xml_text(name)}"{valued}/>'


def modification_param(modification: Modification, *on_the_same_site: Modification) -> str:
    if on_the_same_site or modification.published_unimod is None:
        return cv_param(UNKNOWN_MODIFICATION)
    return (
        f'<cvParam cvRef="UNIMOD" accession="UNIMOD:{modification.unimod}" '
        f'name="{xml_text(modification.name)}"/>'
    )


def boolean(value: bool) -> str:
    return "true" if value else "false"
