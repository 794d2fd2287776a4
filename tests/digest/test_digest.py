import re
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyteomics import mass, parser, proforma
from simulated import random_proteins

from protid import InputError
from protid.digest.alphabet import build_alphabet
from protid.digest.cleave import MAX_FORMS
from protid.digest.enzymes import combine_enzymes
from protid.digest.modifications import RESIDUES, parse_modification, residue_mass_da
from protid.digest.space import Digestion, SearchSpace

REGEX = {
    "trypsin": r"(?<=[KR])(?!P)",
    "trypsin/P": r"(?<=[KR])",
    "Lys-C": r"(?<=K)(?!P)",
    "lysn": r"(?=K)",
    "ARG C": r"(?<=R)(?!P)",
    "Glu-C": r"(?<=[DE])(?!P)",
    "Asp-N": r"(?=D)",
    "chymotrypsin": r"(?<=[FWYL])(?!P)",
    "pepsin": r"(?<=[FL])",
    "[M]|{KR}": r"(?<=M)(?![KR])",
}


def space_of(
    sequences, enzymes=("trypsin",), fixed=(), variable=(), missed=1, lengths=(3, 12),
    specificity="full", max_variable=2, max_rows=10**8, threads=1,
):  # fmt: skip
    variable = [
        parse_modification(*x) if isinstance(x, tuple) else parse_modification(x) for x in variable
    ]
    alphabet = build_alphabet([parse_modification(text) for text in fixed], variable)
    digestion = Digestion(
        combine_enzymes(enzymes), alphabet, missed, *lengths, specificity, max_variable
    )
    residues = np.frombuffer(f"*{'*'.join(sequences)}*".encode(), dtype=np.uint8).copy()
    return SearchSpace(residues, digestion, max_rows, threads)


def all_peptides(space):
    low, high = np.zeros(1), np.full(1, 9999.0)
    return next(space.tables(low, high, np.arange(2)))[2].peptides(low, high)


def spelt(space, peptides, letters=None):
    pieces = [letter.proforma for letter in space.digestion.alphabet.letters]
    letters = peptides.letters if letters is None else letters
    return [
        "".join(pieces[x] for x in own)
        for own in np.split(letters, peptides.start[1:-1])
        if len(own)
    ]


def forms(*args, **options):
    space = space_of(*args, **options)
    return sorted(spelt(space, all_peptides(space)))


def obvious_digest(sequences, regex, missed, lengths, specificity):
    found = set()
    for text in (piece for sequence in sequences for piece in sequence.split("*")):
        cuts = {match.start() for match in re.finditer(regex, text)}
        starts = cuts | {0} | ({1} if text.startswith("M") else set())
        for first, last in combinations(range(len(text) + 1), 2):
            loose = (first not in starts) + (last not in cuts | {len(text)})
            inside = sum(first < cut < last for cut in cuts)
            allowed = specificity == "none" or (
                loose <= (specificity == "semi") and inside <= missed
            )
            if allowed and lengths[0] <= last - first <= lengths[1] and "X" not in text[first:last]:
                found.add(text[first:last].replace("I", "L"))
    return found


@given(
    sequences=st.lists(st.text("MKRPDEFLIAX*", min_size=1, max_size=30), min_size=1, max_size=4),
    enzymes=st.lists(st.sampled_from(sorted(REGEX)), min_size=1, max_size=2),
    missed=st.integers(0, 3),
    specificity=st.sampled_from(["full", "semi", "none"]),
    threads=st.integers(1, 3),
)
def test_digest_equals_the_obvious_one(sequences, enzymes, missed, specificity, threads):
    found = forms(sequences, enzymes, missed=missed, specificity=specificity, threads=threads)
    regex = "|".join(REGEX[name] for name in enzymes)
    expected = obvious_digest(sequences, regex, missed, (3, 12), specificity)
    assert sorted(x.replace("I", "L") for x in found) == sorted(expected)


def test_trypsin_agrees_with_pyteomics():
    text = "A" + random_proteins(1, seed=3, length=2000).popitem()[1].replace("I", "L")
    expected = parser.cleave(text, parser.psims_rules["Trypsin"], 2, 7, 40, regex=True)
    assert set(forms([text], missed=2, lengths=(7, 40))) == expected


def test_residue_masses_agree_with_pyteomics():
    assert [residue_mass_da(x) for x in RESIDUES] == pytest.approx(
        [mass.std_aa_mass[x] for x in RESIDUES], abs=1e-5
    )


