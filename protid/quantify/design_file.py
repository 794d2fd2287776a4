"""Read a design: an SDRF file, or a plain table."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from protid.basics.errors import InputError
from protid.quantify.design import COLUMNS, NO_CHANNEL, Design, completed
from protid.quantify.design_doubts import lone_fractions, merged_unawares, unlike_fractions
from protid.quantify.reagents import channel_named
from protid.quantify.sheets import read_sheet

# The headings of each column, most wanted first, without case, blanks and punctuation.
_HEADINGS = {
    "file": (
        *("commentdatafile", "file", "filename", "datafile", "rawfile", "spectrafile"),
        *("spectrafilepath", "spectra", "path", "run"),
    ),
    "sample": ("sourcename", "sample", "samplename", "sampleid", "experiment"),
    "channel": ("commentlabel", "channel", "label", "tag"),
    "plex": ("plex", "mixture", "set"),
    "fraction": ("commentfractionidentifier", "fraction", "fractionnumber"),
    "condition": ("condition", "group"),
    "subject": ("characteristicsindividual", "subject", "individual", "bioreplicate"),
    "injection": ("commenttechnicalreplicate",),
}
NOT_APPLICABLE = "not applicable"
_UNSTATED = {"not available", NOT_APPLICABLE, "n/a", "#n/a"}
_NO_SUBJECT = {"anonymized", "pooled"}  # SDRF's words for one that is not told, or is several
_NO_LABEL = re.compile(r"label.?free( sample)?|lfq|none|na|1|", re.IGNORECASE)
_UNUSED_CHANNEL = {"empty", "unused"}
_EXTENSIONS = re.compile(r"\.(raw|d|wiff2?|mzml|mzxml|mgf|ms2)(\.(gz|zip|tar))*$")

Rows = list[tuple[int, list[str]]]  # line numbers and cells


def read_design(path: Path, files: Sequence[str], channels: list[str]) -> Design:
    """`files` are the names of the runs, and `channels` those of the method."""
    sheet = read_sheet(path, comments=True)
    while sheet and not _is_header(sheet[0][1]):
        sheet.pop(0)  # a title
    header = _plain(sheet[0][1]) if sheet else []
    place = {
        column: header.index(found[0])
        for column, headings in _HEADINGS.items()
        if (found := [heading for heading in headings if heading in header])
    }
    labelled = channels != [NO_CHANNEL]
    for needed in ("file", "channel") if labelled else ("file", "sample"):
        if needed not in place:
            raise InputError(
                f"{path}: has no '{needed}' column. Give an SDRF file, or a table whose first row "
                "names its columns: file, sample and, as needed, channel, fraction and condition."
            )
    unread = {n: x for n, x in enumerate(sheet[0][1]) if n not in place.values()}
    if header[place["file"]] == "commentdatafile":  # most of SDRF's columns differ from run to run
        unread = {n: x for n, x in unread.items() if header[n].endswith("biologicalreplicate")}
    runs = _Runs(files)
    body = _without_comments([(n, x + [""] * len(header)) for n, x in sheet[1:]], place, runs)
    conditions = _factor_values(header, [cells for _, cells in body])
    rows = []
    for (line, cells), condition in zip(body, conditions, strict=True):
        where, cells = f"{path}, line {line}", [_value(cell) for cell in cells]
        row = dict.fromkeys(COLUMNS, "") | {column: cells[n] for column, n in place.items()}
        if not (labelled or row["sample"]):
            raise InputError(f"{where}: names no sample. Fill in the cell.")
        rows.append(
            {
                **row,
                "file": runs.named(row["file"], where),
                "channel": _channel(row["channel"], channels, where),
                "fraction": _fraction(row["fraction"], where),
                "condition": row["condition"] or condition,
                "subject": "" if row["subject"].lower() in _NO_SUBJECT else row["subject"],
                "line": line,
                "unread": {heading: cells[n] for n, heading in unread.items() if heading},
            }
        )
    table = pd.DataFrame(rows, columns=[*COLUMNS, "injection", "line", "unread"])
    if absent := [file for file in files if file not in set(table["file"])]:
        others = f" and {len(absent) - 1} more" if absent[1:] else ""
        raise InputError(
            f"{path}: has no row for {absent[0]}{others}. Add a row for each file, or leave the "
            "file out of 'spectra'."
        )
    if labelled:
        table = table[~table["sample"].str.lower().isin(_UNUSED_CHANNEL)]
        if table.empty:
            raise InputError(f"{path}: calls every channel empty. Name the sample in each.")
    is_guessed = (table["plex"] == "") & labelled
    table = table.assign(plex=_plexes(table) if labelled else table["sample"])
    if _are_repeats(table):
        table = table.assign(fraction=1.0)
    _check_consistent(table.drop_duplicates(COLUMNS), path)
    design = completed(table[COLUMNS].drop_duplicates(ignore_index=True), path)
    doubts = lone_fractions(table[is_guessed], path) if labelled else unlike_fractions(table, path)
    return replace(design, warnings=merged_unawares(table, path) + doubts)


def _are_repeats(table: pd.DataFrame) -> bool:
    """No fraction is stated, and each of a plex's files is another technical replicate."""
    files = table.drop_duplicates("file")
    is_several = files.duplicated("plex").any() and files["injection"].notna().all()
    is_repeat = is_several and not files.duplicated(["plex", "injection"]).any()
    return bool(is_repeat and files["fraction"].isna().all())


def _plain(headings: list[str]) -> list[str]:
    return [re.sub(r"[\W_]", "", heading.lower()) for heading in headings]


