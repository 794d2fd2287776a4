"""Each form of the all-possible-peptides null, against enumeration, the others, and sampling."""

from collections import defaultdict
from itertools import product

import numba
import numpy as np
import pytest
from simulated import RESIDUES, WEIGHTS, residue_masses

from protid.basics.constants import NOMINAL_SPACING_DA
from protid.basics.lanes import LANES, empty_rows, load_row, row_of, store_row
from protid.search.scores import load_score
from protid.stats.grid import MassGrid, make_grid
from protid.stats.histogram import score_histogram
from protid.stats.peak_sum import (
    BINS,
    TOP_BIN,
    chance_of_same_hits,
    cut_segments,
    log_p_value,
    tail_chances,
)
from protid.stats.random_peptides import Composition, for_length, random_peptides
from protid.stats.sampling import histogram_log_tail, sample_histogram


def null_on(grid, middle, last, max_mass_da):
    """Letter 0 is a bare terminus."""
    terminus = np.eye(len(middle))[0]
    return random_peptides(grid, Composition(terminus, middle, middle, last, terminus), max_mass_da)


TOY_CELLS, TOY_MASS = np.array([0, 5, 7, 8, 11]), 47
TOY_MIDDLE, TOY_LAST = np.array([0, 0.4, 0.3, 0.2, 0.1]), np.array([0, 0, 0.1, 0.5, 0.4])
TOY = null_on(MassGrid(NOMINAL_SPACING_DA, TOY_CELLS), TOY_MIDDLE, TOY_LAST, 100)
TRYPTIC = np.array([0] + [0.5 * (x in "KR") for x in RESIDUES])


