"""Read a small table, as a spreadsheet saves it."""

import csv
import io
import unicodedata
from pathlib import Path

from protid.basics.errors import InputError
from protid.basics.text import read_text


def read_sheet(path: Path, comments: bool = False) -> list[tuple[int, list[str]]]:
    """The line number and the cells of each row that holds something.

    With `comments`, those that begin with "#" are among them.
    """
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".pdf"):
        raise InputError(f"{path}: is not a text file. Save the table as .csv or .tsv.")
    text = unicodedata.normalize("NFC", read_text(path))
    head = [line for line in text.split("\n") if line.strip() and line[0] != "#"][:20]
    # A decimal comma, or one in a name, is on fewer lines than the delimiter or beside a rarer one.
    delimiter = max("\t;,", key=lambda mark: sum(mark in line for line in head))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [" ".join(cell.split()) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: is not a table ({error}). Save it as .csv or .tsv."
        ) from None
    left_out = ("sep=",) if comments else ("sep=", "#")
    return [
        (line, cells) for line, cells in rows if any(cells) and not cells[0].startswith(left_out)
    ]
