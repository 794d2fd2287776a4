"""The amounts of a group of ions, such as a protein's, from the ions' ratios between samples.

    log₂ intensity(ion, sample) = response(ion) + amount(sample) + noise

is fitted to the values that exist. Like MaxLFQ's, the result depends only on ratios of one ion
between samples, so an ion that is missing here and there does not shift it. The amounts are
eliminated from the normal equations, which leaves one equation per ion and makes the time grow in
step with the samples. Ions and single values that disagree with the rest are weighted down.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from protid.basics.ragged import starts_of
from protid.quantify.medians import row_medians
from protid.quantify.rollup.vanished import Blanks, no_blanks
from protid.stats.spread import robust_sigma

MAX_IONS = 96  # of a group: those with most values
RESPONSE_DEVIATION = 2.5  # in log₂: all that relates samples that share no ion
TAIL_DEGREES = 4  # of the Student distribution whose weights are used
ROUNDS = 6
# What the noise is taken to be until the residuals tell: in log₂, and worth so many of them.
PRIOR_DEVIATION, PRIOR_RESIDUALS = 0.3, 3
MIN_DEVIATION = 0.01
RESIDUALS_PER_KNOT, MAX_KNOTS = 300, 12
LARGE_CHANGE, MIN_LARGE_CHANGES = 0.5, 40  # in log₂, and how many residuals must show one
_SIZES = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, MAX_IONS])
_BATCH_CELLS = 1 << 20


class Groups(NamedTuple):
    """Group `group[k]` has row `row[k]` of the intensities. A row may be in several."""

    group: np.ndarray
    row: np.ndarray
    size: int
    # Of each row of the intensities. A peptide's ions go missing together, so they share one say.
    say: np.ndarray | None = None
    is_shared: np.ndarray | None = None  # likewise. Such a value may be all another protein's

    def where(self, kept: np.ndarray) -> "Groups":
        return self._replace(group=self.group[kept], row=self.row[kept])


class Noise(NamedTuple):
    """The standard deviation of one log₂ intensity, by its level."""

    level: np.ndarray
    core: np.ndarray  # from the median residual, for the weights
    widening: float  # on that, so that 1.96 deviations hold 95% of the residuals
    per_change: float  # ions disagree more where a protein changes much: see `widened`
    blanks: Blanks | None = None

    def widened(self, change: np.ndarray) -> np.ndarray:
        """The factor on `core` in a sample that is `change` from the group's median, in log₂."""
        return self.widening * np.hypot(1, self.per_change * change)


_PRIOR_NOISE = Noise(np.zeros(1), np.full(1, PRIOR_DEVIATION), 1.0, 0.0)


class Amounts(NamedTuple):
    """Each [group, sample], and NaN where the group has no value in the sample."""

    intensity: np.ndarray  # over the samples, they add up to the group's measured total
    log2_error: np.ndarray  # the errors of two samples add in squares to that of their ratio
    measured_share: np.ndarray  # of the group's usual signal, which is in the sample's ions
    gone_chance: np.ndarray  # that those ions are strays, and the group is far lower or absent


class _Fit(NamedTuple):
    amount: np.ndarray  # [group, sample]
    response: np.ndarray  # [group, ion]
    variance: np.ndarray  # of the amounts
    leverage: np.ndarray  # [group, ion, sample]

    @property
    def fitted(self) -> np.ndarray:
        return self.response[:, :, np.newaxis] + self.amount[:, np.newaxis, :]


