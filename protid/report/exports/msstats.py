"""The input of MSstats' `dataProcess` or, with labels, of MSstatsTMT's `proteinSummarization`.

Both normalise and summarise for themselves, so they get the ions as measured.
"""

from pathlib import Path
from typing import Any

import pandas as pd

from protid.basics.atomic import atomic_path
from protid.quantify.design import are_pools
from protid.quantify.results import DESIGN
from protid.quantify.rollup.paralogues import FEWEST_OWN_PEPTIDES, LEAST_OWN_SHARE
from protid.report.exports.parts.lines import cell_text
from protid.report.findings import Findings

FILE_NAMES = ["msstats.csv", "msstats_tmt.csv"]


def obstacle(config: dict[str, Any]) -> str | None:
    if config.get("quantify"):
        return None
    return "msstats needs quantities. Set 'quantify', or run `protid quantify` on the results."


def write(findings: Findings, label_free_path: Path, labelled_path: Path) -> None:
    design, ions = findings.tables[DESIGN], findings.tables["ion_quantities"]
    shared = findings.peptides["sequence"][findings.are_shared()]
    ions = _own_peptides(ions[ions["protein"] != ""], shared)
    # The nth injection of each of a plex's fractions together make its nth technical replicate.
    files = design.drop_duplicates("file")
    repeat = files.groupby(["plex", "fraction"]).cumcount().fillna(0).astype(int) + 1
    design = design.merge(files[["file"]].assign(repeat=repeat))
    if (design["channel"] == "").all():
        _write_csv(_label_free(ions, design), label_free_path)
    else:
        _write_csv(_labelled(ions, design), labelled_path)


def _own_peptides(ions: pd.DataFrame, shared_sequences: pd.Series) -> pd.DataFrame:
    """MSstats' converters drop shared peptides, since its summary lets them outvote the others."""
    is_shared = ions["sequence"].isin(shared_sequences)
    own = ions[["sequence", "intensity"]].mask(is_shared, axis=0).groupby(ions["protein"])
    signal = ions.groupby("protein")["intensity"].transform("sum")
    is_strong = own["intensity"].transform("sum") > LEAST_OWN_SHARE * signal
    is_enough = own["sequence"].transform("nunique") >= FEWEST_OWN_PEPTIDES
    return ions[~(is_shared & is_enough & is_strong)]


def _label_free(ions: pd.DataFrame, design: pd.DataFrame) -> pd.DataFrame:
    """An ion has a row for each run of the fractions in which it was measured.

    Its intensities at different FAIMS voltages make no ratio, so they are different features.
    MSstats compares only like fractions, so unless all have a number, a sample's are added up.
    """
    design = design.assign(part=design["fraction"])
    if design["fraction"].isna().any():
        ions, design = _with_whole_samples(ions, design)
    first = design.groupby(["plex", "part", "repeat"])["file"].transform("first")
    run = dict(zip(design["file"], first, strict=True))
    design = design[design["file"] == first].astype({"part": int})
    faims = ions["faims"].replace("", None) if "faims" in ions else None
    feature = ["protein", "peptide", "charge", "file", "faims"]
    ions = ions.assign(file=ions["file"].map(run), faims=faims)
    ions = ions.groupby(feature, sort=False, dropna=False, as_index=False)["intensity"].sum()
    features = ions.merge(design[["file", "part"]]).drop(columns=["file", "intensity"])
    rows = features.drop_duplicates().merge(design).merge(ions, how="left")
    table = pd.DataFrame(
        {
            "ProteinName": rows["protein"],
            "PeptideSequence": rows["peptide"],
            "PrecursorCharge": rows["charge"],
            "FragmentIon": rows["faims"],
            "ProductCharge": None,
            "IsotopeLabelType": "L",
            "Condition": rows["condition"],
            "BioReplicate": rows["subject"],
            "Run": rows["file"],
            "Fraction": rows["part"],
            "Intensity": rows["intensity"],
        }
    )
    # Without this, MSstats cannot tell which injections of a sample's fractions belong together.
    is_needed = design["part"].nunique() > 1 and design["repeat"].max() > 1
    return table.assign(TechReplicate=rows["repeat"]) if is_needed else table


def _with_whole_samples(
    ions: pd.DataFrame, design: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """All files are one part. Where fractions were injected unequally often, the strongest stay."""
    runs = design.assign(signal=design["file"].map(ions.groupby("file")["intensity"].sum()))
    signal = runs["signal"].fillna(0).groupby([runs["plex"], runs["fraction"].astype(float)])
    is_uneven = signal.transform("size").fillna(1).groupby(runs["plex"]).transform("nunique") > 1
    is_dropped = is_uneven & (signal.rank(method="first", ascending=False) > 1)
    design = design.assign(part=1, repeat=design["repeat"].mask(is_uneven, 1))[~is_dropped]
    return ions[ions["file"].isin(design["file"])], design


def _labelled(ions: pd.DataFrame, design: pd.DataFrame) -> pd.DataFrame:
    """Of an ion's fractions, the one with most signal stands for the run, as in MSstatsTMT."""
    feature, design = ["protein", "peptide", "charge"], design.assign(reference=are_pools(design))
    if "light_peptide" in ions:
        values = ions.assign(peptide=ions["light_peptide"])
        values = values[[*feature, "file", "channel", "intensity"]]
    else:
        channels = list(design["channel"].unique())
        values = ions[[*feature, "file", *channels]].melt(
            [*feature, "file"], var_name="channel", value_name="intensity"
        )
    totals = values.groupby([*feature, "file"], sort=False, as_index=False)["intensity"].sum()
    totals = totals.merge(design[["file", "plex", "repeat"]].drop_duplicates())
    strongest = totals.sort_values("intensity", kind="stable").drop_duplicates(
        [*feature, "plex", "repeat"], keep="last"
    )
    rows = strongest.sort_index()[[*feature, "file"]].merge(design).merge(values, how="left")
    return pd.DataFrame(
        {
            "ProteinName": rows["protein"],
            "PeptideSequence": rows["peptide"],
            "Charge": rows["charge"],
            "PSM": rows["peptide"] + "_" + rows["charge"].astype("str"),
            "Mixture": rows["plex"],
            "TechRepMixture": rows["repeat"],
            "Run": rows["plex"] + "_" + rows["repeat"].astype("str"),
            "Channel": rows["channel"],
            "Condition": rows["condition"].where(~rows["reference"], "Norm"),
            "BioReplicate": rows["subject"].where(~rows["reference"], "Norm"),
            "Intensity": rows["intensity"],
        }
    )


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    for name in table.select_dtypes("str"):
        texts = table[name].dropna().unique()
        table[name] = table[name].map({text: cell_text(text) for text in texts})
    table["Intensity"] = table["Intensity"].astype(float)  # whole numbers are read back as such
    with atomic_path(path) as scratch:
        table.to_csv(scratch, index=False, na_rep="NA", lineterminator="\n", encoding="utf-8")
