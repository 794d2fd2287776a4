"""Each run's measurements, stored under a key of all that they depend on."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from protid import __version__
from protid.basics.atomic import atomic_path
from protid.basics.errors import InputError
from protid.quantify.measured import Measure
from protid.quantify.scans import THINNED, run_scans
from protid.store.checkpoints import content_key
from protid.store.searched_file import SearchedFile

FOLDER = "quantities"
# Runs `measure_file` on each job's arguments, and yields the jobs' numbers and results.
Execute = Callable[[Iterable[tuple]], Iterable[tuple[int, pd.DataFrame]]]


def content_of(file: SearchedFile) -> str:
    """The `content_key` of the spectra that were searched."""
    return file.checkpoint.name.partition("-")[0]


def measure_file(
    measure: Measure,
    request: pd.DataFrame,
    file: SearchedFile,
    reporters: bool,
    set_aside: Path | None = None,
    threads: int = 1,
    spare_bytes: int = 0,
) -> pd.DataFrame:
    if not (set_aside and set_aside.exists()):
        if not file.path.exists():
            raise InputError(f"{file.path}: is gone. Give the place of the spectra with --spectra.")
        if content_key(file.path) != content_of(file):
            raise InputError(
                f"{file.path}: is not the file that was searched, or has changed since. Give that "
                "file with --spectra, or search again."
            )
    return measure(
        run_scans(file.path, reporters, set_aside, threads, spare_bytes), request, threads
    )


def measure_runs(
    measure: Measure,
    requests: Iterable[pd.DataFrame],
    files: Sequence[SearchedFile],
    output: Path,
    execute: Execute,
) -> list[Callable[[], pd.DataFrame]]:
    """Measure the runs whose answer is not stored, and forget the answers to other requests."""
    paths: list[Path] = []
    waiting: list[Path] = []

    def jobs() -> Iterator[tuple]:
        for file, request in zip(files, requests, strict=True):
            paths.append(output / FOLDER / f"{content_of(file)}-{_key(request)}.parquet")
            if not _is_stored(paths[-1]):
                waiting.append(paths[-1])
                yield measure, request, file

    for number, answer in execute(jobs()):
        with atomic_path(waiting[number]) as scratch:
            answer.to_parquet(scratch, index=False, write_page_checksum=True)
    with suppress(OSError):
        for pattern in (f"{'[0-9a-f]' * 24}-*.parquet", ".*.partial"):
            for outdated in set((output / FOLDER).glob(pattern)) - set(paths):
                outdated.unlink()
    return [partial(pd.read_parquet, path, use_threads=False) for path in paths]


def _key(request: pd.DataFrame) -> str:
    digest = hashlib.sha256(repr((__version__, list(request), request.attrs)).encode())
    digest.update(pd.util.hash_pandas_object(request).to_numpy().tobytes())
    return digest.hexdigest()[:16]


def _is_stored(path: Path) -> bool:
    """An answer from thinned scans is not kept to, since there may be more memory now."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as stored:
            stored.read(use_threads=False)  # one that is damaged is measured again
            notes = stored.metadata.metadata or {}
    except (OSError, ValueError):
        return False
    return not any(THINNED.encode() in note for note in notes.values())
