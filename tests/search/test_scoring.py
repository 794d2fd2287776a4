"""The kernels between peaks and scores, each against a slow and obvious version."""

from dataclasses import replace

import numpy as np
import pytest
from pyteomics import mass
from simulated import peptides_of, random_proteins, sample_run, write_fasta, write_mgf

from protid import Config
from protid.basics.constants import (
    AMMONIA_DA,
    CARBON_MONOXIDE_DA,
    ISOTOPE_SPACING_DA,
    PROTON_DA,
    WATER_DA,
)
from protid.pipeline.engine import Engine, read_database
from protid.search.candidates.complements import refine_masses
from protid.search.candidates.precursors import Precursors, list_precursors
from protid.search.candidates.priors import shares_of
from protid.search.fragments import EXPECTED, PREFIX, SERIES, SIDE, fragment_mz, unexplained
from protid.search.learning.fitting import fit_odds, fit_precision
from protid.search.learning.recalibration import Drift, MassErrors, drift_ppm
from protid.search.scores import likelihood, score_names
from protid.search.scoring.readings import (
    TRAIT_START,
    Readings,
    _complements,
    _describe_peaks,
    one_for_each_use,
)
from protid.search.scoring.screening import MAX_NULLS
from protid.spectra.deisotope import Peaks, deisotope, peaks_of
from protid.spectra.read import read_spectra

PROTEINS = random_proteins(150, seed=1)


def engine_and_plan(folder, count=12, **settings):
    spectra, truth = sample_run(peptides_of(PROTEINS), count, seed=1)
    config = Config(
        spectra=write_mgf(folder / "run.mgf", spectra),
        database=write_fasta(folder / "db.fasta", PROTEINS),
        **{"precursor_tolerance": "50 ppm", "fragment_tolerance": "20 ppm"} | settings,
    )
    engine = Engine(config, read_database(config))
    plan = engine.learn(read_spectra(config.spectra[0]))
    return engine, plan, plan.usable, truth


def rounds_of(engine, plan, usable):
    captured = []

    class Spy:
        def __init__(self, app):
            self.app = app

        def log_e_values(self, scored):
            captured.append((self.app, scored))
            return self.app.log_e_values(scored)

    list(engine.searcher.search(plan, usable, len_of, Spy))
    return captured


def len_of(searched):
    return len(searched.matches)


def one_spectrum(mz, intensity):
    return Peaks(
        np.array([0, len(mz)]),
        np.array(mz),
        np.array(intensity, np.float32),
        np.zeros(len(mz), np.uint8),
    )


@pytest.mark.parametrize("tolerance", ["20 ppm", "0.5 Da"])
@pytest.mark.parametrize("name", score_names())
def test_scores_equal_a_plain_sum_over_windows(tmp_path, name, tolerance):
    engine, plan, usable, _ = engine_and_plan(
        tmp_path, 3, score=name, fragment_tolerance=tolerance, method="paper"
    )
    app, scored = rounds_of(engine, plan, usable)[0]
    batch, ions = scored.batch, scored.ions
    own = slice(*ions.start[:2])
    side, low, high, weight = (column[own] for column in ions[1:])
    assert scored.scores[0].max() > 0
    for spelling in (0, 1):
        for pair in range(batch.pairs.start[1]):
            peptide = batch.pairs.peptide[pair]
            letters = batch.letters[spelling, slice(*batch.peptides.start[peptide : peptide + 2])]
            cells = app.resolution.grid.letter_cells[letters]
            prefixes = np.cumsum(cells)[1:-2, None]
            at = np.where(side == PREFIX, prefixes, cells.sum() - prefixes)
            earned = weight * ((low <= at) & (at <= high))
            counts = [np.sum(earned[:, side == kind].sum(axis=1) > 0) for kind in (0, 1)]
            expected = app.score.total(earned.sum() * app.score.unit, len(letters) - 2, *counts)
            assert scored.scores[spelling, pair] == pytest.approx(expected)


