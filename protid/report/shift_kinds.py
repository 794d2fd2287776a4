"""What a peak among the shifts is, and its name."""

import re
import statistics
from collections import Counter

import numpy as np
import pandas as pd

from protid.basics.constants import ISOTOPE_SPACING_DA, PROTON_DA
from protid.digest.alphabet import Alphabet
from protid.digest.modifications import PROFORMA_TAG, RESIDUES
from protid.report.findings import Findings
from protid.search.shifts.known import LOST, fixed_modifications
from protid.search.shifts.names import shift_names, unimod_names
from protid.search.shifts.prior import is_precursor_error
from protid.search.shifts.sites import default_mass_da

MODIFICATION, SUBSTITUTION, CLEAVAGE = "modification", "substitution", "cleavage"
ISOTOPE_ERROR, CO_ISOLATED, UNKNOWN = "isotope error", "co-isolated", "unknown"
NARROWEST_DA = 0.002
EXACT_DA = 1e-4  # shifts are written to four places
ISOLATION_MZ = 2.0  # how far from the precursor an ion of another charge may lie
MOST_RESIDUES = 5  # gained or lost by another cleavage
MOST_NAMES = 4
_AMINO_ACID = "Ala|Arg|As[np]|Cys|Gl[nuy]|His|Lys|Met|Phe|Pro|Ser|Thr|Trp|Tyr|Val|Xle"  # not Dha
_OF_SEQUENCE = re.compile(rf"(?:{_AMINO_ACID})->(?:{_AMINO_ACID})|(?:Inserted|Deleted) .")


class Explainer:
    """Tries the dull explanations of a peak before the modifications."""

    def __init__(
        self, shifted: pd.DataFrame, findings: Findings, alphabet: Alphabet, radii_da: np.ndarray
    ) -> None:
        self._database, self._radii_da = findings.database, np.maximum(radii_da, NARROWEST_DA)
        self._places, self._fixed = findings.places_of(shifted), fixed_modifications(alphabet)
        self._mass_da = {residue: default_mass_da(alphabet, residue) for residue in RESIDUES}
        self._sequences, self._peptides = shifted["sequence"].tolist(), shifted["peptide"].tolist()
        self._shift_da = shifted["mass_shift_da"].to_numpy(float)
        bare_da = shifted["peptide_mass_da"].to_numpy() - self._shift_da
        mz = bare_da[:, None] / np.arange(1, 7) + PROTON_DA
        miss_mz = np.abs(mz - shifted["precursor_mz"].to_numpy()[:, None])
        self._is_isolated = (miss_mz <= ISOLATION_MZ).any(axis=1)
        # For each match: the other cleavage that would give its shift, or None.
        self.cleavages = np.array(list(map(self._other_cleavage, range(len(shifted)))), object)

    def explain(self, mass_da: float, sites: list[str], matches: np.ndarray) -> tuple[str, str]:
        """A peak's kind and name, from one match of each of its peptides."""
        isotopes = round(mass_da / ISOTOPE_SPACING_DA)
        tolerance_da = statistics.median(self._radii_da[matches].tolist())
        if is_precursor_error(np.array(mass_da), np.array(sites == [LOST])):
            if isotopes and abs(mass_da - isotopes * ISOTOPE_SPACING_DA) <= tolerance_da:
                return ISOTOPE_ERROR, f"Isotope error ({isotopes:+})"
            return CO_ISOLATED, "Co-isolated peptide"
        if sites == [LOST] and self._is_isolated[matches].mean() > 0.5:
            return CO_ISOLATED, "Co-isolated peptide of another charge"
        cleavages = Counter(filter(None, self.cleavages[matches]))
        if cleavages.total() > len(matches) / 2:
            return CLEAVAGE, cleavages.most_common(1)[0][0]
        if not (names := self._names(mass_da, sites, tolerance_da)):
            return UNKNOWN, ""
        kind = SUBSTITUTION if _OF_SEQUENCE.fullmatch(names[0]) else MODIFICATION
        return kind, ";".join(names[:MOST_NAMES])

    def _names(self, mass_da: float, sites: list[str], tolerance_da: float) -> list[str]:
        """A mass that the search took for a known one has that name first."""
        names = shift_names(mass_da, sites, self._fixed, tolerance_da)
        exact = shift_names(mass_da, sites, self._fixed, EXACT_DA)
        names.sort(key=lambda name: name not in exact)
        alike = [x for x, own in self._mass_da.items() if abs(own - abs(mass_da)) <= tolerance_da]
        if mass_da < 0:
            return [f"Deleted {x}" for x in alike if x == sites[0]] + names
        inserted = [f"Inserted {x}" for x in alike if x != "I" and sites[0] in RESIDUES]
        if inserted and not unimod_names(mass_da, sites, tolerance_da):
            return inserted + names
        return names[: MOST_NAMES - len(inserted)] + inserted

    def _other_cleavage(self, match: int) -> str | None:
        """Residues of the peptide's ends, or of its protein beyond them, that weigh the shift."""
        sequence, shift_da = self._sequences[match], self._shift_da[match]
        ends = [("N", sequence), ("C", sequence[::-1])] if shift_da < 0 else []
        for place in range(*self._places.start[match : match + 2]) if shift_da > 0 else ():
            protein, first = (
                self._database.sequence(self._places.protein[place]),
                self._places.offset[place],
            )
            ends += [("N", protein[:first][::-1]), ("C", protein[first + len(sequence) :])]
        before = PROFORMA_TAG.sub("", self._peptides[match].partition(f"[{shift_da:+.4f}]")[0])
        position = sum(letter.isalpha() for letter in before)
        for end, residues in ends:
            masses_da = np.cumsum([self._mass_da.get(x, np.nan) for x in residues[:MOST_RESIDUES]])
            for count in (
                np.flatnonzero(np.abs(masses_da - abs(shift_da)) <= self._radii_da[match]) + 1
            ):
                inward = position if end == "N" else len(sequence) + 1 - position
                if inward <= count + 2:  # the ions nearest an end are often missing
                    text = residues[:count][:: 1 if (end == "N") == (shift_da < 0) else -1]
                    change = "without" if shift_da < 0 else "with a further"
                    return f"Other cleavage: {change} {text} at the {end}-terminus"
        return None
