"""Read a plain table of peptides and E-values, as programs and spreadsheets save it."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from protid.basics.errors import InputError
from protid.basics.text import read_lines
from protid.foreign import hits
from protid.foreign.hits import Hit, Run

HEADER_WITHIN_LINES = 50
_DELIMITERS = "\t,;| "
_SCAN_HEADINGS = ("scan", "scannum", "scannr", "scannumber")
# The headings of each column, most wanted first, without case, blanks and punctuation.
_HEADINGS = {
    "peptide": (
        *("peptide", "peptidoform", "peptidesequence", "sequence", "plainpeptide"),
        *("modifiedpeptide", "modifiedsequence", "annotatedsequence", "peptides", "pepseq"),
    ),
    "log10_e_value": ("log10evalue",),
    "e_value": (
        *("evalue", "expect", "expectscore", "expectation", "expectationvalue", "evalues"),
        "pepexpect",
    ),
    "modifications": ("modificationinfo", "assignedmodifications", "modifications"),
    "spectrum": ("spectrumid", "spectrum", "specid", *_SCAN_HEADINGS),
    "scan": _SCAN_HEADINGS,
    "file": ("file", "filename", "specfile", "spectrumfile", "rawfile", "run"),
    "charge": ("charge", "z"),
    "decoy": ("decoy", "isdecoy", "targetdecoy", "reverse"),
    "label": ("label",),
    "proteins": ("proteins", "protein", "accession"),
    "other_proteins": ("alternativeproteins", "mappedproteins"),
}
_YES = {"true", "t", "yes", "y", "1", "1.0", "+", "x", "decoy", "wahr", "vrai", "verdadero"}
_NO = {
    *("false", "f", "no", "n", "0", "0.0", "-", "", "target", "target+decoy"),
    *("falsch", "faux", "falso"),
}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}

_FLANKED = re.compile(r"(?:[A-Z_*-]|\[[A-Z-]+\])?\.(.*[^\d.].*)\.(?:[A-Z_*-]|\[[A-Z-]+\])?")
_TAGS = r"(?:\[(?:[+-]\d+\.?\d*|[A-Za-z][\w:>+() -]*)\])"
_LABILE = r"(?:\{[+-]\d+\.?\d*\})"
_PROFORMA = re.compile(rf"{_LABILE}?(?:{_TAGS}+-)?(?:[A-Z]{_TAGS}*)+(?:-{_TAGS}+)?")
_BRACKETED = re.compile(r"\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\)|\{[^{}]*\}|<[^<>]*>")
_TERMINUS_MARK = re.compile(r"^n(?=[\[(])|(?<=[A-Z\])])c(?=\[[^\]]*\]$)|(?<=[\]\d])\?")
_SITE_MARKS = re.compile(r"[\d.+*#@^~$_-]")
# ProForma's (RANGE)[+80] and (?UNORDERED) hold residues, unlike other brackets.
_RESIDUES_IN_BRACKETS = re.compile(r"\(((?:[A-Z]|\[[^\]]*\])+)\)(?=\[)|\(\?([A-Z]+)\)")
_LISTED_SITE = re.compile(r"(?:(\d+)[A-Z]|([NCnc])-term) ?\(([+-]?\d+\.?\d*)\)")
_COMET_SITE = re.compile(r"(\d+)_[SV]_([+-]?\d+\.?\d*)(?:_([NCnc]))?")


def read_table(path: Path, decoy_prefix: str | None) -> list[Run]:
    """Rows that name the same spectrum and charge compete. Without that, each row is a spectrum."""
    spectra: dict[str, dict[object, list[Hit]]] = defaultdict(lambda: defaultdict(list))
    incomplete, sections = [], defaultdict(list)
    for line, section, row in _rows(path):
        e_value = row.get("log10_e_value", row.get("e_value", ""))
        if not row["peptide"] or e_value.lower() in _MISSING:
            incomplete.append(line)
            continue
        hit = _hit(row, f"{path}, line {line}", decoy_prefix)
        sections[0 if "file" in row else section].append((row.get("file", ""), line, hit))
    # The nth section of only decoys is of the spectra of the nth other section.
    seen = Counter[bool]()
    for rows in sections.values():
        seen[is_decoys := all(hit.decoy for *_, hit in rows)] += 1
        for file, line, hit in rows:
            spectra[file][(seen[is_decoys], hit.spectrum_id or line, hit.charge)].append(hit)
    if not spectra:
        raise InputError(f"{path} has no row with a peptide and an E-value. Check the file.")
    runs = [Run(name, "a table") for name in spectra]
    for run in runs:
        for rivals in spectra[run.name].values():
            run.add_spectrum(rivals)
    if incomplete:
        runs[0].warnings.append(
            f"{path.name}: rows without a peptide or an E-value were left out: "
            f"{len(incomplete):,}, the first on line {incomplete[0]}."
        )
    return runs


def _rows(path: Path) -> Iterator[tuple[int, int, dict[str, str]]]:
    """The line number, the section and the known cells of each row under the header.

    A repeated header opens a section, as where runs were joined whose scan numbers overlap.
    """
    lines = list(read_lines(path))
    first, delimiter, header = _find_header(path, lines)
    columns, section = _columns(header), 0
    for line, raw_cells in _split(lines, first + 1, delimiter):
        cells = [cell.strip().strip("\u200b") for cell in raw_cells]
        section += cells == header
        # A spreadsheet's #N/A begins a row, not a comment.
        if not any(cells) or cells[0].startswith("# ") or cells == header:
            continue
        if delimiter == "," and any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: has more cells than the header. Put quotes round cells that "
                "hold a comma, or save the table with tabs."
            )
        yield line, section, {x: cells[n] if n < len(cells) else "" for x, n in columns.items()}


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:HEADER_WITHIN_LINES]):
        for delimiter in _DELIMITERS:
            header = [cell.strip() for cell in _cells(line, delimiter)]
            columns = _columns(header)
            # With blanks between cells, a title such as "Peptide E-values" would pass for a header.
            fits = delimiter != " " or not any(x in "".join(lines[:10]) for x in "\t,;|")
            if fits and "peptide" in columns and columns.keys() & {"e_value", "log10_e_value"}:
                return number, delimiter, header
    raise InputError(
        f"{path}: found no header with a 'peptide' and an 'e_value' column in the first "
        f"{HEADER_WITHIN_LINES} lines. Name the columns so, or give mzIdentML, pepXML or "
        "X!Tandem XML."
    )


def _columns(header: list[str]) -> dict[str, int]:
    # A minus sign is kept, so that "-log10 E-value" is not taken for its opposite.
    plain = [re.sub(r"(?!^-)[^a-z0-9]", "", cell.lower().replace("−", "-")) for cell in header]
    found = {
        name: [plain.index(x) for x in known if x in plain] for name, known in _HEADINGS.items()
    }
    return {name: places[0] for name, places in found.items() if places}


def _split(lines: list[str], first: int, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return [(first + reader.line_num, cells) for cells in reader]
    except csv.Error:  # a stray quote, which must not swallow the lines after it
        return [(n, _cells(line, delimiter)) for n, line in enumerate(lines[first:], first + 1)]


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True), [])
    except csv.Error:
        return [cell.strip('"') for cell in line.split(delimiter)]


def _hit(row: dict[str, str], place: str, decoy_prefix: str | None) -> Hit:
    sequence, peptide = _peptide(row["peptide"], place)
    if peptide == sequence:
        peptide = hits.proforma(sequence, _listed_tags(row.get("modifications", ""), sequence))
    spectrum_id = row.get("spectrum", "")
    return Hit(
        spectrum_id="" if spectrum_id.lower() in _MISSING else spectrum_id,
        sequence=sequence,
        peptide=peptide,
        log10_e_value=_log10_e_value(row, place),
        decoy=_is_decoy(row, place, decoy_prefix),
        scan=hits.optional_count(row.get("scan")),
        charge=hits.optional_charge(row.get("charge", "").strip("+")),
    )


def _peptide(text: str, place: str) -> tuple[str, str]:
    """The bare sequence, and the same with its modifications if they are written as in ProForma."""
    flanked = _FLANKED.fullmatch(text)
    peptide = re.sub(r"/\d+$", "", flanked[1] if flanked else text.removeprefix("'"))
    bare = _RESIDUES_IN_BRACKETS.sub(r"\1\2", _TERMINUS_MARK.sub("", peptide))
    bare = _SITE_MARKS.sub("", _BRACKETED.sub("", bare))
    sequence = hits.checked_sequence(bare or text, place)
    return sequence, peptide if _PROFORMA.fullmatch(peptide) else sequence


def _listed_tags(text: str, sequence: str) -> Iterator[tuple[int, str]]:
    """From MSFragger's "5M(15.9949), N-term(42.0106)", or Comet's "5_V_15.9949,1_V_42.0106_N"."""
    for position, terminus, shift_da in _LISTED_SITE.findall(text):
        end = 0 if terminus.upper() == "N" else len(sequence) + 1
        yield int(position or end), hits.mass_tag(float(shift_da))
    for position, shift_da, terminus in _COMET_SITE.findall(text):
        end = 0 if terminus.upper() == "N" else len(sequence) + 1
        yield end if terminus else int(position), hits.mass_tag(float(shift_da))


def _log10_e_value(row: dict[str, str], place: str) -> float:
    # A comma can only be a decimal mark in an E-value under 1, and larger ones are not evidence.
    text = row.get("log10_e_value", row.get("e_value", "")).replace("−", "-").removeprefix("'")
    text = text.replace(",", "" if "." in text else ".")
    if "log10_e_value" not in row:
        return hits.log10_of_e_value(text, place)
    log10_e = hits.optional_number(text)
    if log10_e is None:
        raise InputError(f"{place}: log10_e_value is {text[:40]!r}. Give a number, such as -6.5.")
    return log10_e


def _is_decoy(row: dict[str, str], place: str, decoy_prefix: str | None) -> bool:
    if "decoy" in row:
        mark = row["decoy"].lower()
        if mark not in _YES | _NO:
            raise InputError(f"{place}: decoy is {row['decoy'][:40]!r}. Write true or false.")
        return mark in _YES
    names = [x for key in ("proteins", "other_proteins") for x in _protein_names(row.get(key, ""))]
    is_labelled = row.get("label", "").lower() in ("-1", "decoy")
    return is_labelled or hits.only_in_decoys(names, decoy_prefix)


def _protein_names(cell: str) -> Iterator[str]:
    """A name may come with its description, whose own commas and semicolons separate nothing."""
    described = False
    for separator, entry in re.findall(r"(^|[;,])\s*([^;,\s][^;,]*)", _BRACKETED.sub("", cell)):
        name, *description = entry.split()
        if not described or (separator == ";" and re.search(r"[\d|_]", name)):
            described = bool(description)
            yield name
