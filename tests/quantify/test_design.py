from pathlib import Path

import pandas as pd
import pytest

from protid.basics.errors import InputError
from protid.digest.modifications import parse_modification
from protid.pipeline.config_file import load_config
from protid.pipeline.quantities import modifications_of
from protid.quantify.design import with_reference
from protid.quantify.design_file import read_design
from protid.quantify.plan import implied_method, plan_for
from protid.quantify.reagents import KITS, channel_named, method_named

FILES = ["a.mzML.gz", "b.mzML", "c.d"]
SDRF = "source name\tassay name\tcomment[label]\tcomment[fraction identifier]\tcomment[data file]"
SDRF += "\tfactor value[disease]\n"


def design_of(tmp_path, text, channels=("",), files=FILES, encoding="utf-8"):
    (tmp_path / "design.csv").write_text(text, encoding=encoding)
    return read_design(tmp_path / "design.csv", files, list(channels))


def test_an_sdrf_names_raw_files_and_its_factors_are_conditions(tmp_path):
    rows = [("liver", 1, "A.raw", "ill"), ("liver", 2, "b.RAW", "ill"), ("lung", 1, "c.d.zip", "")]
    text = "".join(
        f"{x}\trun\tAC=MS:1002038;NT=label free sample\t{n}\t{file}\t{state or 'not available'}\n"
        for x, n, file, state in rows
    )
    design = design_of(tmp_path, SDRF + text)
    assert design.rows[["file", "sample", "fraction", "condition"]].to_numpy().tolist() == [
        ["a.mzML.gz", "liver", 1, "ill"],
        ["b.mzML", "liver", 2, "ill"],
        ["c.d", "lung", 1, "lung"],
    ]


def test_files_with_the_same_samples_are_one_plex_and_a_pool_is_the_reference(tmp_path):
    rows = [("a", "x", 1), ("b", "x", 2), ("c", "y", 1)]
    text = "".join(
        f"{name}\trun\t{label}\t{fraction}\t{file}.raw\t\n"
        for file, sample, fraction in rows
        for name, label in ((sample, "TMT127N"), ("pool", "TMT131N"), ("empty", "TMT126"))
    )
    design = design_of(tmp_path, SDRF + text, KITS["TMT10plex"].channels)
    assert design.samples == ["x", "plex1:pool", "y", "plex2:pool"]
    assert design.reference == {"plex1": "plex1:pool", "plex2": "plex2:pool"}


@pytest.mark.parametrize(
    ("mark", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")]
)
def test_a_table_may_be_as_a_spreadsheet_saved_it(tmp_path, mark, encoding):
    text = "My runs||\r\n"
    text += 'File Name|Sample ||\r\nD:\\runs\\a.raw|"Léa, 1"||\r\n b |007\r\nc.d|NA||\r\n|||\r\n'
    design = design_of(tmp_path, text.replace("|", mark), encoding=encoding)
    assert design.samples == ["Léa, 1", "007", "NA"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no 'file' column"),
        ("file,condition\na,x", "has no 'sample' column"),
        ("file,sample\na,x\nb,y", "has no row for c.d"),
        ("file,sample\na,x\nd,y", "line 3: 'd' is not among the spectrum files"),
        ("file,sample\na,x\nb,\nc,z", "line 3: names no sample"),
        ("file,sample\na,x\nb,y\nc,z\na,w", "line 5: gives a.mzML.gz another sample than line 2"),
        ("file,sample,fraction\na,x,early", "line 2: the fraction 'early' is no whole number"),
        ("file,sample,label\na,x,TMT126", "has the label 'TMT126', but 'quantify' is label_free"),
        ("file,sample\na,x\nb,protein\nc,z", "'protein' is the name of another column"),
    ],
)
def test_a_design_that_does_not_fit_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        design_of(tmp_path, text)


def test_a_design_without_a_sample_is_refused(tmp_path):
    with pytest.raises(InputError, match="calls every channel empty"):
        design_of(tmp_path, "file,channel,sample\na,126,empty", ["126", "127"], ["a"])


def test_names_of_methods_and_channels():
    assert [method_named(x) for x in ("LFQ", "tmt-10", "TMTpro 16plex", "itraq4PLEX")] == [
        *("label_free", "TMT10plex", "TMTpro16", "iTRAQ4plex")
    ]
    with pytest.raises(InputError, match="Did you mean 'TMT10plex'"):
        method_named("TMT100")
    pairs = ["light", "medium", "heavy"]
    assert [channel_named(x, pairs) for x in ("SILAC heavy R:13C(6)", "L", "DIMETHYL0")] == [
        *("heavy", "light", "light")
    ]
    eleven = KITS["TMT11plex"].channels
    assert [channel_named(x, eleven) for x in ("tmt127n", "131", "127", "TMT126C")] == [
        *("127N", "131N", None, "126")
    ]


