"""Unpack tar and zip archives, without letting a member out of the folder."""

import gzip
import logging
import lzma
import re
import shutil
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO

from protid.basics.errors import InputError
from protid.fetch.model import CHUNK_BYTES
from protid.fetch.names import file_key, local_path
from protid.fetch.replacing import differs, put_in_place

_SUFFIX = re.compile(r"(?<=.)\.(zip|tgz|tar(\.(gz|bz2|xz))?)$", re.IGNORECASE)
_BRUKER_INDEX = Path("analysis.tdf")
# zipfile raises RuntimeError for a password or an unknown compression method.
_UNREADABLE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    lzma.LZMAError,
    zlib.error,
    EOFError,
    RuntimeError,
    UnicodeError,
)

logger = logging.getLogger(__name__)


def is_archive(path: Path) -> bool:
    return bool(_SUFFIX.search(path.name))


def unpack_archive(
    archive: Path,
    scratch: Path,
    earlier_bytes: Mapping[Path, int] | None = None,
    taken: Iterable[Path] = (),
) -> list[Path]:
    """Unpack into a folder named after the archive. A refused archive yields no file at all.

    `earlier_bytes` are the sizes of the members of its last unpacking. No member may change a
    file that is `taken`.
    """
    members = _zip_members if archive.suffix.lower() == ".zip" else _tar_members
    staged: dict[str, Path] = {}
    scratch.mkdir(parents=True, exist_ok=True)
    try:
        for number, (name, content) in enumerate(members(archive)):
            staged[name] = scratch / str(number)
            with content, staged[name].open("wb") as file:
                shutil.copyfileobj(content, file)
        placed = _placed(archive, staged, taken)
        for target, whole in placed.items():
            put_in_place(whole, target, (earlier_bytes or {}).get(target))
    except (*_UNREADABLE, OSError) as error:
        # bz2 reports damage as an OSError that, unlike a full disk, has no number.
        if getattr(error, "errno", None):
            raise
        raise InputError(
            f"{archive}: cannot be unpacked ({str(error).partition(chr(10))[0]}). Delete it and "
            "fetch it again, or pass --no-unpack and open it with another program."
        ) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return sorted(placed)


def _placed(archive: Path, staged: dict[str, Path], taken: Iterable[Path]) -> dict[Path, Path]:
    """Each member's content, by the path that it is to have."""
    stem = _SUFFIX.sub("", archive.name)
    # Without dots, the folder of run.mzML.zip is not mistaken for a run. But Bruker's is one.
    is_run = stem.lower().endswith(".d") and any(Path(x) == _BRUKER_INDEX for x in staged)
    others = {file_key(path): path for path in taken}
    for folder in (stem if is_run else stem.replace(".", "_"), archive.name.replace(".", "_")):
        targets = {x: local_path(archive.with_name(folder), x, str(archive)) for x in staged}
        contents = {file_key(targets[name]): whole for name, whole in staged.items()} | others
        rivals = {name: contents[file_key(target)] for name, target in targets.items()}
        clashes = [x for x in staged if rivals[x] != staged[x] and differs(staged[x], rivals[x])]
        if not clashes:
            return {targets[name]: whole for name, whole in staged.items()}
    raise InputError(
        f"{archive}: its {clashes[0]!r} would have the name of another file. Pass --no-unpack and "
        "open it with another program."
    )


def _tar_members(archive: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with tarfile.open(archive) as tar:
        for member in tar:
            if member.isfile() and (content := tar.extractfile(member)):
                yield member.name, content
            elif not member.isdir():
                raise _not_a_file(archive, member.name)
        # tarfile takes a header that is cut short, or missing, for the end.
        end_bytes = tar.fileobj.tell() - tar.offset if tar.fileobj else tarfile.BLOCKSIZE
        if 0 < end_bytes < tarfile.BLOCKSIZE:
            raise EOFError("it is cut short")
        if end_bytes == 0:
            logger.warning("%s has no end mark, and may lack its last files", archive)
        # The checksum of a compressed tar is compared only at the very end of the stream.
        while tar.fileobj and tar.fileobj.read(CHUNK_BYTES):
            pass


def _zip_members(archive: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with zipfile.ZipFile(archive) as zipped:
        for member in zipped.infolist():
            if stat.S_ISLNK(member.external_attr >> 16):
                raise _not_a_file(archive, member.filename)
            if not member.filename.endswith(("/", "\\")):
                yield member.filename, zipped.open(member)


def _not_a_file(archive: Path, name: str) -> InputError:
    return InputError(
        f"{archive}: refused, because {name!r} is a link or a device, which may lead outside "
        "the download folder. Pass --no-unpack and inspect the archive yourself."
    )
