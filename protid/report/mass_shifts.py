"""mass_shifts.tsv and the report's histogram: the peaks among the shifts, and what they are."""

import re
import statistics
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from protid.basics.constants import ISOTOPE_SPACING_DA, PROTON_DA
from protid.digest.alphabet import Alphabet
from protid.digest.modifications import PROFORMA_TAG, RESIDUES
from protid.report.findings import Findings
from protid.search.shifts.known import LOST, fixed_modifications
from protid.search.shifts.names import C_TERM_TEXT, N_TERM_TEXT, shift_names, unimod_names
from protid.search.shifts.places import TYPICAL_PEPTIDE_DA, WIDEST_RADIUS_DA
from protid.search.shifts.prior import find_peaks, is_precursor_error
from protid.search.shifts.sites import default_mass_da

COLUMNS = ["mass_shift_da", "name", "psms", "peptides", "residues", "kind", "pfd"]
MODIFICATION, SUBSTITUTION, CLEAVAGE = "modification", "substitution", "cleavage"
ISOTOPE_ERROR, CO_ISOLATED, UNKNOWN = "isotope error", "co-isolated", "unknown"
NARROWEST_DA = 0.002
EXACT_DA = 1e-4  # shifts are written to four places
ISOLATION_MZ = 2.0  # how far from the precursor an ion of another charge may lie
MOST_RESIDUES = 5  # gained or lost by another cleavage
MOST_NAMES = 4
EXAMINED = 50  # peptides of a peak
RARE_SITE = 0.05
LISTED_PEAKS = 200  # on the page
_OF_SEQUENCE = re.compile(r"...->...|(?:Inserted|Deleted) .")


def with_mass_shifts(findings: Findings, alphabet: Alphabet) -> Findings:
    accounts = [file.account.get("mass_shifts") for file in findings.files]
    if not all(accounts):
        return findings
    psms = findings.psms
    psms = psms[(psms["pfd"] <= findings.summary["counts"]["pfd"]) & ~psms["decoy"]]
    shifted = psms[psms["mass_shift_da"].fillna(0) != 0]
    radii_da = np.array([account["peak_radius_da"] for account in accounts if account])
    heavier = np.maximum(shifted["peptide_mass_da"].to_numpy(float) / TYPICAL_PEPTIDE_DA, 1)
    radii_da = np.minimum(radii_da[shifted["file_row"].to_numpy(int)] * heavier, WIDEST_RADIUS_DA)
    table = peak_table(shifted, radii_da, findings, alphabet)
    section = {
        "unshifted": len(psms) - len(shifted),
        "shifted": len(shifted),
        "masses": table["mass_shift_da"].tolist(),
        "counts": table["psms"].tolist(),
        "kinds": table["kind"].tolist(),
        "peaks": table.head(LISTED_PEAKS).to_dict("records"),
    }
    return replace(
        findings,
        tables=findings.tables | {"mass_shifts": table},
        sections=findings.sections | {"mass_shifts": section},
    )


def peak_masses_da(findings: Findings) -> tuple[np.ndarray, np.ndarray]:
    """Of the peptides' own shifts, and of those that are only another cleavage."""
    peaks = findings.tables.get("mass_shifts", pd.DataFrame(columns=COLUMNS))
    peaks = peaks[~peaks["kind"].isin([ISOTOPE_ERROR, CO_ISOLATED])]
    masses_da = peaks["mass_shift_da"].to_numpy(float)
    return masses_da, masses_da[peaks["kind"] == CLEAVAGE]


