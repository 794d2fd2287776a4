"""What the first pass learns and the priors use, against runs whose truth is made."""

import re

import numpy as np
import pytest
from simulated import peptides_of, random_proteins, sample_run, spectrum, write_fasta, write_mgf

import protid
from protid.digest.peptides import sum_over_letters
from protid.pipeline.engine import Engine, read_database
from protid.search.candidates import priors
from protid.search.candidates.elution import built_in_scale, fit_elution
from protid.search.learning.recalibration import MassErrors, fit_drift

PROTEINS = random_proteins(150, seed=1)


def config_in(folder, spectra, proteins=PROTEINS, **settings):
    return protid.Config(
        spectra=write_mgf(folder / "run.mgf", spectra),
        database=write_fasta(folder / "db.fasta", proteins),
        output=folder / "results",
        **settings,
    )


def searcher_of(folder, proteins=PROTEINS, **settings):
    config = config_in(folder, [], proteins, **settings)
    return Engine(config, read_database(config)).searcher


def test_the_drift_follows_a_lock_mass_that_comes_and_goes():
    rng, time = np.random.default_rng(0), np.arange(600.0)
    true_ppm = np.where((time > 200) & (time < 260), 12.0, 1.0)
    ppm = true_ppm + rng.standard_t(3, 600)
    drift = fit_drift(MassErrors(np.arange(600), rng.uniform(400, 900, 600), ppm, time), time, 80)
    fitted = np.interp(time, *drift.by_time) + np.interp(600, *drift.by_mz)
    assert np.mean(np.abs(fitted - true_ppm) < 1.5) > 0.95


def test_noise_alone_is_not_taken_for_drift():
    rng, time = np.random.default_rng(1), np.arange(600.0)
    errors = MassErrors(np.arange(600), rng.uniform(400, 900, 600), rng.normal(0, 2, 600), time)
    assert np.std(fit_drift(errors, time, 80).by_time[1]) < 0.5


def test_a_run_teaches_its_own_retention_scale(tmp_path):
    searcher, rng = searcher_of(tmp_path), np.random.default_rng(0)
    alphabet, sample = searcher.alphabet, searcher.sample
    sample = sample.take(np.flatnonzero(sample.mass_da < 2500))
    built_in = built_in_scale(alphabet)
    own = built_in + 0.8 * built_in.max() * (alphabet.residue_code == ord("E"))
    time = sum_over_letters(sample.letters, sample.start, own) / np.sqrt(sample.mass_da)
    time += rng.normal(0, 0.1 * time.std(), len(time))
    seen, unseen = np.split(rng.permutation(len(time)), [400])
    elution = fit_elution(sample.take(seen), time[seen], alphabet, sample)
    index = sum_over_letters(sample.letters, sample.start, elution.scale)
    miss = ((index - elution.expected(time, sample.mass_da)) / np.sqrt(sample.mass_da))[unseen]
    assert 1.4 * np.median(np.abs(miss)) == pytest.approx(elution.spread, rel=0.25)
    assert elution.spread < 0.2 * elution.database_spread


def test_a_modification_that_was_never_seen_keeps_its_residues_retention(tmp_path):
    searcher = searcher_of(tmp_path, modifications={"variable": ["Methyl (DE)"]})
    alphabet, sample, rng = searcher.alphabet, searcher.sample, np.random.default_rng(0)
    built_in, is_variable = built_in_scale(alphabet), alphabet.carries.sum(axis=1)
    is_plain = sum_over_letters(sample.letters, sample.start, is_variable) == 0
    seen = sample.take(rng.choice(np.flatnonzero(is_plain & (sample.mass_da < 2500)), 400))
    time = sum_over_letters(seen.letters, seen.start, built_in) / np.sqrt(seen.mass_da)
    time += rng.normal(0, 0.4 * time.std(), len(time))
    scale = fit_elution(seen, time, alphabet, sample).scale
    assert scale[is_variable > 0] == pytest.approx(built_in[is_variable > 0], abs=0.3)


