"""From every run's reporter peaks to the amounts of ions in each plex."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from protid.basics.errors import InputError
from protid.quantify.design import Design
from protid.quantify.measured import Block, Measured, MeasureRuns, rounded
from protid.quantify.medians import running_median
from protid.quantify.reagents import ANY_TMTPRO, KITS
from protid.quantify.reporters.impurities import N_TO_C_MZ, without_impurities
from protid.quantify.reporters.neighbours import look_deisotoped, shows_apart
from protid.quantify.reporters.run import measure_reporters
from protid.quantify.reporters.unmixing import unmixed

MIN_USED_CHANNEL = 0.05  # of the typical channel's signal; impurities alone give less
_REQUEST = ["position", "precursor", "peptide", "charge", "mz"]


def reporter_ions(
    matches: pd.DataFrame,
    files: Sequence[str],
    design: Design,
    method: str,
    find_kit: bool,
    impurities: np.ndarray | None,
    measure_runs: MeasureRuns,
    resolved_impurities: np.ndarray | None = None,
) -> Measured:
    """With `find_kit`, the channels are those of the smallest TMTpro kit that fits the signal.

    A match that `may_be_isomer` is measured, but adds nothing to its ion. A run that parts ¹³C
    from ¹⁵N is corrected by `resolved_impurities`.
    """
    rows_of = [np.flatnonzero(matches["run"] == run) for run in range(len(files))]
    answers = measure_runs(measure_reporters, (_request(matches, x, method) for x in rows_of))
    runs = [answer().set_axis(rows) for answer, rows in zip(answers, rows_of, strict=True)]
    raw = pd.concat(runs).sort_index()
    if find_kit:
        references = set(design.reference.values()) & set(design.samples)
        design = design.keeping("channel", _kit_in_use(raw))
        if not references <= set(design.samples):
            raise InputError("reference_channel: the spectra have no signal there. Check its name.")
    every = KITS[method].channels
    channels = [channel for channel in every if channel in set(design.rows["channel"])]
    used_in = [np.isin(every, design.rows["channel"][design.rows["file"] == x]) for x in files]
    reporter_mz, warnings = KITS[method].channel_mz, []
    for file, run, used in zip(files, runs, used_in, strict=True):
        run.attrs["channels_resolved"] &= not _are_merged(run, reporter_mz[used])
        warnings += [f"{file}: {text}" for text in _faults(run, method)]
    amounts = raw[every].to_numpy(float, copy=True)
    typical = np.array([[x.attrs["typical_reporters"].get(y, 0) for y in every] for x in runs])
    if impurities is not None:
        for number, (rows, run) in enumerate(zip(rows_of, runs, strict=True)):
            matrix, closest_mz = impurities, run.attrs["closest_peaks_mz"]
            if resolved_impurities is not None and shows_apart(closest_mz, N_TO_C_MZ):
                matrix = resolved_impurities
            amounts[rows] = without_impurities(amounts[rows], matrix)
            typical[number] = np.nan_to_num(without_impurities(typical[number], matrix))
        purity = dict(zip(every, impurities.diagonal(), strict=True))
        if find_kit and (unlisted := [x for x in channels if purity[x] == 1]):
            warnings.append(
                f"The sheet of impurities gives none for {', '.join(unlisted)}, so theirs stay in "
                "the other channels. Use the sheet of the whole kit."
            )

    ion = matches.groupby(["peptide", "charge"], sort=False).ngroup().to_numpy()
    share = raw["share"].to_numpy(float, copy=True)
    own, doubt = np.full(amounts.shape, np.nan), np.zeros(len(share))
    for rows, run, used, usual in zip(rows_of, runs, used_in, typical, strict=True):
        if len(rows) and used.any() and run.attrs["channels_resolved"]:
            spectrum, group = (matches[name].to_numpy()[rows] for name in ("position", "group"))
            found = unmixed(amounts[np.ix_(rows, used)], share[rows], spectrum, group, usual[used])
            own[np.ix_(rows, used)], share[rows] = found.intensity, found.share
            doubt[rows] = found.doubt
            run.attrs["interference_weight"] = round(found.weight, 2)
    if "may_be_isomer" in matches:
        own[matches["may_be_isomer"].to_numpy()] = np.nan
    reporters = pd.DataFrame(own, columns=every)[channels]
    in_files = _ions_in_files(reporters, share, doubt, ion, matches)
    doubts = in_files.pop("doubt")
    blocks = []
    for _, rows in design.rows.groupby("plex", sort=False):
        columns = rows.drop_duplicates("channel")
        part = in_files[in_files["file"].isin(pd.Index(files).get_indexer(rows["file"]))]
        per_row = part["ion"], part[list(columns["channel"])], 1 / part["share"], doubts[part.index]
        blocks.append(Block(list(columns["sample"]), *(x.to_numpy() for x in per_row)))
    # Scripts take the columns after `purity` for the channels.
    spectra = matches[["file", "spectrum_id", "peptide", "charge"]].join(
        raw.filter(["sps_share", "reporter_scan", "purity", *channels])
    )
    ions = matches.iloc[np.unique(ion, return_index=True)[1]].reset_index(drop=True)
    figures = [run.attrs for run in runs]
    return Measured(
        design, ions, ion, in_files, blocks, warnings, figures, tables={"reporter_ions": spectra}
    )


def _request(matches: pd.DataFrame, rows: np.ndarray, method: str) -> pd.DataFrame:
    own = matches.iloc[rows]
    request = own[_REQUEST].reset_index(drop=True)
    # The survey scans are as the instrument measured them.
    exact = own[own["mass_shift_da"].fillna(0) == 0]
    if len(exact):
        drift = running_median(exact["position"].to_numpy(), exact["mass_error_ppm"].to_numpy())
        request["mz"] *= 1 + 1e-6 * np.interp(request["position"], *drift)
    request.attrs = {"method": method}
    return request


def _are_merged(run: pd.DataFrame, reporter_mz: np.ndarray) -> bool:
    """Merged reporters make one sharp peak between them, which would pass for one channel's."""
    distance_mz = float(np.diff(reporter_mz).min(initial=1))
    is_parted = shows_apart(run.attrs["closest_peaks_mz"], distance_mz)
    return distance_mz < 0.5 and run.attrs["peaks_off_channels"] and not is_parted


