import gzip
import hashlib
import os
import random

import pytest
import trustme
from servers import ftp_server, http_server

from protid.basics.errors import InputError
from protid.fetch import fetch, list_files

CONTENT = random.Random(1).randbytes(200_000)
OTHER = random.Random(2).randbytes(200_000)


def starts(server):
    return [start for _, start in server.transfers]


def interrupt(server, url, out):
    server.drops = [70_000]
    with pytest.raises(InputError, match="run the same command again"):
        fetch(url, out, retries=0)


def change(server, name, content):
    server.put(name, content)
    os.utime(server.root / name, (1e9, 1e9))


@pytest.mark.parametrize("content", [CONTENT, b""], ids=["full", "empty"])
def test_a_file_arrives_under_its_own_name(server, out, content):
    assert fetch(server.put("runs/é 1.mgf", content), out) == [out / "é 1.mgf"]
    assert (out / "é 1.mgf").read_bytes() == content


def test_drops_are_survived_for_as_long_as_bytes_arrive(server, out):
    server.drops = [50_000] * 3
    [path] = fetch(server.put("a.mgf", CONTENT), out, retries=1)
    assert path.read_bytes() == CONTENT
    assert starts(server) == [0, 50_000, 100_000, 150_000]


def test_a_later_call_resumes_and_no_half_file_is_visible_meanwhile(server, out):
    url = server.put("a.mgf", CONTENT)
    interrupt(server, url, out)
    assert not list(out.rglob("*.mgf*"))
    assert fetch(url, out)[0].read_bytes() == CONTENT
    assert starts(server) == [0, 70_000]


@pytest.mark.parametrize("lacks", [set(), {"If-Range"}, {"ETag", "MDTM"}])
@pytest.mark.parametrize("new", [OTHER, b"shorter"], ids=["same size", "shorter"])
def test_a_changed_file_is_not_resumed(server, out, lacks, new):
    server.lacks = lacks
    url = server.put("a.mgf", CONTENT)
    interrupt(server, url, out)
    change(server, "a.mgf", new)
    assert fetch(url, out)[0].read_bytes() == new


def test_a_server_that_cannot_resume_sends_the_file_again(server, out):
    server.lacks, server.drops = {"Range", "REST"}, [70_000]
    assert fetch(server.put("a.mgf", CONTENT), out)[0].read_bytes() == CONTENT
    assert starts(server) == [0, 0]


def test_a_complete_file_is_skipped_until_either_copy_changes(server, out):
    url = server.put("a.mgf", CONTENT)
    [path] = fetch(url, out)
    os.utime(path, (1e9, 1e9))
    assert fetch(url, out)[0].stat().st_mtime == 1e9
    path.write_bytes(CONTENT[:10])
    assert fetch(url, out)[0].read_bytes() == CONTENT
    change(server, "a.mgf", OTHER)
    assert fetch(url, out)[0].read_bytes() == OTHER


def test_an_interrupted_update_does_not_pass_off_the_old_file(server, out):
    url = server.put("a.mgf", CONTENT)
    fetch(url, out)
    change(server, "a.mgf", OTHER)
    interrupt(server, url, out)
    assert fetch(url, out)[0].read_bytes() == OTHER


def test_a_file_copied_in_is_kept_unless_its_checksum_is_wrong(ftp, out):
    url = ftp.put("a.mgf", CONTENT)
    out.mkdir()
    (out / "a.mgf").write_bytes(OTHER)
    assert fetch(url, out)[0].read_bytes() == OTHER
    assert fetch(url, out, checksum=hashlib.md5(CONTENT).hexdigest())[0].read_bytes() == CONTENT


def test_a_damaged_receipt_costs_only_the_download(server, out):
    url = server.put("a.mgf", CONTENT)
    interrupt(server, url, out)
    next(out.rglob("*.json")).write_text("[")
    assert fetch(url, out)[0].read_bytes() == CONTENT


@pytest.mark.parametrize("algorithm", ["md5", "sha1", "sha256"])
def test_checksums(http, out, algorithm):
    url = http.put("a.mgf", CONTENT)
    with pytest.raises(InputError, match="does not match the checksum"):
        fetch(url, out, checksum=hashlib.new(algorithm, OTHER).hexdigest())
    assert not (out / "a.mgf").exists()
    right = hashlib.new(algorithm, CONTENT).hexdigest().upper()
    assert fetch(url, out, checksum=right)[0].read_bytes() == CONTENT


def test_a_cut_gzip_of_unknown_length_is_fetched_again(http, out):
    http.lacks, http.drops = {"Content-Length"}, [1000]
    [path] = fetch(http.put("a.gz", gzip.compress(CONTENT)), out)
    assert gzip.decompress(path.read_bytes()) == CONTENT


def test_a_busy_server_gets_ever_longer_pauses(server, out, pauses):
    server.errors = [503 if server.url.startswith("http") else 425] * 3
    assert fetch(server.put("a.mgf", CONTENT), out)[0].read_bytes() == CONTENT
    assert pauses == [1, 2, 4]


def test_a_missing_file_fails_at_once(server, out, pauses):
    with pytest.raises(InputError, match=f"{server.url}/absent.mgf: .*Check the accession"):
        fetch(f"{server.url}/absent.mgf", out)
    assert pauses == []


