"""The shifts that are expected before any spectrum is seen, in families."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.digest import unimod
from protid.digest.alphabet import Alphabet
from protid.digest.modifications import SAME_MASS_DA, Modification, residue_mass_da
from protid.digest.site_lists import Site, read_sites
from protid.search.shifts.sites import (
    ANYWHERE,
    C_TERM,
    FIRST,
    LABILE,
    N_TERM,
    SITES,
    Residues,
    default_mass_da,
    residue_number,
    site_weights,
)

AMINO_ACIDS = "ACDEFGHKLMNPQRSTVWY"
LABEL_LIKE_DA = (1.5, 13.0)  # a shift that may be an isotope label, or two of six atoms
LOST = "labile"
# Unimod's name and mass, how often the shift is met in proportion, and its sites, usual ones first.
COMMON = (
    ("Deamidated", 0.984016, 12, "N", "Q", "R"),
    ("Oxidation", 15.994915, 8, "M", "WP", "YFHK"),
    ("Carbamidomethyl", 57.021464, 8, "C", "N-term", "KHMDE"),
    ("Gln->pyro-Glu", -17.026549, 5, "N-term Q", "N-term C", "N"),
    ("Dehydrated", -18.010565, 4, "N-term E", "DSTE"),
    ("Carbamyl", 43.005814, 4, "N-term", "K", "MR"),
    ("Acetyl", 42.010565, 4, "N-term", "K", "ST"),
    ("Phospho", 79.966331, 4, "ST", "Y", LOST),
    ("Cation:Na", 21.981943, 4, "DE", LOST, "C-term"),
    ("Formyl", 27.994915, 3, "N-term", "KST"),
    ("Dioxidation", 31.989829, 3, "W", "MC", "YFP"),
    ("Methyl", 14.015650, 3, "DE", "KR", "HC"),
    ("Ammonium", 17.026549, 3, LOST, "DE"),
    ("Cation:Fe[III]", 52.911464, 2, "DE", LOST),
    ("Cation:Fe[II]", 53.919289, 1, "DE", LOST),
    ("Cation:K", 37.955882, 1, "DE", LOST),
    ("Cation:Ca[II]", 37.946941, 1, "DE", LOST),
    ("Dimethyl", 28.031300, 1, "KR", "N-term"),
    ("Trimethyl", 42.046950, 0.5, "K"),
    ("Trioxidation", 47.984744, 1, "C", "W"),
    ("Propionamide", 71.037114, 1, "C"),
    ("Methylthio", 45.987721, 0.5, "C"),
    ("Sulfide", 31.972071, 0.5, "C"),
    ("Carboxymethyl", 58.005479, 0.5, "C"),
    ("Nethylmaleimide", 125.047679, 0.5, "C"),
    ("Dethiomethyl", -48.003371, 1, "M"),
    ("Trp->Kynurenin", 3.994915, 0.5, "W"),
    ("Thiazolidine", 12.000000, 1, "N-term", "WK"),
    ("Delta:H(2)C(2)", 26.015650, 1, "N-term", "KH"),
    ("Didehydro", -2.015650, 0.5, "CSTY"),
    ("GG", 114.042927, 1, "K"),
    ("Hex", 162.052824, 0.5, "K", LOST),
    ("HexNAc", 203.079373, 0.5, LOST, "NST"),
    ("AEBS", 183.035399, 0.5, "YK"),
    ("TMT6plex", 229.162932, 2, "N-term", "STYHK"),
    ("TMTpro", 304.207146, 1, "N-term", "STYHK"),
    ("iTRAQ4plex", 144.102063, 0.5, "N-term", "KY"),
    ("Label:13C(6)", 6.020129, 0.5, "KR"),
    ("Label:13C(6)15N(2)", 8.014199, 0.5, "K"),
    ("Label:13C(6)15N(4)", 10.008269, 0.5, "R"),
)
NEXT_SITE = 0.35  # each entry of sites weighs this much of the one before
ISOTOPE_ERRORS = {-2: 0.3, -1: 1.5, 1: 4, 2: 3, 3: 1, 4: 0.3}
ADDUCTS_DA = [  # and isotopes: these leave a modification that they sit on what it is
    *(mass_da for name, mass_da, *_ in COMMON if name.startswith(("Cation", "Ammonium"))),
    *(error * ISOTOPE_SPACING_DA for error in ISOTOPE_ERRORS),
]
CUT_FREQUENCY, UNCUT = 0.25, 0.15  # of a residue at an end of peptides; and of missing its site
CO_ISOLATED_DA = 6.5  # an isolation window's half-width, times a charge


class Family(NamedTuple):
    """Shifts from `low_da` to `high_da`, which are equal for one of a definite mass."""

    low_da: np.ndarray
    high_da: np.ndarray
    sites: np.ndarray  # [shift, site]: the chance of each

    def scaled_to(self, chance: float) -> "Family":
        return self._replace(sites=self.sites * (chance / max(self.sites.sum(), 1e-300)))

    def within(self, low_da: float, high_da: float) -> "Family":
        low, high = np.maximum(self.low_da, low_da), np.minimum(self.high_da, high_da)
        kept = (low < high) | ((low == high) & (self.low_da == self.high_da) & (low != 0))
        return Family(low[kept], high[kept], self.sites[kept])


def open_families(
    alphabet: Alphabet, residues: Residues, low_da: float, high_da: float
) -> list[Family]:
    chances = [
        (common(residues), 0.40),
        (isotope_errors(), 0.06),
        (_without_fixed(alphabet, residues), 0.03),
        (_substitutions(alphabet, residues), 0.08),
        (_other_cleavages(alphabet, residues), 0.07),
        (_rest_of_unimod(residues), 0.09),
        (lost_within(CO_ISOLATED_DA), 0.10),
        (anything(residues, low_da, high_da), 0.17),
    ]
    return [family.within(low_da, high_da).scaled_to(chance) for family, chance in chances]


def listed(modifications: Sequence[Modification], residues: Residues) -> Family:
    """A tenth of each one's weight is for fragments that lose it whole."""
    return _family(
        (m.mass_da, 0.9 * site_weights(m.site, residues) + 0.1 * _only(LABILE))
        for m in modifications
    )


