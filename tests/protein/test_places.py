import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stored_matches import findings_of, tables_of, unrelated

from protid.basics.ragged import starts_of
from protid.digest.enzymes import combine_enzymes
from protid.digest.proteins import Proteins
from protid.protein.places import ANY_ENDS, Yielding, locate
from protid.report.exports.mzid.groups import supporting_matches

A, B, C, D = "AEFHSTVWK", "GDNQYMAER", "SSTDEFGHK", "VVEENNQQR"


@pytest.fixture
def tables(tmp_path):
    return lambda *arguments, **settings: tables_of(tmp_path, *arguments, **settings)


def cells(table, *columns):
    return table[list(columns)].to_numpy().tolist()


@given(
    sequences=st.lists(st.text("MKLIP*", min_size=1, max_size=25), min_size=1, max_size=4),
    peptide=st.text("MKLP", min_size=1, max_size=3),
    missed=st.integers(0, 1),
    loose=st.integers(0, 1),
)
def test_places_are_those_that_a_digest_gives(sequences, peptide, missed, loose):
    held, yielded = [], []
    for row, text in enumerate(sequences):
        cuts = {x.start() for x in re.finditer(r"(?<=[KL])(?=[^P*])", text)}
        starts = cuts | {x.start() - 1 for x in re.finditer(r"(?<=\*)|(?<=\*M)", f"*{text}")}
        ends = cuts | {x.start() for x in re.finditer(r"\*|$", text)}
        for first in (x.start() for x in re.finditer(f"(?={peptide})", text.replace("I", "L"))):
            last = first + len(peptide)
            held.append((row, first))
            inside = sum(first < cut < last for cut in cuts)
            if (first not in starts) + (last not in ends) <= loose and inside <= missed:
                yielded.append((row, first))
    residues = np.frombuffer(f"*{'*'.join(sequences)}*".encode(), np.uint8).copy()
    start = starts_of(np.array([len(x) + 1 for x in sequences])) + 1
    proteins = Proteins(sequences, sequences, np.zeros(len(sequences), bool), start, residues, [])
    table = pd.DataFrame(
        {"alternatives": "", "alternative_targets": "", "ends": ANY_ENDS}, index=[peptide]
    )
    yielding = Yielding(combine_enzymes(["[KL]|{P}"]).cuts, missed, loose, None, True)
    places = locate(table, proteins, yielding).places
    assert sorted(zip(places.protein, places.offset, strict=True)) == (yielded or held)


def test_only_a_protein_that_the_enzyme_can_cut_counts_unless_the_enzyme_is_not_to_matter(tables):
    proteins = {"cannot": f"G{A}", "yields GN=Y": f"GGGGK{A}GGGGGG"}
    found = tables(proteins, [A])
    assert cells(found["peptides"], "proteins", "genes", "start", "end") == [
        ["yields", "Y", "6", "14"]
    ]
    assert cells(found["proteins"], "protein", "members", "genes", "length") == [
        ["yields", "", "Y", 20]
    ]
    for settings in ({"method": "paper"}, {"engine": "Comet"}, {"digest": {"specificity": "semi"}}):
        assert cells(tables(proteins, [A], **settings)["psms"], "proteins", "start") == [
            ["cannot;yields", "2;6"]
        ]


@pytest.mark.parametrize("method", ["protid", "paper"])
def test_place_and_coverage_come_from_the_repeats_that_can_be_cut(tables, method):
    found = tables({"p": f"G{A}{A}GGR{A}"}, [A], method=method)
    assert cells(found["psms"], "start", "end") == [["11", "19"]]
    assert found["proteins"]["coverage"][0] == 18 / 31


def test_a_terminal_modification_rules_out_the_proteins_that_cannot_carry_it(tables):
    proteins = {"first": f"M{A}{B}", "inner": f"K{A}GG", "last": f"GGGGK{A}"}
    settings = {"modifications": {"variable": ["Acetyl (Protein N-term)", "-1 (Protein C-term)"]}}
    acetylated, by_chance = f"[UNIMOD:1]-{A}", {"peptide": A, "log10_e_value": -0.5}
    assert (
        tables(proteins, [acetylated, by_chance], **settings)["peptides"]["proteins"][0] == "first"
    )
    found = tables(proteins, [acetylated, f"{A}-[-1]", A], **settings)
    assert found["psms"]["proteins"].tolist() == ["first", "last", "first;inner;last"]
    assert found["psms"]["start"].tolist() == ["2", "6", "2;2;6"]
    always = {"fixed": ["Acetyl (Protein N-term)"]}
    assert tables(proteins, [A], modifications=always)["psms"]["proteins"][0] == "inner;last"


def test_peptides_are_spelt_as_in_their_head(tables):
    proteins = {"absent": "GGKALMIDEFRGG", "present": f"{A}AIMLDEFR{B}"}
    found = tables(proteins, [A, B, "ALM[UNIMOD:35]IDEFR"])
    assert cells(found["psms"], "peptide", "sequence")[2] == ["AIM[UNIMOD:35]LDEFR", "AIMLDEFR"]
    assert "AIMLDEFR" in found["peptides"]["sequence"].tolist()


