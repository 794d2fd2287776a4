import numpy as np
import pandas as pd
import pytest
from pyteomics import parser
from simulated import random_proteins, write_fasta

from protid.digest.enzymes import combine_enzymes
from protid.digest.fasta import read_proteins
from protid.protein.mapping import Mapping
from protid.quantify.advice import advice_on, on_contradictions
from protid.quantify.design import default_design, with_reference
from protid.quantify.measured import Block, Measured
from protid.quantify.results import best_localised
from protid.quantify.rollup.claims import claimants
from protid.quantify.rollup.fit import Groups, learn_noise, roll_up
from protid.quantify.rollup.ibaq import observable_peptides
from protid.quantify.rollup.normalise import loading_factors
from protid.quantify.rollup.paralogues import by_own_peptides
from protid.quantify.rollup.tables import Members, RollUp
from protid.quantify.sites import mostly_modified, without_vague_isomers


def rolled(intensity, group):
    groups, even = Groups(group, np.arange(len(group)), group.max() + 1), np.ones(len(group))
    return roll_up(intensity, even, groups, learn_noise(intensity, even, groups))


def test_missing_ions_do_not_shift_a_ratio_and_a_missing_protein_is_blank():
    intensity = np.outer([1000.0, 10, 100], [1, 2, 8, 1])
    intensity[0, 1] = intensity[1, 2] = intensity[:, 3] = np.nan
    amounts = rolled(intensity, np.zeros(3, int))
    assert amounts.intensity[0] / amounts.intensity[0, 0] == pytest.approx(
        [1, 2, 8, np.nan], nan_ok=True, rel=1e-4
    )
    assert np.nansum(amounts.intensity) == pytest.approx(np.nansum(intensity))


