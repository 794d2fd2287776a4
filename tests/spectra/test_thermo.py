import sys
from pathlib import Path

import numpy as np
import pytest

from protid import Config
from protid.basics.errors import InputError
from protid.pipeline.reading import _with_analyser_checked, read_now
from protid.spectra.formats import thermo
from protid.spectra.model import Activation
from protid.spectra.read import check_spectrum_file, read_scans, read_spectra
from protid.spectra.scan import Ion

START = b"\x01\xa1" + "Finnigan".encode("utf-16-le") + bytes(2000)
SURVEY = "FTMS + p NSI Full ms [350.00-1400.00]"


def scan(
    filter_text, parent="", isolated="", width=2, charge="", monoisotopic="", peaks="110.5;220"
):
    level = filter_text.rpartition(" ms")[2][0].strip() or 1
    return [level, 1.5, parent, isolated, width, charge, monoisotopic, filter_text, peaks, peaks]


@pytest.fixture
def raw(tmp_path, monkeypatch):
    """A .raw file for which mzlib is taken to write the given scans."""

    def make(*scans):
        rows = [[*thermo._NUMBERS, "scan_filter", "mz", "intensity"]]
        rows += [[number, *cells] for number, cells in enumerate(scans, start=1)]
        table = "".join("\t".join(map(str, row)) + "\n" for row in rows)
        monkeypatch.setattr(thermo, "_has_mzlib", lambda: True)
        monkeypatch.setattr(thermo, "_write_table", lambda _, target: target.write_text(table))
        (tmp_path / "run.raw").write_bytes(START)
        return tmp_path / "run.raw"

    return make


def test_precursors(raw):
    hcd = "FTMS + p NSI cv=-45.00 d Full ms2 500.75@hcd30.00 [100.00-1500.00]"
    path = raw(
        scan(SURVEY),
        scan(hcd, isolated=500.7531, charge=2, monoisotopic=500.2514),
        scan(hcd, isolated=500.69, monoisotopic=412.1),  # moved to a fragment, and from elsewhere
        scan(hcd, peaks=""),
        scan("ITMS + c NSI d sa Full ms2 797.1675@etd14.96 797.1675@hcd25.00 [120.0-2000.0]"),
        scan("FTMS + p NSI d Full msx ms2 500.20@hcd30.00 600.30@hcd30.00 [100.00-1500.00]"),
        scan(hcd.replace("+", "-")),
    )
    spectra = read_spectra(path)
    assert spectra.precursor_mz.tolist() == [500.2514, 500.75, 797.1675, 500.2]
    assert spectra.window_mz[:2].tolist() == [[499.7531, 501.7531], [499.75, 501.75]]
    assert (spectra.charge_mask.tolist(), spectra.second_mz.tolist()) == ([4, 0, 0, 0], [600.3])
    assert (spectra.faims_volts[0], spectra.rt_seconds[0], spectra.scan[0]) == (-45, 90, 2)
    assert (spectra.activation[2], spectra.mz.tolist()) == (Activation.BOTH, [110.5, 220] * 4)
    assert (spectra.skipped, spectra.other_levels) == (
        {"negative charge": 1, "no peaks": 1},
        {1: 1},
    )
    for tolerance, warned in (("auto", 1), ("20 ppm", 1), ("0.5 Da", 0)):
        warnings = _with_analyser_checked(spectra, tolerance).warnings
        assert sum("1 of 6 MS2 spectra are from the ion trap" in x for x in warnings) == warned


def test_an_ms3_s_parent_has_its_target(raw):
    ms2, ms3 = (
        "ITMS + c d Full ms2 {}@cid35.00",
        "FTMS + p sps d Full ms3 {}@cid35.00 300.10@hcd65.00",
    )
    path = raw(
        scan(SURVEY),
        *(scan(ms2.format(mz)) for mz in (500.25, 500.25, 600.25)),
        scan(ms3.format(500.25), parent=2),
        scan(ms3.format(500.25), parent=4),
        scan(ms3.format(700.25), parent=4),
    )
    parents = [thermo._native_id(2), thermo._native_id(3), ""]
    assert [x.ions for x in read_scans(path, (3,))] == [(Ion(300.1, parent_id=x),) for x in parents]


