"""Every precursor that a file states is kept, in every format."""

import pytest
from spectrum_files import (
    envelope,
    ions,
    mzml,
    mzxml,
    peak_lines,
    precursor,
    spectrum,
    term,
    window,
    xml_scan,
)

from protid.basics.constants import PROTON_DA
from protid.spectra.model import Activation

SECOND_ION = f"<selectedIon>{term(1000744, 501.5)}{term(1000041, 3)}</selectedIon>"
TWO_IONS = precursor().replace("</selectedIonList>", f"{SECOND_ION}</selectedIonList>")
SECOND_MZXML = '</precursorMz><precursorMz precursorCharge="3">501.5</precursorMz>'


def z_line(mz, charge):
    return f"Z\t{charge}\t{(mz - PROTON_DA) * charge + PROTON_DA:.6f}\n"


def further(spectra):
    rows = zip(
        spectra.second_mz.round(4), spectra.second_charge, spectra.second_stated, strict=True
    )
    return list(rows)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.mgf", ions("PEPMASS=500.25 1e4 2+\nPEPMASS=501.5 1e3 3+\n")),
        ("a.mgf", ions("PEPMASS=500.25\nCHARGE=2+\nPEPMASS=501.5\nCHARGE=3+\n")),
        ("a.mgf", ions("CHARGE=3+\nPEPMASS=500.25 1 2+\nPEPMASS=501.5\n")),
        ("a.mzML", mzml(spectrum(precursors=precursor() + precursor(501.5, 3)))),
        ("a.mzML", mzml(spectrum(precursors=TWO_IONS))),
        ("a.mzML", mzml(spectrum(precursors=precursor(None) + TWO_IONS))),
        ("a.mzXML", mzxml(xml_scan()).replace("</precursorMz>", SECOND_MZXML)),
        ("a.ms2", f"S 1 1 500.7\n{z_line(500.25, 2)}{z_line(501.5, 3)}{peak_lines()}"),
    ],
    ids=lambda value: value[:7],
)
def test_two_precursors(read, name, text):
    spectra = read(name, text)
    assert spectra.precursor_mz == pytest.approx([500.25])
    assert (spectra.charge_mask.tolist(), further(spectra)) == ([0b100], [(501.5, 3, True)])


def test_ms2_ions_of_one_charge(read):
    spectra = read("a.ms2", f"S 1 1 500.7\n{z_line(500.25, 2)}{z_line(501.5, 2)}{peak_lines()}")
    assert further(spectra) == [(501.5, 2, True)]


def test_an_ms2_without_an_isolated_mz_has_that_of_its_z_line(read):
    spectra = read("a.ms2", f"S 1 1 0\n{z_line(500.25, 2)}{peak_lines()}")
    assert spectra.precursor_mz.round(3).tolist() == [500.25]


def test_each_possible_charge_is_a_row_and_an_unknown_one_is_zero(read):
    text = ions(peaks="") + ions("PEPMASS=500\nPEPMASS=501\n") + ions()
    spectra = read("a.mgf", text + ions("CHARGE=2+ and 3+\nPEPMASS=600\nPEPMASS=601\n"))
    assert further(spectra) == [(501, 0, True), (601, 2, True), (601, 3, True)]
    assert spectra.second_start.tolist() == [0, 1, 1, 3]


def test_a_repeated_ion_is_one_precursor(read):
    both = precursor(activation=term(1000598)) + precursor(charge=3, activation=term(1002678))
    spectra = read("a.mzML", mzml(spectrum(precursors=both)))
    assert (further(spectra), spectra.charge_mask[0]) == ([], 0b1100)
    assert spectra.activation[0] == Activation.BOTH


def test_too_many_are_counted(read):
    keys = "".join(f"PEPMASS={500 + n}\n" for n in range(300))
    assert read("a.mgf", ions(keys) + ions()).skipped == {"more than 100 precursors": 1}


def test_the_survey_adds_only_what_is_not_stated(read):
    peaks = envelope(500.25, 2, 1000) + envelope(501.5, 3, 800) + envelope(499.1, 2, 500)
    survey = spectrum("scan=1", 1, *zip(*sorted(peaks), strict=True), terms=term(1000127))
    stated = precursor(window=window(500.5, 2, 2)) + precursor(501.5, 3)
    run = mzml(survey, spectrum("scan=2", precursors=stated))
    spectra = read("a.mzML", run, second_precursors=True)
    assert spectra.second_mz == pytest.approx([501.5, 499.1], abs=1e-3)
    assert spectra.second_stated.tolist() == [True, False]
