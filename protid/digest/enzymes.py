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


def _spelling(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


_BY_SPELLING = {_spelling(name): name for name in RULES}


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
    plain = _spelling(name)
    if known := _BY_SPELLING.get(plain):
        return RULES[known]
    if known := _BY_SPELLING.get(plain.removesuffix("/p")):
        return RULES[known].replace("{P}", "[X]")
    raise InputError(
        f"unknown enzyme '{name}'. {_hint(plain)}Choose from {', '.join(RULES)}, or give a rule in "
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


def _hint(plain: str) -> str:
    if plain in ("none", "no", "noenzyme", "nonspecific", "unspecific"):
        return "To cut anywhere, set 'specificity: none'. "
    parts = [_BY_SPELLING.get(part) for part in re.split(r"[+,;&]|/(?!p\b)", plain)]
    if len(parts) > 1 and all(parts):
        return f"Write several as a list: [{', '.join(map(str, parts))}]. "
    # Asp-C is no misspelling of Asp-N: it cuts on the other side.
    nearest = get_close_matches(plain.replace("stricttrypsin", "trypsin/p"), _BY_SPELLING, n=1)
    is_other_side = re.fullmatch("[a-z]{3}[cn]", plain)
    return f"Did you mean '{_BY_SPELLING[nearest[0]]}'? " if nearest and not is_other_side else ""


def _residues(side: str) -> list[int]:
    listed = set(ascii_uppercase) if "X" in side else set(side[1:-1])
    chosen = listed if side[0] == "[" else set(ascii_uppercase) - listed
    if "L" in chosen and "I" in chosen:
        chosen.add("J")
    return sorted(map(ord, chosen))
