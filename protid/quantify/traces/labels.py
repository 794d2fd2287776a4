"""SILAC and dimethyl: which channel a peptide is in, and what it is in the others."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from protid.basics.errors import InputError
from protid.digest.modifications import SAME_MASS_DA, Modification, modification_tagged
from protid.digest.stacking import parts_of
from protid.quantify.forms import Site, sites_of, spelt, tags_mass_da

DIMETHYL_DA = (28.0313, 30.0380, 32.0564, 34.0631, 34.0690, 36.0757)
_DIMETHYL_DEUTERIUMS = (0, 0, 4, 4, 6, 6)
_DEUTERIUM = re.compile(r"(?<=[:)])2H\((\d+)\)")
_CHANNELS = {2: ["light", "heavy"], 3: ["light", "medium", "heavy"]}
_EXAMPLES = {
    "silac": "'Label:13C(6)15N(2) (K)' and 'Label:13C(6)15N(4) (R)' to the variable modifications",
    "dimethyl": "'Dimethyl (K)' and 'Dimethyl (N-term)' to the fixed modifications, and "
    "'Dimethyl:2H(4) (K)' and 'Dimethyl:2H(4) (N-term)' to the variable ones",
}


class Forms(NamedTuple):
    channel: int  # of the peptide that was asked about
    peptides: list[str]  # in each channel
    heavier_da: list[float]  # than the peptide that was asked about


@dataclass(frozen=True)
class Labelling:
    # Each channel's ProForma tag, or "": by residue, terminus, or terminus and residue, as "cK".
    tags: dict[str, list[str]]
    converted: tuple[str, ...] = ()  # the tags of prolines that cells made of heavy arginine

    @property
    def channels(self) -> list[str]:
        return _CHANNELS[len(next(iter(self.tags.values())))]

    def forms(self, peptide: str) -> Forms | None:
        """None for a peptide that has no label's site, mixed labels, or a converted proline."""
        sites = [(site, _apart(tags)) for site, tags in sites_of(peptide)]
        if any(site == "P" and tag in self.converted for site, tags in sites for tag in tags):
            return None
        beside = {0: sites[1][0], len(sites) - 1: sites[-2][0]}
        channel_at, labels_at = {}, {}
        for place, (site, tags) in enumerate(sites):
            labels = self.tags.get(site + beside.get(place, "")) or self.tags.get(site, [])
            label = next((tag for tag in tags if tag in labels), "")
            if label in labels:
                channel_at[place], labels_at[place] = labels.index(label), labels
        if len(set(channel_at.values())) != 1:
            return None
        unplaced = peptide[: peptide.rfind("}") + 1]
        forms = [
            [
                _relabelled(x, labels_at[n], channel) if n in labels_at else x
                for n, x in enumerate(sites)
            ]
            for channel in range(len(self.channels))
        ]
        own = min(channel_at.values())
        masses = [sum(tags_mass_da(form[place][1]) for place in channel_at) for form in forms]
        peptides = [peptide if n == own else unplaced + spelt(x) for n, x in enumerate(forms)]
        return Forms(own, peptides, [mass - masses[own] for mass in masses])


def _relabelled(site: Site, labels: list[str], channel: int) -> Site:
    others = [tag for tag in site[1] if tag not in labels]
    return site[0], tuple(filter(None, [labels[channel], *others]))


def deuteriums(peptide: str) -> int:
    """In its labels: by a dimethyl's mass, which two tags may make up, or by names in Unimod."""
    return sum(_deuteriums_in(tags) for _, tags in sites_of(peptide) if tags)


@cache
def _deuteriums_in(tags: tuple[str, ...]) -> int:
    for mass_da, count in zip(DIMETHYL_DA, _DIMETHYL_DEUTERIUMS, strict=True):
        if abs(tags_mass_da(tags) - mass_da) < SAME_MASS_DA:
            return count
    names = ((x.record or x).name for x in map(modification_tagged, tags))
    return sum(map(int, _DEUTERIUM.findall(" ".join(names))))


def labelling_of(
    method: str, fixed: Sequence[Modification], variable: Sequence[Modification]
) -> Labelling:
    """Each site's channels are its fixed label, or none, and its variable ones, by mass."""
    added = [x for x in variable if x.is_label or _is_dimethyl_difference(x, fixed)]
    labels = [x for x in variable if x in added or (method == "dimethyl" and _is_dimethyl(x))]
    if not labels or (method == "dimethyl" and not any(map(_is_dimethyl, [*fixed, *variable]))):
        raise InputError(
            f"quantify: {method} needs labels that the search lacks. Add, for example, "
            f"{_EXAMPLES[method]}, and search again."
        )
    tags, sites = {}, {site for label in labels for site in _sites(label)}
    converted = []
    if sites - {"K"} == {"P", "R"}:  # few of a heavy peptide's prolines are heavy
        sites.remove("P")
        converted = [label.proforma[1:-1] for label in labels if "P" in _sites(label)]
    for site in sorted(sites):
        own = [label for label in labels if site in _sites(label)]
        pure = all(label in added for label in own)
        always = [x for x in fixed if {site, site[0]} & set(_sites(x))]
        always = [x for x in always if (x.is_label if pure else _is_dimethyl(x))]
        ordered = sorted([*always, *own], key=lambda label: label.mass_da)
        unlabelled = [""] if pure and not always else []
        tags[site] = unlabelled + list(dict.fromkeys(x.proforma[1:-1] for x in ordered))
    counts = {site: len(own) for site, own in tags.items()}
    if set(counts.values()) not in ({2}, {3}):
        found = ", ".join(f"{count} for {site}" for site, count in counts.items())
        raise InputError(
            f"quantify: {method} needs two or three channels at every labelled site, but the "
            f"modifications give {found}. Name each channel's label for each site."
        )
    return Labelling(tags, tuple(converted))


@cache
def _apart(tags: tuple[str, ...]) -> tuple[str, ...]:
    """With a tag each for the label and the group of a combined record, if those weigh the same."""
    parts = tuple(m.proforma[1:-1] for x in tags for m in parts_of(modification_tagged(x)))
    is_whole = abs(tags_mass_da(parts) - tags_mass_da(tags)) < SAME_MASS_DA
    return parts if len(parts) > len(tags) and is_whole else tags


def _is_dimethyl(modification: Modification) -> bool:
    return any(abs(modification.mass_da - mass_da) < 0.003 for mass_da in DIMETHYL_DA)


def _is_dimethyl_difference(modification: Modification, fixed: Sequence[Modification]) -> bool:
    """As other engines give a channel: a mass on top of a fixed dimethyl."""
    beneath = [x for x in fixed if _is_dimethyl(x) and _sites(x) == _sites(modification)]
    nets = (replace(x, mass_da=x.mass_da + modification.mass_da) for x in beneath)
    return not modification.unimod and any(map(_is_dimethyl, nets))


def _sites(modification: Modification) -> list[str]:
    return [modification.terminus.lower() + x for x in modification.residues or [""]]
