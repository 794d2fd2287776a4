"""The default score: a sum of log-likelihood ratios.

A logistic model gives the odds that a peak is a given kind of ion of the true peptide:

    ln odds = ln(density of random peptides' sites there) + Σ over traits of coefficient[class]

A candidate that claims it earns ln(1 + e² · odds / the chance that a random peptide claims it).
"""

import json
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

import numpy as np

from protid.basics.jit import kernel
from protid.search.candidates.precursors import Precursors
from protid.search.fragments import (
    EXPECTED,
    MIN_HALF_WIDTH_CELLS,
    SERIES,
    SIDE,
    SUFFIX,
    TYPICAL_FRAGMENT_MZ,
    Resolution,
)
from protid.search.scoring.ion_windows import IonWindows
from protid.search.scoring.readings import (
    PEAK_TRAITS,
    RANK,
    TRAIT_START,
    Readings,
    Uses,
    read_peaks,
)
from protid.search.scoring.score import Score
from protid.spectra.deisotope import Peaks, deisotope
from protid.stats.random_peptides import RESIDUE_DA, Chances

UNIT = 0.05
MAX_PEAKS = 200
MAX_WINDOWS = 128  # for b, y, b++ and y++; more series get more. The null costs the square of this
QUICK_WINDOWS = 64
# A precursor with little of the isolation window's intensity left is seldom matched.
FAINT_SHARE, FAINT_WINDOWS = 0.02, 64
MIN_WEIGHT = 0.2
MIDDLING = tuple(TRAIT_START[:3] + np.array([8, 2, 2]))  # classes of RANK, LOCAL_RANK and STRENGTH
SITE_BONUS = 2.0  # stands for what a site without a peak would cost, which the null cannot carry
# ln(1 + eˣ) in units, for x from −100 units up: a doubtful peak counts little, never against.
_SOFTENED = np.round(np.logaddexp(0, np.arange(-100, 512) * UNIT) / UNIT).astype(np.int64)
# Bonds break most easily before proline. So a peptide earns this for a site one proline below one
# of the three strongest peaks, read as a y ion.
PROLINE_BONUS, PROLINE_RANK_CLASSES, PROLINE_DA = 1.5, 3, 97.05276
Y_SERIES = 1
WINDOW_SIGMAS = 3.2
STRENGTH_RANGE = (0.3, 10.0)  # beyond this, intensity says no more of precision

# Series without coefficients of their own start from the nearest kind, with these log odds added.
_BORROWED = {
    "c": ("y", -0.7),
    "z": ("y", -0.7),
    "z+1": ("y", -1.5),
    "c++": ("y++", -0.7),
    "z++": ("y++", -0.7),
    "b-loss": ("b", -1.0),
    "y-loss": ("y", -1.5),
}


@dataclass(frozen=True)
class Precision:
    """Weak peaks are placed less exactly: σ = ppm × (intensity / median)^a × (m/z / 500)^b."""

    ppm: float
    a: float
    b: float

    def sigma_ppm(self, mz: np.ndarray, intensity: np.ndarray) -> np.ndarray:
        strength = np.log(np.clip(intensity, *STRENGTH_RANGE), dtype=np.float32)
        size = np.log(mz / TYPICAL_FRAGMENT_MZ, dtype=np.float32)
        return self.ppm * np.exp(self.a * strength + self.b * size)


@dataclass(frozen=True)
class Likelihood(Score):
    """With nothing learned, the coefficients are built in and every window is the tolerance."""

    precision: Precision | None = None
    learned: np.ndarray | None = None
    windows: int = MAX_WINDOWS
    any_mass: bool = False  # fragments may weigh what no unshifted peptide's do

    unit = UNIT
    is_sum = True
    is_log_ratio = True

    def coefficients(self, resolution: Resolution) -> np.ndarray:
        """[series, class]."""
        if self.learned is None:
            return built_in_coefficients("low" if resolution.grid.is_nominal else "high")
        return self.learned

    def prepare(self, peaks: Peaks, resolution: Resolution) -> Peaks:
        if resolution.grid.is_nominal:
            return deisotope(peaks, 0.0, 0.25, 1, MAX_PEAKS)
        return deisotope(peaks, resolution.relative, resolution.absolute_da, 3, MAX_PEAKS)

    def quicker(self) -> "Likelihood":
        return replace(self, windows=QUICK_WINDOWS)

    def for_shifts(self) -> "Likelihood":
        return replace(self, any_mass=True)

    def sigma_da(self, peaks: Peaks) -> np.ndarray | None:
        if self.precision is None:
            return None
        return 1e-6 * peaks.mz * self.precision.sigma_ppm(peaks.mz, peaks.intensity)

    def readings(
        self,
        peaks: Peaks,
        precursors: Precursors,
        activation: np.ndarray,
        resolution: Resolution,
        chances: Chances,
    ) -> tuple[Readings, Uses]:
        half_width, step_da = resolution.half_width_da(peaks.mz), resolution.grid.step_da
        if (sigma_da := self.sigma_da(peaks)) is not None:
            half_width = np.clip(
                WINDOW_SIGMAS * sigma_da, MIN_HALF_WIDTH_CELLS * step_da, half_width
            )
        return read_peaks(peaks, precursors, activation, half_width, chances, self.any_mass)

    def ion_windows(
        self,
        peaks: Peaks,
        precursors: Precursors,
        activation: np.ndarray,
        resolution: Resolution,
        chances: Chances,
    ) -> IonWindows:
        readings, uses = self.readings(peaks, precursors, activation, resolution, chances)
        most = np.where(precursors.share < FAINT_SHARE, FAINT_WINDOWS, self.windows)
        expected = EXPECTED[activation[precursors.spectrum], (precursors.loss_da > 0).astype(int)]
        most = most * expected.sum(axis=1) // 4
        share = precursors.plausible_share
        log_odds = _log_odds(readings, uses, self.coefficients(resolution), share)
        return _weigh(readings, uses, log_odds, resolution.grid.step_da, most)


