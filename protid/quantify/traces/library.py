"""Every ion that any run identified, and its partners in the other channels."""

import numpy as np
import pandas as pd

from protid.basics.constants import ISOTOPE_SPACING_DA, PROTON_DA
from protid.quantify.forms import isotope_shares
from protid.quantify.traces.index import ISOTOPES
from protid.quantify.traces.labels import Forms, Labelling, deuteriums
from protid.quantify.traces.peaks import SHARES

MOBILITY_ENDS = {"low_mobility": 0.25, "high_mobility": 0.75}  # quantiles of an ion's matches


def ion_library(
    matches: pd.DataFrame, labelling: Labelling | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """The ions, best first, and the ion of each match, or -1.

    Ions of one `form` elute together, as they differ only in charge, label or FAIMS voltage. Those
    of one `multiplet` differ only in their label's `channel`, and follow each other in that order.
    """
    peptide, distinct = pd.factorize(matches["peptide"])
    forms = [labelling.forms(x) if labelling else Forms(0, [x], [0.0]) for x in distinct]
    channels = len(labelling.channels) if labelling else 1
    blank = Forms(-1, [""] * channels, [0.0] * channels)
    channel = np.array([(x or blank).channel for x in forms], int)[peptide]
    peptides = np.array([(x or blank).peptides for x in forms], object).reshape(-1, channels)
    heavier_da = np.array([(x or blank).heavier_da for x in forms]).reshape(-1, channels)

    # A match's `ion_mobility` may be its FAIMS voltage. Before 0.6.6, only the sign told.
    mobility = matches["ion_mobility"]
    is_voltage = (mobility <= 0) | matches.get("has_voltage", False)
    usable = matches.assign(
        named=peptide,
        light=peptides[peptide, 0],
        volts=mobility.where(is_voltage),
        mobility=mobility.mask(is_voltage),
    )[channel >= 0]
    usable["form"] = pd.factorize(usable["light"])[0]
    by_multiplet = usable.groupby(["form", "charge", "volts"], sort=False, dropna=False)
    multiplet = by_multiplet.ngroup().to_numpy()
    levelled = _levelled(usable["mobility"], multiplet, usable["run"]).groupby(multiplet)
    ends = {
        name: levelled.quantile(share, "nearest").to_numpy()[multiplet]
        for name, share in MOBILITY_ENDS.items()
    }
    best = usable.assign(mobility=levelled.transform("median"), **ends)
    best = best.iloc[np.unique(multiplet, return_index=True)[1]]

    kept = ["sequence", "charge", "peptide_row", "group", "form", "volts", "mobility", *ends]
    ions = best[kept].iloc[np.repeat(np.arange(len(best)), channels)].reset_index(drop=True)
    mass_da = best[["mass_da"]].to_numpy() + heavier_da[best["named"]]
    ions = ions.assign(
        peptide=pd.array(peptides[best["named"]].ravel(), dtype="str"),
        multiplet=ions.index // channels,
        channel=ions.index % channels,
        mass_da=mass_da.ravel(),
        mz=mass_da.ravel() / ions["charge"] + PROTON_DA,
    )
    ions["deuteriums"] = list(map(deuteriums, ions["peptide"])) if labelling else 0
    ions[SHARES] = isotope_shares(ions["sequence"].tolist(), mass_da.ravel(), ISOTOPES)
    ion_of_match = np.full(len(matches), -1)
    ion_of_match[channel >= 0] = multiplet * channels + channel[channel >= 0]
    return ions, ion_of_match


def _levelled(mobility: pd.Series, multiplet: np.ndarray, run: pd.Series) -> pd.Series:
    """Each match's mobility, once the runs agree on the ions that they share."""
    is_shared = run.groupby(multiplet).transform("nunique") > 1
    ratio = (mobility / mobility.groupby(multiplet).transform("median")).where(is_shared)
    scale = ratio.groupby(run).transform("median").fillna(1)
    return mobility / scale


def overlap_with_next(ions: pd.DataFrame) -> np.ndarray:
    """The part of each ion's intensity that is counted in the next channel's as well.

    A large peptide's later isotopes reach those of a partner that is only 4 Da heavier.
    """
    mass_da = ions["mass_da"].to_numpy()
    is_last = np.diff(ions["multiplet"], append=-1) != 0
    steps = np.round(np.diff(mass_da, append=0) / ISOTOPE_SPACING_DA).astype(int)
    steps = np.where(is_last, 3 * ISOTOPES, steps.clip(0, 3 * ISOTOPES))
    shares = isotope_shares(ions["sequence"].tolist(), mass_da, 4 * ISOTOPES)
    reaching = np.take_along_axis(shares, steps[:, np.newaxis] + np.arange(ISOTOPES), axis=1)
    return np.where(is_last, 0, reaching.sum(axis=1) / shares[:, :ISOTOPES].sum(axis=1))
