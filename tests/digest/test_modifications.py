import subprocess
import sys
from itertools import product

import pytest
from test_digest import forms

from protid import Config, InputError
from protid.digest import unimod
from protid.digest.alphabet import PEPTIDE_N, PROTEIN_N, SIDE_CHAIN, build_alphabet, describe_forms
from protid.digest.modifications import (
    RESIDUES,
    parse_modification,
    residue_mass_da,
    split_sites,
)
from protid.digest.stacking import shifts_tried
from protid.pipeline import settings

MASS = {
    "Label:13C(6)15N(2)": 8.014199,
    "Label:2H(4)": 4.025107,
    "Acetyl": 42.010565,
    "TMT6plex": 229.162932,
    "GG": 114.042927,
    "Carbamidomethyl": 57.021464,
    "Nethylmaleimide": 125.047679,
}
HEAVY, MEDIUM, ACETYL, TMT, GG, CAM, NEM = MASS


def alphabet_of(fixed=(), variable=()):
    return build_alphabet(*([parse_modification(x) for x in own] for own in (fixed, variable)))


def net_masses(fixed, variable, residue="K", place=SIDE_CHAIN):
    alphabet = alphabet_of(fixed, variable)
    site = place, ord(residue)
    letters = [alphabet.letters[n] for n in alphabet.choices[site][: alphabet.choice_count[site]]]
    return sorted(sum(m.mass_da for m in letter.modifications) for letter in letters)


@pytest.mark.parametrize(
    ("residue", "fixed", "variable", "expected"),
    [
        ("K", [HEAVY], [ACETYL], [[HEAVY], [HEAVY, ACETYL]]),
        ("K", [TMT], [ACETYL], [[TMT], [ACETYL]]),
        ("K", [TMT], [HEAVY], [[TMT], [TMT, HEAVY]]),
        ("K", [TMT, HEAVY], [ACETYL], [[TMT, HEAVY], [HEAVY, ACETYL]]),
        ("K", [TMT], [HEAVY, ACETYL], [[TMT], [TMT, HEAVY], [ACETYL], [HEAVY, ACETYL]]),
        ("K", [MEDIUM], [HEAVY], [[MEDIUM], [HEAVY]]),
        ("K", [], [MEDIUM, HEAVY], [[], [MEDIUM], [HEAVY]]),
        ("K", [], [ACETYL, GG, HEAVY], [[], [ACETYL], [GG], [HEAVY], [HEAVY, ACETYL], [HEAVY, GG]]),
        ("K", [TMT], [GG], [[TMT], [GG], [TMT, GG]]),
        ("K", [], [ACETYL, ACETYL], [[], [ACETYL]]),
        ("C", [CAM, CAM], [], [[CAM]]),
        ("C", [CAM], [CAM], [[CAM]]),
        ("C", [CAM], [NEM], [[CAM], [NEM]]),
    ],
)
def test_a_site_has_one_label_and_one_group_whether_by_name_or_by_mass(
    residue, fixed, variable, expected
):
    names = fixed + variable
    for spelt in product(*([x, f"{MASS[x]:+.6f}", f"{MASS[x]:.2f}"] for x in names)):
        texts = [f"{text} ({residue})" for text in spelt]
        assert net_masses(texts[: len(fixed)], texts[len(fixed) :], residue) == pytest.approx(
            sorted(sum(MASS[name] for name in form) for form in expected), abs=0.011
        ), texts


def test_a_mass_that_unimod_lacks_is_tried_in_place_of_the_fixed_one_and_on_top():
    fixed = ["Carbamidomethyl (C)"]
    assert net_masses(fixed, ["+400.5 (C)"], "C") == pytest.approx([57.02, 400.5, 457.52], abs=0.01)
    assert net_masses(fixed, ["-57.021464 (C)"], "C") == pytest.approx([0, 57.02], abs=0.01)


def test_a_mass_that_makes_the_fixed_group_another_known_one_is_also_tried_on_top():
    fixed = ["Carbamidomethyl (C)"]
    assert net_masses(fixed, ["+14.016 (C)"], "C") == pytest.approx([14.02, 57.02, 71.04], abs=0.01)
    assert net_masses(fixed, ["Methyl (C)"], "C") == pytest.approx([14.02, 57.02], abs=0.01)


def test_a_record_of_a_label_and_a_group_loses_only_the_part_that_is_replaced():
    masses = net_masses(["Label:13C(6)15N(2)+TMT6plex (K)"], ["Acetyl (K)"])
    assert masses == pytest.approx([MASS[HEAVY] + MASS[ACETYL], MASS[HEAVY] + MASS[TMT]], abs=1e-4)


