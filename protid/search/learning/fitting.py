"""Learn the likelihood score and the priors from confident matches.

Every fit is pulled towards the built-in values, so a small run changes them little.
"""

import math
from dataclasses import replace

import numpy as np

from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.jit import kernel
from protid.basics.ragged import evenly
from protid.digest.peptides import Peptides
from protid.search.candidates import priors as prior
from protid.search.candidates.elution import fit_elution
from protid.search.candidates.precursors import UNSURVEYED, Precursors, surveyed_isotopes
from protid.search.candidates.priors import Priors
from protid.search.fragments import PREFIX, SIDE, TYPICAL_FRAGMENT_MZ, Resolution
from protid.search.learning.recalibration import MIN_MATCHES, MassErrors
from protid.search.matches import Matches
from protid.search.scores.likelihood import STRENGTH_RANGE, Likelihood, Precision
from protid.search.scoring.readings import Readings, one_for_each_use
from protid.search.searcher import Searcher
from protid.spectra.deisotope import Peaks
from protid.spectra.model import Spectra
from protid.stats.random_peptides import Chances
from protid.stats.spread import robust_sigma

PEAK_MODEL_MATCHES = 500
PEAK_MODEL_STIFFNESS = 8.0  # 1 / the prior variance of a coefficient
PEAK_MODEL_SWEEPS = 3
PRIOR_MATCHES = 4.0  # the built-in weight of a class counts as this many matches
UNSURVEYED_SIGMAS = 3.0


def labelled_readings(
    score: Likelihood,
    peaks: Peaks,
    activation: np.ndarray,
    matches: Matches,
    resolution: Resolution,
    chances: Chances,
) -> tuple[Readings, np.ndarray]:
    """The readings of the matched spectra, and whether each is right by the matched peptide."""
    each = np.arange(len(matches))
    precursors = Precursors(
        np.arange(len(matches) + 1),
        each,
        each * 0,
        matches.charge,
        matches.precursor_mz - matches.isotope_error * ISOTOPE_SPACING_DA / matches.charge,
        np.ones(len(matches)),
        each >= 0,
        np.zeros(len(matches), dtype=np.int8),
        matches.loss_da,
    )
    readings, uses = score.readings(peaks, precursors, activation, resolution, chances)
    readings = one_for_each_use(readings, uses)
    return readings, _label(readings, uses.start, matches.targets, resolution.grid.letter_cells)


def learn_score(
    spectra: Spectra,
    matches: Matches,
    peaks: Peaks,
    errors: MassErrors,
    resolution: Resolution,
    chances: Chances,
) -> Likelihood:
    """`peaks` are each match's, as prepared, and `errors` its fragments', both recalibrated."""
    score = Likelihood(None if resolution.grid.is_nominal else fit_precision(errors))
    spread = evenly(np.arange(len(matches)), PEAK_MODEL_MATCHES)
    matches, peaks = matches.take(spread), peaks.of(spread)
    activation = spectra.activation[matches.spectrum]
    readings, right = labelled_readings(score, peaks, activation, matches, resolution, chances)
    built_in = score.coefficients(resolution)
    learned = fit_odds(readings, right, built_in, PEAK_MODEL_STIFFNESS, PEAK_MODEL_SWEEPS)
    return replace(score, learned=learned)


def fit_precision(errors: MassErrors) -> Precision:
    """Regress ln |error| on ln intensity and ln m/z, and take the scale from the median."""
    size = np.abs(errors.ppm) + 0.05
    strength = np.clip(errors.intensity, *STRENGTH_RANGE)
    terms = np.column_stack([size**0, np.log(strength), np.log(errors.mz / TYPICAL_FRAGMENT_MZ)])
    a, b = np.clip(np.linalg.lstsq(terms, np.log(size))[0][1:].round(3), -1, [0, 1]).tolist()
    shape = Precision(1.0, a, b).sigma_ppm(errors.mz, errors.intensity)
    return Precision(robust_sigma(size / shape), a, b)