@pytest.mark.parametrize("enzyme, counted, missed", [("chymotrypsin", 2, 1), ("trypsin", 0, 0)])
def test_missed_cleavages_follow_the_spelling(tables, enzyme, counted, missed):
    proteins = {"absent": "GGKFALMLDEYGG", "present": "GGKFALMIDEYAGHHSTW"}
    matches = [{"peptide": "ALMLDEY", "missed_cleavages": counted}, "AGHHSTW"]
    found = tables(proteins, matches, digest={"enzyme": enzyme})["psms"]
    assert cells(found, "sequence", "missed_cleavages")[0] == ["ALMIDEY", missed]


@pytest.mark.parametrize("name", ["a", "z"])
def test_a_cluster_is_a_contaminant_by_its_evidence_not_by_the_order_of_names(tables, name):
    proteins = {"contam_1": A + B, f"{name}1": A + B, "contam_2": C, f"{name}2": C + D + "WWHHEEK"}
    found = tables(proteins, [A, B, C, D, "WWHHEEK"])["proteins"].sort_values("protein")
    assert cells(found, "protein", "contaminant") == [[f"{name}1", True], [f"{name}2", False]]


def test_a_cluster_of_weak_peptides_shows_that_none_passes(tables):
    weak = [{"peptide": x, "log10_e_value": -2.1} for x in (B, C, D)]
    proteins = {"strong": A, "weak": B + C + D, "other": unrelated(3000)}
    found = tables(proteins, [A, *weak], max_pfd=0.005)["proteins"].sort_values("protein")
    assert cells(found, "peptides", "passing_peptides") == [[1, 1], [3, 0]]


def test_the_evidence_of_a_peptide_goes_to_the_proteins_of_its_alternatives_too(tables):
    swapped = "EAFHSTVWK"
    proteins = {"copy": f"{swapped}GGGGGG", "native": A + B}
    alone = tables(proteins, [swapped, B])["proteins"]
    assert sorted(alone["protein"]) == ["copy", "native"]
    found = tables(proteins, [{"peptide": swapped, "alternatives": A}, B])
    assert cells(found["proteins"], "protein", "members", "peptides") == [["native", "copy", 2]]
    for name in ("psms", "peptides"):
        assert cells(found[name], "proteins", "alternatives")[0] == ["copy", A]


def test_a_protein_that_a_weak_peptide_sets_apart_stays_in_the_cluster_of_its_strong_one(tables):
    weak = [{"peptide": B, "log10_e_value": -2.0}, {"peptide": C, "log10_e_value": -1.9}]
    proteins = {"lucky": A + B, "real": A + C, "other": "WHW" * 50}
    assert cells(tables(proteins, [A, *weak], max_pfd=1)["proteins"], "protein", "members") == [
        ["lucky", "real"]
    ]
    assert tables(proteins, [A, B, C])["proteins"]["members"].tolist() == ["", ""]


def test_of_equals_the_head_is_the_one_that_also_explains_an_overlapping_peptide(tables):
    proteins = {"a": f"GGR{A}", "b": f"DDK{A}"}
    found = tables(proteins, [A, {"peptide": f"DDK{A}", "log10_e_value": -9.0}])["proteins"]
    assert cells(found, "protein", "members") == [["b", "a"]]


def test_a_protein_joins_the_cluster_that_it_could_stand_in_for(tables):
    proteins = {"first": A + B + C, "lesser": D, "paralogue": f"{A}{D}WHWHWH"}
    found = tables(proteins, [{"peptide": A, "log10_e_value": -15.0}, B, C, D])["proteins"]
    assert cells(found, "protein", "members") == [["first", ""], ["lesser", "paralogue"]]


def test_proteins_that_pass_on_weak_matches_alone_share_one_supporting_match(tmp_path):
    peptides = [f"{letter * 7}K" for letter in "ADEFGH"]
    weak = [{"peptide": x, "log10_e_value": -2.1 + n / 100} for n, x in enumerate(peptides)]
    proteins = {"one": "".join(peptides), "twin": "".join(peptides), "absent": "W" * 5000}
    findings = findings_of(tmp_path, proteins, weak)
    assert len(findings.psms) == 0
    assert supporting_matches(findings)["peptide"].tolist() == peptides[:1]


def test_a_peptide_that_passes_covers_its_protein_though_too_weak_to_be_evidence(tmp_path):
    rng = np.random.default_rng(0)
    peptides = ["".join(rng.choice(list("ADEFGLSTVY"), 9)) + "K" for _ in range(40)]
    # Of ten spectra, E = 0.03 passes among 40 peptides. The only protein's evidence ends at 0.01.
    matches = [*peptides[1:], {"peptide": peptides[0], "log10_e_value": np.log10(0.03)}]
    proteins = tables_of(tmp_path, {"only": "".join(peptides)}, matches)["proteins"]
    assert proteins[["peptides", "passing_peptides", "coverage"]].values.tolist() == [[40, 40, 1]]


def test_an_unspecific_search_reports_the_first_of_the_repeats(tables):
    found = tables({"p": f"GG{A}GG{A}"}, [A], digest={"specificity": "none"})
    assert cells(found["psms"], "start") == [["3"]]
