"""Warnings about the samples of an experiment, as opposed to its files."""

import numpy as np
import pandas as pd

from protid.basics.errors import first_few
from protid.quantify.design import NO_CHANNEL
from protid.quantify.measured import Measured
from protid.quantify.rollup.tables import MIN_OWN_IONS

MAX_USUAL_LOADING = 8.0  # times more or less than the typical sample
MIN_FILLED = 0.05  # of the fullest sample's values
MIN_SHARED_IONS = 5
MOST_NAMED = 12
MOST_IN_TWO_FRACTIONS = 0.5  # of a plex's ions
MOST_OF_ONE_PROTEIN = 1 / 3  # of the ions that level the samples


def advice_on(measured: Measured, factors: dict[str, float], peptides: pd.DataFrame) -> list[str]:
    """`factors` are what the samples were divided by, and `peptides` has a column for each."""
    loading = _on_loading(factors) or _on_spread(factors)
    gaps = _on_fractions(measured.design.rows)
    return [*_on_joining(measured), *loading, *_on_blanks(measured, peptides), *gaps]


def on_normalising(measured: Measured) -> list[str]:
    """A sample is levelled by the ions that it shares with others."""
    alone = []
    for block in (x for x in measured.blocks if len(x.samples) > 1):
        seen = np.isfinite(block.intensity)
        own, shared = seen.sum(axis=0), seen[seen.sum(axis=1) > 1].sum(axis=0)
        alone += np.array(block.samples)[(shared < MIN_SHARED_IONS) & (2 * shared < own)].tolist()
    if not alone:
        return []
    has_voltages = "volts" in measured.ions and measured.ions["volts"].nunique() > 1
    return [
        f"{first_few(alone)}: under {MIN_SHARED_IONS} ions are in another sample too, so amounts "
        "are not normalised, or by those few, and ratios are mere guesses. "
        + ("Ions are compared only at the same FAIMS voltage. " if has_voltages else "")
        + "Check that the runs are of like samples and methods."
    ]


def on_few_proteins(proteins: pd.Series, contaminant: np.ndarray | None) -> list[str]:
    """`proteins` are those of the ions, or blank. One protein alone is level by construction."""
    if contaminant is not None and np.count_nonzero(~contaminant) >= MIN_OWN_IONS:
        proteins = proteins[~contaminant]
    ions = proteins[proteins != ""].value_counts()
    if ions.empty or ions.iloc[0] <= MOST_OF_ONE_PROTEIN * len(proteins):
        return []
    return [
        f"{ions.index[0]} has {ions.iloc[0] / len(proteins):.0%} of the ions, so normalising may "
        "take its changes for those of the loading. If the loads were equal, set normalise: false."
    ]


def on_contradictions(details: pd.DataFrame) -> list[str]:
    """`details` are those of the proteins."""
    own = details[details["contradicted"]]
    if own.empty:
        return []
    values = first_few(list(own["protein"] + " in " + own["sample"]))
    return [
        f"{len(own):,} protein amount(s) rest on a few ions, while others that should then be seen "
        f"are blank: {values}. The protein may be absent there, so its error was widened. See "
        "`contradicted` in protein_quantity_details.tsv."
    ]


def on_unlike_species(details: pd.DataFrame, design: pd.DataFrame) -> list[str]:
    """`details` are those of the sites. Each plex fragments its own sample of a site's forms."""
    site = ["protein", "position", "modification"]
    plex = details["sample"].map(dict(zip(design["sample"], design["plex"], strict=True)))
    forms = details[site].assign(plex=plex, copies=details["copies"]).drop_duplicates()
    forms = forms.assign(copies=forms["copies"].str.split(";")).explode("copies").drop_duplicates()
    having = forms.groupby([*site, "copies"]).size().groupby(site).max()
    unlike = having.index[having < forms.groupby(site)["plex"].nunique()]
    if unlike.empty:
        return []
    return [
        f"{len(unlike):,} site(s) are singly modified in one plex and only multiply in another, or "
        f"the like: {first_few([f'{protein} {at}' for protein, at, _ in unlike])}. Such forms can "
        "change apart, so compare values with the same `copies` in site_quantity_details.tsv."
    ]


