"""spectral_counts.tsv: how many matches each protein cluster has in each file.

A match counts for the listed clusters whose head yields its peptide or an alternative.
One that fits several is divided among them in proportion to their unshared matches in that file, or
equally if they have none. The normalised spectral abundance factor is

    NSAF = (count / length) / Σ (count / length), summed over the file's clusters.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from protid.basics.ragged import owners_of
from protid.report.findings import Findings
from protid.store.tsv import write_tsv


def write_spectral_counts(findings: Findings, folder: Path) -> None:
    write_tsv(spectral_counts(findings), folder / "spectral_counts.tsv")


def spectral_counts(findings: Findings) -> pd.DataFrame:
    """One row per cluster and file with a match, for targets that pass the summary's PFD."""
    clusters, psms = findings.proteins[findings.passes(findings.proteins)], findings.psms
    passing = findings.passes(psms)
    heads = findings.passing_heads()
    cluster_of = np.full(len(findings.database), -1)
    cluster_of[heads] = np.arange(len(heads))

    places = findings.undisputed_mapping.of(psms["peptide_row"].to_numpy()[passing])
    listed = cluster_of[places.protein] >= 0
    match, cluster = owners_of(places.start)[listed], cluster_of[places.protein[listed]]
    names = pd.array([file.name for file in findings.files], dtype="str")
    file = psms["file_row"].to_numpy()[passing][match]
    cells, cell = np.unique(cluster * len(names) + file, return_inverse=True)
    cell_cluster, cell_file = np.divmod(cells, len(names))

    shared = np.bincount(match)[match] > 1
    unique_count = np.bincount(cell[~shared], minlength=len(cells))
    claim = unique_count[cell].astype(float)
    claim[np.bincount(match, claim)[match] == 0] = 1
    count = np.bincount(cell, claim / np.bincount(match, claim)[match], len(cells)).astype(float)
    length = findings.database.lengths[heads[cell_cluster]]
    per_residue = count / length
    samples = pd.array([file.sample or "" for file in findings.files], dtype="str")
    return pd.DataFrame(
        {
            "protein": clusters["protein"].array.take(cell_cluster),
            "file": names.take(cell_file),
            "sample": samples.take(cell_file),
            "length": length,
            "unique_count": unique_count,
            "shared_count": np.bincount(cell[shared], minlength=len(cells)),
            "spectral_count": count,
            "nsaf": per_residue / np.bincount(cell_file, per_residue)[cell_file],
        }
    )
