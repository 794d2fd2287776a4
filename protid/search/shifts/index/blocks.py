"""The database in blocks of similar mass, each with an index of its unshifted fragments.

Blocks are built when they are needed and kept while memory allows, so any database can be searched.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from protid.basics.ahead import submitted_ahead
from protid.basics.jit import kernel
from protid.digest.alphabet import TICKS_PER_DA
from protid.digest.cleave import BIN_TICKS
from protid.digest.peptides import Peptides, mix
from protid.digest.space import SearchSpace
from protid.digest.table import PeptideTable
from protid.search.searcher import Searcher
from protid.search.shifts.sites import peptide_weights
from protid.stats.grid import MassGrid

BLOCK_FORMS = 2**16  # so that an entry of the index takes two bytes
BIN_DA = 0.008
HEAVIEST_FRAGMENT_DA = 4000  # a short shifted y ion is found only by its long complement
SHORTEST_FRAGMENT = 3  # residues; shorter ones are shared by too many peptides to pick any out
MASS_STEPS = 2**16
MOST_AHEAD = 6  # blocks that are made ready before their turn, at most one for each thread


class FragmentIndex(NamedTuple):
    """peptide[start[k]:start[k + 1]] have a fragment with k = side × bins + (its cells >> bits)."""

    start: np.ndarray
    peptide: np.ndarray
    bins: int
    bits: int


class Block(NamedTuple):
    peptides: Peptides
    letters: np.ndarray  # [TARGET or DECOY, ·]
    indices: tuple[FragmentIndex, FragmentIndex]  # likewise
    weight: np.ndarray  # [null_number, peptide]
    form_hash: np.ndarray  # breaks ties, so that the order of the database does not
    first_at: np.ndarray  # the first peptide at or above each step of mass, from the lightest on
    steps_per_da: float


class Blocks:
    def __init__(
        self, searcher: Searcher, space: SearchSpace, spare_bytes: int, with_decoys: bool
    ) -> None:
        self._with_decoys = with_decoys
        self._searcher, self._space, self._spare_bytes = searcher, space, spare_bytes
        self._kept: dict[tuple[float, int], tuple[list[Block], int]] = {}
        forms = np.cumsum(space.forms_per_bin)
        counts = np.append(np.arange(0, forms[-1], 0.95 * BLOCK_FORMS), forms[-1] - 1)
        bins = np.searchsorted(forms, counts, "right") + (np.arange(len(counts)) > 0)
        self._edges_da = (np.unique(bins) * BIN_TICKS - 0.5) / TICKS_PER_DA

    def within(
        self, low_da: float, high_da: float, grid: MassGrid, pool: Executor
    ) -> Iterator[Block]:
        """The blocks that hold those masses, lightest first. There is always one."""
        edges_da, ahead = self._edges_da, min(self._searcher.threads, MOST_AHEAD)
        if any(step_da != grid.step_da for step_da, _ in list(self._kept)):
            self._kept = {}
        numbers = np.flatnonzero((edges_da[1:] >= low_da) & (edges_da[:-1] <= high_da))
        numbers = numbers if len(numbers) else np.zeros(1, dtype=np.int64)

        def blocks_at(table: PeptideTable, number: int) -> list[Block]:
            if kept := self._kept.get((grid.step_da, number)):
                return kept[0]
            blocks = self._build(table, edges_da[number], edges_da[number + 1], grid)
            size = _bytes_of(blocks)
            if size + sum(size for _, size in list(self._kept.values())) < self._spare_bytes:
                self._kept[grid.step_da, number] = blocks, size
            return blocks

        each = np.arange(len(numbers) + 1)
        for first, last, table in self._space.tables(
            edges_da[numbers], edges_da[numbers + 1], each
        ):
            own = numbers[first:last]
            for blocks in submitted_ahead(partial(blocks_at, table), own, pool, ahead):
                yield from blocks
            del table

    def _build(
        self, table: PeptideTable, low_da: float, high_da: float, grid: MassGrid
    ) -> list[Block]:
        """One block, unless very many forms weigh the same."""
        every = table.peptides(np.array([low_da]), np.array([high_da]))
        decoys = every.letters
        if self._with_decoys:
            decoys = self._space.digestion.shuffle(every, self._searcher.decoy_seed)
        first, end = np.searchsorted(every.mass_da, [low_da, high_da])
        blocks = []
        for at in range(first, end, BLOCK_FORMS):
            last = min(at + BLOCK_FORMS, end)
            own = slice(every.start[at], every.start[last])
            letters = np.stack([every.letters[own], decoys[own]])
            peptides = Peptides(*(column[at:last] for column in every))._replace(
                start=every.start[at : last + 1] - own.start, letters=letters[0]
            )
            blocks.append(self._block(peptides, letters, grid))
        return blocks

    def _block(self, peptides: Peptides, letters: np.ndarray, grid: MassGrid) -> Block:
        mass_da, cells = peptides.mass_da, grid.letter_cells
        bits = max(round(np.log2(BIN_DA / grid.step_da)), 0)
        bins = int(min(mass_da[-1], HEAVIEST_FRAGMENT_DA) / grid.step_da) >> bits
        indices = [
            _index(own, peptides.start, cells, bins, bits)
            for own in letters[: 1 + self._with_decoys]
        ]
        steps_per_da = MASS_STEPS / (mass_da[-1] - mass_da[0] + 0.01)
        step = ((mass_da - mass_da[0]) * steps_per_da).astype(np.int64)
        first_at = np.cumsum(np.bincount(step + 1, minlength=MASS_STEPS + 1), dtype=np.int32)
        form_hash = _hash_forms(peptides, cells)
        return Block(
            peptides,
            letters,
            (indices[0], indices[-1]),
            peptide_weights(self._searcher, peptides).astype(np.float32),
            form_hash,
            first_at,
            steps_per_da,
        )


def _bytes_of(value: object) -> int:
    if isinstance(value, tuple | list):
        return sum(map(_bytes_of, value))
    return value.nbytes if isinstance(value, np.ndarray) else 0


@kernel
def _hash_forms(peptides: Peptides, letter_cells: np.ndarray) -> np.ndarray:
    hashes = np.empty(len(peptides.mass_da), dtype=np.int64)
    for peptide in range(len(hashes)):
        value = peptides.sequence_hash[peptide]
        for at in range(np.uint64(peptides.start[peptide]), np.uint64(peptides.start[peptide + 1])):
            value = value * np.uint64(31) + np.uint64(letter_cells[peptides.letters[at]])
        hashes[peptide] = mix(value) >> np.uint64(1)
    return hashes


@kernel
def _index(
    letters: np.ndarray, start: np.ndarray, letter_cells: np.ndarray, bins: int, bits: int
) -> FragmentIndex:
    """A counting sort of the prefixes and suffixes."""
    keys, key_start = np.empty(2 * len(letters), dtype=np.uint32), np.zeros_like(start)
    count = 0
    for peptide in range(len(start) - 1):
        first, last = start[peptide], start[peptide + 1] - 1
        for side in range(2):
            at, step = (last, -1) if side else (first, 1)
            cells = 0
            for residues in range(last - first - 1):
                cells += letter_cells[letters[np.uint64(at + step * residues)]]
                keys[np.uint64(count)] = side * bins + (cells >> bits)
                count += (residues >= SHORTEST_FRAGMENT) & (cells >> bits < bins)
        key_start[peptide + 1] = count
    place = np.zeros(2 * bins + 2, dtype=np.uint32)
    for key in keys[:count]:
        place[key + np.uint64(2)] += 1
    for key in range(2, len(place)):
        place[key] += place[key - 1]
    entries = np.empty(count, dtype=np.uint16)
    for peptide in range(len(start) - 1):
        for at in range(np.uint64(key_start[peptide]), np.uint64(key_start[peptide + 1])):
            after = keys[at] + np.uint64(1)
            entries[place[after]] = peptide
            place[after] += 1
    return FragmentIndex(place, entries, bins, bits)
