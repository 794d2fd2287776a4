"""Check what UniProt streams, since it answers "200 OK" whatever then goes wrong."""

import gzip
import logging
import re
import zlib
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from protid.basics.errors import InputError
from protid.fetch import web
from protid.fetch.retry import NotFoundError, TransientError

_STREAM = re.compile(r"(.*)/(uniprotkb|uniref|uniparc|uniparc/proteome/\w+)/stream\?(.*)")
_WHOLE_PROTEOME = re.compile(r"query=\(*proteome:(\w+)\)*(&|$)")
_MAPPING_STREAM = re.compile(r".*/idmapping/(\w+/results/)?stream/.*")
_BROKE_OFF = b"error encountered when streaming data"
_TO_UNIPARC = (
    "UniProtKB keeps little but reference proteomes, and the others are in UniParc: "
    'fetch the accession with --include "*_uniparc*", or choose the reference proteome of the '
    "species at uniprot.org."
)

logger = logging.getLogger(__name__)


def is_stream(url: str) -> bool:
    return bool(_STREAM.fullmatch(url) or _MAPPING_STREAM.fullmatch(url))


def entries_in(path: Path) -> int | None:
    """The number of FASTA entries, or None if the stream broke off."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    entries = 0
    try:
        with gzip.open(path) if packed else path.open("rb") as lines:
            for line in lines:
                entries += line.startswith(b">")
                if _BROKE_OFF in line.lower():
                    return None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return None
    return entries


def check_stream(path: Path, url: str, announced: int | None, retries: int) -> None:
    """Raise TransientError if entries are missing, and InputError if UniProt does not have them."""
    parts, entries = _STREAM.fullmatch(url), entries_in(path)
    if entries is None:
        raise TransientError("UniProt broke off before the end")
    if not parts or "format=fasta" not in url:
        return
    base, collection, query = parts.groups()
    if announced is None:
        paged = collection if "/" in collection else f"{collection}/search"
        with suppress(InputError):
            announced = web.read_total(f"{base}/{paged}?{query}&size=1", retries)
    if announced is None:
        logger.warning("%s: UniProt did not say how many entries to expect", url)
    elif entries < announced:
        raise TransientError(f"UniProt sent {entries:,} of its {announced:,} entries")
    if entries == 0:
        raise InputError(f"{url}: holds no proteins. Check the accession. {_TO_UNIPARC}")
    # Of a proteome that it has dropped, UniProtKB still gives the few reviewed entries.
    if proteome := _WHOLE_PROTEOME.search(unquote(query)):
        with suppress(NotFoundError, LookupError, TypeError, ValueError):
            announced = int(
                web.read_json(f"{base}/proteomes/{proteome[1]}", retries)["proteinCount"]
            )
        if entries < (announced or 0) / 2:
            raise InputError(
                f"{url}: holds only {entries:,} of the proteome's {announced:,} proteins. "
                f"{_TO_UNIPARC}"
            )


def check_page(path: Path, url: str, announced: int) -> None:
    """A search is answered 500 entries at a time."""
    if (entries := entries_in(path) or 0) < announced:
        raise InputError(
            f"{url}: gives only the first {entries:,} of {announced:,} entries. Write /stream for "
            "/search in the address, and leave out its size."
        )
