"""A peptide that two listed proteins have is a mixture of both, and must not outvote one's own.

Nor must a sequence that is mostly seen modified, which changes with its site's occupancy too.
"""

import numpy as np
from scipy.special import chdtrc

from protid.quantify.measured import Block
from protid.quantify.medians import row_medians
from protid.quantify.rollup.fit import Amounts, Groups, Noise, roll_up

FEWEST_OWN_PEPTIDES = 2
CLEAR_ERRORS = 3  # standard errors of the own peptides' fit
LEAST_OWN_SHARE = 0.02  # of the signal. Fainter ones may be background, which never changes


def unshared(
    groups: Groups, peptide: np.ndarray, is_shared: np.ndarray, has_site: np.ndarray | bool = False
) -> Groups:
    """Without the shared peptides of the groups that have enough others, and then likewise sites.

    The arrays are of each row of the intensities.
    """
    for is_doubted in (is_shared, is_shared | has_site):
        own = ~is_doubted[groups.row]
        pairs = np.unique(groups.group[own] << 32 | peptide[groups.row[own]])
        is_enough = np.bincount(pairs >> 32, minlength=groups.size) >= FEWEST_OWN_PEPTIDES
        groups = groups.where(own | ~is_enough[groups.group])
    return groups


def by_own_peptides(
    block: Block,
    groups: Groups,
    peptide: np.ndarray,
    is_shared: np.ndarray,
    noise: Noise,
    has_site: np.ndarray | bool = False,
) -> Amounts:
    """The amounts from all ions, or from a group's own where those clearly say otherwise.

    Shared ions still count for its size, and their blanks for the chance that it is gone.
    """
    pooled = roll_up(
        block.intensity, block.noise_factor, groups._replace(is_shared=is_shared), noise
    )
    apart = unshared(groups, peptide, is_shared, has_site)
    before, after = (np.bincount(x.group, minlength=x.size) for x in (groups, apart))
    own = roll_up(
        block.intensity, block.noise_factor, apart.where((after < before)[apart.group]), noise
    )
    gap = np.log2(own.intensity / pooled.intensity)
    gap -= row_medians(gap)[:, np.newaxis]
    squares = (gap / own.log2_error) ** 2
    freedom = np.maximum(np.isfinite(squares).sum(axis=1) - 1, 1)
    is_clear = (squares > CLEAR_ERRORS**2).any(axis=1)
    # Or as clearly in all samples together, as replicates are.
    is_clear |= chdtrc(freedom, np.nansum(squares, axis=1)) < chdtrc(1, CLEAR_ERRORS**2)
    own_signal, signal = (np.nansum(x.intensity, axis=1) for x in (own, pooled))
    rows = np.flatnonzero(is_clear & (own_signal > LEAST_OWN_SHARE * signal))
    total = np.nansum(np.where(np.isnan(gap), 0, pooled.intensity)[rows], axis=1, keepdims=True)
    shares = own.intensity[rows] / np.nansum(own.intensity[rows], axis=1, keepdims=True)
    pooled.intensity[rows] = total * shares
    pooled.log2_error[rows] = np.maximum(own.log2_error, pooled.log2_error)[rows]
    return pooled
