"""Where each public repository keeps the files of an accession."""

import logging
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from posixpath import commonpath, dirname, relpath
from typing import Any
from urllib.parse import quote, unquote

from protid.basics.errors import InputError
from protid.fetch import ftp, web
from protid.fetch.address import scheme_of
from protid.fetch.model import RemoteFile
from protid.fetch.retry import NotFoundError, with_retries
from protid.fetch.verify import is_checksum

# Services move, so an environment variable of the same name overrides each address.
BASE_URLS = {
    "PROTID_PEPTIDEATLAS_URL": "ftp://ftp.peptideatlas.org/pub/PeptideAtlas/Repository",
    "PROTID_PRIDE_URL": "https://www.ebi.ac.uk/pride/ws/archive/v3",
    "PROTID_PRIDE_FILES_URL": "https://ftp.pride.ebi.ac.uk",
    "PROTID_PROTEOMEXCHANGE_URL": "https://proteomecentral.proteomexchange.org",
    "PROTID_MASSIVE_URL": "https://massive.ucsd.edu/ProteoSAFe/proxi/v0.1",
    "PROTID_MASSIVE_FILES_URL": "ftp://massive-ftp.ucsd.edu",
    "PROTID_IPROX_URL": "https://www.iprox.cn/proxi",
    "PROTID_UNIPROT_URL": "https://rest.uniprot.org",
}

# Terms of the PSI-MS vocabulary.
_MASSIVE_ACCESSION = "MS:1002487"
_IPROX_ACCESSION = "MS:1002836"
_FTP_FOLDER = "MS:1002852"

logger = logging.getLogger(__name__)


def url_files(url: str, retries: int) -> list[RemoteFile]:
    """One file, or the files in and below an FTP folder."""
    if scheme_of(url) == "ftp":
        return with_retries(lambda: ftp.list_files(url), url, retries)
    path = re.split("[?#]", url)[0].partition("://")[2].partition("/")[2]
    name = re.sub(r"(files/[^/]+)/content$", r"\1", path).rpartition("/")[2]  # Zenodo's ending
    if not name:
        raise InputError(
            f"{url}: names no file, and only FTP folders can be listed. Give a file's address."
        )
    return [RemoteFile(unquote(name), url)]


def peptideatlas_files(accession: str, retries: int) -> list[RemoteFile]:
    """A sample's folder, of which only the newest archive of spectra is fetched by default."""
    files = url_files(f"{_base('PROTID_PEPTIDEATLAS_URL')}/{accession}/", retries)
    spectra = re.compile(rf"{accession}_mzX?ML_\d{{12}}\.tar\.gz")
    newest = max(
        (file.name for file in files if spectra.fullmatch(file.name)),
        key=lambda name: name.rpartition("_")[2],
        default=None,
    )
    return [replace(file, default=file.name == newest) for file in files]


def proteomexchange_files(accession: str, retries: int) -> list[RemoteFile]:
    """PRIDE holds most projects and alone gives checksums, so it is asked first."""
    with suppress(NotFoundError):
        if files := _pride_files(accession, retries):
            return files
    query = f"cgi/GetDataset?ID={accession}&outputMode=JSON&test=no"
    with _answer("PROTID_PROTEOMEXCHANGE_URL", query, retries) as project:
        massive = _term(project.get("identifiers"), _MASSIVE_ACCESSION)
        iprox = _term(project.get("identifiers"), _IPROX_ACCESSION)
        folder = _term(project.get("fullDatasetLinks"), _FTP_FOLDER)
        files = _announced_files(project)
    if massive:
        return massive_files(massive, retries)
    if folder.startswith("ftp://"):
        return url_files(folder, retries)
    if iprox and not files:
        with _answer("PROTID_IPROX_URL", f"datasets/{accession}", retries) as project:
            return _announced_files(project)
    return files


def massive_files(accession: str, retries: int) -> list[RemoteFile]:
    with _answer("PROTID_MASSIVE_URL", f"datasets/{accession}", retries) as project:
        folder = _term(project["datasetLink"], _FTP_FOLDER)
    if not folder:
        return []
    # Older records still name the former host.
    host = _base("PROTID_MASSIVE_FILES_URL")
    folder = re.sub(r"^ftp://massive(-ftp)?\.ucsd\.edu(?=/)", lambda _: host, folder)
    files = {file.name: file for file in url_files(folder, retries)}
    # The spectra that MassIVE converted itself lie on a volume of their own.
    with suppress(NotFoundError):
        for file in url_files(f"{host}/z01/{accession}/", retries):
            files.setdefault(file.name, file)
    return list(files.values())


def uniprot_files(accession: str, retries: int) -> list[RemoteFile]:
    """Selections from a proteome. Their addresses are known without asking."""
    base, stream = _base("PROTID_UNIPROT_URL"), "stream?format=fasta&compressed=true"
    url = f"{base}/uniprotkb/{stream}&query=(proteome:{accession})"
    archived = f"{base}/uniparc/proteome/{accession}/{stream}"
    return [
        RemoteFile(f"{accession}.fasta.gz", url),
        RemoteFile(f"{accession}_reviewed.fasta.gz", f"{url}+AND+(reviewed:true)", default=False),
        RemoteFile(f"{accession}_isoforms.fasta.gz", f"{url}&includeIsoform=true", default=False),
        RemoteFile(f"{accession}_uniparc.fasta.gz", archived, default=False),
    ]


