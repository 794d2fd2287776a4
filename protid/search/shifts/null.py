"""E-values for shifted peptides, each against random peptides with the same shift.

Sites before the shift meet the prefix windows as they are and the suffix windows less the shift,
and later sites the other way round. So a random peptide of the bare mass, scored on such moved
windows, is one with the same shift at the same distance from its N-terminus.

A shift can also leave an ordinary peptide: it makes N a D, adds a residue or takes one away. That
one's fragments weigh what real peptides' do, and meet peaks more often than those of a random
peptide with the shift. It gets the ordinary null. If it is a cell off the ordinary mass, that cell
stays a shift: no random peptide would have its sites, so their score would seem impossible.
"""

from dataclasses import replace

import numpy as np

from protid.basics.jit import kernel
from protid.basics.ragged import starts_of
from protid.digest.peptides import Peptides
from protid.search.candidates.pairs import TARGET, Pairs
from protid.search.candidates.precursors import Precursors
from protid.search.fragments import PREFIX
from protid.search.matches import UNPLACED
from protid.search.scoring.ion_windows import IonWindows
from protid.search.scoring.rounds import Scoring
from protid.search.scoring.significance import Round
from protid.search.shifts.places import Placed, nothing_cells
from protid.stats.grid import MassGrid
from protid.stats.random_peptides import Chances

USUAL_RUN = 1e-3  # the chance of a mass that one residue has, or two common ones


def shifted_log_e(
    scored: Round,
    scoring: Scoring,
    rows: np.ndarray,
    peptides: Peptides,
    placed: Placed,
    scores: np.ndarray,
    log_share: np.ndarray,
) -> np.ndarray:
    """From a batch in which each peptide is the only one of its precursor row."""
    if len(rows) == 0:
        return np.zeros(0)
    batch, grid, start = scored.batch, scoring.resolution.grid, np.arange(len(rows) + 1)
    peptides, ions, cells = as_unshifted(
        scored.ions, rows, peptides, placed.shift_da, placed.position, grid, scoring.chances
    )
    spectrum, columns = batch.precursors.spectrum[rows], batch.precursors[2:]
    alone = replace(
        batch,
        spectra=batch.spectra[spectrum],
        activation=batch.activation[spectrum],
        precursors=Precursors(start, start[:-1], *(column[rows] for column in columns)),
        peptides=peptides,
        letters=peptides.letters[None],
        cells=cells,
        pairs=Pairs.one_each(len(rows)),
    )
    every, carriers = np.ones(len(rows), np.bool_), np.clip(placed.position, 1, peptides.lengths)
    own = Round(alone, every, ions, scores[None], log_share, np.inf, carriers)
    return scoring.statistics.log_e_values(own)[TARGET]


def as_unshifted(
    ions: IonWindows,
    rows: np.ndarray,
    peptides: Peptides,
    shift_da: np.ndarray,
    position: np.ndarray,
    grid: MassGrid,
    chances: Chances,
) -> tuple[Peptides, IonWindows, np.ndarray]:
    """The letters, the windows and the mass in cells for each one's null."""
    own_cells, first = grid.letter_cells[peptides.letters], peptides.start[:-1]
    before, at = starts_of(own_cells), first + np.clip(position, 1, peptides.lengths)
    mass = before[peptides.start[1:]] - before[first]
    shift = np.round(shift_da / grid.step_da).astype(np.int64) * (position != UNPLACED)

    carrier = own_cells[at] + shift
    is_lost = np.abs(carrier) <= nothing_cells(grid.step_da)
    nearby = np.clip(carrier + np.array([[0], [-1], [1]]), 0, len(chances.run) - 1)  # for rounding
    is_usual = chances.run[nearby] >= USUAL_RUN
    # The ordinary null could not end as a peptide does whose last residue has been changed.
    is_ordinary = is_usual.any(axis=0) & (position < peptides.lengths)
    usual = nearby[is_usual.argmax(axis=0), np.arange(len(rows))]
    in_null = np.select([is_lost, is_ordinary], [0, usual], own_cells[at])
    mass, shift = mass + in_null - own_cells[at], carrier - in_null
    split = before[at] - before[first] + in_null // 2
    start, letters = peptides.start - starts_of(is_lost), np.delete(peptides.letters, at[is_lost])
    moved = moved_windows(ions, rows, split, shift, mass)
    return peptides._replace(start=start, letters=letters), moved, mass


@kernel
def moved_windows(
    ions: IonWindows, rows: np.ndarray, split: np.ndarray, shift: np.ndarray, mass: np.ndarray
) -> IonWindows:
    """For peptides of `mass` cells with a further `shift`, at `split` from their N-terminus."""
    most = 1
    for row in rows:
        most += 2 * (ions.start[row + 1] - ions.start[row])
    start, kept = np.zeros(len(rows) + 1, dtype=np.int64), np.empty((4, most), dtype=np.int64)
    count = 0
    for match, row in enumerate(rows):
        for window in range(np.uint64(ions.start[row]), np.uint64(ions.start[row + 1])):
            side, weight = ions.side[window], ions.weight[window]
            unshifted = split[match] if side == PREFIX else mass[match] - split[match]
            for is_moved in range(2):
                by, at = is_moved * shift[match], np.uint64(count)
                low, high = ions.low[window] - by, ions.high[window] - by
                kept[0, at], kept[1, at], kept[2, at], kept[3, at] = side, low, high, weight
                count += ((low > unshifted) == is_moved) & (low > 0) & (high < mass[match])
        start[match + 1] = count
    return IonWindows(start, kept[0, :count], kept[1, :count], kept[2, :count], kept[3, :count])