@pytest.mark.parametrize(("tolerance", "half_width_da"), [("0.05 Da", 0.05), ("1.4 Da", 1.4)])
def test_qualified_peptides_are_those_in_the_windows_once_each(tmp_path, tolerance, half_width_da):
    engine, plan, usable, _ = engine_and_plan(
        tmp_path, precursor_tolerance=tolerance, method="paper"
    )
    everything = engine.searcher.space.sample()
    assert engine.searcher.space.size < 60_000  # so the sample is the whole database
    for _, scored in rounds_of(engine, plan, usable):
        batch = scored.batch
        for row, mass_da in enumerate(batch.precursors.mass_da):
            misses = np.abs(everything.mass_da[:, None] - mass_da + [0, ISOTOPE_SPACING_DA])
            found = batch.peptides.mass_da[
                batch.pairs.peptide[slice(*batch.pairs.start[row : row + 2])]
            ]
            assert sorted(found) == list(everything.mass_da[misses.min(axis=1) <= half_width_da])


def test_fragment_masses_agree_with_pyteomics():
    sequence = "PEPTLDEK"
    masses = np.array([0, *(mass.std_aa_mass[x] for x in sequence), 0])
    for number, series in enumerate(SERIES):
        ion_type = {"z": "z-dot", "z+1": "z+2"}.get(series.name.replace("++", ""), series.name[0])
        if not series.labile:
            parts = [sequence[:n] if series.side == PREFIX else sequence[n:] for n in range(1, 8)]
            expected = [mass.fast_mass(x, ion_type=ion_type, charge=series.charge) for x in parts]
            assert fragment_mz(np.arange(10, dtype=np.uint8), masses, number) == pytest.approx(
                expected, abs=1e-4
            )


def test_a_peptide_takes_away_its_ions_with_their_isotopes_and_losses(tmp_path):
    searcher = engine_and_plan(tmp_path, 1)[0].searcher
    peptide = searcher.space.sample().take(np.array([5000]))
    y = fragment_mz(peptide.letters, searcher.alphabet.mass_da, 1)[2]
    peaks = one_spectrum([y - 18.01056, y - 5.3, y, y + 0.1, y + 1.00335], [1] * 5)
    kept = unexplained(
        peaks,
        np.array([0]),
        peptide,
        EXPECTED[:1, 0],
        np.zeros(1),
        searcher.alphabet.mass_da,
        1e-5,
        0.0,
    )
    assert kept.tolist() == [False, True, False, True, False]


def test_deisotoping_notes_charges_and_keeps_the_strongest():
    mz = [300.0, 301.0034, 500.0, 500.5017, 501.0034, 700.0, 701.0034, 900.0]
    peaks = deisotope(one_spectrum(mz, [100, 20, 80, 40, 10, 10, 90, 1]), 1e-5, 0.0, 3, keep=4)
    assert peaks.mz.tolist() == [300.0, 500.0, 700.0, 701.0034]
    assert peaks.charge.tolist() == [1, 2, 0, 0]
    assert peaks.intensity == pytest.approx(np.array([100, 80, 10, 90]) / 80)


def test_complementary_fragments_correct_the_precursor_mass(tmp_path):
    _, plan, _, _ = engine_and_plan(tmp_path, 1)
    precursors = list_precursors(plan.spectra, plan.rules)
    true_da = precursors.mass_da[0] * (1 - 4e-6)
    peaks = one_spectrum([250.1, 400.0, true_da + 2 * PROTON_DA - 250.1], [5, 5, 5])
    mass_da, sigma_da = refine_masses(
        peaks, np.full(3, 2e-4), precursors, 4e-6 * precursors.mass_da
    )
    assert abs(mass_da[0] / true_da - 1) < 0.5e-6
    assert sigma_da[0] / true_da < 1e-6


def test_shares_sum_to_one_in_each_spectrum():
    shares, totals = shares_of(np.array([1.0, 3, 5]), np.array([0, 2, 2, 3]))
    assert (shares.tolist(), totals.tolist()) == ([0.25, 0.75, 1], [4, 0, 5])


