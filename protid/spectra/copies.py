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


def are_repeats(spectra: Spectra) -> np.ndarray:
    """Marks the copies that have an earlier one's precursor too, and so add nothing."""
    first = first_copies(spectra)
    repeats = first != np.arange(len(spectra))
    if repeats.any():
        stated = first, spectra.precursor_mz, spectra.charge_mask, spectra.activation
        repeats[np.unique(np.column_stack(stated), axis=0, return_index=True)[1]] = False
    return repeats
