"""Whole searches of made-up runs, whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from simulated import (
    PHOSPHORIC_ACID,
    peptides_of,
    random_proteins,
    sample_run,
    spectrum,
    write_fasta,
    write_mgf,
)

from protid import Config, stages
from protid.search.scoring import evd

PROTEINS = random_proteins(1200, seed=1)
PRESENT = peptides_of(dict(list(PROTEINS.items())[:60]))
FOREIGN = peptides_of(random_proteins(200, seed=2))


@pytest.fixture
def search(tmp_path):
    database = write_fasta(tmp_path / "db.fasta", PROTEINS)

    def run(spectra, charge="2+", change=lambda read: read, **settings):
        path = write_mgf(tmp_path / "run.mgf", spectra, charge)
        settings = {"precursor_tolerance": "20 ppm", "fragment_tolerance": "20 ppm"} | settings
        config = Config(spectra=path, database=database, **settings)
        index = stages.digest(stages.read_database(config), config)
        return stages.search(change(stages.read_spectra(path)), index)

    return run


def best(found):
    matches = found.matches
    return matches[~matches["decoy"] & (matches["rank"] == 1)].set_index("position")


def recovered(found, truth):
    """The share of spectra whose true peptide is first, with E < 0.01."""
    top = best(found).query("log10_e_value < -2")["sequence"].str.replace("I", "L")
    return np.mean([top.get(n) == text.replace("I", "L") for n, text in enumerate(truth)])


def false_ratio(found, decoy, e_value):
    matches = found.matches[found.matches["decoy"] == decoy]
    seen = np.sum(matches["log10_e_value"] <= np.log10(e_value))
    return seen / (e_value * found.account["spectra"]["searched"])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "paper"},
        {"fragment_tolerance": "0.5 Da"},
        {"digest": {"specificity": "semi"}},
        {"digest": {"enzyme": "Asp-N"}},
        {"modifications": {"variable": ["Phospho (STY)"]}},
    ],
    ids=str,
)
def test_e_values_are_true_when_no_spectrum_is_in_the_database(search, settings):
    found = search(sample_run(FOREIGN, 2000, seed=3)[0], **settings)
    for decoy in (False, True):
        assert 0.5 < false_ratio(found, decoy, 1) < 1.3
        assert 0.55 < false_ratio(found, decoy, 0.1) < 1.4
        assert false_ratio(found, decoy, 0.01) < 1.8


@pytest.mark.parametrize("tolerance", ["0.8 Da", "0.033 Da"])
@pytest.mark.parametrize("score", ["raid", "xcorr", "hyperscore", "kscore"])
def test_the_papers_scores_find_peptides_with_true_e_values(search, score, tolerance):
    settings = {"score": score, "fragment_tolerance": tolerance, "method": "paper"}
    spectra, truth = sample_run(PRESENT, 20, seed=4)
    assert recovered(search(spectra, **settings), truth) > 0.85
    assert (
        0.5 < false_ratio(search(sample_run(FOREIGN, 120, seed=5)[0], **settings), False, 1) < 1.4
    )


def test_the_papers_scores_work_at_its_tightest_tolerance(search):
    spectra, truth = sample_run(PRESENT, 6, seed=4)
    assert recovered(search(spectra, score="raid", fragment_tolerance="0.0033 Da"), truth) > 0.8


@pytest.mark.parametrize("statistics", ["dbs", "evd"])
def test_the_other_statistics_find_peptides_with_true_e_values(search, monkeypatch, statistics):
    monkeypatch.setattr(evd, "SEQUENCES", 600)
    monkeypatch.setattr(evd, "DATABASES", 40)
    spectra, truth = sample_run(PRESENT, 20, seed=4)
    spectra += sample_run(FOREIGN, 150, seed=5)[0]
    found = search(
        spectra,
        statistics=statistics,
        score="raid",
        fragment_tolerance="0.5 Da",
        precursor_tolerance="0.1 Da",
        method="paper",
    )
    assert recovered(found, truth) > 0.85
    assert 0.45 < false_ratio(found, True, 1) < 1.5
    assert statistics == "evd" or found.account["dbs_fits_accepted"] > 0.3


def test_extreme_values_count_the_spectra_without_a_candidate_too(tmp_path, monkeypatch):
    monkeypatch.setattr(evd, "SEQUENCES", 600)
    monkeypatch.setattr(evd, "DATABASES", 20)
    path = write_mgf(tmp_path / "run.mgf", sample_run(FOREIGN, 50, seed=5)[0])
    database = write_fasta(tmp_path / "db.fasta", random_proteins(3, seed=1))
    searched = []
    for statistics in ("app", "evd"):
        config = Config(spectra=path, database=database, statistics=statistics, method="paper")
        index = stages.digest(stages.read_database(config), config)
        searched.append(stages.search(stages.read_spectra(path), index).account["spectra"])
    assert searched[0]["searched"] < 25
    assert searched[1]["searched"] == 50


def test_under_the_papers_method_e_is_p_times_qualified_peptides(search):
    matches = search(sample_run(PRESENT, 50, seed=6)[0], method="paper").matches
    expected = matches["log10_p_value"] + np.log10(matches["candidates"])
    assert matches["log10_e_value"].to_numpy() == pytest.approx(expected.to_numpy())
    assert matches["log10_e_value"].max() < 0
    assert matches["rank"].max() > 1


@pytest.mark.parametrize("score", ["likelihood", "kscore"])
def test_no_target_depends_on_the_decoys(search, score):
    spectra = sample_run(PRESENT, 60, seed=7)[0] + sample_run(FOREIGN, 40, seed=7)[0]
    one, other = (search(spectra, decoy_seed=seed, score=score).matches for seed in (1, 2))
    targets = [x[~x["decoy"]].reset_index(drop=True) for x in (one, other)]
    pd.testing.assert_frame_equal(*targets, check_exact=True)
    assert set(one[one["decoy"]]["sequence"]) != set(other[other["decoy"]]["sequence"])


def test_slices_of_the_search_space_give_identical_matches(search, monkeypatch):
    spectra = sample_run(PRESENT, 100, seed=8)[0]
    whole = search(spectra, threads=1)
    monkeypatch.setattr("protid.pipeline.engine.BYTES_PER_ROW", 100_000)
    pd.testing.assert_frame_equal(
        search(spectra, max_memory="1 GB", threads=2).matches, whole.matches, check_exact=True
    )


def test_auto_tolerances_follow_a_miscalibrated_instrument(search):
    spectra, truth = sample_run(PRESENT, 300, seed=9, ppm=18)
    found = search(spectra, precursor_tolerance="auto", fragment_tolerance="auto")
    assert recovered(found, truth) > 0.95
    for kind in ("precursor", "fragment"):
        assert found.account[f"{kind}_shift_ppm"] == pytest.approx(18, abs=1)
        assert 10 <= float(found.account[f"{kind}_tolerance"].removesuffix(" ppm")) <= 22
    assert abs(best(found)["recalibrated_error_ppm"].median()) < 1


def test_auto_tolerances_follow_a_drift_at_the_edge_of_the_first_window(search):
    spectra, truth = sample_run(PRESENT, 300, seed=9, ppm=38)
    found = search(spectra, precursor_tolerance="auto", fragment_tolerance="auto")
    assert recovered(found, truth) > 0.95
    assert found.account["fragment_shift_ppm"] == pytest.approx(38, abs=0.3)


def test_auto_tolerances_recognise_an_ion_trap(search):
    rng = np.random.default_rng(0)
    spectra, truth = sample_run(PRESENT, 150, seed=10)
    spectra = [
        (p + rng.normal(0, 0.1), mz + rng.normal(0, 0.12, len(mz)), i) for p, mz, i in spectra
    ]
    found = search(spectra, precursor_tolerance="auto", fragment_tolerance="auto")
    assert recovered(found, truth) > 0.8
    assert found.account["fragment_tolerance"] == "0.5 Da"
    assert found.account["precursor_tolerance"].endswith("Da")


def test_unknown_charges_and_isotope_errors_are_tried(search):
    spectra, truth = sample_run(PRESENT, 30, seed=11)
    spectra = [(((p - 1.007276) * 2 + 1.003355) / 3 + 1.007276, mz, i) for p, mz, i in spectra]
    found = search(spectra, charge="")
    assert recovered(found, truth) > 0.9
    assert best(found)[["charge", "isotope_error"]].median().tolist() == [3, 1]
    assert recovered(search(spectra, charge="2+"), truth) == 0
    assert recovered(search(spectra, charge="2+", override_charges=True), truth) > 0.9


def test_c_and_z_ions_are_used_where_the_activation_says_so(search):
    spectra, truth = sample_run(PRESENT, 30, seed=12, electrons=True)

    def as_etd(read):
        return replace(read, activation=read.activation + 1)

    assert recovered(search(spectra, change=as_etd), truth) > 0.9
    assert recovered(search(spectra), truth) < 0.1


def test_a_co_eluting_peptide_is_found_on_the_peaks_left(search):
    first, first_truth = sample_run(PRESENT, 30, seed=13)
    second, second_truth = sample_run(PRESENT, 30, seed=14, noise=0)
    mixed = [
        (a[0], np.append(a[1], b[1]), np.append(a[2], b[2] / 3))
        for a, b in zip(first, second, strict=True)
    ]

    def with_survey(read):
        return replace(
            read,
            second_start=np.arange(31),
            second_mz=np.array([b[0] for b in second]),
            second_charge=np.full(30, 2, np.uint8),
            second_share=np.full(30, 0.3, np.float32),
        )

    sure = search(mixed, change=with_survey).matches.query("log10_e_value < -2 and not decoy")
    for precursor, truth in enumerate((first_truth, second_truth)):
        own = sure[sure["precursor"] == precursor]
        assert sum(own["sequence"] == [truth[n] for n in own["position"]]) >= 27
    assert not search(mixed, change=with_survey, second_precursors=False).matches["precursor"].any()


def test_a_near_copy_of_the_true_peptide_cannot_borrow_its_peaks(tmp_path):
    true, near = "AGLTDSEVNPFQYK", "GALTDSEVNPFQYK"
    database = write_fasta(
        tmp_path / "db.fasta", {"true": true, "near": near} | random_proteins(50, 1)
    )
    path = write_mgf(tmp_path / "run.mgf", [spectrum(true, np.random.default_rng(0), seen=1)])
    confident = {}
    for method in ("paper", "protid"):
        config = Config(spectra=path, database=database, method=method)
        found = stages.search(
            stages.read_spectra(path), stages.digest(stages.read_database(config), config)
        )
        confident[method] = set(found.matches.query("log10_e_value < -3 and not decoy")["sequence"])
    assert confident == {"paper": {true, near}, "protid": {true}}


def test_phosphorylation_is_placed_with_the_help_of_its_neutral_loss(search):
    rng = np.random.default_rng(15)
    truth = [x for x in PRESENT if x[1:-1].count("S") >= 2 and "C" not in x][:25]
    sites = [x.index("S", 1) for x in truth]
    spectra = []
    for sequence, site in zip(truth, sites, strict=True):
        precursor_mz = spectrum(sequence, rng, {site: 79.966331})[0]
        # Every fragment that holds the site has lost its phosphoric acid.
        spectra.append(
            (
                precursor_mz,
                *spectrum(sequence, rng, {site: 79.966331 - PHOSPHORIC_ACID}, seen=1)[1:],
            )
        )
    top = best(search(spectra, modifications={"variable": ["Phospho (STY)"]}))
    expected = [
        f"{x[: site + 1]}[UNIMOD:21]{x[site + 1 :]}" for x, site in zip(truth, sites, strict=True)
    ]
    right = top["peptide"] == [expected[n] for n in top.index]
    assert right.sum() >= 22
    assert top["site_score"][right].median() > 3


OXIDATION_DA, AMMONIUM_DA = 15.994915, 17.026549
WITH_METHIONINE = [x for x in PRESENT if x.count("M") == 1 and x.index("M") in range(3, 7)][:20]


def oxidised(found):
    """How many spectra are matched to the oxidised form of their own peptide."""
    matches = found.matches.query("not decoy")
    own = matches[matches["sequence"] == [WITH_METHIONINE[n] for n in matches["position"]]]
    return int(own["peptide"].str.contains("UNIMOD:35").sum())


def test_an_adduct_does_not_pass_for_an_oxidation_with_an_isotope_error(search):
    rng = np.random.default_rng(16)
    adducts, real = [], []
    for text in WITH_METHIONINE:
        precursor_mz, *peaks = spectrum(text, rng, seen=1, noise=0)
        adducts.append((precursor_mz + AMMONIUM_DA / 2, *peaks))
        precursor_mz, *peaks = spectrum(text, rng, {text.index("M"): OXIDATION_DA}, seen=1)
        real.append((precursor_mz + 1.003355 / 2, *peaks))
    wide = {"precursor_tolerance": "40 ppm"}
    assert oxidised(search(adducts, method="paper", **wide)) >= 15
    assert oxidised(search(adducts, **wide)) == 0
    assert oxidised(search(real, **wide)) == len(real) == 20


@pytest.mark.parametrize(("shift_da", "expected"), [(0, 0), (OXIDATION_DA, 20)])
def test_a_second_precursor_is_not_taken_for_a_form_that_the_fragments_deny(
    search, shift_da, expected
):
    rng = np.random.default_rng(17)
    spectra = [spectrum(x, rng, {x.index("M"): shift_da}, seen=1) for x in WITH_METHIONINE]
    oxidised_mz = np.array([x[0] + (OXIDATION_DA - shift_da) / 2 for x in spectra])

    def with_survey(read):
        return replace(
            read,
            precursor_mz=oxidised_mz + 1.7,
            second_start=np.arange(21),
            second_mz=oxidised_mz,
            second_charge=np.full(20, 2, np.uint8),
            second_share=np.full(20, 0.3, np.float32),
        )

    assert oxidised(search(spectra, change=with_survey)) == expected


def test_proteins_are_inferred_from_matches_without_a_column_of_shifts(tmp_path):
    rng = np.random.default_rng(3)
    truth = peptides_of(dict(list(PROTEINS.items())[:3]))
    path = write_mgf(tmp_path / "run.mgf", [spectrum(peptide, rng) for peptide in truth])
    config = Config(spectra=path, database=write_fasta(tmp_path / "db.fasta", PROTEINS))
    proteins = stages.read_database(config)
    found = stages.search(stages.read_spectra(path), stages.digest(proteins, config))
    clusters = stages.infer_proteins([found], proteins, config)
    assert len(clusters.query("pfd <= 0.01 and not decoy")) == 3
    fewer = replace(found, matches=found.matches.drop(columns="mass_shift_da"))
    pd.testing.assert_frame_equal(stages.infer_proteins([fewer], proteins, config), clusters)


def test_a_peptide_cut_one_place_further_cannot_live_on_the_internal_fragments(tmp_path):
    true, further, isomer = "LGTDSEVNPFQYK", "GTDSEVNPFQYKL", "QFNDYTSLVEPGK"
    proteins = {"true": f"{true}LAW", "isomer": isomer} | random_proteins(20, 1)
    rng = np.random.default_rng(0)
    parts = [spectrum(x, rng, seen=1, noise=5) for x in (true, further, isomer)]
    mixed = parts[0][0], np.hstack([x[1] for x in parts]), np.hstack([x[2] for x in parts])
    path = write_mgf(tmp_path / "run.mgf", [mixed])
    database = write_fasta(tmp_path / "db.fasta", proteins)
    config = Config(spectra=path, database=database, digest={"specificity": "none"})
    index = stages.digest(stages.read_database(config), config)
    found = stages.search(stages.read_spectra(path), index).matches
    sure = set(found.query("log10_e_value < -3 and not decoy")["sequence"])
    assert sure in ({true, isomer}, {further, isomer})
