"""Which of a run's files are stored, which are waiting, and which have failed."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from protid.basics.errors import InputError
from protid.basics.progress import Progress
from protid.digest.alphabet import describe_forms
from protid.digest.proteins import Proteins
from protid.pipeline.config import Config
from protid.pipeline.inputs import SpectrumFile, spectrum_files, unsearched_subfolders
from protid.pipeline.settings import alphabet_of
from protid.report.exports import check_formats
from protid.report.repeated_runs import repeated_runs
from protid.report.settings_advice import settings_advice
from protid.spectra.read import check_spectrum_file
from protid.store import checkpoints
from protid.store.searched_file import SearchedFile

if TYPE_CHECKING:
    from protid.pipeline.engine import Engine, Scored


class Ledger:
    def __init__(self, config: Config, progress: Progress) -> None:
        """Shows the mistakes that can be seen before the long work."""
        self.config, self.progress = config, progress
        self._failed: dict[SpectrumFile, str] = {}
        self._stored = 0
        self._files = spectrum_files(config)
        for file in self._files:
            try:
                check_spectrum_file(file.path)
            except InputError as error:
                self.fail(file, error)
        check_formats(config.exports, config.as_json())
        for line in describe_forms(alphabet_of(config)):
            progress.say(line)
        self.warnings = unsearched_subfolders(config, self._files)
        self._warn(settings_advice(config.as_json()) + self.warnings)

    def _warn(self, warnings: list[str]) -> None:
        """While there is time to stop. The summary has these too."""
        for warning in warnings:
            self.progress.say(f"Note: {warning}")

    def find_stored(self, proteins: Proteins) -> None:
        """Set the search's `key`, and `waiting` to the files that have no checkpoint under it."""
        files = [file for file in self._files if file not in self._failed]
        with self.progress.stage("read"), ThreadPoolExecutor(2) as pool:
            contents = pool.map(checkpoints.content_key, [file.path for file in files])
            self.key = checkpoints.search_key(self.config.as_json(), proteins)
            self._checkpoints: dict[SpectrumFile, Path] = {
                file: checkpoints.checkpoint_path(self.config.output, content, self.key)
                for file, content in zip(files, contents, strict=True)
            }
        evidence = [{"name": x.name, "evidence": self._checkpoints[x].name} for x in files]
        self._warn(repeated_runs(evidence))
        self.waiting = [x for x in files if not checkpoints.is_stored(self._checkpoints[x])]
        if reused := len(files) - len(self.waiting):
            self.progress.say(
                f"Reusing the stored matches of {reused} unchanged file(s); "
                f"{len(self.waiting) or 'nothing'} to search."
            )

    @contextmanager
    def storing(self, engine: "Engine") -> Iterator[Callable[[SpectrumFile, "Scored"], None]]:
        """Finish each file beside the next one's search, since finishing mostly uses one core."""
        beside = engine.searcher.threads > 1 and not engine.searcher.space.is_sliced
        pending: list[Future[None]] = []

        def store(file: SpectrumFile, scored: "Scored") -> None:
            self.store(file, *engine.finish(scored))

        def start(file: SpectrumFile, scored: "Scored") -> None:
            if pending:
                pending.pop().result()
            pending.append(pool.submit(store, file, scored))

        with ThreadPoolExecutor(1) as pool:
            yield start if beside else store
        if pending:
            pending.pop().result()

    def store(self, file: SpectrumFile, matches: pa.Table, account: dict[str, Any]) -> None:
        account = account | {"file_bytes": checkpoints.content_bytes(file.path)}
        with self.progress.stage("store"):
            checkpoints.store(self._checkpoints[file], matches, account)
        self._stored += 1
        self.progress.say(
            f"[{self._stored}/{len(self.waiting)}] {file.name}: searched "
            f"{account['spectra']['searched']:,} spectra, at {account['precursor_tolerance']} for "
            f"precursors and {account['fragment_tolerance']} for fragments."
        )

    def fail(self, file: SpectrumFile, error: InputError) -> None:
        self._failed[file] = str(error)
        if not self.config.keep_going or len(self._failed) == len(self._files):
            raise InputError(next(iter(self._failed.values()))) from None

    def searched(self) -> list[SearchedFile]:
        return [
            SearchedFile(file.name, file.path, file.sample, path, checkpoints.read_account(path))
            for file, path in self._checkpoints.items()
            if file not in self._failed
        ]

    def failures(self) -> list[dict[str, str]]:
        failed = [file for file in self._files if file in self._failed]
        return [{"name": x.name, "path": str(x.path), "error": self._failed[x]} for x in failed]