def common(residues: Residues) -> Family:
    def weights(texts: Sequence[str]) -> np.ndarray:
        sites = [
            _only(LABILE) if text == LOST else site_weights((read_sites(text) or [])[0], residues)
            for text in texts
        ]
        return np.average(sites, axis=0, weights=NEXT_SITE ** np.arange(len(sites)))

    return _family((mass_da, often * weights(sites)) for _, mass_da, often, *sites in COMMON)


def isotope_errors() -> Family:
    return _family(
        (error * ISOTOPE_SPACING_DA, often * _only(LABILE))
        for error, often in ISOTOPE_ERRORS.items()
    )


def isotopes_in_fragments(residues: Residues) -> Family:
    """The heavier fragments of a ¹³C peak mostly hold the ¹³C, as if it were on one residue."""
    anywhere = site_weights(Site(AMINO_ACIDS), residues)
    return _family((n * ISOTOPE_SPACING_DA, ISOTOPE_ERRORS[n] * anywhere) for n in (1, 2))


def lost_within(reach_da: float) -> Family:
    """Unshifted fragments under a precursor of another mass."""
    return Family(np.array([-reach_da]), np.array([reach_da]), _only(LABILE)[None])


def anything(residues: Residues, low_da: float, high_da: float) -> Family:
    sites = 0.15 * _only(N_TERM) + 0.05 * _only(C_TERM) + 0.15 * _only(LABILE)
    sites[ANYWHERE:FIRST] = 0.65 * site_weights(Site(AMINO_ACIDS), residues)[ANYWHERE:FIRST]
    return Family(np.array([low_da], float), np.array([high_da], float), sites[None])


def is_label_like(shift_da: np.ndarray) -> np.ndarray:
    size_da = np.abs(shift_da)
    return (LABEL_LIKE_DA[0] <= size_da) & (size_da <= LABEL_LIKE_DA[1])


def fixed_modifications(alphabet: Alphabet) -> list[Modification]:
    letters = [letter for letter in alphabet.letters if not letter.variables]
    return list(dict.fromkeys(m for letter in letters for m in letter.modifications))


