"""A RAId_DbS-style fit of a skew-corrected normal to a spectrum's scores.

With z the standardised score, γ the skewness and u = √(1 + 2γz), the density is

    f(z) ≈ (2πu)^(−1/2) · exp(−(u − 1)²(2u + 1) / 6γ²)

It does not exist far below the mean, so only the upper tail is fitted: by maximum likelihood, to
the counts between a ladder of quantiles, with all lower scores as one more count.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtrc, log_ndtr

TOP_SHARE = 0.1
FEWEST_IN_TOP_BIN = 4
MIN_BINS = 7
MIN_GOODNESS = 0.01  # P-value of the G-test below which a fit is not trusted


@dataclass(frozen=True)
class SkewNormal:
    mean: float
    sigma: float
    skewness: float

    def log_tail(self, score: np.ndarray) -> np.ndarray:
        """ln P(score or more), by the saddlepoint formula r*. Scores near the mean get about ½."""
        z = np.maximum((score - self.mean) / self.sigma, 1e-3)
        u = np.sqrt(1 + 2 * self.skewness * z)
        theta = 2 * z / (u + 1)
        w = theta * np.sqrt((2 * u + 1) / 3)
        return log_ndtr(-(w + np.log(theta * np.sqrt(u) / w) / w))


def fit_skew_normal(scores: np.ndarray) -> SkewNormal | None:
    """The fit, or None if the scores are too few, too lumpy, or of another shape."""
    ranked = np.sort(scores)
    above = (TOP_SHARE * len(ranked) / 2.0 ** np.arange(20)).astype(int)
    above = above[above >= FEWEST_IN_TOP_BIN]
    edges = np.unique(ranked[len(ranked) - above])
    edges = edges[edges > ranked[0]] if len(ranked) else edges
    if len(edges) < MIN_BINS:
        return None
    counts = np.diff(np.searchsorted(ranked, edges), prepend=0, append=len(ranked))
    mean, sigma = ranked.mean(), ranked.std()

    def model(x: np.ndarray) -> SkewNormal:
        return SkewNormal(mean + sigma * x[0], sigma * np.exp(x[1]), np.exp(x[2]))

    def deviances(x: np.ndarray) -> np.ndarray:
        tail = np.exp(model(x).log_tail(edges))
        expected = np.maximum(-np.diff(tail, prepend=1, append=0) * len(ranked), 1e-9)
        squares = 2 * (counts * np.log(counts / expected) - counts + expected)
        return np.sign(counts - expected) * np.sqrt(np.maximum(squares, 0))

    fit = least_squares(
        deviances, [0, 0, -0.5], bounds=([-5, -3, -7], [3, 3, 3]), xtol=1e-3, ftol=1e-3
    )
    return model(fit.x) if chdtrc(len(counts) - 4, 2 * fit.cost) >= MIN_GOODNESS else None
