"""A timsTOF's points, as ProteoWizard writes them."""

import numpy as np
import pytest

from protid.spectra.centroid import pick_peaks
from protid.spectra.read import read_spectra, with_peaks_of_points
from protid.spectra.scan import Scan

IONS = [(500.25, 0.9), (500.25, 1.1), (500.75, 0.9)]


def scan_of_points(level, scale=1.0):
    rng = np.random.default_rng(0)
    mz, mobility = np.repeat(IONS, 200, axis=0).T
    mz = np.append(mz + 0.003 * rng.integers(-2, 3, 600), 700)  # the last is a stray ion
    mobility = np.append(mobility + rng.uniform(-0.005, 0.005, 600), 1)
    scan = Scan("", level, mz=mz, intensity=np.full(601, 10.0), peak_mobility=scale * mobility)
    pick_peaks(scan)
    return scan


def test_survey_points_become_peaks_of_mass_and_mobility_once():
    peaks = with_peaks_of_points(scan_of_points(1))
    found = sorted(zip(peaks.mz.round(2), peaks.peak_mobility, strict=True))
    assert np.array(found) == pytest.approx(np.array(IONS), abs=0.002)
    assert peaks.intensity.tolist() == [2000] * 3
    assert with_peaks_of_points(peaks) is peaks


def test_fragments_are_added_up_over_mobility():
    peaks = with_peaks_of_points(scan_of_points(2))
    assert peaks.mz == pytest.approx([500.25, 500.75, 700], rel=3e-6)
    assert peaks.intensity.tolist() == [4000, 2000, 10]


def test_points_with_drift_times_stay():
    assert len(with_peaks_of_points(scan_of_points(1, scale=30)).mz) == 601


def test_a_real_twin_has_the_tallest_peak_of_its_run(shared):
    folder = shared / "data/vendor/bruker"
    tallest = []
    for name in ("hela_pasef.d", "hela_pasef.mzML.gz"):
        spectra = read_spectra(folder / name)
        own = slice(*spectra.peak_start[:2])
        share = spectra.intensity[own] / spectra.intensity[own].sum()
        tallest.append((spectra.mz[own][share.argmax()], share.max()))
    assert tallest[1][0] == pytest.approx(tallest[0][0], rel=3e-6)
    assert tallest[1][1] > 0.5 * tallest[0][1]
