"""Each file's matches, stored as Parquet under a key of all that they depend on."""

import hashlib
import json
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from protid import __version__
from protid.basics.atomic import atomic_path
from protid.basics.errors import InputError
from protid.digest.proteins import Proteins

FORMAT_VERSION = 2
FOLDER = "evidence"
SEARCH_SETTINGS = {
    "precursor_tolerance",
    "fragment_tolerance",
    "isotope_errors",
    "charges",
    "override_charges",
    "digest",
    "modifications",
    "score",
    "statistics",
    "method",
    "second_precursors",
    "decoy_seed",
    "mass_shifts",
}
_METADATA = b"protid"


def search_key(config: dict[str, Any], proteins: Proteins) -> str:
    """A hash of the version, the search settings and the database's sequences."""
    settings = {key: config[key] for key in SEARCH_SETTINGS}
    digest = hashlib.sha256(json.dumps([__version__, settings], sort_keys=True).encode())
    digest.update(proteins.residues.data)
    return digest.hexdigest()[:16]


def content_key(path: Path) -> str:
    """A hash of a file's bytes, or of the files in a vendor's folder."""
    digest = hashlib.sha256()
    try:
        for part in _parts(path):
            with part.open("rb") as stream:
                hashlib.file_digest(stream, lambda: digest)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the file.") from error
    return digest.hexdigest()[:24]


def content_bytes(path: Path) -> int | None:
    """Shows most changes far sooner than `content_key` does. None if the file is not there."""
    try:
        return sum(part.stat().st_size for part in _parts(path))
    except OSError:
        return None


def _parts(path: Path) -> list[Path]:
    return sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]


def checkpoint_path(output: Path, content: str, search: str) -> Path:
    return output / FOLDER / f"{content}-{search}.parquet"


def store(path: Path, table: pa.Table, account: dict[str, Any]) -> None:
    metadata = json.dumps({"format_version": FORMAT_VERSION, "account": account})
    repetitive = ["activation", "title", "charge", "precursor", "rank", "isotope_error"]
    with atomic_path(path) as scratch:
        pq.write_table(
            table.replace_schema_metadata({_METADATA: metadata}),
            scratch,
            use_dictionary=repetitive,
            write_statistics=False,
            write_page_checksum=True,
        )


def read_account(path: Path) -> dict[str, Any]:
    """What the search of the file recorded for the summary."""
    try:
        stored = json.loads(pq.read_schema(path).metadata[_METADATA])
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path}: is missing or damaged. Run the search again.") from error
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: was written by a newer protid. Upgrade protid.")
    return stored["account"]


def is_stored(path: Path) -> bool:
    try:
        read_account(path)
    except InputError:
        return False
    return True
