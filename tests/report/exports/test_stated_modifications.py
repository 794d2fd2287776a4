"""What the formats say where shifts and listed modifications meet."""

import re
from types import SimpleNamespace

import pytest
from awkward_run import MATCHES, MODIFICATIONS, Match, write_run

from protid.report.exports.parts.sites import SiteChoices

ONE_FILE = {"a.mzML": "MS:1000768"}


def choices(peptide, probabilities):
    variable = [{"name": x} for x in ("Oxidation (M)", "Acetyl (K)")]
    findings = SimpleNamespace(config={"modifications": {"fixed": [], "variable": variable}})
    sequence = re.sub(r"\[[^]]*]", "", peptide)
    found = SiteChoices(findings).of(peptide, sequence, probabilities)
    return {site: chances for site, (_, chances) in found.items()}


def test_a_sure_modification_takes_none_of_a_shifts_rivals():
    found = choices("KAS[+79.9663]TK[UNIMOD:1]", "1:0.3;2:0;3:0.5;4:0.2;5:1")
    assert found == {3: {3: 0.5, 1: 0.3, 4: 0.2}, 5: {5: 1}}


def test_two_modifications_on_one_site_have_its_probability_and_no_rivals():
    assert choices("MAM[UNIMOD:35][+14.0157]R", "1:0.7;2:0.4;3:0.3;4:0") == {3: {3: 0.3}}


def test_a_site_whose_modifications_cancel_is_bare_but_in_pepxml(tmp_path):
    shift = (("mass_shift_da", -57.0215),)
    match = Match("a.mzML", 0, "AC[UNIMOD:4][-57.0215]DEFGHIK", "ACDEFGHIK", {}, -9, stored=shift)
    write_run(tmp_path, [match], ONE_FILE, exports=["mzid", "ssl", "pepxml"])
    text = {x: (tmp_path / f"results/results.{x}").read_text() for x in ("mzid", "ssl", "pep.xml")}
    assert "\tACDEFGHIK\t" in text["ssl"] and "<Modification " not in text["mzid"]
    assert 'position="2" mass="103.009' in text["pep.xml"]  # or it would be taken as alkylated


def test_pyro_carbamidomethyl_is_declared_as_the_peptides_carry_it(tmp_path):
    variable = ["Gln->pyro-Glu (Q)", "Pyro-carbamidomethyl (N-term C)"]
    modifications = MODIFICATIONS | {"variable": variable}
    exports = ["mzid", "mztab", "pepxml"]
    write_run(tmp_path, MATCHES[1:2], ONE_FILE, exports=exports, modifications=modifications)
    for name in ("mzid", "mzTab"):
        text = (tmp_path / f"results/results.{name}").read_text()
        assert "UNIMOD:385" in text and "UNIMOD:26" not in text
    text = (tmp_path / "results/results.pep.xml").read_text()
    (declared,) = re.findall("<terminal_modification.*", text)
    assert "-17.0265" in declared and "description" not in declared


def test_modifications_that_may_have_swapped_show_their_doubt():
    found = choices("AM[UNIMOD:35]M[+14.0157]R", "2:0.5;3:0.5")
    assert found == {2: {2: 0.5}, 3: {3: 0.5}}


@pytest.mark.parametrize(
    ("peptide", "probabilities", "place", "rival"),
    [
        ("TAM[UNIMOD:35]S[+79.9663]K", "1:0.1;3:1;4:0.9", 4, (1, 0.1)),
        ("TAM[UNIMOD:35]S[+79.9663]K", "1:0.1;3:1;4:0.9", 3, None),
        ("TMAS[+79.9663]AAAAM[UNIMOD:35]K", "1:0;2:0.3;4:1;9:0.7", 4, (1, 0)),
        ("TAAASAS[+79.9663]K", "1:0;5:0;7:1", 7, (5, 0)),
        ("K[UNIMOD:1]AK[UNIMOD:34]R", "1:0.8;3:0.8", 1, (3, 0.2)),
        ("K[UNIMOD:1]AK[UNIMOD:1]R", "1:1;3:1", 1, None),
    ],
    ids=["not a sure other", "none", "by a shift's sites", "nearest", "swapped", "alike"],
)
def test_the_best_rival_is_a_residue_that_could_have_this_modification(
    peptide, probabilities, place, rival
):
    variable = [{"name": x} for x in ("Oxidation (M)", "Acetyl (K)", "Methyl (K)")]
    config = {"modifications": {"fixed": [], "variable": variable}, "mass_shifts": ["Phospho (ST)"]}
    sequence = re.sub(r"\[[^]]*]", "", peptide)
    choices = SiteChoices(SimpleNamespace(config=config))
    assert choices.best_rival(peptide, sequence, probabilities, place, 0) == rival


@pytest.mark.parametrize(
    ("fixed", "flag"),
    [("Gln->pyro-Glu (N-term Q)", "Y"), ("Acetyl (Protein N-term)", "Y"), ("Acetyl (N-term)", "N")],
)
def test_pepxml_calls_a_terminus_fixed_only_if_every_peptide_has_it(tmp_path, fixed, flag):
    modifications = {"fixed": [fixed], "variable": []}
    match = Match("a.mzML", 0, "ACDEFGHIK", "ACDEFGHIK", {}, -9)
    write_run(tmp_path, [match], ONE_FILE, exports=["pepxml"], modifications=modifications)
    text = (tmp_path / "results/results.pep.xml").read_text()
    assert set(re.findall('<terminal_modification.* variable="(.)"', text)) == {flag}


def test_like_modifications_divide_the_free_residues_so_that_each_sums_to_one():
    peptide, probabilities = "MM[UNIMOD:35]AMM[UNIMOD:35]R", "1:0.25;2:0.74;4:0.04;5:0.97"
    assert choices(peptide, probabilities) == {
        2: {2: 0.74, 1: 0.25, 4: 0.01},
        5: {5: 0.97, 4: 0.03},
    }
    config = {"modifications": {"fixed": [], "variable": [{"name": "Oxidation (M)"}]}}
    sites = SiteChoices(SimpleNamespace(config=config))
    assert sites.best_rival(peptide, "MMAMMR", probabilities, 5, 16) == (4, 0.03)
