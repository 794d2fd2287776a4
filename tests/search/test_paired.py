"""Second precursors from pairs of fragments, in runs without survey scans."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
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

from protid import Config, stages
from protid.search.candidates import paired
from protid.spectra.deisotope import peaks_of

PROTEINS = random_proteins(1200, seed=1)
KNOWN, FOREIGN = peptides_of(PROTEINS), peptides_of(random_proteins(1200, seed=2))
SPACING_DA = 1.003355


def chimeras(count, seed, others):
    """Spectra of a known peptide and one of `others` that is 0.1 to 1.4 Th above it, and both."""
    rng = np.random.default_rng(seed)
    others_da = np.array([residue_masses(x).sum() for x in others])
    spectra, truth = [], []
    while len(spectra) < count:
        first = KNOWN[rng.integers(len(KNOWN))]
        apart_mz = (others_da - residue_masses(first).sum()) / 2
        near = np.flatnonzero((apart_mz > 0.1) & (apart_mz < 1.4))
        if len(near):
            second = others[rng.choice(near)]
            a, b = spectrum(first, rng), spectrum(second, rng, noise=0)
            spectra.append((a[0], np.append(a[1], b[1]), np.append(a[2], b[2] / 2)))
            truth.append((first, second))
    return spectra, np.char.replace(truth, "I", "L")


@pytest.fixture
def prepare(tmp_path):
    database = write_fasta(tmp_path / "db.fasta", PROTEINS)

    def run(spectra, **settings):
        path = write_mgf(tmp_path / "run.mgf", spectra)
        settings = {"precursor_tolerance": "20 ppm", "fragment_tolerance": "20 ppm"} | settings
        config = Config(spectra=path, database=database, **settings)
        return stages.read_spectra(path), stages.digest(stages.read_database(config), config)

    return run


def sure_of(found):
    sure = found.matches.query("log10_e_value < -2 and not decoy")
    return sure.assign(sequence=sure["sequence"].str.replace("I", "L"))


def slow_ions(mz, height, charge, sigma_da, stated_mz, chances):
    """The module's formula for a doubly charged stated precursor, over every pair and mass."""

    def chance(peak, z, side):
        mass_da, by_density = (mz[peak] - PROTON) * z, 1
        if mass_da < stated_da:
            cells = (mass_da - side * WATER) / chances.step_da + 0.5
            density = chances.log_density[side, int(cells / chances.density_cells)]
            by_density = paired.BY_DENSITY[int(density) + 128]
        by_height = math.sqrt(min(height[peak], paired.TALLEST))
        return by_height * paired.BY_CHARGE[z - 1, charge[peak]] * by_density

    every, stated_da = range(len(mz)), 2 * (stated_mz - PROTON)
    miss_da = mz[:, None] + mz - 2 * PROTON - stated_da
    allowed = (
        9 * (sigma_da[:, None] ** 2 + sigma_da**2) + (paired.STATED_PPM * stated_da / 1e6) ** 2
    )
    is_free = ~(miss_da**2 < allowed).any(axis=1)
    b, y = ([[chance(x, z, side) for x in every] for z in (1, 2)] * is_free for side in (0, 1))
    b, y = (own / (own.sum() + paired.UNSEEN_CHANCE) for own in (b, y))
    cell_da, ions = chances.step_da / 2, []
    for z in (2, 3):
        low_da = (stated_mz - paired.REACH_MZ - PROTON) * z
        mass_da = low_da + cell_da * np.arange(int(2 * paired.REACH_MZ * z / cell_da))
        earned = np.zeros(len(mass_da))
        for one, other, its_z in product(every, every, range(1, z)):
            sum_da = mz[one] - PROTON + (mz[other] - PROTON) * its_z
            if (one < other or (one > other and its_z == 2)) and low_da < sum_da < mass_da[-1]:
                sigma = math.hypot(sigma_da[one], its_z * sigma_da[other])
                reach_da = max(paired.PAIR_SIGMAS * sigma, cell_da)
                both = b[0, one] * y[its_z - 1, other] + y[0, one] * b[its_z - 1, other]
                shape = np.maximum(1 - ((mass_da - sum_da) / reach_da) ** 2, 0)
                earned += shape * math.log1p(paired.PAIRS * both * low_da / reach_da)
        while earned.max() > 0:
            top = earned.argmax()
            own_mz = mass_da[top] / z + PROTON
            ions.append((own_mz, z, earned[top] - (z - 2) - abs(own_mz - stated_mz)))
            earned[np.abs(mass_da - mass_da[top]) <= paired.SAME_MASS_DA] = 0
    ions = sorted((x for x in ions if x[2] > paired.LEAST_EVIDENCE), key=lambda x: -x[2])
    return np.array([*ions, *[(0, 0, 0)] * paired.MOST][: paired.MOST])


