"""Take from a labelled ion's peak the later isotopes of its lighter partner.

Those miss its own isotopes by some millidaltons. Where the scans merge the two, the peak's mass is
pulled aside by

    (the partner's share of the peak) × (the miss),

and where they part them, it is not, and nothing is to be taken. So each run's own errors tell
how much of a miss of each size is merged.
"""

import numpy as np
import pandas as pd

from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.quantify.medians import running_median
from protid.quantify.traces.library import overlap_with_next

LEAST_PULL = 3e-6  # relative; less is lost in the errors
FEWEST_PEAKS = 20  # with fewer that tell, all count as merged


def without_overlap(found: pd.DataFrame, ions: pd.DataFrame) -> pd.DataFrame:
    """`found` has ion, file, area and error. A peak that is mostly its partner's goes."""
    spilt = found[["file"]].assign(
        ion=found["ion"] + 1, spilt=found["area"] * overlap_with_next(ions)[found["ion"]]
    )
    foreign = found[["ion", "file"]].merge(spilt, how="left")["spilt"].fillna(0).to_numpy()
    mass_da = ions["mass_da"].to_numpy()
    gap_da = np.diff(mass_da, prepend=0)
    miss = ((gap_da / ISOTOPE_SPACING_DA).round() * ISOTOPE_SPACING_DA - gap_da) / mass_da
    miss, area = miss[found["ion"]], found["area"].to_numpy()
    pull, merged = miss * np.minimum(foreign / area, 1), np.ones(len(found))
    for rows in found.groupby("file").indices.values():
        merged[rows] = _merged(np.abs(miss[rows]), pull[rows], found["error"].to_numpy()[rows])
    return found.assign(area=area - merged * foreign)[area > 2 * merged * foreign]


def _merged(miss: np.ndarray, pull: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The part of the `pull` that is seen, for each size of `miss`."""
    telling = np.abs(pull) >= LEAST_PULL
    if telling.sum() < FEWEST_PEAKS:
        return np.ones(len(miss))
    seen = running_median(miss[telling], error[telling] / pull[telling])
    return np.where(miss < LEAST_PULL, 1, np.interp(miss, *seen) > 0.5)
