from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from simulated import (
    PHOSPHORIC_ACID,
    PROTON,
    WATER,
    peptides_of,
    random_proteins,
    residue_masses,
    spectrum,
    write_fasta,
    write_mgf,
)

import protid
from protid.protein.sites import _with_chance, read_probabilities
from protid.search.fragments import Resolution
from protid.search.sites.fragment_model import FragmentModel, Observed, ion_kinds
from protid.search.sites.groups import NONE
from protid.search.sites.placements import (
    FORBIDDEN,
    LISTED,
    SHIFT,
    UNLISTED,
    Groups,
    Placements,
    cleavages_of,
    weigh_placements,
)
from protid.search.sites.posterior import by_residue
from protid.search.tolerance import Tolerance
from protid.spectra.deisotope import Peaks
from protid.stats.grid import make_grid

PHOSPHO, HEXNAC = 79.966331, 203.079373
PROTEINS = random_proteins(40, seed=21)


def search(folder, spectra, variable, proteins=PROTEINS, **settings):
    config = protid.Config(
        spectra=write_mgf(folder / "run.mgf", spectra) if isinstance(spectra, list) else spectra,
        database=write_fasta(folder / "db.fasta", proteins),
        output=folder / "results",
        precursor_tolerance="20 ppm",
        fragment_tolerance="20 ppm",
        modifications={"variable": variable},
        **{"threads": 1} | settings,
    )
    results = protid.run(config)
    return results.psms, pd.read_csv(results.folder / "sites.tsv", sep="\t")


def phosphopeptides(count, residues, seed, **options):
    """Spectra, and for each the peptide and the place of its phosphate, from 1."""
    rng = np.random.default_rng(seed)
    able = [x for x in peptides_of(PROTEINS) if sum(map(x.count, residues)) > 1 and "S" in x]
    truth = [
        (x, rng.choice([at for at, residue in enumerate(x, 1) if residue in residues]))
        for x in rng.choice(able, count, replace=False).tolist()
    ]
    return [spectrum(x, rng, {at - 1: PHOSPHO}, **options) for x, at in truth], truth


def noisy_spectrum():
    """A peptide's bare letters, its spectrum among many chance peaks, and a random model."""
    rng = np.random.default_rng(1)
    bare_da = np.array([0, *residue_masses("ASGSTAMSK"), 0])
    _, mz, intensity = spectrum("ASGSTAMSK", rng, {1: PHOSPHO, 4: PHOSPHO, 6: 16.0}, noise=300)
    order = np.argsort(mz)
    peaks = Peaks(np.array([0, len(mz)]), mz[order], intensity[order], np.zeros(len(mz), np.uint8))
    resolution = Resolution(Tolerance(0.3, "Da"), make_grid(0.05, bare_da, np.ones(11) / 11))
    observed = Observed(peaks, np.array([2]), np.zeros(1, np.uint8), resolution)
    kinds = ion_kinds(np.zeros(0), observed.activation)
    seen = rng.uniform(0.1, 0.6, (len(kinds.loss), 10))
    model = FragmentModel(kinds, seen, np.full(5, 0.1), rng.uniform(1, 3, (2, 20)), rng.random(8))
    return bare_da, observed, model


def test_each_placement_is_listed_once_and_weighed_as_if_it_stood_alone():
    bare_da, observed, model = noisy_spectrum()
    phosphate = np.full(11, FORBIDDEN)
    phosphate[[2, 4, 5, 8]], phosphate[[1, 6]] = LISTED, UNLISTED
    groups = Groups(
        np.array([0, 11]),
        bare_da,
        np.array([3]),
        np.array([[0, 0, SHIFT]]),
        np.array([[PHOSPHO, PHOSPHO, 16.0]]),
        np.zeros((1, 3), np.int64),
        np.column_stack([phosphate, phosphate, np.full(11, LISTED)]),
    )
    placements = weigh_placements(groups, observed, model)

    pairs = [x for x in combinations([1, 2, 4, 5, 6, 8], 2) if x != (1, 6)]
    assert placements.letter.tolist() == [[*pair, at] for pair in pairs for at in range(11)]
    for letters, log_likelihood in zip(*placements[1:], strict=True):
        masses_da = bare_da + np.bincount(letters, groups.mass_da[0], 11)
        cleavages = cleavages_of(groups.start, masses_da, np.zeros(8, int), np.arange(1, 9))
        log_unseen, _, peak, odds = model.weigh(observed, cleavages)
        expected = log_unseen.sum() + np.log1p(np.bincount(peak, odds)).sum()
        assert log_likelihood == pytest.approx(expected)


