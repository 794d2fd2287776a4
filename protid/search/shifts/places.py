"""Score peptides with each shift that fits their precursor, at each of its places."""

import math
from typing import NamedTuple

import numpy as np

from protid.basics.bisection import first_at_least
from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.jit import inner_kernel, kernel
from protid.basics.memory import borrowed
from protid.digest.peptides import Peptides
from protid.search.candidates.precursors import Precursors
from protid.search.fragments import PREFIX, SUFFIX
from protid.search.matches import UNPLACED
from protid.search.scoring.ion_windows import IonWindows, blank_canvas, paint
from protid.search.scoring.nulls import null_number
from protid.search.searcher import Plan
from protid.search.shifts.prior import ShiftPrior
from protid.search.shifts.sites import LABILE, NOTHING_DA, SITES, Residues, weigh_places
from protid.stats.grid import MassGrid

# A precursor's error has this much of its chance within so many σ, and within the tolerance.
# Boxes, unlike a bell, let the weight of all candidates be summed without visiting them.
BOX_SIGMAS, BOX_CHANCES = np.array([1, 2.5, 6]), np.array([0.35, 0.45, 0.15, 0.05])
SMALLEST_SIGMA_DA = 0.001
# A shift of no known mass is tried as measured, and this many σ to either side.
MEASURED_SIGMAS, MEASURED_CHANCES = np.array([0, -1.3, 1.3]), np.array([0.5, 0.25, 0.25])
ISOTOPE_ERROR_WEIGHT = {0: 1.0, 1: 0.15}
OTHER_ISOTOPE_ERROR = 0.03
LIKELY_ISOTOPE_ERROR = 0.1
SAME_SHIFT_DA = 0.002
TYPICAL_PEPTIDE_DA = 1600
WIDEST_RADIUS_DA = 0.5  # of a peak of shifts, as with an ion trap's precursors
NEGLIGIBLE_SCORE = 7.0  # a place this far behind the best is passed over
NEGLIGIBLE_ODDS = 0.01  # and so is a shift with this part of the best odds
# A peptide's ions are not independent, so ln P falls by less than this for each unit of score.
# Candidates are compared on that scale, or one more peak would outweigh any prior.
TRUST = 0.4


class Masses(NamedTuple):
    """What is known of each precursor row's mass."""

    mass_da: np.ndarray
    box_da: np.ndarray  # [row, box]: half-widths, the last of them the tolerance
    isotope_errors: np.ndarray
    isotope_chance: np.ndarray  # [row, isotope error]
    null: np.ndarray  # the `null_number`

    def take(self, rows: np.ndarray) -> "Masses":
        own = self.mass_da[rows], self.box_da[rows]
        return Masses(*own, self.isotope_errors, self.isotope_chance[rows], self.null[rows])

    def refined(self, rows: np.ndarray, mass_da: np.ndarray, sigma_da: np.ndarray) -> "Masses":
        """With better masses for some rows."""
        masses = self._replace(mass_da=self.mass_da.copy(), box_da=self.box_da.copy())
        masses.mass_da[rows], masses.box_da[rows] = mass_da, _boxes(sigma_da, self.box_da[rows, -1])
        return masses


class Placed(NamedTuple):
    """Each candidate's likeliest shift and place."""

    score: np.ndarray
    weight: np.ndarray  # per Da; 0 if no shift fits. Others count by their odds against the best
    shift_da: np.ndarray
    position: np.ndarray
    isotope_error: np.ndarray
    known: np.ndarray  # the shift's number in the prior, or −1 if it was measured

    def take(self, chosen: np.ndarray) -> "Placed":
        return Placed(*(column[chosen] for column in self))


def masses_of(precursors: Precursors, fold: np.ndarray, plan: Plan) -> Masses:
    """`fold` is that of each row."""
    assert plan.priors is not None
    mass_da = precursors.mass_da
    tolerance_da = plan.rules.tolerance.half_width_da(mass_da)
    sigma_ppm = np.array([priors.error_sigma_ppm for priors in plan.priors])
    sigma_da = 1e-6 * mass_da * sigma_ppm[fold, (precursors.isotope < 0).astype(int)]
    errors = np.array(sorted({0, *plan.rules.isotope_errors}))
    weights = np.array([ISOTOPE_ERROR_WEIGHT.get(e, OTHER_ISOTOPE_ERROR) for e in errors])
    surveyed = precursors.isotope[:, None]
    weights = np.where(
        np.isin(surveyed, errors), OTHER_ISOTOPE_ERROR ** (surveyed != errors), weights
    )
    weights = np.where(precursors.stated[:, None], weights, errors == 0)
    chance = weights / weights.sum(axis=1, keepdims=True)
    box_da = _boxes(sigma_da, tolerance_da)
    return Masses(mass_da, box_da, errors, chance, null_number(precursors.charge))


