"""What a shift may be."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cache
from operator import attrgetter

from protid.digest import unimod
from protid.digest.modifications import Modification
from protid.search.shifts.known import COMMON, LOST

N_TERM_TEXT, C_TERM_TEXT = "N-term", "C-term"
DISULFIDE_DA = -2.01565
_COMMON_ORDER = {name: order for order, (name, *_) in enumerate(COMMON)}


@cache
def _by_mass() -> list[unimod.Record]:
    return sorted((x for x in unimod.records() if x.is_published), key=attrgetter("mass_da"))


def _weighing(mass_da: float, tolerance_da: float) -> list[unimod.Record]:
    """Likeliest first."""
    records, weight = _by_mass(), attrgetter("mass_da")
    first = bisect_left(records, mass_da - tolerance_da, key=weight)
    near = records[first : bisect_right(records, mass_da + tolerance_da, key=weight)]
    near.sort(key=lambda x: (x.is_substitution, _COMMON_ORDER.get(x.name, len(COMMON)), x.number))
    return near


def unimod_names(mass_da: float, sites: Sequence[str], tolerance_da: float) -> list[str]:
    """Those known on the sites, which are residues, termini or LOST: likeliest first."""
    near = _weighing(mass_da, tolerance_da)
    names = [
        record.name
        for site in sites
        for record in near
        if record.sites & {site, site.replace("L", "I"), site.replace("I", "L")}
        or (record.name in _COMMON_ORDER and site in (LOST, N_TERM_TEXT))
    ]
    return list(dict.fromkeys(names))


def replaced_by(
    mass_da: float, site: str, fixed: Sequence[Modification], tolerance_da: float
) -> list[Modification]:
    """The fixed modifications of a residue or a terminus whose place a shift there may take.

    A chemical group leaves an isotope label alone. That goes only if the shift makes it nothing,
    or another label.
    """
    there = [
        m
        for m in fixed
        if (site == f"{m.terminus}-term" if m.terminus else site in tuple(m.residues))
    ]
    labels = [m for m in there if m.is_label]
    net_da = mass_da + sum(m.mass_da for m in labels)
    others = (x for x in _weighing(net_da, tolerance_da) if site in x.sites)
    if labels and (abs(net_da) <= tolerance_da or any(not x.has_group for x in others)):
        return labels
    return [m for m in there if not m.is_label]


def shift_names(
    mass_da: float, sites: Sequence[str], fixed: Sequence[Modification], tolerance_da: float
) -> list[str]:
    """On a site with a fixed modification, the shift may be the difference to another, or none.

    Names that Unimod has only for other sites are the last resort.
    """
    names = []
    there = ((x, m) for x in sites for m in replaced_by(mass_da, x, fixed, tolerance_da))
    for site, modification in there:
        net_da = mass_da + modification.mass_da
        if abs(net_da) <= tolerance_da:
            return [f"No {modification.name}"]
        if site == "C" and abs(net_da + modification.mass_da - DISULFIDE_DA) <= tolerance_da:
            return [f"Disulfide instead of two {modification.name}"]
        others = unimod_names(net_da, [site], tolerance_da)
        names += [f"{name} instead of {modification.name}" for name in others]
    own = unimod_names(mass_da, sites, tolerance_da)
    usual = [name for name in names + own if name.split()[0] in _COMMON_ORDER]
    elsewhere = [x.name for x in _weighing(mass_da, tolerance_da) if not x.is_substitution]
    return list(dict.fromkeys(usual + names + own or elsewhere))