@pytest.mark.parametrize("serve", [http_server, ftp_server])
def test_a_server_that_is_down_is_given_up(serve, tmp_path, out, pauses):
    with serve(tmp_path / "gone") as server:
        url = server.put("a.mgf", CONTENT)
    with pytest.raises(InputError, match=f"{url}: could not be fetched"):
        fetch(url, out, retries=1)
    assert pauses == [1]


def test_a_folder_that_cannot_be_written(server, out):
    out.write_text("a file is in the way")
    with pytest.raises(InputError, match="another output folder"):
        fetch(server.put("a.mgf", CONTENT), out)


@pytest.mark.parametrize("lacks", [set(), {"MLSD"}, {"MLSD", "SIZE", "MDTM"}])
def test_an_ftp_folder_keeps_its_shape(ftp, out, lacks):
    ftp.lacks = lacks
    names = ["a #1 100%.mgf", "deep/er/é.mgf", "z.txt"]
    for name in names:
        ftp.put(f"study/{name}", name.encode())
    (ftp.root / "study/empty").mkdir()
    assert fetch(f"{ftp.url}/study", out) == [out / name for name in names]
    assert [(out / name).read_bytes().decode() for name in names] == names


def test_a_password_is_used_but_never_shown_or_stored(tmp_path, out):
    with ftp_server(tmp_path / "private", login=("ada", "s3cret")) as server:
        url = server.put("a.mgf", CONTENT)
        assert fetch(url.replace("//", "//ada:s3cret@"), out)[0].read_bytes() == CONTENT
        with pytest.raises(InputError, match="530") as failure:
            fetch(url.replace("//", "//ada:mistyped@"), out)
    assert "mistyped" not in str(failure.value)
    assert "s3cret" not in next(out.rglob("*.json")).read_text()


def test_an_ftp_server_that_insists_on_tls(tmp_path, out):
    pem = tmp_path / "server.pem"
    trustme.CA().issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    with ftp_server(tmp_path / "tls", certificate=pem) as server:
        server.put("a.mgf", CONTENT)
        server.drops = [70_000]
        assert [file.listed_bytes for file in list_files(server.url)] == [len(CONTENT)]
        assert fetch(server.url, out)[0].read_bytes() == CONTENT
    assert starts(server) == [0, 70_000]


def test_a_web_page_does_not_replace_the_file(http, out):
    path = fetch(http.put("a.mgf", b"BEGIN IONS"), out)[0]
    with pytest.raises(InputError, match="sent a web page"):
        fetch(http.put("a.mgf", b"\n<!DOCTYPE html><p>Down for maintenance"), out)
    assert path.read_bytes() == b"BEGIN IONS"
    assert fetch(http.put("about.html", b"<html>"), out)


def test_a_gzip_file_that_is_cut_short_on_the_server_is_named(http, out, caplog):
    fetch(http.put("whole.mgf.gz", gzip.compress(b"BEGIN IONS")), out)
    fetch(http.put("a.mgf.gz", gzip.compress(b"BEGIN IONS")[:-6]), out)
    assert "a.mgf.gz may be cut short" in caplog.text
    assert "whole.mgf.gz may" not in caplog.text


def test_a_file_of_another_address_is_not_replaced_unsaid(http, out, caplog):
    paths = [fetch(http.put(f"1/files/{x}.mgf/content", b"1"), out)[0] for x in "ab"]
    assert [path.name for path in paths] == ["a.mgf", "b.mgf"]
    assert "replaced" not in caplog.text
    fetch(http.put("2/a.mgf", b"22"), out)
    assert "a.mgf/content, is replaced" in caplog.text


def test_one_page_of_a_search_is_no_database(http, out):
    url = http.put("uniprotkb/search", b">a\nMK\n" * 5) + "?format=fasta"
    http.headers["/uniprotkb/search"] = {"X-Total-Results": 7}
    with pytest.raises(InputError, match="first 5 of 7"):
        fetch(url, out)
    http.headers["/uniprotkb/search"] = {"X-Total-Results": 5}
    assert fetch(url, out)


def test_what_the_user_edited_or_put_there_is_set_aside(server, out, caplog):
    url = server.put("sdrf.tsv", b"as published")
    [path] = fetch(url, out)
    for edit in (b"corrected", b"corrected again"):
        path.write_bytes(edit)
        assert fetch(url, out)[0].read_bytes() == b"as published"
    kept = {x.name: x.read_bytes() for x in out.glob("*.kept*")}
    assert kept == {"sdrf.tsv.kept": b"corrected", "sdrf.tsv.kept1": b"corrected again"}
    assert "is now sdrf.tsv.kept" in caplog.text


def test_an_interrupted_download_remembers_what_it_replaces(server, out, caplog):
    fetch(server.put("1/a.mgf", b"first"), out)
    server.drops = [70_000]
    fetch(server.put("2/a.mgf", CONTENT), out)
    assert "1/a.mgf, is replaced" in caplog.text
    assert not list(out.glob("*.kept"))


def test_an_answer_without_the_file_does_not_replace_it(http, out):
    url = http.put("a.mgf", CONTENT)
    [path] = fetch(url, out)
    http.errors = [202]
    with pytest.raises(InputError, match=r"202 .* sent no file"):
        fetch(url, out)
    assert path.read_bytes() == CONTENT


def test_a_folder_that_the_server_will_not_list_is_named(ftp, caplog):
    ftp.put("study/a.mgf", b"")
    ftp.lacks = {"MLSD", "NLST"}
    with pytest.raises(InputError, match="offers no files"):
        list_files(f"{ftp.url}/study")
    assert "/study are left out" in caplog.text