def test_of_fixed_groups_on_one_site_the_narrower_holds_and_equals_are_refused():
    fixed = ["TMT6plex (N-term)", "Acetyl (Protein N-term)"]
    for order in (fixed, fixed[::-1]):
        assert net_masses(order, [], "A", PEPTIDE_N) == [MASS[TMT]]
        assert net_masses(order, [], "A", PROTEIN_N) == [MASS[ACETYL]]
    with pytest.raises(InputError, match=r"'Carbamidomethyl \(C\)' and 'Methylthio \(CU\)'"):
        alphabet_of(["Carbamidomethyl (C)", "Methylthio (CU)"])
    assert net_masses(["Label:13C(6) (K)", "Label:15N(2) (K)"], []) == pytest.approx([MASS[HEAVY]])


def test_a_ring_at_the_terminus_takes_the_label_off_and_counts_the_alkylation_once():
    assert forms(["QAK"], fixed=["TMT6plex (N-term)"], variable=["pyro-Glu (Q)"]) == [
        "[UNIMOD:28]-QAK",
        "[UNIMOD:737]-QAK",
    ]
    ring = ["Pyro-carbamidomethyl (N-term C)"]
    assert forms(["CAK"], variable=ring)[1] == "[UNIMOD:26]-CAK"
    assert forms(["CAK"], fixed=["CAM (C)"], variable=ring)[1] == "[UNIMOD:385]-C[UNIMOD:4]AK"


@pytest.mark.parametrize(("most", "most_heavy"), [(1, 3), (2, 3), (3, 1), (6, 3)])
def test_a_label_and_a_group_on_one_residue_count_as_two(most, most_heavy):
    states = ["", "[UNIMOD:259]", "[UNIMOD:1]", "[UNIMOD:259][UNIMOD:1]"]
    every = ("AK{}K{}K{}".format(*tags) for tags in product(states, repeat=3))
    expected = [x for x in every if x.count("[") <= most and x.count("259") <= most_heavy]
    variable = [("Lys8 (K)", most_heavy), "Acetyl (K)"]
    assert forms(["AKKK"], ["Arg-C"], variable=variable, max_variable=most) == sorted(expected)


def test_six_sites_at_the_far_end_of_the_longest_peptide_are_spelt_right():
    found = forms(["G" * 94 + "S" * 6], variable=["Phospho (S)"], lengths=(3, 100), max_variable=6)
    assert len(set(found)) == 64
    assert "G" * 94 + "S[UNIMOD:21]" * 6 in found


def test_the_net_mass_of_each_form_is_stated():
    lines = describe_forms(alphabet_of(["+8.0142 (K)"], ["Acetyl (K)", "Phospho (ST)"]))
    assert [" ".join(line.split()) for line in lines[1:]] == [
        "fixed +8.0142 Da on K: +8.0142",
        "variable +50.0248 Da on K: +8.0142 and Acetyl",
        "variable +79.9663 Da on S, T: Phospho",
    ]
    assert describe_forms(alphabet_of()) == []


@pytest.mark.parametrize(
    ("site", "expected"),
    [
        *((x, ["STY"]) for x in ("STY", "sty", "S,T,Y", "Y S T", "S/T/Y", "Ser, Thr and Tyr")),
        *((x, ["K", "N-term"]) for x in ("K, Nterm", "N-term, K", "K/N-terminus", "Lys+n term")),
        *((x, ["N-term Q"]) for x in ("N-term Q", "Any N-term Q", "NtermQ", "N-terminal Gln")),
        *((x, ["Protein N-term"]) for x in ("Protein N-term", "prot_N-ter", "PROTEIN N-TERM")),
        ("Met", ["M"]),
        ("C-term; DE; Protein N-term", ["DE", "C-term", "Protein N-term"]),
    ],
)
def test_sites_are_read_as_people_write_them(site, expected):
    assert [str(parse_modification(x).site) for x in split_sites(f"+1.5 ({site})")] == expected


@pytest.mark.parametrize(
    "site", ["K Nterm", "KNTERM", "nK", "any", "Protein", "N-term Q, E", "peptide", "", "X", "Nt"]
)
def test_sites_that_could_be_misread_are_refused(site):
    with pytest.raises(InputError, match=rf"'Acetyl \({site}\)' has an unknown site"):
        parse_modification(f"Acetyl ({site})")


