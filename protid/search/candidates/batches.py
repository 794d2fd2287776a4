"""Cut a file's spectra into batches of similar mass, and work on them in threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from protid.basics.ragged import owners_of
from protid.digest.peptides import sum_over_letters
from protid.digest.space import SearchSpace
from protid.digest.table import PeptideTable
from protid.search.candidates.pairs import Batch, qualify
from protid.search.candidates.precursors import PrecursorRules, Precursors, mass_windows
from protid.spectra.deisotope import peaks_of
from protid.spectra.model import Spectra
from protid.stats.grid import MassGrid

MAX_PAIRS = 250_000  # keeps a batch's arrays within the processor's cache

Result = TypeVar("Result")


@dataclass(frozen=True)
class Batcher:
    """No result depends on how spectra fall into batches, so none depends on threads or memory."""

    spectra: Spectra
    precursors: Precursors
    fold: np.ndarray
    space: SearchSpace
    rules: PrecursorRules
    grid: MassGrid
    decoy_seed: int | None  # None for no decoys
    threads: int
    max_spectra: int

    def map(self, work: Callable[[Batch], Result], chosen: np.ndarray) -> Iterator[Result]:
        """Apply `work` to the chosen spectra, in batches that each lie within one fold."""
        spectra, precursors, fold = self.spectra, self.precursors, self.fold
        chosen = chosen[np.diff(precursors.start)[chosen] > 0]
        mass_da = precursors.mass_da
        chosen = chosen[np.argsort(mass_da[precursors.start[chosen]], kind="stable")]
        windows = mass_windows(precursors.of(chosen), self.rules)
        size = int(np.clip(len(chosen) // (4 * self.threads), 8, self.max_spectra))

        def run(table: PeptideTable, members: np.ndarray) -> Result:
            own = precursors.of(members)
            peptides, pairs = qualify(table, own, mass_windows(own, self.rules))
            letters = [peptides.letters]
            if self.decoy_seed is not None:
                letters.append(self.space.digestion.shuffle(peptides, self.decoy_seed))
            batch = Batch(
                members,
                spectra.activation[members],
                spectra.rt_seconds[members],
                peaks_of(spectra, members),
                own,
                peptides,
                np.stack(letters),
                sum_over_letters(peptides.letters, peptides.start, self.grid.letter_cells),
                pairs,
            )
            return work(batch)

        with ThreadPoolExecutor(self.threads) as pool:
            for first, last, table in self.space.tables(
                windows.low_da, windows.high_da, windows.start
            ):
                low, high = table.rows_within(windows.low_da, windows.high_da)
                rows = np.bincount(owners_of(windows.start), high - low)[first:last]
                members = chosen[first:last]
                groups = [
                    group
                    for own in (fold[members] == value for value in np.unique(fold[members]))
                    for group in _split(members[own], rows[own], size)
                ]
                # The heaviest take longest, and must not be left to one thread at the end.
                groups.sort(key=lambda group: -mass_da[precursors.start[group[0]]])
                yield from pool.map(run, [table] * len(groups), groups)
                del table  # or two slices would be in memory at once


def _split(members: np.ndarray, rows: np.ndarray, size: int) -> list[np.ndarray]:
    load = np.cumsum(np.maximum(rows / MAX_PAIRS, 1 / size)).astype(int)
    return np.split(members, np.flatnonzero(np.diff(load)) + 1)