def test_the_kernel_follows_the_formula(prepare):
    spectra, index = prepare(chimeras(60, 1, KNOWN)[0], second_precursors=False)
    plan = index._engine.learn(spectra)
    (resolution, nulls), score = index._engine.searcher.nulls_for(plan), plan.scores[0]
    peaks = score.prepare(peaks_of(plan.spectra, np.arange(60)), resolution)
    sigma_da, chances = score.sigma_da(peaks), nulls[0].chances
    found = paired.paired_ions(peaks, sigma_da, plan.precursors, chances)
    assert np.count_nonzero(found[:, :, 1]) > 50
    for number, stated_mz in enumerate(plan.precursors.mz):
        own = slice(*peaks.start[number : number + 2])
        columns = (column[own] for column in (*peaks[1:], sigma_da))
        assert found[number] == pytest.approx(slow_ions(*columns, stated_mz, chances), abs=1e-3)


def test_a_peptide_that_was_isolated_too_is_found_at_its_own_mass(prepare):
    spectra, truth = chimeras(100, 2, KNOWN)
    found = stages.search(*prepare(spectra))
    sure = sure_of(found)
    is_second = (sure["precursor"] > 0).to_numpy()
    is_right = sure["sequence"] == truth[sure["position"], is_second.astype(int)]
    assert min(is_right[is_second].sum(), is_right[~is_second].sum()) >= 85
    second = sure[is_right & is_second]
    true_mz = second["peptide_mass_da"] / 2 + PROTON
    assert np.abs(second["precursor_mz"] / true_mz - 1).max() < 6e-6
    assert found.account["paired_precursors"] >= len(second)
    pd.testing.assert_frame_equal(
        found.matches, stages.search(*prepare(spectra, threads=3)).matches
    )


def test_a_file_of_heavier_peptides_before_it_changes_nothing(prepare):
    spectra, index = prepare(chimeras(60, 6, KNOWN)[0])
    alone = stages.search(spectra, index).matches
    stages.search(replace(spectra, precursor_mz=spectra.precursor_mz * 2), index)
    pd.testing.assert_frame_equal(stages.search(spectra, index).matches, alone)


def test_e_values_are_true_when_the_paired_peptides_are_not_in_the_database(prepare):
    found = stages.search(*prepare(chimeras(2000, 3, FOREIGN)[0]))
    assert found.account["paired_precursors"] > 1800
    # After the known peptide, nearly all of a spectrum's weight is the second precursor's.
    later = found.matches.query("explained_before != ''")
    assert (later["precursor"] > 0).mean() > 0.5
    for decoy, (log10_e, low, high) in product((False, True), [(-1, 0.6, 1.4), (-2, 0.3, 1.8)]):
        seen = np.sum((later["decoy"] == decoy) & (later["log10_e_value"] <= log10_e))
        assert low < seen / (2000 * 10.0**log10_e) < high


@pytest.mark.parametrize(
    "settings",
    [{"second_precursors": False}, {"method": "paper"}, {"fragment_tolerance": "0.5 Da"}],
)
def test_some_searches_look_for_none(prepare, settings):
    assert (
        not stages.search(*prepare(chimeras(60, 4, KNOWN)[0], **settings))
        .matches["precursor"]
        .any()
    )


def test_survey_scans_are_trusted_where_a_file_has_them(prepare):
    spectra, index = prepare(chimeras(60, 4, KNOWN)[0])
    seen = np.zeros(60, np.int8)
    surveyed = replace(spectra, surveyed_mz=spectra.precursor_mz, surveyed_isotope=seen)
    assert not stages.search(surveyed, index).matches["precursor"].any()


def test_the_stated_ions_isotopes_are_left_to_isotope_errors(prepare):
    rng = np.random.default_rng(5)
    spectra = [spectrum(sequence, rng) for sequence in rng.choice(KNOWN, 100)]
    spectra[:20] = [(mz + SPACING_DA, *peaks) for mz, *peaks in spectra[:20]]  # two isotopes up
    for errors, low, high in ([0, 1], 0, 2), ([0, 1, 2], 17, 20):
        sure = sure_of(stages.search(*prepare(spectra, isotope_errors=errors)))
        assert low <= sure["position"][sure["position"] < 20].nunique() <= high