@pytest.mark.parametrize("noise", [0.3, 100])
def test_a_few_peptides_state_the_spread_of_those_to_come_even_if_time_says_nothing(
    tmp_path, noise
):
    searcher, rng = searcher_of(tmp_path), np.random.default_rng(0)
    alphabet, sample = searcher.alphabet, searcher.sample
    sample = sample.take(np.flatnonzero(sample.mass_da < 2500))
    root_da = np.sqrt(sample.mass_da)
    time = sum_over_letters(sample.letters, sample.start, built_in_scale(alphabet)) / root_da
    time += rng.normal(0, noise * time.std(), len(time))
    honesty, narrowing = [], []
    for seen in rng.choice(len(time), (40, 25), replace=False):
        elution = fit_elution(sample.take(seen), time[seen], alphabet, sample)
        index = sum_over_letters(sample.letters, sample.start, elution.scale)
        miss = (index - elution.expected(time, sample.mass_da)) / root_da
        honesty.append(1.4 * np.median(np.abs(miss)) / elution.spread)
        narrowing.append(elution.spread / elution.database_spread)
    assert np.median(honesty) == pytest.approx(1, abs=0.15)
    assert np.median(narrowing) == pytest.approx(min(noise, 1), abs=0.15)


@pytest.mark.parametrize(
    ("enzyme", "expected"),
    [
        (
            "trypsin/P",
            {
                "AAGDLEK": (0, 1),
                "PGGSTLR": (0, 1),
                "AAGDLEKPGGSTLR": (0, 0),
                "PGGSTLRVVDNQEK": (1, 1),
            },
        ),
        ("trypsin", {"AAGDLEKPGGSTLR": (0, 0), "AAGDLEKPGGSTLRVVDNQEK": (1, 0)}),
    ],
)
def test_cuts_before_proline_are_a_trait_and_no_missed_cleavage(tmp_path, enzyme, expected):
    searcher = searcher_of(tmp_path, {"one": "AAGDLEKPGGSTLRVVDNQEK"}, digest={"enzyme": enzyme})
    sample = searcher.sample
    classes = priors.traits_of(sample, searcher.chemistry).classes
    spelt = np.split(searcher.alphabet.residue_code[sample.letters], sample.start[1:-1])
    found = {
        own[1:-1].tobytes().decode(): (missed, cuts)
        for own, missed, cuts in zip(
            spelt,
            classes[priors.MISSED] + classes[priors.HINDERED],
            classes[priors.PROLINE],
            strict=True,
        )
    }
    assert expected.items() <= found.items()
    assert ("PGGSTLR" in found) == (enzyme == "trypsin/P")


@pytest.mark.parametrize(
    ("sequence", "plain", "hindered"),
    [
        ("AAGLLKGGSTLR", 1, 0),
        ("AAGDLKGGSTLR", 0, 1),
        ("AADGLKGGETLR", 1, 0),
        ("AAGLLKGPSTLR", 0, 1),
        ("KAAGLLGGSTLRR", 0, 2),
        ("AAGKLLGGRESTLR", 1, 1),
    ],
)
def test_a_missed_site_beside_an_acid_or_a_cut_is_hindered(tmp_path, sequence, plain, hindered):
    searcher = searcher_of(tmp_path, {"one": sequence})
    classes = priors.traits_of(searcher.sample, searcher.chemistry).classes
    assert classes[[priors.MISSED, priors.HINDERED], -1].tolist() == [plain, hindered]


def test_a_stretch_that_drifts_past_the_tolerance_is_brought_back(tmp_path):
    run, truth = sample_run(peptides_of(PROTEINS), 200, seed=3)
    ppm = np.where(np.arange(200) < 120, 0, 27)  # the file has no times, so order stands for them
    run = [(mz * (1 + 1e-6 * off), *peaks) for (mz, *peaks), off in zip(run, ppm, strict=True)]
    config = config_in(tmp_path, run, precursor_tolerance="20 ppm")
    config.spectra[0].write_text(re.sub("RTINSECONDS=.*\n", "", config.spectra[0].read_text()))
    found = protid.run(config).psms
    assert np.isin(truth[130:], found["sequence"]).mean() > 0.9
    assert found["rt_seconds"].isna().all()