def test_the_peak_model_recovers_known_odds_and_is_held_back_without_data():
    rng, count = np.random.default_rng(0), 40_000
    classes = np.tile(TRAIT_START[:-1], (count, 1)).astype(np.uint8)
    classes[:, 0] = rng.integers(0, 3, count)
    chance = np.array([0.7, 0.2, 0.02])
    zeros = np.zeros(count, dtype=np.int32)
    readings = Readings(
        zeros.astype(np.uint8),
        zeros,
        zeros,
        zeros.astype(np.float32),
        classes,
    )
    start = np.full((len(SERIES), TRAIT_START[-1]), -0.1)
    fitted = fit_odds(readings, rng.random(count) < chance[classes[:, 0]], start, 1.0, 20)
    log_odds = fitted[0, :3] + fitted[0, TRAIT_START[1:-1]].sum()
    assert 1 / (1 + np.exp(-log_odds)) == pytest.approx(chance, rel=0.15)
    assert np.array_equal(fitted[1:], start[1:])


def test_the_precision_of_peaks_is_recovered():
    rng = np.random.default_rng(0)
    mz, intensity = rng.uniform(200, 1500, 20_000), np.exp(rng.uniform(-1, 2, 20_000))
    ppm = rng.normal(size=20_000) * 4 * intensity**-0.5 * (mz / 500) ** 0.3
    found = fit_precision(MassErrors(np.zeros(20_000, int), mz, ppm, intensity))
    assert (found.ppm, found.a, found.b) == pytest.approx((4, -0.5, 0.3), rel=0.15)


def test_the_traits_of_peaks_equal_a_comparison_of_every_pair():
    rng = np.random.default_rng(0)
    mz = rng.uniform(150, 900, 90)
    mz = np.sort(np.concatenate([mz, mz[:30] - np.tile([27.9949, 18.0106, 17.0265], 10)]))
    intensity, slack = np.exp(rng.normal(0, 2, len(mz))).astype(np.float32), mz * 1e-5
    described = _describe_peaks(mz, intensity, np.zeros(len(mz), np.uint8), slack)
    classes = described.classes - TRAIT_START[:5]
    gap, stronger = mz[:, None] - mz, intensity > intensity[:, None]
    neighbours = (stronger & (np.abs(gap) < 57)).sum(axis=1)
    assert classes[:, 1].tolist() == np.digitize(neighbours, [1, 2, 3, 5, 9]).tolist()
    assert classes[:, 2].tolist() == np.digitize(intensity, 2.0 ** np.arange(-1, 6)).tolist()
    co, water, ammonia = (
        np.abs(gap - loss) <= slack[:, None] for loss in (CARBON_MONOXIDE_DA, WATER_DA, AMMONIA_DA)
    )
    bits = [co.any(1), co.any(0), (water | ammonia).any(1), (water | ammonia).any(0)]
    assert min(map(sum, bits)) >= 10
    assert classes[:, 4].tolist() == np.dot([1, 2, 4, 8], bits).tolist()


def test_precursors_that_share_readings_get_what_each_would_alone(tmp_path):
    engine, plan, _, _ = engine_and_plan(
        tmp_path, 4, override_charges=True, modifications={"variable": ["Phospho (STY)"]}
    )
    resolution, nulls = engine.searcher.nulls_for(plan)
    score, rows, spectra = plan.scores[0], plan.precursors, plan.spectra
    assert len(set(rows.charge)) > 2 and len(set(rows.loss_da)) == 2

    def read(chosen, precursors):
        peaks = score.prepare(peaks_of(spectra, chosen), resolution)
        arguments = spectra.activation[chosen], resolution, nulls[0].chances
        readings, uses = score.readings(peaks, precursors, *arguments)
        return one_for_each_use(readings, uses), uses.start

    together, start = read(np.arange(len(spectra)), rows)
    for row, spectrum in enumerate(rows.spectrum):
        one = Precursors(np.arange(2), np.zeros(1, int), *(x[[row]] for x in rows[2:]))
        alone = read(np.array([spectrum]), one)[0]
        assert len(alone.series) > 0
        assert alone.high.max() * resolution.grid.step_da < rows.mass_da[row] - 60
        assert max(SERIES[x].charge for x in alone.series) <= rows.charge[row]
        assert any(SERIES[x].labile for x in alone.series) == (rows.loss_da[row] > 0)
        for shared, own in zip(together, alone, strict=True):
            assert np.array_equal(shared[start[row] : start[row + 1]], own)


