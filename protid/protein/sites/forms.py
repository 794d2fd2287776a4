"""Which residues of a modified peptide are sites, and of what."""

import re
from typing import NamedTuple

import numpy as np

from protid.digest.alphabet import LEAST_RESIDUE_DA, Alphabet, Letter
from protid.digest.modifications import SAME_GROUP_DA, Modification
from protid.search.shifts.known import ADDUCTS_DA
from protid.search.shifts.places import WIDEST_RADIUS_DA

SAME_SHIFT_DA = 0.02

_TERMINI = {"[": "N-term", "-": "C-term"}  # by how ProForma begins them
_LETTER = re.compile(r"^(?:\[[^\]]*\])+-|[A-Z](?:\[[^\]]*\])*|-(?:\[[^\]]*\])+$")


class FormSite(NamedTuple):
    place: int  # from 1. A terminus has that of the residue beside it
    modification: str
    mass_da: float
    terminus: str
    listed_site: str = ""  # of its entry among the variable modifications


class FormSites:
    def __init__(self, alphabet: Alphabet, peaks_da: np.ndarray, cleavages_da: np.ndarray) -> None:
        """Shifts are named after the nearest of `peaks_da`. One of `cleavages_da` is no site."""
        self._peaks_da, self._cleavages_da = peaks_da, cleavages_da
        self._letters = {letter.proforma: letter for letter in alphabet.letters}
        groups = map(alphabet.group_of, range(len(alphabet.letters)))
        pairs = zip(alphabet.letters, groups, strict=True)
        self._groups = {letter.proforma: group for letter, group in pairs if group}

    def of(self, peptide: str, shift_da: float, is_cleavage: bool | None = None) -> list[FormSite]:
        """The sites of a ProForma peptide's variable modifications and of its shift.

        `is_cleavage` says it of this peptide, whatever its shift is on others.
        """
        tag, position = f"[{shift_da:+.4f}]" if shift_da else "", 0
        found, letters, shifted = [], [], None
        for letter in _LETTER.findall(peptide.rpartition("}")[2]):
            position += letter[0].isalpha()
            place, end = max(position, 1), _TERMINI.get(letter[0], "")
            if tag and tag in letter:
                letter, tag, shifted = "".join(letter.rsplit(tag, 1)), "", (place, end)
            if group := self._groups.get(letter):
                found.append(FormSite(place, group.name, group.mass_da, end, str(group.site)))
            letters.append((place, letter))
        if shifted:
            own = [letter for place, letter in letters if place == shifted[0]]
            if is_cleavage is None:
                is_cleavage = shift_named(shift_da, self._peaks_da)[1] in self._cleavages_da
            found = self._with_shift(found, shift_da, *shifted, own, is_cleavage)
        # Together the two weigh nothing, so a few fragments are all that speaks for either.
        if any(abs(x.mass_da + shift_da) <= SAME_SHIFT_DA for x in found):
            found = [x for x in found if abs(abs(x.mass_da) - abs(shift_da)) > SAME_SHIFT_DA]
        # A terminus and its residue are one site.
        return sorted({own[:3]: own for own in sorted(found, reverse=True)}.values())

    def _with_shift(
        self,
        found: list[FormSite],
        shift_da: float,
        place: int,
        end: str,
        texts: list[str],
        is_cleavage: bool,
    ) -> list[FormSite]:
        """`texts` spell the residue at `place` and any terminus beside it, without the shift."""
        letters = [self._letters[text] for text in texts if text in self._letters]
        left_da = shift_da + sum(x.mass_da for x in letters if not x.is_terminus)
        ends_da = sum(x.mass_da for x in letters if x.is_terminus)
        name, mass_da = shift_named(shift_da, self._peaks_da)
        is_gone = abs(left_da) <= SAME_SHIFT_DA or left_da + ends_da < LEAST_RESIDUE_DA
        if is_gone or is_cleavage:
            # The peptide then ends elsewhere, and so do the modifications of that end.
            return [x for x in found if x.place != place or not (is_gone or x.terminus)]
        undone = [
            m.name for x in letters for m in x.modifications if _weighs(m, -shift_da, SAME_SHIFT_DA)
        ]
        if undone:
            return [x for x in found if x.place != place or x.modification not in undone]
        if listed := self._listed(shift_da, end, letters):
            return [*found, FormSite(place, listed.name, listed.mass_da, end, str(listed.site))]
        # Only the sum is measured: an acetyl with 14 Da more may be a propionyl. An adduct, or the
        # same group again, leaves it what it is.
        under = [x for x in found if (x.place, x.terminus) == (place, end)]
        harmless_da = np.array([*ADDUCTS_DA, *(x.mass_da for x in under)])
        if under and np.abs(harmless_da - shift_da).min() > SAME_SHIFT_DA:
            found = [x for x in found if x not in under]
            name, mass_da = shift_named(shift_da + under[0].mass_da, self._peaks_da)
        return [*found, FormSite(place, name, mass_da, end)]

    def _listed(self, shift_da: float, end: str, letters: list[Letter]) -> Modification | None:
        """The variable modification that a shift is, as where a peptide has over `max_variable`."""
        residue = next((x.residue for x in letters if not x.is_terminus), "")
        taken = {x.is_terminus for x in letters if not all(m.is_label for m in x.modifications)}
        for listed in self._groups.values():
            fits = residue in (listed.residues or residue) and listed.terminus in ("", end[:1])
            is_free = bool(listed.terminus) not in taken
            if fits and is_free and _weighs(listed, shift_da, SAME_GROUP_DA):
                return listed
        return None


def _weighs(modification: Modification, mass_da: float, within_da: float) -> bool:
    return abs(modification.mass_da - mass_da) <= within_da


def shift_named(shift_da: float, peaks_da: np.ndarray) -> tuple[str, float]:
    """Each match measures its shift anew, so the name must not carry its last digits."""
    if len(peaks_da):
        nearest_da = peaks_da[np.abs(peaks_da - shift_da).argmin()]
        if abs(nearest_da - shift_da) <= WIDEST_RADIUS_DA:
            return f"{nearest_da:+.4f}", nearest_da
    return f"{shift_da:+.2f}", shift_da
