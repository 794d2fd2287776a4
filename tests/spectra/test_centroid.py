import numpy as np
import pytest
from spectrum_files import ions, mzml, mzxml, peak_lines, profile, spectrum, term, xml_scan

from protid.spectra.centroid import apexes, centroid, looks_like_profile

PEAKS = [(200.1007, 100.0), (300.2003, 50.0), (300.7011, 20.0)]
PEAK_MZ, HEIGHTS = np.transpose(PEAKS)
POINTS = profile(PEAKS)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("flagged.mzML", mzml(spectrum("a", 2, *POINTS, terms=term(1000128)))),
        ("unflagged.mzML", mzml(spectrum("a", 2, *POINTS))),
        ("a.mzXML", mzxml(xml_scan(1, 2, *POINTS, attributes='centroided="0"'))),
        ("a.mgf", ions(peaks=peak_lines(*POINTS))),
    ],
    ids=["flagged", "unflagged", "mzXML", "MGF"],
)
def test_profile_spectra_are_centroided(read, capfd, name, text):
    spectra = read(name, text)
    assert spectra.mz == pytest.approx(PEAK_MZ, abs=2e-4)
    assert spectra.intensity == pytest.approx(HEIGHTS, rel=0.02)
    assert spectra.warnings == ["profile MS2 spectra were centroided: 1"]
    assert capfd.readouterr() == ("", "")


def test_a_centroid_flag_is_trusted_with_a_warning(read):
    spectra = read("a.mzML", mzml(spectrum("a", 2, *POINTS, terms=term(1000127))))
    assert len(spectra.mz) == len(POINTS[0])
    assert "look like profile" in spectra.warnings[0]


def test_centroids_flagged_as_profile_are_not_erased(read):
    spectra = read("a.mzML", mzml(spectrum("a", 2, PEAK_MZ, HEIGHTS, terms=term(1000128))))
    assert spectra.mz.tolist() == PEAK_MZ.tolist()


def test_dense_centroids_are_not_taken_for_profile():
    chance = np.random.default_rng(1)
    intensity = chance.exponential(size=5000)
    assert not looks_like_profile(np.sort(chance.uniform(100, 200, 5000)), intensity, False)
    assert not looks_like_profile(100 + 0.1 * np.arange(5000), intensity, False)


def test_apexes_lie_within_a_ppm():
    assert apexes(*POINTS)[0] == pytest.approx(PEAK_MZ, rel=1e-6)


def test_a_peak_of_one_or_two_points_is_not_lost():
    mz, intensity = 500 + 0.004 * np.arange(40), np.zeros(40, np.float32)
    intensity[2:11] = 100 * np.exp(-0.5 * (np.arange(-4, 5) / 1.5) ** 2)
    intensity[[20, 30, 31]] = 2, 1, 3
    peak_mz, heights = centroid(mz, intensity)
    assert peak_mz == pytest.approx([mz[6], mz[20], mz[30] + 0.003], abs=1e-4)
    assert heights == pytest.approx([100, 2, 3], 0.01)
    assert len(centroid(500 + 0.09 * np.arange(40), intensity)[0]) == 1  # an ion trap's are noise
