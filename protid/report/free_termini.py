"""Which peptides of a semi-specific search have an end that the enzyme did not make."""

import numpy as np
import pandas as pd

from protid.basics.ragged import owners_of
from protid.protein.peptides import with_pfds
from protid.report.findings import Findings

_NAMES = np.array(["", "N", "C", "N;C"], dtype=object)  # by the bits of `Located.loose_ends`


def free_termini(findings: Findings) -> pd.DataFrame:
    """`free_terminus` and `free_terminus_pfd`, for each row of `findings.peptides`.

    A peptide that some protein yields specifically has none. The PFD is Sorić's among the others.
    It takes all the run's false matches to be such, and so is cautious.
    """
    peptides, located = findings.peptides, findings.located
    lengths = peptides["sequence"].str.len().to_numpy()
    loose = located.loose_ends(np.arange(len(peptides)), lengths, findings.database)
    peptide, bits = owners_of(located.mapping.start), np.zeros(len(peptides), np.uint8)
    np.bitwise_or.at(bits, peptide, loose)
    bits[peptide[loose == 0]] = 0
    pfd = np.full(len(peptides), np.nan)
    pfd[bits > 0] = with_pfds(peptides[bits > 0], findings.summary["spectra"]["searched"])["pfd"]
    return pd.DataFrame({"free_terminus": pd.array(_NAMES[bits], "str"), "free_terminus_pfd": pfd})
