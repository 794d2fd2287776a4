"""A peptide's ions share its digestion and recovery, so they are not independent measurements.

The mean of m ions whose errors correlate by ρ is as good as that of m independent ones with

    √(1 + ρ (m − 1))

times the noise.
"""

import numpy as np
import pandas as pd

from protid.basics.ragged import evenly
from protid.quantify.measured import Block
from protid.quantify.rollup.fit import Groups, Noise, learn_noise

SAMPLED_PEPTIDES = 2000


def correlation_of_ions(block: Block, peptide: np.ndarray, noise: Noise) -> float:
    """ρ = 1 − (the noise within peptides / `noise`)². `peptide` is that of each row."""
    repeated = evenly(np.flatnonzero(np.bincount(peptide) > 1), SAMPLED_PEPTIDES)
    rows = np.flatnonzero(np.isin(peptide, repeated))
    if len(rows) == 0:
        return 0.0
    groups = Groups(np.searchsorted(repeated, peptide[rows]), np.arange(len(rows)), len(repeated))
    within = learn_noise(block.intensity[rows], block.noise_factor[rows], groups)
    ratio = np.median(within.core / np.interp(within.level, noise.level, noise.core))
    return max(1 - float(ratio) ** 2, 0.0)


def with_correlation(
    block: Block, groups: Groups, peptide: np.ndarray, correlation: float
) -> Block:
    """A row's m is the mean number of its peptide's ions in its group, where it has a value."""
    code = pd.factorize(groups.group << 32 | peptide[groups.row])[0]
    is_repeated = np.bincount(code)[code] > 1
    rows, ions = groups.row[is_repeated], np.ones(len(peptide))
    seen = np.isfinite(block.intensity[rows])
    together = pd.DataFrame(seen).groupby(code[is_repeated]).transform("sum").to_numpy(float)
    np.maximum.at(ions, rows, (together * seen).sum(axis=1) / np.maximum(seen.sum(axis=1), 1))
    return block._replace(noise_factor=block.noise_factor * np.sqrt(1 + correlation * (ions - 1)))
