"""Decide which peaks belong to ions that a run did not identify, and how many of them are false.

A decoy is a wanted ion at another mass: it has the ion's charge, isotopes, time and mobility, and
goes through the same steps. As no decoy is there, the decoys that find a peak count the wanted ions
that would find one if none of them were there. With D decoys per ion, the transfers that score at
least s have

    PFD = ((decoys ≥ s) + 1) / D / (ions ≥ s).
"""

import numpy as np
import pandas as pd

from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.ragged import expand_ranges, owners_of
from protid.quantify.traces.index import MOBILITY_TOLERANCE
from protid.stats.spread import robust_sigma

MAX_TRANSFER_PFD = 0.01
TAIL_DEGREES = 4  # of the Student distributions of the errors
MAX_DEVIATIONS = 8  # in time
MIN_MASS_DEVIATION = 0.5e-6
MOBILITY_DEVIATION = MOBILITY_TOLERANCE / 4
# In log₂. The first is wide, so that a peak that is right in all else may have changed a lot.
AREA_DEVIATION, WIDTH_DEVIATION = 1.5, 0.6
SAME_MZ = 10e-6


def transfers(
    own: pd.DataFrame, candidates: pd.DataFrame, decoys: int, width_seconds: float
) -> pd.DataFrame:
    """Each wanted ion's best peak, with its `transfer_pfd`, whatever that is.

    `own` are the identified ions' peaks. Both have charge and volts, and `candidates` also what
    `Expectations` adds. What is not known of a candidate is NaN, and does not count.
    """
    deviations = (candidates["apex_seconds"] - candidates["expected_seconds"]).abs()
    candidates = candidates[deviations <= MAX_DEVIATIONS * candidates["deviation_seconds"]]
    if len(own) == 0 or len(candidates) == 0:
        return candidates.iloc[:0].assign(transfer_pfd=np.nan)
    candidates = candidates.assign(score=_scores(candidates, own))
    best = candidates.sort_values("score", ascending=False, kind="stable")
    best = best.drop_duplicates(["ion", "decoy"], ignore_index=True)
    # An ion whose best peak was identified as another, such as its isomer, gets no lesser one.
    best = best.drop(index=np.unique(_taken_by(best, own, width_seconds)[0])).reset_index(drop=True)
    # A peak goes to the ion that it fits best. A decoy stands for an absent ion, so it loses too.
    targets = best[best["decoy"] == 0]
    loser, rival = _taken_by(best, targets, width_seconds)
    best = best.drop(index=np.unique(loser[targets.index[rival] < loser]))

    score, decoy = -best["score"].to_numpy(), best["decoy"].to_numpy() > 0
    as_good = [np.searchsorted(score[x], score[~decoy], side="right") for x in (decoy, ~decoy)]
    share = (as_good[0] + 1) / decoys / as_good[1]
    return best[~decoy].assign(transfer_pfd=np.minimum(np.minimum.accumulate(share[::-1])[::-1], 1))


def _taken_by(
    these: pd.DataFrame, those: pd.DataFrame, width_seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """As `same_peaks`, with the next isotopes of `those` too.

    A deamidated form is 19 mDa from the plain one's isotope, a mistake that no decoy can make.
    """
    step_mz = ISOTOPE_SPACING_DA / those["charge"]
    pairs = [
        same_peaks(these, those.assign(mz=those["mz"] + isotope * step_mz), width_seconds)
        for isotope in range(3)
    ]
    this, that = np.hstack(pairs)
    return this, that


def same_peaks(
    these: pd.DataFrame, those: pd.DataFrame, width_seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """The places in each table of the pairs of rows that describe one peak."""
    order = np.argsort(those["mz"].to_numpy(), kind="stable")
    ascending, mz = those["mz"].to_numpy()[order], these["mz"].to_numpy()
    first, end = (np.searchsorted(ascending, mz * (1 + x)) for x in (-SAME_MZ, SAME_MZ))
    start, place = expand_ranges(first, end - first)
    this, that = owners_of(start), order[place]

    def apart(column: str) -> np.ndarray:
        return np.abs(these[column].to_numpy()[this] - those[column].to_numpy()[that])

    same = (apart("charge") == 0) & (apart("apex_seconds") < width_seconds / 2)
    mobility_gap = apart("mobility") / these["mobility"].to_numpy()[this]  # as its units vary
    same &= ~(apart("volts") > 0) & ~(mobility_gap > MOBILITY_DEVIATION)
    return this[same], that[same]


def _scores(candidates: pd.DataFrame, own: pd.DataFrame) -> np.ndarray:
    """The log likelihood of a peak's errors, plus how its shape ranks among identified peaks."""
    deviation_seconds = candidates["deviation_seconds"].to_numpy()
    mass_deviation = max(robust_sigma(own["error"].to_numpy()), MIN_MASS_DEVIATION)
    errors = [
        (candidates["apex_seconds"] - candidates["expected_seconds"]) / deviation_seconds,
        candidates["error"] / mass_deviation,
        (candidates["mobility"] / candidates["expected_mobility"] - 1) / MOBILITY_DEVIATION,
        np.log2(candidates["area"] / candidates["expected_area"]) / AREA_DEVIATION,
        np.log2(candidates["width_seconds"] / candidates["expected_width_seconds"])
        / WIDTH_DEVIATION,
    ]
    squares = np.nan_to_num(np.array(errors, float)) ** 2
    score = -(TAIL_DEGREES + 1) / 2 * np.log1p(squares / TAIL_DEGREES).sum(axis=0)
    score -= np.log(deviation_seconds)
    for column, sign in (("envelope_misfit", -1), ("elution_misfit", -1), ("scans", 1)):
        known = np.sort(sign * own[column].to_numpy())
        worse = np.searchsorted(known, sign * candidates[column].to_numpy(), side="right")
        score += np.log(np.minimum((worse + 1) / (len(known) + 1), 0.5))
    return score
