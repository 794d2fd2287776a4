"""MGF and MS2."""

import numpy as np
import pytest
from spectrum_files import INTENSITY, MZ, ions, peak_lines

from protid.basics.constants import PROTON_DA
from protid.basics.errors import InputError
from protid.spectra import collect
from protid.spectra.model import Activation

PEPMASS = "PEPMASS=500.25\n"


def test_spectra_are_known_by_position_whatever_their_titles(read):
    titled = ions(PEPMASS + "TITLE=a+b%20=c  \n")
    spectra = read("a.mgf", ions(peaks="") + titled + titled + ions(), "utf-8-sig")
    assert spectra.native_id == ["index=1", "index=2", "index=3"]
    assert spectra.title == ["a+b%20=c", "a+b%20=c", ""]
    assert spectra.skipped == {"no peaks": 1}


@pytest.mark.parametrize(
    ("keys", "charges"),
    [
        (PEPMASS + "CHARGE=2\n", [2]),
        (PEPMASS + "charge = +2\n", [2]),
        (PEPMASS + "CHARGE=2.0\n", [2]),
        (PEPMASS + "CHARGE=1+, 2+ and 3+\n", [1, 2, 3]),
        (PEPMASS + "CHARGE=\n", []),
        (PEPMASS + "CHARGE=0\n", []),
        ("PEPMASS=500.25 1e4 3+\nCHARGE=2+\n", [3]),
        ("PEPMASS=500.25\t1234\n", [4, 5]),
    ],
)
def test_charges_of_the_spectrum_override_those_of_the_file(read, keys, charges):
    spectra = read("a.mgf", "CHARGE=4+ and 5+\n" + ions(keys))
    assert spectra.charge_mask[0] == sum(1 << charge for charge in charges)
    assert spectra.precursor_mz[0] == 500.25


@pytest.mark.parametrize(
    ("key", "field", "value"),
    [
        ("SCANS=12-15", "scan", 12),
        ("SCANS[0]=12", "scan", 12),
        ("SCANS=MS: 3/5 MSMS: 4/6", "scan", 4),
        ("TITLE=run.12.12.2 File:x", "scan", 12),
        ('TITLE=NativeID:"controllerType=0 scan=12"', "scan", 12),
        ("TITLE=Cmpd 12", "scan", -1),
        ("RTINSECONDS=25.5-27", "rt_seconds", 25.5),
        ("RTINSECONDS=2.55e+01", "rt_seconds", 25.5),
        ("RTINMINUTES=2", "rt_seconds", 120),
        ("RTINSECONDS=", "rt_seconds", np.nan),
        ("ION_MOBILITY=500.25 0.9", "ion_mobility", 0.9),
        ("TITLE=Cmpd 1, 1/K0=0.9, #2", "ion_mobility", 0.9),
        ("INSTRUMENT=ETD-TRAP", "activation", Activation.ELECTRON),
    ],
)
def test_facts_are_carried(read, key, field, value):
    spectra = read("a.mgf", ions(f"{PEPMASS}{key}\n"))
    assert getattr(spectra, field)[0] == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize(
    "peaks",
    [
        "110.5 10 1.0\n220.25 30 2+\n330.125 20\n",
        " 110.5\t1e1\t\n\n# note\n330.125  20 \n220.25 30\n",
        "110.5,10\n220.25, 30\n330.125;20\n",
    ],
)
def test_peak_line_variants(read, peaks):
    spectra = read("a.mgf", ions(peaks=peaks))
    assert (spectra.mz.tolist(), spectra.intensity.tolist()) == (MZ, INTENSITY)


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (ions("TITLE=x\n"), "no precursor"),
        (ions(PEPMASS + "CHARGE=1-\n"), "negative charge"),
        (ions(PEPMASS + "CHARGE=-1\n"), "negative charge"),
        (ions(peaks="110.5 1O\n"), "unreadable peak line"),
        (ions(peaks=peak_lines() * 2), "too many peaks"),
    ],
)
def test_a_bad_spectrum_is_skipped_and_counted(read, monkeypatch, bad, reason):
    monkeypatch.setattr(collect, "MAX_PEAKS", 5)
    spectra = read("a.mgf", bad + ions())
    assert (spectra.skipped, spectra.native_id) == ({reason: 1}, ["index=1"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ions("PEPMASS=500,25\n"), "line 2: '500,25' has a decimal comma"),
        (ions(peaks="100 1\n110,5 10\n"), "line 5: '110,5' has a decimal comma"),
        (ions() + ions()[:-12], "cut short at line 13, within spectrum number 2"),
        (ions() + "BEGIN IONS\n" + PEPMASS, "cut short"),
        (ions() + "BEGIN IO", "cut short"),
        (ions() + ions()[11:], "line 8: .* outside a spectrum"),
        ("# nothing else\n" * 1000, "no BEGIN IONS"),
    ],
    ids=["mass", "peak", "in a peak", "in the keys", "in BEGIN", "no BEGIN", "only comments"],
)
def test_unusable_mgf(read, text, message):
    with pytest.raises(InputError, match=message):
        read("a.mgf", text)


