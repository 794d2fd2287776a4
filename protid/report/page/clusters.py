"""What is in my sample? The protein clusters, their members and their evidence.

The limits keep the page small whatever the run. They cut the longest lists first.
"""

from typing import Any

import numpy as np
import pandas as pd

from protid.basics.ragged import owners_of, starts_of
from protid.digest.proteins import Proteins
from protid.protein.clusters import protein_rule
from protid.report.findings import Findings
from protid.report.page.columns import rounded

MAX_CLUSTERS = 15_000
MAX_MEMBERS = 15_000
MAX_EVIDENCE = 50_000
MAX_RESIDUES = 4_000_000
MAX_DESCRIPTION = 300


def listed_clusters(findings: Findings) -> tuple[dict[str, Any], np.ndarray]:
    """The page's data, and the rows of `findings.peptides` that its evidence counts along.

    Those rows are in the order in which they deserve a spectrum: every cluster's best one first.
    """
    database, config = findings.database, findings.config
    written = findings.written(findings.proteins)
    written = written[~written["decoy"]]
    table = written[:MAX_CLUSTERS]
    heads = table["protein_row"].to_numpy()
    evidence, peptide_rows = _evidence(findings, heads)
    lengths = database.lengths[heads]
    with_sequence = heads[np.cumsum(lengths) <= MAX_RESIDUES]
    clusters = {
        "total": len(written),
        "rule": protein_rule(config["method"], config["statistics"]),
        **_headers(database, heads),
        "contaminant": rounded(table["contaminant"], 0),
        "sequence": [database.sequence(head) for head in with_sequence.tolist()],
        "peptides": rounded(table["peptides"], 0),
        "unique_peptides": rounded(table["unique_peptides"], 0),
        "passing_peptides": rounded(table["passing_peptides"], 0),
        "coverage": rounded(table["coverage"], 3),
        "log10_e": rounded(table["log10_e_value"], 3),
        "pfd": rounded(table["pfd"], 5),
        "members": [len(rows) for rows in table["member_rows"]],
    }
    members = _members(database, list(table["member_rows"]))
    return {"clusters": clusters, "members": members, "evidence": evidence}, peptide_rows


def _headers(database: Proteins, rows: np.ndarray) -> dict[str, Any]:
    descriptions = map(database.descriptions.__getitem__, rows.tolist())
    return {
        "name": [database.names[row] for row in rows.tolist()],
        "description": [
            text if len(text) <= MAX_DESCRIPTION else text[:MAX_DESCRIPTION] + "…"
            for text in descriptions
        ],
        "length": database.lengths[rows].tolist(),
    }


def _members(database: Proteins, member_rows: list[np.ndarray]) -> dict[str, Any]:
    rows = np.concatenate([np.zeros(0, dtype=np.int64), *member_rows])
    counts = np.array([len(own) for own in member_rows], dtype=np.int64)
    start, kept = _first_of_each(counts, MAX_MEMBERS)
    return {"start": start.tolist(), **_headers(database, rows[np.sort(kept)])}


def _evidence(findings: Findings, heads: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
    table = findings.evidence[~findings.evidence["decoy"]]
    table = table.assign(cluster=pd.Index(heads).get_indexer(table["protein_row"]))
    table = table[table["cluster"] >= 0].sort_values(["cluster", "peptide_row"])
    start, kept = _first_of_each(np.bincount(table["cluster"], minlength=len(heads)), MAX_EVIDENCE)
    peptide_rows = pd.unique(table["peptide_row"].to_numpy()[kept])
    listed = table.take(np.sort(kept))
    pairs = (listed[name].to_numpy(np.int64) for name in ("peptide_row", "protein_row"))
    repeats: dict[int, list[int]] = {}
    for row, offset in zip(*findings.located.group_places.repeats(*pairs), strict=True):
        repeats.setdefault(int(row), []).append(int(offset))
    return {
        "total": len(table),
        "start": start.tolist(),
        "peptide": pd.Index(peptide_rows).get_indexer(listed["peptide_row"]).tolist(),
        "offset": listed["offset"].tolist(),
        "repeats": repeats,
        "alternative": {row: x for row, x in enumerate(listed["alternative"].tolist()) if x},
        "weight": [int(w) if w in (0, 1) else w for w in rounded(listed["weight"], 4)],
    }, peptide_rows


def _first_of_each(counts: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray]:
    """Take every list's first element, then every second, up to `limit` in all.

    Returns the starts of the shortened lists, and the flat indices in the order taken.
    """
    start = starts_of(counts)
    owner = owners_of(start)
    kept = np.argsort(np.arange(len(owner)) - start[owner], kind="stable")[:limit]
    return starts_of(np.bincount(owner[kept], minlength=len(counts))), kept
