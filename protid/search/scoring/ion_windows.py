"""Spectra as weighted windows of prefix and suffix masses, and the sums that candidates collect."""

import threading
from typing import NamedTuple

import numpy as np

from protid.basics.jit import inner_kernel, kernel
from protid.basics.memory import borrowed
from protid.search.candidates.pairs import Pairs
from protid.search.fragments import PREFIX, SUFFIX

_of_thread = threading.local()


class IonWindows(NamedTuple):
    """Precursor row i owns windows start[i]:start[i + 1]. Weights add where windows overlap."""

    start: np.ndarray
    side: np.ndarray  # PREFIX or SUFFIX
    low: np.ndarray  # cells, both ends included
    high: np.ndarray
    weight: np.ndarray  # integers, in the score's unit


def blank_canvas(cells: int) -> np.ndarray:
    """int16[side, cell], which the caller must leave blank.

    Each thread keeps its own, since clearing megabytes can take longer than scoring a batch.
    """
    if len(getattr(_of_thread, "canvas", ())) < 2 * cells:
        _of_thread.canvas = np.zeros(2 * cells, dtype=np.int16)
    return _of_thread.canvas[: 2 * cells].reshape(2, cells)


@inner_kernel
def paint(ions: IonWindows, row: int, sign: int | np.int64, canvas: np.ndarray) -> None:
    """Add (or with sign −1, take away) a precursor's weights to canvas[side, cell]."""
    ions, canvas = borrowed((ions, canvas))
    for window in range(ions.start[row], ions.start[row + 1]):
        cells, weight = canvas[ions.side[window]], np.int16(sign * ions.weight[window])
        for cell in range(ions.low[window], min(ions.high[window] + 1, len(cells))):
            cells[np.uint64(cell)] += weight


def sum_weights(
    ions: IonWindows,
    pairs: Pairs,
    letters: np.ndarray,
    start: np.ndarray,
    cells: np.ndarray,
    letter_cells: np.ndarray,
    count_ions: bool,
) -> np.ndarray:
    """[0, spelling, pair]: the weights summed over the cleavage sites, for one spelling or two.

    With `count_ions`, also [1] the prefixes and [2] the suffixes that met any.
    """
    canvas = blank_canvas(cells.max(initial=0) + 1)
    return _sum_weights(ions, pairs, letters, start, cells, letter_cells, count_ions, canvas)


@kernel
def _sum_weights(
    ions: IonWindows,
    pairs: Pairs,
    letters: np.ndarray,
    start: np.ndarray,
    cells: np.ndarray,
    letter_cells: np.ndarray,
    count_ions: bool,
    canvas: np.ndarray,
) -> np.ndarray:
    sums = np.zeros((3 if count_ions else 1, len(letters), len(pairs.peptide)), dtype=np.int32)
    prefixes, suffixes = canvas[PREFIX], canvas[SUFFIX]
    paired, second = pairs.peptide, len(letters) - 1
    targets, decoys = letters[0], letters[second]
    for row in range(len(pairs.start) - 1):
        if ions.start[row] == ions.start[row + 1] or pairs.start[row] == pairs.start[row + 1]:
            continue
        paint(ions, row, np.int64(1), canvas)
        # Unsigned indices spare numba its check for negative ones.
        for pair in range(np.uint64(pairs.start[row]), np.uint64(pairs.start[row + 1])):
            peptide = paired[pair]
            first, last, mass = start[peptide], start[peptide + 1], cells[peptide]
            # Both spellings share one loop, because the processor cannot foresee its end.
            target = decoy = letter_cells[targets[np.uint64(first)]]
            target_sum = decoy_sum = 0
            for at in range(np.uint64(first + 1), np.uint64(last - 2)):
                target += letter_cells[targets[at]]
                decoy += letter_cells[decoys[at]]
                target_sum += prefixes[np.uint64(target)] + suffixes[np.uint64(mass - target)]
                decoy_sum += prefixes[np.uint64(decoy)] + suffixes[np.uint64(mass - decoy)]
            sums[0, 0, pair], sums[0, second, pair] = target_sum, decoy_sum
            for spelling in range(len(letters) if count_ions else 0):
                prefix = letter_cells[letters[spelling, first]]
                for at in range(first + 1, last - 2):
                    prefix += letter_cells[letters[spelling, at]]
                    sums[1, spelling, pair] += prefixes[prefix] > 0
                    sums[2, spelling, pair] += suffixes[mass - prefix] > 0
        paint(ions, row, np.int64(-1), canvas)
    return sums


def dense_weights(ions: IonWindows, row: int, mass: int) -> np.ndarray:
    """int16[side, prefix cell] for a peptide that weighs `mass` cells."""
    canvas = np.zeros((2, mass + 1), dtype=np.int16)
    paint(ions, row, np.int64(1), canvas)
    canvas[SUFFIX] = canvas[SUFFIX, ::-1]
    return canvas