def _boxes(sigma_da: np.ndarray, tolerance_da: np.ndarray) -> np.ndarray:
    sigma_da = np.minimum(np.maximum(sigma_da, SMALLEST_SIGMA_DA), tolerance_da / 2.5)
    return np.minimum(np.outer(sigma_da, [*BOX_SIGMAS, np.inf]), tolerance_da[:, None])


def peak_radius_da(plan: Plan) -> float:
    """How far from their true value the measured shifts of typical peptides may lie."""
    assert plan.priors is not None
    sigma_da = 1e-6 * TYPICAL_PEPTIDE_DA * max(priors.error_sigma_ppm[0] for priors in plan.priors)
    tolerance_da = float(plan.rules.tolerance.half_width_da(TYPICAL_PEPTIDE_DA))
    return round(min(3.5 * max(sigma_da, SMALLEST_SIGMA_DA), tolerance_da, WIDEST_RADIUS_DA), 4)


def error_densities(error_da: np.ndarray, masses: Masses) -> np.ndarray:
    inside = np.abs(error_da)[:, None] <= masses.box_da
    return (inside * BOX_CHANCES / (2 * masses.box_da)).sum(axis=1)


@inner_kernel
def _error_density(error_da: float, box_da: np.ndarray) -> float:
    density = 0.0
    for box in range(len(box_da)):
        density += (abs(error_da) <= box_da[box]) * BOX_CHANCES[box] / (2 * box_da[box])
    return density


@kernel
def spread_sites(prior: ShiftPrior, shift_da: float, sites: np.ndarray) -> float:
    """Fill `sites` with their chances per Da at a shift of no known mass, and return their sum."""
    sites[:], per_da = 0, 0.0
    for number in range(len(prior.ranges_da)):
        if prior.ranges_da[number, 0] <= shift_da <= prior.ranges_da[number, 1]:
            per_da += prior.range_chance[number]
            for site in range(SITES):
                sites[site] += prior.range_sites[number, site]
    return per_da


@kernel
def nothing_cells(step_da: float) -> int:
    """A residue that a shift leaves no more of is lost whole."""
    return max(round(NOTHING_DA / step_da), 1)


def place_shifts(
    ions: IonWindows,
    unit: float,
    masses: Masses,
    rows: np.ndarray,
    peptides: Peptides,
    prior: ShiftPrior,
    residues: Residues,
    grid: MassGrid,
    barred_da: np.ndarray | None = None,
) -> Placed:
    """For peptide i under precursor rows[i], which ascend.

    A shift of `barred_da` is not tried, since another candidate stands for it. By default it is 0.
    """
    letter_cells, step_da = grid.letter_cells, grid.step_da
    barred_da = np.zeros(len(rows)) if barred_da is None else barred_da
    heaviest_da = max(masses.mass_da.max(initial=0), peptides.mass_da.max(initial=0))
    canvas = blank_canvas(int((heaviest_da + 50) / step_da))
    found = _place_shifts(
        ions,
        unit,
        masses,
        rows,
        peptides,
        prior,
        residues,
        letter_cells,
        step_da,
        barred_da,
        canvas,
    )
    return Placed(found[0], found[1], found[2], *found[3:].astype(np.int64))


