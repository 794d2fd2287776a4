"""Run work on the workers of a Dask cluster."""

import logging
import pickle
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa

from protid import __version__
from protid.basics.errors import InputError
from protid.basics.machine import default_memory_bytes
from protid.basics.progress import Progress
from protid.pipeline.config import Config
from protid.pipeline.engine import Engine
from protid.pipeline.ledger import Ledger
from protid.pipeline.reading import read_now
from protid.pipeline.settings import read_database
from protid.store.checkpoints import search_key

SCHEDULER_WAIT_SECONDS = 15
_DIED = "every worker that took it died. Give the workers more memory, or lower max_memory."
_INSTALL = f"Install protid {__version__} in the Python that runs `dask worker`."


def search_on_cluster(ledger: Ledger) -> None:
    """Workers send their matches back, so only this process writes to the output folder."""
    config, progress = ledger.config, ledger.progress
    jobs = [(file.path, config, ledger.key) for file in ledger.waiting]
    with progress.stage("search"):
        outcomes = _outcomes(config, progress, _search_on_worker, jobs, all_at_once=True)
        with closing(outcomes):
            for number, outcome in outcomes:
                file = ledger.waiting[number]
                if isinstance(outcome, _Died):
                    ledger.fail(file, InputError(f"{file.path}: {_DIED}"))
                elif isinstance(outcome, InputError):
                    ledger.fail(file, outcome)
                else:
                    ledger.store(file, *outcome)


def on_cluster(
    config: Config, progress: Progress, function: Callable[..., Any], jobs: Iterable[tuple]
) -> Iterator[tuple[int, Any]]:
    """Yield each job's number and function(*job), as they finish. `jobs` is read as needed."""
    with closing(_outcomes(config, progress, function, jobs, all_at_once=False)) as outcomes:
        for number, outcome in outcomes:
            if isinstance(outcome, _Died):
                raise InputError(f"{config.scheduler}: a task failed, since {_DIED}")
            yield number, outcome


class _Died:
    """The outcome of a job that kills its workers."""


@dataclass(frozen=True)
class _Call:
    """Unpickling this makes the call.

    Dask thus handles only bytes, so the scheduler needs no protid, and a worker without it fails
    the task like any other.
    """

    function: Callable[..., Any]
    arguments: tuple

    def __reduce__(self) -> tuple[Callable[..., Any], tuple]:
        return _call_on_worker, (__version__, pickle.dumps((self.function, self.arguments)))


def _call_on_worker(version: str, pickled: bytes) -> Any:
    if version != __version__:
        raise InputError(f"a Dask worker has protid {__version__}. Install {version} for it.")
    function, arguments = pickle.loads(pickled)
    return function(*arguments)


def _outcomes(
    config: Config,
    progress: Progress,
    function: Callable[..., Any],
    jobs: Iterable[tuple],
    all_at_once: bool,
) -> Generator[tuple[int, Any], None, None]:
    with _client(config.scheduler) as client:
        from distributed import KilledWorker, as_completed

        waiting = enumerate(jobs)
        numbers: dict[Any, int] = {}
        finished = as_completed(loop=client.loop)

        def submit() -> None:
            room = None
            if not all_at_once:
                room = max(2 * max(sum(client.nthreads().values()), 1) - len(numbers), 0)
            for number, job in islice(waiting, room):
                task = client.submit(pickle.loads, pickle.dumps(_Call(function, job)), pure=False)
                numbers[task] = number
                finished.add(task)

        with _faults_explained(client, config.scheduler):
            if not client.nthreads():
                progress.say(f"Waiting for a worker to join {config.scheduler}.")
            submit()
            for task in finished:
                try:
                    outcome = task.result()
                except KilledWorker:
                    outcome = _Died()
                task.release()
                yield numbers.pop(task), outcome
                submit()


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "'scheduler' needs Dask. In protid's folder, run: pip install \".[dask]\""
        ) from None
    try:
        client = Client(address, timeout=SCHEDULER_WAIT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers. Start one with `dask scheduler`, or check the "
            "address."
        ) from error
    log = logging.getLogger("distributed.client")  # it tells of a lost scheduler by tracebacks
    was_disabled, log.disabled = log.disabled, True
    try:
        with client:
            yield client
    finally:
        log.disabled = was_disabled


@contextmanager
def _faults_explained(client: Any, address: str | None) -> Iterator[None]:
    from distributed.comm import CommClosedError

    try:
        yield
    except ImportError as error:
        raise InputError(f"{address}: a worker cannot load protid ({error}). {_INSTALL}") from None
    except Exception as error:
        # Dask reports a lost scheduler in several ways, depending on what it was doing.
        lost = isinstance(error, CancelledError | CommClosedError) or client.status != "running"
        if not lost or isinstance(error, InputError):
            raise
        raise InputError(
            f"{address}: the Dask scheduler stopped or cancelled the work. Finished files are "
            "kept: start the scheduler again, and run the same command to resume."
        ) from error


_worker_engines: dict[str, Engine] = {}
_worker_lock = threading.Lock()


def _search_on_worker(
    path: Path, config: Config, key: str
) -> tuple[pa.Table, dict[str, Any]] | InputError:
    with _worker_lock:
        if key not in _worker_engines:
            proteins = read_database(config)
            if search_key(config.as_json(), proteins) != key:
                raise InputError(
                    f"{config.database[0]}: a worker sees another database there. Give every "
                    "worker the same files, at the same paths."
                )
            _worker_engines.clear()
            _worker_engines[key] = Engine(_for_this_worker(config), proteins)
        engine = _worker_engines[key]
    spectra = read_now(path, config)
    return (
        spectra
        if isinstance(spectra, InputError)
        else engine.finish(engine.search(spectra, engine.learn(spectra)))
    )


def _for_this_worker(config: Config) -> Config:
    """A worker shares its node with others, and runs one file on each of its threads."""
    from distributed import get_worker

    memory_bytes = default_memory_bytes(get_worker().memory_manager.memory_limit)
    return config.model_copy(
        update={
            "threads": config.threads or 1,
            "max_memory": config.max_memory or f"{memory_bytes // 10**6} MB",
        }
    )
