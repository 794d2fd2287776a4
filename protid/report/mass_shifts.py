"""mass_shifts.tsv and the report's histogram: the peaks among the shifts."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from protid.digest.alphabet import Alphabet
from protid.digest.modifications import PROFORMA_TAG
from protid.report.findings import Findings
from protid.report.shift_kinds import CLEAVAGE, CO_ISOLATED, ISOTOPE_ERROR, Explainer
from protid.search.shifts.known import LOST
from protid.search.shifts.names import C_TERM_TEXT, N_TERM_TEXT
from protid.search.shifts.places import TYPICAL_PEPTIDE_DA, WIDEST_RADIUS_DA
from protid.search.shifts.prior import find_peaks, is_precursor_error

COLUMNS = ["mass_shift_da", "name", "psms", "peptides", "residues", "kind", "pfd"]
EXAMINED = 50  # peptides of a peak
ROUGH_RADII = 2  # of the most exact file's
RARE_SITE = 0.05
LISTED_PEAKS = 200  # on the page


def with_mass_shifts(findings: Findings, alphabet: Alphabet) -> Findings:
    accounts = [file.account.get("mass_shifts") for file in findings.files]
    if not all(accounts):
        return findings
    psms = findings.psms
    psms = psms[(psms["pfd"] <= findings.summary["counts"]["pfd"]) & ~psms["decoy"]]
    shifted = psms[psms["mass_shift_da"].fillna(0) != 0]
    radii_da = np.array([account["peak_radius_da"] for account in accounts if account])
    # A radius is for a typical peptide, and errors grow with the precursor's mass.
    sizes = np.maximum(shifted["peptide_mass_da"].to_numpy(float) / TYPICAL_PEPTIDE_DA, 1)
    radii_da = np.minimum(radii_da[shifted["file_row"].to_numpy(int)] * sizes, WIDEST_RADIUS_DA)
    table = peak_table(shifted, radii_da, findings, alphabet)
    cleavage_rows = [row for rows in table.pop("cleavage_rows") for row in rows]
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
        psms=findings.psms.assign(is_cleavage=findings.psms.index.isin(cleavage_rows)),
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
    """`shifted` are the matches that pass, best first. Each is measured within its radius.

    `cleavage_rows` are those that are only cut elsewhere, since a peak can hold both kinds. Where
    it is mostly a modification, a match on one of that one's usual sites is taken to have it.
    """
    shift_da = shifted["mass_shift_da"].to_numpy(float)
    sites = np.array(list(map(site_of, shifted["peptide"], shift_da)), dtype=object)
    peak, masses_da = _at_nearest(shift_da, sites == LOST, radii_da)
    explainer = Explainer(shifted, findings, alphabet, radii_da)
    searched = [file.account["mass_shifts"] for file in findings.files if file.searched]
    widest_da = max((own["peak_radius_da"] for own in searched), default=0.0)
    pfds = _peak_pfds(peak, masses_da, shifted, widest_da, findings)
    peptide_rows, rows = shifted["peptide_row"].to_numpy(), []
    is_cleavage, labels = explainer.cleavages.astype(bool), shifted.index.tolist()
    cleavage_rows = []
    for number, members in pd.Series(peak).groupby(peak).indices.items():
        distinct = members[np.sort(np.unique(peptide_rows[members], return_index=True)[1])]
        usual = _usual(sites[distinct])
        kind, name = explainer.explain(masses_da[number], usual, distinct[:EXAMINED])
        modified = [] if kind == CLEAVAGE else _usual(sites[distinct[~is_cleavage[distinct]]])
        cleavage_rows.append(
            [labels[x] for x in members if is_cleavage[x] and sites[x] not in modified]
        )
        counts = len(members), len(distinct)
        rows.append((masses_da[number], name, *counts, ";".join(usual), kind, pfds[number]))
    table = pd.DataFrame(rows, columns=COLUMNS).assign(cleavage_rows=pd.Series(cleavage_rows))
    order = ["psms", "peptides", "pfd", "mass_shift_da"]
    return table.sort_values(order, ascending=[False, False, True, True], ignore_index=True)


def _usual(sites: np.ndarray) -> list[str]:
    """Commonest first."""
    seen = Counter(sites).most_common()
    common = [site for site, count in seen if count >= RARE_SITE * len(sites)]
    return common or [site for site, _ in seen[:1]]


def _at_nearest(
    shift_da: np.ndarray, lost: np.ndarray, radii_da: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `find_peaks`, but a rough shift goes to the nearest peak and not the densest."""
    peak, masses_da = find_peaks(shift_da, lost, radii_da)
    is_error = is_precursor_error(shift_da, lost)
    is_rough = radii_da > ROUGH_RADII * radii_da.min(initial=np.inf)
    for own in (is_error, ~is_error):
        peaks = np.unique(peak[own])
        peaks = peaks[np.argsort(masses_da[peaks])]
        between_da = (masses_da[peaks[1:]] + masses_da[peaks[:-1]]) / 2
        peak[own & is_rough] = peaks[np.searchsorted(between_da, shift_da[own & is_rough])]
    _, peak, counts = np.unique(peak, return_inverse=True, return_counts=True)
    return peak, shift_da[np.lexsort((shift_da, peak))][np.cumsum(counts) - (counts + 1) // 2]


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
