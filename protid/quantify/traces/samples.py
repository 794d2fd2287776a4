"""From the peaks in files to the intensities of samples."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from protid.quantify.design import Design
from protid.quantify.measured import Block, rounded
from protid.quantify.rollup.normalise import loading_factors

FAILED_SHARE = 0.2  # of the strongest repeat's signal


def ions_in_files(
    peaks: pd.DataFrame, ions: pd.DataFrame, channels: list[str] | None
) -> pd.DataFrame:
    """One row per peptide form, charge and file. An ion's FAIMS voltages add up."""
    same = ions.reset_index(names="ion").groupby(["form", "charge", "channel"])["ion"]
    volts = ions["volts"].to_numpy()[peaks["ion"]]
    peaks = peaks.assign(volts=volts, ion=same.transform("first").to_numpy()[peaks["ion"]])
    peaks = peaks.assign(intensity=peaks.groupby(["ion", "file"])["area"].transform("sum"))
    table = peaks.sort_values(["ion", "file", "transfer_pfd"], na_position="first", kind="stable")
    table = table.drop_duplicates(["ion", "file"], ignore_index=True)
    times = ["apex_seconds", "start_seconds", "end_seconds"]
    table = table[["ion", "file"]].assign(
        intensity=rounded(table["intensity"].to_numpy(float)),
        source=np.where(table["transfer_pfd"].isna(), "ms2", "transfer"),
        transfer_pfd=table["transfer_pfd"],
        **table[times].round(2),
    )
    if np.isfinite(volts).any():
        table["faims"] = _voltages(peaks)
    if channels:
        channel = ions["channel"].to_numpy()[table["ion"]]
        table["channel"] = pd.array(channels, dtype="str").take(channel)
        table["light_peptide"] = ions["peptide"].array.take(table["ion"].to_numpy() - channel)
    return table


def _voltages(peaks: pd.DataFrame) -> pd.api.extensions.ExtensionArray:
    """For each ion and file, in that order, the voltages that were added up: "CV-65;CV-45"."""
    peaks = peaks.sort_values("volts", kind="stable")
    texts = peaks["volts"].map(";CV{:g}".format, na_action="ignore").fillna("").astype("str")
    return texts.groupby([peaks["ion"], peaks["file"]]).sum().str.removeprefix(";").array


def sample_blocks(
    peaks: pd.DataFrame,
    ions: pd.DataFrame,
    files: Sequence[str],
    design: Design,
    channels: list[str] | None,
) -> list[Block]:
    intensity = np.full((len(ions), len(files)), np.nan)
    intensity[peaks["ion"], peaks["file"]] = peaks["area"]
    rows = design.rows.assign(run=pd.Index(files).get_indexer(design.rows["file"]))
    plexes = [own for _, own in rows.groupby("plex", sort=False)]
    if channels:
        return [_labelled(intensity, own, channels) for own in plexes]
    columns = np.column_stack(
        [_sample(intensity[:, own["run"]], own["fraction"]) for own in plexes]
    )
    samples = [own["sample"].iloc[0] for own in plexes]
    return [Block(samples, np.arange(len(ions)), columns, np.ones(len(ions)))]


def _sample(intensity: np.ndarray, fraction: pd.Series) -> np.ndarray:
    """Fractions add up. Repeated injections of one are averaged, at the mean of the sound ones."""
    parts = list(intensity.T[fraction.isna()])
    for number in fraction.dropna().unique():
        repeats = intensity[:, fraction == number]
        loading = loading_factors(repeats)
        per_loading = np.nansum(repeats, axis=1) / np.maximum(np.isfinite(repeats) @ loading, 1e-30)
        parts.append(per_loading * loading[loading > FAILED_SHARE * loading.max()].mean())
    total = np.nansum(parts, axis=0)
    return np.where(total > 0, total, np.nan)


def _labelled(intensity: np.ndarray, plex: pd.DataFrame, channels: list[str]) -> Block:
    """Each file keeps rows of its own, since only partners in one run make a ratio."""
    columns = plex.drop_duplicates("channel")
    runs = plex["run"].unique()
    values = intensity[:, runs].reshape(-1, len(channels), len(runs)).transpose(0, 2, 1)
    listed = [np.isin(channels, plex["channel"][plex["run"] == run]) for run in runs]
    values = np.where(listed, values, np.nan)
    values = values[:, :, [channels.index(channel) for channel in columns["channel"]]]
    multiplet, run = np.nonzero(np.isfinite(values).any(axis=2))
    lightest = multiplet * len(channels)
    return Block(list(columns["sample"]), lightest, values[multiplet, run], np.ones(len(run)))
