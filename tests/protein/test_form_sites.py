import numpy as np
import pytest

from protid.digest.alphabet import build_alphabet
from protid.digest.modifications import parse_modification
from protid.protein.sites.forms import FormSites

OX, ACETYL, TMT = "[UNIMOD:35]", "[UNIMOD:1]", "[UNIMOD:737]"
FIXED = ["TMT6plex (K)", "TMT6plex (N-term)"]
VARIABLE = ["Oxidation (M)", "Acetyl (Protein N-term)", "Acetyl (K)"]


def sites(peptide, shift_da=0.0, fixed=FIXED, variable=VARIABLE):
    alphabet = build_alphabet(*(list(map(parse_modification, x)) for x in (fixed, variable)))
    found = FormSites(alphabet, np.array([71.0371]), np.array([71.0371])).of(peptide, shift_da)
    return [(site.place, site.modification) for site in found]


@pytest.mark.parametrize(
    ("peptide", "shift_da", "expected"),
    [
        (f"{TMT}-M[+15.9949]AM{OX}R", 15.9949, [(1, "Oxidation"), (3, "Oxidation")]),
        (f"{TMT}-AW[+15.9949]R", 15.9949, [(2, "+15.99")]),
        (f"{TMT}-AM{OX}[+15.9949]R", 15.9949, [(2, "+15.99"), (2, "Oxidation")]),
        (f"{TMT}-AK{TMT}[+42.0106]R", 42.0106, [(2, "+42.01")]),
    ],
)
def test_a_shift_that_is_a_listed_modification_goes_by_its_name(peptide, shift_da, expected):
    assert sites(peptide, shift_da) == expected


@pytest.mark.parametrize(
    ("peptide", "shift_da"),
    [
        (f"{TMT}[-229.1629]-AAM{OX}R", -229.1629),
        (f"{TMT}-A[-229.1629]AM{OX}R", -229.1629),
        (f"{TMT}-AAM{OX}K{TMT}[-229.1629]", -229.1629),
        (f"{ACETYL}-V[-99.0684]SM{OX}R", -99.0684),
        (f"{ACETYL}-V[+71.0371]SM{OX}R", 71.0371),
    ],
    ids=["terminus", "beside it", "side chain", "deleted", "longer"],
)
def test_a_missing_tag_is_no_site_and_nor_is_an_end_that_the_peptide_lacks(peptide, shift_da):
    assert sites(peptide, shift_da) == [(3, "Oxidation")]


def test_another_channel_of_a_fixed_label_is_no_site():
    peptide, variable = f"AM{OX}K[UNIMOD:199]", ["Oxidation (M)", "Dimethyl:2H(4) (K)"]
    assert sites(peptide, 0, ["Dimethyl (K)"], variable) == [(2, "Oxidation")]
    assert sites(peptide, 0, [], variable) == [(2, "Oxidation"), (3, "Dimethyl:2H(4)")]
    assert sites(f"AK{ACETYL}R", 0, ["Acetyl:2H(3) (K)"], ["Acetyl (K)"]) == [(2, "Acetyl")]


def test_a_record_of_a_label_and_a_group_makes_a_site_of_the_group():
    combined = "Label:13C(6)15N(2)+GG (K)"
    assert sites(f"AK{parse_modification(combined).proforma}R", 0, [], [combined]) == [(2, "GG")]


def test_a_roughly_measured_shift_is_named_after_its_peak():
    assert sites("AS[+71.2500]R", 71.25, [], []) == sites("AS[+71.0400]R", 71.04, [], [])


@pytest.mark.parametrize(
    ("peptide", "shift_da", "expected"),
    [
        (f"{ACETYL}-MTE[-42.0106]SM{OX}R", -42.0106, [(5, "Oxidation")]),
        (f"{{-15.9949}}{ACETYL}-SM{OX}R", -15.9949, [(1, "Acetyl")]),
        (f"{TMT}-AK{ACETYL}[+14.0157]R", 14.0157, [(2, "+56.03")]),
        (f"{ACETYL}[-16.0306]-MTR", -16.0306, [(1, "+25.98")]),
        (f"{TMT}-AK{ACETYL}[+21.9819]R", 21.9819, [(2, "+21.98"), (2, "Acetyl")]),
        (f"{TMT}[+43.0058]-M{OX}R", 43.0058, [(1, "+43.01"), (1, "Oxidation")]),
    ],
    ids=["cancelled", "by a labile shift", "on its residue", "on its terminus", "adduct", "beside"],
)
def test_a_modification_that_a_shift_cancels_or_sits_on_is_no_site(peptide, shift_da, expected):
    assert sites(peptide, shift_da) == expected
