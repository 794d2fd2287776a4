"""Measure the reporter ions and the purity of one run's matches."""

import numpy as np
import pandas as pd

from protid.basics.ragged import owners_of
from protid.quantify.reagents import ANY_TMTPRO, KITS, Kit
from protid.quantify.reporters.links import ms3_of_ms2, paired_ms2, selected_fragments
from protid.quantify.reporters.neighbours import (
    closest_peaks_mz,
    foreign_reporters,
    lie_off_channels,
    strong_reporters,
)
from protid.quantify.reporters.peaks import Calibration, Peaks, calibrate, reporter_intensities
from protid.quantify.reporters.purity import (
    TOLERANCE,
    fragment_shares,
    lack_isotopes,
    precursor_purity,
)
from protid.quantify.reporters.unmixing import are_filled, typical_profile
from protid.quantify.scans import Fragmented, RunScans
from protid.spectra.model import SurveyScans
from protid.spectra.offset import offsets_from_surveys

MOST_PLAIN_REPORTERS = 22  # in a scan of TMTpro without deuterium: 18, and a few strays
MIN_USUAL_PURITY = 0.2  # below this median, the survey scans do not resolve the precursors


def measure_reporters(scans: RunScans, matches: pd.DataFrame, threads: int) -> pd.DataFrame:
    """For each match: the height of each channel's peak, `purity`, `share` and `reporter_scan`.

    `matches` are best first, with position, precursor, peptide, charge and mz, and the method in
    `attrs`. `share` is the part of what was fragmented that is seen to be the match's own.
    """
    method = matches.attrs["method"]
    ms2 = {scan.position: scan for scan in scans.fragments if scan.level == 2}
    children, orphans = ms3_of_ms2(scans.fragments)
    level = np.array([scan.level for scan in scans.fragments], int)
    # MS3 scans may have another purpose than the reporters.
    from_ms3 = np.count_nonzero(np.diff(scans.peak_start)[level == 3]) > np.sum(level == 3) / 4
    reporter_level, owner = 3 if from_ms3 else 2, owners_of(scans.peak_start)
    used = level[owner] == reporter_level
    peaks = Peaks(owner[used], scans.mz[used], scans.intensity[used].astype(float))
    intensity, calibration, kit = _reporters(peaks, len(level), method)
    channels, strong = kit.channels, strong_reporters(peaks, calibration)

    positions = matches["position"].tolist()
    paired = paired_ms2(scans.fragments, np.nansum(intensity, axis=1), set(positions))
    row_of = {scan.position: row for row, scan in enumerate(scans.fragments)}
    filled = np.count_nonzero(intensity > 0, axis=1)  # a scan with all its channels keeps them
    paired = {x: y for x, y in paired.items() if filled[row_of[x]] < filled[row_of[y.position]]}
    own = [children.get(x, []) if from_ms3 else [paired.get(x, ms2[x])] for x in positions]
    heights = np.zeros((len(matches), len(channels)))
    np.add.at(
        heights,
        np.repeat(np.arange(len(own)), [len(x) for x in own]),
        np.nan_to_num(intensity[[row_of[scan.position] for x in own for scan in x]]),
    )
    purity = _purities(scans.surveys, matches, ms2)
    share = _ms3_shares(matches, ms2, children) if from_ms3 else _ms2_shares(matches, purity)
    table = pd.DataFrame(np.where(heights > 0, heights, np.nan), columns=channels)
    table = table.reindex(columns=KITS[method].channels).assign(
        purity=purity, share=share, reporter_scan=[";".join(x.native_id for x in y) for y in own]
    )
    if from_ms3:
        table["sps_share"] = _sps_shares(matches, ms2, children)
    of_scans = np.nan_to_num(intensity)  # of all, since a small database explains few
    typical = typical_profile(of_scans[are_filled(of_scans, heights)])
    offset = calibration.centre_mz / kit.channel_mz - 1
    table.attrs = {
        "reporter_ms_level": reporter_level,
        "reporter_offset_ppm": round(1e6 * float(np.median(offset)), 1),
        "reporter_tolerance_mz": round(float(calibration.tolerance_mz), 4),
        "interference_subtracted": not from_ms3 and bool(np.isfinite(purity).any()),
        "channels_resolved": calibration.resolved,
        "closest_peaks_mz": closest_peaks_mz(peaks, strong),
        "peaks_off_channels": lie_off_channels(peaks.mz[strong], calibration, kit),
        "foreign_reporters": foreign_reporters(peaks, calibration, kit),
        "ms3_without_ms2": orphans if from_ms3 else 0,
        "typical_reporters": dict(zip(channels, typical.round(5).tolist(), strict=True)),
    }
    return table