def learn_noise(intensity: np.ndarray, noise_factor: np.ndarray, groups: Groups) -> Noise:
    """From how far the ions of each group disagree, and how often they are missing."""
    noise, blanks = _PRIOR_NOISE, no_blanks(intensity)
    for is_last in (False, True):
        levels, changes, residuals = [np.empty(0)], [np.empty(0)], [np.empty(0)]
        for _, values, rows in _batches(intensity, noise_factor, groups):
            factor, has_value = noise_factor[rows], np.isfinite(values)
            fit = _fit(values, factor, noise, robust=False)
            if is_last:
                blanks.add(has_value, fit.fitted)
            free = has_value & (fit.leverage < 0.9)
            levels.append(fit.fitted[free])
            # Otherwise one interfered ion would make both a change and a large residual.
            amount = _fit(values, factor, noise, robust=True).amount if is_last else fit.amount
            change = _changes(amount, has_value.any(axis=1))
            changes.append(np.broadcast_to(change[:, np.newaxis], values.shape)[free])
            scaled = np.abs((values - fit.fitted) / factor)[free]
            residuals.append(scaled / np.sqrt(1 - fit.leverage[free]))
        noise = _noise_of(*map(np.concatenate, (levels, changes, residuals)))
    return noise._replace(blanks=blanks)


def _changes(amount: np.ndarray, seen: np.ndarray) -> np.ndarray:
    return np.abs(amount - row_medians(np.where(seen, amount, np.nan))[:, np.newaxis])