def _faults(run: pd.DataFrame, method: str) -> list[str]:
    faults = []
    with_reporters = run[KITS[method].channels].notna().any(axis=1)
    if not run.attrs["channels_resolved"]:
        faults.append(
            "is not quantified: its scans cannot tell this kit's N and C channels apart. They "
            "need a resolution of about 50,000, and deuterated ones 90,000. If only some of the "
            "channels were used, name those in a design. If MS3 scans hold the reporters, search "
            "a file that has those."
        )
    elif with_reporters.sum() < len(run) / 2:
        faults.append(
            f"only {with_reporters.sum():,} of {len(run):,} matches have reporter ions. Check "
            "'quantify', and that the file holds the scans that recorded them."
        )
    elif len(run) and run.attrs["reporter_ms_level"] == 2 and run["purity"].isna().all():
        faults.append(
            "has no survey scans that show the precursors, so ratios stay compressed by what was "
            "isolated with them. Search the raw file, or mzML with MS1 that is not deisotoped."
        )
    if run.attrs["channels_resolved"] and (masses := run.attrs["foreign_reporters"]):
        faults.append(
            f"has more reporters than {method} has channels, at m/z {', '.join(map(str, masses))}, "
            "so samples are missing or mixed up. Set 'quantify' to the kit that was used."
        )
    if look_deisotoped(run[KITS[method].channels].to_numpy(float), KITS[method]):
        faults.append(
            "seems to be deisotoped: a reporter is missing wherever the one below it is stronger. "
            "Convert the raw file again, without deisotoping."
        )
    if run.attrs["ms3_without_ms2"]:
        faults.append(
            f"{run.attrs['ms3_without_ms2']:,} MS3 scans do not say which MS2 they belong to, and "
            "were left out."
        )
    return faults


def _kit_in_use(raw: pd.DataFrame) -> list[str]:
    signal = raw[KITS[ANY_TMTPRO].channels].sum()
    used = set(signal.index[signal > MIN_USED_CHANNEL * signal.nlargest(16).median()])
    kits = (KITS[f"{ANY_TMTPRO}{size}"].channels for size in (16, 18, 32, 35))
    return next(channels for channels in kits if used <= set(channels))


def _ions_in_files(
    own: pd.DataFrame, share: np.ndarray, doubt: np.ndarray, ion: np.ndarray, matches: pd.DataFrame
) -> pd.DataFrame:
    """An ion's spectra add up. Its `share` and `doubt` are means, weighted by their signal."""
    signal = own.sum(axis=1)
    table = own.assign(ion=ion, file=matches["run"], intensity=signal, spectra=1)
    table = table.assign(share=signal * share, doubt=signal * doubt)
    table = table[signal > 0].groupby(["ion", "file"], as_index=False).sum(min_count=1)
    means = {x: (table[x] / table["intensity"]).round(3) for x in ("share", "doubt")}
    table = table.assign(source="ms2", transfer_pfd=np.nan, **means)
    amounts = ["intensity", *own.columns]
    table[amounts] = rounded(table[amounts].to_numpy(float))
    first = ["ion", "file", "intensity", "source", "transfer_pfd", "spectra", "share", "doubt"]
    return table[[*first, *own.columns]]
