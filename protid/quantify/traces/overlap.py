"""Take from a labelled ion's peak the later isotopes of its lighter partner.

Those miss its own isotopes by some millidaltons. Where the scans merge the two, the peak's mass is
pulled aside by

    (the partner's share of the peak) × (the miss),

and where they part them, it is not, and nothing is to be taken. So each run's own errors tell
from what size on a miss is parted.
"""

import numpy as np
import pandas as pd

from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.quantify.traces.library import overlap_with_next

GAIN_ERRORS = 3  # standard errors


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
    """All are, up to the size of `miss` beyond which the errors clearly fit no `pull` better."""
    order = np.argsort(-miss, kind="stable")
    gain = (np.abs(error - pull) - np.abs(error))[order]
    last = int(np.cumsum(gain).argmax())
    is_clear = gain[: last + 1].sum() > GAIN_ERRORS * np.linalg.norm(gain[: last + 1])
    return miss < miss[order[last]] if is_clear else np.ones(len(miss), np.bool_)