def test_samples_that_share_no_ion_have_a_large_error_and_a_stray_ion_has_little_say():
    rng = np.random.default_rng(0)
    intensity = 2 ** rng.normal(20, 0.1, (1000, 2))
    intensity[:2, 0] = intensity[2:5, 1] = np.nan
    intensity[5, 0] *= 16
    amounts = rolled(intensity, np.arange(1000) // 5)
    assert np.hypot(*amounts.log2_error[0]) > 1.5 > 0.2 > np.hypot(*amounts.log2_error[2])
    assert abs(np.log2(np.divide(*amounts.intensity[1]))) < 0.2


@pytest.mark.parametrize("degrees", [3, 100])
def test_95_percent_intervals_hold_the_true_ratios(degrees):
    rng = np.random.default_rng(degrees)
    group = np.repeat(np.arange(1500), rng.geometric(0.3, 1500))
    truth = rng.normal(0, 0.5, (1500, 6))
    level = truth[group] + rng.normal(20, 2, (len(group), 1))
    noise = (0.1 + 0.3 / (1 + 2 ** (level - 19))) * rng.standard_t(degrees, level.shape)
    intensity = np.where(rng.random(level.shape) < 0.25, np.nan, 2 ** (level + noise))
    amounts = rolled(intensity, group)
    errors = np.log2(amounts.intensity) - truth
    z = np.abs(errors[:, :3] - errors[:, 3:]) / np.hypot(*np.split(amounts.log2_error, 2, axis=1))
    for proteins in (np.bincount(group) == 1, np.bincount(group) > 4):
        assert 0.93 < np.mean(z[proteins][np.isfinite(z[proteins])] < 1.96) < 0.995


def test_loading_is_found_though_a_third_of_the_ions_go_up():
    rng, loading = np.random.default_rng(0), np.array([0.5, 1, 2, 1])
    intensity = 2 ** (rng.normal(20, 2, (3000, 1)) + rng.normal(0, 0.2, (3000, 4))) * loading
    intensity[:1000, :2] *= 3
    intensity[rng.random(intensity.shape) < 0.2] = np.nan
    assert loading_factors(intensity) == pytest.approx(loading, rel=0.03)


def test_a_reference_channel_joins_plexes_that_share_no_ion():
    design = with_reference(default_design({"a": None, "b": None}, ["126", "127"]), "TMT126")
    blocks = [
        Block(["a:126", "a:127"], np.array([0, 2]), np.array([[10.0, 20], [5, 5]]), np.ones(2)),
        Block(
            ["b:126", "b:127"], np.array([1, 2]), np.array([[1e3, 250], [np.nan, 7]]), np.ones(2)
        ),
    ]
    ions = pd.DataFrame({"peptide_row": [0, 1, 2]})
    measured = Measured(design, ions, np.arange(3), pd.DataFrame(), blocks, [], [])
    proteins = Members(pd.DataFrame({"protein": ["P", "Q"]}), np.array([0, 0, 1]), np.arange(3))
    wide, details = RollUp(measured, proteins, normalise=False).tables(proteins, np.array([2, 0]))
    assert wide.iloc[0].tolist() == ["P", 100, 200, 100, 25]
    assert wide.iloc[1, 1:].isna().tolist() == [False, False, True, True]
    assert details["ibaq"][:4].tolist() == [50, 100, 50, 12.5] and details["ibaq"][4:].isna().all()


def test_plexes_without_a_reference_are_levelled_by_their_proteins_in_every_table():
    design = default_design({"a": None, "b": None}, ["126", "127"])
    level = np.full((5, 2), 100.0)
    blocks = [
        Block(["a:126", "a:127"], np.arange(5), level, np.ones(5)),
        Block(["b:126", "b:127"], np.arange(5), level * [[12], [4], [4], [4], [4]], np.ones(5)),
    ]
    ions = pd.DataFrame({"peptide_row": range(5)})
    measured = Measured(design, ions, np.arange(5), pd.DataFrame(), blocks, [], [])
    proteins = Members(pd.DataFrame({"protein": list("PQRST")}), np.arange(5), np.arange(5))
    rolled_up = RollUp(measured, proteins, normalise=True)
    assert list(rolled_up.factors.values()) == pytest.approx([0.5, 0.5, 2, 2])
    site = Members(pd.DataFrame({"site": ["P1"]}), np.array([0]), np.array([0]))
    assert rolled_up.tables(site)[0].iloc[0].tolist() == ["P1", 200, 200, 600, 600]


def test_a_shared_peptide_goes_to_the_best_listed_cluster():
    mapping = Mapping(np.array([0, 2, 3, 4]), np.array([0, 2, 0, 1]), np.zeros(4))
    assert claimants(mapping, np.array([2, 0]), 3).tolist() == [0, 1, -1]


def test_observable_peptides_are_those_of_a_plain_digest(tmp_path):
    sequences = random_proteins(20, seed=1)
    proteins = read_proteins([write_fasta(tmp_path / "db.fasta", sequences)], [])
    expected = [
        len(parser.xcleave(sequences[name], r"(?<=[KR])(?!P)", 0, 6, 30, regex=True))
        for name in proteins.names[3:]
    ]
    found = observable_peptides(proteins, np.arange(3, 20), combine_enzymes(["[KR]|{P}"]))
    assert found.tolist() == expected


def test_a_match_that_may_be_of_an_isomer_yields_to_those_that_are_sure():
    matches = pd.DataFrame({"peptide": ["S[1]TK", "S[1]TK", "ST[1]K", "STK"]}, index=[3, 5, 6, 9])
    sites = pd.DataFrame({"psm_row": [3, 5, 6], "place": [1, 1, 2], "probability": [0.55, 1, 0.6]})
    assert best_localised(matches, sites).index.tolist() == [5, 6, 9]


@pytest.mark.parametrize(("own_ions", "ratio"), [(40, 1), (5, 5)])
def test_contaminants_do_not_set_the_loading_unless_they_are_the_sample(own_ions, ratio):
    ion = np.arange(100)
    intensity = np.outer(ion + 100.0, [1, 1]) * np.where(ion[:, None] < own_ions, 1, [1, 5])
    design = default_design({"a": None, "b": None}, [""])
    block = Block(["a", "b"], ion, intensity, np.ones(100))
    measured = Measured(design, pd.DataFrame(), ion, pd.DataFrame(), [block], [], [])
    proteins = Members(pd.DataFrame(index=range(20)), ion // 5, ion)
    factors = RollUp(measured, proteins, True, ion >= own_ions).factors
    assert factors["b"] / factors["a"] == pytest.approx(ratio)


@pytest.mark.parametrize(
    ("blank", "advice"),
    [([], None), (["b:127"], "measured in b:127."), (["b:126", "b:127"], "reference b:126 has")],
)
def test_samples_without_values_are_named(blank, advice):
    design = with_reference(default_design({"a": None, "b": None}, ["126", "127"]), "126")
    measured = Measured(design, pd.DataFrame(), np.zeros(0), pd.DataFrame(), [None] * 2, [], [])
    peptides = pd.DataFrame({x: [np.nan if x in blank else 1.0] * 9 for x in design.samples})
    texts = advice_on(measured, dict.fromkeys(design.samples, 1.0), peptides)
    assert [advice in text for text in texts] == [True] * bool(advice)


def test_no_observable_peptide_crosses_a_stop(tmp_path):
    proteins = read_proteins([write_fasta(tmp_path / "db.fasta", {"a": "AAAA*AAAK*GGGGGG*WWWWW"})])
    assert observable_peptides(proteins, np.arange(1), combine_enzymes(["trypsin"])).tolist() == [1]


@pytest.mark.parametrize("replicates", [3, 30])
def test_loading_is_found_between_groups_that_share_a_tenth_of_their_ions(replicates):
    rng, loading = np.random.default_rng(1), np.repeat([0.5, 2], replicates)
    noise = rng.normal(0, 0.2, (1900, len(loading)))
    intensity = 2 ** (rng.normal(20, 2, (1900, 1)) + noise) * loading
    intensity[:900, :replicates] = intensity[1000:, replicates:] = np.nan
    assert loading_factors(intensity) == pytest.approx(loading, rel=0.06)


def test_loading_is_found_along_a_chain_and_a_stranger_is_left_alone():
    loading, intensity = 2.0 ** np.arange(-4, 5), np.full((101, 10), np.nan)
    for run, factor in enumerate(loading):
        intensity[10 * run : 10 * run + 15, run] = factor * np.arange(1, 101)[10 * run :][:15]
    intensity[100, 9] = 5
    assert loading_factors(intensity) == pytest.approx([*loading, 1])


def test_the_measured_share_shows_a_value_that_rests_on_one_weak_ion():
    intensity = np.array([[600.0, 600, np.nan], [300, np.nan, np.nan], [100, 100, 100]])
    shares = rolled(intensity, np.zeros(3, int)).measured_share
    assert shares[0] == pytest.approx([1, 0.7, 0.1], abs=0.01)


def test_loading_is_found_though_the_ions_that_rose_are_most_of_the_strong_ones():
    rng = np.random.default_rng(3)
    intensity = 2 ** (rng.normal(20, 1.5, (4000, 1)) + rng.normal(0, 0.2, (4000, 6)))
    intensity[:1600, 3:] *= 8
    assert loading_factors(intensity) == pytest.approx(1, rel=0.03)


def test_loading_is_found_though_two_treatments_differ_in_half_of_the_ions():
    rng = np.random.default_rng(2)
    intensity = 2 ** (rng.normal(20, 2, (4000, 1)) + rng.normal(0, 0.2, (4000, 9)))
    intensity[:1000, 3:6] *= 4
    intensity[1000:2000, 6:] /= 4
    assert np.ptp(np.log2(loading_factors(intensity))) < 0.45


def with_blanks(seed, samples=6):
    """Groups of 1 to 40 ions. Weak ions are often blank, and a fifth of the ions mostly are."""
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(600), np.minimum(rng.geometric(0.12, 600), 40))
    level = rng.normal(0, 1, (600, samples))[group] + rng.normal(20, 2, (len(group), 1))
    is_sporadic = rng.random((len(group), 1)) < 0.2
    blank_chance = np.where(is_sporadic, 0.7, 0.05 + 0.9 / (1 + 2 ** (level - 16)))
    intensity = 2 ** (level + rng.normal(0, 0.2, level.shape))
    return np.where(rng.random(level.shape) < blank_chance, np.nan, intensity), group


@pytest.mark.parametrize("samples", [2, 6, 40])
def test_chance_blanks_seldom_contradict_an_amount_even_in_a_shallow_sample(samples):
    intensity, group = with_blanks(samples, samples)
    intensity[np.random.default_rng(0).random(len(group)) < 0.8, 0] = np.nan
    assert np.nansum(rolled(intensity, group).gone_chance > 0.5) <= 2


@pytest.mark.parametrize("knocked_out", [1, 3, 5])
def test_a_knock_out_that_keeps_one_level_ion_is_contradicted_and_has_a_large_error(knocked_out):
    intensity, group = with_blanks(1)
    gone = np.flatnonzero(np.bincount(group) >= 20)[:10]
    is_lost = np.isin(group, gone) & (np.diff(group, prepend=-1) == 0)
    intensity[is_lost, :knocked_out] = np.nan
    amounts = rolled(intensity, group)
    has_value = np.isfinite(amounts.intensity[gone, :knocked_out])
    assert np.mean(amounts.gone_chance[gone, :knocked_out][has_value] > 0.5) > 0.8
    assert np.nanmedian(amounts.log2_error[gone, :knocked_out]) > 3
    assert np.nanmedian(amounts.log2_error[gone, knocked_out:]) < 0.3


@pytest.mark.parametrize("ions_per_peptide", [1, 3])
def test_an_amount_is_marked_and_named_if_enough_peptides_contradict_it(ions_per_peptide):
    ion, intensity = np.arange(400), np.outer(np.tile(np.arange(1, 11) * 1e3, 40), [1, 1])
    intensity[ions_per_peptide:10, 1] = np.nan
    design = default_design({"wild": None, "knock-out": None}, [""])
    block = Block(["wild", "knock-out"], ion, intensity, np.ones(400))
    ions = pd.DataFrame({"peptide_row": ion // ions_per_peptide})
    measured = Measured(design, ions, ion, None, [block], [], [])
    proteins = Members(pd.DataFrame({"protein": [f"P{n}" for n in range(40)]}), ion // 10, ion)
    details = RollUp(measured, proteins, normalise=False).tables(proteins)[1]
    named = ["blank: P0 in knock-out." in text for text in on_contradictions(details)]
    assert named == [True] * details["contradicted"].sum() == [True] * (ions_per_peptide == 1)


def test_a_match_without_a_firm_site_leaves_the_peak_to_a_firm_isomer():
    matches = pd.DataFrame({"peptide_row": [0, 0, 0, 0, 0, 1], "run": [0, 1, 0, 0, 0, 0]})
    sites = pd.DataFrame({"modification": ["Phospho", "Phospho", "Oxidation"]})
    rows = [(0, 1, 1, 0), (1, 2, 0.6, 1), (2, 2, 0.9, 1), (3, 5, 0.5, 2), (5, 2, 0.6, 1)]
    site_matches = pd.DataFrame(rows, columns=["psm_row", "place", "probability", "site_row"])
    assert without_vague_isomers(matches, site_matches, sites).index.tolist() == [0, 2, 3, 4, 5]
    assert len(without_vague_isomers(matches, site_matches, sites, between_runs=False)) == 6


@pytest.mark.parametrize(
    ("other", "species", "is_shared", "is_doubted"),
    [
        ([100, 400], 2, False, True),
        ([np.nan, 800], 2, False, True),
        ([100, 25], 2, False, False),
        ([10, 10], 1, True, True),
    ],
    ids=["opposite", "appears", "alike", "outvoted by shared ions"],
)
def test_a_sites_error_grows_where_its_species_part(other, species, is_shared, is_doubted):
    rng, ion = np.random.default_rng(0), np.arange(603)
    level = 100 * 2 ** rng.normal(0, 0.1, (600, 2))
    block = Block(["a", "b"], ion, np.vstack([[100, 25], [100, 25], other, level]), np.ones(603))
    design = default_design({"a": None, "b": None}, [""])
    measured = Measured(design, pd.DataFrame({"peptide_row": ion}), ion, None, [block], [], [])
    proteins = Members(pd.DataFrame(index=range(201)), ion // 3, ion)
    shared, kinds = (ion < 2) & is_shared, np.array([1, 1, species])
    site = Members(pd.DataFrame({"site": ["S1"]}), np.zeros(3, int), ion[:3], shared, kinds)
    errors = RollUp(measured, proteins, normalise=False).tables(site)[1]["log2_standard_error"]
    assert (np.hypot(*errors) > 1) == is_doubted


def test_interfered_ions_do_not_make_every_real_change_look_uncertain():
    rng = np.random.default_rng(0)
    group = np.arange(2400) // 4
    log2 = rng.normal(20, 0.1, (2400, 2))
    log2[:, 1] += 3.3 * (group < 40)
    log2[160::200, 1] += 5
    amounts = rolled(2**log2, group)
    assert np.median(np.hypot(*amounts.log2_error[:40].T)) < 0.3


def protein_details(intensity, peptide_row, protein, is_shared=None, has_site=None):
    ion = np.arange(len(intensity))
    block = Block(["a", "b"], ion, intensity, np.ones(len(ion)))
    design = default_design({"a": None, "b": None}, [""])
    ions = pd.DataFrame({"peptide_row": peptide_row})
    measured = Measured(design, ions, ion, None, [block], [], [])
    names = pd.DataFrame({"protein": range(protein.max() + 1)})
    proteins = Members(
        names, protein, ion, is_shared, np.ones(len(ion), int), prefers_own=True, has_site=has_site
    )
    details = RollUp(measured, proteins, normalise=False).tables(proteins)[1]
    return (
        details.pivot(index="protein", columns="sample", values=x).to_numpy()
        for x in ("intensity", "log2_standard_error")
    )


@pytest.mark.parametrize("own", [1, 2])
def test_shared_peptides_do_not_outvote_a_proteins_own(own):
    ion = np.arange(1000)
    intensity = 1000 * 2 ** np.random.default_rng(0).normal(0, 0.1, (1000, 2))
    is_shared = (own <= ion) & (ion < 10)
    intensity[is_shared, 1] /= 4
    amounts, errors = protein_details(intensity, ion, ion // 10, is_shared)
    ratio, error = np.log2(amounts[0, 1] / amounts[0, 0]), np.hypot(*errors[0])
    assert abs(ratio) < 1.96 * error and (error < 0.2) == (own == 2)
    assert amounts[0].sum() == pytest.approx(intensity[:10].sum())


@pytest.mark.parametrize("shared_noise", [0, 0.3])
def test_intervals_hold_though_a_peptides_charges_err_together(shared_noise):
    rng, ion = np.random.default_rng(0), np.arange(12_000)
    log2 = rng.normal(0, 0.1, (len(ion), 2)) + rng.normal(0, shared_noise, (6000, 2))[ion // 2]
    amounts, errors = protein_details(
        2 ** (log2 + rng.normal(20, 2, (len(ion), 1))), ion // 2, ion // 8
    )
    held = np.abs(np.log2(amounts[:, 1] / amounts[:, 0])) < 1.96 * np.hypot(*errors.T)
    assert 0.92 < held.mean() < 0.98


@pytest.mark.parametrize("blank", [slice(0, 4), slice(1, 10)], ids=["own", "all but a stray"])
def test_a_knock_out_is_doubted_whichever_of_its_peptides_remain(blank):
    ion = np.arange(1000)
    intensity = 1000 * 2 ** np.random.default_rng(0).normal(0, 0.1, (1000, 2))
    intensity[:10] *= 30
    intensity[blank, 1] = np.nan
    errors = list(protein_details(intensity, ion, ion // 10, (ion >= 4) & (ion < 10)))[1]
    assert errors[0, 1] > 1 > errors[1:].max()


def test_own_peptides_that_agree_or_are_sparse_leave_the_amounts_to_all():
    ion = np.arange(1000)
    intensity = 1000 * 2 ** np.random.default_rng(0).normal(0, 0.1, (1000, 2))
    intensity[0, 0] = intensity[1, 1] = np.nan
    amounts, _ = protein_details(intensity, ion, ion // 10, (ion % 10 >= 2) & (ion < 20))
    assert amounts == pytest.approx(next(protein_details(intensity, ion, ion // 10)), rel=5e-3)


@pytest.mark.parametrize("unmodified", [1, 2])
def test_a_protein_does_not_follow_its_sites(unmodified):
    ion = np.arange(1000)
    intensity = 1000 * 2 ** np.random.default_rng(0).normal(0, 0.1, (1000, 2))
    has_site = (unmodified <= ion) & (ion < 10)
    intensity[has_site, 1] *= 4
    amounts, errors = protein_details(intensity, ion, ion // 10, ion < 0, has_site)
    ratio, error = np.log2(amounts[0, 1] / amounts[0, 0]), np.hypot(*errors[0])
    assert abs(ratio) < 1.96 * error and (error < 0.2) == (unmodified == 2)


def test_own_peptides_with_sites_still_overrule_shared_ones():
    ion = np.arange(1000)
    intensity = 1000 * 2 ** np.random.default_rng(0).normal(0, 0.1, (1000, 2))
    is_shared = (ion >= 2) & (ion < 10)
    intensity[is_shared, 1] /= 4
    amounts, _ = protein_details(intensity, ion, ion // 10, is_shared, ~is_shared)
    assert amounts[0, 1] / amounts[0, 0] == pytest.approx(1, abs=0.2)


def test_the_details_list_each_value_s_species():
    ion = np.arange(3)
    block = Block(["a", "b"], ion, np.array([[1, np.nan], [1, 1], [np.nan, 1]]), np.ones(3))
    design = default_design({"a": None, "b": None}, [""])
    measured = Measured(design, pd.DataFrame({"peptide_row": ion}), ion, None, [block], [], [])
    site = Members(pd.DataFrame({"site": ["S1"]}), 0 * ion, ion, None, ion + 1, species_column="n")
    assert list(RollUp(measured, site, normalise=False).tables(site)[1]["n"]) == ["1;2", "2;3"]


def test_replicates_together_show_that_own_peptides_differ():
    ion, samples = np.arange(1000), 12
    intensity = 1000 * 2 ** np.random.default_rng(0).normal(0, 0.2, (1000, samples))
    intensity[:2] = 1000 * 2 ** np.repeat([0, 0.6], samples // 2)  # under three errors in any one
    block, groups = Block([], ion, intensity, np.ones(1000)), Groups(ion // 10, ion, 100)
    noise = learn_noise(intensity, block.noise_factor, groups)
    amounts = by_own_peptides(block, groups, ion, (ion >= 2) & (ion < 10), noise).intensity[0]
    assert np.log2(amounts[6:].sum() / amounts[:6].sum()) == pytest.approx(0.6, abs=0.01)


def test_a_sequence_is_modified_if_most_of_its_signal_is():
    ions = pd.DataFrame({"peptide_row": [0, 0, 1, 1]})
    found = pd.DataFrame({"ion": [0, 1, 2, 3], "intensity": [95.0, 5, 1, 9]})
    measured = Measured(None, ions, np.array([0, 1, 1, 2, 3, -1]), found, [], [], [])
    assert list(mostly_modified(np.array([0, 1, 1, 0, 1, 1], bool), measured, 3)) == [0, 1, 0]
