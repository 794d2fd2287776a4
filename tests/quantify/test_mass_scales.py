"""Runs as other vendors' converters leave them: masses on two scales, and scans of a lock mass."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_runs import Run, sample

from protid.quantify.reagents import KITS
from protid.quantify.traces.run import LEARNT_DRIFT
from protid.spectra.offset import offsets_from_surveys
from protid.spectra.read import read_spectra
from protid.spectra.scan import Scan

IONS = sample(5)


def with_surveys_off(run, ppm):
    for scan in (x for x in run.scans if x.level == 1):
        scan.mz = scan.mz * (1 + 1e-6 * ppm)
    return run


def searched(run, folder, table, **settings):
    run.searched(folder, **settings)
    return pd.read_csv(folder / "out" / f"{table}.tsv", sep="\t", index_col="peptide")


@pytest.mark.parametrize(("ppm", "scatter_ppm", "found"), [(40, 2, 40), (4, 2, 0), (40, 100, 0)])
def test_only_a_large_offset_that_most_ions_share_is_one(ppm, scatter_ppm, found):
    run = Run(IONS)
    position, mz = np.array([(x.position, x.precursor_mz) for _, x in run.identified]).T
    mz *= 1 + 1e-6 * np.random.default_rng(0).normal(ppm, scatter_ppm, len(mz))
    offsets = offsets_from_surveys(run.recorded().surveys, position, mz, position)
    assert 1e6 * offsets == pytest.approx(found, abs=1.5)


def test_the_stated_ions_are_known_in_survey_scans_of_another_scale(tmp_path):
    with_surveys_off(Run(IONS), 60).write(tmp_path / "a.mzML")
    spectra = read_spectra(tmp_path / "a.mzML", second_precursors=True)
    assert np.mean(np.abs(spectra.surveyed_mz / spectra.precursor_mz - 1) < 3e-6) > 0.9
    assert "lie -60 ppm from their MS1 peaks" in spectra.warnings[0]


def test_ions_are_traced_on_the_scale_of_the_survey_scans(tmp_path):
    right, off = (
        searched(run, tmp_path / name, "ion_quantities", quantify="label_free")["intensity"]
        for name, run in (("right", Run(IONS)), ("off", with_surveys_off(Run(IONS), -120)))
    )
    assert len(right) > 40 and (off / right).between(0.99, 1.01).mean() > 0.95


def test_purity_is_measured_on_the_scale_of_the_survey_scans(tmp_path):
    reporters = dict.fromkeys(KITS["TMT6plex"].channel_mz, 1 / 6)
    ions = [replace(x, shifts={0: 229.162932}, reporters=reporters) for x in IONS]
    settings = {"quantify": "TMT6plex", "modifications": {"fixed": ["TMT6plex (N-term)"]}}
    table = searched(with_surveys_off(Run(ions), 40), tmp_path / "a", "reporter_ions", **settings)
    assert table["purity"].median() > 0.9


@pytest.mark.parametrize(
    ("times", "are_kept"),
    [(range(1, 600, 30), False), (range(1, 600, 2), True), (range(600, 700, 2), True)],
    ids=["now and then", "in turn", "afterwards"],
)
def test_the_rare_scans_of_a_later_function_are_of_the_lock_mass(times, are_kept):
    run = Run(IONS)
    for scan in run.scans:
        scan.native_id = f"function={scan.level} process=0 {scan.native_id}"
    peaks = {"mz": np.array([785.8426]), "intensity": np.array([1e5], "f4")}
    run.scans += [
        Scan(f"function=3 process=0 scan={n}", 1, position=10_000 + n, rt_seconds=n, **peaks)
        for n in times
    ]
    assert (785.8426 in run.recorded().surveys.mz) == are_kept


@pytest.mark.parametrize("is_stated_off", [False, True])
def test_a_narrow_tolerance_serves_whichever_scale_is_the_true_one(tmp_path, is_stated_off):
    run = with_surveys_off(Run(IONS), 30 * (not is_stated_off))
    for _, scan in run.identified if is_stated_off else ():
        scan.ions = (scan.ions[0]._replace(mz=scan.precursor_mz * (1 + 30e-6)),)
    psms = searched(run, tmp_path / "a", "psms", precursor_tolerance="10 ppm")
    assert (psms["precursor"] == 0).sum() > 0.9 * len(IONS)


@pytest.mark.parametrize("ppm", [14, 40])
def test_a_stretch_without_the_offset_keeps_its_masses(ppm):
    run = Run(IONS)
    position, mz = np.transpose(sorted((x.position, x.precursor_mz) for _, x in run.identified))
    true = 1e-6 * ppm * (np.arange(len(mz)) > len(mz) // 6)
    offsets = offsets_from_surveys(run.recorded().surveys, position, mz * (1 + true), position)
    assert np.mean(np.abs(offsets - true) < 4e-6) > 0.95


def test_a_stretch_far_from_the_run_s_usual_error_is_traced_too(tmp_path):
    ions = [x for x in sample(25) if not 165 < x.seconds < 195]
    run = Run(ions)
    for scan in (x for x in run.scans if x.rt_seconds < 180):
        scan.mz = scan.mz * (1 - 30e-6)
        scan.ions = tuple(x._replace(mz=x.mz * (1 - 30e-6)) for x in scan.ions)
    found = searched(run, tmp_path / "a", "ion_quantities", quantify="label_free")
    early = pd.Series({x.sequence: x.amount for x in ions if x.seconds < 180})
    ratios = found.set_index("sequence")["intensity"].reindex(early.index) / early
    assert ratios.between(0.8, 1.25).mean() > 0.8


def test_ions_are_traced_where_only_the_stated_precursors_step_away(tmp_path):
    run = Run(ions := sample(25))
    for scan in (x for _, x in run.identified if x.rt_seconds < 180):
        scan.ions = (scan.ions[0]._replace(mz=scan.precursor_mz * (1 + 40e-6)),)
    found = searched(run, tmp_path / "a", "ion_quantities", quantify="label_free")
    ratios = found["intensity"] / found["sequence"].map({x.sequence: x.amount for x in ions})
    assert len(ratios) > 0.9 * len(ions) and ratios.between(0.8, 1.25).mean() > 0.95


@pytest.mark.parametrize("ppm", [12, -250], ids=["a drift", "background"])
def test_traces_take_no_stretch_for_these(ppm):
    run = Run(IONS)
    position, mz = np.transpose(sorted((x.position, x.precursor_mz) for _, x in run.identified))
    mz[-len(mz) // 4 :] *= 1 + 1e-6 * ppm
    surveys = run.recorded().surveys
    assert not offsets_from_surveys(surveys, position, mz, position, LEARNT_DRIFT).any()
