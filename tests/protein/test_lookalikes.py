import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pyteomics.mass import std_aa_mass
from stored_matches import findings_of, tables_of

from protid.basics.ragged import owners_of, starts_of
from protid.digest.proteins import Proteins
from protid.protein.lookalikes import find_lookalikes
from protid.report.spectral_counts import spectral_counts
from protid.store.strings import as_bytes

A, B, C = "AEFHSTVWK", "GDNQYMAER", "SSTDEFGHK"


def stretches(protein, length):
    """Every way to lay a peptide along a protein. It may overhang an end or a stop codon."""
    for part in protein.replace("I", "L").split("*"):
        padded = " " * length + part + " " * length
        yield from (padded[at : at + length] for at in range(len(part) + length))


def resembles(peptide, stretch, shifted):
    if not shifted:
        return all(x == y or x + y == "DN" for x, y in zip(peptide, stretch, strict=True))
    ours, theirs = (text.replace("N", "D") for text in (peptide, stretch))
    if not any(ours[at : at + 4] == theirs[at : at + 4] for at in range(len(ours) - 3)):
        return False

    def same(part):
        ours, theirs = (sum(std_aa_mass.get(x, 0) for x in y[part]) for y in (peptide, stretch))
        return abs(ours - theirs) < 0.01

    sites = len(peptide) - 1
    shared = sum(same(slice(at)) or same(slice(at, None)) for at in range(1, sites + 1))
    return shared >= 4 + 0.75 * (sites - 4)


@given(
    sequences=st.lists(st.text("GGGNDIL*", min_size=1, max_size=40), min_size=2, max_size=3),
    peptides=st.lists(st.tuples(st.text("GGNDL", min_size=5, max_size=10), st.booleans())),
)
@example(["G", "DGGNGIGGLND*GG"], [("GGDGLGG", False), ("GGNGLGGLDN", True), ("GLNDL", True)])
def test_lookalikes_are_those_of_a_comparison_at_every_place(sequences, peptides):
    residues = np.frombuffer(f"*{'*'.join(sequences)}*".encode(), np.uint8).copy()
    start = starts_of(np.array([len(x) + 1 for x in sequences])) + 1
    proteins = Proteins(sequences, sequences, np.zeros(len(sequences), bool), start, residues, [])
    shifted, found = np.array([x for _, x in peptides], bool), np.arange(1, len(sequences))
    alike = find_lookalikes(*as_bytes([x for x, _ in peptides]), shifted, proteins, found)
    assert list(zip(owners_of(alike.start), alike.protein, strict=True)) == [
        (number, row)
        for number, (peptide, is_shifted) in enumerate(peptides)
        for row in found
        if any(resembles(peptide, x, is_shifted) for x in stretches(sequences[row], len(peptide)))
    ]


def shifted(peptide):
    return {"peptide": peptide, "mass_shift_da": 119.9713}


def clusters(folder, real, other, matches, **settings):
    table = tables_of(folder, {"real": real, "other": other}, matches, **settings)["proteins"]
    return table.set_index("protein")


@pytest.mark.parametrize(
    ("in_real", "match", "is_explained"),
    [
        ("GYLYEQDAR", "YLYEQDAR", True),  # a cut that the enzyme did not make
        ("YLYEQNAR", "YLYEQDAR", True),  # a deamidation
        ("YLYEQDAR", "YLYEQNAR", False),
        ("YLYEQEAR", "YLYEQDAR", False),
        ("YLYEQEAR", shifted("Y[+119.9713]LYEQDAR"), True),  # another shift, or two
        ("YWYEQEAR", shifted("Y[+119.9713]LYEQDAR"), False),
    ],
)
def test_a_found_protein_explains_what_looks_like_its_own(tmp_path, in_real, match, is_explained):
    in_other = "YLYEQDAR" if isinstance(match, dict) else match
    table = clusters(tmp_path, f"MK{A}{B}{in_real}GG", f"MK{in_other}GG", [A, B, match])
    assert table["members"].to_dict() == (
        {"real": "other"} if is_explained else {"real": "", "other": ""}
    )


