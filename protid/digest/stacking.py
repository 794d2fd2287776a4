"""What happens when modifications meet on one site.

A site has room for one isotope label, which changes its own atoms, and one chemical group. So a
label and a group add up, and a variable modification takes the place of a fixed one of its own
kind. A mass is the modification that Unimod knows by that mass on that site.

Where either outcome is possible, both are searched. That is so for a mass that Unimod does not know
there, for one that may be meant as a difference (+14.016 makes carbamidomethyl propionamide), and
for a group that leaves lysine an amine, which a reagent may or may not have taken.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from protid.basics.errors import InputError
from protid.digest import unimod
from protid.digest.modifications import Modification, parse_modification

Stack = tuple[Modification, ...]

_KEEPS_AMINE = re.compile(r"Methyl(:.*)?|.*GG")  # remnants of ubiquitin and its kin end in GG
_ISOTOPE = re.compile(r"\d+[A-Z]")


def fixed_stack(fixed: Sequence[Modification]) -> Stack:
    """What a site carries of the fixed modifications that name it.

    Repeats count once. Of two that exclude each other, the one with the narrower site holds.
    """
    stack: Stack = ()
    for new in fixed:
        same = [old for old in stack if old.is_same_as(new)]
        rivals = [old for old in stack if _compete(old, new) and not _add_when_fixed(old, new)]
        if same:
            stack = tuple(new if old in same and not old.unimod else old for old in stack)
        elif all(_narrowness(new) > _narrowness(old) for old in rivals):
            stack = (*(old for old in stack if old not in rivals), new)
        elif not any(_narrowness(new) < _narrowness(old) for old in rivals):
            raise InputError(
                f"the fixed modifications '{rivals[0].name} ({rivals[0].site})' and "
                f"'{new.name} ({new.site})' cannot both be on one site. Remove one, or make it "
                "variable."
            )
    return stack


def stacks_with(stack: Stack, new: Modification) -> list[Stack]:
    """What a site may carry once a variable modification has come to it."""
    if any(old.is_same_as(new) for old in stack):
        return []
    rivals = [old for old in stack if _compete(old, new)]
    replaced = (*(part for old in stack for part in _left_of(old, new)), new)
    if not rivals or not all(_may_add(old, new) for old in rivals):
        return [replaced]
    is_difference = new.record is None and new.mass_da < 0
    return [(*stack, new)] if is_difference else [replaced, (*stack, new)]


def beside_fixed(variable: Modification, fixed: Sequence[Modification]) -> Modification:
    """Unimod's pyro-carbamidomethyl includes the alkylation. Beside it, only the ring is new."""
    alkylated = any(_name(m) == "Carbamidomethyl" and m.residues.count("C") for m in fixed)
    if _name(variable) == "Pyro-carbamidomethyl" and alkylated:
        return parse_modification(f"Ammonia-loss ({variable.site})", variable.limit)
    return variable


def shifts_tried(
    listed: Sequence[Modification], fixed: Sequence[Modification]
) -> list[Modification]:
    """The masses of a list of shifts, named as peptides are tagged with them.

    Each goes on top of what its site has. One that is named may also take a fixed one's place,
    where a shift can say that: it knows no protein's end, and no residue beside a terminus.
    """
    shifts = list(listed)
    for new, old in product(listed, fixed):
        shared = "".join(x for x in new.residues if x in old.residues)
        is_plain = not (new.residues or old.residues or old.protein_only)
        meets = new.terminus == old.terminus and (is_plain if new.terminus else shared)
        if new.unimod and meets and _compete(old, new) and not old.is_same_as(new):
            net_da = new.mass_da - old.mass_da + sum(x.mass_da for x in _left_of(old, new))
            shifts.append(replace(new, mass_da=net_da, residues=shared))
    return [replace(x, name=f"{np.round(x.mass_da, 4):+.4f}", unimod=None) for x in shifts]


def _name(modification: Modification) -> str:
    return modification.record.name if modification.record else ""


def _has_label(modification: Modification) -> bool:
    return modification.record is not None and modification.record.has_label


def _compete(old: Modification, new: Modification) -> bool:
    return (_has_label(old) and _has_label(new)) or not (old.is_label or new.is_label)


def _may_add(old: Modification, new: Modification) -> bool:
    if old.record is None or new.record is None:
        return True
    total_da, sites = old.record.mass_da + new.record.mass_da, new.site.in_unimod
    if not (new.unimod or _has_label(new)) and unimod.record_weighing(total_da, 0.001, sites):
        return True
    return "K" in new.residues and not _has_label(new) and bool(_KEEPS_AMINE.fullmatch(_name(new)))


def _add_when_fixed(old: Modification, new: Modification) -> bool:
    if old.is_label and new.is_label:  # as 13C(6) and 15N(2) do
        return not set(_ISOTOPE.findall(_name(old))) & set(_ISOTOPE.findall(_name(new)))
    return _may_add(old, new) or _may_add(new, old)


def _narrowness(modification: Modification) -> int:
    return 2 * modification.protein_only + bool(modification.residues)


def parts_of(modification: Modification) -> list[Modification]:
    """Some records, such as Label:13C(6)+Acetyl, are a label and a group."""
    if modification.is_label or not _has_label(modification):
        return [modification]
    return [
        replace(modification, name=x.name, mass_da=x.mass_da, unimod=x.number, record=x)
        for x in map(unimod.record_named, _name(modification).split("+"))
        if x
    ]


def _left_of(old: Modification, new: Modification) -> list[Modification]:
    if not _compete(old, new):
        return [old]
    return [part for part in parts_of(old) if not _compete(part, new)]
