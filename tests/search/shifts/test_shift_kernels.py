"""The kernels of the open search, against slow and obvious references."""

import numpy as np
import pytest

from protid.digest.peptides import Peptides
from protid.search.fragments import PREFIX, SUFFIX
from protid.search.matches import UNPLACED
from protid.search.scoring.ion_windows import IonWindows
from protid.search.scoring.screening import _sites
from protid.search.shifts import known
from protid.search.shifts.index.blocks import SHORTEST_FRAGMENT, _index
from protid.search.shifts.null import as_unshifted
from protid.search.shifts.places import BOX_CHANCES, Masses, place_shifts
from protid.search.shifts.prior import find_peaks, prior_of
from protid.search.shifts.sites import N_TERM, SITES, Residues, weigh_places
from protid.stats.grid import MassGrid
from protid.stats.random_peptides import Composition
from protid.stats.random_peptides import random_peptides as null_model

CELLS = np.array([0, 57, 71, 87, 99, 113, 128, 147, 186])  # letter 0 is either terminus
GRID = MassGrid(1.0, CELLS)
FREQUENCY = np.append(np.full(8, 1 / 8), np.full(18, 0.003))
RESIDUES = Residues(np.arange(-1, 8).clip(0), CELLS * 1.0, FREQUENCY, FREQUENCY, FREQUENCY)


def random_peptides(count, rng):
    spelt = [[0, *rng.integers(1, 9, rng.integers(7, 15)), 0] for _ in range(count)]
    columns = dict.fromkeys(Peptides._fields, np.zeros(count, dtype=np.uint8)) | {
        "mass_da": np.array([CELLS[own].sum() for own in spelt], dtype=float),
        "start": np.cumsum([0, *map(len, spelt)]),
        "letters": np.concatenate(spelt).astype(np.uint8),
        "sequence_hash": np.zeros(count, dtype=np.uint64),
    }
    return Peptides(**columns), spelt


def random_windows(rows, rng, each=300):
    cell = rng.integers(50, 1500, rows * each)
    side, weight = rng.integers(2, size=len(cell)), rng.integers(1, 60, len(cell))
    return IonWindows(np.arange(rows + 1) * each, side, cell, cell, weight)


def weight_met(ions, row, letters, shift=0, position=UNPLACED):
    cells = CELLS[letters]
    cells[position] += shift * (position != UNPLACED)
    prefixes, own = np.cumsum(cells)[1:-2], slice(*ions.start[row : row + 2])
    met = {PREFIX: prefixes, SUFFIX: cells.sum() - prefixes}
    windows = zip(ions.side[own], ions.low[own], ions.high[own], ions.weight[own], strict=True)
    return sum(w * np.sum((low <= met[s]) & (met[s] <= high)) for s, low, high, w in windows)


@pytest.fixture(scope="module")
def chances():
    letters, ends = np.append(0, np.full(8, 1 / 8)), np.eye(9)[0]
    return null_model(GRID, Composition(ends, letters, letters, letters, ends), 4000).chances


def test_a_shifted_peptide_has_its_own_score_on_the_windows_of_its_null(chances):
    rng = np.random.default_rng(1)
    (peptides, spelt), ions = random_peptides(200, rng), random_windows(200, rng)
    shift = rng.integers(-15, 300, 200)
    position = np.array([rng.integers(UNPLACED, len(own)) for own in spelt])
    _, moved, mass = as_unshifted(
        ions, np.arange(200), peptides, shift * 1.0, position, GRID, chances
    )
    added = mass - peptides.mass_da.astype(int)
    assert 20 < np.count_nonzero(added) < 150
    for row, own in enumerate(spelt):
        at = position[row]
        assert weight_met(moved, row, own, added[row], at) == weight_met(
            ions, row, own, shift[row], at
        )


@pytest.mark.parametrize(
    ("position", "shift", "added", "length"),
    [(2, 16, 16, 7), (2, 5, 0, 7), (1, -57, -57, 6), (0, 113, 113, 7), (7, -34, 0, 7)],
    ids=["substituted", "modified", "lost", "gained", "last"],
)
def test_a_shift_that_leaves_an_ordinary_peptide_gets_the_ordinary_null(
    chances, position, shift, added, length
):
    rng, letters = np.random.default_rng(1), np.array([0, 1, 2, 3, 4, 5, 6, 7, 0], dtype=np.uint8)
    peptide = random_peptides(1, rng)[0]._replace(start=np.array([0, 9]), letters=letters)
    shifted = np.array([float(shift)]), np.array([position])
    left, _, mass = as_unshifted(
        random_windows(1, rng), np.arange(1), peptide, *shifted, GRID, chances
    )
    assert (mass[0] - CELLS[letters].sum(), left.lengths[0]) == (added, length)


def test_a_random_peptide_can_have_every_site_of_a_shifted_one(chances):
    """Also where the shift leaves nearly an ordinary residue, or nearly nothing."""
    rng, letters = np.random.default_rng(1), np.array([0, 1, 2, 3, 4, 5, 6, 7, 0], dtype=np.uint8)
    peptide = random_peptides(1, rng)[0]._replace(start=np.array([0, 9]), letters=letters)
    tried = [(at, shift) for at in range(1, 8) for shift in range(-15, 120)]
    for position, shift in [*tried, (1, -58), (1, -57), (1, -56)]:
        cells = CELLS[letters] + shift * (np.arange(9) == position)
        sites = np.cumsum(cells)[1:-2]
        sites = sites[sites > 1]
        every = np.ones(len(sites), dtype=np.int64)
        ions = IonWindows(np.array([0, len(sites)]), PREFIX * every, sites, sites, every)
        shifted = np.array([float(shift)]), np.array([position])
        left, moved, mass = as_unshifted(ions, np.arange(1), peptide, *shifted, GRID, chances)
        assert len(moved.low) == len(sites)
        assert _sites(left.letters, CELLS, mass[0], position).tolist() == moved.low.tolist()
        assert (chances.prefix[moved.low] * chances.suffix[mass - moved.low]).min() > 0


