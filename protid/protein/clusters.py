"""From the table of peptides to the table of protein clusters."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from protid.basics.ragged import expand_ranges, owners_of, ragged_index, starts_of
from protid.digest.proteins import Proteins
from protid.protein.alternatives import alternatives_held
from protid.protein.disputes import lookalike_evidence
from protid.protein.evidence import Clusters, ProteinEvidence, evidence_by_protein
from protid.protein.mapping import Mapping
from protid.protein.paper import paper_clusters
from protid.protein.parsimony import OWN_CLUSTER_PFD, parsimonious_clusters
from protid.protein.peptides import is_written, joined_names, with_pfds
from protid.protein.places import Located

LN_10 = math.log(10)


def protein_rule(method: str, statistics: str | None) -> str:
    """The method's, unless Spirin et al.'s statistics bring one of their own."""
    return "evd" if statistics == "evd" else method


def protein_table(
    peptides: pd.DataFrame, located: Located, proteins: Proteins, exposure: float, rule: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every cluster, and the evidence of each head. Decoys go through the same steps apart.

    A peptide that passes can be too weak for a protein with much of the database's sequence. It
    is still that protein's, with no weight.
    """
    log_e = peptides["log10_weighted_e" if rule == "protid" else "log10_e_value"].to_numpy() * LN_10
    length, usable = peptides["sequence"].str.len().to_numpy(), (log_e < 0) | (rule == "evd")
    passes = peptides["pfd"].to_numpy() <= OWN_CLUSTER_PFD  # so that no row depends on max_pfd
    usable |= passes
    tables, evidence_tables = [], []
    for decoy in (False, True):
        rows = np.flatnonzero((peptides["decoy"].to_numpy() == decoy) & usable)
        own = located.group_mapping.of(rows)
        evidence = evidence_by_protein(own, log_e[rows], length[rows], len(proteins))
        lead = partial(_lead, proteins, _holding(located, rows[passes[rows]], length, proteins))
        clusters = _clusters(evidence, own, peptides, rows, proteins, exposure, rule, lead)
        heads, weight = clusters.heads, clusters.weight
        weight = np.where(np.isnan(weight) & passes[rows[evidence.peptide]], 0, weight)
        used = ragged_index(evidence.start, heads)[1]
        used = used[np.isfinite(weight[used])]
        protein, peptide = owners_of(evidence.start)[used], evidence.peptide[used]
        pairs = pd.DataFrame(
            {"protein_row": protein, "decoy": decoy, "peptide_row": rows[peptide]}
            | {"offset": evidence.offset[used], "weight": weight[used]}
            | {"disputed": np.isin(peptide, clusters.disputed)}
        )
        held = pairs["alternative"] = alternatives_held(peptides, located.mapping, proteins, pairs)
        own_length = evidence.length[used]
        own_length[held != ""] = list(map(len, held[held != ""]))
        # A sequence that is also the alternative of another counts once.
        stretch = (proteins.start[protein] + evidence.offset[used]) << 16 | own_length
        distinct = protein[np.unique(stretch, return_index=True)[1]]
        repeats = located.group_places.repeats(rows[peptide], protein)
        unique = protein[evidence.proteins[used] == 1]
        columns = {
            "peptides": np.bincount(distinct, minlength=len(proteins))[heads],
            "unique_peptides": np.bincount(unique, minlength=len(proteins))[heads],
            "coverage": _coverage(pairs, own_length, repeats, proteins)[heads],
            "contaminant": _contaminants(own, peptide, protein, proteins)[heads],
            "lookalike_rows": _by_head(
                rows[clusters.disputed], clusters.owner[clusters.disputed], heads
            ),
        }
        tables.append(pd.DataFrame(_cluster_columns(clusters, proteins, decoy) | columns))
        evidence_tables.append(pairs)
    table = pd.concat(tables).sort_values("log10_e_value", kind="stable", ignore_index=True)
    return with_pfds(table, 1), pd.concat(evidence_tables, ignore_index=True)


def with_passing_peptides(
    clusters: pd.DataFrame, peptides: pd.DataFrame, mapping: Mapping, max_pfd: float
) -> pd.DataFrame:
    """Count the peptides of each head that pass by themselves. Weak ones can add up, too."""
    passes = is_written(peptides, max_pfd, decoys=True)
    peptide = owners_of(mapping.start)
    owners = (2 * mapping.protein + peptides["decoy"].to_numpy()[peptide])[passes[peptide]]
    heads = (2 * clusters["protein_row"] + clusters["decoy"]).to_numpy(np.int64)
    counts = np.bincount(owners, minlength=heads.max(initial=0) + 1)
    return clusters.assign(passing_peptides=counts[heads])


