import math

import numpy as np
import pytest
from simulated import write_fasta

from protid.digest.fasta import read_proteins
from protid.protein.evidence import evidence_by_protein
from protid.protein.mapping import Mapping
from protid.protein.parsimony import parsimonious_clusters
from protid.report.advice import _decoy_clusters


def database_with_copies(folder, ordinary, copies):
    """Proteins of 300 residues. Each copy is the first of them with one residue changed."""
    rng = np.random.default_rng(0)
    letters = rng.choice(list("ACDEFGHIKLMNPQRSTVWY"), (ordinary + copies, 300))
    kept = np.arange(300) != rng.integers(300, size=(copies, 1))
    letters[ordinary:] = np.where(kept, letters[0], letters[ordinary:])
    write_fasta(folder / "db.fasta", {f"P{n:05}": "".join(x) for n, x in enumerate(letters)})
    return read_proteins([folder / "db.fasta"])


@pytest.mark.parametrize(
    ("ordinary", "copies", "error"), [(20, 0, 0), (20, 100, 0), (900, 900, 0.04)]
)
def test_redundancy_is_that_of_a_count_of_every_word(tmp_path, ordinary, copies, error):
    proteins = database_with_copies(tmp_path, ordinary, copies)
    sequences = [proteins.sequence(x).replace("I", "L") for x in range(len(proteins))]
    words = [x[max(end - 12, 0) : end] for x in sequences for end in range(7, len(x) + 1)]
    assert proteins.redundancy == pytest.approx(len(words) / len(set(words)), rel=error + 1e-9)


def test_copies_of_an_absent_protein_do_not_make_the_others_significant(tmp_path):
    """Chance matches fall evenly on the distinct sequence, which is nearly all the others'."""
    proteins, rng, spectra = (
        database_with_copies(tmp_path, 200, 5000),
        np.random.default_rng(1),
        5000,
    )
    seen = {1.0: 0, proteins.redundancy: 0}
    for _ in range(20):
        mapping = Mapping(
            np.arange(spectra + 1), rng.integers(400, size=spectra), np.arange(spectra) * 10
        )
        evidence = evidence_by_protein(
            mapping, np.log(rng.random(spectra)), np.full(spectra, 10), len(proteins)
        )
        for redundancy in seen:
            clusters = parsimonious_clusters(
                evidence, mapping, proteins.lengths, spectra, least_redundancy=redundancy
            )
            seen[redundancy] += np.sum(clusters.log_e[clusters.heads] <= math.log(3))
    assert seen[proteins.redundancy] < 1.3 * 60 < seen[1.0] / 2


@pytest.mark.parametrize(
    ("clusters", "by_decoys", "warned"), [(130, 0.3, 1), (20, 0.1, 0), (900, 0.02, 0)]
)
def test_too_many_decoy_clusters_draw_a_warning(clusters, by_decoys, warned):
    summary = {
        "counts": {"proteins": clusters, "pfd": 0.01},
        "decoy_check": {"protein_pfd": by_decoys},
    }
    assert len(_decoy_clusters(summary)) == warned