def _noise_of(level: np.ndarray, change: np.ndarray, residual: np.ndarray) -> Noise:
    if len(level) == 0:
        return _PRIOR_NOISE
    knots = min(max(len(level) // RESIDUALS_PER_KNOT, 1), MAX_KNOTS)
    parts = np.array_split(np.argsort(level, kind="stable"), knots)
    centres = np.array([np.median(level[part]) for part in parts])
    core = np.array([robust_sigma(residual[part]) for part in parts])
    trust = len(level) / (len(level) + PRIOR_RESIDUALS)
    core = np.maximum(np.sqrt(trust * core**2 + (1 - trust) * PRIOR_DEVIATION**2), MIN_DEVIATION)
    needed = residual / np.interp(level, centres, core) / 1.96
    widening = max(float(np.quantile(needed, 0.95)), 1.0)
    large, per_change = change > LARGE_CHANGE, 0.0
    if large.sum() >= MIN_LARGE_CHANGES:
        excess = np.sqrt(np.maximum((needed[large] / widening) ** 2 - 1, 0))
        per_change = float(np.quantile(excess / change[large], 0.95))
    return Noise(centres, core, widening, per_change)


def roll_up(
    intensity: np.ndarray, noise_factor: np.ndarray, groups: Groups, noise: Noise
) -> Amounts:
    """`intensity` is [row, sample], with NaN for what is missing."""
    amount, error, share, gone = np.full((4, groups.size, intensity.shape[1]), np.nan)
    for chosen, values, rows in _batches(intensity, noise_factor, groups):
        fit = _fit(values, noise_factor[rows], noise, robust=True)
        has_value = np.isfinite(values)
        seen = has_value.any(axis=1)
        amount[chosen] = np.where(seen, 2**fit.amount, np.nan)
        signal = has_value * 2 ** fit.response[:, :, np.newaxis]
        share[chosen] = signal.sum(axis=1) / signal.max(axis=2).sum(axis=1, keepdims=True)
        variance = noise.widened(_changes(fit.amount, seen)) ** 2 * fit.variance
        if noise.blanks:
            say = np.ones(rows.shape) if groups.say is None else groups.say[rows]
            if groups.is_shared is not None:
                say = say * ~(has_value & groups.is_shared[rows])
            chance, fall = noise.blanks.doubts(has_value, fit.fitted, share[chosen], say)
            gone[chosen] = np.where(seen, chance * (fall > 0), np.nan)
            variance += chance * fall**2
        error[chosen] = np.where(seen, np.sqrt(variance), np.nan)
    total = np.bincount(groups.group, np.nansum(intensity, axis=1)[groups.row], groups.size)
    with np.errstate(invalid="ignore"):
        amount *= (total / np.nansum(amount, axis=1))[:, np.newaxis]
    return Amounts(amount, error, share, gone)


def _batches(
    intensity: np.ndarray, noise_factor: np.ndarray, groups: Groups
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Groups of like size together: their numbers, log₂ values [group, ion, sample], rows."""
    samples = intensity.shape[1]
    filled, strength = np.isfinite(intensity).sum(axis=1), np.nansum(intensity, axis=1)
    group, row = (x[filled[groups.row] > 0] for x in (groups.group, groups.row))
    row = row[np.lexsort((-(strength / noise_factor)[row], -filled[row], group))]
    counts = np.bincount(group, minlength=groups.size)
    first, counts = starts_of(counts), np.minimum(counts, MAX_IONS)
    padded = _SIZES[np.searchsorted(_SIZES, counts)] * (counts > 0)
    for size in np.unique(padded[padded > 0]):
        alike = np.flatnonzero(padded == size)
        cells = len(alike) * size * max(size, samples)
        for chosen in np.array_split(alike, min(1 + cells // _BATCH_CELLS, len(alike))):
            real = np.arange(size) < counts[chosen, np.newaxis]
            rows = row[first[chosen, np.newaxis] + np.arange(size) * real]
            values = np.where(real[:, :, np.newaxis], np.log2(intensity[rows]), np.nan)
            yield chosen, values, rows[:, :, np.newaxis]


def _fit(values: np.ndarray, factor: np.ndarray, noise: Noise, robust: bool) -> _Fit:
    seen = np.isfinite(values)
    values = np.where(seen, values, 0)
    level, response = values, np.zeros(values.shape[:2])
    trust: np.ndarray | float = 1.0
    for _ in range(1 if values.shape[1] == 1 else ROUNDS if robust else 2):
        precision = seen / (np.interp(level, noise.level, noise.core) * factor) ** 2
        fit = _solve(values, precision * trust, response)
        level, response = fit.fitted, fit.response
        if robust:
            trust = _trust((values - level) ** 2 * precision, seen * (1 - fit.leverage))
    return fit


def _trust(squares: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Student weights, at most 1: for each ion as a whole, and then for each of its values."""
    ion = TAIL_DEGREES + freedom.sum(axis=2, keepdims=True)
    ion = np.minimum(ion / (TAIL_DEGREES + squares.sum(axis=2, keepdims=True)), 1)
    return ion * np.minimum((TAIL_DEGREES + freedom) / (TAIL_DEGREES + ion * squares), 1)


def _solve(values: np.ndarray, weight: np.ndarray, centre: np.ndarray) -> _Fit:
    """Weighted least squares, with a weak prior on the responses around `centre`.

    The prior makes the equations regular. As `centre` is the last round's answer, it biases nothing
    that the values determine. With p the ions' shares of a sample's weight W, and C the covariance
    of the responses, the amount's variance is 1/W + (p − p̄)ᵀ·C·(p − p̄).
    """
    total = np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)
    share = weight / total
    mean = (share * values).sum(axis=1, keepdims=True)
    prior = RESPONSE_DEVIATION**-2
    normal = -weight @ share.transpose(0, 2, 1)
    diagonal = np.arange(values.shape[1])
    normal[:, diagonal, diagonal] += weight.sum(axis=2) + prior
    covariance = np.linalg.inv(normal)
    pull = (weight * (values - mean)).sum(axis=2) + prior * centre
    response = covariance @ pull[:, :, np.newaxis]
    amount = (mean - (share * response).sum(axis=1, keepdims=True))[:, 0]

    spread = covariance @ share
    own = covariance[:, diagonal, diagonal][:, :, np.newaxis]
    fitted_variance = 1 / total + own - 2 * spread + (share * spread).sum(axis=1, keepdims=True)
    unusual = share - weight.sum(axis=2, keepdims=True) / total.sum(axis=2, keepdims=True)
    variance = 1 / total[:, 0] + (unusual * (covariance @ unusual)).sum(axis=1)
    return _Fit(amount, response[:, :, 0], variance, np.minimum(weight * fitted_variance, 1))
