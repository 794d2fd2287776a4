"""Notice one run that was given twice: as a copy, or in two formats, under any names."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from protid.basics.errors import first_few

if TYPE_CHECKING:
    import pandas as pd

MIN_SHARED_MATCHES = 3


def repeated_runs(
    files: Sequence[dict[str, Any]], psms: "pd.DataFrame | None" = None, by_name: bool = True
) -> list[str]:
    """A warning for each repeated run. `files` have a name and the name of their `evidence`."""
    pairs = _same_content_or_name(files) if by_name else []
    if psms is not None and len(files) > 1:
        pairs += _same_matches(psms)
    first_of: dict[str, str] = {}
    for first, repeat in sorted(pairs):
        first_of.setdefault(repeat, first_of.get(first, first))
    repeats: dict[str, list[str]] = {}
    for repeat, first in first_of.items():
        repeats.setdefault(first, []).append(repeat)
    return [
        f"{first} and {first_few(others)} seem to be the same run, so its spectra are counted "
        "more than once. Keep one of these files."
        for first, others in repeats.items()
    ]


def _same_content_or_name(files: Sequence[dict[str, Any]]) -> list[tuple[str, str]]:
    """Files of one name and format in different folders are taken for different runs."""
    by_content: dict[str, str] = {}
    by_stem: dict[str, tuple[str, str]] = {}
    pairs = []
    for name, content in sorted((file["name"], file["evidence"]) for file in files):
        plain = PurePath(name.lower().removesuffix(".gz"))
        first, suffix = by_stem.setdefault(plain.stem, (name, plain.suffix))
        if by_content.setdefault(content, name) != name:
            pairs.append((by_content[content], name))
        elif suffix != plain.suffix:
            pairs.append((first, name))
    return pairs


def _same_matches(psms: "pd.DataFrame") -> list[tuple[str, str]]:
    """Files where most matches have the same peptide, m/z and moment. Replicates share few."""
    counts = psms["file"].value_counts()
    timed = psms["rt_seconds"].notna().groupby(psms["file"]).any()
    pairs = []
    # Scan numbers stand in for the time only where one of the two files has none.
    for clock, decimals in (("rt_seconds", 1), ("scan", 0)):
        if clock == "scan" and timed.all():
            break
        moment = psms[clock].astype(float).round(decimals)
        keys = [psms["peptide_row"], psms["precursor_mz"].round(3), moment]
        code, names = psms["file"].factorize(sort=True)
        first = psms.assign(code=code)["code"].groupby(keys).transform("min").to_numpy(dtype=float)
        later = first < code  # false where a key is missing
        found = np.unique(np.c_[first[later].astype(int), code[later]], axis=0, return_counts=True)
        for (one, other), shared in zip(*found, strict=True):
            pair = [names[one], names[other]]
            enough = shared >= max(MIN_SHARED_MATCHES, counts[pair].min() / 2)
            if enough and not (clock == "scan" and timed[pair].all()):
                pairs.append((pair[0], pair[1]))
    return pairs
