import io
import os
import random
import stat
import tarfile
import zipfile

import pytest

from protid.basics.errors import InputError
from protid.fetch import fetch


def packed(suffix, members, link=None):
    buffer = io.BytesIO()
    if suffix == "zip":
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in members.items():
                archive.writestr(name, content)
            if link:
                entry = zipfile.ZipInfo("link")
                entry.external_attr = stat.S_IFLNK << 16
                archive.writestr(entry, "..")
        return buffer.getvalue()
    with tarfile.open(fileobj=buffer, mode=f"w:{suffix[4:]}") as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
        if link:
            entry = tarfile.TarInfo("link")
            entry.type, entry.linkname = link, ".."
            archive.addfile(entry)
    return buffer.getvalue()


@pytest.mark.parametrize("suffix", ["zip", "tar", "tar.gz", "tar.bz2", "tar.xz"])
def test_members_land_in_a_folder_named_after_the_archive(http, out, suffix):
    url = http.put(f"runs.mgf.{suffix}", packed(suffix, {"./a.mgf": b"A", "sub/b.mgf": b"B"}))
    paths = fetch(url, out)
    assert paths == [out / "runs_mgf/a.mgf", out / "runs_mgf/sub/b.mgf"]
    assert [path.read_bytes() for path in paths] == [b"A", b"B"]


def test_unpacking_is_repeated_only_for_a_lost_member_or_a_new_archive(http, out):
    url = http.put("runs.zip", packed("zip", {"a.mgf": b"A"}))
    assert fetch(url, out, unpack=False) == [out / "runs.zip"]
    assert not (out / "runs").exists()
    [path] = fetch(url, out)
    os.utime(path, (1e9, 1e9))
    assert fetch(url, out)[0].stat().st_mtime == 1e9
    path.unlink()
    assert fetch(url, out)[0].read_bytes() == b"A"
    http.put("runs.zip", packed("zip", {"a.mgf": b"B"}))
    assert fetch(url, out)[0].read_bytes() == b"B"


@pytest.mark.parametrize("suffix", ["zip", "tar.gz"])
@pytest.mark.parametrize(
    "name", ["../x.mgf", "a/../../../x.mgf", "..\\x.mgf", "{tmp}/x.mgf", "C:x.mgf", ".. /x.mgf"]
)
def test_an_escaping_member_refuses_the_whole_archive(http, out, tmp_path, suffix, name):
    members = {"good.mgf": b"A", name.format(tmp=tmp_path): b"B"}
    with pytest.raises(InputError, match="leads outside"):
        fetch(http.put(f"runs.{suffix}", packed(suffix, members)), out)
    assert not list(tmp_path.rglob("*.mgf"))


@pytest.mark.parametrize(
    ("suffix", "kind"),
    [("zip", True), ("tar", tarfile.SYMTYPE), ("tar", tarfile.LNKTYPE), ("tar", tarfile.FIFOTYPE)],
)
def test_links_and_devices_are_refused(http, out, suffix, kind):
    with pytest.raises(InputError, match="is a link or a device"):
        fetch(http.put(f"runs.{suffix}", packed(suffix, {"a.mgf": b"A"}, kind)), out)
    assert not (out / "runs").exists()


def test_names_that_windows_cannot_hold_are_mended(http, out):
    url = http.put("runs.tar", packed("tar", {"run 10:30.mgf": b"", "nul.mgf": b""}))
    assert [path.name for path in fetch(url, out)] == ["_nul.mgf", "run 10_30.mgf"]


@pytest.mark.parametrize("suffix", ["zip", "tar.gz", "tar.bz2", "tar.xz"])
@pytest.mark.parametrize("damage", ["cut", "flipped"])
def test_a_damaged_archive_leaves_no_member(http, out, suffix, damage):
    content = bytearray(packed(suffix, {"a.mgf": random.Random(1).randbytes(100_000)}))
    if damage == "cut":
        del content[50_000:]
    else:
        content[50_000] ^= 1
    with pytest.raises(InputError, match="cannot be unpacked"):
        fetch(http.put(f"runs.{suffix}", content), out)
    assert not (out / "runs").exists()


def plain_tar(*names):
    return packed("tar", dict.fromkeys(names, b""))


def test_a_tar_that_is_cut_between_members_does_not_pass_for_whole(http, out, caplog):
    with pytest.raises(InputError, match="cut short"):
        fetch(http.put("r.tar", plain_tar("a.mgf", "b.mgf")[:700]), out)
    assert not list(out.rglob("*.mgf"))
    assert len(fetch(http.put("r.tar", plain_tar("a.mgf", "b.mgf")[:512]), out)) == 1
    assert "no end mark" in caplog.text


def test_a_member_that_a_newer_archive_lacks_is_named(http, out, caplog):
    fetch(http.put("r.tar", plain_tar("old.mgf", "b.mgf")), out)
    fetch(http.put("r.tar", plain_tar("new.mgf", "b.mgf") + bytes(512)), out)
    assert "old.mgf is no longer in r.tar" in caplog.text
    assert "b.mgf" not in caplog.text


@pytest.mark.parametrize(
    "files",
    [
        {"r.zip": packed("zip", {"a.mgf": b"A"}), "r.tar": packed("tar", {"a.mgf": b"B"})},
        {"r.zip": packed("zip", {"a.mgf": b"A"}), "r/a.mgf": b"B"},
    ],
    ids=["two archives", "a file"],
)
def test_no_member_replaces_another_run(ftp, out, files):
    for name, content in files.items():
        ftp.put(name, content)
    for _ in range(2):
        found = {path: path.read_bytes() for path in fetch(ftp.url, out)}
        assert found == {out / "r_zip/a.mgf": b"A", out / "r/a.mgf": b"B"}


def test_two_members_never_share_a_path(http, out):
    with pytest.raises(InputError, match="would have the name of another file"):
        fetch(http.put("r.zip", packed("zip", {"t>1.mgf": b"A", "t<1.mgf": b"B"})), out)


def test_an_edit_of_the_same_size_outlives_unpacking_again(http, out):
    url = http.put("r.zip", packed("zip", {"a.tsv": b"A", "b.mgf": b"B"}))
    edited, lost = fetch(url, out)
    edited.write_bytes(b"X")
    lost.unlink()
    fetch(url, out)
    assert (out / "r/a.tsv.kept").read_bytes() == b"X"


def test_the_same_run_in_two_archives_is_given_once(ftp, out):
    for suffix in ("zip", "tar"):
        ftp.put(f"r.{suffix}", packed(suffix, {"a.mgf": b"A"}))
    assert fetch(ftp.url, out) == [out / "r/a.mgf"]


def test_only_an_edited_member_is_set_aside_for_a_newer_archive(http, out):
    edited, _ = fetch(http.put("r.zip", packed("zip", {"a.tsv": b"A", "b.mgf": b"B"})), out)
    edited.write_bytes(b"mine")
    fetch(http.put("r.zip", packed("zip", {"a.tsv": b"AA", "b.mgf": b"BB"})), out)
    found = {path.name: path.read_bytes() for path in out.glob("r/*")}
    assert found == {"a.tsv": b"AA", "a.tsv.kept": b"mine", "b.mgf": b"BB"}


@pytest.mark.parametrize(("inner", "outer"), [("", "run.d"), ("run.d/", "run_d")])
def test_a_bruker_run_unpacks_to_one_folder_that_ends_in_d(http, out, inner, outer):
    url = http.put("run.d.zip", packed("zip", {f"{inner}analysis.tdf": b""}))
    assert fetch(url, out) == [out / outer / f"{inner}analysis.tdf"]
