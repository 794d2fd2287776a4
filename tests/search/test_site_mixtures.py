"""Positional isomers that elute together."""

import numpy as np
import pytest
from simulated import peptides_of, residue_masses, spectrum
from test_sites import PHOSPHO, PROTEINS, joined, search

from protid.protein.sites import read_probabilities
from protid.search.fragments import Resolution
from protid.search.sites.fragment_model import FragmentModel, Observed, ion_kinds
from protid.search.sites.placements import LISTED, Groups, cleavages_of, weigh_with_mixtures
from protid.search.tolerance import Tolerance
from protid.spectra.deisotope import Peaks
from protid.stats.grid import make_grid


def test_a_mixture_is_weighed_by_the_distinct_cleavages_of_its_two_placements():
    rng, bare_da = np.random.default_rng(1), np.array([0, *residue_masses("ASGSTAMSK"), 0])
    _, mz, intensity = spectrum("ASGSTAMSK", rng, {1: PHOSPHO}, noise=300)
    order = np.argsort(mz)
    peaks = Peaks(np.array([0, len(mz)]), mz[order], intensity[order], np.zeros(len(mz), np.uint8))
    resolution = Resolution(Tolerance(0.3, "Da"), make_grid(0.05, bare_da, np.ones(11) / 11))
    observed = Observed(peaks, np.array([2]), np.zeros(1, np.uint8), resolution)
    kinds = ion_kinds(np.zeros(0), observed.activation)
    seen = rng.uniform(0.1, 0.6, (len(kinds.loss), 10))
    model = FragmentModel(kinds, seen, np.full(5, 0.1), rng.uniform(1, 3, (2, 20)), rng.random(8))
    status, zero = LISTED * np.isin(np.arange(11), [2, 4, 5, 8])[:, None], np.zeros((1, 1), int)
    groups = Groups(np.array([0, 11]), bare_da, zero[0] + 1, zero, zero + PHOSPHO, zero, status)
    placements, mixtures = weigh_with_mixtures(groups, observed, model, most_mixed=3)

    assert set(mixtures.pair.ravel()) == set(np.argsort(placements.log_likelihood)[1:])
    assert len(mixtures.pair) == 3
    for pair, log_likelihood in zip(*mixtures, strict=True):
        first, last = sorted(placements.letter[pair, 0])
        log_unseen, claimed = 0.0, np.zeros(len(mz))
        for at, bonds in ((first, np.arange(1, 9)), (last, np.arange(first, last))):
            masses_da = bare_da + PHOSPHO * (np.arange(11) == at)
            cleavages = cleavages_of(groups.start, masses_da, 0 * bonds, bonds)
            unseen, _, peak, odds = model.weigh(observed, cleavages)
            log_unseen += unseen.sum()
            claimed += np.bincount(peak, odds, len(mz))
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
