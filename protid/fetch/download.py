"""Bring one file to disk, under its own name only once it is whole and verified."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from protid.basics.errors import InputError
from protid.fetch import ftp, uniprot, web
from protid.fetch.address import scheme_of, shown
from protid.fetch.model import RemoteFile, Transfer, Version
from protid.fetch.receipt import Receipt, read_receipt, size_on_disk, state_path, write_receipt
from protid.fetch.replacing import put_in_place
from protid.fetch.retry import TransientError, with_retries
from protid.fetch.unpack import is_archive
from protid.fetch.verify import has_checksum, is_web_page, is_whole_gzip

_PAGES = {".htm", ".html", ".xhtml", ".shtml", ".xls"}  # some programs write tables so

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Download:
    remote: RemoteFile
    folder: Path
    target: Path
    report: Callable[[int, int | None], None]  # told the bytes so far, and in all

    def run(self, retries: int) -> None:
        with_retries(lambda: self._attempt(retries), self.remote.url, retries, self._bytes_held)

    @property
    def _partial(self) -> Path:
        return state_path(self.folder, self.target, ".partial")

    def _bytes_held(self) -> int:
        return size_on_disk(self._partial) or 0

    def _attempt(self, retries: int) -> None:
        url = self.remote.url
        protocol = ftp if scheme_of(url) == "ftp" else web
        old = read_receipt(self.folder, self.target)
        unfinished = old.url == shown(url) and old.finished_bytes is None
        offset = self._bytes_held() if unfinished else 0
        earlier_url, earlier_bytes = old.last_finished
        with protocol.open_file(url, offset, old.version) as transfer:
            new = Receipt(shown(url), transfer.version, self.remote.checksum)
            if self._is_complete(old, new):
                logger.info("%s is already complete", self.target)
                if old.finished_bytes is None:
                    self._record_finished(new)
                return
            if transfer.start == 0:
                # In this order, old bytes never sit under a new version's receipt.
                self._partial.unlink(missing_ok=True)
                begun = replace(new, earlier_url=earlier_url, earlier_bytes=earlier_bytes)
                write_receipt(self.folder, self.target, begun)
            self._receive(transfer)
        self._verify(transfer.version)
        try:
            self._check_content(transfer, retries)
        except (InputError, TransientError):
            self._partial.unlink()
            raise
        if earlier_url not in ("", new.url) and self.target.exists():
            logger.warning("%s, which came from %s, is replaced", self.target, earlier_url)
        put_in_place(self._partial, self.target, earlier_bytes)
        self._record_finished(new)

    def _record_finished(self, receipt: Receipt) -> None:
        finished = replace(receipt, finished_bytes=size_on_disk(self.target))
        write_receipt(self.folder, self.target, finished)

    def _is_complete(self, old: Receipt, new: Receipt) -> bool:
        size_bytes = size_on_disk(self.target)
        if size_bytes is None:
            return False
        if old.url:
            whole = (old.url, old.version, old.finished_bytes) == (new.url, new.version, size_bytes)
        else:  # the user put the file there
            whole = size_bytes == new.version.size_bytes
        # A receipt of version 0.2 may stand for a stream that broke off.
        if whole and uniprot.is_stream(new.url) and uniprot.entries_in(self.target) is None:
            self.target.unlink()
            return False
        if whole and new.checksum not in ("", old.checksum):
            return has_checksum(self.target, new.checksum)
        return whole

    def _receive(self, transfer: Transfer) -> None:
        with self._partial.open("ab") as file:
            self.report(transfer.start, transfer.version.size_bytes)
            for chunk in transfer.chunks:
                file.write(chunk)
                self.report(file.tell(), transfer.version.size_bytes)
            file.flush()
            os.fsync(file.fileno())

    def _verify(self, version: Version) -> None:
        held, expected = self._bytes_held(), version.size_bytes
        if expected is not None and held != expected:
            if held > expected:
                self._partial.unlink()
            raise TransientError(f"{held:,} of {expected:,} bytes arrived")
        if self.remote.checksum:
            if not has_checksum(self._partial, self.remote.checksum):
                self._partial.unlink()
                raise InputError(
                    f"{shown(self.remote.url)}: does not match the checksum "
                    f"{self.remote.checksum}, and was discarded. Run the command again. If the "
                    "checksum itself is wrong, fetch this address on its own, without one."
                )
        elif expected is None and self.target.suffix == ".gz" and not is_whole_gzip(self._partial):
            self._partial.unlink()
            raise TransientError("the compressed data are cut short or damaged")

    def _check_content(self, transfer: Transfer, retries: int) -> None:
        """A server may say "200 OK" and send something else than the whole file."""
        remote = self.remote
        if uniprot.is_stream(remote.url):
            uniprot.check_stream(self._partial, remote.url, transfer.entries, retries)
        elif transfer.entries and "format=fasta" in remote.url:
            uniprot.check_page(self._partial, shown(remote.url), transfer.entries)
        if remote.checksum:
            return
        may_be_page = scheme_of(remote.url) == "ftp" or self.target.suffix.lower() in _PAGES
        if not may_be_page and is_web_page(self._partial):
            raise InputError(
                f"{shown(remote.url)}: the server sent a web page, not the file. Try again later, "
                "or open the address in a browser to find the file's own."
            )
        if self._seems_cut(transfer.version):
            logger.warning("%s may be cut short or damaged on the server", self.target)

    def _seems_cut(self, version: Version) -> bool:
        """Although all that the server has did arrive. Archives are checked by unpacking them."""
        if self.target.suffix != ".gz":
            return self._bytes_held() < (self.remote.listed_bytes or 0)
        is_unchecked = version.size_bytes is not None and not is_archive(self.target)
        return is_unchecked and not is_whole_gzip(self._partial)
