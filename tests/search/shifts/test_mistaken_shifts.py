"""Shifts that are easily given the wrong name, site or resolution."""

import numpy as np
import pytest
from pyteomics import parser
from simulated import (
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
from protid.digest.modifications import parse_modification
from protid.pipeline import engine
from protid.protein.sites import read_probabilities
from protid.search.shifts.names import shift_names

PROTEINS = random_proteins(100, seed=4)
PEPTIDES = [x for x in peptides_of(PROTEINS) if "C" not in x and len(x) < 18]


def search(folder, spectra, **settings):
    config = protid.Config(
        spectra=write_mgf(folder / "run.mgf", spectra),
        database=write_fasta(folder / "db.fasta", PROTEINS),
        output=folder / "results",
        second_precursors=False,
        **settings,
    )
    return protid.run(config)


def on(residue, shift_da, count, rng):
    holders = [x for x in PEPTIDES if residue in x[1:-1]][:count]
    return [spectrum(x, rng, {x.index(residue, 1): shift_da}) for x in holders]


@pytest.mark.parametrize(("true_da", "warned"), [(42.0106, False), (42.0218, True)])
@pytest.mark.parametrize("as_shift", [False, True])
def test_a_modification_of_nearly_the_listed_mass_draws_a_warning(
    tmp_path, true_da, warned, as_shift
):
    rng = np.random.default_rng(0)
    spectra = [spectrum(x, rng) for x in PEPTIDES[:150]] + on("S", true_da, 25, rng)
    rng.shuffle(spectra)  # or their error would be a drift over time
    settings = {"modifications": {"variable": ["Acetyl (S)"]}}
    settings = {"mass_shifts": ["Acetyl (S)"]} if as_shift else settings
    warnings = " ".join(search(tmp_path, spectra, **settings).summary["warnings"])
    assert ("something else, of about +42.02" in warnings) == warned


@pytest.mark.parametrize(("error_mz", "chosen"), [(0, "40 ppm"), (0.1, "0.5 Da")])
def test_auto_finds_the_resolution_where_every_peptide_is_shifted(tmp_path, error_mz, chosen):
    rng = np.random.default_rng(0)
    spectra = [
        (precursor_mz, mz + rng.normal(0, error_mz, len(mz)), intensity)
        for precursor_mz, mz, intensity in on("S", 79.9663, 30, rng)
    ]
    results = search(tmp_path, spectra, mass_shifts=["Phospho (STY)"])
    assert results.summary["files"][0]["fragment_tolerance"] == chosen
    assert len(results.peptides) > 20


def test_a_fixed_modification_is_replaced_on_any_of_a_peaks_sites():
    fixed = [parse_modification("Carbamidomethyl (C)")]
    names = shift_names(-25.0316, ["labile", "C"], fixed, 0.004)
    assert names[0] == "Dioxidation instead of Carbamidomethyl"


def test_the_cure_names_the_rare_residue_about_which_places_scatter(tmp_path):
    rng = np.random.default_rng(0)
    holders = [x for x in peptides_of(PROTEINS) if x.count("M") == 1 and "M" in x[3:-3]][:60]
    spectra = [spectrum(x, rng) for x in PEPTIDES[:100]]
    spectra += [spectrum(x, rng, {x.index("M") + n % 5 - 2: 92.96}) for n, x in enumerate(holders)]
    assert "is often on M," in " ".join(search(tmp_path, spectra).summary["warnings"])


def test_the_last_round_keeps_one_placement_too(tmp_path, monkeypatch):
    monkeypatch.setattr(engine, "MAX_ROUNDS", 2)
    rng, spectra = np.random.default_rng(0), []
    for sequence in [x for x in PEPTIDES if x.count("S") > 1][:20]:
        precursor_mz, mz, intensity = spectrum(
            sequence, rng, {sequence.index("S"): 79.9663}, seen=0.6
        )
        others = [x for x in PEPTIDES if x != sequence]
        first = min(others, key=lambda x: abs(spectrum(x, rng)[0] - precursor_mz))
        _, first_mz, first_intensity = spectrum(first, rng, seen=1, noise=0)
        spectra.append(
            (precursor_mz, np.append(mz, first_mz), np.append(intensity, 9 * first_intensity))
        )
    settings = {"precursor_tolerance": "10 Da", "modifications": {"variable": ["Phospho (S)"]}}
    psms = search(tmp_path, spectra, **settings).psms
    assert (psms["peptide"].str.contains("UNIMOD:21") & (psms["rank"] == 2)).sum() > 5
    assert not psms.duplicated(["spectrum_id", "sequence"]).any()


def test_a_substitution_that_weighs_a_methyl_is_not_surely_on_an_acid(tmp_path):
    rng = np.random.default_rng(0)
    spectra = [spectrum(x, rng) for x in PEPTIDES[:100]]
    changed = [x for x in PEPTIDES[100:] if "DV" in x[2:-2]][:2]
    for sequence in changed:
        at = sequence.index("DV", 2) + 1
        precursor_mz, mz, intensity = spectrum(sequence, rng, {at: 14.01565}, seen=1, noise=0)
        b_mz = residue_masses(sequence)[:at].sum() + PROTON
        deciding = np.abs(mz[:, np.newaxis] - [b_mz, 2 * precursor_mz - b_mz]).min(axis=1) < 0.1
        spectra.append((precursor_mz, mz[~deciding], intensity[~deciding]))
    psms = search(tmp_path, spectra, mass_shifts="open").psms.set_index("sequence")
    for sequence in changed:
        chances = read_probabilities(psms["site_probabilities"][sequence])
        assert chances[sequence.index("DV", 2) + 2] > 0.02


def test_a_long_peptide_is_found_by_the_short_ions_that_hold_its_shift(tmp_path):
    rng = np.random.default_rng(0)
    long = sorted(set().union(*(parser.cleave(x, "trypsin", 0, 34, 40) for x in PROTEINS.values())))
    spectra = [spectrum(x, rng) for x in PEPTIDES[:100]]
    for sequence in long[:10]:
        masses = residue_masses(sequence, {len(sequence) - 2: 31.0})
        y_mz = np.cumsum(masses[::-1])[:11] + WATER + PROTON
        spectra.append(((masses.sum() + WATER) / 2 + PROTON, y_mz, np.full(len(y_mz), 1e3)))
    found = search(tmp_path, spectra, mass_shifts="open").psms["sequence"]
    assert found.isin(long).sum() >= 8