def toy_peptides():
    """(chance, prefix masses) of every toy peptide of mass TOY_MASS."""
    found = []
    for length in range(2, TOY_MASS // 5 + 1):
        for letters in map(list, product(range(1, 5), repeat=length)):
            if sum(TOY_CELLS[letter] for letter in letters) == TOY_MASS and TOY_LAST[letters[-1]]:
                chance = TOY_MIDDLE[letters[:-1]].prod() * TOY_LAST[letters[-1]]
                found.append((chance, np.cumsum(TOY_CELLS[letters])[:-1]))
    total = sum(chance for chance, _ in found)
    return [(chance / total, prefixes) for chance, prefixes in found]


TOY_PEPTIDES = toy_peptides()


def real_null(step_da):
    masses, middle = np.append(0, residue_masses(RESIDUES)), np.append(0, WEIGHTS)
    return null_on(make_grid(step_da, masses, middle), middle, TRYPTIC, 2000)


def ladder_with_noise(null, sequence, half_width, rng):
    """The peptide's mass, and weighted windows: most of its ladder, and noise."""
    cells = null.grid.letter_cells
    ladder = np.cumsum(cells[[RESIDUES.index(x) + 1 for x in sequence]])
    noise = [cells[rng.integers(1, 21, rng.integers(2, len(sequence)))].sum() for _ in range(60)]
    centres = np.concatenate([ladder[1:-1], ladder[3:-1:2], noise])
    centres = centres[centres < ladder[-1] - half_width - 60]
    centres += np.round(rng.normal(0, half_width / 3, len(centres))).astype(int)
    return ladder[-1], centres - half_width, centres + half_width, rng.integers(2, 9, len(centres))


def painted(mass, low, high, weight):
    earned = np.zeros((2, mass + 1), dtype=np.int16)
    for first, last, value in zip(low, high, weight, strict=True):
        earned[0, first : last + 1] += value
    return earned


def fast_tails(null, mass, windows):
    segments = cut_segments(*windows, mass, null.grid.is_nominal, null.chances)
    return tail_chances(segments, 1.0, null.chances)


def summed(earned, *counts):
    return earned


@pytest.mark.parametrize("seed", range(4))
def test_exact_histogram_equals_enumeration(seed):
    earned = np.random.default_rng(seed).integers(-3, 6, TOY_MASS + 1)
    expected = defaultdict(float)
    for chance, prefixes in TOY_PEPTIDES:
        expected[earned[prefixes].sum()] += chance
    lowest, share = score_histogram(earned, TOY)
    assert {lowest + at: p for at, p in enumerate(share) if p} == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_sum_over_peaks_equals_the_histogram_on_the_nominal_grid(seed):
    null = real_null(NOMINAL_SPACING_DA)
    mass, *windows = ladder_with_noise(null, "AGLTDSEVNPFK", 0, np.random.default_rng(seed))
    lowest, share = score_histogram(painted(mass, *windows)[0], null)
    exact = np.cumsum(share[::-1])[::-1][-lowest:][:BINS]
    fast = fast_tails(null, mass, windows)
    assert exact[-1] < 1e-5
    assert fast == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("sequence", ["VLDEVLAR", "AGLTDSEVNPFK", "SGDLAALAVDGSPVDAR"])
def test_sum_over_peaks_follows_sampled_peptides_at_high_resolution(sequence):
    null = real_null(0.002)
    mass, *windows = ladder_with_noise(null, sequence, 4, np.random.default_rng(len(sequence)))
    sampled = sample_histogram(painted(mass, *windows), 0, summed, null, BINS)
    scores = np.arange(4, BINS, 4)
    reference = histogram_log_tail(*sampled, scores)
    fast = np.log(fast_tails(null, mass, windows)[scores] + 1e-99)
    by_cell = tail_chances(cut_segments(*windows, mass, True, null.chances), 1.0, null.chances)
    reached = (scores <= sampled[0].max()) & (reference > np.log(1e-8))
    assert reference[reached].min() < np.log(1e-4)
    assert np.abs(np.log(by_cell[scores][reached]) - reference[reached]).max() < np.log(1.6)
    # Long links between whole segments drift on a ladder like this one, of overlapping windows.
    assert np.all((np.abs(fast - reference) < 0.3 - 0.11 * reference)[reached])


def test_sum_over_peaks_follows_plainly_drawn_peptides():
    """No table and no tilt: residues are drawn at random, and those of the right mass are kept."""
    null, rng = real_null(0.02), np.random.default_rng(0)
    mass, *windows = ladder_with_noise(null, "VLDEVLAR", 2, rng)
    earned, cells = painted(mass, *windows)[0], null.grid.letter_cells[1:]
    prefixes = np.cumsum(rng.choice(cells, (1_500_000, 13), p=WEIGHTS).astype(np.int32), axis=1)
    before_last = mass - rng.choice(cells, len(prefixes), p=TRYPTIC[1:])[:, None]
    kept = (prefixes == before_last).any(axis=1)
    prefixes, before_last = prefixes[kept], before_last[kept]
    scores = (earned[np.minimum(prefixes, mass)] * (prefixes <= before_last)).sum(axis=1)
    fast = fast_tails(null, mass, windows)
    for score in np.percentile(scores, [50, 80, 95]).astype(int):
        assert fast[score] == pytest.approx(np.mean(scores >= score), rel=0.25)


@pytest.mark.parametrize("name", ["raid", "xcorr", "hyperscore", "kscore"])
def test_sampled_histogram_follows_enumeration_with_length_and_factorial_terms(name):
    score, rng = load_score(name), np.random.default_rng(1)
    shape = (2, TOY_MASS + 1)
    earned = (rng.integers(1, 900, shape) * (rng.random(shape) < 0.3)).astype(np.int16)

    def total(summed_weights, *counts):
        return score.total(summed_weights * score.unit, *counts)

    rows = [
        (earned[:, at].sum(), len(at) + 1, *(earned[:, at] > 0).sum(axis=1))
        for _, at in TOY_PEPTIDES
    ]
    scores, chances = total(*np.array(rows).T), np.array([chance for chance, _ in TOY_PEPTIDES])
    at = np.percentile(scores, [50, 90, 99, 100], method="nearest")
    exact = np.array([chances[scores >= value].sum() for value in at])
    sampled = sample_histogram(earned, score.ion_bonus / score.unit, total, TOY, scores.max())
    assert np.exp(histogram_log_tail(*sampled, at)) == pytest.approx(exact, rel=0.35)


def test_sampled_histogram_follows_the_exact_one_far_into_the_tail():
    null = real_null(NOMINAL_SPACING_DA)
    mass, *windows = ladder_with_noise(null, "SGDLAALAVDGSPVDAR", 0, np.random.default_rng(2))
    earned = painted(mass, *windows)
    lowest, share = score_histogram(earned[0], null)
    tail = np.cumsum(share[::-1])[::-1]
    at = np.searchsorted(-tail, [-1e-2, -1e-5, -1e-8, -1e-11])
    sampled = sample_histogram(earned, 0, summed, null, lowest + at[-1])
    assert np.exp(histogram_log_tail(*sampled, lowest + at)) == pytest.approx(tail[at], rel=0.35)


def test_rows_in_vector_lanes_equal_numpy():
    @numba.njit
    def combined(values):
        flat = empty_rows(3)
        flat[: len(values)] = values
        row = np.float32(2) * load_row(flat, 5) - load_row(flat, LANES) + row_of(np.float32(1))
        store_row(flat, 2 * LANES, row)
        return flat[2 * LANES : 3 * LANES], flat.ctypes.data % 64

    values = np.random.default_rng(0).random(2 * LANES, dtype=np.float32)
    row, misalignment = combined(values)
    assert row.tolist() == (2 * values[5 : 5 + LANES] - values[LANES:] + 1).tolist()
    assert misalignment == 0


@pytest.mark.parametrize("seed", range(3))
def test_segments_are_the_windows_painted_over_each_other(seed):
    rng, null, mass = np.random.default_rng(seed), real_null(NOMINAL_SPACING_DA), 1200
    low = np.append(rng.integers(-20, mass + 20, 80), rng.integers(600, 610, 40))
    high, weight = low + rng.integers(0, 4, len(low)), rng.integers(1, 9, len(low))
    cells = np.arange(1, mass)
    level = (weight * ((low <= cells[:, None]) & (cells[:, None] <= high))).sum(axis=1)
    level *= null.chances.prefix[cells] * null.chances.suffix[mass - cells] > 0
    segments = cut_segments(low, high, weight, mass, True, null.chances)
    assert segments.low.tolist() == cells[level > 0].tolist()
    assert segments.weight.tolist() == level[level > 0].tolist()


def test_p_values_are_uniform_for_one_sparse_spectrum_although_most_peptides_tie():
    rng, centres = np.random.default_rng(0), np.array([12, 23, 31])
    weight = np.array([3, 5, 4])
    segments = cut_segments(centres, centres, weight, TOY_MASS, True, TOY.chances)
    scores = np.array([weight[np.isin(centres, prefixes)].sum() for _, prefixes in TOY_PEPTIDES])
    drawn = rng.choice(scores, 20_000, p=[chance for chance, _ in TOY_PEPTIDES])
    tails = {x: tail_chances(segments, TOP_BIN / x, TOY.chances) for x in np.unique(drawn) if x}
    p = np.array(
        [np.exp(log_p_value(tails[x], float(TOP_BIN), rng.random())) if x else 1 for x in drawn]
    )
    assert len(tails) < 8
    for level in (0.005, 0.01, 0.03, 0.1, 0.2, 0.4):
        assert np.mean(p <= level) == pytest.approx(level, rel=0.25)


@pytest.mark.parametrize("seed", range(4))
def test_the_chance_of_the_same_hits_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    low = rng.choice(np.arange(5, TOY_MASS - 5), 8, replace=False)
    sites = TOY_PEPTIDES[rng.integers(len(TOY_PEPTIDES))][1]
    hits = np.intersect1d(sites, [low, low + 1])
    assert 0 < len(hits) < len(sites)
    expected = sum(chance for chance, prefixes in TOY_PEPTIDES if np.isin(hits, prefixes).all())
    found = chance_of_same_hits(sites, low, low + 1, TOY_MASS, TOY.chances)
    assert found == pytest.approx(expected, rel=1e-4)


def test_allowing_for_length_keeps_the_expected_number_of_false_matches():
    """The tail holds peptides in proportion to their own chances, which must average to P."""
    null, rng = real_null(0.02), np.random.default_rng(0)
    cells = rng.choice(null.grid.letter_cells[1:], (20_000, 12), p=WEIGHTS).sum(axis=1)
    own = np.exp([for_length(np.log(1e-4), 12, x, null.chances) for x in cells])
    assert own.mean() == pytest.approx(1e-4, rel=0.1)
    assert own[cells.argmin()] > 1.5e-4 > 0.7e-4 > own[cells.argmax()]


def test_peptides_with_an_odd_ending_have_a_null_of_their_own():
    masses, middle = np.append(0, residue_masses(RESIDUES)), np.append(0, WEIGHTS)
    null = null_on(make_grid(0.02, masses, middle), middle, 0.97 * TRYPTIC + 0.03 * middle, 900)
    glycine, lysine = (RESIDUES.index(x) + 1 for x in "GK")
    assert null.is_odd_ending[[glycine, lysine]].tolist() == [True, False]
    chance = null.odd_chances.suffix[null.grid.letter_cells]
    assert chance[glycine] == pytest.approx(middle[glycine] / middle[TRYPTIC == 0].sum())
    assert chance[lysine] == 0
