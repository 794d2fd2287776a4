import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from protid.basics.ragged import starts_of
from protid.digest.proteins import Proteins
from protid.protein import combine_log10_p
from protid.protein.evidence import evidence_by_protein
from protid.protein.mapping import BLOCK, Mapping, map_peptides
from protid.protein.paper import paper_clusters
from protid.protein.parsimony import log_compound_tail, parsimonious_clusters
from protid.protein.stouffer import stouffer_clusters
from protid.store.strings import as_bytes


def test_every_reference_case_of_equation_3(shared):
    cases = json.loads((shared / "paper" / "combination-cases.json").read_text())
    found = [combine_log10_p(case["evalues"], case["proteins_per_peptide"]) for case in cases]
    assert found == pytest.approx([case["log10_p"] for case in cases], abs=1e-6)


@given(st.lists(st.floats(1e-12, 1), min_size=1, max_size=30), st.integers(1, 50))
def test_equal_weights_give_fishers_formula(e_values, proteins):
    fisher = stats.gamma(len(e_values)).logsf(-np.log(e_values).sum()) / math.log(10)
    assert combine_log10_p(e_values, [proteins] * len(e_values)) == pytest.approx(fisher, abs=1e-6)


def test_distinct_weights_give_goods_formula():
    e_values, rates = np.array([0.01, 0.3, 0.002]), np.array([1, 2, 5])
    tau = np.prod(e_values ** (1 / rates))
    good = sum(tau**r * np.prod([s / (s - r) for s in rates if s != r]) for r in rates)
    assert combine_log10_p(e_values, rates) == pytest.approx(math.log10(good), abs=1e-8)


def test_combined_p_values_are_uniform_under_the_null():
    rng, rates = np.random.default_rng(0), [1, 1, 2, 3, 3, 40, 41]
    p_values = [10 ** combine_log10_p(rng.random(len(rates)), rates) for _ in range(3000)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("e_values", "proteins"), [([0], [1]), ([2], [1]), ([0.1], [0]), ([0.1], [1, 1])]
)
def test_equation_3_refuses_what_it_is_not_defined_for(e_values, proteins):
    with pytest.raises(ValueError, match="E-value"):
        combine_log10_p(e_values, proteins)


@given(
    st.lists(st.text("AILK", min_size=1, max_size=40), min_size=1, max_size=5),
    st.lists(st.text("AILK", min_size=1, max_size=9), max_size=12),
)
def test_mapping_equals_a_search_for_substrings(sequences, peptides):
    residues = np.frombuffer(f"*{'*'.join(sequences)}*".encode(), dtype=np.uint8).copy()
    start = starts_of(np.array([len(x) + 1 for x in sequences])) + 1
    proteins = Proteins(sequences, sequences, np.zeros(len(sequences), bool), start, residues, [])
    text = np.frombuffer("".join(peptides).encode(), dtype=np.uint8)
    mapping = map_peptides(text, starts_of(np.array([len(x) for x in peptides], int)), proteins)
    for number, peptide in enumerate(peptides):
        own = slice(*mapping.start[number : number + 2])
        offsets = [x.replace("I", "L").find(peptide.replace("I", "L")) for x in sequences]
        expected = [(protein, offset) for protein, offset in enumerate(offsets) if offset >= 0]
        assert list(zip(mapping.protein[own], mapping.offset[own], strict=True)) == expected


def test_mapping_finds_peptides_across_the_blocks_of_a_long_protein_in_either_case():
    sequence = "".join(np.random.default_rng(0).choice(list("ACDEFGHKLMNPQRSTVWY"), 3 * BLOCK))
    residues = np.frombuffer(f"*{sequence}*".encode(), dtype=np.uint8).copy()
    proteins = Proteins(["a"], [""], np.zeros(1, bool), np.array([1, len(residues)]), residues, [])
    offsets = list(range(len(sequence) - 11))
    peptides = [sequence[at : at + 12] for at in offsets]
    peptides[::2] = [peptide.lower() for peptide in peptides[::2]]
    assert map_peptides(*as_bytes(peptides), proteins).offset.tolist() == offsets


def evidence_of(peptides, protein_count=None, offsets=None):
    """`peptides` are (E-value, proteins) pairs, ten residues long, and apart by default."""
    counts = np.array([len(proteins) for _, proteins in peptides])
    protein = np.concatenate([sorted(proteins) for _, proteins in peptides])
    offsets = np.arange(len(peptides)) * 10 if offsets is None else np.array(offsets)
    mapping = Mapping(starts_of(counts), protein, np.repeat(offsets, counts))
    log_e, length = np.log([e for e, _ in peptides]), np.full(len(peptides), 10)
    return evidence_by_protein(mapping, log_e, length, protein_count or protein.max() + 1), mapping


def heads(peptides):
    return paper_clusters(*evidence_of(peptides)).head_of.tolist()


def test_paper_sharing_95_percent_of_the_lower_proteins_evidence_joins_a_cluster():
    own = [(1e-9, [0])] * 30
    assert heads(own + [(0.01, [0, 1])] * 19 + [(0.01, [1])]) == [0, 0]
    assert heads(own + [(0.01, [0, 1])] * 18 + [(0.01, [1])]) == [0, 1]


