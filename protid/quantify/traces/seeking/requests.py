"""The times and mobilities at which a run is to be traced."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from protid.quantify.traces.alignment import Alignment, Predictor
from protid.quantify.traces.expectations import mobility_drift
from protid.quantify.traces.library import MOBILITY_ENDS
from protid.quantify.traces.peaks import SHARES
from protid.quantify.traces.seeking.partners import beside_partners
from protid.quantify.traces.seeking.strays import Votes, places_of
from protid.quantify.traces.transfers import MOBILITY_DEVIATION

MATCHES_PER_ION = 3  # the best ones say where to look for its peak
# Where to look for a wanted ion. The times of matches are rough, so this is far more than needed.
REACH_DEVIATIONS, MIN_REACH_SECONDS, MAX_REACH_SECONDS = 4, 30.0, 300.0
# Matches that lie further apart in two runs may be in different peaks.
APART_DEVIATIONS, MIN_APART_SECONDS = 2, 5.0
_TARGET = ["mz", "charge", "volts", "mobility", "drawn", *SHARES]


def votes_of_matches(by_run: list[pd.DataFrame], form: pd.Series, rough: Alignment) -> list[Votes]:
    """By each ion's first and by its last match, since either may lie in its largest peak."""

    def places(matches: pd.DataFrame, end: str) -> np.ndarray:
        by_ion, by_form = (matches.groupby(x)["rt_seconds"].agg(end) for x in ("ion", "form"))
        return places_of(by_ion, by_form, form)

    best = [own.groupby("ion").head(MATCHES_PER_ION) for own in by_run]
    return [Votes([places(own, end) for own in best], rough) for end in ("min", "max")]


def request_for(
    ions: pd.DataFrame,
    matches: pd.DataFrame,
    run: int,
    predictor: Predictor | None,
    alignment: Alignment,
    votes: Sequence[Votes] = (),
) -> pd.DataFrame:
    """Without a `predictor`, only identified ions are wanted, in other channels and voltages.

    An ion whose matches differ in mobility is wanted at each, so that all runs find its largest.
    """
    best = matches.groupby("ion").head(MATCHES_PER_ION)
    own = ions.loc[best["ion"], _TARGET].assign(
        seconds=best["rt_seconds"].to_numpy(),
        mobility=lambda own: np.where(own["volts"].isna(), best["ion_mobility"], np.nan),
    )
    seconds = ions["form"].map(matches.groupby("form")["rt_seconds"].first())
    if predictor and np.isfinite(alignment.deviation_seconds[run]):
        seconds = seconds.fillna(pd.Series(predictor.seconds(run)[ions["form"]]))
    else:
        kin = ions.groupby(["form", "charge"]).ngroup()
        seconds = seconds.where(kin.isin(kin[own.index]))
    wanted = ions[_TARGET].assign(seconds=seconds)[seconds.notna() & ~ions.index.isin(own.index)]
    if ions["channel"].any():
        sought = ions.assign(seconds=seconds)[seconds.notna()]
        wanted = pd.concat(
            [wanted, beside_partners(sought, best, MIN_REACH_SECONDS)[wanted.columns]]
        )
    deviation = np.nan_to_num(alignment.deviation_seconds[run])
    apart_seconds = max(APART_DEVIATIONS * deviation, MIN_APART_SECONDS)
    for rivals in (own_votes.against(run, apart_seconds) for own_votes in votes):
        wanted = pd.concat([wanted, ions.loc[rivals.index, _TARGET].assign(seconds=rivals)])
    reach = REACH_DEVIATIONS * deviation + MIN_REACH_SECONDS
    drift = mobility_drift(own.reset_index(names="ion"), ions)
    wanted["mobility"] *= drift
    request = pd.concat([own.assign(identified=True), wanted.assign(identified=False)])
    request = _with_other_mobilities(request, ions, drift)
    request = request.assign(reach_seconds=min(reach, MAX_REACH_SECONDS))
    request["mz"] *= 1 + 1e-6 * np.nan_to_num(matches["mass_error_ppm"].median()).clip(-50, 50)
    return request.reset_index(names="ion").drop_duplicates(ignore_index=True)


def _with_other_mobilities(request: pd.DataFrame, ions: pd.DataFrame, drift: float) -> pd.DataFrame:
    """`request` is indexed by ion."""
    parts = [request]
    for end in MOBILITY_ENDS:
        mobility = ions[end].to_numpy()[request.index] * drift
        is_apart = np.abs(mobility / request["mobility"].to_numpy() - 1) > MOBILITY_DEVIATION
        parts.append(request.assign(mobility=mobility, identified=False)[is_apart])
    return pd.concat(parts)
