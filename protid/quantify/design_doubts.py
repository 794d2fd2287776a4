"""Warnings about a design that is valid, but seldom means what the user had in mind."""

from pathlib import Path

import pandas as pd

from protid.basics.errors import first_few


def lone_fractions(table: pd.DataFrame, path: Path) -> tuple[str, ...]:
    """A later fraction that is a plex by itself would pass for a replicate."""
    fractions = table.groupby("plex")["fraction"].transform("nunique")
    lone = table["file"][(fractions == 1) & (table["fraction"] > table["fraction"].min())]
    warning = (
        f"{path}: no other fraction has the same samples in the same channels as "
        f"{first_few(list(lone.unique()))}, so each counts as a plex of its own. If it is none, "
        "name the plex of each file in a column 'plex'."
    )
    return (warning,) if len(lone) else ()


def merged_unawares(table: pd.DataFrame, path: Path) -> tuple[str, ...]:
    """A column such as "batch" or "replicate" may be meant to keep files apart."""
    for _, rows in table.groupby(["plex", "channel", "fraction"], sort=False, dropna=False):
        first, *others = rows.drop_duplicates("file").itertuples()
        for other in others:
            for heading in (x for x in first.unread if first.unread[x] != other.unread[x]):
                return (
                    f"{path}, lines {first.line} and {other.line}: differ in '{heading}', which is "
                    "not read, so their files count as one sample. If they are two, give them "
                    "different names or, with labels, a different 'plex'.",
                )
    return ()


def unlike_fractions(table: pd.DataFrame, path: Path) -> tuple[str, ...]:
    """Without labels, samples are compared fraction by fraction."""
    stated = table.dropna(subset="fraction")
    fractions = stated.groupby("sample")["fraction"].nunique()
    if stated["fraction"].nunique() > 1 and fractions.max() == 1:
        finding = (
            "each sample has a single fraction, so different fractions are compared and normalised "
            "as samples. Give the fractions of one sample the same name."
        )
    elif len(fractions) > 1 and stated.groupby("fraction")["sample"].nunique().max() == 1:
        finding = (
            "no two samples have a fraction number in common, so few ions are transferred between "
            "them. Number each sample's fractions alike."
        )
    else:
        return ()
    return (f"{path}: {finding}",)
