"""Notice a run whose signal weakens in one part of the gradient."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from protid.basics.errors import first_few

MAX_FADING = 2.0
SURE_FADING, MEDIAN_ERRORS = 1.5, 2.5  # between the medians' confidence intervals, and their reach
LEVELLINGS = 4
STRETCHES, FEWEST_IONS = 4, 30  # of a run, and in each
MOST_STRETCHES, USUAL_IONS = 20, 100  # likewise, in a run with more


def fading_warnings(peaks: pd.DataFrame, parts: np.ndarray, files: Sequence[str]) -> list[str]:
    """One bad run moves the ratios of the others too, but less."""
    folds = _folds(peaks, parts)
    runs = folds.index[(folds > MAX_FADING) & (folds**1.5 > folds.max())]
    if len(runs) == 0:
        return []
    return [
        f"{first_few([files[run] for run in runs])}: the intensity against the other runs changes "
        f"up to {folds.max():.1f}-fold along the gradient, as when the spray weakens. That is not "
        "corrected, and biases the ratios."
    ]


def _folds(peaks: pd.DataFrame, parts: np.ndarray) -> pd.Series:
    """By file: how many fold its ratio to the others of its fraction changes along the gradient."""
    log_area = np.log2(peaks["area"].astype(float))
    same = peaks.groupby([peaks["ion"], parts[peaks["file"].to_numpy(int)]]).ngroup().to_numpy()
    size = np.bincount(same)[same]
    for _ in range(LEVELLINGS):  # or a faint run would lift the others wherever it has ions
        excess = (log_area - np.bincount(same, log_area)[same] / size).where(size > 1)
        log_area = log_area - excess.groupby(peaks["file"]).transform("median").fillna(0)
    shared = peaks.assign(ratio=excess * size / np.maximum(size - 1, 1)).dropna(subset="ratio")
    seconds = shared.groupby("file")["apex_seconds"]
    count = (seconds.transform("size") // USUAL_IONS).clip(STRETCHES, MOST_STRETCHES)
    stretch = np.ceil(count * seconds.rank(pct=True))
    ratios = shared.groupby(["file", stretch])["ratio"]
    size = ratios.transform("size")
    # In a pull-down, ratios scatter so widely that the medians of stretches do too.
    is_middling = (ratios.rank() / (size + 1) - 0.5).abs() <= MEDIAN_ERRORS / (2 * np.sqrt(size))
    middling = shared[is_middling & (size >= FEWEST_IONS)].groupby(["file", stretch])["ratio"]
    by_file = middling.agg(["min", "median", "max"]).groupby("file")
    highest, lowest = by_file.max(), by_file.min()
    is_sure = highest["min"] - lowest["max"] > np.log2(SURE_FADING)
    return 2 ** (highest["median"] - lowest["median"]).where(is_sure, 0)
