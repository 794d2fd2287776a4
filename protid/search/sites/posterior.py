"""From the likelihoods of placements to their probabilities."""

import numpy as np

from protid.basics.ragged import owners_of
from protid.search.sites.groups import NONE
from protid.search.sites.placements import LISTED, SHIFT, UNLISTED, Groups, Mixtures, Placements

# The ions of one spectrum are not independent, so a lead in ln likelihood of x counts only as
# TRUST × KNEE × ln(1 + x / KNEE). benchmarks/sites.py checks the outcome.
TRUST, KNEE = 0.6, 10.0
UNLISTED_WEIGHT = 0.002  # of a residue that the settings do not list, before anything is learned
PRIOR_SITES = 1.0  # what the starting weights are worth
STEPS = 20
MIXED_ODDS = 0.05  # that a spectrum is of two isomers, before its fragments are looked at


def discounted(placements: Placements) -> np.ndarray:
    """Each placement's likelihood over that of its match's best."""
    log_likelihood = placements.log_likelihood
    best = np.maximum.reduceat(log_likelihood, placements.start[:-1])[owners_of(placements.start)]
    return _trusted(log_likelihood - best)


def _trusted(lead: np.ndarray) -> np.ndarray:
    """The ratio of likelihoods that a lead in their logarithms is worth."""
    return (1 + np.abs(lead) / KNEE) ** (np.sign(lead) * TRUST * KNEE)


def among_listed(
    placements: Placements,
    mixtures: Mixtures,
    likelihood: np.ndarray,
    weight: np.ndarray,
    is_listed: np.ndarray,
) -> np.ndarray:
    """Each placement's probability if every group is on a listed letter, allowing for mixtures.

    Two isomers that elute together give the ions of every placement between them, of which luck
    would pick one. Their mixture explains far more, and its odds go to the two by their own.
    Only what it has beyond the best placement's counts, so that it breaks no ties.
    """
    match, firsts = owners_of(placements.start), placements.start[:-1]
    prior = probabilities(placements, is_listed * 1.0, weight)
    odds = prior * likelihood
    pair, best = mixtures.pair, np.maximum.reduceat(placements.log_likelihood, firsts)
    mixed = np.maximum(_trusted(mixtures.log_likelihood - best[match[pair[:, 0]]]) - 1, 0)
    mixed *= 2 * MIXED_ODDS * prior[pair].prod(axis=1) / (odds[pair].sum(axis=1) + 1e-300)
    odds += np.bincount(pair.ravel(), (odds[pair] * mixed[:, None]).ravel(), len(odds))
    return odds / np.add.reduceat(odds, firsts)[match]


def probabilities(placements: Placements, likelihood: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Of each placement. Its prior is the product of its groups' weight[letter, group]."""
    letter = placements.letter
    odds = likelihood * np.where(letter >= 0, weight[letter, np.arange(letter.shape[1])], 1).prod(1)
    return odds / np.add.reduceat(odds, placements.start[:-1])[owners_of(placements.start)]


def by_letter(placements: Placements, probability: np.ndarray, letters: int) -> np.ndarray:
    """[letter, group]: the probability that the group is there."""
    columns = (np.bincount(x + 1, probability, letters + 1)[1:] for x in placements.letter.T)
    return np.column_stack(list(columns))


def by_residue(
    placements: Placements, probability: np.ndarray, groups: Groups, chosen: np.ndarray
) -> np.ndarray:
    """[letter]: that a residue has all the groups which the `chosen` placement gives it.

    For one that it gives none, that it has any. A terminus counts as the residue beside it.
    """
    possible = np.flatnonzero(probability)
    match, probability = owners_of(placements.start)[possible], probability[possible]
    residue_of, kind = np.append(residues_of(groups), -1), groups.kind[match]
    own, given = (residue_of[placements.letter[x]] for x in (possible, chosen[match]))

    def same(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        """[placement, group, other group]."""
        return ours[:, :, None] == theirs[:, None, :]

    def summed(residues: np.ndarray, counts: np.ndarray) -> np.ndarray:
        is_first = ~np.tril(same(residues, residues), -1).any(axis=2)
        chances = probability[:, None] * (counts & is_first)
        return np.bincount(residues.ravel() + 1, chances.ravel(), len(residue_of))[1:]

    has, needs = ((same(given, x) & same(kind, kind)).sum(axis=2) for x in (own, given))
    has_all = ~(same(given, given) & (has < needs)[:, None, :]).any(axis=2)
    is_given = np.isin(np.arange(len(residue_of) - 1), residue_of[placements.letter[chosen]])
    return np.where(is_given, summed(given, has_all), summed(own, own >= 0))


def residues_of(groups: Groups) -> np.ndarray:
    """Each letter itself, or for a terminus the residue beside it."""
    owner = owners_of(groups.start)
    return np.clip(np.arange(len(owner)), groups.start[owner] + 1, groups.start[owner + 1] - 2)


def letter_weights(groups: Groups, site: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """[letter, group], from factors[kind, listed or not, site] and each letter's `site`."""
    return factors.ravel()[_cells(groups, site, factors.shape)]


def starting_factors(kinds: int, sites: int) -> np.ndarray:
    """With rows for no kind and for shifts, which bring a prior of their listed letters."""
    factors = np.ones((kinds + 2, LISTED + 1, sites))
    factors[:, UNLISTED] = UNLISTED_WEIGHT
    return factors


def learn_factors(
    groups: Groups, placements: Placements, site: np.ndarray, start: np.ndarray, other: np.ndarray
) -> np.ndarray:
    """How much each modification favours each residue, by expectation-maximisation.

    A factor grows until the residue is expected to be chosen, before the fragments are looked at,
    as often as it is with them. `other` multiplies the weights.
    """
    cells, likelihood = _cells(groups, site, start.shape), discounted(placements)
    factors, prior = start, PRIOR_SITES * np.minimum(start, 1) ** 0.5
    for _ in range(STEPS):
        weight = letter_weights(groups, site, factors) * other
        found, expected = (
            np.bincount(
                cells.ravel(),
                by_letter(placements, probabilities(placements, own, weight), len(site)).ravel(),
                start.size,
            ).reshape(start.shape)
            for own in (likelihood, np.ones(len(likelihood)))
        )
        factors = (found + prior) / (expected / factors + prior / start)
        factors[NONE], factors[SHIFT, LISTED] = start[NONE], start[SHIFT, LISTED]
    return factors


def _cells(groups: Groups, site: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    kind = groups.kind[owners_of(groups.start)] % shape[0]
    return (kind * shape[1] + groups.status) * shape[2] + site[:, None]