def test_a_missing_end_is_repaired_with_a_warning(read):
    spectra = read("a.mgf", ions().removesuffix("END IONS\n") * 2)
    assert spectra.mz.tolist() == MZ * 2
    assert spectra.warnings[0].startswith("spectra without END IONS: 2")


def test_files_joined_without_a_line_end(read):
    assert len(read("a.mgf", ions().rstrip() * 2)) == 2


def ms2_spectrum(number, *charges, mz=500.25):
    lines = [f"Z\t{z}\t{(mz - PROTON_DA) * z + PROTON_DA:.5f}\n" for z in charges]
    return f"S\t{number:06}\t{number:06}\t500.75\n{''.join(lines)}{peak_lines()}"


def test_ms2(read):
    facts = "I\tRTime\t1.5\nI\tActivationType\tETD\nI\tIon Mobility\t0.9\nD\tx\ty\nZ"
    text = ms2_spectrum(7, 2).replace("Z", facts) + ms2_spectrum(9, 2, 3) + ms2_spectrum(11)
    spectra = read("a.ms2", "H\tExtractor\tx\n" + text + "S\t12\t12\t600\n")
    assert (spectra.native_id, spectra.skipped) == (
        ["scan=7", "scan=9", "scan=11"],
        {"no peaks": 1},
    )
    assert spectra.precursor_mz == pytest.approx([500.25, 500.25, 500.75])
    assert spectra.charge_mask.tolist() == [0b100, 0b1100, 0]
    assert (spectra.rt_seconds[0], spectra.ion_mobility[0]) == (90, 0.9)
    assert spectra.activation[0] == Activation.ELECTRON
    assert spectra.mz.tolist() == MZ * 3


def test_ms2_with_peaks_before_any_spectrum(read):
    with pytest.raises(InputError, match="line 2: expected an H or S line"):
        read("a.ms2", "H\tx\n100 1\n" + ms2_spectrum(1))


def test_an_mgf_that_a_spreadsheet_saved(read):
    keys = '"TITLE=a, ""b""",\nPEPMASS=500.25,\n"CHARGE=2+, 3+",\n'
    text = f"BEGIN IONS,\n{keys}{peak_lines().replace(' ', ',')}END IONS,\n,\n"
    spectra = read("a.mgf", text)
    assert (spectra.title, spectra.charge_mask[0]) == (['a, "b"'], 0b1100)
    assert (spectra.precursor_mz[0], spectra.mz.tolist()) == (500.25, MZ)


@pytest.mark.parametrize(("step_seconds", "warned"), [(0.1 / 60, 1), (0.1, 0), (0, 0), (100, 1)])
def test_times_in_a_wrong_unit_draw_a_warning(read, step_seconds, warned):
    block = "BEGIN IONS\nPEPMASS=500\nRTINSECONDS={}\n200 5\nEND IONS\n"
    text = "".join(block.format(number * step_seconds) for number in range(1000))
    assert sum("wrong unit" in warning for warning in read("a.mgf", text).warnings) == warned


@pytest.mark.parametrize(
    ("title", "scan"),
    [("Locus:1.1.1.1060.10 File:a.wiff", -1), ("channel=3 process=0 spectrum=59 scan=2060", 2060)],
)
def test_other_numbers_in_a_title_do_not_pass_for_the_scan(read, title, scan):
    text = f"BEGIN IONS\nTITLE={title}\nPEPMASS=500.25\n100 1\nEND IONS\n"
    assert read("a.mgf", text).scan.tolist() == [scan]
