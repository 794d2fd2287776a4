"""Read the next spectrum files while one is searched.

mzML is read by kernels, in threads. Other formats are read mostly by Python, and in a thread that
would keep the searching threads waiting for the interpreter. So all but small runs of those are
read by a second process.
"""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from protid.basics.errors import InputError
from protid.pipeline.budget import budget_of
from protid.pipeline.config import AUTO, Config
from protid.pipeline.inputs import SpectrumFile
from protid.pipeline.ledger import Ledger
from protid.pipeline.settings import uses_second_precursors
from protid.search.tolerance import parse_tolerance
from protid.spectra import server
from protid.spectra.model import Spectra
from protid.spectra.read import format_of
from protid.spectra.scan import Listener

FILES_AHEAD = 2
MIN_ION_TRAP_TOLERANCE_DA = 0.2
MAX_THREADS = 8  # more would only wait for the disk, or for gzip
OWN_PROCESS_FROM_BYTES = 50 * 10**6  # less is read before a process has started


@contextmanager
def read_ahead(
    ledger: Ledger, listener_for: Callable[[SpectrumFile], Listener | None] = lambda _: None
) -> Iterator[Iterator[tuple[SpectrumFile, Spectra]]]:
    """Start on the waiting files at once, and yield those that can be read, in order.

    A listener may be sent to another process, so it must keep what it hears on disk.
    """
    config, files = ledger.config, ledger.waiting
    paths, threads = [file.path for file in files], budget_of(config).threads
    with closing(Reader(paths, uses_second_precursors(config), threads)) as reader:

        def ask(file: SpectrumFile) -> Future[Spectra | InputError]:
            return reader.ask(file.path, listener_for(file))

        asked = deque(map(ask, files[:FILES_AHEAD]))

        def runs() -> Iterator[tuple[SpectrumFile, Spectra]]:
            for number, file in enumerate(files):
                with ledger.progress.stage("read"):
                    spectra = asked.popleft().result()
                if isinstance(spectra, InputError):
                    ledger.fail(file, spectra)
                else:
                    yield file, _with_analyser_checked(spectra, config.fragment_tolerance)
                asked.extend(map(ask, files[number + FILES_AHEAD :][:1]))

        yield runs()


def read_now(path: Path, config: Config) -> Spectra | InputError:
    """As `read_ahead` gives one file, but in this thread."""
    spectra = server.read_or_fault(path, uses_second_precursors(config))
    if isinstance(spectra, InputError):
        return spectra
    return _with_analyser_checked(spectra, config.fragment_tolerance)


class Reader:
    """Reads the files that are asked for, in that order."""

    def __init__(self, paths: Sequence[Path], second_precursors: bool, threads: int = 1) -> None:
        self._second_precursors = second_precursors
        self._threads = min(threads, MAX_THREADS)
        side_by_side = all((found := format_of(path)) and found.one_core for path in paths)
        self._thread = ThreadPoolExecutor(min(FILES_AHEAD, threads) if side_by_side else 1)
        self._closed = False
        self._process = None
        # multiprocessing would run the caller's script again, unless that guards against it.
        with suppress(OSError):
            if sum(map(_bytes_for_python, paths)) >= OWN_PROCESS_FROM_BYTES:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", server.__name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                )

    def ask(self, path: Path, listener: Listener | None = None) -> Future[Spectra | InputError]:
        return self._thread.submit(
            self._read, path, self._second_precursors, listener, self._threads
        )

    def close(self) -> None:
        self._closed = True
        self._thread.shutdown(wait=False, cancel_futures=True)
        if self._process:
            with suppress(OSError), self._process:
                self._process.kill()

    def _read(self, *request: Any) -> Spectra | InputError:
        process = self._process
        if process and process.stdin and process.stdout:
            try:
                pickle.dump(request, process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                if self._closed:
                    raise
        # If the process has died, reading here either works or shows why.
        return server.read_or_fault(*request)


def _bytes_for_python(path: Path) -> int:
    found = format_of(path)
    if not (found and found.in_python):
        return 0
    return sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))


def _with_analyser_checked(spectra: Spectra, fragment_tolerance: str) -> Spectra:
    """Warn of ion trap spectra that one tolerance for the whole file cannot suit."""
    count = spectra.ion_trap_spectra
    if count and fragment_tolerance != AUTO:
        if parse_tolerance(fragment_tolerance).half_width_da(1000.0) >= MIN_ION_TRAP_TOLERANCE_DA:
            return spectra
    elif count in (0, spectra.ms2_count):
        return spectra
    warning = (
        f"{count:,} of {spectra.ms2_count:,} MS2 spectra are from the ion trap, and match only "
        "with a fragment_tolerance of about 0.5 Da"
    )
    return replace(spectra, warnings=[*spectra.warnings, warning])
