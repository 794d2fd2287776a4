"""Fill a folder with a source's files: choose, download, unpack."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from protid.basics.errors import InputError
from protid.fetch.address import shown
from protid.fetch.download import Download
from protid.fetch.model import DEFAULT_RETRIES, RemoteFile
from protid.fetch.names import file_key, local_path
from protid.fetch.progress import progress_bar
from protid.fetch.receipt import read_receipt, size_on_disk, state_path, write_receipt
from protid.fetch.sources import list_files
from protid.fetch.unpack import is_archive, unpack_archive
from protid.fetch.verify import is_checksum

logger = logging.getLogger(__name__)


def fetch(
    source: str,
    folder: str | Path,
    *,
    include: str | Sequence[str] = (),
    unpack: bool = True,
    checksum: str = "",
    retries: int = DEFAULT_RETRIES,
    progress: bool = False,
) -> list[Path]:
    """Download an accession or address into `folder`, and return the paths of its files.

    An unpacked archive is represented by its members. Files that an earlier call completed are
    returned too. `include` takes glob patterns for remote names, and `checksum` the MD5, SHA-1
    or SHA-256 of a single file. Every failure is an InputError.
    """
    folder = Path(folder)
    files = _choose(source, include, checksum, retries)
    remotes = _targets(files, folder)
    paths: dict[Path, list[Path]] = {target: [] for target in remotes}
    # Archives come last, so that no member passes for a file of its name.
    for number, target in enumerate(sorted(remotes, key=is_archive), start=1):
        remote = remotes[target]
        before = read_receipt(folder, target).members or {}
        try:
            with progress_bar(f"{number}/{len(files)} {target.name}", progress) as report:
                Download(remote, folder, target, report).run(retries)
            paths[target] = [target]
            if unpack and is_archive(target):
                paths[target] = _members(folder, target, before, chain(*paths.values()))
        except OSError as error:
            raise InputError(
                f"{shown(remote.url)}: cannot be saved in {folder} ({error}). Free some space, "
                "move what is in the way, or choose another output folder."
            ) from error
        now = read_receipt(folder, target).members or before
        for name in sorted(before.keys() - now.keys()):
            if (folder / name).exists():
                logger.warning("%s is no longer in %s", folder / name, target.name)
    return list(dict.fromkeys(chain(*paths.values())))


def _choose(
    source: str, include: str | Sequence[str], checksum: str, retries: int
) -> list[RemoteFile]:
    if checksum and not is_checksum(checksum):
        raise InputError(f"{checksum}: not a checksum. Give a hexadecimal MD5, SHA-1 or SHA-256.")
    files = [file for file in list_files(source, include=include, retries=retries) if file.default]
    if not files:
        raise InputError(
            f"{shown(source)}: has no archive of spectra; they may be private. See its other "
            "files with --list, and choose among them with --include."
        )
    if checksum and len(files) > 1:
        raise InputError(
            f"{shown(source)}: has {len(files)} files, but a checksum belongs to one. "
            "Choose it with --include."
        )
    return [replace(file, checksum=checksum or file.checksum) for file in files]


def _targets(files: list[RemoteFile], folder: Path) -> dict[Path, RemoteFile]:
    """Place every file before the first download, so that a bad name fails at once."""
    placed: dict[str, tuple[Path, RemoteFile]] = {}
    for file in files:
        target = local_path(folder, file.name, shown(file.url))
        if (key := file_key(target)) in placed:
            raise InputError(
                f"{shown(file.url)} and {shown(placed[key][1].url)} would both be saved as "
                f"{target}. Fetch each address into a folder of its own."
            )
        placed[key] = target, file
    return dict(placed.values())


def _members(
    folder: Path, archive: Path, before: dict[str, int], taken: Iterable[Path]
) -> list[Path]:
    """The archive's files, unpacked anew unless all of them are still in place.

    `before` are the sizes of those that it gave last time, and `taken` the source's other files.
    """
    receipt = read_receipt(folder, archive)
    sizes = receipt.members
    if sizes and all(size_on_disk(folder / name) == size for name, size in sizes.items()):
        return [folder / name for name in sizes]
    logger.info("Unpacking %s", archive)
    # If the archive is the same as then, whatever differs from it was edited.
    earlier = {folder / name: size for name, size in before.items() if not sizes}
    members = unpack_archive(archive, state_path(folder, archive, ".unpacking"), earlier, taken)
    sizes = {path.relative_to(folder).as_posix(): path.stat().st_size for path in members}
    write_receipt(folder, archive, replace(receipt, members=sizes))
    return members
