"""Say what an unlisted shift is, and which line of run.yaml would allow for it."""

from typing import Any

import yaml

from protid.digest.modifications import Modification, parse_modification
from protid.search.shifts.check import Unlisted
from protid.search.shifts.known import LOST
from protid.search.shifts.names import replaced_by, unimod_names

USUAL_SITES = {"Phospho": "STY", "Deamidated": "NQ"}  # a sample may not show the rarer ones
ALKYLATIONS = ("Carbamidomethyl", "Carboxymethyl", "Propionamide", "Nethylmaleimide")
NEW_LINE = "Put this line in run.yaml, in place of its own:  modifications: "
MOST_FOR_CHANNELS = 4  # the N-terminus, two lysines and an oxidation


def cure(shift: Unlisted, modifications: dict[str, Any]) -> str:
    """`modifications` is that section of the configuration."""
    sites = [site for site in shift.sites if site != LOST]
    if shift.sites[0] == LOST:
        return (
            f"many precursors weigh {shift.mass_da:+.3f} Da more than their fragments show. To "
            "find those peptides, put this line in run.yaml:  mass_shifts: open"
        )
    fixed = {text: parse_modification(text) for text in modifications["fixed"]}
    variable = [entry if entry["max"] else entry["name"] for entry in modifications["variable"]]
    most = modifications["max_variable"]
    if tagged := _sites_of_channel(shift, list(fixed.values())):
        sites, most = tagged, max(most, MOST_FOR_CHANNELS)
    on = {x: replaced_by(shift.mass_da, x, list(fixed.values()), shift.tolerance_da) for x in sites}
    if not shift.is_everywhere:  # one entry adds the same mass only where the same is fixed
        sites = [site for site in sites if _total_da(on[site]) == _total_da(on[sites[0]])]
    there = [m for site in sites for m in on[site]]
    there = [m for m in there if m in on[sites[0]] or m.is_same_as(there[0])]
    net_da = shift.mass_da + _total_da(on[sites[0]])
    kept = [text for text, m in fixed.items() if m not in there]
    where = " and ".join(sites)
    if there and abs(net_da) <= shift.tolerance_da:
        often = "is not there" if shift.is_everywhere else "is often missing"
        finding = f"the fixed modification {there[0].name} on {where} {often}."
        variable += [] if shift.is_everywhere else [text for text in fixed if text not in kept]
    else:
        name = next(iter(unimod_names(net_da, sites, shift.tolerance_da)), None)
        if shift.is_everywhere:
            kept += _entries(name or f"{net_da:+.4f}", sites)
        else:  # an entry can take the place of a fixed one, but a bare loss only adds to it
            if set(sites) <= set(USUAL_SITES.get(name or "", "")):
                sites = list(USUAL_SITES[name or ""])
            kept, net_da = list(fixed), net_da if name or net_da > 0 else shift.mass_da
            variable += _entries(name or f"{net_da:+.4f}", sites)
            listed = [*fixed, *(entry["name"] for entry in modifications["variable"])]
            is_c_free = not any("C" in parse_modification(text).residues for text in listed)
            if name in ALKYLATIONS and is_c_free and "C" not in sites:  # it takes cysteine first
                kept += _entries(name, ["C"])
        how_often = "nearly always" if shift.is_everywhere else "often"
        what = f"{name} ({net_da:+.3f} Da)" if name else f"{net_da:+.3f} Da"
        finding = f"{what} is {how_often} on {where}, but was not listed."
    section = {"fixed": kept, "variable": variable, "max_variable": most}
    line = yaml.safe_dump(section, default_flow_style=True, sort_keys=False, width=10**6).strip()
    return f"{finding} {NEW_LINE}{line}"


def changes_fixed(warning: str, fixed: list[str]) -> bool:
    """Whether a file's warning is a cure with other fixed modifications than those."""
    line = warning.partition(NEW_LINE)[2]
    return bool(line) and sorted(yaml.safe_load(line)["fixed"]) != sorted(fixed)


def _sites_of_channel(shift: Unlisted, fixed: list[Modification]) -> list[str]:
    """A heavier dimethyl is on every site of the light one, but shows only where it is on one."""
    sites = []
    for light in (m for m in fixed if m.name == "Dimethyl"):
        names = unimod_names(light.mass_da + shift.mass_da, [str(light.site)], shift.tolerance_da)
        if any(name.startswith("Dimethyl:") for name in names):
            sites.append(str(light.site))
    return sites


def _total_da(modifications: list[Modification]) -> float:
    return round(sum(m.mass_da for m in modifications), 3)


def _entries(name: str, sites: list[str]) -> list[str]:
    residues = "".join(sorted(site for site in sites if len(site) == 1))
    return [f"{name} ({site})" for site in (residues, *(x for x in sites if len(x) > 1)) if site]