@pytest.fixture(scope="module")
def patchy(tmp_path_factory):
    """Spectra that lack so many ions that many sites are in doubt."""
    spectra, truth = phosphopeptides(130, "STY", seed=2, seen=0.4)
    folder = tmp_path_factory.mktemp("sites")
    return *search(folder, spectra, ["Phospho (STYA)"]), truth, folder


def test_sites_are_wrong_as_often_as_stated(patchy):
    psms, _, truth, _ = patchy
    stated = wrong = 0
    for match in psms.itertuples():
        sequence, place = truth[int(match.title[1:])]
        if match.sequence == sequence:
            chances = read_probabilities(match.site_probabilities)
            assert list(chances) == [at for at, x in enumerate(sequence, 1) if x in "STYA"]
            assert sum(chances.values()) == pytest.approx(1, abs=0.001)
            placed = len(match.peptide.replace("C[UNIMOD:4]", "C").split("[")[0])
            stated, wrong = stated + 1 - chances[placed], wrong + (placed != place)
    assert stated > 5
    assert abs(wrong - stated) < 2.5 * stated**0.5
    assert psms["peptide"].str.contains("A[", regex=False).sum() <= 1


def test_the_table_gives_each_site_in_its_protein_with_the_running_error(patchy):
    psms, sites, _, _ = patchy
    assert sites["psms"].sum() >= 0.9 * len(psms) > 80
    for site in sites.itertuples():
        padded = f"_______{PROTEINS[site.protein]}_______"
        assert site.window == padded[site.position - 1 : site.position + 14]
        assert (site.residue, site.modification) == (site.window[7], "Phospho")
        surer = sites["probability"][sites["probability"] >= site.probability]
        assert site.flr == pytest.approx(1 - surer.mean(), abs=1e-5)
    assert sites["probability"].is_monotonic_decreasing


def test_the_number_of_threads_changes_nothing(patchy, tmp_path):
    spectra, _ = phosphopeptides(130, "STY", seed=2, seen=0.4)
    search(tmp_path, spectra, ["Phospho (STYA)"], threads=3)
    written = [x / "results" / "sites.tsv" for x in (tmp_path, patchy[3])]
    assert written[0].read_bytes() == written[1].read_bytes()


def test_electron_fragments_place_a_modification_too(tmp_path):
    spectra, truth = phosphopeptides(20, "ST", seed=3, seen=0.95, electrons=True)
    path = write_mgf(tmp_path / "etd.mgf", spectra)
    path.write_text(path.read_text().replace("CHARGE=", "ACTIVATION=ETD\nCHARGE="))
    psms, sites = search(tmp_path, path, ["Phospho (ST)"])
    assert len(sites) >= 18
    for match in psms[psms["rank"] == 1].itertuples():
        assert read_probabilities(match.site_probabilities)[truth[int(match.title[1:])][1]] > 0.3


def test_a_search_without_a_confident_match_has_an_empty_table(tmp_path):
    spectra, _ = phosphopeptides(40, "STY", seed=4, seen=0)
    psms, sites = search(tmp_path, spectra, ["Phospho (STY)"], max_pfd=1)
    assert psms["site_probabilities"].str.contains(":").any()
    assert (len(sites), sites.columns[0]) == (0, "protein")


def ladder(sequence, shifts, bonds, loss_da=0.0):
    """The y ions of some bonds. Those with a shift on them have lost `loss_da`."""
    masses = residue_masses(sequence, shifts)
    mz = [masses[at:].sum() + WATER + PROTON - loss_da * (at <= max(shifts)) for at in bonds]
    return (masses.sum() + WATER) / 2 + PROTON, np.array(mz), np.full(len(mz), 100.0)


def joined(*spectra):
    return spectra[0][0], *(np.concatenate([x[n] for x in spectra]) for n in (1, 2))


