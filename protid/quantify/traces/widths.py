"""Compare an ion's peaks by area or by height, whichever repeats better between the runs.

A peak is wider in one run than in another for several reasons. A flatter gradient lowers it too and
keeps its area. A slower flow keeps its height, since the spray responds to concentration. A
neighbour, or a tail that one run loses, changes its area more than its height. So with a peak's
log width = its ion's usual one + its run's stretch at that time + a deviation of its own,

    log intensity = log area − a·stretch − b·deviation,

which is the area for weights of 0, and the height times the ion's usual width for weights of 1.
The weights are those at which the ions' ratios between runs crowd most closely. That asks neither
for equal loading nor that most ions stay level.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from protid.basics.ragged import evenly
from protid.quantify.medians import running_median

WEIGHTS = np.linspace(0, 1, 5)  # those tried
MIN_GAIN_ERRORS = 3  # standard errors by which a weight must beat the plain area
MIN_SHARED_IONS, MAX_SHARED_IONS = 30, 5000  # of two runs that are compared
MIN_SPACING = 1e-3  # in log₂: closer ratios count as equal
ROUNDS = 3


def at_usual_widths(peaks: pd.DataFrame, part: np.ndarray) -> tuple[np.ndarray, dict[str, float]]:
    """Each peak's intensity, and the weights.

    `peaks` have ion, file, apex_seconds, area and mean_height. Files of the same `part` hold the
    same fraction, so their ratios tell the weights.
    """
    ion, area = peaks["ion"].to_numpy(int), peaks["area"].to_numpy(float)
    rows_of = peaks.groupby("file").indices
    pairs = _pairs(ion, rows_of, part)
    weights = {"stretch": 0.0, "deviation": 0.0}
    if pairs:
        log_width = np.log2(area / peaks["mean_height"].to_numpy())
        terms = _split(log_width, ion, peaks["apex_seconds"].to_numpy(), rows_of)
        for name, term in zip(weights, terms, strict=True):
            weights[name] = _weight(np.log2(area), term, pairs)
            area = area / 2 ** (weights[name] * term)
    return area, weights


def _pairs(ion: np.ndarray, rows_of: dict[int, np.ndarray], part: np.ndarray) -> list[np.ndarray]:
    """For each file and the next of its part: [2, ion], the rows of the ions that both have."""
    pairs = []
    for one, other in pairwise(sorted(rows_of, key=lambda file: (part[file], file))):
        these, those = rows_of[one], rows_of[other]
        _, this, that = np.intersect1d(ion[these], ion[those], True, return_indices=True)
        if part[one] == part[other] and len(this) >= MIN_SHARED_IONS:
            pairs.append(np.array([evenly(x, MAX_SHARED_IONS) for x in (these[this], those[that])]))
    return pairs


def _split(
    log_width: np.ndarray, ion: np.ndarray, seconds: np.ndarray, rows_of: dict[int, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Each peak's stretch and deviation. It takes rounds, as ions are in different runs."""
    count = np.bincount(ion)[ion]
    stretch = np.zeros(len(ion))

    def usual() -> np.ndarray:
        return np.bincount(ion, log_width - stretch)[ion] / count

    for _ in range(ROUNDS):
        wider = log_width - usual()
        for rows in rows_of.values():
            if len(shared := rows[count[rows] > 1]):
                curve = running_median(seconds[shared], wider[shared])
                stretch[rows] = np.interp(seconds[rows], *curve)
    return stretch, log_width - stretch - usual()


def _weight(logs: np.ndarray, term: np.ndarray, pairs: list[np.ndarray]) -> float:
    """How much of `term` to take from `logs`: 0, unless another weight is clearly better."""
    ratios = [(logs[this] - logs[that], term[this] - term[that]) for this, that in pairs]
    sparseness = np.array(
        [np.concatenate([_log_spacings(x - weight * y) for x, y in ratios]) for weight in WEIGHTS]
    )
    best = sparseness.mean(axis=1).argmin()
    gain = sparseness[0] - sparseness[best]
    is_clear = gain.mean() > MIN_GAIN_ERRORS * gain.std() / np.sqrt(len(gain))
    return float(WEIGHTS[best]) if is_clear else 0.0


def _log_spacings(values: np.ndarray) -> np.ndarray:
    """The log of the span of the √n values around each. Their mean is the entropy + a constant."""
    order = np.argsort(values, kind="stable")
    reach = int(len(values) ** 0.5) // 2
    ascending = np.pad(values[order], reach, "edge")
    spacings = np.empty(len(values))
    spacings[order] = ascending[2 * reach :] - ascending[: -2 * reach]
    return np.log(np.maximum(spacings, MIN_SPACING))
