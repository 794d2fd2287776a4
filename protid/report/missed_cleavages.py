"""Notice a limit on missed cleavages that cuts into the sample's peptides.

Where the limit is enough, their numbers have fallen steeply by it. They have not after a poor
digest, with an enzyme that skips many sites, or in a file that lacks one of the listed enzymes.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from protid.basics.errors import first_few

if TYPE_CHECKING:
    import pandas as pd

FEWEST_AT_LIMIT, LEAST_SHARE_AT_LIMIT = 30, 0.12  # of the distinct peptides
STEEP_FALL = 0.5  # from one missed cleavage fewer


def cleavage_limit_advice(digest: dict[str, Any], psms: "pd.DataFrame") -> list[str]:
    """Of all files together, and of each if that shows nothing."""
    limit = digest["missed_cleavages"]
    if limit == 0:
        return []

    def is_crowded(missed: "pd.Series") -> bool:
        below, at_limit = (np.count_nonzero(missed == number) for number in (limit - 1, limit))
        least = max(FEWEST_AT_LIMIT, LEAST_SHARE_AT_LIMIT * len(missed), STEEP_FALL * below)
        return bool(at_limit >= least)

    peptides = psms[["file", "peptide_row", "missed_cleavages"]].drop_duplicates()
    where = "Many peptides"
    if not is_crowded(peptides.drop_duplicates("peptide_row")["missed_cleavages"]):
        files = [x for x, own in peptides.groupby("file")["missed_cleavages"] if is_crowded(own)]
        if not files:
            return []
        where = f"{first_few(list(map(str, files)))}: many peptides"
    cure = f"Try missed_cleavages: {limit + 2} under 'digest' in run.yaml"
    if len(digest["enzyme"]) > 1:
        cure += ", or 10 if each file had only one of the enzymes"
    return [f"{where} have as many missed cleavages as are allowed, so others are lost. {cure}."]