def test_sites_that_no_ion_parts_share_the_probability_and_a_stated_loss_parts_them(tmp_path):
    sequence, proteins = "GAVDEFSSHNQWLEK", PROTEINS | {"ours": "MRGAVDEFSSHNQWLEKAA"}
    bonds = [at for at in range(1, 15) if at != 7]
    shifts = {7: HEXNAC}
    spectra = [joined(ladder(sequence, shifts, bonds), ladder(sequence, shifts, [7], 120.0423))]
    chances = []
    for name, text in (("plain", "HexNAc (S)"), ("losing", "HexNAc (S) loses C4H8O4")):
        (tmp_path / name).mkdir()
        psms, _ = search(tmp_path / name, spectra, [text], proteins)
        chances.append(read_probabilities(psms["site_probabilities"][0]))
    assert chances[0] == pytest.approx({7: 0.5, 8: 0.5}, abs=0.02)
    assert chances[1][8] > 0.8
    assert psms["peptide"][0] == "GAVDEFSS[UNIMOD:43]HNQWLEK"


@pytest.mark.parametrize("score", ["likelihood", "hyperscore"])
def test_the_score_counts_each_modifications_own_loss(tmp_path, score):
    sequence, proteins = "GAVDEFHNQWLEAGMSK", PROTEINS | {"ours": "MRGAVDEFHNQWLEAGMSKAA"}
    spectra = [
        ladder(sequence, shifts, range(1, 15), loss_da)
        for shifts, loss_da in (({15: HEXNAC}, HEXNAC), ({14: 15.994915}, 63.998285))
    ]
    variable = ["HexNAc (S) loses 203.0794", "Oxidation (M) loses CH4OS"]
    psms, _ = search(tmp_path, spectra, variable, proteins, score=score)
    assert psms.sort_values("title")["peptide"].tolist() == [
        "GAVDEFHNQWLEAGMS[UNIMOD:43]K",
        "GAVDEFHNQWLEAGM[UNIMOD:35]SK",
    ]
    (tmp_path / "plain").mkdir()
    plain = ["HexNAc (S)", "Oxidation (M)"]
    assert len(search(tmp_path / "plain", spectra, plain, proteins, score=score)[0]) == 0


def test_a_modification_on_a_residue_that_is_not_listed_is_no_sure_site(tmp_path):
    sequence, proteins = "GAVDEFHNQSWLEAGDK", PROTEINS | {"ours": "MRGAVDEFHNQSWLEAGDKAA"}
    spectra = [ladder(sequence, {at: PHOSPHO}, range(1, 17)) for at in (9, 6)]
    spectra[0] = joined(spectra[0], ladder(sequence, {9: PHOSPHO}, range(1, 9), PHOSPHORIC_ACID))
    psms, sites = search(tmp_path, spectra, ["Phospho (S)"], proteins)
    psms = psms.sort_values("title")
    assert psms["site_probabilities"].tolist() == ["10:1", "10:1"]
    assert psms["unlisted_site"].tolist() == pytest.approx([0, 1], abs=0.2)
    assert sites[["position", "psms"]].to_numpy().tolist() == [[12, 2]]


def test_termini_labels_and_replaced_groups_are_placed_and_spelt(tmp_path):
    proteins = PROTEINS | {"ours": "MAEKVDFKHNQSWLEGDRAA"}
    sequence, heavy, acetyl = "AEKVDFKHNQSWLEGDR", 8.014199, 42.010565
    spectra = [
        ladder(sequence, shifts, range(1, 17))
        for shifts in ({0: acetyl}, {2: heavy, 6: heavy + acetyl})
    ]
    variable = ["Acetyl (Protein N-term)", "Acetyl (K)", "Lys8 (K)"]
    config = {"variable": variable, "max_variable": 3}
    results = protid.run(
        protid.Config(
            spectra=write_mgf(tmp_path / "run.mgf", spectra),
            database=write_fasta(tmp_path / "db.fasta", proteins),
            output=tmp_path / "results",
            modifications=config,
        )
    )
    assert results.psms.sort_values("title")["peptide"].tolist() == [
        "[UNIMOD:1]-AEKVDFKHNQSWLEGDR",
        "AEK[UNIMOD:259]VDFK[UNIMOD:259][UNIMOD:1]HNQSWLEGDR",
    ]
    sites = pd.read_csv(results.folder / "sites.tsv", sep="\t").sort_values("position")
    assert sites[["position", "residue", "modification"]].to_numpy().tolist() == [
        [2, "A", "Acetyl"],
        [8, "K", "Acetyl"],
    ]
    assert sites["probability"].min() > 0.9


