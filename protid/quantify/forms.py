"""What a peptide's ProForma says about its isotopes and its fragments."""

import re
from collections.abc import Sequence

import numpy as np

from protid.basics.constants import PROTON_DA, WATER_DA
from protid.digest.modifications import PROFORMA_TAG, modification_tagged, residue_mass_da

N_TERMINUS, C_TERMINUS = "n", "c"
Site = tuple[str, tuple[str, ...]]  # a residue or a terminus, and the text of its tags

_TAGS = r"((?:\[[^\]]*\])*)"
_FORM = re.compile(rf"(?:\{{[^}}]*\}})*(?:{_TAGS}-)?(.*?)(?:-((?:\[[^\]]*\])+))?")
_RESIDUE = re.compile(rf"([A-Z]){_TAGS}")
# Atoms of carbon, hydrogen, nitrogen, oxygen and sulphur.
_ATOMS = {
    **{"G": (2, 3, 1, 1, 0), "A": (3, 5, 1, 1, 0), "S": (3, 5, 1, 2, 0), "P": (5, 7, 1, 1, 0)},
    **{"V": (5, 9, 1, 1, 0), "T": (4, 7, 1, 2, 0), "C": (3, 5, 1, 1, 1), "L": (6, 11, 1, 1, 0)},
    **{"I": (6, 11, 1, 1, 0), "N": (4, 6, 2, 2, 0), "D": (4, 5, 1, 3, 0), "Q": (5, 8, 2, 2, 0)},
    **{"K": (6, 12, 2, 1, 0), "E": (5, 7, 1, 3, 0), "M": (5, 9, 1, 1, 1), "H": (6, 7, 3, 1, 0)},
    **{"F": (9, 9, 1, 1, 0), "R": (6, 12, 4, 1, 0), "Y": (9, 9, 1, 2, 0), "W": (11, 10, 2, 1, 0)},
}
# For each of those elements: its mass, and its isotopes 1 and 2 Da heavier, per light atom.
_ELEMENTS = np.array(
    [
        (12.0, 0.01082, 0),
        (1.007825, 0.000115, 0),
        (14.003074, 0.00365, 0),
        (15.994915, 0.00038, 0.00205),
        (31.972071, 0.0079, 0.0447),
    ]
)
_AVERAGE_PER_DA = np.array([5.4e-4, 3e-5])  # of peptides; stands in for modifications


def sites_of(peptide: str) -> list[Site]:
    """The N-terminus, each residue and the C-terminus. What has no site is left out."""
    first, residues, last = _FORM.fullmatch(peptide).groups("")  # type: ignore[union-attr]
    sites = [(N_TERMINUS, first), *_RESIDUE.findall(residues), (C_TERMINUS, last)]
    return [(site, tuple(PROFORMA_TAG.findall(tags)) if tags else ()) for site, tags in sites]


def spelt(sites: Sequence[Site]) -> str:
    """The inverse of `sites_of`."""
    first, *middle, last = ("".join(f"[{tag}]" for tag in tags) for _, tags in sites)
    residues = "".join(site + tags for (site, _), tags in zip(sites[1:-1], middle, strict=True))
    return f"{first}{'-' * bool(first)}{residues}{'-' * bool(last)}{last}"


def tags_mass_da(tags: Sequence[str]) -> float:
    return sum(modification_tagged(tag).mass_da for tag in tags)


def fragment_mz(peptide: str, highest_charge: int) -> np.ndarray:
    """The b and y ions at each charge, also less a modification's usual neutral loss."""
    sites = sites_of(peptide)
    masses = [
        tags_mass_da(tags) + (residue_mass_da(site) if site.isupper() else 0)
        for site, tags in sites
    ]
    losses_da = {
        x for at, tags in sites for tag in tags for x in modification_tagged(tag).losses_on(at)
    }
    b_da = np.cumsum(masses)[1:-2]
    neutral_da = np.concatenate([b_da, sum(masses) + WATER_DA - b_da])
    neutral_da = np.concatenate([neutral_da - loss_da for loss_da in (0, *sorted(losses_da))])
    return (neutral_da / np.arange(1, highest_charge + 1)[:, np.newaxis]).ravel() + PROTON_DA


def isotope_shares(sequences: Sequence[str], mass_da: np.ndarray, count: int) -> np.ndarray:
    """[peptide, isotope]: the share of its ions in each of the first `count` isotope peaks.

    Atoms that are 1 and 2 Da heavy are Poisson with means λ₁ and λ₂, so that
    k·pₖ = λ₁·pₖ₋₁ + 2·λ₂·pₖ₋₂.
    """
    by_letter = np.zeros((256, 3))
    by_letter[[ord(letter) for letter in _ATOMS]] = np.array(list(_ATOMS.values())) @ _ELEMENTS
    letters = np.frombuffer("".join(sequences).encode(), np.uint8)
    owner = np.repeat(np.arange(len(mass_da)), [len(sequence) for sequence in sequences])
    bare_da, *means = (np.bincount(owner, x[letters], len(mass_da)) for x in by_letter.T)
    one, two = means + np.outer(_AVERAGE_PER_DA, np.maximum(mass_da - bare_da, 0))
    shares = [np.zeros(len(mass_da)), np.exp(-one - two)]
    for k in range(1, count):
        shares.append((one * shares[-1] + 2 * two * shares[-2]) / k)
    return np.column_stack(shares[1:])
