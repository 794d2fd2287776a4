"""Undo ratio compression: take from a spectrum's reporters what other peptides put there.

With T the sum of the reporters r, the match's own are

    r − T·(Σⱼ shareⱼ·profileⱼ + unexplained share·background),

summed over the spectrum's other matches j. A profile is a protein's distribution over the channels
in the other spectra that it dominates, and the background that of the typical spectrum.

Matches without a profile cannot be told apart. What the spectrum has beyond the background goes
to them by the squares of their shares, which is its expected division if each may differ alike.

Survey scans miss weak ions, and an instrument isolates more than its stated window. So the part of
the window that no match explains gets a weight, which each run's own spectra tell:

    share = purity / (Σ purities of the spectrum's matches + weight·(1 − Σ purities)).
"""

from typing import NamedTuple

import numpy as np

MIN_PURITY = 0.25  # a match with less of the window is not quantified
# A channel keeps at least this part of what the match's share alone would give it. Less is more
# likely an error of the share than a ratio.
MIN_KEPT = 0.25
DOMINANT = 2  # times the share of the spectrum's other matches together
MIN_TYPICAL_SPECTRA, FILLED_SHARE = 10, 0.8
VARIED = 0.2  # the most matches that one protein may have, if they are to stand for the run
WEIGHTS = 2 ** np.linspace(-1, 2, 97)  # those tried; a coarser step would show in strong ratios
# A protein tells the weight if it has so many matches, and differs this much from the background.
MIN_MATCHES, MIN_CONTRAST = 4, 0.15
MIN_TELLING_MATCHES = 30


class Unmixed(NamedTuple):
    intensity: np.ndarray  # [match, channel]: each match's own reporters, or NaN
    share: np.ndarray
    weight: float  # of the unexplained part of a window
    doubt: np.ndarray  # in log₂: how far a match without a profile may be from its own reporters


def unmixed(
    intensity: np.ndarray,
    purity: np.ndarray,
    spectrum: np.ndarray,
    protein: np.ndarray,
    typical: np.ndarray | None = None,
) -> Unmixed:
    """`spectrum` and `protein` label the matches. A spectrum's purities add up to at most 1.

    `typical` are the reporters of the run's typical spectrum, identified or not. The matches tell
    them better, unless many are of one protein.
    """
    spectrum, protein = (np.unique(x, return_inverse=True)[1] for x in (spectrum, protein))
    reporters = np.nan_to_num(intensity)
    total = reporters.sum(axis=1, keepdims=True)
    if typical is None or not typical.any() or np.bincount(protein).max() <= VARIED * len(protein):
        background = typical_profile(reporters)
    else:
        background = typical / typical.sum()
    explained = np.bincount(spectrum, purity)[spectrum]
    usable = (purity >= MIN_PURITY) & (total[:, 0] > 0)
    sound = usable & are_filled(reporters, reporters[usable])
    excess = reporters[sound] / total[sound] - background
    weight = _weight(excess, background, purity[sound], explained[sound], protein[sound])
    share = _shares(purity, explained, weight)[:, np.newaxis]

    def without(foreign: np.ndarray) -> np.ndarray:
        own = np.maximum(reporters - total * foreign, MIN_KEPT * share * reporters)
        return own * usable[:, np.newaxis]

    def of_others(values: np.ndarray) -> np.ndarray:
        return _sums(values, spectrum) - values

    dominates = share >= DOMINANT * of_others(share)
    weighted = without((1 - share) * background) * share**2 * dominates
    pair = np.unique(protein * len(spectrum) + spectrum, return_inverse=True)[1]
    elsewhere = _sums(weighted, protein) - _sums(weighted, pair)
    signal = elsewhere.sum(axis=1, keepdims=True)
    known = signal > 1e-6 * total
    surplus = share * np.where(known, elsewhere / np.where(known, signal, 1) - background, 0)
    foreign = (1 - share) * background + of_others(surplus)
    left = reporters / np.maximum(total, 1e-300) - foreign - share * background
    rivals = of_others(share**2 * ~known) * ~known
    own = without(foreign + left * rivals / np.maximum(rivals + share**2, 1e-300))
    is_seen = (own > 0) & (reporters > 0)
    own = np.where(is_seen, own, np.nan)
    doubt = np.abs(np.log2(without(foreign) / own)).max(axis=1, where=is_seen, initial=0)
    return Unmixed(own, share[:, 0], weight, doubt)


def _shares(purity: np.ndarray, explained: np.ndarray, weight: float) -> np.ndarray:
    return purity / (explained + weight * (1 - explained))


def _weight(
    excess: np.ndarray,
    background: np.ndarray,
    purity: np.ndarray,
    explained: np.ndarray,
    protein: np.ndarray,
) -> float:
    """The weight at which a protein's spectra agree best, whatever their purity.

    A spectrum's `excess` over the background is its share times its protein's excess, so only
    proteins that differ from the background can tell. With too few of those, the weight is 1. Of
    the weights that fit within a standard error of the best, the one nearest to 1 is taken.
    """
    count = np.bincount(protein)[protein]
    direction = _sums(excess, protein) / count[:, np.newaxis]
    size = np.linalg.norm(direction, axis=1)
    scatter = np.bincount(protein, np.linalg.norm(excess - direction, axis=1))[protein] / count
    telling = (count >= MIN_MATCHES) & (size > MIN_CONTRAST * np.linalg.norm(background))
    telling &= size > scatter
    if np.count_nonzero(telling & (explained < 0.95)) < MIN_TELLING_MATCHES:
        return 1.0
    seen = (excess * direction).sum(axis=1)[telling] / size[telling] ** 2
    group = protein[telling]

    def misfits(weight: float) -> np.ndarray:
        share = _shares(purity, explained, weight)[telling]
        expected = share * count[telling] / np.bincount(group, share)[group]
        return np.abs(seen - expected)

    worse = np.array([misfits(weight) for weight in WEIGHTS])
    worse -= worse[worse.sum(axis=1).argmin()]
    fitting = WEIGHTS[worse.mean(axis=1) <= worse.std(axis=1) / np.sqrt(len(seen))]
    return float(fitting[np.abs(np.log(fitting)).argmin()])


def are_filled(reporters: np.ndarray, of_matches: np.ndarray) -> np.ndarray:
    """Marks the spectra with most of a match's usual channels. Others may hold only noise."""
    usual = np.median(np.count_nonzero(of_matches, axis=1)) if len(of_matches) else 0
    return np.count_nonzero(reporters, axis=1) >= FILLED_SHARE * usual


def typical_profile(reporters: np.ndarray) -> np.ndarray:
    """The median of the stronger spectra's profiles, as weak ones lack channels."""
    total = reporters.sum(axis=1)
    if np.count_nonzero(total) < MIN_TYPICAL_SPECTRA:
        return np.full(reporters.shape[1], 1 / reporters.shape[1])
    strong = total >= np.median(total[total > 0])
    profiles = reporters[strong] / total[strong, np.newaxis]
    typical = np.median(profiles, axis=0)
    return typical / typical.sum() if typical.any() else profiles.mean(axis=0)


def _sums(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """For each row, the sum of the rows of its group."""
    return np.column_stack([np.bincount(group, column)[group] for column in values.T])
