"""Which sample is in which file and channel."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from protid.basics.errors import InputError
from protid.quantify.reagents import channel_named

COLUMNS = ["file", "channel", "sample", "plex", "fraction", "condition", "subject"]
NO_CHANNEL = ""
# The other columns of the tables that have one column per sample.
_TAKEN_NAMES = {"protein", "sequence", "position", "residue", "modification", "pfd", "e_value"}
_NO_REFERENCE = re.compile(r"blank|carrier|boost", re.IGNORECASE)
_POOL = re.compile(
    r"(?i:pool|reference|bridge|standard|mix|common|normali[sz]|link|qc|std|ref(?:sample|channel))"
    r"|(?i:ref|norm|gis)(?![a-z]{2}|[A-Z]{2})"  # but not "refed" or "Normal"
    r"|(?<![A-Za-z])(?i:irs)(?![a-zA-Z]|\d+[\W_]*[a-zA-Z])"  # nor "first" or "IRS1_KO"
)


@dataclass(frozen=True)
class Design:
    """One row of `COLUMNS` per file and channel.

    A plex is what was mixed and then injected, whole or in fractions; without labels, that is one
    sample. `sample` is the name of a column of the results, and stands for one plex and channel.
    `fraction` is NaN where it is not stated.
    """

    rows: pd.DataFrame
    reference: dict[str, str]  # for each plex, the sample that joins it to the others
    doubted_reference: str = ""  # one that was only taken for it, and is not named like a pool
    warnings: tuple[str, ...] = ()

    @property
    def samples(self) -> list[str]:
        return list(dict.fromkeys(self.rows["sample"]))

    def fractions(self, files: Sequence[str]) -> pd.Series:
        return self.rows.groupby("file")["fraction"].first().reindex(files)

    def parts(self, files: Sequence[str]) -> np.ndarray:
        """Each file's fraction or, where that is not stated, its place among its plex's files."""
        rows = self.rows.drop_duplicates("file").set_index("file")
        return rows["fraction"].fillna(rows.groupby("plex").cumcount() + 1)[list(files)].to_numpy()

    def keeping(self, column: str, values: Sequence[str]) -> Self:
        return replace(self, rows=self.rows[self.rows[column].isin(values)])


def default_design(sample_of_file: Mapping[str, str | None], channels: Sequence[str]) -> Design:
    """Each of the configuration's samples is a plex, and so is each file that is in none."""
    rows = pd.DataFrame(
        [
            (file, channel, "", sample or file, float("nan"), "", "")
            for file, sample in sample_of_file.items()
            for channel in channels
        ],
        columns=COLUMNS,
    )
    return completed(rows, "samples")


def completed(rows: pd.DataFrame, source: object) -> Design:
    """Give each plex and channel a name of its own, and find a sample that all plexes share."""
    several = rows["plex"].nunique() > 1
    by_place = rows["plex"] + ":" + rows["channel"] if several else rows["channel"]
    by_place = by_place.where(rows["channel"] != NO_CHANNEL, rows["plex"])
    given = rows["sample"].where(rows["sample"] != "", by_place)
    places = rows.assign(sample=given).drop_duplicates(["plex", "channel"])
    plexes = places.groupby("sample", sort=False)["plex"]
    in_plexes, in_places = given.map(plexes.nunique()), given.map(plexes.size())
    name = given.where(in_plexes == 1, rows["plex"] + ":" + given)
    name = name.where(in_places == in_plexes, name + ":" + rows["channel"])
    for taken in sorted(_TAKEN_NAMES & set(name)):
        raise InputError(f"{source}: '{taken}' is the name of another column. Rename the sample.")
    rows = rows.assign(
        sample=name,
        condition=rows["condition"].where(rows["condition"] != "", given),
        subject=rows["subject"].where(rows["subject"] != "", given),
    )
    everywhere = (in_plexes == rows["plex"].nunique()) & ~given.str.match(_NO_REFERENCE)
    pooled = rows[everywhere & (several and given[everywhere].nunique() == 1)]
    doubted = next((x for x in given[pooled.index] if not _POOL.search(x)), "")
    return Design(rows, pooled.groupby("plex")["sample"].first().to_dict(), doubted)


def with_reference(design: Design, text: str) -> Design:
    """`text` names the reference's sample or else its channel, and the same in all plexes."""
    rows = design.rows
    given = _without_channel(rows)
    with_plex = rows["plex"] + f":{text}"
    is_sample = (rows["sample"] == text) | (rows["sample"] == with_plex)
    is_sample |= (given == text) | (given == with_plex)
    is_channel = rows["channel"] == channel_named(text, list(dict.fromkeys(rows["channel"])))
    in_all = [x for x in (is_sample, is_channel) if x.groupby(rows["plex"]).any().all()]
    named = in_all[0] if in_all else is_sample | is_channel
    for plex, own in rows.groupby("plex", sort=False):
        if not named[own.index].any():
            raise InputError(
                f"reference_channel: plex '{plex}' has no channel or sample '{text}'. Its channels "
                f"are {', '.join(dict.fromkeys(own['channel']))}."
            )
    reference = rows[named].groupby("plex", sort=False)["sample"].first().to_dict()
    doubt = [] if named is is_sample else _on_other_pool(design, reference, text)
    warnings = (*design.warnings, *doubt)
    return replace(design, reference=reference, doubted_reference="", warnings=warnings)


def are_pools(table: pd.DataFrame) -> pd.Series:
    """For quantity_design.tsv: the references, and their twins if named like a pool."""
    if "reference" not in table:
        return pd.Series(False, table.index)
    names = _without_channel(table)
    is_alike = table["reference"].groupby([names, table["subject"]]).transform("any")
    return table["reference"] | (is_alike & names.map(lambda name: bool(_POOL.search(name))))


def _without_channel(rows: pd.DataFrame) -> pd.Series:
    """A sample that is in two channels has their names after its own."""
    bare = [x.removesuffix(f":{y}") for x, y in zip(rows["sample"], rows["channel"], strict=True)]
    return pd.Series(bare, rows.index)


def _on_other_pool(design: Design, reference: dict[str, str], channel: str) -> list[str]:
    """The design's own pool may be in another channel than the one that the user remembers."""
    for plex, pool in () if design.doubted_reference else design.reference.items():
        if not _POOL.search(chosen := reference[plex].removeprefix(f"{plex}:")):
            return [
                f"reference_channel {channel} makes {chosen} a reference, though {pool} is in "
                "every plex. If that is the pool, set reference_channel to its name."
            ]
    return []
