"""From the matches' site probabilities to the modified residues of each cluster's head."""

from functools import cache

import numpy as np
import pandas as pd

from protid.basics.ragged import owners_of
from protid.digest.alphabet import Alphabet
from protid.digest.proteins import Proteins
from protid.protein.mapping import Mapping
from protid.protein.sites.forms import SAME_SHIFT_DA as SAME_SHIFT_DA
from protid.protein.sites.forms import FormSites
from protid.protein.sites.forms import shift_named as shift_named
from protid.stats.pfd import pfd_at, soric_pfd

WINDOW_RESIDUES = 7  # on either side
_OF_CHANCE = ("log10_e_value", "modification_pfd")
SITE_COLUMNS = [
    *("protein", "position", "residue", "modification", "probability", "flr", "psms", "window"),
    *("genes", "mass_da", "peptide", "file", "spectrum_id", "contaminant", "modification_flr"),
    *_OF_CHANCE,
    "terminus",
]
LEAST_DOUBT = 2.5e-5  # of a probability that is written as 1


def read_probabilities(text: str) -> dict[int, float]:
    """A cell of `site_probabilities`, by position in the peptide."""
    cells = (cell.partition(":") for cell in text.split(";") if cell)
    return {int(position): float(probability) for position, _, probability in cells}


def placed_modifications(
    psms: pd.DataFrame, alphabet: Alphabet, peaks_da: np.ndarray, cleavages_da: np.ndarray
) -> pd.DataFrame:
    """A row for each variable modification and shift: psm_row, place (from 1), probability, …

    `psms` is indexed by row. The other arguments are those of `FormSites`.
    """
    of_form = cache(FormSites(alphabet, peaks_da, cleavages_da).of)
    rows = []
    cut = psms["is_cleavage"].tolist() if "is_cleavage" in psms else [None] * len(psms)
    shifts_da = psms["mass_shift_da"].fillna(0).tolist()
    forms = zip(psms["peptide"].tolist(), shifts_da, cut, strict=True)
    for row, form, text in zip(psms.index, forms, psms["site_probabilities"].tolist(), strict=True):
        chances = read_probabilities(text)
        rows += [(row, *own, chances.get(own[0], 0.0)) for own in of_form(*form)]
    types = {"psm_row": int, "place": int, "modification": "str", "mass_da": float}
    types |= {"terminus": "str", "listed_site": "str"}
    placed = pd.DataFrame(rows, columns=[*types, "probability"])
    placed = placed.astype(types | {"probability": float})
    own = psms.loc[placed["psm_row"]]
    probability = placed["probability"].to_numpy() * (1 - own["unlisted_site"].to_numpy())
    # A place that few of a peptide's spectra choose is the likelier to be one spectrum's mistake.
    placed = placed.assign(peptide_row=own["peptide_row"].to_numpy())
    agreeing, seen = (
        placed.groupby(["peptide_row", "modification", *more])["psm_row"].transform("nunique")
        for more in (["place"], [])
    )
    odds = probability * np.minimum(agreeing / (1 + seen - agreeing), 1)
    return placed.assign(probability=(odds / (odds + 1 - probability)).round(4))


