"""Which hits are known to be false: decoys, foreign proteins, and those not in a known mixture."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from protid.basics.ragged import owners_of, starts_of
from protid.digest.proteins import Proteins
from protid.protein.mapping import map_peptides
from protid.protein.peptides import peptide_keys, rows_in
from protid.report.findings import Findings

DECOY, ENTRAPMENT, KNOWN = "decoy", "entrapment", "known"

TILE_LENGTH = 10
TILE_STEP = 3
SAME_PROTEIN_SHARE = 0.8  # of tiles; a homologue with 95% identity keeps about 60%


@dataclass(frozen=True)
class FalseHits:
    """The hits that one source shows to be false."""

    source: str
    share: float  # of all false hits, those that this source can see
    matches: pd.DataFrame | None  # log10_e_value, spectrum and peptide_row
    clusters: pd.DataFrame  # rows of `Findings.proteins`


def foreign_proteins(database: Proteins, entrapment: Proteins) -> np.ndarray:
    """Which database proteins are the entrapment's. One with a native twin is not foreign."""
    copies, foreign_copies = Counter(sequences_of(database)), Counter(sequences_of(entrapment))
    return np.array([copies[text] <= foreign_copies[text] for text in sequences_of(database)])


def is_mostly_in(entrapment: Proteins, database: Proteins) -> bool:
    """As another release of it is. Added again, its proteins would all have native twins."""
    own = set(sequences_of(entrapment))
    return 2 * len(own & set(sequences_of(database))) > len(own)


def known_proteins(database: Proteins, mixture: Proteins) -> np.ndarray:
    """Which database proteins are in the mixture, or are flagged contaminants.

    Standards are sold as mature or tagged chains under names of their own, so proteins are
    recognised by sequence: the shorter of the two must be nearly all in the longer.
    """
    tiles = [
        [text[at : at + TILE_LENGTH] for at in range(0, len(text) - TILE_LENGTH + 1, TILE_STEP)]
        for text in sequences_of(mixture)
    ]
    counts = np.array([len(own) for own in tiles])
    letters = np.frombuffer("".join(map("".join, tiles)).encode(), dtype=np.uint8)
    found = map_peptides(letters, np.arange(counts.sum() + 1) * TILE_LENGTH, database)
    standard = owners_of(starts_of(counts))[owners_of(found.start)]
    pairs, shared = np.unique(standard * len(database) + found.protein, return_counts=True)
    standard, protein = np.divmod(pairs, len(database))
    possible = np.minimum(counts[standard], (database.lengths[protein] - TILE_LENGTH) / TILE_STEP)
    known = database.contaminant.copy()
    known[protein[shared >= SAME_PROTEIN_SHARE * possible]] = True
    return known


def sequences_of(proteins: Proteins) -> list[str]:
    return [proteins.sequence(row) for row in range(len(proteins))]


def false_hits(
    findings: Findings, foreign: np.ndarray | None = None, known: np.ndarray | None = None
) -> list[FalseHits]:
    """Decoys first. `foreign` and `known` mark rows of the database."""
    matches, clusters = _every_match(findings), findings.proteins
    found = [FalseHits(DECOY, 1.0, matches[matches["decoy"]], clusters[clusters["decoy"]])]
    if foreign is not None:
        mapping = findings.mapping
        native = np.bincount(
            owners_of(mapping.start), ~foreign[mapping.protein], len(findings.peptides)
        )
        trapped = ((native == 0) & (np.diff(mapping.start) > 0))[matches["peptide_row"]]
        found.append(
            FalseHits(
                ENTRAPMENT,
                residue_share(findings.database, foreign),
                matches[trapped & ~matches["decoy"]],
                clusters_within(findings, foreign),
            )
        )
    if known is not None:
        share = residue_share(findings.database, ~known)
        found.append(FalseHits(KNOWN, share, None, clusters_within(findings, ~known)))
    return found


def clusters_within(findings: Findings, marked: np.ndarray) -> pd.DataFrame:
    """The target clusters whose head and members are all marked."""
    targets = findings.proteins[~findings.proteins["decoy"]]
    members = np.array([marked[rows].all() for rows in targets["member_rows"]], dtype=bool)
    return targets[marked[targets["protein_row"]] & members]


def residue_share(database: Proteins, marked: np.ndarray) -> float:
    return float(database.lengths[marked].sum() / database.lengths.sum())


def _every_match(findings: Findings) -> pd.DataFrame:
    parts = []
    for number, file in enumerate(findings.files):
        stored = file.read(["position", "target_sequence", "log10_e_value", "decoy"])
        parts.append(
            stored[["log10_e_value", "decoy"]].assign(
                spectrum=stored["position"] * len(findings.files) + number,
                peptide_row=rows_in(findings.peptides, peptide_keys(stored)),
            )
        )
    return pd.concat(parts, ignore_index=True)