@kernel
def fit_odds(
    readings: Readings, right: np.ndarray, start: np.ndarray, stiffness: float, sweeps: int
) -> np.ndarray:
    """Logistic regression with a ridge towards `start`, by Newton steps on one trait at a time."""
    series, classes = readings.series, readings.classes
    fitted = start.copy()
    odds = np.empty(len(right))
    for reading in range(len(right)):
        log_odds = np.float64(readings.log_density[reading])
        for trait in range(classes.shape[1]):
            log_odds += start[series[reading], classes[reading, trait]]
        odds[reading] = math.exp(log_odds)
    for _ in range(sweeps):
        for trait in range(classes.shape[1]):
            slope, curvature = np.zeros_like(start), np.zeros_like(start)
            for reading in range(len(right)):
                chance = odds[reading] / (1 + odds[reading])
                slope[series[reading], classes[reading, trait]] += right[reading] - chance
                curvature[series[reading], classes[reading, trait]] += chance * (1 - chance)
            factor = np.ones_like(start)
            for kind, column in np.ndindex(*start.shape):
                if curvature[kind, column] > 0:
                    pull = stiffness * (fitted[kind, column] - start[kind, column])
                    step = (slope[kind, column] - pull) / (curvature[kind, column] + stiffness)
                    step = min(max(step, -1.0), 1.0)
                    fitted[kind, column] += step
                    factor[kind, column] = math.exp(step)
            for reading in range(len(right)):
                odds[reading] *= factor[series[reading], classes[reading, trait]]
    return fitted


def learn_priors(
    searcher: Searcher,
    spectra: Spectra,
    matches: Matches,
    class_shares: np.ndarray,
    error_ppm: np.ndarray,
) -> Priors:
    """Scale each class's weight by the matches seen in it over those that its share foretold."""
    surveyed = np.where(matches.precursor, UNSURVEYED, surveyed_isotopes(spectra)[matches.spectrum])
    basic, _, classes = prior.traits_of(matches.targets, searcher.chemistry)
    classes[prior.BALANCE] = prior.balance_class(basic, matches.charge)
    classes[prior.ISOTOPE] = prior.isotope_class(matches.isotope_error, surveyed)
    counts = np.array([np.bincount(seen, minlength=prior.CLASSES) for seen in classes])
    gain = (counts + PRIOR_MATCHES) / (class_shares.sum(axis=0) + PRIOR_MATCHES)
    sigma_ppm = [_sigma_ppm(error_ppm[(surveyed >= 0) == own], error_ppm) for own in (True, False)]
    if np.mean(surveyed >= 0) > 0.5:  # then an ion that the survey scans lack is a faint one
        sigma_ppm[1] = max(sigma_ppm[1], UNSURVEYED_SIGMAS * sigma_ppm[0])
    time = spectra.rt_seconds[matches.spectrum]
    elution = fit_elution(matches.targets, time, searcher.alphabet, searcher.small_sample)
    return Priors(searcher.built_in_priors.weights * gain, (sigma_ppm[0], sigma_ppm[1]), elution)


def _sigma_ppm(own: np.ndarray, all_ppm: np.ndarray) -> float:
    return max(robust_sigma(own if len(own) >= MIN_MATCHES else all_ppm), 0.2)


@kernel
def _label(
    readings: Readings, start: np.ndarray, peptides: Peptides, letter_cells: np.ndarray
) -> np.ndarray:
    right = np.zeros(len(readings.series), dtype=np.bool_)
    for match in range(len(start) - 1):
        letters = peptides.letters[peptides.start[match] : peptides.start[match + 1]]
        mass, prefix = 0, letter_cells[letters[0]]
        for letter in letters:
            mass += letter_cells[letter]
        for letter in letters[1:-2]:
            prefix += letter_cells[letter]
            for reading in range(np.uint64(start[match]), np.uint64(start[match + 1])):
                cell = prefix if SIDE[readings.series[reading]] == PREFIX else mass - prefix
                right[reading] |= (readings.low[reading] <= cell) & (cell <= readings.high[reading])
    return right