def test_a_listed_shift_on_a_residue_that_is_not_listed_is_no_sure_site(tmp_path):
    sequence, proteins = "GAVDEFHNQSWLEAGDK", PROTEINS | {"ours": "MRGAVDEFHNQSWLEAGDKAA"}
    spectra = [ladder(sequence, {at: 14.01565}, range(1, 17)) for at in (9, 6)]
    psms, _ = search(tmp_path, spectra, [], proteins, mass_shifts=["+14.01565 (S)"])
    psms = psms.sort_values("title")
    assert psms["site_probabilities"].tolist() == ["10:1", "10:1"]
    assert psms["unlisted_site"].tolist() == pytest.approx([0, 1], abs=0.2)


def test_a_sure_group_on_the_terminus_does_not_vouch_for_one_on_the_first_residue(tmp_path):
    sequence, proteins = "SSVDEFHNQGWLEAGDK", PROTEINS | {"ours": "MRSSVDEFHNQGWLEAGDKAA"}
    tmt = 229.162932
    spectra = [ladder(sequence, {0: tmt + 14.01565}, range(2, 17))]
    psms, sites = search(tmp_path, spectra, ["TMT6plex (N-term)", "Methyl (S)"], proteins)
    assert psms["peptide"][0].startswith("[UNIMOD:737]-S[UNIMOD:34]S")
    assert sites["probability"].max() < 0.7


@pytest.mark.parametrize(
    ("protein", "terminus", "rivals"),
    [
        ("MAEKVDFHNQSWLEGKDRAA", "N", [1, 3, 15]),
        ("MRAEKVDFHNQSWLEGKDRAA", "N", [3, 15]),
        ("MRAEKVDFHNQSWIEGKDR", "C", [3, 15, 17]),
        ("MRAEKVDFHNQSWJEGKDR", "C", [3, 15, 17]),
        ("MRAEKVDFHNQSWLEGKDRAA", "C", [3, 15]),
    ],
)
def test_a_proteins_terminus_is_a_rival_wherever_the_peptide_has_it(
    tmp_path, protein, terminus, rivals
):
    spectra = [ladder("AEKVDFHNQSWLEGKDR", {2: 42.010565}, range(1, 17))]
    variable = [f"Acetyl (Protein {terminus}-term)", "Acetyl (K)"]
    psms, _ = search(tmp_path, spectra, variable, PROTEINS | {"ours": protein})
    assert psms["peptide"][0].startswith("AEK[UNIMOD:1]")
    assert list(read_probabilities(psms["site_probabilities"][0])) == rivals


def test_a_shift_that_takes_more_than_a_residue_has_is_no_site(tmp_path):
    sequence, proteins = "GAVDEFHNQSWLEAGDK", PROTEINS | {"ours": "MRGAVDEFHNQSWLEAGDKAA"}
    spectra = [ladder(sequence, {0: shift_da}, range(2, 17)) for shift_da in (-45.3, 45.3)]
    psms, sites = search(tmp_path, spectra, [], proteins, mass_shifts="open")
    assert sorted(psms["mass_shift_da"]) == pytest.approx([-45.3, 45.3], abs=0.02)
    assert sites["mass_da"].tolist() == pytest.approx([45.3], abs=0.02)


def test_sure_sites_of_one_modification_do_not_lower_the_rate_of_another(tmp_path):
    spectra, _ = phosphopeptides(60, "STY", seed=2, seen=0.4)
    rng = np.random.default_rng(5)
    oxidised = [x for x in peptides_of(PROTEINS) if x.count("M") == 1][:60]
    spectra += [spectrum(x, rng, {x.index("M"): 15.994915}) for x in oxidised]
    _, sites = search(tmp_path, spectra, ["Phospho (STY)", "Oxidation (M)"])
    for site in sites.itertuples():
        surer = sites.query(
            "probability >= @site.probability and modification == @site.modification"
        )
        assert site.modification_flr == pytest.approx(1 - surer["probability"].mean(), abs=1e-5)
    last = sites.query("modification == 'Phospho'").iloc[-1]
    assert last["modification_flr"] > 1.5 * last["flr"]


def test_a_residues_probability_is_that_of_the_placements_that_agree_on_it():
    rng = np.random.default_rng(3)
    kind = np.array([[0, 0, 1, SHIFT], [1, SHIFT, NONE, NONE]])
    groups = Groups(np.array([0, 6, 11]), None, np.array([4, 2]), kind, None, None, None)
    letter = np.vstack([rng.integers(0, 6, (40, 4)), rng.integers(6, 11, (20, 4))])
    letter[40:, 2:] = -1
    probability = np.append(rng.dirichlet(np.ones(40)), rng.dirichlet(np.ones(20)))
    placements = Placements(np.array([0, 40, 60]), letter, None)
    residue = [1, 1, 2, 3, 4, 4, 7, 7, 8, 9, 9]

    def on(placement, at):
        pairs = zip(letter[placement], kind[int(placement >= 40)], strict=True)
        return Counter(own for x, own in pairs if x >= 0 and residue[x] == at)

    for chosen in zip(range(0, 40, 2), range(40, 60), strict=True):
        found = by_residue(placements, probability, groups, np.array(chosen))
        for at in set(residue):
            given = on(chosen[at > 6], at)
            agree = [on(x, at) >= given if given else bool(on(x, at)) for x in range(60)]
            assert found[at] == pytest.approx(probability[agree].sum())