def test_a_lookalike_counts_for_the_turn_but_is_no_evidence(tmp_path):
    """The other protein is the more significant, on a shared peptide and the lookalike."""
    proteins = f"MK{A}{B}YLYEQNARGG", f"MK{A}YLYEQDARGG"
    own = [A, {"peptide": B, "log10_e_value": -6.0}]
    table = clusters(tmp_path, *proteins, [*own, "YLYEQDAR"])
    assert table["members"].to_dict() == {"real": "other"}
    (tmp_path / "without").mkdir()
    without = clusters(tmp_path / "without", *proteins, own)
    assert table.loc["real", "peptides"] == 2
    # The share of the database depends a little on how many peptides are shared.
    assert table.loc["real", "log10_e_value"] == pytest.approx(
        without.loc["real", "log10_e_value"], abs=0.3
    )


def test_a_protein_that_does_not_pass_claims_no_lookalike(tmp_path):
    matches = [{"peptide": A, "log10_e_value": -2.0}, "YLYEQDAR"]
    table = clusters(tmp_path, f"MK{A}YLYEQNARGG", "MKYLYEQDARGG", matches, max_pfd=1)
    assert table["members"].to_dict() == {"other": "", "real": ""}


def test_a_protein_with_a_peptide_of_its_own_or_its_own_terminus_stays(tmp_path):
    real = f"MK{A}{B}GYLYEQDARGG"
    assert len(clusters(tmp_path, real, f"MKYLYEQDAR{C}", [A, B, "YLYEQDAR", C])) == 2
    acetyl = {"modifications": {"variable": ["Acetyl (Protein N-term)"]}}
    assert (
        len(clusters(tmp_path, real, "MYLYEQDARGG", [A, B, "[UNIMOD:1]-YLYEQDAR"], **acetyl)) == 2
    )
    assert len(clusters(tmp_path, real, "MYLYEQDARGG", [A, B, "YLYEQDAR"], **acetyl)) == 1


WEAK = shifted("Y[+119.9713]LYEQDAR") | {"log10_e_value": -5.0}


@pytest.mark.parametrize(
    ("shared", "matches", "is_explained"),
    [
        (A, [WEAK], True),
        ("", [WEAK], False),
        (A, [WEAK | {"log10_e_value": -9.0}], False),
        (A, [WEAK, {"peptide": "YLYEQDAR", "log10_e_value": -4.0}], False),
    ],
)
def test_weak_shifted_peptides_alone_do_not_part_a_protein_from_a_relative(
    tmp_path, shared, matches, is_explained
):
    table = clusters(tmp_path, f"MK{A}{B}{C}GG", f"MK{shared}YLYEQDARGG", [A, B, C, *matches])
    assert table["members"].to_dict() == (
        {"real": "other"} if is_explained else {"real": "", "other": ""}
    )


def test_a_lookalike_that_overlaps_a_better_one_is_claimed_too(tmp_path):
    matches = [A, B, C, "YLYEQDAR", {"peptide": "YLYEQDARGGK", "log10_e_value": -9.0}]
    table = clusters(tmp_path, f"MK{A}{B}{C}GYLYEQDARGGK", "MKYLYEQDARGGK", matches)
    assert table["members"].to_dict() == {"real": "other"}


def test_a_lookalike_adds_to_the_amount_of_neither_protein(tmp_path):
    proteins = {"real": f"MK{A}{B}GYLYEQDARGG", "other": f"MKYLYEQDAR{C}"}
    findings = findings_of(tmp_path, proteins, [A, B, "YLYEQDAR", C])
    claimants = dict(zip(findings.peptides["sequence"], findings.claimants(), strict=True))
    assert claimants == {A: 0, B: 0, "YLYEQDAR": -1, C: 1}
    assert spectral_counts(findings)["spectral_count"].tolist() == [2, 1]


@pytest.mark.parametrize(
    ("in_real", "name", "head"),
    [
        ("YLYEQNAR", "real_N60D", "real"),
        ("YLYEQEAR", "real_E60D", "real_E60D"),  # the peptide does show this variant
        ("YLYEQNAR", "paralogue", "paralogue"),
    ],
)
def test_a_whole_variant_does_not_head_its_protein_by_a_lookalike(tmp_path, in_real, name, head):
    proteins = {"real": f"MK{A}{B}{in_real}{'G' * 60}", name: f"MK{A}{B}YLYEQDAR{'G' * 60}"}
    tables = tables_of(tmp_path, proteins, [A, B, "YLYEQDAR"])
    assert tables["proteins"]["protein"].tolist() == [head]
    flags = tables["peptides"].set_index("sequence")["lookalike_of"].fillna("")
    assert flags["YLYEQDAR"] == ("real" if head == "real" else "")