@pytest.mark.parametrize(
    ("method", "fixed", "reference", "message"),
    [
        ("TMT6plex", [], None, r"Add 'TMT6plex \(K\)'"),
        ("TMTpro", ["iTRAQ8plex (K)"], None, "a label that the search lacks"),
        ("silac", [], None, "labels that the search lacks"),
        ("TMT6plex", ["+229.1629 (K)"], "131C", "has no channel or sample '131C'"),
        ("label_free", [], "126", "has no channels"),
    ],
)
def test_settings_that_cannot_work_are_refused(method, fixed, reference, message):
    with pytest.raises(InputError, match=message):
        plan_for(
            method, {"a": None}, list(map(parse_modification, fixed)), [], None, None, reference
        )


def test_the_labels_of_a_search_imply_the_method():
    def implied(*texts):
        return implied_method([], [parse_modification(text) for text in texts])

    assert implied("Oxidation (M)") == "label_free"
    assert implied("TMTpro (K)") == "TMTpro" and implied("Label:13C(6) (K)") == "silac"
    with pytest.raises(InputError, match="TMT6plex, TMT10plex, TMT11plex"):
        implied("TMT6plex (K)")


@pytest.mark.parametrize(("name", "samples"), [("label_free", 1), ("silac", 2), ("tmt", 10)])
def test_the_ready_configurations_fit_their_labels(name, samples):
    config = load_config(Path(__file__).parents[2] / "configs" / f"{name}.yaml")
    plan = plan_for(config.quantify, {"a": None}, *modifications_of(config), None, None, None)
    assert len(plan.design.samples) == samples


def test_only_peptides_with_a_tag_have_reporters():
    peptides = pd.Series(["[UNIMOD:737]-PEPTIDER", "[UNIMOD:1]-PEPTIDER"])
    for method, expected in (("TMT6plex", [True, False]), ("label_free", [True, True])):
        fixed = [parse_modification("TMT6plex (N-term)")]
        plan = plan_for(method, {"a": None}, fixed, [], None, None, None)
        assert plan.can_measure(peptides).tolist() == expected


def test_a_shift_can_take_the_only_tag_away():
    plan = plan_for("TMT6plex", {"a": None}, [parse_modification("TMT6plex (K)")], [], *[None] * 3)
    one, two = "PEPTIDEK[UNIMOD:737]", "PEPK[UNIMOD:737]DEK[UNIMOD:737]"
    shifts_da = pd.Series([-229.163, -187.152, -17.027, None, -229.163])
    can = plan.can_measure(pd.Series([one] * 4 + [two]), shifts_da)
    assert can.tolist() == [False, False, True, True, True]


@pytest.mark.parametrize(
    ("shared", "reference", "doubted"),
    [("blank", "", ""), ("Bridge", "Bridge", ""), ("wt", "wt", "wt")],
)
def test_only_a_pool_joins_plexes_unasked(tmp_path, shared, reference, doubted):
    text = "".join(f"{x},126,{x}\n{x},127,{shared}\n{x},128,carrier\n" for x in "abc")
    design = design_of(tmp_path, "file,channel,sample\n" + text, KITS["TMT6plex"].channels)
    assert design.reference.get("plex2", "").removeprefix("plex2:") == reference
    assert design.doubted_reference == doubted


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("file,sample,Batch\na,x,1\nb,x,2\nc,y,1", True),
        ("file,sample,Batch\na,x,1\nb,x,1\nc,y,2", False),
        ("file,sample,fraction,Batch\na,x,1,1\nb,x,2,2\nc,y,1,1", False),
        ("comment[data file],source name,assay name\na,x,1\nb,x,2\nc,y,1", False),
    ],
)
def test_files_that_differ_in_an_unread_column_are_not_merged_silently(tmp_path, text, warned):
    warnings = design_of(tmp_path, text).warnings
    assert ["lines 2 and 3: differ in 'Batch'" in x for x in warnings] == [True] * warned


def test_not_applicable_is_a_value_of_a_factor_that_other_rows_state(tmp_path):
    text = "source name,comment[data file],factor value[a],factor value[b],factor value[c]\n"
    text += "x,a,1 nM,none,none\ny,b,none,1 nM,none\nz,c,none,1 nM,none\n"
    design = design_of(tmp_path, text.replace("none", "not applicable"))
    expected = ["1 nM|not applicable", *["not applicable|1 nM"] * 2]
    assert design.rows["condition"].tolist() == expected
    text = "source name,comment[data file],factor value[a]\nx,a,drug\n"
    design = design_of(tmp_path, text + "y,b,not applicable\nz,c,Not Applicable")
    assert design.rows["condition"].tolist() == ["drug", "not applicable", "not applicable"]


def test_biological_replicates_under_one_source_name_draw_a_warning(tmp_path):
    text = "source name,assay name,characteristics[biological replicate],comment[data file]\n"
    assert not design_of(tmp_path, text + "x,1,1,a\nx,2,1,b\ny,3,1,c").warnings
    (warning,) = design_of(tmp_path, text + "x,1,1,a\nx,2,2,b\ny,3,1,c").warnings
    assert "lines 2 and 3: differ in 'characteristics[biological replicate]'" in warning


