import numpy as np
import pytest
from spectrum_files import (
    envelope,
    mzml,
    mzxml,
    precursor,
    profile,
    spectrum,
    term,
    window,
    xml_scan,
)

from protid.spectra.read import read_spectra

STATED = envelope(500.25, 2, 1000)
OTHER = envelope(500.61, 3, 400)
BACKGROUND = [peak for mz in (600, 650, 700) for peak in envelope(mz, 2, 90_000)]


def survey(peaks, seconds=1, terms="", shape=np.transpose):
    return spectrum(f"ms1 {seconds}", 1, *shape(sorted(peaks)), scan=term(1000016, seconds) + terms)


def fragments(seconds=2, terms="", **ion):
    scan = term(1000016, seconds) + terms
    return spectrum(f"ms2 {seconds}", precursors=precursor(**ion), scan=scan)


@pytest.fixture
def seconds(read):
    """For each MS2 of a run, its second precursors as (m/z, charge)."""

    def find(*run):
        spectra = read("a.mzML", mzml(*run), second_precursors=True)
        ions = list(zip(spectra.second_mz.round(2), spectra.second_charge, strict=True))
        return [ions[slice(*spectra.second_start[i : i + 2])] for i in range(len(spectra))]

    return find


def test_the_other_envelope_and_its_share(read):
    run = mzml(survey(STATED + OTHER + BACKGROUND), fragments())
    spectra = read("a.mzML", run, second_precursors=True)
    stated, other = (sum(y for x, y in peaks if x <= 501.25) for peaks in (STATED, OTHER))
    assert spectra.second_mz == pytest.approx([500.61], rel=1e-6)
    assert spectra.second_charge.tolist() == [3]
    assert spectra.second_share[0] == pytest.approx(other / (stated + other))
    assert read("a.mzML", run).second_start.tolist() == [0, 0]


@pytest.mark.parametrize("ion", [{"mz": 500.7517}, {"charge": 3}, {"charge": None}])
def test_the_selected_ion_is_given_where_the_file_is_wrong_or_silent(seconds, ion):
    assert seconds(survey(STATED), fragments(**ion)) == [[(500.25, 2)]]


@pytest.mark.parametrize("charge", range(2, 7))
def test_an_envelope_is_found_once_at_its_own_charge(seconds, charge):
    run = (
        survey(envelope(800.4, charge, 1000, isotopes=7) + BACKGROUND),
        fragments(mz=800.9, charge=None),
    )
    assert seconds(*run) == [[(800.4, charge)]]


def test_the_window_decides_and_the_first_isotope_may_lie_below_it(seconds):
    ms1 = survey(STATED + envelope(498.9, 2, 500, isotopes=3) + envelope(502.1, 2, 100))
    assert seconds(ms1, fragments()) == [[(498.9, 2)]]
    assert seconds(ms1, fragments(window=window(500.25, 0.2, 2))) == [[(502.1, 2)]]


def test_lone_peaks_and_implausible_ratios_are_no_envelopes(seconds):
    noise = [(499.5, 500), (500.1, 10), (500.6017, 900)]
    assert seconds(survey(STATED + BACKGROUND + noise), fragments()) == [[]]


def test_at_most_six_strongest_first(seconds):
    crowd = [peak for k in range(9) for peak in envelope(499.3 + 0.047 * k, 2, 2**k)]
    expected = [(round(499.3 + 0.047 * k, 2), 2) for k in range(8, 2, -1)]
    assert seconds(survey(crowd, terms=term(1000127)), fragments()) == [expected]


def test_profile_survey_scans(seconds):
    assert seconds(survey(STATED + OTHER, shape=profile), fragments()) == [[(500.61, 3)]]


def test_scans_are_paired_by_time_and_the_following_one_counts(seconds):
    surveys = survey(STATED, 1), survey(STATED, 3), survey(STATED + OTHER, 5)
    assert seconds(*surveys, fragments(2), fragments(4)) == [[], [(500.61, 3)]]


def test_scans_are_paired_by_faims_voltage(seconds):
    low, high = term(1001581, -45), term(1001581, -65)
    surveys = survey(STATED, 1, low), survey(STATED + OTHER, 2, high)
    assert seconds(*surveys, fragments(3, low), fragments(4, high)) == [[], [(500.61, 3)]]


def test_low_resolution_gives_none(seconds):
    chance = np.random.default_rng(1)
    mz = np.arange(400, 900, 0.5) + chance.normal(0, 0.05, 1000)
    crowd = list(zip(mz, chance.uniform(50, 100, 1000), strict=True))
    run = [fragments(2 + k, mz=410 + 9 * k) for k in range(50)]
    assert seconds(survey(crowd), *run) == [[]] * 50


def test_a_real_lysate_has_second_precursors_in_most_windows(shared):
    spectra = read_spectra(shared / "data/human_velos/293_4.mzML.gz", second_precursors=True)
    counts = np.diff(spectra.second_start)
    assert np.mean(counts > 0) > 0.5
    shares = np.bincount(np.repeat(np.arange(len(spectra)), counts), spectra.second_share)
    assert shares.max() <= 1 + 1e-6


def test_the_stated_ion_is_weighed_over_its_elution_and_its_isotope_is_told(read):
    heights, errors_ppm = np.array([100, 400, 1000, 400, 100]), np.array([6, -2, 1, 3, -5])
    surveys = [
        survey(envelope(500.25 * (1 + 1e-6 * ppm), 2, height) + BACKGROUND, 2 * number + 1)
        for number, (height, ppm) in enumerate(zip(heights, errors_ppm, strict=True))
    ]
    run = fragments(2), fragments(4, mz=500.7517), fragments(6, mz=502.9)
    spectra = read("a.mzML", mzml(*surveys, *run), second_precursors=True)
    assert spectra.surveyed_isotope.tolist() == [0, 1, -1]
    found_ppm = (spectra.surveyed_mz / [500.25, 500.7517, 502.9] - 1) * 1e6
    assert found_ppm[:2] == pytest.approx(np.average(errors_ppm, weights=heights), abs=0.3)
    assert np.isnan(found_ppm[2])


@pytest.mark.parametrize(("target", "centre"), [("500.75", 500.75), ("500.254", 500.25)])
def test_an_mzxml_window_lies_about_the_filter_lines_target(read, target, centre):
    scan = xml_scan(ion='windowWideness="2"')
    scan = scan.replace("<scan ", f'<scan filterLine="FTMS + p NSI d Full ms2 {target}@hcd30.00" ')
    assert read("a.mzXML", mzxml(scan)).window_mz.tolist() == [[centre - 1, centre + 1]]