@cache
def built_in_coefficients(resolution: str) -> np.ndarray:
    stored = json.loads(files("protid.search").joinpath("built_in.json").read_text())[resolution]
    rows = []
    for series in SERIES:
        name, log_odds = _BORROWED.get(series.name, (series.name, 0.0))
        row = np.array(stored[name], dtype=float)
        row[: TRAIT_START[1]] += log_odds
        rows.append(row)
    return np.array(rows)


@kernel
def _log_odds(
    readings: Readings, uses: Uses, coefficients: np.ndarray, share: np.ndarray
) -> np.ndarray:
    """That each use of a reading is right.

    The tall peaks are seldom a second precursor's. So what a peak's height adds, beyond a middling
    peak's, counts only by the precursor's `share` of the isolation window.
    """
    series, classes = readings.series, readings.classes
    shared, by_height = np.empty(len(series)), np.empty(len(series))
    for reading in range(len(series)):
        by_class, total, height = coefficients[series[reading]], 0.0, 0.0
        for trait in range(PEAK_TRAITS + 2):
            total += by_class[classes[reading, trait]]
        for trait, middling in enumerate(MIDDLING):
            height += by_class[classes[reading, trait]] - by_class[middling]
        shared[reading], by_height[reading] = readings.log_density[reading] + total - height, height
    log_odds = np.empty(len(uses.reading))
    for row in range(len(share)):
        for use in range(np.uint64(uses.start[row]), np.uint64(uses.start[row + 1])):
            used = uses.reading[use]
            by_class, own = coefficients[series[used]], shared[used] + share[row] * by_height[used]
            log_odds[use] = own + by_class[uses.classes[use, 0]] + by_class[uses.classes[use, 1]]
    return log_odds


@kernel
def _weigh(
    readings: Readings, uses: Uses, log_odds: np.ndarray, step_da: float, most: np.ndarray
) -> IonWindows:
    """Keep each precursor's likeliest readings. The heaviest lie where few peptides have a site."""
    series, low, high, classes = readings.series, readings.low, readings.high, readings.classes
    narrowness = np.log(RESIDUE_DA / (np.arange(1, 257) * step_da)) + SITE_BONUS  # by cells, less 1
    grades = np.empty(len(log_odds), dtype=np.uint16)
    for use in range(len(grades)):
        grades[use] = min(max(log_odds[use] * (1 / UNIT) + 256, 0), 511)
    start, room = np.zeros(len(most) + 1, dtype=np.int64), most.sum() + 1
    kept = np.empty((4, room + PROLINE_RANK_CLASSES * len(most)), dtype=np.int64)
    tally, best = np.empty(512, dtype=np.int32), np.empty(room, dtype=np.uint64)
    count, proline_cells = 0, round(PROLINE_DA / step_da)
    for row in range(len(most)):
        own = range(np.uint64(uses.start[row]), np.uint64(uses.start[row + 1]))
        tally[:], least, left, taken, bonuses = 0, 0, len(own), 0, 0
        for at in own:
            tally[grades[at]] += 1
        while left > most[row]:
            left, least = left - tally[least], least + 1
        for at in own:  # written in any case and then counted or not, which saves a branch
            best[np.uint64(taken)] = at
            taken += grades[at] >= least
        for at in best[:taken]:
            chosen, out = uses.reading[at], np.uint64(count)
            ratio = log_odds[at] - readings.log_density[chosen]
            ratio += narrowness[np.uint8(min(high[chosen] - low[chosen], 255))]
            weight = _SOFTENED[np.uint64(min(max(ratio * (1 / UNIT) + 100.5, 0), 611))]
            kept[0, out], kept[1, out] = SIDE[series[chosen]], low[chosen]
            kept[2, out], kept[3, out] = high[chosen], weight
            count += weight >= MIN_WEIGHT / UNIT
            is_tall_y = (series[chosen] == Y_SERIES) & (
                classes[chosen, RANK] < PROLINE_RANK_CLASSES
            )
            if is_tall_y and bonuses < PROLINE_RANK_CLASSES and low[chosen] > 2 * proline_cells:
                kept[0, count], kept[1, count] = SUFFIX, low[chosen] - proline_cells
                kept[2, count], kept[3, count] = high[chosen] - proline_cells, PROLINE_BONUS / UNIT
                count, bonuses = count + 1, bonuses + 1
        start[row + 1] = count
    return IonWindows(start, kept[0, :count], kept[1, :count], kept[2, :count], kept[3, :count])


SCORE = Likelihood()