def on_unnumbered_repeats(ions: pd.DataFrame, design: pd.DataFrame) -> list[str]:
    """Fractions have few ions in common. They add up, or with labels one is exported."""
    files = design[design["fraction"].isna()].drop_duplicates("file").set_index("file")["plex"]
    if not files.duplicated().any():
        return []
    matched = ions[ions["source"] == "ms2"]
    is_repeated = matched.groupby([matched["file"].map(files), "peptide", "charge"]).size() > 1
    shares = is_repeated.groupby(level=0).mean()
    if not (plexes := list(shares.index[shares > MOST_IN_TWO_FRACTIONS])):
        return []
    column = "sample" if (design["channel"] == NO_CHANNEL).all() else "plex"
    return [
        f"The files of {first_few(plexes)} have most ions in common, but count as fractions. In a "
        f"design, give replicates each their own '{column}', and repeated injections the same "
        "'fraction'."
    ]


def _on_joining(measured: Measured) -> list[str]:
    if len(measured.blocks) < 2:
        return []
    if not measured.design.reference:
        return [
            "No reference joins the plexes, so compare samples only within a plex. Set "
            "reference_channel, or give fractions of one plex the same name in 'samples'."
        ]
    if name := measured.design.doubted_reference:
        return [
            f"Sample {name} is in every plex, so all were scaled to it. If it is one pool, set "
            "reference_channel to its name. If not, give it another name in each plex."
        ]
    return []


def _on_loading(factors: dict[str, float]) -> list[str]:
    typical = np.median(list(factors.values()))
    cures = {
        False: "If it is empty or a blank, leave it",
        True: "If it is a carrier, or most others are empty, leave such channels",
    }
    return [
        f"Sample {sample} has {factor / typical:.2g} times the typical signal, and was scaled to "
        f"match. {cures[bool(factor > typical)]} out of the design or set normalise: false."
        for sample, factor in factors.items()
        if not 1 / MAX_USUAL_LOADING < factor / typical < MAX_USUAL_LOADING
    ]


def _on_spread(factors: dict[str, float]) -> list[str]:
    """With as many controls as pull-downs, the typical sample lies half-way between them."""
    ranked, quarter = sorted(factors, key=factors.__getitem__), len(factors) // 4
    least, most = ranked[quarter], ranked[-1 - quarter]  # the extremes would grow with a cohort
    if (fold := factors[most] / factors[least]) <= MAX_USUAL_LOADING:
        return []
    return [
        f"Sample {most} has {fold:.0f} times the signal of {least}, and both were scaled to match. "
        "If they should differ, as a pull-down does, set normalise: false."
    ]


def _on_fractions(design: pd.DataFrame) -> list[str]:
    """With labels, all of a plex's channels lack the same peptides, which does no harm."""
    rows = design[(design["channel"] == NO_CHANNEL) & design["fraction"].notna()]
    schemes = {name: set(own) for name, own in rows.groupby("sample", sort=False)["fraction"]}
    every = set(rows["fraction"])
    gaps = [
        f"{name} ({', '.join(f'{x:g}' for x in sorted(every - own))})"
        for name, own in schemes.items()
        if len(every) / 2 < len(own) < len(every)  # with fewer, it was fractionated in another way
    ]
    if not gaps:
        return []
    return [
        f"Some samples lack fractions that others have: {first_few(gaps)}. Peptides that lie "
        "mostly in those then read too low. Leave those fractions out of every sample."
    ]


def _on_blanks(measured: Measured, peptides: pd.DataFrame) -> list[str]:
    filled = peptides[measured.design.samples].count()
    blank = list(filled.index[filled < MIN_FILLED * filled.max()])
    references = [x for x in measured.design.reference.values() if x in blank]
    if references and len(measured.blocks) > 1:
        return [
            f"The reference {x} has next to no signal, so its whole plex is blank. Check "
            "reference_channel and the design."
            for x in references
        ]
    if not blank:
        return []
    named = first_few(blank, MOST_NAMED)
    return [f"Next to nothing was measured in {named}. Check 'quantify' and the design."]
