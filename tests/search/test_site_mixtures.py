"""Positional isomers that elute together."""

import numpy as np
import pytest
from simulated import peptides_of, spectrum
from test_sites import PHOSPHO, PROTEINS, joined, noisy_spectrum, search

from protid.protein.sites import read_probabilities
from protid.search.sites.placements import LISTED, Groups, cleavages_of, weigh_with_mixtures


def test_a_mixture_is_weighed_by_the_distinct_cleavages_of_its_two_placements():
    bare_da, observed, model = noisy_spectrum()
    status, zero = LISTED * np.isin(np.arange(11), [2, 4, 5, 8])[:, None], np.zeros((1, 1), int)
    groups = Groups(np.array([0, 11]), bare_da, zero[0] + 1, zero, zero + PHOSPHO, zero, status)
    placements, mixtures = weigh_with_mixtures(groups, observed, model, most_mixed=3)

    assert set(mixtures.pair.ravel()) == set(np.argsort(placements.log_likelihood)[1:])
    assert len(mixtures.pair) == 3
    for pair, log_likelihood in zip(*mixtures, strict=True):
        first, last = sorted(placements.letter[pair, 0])
        log_unseen, claimed = 0.0, np.zeros(len(observed.peaks.mz))
        for at, bonds in ((first, np.arange(1, 9)), (last, np.arange(first, last))):
            masses_da = bare_da + PHOSPHO * (np.arange(11) == at)
            cleavages = cleavages_of(groups.start, masses_da, 0 * bonds, bonds)
            unseen, _, peak, odds = model.weigh(observed, cleavages)
            log_unseen += unseen.sum()
            claimed += np.bincount(peak, odds, len(claimed))
        assert log_likelihood == pytest.approx(log_unseen + np.log1p(claimed).sum())


def test_two_isomers_in_one_spectrum_give_no_sure_site_between_them(tmp_path):
    rng, spectra, ends = np.random.default_rng(0), [], {}
    for sequence in peptides_of(PROTEINS):
        able = [at for at, residue in enumerate(sequence) if residue in "ST"]
        if len(able) >= 3:
            ends[sequence] = {able[0] + 1, able[-1] + 1}
            spectra.append(
                joined(*(spectrum(sequence, rng, {x - 1: PHOSPHO}) for x in ends[sequence]))
            )
        elif able:
            spectra.append(spectrum(sequence, rng, {able[0]: PHOSPHO}))
    psms, _ = search(tmp_path, spectra, ["Phospho (ST)"])
    mixed = psms[psms["sequence"].isin(ends)]
    between = [
        sum(p for at, p in read_probabilities(text).items() if at not in ends[sequence])
        for sequence, text in zip(mixed["sequence"], mixed["site_probabilities"], strict=True)
    ]
    assert len(between) > 50 and np.mean(np.array(between) > 0.75) < 0.02