def test_masses_ascend_and_equal_those_of_the_proforma_strings():
    space = space_of(
        random_proteins(3, seed=1, length=60).values(),
        fixed=["+57.02146 (C)", "+229.16293 (N-term)"],
        variable=["+15.9949 (M)", "-0.98402 (C-term)", "+79.96633 (STY)"],
    )
    peptides = all_peptides(space)
    assert np.all(np.diff(peptides.mass_da) >= 0)
    expected = [proforma.ProForma.parse(text).mass for text in spelt(space, peptides)]
    assert peptides.mass_da == pytest.approx(expected, abs=1e-4)


@given(st.text("STMA", min_size=3, max_size=9), st.integers(0, 4), st.integers(1, 3))
def test_every_placement_within_the_limits_is_made_once(text, most, most_phospho):
    text = f"A{text}"
    variable = [("Phospho (ST)", most_phospho), "Oxidation (M)"]
    expected = []
    sites = [at for at, residue in enumerate(text) if residue != "A"]
    for chosen in (c for count in range(most + 1) for c in combinations(sites, count)):
        if sum(text[at] != "M" for at in chosen) <= most_phospho:
            tags = {at: "[UNIMOD:35]" if text[at] == "M" else "[UNIMOD:21]" for at in chosen}
            expected.append("".join(x + tags.get(at, "") for at, x in enumerate(text)))
    assert forms([text, text], variable=variable, max_variable=most) == sorted(expected)


def test_terminal_modifications_hold_only_where_they_may():
    variable = ["Acetyl (Protein N-term)", "Gln->pyro-Glu (N-term Q)", "Amidated (Protein C-term)"]
    assert forms(["MAAKQGGRSSS"], variable=variable, missed=0) == sorted([
        "MAAK", "[UNIMOD:1]-MAAK", "AAK", "[UNIMOD:1]-AAK",
        "QGGR", "[UNIMOD:28]-QGGR", "SSS", "SSS-[UNIMOD:2]",
    ])  # fmt: skip


def test_a_variable_modification_replaces_a_fixed_one_but_a_label_adds_to_it():
    variable = ["Acetyl (K)", "Label:13C(6) (K)"]
    assert forms(["AAK"], fixed=["TMT6plex (K)"], variable=variable) == [
        "AAK[UNIMOD:188][UNIMOD:1]",
        "AAK[UNIMOD:1]",
        "AAK[UNIMOD:737]",
        "AAK[UNIMOD:737][UNIMOD:188]",
    ]


def test_ambiguous_peptides_and_too_many_forms_are_counted():
    space = space_of(
        ["AAXKAAUK", "S" * 30], variable=["Phospho (S)"], missed=0, lengths=(3, 40), max_variable=4
    )
    assert (space.ambiguous_peptides, space.truncated_peptides) == (1, 1)
    assert space.size == 1 + MAX_FORMS


def test_slices_hold_the_same_peptides_as_the_whole_table():
    sequences = list(random_proteins(40, seed=2).values())
    whole, sliced = (space_of(sequences, specificity="semi", max_rows=n) for n in (10**8, 500))
    centres = np.arange(700, 1300, 7) * 1.0005
    low, high, start = centres - 0.1, centres + 0.1, np.arange(len(centres) + 1)
    parts = list(sliced.tables(low, high, start))
    assert len(parts) > 2
    assert all(len(table.keys) <= 500 for _, _, table in parts)
    found = [x for a, b, table in parts for x in spelt(sliced, table.peptides(low[a:b], high[a:b]))]
    assert found == spelt(whole, next(whole.tables(low, high, start))[2].peptides(low, high))


@pytest.mark.parametrize(("enzyme", "kept"), [("trypsin", -1), ("Asp-N", 0)])
def test_decoys_are_shuffles_that_keep_the_cleavage_residue(enzyme, kept):
    space = space_of(random_proteins(20, seed=4).values(), [enzyme], lengths=(7, 30))
    peptides = all_peptides(space)
    targets = spelt(space, peptides)
    decoys = spelt(space, peptides, space.digestion.shuffle(peptides, 1))
    for target, decoy in zip(targets, decoys, strict=True):
        assert Counter(target) == Counter(decoy)
        assert target[kept] == decoy[kept]
    assert not set(targets) & set(decoys)