def instead_of_fixed(family: Family, alphabet: Alphabet, residues: Residues) -> list[Family]:
    """The family's groups on the sites of each fixed modification, which they keep off."""
    families = []
    for fixed in fixed_modifications(alphabet):
        sites = family.sites * (site_weights(fixed.site, residues) > 0)
        mass_da = (family.low_da - fixed.mass_da).round(4)
        kept = sites.any(axis=1) & (np.abs(mass_da) > 0.01)
        families.append(Family(mass_da[kept], mass_da[kept], sites[kept]))
    return families


def missing_fixed(alphabet: Alphabet, residues: Residues) -> Family:
    """A fixed modification that is not there, as where labelling was incomplete.

    One that weighs what a residue or a substitution does is left out, as Carbamidomethyl is for
    glycine. Only the prior would decide between such a rival and a true relative.
    """
    masses_da = np.array([0, *map(residue_mass_da, AMINO_ACIDS)])
    steps_da = masses_da[:, np.newaxis] - masses_da
    return _family(
        (-m.mass_da, site_weights(m.site, residues))
        for m in fixed_modifications(alphabet)
        if np.abs(steps_da - m.mass_da).min() > SAME_MASS_DA
    )


def _without_fixed(alphabet: Alphabet, residues: Residues) -> Family:
    """A fixed modification that is missing, or on cysteine another one in its stead."""
    shifts = []
    for fixed in fixed_modifications(alphabet):
        sites = site_weights(fixed.site, residues)
        shifts.append((-fixed.mass_da, sites))
        shifts += [
            (mass_da - fixed.mass_da, 0.1 * sites)
            for _, mass_da, _, usual, *_ in COMMON
            if usual == str(fixed.site) and abs(mass_da - fixed.mass_da) > 0.01
        ]
    return _family(shifts)


def _substitutions(alphabet: Alphabet, residues: Residues) -> Family:
    """One that makes or unmakes a cleavage site seldom leaves the database's peptide."""
    mass_da = {residue: default_mass_da(alphabet, residue) for residue in AMINO_ACIDS}
    every = site_weights(Site(AMINO_ACIDS), residues)
    on = {old: every * (site_weights(Site(old), residues) > 0) for old in AMINO_ACIDS}
    is_cut = np.maximum(residues.first, residues.last) > CUT_FREQUENCY
    kept = {x: UNCUT if is_cut[residue_number(x)] else 1 for x in AMINO_ACIDS}
    return _family(
        (mass_da[new] - mass_da[old], on[old] * kept[old] * kept[new])
        for old in AMINO_ACIDS
        for new in AMINO_ACIDS
        if new != old
    )


def _other_cleavages(alphabet: Alphabet, residues: Residues) -> Family:
    """One residue more or less at either end. Enzymes often stop short of a second K or R."""
    shifts = []
    for residue in AMINO_ACIDS:
        mass_da = default_mass_da(alphabet, residue)
        first, last = (site_weights(Site(residue, end), residues) for end in "NC")
        shifts.append((mass_da, (4 if residue in "KR" else 0.3) * (_only(N_TERM) + _only(C_TERM))))
        shifts.append((-mass_da, first + (1 if residue in "KR" else 0.1) * last))
    return _family(shifts)


def _rest_of_unimod(residues: Residues) -> Family:
    """So many records that another group, on any residue, often weighs what one of them does."""
    elsewhere = 0.3 * site_weights(Site(AMINO_ACIDS), residues) + 0.1 * _only(LABILE)
    on = {text: site_weights(Site(text), residues) for text in AMINO_ACIDS + "I"}
    on |= {"N-term": _only(N_TERM), "C-term": _only(C_TERM)}
    shifts = []
    for record in unimod.records():
        sites = [on[site] for site in sorted(record.sites & on.keys())]
        if sites and not record.is_substitution:
            shifts.append((record.mass_da, 0.6 * sum(sites) / len(sites) + elsewhere))
    return _family(shifts)


def _only(site: int) -> np.ndarray:
    return (np.arange(SITES) == site).astype(float)


def _family(shifts: Iterable[tuple[float, np.ndarray]]) -> Family:
    pairs = list(shifts)
    mass_da = np.array([mass_da for mass_da, _ in pairs]).round(4)
    return Family(mass_da, mass_da, np.array([sites for _, sites in pairs]).reshape(-1, SITES))
