"""Which of a protein's ions measure it apart from its paralogues, and from each other."""

import numpy as np
import pandas as pd

from protid.quantify.measured import Block
from protid.quantify.rollup.fit import Groups, Noise, learn_noise

FEWEST_OWN_PEPTIDES = 2


def own_if_enough(
    groups: Groups, block: Block, peptide: np.ndarray, is_shared: np.ndarray
) -> Groups:
    """Without the shared peptides of the groups that have enough others. Those are mixtures.

    `peptide` is that of each row of the block, and indexes `is_shared`.
    """
    own = ~is_shared[peptide[groups.row]]
    values = np.isfinite(block.intensity).sum(axis=1)[groups.row]
    gives_ratio = own & (values >= min(2, len(block.samples)))
    pairs = np.unique(groups.group[gives_ratio] << 32 | peptide[groups.row[gives_ratio]])
    kept = (
        own | (np.bincount(pairs >> 32, minlength=groups.size) < FEWEST_OWN_PEPTIDES)[groups.group]
    )
    return groups._replace(group=groups.group[kept], row=groups.row[kept])


def factors_for_repeats(block: Block, peptide: np.ndarray, noise: Noise) -> np.ndarray:
    """A factor on each row's noise, since a peptide's ions share its digestion and recovery.

    The mean of m ions whose errors correlate by ρ is as good as that of m independent ones with

        √(1 + ρ (m − 1))

    times the noise. ρ is 1 − (the noise within peptides / that within proteins)².
    """
    seen = np.isfinite(block.intensity)
    together = pd.DataFrame(seen).groupby(peptide).transform("sum").to_numpy(float)
    ions = np.maximum((together * seen).sum(axis=1) / np.maximum(seen.sum(axis=1), 1), 1)
    rows = np.flatnonzero(ions > 1)
    if len(rows) == 0:
        return ions
    group, distinct = pd.factorize(peptide[rows])
    within = learn_noise(block.intensity, block.noise_factor, Groups(group, rows, len(distinct)))
    ratio = np.median(within.core / np.interp(within.level, noise.level, noise.core))
    return np.sqrt(1 + max(1 - ratio**2, 0) * (ions - 1))
