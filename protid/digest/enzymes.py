"""Where enzymes cut."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from string import ascii_uppercase

import numpy as np

from protid.basics.errors import InputError

# X!Tandem's notation: residues before | after the bond; [] is "any of", {} "none of", X "any".
RULES = {
    "trypsin": "[KR]|{P}",
    "trypsin/P": "[KR]|[X]",
    "Lys-C": "[K]|{P}",
    "Lys-C/P": "[K]|[X]",
    "Lys-N": "[X]|[K]",
    "Arg-C": "[R]|{P}",
    "Glu-C": "[DE]|{P}",
    "Glu-C/bicarbonate": "[E]|{P}",
    "Asp-N": "[X]|[D]",
    "chymotrypsin": "[FWYL]|{P}",
    "pepsin": "[FL]|[X]",
    "no cleavage": "{X}|{X}",
}
_SIDE = r"(\[[A-Z]+\]|\{[A-Z]+\})"
_RULE = re.compile(rf"{_SIDE}\|{_SIDE}")


@dataclass(frozen=True)
class Enzyme:
    """One or more enzymes used together."""

    cuts: np.ndarray  # bool[256, 256], by the ASCII codes of the residues on either side of a bond
    fixes_first: bool  # the enzyme dictates a peptide's first residue, as Asp-N does
    fixes_last: bool


def rule_of(name: str) -> str:
    """The rule of a named enzyme, whatever its case and hyphens, or a custom rule as it is."""
    custom = name.upper().replace(" ", "")
    if _RULE.fullmatch(custom):
        return custom
    by_spelling = {_spelling(known): known for known in RULES}
    if _spelling(name) in by_spelling:
        return RULES[by_spelling[_spelling(name)]]
    nearest = get_close_matches(_spelling(name), by_spelling, n=1)
    hint = f"Did you mean '{by_spelling[nearest[0]]}'? " if nearest else ""
    if _spelling(name) in ("none", "no", "noenzyme", "nonspecific", "unspecific"):
        hint = "To cut anywhere, set 'specificity: none'. "
    raise InputError(
        f"unknown enzyme '{name}'. {hint}Choose from {', '.join(RULES)}, or give a rule in "
        "quotes, such as '[KR]|{P}' (after K or R, not before P)."
    )


def combine_enzymes(names: Sequence[str]) -> Enzyme:
    """An enzyme that cuts wherever one of the named ones does."""
    cuts = np.zeros((256, 256), dtype=np.bool_)
    fixes_first = fixes_last = False
    for name in names:
        before, after = (_residues(side) for side in rule_of(name).split("|"))
        cuts[np.ix_(before, after)] = True
        fixes_first |= len(after) < len(before)
        fixes_last |= len(before) <= len(after)
    return Enzyme(cuts, fixes_first, fixes_last)


def _spelling(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


def _residues(side: str) -> list[int]:
    listed = set(ascii_uppercase) if "X" in side else set(side[1:-1])
    chosen = listed if side[0] == "[" else set(ascii_uppercase) - listed
    if "L" in chosen and "I" in chosen:
        chosen.add("J")
    return sorted(map(ord, chosen))