def _is_header(cells: list[str]) -> bool:
    return not cells[0].startswith("#") and not set(_plain(cells)).isdisjoint(_HEADINGS["file"])


def _without_comments(rows: Rows, place: dict[str, int], runs: "_Runs") -> Rows:
    """Mice have names such as #17. Such a row counts if no other has its file and channel."""

    def key(cells: list[str]) -> tuple[str, ...]:
        return tuple(cells[place[column]] for column in ("file", "channel") if column in place)

    taken = {key(cells) for _, cells in rows if not cells[0].startswith("#")}

    def is_named_so(cells: list[str]) -> bool:
        is_name = re.match(r"#\d", cells[0]) and 0 in (place.get("sample"), place.get("subject"))
        return bool(is_name) and runs.has(cells[place["file"]]) and key(cells) not in taken

    return [row for row in rows if not row[1][0].startswith("#") or is_named_so(row[1])]


def _factor_values(header: list[str], rows: list[list[str]]) -> list[str]:
    """Each row's condition. Controls to which no factor applies have one in common."""
    factors = [n for n, heading in enumerate(header) if heading.startswith("factorvalue")]
    factors = [n for n in factors if any(_value(cells[n]) for cells in rows)]
    values = [tuple(_value(cells[n]) for n in factors) for cells in rows]
    texts = ["|".join(filter(None, own)) for own in values]
    if len(set(texts)) < len(set(values)):  # two factors share a value, such as a dose
        texts = ["|".join(x or NOT_APPLICABLE for x in own) if any(own) else "" for own in values]
    for row, cells in enumerate(rows):
        if not texts[row] and any(NOT_APPLICABLE in cells[n].lower() for n in factors):
            texts[row] = NOT_APPLICABLE
    return texts


class _Runs:
    """Finds a run by its name, though the design may name the raw file, or its whole path."""

    def __init__(self, files: Sequence[str]) -> None:
        self._files = set(files)
        self._by_stem = defaultdict(list)
        for file in files:
            self._by_stem[self._parts(file)[-1]].append(file)

    @staticmethod
    def _parts(name: str) -> list[str]:
        name = unicodedata.normalize("NFC", name)  # macOS may store accents apart
        return _EXTENSIONS.sub("", name.lower().replace("\\", "/").rstrip("/")).split("/")

    def has(self, text: str) -> bool:
        return self._parts(text)[-1] in self._by_stem

    def named(self, text: str, where: str) -> str:
        if text in self._files:
            return text
        parts = self._parts(text)
        found = self._by_stem.get(parts[-1], [])
        if len(found) > 1:
            found = [x for x in found if parts[-len(self._parts(x)) :] == self._parts(x)] or found
        if len(found) > 1:
            raise InputError(f"{where}: '{text}' could be {' or '.join(found)}. Write one of them.")
        if not found:
            raise InputError(
                f"{where}: '{text}' is not among the spectrum files, such as {min(self._files)}. "
                "Correct the name, add the file to 'spectra', or remove the row."
            )
        return found[0]


def _value(cell: str) -> str:
    """SDRF may give a value as "AC=MS:1002038;NT=label free sample"."""
    term = re.search(r"(?:^|;)\s*NT=([^;]*)", cell)
    text = term[1].strip() if term else cell
    return "" if text.lower() in _UNSTATED else text


def _channel(text: str, channels: list[str], where: str) -> str:
    if channels == [NO_CHANNEL]:
        if not _NO_LABEL.fullmatch(text):
            raise InputError(
                f"{where}: has the label '{text}', but 'quantify' is label_free. Set 'quantify' "
                "to the kind of label."
            )
        return NO_CHANNEL
    channel = channel_named(text, channels)
    if channel is None:
        raise InputError(
            f"{where}: '{text}' is none of the channels {', '.join(channels)}. Correct it, or "
            "check 'quantify'."
        )
    return channel


def _fraction(text: str, where: str) -> float:
    number = re.fullmatch(r"[A-Za-z_ ]*(\d{1,6})(?:[.,]0*)?", text)
    if text and not number:
        raise InputError(f"{where}: the fraction '{text}' is no whole number. Number them from 1.")
    return float(number[1]) if number else float("nan")


def _plexes(table: pd.DataFrame) -> pd.Series:
    """Where no plex is stated, files with the same samples in the same channels are one."""
    names: dict[object, str] = {}
    plex_of = {}
    for file, rows in table.groupby("file", sort=False):
        mixture = frozenset(zip(rows["channel"], rows["sample"], strict=True))
        known = (rows["sample"] != "").any()
        plex_of[file] = names.setdefault(mixture, f"plex{len(names) + 1}") if known else file
    return table["plex"].where(table["plex"] != "", table["file"].map(plex_of))


def _check_consistent(table: pd.DataFrame, path: Path) -> None:
    for same, column in (
        (["file", "channel"], "sample"),
        (["file"], "plex"),
        (["file"], "fraction"),
        (["plex", "channel"], "sample"),
        (["plex", "channel"], "condition"),
        (["plex", "channel"], "subject"),
    ):
        distinct = table.drop_duplicates([*same, column])
        for _, row in distinct[distinct.duplicated(same)].iterrows():
            first = distinct[(distinct[same] == row[same]).all(axis=1)].iloc[0]
            raise InputError(
                f"{path}, line {row['line']}: gives {' '.join(row[same]).strip()} another {column} "
                f"than line {first['line']} does. Keep one of them."
            )
