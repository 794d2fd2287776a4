"""Keep the channels of a labelled peptide in one place, since their ratio is taken there.

Each channel's matches may lie in a peak of their own: a tail, an isomer's or another conformer's.
The largest of those peaks is kept, and the other channels are transferred to it.
"""

import numpy as np
import pandas as pd

from protid.quantify.traces.expectations import PARTNER_WIDTHS
from protid.quantify.traces.transfers import MOBILITY_DEVIATION

LAG_WIDTHS = 0.25  # the most that one deuterium moves a peak


def beside_partners(
    ions: pd.DataFrame, matches: pd.DataFrame, reach_seconds: float
) -> pd.DataFrame:
    """The further ions to look for, with their `seconds`, since any peak may prove the largest.

    Those are an identified ion that is not its form's only one, and every ion at its form's
    matches that are out of reach. `ions` have the `seconds` of their form's first match.
    """
    by_form = matches.groupby("form")
    is_rival = ions.index.isin(matches["ion"][by_form["ion"].transform("nunique") > 1])
    gap_seconds = matches["rt_seconds"] - by_form["rt_seconds"].transform("first")
    places = matches.assign(place=(gap_seconds / reach_seconds).round())
    places = places[places["place"] != 0].drop_duplicates(["form", "place"])
    seconds = places.set_index("form")["rt_seconds"].rename("seconds")
    elsewhere = ions.drop(columns="seconds").join(seconds, on="form", how="inner")
    return pd.concat([ions[is_rival], elsewhere])


def are_parted(own: pd.DataFrame, ions: pd.DataFrame, width_seconds: float) -> np.ndarray:
    """For each identified peak: it is apart from its form's largest, or its multiplet's."""
    own = own.join(ions[["multiplet", "deuteriums"]], on="ion")
    largest = _largest_of(own, "form")
    is_outside = ~own["apex_seconds"].between(largest["start_seconds"], largest["end_seconds"])
    deuteriums = (own["deuteriums"] - largest["deuteriums"]).abs()
    widths = np.where(deuteriums == 0, 1, PARTNER_WIDTHS + LAG_WIDTHS * deuteriums)
    is_far = (own["apex_seconds"] - largest["apex_seconds"]).abs() > widths * width_seconds
    mobility_gap = (own["mobility"] / _largest_of(own, "multiplet")["mobility"] - 1).abs()
    return ((is_outside & is_far) | (mobility_gap > MOBILITY_DEVIATION)).to_numpy()


def at_partners_mobility(
    candidates: pd.DataFrame, own: pd.DataFrame, ions: pd.DataFrame
) -> pd.DataFrame:
    """Where a run has identified a channel, the others are expected as its conformer."""
    own = own.join(ions["multiplet"], on="ion").sort_values("area", kind="stable")
    mobility = (
        candidates["ion"].map(ions["multiplet"]).map(own.groupby("multiplet")["mobility"].last())
    )
    return candidates.assign(expected_mobility=mobility.fillna(candidates["expected_mobility"]))


def _largest_of(own: pd.DataFrame, group: str) -> pd.DataFrame:
    """For each peak, the largest of its group."""
    rows = own.groupby(group)["area"].idxmax()
    return own.loc[own[group].map(rows)].set_axis(own.index)