@pytest.mark.parametrize(("middle", "least", "most"), [("GE", 0.3, 0.8), ("GF", 0.8, 1)])
def test_a_b2_ion_that_two_inner_residues_give_too_decides_little(tmp_path, middle, least, most):
    sequence = f"ADKPHM{middle}LNQWSR"
    b2_mz = residue_masses("AD").sum() + PROTON
    ions = ladder(sequence, {2: 42.010565}, range(3, 14))
    spectra = [joined(ions, (0, np.array([b2_mz]), np.array([100.0])))]
    variable = ["Acetyl (N-term)", "Acetyl (K)"]
    psms, _ = search(tmp_path, spectra, variable, PROTEINS | {"ours": f"MR{sequence}AA"})
    assert least < read_probabilities(psms["site_probabilities"][0])[3] < most


@pytest.mark.parametrize(
    ("shift_da", "loss_da", "shifts"),
    [(PHOSPHO, PHOSPHORIC_ACID, "open"), (HEXNAC, 120.0423, ["HexNAc (S) loses C4H8O4"])],
)
def test_a_shifts_neutral_loss_places_it(tmp_path, shift_da, loss_da, shifts):
    sequence, proteins = "GAVDEFSSHNQWLEK", PROTEINS | {"ours": "MRGAVDEFSSHNQWLEKAA"}
    bonds, placed = [at for at in range(1, 15) if at != 7], {7: shift_da}
    spectra = [joined(ladder(sequence, placed, bonds), ladder(sequence, placed, [7], loss_da))]
    psms, _ = search(tmp_path, spectra, [], proteins, mass_shifts=shifts)
    assert read_probabilities(psms["site_probabilities"][0])[8] > 0.65  # 0.5 without the loss


def test_fragments_that_have_lost_a_whole_group_favour_no_site(tmp_path):
    sequence, proteins = "GASDEFHNQWLEASGDK", PROTEINS | {"ours": "MRGASDEFHNQWLEASGDKAA"}
    spectra = [ladder(sequence, {2: HEXNAC}, range(1, 17), HEXNAC)]
    psms, _ = search(tmp_path, spectra, ["HexNAc (S) loses 203.0794"], proteins)
    assert max(read_probabilities(psms["site_probabilities"][0]).values()) < 0.9


def test_too_many_neutral_losses_are_refused(tmp_path):
    shifts = [f"+{200 + n}.1 (S) loses {100 + n}.1" for n in range(64)]
    with pytest.raises(protid.InputError, match="63 neutral losses"):
        search(tmp_path, phosphopeptides(2, "ST", seed=1)[0], [], mass_shifts=shifts)


@pytest.mark.parametrize(("before", "is_doubted"), [("M", True), ("MR", False)])
def test_an_acetyl_may_be_on_a_proteins_terminus_though_that_is_not_listed(
    tmp_path, before, is_doubted
):
    sequence = "AEKVDFHNQSWLEGDR"
    spectra = [ladder(sequence, {2: 42.010565}, range(3, 16))]
    psms, _ = search(tmp_path, spectra, ["Acetyl (K)"], PROTEINS | {"ours": f"{before}{sequence}A"})
    assert (psms["unlisted_site"][0] > 0.3) == is_doubted


def test_a_rare_modification_has_its_own_share_of_chance_matches():
    """Ten good phosphopeptides, one of them twice, and one weak peptide with another group."""
    log10_e = np.array([-9.0] * 9 + [-5, -4, -5])
    placed = pd.DataFrame(
        {
            "psm_row": range(12),
            "peptide_row": [*range(10), 9, 10],
            "modification": ["Phospho"] * 11 + ["GG"],
        }
    )
    pfd = _with_chance(placed, pd.DataFrame({"log10_e_value": log10_e}), 1000)["modification_pfd"]
    assert pfd[8:].tolist() == pytest.approx([1e-6 / 9, 1e-3, 1e-2, 1e-2])