def _clusters(
    evidence: ProteinEvidence,
    mapping: Mapping,
    peptides: pd.DataFrame,
    rows: np.ndarray,
    proteins: Proteins,
    exposure: float,
    rule: str,
    lead: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Clusters:
    """`evidence` and `mapping` are for those rows of `peptides`."""
    if rule == "evd":
        from protid.protein.stouffer import stouffer_clusters

        return stouffer_clusters(evidence, mapping)
    if rule == "paper":
        return paper_clusters(evidence, mapping)
    judged = partial(
        parsimonious_clusters,
        evidence,
        mapping,
        proteins.lengths,
        exposure,
        proteins.contaminant,
        lead=lead,
        least_redundancy=proteins.redundancy,
    )
    clusters = judged()
    lookalikes = lookalike_evidence(clusters, evidence, peptides, rows, proteins, lead)
    return judged(lookalikes) if len(lookalikes.peptide) else clusters


def _holding(
    located: Located, rows: np.ndarray, length: np.ndarray, proteins: Proteins
) -> np.ndarray:
    """For each protein: 1 if it holds one of those peptides, and 2 if between the enzyme's cuts.

    That counts only in a semi-specific search.
    """
    holders, holding = located.mapping.of(rows).protein, np.zeros(len(proteins), np.int8)
    holding[holders] = 1
    if located.yielding.is_semi_specific:
        holding[holders[located.loose_ends(rows, length[rows], proteins) == 0]] = 2
    return holding


def _lead(
    proteins: Proteins, holding: np.ndarray, members: np.ndarray, heads: np.ndarray
) -> np.ndarray:
    """Between equal entries, the one with the better `holding` of a passing sequence leads."""
    leads = proteins.lead(members, heads)
    tied = np.flatnonzero((leads == 0) & (holding[members] > holding[heads]))
    leads[tied] = proteins.lead(heads[tied], members[tied]) == 0
    return leads


def _coverage(
    pairs: pd.DataFrame,
    length: np.ndarray,
    repeats: tuple[np.ndarray, np.ndarray],
    proteins: Proteins,
) -> np.ndarray:
    """For each protein, the share of its residues in any place of its evidence."""
    pair = np.append(np.arange(len(pairs)), repeats[0])
    protein = pairs["protein_row"].to_numpy()[pair]
    first = proteins.start[protein] + np.append(pairs["offset"], repeats[1])
    # A further place may be that of a shorter alternative.
    length = np.minimum(length[pair], proteins.start[protein + 1] - 1 - first)
    covered = np.zeros(len(proteins.residues), dtype=np.bool_)
    covered[expand_ranges(first, length)[1]] = True
    return np.diff(np.searchsorted(np.flatnonzero(covered), proteins.start)) / proteins.lengths


def _contaminants(
    mapping: Mapping, peptide: np.ndarray, protein: np.ndarray, proteins: Proteins
) -> np.ndarray:
    """For each protein, whether it is a contaminant or contaminants yield most of its evidence."""
    flags = proteins.contaminant[mapping.protein]
    is_flagged = np.bincount(owners_of(mapping.start), flags, len(mapping.start) - 1) > 0
    majority = np.bincount(protein, np.where(is_flagged[peptide], 1, -1), len(proteins)) > 0
    return proteins.contaminant | majority


def _cluster_columns(clusters: Clusters, proteins: Proteins, decoy: bool) -> dict[str, Any]:
    heads, count = clusters.heads, len(proteins)
    members = np.flatnonzero((clusters.head_of >= 0) & (clusters.head_of != np.arange(count)))
    members = members[np.argsort(clusters.head_of[members], kind="stable")]
    member_start = starts_of(np.bincount(clusters.head_of[members], minlength=count)[heads])
    decoys = np.full(len(heads), decoy)
    return {
        "protein": joined_names(np.arange(len(heads) + 1), heads, decoys, proteins),
        "description": pd.array([proteins.descriptions[x] for x in heads.tolist()], dtype="str"),
        "members": joined_names(member_start, members, decoys, proteins),
        "length": proteins.lengths[heads],
        "log10_p_value": clusters.log_p[heads] / LN_10,
        "log10_e_value": clusters.log_e[heads] / LN_10,
        "tests": float(clusters.tests),
        "decoy": decoys,
        "protein_row": heads,
        "member_rows": _by_head(members, clusters.head_of[members], heads),
    }


def _by_head(rows: np.ndarray, head_of: np.ndarray, heads: np.ndarray) -> pd.Series:
    """For each of the ascending `heads`, an array of its `rows`."""
    order = np.argsort(head_of, kind="stable")
    first, last = np.searchsorted(head_of[order], [heads, heads + 1]).tolist()
    rows = rows[order]
    return pd.Series([rows[x:y] for x, y in zip(first, last, strict=True)], dtype=object)
