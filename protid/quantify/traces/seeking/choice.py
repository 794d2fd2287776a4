"""One peak for each ion of a run: the identified one, or a transfer."""

import numpy as np
import pandas as pd

from protid.quantify.traces.expectations import Expectations
from protid.quantify.traces.seeking.partners import are_parted, at_partners_mobility
from protid.quantify.traces.seeking.strays import without_strays
from protid.quantify.traces.transfers import MAX_TRANSFER_PFD, same_peaks, transfers

APART_DEVIATIONS = 3  # of the alignment, and at least a peak's width, part two peaks of an ion
LARGER_CONFORMER = 1.2  # times; less is the same peak in a slightly moved window
SAME_AREA = 0.3  # in log₂. Of other sequences, a few ppm and seconds can part two peaks


def with_transfers(
    own: pd.DataFrame,
    peaks: pd.DataFrame,
    matched: pd.Series,
    run: int,
    ions: pd.DataFrame,
    expected: Expectations,
    seeks_strays: bool,
) -> pd.DataFrame:
    """One peak for each ion that is found in the run. `matched` are the ions of its matches."""
    width = peaks.attrs["peak_width_seconds"]
    deviation = np.nan_to_num(expected.alignment.deviation_seconds[run])
    apart_seconds = max(APART_DEVIATIONS * deviation, width) if seeks_strays else np.inf
    rivals = expected.votes.against(run, apart_seconds)
    if has_labels := ions["channel"].any():
        is_parted = are_parted(own, ions, width)
        own, matched = own[~is_parted], matched[~matched.isin(own["ion"][is_parted])]
    near = expected.of(peaks[~peaks["identified"]], run, own, width)
    near = at_partners_mobility(near, own, ions) if has_labels else near
    wanted = _without_weaker_isomers(near[~near["ion"].isin(matched)], own, ions, width)
    voted = near[near["ion"].isin(rivals.index)].assign(
        expected_seconds=lambda x: x["ion"].map(rivals),
        deviation_seconds=lambda x: np.maximum(x["deviation_seconds"], deviation),
    )
    if seeks_strays and own["mobility"].notna().any():
        voted = pd.concat([voted, _conformers(near, own)])
    voted = _without_weaker_isomers(voted, own, ions, width)
    # An ion is judged in its two places as if it were two.
    candidates = pd.concat([wanted, voted.assign(ion=~voted["ion"])], ignore_index=True)
    moved = transfers(own, candidates, peaks.attrs["decoys_per_ion"], width)
    moved = moved[moved["transfer_pfd"] <= MAX_TRANSFER_PFD]
    found, voted = pd.concat([own, moved[moved["ion"] >= 0]]), moved[moved["ion"] < 0]
    return without_strays(found, voted.assign(ion=~voted["ion"])).assign(file=run)


def _conformers(near: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """Larger peaks of identified ions at their own time, at the mobilities of other matches."""
    seconds, area = (near["ion"].map(own.set_index("ion")[x]) for x in ("apex_seconds", "area"))
    larger = near.assign(expected_seconds=seconds, expected_mobility=np.nan, expected_area=np.nan)
    return larger[near["area"] > LARGER_CONFORMER * area]


def identified_peaks(peaks: pd.DataFrame, ions: pd.DataFrame) -> pd.DataFrame:
    """Ions that the matches put on the same peak leave it to the best of them."""
    known = ions[["form", "charge", "volts", "peptide_row"]]
    own = peaks[peaks["identified"]].join(known, on="ion").sort_values("ion", ignore_index=True)
    own = own.drop(index=_outranked(own, peaks.attrs["peak_width_seconds"], SAME_AREA))
    return own.assign(transfer_pfd=np.nan)


def _outranked(peaks: pd.DataFrame, width_seconds: float, same_area: float = 0.0) -> np.ndarray:
    """The places of the rows whose peak an earlier row has too, of their sequence or their area."""
    this, that = same_peaks(peaks, peaks, width_seconds)
    sequence, log_area = peaks["peptide_row"].to_numpy(), np.log2(peaks["area"].to_numpy(float))
    is_alike = np.abs(log_area[this] - log_area[that]) < same_area
    return np.unique(this[(this > that) & ((sequence[this] == sequence[that]) | is_alike)])


def _without_weaker_isomers(
    candidates: pd.DataFrame, own: pd.DataFrame, ions: pd.DataFrame, width_seconds: float
) -> pd.DataFrame:
    """Of a sequence's forms that are expected on one peak, only the best is wanted.

    That is the one that this run identified, or else most runs. Otherwise one match with a
    misplaced site would take that peak by luck in half of them.
    """
    wanted = candidates[candidates["decoy"] == 0].drop_duplicates("ion")
    ion = wanted["ion"].to_numpy(int)
    order = np.lexsort((ion, -ions["runs"].to_numpy()[ion], ~wanted["form"].isin(own["form"])))
    wanted, ion = wanted.iloc[order], ion[order]
    wanted = wanted.assign(
        mz=ions["mz"].to_numpy()[ion],
        peptide_row=ions["peptide_row"].to_numpy()[ion],
        apex_seconds=wanted["expected_seconds"],
        mobility=wanted["expected_mobility"],
    )
    return candidates[~candidates["ion"].isin(ion[_outranked(wanted, width_seconds)])]
