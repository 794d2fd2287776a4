"""What the identified peaks of all runs say about the peaks that one run has not identified."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from protid.quantify.traces.alignment import Predictor, align
from protid.quantify.traces.seeking.strays import Votes, places_of
from protid.stats.spread import robust_sigma

MIN_DEVIATION_WIDTHS = 0.1
MIN_GAPS = 10  # between ions of one form, to learn how closely those elute together
PARTNER_WIDTHS = 2  # how far from an ion its deuterated partner may elute
_MISFITS = ["envelope_misfit", "elution_misfit"]
_SIZES = ["area", "width_seconds"]


class Expectations:
    def __init__(
        self, identified: Iterable[pd.DataFrame], ions: pd.DataFrame, fraction: np.ndarray
    ) -> None:
        """`identified` yields each run's peaks of identified ions, and is read once."""
        self._ions = ions
        seconds, sizes = [], []
        places, most = [], np.zeros(len(ions))
        # That of an ion's largest peak, which need not lie amid its matches.
        self._mobility = ions["mobility"].to_numpy(float, copy=True)
        for own in identified:
            seconds.append(_largest_by_form(own)["apex_seconds"])
            places.append(
                places_of(own.set_index("ion")["apex_seconds"], seconds[-1], ions["form"])
            )
            sizes.append((own["ion"].to_numpy(int), np.log2(own[_SIZES].to_numpy(float))))
            larger = own[(own["area"] > most[sizes[-1][0]]) & own["mobility"].notna()]
            ion = larger["ion"].to_numpy(int)
            most[ion] = larger["area"]
            self._mobility[ion] = larger["mobility"] / mobility_drift(own, ions)
        self.alignment = align(seconds, ions["form"].nunique(), fraction)
        self._predictor = Predictor(self.alignment)
        self.votes = Votes(places, self.alignment)
        # A peak's log size is its ion's usual one plus its run's offset.
        shared = np.bincount(np.concatenate([ion for ion, _ in sizes]), minlength=len(ions)) > 1
        self._offsets = np.zeros((len(sizes), len(_SIZES)))
        for _ in range(3):
            self._usual = self._usual_sizes(sizes)
            for run, (ion, logs) in enumerate(sizes):
                if shared[ion].any():
                    self._offsets[run] = np.median((logs - self._usual[ion])[shared[ion]], axis=0)

    def _usual_sizes(self, sizes: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        total, count = np.zeros((2, len(self._ions), len(_SIZES)))
        for (ion, logs), offset in zip(sizes, self._offsets, strict=True):
            total[ion] += logs - offset
            count[ion] += 1
        return total / np.where(count > 0, count, np.nan)

    def of(
        self, candidates: pd.DataFrame, run: int, own: pd.DataFrame, width_seconds: float
    ) -> pd.DataFrame:
        """The candidates, with the columns that `transfers` needs.

        An ion is expected with its form's other ions in this run, or else where other runs say.
        Deuterium makes it earlier, by as much as the run shows.
        """
        ions = self._ions
        candidates = candidates.join(ions[["form", "charge", "volts"]], on="ion")
        largest = _largest_by_form(own)
        known, wanted = (_beside(x, largest, ions) for x in (own, candidates))
        gaps = known["gap_seconds"][(known["gap_seconds"] != 0) & (known["deuteriums"] == 0)]
        together = robust_sigma(gaps.to_numpy()) if len(gaps) >= MIN_GAPS else width_seconds / 4
        is_clear = (candidates[_MISFITS] <= own[_MISFITS].median()).all(axis=1)
        seen = pd.concat([known, wanted[is_clear & (candidates["decoy"] == 0)]])
        per_deuterium, scatter = _deuterium_effect(seen, width_seconds)
        beside = wanted["seconds"] + per_deuterium * wanted["deuteriums"]
        together = np.maximum(together, scatter * wanted["deuteriums"].abs())
        ion = candidates["ion"].to_numpy(int)
        aligned = self._predictor.seconds(run)[candidates["form"].to_numpy(int)]
        deviation = np.where(beside.notna(), together, self.alignment.deviation_seconds[run])
        area, width = (2 ** (self._usual[ion] + self._offsets[run])).T
        return candidates.assign(
            expected_seconds=np.where(beside.notna(), beside, aligned),
            deviation_seconds=np.maximum(deviation, MIN_DEVIATION_WIDTHS * width_seconds),
            expected_mobility=self._mobility[ion] * mobility_drift(own, ions),
            expected_area=area,
            expected_width_seconds=width,
        )


def _beside(peaks: pd.DataFrame, largest: pd.DataFrame, ions: pd.DataFrame) -> pd.DataFrame:
    """Each peak against its form's largest identified one: its time, and what this one has more."""
    seconds, ion = (peaks["form"].map(largest[x]) for x in ("apex_seconds", "ion"))
    return peaks[["ion", "area"]].assign(
        seconds=seconds,
        gap_seconds=peaks["apex_seconds"] - seconds,
        deuteriums=peaks["ion"].map(ions["deuteriums"]) - ion.map(ions["deuteriums"]),
    )


def _deuterium_effect(peaks: pd.DataFrame, width_seconds: float) -> tuple[float, float]:
    """The seconds that each deuterium adds, and their spread, from each partner's largest peak.

    Few partners may be identified, so clear peaks of the others count too. Chance peaks give no
    lag and a wide spread, which serves decoys as well.
    """
    near = peaks[peaks["gap_seconds"].abs() <= PARTNER_WIDTHS * width_seconds]
    near = near[near["deuteriums"] != 0].sort_values("area", kind="stable")
    near = near.drop_duplicates("ion", keep="last")
    if len(near) < MIN_GAPS:
        return 0.0, 0.0
    seconds = (near["gap_seconds"] / near["deuteriums"]).to_numpy()
    return float(np.median(seconds)), robust_sigma(seconds - np.median(seconds))


def mobility_drift(own: pd.DataFrame, ions: pd.DataFrame) -> float:
    """A run's mobilities over the library's; NaN without any."""
    usual = ions["mobility"].to_numpy()[own["ion"].to_numpy(int)]
    return (own["mobility"] / usual).dropna().median()


def _largest_by_form(own: pd.DataFrame) -> pd.DataFrame:
    return own.sort_values("area", kind="stable").groupby("form")[["ion", "apex_seconds"]].last()