def test_dia_and_prm(raw):
    fixed = "FTMS + p NSI Full ms2 512.00@hcd30.00"
    for width in (24, 1.6):
        with pytest.raises(InputError, match=r"run\.raw is from a DIA or PRM method"):
            read_spectra(raw(scan(SURVEY), scan(fixed, width=width)))
    mixed = raw(
        scan(SURVEY), scan(fixed, width=24), scan(fixed.replace("Full", "d Full"), width=24)
    )
    assert read_spectra(mixed).skipped == {"a DIA window": 1}


def test_what_to_install(tmp_path, monkeypatch):
    path = tmp_path / "run.raw"
    for content, message in ((b"something else", "does not start as a Thermo"), (b"", "cut short")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            check_spectrum_file(path)
    path.write_bytes(START)
    monkeypatch.setattr(thermo, "_has_mzlib", lambda: False)
    monkeypatch.setattr(thermo, "_has_dotnet", lambda: False)
    with pytest.raises(InputError, match=r'pip install "\.\[thermo\]".*msconvert'):
        check_spectrum_file(path)
    # With .NET, pyopenms is tried, and where it fails the advice is the same.
    monkeypatch.setattr(thermo, "_has_dotnet", lambda: True)
    with pytest.raises(InputError, match=r'pip install "\.\[thermo\]"'):
        read_spectra(path)


@pytest.mark.parametrize(
    ("complaint", "message"),
    [
        ("RAW file still being acquired!", "is still being written"),
        ("No\nroom", r"\(No room\)"),
        ("", r"\(IOException\)"),
    ],
)
def test_the_library_s_complaints(monkeypatch, complaint, message):
    pymzlib = pytest.importorskip("pymzlib")

    def fail(*_, **__):
        raise pymzlib.BridgeError("IOException", complaint)

    monkeypatch.setattr(sys.modules["pymzlib.readers"], "read_spectra", fail)
    with pytest.raises(InputError, match=message):
        thermo._write_table(Path("run.raw"), Path("scans.tsv"))


@pytest.fixture
def real(shared):
    pytest.importorskip("pymzlib")
    return shared / "data/vendor/thermo"


@pytest.mark.parametrize(
    ("name", "twin", "others"),
    [
        ("yeast_hcd", "yeast_hcd.mzML.gz", {1: 24}),
        ("ltq_ft", "ltq_ft.mzML.gz", {1: 14}),
        ("ethcd", "../../../formats/thermo_ethcd.mzML", {1: 1}),
    ],
)
def test_a_real_file_equals_its_converted_twin(real, name, twin, others):
    ours, theirs = read_spectra(real / f"{name}.raw"), read_spectra(real / twin)
    assert (ours.native_id, ours.skipped, ours.other_levels) == (theirs.native_id, {}, others)
    for field in ("charge_mask", "peak_start", "mz"):
        np.testing.assert_array_equal(getattr(ours, field), getattr(theirs, field))
    for field, share in (("precursor_mz", 3e-6), ("rt_seconds", 1e-9), ("window_mz", 2e-5)):
        np.testing.assert_allclose(getattr(ours, field), getattr(theirs, field), rtol=share)


def test_real_ms3_scans_follow_their_parents(real):
    scans = list(read_scans(real / "ltq_velos_ms3.raw", (3,)))
    assert len(scans) == 13
    assert all(x.ions[0].parent_id.endswith(f"scan={x.number - 1}") for x in scans)


def test_a_real_file_cut_short(real, tmp_path):
    (tmp_path / "cut.raw").write_bytes((real / "ethcd.raw").read_bytes()[:700_000])
    with pytest.raises(InputError, match=r"cut\.raw is cut short"):
        read_spectra(tmp_path / "cut.raw")


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges")
@pytest.mark.parametrize("target", ["kept.raw", "0a1b2c"])
def test_a_real_file_is_read_through_a_link(real, tmp_path, target):
    (tmp_path / target).write_bytes((real / "ethcd.raw").read_bytes())
    (tmp_path / "run.raw").symlink_to(target)
    assert (
        read_spectra(tmp_path / "run.raw").native_id == read_spectra(real / "ethcd.raw").native_id
    )


def test_a_cluster_s_worker_warns_of_ion_trap_spectra_too(raw):
    path = raw(scan(SURVEY), scan("ITMS + c NSI d Full ms2 797.1675@cid35.00"))
    config = Config(spectra=path, database="db.fasta", fragment_tolerance="20 ppm")
    assert "from the ion trap" in read_now(path, config).warnings[-1]
