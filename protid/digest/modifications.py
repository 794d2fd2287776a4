"""Modifications, from their names or masses."""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache
from typing import Any

from protid.basics.errors import InputError
from protid.digest import unimod
from protid.digest.site_lists import RESIDUES as RESIDUES
from protid.digest.site_lists import Site, read_sites
from protid.digest.unimod import Record

PHOSPHO_DA = 79.966331
PHOSPHORIC_ACID_DA = 97.976896
SULFO_DA = 79.956815
# A modification's mass, its residues, and what fragments lose from it there.
USUAL_LOSSES = ((PHOSPHO_DA, "ST", PHOSPHORIC_ACID_DA), (SULFO_DA, "STY", SULFO_DA))
SAME_MASS_DA = 0.001
SAME_GROUP_DA = 0.005  # a measured shift this near to a modification's mass is taken to be it

# pyteomics takes 0.5 s to import its ProForma parser, which is then 14 times slower than this.
PROFORMA_TAG = re.compile(r"\[([^\]]*)\]")

# Monoisotopic, as in OpenMS.
_RESIDUE_DA = {
    **{"A": 71.0371141595, "C": 103.0091848895, "D": 115.0269441595, "E": 129.0425942233},
    **{"F": 147.0684142871, "G": 57.0214640957, "H": 137.0589122233, "I": 113.0840643509},
    **{"K": 128.0949633828, "L": 113.0840643509, "M": 131.0404850171, "N": 114.0429281914},
    **{"O": 237.1477276061, "P": 97.0527642233, "Q": 128.0585782552, "R": 156.1011113828},
    **{"S": 87.0320291595, "T": 101.0476792233, "U": 150.9536354595, "V": 99.0684142871},
    **{"W": 186.079313319, "Y": 163.0633292871},
}
_PARTS = re.compile(r"(.*\S)\s*\(([^()]*)\)(?:\s*loses\s+(.+))?", re.IGNORECASE)
_MASS = re.compile(r"([+-]?)\s*(\d+(?:\.(\d*))?)(?:\s*Da)?", re.IGNORECASE)
_FORMULA = re.compile(r"(?:[CHNOPS]\d*)+")
# By Unimod's names. Tags, which come after digestion, are not among them, nor is a single methyl.
_STOP_ENZYMES = {
    "K": re.compile(
        r".*GG|.*[Bb]iotin.*|Gluratylation|Lactylation|hydroxyisobutyryl"
        r"|(Acetyl|Propionyl|Butyryl|Crotonyl|Malonyl|Succinyl|Benzoyl|Trimethyl)(:.*)?"
    ),
    "R": re.compile("Deamidated"),  # citrulline
}


@dataclass(frozen=True)
class Modification:
    name: str  # Unimod's name, or a signed mass
    mass_da: float
    unimod: int | None
    residues: str  # empty for a terminus with any residue
    terminus: str  # "N", "C", or "" for a side chain
    protein_only: bool  # only at the terminus of a protein
    limit: int | None = None  # most times on one peptide
    losses_da: tuple[float, ...] | None = None  # the neutral losses that the user gave it
    # What it is: the record that it names, or the one of its mass and site. None if there is none.
    record: Record | None = field(default=None, compare=False, repr=False)

    @property
    def proforma(self) -> str:
        return f"[UNIMOD:{self.unimod}]" if self.unimod else f"[{self.name}]"

    @property
    def published_unimod(self) -> int | None:
        """The number for other programs, which do not know the records that OpenMS adds."""
        return self.unimod if self.record and self.record.is_published else None

    @property
    def site(self) -> Site:
        return Site(self.residues, self.terminus, self.protein_only)

    @property
    def is_label(self) -> bool:
        """Whether it does nothing but exchange the residue's atoms for heavier isotopes."""
        return self.record is not None and not self.record.has_group

    def is_channel_beside(self, fixed: "Modification") -> bool:
        """Whether it is a heavier dimethyl. Other pairs, as of acetyls, can mark true sites."""
        groups = {(m.record or m).name.partition(":")[0] for m in (self, fixed)}
        return groups == {"Dimethyl"} and self.mass_da > fixed.mass_da

    def is_same_as(self, other: "Modification") -> bool:
        first, second = ((m.record or m).mass_da for m in (self, other))
        return abs(first - second) < SAME_MASS_DA

    def stops_enzymes_at(self, residue: str) -> bool:
        """Whether it is on the protein before digestion, and hides this residue from a protease."""
        if self.record is None or residue not in _STOP_ENZYMES:
            return False
        return any(map(_STOP_ENZYMES[residue].fullmatch, self.record.name.split("+")))

    def losses_on(self, residue: str) -> tuple[float, ...]:
        """The neutrals that fragments may lose from it. The usual ones need no telling."""
        if self.losses_da is not None:
            return self.losses_da
        own_da = (self.record or self).mass_da
        mass_da, residues, loss_da = min(USUAL_LOSSES, key=lambda usual: abs(usual[0] - own_da))
        return (loss_da,) if abs(own_da - mass_da) < 0.005 and residue in residues else ()