def test_a_decoy_depends_on_the_sequence_and_the_seed_alone():
    def decoys_of(sequences, seed, **options):
        space = space_of(sequences, missed=0, **options)
        peptides = all_peptides(space)
        shuffled = spelt(space, peptides, space.digestion.shuffle(peptides, seed))
        return dict(zip(spelt(space, peptides), shuffled, strict=True))

    alone = decoys_of(["ACDEFMHLK"], 1)["ACDEFMHLK"]
    among_others = decoys_of(["WWWRACDEFMHIKGGG"], 1, variable=["Oxidation (M)"])
    assert among_others["ACDEFMHIK"].replace("I", "L") == alone
    assert among_others["ACDEFM[UNIMOD:35]HIK"] == among_others["ACDEFMHIK"].replace(
        "M", "M[UNIMOD:35]"
    )
    assert decoys_of(["ACDEFMHLK"], 2)["ACDEFMHLK"] != alone


def test_decoys_avoid_other_targets():
    space = space_of(["ACDK", "ADCK", "CADK"], missed=0)
    peptides = all_peptides(space)
    decoys = [
        x
        for seed in range(10)
        for x in spelt(space, peptides, space.digestion.shuffle(peptides, seed))
    ]
    assert set(decoys) == {"CDAK", "DACK", "DCAK"}


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("Oxidaton (M)", "Did you mean 'Oxidation'"),
        ("Oxidation", "no site"),
        ("Oxidation (B)", "site"),
    ],
)
def test_a_bad_modification_is_explained(text, hint):
    with pytest.raises(InputError, match=hint):
        parse_modification(text)


@pytest.mark.parametrize("max_rows", [10**8, 10**5])
def test_the_sample_has_the_composition_of_all_forms_however_many_a_peptide_has(
    max_rows, monkeypatch
):
    monkeypatch.setattr("protid.digest.space.SAMPLE_FORMS", 5000)
    sequences = [*random_proteins(30, seed=4).values(), "GPPGAPGPQGPSGPPGEPGKPGPPGDPGPAGPPGLPGPPGR"]
    settings = {"variable": ["Oxidation (P)"], "lengths": (7, 25), "specificity": "none"}
    whole = space_of(sequences, **settings)
    sample = space_of(sequences, max_rows=max_rows, threads=3, **settings).sample()
    every = all_peptides(whole)
    shares = [np.bincount(x.letters, minlength=255) / len(x.letters) for x in (sample, every)]
    assert len(every.mass_da) > 50 * len(sample.mass_da) and len(set(sample.sequence_hash)) > 4000
    assert np.abs(np.subtract(*shares)).max() < 0.01
    assert np.array_equal(sample.letters, whole.sample().letters)


@pytest.mark.parametrize("max_rows", [10**8, 1000])
@pytest.mark.parametrize("stride", [2, 8])
def test_the_sample_does_not_fall_in_step_with_the_forms(stride, max_rows, monkeypatch):
    sequences = list(random_proteins(30, seed=4).values())
    settings = {"variable": ["TMT6plex (N-term)"], "lengths": (8, 11), "specificity": "none"}
    forms = space_of(sequences, **settings).size
    monkeypatch.setattr("protid.digest.space.SAMPLE_FORMS", forms // stride)
    sample = space_of(sequences, max_rows=max_rows, threads=2, **settings).sample()
    kinds = Counter(zip(sample.letters[sample.start[:-1]], sample.lengths, strict=True))
    assert list(kinds.values()) == pytest.approx([forms / stride / 8] * 8, rel=0.12)


@pytest.mark.parametrize("max_rows", [10**8, 1000])
def test_thousands_of_strains_weigh_in_the_sample_as_among_the_candidates(max_rows, monkeypatch):
    monkeypatch.setattr("protid.digest.space.SAMPLE_FORMS", 2000)
    host, strain = list(random_proteins(60, seed=4).values()), "GPPGAPGPQGPSGPPGEPGK"
    settings = {"lengths": (8, 12), "specificity": "none"}
    sample = space_of(host + [strain] * 30_000, max_rows=max_rows, **settings).sample()
    plain = space_of([*host, strain], **settings).sample()
    assert len(sample.mass_da) > 1000
    shares = [np.bincount(x.letters, minlength=255) / len(x.letters) for x in (sample, plain)]
    assert np.abs(np.subtract(*shares)).max() < 0.01
