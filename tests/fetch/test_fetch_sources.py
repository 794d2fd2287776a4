import hashlib
import io
import json
import subprocess
import sys
import tarfile

import pytest
from click.testing import CliRunner

from protid.basics.errors import InputError
from protid.cli.commands.fetch import command
from protid.fetch import fetch, list_files

PRIDE_LIST = "projects/PXD000001/files/all"


def publish(http, name, answer):
    http.put(name, json.dumps(answer).encode())


def pride_record(name, url, checksum=""):
    places = [{"name": "Aspera Protocol", "value": "x"}, {"name": "FTP Protocol", "value": url}]
    return {"fileName": name, "publicFileLocations": places, "checksum": checksum}


@pytest.fixture
def sample(ftp):
    for stamp in ("201102101633", "200901010000"):
        buffer = io.BytesIO()
        with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
            archive.addfile(tarfile.TarInfo(f"{stamp}.mzXML"))
        ftp.put(f"PAe001771/PAe001771_mzXML_{stamp}.tar.gz", buffer.getvalue())
    ftp.put("PAe001771/README", b"hello")


@pytest.fixture
def massive(http, ftp):
    link = {"accession": "MS:1002852", "value": "ftp://massive.ucsd.edu/v06/MSV000000001"}
    publish(http, "datasets/MSV000000001", {"datasetLink": [{"accession": "MS:1002488"}, link]})
    ftp.put("v06/MSV000000001/raw/a.RAW", b"raw")


def test_peptideatlas_gives_the_newest_spectra_unless_asked_otherwise(sample, ftp, out):
    ftp.drops = [20]
    assert [path.name for path in fetch("pae001771", out)] == ["201102101633.mzXML"]
    assert fetch("PAe001771", out, include="readme") == [out / "README"]


def test_peptideatlas_sample_without_spectra(ftp, out):
    ftp.put("PAe000002/README", b"")
    with pytest.raises(InputError, match="no archive of spectra"):
        fetch("PAe000002", out)


def test_pride_files_are_checked_against_their_checksums(http, out):
    http.put("pride/a #1.mgf", b"spectra")
    url = "ftp://ftp.pride.ebi.ac.uk/pride/a #1.mgf"
    right = hashlib.sha1(b"spectra").hexdigest()
    records = [pride_record("a.mgf", url, right), pride_record("b.mgf", url, "0" * 40)]
    publish(http, PRIDE_LIST, records)
    assert fetch("PXD000001", out, include=["a*"])[0].read_bytes() == b"spectra"
    with pytest.raises(InputError, match="does not match the checksum"):
        fetch("PXD000001", out)


@pytest.fixture
def pride(http):
    """A project whose list has one of four files, and another in a folder where it is not."""
    folder = "pride/2012/PXD000001"
    contents = {"a.raw": b"A", "b 1.mzML": b"BB", "c.mgf": b"C", "generated/d.mgf": b"D"}
    for name, content in contents.items():
        http.put(f"{folder}/{name}", content)
    address = f"ftp://ftp.pride.ebi.ac.uk/{folder}"
    records = [("a.raw", f"{address}/a.raw"), ("c.mgf", f"{address}/generated/c.mgf")]
    publish(http, PRIDE_LIST, [pride_record(*record) for record in records])
    rows = [
        f"{name.partition('/')[0]}\t{hashlib.md5(content).hexdigest()}\t{len(content)}\r\n"
        for name, content in contents.items()
    ]
    table = "File-Name\tFile-MD5Checksum\tFile-Size\r\n" + "".join(rows)
    http.put("files/checksum/PXD000001", table.encode())
    return contents


def test_pride_gives_the_files_that_its_list_lacks(pride, out):
    paths = fetch("PXD000001", out)
    assert {path.relative_to(out).as_posix(): path.read_bytes() for path in paths} == pride


def test_prides_table_of_checksums_catches_a_damaged_file(pride, http, out):
    http.put("pride/2012/PXD000001/b 1.mzML", b"BX")
    with pytest.raises(InputError, match="does not match the checksum"):
        fetch("PXD000001", out, include="*.mzML")
    assert not list(out.glob("*.mzML"))


def test_a_folder_that_cannot_be_listed_is_mentioned(pride, http, caplog):
    http.lacks.add("index")
    assert [file.name for file in list_files("PXD000001")] == ["a.raw", "b 1.mzML", "c.mgf"]
    assert "may have more files" in caplog.text


def test_massive_may_answer_in_latin_1(massive, http):
    record = (http.root / "datasets/MSV000000001").read_bytes()
    http.put("datasets/MSV000000001", b'{"title": "5 \xb5g,\tM\xfcller", ' + record[1:])
    assert [file.name for file in list_files("MSV000000001")] == ["raw/a.RAW"]


@pytest.mark.parametrize("asked", ["proteomecentral", "iprox"])
def test_iprox_names_each_file_instead_of_a_folder(http, out, asked):
    names = ["IPX0000001001/a 1.raw", "IPX0000001002/a 1.raw"]
    files = [{"value": http.put(f"IPX0000001000/{name}", b"raw")} for name in names]
    project = {"identifiers": [{"accession": "MS:1002836", "value": "IPX0000001000"}]}
    if asked == "iprox":
        publish(http, "datasets/PXD000002", {"dataFiles": files})
    else:
        project["datasetFiles"] = files
    publish(http, "cgi/GetDataset", project)
    assert fetch("PXD000002", out) == [out / name for name in names]


