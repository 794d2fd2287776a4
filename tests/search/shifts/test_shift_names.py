"""What a shift is called, and whether the line that cures it does."""

import pytest
import yaml

from protid import Config
from protid.digest.modifications import parse_modification
from protid.pipeline.engine import alphabet_of
from protid.search.shifts.check import Unlisted
from protid.search.shifts.cure import cure
from protid.search.shifts.names import shift_names
from protid.search.shifts.sites import default_mass_da

FIXED = ["Carbamidomethyl (C)", "TMT6plex (K)", "TMT6plex (N-term)"]


@pytest.mark.parametrize(
    ("mass_da", "site", "first"),
    [
        (31.9721, "C", "Sulfide"),  # with the fixed one, it weighs what a labelled phospho-Y does
        (14.0157, "C", "Propionamide instead of Carbamidomethyl"),
        (0.984, "C", "Carboxymethyl instead of Carbamidomethyl"),
        (-57.0215, "C", "No Carbamidomethyl"),
        (-116.0586, "C", "Disulfide instead of two Carbamidomethyl"),
        (79.9663, "A", "Phospho"),
    ],
)
def test_a_name_that_is_known_on_the_site_comes_first(mass_da, site, first):
    names = shift_names(mass_da, [site], list(map(parse_modification, FIXED)), 0.005)
    assert names[0] == first
    assert not any("Label" in name for name in names)


def cured(mass_da, sites, is_everywhere):
    settings = {"fixed": FIXED, "variable": [], "max_variable": 2}
    text = cure(Unlisted(mass_da, 0.005, sites, is_everywhere), settings)
    line = yaml.safe_load(text.partition("in place of its own:")[2])
    return alphabet_of(Config(spectra="a.mgf", database="a.fasta", **line))


@pytest.mark.parametrize("is_everywhere", [False, True])
@pytest.mark.parametrize("residue", "CKSW")
@pytest.mark.parametrize(
    "mass_da", [-116.0586, -57.0215, -25.0316, 14.0157, 15.9949, 31.9721, 92.9596, 229.1629]
)
def test_the_cure_lets_the_search_find_a_residue_with_that_shift(mass_da, residue, is_everywhere):
    if residue in "SW" and mass_da < -50:
        mass_da /= 4  # such a residue has not that much to lose
    before = alphabet_of(Config(spectra="a", database="b", modifications={"fixed": FIXED}))
    wanted_da = default_mass_da(before, residue) + mass_da
    alphabet = cured(mass_da, (residue,), is_everywhere)
    own = [x.residue == residue for x in alphabet.letters]
    assert abs(alphabet.mass_da[own] - wanted_da).min() < 0.005


def test_the_cure_leaves_out_a_site_where_its_entry_would_mean_another_shift():
    alphabet = cured(15.9949, ("W", "C", "P"), is_everywhere=False)
    assert {x.residue for x in alphabet.letters if x.variables} == {"W", "P"}


@pytest.mark.parametrize(
    ("mass_da", "name", "fixed"),
    [
        (-8.0142, "No Label:13C(6)15N(2)", []),
        (-1.9941, "Label:13C(6) instead of Label:13C(6)15N(2)", ["Label:13C(6) (K)"]),
        (42.0106, "Acetyl", ["Lys8 (K)", "Acetyl (K)"]),
    ],
)
def test_a_fixed_label_may_be_missing_or_another_but_a_group_adds_to_it(mass_da, name, fixed):
    assert shift_names(mass_da, ["K"], [parse_modification("Lys8 (K)")], 0.005)[0] == name
    settings = {"fixed": ["Lys8 (K)"], "variable": [], "max_variable": 2}
    text = cure(Unlisted(mass_da, 0.005, ("K",), True), settings)
    assert yaml.safe_load(text.partition("its own:")[2])["modifications"]["fixed"] == fixed


def test_an_alkylation_that_is_seen_elsewhere_is_on_cysteine_too():
    settings = {"fixed": [], "variable": [], "max_variable": 2}
    text = cure(Unlisted(57.0215, 0.005, ("N-term",), False), settings)
    assert "{fixed: [Carbamidomethyl (C)], variable: [Carbamidomethyl (N-term)]," in text
    settings["variable"] = [{"name": "Carbamidomethyl (C)", "max": None}]
    assert "{fixed: []," in cure(Unlisted(57.0215, 0.005, ("N-term",), False), settings)