def peak_table(
    shifted: pd.DataFrame, radii_da: np.ndarray, findings: Findings, alphabet: Alphabet
) -> pd.DataFrame:
    """`shifted` are the matches that pass, best first. Each is measured within its radius."""
    shift_da = shifted["mass_shift_da"].to_numpy(float)
    sites = np.array(list(map(site_of, shifted["peptide"], shift_da)), dtype=object)
    peak, masses_da = find_peaks(shift_da, sites == LOST, radii_da)
    explainer = _Explainer(shifted, findings, alphabet, np.maximum(radii_da, NARROWEST_DA))
    widest_da = max(file.account["mass_shifts"]["peak_radius_da"] for file in findings.files)
    pfds = _peak_pfds(peak, masses_da, shifted, widest_da, findings)
    peptide_rows, rows = shifted["peptide_row"].to_numpy(), []
    for number, members in pd.Series(peak).groupby(peak).indices.items():
        distinct = members[np.sort(np.unique(peptide_rows[members], return_index=True)[1])]
        seen = Counter(sites[distinct]).most_common()
        usual = [site for site, count in seen if count >= RARE_SITE * len(distinct)] or [seen[0][0]]
        kind, name = explainer.explain(masses_da[number], usual, distinct[:EXAMINED])
        counts = len(members), len(distinct)
        rows.append((masses_da[number], name, *counts, ";".join(usual), kind, pfds[number]))
    table = pd.DataFrame(rows, columns=COLUMNS)
    order = ["psms", "peptides", "pfd", "mass_shift_da"]
    return table.sort_values(order, ascending=[False, False, True, True], ignore_index=True)


def site_of(peptide: str, shift_da: float) -> str:
    """The residue or terminus that has the shift's tag, which is the last of its own."""
    if peptide.startswith("{"):
        return LOST
    before = PROFORMA_TAG.sub("", peptide[: peptide.rindex(f"[{shift_da:+.4f}]")])
    return N_TERM_TEXT if not before else C_TERM_TEXT if before[-1] == "-" else before[-1]


def _peak_pfds(
    peak: np.ndarray,
    masses_da: np.ndarray,
    shifted: pd.DataFrame,
    radius_da: float,
    findings: Findings,
) -> np.ndarray:
    """The false matches expected down to each peak's worst, over its matches.

    A shift with share s of N spectra draws N·s·E false matches. Shifts whose shares are too small
    to be on record are judged together, since any of them could have been the one seen.
    """
    e_value = 10 ** shifted["log10_e_value"].to_numpy()
    worst = np.zeros(len(masses_da))
    np.maximum.at(worst, peak, e_value)
    own, rest = np.zeros(len(masses_da)), 0.0
    on_record = np.zeros(len(masses_da), dtype=np.bool_)
    for file in findings.files:
        account: dict[str, Any] = file.account["mass_shifts"]
        shares = np.array(list(account["largest_shares"].values()))
        noted_da = np.array(list(map(float, account["largest_shares"])))
        near = np.abs(masses_da[:, None] - noted_da) <= radius_da + 1e-6
        is_noted, unnoted = near.any(axis=1), max(account["share"] - shares.sum(), 0)
        # A shift that this file does not note may have as much as the least that it does.
        own += file.searched * np.where(is_noted, near @ shares, shares.min(initial=unnoted))
        rest += file.searched * unnoted
        on_record |= is_noted
    others = np.sort(e_value[~on_record[peak]])
    pooled = rest / np.maximum(np.searchsorted(others, worst, "right"), 1)
    alone = own / np.bincount(peak, minlength=len(own))
    return np.minimum(worst * np.where(on_record, alone, pooled), 1)


class _Explainer:
    """Tries the dull explanations of a peak before the modifications."""

    def __init__(
        self, shifted: pd.DataFrame, findings: Findings, alphabet: Alphabet, radii_da: np.ndarray
    ) -> None:
        self._database, self._radii_da = findings.database, radii_da
        self._places, self._fixed = findings.places_of(shifted), fixed_modifications(alphabet)
        self._mass_da = {residue: default_mass_da(alphabet, residue) for residue in RESIDUES}
        self._sequences, self._peptides = shifted["sequence"].tolist(), shifted["peptide"].tolist()
        self._shift_da = shifted["mass_shift_da"].to_numpy(float)
        bare_da = shifted["peptide_mass_da"].to_numpy() - self._shift_da
        mz = bare_da[:, None] / np.arange(1, 7) + PROTON_DA
        miss_mz = np.abs(mz - shifted["precursor_mz"].to_numpy()[:, None])
        self._is_isolated = (miss_mz <= ISOLATION_MZ).any(axis=1)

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
        cleavages = Counter(filter(None, map(self._other_cleavage, matches)))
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
