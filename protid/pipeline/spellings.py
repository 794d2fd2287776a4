"""Values of the configuration as people type them. In: any value. Out: what `Config` expects.

A value that is not recognised is returned as it is, for `Config` to refuse.
"""

import re
from typing import Any

from protid.digest.modifications import split_sites

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_TO = r"\.{2,3}|…|to|:|(?<!\s)-|-(?!\d)"  # "0 -1" is two numbers
_RANGE = re.compile(rf"({_NUMBER})\s*(?:da)?\s*(?:{_TO})\s*({_NUMBER})\s*(?:da)?")
_DASHES = str.maketrans("−–", "--")
_LONGEST_RANGE = 100


def listed(value: Any) -> Any:
    """One value will do for a list, and a key left empty is an empty list."""
    return [] if value is None else value if isinstance(value, list | tuple) else [value]


def lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def switched_off(value: Any) -> bool:
    return value is False or lower(value) in (None, "", "none", "off", "no", "false")


def words(value: Any) -> Any:
    """A list of names, which may also be written as "mzid, pin"."""
    return [
        word
        for item in listed(value)
        for word in (item.replace(",", " ").split() if isinstance(item, str) else [item])
        if not switched_off(word)
    ]


def with_decimal_point(value: Any) -> Any:
    """ "0,5 Da" becomes "0.5 Da", and "+15,995 (M)" becomes "+15.995 (M)"."""
    if not isinstance(value, str):
        return value
    parts = re.fullmatch(r"([\s±+/-]*)(\d+),(\d+)(?![\d.,])(.*)", value.translate(_DASHES))
    if not parts:
        return value
    sign, whole, decimals, rest = parts.groups()
    if len(whole) == 1 and whole != "0" and len(decimals) == 3:
        raise ValueError(
            f"'{value}' could be {whole}.{decimals} or {whole}{decimals}. Write it without a comma."
        )
    return f"{sign}{whole}.{decimals}{rest}"


def fraction(value: Any) -> Any:
    """A number up to 1, or a percentage."""
    value = with_decimal_point(value)
    parts = re.fullmatch(r"\s*(\d*\.?\d+)\s*(%?)\s*", str(value))
    if parts and not parts[2] and 1 < (number := float(parts[1])) <= 100:
        raise ValueError(
            f"is a fraction, at most 1. For {number:g}%, write {number / 100:g} or {number:g}%."
        )
    return float(parts[1]) / 100 if parts and parts[2] else value


def range_ends(value: Any) -> tuple[str, str] | None:
    """Of "-1..3", "-1 to 3", "0-2" or {min: -1, max: 3}."""
    if isinstance(value, dict) and value.keys() == {"min", "max"}:
        return str(value["min"]), str(value["max"])
    parts = _RANGE.fullmatch(lower(value).translate(_DASHES)) if isinstance(value, str) else None
    return (parts[1], parts[2]) if parts else None


def whole_numbers(value: Any) -> Any:
    """A list whose items may be ranges, or several numbers as in "0/1/2" and "2+, 3+"."""
    numbers: list[Any] = []
    for item in listed(value):
        if isinstance(item, str) and re.search("[,;/]", item):
            numbers += whole_numbers(re.split("[,;/]", item))
        elif (ends := range_ends(item)) and all(re.fullmatch(r"[-+]?\d{1,9}", x) for x in ends):
            first, last = map(int, ends)
            if not 0 <= last - first < _LONGEST_RANGE:
                raise ValueError(
                    f"cannot be {first} to {last}. Give a small range, lower end first, like 0..2."
                )
            numbers += range(first, last + 1)
        elif isinstance(item, str):
            numbers += [x.removesuffix("+") for x in item.translate(_DASHES).split()]
        else:
            numbers.append(item)
    return numbers


def one_for_each_site(value: Any) -> Any:
    """A list of modifications in which "TMT6plex (K, N-term)" has become two."""
    entries: list[Any] = []
    for entry in listed(value):
        if isinstance(entry, str):
            entries += split_sites(_rejoined(entries, entry))
        elif isinstance(entry, dict) and isinstance(entry.get("name"), str):
            entries += [entry | {"name": name} for name in split_sites(entry["name"])]
        else:
            entries.append(entry)
    return entries


def _rejoined(before: list[Any], text: str) -> str:
    """Between square brackets, YAML cuts "TMT6plex (K, N-term)" in two at its comma."""
    if before and isinstance(before[-1], str) and before[-1].count("(") > before[-1].count(")"):
        return f"{before.pop()}, {text}"
    return text