def test_paper_clustering_is_transitive():
    # Protein 2 shares nothing with protein 0, but follows protein 1 into its cluster.
    assert heads([(1e-9, [0])] * 5 + [(0.01, [0, 1])] * 19 + [(0.01, [1, 2])]) == [0, 0, 0]


def test_paper_a_later_reference_takes_a_protein_over():
    assert heads([(1e-9, [0])] * 3 + [(1e-9, [1])] * 2 + [(0.01, [0, 1, 2])]) == [0, 1, 1]


def test_paper_a_unique_peptide_under_1e_4_keeps_a_protein_out_of_any_cluster():
    common = [(1e-9, [0])] * 3 + [(0.01, [0, 1])] * 19
    assert heads([*common, (0.9e-4, [1])]) == [0, 1]
    assert heads([*common, (1.1e-4, [1])]) == [0, 0]


def test_paper_the_head_is_the_most_significant_protein_not_the_first():
    assert heads([(0.9, [0])] * 3 + [(1e-3, [0, 1])] * 2) == [1, 1]


def test_paper_a_protein_with_such_a_unique_peptide_is_never_a_member():
    clusters = paper_clusters(*evidence_of([(0.9e-4, [0])] + [(0.9, [0])] * 9 + [(1e-9, [0, 1])]))
    assert clusters.log_p[1] < clusters.log_p[0]
    assert clusters.head_of.tolist() == [0, 0]


def test_paper_ties_go_by_name_and_e_is_p_times_clusters():
    clusters = paper_clusters(*evidence_of([(0.01, [1, 2]), (0.02, [3]), (0.5, [3, 4])], 6))
    assert clusters.head_of.tolist() == [-1, 1, 1, 3, 3, -1]
    expected = [2 * 0.01, 2 * 10 ** combine_log10_p([0.02, 0.5], [1, 2])]
    assert np.exp(clusters.log_e[[1, 3]]) == pytest.approx(expected)


@pytest.mark.parametrize("mean", [0.001, 0.1])
@pytest.mark.parametrize("t", [0.01, 3, 40, 600])
def test_compound_tail_equals_the_plain_sum(t, mean):
    k = np.arange(1, 200)
    plain = np.logaddexp.reduce(stats.poisson(mean).logpmf(k) + stats.gamma(k).logsf(t))
    assert log_compound_tail(t, mean) == pytest.approx(plain, abs=1e-6)


@pytest.mark.parametrize("spectra", [100, 10_000, 300_000])
def test_protid_e_values_hold_on_noise_at_any_size_and_length(spectra):
    rng = np.random.default_rng(spectra)
    lengths = np.exp(rng.normal(6, 1, 2000)).astype(int) + 20
    seen = []
    for _ in range(20):
        count = rng.poisson(spectra)
        protein = rng.choice(len(lengths), count, p=lengths / lengths.sum())
        mapping = Mapping(np.arange(count + 1), protein, np.arange(count) * 10)
        evidence = evidence_by_protein(
            mapping, np.log(rng.random(count)), np.full(count, 10), len(lengths)
        )
        clusters = parsimonious_clusters(evidence, mapping, lengths, spectra)
        seen.append(np.sum(clusters.log_e[clusters.heads] <= math.log(10)))
    assert np.mean(seen) == pytest.approx(10, rel=0.2)


def test_protid_a_homologue_cannot_borrow_a_better_proteins_peptide():
    peptides = [(1e-9, [0]), (1e-9, [0, 1, 2]), (0.01, [1])]
    clusters = parsimonious_clusters(*evidence_of(peptides), np.full(3, 300), exposure=1)
    assert clusters.head_of.tolist() == [0, 1, 0]
    assert clusters.log_p[1] > math.log(1e-3)


def test_protid_overlapping_peptides_count_once():
    def log_p(offsets):
        evidence = evidence_of([(1e-6, [0]), (1e-4, [0])][: len(offsets)], offsets=offsets)
        return parsimonious_clusters(*evidence, np.full(1, 300), exposure=100).log_p[0]

    assert log_p([0, 2]) == log_p([0])
    assert log_p([0, 10]) < log_p([0]) - 1


def test_stouffer_takes_the_best_k_and_is_not_optimistic_on_noise():
    clusters = stouffer_clusters(*evidence_of([(1e-6, [0]), (1e-5, [0]), (3, [0])]))
    z = stats.norm.isf(-np.expm1([-1e-6, -1e-5])).sum() / math.sqrt(2)
    assert math.exp(clusters.log_p[0]) == pytest.approx(9 * stats.norm.sf(z), rel=1e-6)
    assert clusters.weight.tolist() == [1, 1, 0]
    rng = np.random.default_rng(0)
    noise = stouffer_clusters(
        *evidence_of([(e, [n // 5]) for n, e in enumerate(rng.exponential(size=10_000))])
    )
    assert 0 < np.mean(noise.log_p < math.log(0.05)) <= 0.05
