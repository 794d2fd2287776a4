"""Peak lists may hold one scan several times: once for each charge, or for each precursor."""

import numpy as np

from protid.spectra.model import Spectra


def first_copies(spectra: Spectra) -> np.ndarray:
    """For each spectrum, the first that has its scan number and its peaks. Mostly itself."""
    first = np.arange(len(spectra))
    _, number, counts = np.unique(spectra.scan, return_inverse=True, return_counts=True)
    seen: dict[tuple[int, bytes], int] = {}
    for row in np.flatnonzero((counts[number] > 1) & (spectra.scan >= 0)).tolist():
        peaks = spectra.mz[slice(*spectra.peak_start[row : row + 2])]
        first[row] = seen.setdefault((number[row], peaks.tobytes()), row)
    return first
