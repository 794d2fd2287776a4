"""Spectra as weighted windows of prefix and suffix masses, and the sums that candidates collect."""

from typing import NamedTuple

import numpy as np

from protid.jit import kernel
from protid.search.candidates import Pairs
from protid.search.fragments import PREFIX, SUFFIX


class Evidence(NamedTuple):
    """Precursor row i owns windows start[i]:start[i + 1]. Weights add where windows overlap."""

    start: np.ndarray
    side: np.ndarray  # PREFIX or SUFFIX
    low: np.ndarray  # cells, both ends included
    high: np.ndarray
    weight: np.ndarray  # integers, in the score's unit


@kernel
def paint(evidence: Evidence, row: int, sign: int, canvas: np.ndarray) -> None:
    """Add (or with sign −1, take away) a precursor's evidence to canvas[side, cell]."""
    for window in range(evidence.start[row], evidence.start[row + 1]):
        cells = canvas[evidence.side[window], evidence.low[window] : evidence.high[window] + 1]
        weight = np.int16(sign * evidence.weight[window])
        for cell in range(len(cells)):
            cells[cell] += weight


@kernel
def sum_evidence(
    evidence: Evidence,
    pairs: Pairs,
    letters: np.ndarray,
    start: np.ndarray,
    cells: np.ndarray,
    letter_cells: np.ndarray,
    count_ions: bool,
) -> np.ndarray:
    """For each spelling and pair: [0] the evidence summed over the cleavage sites.

    With `count_ions`, also [1] the prefixes and [2] the suffixes that met any.
    """
    spellings = len(letters)
    sums = np.zeros((3 if count_ions else 1, spellings, len(pairs.peptide)), dtype=np.int32)
    canvas = np.zeros((2, cells.max() + 1 if len(cells) else 1), dtype=np.int16)
    prefixes, suffixes = canvas[PREFIX], canvas[SUFFIX]
    paired = pairs.peptide
    for row in range(len(pairs.start) - 1):
        if (
            evidence.start[row] == evidence.start[row + 1]
            or pairs.start[row] == pairs.start[row + 1]
        ):
            continue
        paint(evidence, row, 1, canvas)
        for spelling in range(spellings):
            spelt = letters[spelling]
            for pair in range(pairs.start[row], pairs.start[row + 1]):
                peptide = paired[pair]
                first, last, mass = start[peptide], start[peptide + 1], cells[peptide]
                prefix = letter_cells[spelt[first]]
                total = n_ions = c_ions = 0
                # Unsigned indices spare numba its check for negative ones.
                for at in range(first + 1, last - 2):
                    prefix += letter_cells[spelt[np.uint64(at)]]
                    n_weight = prefixes[np.uint64(prefix)]
                    c_weight = suffixes[np.uint64(mass - prefix)]
                    total += n_weight + c_weight
                    if count_ions:
                        n_ions += n_weight > 0
                        c_ions += c_weight > 0
                sums[0, spelling, pair] = total
                if count_ions:
                    sums[1, spelling, pair], sums[2, spelling, pair] = n_ions, c_ions
        paint(evidence, row, -1, canvas)
    return sums


@kernel
def prefix_windows(evidence: Evidence, row: int, mass: int) -> tuple[np.ndarray, np.ndarray]:
    """A precursor's windows as prefix cells of a peptide that weighs `mass` cells."""
    first, last = evidence.start[row], evidence.start[row + 1]
    low, high = evidence.low[first:last].copy(), evidence.high[first:last].copy()
    for window in range(last - first):
        if evidence.side[first + window] == SUFFIX:
            low[window], high[window] = mass - high[window], mass - low[window]
    return low, high


def dense_evidence(evidence: Evidence, row: int, mass: int) -> np.ndarray:
    """int16[side, prefix cell] for a peptide that weighs `mass` cells."""
    canvas = np.zeros((2, mass + 1), dtype=np.int16)
    paint(evidence, row, 1, canvas)
    canvas[SUFFIX] = canvas[SUFFIX, ::-1]
    return canvas
