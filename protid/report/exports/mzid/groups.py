"""protid's clusters as mzIdentML's protein groups.

The words differ: a protid cluster is a *group* there, and groups that share a peptide form one of
its *clusters*.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from protid.basics.ragged import owners_of
from protid.protein.peptides import stored_matches
from protid.report.exports.mzid.params import COUNT, cv_param
from protid.report.exports.parts import vocabulary as terms
from protid.report.exports.parts.lines import power_of_ten
from protid.report.exports.parts.queries import records
from protid.report.findings import Findings

ProteinKey = tuple[int, bool]  # its row in the database, and whether it is the decoy


def supporting_matches(findings: Findings) -> pd.DataFrame:
    """The best match of each listed protein none of whose matches pass on their own.

    Weak matches can add up to a significant protein, and the format lets no protein go without one.
    Nor may a file be empty, so a run that identified nothing gives its best match.
    """
    listed = findings.written(findings.proteins)
    peptide = owners_of(findings.mapping.start)
    protein = 2 * findings.mapping.protein + findings.peptides["decoy"].to_numpy()[peptide]
    wanted = [2 * row + decoy for cluster in records(listed) for row, decoy in _proteins(cluster)]
    passing = findings.places_of(findings.psms)
    is_decoy = findings.psms["decoy"].to_numpy(bool)[owners_of(passing.start)]
    lacking = np.setdiff1d(wanted, 2 * passing.protein + is_decoy)
    distinct, first = np.unique(protein, return_index=True)  # peptides are best first
    best = peptide[first[np.isin(distinct, lacking)]]
    if len(best) + len(findings.psms) == 0:
        best = np.flatnonzero(~findings.peptides["decoy"])[:1]
    if len(best) == 0:
        return findings.psms[:0]
    rows = np.unique(findings.peptides["match_row"].iloc[best])
    stored = stored_matches(findings.files, findings.all_matches, rows)
    return findings.completed(stored).sort_values("log10_e_value", kind="stable")


def protein_groups(findings: Findings, matches: pd.DataFrame) -> Iterator[str]:
    """`matches` have the numbers by which the file knows them and their forms: `item`, `form`."""
    items: dict[int, list[int]] = defaultdict(list)
    forms: dict[ProteinKey, list[int]] = defaultdict(list)
    columns = (
        matches[name].tolist() for name in ("item", "form", "peptide_row", "decoy", "places")
    )
    peptide_of = {}
    for item, form, peptide_row, decoy, places in zip(*columns, strict=True):
        if form not in items:
            peptide_of[form] = peptide_row
            for place in places:
                forms[place.protein_row, decoy].append(form)
        items[form].append(item)

    # The format has no way to list a protein that holds only an alternative to a matched peptide.
    listed = records(findings.written(findings.proteins))
    groups = [group for group in listed if any(forms[protein] for protein in _proteins(group))]
    peptides = [
        {peptide_of[form] for protein in _proteins(group) for form in forms[protein]}
        for group in groups
    ]
    clusters = _linked(peptides, len(findings.peptides))
    yield '<ProteinDetectionList id="groups">'
    for number, (group, cluster) in enumerate(zip(groups, clusters, strict=True), 1):
        yield f' <ProteinAmbiguityGroup id="group_{number}">'
        yield from _hypotheses(group, forms, items)
        yield (
            f"  {cv_param(terms.GROUP_PASSES, 'true')}{cv_param(terms.CLUSTER, cluster)}"
            f"{cv_param(terms.GROUP_P_VALUE, power_of_ten(group.log10_p_value))}"
            f"{cv_param(terms.GROUP_E_VALUE, power_of_ten(group.log10_e_value))}"
            f"{cv_param(terms.GROUP_Q_VALUE, f'{group.pfd:.6g}')}"
        )
        yield " </ProteinAmbiguityGroup>"
    yield f" {cv_param(terms.GROUP_COUNT, len(groups), COUNT)}"
    yield f" {cv_param(terms.CLUSTER_COUNT, len(set(clusters)))}"
    yield "</ProteinDetectionList>"


def sequence_id(protein_row: int, decoy: bool) -> str:
    return f"{'decoy' if decoy else 'protein'}_{protein_row}"


def evidence_id(form: int, protein_row: int) -> str:
    return f"evidence_{form}_{protein_row}"


def _proteins(group: Any) -> list[ProteinKey]:
    return [(row, group.decoy) for row in [group.protein_row, *group.member_rows.tolist()]]


def _hypotheses(
    group: Any, forms: dict[ProteinKey, list[int]], items: dict[int, list[int]]
) -> Iterator[str]:
    head, *members = (protein for protein in _proteins(group) if forms[protein])
    for protein in (head, *members):
        yield (
            f'  <ProteinDetectionHypothesis id="hypothesis_{sequence_id(*protein)}" '
            f'dBSequence_ref="{sequence_id(*protein)}" passThreshold="true">'
        )
        for form in forms[protein]:
            references = "".join(
                f'<SpectrumIdentificationItemRef spectrumIdentificationItem_ref="item_{item}"/>'
                for item in items[form]
            )
            yield (
                f'   <PeptideHypothesis peptideEvidence_ref="{evidence_id(form, protein[0])}">'
                f"{references}</PeptideHypothesis>"
            )
        # A member with just the head's peptides cannot be told from it, so it leads too.
        role = terms.LEADING if forms[protein] == forms[head] else terms.NON_LEADING
        yield f"   {cv_param(role)}"
        if protein == head:
            coverage = cv_param(terms.COVERAGE, f"{100 * group.coverage:.3f}")
            own = protein[0] == group.protein_row
            yield f"   {cv_param(terms.REPRESENTATIVE)}{coverage if own else ''}"
        yield "  </ProteinDetectionHypothesis>"


def _linked(peptides: list[set[int]], peptide_count: int) -> list[int]:
    """A number from 1 for each group, the same for groups that shared peptides connect."""
    if not peptides:
        return []
    group = np.repeat(np.arange(len(peptides)), [len(own) for own in peptides])
    peptide = len(peptides) + np.array([row for own in peptides for row in own], dtype=np.int64)
    nodes = len(peptides) + peptide_count
    links = coo_array((np.ones(len(group)), (group, peptide)), shape=(nodes, nodes))
    component = connected_components(links, directed=False)[1][: len(peptides)]
    return (pd.factorize(component)[0] + 1).tolist()
