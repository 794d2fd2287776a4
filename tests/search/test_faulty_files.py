"""Files that were written or measured badly, and still give enough matches to look sound."""

import numpy as np
import pytest
from simulated import PROTON, peptides_of, random_proteins, sample_run, write_fasta

import protid
from protid.search.tolerance import isotope_steps_ppm

PROTEINS = random_proteins(200, seed=4)
RUN = sample_run(peptides_of(PROTEINS), 200, seed=2)[0]


def search(folder, spectra, scans=None, charges=None, tolerance="20 ppm"):
    lines = []
    for number, (precursor_mz, mz, intensity) in enumerate(spectra):
        scan, charge = scans[number] if scans else number, charges[number] if charges else 2
        lines += ["BEGIN IONS", f"PEPMASS={precursor_mz}", f"CHARGE={charge}+", f"SCANS={scan}"]
        lines += [*map("{} {}".format, mz, intensity), "END IONS"]
    (folder / "run.mgf").write_text("\n".join(lines) + "\n")
    config = protid.Config(
        spectra=folder / "run.mgf",
        database=write_fasta(folder / "db.fasta", PROTEINS),
        output=folder / "results",
        precursor_tolerance=tolerance,
        fragment_tolerance="20 ppm",
        second_precursors=scans is not None,  # or these whole ladders would give their own masses
    )
    results = protid.run(config)
    return results.psms, " ".join(results.summary["warnings"])


@pytest.mark.parametrize(
    ("precursors", "fragments", "warned"), [(60, 0, 1), (0, 50, 1), (0, 900, 0)]
)
def test_a_jump_of_the_calibration_is_noticed(tmp_path, precursors, fragments, warned):
    moved = [
        (precursor_mz * (1 + 1e-6 * precursors), mz * (1 + 1e-6 * fragments), intensity)
        for precursor_mz, mz, intensity in RUN[100:]
    ]
    psms, warnings = search(tmp_path, RUN[:100] + moved)
    assert len(psms) < 110
    assert ("% of the run, masses lie outside" in warnings) == warned


@pytest.mark.parametrize("true_charge", [2, 3])
def test_one_charge_for_every_spectrum_is_noticed_if_it_is_wrong(tmp_path, true_charge):
    spectra = [
        ((precursor_mz - PROTON) * 2 / (true_charge if n % 2 else 2) + PROTON, *peaks)
        for n, (precursor_mz, *peaks) in enumerate(RUN)
    ]
    assert ("override_charges: true" in search(tmp_path, spectra)[1]) == (true_charge == 3)


def test_a_scan_that_is_written_for_each_charge_gives_each_match_once(tmp_path):
    once = search(tmp_path, RUN)[0]
    scans = np.repeat(np.arange(len(RUN)), 3).tolist()
    psms = search(tmp_path, [RUN[n] for n in scans], scans, [3, 2, 2] * len(RUN))[0]
    assert not psms.duplicated(["scan", "sequence"]).any()
    assert (psms["precursor"] == 0).all()
    skipped = protid.load_results(tmp_path / "results").summary["spectra"]["skipped"]
    assert skipped["a repeat of another spectrum"] == len(RUN)
    assert len(psms) == pytest.approx(len(once), rel=0.05)


def test_auto_widens_for_precursors_that_were_rounded(tmp_path):
    exact = search(tmp_path, RUN, tolerance="auto")[0]
    rounded = [(round(precursor_mz, 1), *peaks) for precursor_mz, *peaks in RUN]
    assert len(search(tmp_path, rounded, tolerance="auto")[0]) > 0.95 * len(exact)


@pytest.mark.parametrize("electrons", [False, True])
def test_electron_spectra_that_are_not_marked_are_noticed(tmp_path, electrons):
    others = sample_run(peptides_of(PROTEINS), 60, seed=3, electrons=electrons, seen=0.8)[0]
    assert ("c and z ions" in search(tmp_path, RUN[:60] + others)[1]) == electrons


@pytest.mark.parametrize("seed", range(3))
def test_a_listed_targets_own_error_is_no_drift_however_often_it_is_scanned(tmp_path, seed):
    rng, spectra = np.random.default_rng(seed), []
    for sequence in rng.choice(peptides_of(PROTEINS), 14, replace=False):
        scans = sample_run([sequence], 15, seed=seed)[0]
        listed_mz = np.mean([x[0] for x in scans]) * (1 + 1e-6 * rng.choice([-8, 8]))
        spectra += [(listed_mz, *peaks) for _, *peaks in scans]
    psms = search(tmp_path, spectra, tolerance="10 ppm")[0]
    assert psms["sequence"].nunique() >= 14


def test_a_few_wrong_isotopes_do_not_hide_a_drift(tmp_path):
    spectra = [
        (mz * (1 - 8e-6) + 0.3 * (number % 12 == 0), *peaks)
        for number, (mz, *peaks) in enumerate(RUN)
    ]
    psms = search(tmp_path, spectra, tolerance="1.2 Da")[0]
    assert psms["mass_error_ppm"].median() == pytest.approx(-8, abs=1)
    assert abs(psms["recalibrated_error_ppm"].median()) < 1


def test_wrong_charges_are_noticed_although_paired_precursors_make_up_for_them(tmp_path):
    spectra = [
        ((precursor_mz - PROTON) * 2 / (2 + n % 2) + PROTON, *peaks)
        for n, (precursor_mz, *peaks) in enumerate(RUN)
    ]
    psms, warnings = search(tmp_path, spectra, scans=list(range(len(RUN))))
    assert psms["scan"].nunique() > 0.9 * len(RUN)
    assert "override_charges: true" in warnings


def test_isotope_peaks_in_a_wide_window_do_not_pass_for_a_drift(tmp_path):
    moved = [(mz + 1.00335 * (n % 3 > 0), *peaks) for n, (mz, *peaks) in enumerate(RUN)]
    psms = search(tmp_path, moved, tolerance="2.5 Da")[0]
    monoisotopic = psms[psms["scan"] % 3 == 0]
    assert len(psms) > 0.95 * len(RUN)
    assert monoisotopic["recalibrated_error_ppm"].abs().quantile(0.9) < 5


def test_only_exact_errors_have_isotope_steps():
    rng, mass_da = np.random.default_rng(0), np.linspace(800, 3000, 300)
    steps_ppm = 1e6 * 1.0033548 * rng.integers(-1, 3, 300) / mass_da
    exact, rough = (steps_ppm + rng.normal(8, sigma_ppm, 300) for sigma_ppm in (5, 200))
    assert isotope_steps_ppm(exact, mass_da) == pytest.approx(steps_ppm, abs=0.01)
    assert not isotope_steps_ppm(rough, mass_da).any()


def test_masses_that_are_off_throughout_are_no_jump(tmp_path):
    moved = [
        (precursor_mz, mz * (1 + 60e-6 * (number >= 5)), intensity)
        for number, (precursor_mz, mz, intensity) in enumerate(RUN)
    ]
    warnings = search(tmp_path, moved)[1]
    assert "most masses lie outside the tolerances" in warnings
    assert "jump" not in warnings