def test_a_pattern_is_not_expanded_on_windows(sample, tmp_path):
    """There, click takes over the shell's expansion, of quoted patterns too."""
    (tmp_path / "local.gz").touch()
    script = (
        "import os, types, click.core, protid.cli.main\n"
        "click.core.os = types.SimpleNamespace(**vars(os) | {'name': 'nt'})\n"
        "protid.cli.main.main()"
    )
    command = [sys.executable, "-c", script, "fetch", "PAe001771", "--list", "--include", "*.gz"]
    assert b"PAe001771_mzXML" in subprocess.check_output(command, cwd=tmp_path)


def test_massive_includes_its_converted_spectra(massive, ftp, out):
    assert fetch("MSV000000001", out, include="a.raw") == [out / "raw/a.RAW"]
    ftp.put("z01/MSV000000001/ccms_peak/a.mzML", b"peaks")
    assert fetch("MSV000000001", out, include="*.mzML") == [out / "ccms_peak/a.mzML"]


def test_a_project_that_pride_lacks_is_sought_through_proteomexchange(massive, http, ftp):
    identifier = {"accession": "MS:1002487", "value": "MSV000000001"}
    publish(http, "cgi/GetDataset", {"identifiers": [identifier]})
    assert [file.name for file in list_files("PXD000002")] == ["raw/a.RAW"]
    link = {"accession": "MS:1002852", "value": f"{ftp.url}/v06/MSV000000001/raw"}
    publish(http, "cgi/GetDataset", {"fullDatasetLinks": [link]})
    assert [file.name for file in list_files("PXD000002")] == ["a.RAW"]


@pytest.mark.parametrize("answer", [b"<html>", b'{"a": 1}', b"[{}]", b"[1]"])
def test_an_unexpected_answer_names_the_variable_to_set(http, answer):
    http.put(PRIDE_LIST, answer)
    with pytest.raises(InputError, match="set PROTID_PRIDE_URL"):
        list_files("PXD000001")


@pytest.mark.parametrize("name", ["../x.mgf", "{tmp}/x.mgf", "C:x.mgf", ".protid-fetch/x.mgf"])
def test_a_remote_name_cannot_leave_the_folder(http, out, tmp_path, name):
    publish(http, PRIDE_LIST, [pride_record(name.format(tmp=tmp_path), http.put("a", b"A"))])
    with pytest.raises(InputError, match="leads outside"):
        fetch("PXD000001", out)
    assert not list(tmp_path.rglob("*.mgf"))


def test_a_service_cannot_point_to_a_local_file(http, out):
    http.put("a", b"A")
    publish(http, PRIDE_LIST, [pride_record("a", (http.root / "a").as_uri())])
    with pytest.raises(InputError, match="not a usable address"):
        fetch("PXD000001", out)


def test_two_files_never_share_a_path(http, out):
    publish(http, PRIDE_LIST, [pride_record("a", http.put(name, b"")) for name in "bc"])
    with pytest.raises(InputError, match="would both be saved"):
        fetch("PXD000001", out)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("PXD12", {}, "not a source"),
        ("PXD999999", {}, "404"),
        ("PAe999999", {}, "550"),
        ("http://", {}, "not a usable address"),
        ("http://127.0.0.1:port/a", {}, "not a usable address"),
        ("{ftp}/a%0Ab", {}, "not a usable address"),
        ("{http}/folder/", {}, "names no file"),
        ("{http}/..%2Fa", {}, "leads outside"),
        ("PAe001771", {"include": "*.raw"}, "no file matches"),
        ("PAe001771", {"checksum": "abc"}, "not a checksum"),
        ("PAe001771", {"include": "*", "checksum": "0" * 32}, "belongs to one"),
    ],
)
def test_mistakes(sample, http, ftp, out, source, options, message):
    with pytest.raises(InputError, match=message):
        fetch(source.format(http=http.url, ftp=ftp.url), out, **options)


def test_the_command_lists_without_downloading(sample, ftp):
    lines = CliRunner().invoke(command, ["PAe001771", "--list"]).stdout.splitlines()
    assert lines[1].endswith("PAe001771_mzXML_201102101633.tar.gz")
    assert lines[2] == "   5 bytes  README  (only with --include)"
    assert ftp.transfers == []


def test_the_command_prints_paths_and_reports_on_standard_error(sample, ftp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ftp.drops = [2]
    result = CliRunner().invoke(command, ["PAe001771", "--include", "README"])
    assert (tmp_path / result.stdout.strip()) == tmp_path / "PAe001771/README"
    assert "trying again in 1 s" in result.stderr
    assert "5/5 bytes" in result.stderr


def test_help_does_not_load_the_downloader():
    script = "import sys, protid.cli.commands.fetch; print('protid.fetch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_a_file_that_pride_packed_after_listing_it_is_taken_packed(pride, http, out):
    (http.root / "pride/2012/PXD000001/a.raw").unlink()
    http.put("pride/2012/PXD000001/a.raw.gz", b"")
    assert [file.name for file in list_files("PXD000001", include="a.*")] == ["a.raw.gz"]


def test_prides_namesakes_keep_their_folders_and_a_record_may_lack_an_address(http, caplog):
    paths, folder = ["day1/run.mgf", "day2/run.mgf"], "pride/2012/PXD000001"
    records = [{"fileName": "n.raw", "publicFileLocations": []}]
    for path in paths:
        http.put(f"{folder}/{path}", b"")
        records.append(pride_record("run.mgf", f"ftp://ftp.pride.ebi.ac.uk/{folder}/{path}"))
    publish(http, PRIDE_LIST, records)
    assert [file.name for file in list_files("PXD000001")] == paths
    assert "no address for n.raw" in caplog.text
