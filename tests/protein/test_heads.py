import numpy as np
import pytest
from stored_matches import findings_of, tables_of, unrelated

from protid.report.variant_stretches import variant_stretches
from protid.tasks.quantify import _present_heads

A, B, C, D, E = "AAGDEFHNQK", "GGSTVWYAEK", "DDEHNQSTVR", "FFWYAGDEHR", "HHNQGASTEK"
PADDING = "WWWWWWWWWWWWWWWWWWWWK"


def heads(tables):
    return dict(zip(tables["proteins"]["protein"], tables["proteins"]["members"], strict=True))


@pytest.mark.parametrize(
    ("own", "expected"),
    [("", {"one": "both", "two": ""}), (E, {"both": "", "one": "", "two": ""})],
)
def test_a_protein_whose_peptides_other_heads_hold_between_them_is_no_head(tmp_path, own, expected):
    proteins = {"both": A + B + own, "one": A + C, "two": B + D, "other": PADDING * 50}
    matches = [{"peptide": x, "log10_e_value": -30.0} for x in (A, B, own) if x] + [C, D]
    found = heads(tables_of(tmp_path, proteins, matches))
    assert found.keys() == expected.keys()
    assert "".join(found.values()) == "".join(expected.values())


@pytest.mark.parametrize(
    ("better", "worse"),
    [
        ("tr|A1|A1_HUMAN Whole", "tr|A2|A2_HUMAN Part (Fragment)"),
        ("sp|P1|X_HUMAN", "tr|A2|A2_HUMAN"),
        ("sp|P1|X_HUMAN", "sp|P1-2|X_HUMAN Isoform 2"),
    ],
)
def test_the_better_entry_heads_unless_the_other_has_a_peptide_of_its_own(tmp_path, better, worse):
    proteins = {better: A + B + PADDING * 5, worse: A + B + C, "other": PADDING * 50}
    first, second = better.split()[0], worse.split()[0]
    assert heads(tables_of(tmp_path, proteins, [A, B])) == {first: second}
    assert heads(tables_of(tmp_path, proteins, [A, B, C])) == {second: first}


def test_the_best_of_several_entries_heads_and_another_organisms_does_not(tmp_path):
    proteins = {
        "tr|A3|A3_HUMAN Part (Fragment)": A + B,
        "tr|A2|A2_HUMAN": A + B + PADDING,
        "sp|P1-2|X_HUMAN": A + B + PADDING * 2,
        "sp|P2|X_MOUSE": A + B + PADDING * 3,
    }
    assert list(heads(tables_of(tmp_path, proteins, [A, B]))) == ["sp|P1-2|X_HUMAN"]


def test_a_peptide_names_the_protein_that_claimed_it_as_a_lookalike(tmp_path):
    proteins = {"whole": A + B + "SS" + C, "window": C, "other": PADDING * 50}
    peptides = tables_of(tmp_path, proteins, [A, B, C])["peptides"].set_index("sequence")
    assert peptides.loc[C, ["proteins", "lookalike_of"]].tolist() == ["window", "whole"]
    assert peptides.loc[A, "lookalike_of"] == ""


def test_an_entry_that_is_too_long_to_pass_leaves_the_cluster_to_its_fragment(tmp_path):
    part = "tr|A2|A2_HUMAN Part (Fragment)"
    proteins = {"sp|P1|X_HUMAN": A + B + unrelated(4200), part: A + B, "other": unrelated(1050, 1)}
    matches = [{"peptide": x, "log10_e_value": -2.2} for x in (A, B)]
    assert heads(tables_of(tmp_path, proteins, matches)) == {"tr|A2|A2_HUMAN": "sp|P1|X_HUMAN"}


def test_stored_quantities_follow_a_cluster_to_its_new_head(tmp_path):
    old, new = "tr|A2|A2_HUMAN", "sp|P1|X_HUMAN"
    proteins = {old: A + B, new: A + B + PADDING, "other": PADDING * 50}
    assert _present_heads({old, "gone"}, findings_of(tmp_path, proteins, [A, B])) == {old: new}


def test_the_stretch_about_a_variant_heads_only_with_a_peptide_of_its_own(tmp_path):
    proteins = {
        "whole": A + B + C + D + PADDING * 5,
        "variant": A + B + E,
        "other": unrelated(1200),
    }
    assert heads(tables_of(tmp_path, proteins, [A, B])) == {"whole": "variant"}
    assert heads(tables_of(tmp_path, proteins, [A, B, E])) == {"variant": "whole"}


