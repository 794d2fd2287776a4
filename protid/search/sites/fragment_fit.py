"""Learn a file's fragment model from its confident matches."""

import numpy as np

from protid.search.sites.fragment_model import (
    CLASSES_PER_KIND,
    LOST_SHARE,
    MZ_EDGES,
    Cleavages,
    FragmentModel,
    Ions,
    Kinds,
    Observed,
)

_USUAL_RANK_RATIO = np.outer([3, 1.8, 1.2, 0.7, 0.4], [3, 1.8, 1, 0.5]).ravel()
_USUAL_ERROR_RATIO = np.array([2.2, 1.8, 1.3, 0.9, 0.6, 0.5, 0.4, 0.3])
# Wrong ions to measure accidents with: the true ones, off by what modifications weigh.
WRONG_BY_DA = (-57.02146, -14.01565, 42.01057, 79.96633)
MAX_SEEN = 0.9
PRIOR_IONS = 20  # what the built-in values are worth


def fit_fragments(observed: Observed, cleavages: Cleavages, kinds: Kinds) -> FragmentModel:
    """From the cleavages of confident matches. With few, the built-in values prevail."""
    ions, rank = observed.ions(cleavages, kinds), observed.rank_classes()
    hit, peak, error = observed.hits(ions.match, ions.mz)
    is_explained = np.bincount(peak, minlength=len(rank)) > 0

    main = np.flatnonzero(kinds.is_minor[ions.kind] == 0)
    wrong_mz = (ions.mz[main, None] + WRONG_BY_DA).ravel()
    wrong, wrong_peak, wrong_error = observed.hits(
        ions.match[main].repeat(len(WRONG_BY_DA)), wrong_mz
    )
    wrong, wrong_error = (x[~is_explained[wrong_peak]] for x in (wrong, wrong_error))
    region = np.searchsorted(MZ_EDGES, wrong_mz)
    tries, accidents = (
        np.bincount(x, minlength=len(MZ_EDGES) + 1) for x in (region, region[wrong])
    )
    # Peptides' fragments crowd into a tenth of the mass scale, if it is read finely enough.
    width = 2 * observed.resolution.half_width_da(np.append(MZ_EDGES, 1500))
    usual = 0.05 * np.maximum(width, np.minimum(10 * width, 0.3))
    accident = np.minimum((accidents + 5) / (tries + 5 / usual), 0.5)

    chance = accident[np.searchsorted(MZ_EDGES, ions.mz)]
    real = (np.bincount(hit, minlength=len(chance)) - chance) / (1 - chance)
    seen = _shares_seen(ions, real, kinds)

    is_minor = kinds.is_minor[ions.kind[hit]]
    rank_ratio = [
        _ratio(rank[peak[is_minor == minor]], rank[~is_explained], _USUAL_RANK_RATIO**power)
        for minor, power in enumerate((1, 0.3))
    ]
    error_ratio = _ratio(error[is_minor == 0], wrong_error, _USUAL_ERROR_RATIO)
    return FragmentModel(kinds, seen, accident, np.array(rank_ratio), error_ratio)


def _shares_seen(ions: Ions, real: np.ndarray, kinds: Kinds) -> np.ndarray:
    """p[kind, size class], drawn towards the kind's own.

    Fragments that can lose a neutral are counted apart. If they nearly always do, an intact one
    that is missing must not count against a placement.
    """
    cell = ions.kind * 2 * CLASSES_PER_KIND + ions.size_class
    shape = len(kinds.loss), 2, CLASSES_PER_KIND
    count, found = (np.bincount(cell, x, np.prod(shape)).reshape(shape) for x in (None, real))
    if_losing = np.where(kinds.loss > 0, 1, 1 - LOST_SHARE)
    usual = kinds.usually_seen[:, None] * np.column_stack([np.ones(len(if_losing)), if_losing])
    overall = (found.sum(2) + PRIOR_IONS * usual) / (count.sum(2) + PRIOR_IONS)
    seen = (found + PRIOR_IONS * overall[..., None]) / (count + PRIOR_IONS)
    return np.clip(seen, 0.005, MAX_SEEN).reshape(len(seen), -1)


def _ratio(true: np.ndarray, accidental: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Each class's share of the true over its share of the accidental, drawn towards `usual`."""
    by_accident = np.bincount(accidental, minlength=len(usual)) + 5
    by_accident = by_accident / by_accident.sum()
    expected = usual * by_accident / (usual @ by_accident)
    prior = 5 * len(usual)
    share = (np.bincount(true, minlength=len(usual)) + prior * expected) / (len(true) + prior)
    return share / by_accident