def _announced_files(project: dict[str, Any]) -> list[RemoteFile]:
    """For repositories without an FTP folder. Names start from the folder that holds them all."""
    terms = project.get("datasetFiles") or project.get("dataFiles") or []
    urls = [url for term in terms if re.match("(https?|ftp)://", url := term["value"].strip())]
    paths = ["/" + unquote(url.partition("://")[2]) for url in urls]
    root = commonpath(map(dirname, paths)) if paths else ""
    return [RemoteFile(relpath(path, root), url) for path, url in zip(paths, urls, strict=True)]


def _pride_files(accession: str, retries: int) -> list[RemoteFile]:
    """PRIDE's list of files can lack some, so the project's folder is listed too."""
    with _answer("PROTID_PRIDE_URL", f"projects/{accession}/files/all", retries) as records:
        named = [file for record in records or [] if (file := _pride_file(record))]
    if not named:
        return []
    checked = _pride_checksums(accession, retries)
    inside = re.match(f".*/{accession}/", named[0].url)
    folder = inside[0] if inside else ""
    listed = _pride_folder(folder, checked, retries) if folder else {}
    files, uses = [], Counter(file.name for file in named)
    for file in named:
        path = unquote(file.url).removeprefix(unquote(folder)) if folder else file.name
        if path not in listed and file.name in listed:  # the list has it in the wrong folder
            path, file = file.name, replace(file, url=listed[file.name].url)
        if path not in listed and f"{path}.gz" in listed:  # it was packed after it was listed
            continue
        needs_folder = file.name in listed or (uses[file.name] > 1 and path in listed)
        files.append((path, replace(file, name=path) if needs_folder else file))
    files += [(path, listed[path]) for path in listed.keys() - dict(files).keys()]
    # The archive computes these itself, whereas the list's checksums are the submitter's.
    return [
        replace(file, checksum=checked[path][0], listed_bytes=checked[path][1])
        if path in checked
        else file
        for path, file in files
    ]


def _pride_folder(folder: str, checked: Iterable[str], retries: int) -> dict[str, RemoteFile]:
    try:
        listing = url_files if scheme_of(folder) == "ftp" else web.list_files
        if files := listing(folder, retries):
            return {file.name: file for file in files}
        reason = f"{folder}: lists no files."
    except InputError as error:
        reason = str(error)
    logger.warning("The project may have more files than these. %s", reason)
    return {name: RemoteFile(name, folder + quote(name)) for name in checked if "." in name[1:]}


def _pride_checksums(accession: str, retries: int) -> dict[str, tuple[str, int]]:
    """MD5 and size by name. Files in a subfolder all go by its name, and are left out."""
    try:
        text = web.read_text(f"{_base('PROTID_PRIDE_URL')}/files/checksum/{accession}", retries)
    except InputError as error:
        logger.warning("%s: some files can be checked only by their size. %s", accession, error)
        return {}
    rows = re.findall(r"^(.+)\t([0-9a-fA-F]{32})\t(\d+)\s*$", text, re.MULTILINE)
    uses = Counter(name for name, _, _ in set(rows))
    return {name: (checksum, int(size)) for name, checksum, size in rows if uses[name] == 1}


def _pride_file(record: dict[str, Any]) -> RemoteFile | None:
    places = {place["name"]: place["value"] for place in record["publicFileLocations"]}
    if not (url := places.get("FTP Protocol")):
        logger.warning("PRIDE's list has no address for %s", record["fileName"])
        return None
    # PRIDE serves the same tree over HTTPS, which passes more firewalls.
    if path := url.partition("ftp://ftp.pride.ebi.ac.uk/")[2]:
        url = f"{_base('PROTID_PRIDE_FILES_URL')}/{quote(unquote(path))}"
    checksum = (record.get("checksum") or "").strip()
    return RemoteFile(
        str(record["fileName"]),
        url,
        int(record.get("fileSizeBytes") or 0) or None,
        checksum if is_checksum(checksum) else "",
    )


def _base(variable: str) -> str:
    return (os.environ.get(variable) or BASE_URLS[variable]).rstrip("/")


def _term(terms: list[dict[str, str]] | None, accession: str) -> str:
    values = (term.get("value") for term in terms or [] if term.get("accession") == accession)
    return (next(values, None) or "").strip()


@contextmanager
def _answer(variable: str, query: str, retries: int) -> Iterator[Any]:
    """Yield a service's JSON, and blame the service if the block cannot make sense of it."""
    url = f"{_base(variable)}/{query}"
    try:
        yield web.read_json(url, retries)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{url}: the answer is not the expected list of files. If the service has moved, set "
            f"{variable}; otherwise fetch the FTP address shown on the project's web page."
        ) from error