def test_a_lost_first_residue_leaves_no_site_behind():
    """Or a label on the N-terminus would lend it the peak of the precursor less that label."""
    letters, one = np.array([0, 1, 2, 3, 4, 5, 6, 7, 0], dtype=np.uint8), np.arange(1)
    peptide = random_peptides(1, np.random.default_rng(1))[0]._replace(
        start=np.array([0, 9]), letters=letters, mass_da=np.array([702.0])
    )
    cells = np.array([702 - 57, 147])
    ions = IonWindows(np.array([0, 2]), np.full(2, SUFFIX), cells, cells, np.array([50, 20]))
    on_first = (np.arange(SITES) == N_TERM)[None] * 1.0
    prior = prior_of([known.Family(np.array([-57.0]), np.array([-57.0]), on_first)])
    masses = Masses(np.array([645.0]), np.array([[0.1, 0.25, 0.4, 0.5]]), one, np.ones((1, 1)), one)
    assert place_shifts(ions, 1.0, masses, one, peptide, prior, RESIDUES, GRID).score[0] == 20


def test_a_deleted_inner_residue_leaves_one_site_for_its_two():
    letters, one = np.array([0, 1, 2, 3, 4, 5, 6, 7, 0], dtype=np.uint8), np.arange(1)
    peptide = random_peptides(1, np.random.default_rng(1))[0]._replace(
        start=np.array([0, 9]), letters=letters, mass_da=np.array([702.0])
    )
    cells = np.cumsum([57, 71, 87, 113, 128])
    ions = IonWindows(np.array([0, 5]), np.full(5, PREFIX), cells, cells, np.full(5, 10))
    anywhere = (np.arange(SITES) < 8)[None] * 1.0
    prior = prior_of([known.Family(np.array([-99.0]), np.array([-99.0]), anywhere)])
    masses = Masses(np.array([603.0]), np.array([[0.1, 0.25, 0.4, 0.5]]), one, np.ones((1, 1)), one)
    placed = place_shifts(ions, 1.0, masses, one, peptide, prior, RESIDUES, GRID)
    assert (placed.position[0], placed.score[0]) == (4, 50)


def test_the_best_place_and_the_summed_odds_are_those_of_trying_every_place():
    rng = np.random.default_rng(2)
    (peptides, spelt), ions = random_peptides(40, rng), random_windows(40, rng)
    sites = rng.random(SITES)
    prior = prior_of([known.Family(np.array([42.0]), np.array([42.0]), sites[None])])
    box_da = np.tile([0.1, 0.25, 0.4, 0.5], (40, 1))
    each = np.arange(40)
    masses = Masses(peptides.mass_da + 42, box_da, np.array([0]), np.ones((40, 1)), each * 0)
    placed = place_shifts(ions, 0.05, masses, each, peptides, prior, RESIDUES, GRID)
    density = (BOX_CHANCES / (2 * box_da[0])).sum()
    for row, own in enumerate(spelt):
        weights, positions = np.empty(len(own) + 1), [*range(len(own)), UNPLACED]
        weigh_places(prior.sites[0], 42.0, np.array(own, dtype=np.uint8), RESIDUES, weights)
        weights[-1] = prior.sites[0, -1]
        odds = weights * np.exp([0.05 * weight_met(ions, row, own, 42, at) for at in positions])
        assert placed.position[row] == positions[odds.argmax()]
        summed = placed.weight[row] * np.exp(placed.score[row])
        assert summed == pytest.approx(density * odds.sum(), rel=0.02)


def test_the_weights_of_places_add_up_to_those_of_the_sites_on_average():
    rng = np.random.default_rng(3)
    sites = rng.random(SITES) * (np.arange(SITES) % 26 < 8) * (np.arange(SITES) < SITES - 1)
    sums = []
    for own in random_peptides(3000, rng)[1]:
        weights = np.empty(len(own))
        weigh_places(sites, 10.0, np.array(own, dtype=np.uint8), RESIDUES, weights)
        sums.append(weights.sum())
    assert np.mean(sums) == pytest.approx(sites.sum(), rel=0.02)


def test_the_index_holds_every_fragment_that_is_long_and_light_enough():
    peptides, spelt = random_peptides(200, np.random.default_rng(4))
    index = _index(peptides.letters, peptides.start, CELLS, 450, 1)
    expected = [
        (side * 450 + cells // 2, number)
        for number, own in enumerate(spelt)
        for side in (PREFIX, SUFFIX)
        for cells in np.cumsum(CELLS[own[:: 1 - 2 * side]])[SHORTEST_FRAGMENT:-2]
        if cells < 900
    ]
    keys = np.repeat(np.arange(900), np.diff(index.start[:901].astype(int)))
    assert list(zip(keys, index.peptide, strict=True)) == sorted(expected)


def test_an_isotope_error_is_not_taken_for_a_deamidation():
    shift_da = np.array([0.984, 0.984, 0.990, 1.0034, 1.0034, 57.02])
    lost = np.array([False, False, False, True, True, False])
    peak, masses_da = find_peaks(shift_da, lost, 0.05)
    assert masses_da[peak].tolist() == [0.984] * 3 + [1.0034] * 2 + [57.02]