def test_a_small_protein_does_not_yield_to_a_large_one_that_only_shares_a_peptide(tmp_path):
    proteins = {"large": A + PADDING * 5, "small": A + B + C, "other": unrelated(1200)}
    assert heads(tables_of(tmp_path, proteins, [A])) == {"small": "large"}


def test_stretches_of_two_lengths_leave_the_head_that_there_would_be_without_them(tmp_path):
    whole = C + A + B + D + unrelated(200)
    proteins = {"sp|P1-2|X_HUMAN": whole, "sp|P1|X_HUMAN": whole + E, "other": unrelated(3000, 1)}
    proteins |= {"short": A + "W", "long": C + A + B[:-1] + "W"}
    assert list(heads(tables_of(tmp_path, proteins, [A]))) == ["sp|P1|X_HUMAN"]
    proteins = {"ENSP1": whole, "sp|Q1|X_BOVIN": whole + E, "short": A + "W"}
    assert list(heads(tables_of(tmp_path, proteins, [A]))) == ["ENSP1"]


@pytest.mark.parametrize(
    ("holder", "other", "head"), [("b", "a", 0), ("tr|A1|A1_HUMAN", "sp|P1|X_HUMAN", 1)]
)
def test_of_equal_entries_the_one_with_the_reported_sequence_heads(tmp_path, holder, other, head):
    swapped = "AAGEDFHNQK"
    proteins = {holder: A + PADDING, other: swapped, "filler": unrelated(2000)}
    found = heads(tables_of(tmp_path, proteins, [{"peptide": A, "alternatives": swapped}]))
    assert found == {(holder, other)[head]: (other, holder)[head]}


def test_a_passing_peptide_of_little_weight_counts_among_its_proteins_peptides(tmp_path):
    weak = {"peptide": B, "log10_e_value": -3.5, "prior_weight": 1e-4}
    table = tables_of(tmp_path, {"one": A + B, "filler": unrelated(2000)}, [A, weak])["proteins"]
    assert table[["peptides", "passing_peptides"]].to_numpy().tolist() == [[2, 2]]


@pytest.mark.parametrize("at", [0, 12, 24])
def test_a_variants_stretch_beside_its_protein_draws_a_warning(tmp_path, at):
    whole = A + B + unrelated(200, 2)
    stretch = whole[60 : 60 + at] + "W" + whole[61 + at : 85]
    proteins = {"whole": whole, "variant": stretch, "small": unrelated(40, 3), "x": unrelated(2000)}
    database = findings_of(tmp_path, proteins, [A]).database

    def warnings(*names):
        return variant_stretches(database, np.array([database.names.index(x) for x in names]))

    [warning] = warnings("whole", "variant", "small")
    assert warning.startswith("1 of the 3 clusters") and "variants are: variant." in warning
    assert warnings("variant", "small") == warnings("whole") == []


SEMI = {"digest": {"specificity": "semi"}}


def test_a_protein_that_yields_a_peptide_specifically_heads_one_that_needs_a_free_end(tmp_path):
    proteins = {"cut": B + A + PADDING, "loose": "GA" + A, "other": unrelated(2000)}
    assert heads(tables_of(tmp_path, proteins, [A], **SEMI)) == {"cut": "loose"}
    proteins["loose"] += C
    assert heads(tables_of(tmp_path, proteins, [A, C], **SEMI)) == {"loose": "cut"}


def test_peptides_with_a_free_terminus_have_a_pfd_of_their_own(tmp_path):
    proteins = {"one": A + B + C + D, "two": "GK" + D[2:], "other": unrelated(2000)}
    weak = {"peptide": C[:-2], "log10_e_value": -3.0}
    matches = [A, B, B[1:], D[2:], weak]
    table = tables_of(tmp_path, proteins, matches, **SEMI)["peptides"].set_index("sequence")
    assert table["free_terminus"].to_dict() == {A: "", B: "", B[1:]: "N", D[2:]: "", C[:-2]: "C"}
    expected = 10 * 1e-3  # false matches among ten spectra
    assert table.loc[C[:-2], ["pfd", "free_terminus_pfd"]].tolist() == pytest.approx(
        [expected / 5, expected / 2]
    )
    assert np.isnan(table.loc[A, "free_terminus_pfd"])
    assert "free_terminus" not in tables_of(tmp_path, proteins, [A])["peptides"]