@pytest.mark.parametrize(
    ("text", "mass_da"),
    [
        ("TMT16plex (K)", 304.2071),
        ("tmt 18-plex (K)", 304.2071),
        ("TMT10plex (K)", 229.1629),
        ("GlyGly (K)", 114.0429),
        ("Lys8 (K)", 8.0142),
        ("Arg-10 (R)", 10.0083),
        ("Deamidation (NQ)", 0.9840),
        ("pyro-Glu (N-term E)", -18.0106),
        ("+79,9663 Da (S)", 79.9663),
        ("−17.0265 (N-term Q)", -17.0265),
    ],
)
def test_the_names_that_labs_use_are_known(text, mass_da):
    assert parse_modification(text).mass_da == pytest.approx(mass_da, abs=1e-4)


def test_neutral_losses_are_given_by_mass_or_formula():
    def losses(text, residue):
        return parse_modification(text).losses_on(residue)

    assert losses("Oxidation (M) loses CH4OS", "M") == pytest.approx([63.998285], abs=1e-5)
    assert losses("Phospho (Y) loses HPO3 and 98.5", "Y") == pytest.approx([79.96633, 98.5])
    assert losses("+79.97 (STY)", "S") == pytest.approx([97.976896])
    assert losses("Phospho (STY)", "Y") == losses("Phospho (S) loses nothing", "S") == ()
    alphabet = alphabet_of(variable=["HexNAc (S) loses 203.0794", "Phospho (T)"])
    assert [
        x.proforma for x, own in zip(alphabet.letters, alphabet.loses, strict=True) if own[0]
    ] == ["S[UNIMOD:43]"]
    with pytest.raises(InputError, match="neutral loss 'water'"):
        parse_modification("Phospho (S) loses water")


def test_masses_are_those_of_pyopenms():
    import pyopenms

    database = pyopenms.ModificationsDB()
    entries = map(database.getModification, range(database.getNumberOfModifications()))
    known = {x.getUniModRecordId(): (x.getId(), x.getDiffMonoMass()) for x in entries}
    assert len(unimod.records()) > 1500
    for record in unimod.records():
        assert known[record.number] == (record.name, pytest.approx(record.mass_da, abs=1e-9))
    internal = pyopenms.Residue.ResidueType.Internal
    for residue in RESIDUES:
        expected = pyopenms.ResidueDB().getResidue(residue).getMonoWeight(internal)
        assert residue_mass_da(residue) == pytest.approx(expected, abs=1e-9)


def test_modifications_are_read_without_pyopenms():
    script = (
        "import sys; from protid.digest.alphabet import build_alphabet as build;"
        "from protid.digest.modifications import parse_modification as parse;"
        "build([parse('Carbamidomethyl (C)')], [parse('+15.9949 (M)')]);"
        "sys.exit('pyopenms' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_sulfate_is_lost_whole_and_not_taken_for_phosphate():
    assert parse_modification("Sulfo (Y)").losses_on("Y") == pytest.approx([79.9568], abs=1e-4)
    assert parse_modification("Sulfo (S)").losses_on("S") == pytest.approx([79.9568], abs=1e-4)
    assert parse_modification("Sulfo (Y) loses nothing").losses_on("Y") == ()


@pytest.mark.parametrize(
    ("shift", "fixed", "tried"),
    [
        ("Acetyl (KS)", "TMT6plex (K)", ["+42.0106 KS", "-187.1524 K"]),
        ("Acetyl (N-term)", "TMT6plex (N-term)", ["+42.0106 N-term", "-187.1524 N-term"]),
        ("Acetyl (K)", "TMT6plex (N-term)", ["+42.0106 K"]),
        ("Formyl (N-term)", "Acetyl (Protein N-term)", ["+27.9949 N-term"]),
        ("Gln->pyro-Glu (N-term Q)", "TMT6plex (N-term)", ["-17.0265 N-term Q"]),
        ("Acetyl (K)", "Lys8 (K)", ["+42.0106 K"]),
        ("+42.0106 (K)", "TMT6plex (K)", ["+42.0106 K"]),
        ("TMT6plex (KS)", "TMT6plex (K)", ["+229.1629 KS"]),
    ],
)
def test_only_a_named_shift_that_excludes_a_fixed_modification_may_replace_it(shift, fixed, tried):
    shifts = shifts_tried([parse_modification(shift)], [parse_modification(fixed)])
    assert [f"{x.name} {x.site}" for x in shifts] == tried


@pytest.mark.parametrize("first", ["Oxidation (M)", "+15.9949 (FMW)"])
def test_of_two_entries_of_one_mass_on_a_site_the_first_listed_holds(first):
    variable = [first, *({"Oxidation (M)", "+15.9949 (FMW)"} - {first}), "Deamidated (N)"]
    config = Config(spectra="a", database="b", modifications={"variable": variable})
    spelt = {letter.proforma for letter in settings.alphabet_of(config).letters}
    assert ("M[UNIMOD:35]" in spelt) == (first == "Oxidation (M)")