def test_a_site_on_a_terminus_is_marked_as_such(tmp_path):
    rng, proteins = np.random.default_rng(0), PROTEINS | {"ours": "MRGAVDEFHNKWLEAGSR"}
    spectra = [spectrum("GAVDEFHNKWLEAGSR", rng, {at: 42.010565}, seen=1) for at in (0, 8)]
    _, sites = search(tmp_path, spectra, ["Acetyl (K)", "Acetyl (N-term)"], proteins)
    found = sites.set_index("position")["terminus"].fillna("").to_dict()
    assert found == {3: "N-term", 11: ""}


@pytest.mark.parametrize(("after", "least", "most"), [("AA", 0.9, 1), ("", 0.45, 0.55)])
def test_a_lysine_that_trypsin_cut_at_is_an_unlikely_site_unless_the_protein_ends_there(
    tmp_path, after, least, most
):
    sequence = "GAVDEFSHNQWLEKK"
    spectra = [ladder(sequence, {13: 114.042927}, range(1, 14))]
    psms, _ = search(tmp_path, spectra, ["GG (K)"], PROTEINS | {"ours": f"MR{sequence}{after}"})
    assert least < read_probabilities(psms["site_probabilities"][0])[14] < most


def test_luck_among_many_spectra_does_not_make_a_site_sure(tmp_path):
    sequence, proteins = "GAVDEFSSHNQWLEK", PROTEINS | {"ours": "MRGAVDEFSSHNQWLEKAA"}
    lucky = ladder(sequence, {7: PHOSPHO}, range(1, 15))
    whole = ladder(sequence, {7: PHOSPHO}, [at for at in range(1, 15) if at != 7])
    spectra = [(mz + 1e-5 * n, *peaks) for n, (mz, *peaks) in enumerate([lucky, *[whole] * 9])]
    psms, sites = search(tmp_path, spectra, ["Phospho (S)"], proteins)
    surest = max(read_probabilities(text)[8] for text in psms["site_probabilities"])
    pooled = sites.set_index("position")["probability"][10]
    assert surest > 0.8
    assert pooled / (1 - pooled) < 0.4 * surest / (1 - surest)


def test_the_papers_method_reports_one_placement_of_a_confident_sequence(tmp_path):
    spectra, truth = phosphopeptides(10, "STY", seed=3)
    config = protid.Config(
        spectra=write_mgf(tmp_path / "run.mgf", spectra),
        database=write_fasta(tmp_path / "db.fasta", PROTEINS),
        output=tmp_path / "results",
        modifications={"variable": ["Phospho (STY)"]},
        method="paper",
    )
    assert sorted(protid.run(config).psms["sequence"]) == sorted(x for x, _ in truth)


def test_a_window_ends_at_a_stop(tmp_path):
    sequence = "GSVDEFHHNQWLEK"
    spectra = [ladder(sequence, {1: PHOSPHO}, range(1, 14))]
    sites = search(tmp_path, spectra, ["Phospho (S)"], PROTEINS | {"ours": f"MAA*R{sequence}"})[1]
    assert sites[["position", "window"]].to_numpy().tolist() == [[7, "_____RGSVDEFHHN"]]


def test_a_shift_that_is_one_more_listed_modification_leaves_no_doubt(tmp_path):
    sequence, rng = "DQMLEAFMSVMDEWHK", np.random.default_rng(0)
    spectra = [spectrum(sequence, rng, dict.fromkeys((2, 7, 10), 15.994915))]
    proteins = PROTEINS | {"thrice": sequence}
    psms, sites = search(tmp_path, spectra, ["Oxidation (M)"], proteins, mass_shifts="open")
    assert psms["mass_shift_da"][0] == pytest.approx(15.9949)
    assert set(sites["modification"]) == {"Oxidation"} and sorted(sites["position"]) == [3, 8, 11]
    assert sites["probability"].min() > 0.9


def test_another_entry_of_a_name_does_not_vouch_for_a_rare_one():
    placed = pd.DataFrame({"psm_row": range(100), "peptide_row": range(100)})
    placed = placed.assign(modification="Oxidation", listed_site=["M"] * 99 + ["P"])
    psms = pd.DataFrame({"log10_e_value": [-9.0] * 99 + [-4.0]})
    assert _with_chance(placed, psms, 1000)["modification_pfd"].iloc[-1] == pytest.approx(0.1)