def test_the_default_enzyme_finds_a_peptide_cut_before_proline(tmp_path):
    rng = np.random.default_rng(0)
    proteins = PROTEINS | {"cut": "MAAGDLEKPGGSTLDVFEAR"}
    run = [spectrum("PGGSTLDVFEAR", rng)]
    assert protid.run(config_in(tmp_path, run, proteins)).peptides["sequence"].tolist() == [
        "PGGSTLDVFEAR"
    ]
    assert protid.run(
        config_in(tmp_path, run, proteins, digest={"enzyme": "trypsin"})
    ).peptides.empty


def test_auto_sees_an_ion_trap_although_narrow_windows_match_in_a_small_database(tmp_path):
    rng, few = np.random.default_rng(0), dict(list(PROTEINS.items())[:12])
    run = [
        (precursor_mz, mz + rng.normal(0, 0.06, len(mz)), intensity)
        for precursor_mz, mz, intensity in sample_run(peptides_of(few), 40, seed=2, noise=20)[0]
    ]
    summary = protid.run(config_in(tmp_path, run, few)).summary
    assert summary["files"][0]["fragment_tolerance"] == "0.5 Da"
    assert summary["counts"]["psms"] >= 38


def test_every_precursor_that_a_file_states_is_searched(tmp_path):
    rng, pair = np.random.default_rng(0), peptides_of(PROTEINS)[100:1000:500]
    first, second = (spectrum(sequence, rng, noise=10) for sequence in pair)
    mixed = (first[0], np.append(first[1], second[1]), np.append(first[2], second[2]))
    config = config_in(tmp_path, [mixed], second_precursors=False)
    text = config.spectra[0].read_text()
    config.spectra[0].write_text(text.replace("CHARGE", f"PEPMASS={second[0]:.6f}\nCHARGE"))
    assert sorted(protid.run(config).peptides["sequence"]) == pair


@pytest.mark.parametrize(
    ("enzyme", "sequence", "modification", "expected"),
    [
        # For the plain peptide and those with its first K or its second modified: missed, blocked.
        ("trypsin", "AAGLLKGGSTLK", "GG (K)", [(0, 0), (1, 0), (1, 1)]),
        ("trypsin", "AAGLLKGGSTLK", "+42.0106 (K)", [(0, 0), (1, 0), (1, 1)]),
        ("trypsin", "AAGLLKGGSTLK", "TMTpro (K)", [(1, 0)] * 3),
        ("Lys-N", "KAAGLLKGGSTL", "Acetyl (K)", [(0, 0), (1, 0), (1, 1)]),
        ("Glu-C", "AAGLLKGGSTLK", "Acetyl (K)", [(0, 0)] * 3),
    ],
)
def test_a_modification_hides_its_residue_from_the_enzyme(
    tmp_path, enzyme, sequence, modification, expected
):
    modifications = {"variable": [modification], "max_variable": 1}
    searcher = searcher_of(
        tmp_path, {"one": sequence}, digest={"enzyme": enzyme}, modifications=modifications
    )
    whole = searcher.sample.take(np.flatnonzero(searcher.sample.lengths == len(sequence)))
    classes = priors.traits_of(whole, searcher.chemistry).classes
    assert sorted(zip(classes[priors.MISSED], classes[priors.BLOCKED], strict=True)) == expected


def test_the_proteins_names_decide_no_tie(tmp_path):
    swapped = {name: re.sub("([AGS])([LVE])", r"\2\1", text) for name, text in PROTEINS.items()}
    run = sample_run(peptides_of(PROTEINS), 150, seed=5, seen=0.5)[0]
    found = []
    for prefix in "AZ":
        (tmp_path / prefix).mkdir()
        proteins = PROTEINS | {prefix + name: text for name, text in swapped.items()}
        found.append(protid.run(config_in(tmp_path / prefix, run, proteins)).psms)
    assert (found[0]["alternatives"] > "").sum() > 5
    assert found[0][["sequence", "e_value"]].equals(found[1][["sequence", "e_value"]])