def test_a_numbered_sample_is_no_comment(tmp_path):
    text = "# file of mice\nsample,file\n#17,a\n#old,a\n#18,b\n#2 was lost\nthird,c\n"
    assert design_of(tmp_path, text).samples == ["#17", "#18", "third"]
    text = "sample,file\n#1 was, lost\n#2,a\n#3,gone\nx,a\ny,b\nz,c"
    assert design_of(tmp_path, text).samples == ["x", "y", "z"]
    assert design_of(tmp_path, "file,sample\n#1a,w\na,x\nb,y\nc,z").samples == ["x", "y", "z"]


def test_a_pool_in_two_channels_can_be_named_as_the_reference(tmp_path):
    rows = [
        f"{file},{channel},{name}"
        for file in "abc"
        for channel, name in (("126", "pool"), ("127", file), ("131", "pool"))
    ]
    design = design_of(tmp_path, "\n".join(["file,channel,sample", *rows]), ["126", "127", "131"])
    assert with_reference(design, "pool").reference["plex2"] == "plex2:pool:126"
    assert not with_reference(design, "131").warnings


def test_a_shift_that_may_be_an_unlisted_label_is_in_no_channel():
    labels = [parse_modification(x) for x in ("Lys8 (K)", "Arg10 (R)")]
    plan = plan_for("silac", {"a": None}, [], labels, None, None, None)
    shifts_da = pd.Series([None, 0, 0.984, 6.0201, -1.994, 79.9663])
    can = plan.can_measure(pd.Series(["PEPK"] * 6), shifts_da)
    assert can.tolist() == [True, True, True, False, False, True]


@pytest.mark.parametrize(("second", "warned"), [("sample", False), ("condition", True)])
def test_a_later_fraction_that_is_a_plex_by_itself_draws_a_warning(tmp_path, second, warned):
    text = f"file,{second},channel,fraction\na,x,light,1\nb,x,light,2\nc,y,light,1\n"
    warnings = design_of(tmp_path, text, ["light", "heavy"]).warnings
    assert ["as b.mzML, so each" in x for x in warnings] == [True] * warned


def design_with_a_pool(tmp_path, second_channel, patient="d"):
    first = [f"{x},126,pool\n{x},127,{x}1\n{x},128,{x}2\n" for x in "ac"]
    other = ({"126", "127"} - {second_channel}).pop()
    second = f"b,{second_channel},pool\nb,{other},b1\nb,128,{patient}\n"
    text = "".join(["file,channel,sample\n", first[0], second, first[1]])
    return design_of(tmp_path, text, ["126", "127", "128"])


def test_a_patient_numbered_like_the_reference_channel_is_not_taken_for_it(tmp_path):
    design = with_reference(design_with_a_pool(tmp_path, "126", patient="126"), "126")
    assert all(name.endswith(":pool") for name in design.reference.values())
    assert not design.warnings


def test_a_reference_channel_that_misses_the_designs_pool_draws_a_warning(tmp_path):
    design = design_with_a_pool(tmp_path, "127")
    [warning] = with_reference(design, "126").warnings
    assert "makes b1 a reference, though plex2:pool is" in warning
    assert not with_reference(design, "pool").warnings


@pytest.mark.parametrize(
    ("name", "is_doubted"),
    [(x, True) for x in ("Normal", "refed", "IRS1_KO")]
    + [
        (x, False)
        for x in ("Ref1", "GlobalRef", "QCsample", "TMT_IRS", "Normalization", "SPQC1", "REFA")
    ],
)
def test_a_name_that_only_holds_a_pools_letters_is_doubted(tmp_path, name, is_doubted):
    text = "".join(f"{x},126,{x}\n{x},127,{name}\n" for x in "abc")
    design = design_of(tmp_path, "file,channel,sample\n" + text, ["126", "127"])
    assert design.doubted_reference == name * is_doubted


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("a,x,1\nb,y,2\nc,z,1", "each sample has a single fraction"),
        ("a,x,1\nb,x,2\nc,y,3", "no two samples"),
        ("a,x,1\nb,x,2\nc,y,1", None),
        ("a,x,\nb,y,\nc,z,", None),
    ],
)
def test_fractions_that_cannot_be_compared_draw_a_warning(tmp_path, rows, said):
    warnings = design_of(tmp_path, "file,sample,fraction\n" + rows).warnings
    assert [said in text for text in warnings] == [True] * bool(said)


def test_technical_replicates_are_repeats_and_anonymized_is_no_subject(tmp_path):
    header = (
        "comment[data file],source name,comment[technical replicate],characteristics[individual]"
    )
    rows = [f"{row},anonymized" for row in ("a,x,1", "b,y,1", "c,y,2")]
    design = design_of(tmp_path, "\n".join([header, *rows]))
    assert design.rows["fraction"].tolist() == [1, 1, 1] and not design.warnings
    assert design.rows["subject"].tolist() == ["x", "y", "y"]
