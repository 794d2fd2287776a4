"""The extreme-value distribution of a spectrum's best score in a random database."""

import numpy as np

REFUTED = 0.01  # the chance that a true fit leaves the highest score of its sample so far out


def fit_gumbel(best: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Maximum-likelihood μ and λ of P(best ≤ s) = exp(−exp(−λ(s − μ))), for each column.

    NaN stands for a database without a candidate. A column with no spread gives NaN.

    In a sparse spectrum most databases tie, and the fit then narrows to that one score. Where its
    own sample refutes it so, λ is lowered until one of the sample is expected at the highest.
    """
    known = np.isfinite(best)
    count = np.maximum(known.sum(axis=0), 1)
    mean = np.where(known, best, 0).sum(axis=0) / count
    centred = np.where(known, best - mean, 0)
    spread = np.sqrt((centred**2).sum(axis=0) / count)
    fitted = (spread > 1e-12) & (count >= 10)
    rate = np.pi / np.sqrt(6) / np.where(fitted, spread, 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(30):  # Newton's method on 1/λ + Σ x·exp(−λx) / Σ exp(−λx) = 0
            weight = known * np.exp(-rate * centred)
            first, second = ((weight * centred**n).sum(axis=0) / weight.sum(axis=0) for n in (1, 2))
            step = (1 / rate + first) / (1 / rate**2 + second - first**2)
            rate = np.where(fitted, np.clip(rate + step, rate / 2, rate * 2), rate)
        location = mean - np.log((known * np.exp(-rate * centred)).sum(axis=0) / count) / rate
        reach = np.where(known, best, -np.inf).max(axis=0) - location
        rate = np.where(count * np.exp(-rate * reach) < REFUTED, np.log(count) / reach, rate)
    return np.where(fitted, location, np.nan), np.where(fitted, rate, np.nan)
