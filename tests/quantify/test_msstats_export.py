"""What MSstats and mzTab are given where a design has fractions, repeats, pools or paralogues."""

from types import SimpleNamespace

import pandas as pd
import pytest

from protid.quantify.advice import on_unnumbered_repeats
from protid.quantify.design import are_pools, default_design, with_reference
from protid.quantify.design_file import read_design
from protid.report.exports import msstats


def design_of(tmp_path, text, channels=("",)):
    (path := tmp_path / "design.csv").write_text(text.replace(" ", "\n"))
    files = list(dict.fromkeys(line.partition(",")[0] for line in text.split()[1:]))
    return flagged(read_design(path, files, list(channels)))


def flagged(design):
    return design.rows.assign(reference=design.rows["sample"].isin(design.reference.values()))


def ions_of(*rows):
    ions = pd.DataFrame(rows, columns=["file", "peptide", "intensity"])
    return ions.assign(protein="P", sequence=ions["peptide"], charge=2, source="ms2")


def exported(tmp_path, design, ions, shared=()):
    findings = SimpleNamespace(
        tables={"quantity_design": design, "ion_quantities": ions},
        peptides=ions,
        are_shared=lambda: ions["sequence"].isin(list(shared)),
    )
    msstats.write(findings, tmp_path / "out.csv", tmp_path / "out.csv")
    return pd.read_csv(tmp_path / "out.csv")


def test_files_without_a_fraction_number_add_up_whatever_their_order(tmp_path):
    design = design_of(tmp_path, "file,sample a1,A a2,A b2,B b1,B")
    ions = ions_of(("a1", "AK", 3), ("a2", "AK", 1), ("b1", "AK", 4), ("b2", "CK", 5))
    rows = exported(tmp_path, design, ions).fillna({"Intensity": 0})
    assert set(rows["Fraction"]) == {1} and rows["Run"].nunique() == 2
    assert rows.set_index(["PeptideSequence", "BioReplicate"])["Intensity"].to_dict() == {
        ("AK", "A"): 4, ("AK", "B"): 4, ("CK", "A"): 0, ("CK", "B"): 5,
    }  # fmt: skip


def test_a_fraction_that_was_injected_again_is_a_technical_replicate(tmp_path):
    design = design_of(tmp_path, "file,sample,fraction a,A,1 b,A,2 c,A,2")
    rows = exported(tmp_path, design, ions_of(("a", "AK", 1), ("b", "CK", 1)))
    assert rows.set_index("Run")["TechReplicate"].to_dict() == {"a": 1, "b": 1, "c": 2}


@pytest.mark.parametrize(("shared", "kept"), [("D", "AC"), ("CD", "ACD")])
def test_shared_peptides_are_left_out_where_a_protein_has_enough_others(tmp_path, shared, kept):
    ions = ions_of(*(("a", x, 1) for x in "ACD"))
    rows = exported(tmp_path, design_of(tmp_path, "file,sample a,A"), ions, shared)
    assert "".join(rows["PeptideSequence"]) == kept


def test_every_channel_of_the_pool_is_one_but_channels_without_names_are_not(tmp_path):
    text = "file,channel,sample a,126,pool a,127,pool a,128,x b,126,pool b,127,pool b,128,y"
    assert are_pools(design_of(tmp_path, text, ["126", "127", "128"])).tolist() == [1, 1, 0] * 2
    unnamed = with_reference(default_design(dict.fromkeys("ab"), ["126", "127"]), "126")
    assert are_pools(flagged(unnamed)).tolist() == [1, 0] * 2


@pytest.mark.parametrize(
    ("replicate", "second", "warned"), [(",", "AK", 1), (",", "CK", 0), ("1,2", "AK", 0)]
)
def test_labelled_repeats_do_not_pass_for_fractions(tmp_path, replicate, second, warned):
    one, other = replicate.split(",")
    text = f"file,channel,sample,comment[technical_replicate] a,126,x,{one} b,126,x,{other}"
    ions = ions_of(("a", "AK", 1), ("b", second, 1))
    assert len(on_unnumbered_repeats(ions, design_of(tmp_path, text, ["126"]))) == warned


def test_a_fractionated_sample_is_added_up_beside_one_that_is_not(tmp_path):
    design = design_of(tmp_path, "file,sample,fraction a1,A,1 a2,A,2 b,B,")
    rows = exported(tmp_path, design, ions_of(("a1", "AK", 1), ("a2", "AK", 3), ("b", "AK", 4)))
    assert rows[["Fraction", "Intensity"]].to_numpy().tolist() == [[1, 4], [1, 4]]


def test_controls_of_one_name_stay_samples_though_the_first_is_the_reference(tmp_path):
    text = "file,channel,sample a,126,ctl a,127,ctl a,128,x b,126,ctl b,127,ctl b,128,y"
    assert are_pools(design_of(tmp_path, text, ["126", "127", "128"])).tolist() == [1, 0, 0] * 2


def test_msstats_takes_runs_with_and_without_faims_together(tmp_path):
    ions = ions_of(("a", "AK", 1.0), ("b", "AK", 2.0))
    ions = ions.assign(faims=pd.array(["CV-45", ""], dtype="str"))
    design = default_design({"a": None, "b": None}, [""]).rows
    rows = exported(tmp_path, design, ions).dropna(subset="Intensity")
    assert rows["FragmentIon"].fillna("").tolist() == ["CV-45", ""]


def test_faint_own_peptides_do_not_stand_for_a_protein(tmp_path):
    ions = ions_of(("a", "A", 1), ("a", "C", 1), ("a", "D", 1000))
    assert len(exported(tmp_path, design_of(tmp_path, "file,sample a,A"), ions, "D")) == 3


@pytest.mark.parametrize(("fractions", "sums"), [("122", [5, 7]), ("111", [1, 2, 4, 7])])
def test_a_fraction_that_was_injected_again_never_passes_for_a_sample(tmp_path, fractions, sums):
    rows = " ".join(f"{file},A,{number}" for file, number in zip("abc", fractions, strict=True))
    design = design_of(tmp_path, f"file,sample,fraction {rows} d,B,")
    ions = ions_of(("a", "AK", 1), ("b", "AK", 2), ("c", "AK", 4), ("d", "AK", 7))
    assert exported(tmp_path, design, ions)["Intensity"].tolist() == sums
