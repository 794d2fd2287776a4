"""Unimod's records, and the other names that labs know them by.

They are read from the copy of Unimod that comes with pyopenms, but without importing pyopenms,
which would take longer than the search of a small file.
"""

import re
from bisect import bisect
from functools import cache
from html import unescape
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

FIRST_PRIVATE_NUMBER = 99_900
_RECORD = re.compile(r'<umod:mod title="([^"]*)"[^>]*?record_id="(\d+)"')
_MASS = re.compile(r'<umod:delta [^>]*?mono_mass="([^"]*)"')
_SITE = re.compile(r'site="([^"]*)"\s+position="([^"]*)"')

# As in other engines, vendors' catalogues and papers. Case, spaces and hyphens do not matter.
_OTHER_NAMES = {
    "TMT6plex": "TMT6 TMT10 TMT10plex TMT11 TMT11plex TMTsixplex",
    "TMT2plex": "TMT2 TMTduplex",
    "TMTpro": "TMT16 TMT16plex TMT18 TMT18plex TMTpro16 TMTpro16plex TMTpro18 TMTpro18plex "
    "TMT32plex TMT35plex TMTpro32plex TMTpro35plex",
    "TMT": "TMT0 TMTzero",
    "TMTpro_zero": "TMTpro0",
    "iTRAQ4plex": "iTRAQ4",
    "iTRAQ8plex": "iTRAQ8",
    "Label:2H(4)": "Lys4 K4",
    "Label:13C(6)": "Lys6 K6 Arg6 R6 13C6",
    "Label:13C(6)15N(2)": "Lys8 K8 13C615N2",
    "Label:13C(6)15N(4)": "Arg10 R10 13C615N4",
    "Label:13C(6)15N(1)": "Leu7 Ile7",
    "Label:13C(5)15N(1)": "Pro6",
    "Label:18O(2)": "18O 18O2",
    "Dimethyl": "Dimethylation DimethLys0 DimethNter0",
    "Dimethyl:2H(4)": "DimethLys4 DimethNter4",
    "Dimethyl:2H(4)13C(2)": "DimethLys6 DimethNter6",
    "Dimethyl:2H(6)13C(2)": "DimethLys8 DimethNter8",
    "GG": "GlyGly diGly diGlycine KGG Ubiquitin Ubiquitination Ubiquitylation Ubiquitinylation",
    "LRGG": "LeuArgGlyGly",
    "Carbamidomethyl": "Carbamidomethylation Carbamidomethylated CAM IAA Iodoacetamide "
    "Chloroacetamide",
    "Carboxymethyl": "Carboxymethylation",
    "Methylthio": "MMTS Methylthiolation",
    "Nethylmaleimide": "NEM",
    "Propionamide": "Acrylamide",
    "Oxidation": "Ox Oxidized Oxidised Hydroxylation Hydroxyproline",
    "Phospho": "Phos Phosphorylation Phosphorylated Phosphate",
    "Acetyl": "Ac Acetylation Acetylated",
    "Deamidated": "Deamidation Citrullination Citrulline",
    "Amidated": "Amidation",
    "Methyl": "Methylation Monomethyl",
    "Trimethyl": "Trimethylation",
    "Carbamyl": "Carbamylation",
    "Formyl": "Formylation",
    "Propionyl": "Propionylation",
    "Succinyl": "Succinylation",
    "Malonyl": "Malonylation",
    "Crotonyl": "Crotonylation",
    "Palmitoyl": "Palmitoylation",
    "Myristoyl": "Myristoylation",
    "Biotin": "Biotinylation",
    "Sulfo": "Sulfation Sulphation",
    "Nitro": "Nitration",
    "HexNAc": "GlcNAc OGlcNAc GalNAc OGalNAc",
    "Gln->pyro-Glu": "pyroGlu pyroQ pyroGlufromQ Pyroglutamate",
    "Glu->pyro-Glu": "pyroE pyroGlufromE",
}


class Record(NamedTuple):
    number: int
    name: str
    mass_da: float
    sites: frozenset[str]  # residues, "N-term" and "C-term"
    terminus: str  # "N" or "C" if it occurs nowhere else, as pyroglutamate; else ""
    is_substitution: bool  # of one amino acid for another

    @property
    def is_published(self) -> bool:
        """OpenMS adds a few records of its own, whose numbers mean nothing to other programs."""
        return self.number < FIRST_PRIVATE_NUMBER

    @property
    def has_label(self) -> bool:
        """Whether it exchanges atoms of the residue itself for heavier isotopes."""
        return self.name.startswith("Label:")

    @property
    def has_group(self) -> bool:
        """Whether it changes the residue's chemistry, as all but pure labels do."""
        return not self.has_label or "+" in self.name


@cache
def records() -> tuple[Record, ...]:
    """In order of number."""
    found = []
    folder = _folder()
    for path in filter(Path.exists, (folder / "unimod.xml", folder / "custom_mods.xml")):
        text = path.read_text(encoding="utf-8")
        for heading in _RECORD.finditer(text):
            mass = _MASS.search(text, heading.end())
            assert mass is not None
            listed = text[heading.end() : mass.start()]
            sites = _SITE.findall(listed)
            ends = {place[-6] if place.endswith("-term") else "" for _, place in sites}
            found.append(
                Record(
                    int(heading[2]),
                    unescape(heading[1]),
                    float(mass[1]),
                    frozenset(site for site, _ in sites),
                    ends.pop() if len(ends) == 1 else "",
                    listed.count('"AA substitution"') == len(sites),
                )
            )
    return tuple(sorted(found))


def record_named(name: str) -> Record | None:
    """By Unimod's name in any case, by "UNIMOD:35", or by a name that labs use."""
    return names().get(name.lower()) or names().get(spelling(name))


@cache
def names() -> dict[str, Record]:
    known: dict[str, Record] = {}
    for record in records():
        known.setdefault(record.name.lower(), record)
        known.setdefault(f"unimod:{record.number}", record)
    for name, others in _OTHER_NAMES.items():
        for other in (name, *others.split()):
            known.setdefault(spelling(other), known[name.lower()])
    return known


def spelling(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


@cache
def _by_mass() -> list[Record]:
    return sorted(records(), key=attrgetter("mass_da"))


def record_weighing(mass_da: float, tolerance_da: float, sites: set[str]) -> Record | None:
    """The nearest record that is a pure label, or is known on one of the sites."""
    first, last = (
        bisect(_by_mass(), mass_da + side * (tolerance_da + 1), key=attrgetter("mass_da"))
        for side in (-1, 1)
    )
    fitting = [
        record
        for record in sorted(_by_mass()[first:last])  # of equals, the lowest number
        if abs(record.mass_da - mass_da) <= tolerance_da
        and not record.is_substitution
        and (record.sites & sites or not record.has_group)
    ]
    return min(fitting, key=lambda record: round(abs(record.mass_da - mass_da), 4), default=None)


def _folder() -> Path:
    package = find_spec("pyopenms")
    if package and package.origin:
        folder = Path(package.origin).parent / "share" / "OpenMS" / "CHEMISTRY"
        if folder.is_dir():
            return folder
    import pyopenms  # conda keeps its data elsewhere

    return Path(pyopenms.File.getOpenMSDataPath()) / "CHEMISTRY"
