"""The reagents' isotopic impurities, from the vendor's sheet."""

import re
from itertools import zip_longest
from pathlib import Path

import numpy as np

from protid.basics.errors import InputError
from protid.quantify.reagents import CARBON_13_DA, DEUTERIUM_DA, NITROGEN_15_DA, Kit, channel_named
from protid.quantify.sheets import read_sheet

_HEAVY_DA = {"13C": CARBON_13_DA, "15N": NITROGEN_15_DA, "2H": DEUTERIUM_DA, "D": DEUTERIUM_DA}
_ATOMS = re.compile(r"([+-])(?:(\d)X)?(13C|15N|2H|D)")
_PERCENT = re.compile(r"(\d+(?:[.,]\d*)?|[.,]\d+|N/?A|-|)\s*%?\s*(?:\((.*)\))?", re.IGNORECASE)
N_TO_C_MZ = CARBON_13_DA - NITROGEN_15_DA
MIN_OWN_SHARE = 0.5
MIN_USUAL_IMPURITY = 0.002  # natural ¹³C alone gives every kit some percent


def read_impurities(path: Path, kit: Kit, needed: list[str], resolved: bool = False) -> np.ndarray:
    """[reagent, channel]: the share of each reagent's reporter ions that appears in each channel.

    The sheet has a row for each reagent and a column of percentages for each kind of impurity.
    Where scans are `resolved`, one that misses a channel by millidaltons is not in its peak.
    """
    sheet = read_sheet(path)
    headings = _headings(sheet, path)
    matrix, seen = np.eye(len(kit.channels)), set()
    spacing_mz = np.diff(kit.channel_mz).min()
    reach_mz = min(spacing_mz / 3, N_TO_C_MZ / 3 if resolved else 0.1)
    for line, cells in sheet:
        channel = channel_named(cells[0], kit.channels)
        if channel in seen:
            raise InputError(f"{path}, line {line}: lists {channel} again. Keep one row of it.")
        if channel:
            seen.add(channel)
            where = f"{path}, line {line}"
            percents = _percents(cells, headings, where)
            matrix[kit.channels.index(channel)] = _row(percents, kit, channel, reach_mz, where)
    if absent := [channel for channel in needed if channel not in seen]:
        raise InputError(
            f"{path}: has no row for {', '.join(absent)}. Use the sheet of the kit that "
            "'quantify' names."
        )
    if 0 < 1 - matrix.diagonal().min() < MIN_USUAL_IMPURITY:
        raise InputError(f"{path}: its numbers look like fractions. Write 5.2 for 5.2%.")
    return matrix


def _headings(sheet: list[tuple[int, list[str]]], path: Path) -> list[str]:
    """Take the rows down to the headings off the sheet.

    TMTpro's are on two rows, where -1 spans -13C and -15N. The lower one counts where it is filled.
    """
    while sheet and not any(map(_shift_da, sheet[0][1])):
        sheet.pop(0)
    if not sheet:
        raise InputError(
            f"{path}: has no heading of impurities. The first column names the channel, and others "
            "are headed -2, -1, +1 and +2, or -13C, +15N and so on."
        )
    line, headings = sheet.pop(0)
    if sheet and any(_shift_da(cell) and _ATOMS.search(_plain(cell)) for cell in sheet[0][1]):
        line, lower = sheet.pop(0)
        if _shift_da(lower[0]) and not _shift_da(headings[0]):  # the channels' cell is missing
            lower = ["", *lower]
        both = zip_longest(lower, headings, fillvalue="")
        headings = [upper if _shift_da(own) is None else own for own, upper in both]
    for heading in headings[1:]:
        if _shift_da(heading) is None and re.search(r"\d", heading):
            raise InputError(
                f"{path}, line {line}: '{heading}' is no kind of impurity. Head the column "
                "-2, -1, +1, +2, -13C, +15N or the like, or remove it."
            )
    # R leaves out the heading of the rows' names. A last delimiter also makes a cell more.
    extra = [cells[-1] for _, cells in sheet if len(cells) == len(headings) + 1]
    if any(extra) or (extra and _shift_da(headings[0]) is not None):
        return ["channel", *headings]
    return headings


def _percents(cells: list[str], headings: list[str], where: str) -> list[tuple[float, str]]:
    """A reagent's cells that hold percentages, each with its shift."""
    percents, last = [], max(column for column, heading in enumerate(headings) if heading)
    for heading, cell in zip(headings[1 : last + 1], cells[1:], strict=False):
        if (shift_da := _shift_da(heading)) is not None:
            percents.append((shift_da, cell))
        elif not heading and re.fullmatch(r"\d?\d[.,]\d*[1-9]\d*\s*%?", cell):
            raise InputError(f"{where}: '{cell}' is under no heading. Head each column by itself.")
    return percents


def _plain(heading: str) -> str:
    text = re.sub(r"% ?OF|[\s%]|DA$", "", heading.upper().replace("−", "-").replace("–", "-"))
    return text.replace("×", "X").translate(str.maketrans("¹²³⁵", "1235"))


def _shift_da(heading: str) -> float | None:
    """0 for the reagent's own peak, and None for a column that holds no percentages."""
    text = _plain(heading)
    if text in ("0", "+0", "MONOISOTOPIC", "MONO", "M", "M+", "M0", "M+0"):
        return 0.0
    if nominal := re.fullmatch(r"M?([+-]?[123])(?:[.,]0+)?", text):
        return int(nominal[1]) * CARBON_13_DA
    if text and not _ATOMS.sub("", text):
        atoms = _ATOMS.findall(text)
        return sum(int(sign + (count or "1")) * _HEAVY_DA[atom] for sign, count, atom in atoms)
    return None


def _row(
    percents: list[tuple[float, str]], kit: Kit, channel: str, reach_mz: float, where: str
) -> np.ndarray:
    reporter_mz = kit.channel_mz
    row, impure, own = np.zeros(len(reporter_mz)), 0.0, None
    for shift_da, cell in percents:
        parts = _PERCENT.fullmatch(cell)
        if not parts:
            raise InputError(f"{where}: '{cell}' is no percentage. Write it as 5.2 or 5.2%.")
        percent = float(parts[1].replace(",", ".")) if re.search(r"\d", parts[1]) else 0.0
        if shift_da == 0:
            own = percent if 0 < percent <= 100 else None  # or it is the reporter's mass
            continue
        impure += percent
        distance = np.abs(reporter_mz - kit.reporter_mz[channel] - shift_da)
        if named := channel_named(parts[2] or "", kit.channels):
            row[kit.channels.index(named)] += percent
        elif distance.min() < reach_mz:
            row[distance.argmin()] += percent
    own = 100 - impure if own is None else own
    if own < MIN_OWN_SHARE * (own + impure):
        raise InputError(f"{where}: over half of the reagent is impurity. Check the percentages.")
    row[kit.channels.index(channel)] += own
    return row / (own + impure)


def without_impurities(intensity: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Solve measured = amounts × matrix. A channel that impurities explain wholly is blank."""
    amounts = np.linalg.solve(matrix.T, np.nan_to_num(intensity).T).T
    return np.where(amounts > 1e-6 * intensity, amounts, np.nan)
