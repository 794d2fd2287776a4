"""Whole searches of made-up runs with shifts, whose truth is known."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from simulated import (
    CARBAMIDOMETHYL,
    peptides_of,
    random_proteins,
    residue_masses,
    spectrum,
    write_fasta,
    write_mgf,
)

import protid
from protid.basics.errors import InputError
from protid.pipeline import engine
from protid.search.shifts import check
from protid.search.shifts.index import blocks

PROTEINS = random_proteins(300, seed=1)
PRESENT = peptides_of(dict(list(PROTEINS.items())[:60]))
FOREIGN = peptides_of(random_proteins(200, seed=2))
PROBE_DA, HEXNAC_DA, PHOSPHO_DA, TMT_DA = 321.123, 203.0794, 79.96633, 229.16293


def search(folder, spectra, proteins=PROTEINS, name="results", **settings):
    inputs = {
        "spectra": write_mgf(folder / "run.mgf", spectra),
        "database": write_fasta(folder / "db.fasta", proteins),
        "output": folder / name,
        "precursor_tolerance": "20 ppm",
        "fragment_tolerance": "20 ppm",
        "threads": 1,
    }
    psms = protid.run(protid.Config(**inputs | settings)).psms
    return psms.assign(number=psms["title"].str[1:].astype(int))


def holding(residue):
    return [text for text in PRESENT if residue in text[2:-2]]


def plain(count, rng, **options):
    return [spectrum(text, rng, **options) for text in PRESENT[-count:]]


def heavier(made, by_da):
    return made[0] + by_da / 2, *made[1:]


def cure_in(folder):
    warnings = json.loads((folder / "results" / "summary.json").read_text())["warnings"]
    lines = [text.partition("modifications:")[2] for text in warnings if "run.yaml" in text]
    return [(line["fixed"], line["variable"]) for line in map(yaml.safe_load, lines)]


@pytest.fixture(scope="module")
def mixture(tmp_path_factory):
    """Spectra 0 to 39 have a probe on W, 40 to 59 a labile sugar, and then come the dull kinds."""
    rng, folder = np.random.default_rng(1), tmp_path_factory.mktemp("mixture")
    spectra = [spectrum(x, rng, {x.index("W", 2): PROBE_DA}, seen=1) for x in holding("W")[:40]]
    spectra += [heavier(spectrum(text, rng), HEXNAC_DA) for text in PRESENT[:20]]
    spectra += [heavier(spectrum(text, rng), 2 * 1.003355) for text in PRESENT[20:30]]
    spectra += [heavier(spectrum(text, rng), 4.4321) for text in PRESENT[30:35]]
    spectra += [spectrum(text[1:], rng) for text in PRESENT if text[0] == "F"][:8]
    spectra += plain(100, rng)
    psms = search(folder, spectra, mass_shifts="open")
    return folder, spectra, psms, pd.read_csv(folder / "results" / "mass_shifts.tsv", sep="\t")


def test_an_unknown_shift_is_found_with_its_mass_and_place(mixture):
    _, _, psms, table = mixture
    probed = psms[psms["number"] < 40]
    assert (probed["peptide"].str.contains("W[+321.1", regex=False)).sum() >= 36
    assert table.loc[0, "mass_shift_da"] == pytest.approx(PROBE_DA, abs=0.002)
    assert table.loc[0, "residues"].split(";")[0] == "W"
    assert 0 < table.loc[0, "pfd"] < 0.01
    assert table["psms"].sum() == (psms["mass_shift_da"] != 0).sum()
    assert (psms[psms["number"] >= 83]["mass_shift_da"] == 0).sum() >= 97


@pytest.mark.parametrize(
    ("mass_da", "name", "kind", "least"),
    [
        (HEXNAC_DA, "HexNAc", "modification", 17),
        (2.0067, "Isotope error (+2)", "isotope error", 9),
        (4.4321, "Co-isolated peptide", "co-isolated", 3),
        (-147.0684, "Other cleavage: without F at the N-terminus", "cleavage", 6),
    ],
)
def test_each_peak_is_called_what_it_is(mixture, mass_da, name, kind, least):
    table = mixture[3]
    peak = table[(table["mass_shift_da"] - mass_da).abs() < 0.01].iloc[0]
    assert (peak["name"].split(";")[0], peak["kind"]) == (name, kind)
    assert peak["psms"] >= least


def test_fragments_count_where_no_unshifted_one_could_be(tmp_path):
    """Two iodines put a fragment a third of a dalton below those of ordinary peptides."""
    rng = np.random.default_rng(8)
    spectra = [spectrum(x, rng, {x.index("S", 2): 251.7933}, seen=1) for x in holding("S")[:20]]
    psms = search(tmp_path, spectra + plain(50, rng), mass_shifts="open")
    assert psms["peptide"].str.contains("S[+251.79", regex=False).sum() >= 18


def test_a_residue_more_or_less_inside_a_peptide_is_no_chemical_modification(tmp_path):
    rng, long = np.random.default_rng(5), [text for text in PRESENT if len(text) > 11]
    spectra = [spectrum(f"{x[:5]}P{x[5:]}", rng, seen=1) for x in long[:15]]
    spectra += [spectrum(x.replace("H", "", 1), rng, seen=1) for x in long if "H" in x[4:-4]][:15]
    search(tmp_path, spectra + plain(50, rng), mass_shifts="open")
    table = pd.read_csv(tmp_path / "results" / "mass_shifts.tsv", sep="\t")[:2]
    assert {name.split(";")[0] for name in table["name"]} == {"Inserted P", "Deleted H"}
    assert set(table["kind"]) == {"substitution"}


def test_a_residue_that_was_cut_off_is_no_site(mixture):
    sites = pd.read_csv(mixture[0] / "results" / "sites.tsv", sep="\t")
    assert (sites["residue"] == "W").sum() >= 30
    assert not ((sites["mass_da"] + 147.0684).abs() < 0.01).any()


def test_threads_memory_and_the_order_of_the_database_change_nothing(mixture, monkeypatch):
    folder, spectra, *_ = mixture
    monkeypatch.setattr(blocks, "BLOCK_FORMS", 4096)
    search(folder, spectra[::2], name="one", mass_shifts="open")
    monkeypatch.setattr(engine, "BYTES_PER_ROW", 4000)  # so the table is sliced, and no block kept
    backwards, settings = dict(reversed(PROTEINS.items())), {"threads": 3, "max_memory": "500 MB"}
    search(folder, spectra[::2], backwards, "other", mass_shifts="open", **settings)
    for name in ("psms.tsv", "mass_shifts.tsv"):
        assert (folder / "other" / name).read_bytes() == (folder / "one" / name).read_bytes()


def test_a_range_and_a_list_try_nothing_else(mixture):
    folder, spectra, *_ = mixture
    narrow = search(folder, spectra[:60], name="range", mass_shifts={"min": -10, "max": 250})
    assert narrow["mass_shift_da"].between(-10, 250).all()
    assert (narrow["mass_shift_da"] > 200).sum() >= 17
    listed = search(folder, spectra[:60], name="list", mass_shifts=[f"+{PROBE_DA} (W)"])
    assert set(listed["mass_shift_da"]) - {0} == {PROBE_DA}
    assert listed["peptide"].str.contains("W[+321.1230]", regex=False).sum() >= 38


@pytest.mark.parametrize("shifts", ["open", ["Phospho (STY)", "-113.08406 (N-term L)"]])
def test_false_shifted_matches_are_no_commoner_than_stated(tmp_path, shifts):
    rng = np.random.default_rng(2)
    spectra = [spectrum(text, rng) for text in FOREIGN[:1000]]
    psms = search(tmp_path, spectra, mass_shifts=shifts, write_decoys=True, max_pfd=1)
    file = json.loads((tmp_path / "results" / "summary.json").read_text())["files"][0]
    stated = 0.5 * file["mass_shifts"]["share"] * file["spectra"]["searched"]
    false = psms[(psms["mass_shift_da"] != 0) & (psms["e_value"] <= 0.5)]
    for seen in (false["decoy"].sum(), (~false["decoy"]).sum()):
        assert 0.1 * stated < seen < 1.25 * stated + 3 * np.sqrt(stated)


@pytest.mark.parametrize(
    "settings",
    [{"mass_shifts": "open", "score": "xcorr"}, {"mass_shifts": ["Acetyl (Protein N-term)"]}],
)
def test_shifts_that_cannot_be_searched_are_refused(tmp_path, settings):
    with pytest.raises(InputError, match="mass_shifts"):
        search(tmp_path, plain(5, np.random.default_rng(3)), **settings)


@pytest.mark.parametrize("shifts", [None, "open"])
def test_spectra_that_no_peptide_comes_near_give_an_empty_result(tmp_path, shifts):
    rng = np.random.default_rng(7)
    spectra = [heavier(made, 3000) for made in plain(10, rng)]
    assert search(tmp_path, spectra, {"small": "AAGGSSAAK"}, mass_shifts=shifts).empty
    assert (tmp_path / "results" / "mass_shifts.tsv").exists() == bool(shifts)


def on_every(residues, shift_da, text, terminus_da=0.0):
    shifts = {at: shift_da for at, residue in enumerate(text) if residue in residues}
    return shifts | {0: shifts.get(0, 0) + terminus_da}


@pytest.mark.parametrize(
    ("shifts_of", "fixed", "cure"),
    [
        (lambda text: {}, ["Carbamidomethyl (C)"], []),
        (lambda text: {}, [], [(["Carbamidomethyl (C)"], [])]),
        (lambda text: on_every("C", -CARBAMIDOMETHYL, text), ["Carbamidomethyl (C)"], [([], [])]),
        (
            lambda text: on_every("C", 71.03711 - CARBAMIDOMETHYL, text),
            ["Carbamidomethyl (C)"],
            [(["Propionamide (C)"], [])],
        ),
        (
            lambda text: on_every("K", TMT_DA, text, TMT_DA),
            ["Carbamidomethyl (C)"],
            [(["Carbamidomethyl (C)", "TMT6plex (K)", "TMT6plex (N-term)"], [])],
        ),
    ],
    ids=["right", "forgotten", "absent", "another", "label"],
)
def test_an_ordinary_search_names_the_cure_for_a_wrong_fixed_modification(
    tmp_path, shifts_of, fixed, cure
):
    rng = np.random.default_rng(4)
    spectra = [spectrum(text, rng, shifts_of(text)) for text in PRESENT[::3][:160]]
    search(tmp_path, spectra, modifications={"fixed": fixed, "variable": []})
    assert cure_in(tmp_path) == cure


@pytest.mark.parametrize("step", [2, 40], ids=["common", "under a tenth"])
def test_an_ordinary_search_notices_another_heavy_lysine(tmp_path, step):
    rng = np.random.default_rng(6)
    texts = [text for text in PRESENT if text.endswith("K") and text.count("K") == 1]
    spectra = [spectrum(text, rng) for text in texts[::2] + PRESENT[::5]]
    spectra += [spectrum(text, rng, {len(text) - 1: 6.020129}) for text in texts[1::step]]
    search(tmp_path, spectra, modifications={"variable": ["Lys8 (K)"]})
    assert "Label:13C(6) (K)" in cure_in(tmp_path)[0][1]


def test_an_ordinary_search_notices_a_common_variable_modification(tmp_path):
    rng, texts = np.random.default_rng(5), holding("S")[:100]
    spectra = [spectrum(text, rng) for text in texts + PRESENT[::9]]
    spectra += [spectrum(text, rng, {text.index("S", 2): PHOSPHO_DA}) for text in texts[:50]]
    search(tmp_path, spectra, modifications={"variable": []})
    assert cure_in(tmp_path) == [(["Carbamidomethyl (C)"], ["Phospho (STY)"])]


def test_a_found_peptide_with_a_common_shift_competes_with_its_homologues(tmp_path):
    """A deamidated N is a D. An oxidised W weighs what a distant S for A does, but shows."""
    rng = np.random.default_rng(6)
    with_n = [text for text in holding("N") if len(text) > 11][:10]
    as_d = [text[:2] + text[2:].replace("N", "D", 1) for text in with_n]
    with_w = [x for x in holding("W") if "A" in x and 3 <= abs(x.index("A") - x.index("W", 2)) < 7]
    with_w = [text for text in with_w if len(text) > 13]
    as_s = [text.replace("A", "S", 1) for text in with_w]
    oxygen_da = (residue_masses("S") - residue_masses("A"))[0]
    modified = [spectrum(text, rng, seen=1) for text in as_d]
    modified += [spectrum(x, rng, {x.index("W", 2): oxygen_da}, seen=1) for x in with_w]
    bare = [spectrum(text, rng) for text in with_n + with_w]
    proteins = PROTEINS | {f"copy{number}": text for number, text in enumerate(as_d + as_s)}

    alone = search(tmp_path, modified + plain(60, rng), proteins, "alone")
    assert alone.query("rank == 1")["sequence"].isin(as_s).sum() >= 2
    psms = search(tmp_path, modified + bare + plain(60, rng), proteins)
    assert not psms.query("rank == 1")["sequence"].isin(as_s).any()
    tied = psms[psms["sequence"].isin(as_d)].sort_values("number")
    assert tied["alternatives"].tolist() == with_n


@pytest.mark.parametrize(
    "settings",
    [
        {"modifications": {"variable": ["Deamidated (N)"]}},
        {"mass_shifts": ["Deamidated (N)"]},
    ],
)
def test_an_isotope_peak_that_was_not_tried_does_not_pass_for_a_deamidation(tmp_path, settings):
    """Spectra 0 to 19 are deamidated, and 20 to 49 are of the second isotope."""
    rng, texts = np.random.default_rng(8), [x for x in holding("N") if len(x) > 13]
    spectra = [spectrum(x, rng, {x.index("N", 2): 0.984016}) for x in texts[:20]]
    spectra += [heavier(spectrum(text, rng), 1.003355) for text in texts[20:50]]
    psms = search(tmp_path, spectra + plain(100, rng), isotope_errors=[0], **settings)
    deamidated = psms["number"][psms["peptide"].str.contains(r"UNIMOD:7\]|\+0.984")]
    assert deamidated.lt(20).sum() >= 18 and deamidated.between(20, 49).sum() <= 1


@pytest.mark.parametrize(("cut_by", "warned"), [("[KR]", True), ("K", False)])
def test_a_tryptic_sample_is_noticed_under_another_enzyme(tmp_path, cut_by, warned):
    rng = np.random.default_rng(9)
    texts = [x for text in PROTEINS.values() for x in re.split(f"(?<={cut_by})(?!P)", text)]
    spectra = [spectrum(text, rng) for text in [x for x in texts if 7 < len(x) < 25][:150]]
    search(tmp_path, spectra, digest={"enzyme": "Lys-C"})
    warnings = json.loads((tmp_path / "results" / "summary.json").read_text())["warnings"]
    assert any("enzyme: trypsin/P" in text for text in warnings) == warned


def test_a_peptide_without_its_tag_does_not_pass_for_a_shorter_one_with_it(tmp_path):
    """T and Q weigh 57 mDa less than the tag, which leaves every y ion as it is."""
    rng, tagged = np.random.default_rng(11), {0: TMT_DA}
    texts = [x for x in PRESENT if len(x) > 17 and x[0] not in "PC"]
    parents = ["TQ" + x for x in texts[:10]]
    proteins = PROTEINS | {"parents": "K".join(["MA", *parents])}
    spectra = [spectrum(x, rng) for x in parents]
    spectra += [
        spectrum(x, rng, tagged) for x in parents + [x for x in PRESENT if x[0] != "C"][-99:]
    ]
    modifications = {"fixed": ["Carbamidomethyl (C)", "TMT6plex (N-term)"], "variable": []}
    psms = search(
        tmp_path, spectra, proteins, modifications=modifications, precursor_tolerance="40 ppm"
    )
    assert psms["sequence"].isin(parents).sum() >= 8 and not psms["number"].lt(10).any()


def with_an_inner_lysine():
    """Peptides with one missed cleavage, and the place of its K."""
    pattern = r"(?<=R)[^KRP][^KR]{3,9}K[^KRP][^KR]{3,9}R(?!P)"
    return [(x, x.index("K")) for text in PROTEINS.values() for x in re.findall(pattern, text)]


def test_a_group_is_not_split_into_a_listed_modification_and_a_common_shift(tmp_path):
    rng = np.random.default_rng(12)
    spectra = [spectrum(x, rng, {at: 56.026215}) for x, at in with_an_inner_lysine()[:60]]
    spectra += [spectrum(x, rng) for x in PRESENT[-100:]]
    modifications = {"fixed": ["Carbamidomethyl (C)"], "variable": ["Acetyl (K)"]}
    psms = search(tmp_path, spectra, modifications=modifications, mass_shifts="open")
    shifts_da = psms["mass_shift_da"][psms["mass_shift_da"] != 0]
    assert len(shifts_da) > 40 and np.mean(np.abs(shifts_da - 56.026) < 0.01) > 0.9


def test_a_second_modification_does_not_shield_an_impostor_from_its_rival(tmp_path):
    """Carbamyl weighs an acetyl and an isotope. The first ten spectra have a true acetyl."""
    rng, chosen = np.random.default_rng(13), [x for x in with_an_inner_lysine() if "M" in x[0]]
    spectra = [
        spectrum(x, rng, {at: 42.010565 if n < 10 else 43.005814, x.index("M"): 15.994915})
        for n, (x, at) in enumerate(chosen[:30])
    ]
    spectra += [spectrum(x, rng) for x in PRESENT[-100:]]
    modifications = {"fixed": ["Carbamidomethyl (C)"], "variable": ["Acetyl (K)", "Oxidation (M)"]}
    psms = search(tmp_path, spectra, modifications=modifications)
    acetylated = psms["number"][psms["peptide"].str.contains("UNIMOD:1]", regex=False)]
    assert acetylated.lt(10).sum() >= 9 and acetylated.ge(10).sum() <= 1


def test_a_group_in_place_of_a_fixed_tag_meets_its_rivals(tmp_path):
    """Carbamyl weighs an acetyl and an isotope. The first ten spectra have a true acetyl."""
    rng, texts = (
        np.random.default_rng(10),
        [x for x in PRESENT if x.count("K") == 1 and x[-1] == "K"],
    )
    texts = [text for text in texts if len(text) > 11]
    groups_da = [42.010565] * 10 + [43.005814] * 20 + [TMT_DA] * 60
    spectra = [
        spectrum(x, rng, on_every("K", da, x)) for x, da in zip(texts, groups_da, strict=False)
    ]
    modifications = {"fixed": ["Carbamidomethyl (C)", "TMT6plex (K)"], "variable": ["Acetyl (K)"]}
    psms = search(tmp_path, spectra, modifications=modifications)
    acetylated = psms["number"][psms["peptide"].str.contains("UNIMOD:1]", regex=False)]
    assert acetylated.lt(10).sum() >= 9 and acetylated.ge(10).sum() == 0


@pytest.mark.parametrize(("cut_by", "warned"), [("[KR]", True), ("[KRDE]", False)])
def test_a_second_enzyme_that_did_not_cut_is_noticed(tmp_path, cut_by, warned):
    rng = np.random.default_rng(9)
    texts = [x for text in PROTEINS.values() for x in re.split(f"(?<={cut_by})(?!P)", text)]
    spectra = [spectrum(text, rng) for text in [x for x in texts if 7 < len(x) < 25][:150]]
    search(tmp_path, spectra, digest={"enzyme": ["trypsin", "Glu-C"], "missed_cleavages": 1})
    warnings = json.loads((tmp_path / "results" / "summary.json").read_text())["warnings"]
    assert any("Raise missed_cleavages" in text for text in warnings) == warned


@pytest.mark.parametrize(("modified", "ragged"), [(6, 20), (20, 4)])
def test_a_peak_of_a_modification_and_of_ragged_ends_gives_the_sites_of_the_first(
    tmp_path, modified, ragged
):
    rng, arginine_da = np.random.default_rng(4), 156.10111
    on_e = holding("E")[:modified]
    after_r = [x for x in PRESENT if x not in on_e and any(f"R{x}" in y for y in PROTEINS.values())]
    spectra = [spectrum(x, rng, {x.index("E", 2): arginine_da}) for x in on_e]
    spectra += [spectrum(f"R{x}", rng) for x in after_r[:ragged]] + plain(60, rng)
    psms = search(tmp_path, spectra, mass_shifts="open", digest={"missed_cleavages": 0})
    assert np.isclose(psms["mass_shift_da"], arginine_da, atol=0.01).sum() > 0.8 * (
        modified + ragged
    )
    sites = pd.read_csv(tmp_path / "results" / "sites.tsv", sep="\t").query("probability > 0.5")
    assert set(sites["residue"]) == {"E"} and len(sites) >= 0.7 * modified


def test_a_named_shift_takes_the_place_of_a_fixed_modification(tmp_path):
    rng, texts, maleimide_da = np.random.default_rng(5), holding("C")[:15], 125.04768
    spectra = [spectrum(x, rng, {x.index("C"): maleimide_da - CARBAMIDOMETHYL}) for x in texts]
    psms = search(tmp_path, spectra + plain(30, rng), mass_shifts=["Nethylmaleimide (C)"])
    assert psms["peptide"].str.contains("C[UNIMOD:4][+68.0262]", regex=False).sum() >= 14


@pytest.mark.parametrize(
    ("shifts", "cured"),
    [(["Phospho (S)"], True), ({"min": -20, "max": 50}, True), ({"min": 0, "max": 99}, False)],
)
def test_a_list_or_a_range_that_lacks_the_mistake_names_its_cure(tmp_path, shifts, cured):
    rng = np.random.default_rng(4)
    spectra = [spectrum(text, rng) for text in PRESENT[::3][:160]]
    search(tmp_path, spectra, modifications={"fixed": [], "variable": []}, mass_shifts=shifts)
    assert cure_in(tmp_path) == [(["Carbamidomethyl (C)"], [])] * cured


def test_the_check_keeps_a_variable_tag_that_most_peptides_have(tmp_path, monkeypatch):
    monkeypatch.setattr(check, "SMALL_SPACE", 0)
    rng = np.random.default_rng(4)
    spectra = [spectrum(x, rng, on_every("K", 0, x, TMT_DA)) for x in PRESENT[::3][:160]]
    search(tmp_path, spectra, modifications={"fixed": [], "variable": ["TMT6plex (N-term)"]})
    assert cure_in(tmp_path) == [(["Carbamidomethyl (C)"], ["TMT6plex (N-term)"])]


def test_a_forgotten_channel_is_cured_on_every_site_of_its_tag(tmp_path):
    rng, light = np.random.default_rng(4), ["Dimethyl (K)", "Dimethyl (N-term)"]
    texts = [x for x in PRESENT if "C" not in x][:160]
    spectra = [
        spectrum(x, rng, on_every("K", tag_da, x, tag_da))
        for x, tag_da in zip(texts, [28.0313, 32.056407] * 80, strict=True)
    ]
    search(tmp_path, spectra, modifications={"fixed": light, "variable": []})
    assert cure_in(tmp_path) == [(light, ["Dimethyl:2H(4) (K)", "Dimethyl:2H(4) (N-term)"])]
    half = {"fixed": light, "variable": ["Dimethyl:2H(4) (N-term)"]}
    search(tmp_path, spectra[:20], modifications=half)
    assert "Add 'Dimethyl:2H(4) (K)'" in (tmp_path / "results" / "summary.json").read_text()


@pytest.mark.parametrize("more_da", [0, 0.984016])
def test_an_alkylation_that_is_almost_an_isotope_heavier_draws_a_warning(tmp_path, more_da):
    rng = np.random.default_rng(4)
    search(tmp_path, [spectrum(x, rng, on_every("C", more_da, x)) for x in PRESENT[::3][:160]])
    summary = (tmp_path / "results" / "summary.json").read_text()
    assert ("Peptides with C are -" in summary) == (more_da > 0)
