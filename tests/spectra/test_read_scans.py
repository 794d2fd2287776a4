"""Scans of any level, for quantification, and the survey scans' share of memory."""

from types import SimpleNamespace

import numpy as np
import pytest
from spectrum_files import MZ, array, mzml, precursor, profile, spectrum, term, window

from protid.quantify.scans import run_scans
from protid.spectra import gather
from protid.spectra.read import holds_survey_scans, read_scans, read_spectra
from protid.spectra.scan import Batch, Ion, Scan


def chosen_in(parent, *arguments):
    return precursor(*arguments).replace("<precursor>", f'<precursor spectrumRef="{parent}">')


@pytest.fixture
def run(tmp_path):
    sps = chosen_in("scan=2", 300.5, None) + chosen_in("scan=2", 400.5, None)
    filter_text = term(1000512, "FTMS + p sps d Full ms3 500.25@cid35.00 300.50@hcd65.00")
    mobile = array(1000514, MZ[::-1]) + array(1000515, [1, 0, 3]) + array(1003006, [0.7, 0.8, 0.9])
    scans = [
        spectrum("scan=1", 1, *profile([(500.25, 900)]), scan=term(1001581, -45)),
        spectrum("scan=2", precursors=chosen_in("scan=1", 500.25, 2, window(500.5, 0.5, 1))),
        spectrum("scan=3", 3, precursors=sps, scan=filter_text),
        spectrum("scan=4", 1, arrays=mobile),
    ]
    (tmp_path / "a.mzML").write_text(mzml(*scans))
    return tmp_path / "a.mzML"


def test_levels_parents_and_mobility(run):
    survey, fragments, ms3, mobile = read_scans(run, (1, 2, 3))
    assert survey.mz == pytest.approx([500.25], abs=1e-4)
    assert (survey.faims_volts, np.isnan(survey.ion_mobility)) == (-45, True)
    assert fragments.ions == (Ion(500.25, (2,), (500, 501.5), "scan=1"),)
    assert [(ion.mz, ion.parent_id) for ion in ms3.ions] == [(300.5, "scan=2"), (400.5, "scan=2")]
    assert ms3.filter_text.startswith("ms3 500.25@")
    assert (mobile.mz.tolist(), mobile.intensity.tolist()) == ([MZ[0], MZ[2]], [3, 1])
    assert mobile.peak_mobility == pytest.approx([0.9, 0.7])
    assert [scan.position for scan in read_scans(run, (1,))] == [0, 3]


def test_a_listener_hears_its_levels_and_changes_nothing(run):
    heard = []
    listener = SimpleNamespace(levels=(1, 3), add=heard.append, close=lambda: heard.append(None))
    spectra = read_spectra(run, listener=listener)
    assert [scan and (scan.position, len(scan.mz)) for scan in heard] == [
        (0, 1),
        (2, 3),
        (3, 2),
        None,
    ]
    np.testing.assert_equal(vars(spectra), vars(read_spectra(run)))
    assert holds_survey_scans(run) and not holds_survey_scans(run.with_suffix(".mgf"))


def test_too_many_survey_peaks_leave_each_scan_its_tallest(monkeypatch):
    monkeypatch.setattr(gather, "MAX_SURVEY_PEAKS", 100)
    gatherer, chance = gather.SurveyGatherer(), np.random.default_rng(1)
    for position, size in enumerate([80, 5, 90, 70]):
        heights = chance.permutation(size).astype(np.float32) + 1
        scan = Scan("", 1, position=position, mz=np.arange(size) + 100.0, intensity=heights)
        gatherer.add(Batch([], [scan], {}))
    surveys = gatherer.surveys()
    most = surveys.peak_start[1]
    assert np.diff(surveys.peak_start).tolist() == [most, 5, most, most]
    assert 75 < len(surveys.mz) <= 100
    assert surveys.intensity[:most].min() == 81 - most
    assert np.all(np.diff(surveys.mz[:most]) > 0)


FULL = "FTMS + p NSI Full ms [350.00-1500.00]"


@pytest.mark.parametrize("terms", ["", term(1000127, "")], ids=["one by one", "in blocks"])
@pytest.mark.parametrize(
    ("filters", "kept"),
    [
        ([FULL, "FTMS + p NSI SIM ms [600.00-620.00]"], [0, 2]),
        (["FTMS + p NSI SIM msx ms [400.00-420.00, 440.00-460.00]", FULL], [1, 3]),
        (["ITMS + c NSI Full ms [350.00-1500.00]", FULL], [1, 3]),
        (["ITMS + c NSI Full ms [350.00-1500.00]", "ITMS + p NSI d Z ms [500.00-510.00]"], [0, 2]),
        (["FTMS + p NSI SIM ms [600.00-620.00]"] * 2, [0, 1, 2, 3]),
    ],
)
def test_only_the_best_kind_of_ms1_scan_is_a_survey(tmp_path, monkeypatch, filters, kept, terms):
    scans = [
        spectrum(f"scan={n}", 1, terms=terms, scan=term(1000512, text))
        for n, text in enumerate(filters * 2)
    ]
    (tmp_path / "a.mzML").write_text(mzml(*scans, spectrum("scan=9")))
    given = []
    monkeypatch.setattr("protid.spectra.survey.annotate", lambda x, y, _: given.append(y) or x)
    read_spectra(tmp_path / "a.mzML", second_precursors=True)
    for surveys in (given[0], run_scans(tmp_path / "a.mzML", False, None, 1).surveys):
        assert surveys.position.tolist() == kept
        assert surveys.mz == pytest.approx(np.tile(MZ, len(kept)))


@pytest.mark.parametrize("terms", ["", term(1000127, "")], ids=["one by one", "in blocks"])
def test_a_faims_voltage_may_be_only_in_the_filter_string(tmp_path, terms):
    text = term(1000512, "FTMS + p NSI cv=-65.00 d Full ms2 500.25@hcd30.00")
    (tmp_path / "a.mzML").write_text(mzml(spectrum(terms=terms, scan=text)))
    assert read_spectra(tmp_path / "a.mzML").faims_volts.tolist() == [-65]
