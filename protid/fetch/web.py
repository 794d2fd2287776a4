"""Read files and JSON over HTTP and HTTPS."""

import json
import re
import ssl
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import unescape
from http.client import HTTPException, HTTPResponse
from string import punctuation
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote, unquote, urljoin
from urllib.request import Request, build_opener

from protid.basics.errors import InputError
from protid.fetch.address import scheme_of
from protid.fetch.model import CHUNK_BYTES, TIMEOUT_SECONDS, RemoteFile, Transfer, Version
from protid.fetch.retry import NotFoundError, Result, TransientError, with_retries

MAX_FOLDER_DEPTH = 8  # a link may lead round in a circle
_WITH_THE_FILE = (200, 203, 206)  # a check for robots answers 202; FTP has no status


@contextmanager
def open_file(url: str, offset: int, known: Version) -> Iterator[Transfer]:
    """Start at `offset` if the file is still the `known` version, and otherwise at 0."""
    rest = _request_rest(url, offset, known) if offset and known.stamp else None
    with _translated(url):
        response = rest or _request(url, {})
    with response:
        if response.status and response.status not in _WITH_THE_FILE:
            raise InputError(
                f"{url}: the server answered {response.status} {response.reason} and sent no "
                "file. Try again later, or download it with a browser."
            )
        start = offset if response is rest and response.status == 206 else 0
        yield Transfer(_version(response), start, _chunks(response, url), _total(response))


def read_json(url: str, retries: int) -> Any:
    """The decoded answer of a web service; None if it is empty."""
    return json.loads(read_text(url, retries, "application/json") or "null", strict=False)


def read_text(url: str, retries: int, accept: str = "*/*") -> str:
    """Services do not keep to the encoding that they state: MassIVE's JSON is Latin-1."""
    content = _read(url, retries, accept, HTTPResponse.read)
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def read_total(url: str, retries: int) -> int | None:
    """How many results a paged search has in all."""
    return _read(url, retries, "*/*", _total)


def list_files(folder: str, retries: int, below: str = "") -> list[RemoteFile]:
    """The files in and below a folder, from the links on a file server's own pages."""
    files, url = [], f"{folder.rstrip('/')}/{quote(below)}"
    links = re.findall(r'href="([^"]*)"', read_text(url, retries), re.IGNORECASE)
    for link in sorted({urljoin(url, unescape(link)) for link in links}):
        name = unquote(link).removeprefix(unquote(url))
        # The other links lead upwards or elsewhere, or sort the page.
        if "?" in link or "#" in link or not re.fullmatch("[^/]+/?", name):
            continue
        if not name.endswith("/"):
            files.append(RemoteFile(below + name, link))
        elif below.count("/") < MAX_FOLDER_DEPTH:
            files += list_files(folder, retries, below + name)
    return files


def _read(url: str, retries: int, accept: str, take: Callable[[HTTPResponse], Result]) -> Result:
    def attempt() -> Result:
        with _translated(url), _request(url, {"Accept": accept}) as response:
            return take(response)

    scheme_of(url)
    return with_retries(attempt, url, retries)


def _total(response: HTTPResponse) -> int | None:
    total = response.headers.get("X-Total-Results", "").strip()
    return int(total) if total.isdecimal() else None


def _request(url: str, headers: dict[str, str]) -> HTTPResponse:
    # Pasted addresses hold spaces and accents, which a request line may not.
    request = Request(quote(url, safe=punctuation), headers={"User-Agent": "protid", **headers})
    return build_opener().open(request, timeout=TIMEOUT_SECONDS)


def _request_rest(url: str, offset: int, known: Version) -> HTTPResponse | None:
    """The rest of the known version, or a whole file; None if the answer is neither."""
    with _translated(url):
        try:
            response = _request(url, {"Range": f"bytes={offset}-", "If-Range": known.stamp})
        except HTTPError as error:
            if error.code != 416:  # the file now ends before the offset
                raise
            error.close()
            return None
    # Some servers ignore If-Range and send the tail of a changed file.
    fits = response.headers.get("Content-Range", "").startswith(f"bytes {offset}-")
    if response.status == 206 and not (fits and _version(response) == known):
        response.close()
        return None
    return response


def _version(response: HTTPResponse) -> Version:
    headers = response.headers
    size_header = "Content-Range" if response.status == 206 else "Content-Length"
    size = re.search(r"\d+$", headers.get(size_header, "").strip())
    etag = headers.get("ETag", "")
    # A weak ETag does not promise the same bytes.
    stamp = etag if etag and not etag.startswith("W/") else headers.get("Last-Modified", "")
    return Version(int(size[0]) if size else None, stamp)


def _chunks(response: HTTPResponse, url: str) -> Iterator[bytes]:
    with _translated(url):
        while chunk := response.read1(CHUNK_BYTES):
            yield chunk


@contextmanager
def _translated(url: str) -> Iterator[None]:
    """Sort failures into those worth another attempt and those that the user must cure."""
    try:
        yield
    except HTTPError as error:
        error.close()
        answer = f"the server answered {error.code} {error.reason}".splitlines()[0]
        if error.code >= 500 or error.code in (408, 429):
            raise TransientError(answer) from error
        kind = NotFoundError if error.code in (404, 410) else InputError
        raise kind(
            f"{url}: {answer}. Check the accession or address, and that the data are public."
        ) from error
    except (OSError, HTTPException) as error:
        reason = getattr(error, "reason", None) or error
        if isinstance(reason, ssl.SSLCertVerificationError):
            raise InputError(
                f"{url}: its certificate is not trusted ({reason.verify_message}). Check your "
                "clock, or point SSL_CERT_FILE to the certificates that your network uses."
            ) from error
        raise TransientError(str(reason)) from error
    except ValueError as error:
        raise InputError(f"{url}: leads to an unusable address ({error}). Check it.") from error