def site_table(
    placed: pd.DataFrame,
    places: Mapping,
    psms: pd.DataFrame,
    clusters: pd.DataFrame,
    proteins: Proteins,
    spectra: int = 1,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sites of these clusters, surest first, and the matches of each.

    `places` has a row for each of `placed`. A site's odds are the mean of its matches'. Unlike
    the best, that gains nothing from luck among many, however alike they are.
    `spectra` were searched.
    """
    placed = _with_chance(placed, psms, spectra)
    cluster = pd.Index(clusters["protein_row"]).get_indexer(places.protein)
    seen = placed.take(owners_of(places.start)).assign(cluster=cluster)
    seen = seen.assign(position=seen["place"] + places.offset)[cluster >= 0].reset_index(drop=True)
    site = ["cluster", "position", "modification"]
    odds = seen["probability"] / np.maximum(1 - seen["probability"], LEAST_DOUBT)
    odds = odds.groupby([seen[x] for x in site]).transform("mean")
    seen = seen.assign(pooled=(odds / (1 + odds)).round(4).to_numpy())
    seen = seen.sort_values(["pooled", "probability", "psm_row"], ascending=[False, False, True])
    site_row = seen.groupby(site, sort=False).ngroup().to_numpy()
    best = seen.take(np.unique(site_row, return_index=True)[1])
    best = best.assign(probability=best["pooled"])
    heads, matches = clusters.take(best["cluster"]), psms.take(best["psm_row"])
    windows = list(map(_window, [proteins] * len(best), heads["protein_row"], best["position"]))
    table = best.assign(
        residue=pd.array([window[WINDOW_RESIDUES] for window in windows], dtype="str"),
        flr=_false_localisation_rates(best["probability"]),
        modification_flr=best.groupby(_entry(best))["probability"].transform(
            _false_localisation_rates
        ),
        **{x: seen[x].groupby(site_row).min().to_numpy() for x in _OF_CHANCE},
        psms=np.bincount(site_row, minlength=len(best)),
        window=pd.array(windows, dtype="str"),
        genes=pd.array([proteins.gene(row) for row in heads["protein_row"]], dtype="str"),
        **{name: heads[name].array for name in ("protein", "contaminant")},
        **{name: matches[name].array for name in ("peptide", "file", "spectrum_id")},
    )
    site_matches = seen[["psm_row", "place", "probability"]].assign(site_row=site_row)
    return table[SITE_COLUMNS].reset_index(drop=True), site_matches.reset_index(drop=True)


def _entry(placed: pd.DataFrame) -> pd.Series:
    """Rates are by entry, or sure oxidised methionines would vouch for hydroxyprolines."""
    return placed["modification"] + " " + placed.get("listed_site", "")


def _with_chance(placed: pd.DataFrame, psms: pd.DataFrame, spectra: int) -> pd.DataFrame:
    """Each match's E-value, and the PFD among the peptides with its modification.

    That is E × spectra / peptides, as if all the run's false matches had this modification. Few
    true ones have a rare one, so its false share is far above the run's.
    """
    log10_e = psms["log10_e_value"].to_numpy()[placed["psm_row"].to_numpy(int)]
    pfd, peptide = np.ones(len(placed)), placed["peptide_row"].to_numpy()
    for rows in placed.groupby(_entry(placed)).indices.values():
        ranked = rows[np.argsort(log10_e[rows], kind="stable")]
        best = log10_e[ranked[np.unique(peptide[ranked], return_index=True)[1]]]
        # A weaker match of a peptide can lie beyond the last peptide's best.
        alone = np.minimum(spectra * 10 ** log10_e[rows] / len(best), 1)
        pfd[rows] = np.where(
            log10_e[rows] > best.max(), alone, pfd_at(log10_e[rows], best, soric_pfd(best, spectra))
        )
    return placed.assign(log10_e_value=log10_e, modification_pfd=pfd)


def _false_localisation_rates(probability: pd.Series) -> np.ndarray:
    """The mean of 1 − probability down to each row, ties included. The surest come first."""
    wrong = 1 - probability.to_numpy()
    last_tie = np.searchsorted(wrong, wrong, side="right")
    return np.cumsum(wrong)[last_tie - 1] / last_tie


def _window(proteins: Proteins, protein: int, position: int) -> str:
    """With "_" beyond the protein's ends, and from a stop on."""
    at, residues = proteins.start[protein] + position - 1, proteins.residues
    before = residues[max(at - WINDOW_RESIDUES, 0) : at].tobytes().decode().split("*")[-1]
    after = residues[at : at + WINDOW_RESIDUES + 1].tobytes().decode().split("*")[0]
    return before.rjust(WINDOW_RESIDUES, "_") + after.ljust(WINDOW_RESIDUES + 1, "_")
