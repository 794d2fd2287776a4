"""All runs must integrate the same peak of an ion, whichever one each has fragmented."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_runs import Run, changed, matches_of, measuring, names_of, sample

from protid.quantify.advice import on_normalising
from protid.quantify.design import default_design
from protid.quantify.traces.fading import fading_warnings
from protid.quantify.traces.ions import traced_ions

IONS = sample(8)
ODD = IONS[:6]


def measure(runs, between_runs=True):
    names = names_of(runs)
    design = default_design(dict(zip(names, names, strict=True)), [""])
    return traced_ions(matches_of(runs), names, design, None, between_runs, measuring(runs))


def shares_of_truth(runs, between_runs=True):
    """[odd ion, run]: what was measured of it, over its main peak."""
    measured = measure(runs, between_runs)
    found = measured.in_files.join(measured.ions[["sequence", "charge"]], on="ion")
    table = found[found["charge"] == 2].pivot(index="sequence", columns="file", values="intensity")
    truth = pd.Series({x.sequence: x.amount for x in ODD})
    return table.reindex(truth.index).div(truth, axis=0).to_numpy()


def run_with(isomers, fragmented, seed):
    """Of the odd ions, it has fragmented either the "main" peak or the "isomer" one."""
    main = changed(
        IONS, identified=lambda n: fragmented == "main" if n < len(ODD) else n % 4 != seed
    )
    return Run(main + changed(isomers, identified=lambda _: fragmented == "isomer"), seed)


def isomers_of(share, **changes):
    return [replace(x, seconds=x.seconds + 70, amount=share * x.amount, **changes) for x in ODD]


def test_between_two_runs_the_larger_peak_is_taken_in_both():
    runs = [run_with(isomers_of(0.1), x, n) for n, x in enumerate(["isomer", "main"])]
    assert shares_of_truth(runs) == pytest.approx(1, abs=0.15)
    assert shares_of_truth(runs, between_runs=False)[:, 0] == pytest.approx(0.1, abs=0.03)


def test_most_runs_do_not_outvote_a_larger_peak():
    runs = [run_with(isomers_of(0.1), x, n) for n, x in enumerate(["main", "isomer", "isomer"])]
    assert shares_of_truth(runs)[:, 0] == pytest.approx(1, abs=0.15)


def test_a_stray_of_another_charge_does_not_draw_a_transfer_to_its_place():
    isomers = isomers_of(0.1, charge=3)
    unfragmented = changed(isomers_of(0.1), identified=lambda _: False)
    main = changed(IONS, identified=lambda n: n >= len(ODD) and n % 3)
    runs = [Run(main + isomers + unfragmented), Run(IONS + unfragmented, 1)]
    assert shares_of_truth(runs) == pytest.approx(1, abs=0.15)


def test_a_peptide_that_really_moved_keeps_its_own_peak():
    moved = changed(isomers_of(1) + IONS[len(ODD) :], identified=lambda n: n < 9 or n % 3)
    assert shares_of_truth([Run(moved), Run(IONS, 1), Run(IONS, 2)]) == pytest.approx(1, abs=0.15)


def test_runs_that_fragmented_different_conformers_trace_the_larger():
    main = [replace(x, mobility=0.9) for x in IONS]
    minor = [replace(x, mobility=0.97, amount=0.2 * x.amount) for x in ODD]
    first = Run(main + changed(minor, identified=lambda _: False))
    second = Run(changed(main, identified=lambda n: n >= len(ODD)) + minor, 1)
    third = Run(changed(main + minor, identified=lambda n: len(ODD) <= n < len(IONS) and n % 3), 2)
    assert shares_of_truth([first, second, third]) == pytest.approx(1, abs=0.15)
    assert set(measure([first, second], between_runs=False).in_files["source"]) == {"ms2"}


def test_a_lock_mass_that_comes_and_goes_cuts_no_peak():
    ions, rng = sample(20), np.random.default_rng(0)
    run, background_mz = Run(ions), rng.uniform(300, 1400, 300)
    for scan in (x for x in run.scans if x.level == 1):
        mz = np.append(scan.mz, background_mz * (1 + rng.normal(0, 1e-6, 300)))
        intensity = np.append(scan.intensity, np.full(300, 1000, "f4"))
        scan.mz = np.sort(mz) * (1 - 15e-6 * (scan.rt_seconds % 80 < 20))
        scan.intensity = intensity[np.argsort(mz)]
    measured = measure([run])
    found = measured.in_files.join(measured.ions["sequence"], on="ion").set_index("sequence")
    shares = found["intensity"] / pd.Series({x.sequence: x.amount for x in ions})
    assert shares.between(0.8, 1.25).mean() > 0.97


@pytest.mark.parametrize(("dead_from", "warned"), [(300, True), (560, False)])
def test_a_spray_that_never_returns_blanks_the_rest_of_the_run(dead_from, warned):
    run = Run(changed(IONS, identified=lambda n: IONS[n].seconds < dead_from), chance_peaks=3000)
    for scan in (x for x in run.scans if x.rt_seconds > dead_from):
        scan.intensity *= 0.002
    measured = measure([run, Run(IONS, 1)])
    assert measured.in_files.query("file == 0")["apex_seconds"].max() < dead_from
    assert ("no MS1 signal" in " ".join(measured.warnings)) == warned


@pytest.mark.parametrize(("volts", "warned"), [(-45.0, False), (-50.0, True)])
def test_samples_that_share_no_ion_draw_a_warning(volts, warned):
    runs = [Run([replace(x, volts=own) for x in IONS]) for own in (-45.0, volts)]
    assert ("same FAIMS voltage" in " ".join(on_normalising(measure(runs)))) == warned


def test_a_faint_sample_after_an_intense_front_is_no_outage():
    run = Run(IONS)
    for scan in (x for x in run.scans if x.level == 1 and x.rt_seconds < 200):
        scan.mz, scan.intensity = (
            np.append(scan.mz, 1900),
            np.append(scan.intensity, np.float32(1e11)),
        )
    assert len(measure([run]).in_files) == len(IONS)


def test_one_misplaced_site_does_not_give_an_isomer_the_others_peak_in_every_run():
    minor = [replace(x, mobility=0.9) for x in IONS]
    major = [
        replace(x, peptide=f"{x.sequence}-[0]", mobility=0.96, amount=5 * x.amount) for x in ODD
    ]
    mistaken = [replace(x, peptide="", amount=1) for x in major]
    runs = [Run(minor + major, 0), Run(minor + major, 1), Run(minor + major + mistaken, 2)]
    measured = measure(runs)
    found = measured.in_files.join(measured.ions["peptide"], on="ion").query("file < 2")
    shares = found["intensity"] / found["peptide"].map(
        {x.peptide or x.sequence: x.amount for x in ODD + major}
    )
    assert shares.dropna().tolist() == pytest.approx([1] * 4 * len(ODD), abs=0.15)


def test_the_scatter_of_a_pull_down_is_no_fading():
    rng, ion = np.random.default_rng(0), np.tile(np.arange(2000), 2)
    area = np.append(np.ones(2000), np.where(rng.random(2000) < 0.5, 16, 1)) * rng.lognormal(
        0, 0.2, 4000
    )
    peaks = pd.DataFrame(
        {"ion": ion, "file": np.repeat([0, 1], 2000), "area": area, "apex_seconds": ion}
    )
    assert not fading_warnings(peaks, np.zeros(2, int), "ab")
    peaks.loc[2500:2750, "area"] /= 100
    assert fading_warnings(peaks, np.zeros(2, int), "ab")