@pytest.mark.parametrize("share", [1.0, 0.3, 0.01])
def test_the_likeliest_readings_earn_their_log_ratios(tmp_path, share):
    engine, plan, _, _ = engine_and_plan(tmp_path, 1)
    resolution, nulls = engine.searcher.nulls_for(plan)
    rng, score, step_da = np.random.default_rng(0), plan.scores[0], resolution.grid.step_da
    raw = one_spectrum(
        np.sort(rng.integers(150, 900, 180) * 1.0005 + rng.random(180) / 9), rng.pareto(1, 180)
    )
    row = plan.precursors._replace(share=np.array([share]), stated=np.array([share == 1]))
    arguments = (
        score.prepare(raw, resolution),
        row,
        plan.spectra.activation,
        resolution,
        nulls[0].chances,
    )
    readings, ions = one_for_each_use(*score.readings(*arguments)), score.ion_windows(*arguments)

    by_class = score.coefficients(resolution)[readings.series]
    terms = np.take_along_axis(by_class, readings.classes.astype(int), axis=1)
    height = (terms[:, :3] - by_class[:, list(likelihood.MIDDLING)]).sum(axis=1)
    log_ratio = terms.sum(axis=1) - (1 - share) * height
    earned = np.logaddexp(
        0, 2 + log_ratio + np.log(110 / step_da / (readings.high - readings.low + 1))
    )
    most = likelihood.MAX_WINDOWS if share > likelihood.FAINT_SHARE else likelihood.FAINT_WINDOWS
    likeliest = np.argsort(-log_ratio - readings.log_density)
    assert len(likeliest) > most + 20
    weight_of = dict(
        zip(zip(ions.side, ions.low, strict=True), ions.weight * score.unit, strict=True)
    )
    found = [weight_of.get((SIDE[readings.series[x]], readings.low[x]), 0) for x in likeliest]
    sure = earned[likeliest[: most - 8]]  # the last few may tie with the first that are left out
    assert found[: most - 8] == pytest.approx(sure * (sure > 0.175), abs=0.06)
    assert not any(found[most + 8 :])


def test_a_peak_knows_of_its_complement_and_of_being_the_precursor():
    mz, intensity = np.array([200.0, 300, 501.01, 702.0146, 900]), np.float32([1, 8, 3, 2, 5])
    described = _describe_peaks(mz, intensity, np.zeros(5, np.uint8), np.full(5, 0.01))
    assert _complements(described, 1000.0, 501.007).tolist() == [0, 1, 3, 2, 0]


def test_drift_is_interpolated_by_the_fit_of_each_spectrums_fold():
    rng = np.random.default_rng(0)
    mz, start = rng.uniform(100, 1200, 60), np.array([0, 20, 20, 45, 60])
    rt_seconds, fold = np.array([10.0, 20, np.nan, 40]), np.array([0, 1, 1, 0])
    by_time = np.array([0.0, 50]), np.array([-1.0, 4])
    lines = [(np.array([300.0, 500, 900]), rng.normal(size=3)), (np.array([400.0]), np.ones(1))]
    expected = [
        np.interp(value, *lines[fold[n]]) + np.nan_to_num(np.interp(rt_seconds[n], *by_time))
        for value, n in zip(mz, np.repeat(range(4), np.diff(start)), strict=True)
    ]
    drifts = [Drift(line, by_time) for line in lines]
    assert drift_ppm(mz, start, rt_seconds, fold, drifts) == pytest.approx(expected)


def test_a_guide_cannot_vouch_for_a_match_once_the_nulls_are_used_up(tmp_path):
    engine, plan, usable, _ = engine_and_plan(
        tmp_path, 1, precursor_tolerance="8 Da", method="paper"
    )
    app, scored = rounds_of(engine, plan, usable)[0]
    log_e = app.log_e_values(replace(scored, scores=np.full_like(scored.scores, 60.0)))
    assert log_e.shape[1] > MAX_NULLS + 5
    for own in log_e:
        assert 0 < np.sum(own < np.log(0.01)) <= MAX_NULLS
        assert np.isclose(own, np.log(0.25)).sum() == len(own) - MAX_NULLS
