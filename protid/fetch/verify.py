"""Check a file's content against a checksum, or by what its format allows."""

import gzip
import hashlib
import re
import zlib
from pathlib import Path

from protid.fetch.model import CHUNK_BYTES

_ALGORITHM_BY_DIGITS = {32: "md5", 40: "sha1", 64: "sha256"}


def is_checksum(text: str) -> bool:
    return len(text) in _ALGORITHM_BY_DIGITS and bool(re.fullmatch("[0-9a-fA-F]+", text))


def has_checksum(path: Path, checksum: str) -> bool:
    digest = hashlib.new(_ALGORITHM_BY_DIGITS[len(checksum)], usedforsecurity=False)
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: digest).hexdigest() == checksum.lower()


def is_whole_gzip(path: Path) -> bool:
    """A gzip stream ends in its own checksum, which is compared when reading reaches it."""
    try:
        with gzip.open(path) as file:
            while file.read(CHUNK_BYTES):
                pass
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return False
    return True


def is_web_page(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(re.match(rb"\W*<(!doctype html|html)\b", file.read(1000), re.IGNORECASE))