@kernel
def _place_shifts(
    ions: IonWindows,
    unit: float,
    masses: Masses,
    rows: np.ndarray,
    peptides: Peptides,
    prior: ShiftPrior,
    residues: Residues,
    letter_cells: np.ndarray,
    step_da: float,
    barred_da: np.ndarray,
    canvas: np.ndarray,
) -> np.ndarray:
    masses, peptides, prior, residues, canvas = borrowed(
        (masses, peptides, prior, residues, canvas)
    )
    found, nothing = np.zeros((6, len(rows))), nothing_cells(step_da)
    sums, places, spread = np.empty(256, dtype=np.int64), np.empty(256), np.empty(SITES)
    for pair, row in enumerate(rows):
        if pair == 0 or rows[pair - 1] != row:
            paint(ions, row, 1, canvas)
        letters = peptides.letters[peptides.start[pair] : peptides.start[pair + 1]]
        excess_da, box_da = masses.mass_da[row] - peptides.mass_da[pair], masses.box_da[row]
        is_barred = fits_unshifted = False
        for column, error in enumerate(masses.isotope_errors):
            if masses.isotope_chance[row, column] > 0:
                miss_da = excess_da - error * ISOTOPE_SPACING_DA
                fits_unshifted |= abs(miss_da) <= box_da[-1]
                is_barred |= abs(miss_da - barred_da[pair]) <= box_da[-1]
        best, total = -np.inf, 0.0  # the best odds, and all odds over them
        for column, error in enumerate(masses.isotope_errors):
            measured_da = excess_da - error * ISOTOPE_SPACING_DA
            first = first_at_least(prior.mass_da, 0, len(prior.mass_da), measured_da - box_da[-1])
            last = first_at_least(prior.mass_da, 0, len(prior.mass_da), measured_da + box_da[-1])
            per_da = spread_sites(prior, measured_da, spread)
            measured = len(MEASURED_SIGMAS) * (per_da > 0 and not is_barred)
            if masses.isotope_chance[row, column] < LIKELY_ISOTOPE_ERROR:
                measured = min(measured, 1)
            for tried in range(first, last + measured):
                weight = masses.isotope_chance[row, column]
                if tried < last:
                    shift_da, sites, chance = (
                        prior.mass_da[tried],
                        prior.sites[tried],
                        prior.chance[tried],
                    )
                    weight *= _error_density(measured_da - shift_da, box_da)
                    weight *= abs(shift_da - barred_da[pair]) > SAME_SHIFT_DA
                else:
                    shift_da = measured_da + MEASURED_SIGMAS[tried - last] * box_da[0]
                    weight, sites, chance = weight * MEASURED_CHANCES[tried - last], spread, per_da
                if weight == 0:
                    continue
                _sum_by_place(
                    canvas, letters, letter_cells, round(shift_da / step_da), nothing, sums
                )
                top = 0
                for place in range(len(letters) + 1):
                    top = max(top, sums[place])
                if weight * chance * math.exp(min(top * unit, 600)) < NEGLIGIBLE_ODDS * best:
                    continue
                weigh_places(sites, shift_da, letters, residues, places)
                # Where no fragment shows it, a small shift may be an isotope error that was tried.
                is_new = not (fits_unshifted and is_barred) or abs(shift_da) > 6
                places[len(letters)] = sites[LABILE] * is_new
                top = 0
                for place in range(len(letters) + 1):
                    top = max(top, sums[place] * (places[place] > 0))
                for place in range(len(letters) + 1):
                    if places[place] > 0 and (top - sums[place]) * unit < NEGLIGIBLE_SCORE:
                        odds = weight * places[place] * math.exp(min(sums[place] * unit, 600))
                        total += odds
                        if odds > best:
                            best, found[0, pair] = odds, sums[place] * unit
                            found[2, pair], found[4, pair] = shift_da, error
                            found[3, pair] = place if place < len(letters) else UNPLACED
                            found[5, pair] = tried if tried < last else -1
        found[1, pair] = total * math.exp(-min(found[0, pair], 600))
        if pair + 1 == len(rows) or rows[pair + 1] != row:
            paint(ions, row, -1, canvas)
    return found


@inner_kernel
def _sum_by_place(
    canvas: np.ndarray,
    letters: np.ndarray,
    letter_cells: np.ndarray,
    shift: int,
    nothing: int,
    sums: np.ndarray,
) -> None:
    """sums[k] = the weights met with the shift on letter k. After the last, with the shift lost."""
    mass = 0
    for letter in letters:
        mass += letter_cells[letter]
    prefix, size, length = letter_cells[letters[0]], canvas.shape[1], len(letters) - 2
    on_first = lost = 0
    sums[1] = 0
    for at in range(1, length):
        prefix += letter_cells[letters[at]]
        suffix = mass - prefix
        b, y = canvas[PREFIX, prefix], canvas[SUFFIX, suffix]
        shifted_b = canvas[PREFIX, prefix + shift] if 0 < prefix + shift < size else 0
        shifted_y = canvas[SUFFIX, suffix + shift] if 0 < suffix + shift < size else 0
        after_shift = shifted_b + y
        on_first, lost = on_first + after_shift, lost + b + y
        sums[at + 1] = sums[at] + b + shifted_y - after_shift
        # A residue may be lost whole, and then there is no site after it.
        sums[at] -= after_shift * (abs(letter_cells[letters[at]] + shift) <= nothing)
    for at in range(1, length + 1):
        sums[at] += on_first
    sums[0], sums[length + 1], sums[length + 2] = sums[1], sums[length], lost