def parse_modification(text: str, limit: int | None = None) -> Modification:
    """Read "Oxidation (M)", "+79.96633 (STY)", "Acetyl (Protein N-term)" or "… (N-term Q)".

    Neutral losses may follow, as in "Oxidation (M) loses CH4OS".
    """
    name, sites, losses = _parts(text)
    if len(sites) > 1:
        entries = " and ".join(f"'{one}'" for one in split_sites(text))
        raise InputError(f"modification '{text}' has several kinds of site. List it as {entries}.")
    site = sites[0]
    if mass := _MASS.fullmatch(name.replace("−", "-").replace(",", ".")):
        name, number = f"{mass[1] or '+'}{mass[2]}", None
        mass_da = float(name)
        rounding_da = min(max(10.0 ** -len(mass[3] or ""), 2 * SAME_MASS_DA), 0.1)
        record = unimod.record_weighing(mass_da, rounding_da, site.in_unimod)
    else:
        record = _named(name, site)
        name, mass_da, number = record.name, record.mass_da, record.number
        site = site._replace(terminus=site.terminus or record.terminus)
    return Modification(name, mass_da, number, *site, limit, _losses_da(text, losses), record)


def parse_section(section: dict[str, Any]) -> tuple[list[Modification], list[Modification]]:
    """The fixed and the variable ones, from `modifications` as a summary records it."""
    variable = [parse_modification(entry["name"]) for entry in section["variable"]]
    return list(map(parse_modification, section["fixed"])), variable


def split_sites(text: str) -> list[str]:
    """One text for each kind of site in "TMT6plex (K, N-term)". Other texts stay as they are."""
    try:
        name, sites, losses = _parts(text)
    except InputError:
        return [text]
    ending = f" loses {losses}" if losses else ""
    return [f"{name} ({site}){ending}" for site in sites] if len(sites) > 1 else [text]


@cache
def modification_tagged(tag: str) -> Modification:
    """From the text in a ProForma tag, which gives the name and the mass but no site."""
    return parse_modification(f"{tag} (N-term)")


def residue_mass_da(residue: str) -> float:
    return _RESIDUE_DA[residue]


def _parts(text: str) -> tuple[str, list[Site], str | None]:
    parts = _PARTS.fullmatch(text.strip())
    if not parts or parts[2].isdigit():  # the brackets of Label:13C(6) hold no site
        raise InputError(
            f"modification '{text}' has no site. Write it as 'Oxidation (M)', "
            "'Acetyl (Protein N-term)' or '+79.96633 (STY)'."
        )
    sites = read_sites(parts[2])
    if sites is None:
        raise InputError(
            f"modification '{text}' has an unknown site. Give one-letter residues, N-term, "
            "C-term, Protein N-term or Protein C-term, as in (STY) or (K, N-term). A terminus of "
            "certain residues only is written (N-term QE)."
        )
    return parts[1], sites, parts[3]


def _named(name: str, site: Site) -> Record:
    record = unimod.record_named(name)
    if record is None:
        known = unimod.names()
        nearest = get_close_matches(name.lower(), known, n=1, cutoff=0.8)
        hint = ""
        if nearest:
            hint = f"Did you mean '{known[nearest[0]].name}' ({known[nearest[0]].mass_da:+.4f})? "
        raise InputError(
            f"unknown modification '{name}'. {hint}Use a Unimod name, or a mass such as "
            "'+79.96633 (STY)'."
        )
    if record.name == "Gln->pyro-Glu" and "E" in site.residues:
        if site.residues != "E" or "->" in name:
            raise InputError(
                f"modification '{name} ({site})': pyroglutamate has one mass from Q and another "
                "from E. Write 'Gln->pyro-Glu (N-term Q)' and 'Glu->pyro-Glu (N-term E)'."
            )
        return unimod.names()["glu->pyro-glu"]
    return record


def _losses_da(text: str, losses: str | None) -> tuple[float, ...] | None:
    if losses is None:
        return None
    if losses.strip().lower() in ("nothing", "none"):
        return ()
    masses_da = []
    for loss in re.split(r"\s+(?:and|or)\s+|\s*[;/]\s*|,\s+", losses.strip()):
        mass_da = 0.0
        if mass := _MASS.fullmatch(loss.replace(",", ".")):
            mass_da = float(mass[2])
        elif _FORMULA.fullmatch(loss):
            from pyteomics.mass import calculate_mass

            mass_da = round(calculate_mass(formula=loss), 6)
        if not 1 <= mass_da <= 5000:
            raise InputError(
                f"modification '{text}' has an unknown neutral loss '{loss}'. Give masses or "
                "formulas, as in 'Phospho (ST) loses H3PO4 and 79.9663'."
            )
        is_acid = abs(mass_da - PHOSPHORIC_ACID_DA) < 0.005
        masses_da.append(PHOSPHORIC_ACID_DA if is_acid else mass_da)
    return tuple(dict.fromkeys(masses_da))
