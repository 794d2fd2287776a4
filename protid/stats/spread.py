"""The spread of values among which some are wrong."""

import numpy as np

SIGMAS_PER_MEDIAN = 1.4826  # 1 / the median of |x|, for a unit normal


def robust_sigma(deviations: np.ndarray) -> float:
    """The standard deviation about 0, from the median so that outliers do not count."""
    return SIGMAS_PER_MEDIAN * float(np.median(np.abs(deviations)))
