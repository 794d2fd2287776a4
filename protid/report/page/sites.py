"""Where are the modifications? The sites, each with the spectrum of its surest match."""

from typing import Any

import numpy as np
import pandas as pd

from protid.report.exports.parts.sites import SiteChoices
from protid.report.findings import Findings
from protid.report.page.best_matches import match_columns
from protid.report.page.columns import rounded
from protid.report.page.ions import chemistry

MAX_SITES = 3000


def site_section(findings: Findings) -> tuple[dict[str, Any], pd.DataFrame]:
    """The section, which may be empty, and the matches whose spectra it needs.

    Sites that had no rival in their peptide are left to sites.tsv, since no ion decides them.
    """
    if findings.site_matches is None:
        return {}, findings.psms[:0]
    sites, surest = findings.tables["sites"], findings.site_matches.drop_duplicates("site_row")
    matches = findings.psms.take(surest["psm_row"])
    columns = [matches[x].tolist() for x in ("peptide", "sequence", "site_probabilities")]
    columns += [surest["place"].tolist(), sites["mass_da"].tolist()]
    best_rival = SiteChoices(findings).best_rival
    rivals = [best_rival(*site) if ";" in site[2] else None for site in zip(*columns, strict=True)]
    contested = np.flatnonzero([rival is not None for rival in rivals])
    if len(contested) == 0:
        return {}, matches[:0]
    rows = contested[:MAX_SITES]
    table, matches = sites.take(rows), matches.take(rows).reset_index(drop=True)
    residues = table["residue"] + table["position"].astype("str")
    section = {
        "total": len(sites),
        "contested": len(contested),
        "at_one_percent": int(np.sum(sites["modification_flr"] <= 0.01)),
        **{x: table[x].tolist() for x in ("protein", "genes", "modification", "window", "psms")},
        "site": (residues + " " + table["terminus"]).str.rstrip().tolist(),
        "mass_da": rounded(table["mass_da"], 3),
        "probability": rounded(table["probability"], 4),
        "flr": rounded(table["modification_flr"], 5),
        "pfd": rounded(table["modification_pfd"], 5),
        "place": surest["place"].take(rows).tolist(),
        "rival": [rivals[row] for row in rows],
        "matches": match_columns(findings, matches),
        "modifications": chemistry(matches["peptide"], findings.config)["modifications"],
    }
    return section, matches
