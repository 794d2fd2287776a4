"""The kernels for large mzML files give what the reader of single spectra gives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from spectrum_files import INTENSITY, MZ, array, mzml, precursor, spectrum, term, window
from test_mzml import SPELLINGS

from protid.basics import text
from protid.basics.errors import InputError
from protid.spectra.formats import mzml as reader
from protid.spectra.parsing import markup
from protid.spectra.parsing.mzml_block import read_block
from protid.spectra.read import read_scans, read_spectra

CENTROID = term(1000127)
MINUTES = term(1000016, 1.5, "UO:0000031")
LONG = np.arange(1, 500) * 1.37


def centroids(number, level=2, *peaks, terms="", scan=MINUTES, **parts):
    return spectrum(f"scan={number}", level, *peaks, terms=CENTROID + terms, scan=scan, **parts)


USUAL = [
    centroids(1, 1, LONG, LONG, scan=MINUTES + term(1001581, -45)),
    centroids(2).replace("<precursor>", '<precursor spectrumRef="scan=1">'),
    centroids(3, precursors=precursor(544.3124389648438, None, window(544.5, 0.35, 0.7))),
    centroids(4, precursors=precursor(0, 3, window(600, 1, 1)), scan=term(1002815, "9.1e-01")),
    centroids(5, 2, [-1, 200, np.nan, 300, 1e9], [5, 0, 5, 6, 7], scan=term(1001581, -65)),
    centroids(6, arrays=array(1000515, INTENSITY, zipped=True) + array(1000514, MZ, "<f4")),
]
UNUSUAL = [
    spectrum("scan=7"),
    centroids(8, 3),
    centroids(9, 2, MZ[::-1]),
    centroids(10, 2, [], []),
    centroids(11, terms=term(1000129)),
    centroids(12, precursors=""),
    centroids(13, precursors=precursor() + precursor(600)),
    centroids(14, precursors=precursor(charge=None, ion=term(1000633, 2) + term(1000633, 3))),
    centroids(15, precursors=precursor(activation=term(1000598))),
    centroids(16, precursors=precursor(charge=40)),
    centroids(17, length=2),
    centroids(18, length=10**9),
    centroids(19, arrays=array(1000514, MZ) + array(1000515, INTENSITY, "<i4")),
    centroids(20, 1, arrays="".join(array(kind, MZ) for kind in (1000514, 1000515, 1003006))),
    centroids(21, scan=MINUTES.replace('unitAccession="UO:0000031"', 'unitName="minute"')),
    centroids(22).replace("<binaryDataArray e", '<binaryDataArray arrayLength="2" e', 1),
    centroids(23, terms='<referenceableParamGroupRef ref="negative"/>'),
]
HEAD = f'<referenceableParamGroup id="negative">{term(1000129)}</referenceableParamGroup>'
MIXED = mzml(*USUAL, *UNUSUAL, *(one.replace("scan=", "scan=10") for one in USUAL), head=HEAD)


def outcome(path, kernels, threads=1):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reader, "KERNELS_FROM_BYTES", 0 if kernels else 10**12)
        try:
            spectra = read_spectra(path, second_precursors=True, threads=threads)
            scans = list(read_scans(path, (1, 2, 3), threads))
        except InputError as error:
            return str(error)
    return [vars(spectra), *({name: getattr(x, name) for name in x.__slots__} for x in scans)]


def assert_alike(path, threads=1):
    np.testing.assert_equal(outcome(path, True, threads), outcome(path, False))


def test_the_usual_spectra_and_only_they_are_taken():
    block = read_block("".join([*USUAL, *UNUSUAL, " " * markup.PADDING_BYTES]).encode(), (1, 2, 3))
    assert [table.position.tolist() for table in block.tables] == [[0], [1, 2, 3, 4, 5]]
    assert [position for position, _, _ in block.left] == list(range(6, 6 + len(UNUSUAL)))


@pytest.mark.parametrize(("block_bytes", "threads"), [(1 << 20, 1), (3000, 1), (700, 3)])
@pytest.mark.parametrize("cut", [None, len(MIXED) // 2])
def test_any_blocks_on_any_threads(tmp_path, monkeypatch, block_bytes, threads, cut):
    (tmp_path / "a.mzML").write_text(MIXED[:cut])
    monkeypatch.setattr(markup, "BLOCK_BYTES", block_bytes)
    monkeypatch.setattr(markup, "narrow_blocks", lambda path: text.narrow_blocks(path, block_bytes))
    assert_alike(tmp_path / "a.mzML", threads)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling(tmp_path, spelling):
    (tmp_path / "a.mzML").write_text(SPELLINGS[spelling](MIXED))
    assert_alike(tmp_path / "a.mzML")


@given(
    place=st.floats(0, 1), insert=st.sampled_from(["", "9", "-", "é", "&amp;", "e999", ".5", "x"])
)
def test_any_value(tmp_path_factory, place, insert):
    parts = mzml(*USUAL[1:]).split('"')
    value = 1 + 2 * int(place * (len(parts) // 2 - 1))
    parts[value] = parts[value] + insert if insert else ""
    path = tmp_path_factory.getbasetemp() / "value.mzML"
    path.write_text('"'.join(parts), encoding="utf-8")
    assert_alike(path)


@pytest.mark.parametrize(
    "name",
    [
        "formats/thermo_tmt_ms3.mzML",
        "formats/sciex_no_charge.mzML",
        "data/human_velos/293_4.mzML.gz",
        "data/tmt_ms3/mouse_tmt10_sps.mzML.gz",
    ],
)
def test_real_files(shared, name):
    assert_alike(shared / name, threads=2)


@pytest.mark.parametrize("kernels_from_bytes", [0, 10**12])
def test_the_filter_string_tells_the_ion_traps_spectra(tmp_path, monkeypatch, kernels_from_bytes):
    monkeypatch.setattr(reader, "KERNELS_FROM_BYTES", kernels_from_bytes)
    scans = [(1, "ITMS + c ms"), (2, "ITMS + c d ms2"), (2, "FTMS + c d ms2"), (2, "ITMS ms2")]
    spectra = (centroids(n, x, scan=term(1000512, y)) for n, (x, y) in enumerate(scans, 1))
    (tmp_path / "run.mzML").write_text(mzml(*spectra))
    assert read_spectra(tmp_path / "run.mzML", second_precursors=True).ion_trap_spectra == 2
