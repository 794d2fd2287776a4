"""The default score: a sum of log-likelihood ratios.

A logistic model gives the odds that a peak is a given kind of ion of the true peptide:

    ln odds = ln(density of random peptides' sites there) + Σ over traits of coefficient[class]

A candidate that claims the peak earns ln(odds / the chance that a random peptide would claim it).
"""

import json
import math
from functools import cache
from importlib.resources import files

import numpy as np

from protid.jit import kernel
from protid.search.evidence import Evidence
from protid.search.fragments import SERIES, SIDE, Resolution
from protid.search.precursors import Precursors
from protid.search.readings import RESIDUE_DA, TRAIT_START, Readings, read_peaks
from protid.search.score import Score
from protid.spectra.deisotope import Peaks, deisotope
from protid.stats.random_peptides import Chances

UNIT = 0.05
MAX_PEAKS = 150
MAX_WINDOWS = 100  # the null costs the square of this
MIN_WEIGHT = 0.3
COMPLEMENT_DISCOUNT = 0.0

# Series without coefficients of their own start from the nearest kind, with these log odds added.
_BORROWED = {
    "c": ("y", -0.7),
    "z": ("y", -0.7),
    "z+1": ("y", -1.5),
    "c++": ("y++", -0.7),
    "z++": ("y++", -0.7),
    "b-H3PO4": ("b", -1.0),
    "y-H3PO4": ("y", -1.5),
}


class Likelihood(Score):
    unit = UNIT
    is_sum = True
    is_log_ratio = True

    def __init__(self, coefficients: np.ndarray | None = None) -> None:
        self._coefficients = coefficients

    def coefficients(self, resolution: Resolution) -> np.ndarray:
        """[series, class]: those learned from the run, or else the built-in ones."""
        if self._coefficients is None:
            return built_in_coefficients("low" if resolution.grid.is_nominal else "high")
        return self._coefficients

    def prepare(self, peaks: Peaks, resolution: Resolution) -> Peaks:
        if resolution.grid.is_nominal:
            return deisotope(peaks, 0.0, 0.25, 1, MAX_PEAKS)
        return deisotope(peaks, resolution.relative, resolution.absolute_da, 3, MAX_PEAKS)

    def evidence(
        self,
        peaks: Peaks,
        precursors: Precursors,
        activation: np.ndarray,
        resolution: Resolution,
        chances: Chances,
    ) -> Evidence:
        step_da = resolution.grid.step_da
        readings = read_peaks(
            peaks,
            precursors,
            activation,
            resolution.relative,
            resolution.absolute_da,
            step_da,
            chances,
        )
        return _weigh(
            readings, self.coefficients(resolution), step_da, MAX_WINDOWS, COMPLEMENT_DISCOUNT
        )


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
def _weigh(
    readings: Readings, coefficients: np.ndarray, step_da: float, most: int, discount: float
) -> Evidence:
    """Keep each precursor's best readings."""
    rows = len(readings.start) - 1
    start = np.zeros(rows + 1, dtype=np.int64)
    kept = np.empty((4, rows * most), dtype=np.int64)
    weights = np.empty(len(readings.series), dtype=np.int64)
    series, low, high, classes = readings.series, readings.low, readings.high, readings.classes
    tally = np.zeros(512, dtype=np.int64)
    count = 0
    for row in range(rows):
        tally[:] = 0
        for reading in range(readings.start[row], readings.start[row + 1]):
            weight = math.log(RESIDUE_DA / ((high[reading] - low[reading] + 1) * step_da))
            bonus = weight - readings.log_density[reading]
            for trait in range(classes.shape[1]):
                weight += coefficients[series[reading], classes[reading, trait]]
            if classes[reading, 8] != TRAIT_START[8]:
                weight -= discount * max(bonus, 0)
            weights[reading] = min(max(round(weight / UNIT), 0), 511)
            tally[weights[reading]] += 1
        threshold, taken = 512, 0
        while threshold > MIN_WEIGHT / UNIT and taken + tally[threshold - 1] <= most:
            threshold -= 1
            taken += tally[threshold]
        for reading in range(readings.start[row], readings.start[row + 1]):
            if weights[reading] >= threshold:
                kept[0, count], kept[1, count] = SIDE[series[reading]], low[reading]
                kept[2, count], kept[3, count] = high[reading], weights[reading]
                count += 1
        start[row + 1] = count
    return Evidence(start, kept[0, :count], kept[1, :count], kept[2, :count], kept[3, :count])


SCORE = Likelihood()
