"""The null model: all possible peptides, with independent residues at given frequencies."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from protid.jit import kernel
from protid.stats.grid import MassGrid


class Composition(NamedTuple):
    """Letter frequencies at each kind of position. Each sums to 1."""

    n_terminus: np.ndarray
    first: np.ndarray
    middle: np.ndarray
    last: np.ndarray
    c_terminus: np.ndarray


class Steps(NamedTuple):
    """The masses that one residue can add, in cells, and their chances."""

    cells: np.ndarray
    chance: np.ndarray


class Chances(NamedTuple):
    """Cumulative sums over cells, so that x[high + 1] - x[low] covers cells low to high."""

    prefix: np.ndarray  # U: a random peptide has a prefix of this mass
    link: np.ndarray  # a run of one or more middle residues has it
    suffix: np.ndarray  # V: a suffix has it
    whole: np.ndarray  # the whole peptide has it


@dataclass(frozen=True)
class RandomPeptides:
    """A first residue with its N-terminus, any number of middle ones, and a last one with its."""

    grid: MassGrid
    first: Steps
    middle: Steps
    last: Steps
    chances: Chances

    @property
    def cells(self) -> int:
        return len(self.chances.prefix) - 1


def random_peptides(grid: MassGrid, composition: Composition, max_mass_da: float) -> RandomPeptides:
    """Tabulate u(m) = Σₐ fₐ · u(m − mₐ) from each kind of starting point."""
    cells = grid.letter_cells
    both = np.add.outer(cells, cells)
    first = _steps(both, np.outer(composition.n_terminus, composition.first))
    middle = _steps(cells, composition.middle)
    last = _steps(both, np.outer(composition.c_terminus, composition.last))
    ends = _steps(np.add.outer(first.cells, last.cells), np.outer(first.chance, last.chance))
    size = int(max_mass_da / grid.step_da)
    tables = (_cumulative_chance(start, middle, size) for start in (first, middle, last, ends))
    return RandomPeptides(grid, first, middle, last, Chances(*tables))


def _steps(cells: np.ndarray, chance: np.ndarray) -> Steps:
    possible = chance > 0
    distinct, index = np.unique(cells[possible], return_inverse=True)
    return Steps(distinct, np.bincount(index, chance[possible]))


@kernel
def add_residue(table: np.ndarray, low: int, high: int, steps: Steps) -> None:
    """table[m] += Σₐ fₐ · table[m − mₐ] for m in low:high, a span no wider than the lightest mₐ."""
    for letter in range(len(steps.cells)):
        mass, chance = steps.cells[letter], np.float32(steps.chance[letter])
        begin = max(low, mass)
        if begin < high:
            target, source = table[begin:high], table[begin - mass : high - mass]
            for at in range(len(target)):
                target[at] += chance * source[at]


@kernel
def block_cells(steps: Steps) -> int:
    """How many cells `add_residue` may do at once; few enough to stay in the fastest cache."""
    return min(steps.cells[0], 2048)


@kernel
def _cumulative_chance(start: Steps, middle: Steps, size: int) -> np.ndarray:
    chance = np.zeros(size, dtype=np.float32)
    for letter in range(len(start.cells)):
        if start.cells[letter] < size:
            chance[start.cells[letter]] = start.chance[letter]
    block = block_cells(middle)
    for low in range(0, size, block):
        add_residue(chance, low, min(low + block, size), middle)
    # Single precision halves the cache that look-ups need, and still resolves a window's chance.
    cumulative = np.zeros(size + 1, dtype=np.float32)
    total = 0.0
    for cell in range(size):
        total += chance[cell]
        cumulative[cell + 1] = total
    return cumulative
