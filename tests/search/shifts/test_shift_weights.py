"""What a shifted candidate gains from its protein and its time, and how the index picks it."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from simulated import random_proteins, write_fasta

import protid
from protid.digest.peptides import sum_over_letters
from protid.pipeline.engine import Engine, read_database
from protid.search.candidates.elution import built_in_scale, fit_elution
from protid.search.shifts import found, known
from protid.search.shifts.elution import shifted_elution
from protid.search.shifts.index import lookup
from protid.search.shifts.index.blocks import SHORTEST_FRAGMENT, Blocks
from protid.search.shifts.index.queries import WINDOWS, Queries
from protid.search.shifts.index.shortlist import make_shortlist
from protid.search.shifts.places import BOX_CHANCES, Masses, Placed
from protid.search.shifts.prior import prior_of
from protid.search.shifts.sites import peptide_weights, residues_of
from protid.stats.grid import make_grid

PROTEINS = random_proteins(300, seed=5)


@pytest.fixture(scope="module")
def searcher(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weights")
    (folder / "run.mgf").touch()
    fasta = write_fasta(folder / "db.fasta", PROTEINS)
    config = protid.Config(spectra=folder / "run.mgf", database=fasta, output=folder, threads=1)
    return Engine(config, read_database(config)).searcher


def sequences(peptides, searcher):
    text = searcher.alphabet.residue_code[peptides.letters].tobytes().decode()
    return [text[a + 1 : b - 1] for a, b in zip(peptides.start, peptides.start[1:], strict=False)]


def favoured_by_some(searcher):
    """Five peptides of the first protein, two of the second and one of the third."""
    texts, sample = sequences(searcher.sample, searcher), searcher.sample
    proteins = [text.replace("I", "L") for text in list(PROTEINS.values())[:3]]
    chosen = []
    for protein, count in zip(proteins, (5, 2, 1), strict=True):
        by_start = {text[: found.WORD]: at for at, text in enumerate(texts) if text in protein}
        chosen += list(by_start.values())[:count]
    peptides = sample.take(np.array(chosen + chosen[:3]))  # repeats count once
    return proteins, found.favoured_by(peptides, searcher.space.residues, searcher.alphabet)


def test_a_protein_is_favoured_by_its_found_peptides(searcher):
    proteins, favoured = favoured_by_some(searcher)
    favour = found.favour_of(searcher.sample, favoured)
    discount = (1 + 1) / (1 + 2 * 1 + 1)
    per_residue = (3 * discount + found.UNSEEN_PEPTIDES) / len(searcher.space.residues)
    gains = [
        round((n - discount) / len(x) / per_residue)
        for x, n in zip(proteins, (5, 2, 1), strict=True)
    ]
    expected = [
        1 + sum(gain for x, gain in zip(proteins, gains, strict=True) if text[: found.WORD] in x)
        for text in sequences(searcher.sample, searcher)
    ]
    assert favour.tolist() == expected
    assert len(set(expected)) == 4


def test_the_factor_for_elution_is_large_for_true_peptides_and_one_on_average(searcher):
    rng, sample, alphabet = np.random.default_rng(1), searcher.small_sample, searcher.alphabet
    weight = peptide_weights(searcher, sample)[0]
    true, others = (
        sample.take(rng.choice(len(weight), 4000, p=weight / weight.sum())) for _ in "ab"
    )
    index = sum_over_letters(true.letters, true.start, built_in_scale(alphabet))
    seconds = 3000 + 30 * (index + rng.normal(0, 3, len(index)))
    elution = shifted_elution(fit_elution(true, seconds, alphabet, sample), searcher)
    zeros = np.zeros(len(index), dtype=np.int64)
    for shift_da, position in ((21.98, -1), (300.0, 2), (14.01565, 3)):
        placed = Placed(zeros, zeros, zeros + shift_da, zeros + position, zeros, zeros)
        assert 0.85 < elution.factors(others, placed, zeros, seconds).mean() < 1.1
        assert np.median(elution.factors(true, placed, zeros, seconds)) > 1.5


def test_the_index_lists_a_shifted_peptide_and_sums_the_weight_of_all(searcher):
    rng, alphabet, count = np.random.default_rng(2), searcher.alphabet, 60
    grid = make_grid(0.004, alphabet.mass_da, np.full(len(alphabet.mass_da), 0.04))
    families = known.open_families(alphabet, residues_of(searcher), -150, 500)
    prior, favoured = prior_of(families), favoured_by_some(searcher)[1]
    with ThreadPoolExecutor(1) as pool:
        blocks = list(Blocks(searcher, searcher.space, 0, True).within(0, 9000, grid, pool))
        every = blocks[0].peptides
        true = every.take(
            rng.choice(np.flatnonzero((every.lengths > 11) & (every.mass_da < 1900)), count)
        )
        windows = np.zeros((count, WINDOWS, 4), dtype=np.int32)
        for row, own in enumerate(np.split(true.letters, true.start[1:-1])):
            prefixes = np.cumsum(grid.letter_cells[own])[SHORTEST_FRAGMENT:][:8]
            windows[row, :8] = np.column_stack([0 * prefixes, prefixes, prefixes, 0 * prefixes + 6])
        box_da, each = np.tile([0.002, 0.005, 0.012, 0.03], (count, 1)), np.arange(count)
        mass_da = true.mass_da + rng.uniform(-100, 400, count)
        masses = Masses(mass_da, box_da, np.array([0]), np.ones((count, 1)), 0 * each)
        listed = make_shortlist(
            blocks,
            Queries(each, windows, mass_da, box_da[:, 0]),
            masses,
            0 * each,
            [prior],
            favoured,
            grid.step_da,
            0.007,
            pool,
            1,
            True,
        )
    assert len(blocks) == 1
    weight = peptide_weights(searcher, every)[0] * found.favour_of(every, favoured)
    summed = []
    for row in each:
        own = slice(*listed.start[row : row + 2])
        assert true.sequence_hash[row] in listed.targets.sequence_hash[own][~listed.decoy[own]]
        assert max(Counter(listed.decoy[own].tolist()).values()) <= 2 * lookup.KEPT
        shift_da = mass_da[row] - every.mass_da
        inside = (prior.ranges_da[:, :1] <= shift_da) & (shift_da <= prior.ranges_da[:, 1:])
        density, before = prior.range_chance @ inside, np.append(0, np.cumsum(prior.chance))
        for reach_da, chance in zip(box_da[row], BOX_CHANCES, strict=True):
            low, high = np.searchsorted(prior.mass_da, [shift_da - reach_da, shift_da + reach_da])
            density += (before[high] - before[low]) * chance / (2 * reach_da)
        summed.append(density @ weight)
    # Minor shifts are only sampled, so it is the shares' mean that must be right.
    assert np.mean(summed / listed.total_weight) == pytest.approx(1, abs=0.1)
