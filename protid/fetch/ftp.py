"""List folders and read files over FTP."""

import ftplib
import logging
import re
import socket
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from posixpath import basename, join
from urllib.parse import quote, unquote, urlsplit

from protid.basics.errors import InputError
from protid.fetch.address import shown
from protid.fetch.model import CHUNK_BYTES, TIMEOUT_SECONDS, RemoteFile, Transfer, Version
from protid.fetch.retry import NotFoundError, TransientError

# Latin-1 carries any byte unchanged, so a name in an unknown encoding can still be asked for.
_WIRE_ENCODING = "latin-1"
_EMPTY = re.compile("no files|no such|not f[io]u?nd|empty", re.IGNORECASE)

logger = logging.getLogger(__name__)


@contextmanager
def open_file(url: str, offset: int, known: Version) -> Iterator[Transfer]:
    """Start at `offset` if the file is still the `known` version, and otherwise at 0."""
    with closing(_connect(url)) as ftp:
        with _translated(url):
            version = _version(ftp, _path(url))
            resumes = offset and known.stamp and version == known and _can_resume(ftp)
        start = offset if resumes else 0
        yield Transfer(version, start, _chunks(ftp, url, start, version))


def list_files(url: str) -> list[RemoteFile]:
    """The file at `url`, or every file in and below the folder at `url`."""
    path = _path(url)
    with closing(_connect(url)) as ftp, _translated(url):
        if not _is_folder(ftp, path):
            size_bytes = _size(ftp, path)
            if size_bytes is None and not ftp.nlst(path):
                raise ftplib.error_perm("550 No such file or folder")
            return [RemoteFile(_readable(basename(path)), url, size_bytes)]
        return [
            RemoteFile(
                _readable(name), f"{url.rstrip('/')}/{quote(name, encoding=_WIRE_ENCODING)}", size
            )
            for name, size in _walk(ftp, path, "", set())
        ]


class _EncryptedFTP(ftplib.FTP_TLS):
    """Reuses the TLS session for data, as most servers that insist on TLS require."""

    def ntransfercmd(
        self, cmd: str, rest: int | str | None = None
    ) -> tuple[socket.socket, int | None]:
        data, size = ftplib.FTP.ntransfercmd(self, cmd, rest)
        assert isinstance(self.sock, ssl.SSLSocket)
        session = self.sock.session
        return self.context.wrap_socket(data, server_hostname=self.host, session=session), size


def _connect(url: str) -> ftplib.FTP:
    with _translated(url):
        try:
            return _log_in(ftplib.FTP(encoding=_WIRE_ENCODING), url)
        except ftplib.Error as error:
            if not re.search("TLS|SSL|encrypt|secure", str(error), re.IGNORECASE):
                raise
        return _log_in(_EncryptedFTP(encoding=_WIRE_ENCODING), url)


def _log_in(ftp: ftplib.FTP, url: str) -> ftplib.FTP:
    parts = urlsplit(url)
    try:
        ftp.connect(parts.hostname or "", parts.port or 21, TIMEOUT_SECONDS)
        ftp.login(_for_wire(parts.username or ""), _for_wire(parts.password or ""))
        if isinstance(ftp, ftplib.FTP_TLS):
            ftp.prot_p()
    except BaseException:
        ftp.close()
        raise
    return ftp


def _for_wire(text: str) -> str:
    return unquote(text.encode().decode(_WIRE_ENCODING), encoding=_WIRE_ENCODING)


def _path(url: str) -> str:
    # "#" and "?" are ordinary characters of an FTP file name.
    return "/" + _for_wire(url.partition("://")[2].partition("/")[2])


def _readable(name: str) -> str:
    try:
        return name.encode(_WIRE_ENCODING).decode()
    except UnicodeDecodeError:
        return name


def _walk(
    ftp: ftplib.FTP, root: str, below: str, visited: set[str]
) -> Iterator[tuple[str, int | None]]:
    folder = join(root, below)
    ftp.cwd(folder)
    # A link may lead back to a folder that is already listed.
    if (real_folder := ftp.pwd()) in visited:
        return
    visited.add(real_folder)
    for name, size_bytes in sorted(_entries(ftp).items()):
        if size_bytes is not None:
            yield below + name, size_bytes
        elif _is_folder(ftp, join(folder, name)):
            yield from _walk(ftp, root, f"{below}{name}/", visited)
        else:
            yield below + name, _size(ftp, join(folder, name))


def _entries(ftp: ftplib.FTP) -> dict[str, int | None]:
    """The current folder's names, each with a size if it is known to be a plain file."""
    entries: dict[str, int | None] = {}
    try:
        for name, facts in ftp.mlsd():
            kind, size = facts.get("type", "").lower(), facts.get("size", "")
            if kind not in ("cdir", "pdir"):
                entries[name] = int(size) if kind == "file" and size.isdecimal() else None
    except ftplib.error_perm:
        # Older servers give bare names only, and some call an empty folder an error.
        try:
            entries = dict.fromkeys(ftp.nlst())
        except ftplib.error_perm as error:
            if not _EMPTY.search(str(error)):
                logger.warning("The files in %s are left out: %s", _readable(ftp.pwd()), error)
    return {name: size for name, size in entries.items() if name not in ("", ".", "..")}


def _is_folder(ftp: ftplib.FTP, path: str) -> bool:
    with suppress(ftplib.error_perm):
        ftp.cwd(path)
        return True
    return False


def _can_resume(ftp: ftplib.FTP) -> bool:
    with suppress(ftplib.error_perm):
        ftp.sendcmd("REST 0")
        return True
    return False


def _size(ftp: ftplib.FTP, path: str) -> int | None:
    ftp.voidcmd("TYPE I")  # listings switch to text mode, in which sizes are wrong or refused
    with suppress(ftplib.error_perm):
        return ftp.size(path)
    return None


def _version(ftp: ftplib.FTP, path: str) -> Version:
    stamp = ""
    with suppress(ftplib.error_perm):
        stamp = ftp.sendcmd(f"MDTM {path}")[4:]
    return Version(_size(ftp, path), stamp)


def _chunks(ftp: ftplib.FTP, url: str, start: int, version: Version) -> Iterator[bytes]:
    with _translated(url):
        with ftp.transfercmd(f"RETR {_path(url)}", start or None) as data:
            while chunk := data.recv(CHUNK_BYTES):
                yield chunk
            if isinstance(data, ssl.SSLSocket):
                with suppress(OSError):
                    data.unwrap()
        ftp.voidresp()
        if _version(ftp, _path(url)) != version:
            raise TransientError("the file changed while it was read")


@contextmanager
def _translated(url: str) -> Iterator[None]:
    """Sort failures into those worth another attempt and those that the user must cure."""
    try:
        yield
    except ftplib.error_perm as error:
        kind = NotFoundError if str(error).startswith("550") else InputError
        raise kind(
            f"{shown(url)}: the server answered {str(error)!r}. Check the accession or address, "
            "and that the data are public."
        ) from error
    except (ftplib.Error, OSError, EOFError, ValueError) as error:
        raise TransientError(str(error) or "the connection was closed") from error