def _reporters(peaks: Peaks, scans: int, method: str) -> tuple[np.ndarray, Calibration, Kit]:
    kit = KITS[method]
    calibration = calibrate(peaks, kit.channel_mz)
    intensity = reporter_intensities(peaks, scans, calibration)
    if method == ANY_TMTPRO:
        # Unused deuterated channels would take the peaks that stray from their neighbours.
        deuterated = np.array(["D" in channel for channel in kit.channels])
        signal = np.nansum(intensity, axis=0)
        # A carrier channel can outweigh all the deuterated ones, but not outnumber them.
        seen = np.sum(intensity > 0, axis=1)
        is_crowded = np.sum(seen > MOST_PLAIN_REPORTERS) > np.count_nonzero(seen) / 4
        if signal[deuterated].sum() <= 0.1 * signal.sum() and not is_crowded:
            return _reporters(peaks, scans, "TMTpro18")
    return intensity, calibration, kit


def _is_second(matches: pd.DataFrame) -> np.ndarray:
    """Whether each is known to be of another ion than the one that the instrument chose."""
    return (matches.reindex(columns=["precursor"]) > 0).to_numpy()[:, 0]


def _ms2_shares(matches: pd.DataFrame, purity: np.ndarray) -> np.ndarray:
    """The purity. Where that cannot tell two peptides apart, the better one takes the reporters.

    Without it, they go to the ion that the instrument chose, however well another one matches.
    """
    position, mz = matches["position"].to_numpy(), matches["mz"].to_numpy()
    is_best = ~matches[["position", "precursor"]].duplicated()
    share = np.where(np.isnan(purity), is_best & ~_is_second(matches), purity)
    order = np.argsort(position, kind="stable")
    for step in range(1, int(np.bincount(position).max(initial=0))):
        better, worse = order[:-step], order[step:]
        same_peaks = (np.abs(mz[better] / mz[worse] - 1) < TOLERANCE) & ~np.isnan(purity[worse])
        share[worse[same_peaks & (position[better] == position[worse])]] = 0
    return share / np.maximum(np.bincount(position, share)[position], 1)


def _purities(
    surveys: SurveyScans, matches: pd.DataFrame, ms2: dict[int, Fragmented]
) -> np.ndarray:
    """All NaN if the survey scans do not show the precursors with their isotopes."""
    position, mz = matches["position"].to_numpy(int), matches["mz"].to_numpy(float)
    matches = matches.assign(mz=mz / (1 + offsets_from_surveys(surveys, position, mz, position)))
    scans = [ms2[x] for x in position]
    purity = precursor_purity(surveys, matches, scans)
    are_seen = 4 * np.count_nonzero(purity > MIN_USUAL_PURITY) > len(purity)
    if are_seen and not lack_isotopes(surveys, matches, scans):
        return purity
    return np.full(len(purity), np.nan)


def _ms3_shares(
    matches: pd.DataFrame, ms2: dict[int, Fragmented], children: dict[int, list[Fragmented]]
) -> np.ndarray:
    """A second isolation leaves little of the other precursors, but may pick their fragments."""
    share = np.ones(len(matches))
    peptides, charges = matches["peptide"].to_numpy(), matches["charge"].to_numpy()
    is_second = _is_second(matches)
    for position, rows in matches.groupby("position").indices.items():
        if len(rows) > 1 or is_second[rows[0]]:
            chosen = None if is_second[rows].all() else int(is_second[rows].argmin())
            selected_mz = selected_fragments(children.get(position, []), ms2[position])
            share[rows] = fragment_shares(peptides[rows], charges[rows], selected_mz, chosen)
    return share


def _sps_shares(
    matches: pd.DataFrame, ms2: dict[int, Fragmented], children: dict[int, list[Fragmented]]
) -> np.ndarray:
    """Of the fragments listed as selected for a match's MS3, the part that are its own."""
    share = np.full(len(matches), np.nan)
    for row, (position, peptide, charge) in enumerate(
        matches[["position", "peptide", "charge"]].itertuples(index=False)
    ):
        if len(selected_mz := selected_fragments(children.get(position, []), ms2[position])):
            share[row] = fragment_shares([peptide], [charge], selected_mz, None)[0]
    return share.round(2)
