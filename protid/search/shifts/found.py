"""Favour the peptides of the proteins that a file's unshifted matches have found.

A further peptide comes from a protein with n found ones in proportion to n − d, and from anywhere
in the database in proportion to the sum of those discounts d, which is Good and Turing's estimate.
A peptide is known by its first few residues, so that no protein has to be digested again.
"""

from typing import NamedTuple

import numpy as np

from protid.basics.jit import inner_kernel, kernel
from protid.basics.memory import borrowed
from protid.digest.alphabet import Alphabet
from protid.digest.peptides import Peptides, hash_sequence, hash_slot, mix, table_size
from protid.digest.proteins import BOUNDARY, FOLDED

WORD = 7  # residues
UNSEEN_PEPTIDES = 10.0  # the database as a whole counts as so many more
LEAST_DISCOUNT = 0.5
MOST_FAVOUR = 10_000


class Favoured(NamedTuple):
    """A hash table of the words in found proteins."""

    codes: np.ndarray  # of each letter's residue
    slots: np.ndarray
    gain: np.ndarray  # a peptide that starts with the word is 1 + gain times as likely as others


def favoured_by(found: Peptides, residues: np.ndarray, alphabet: Alphabet) -> Favoured:
    """`residues` are the database's. Peptides that start alike count once."""
    found = found.take(np.lexsort((found.sequence_hash, found.lengths)))
    peptide, position = _occurrences(found, alphabet.residue_code, residues).T
    bounds = np.flatnonzero(residues == BOUNDARY)
    protein, index = np.unique(np.searchsorted(bounds, position), return_inverse=True)
    count = np.bincount(index, 1 / np.bincount(peptide)[peptide], len(protein)).round(6)
    once, twice = count[count <= 1].sum(), np.sum((count > 1) & (count <= 2))
    discount = np.minimum(count, 1) * max((once + 1) / (once + 2 * twice + 1), LEAST_DISCOUNT)
    per_residue = (discount.sum().round(3) + UNSEEN_PEPTIDES) / len(residues)
    first, end = bounds[protein - 1] + 1, bounds[protein]
    gain = np.minimum((count - discount) / (end - first) / per_residue, MOST_FAVOUR)
    table = _tabulate(residues, first, end, gain.round().astype(np.int32))
    return Favoured(alphabet.residue_code, *table)


@inner_kernel
def _word_at(text: np.ndarray, at: int, codes: np.ndarray) -> np.uint64:
    text, codes = borrowed((text, codes))
    word = np.uint64(0)
    for offset in range(WORD):
        word = word << np.uint64(8) | np.uint64(codes[text[np.uint64(at + offset)]])
    return mix(word)


@kernel
def _occurrences(found: Peptides, codes: np.ndarray, residues: np.ndarray) -> np.ndarray:
    """[·, peptide or position], for the first peptide that starts with each word."""
    size = table_size(16 * len(found.mass_da) + 256)  # so sparse that few probes meet anything
    slots, owner = np.zeros(size, dtype=np.uint64), np.zeros(size, dtype=np.int64)
    for peptide in range(len(found.mass_da) - 1, -1, -1):
        if found.start[peptide + 1] - found.start[peptide] - 2 >= WORD:
            word = _word_at(found.letters, found.start[peptide] + 1, codes)
            slot = hash_slot(slots, size, word)
            slots[slot], owner[slot] = word, peptide
    hits = [0 for _ in range(0)]
    for at in range(1, len(residues) - WORD):
        slot = hash_slot(slots, size, _word_at(residues, at, FOLDED))
        if slots[slot]:
            peptide = owner[slot]
            end = min(at - 1 + found.start[peptide + 1] - found.start[peptide], len(residues))
            if hash_sequence(residues, at - 1, end, FOLDED) == found.sequence_hash[peptide]:
                hits.append(peptide)
                hits.append(at)
    return np.array(hits, dtype=np.int64).reshape(-1, 2)


@kernel
def _tabulate(
    residues: np.ndarray, first: np.ndarray, end: np.ndarray, gain: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    size = table_size(np.sum(end - first))
    slots, summed = np.zeros(size, dtype=np.uint64), np.zeros(size, dtype=np.int32)
    for protein in range(len(first)):
        for at in range(first[protein], end[protein] - WORD + 1):
            word = _word_at(residues, at, FOLDED)
            slot = hash_slot(slots, size, word)
            slots[slot], summed[slot] = word, min(summed[slot] + gain[protein], MOST_FAVOUR)
    return slots, summed


@kernel
def favour_of(peptides: Peptides, favoured: Favoured) -> np.ndarray:
    """How many times as likely each target is, and with it its decoy, as one of another protein."""
    favour, slots, start = np.ones(len(peptides.mass_da)), favoured.slots, peptides.start
    for peptide in range(len(favour)):
        if start[peptide + 1] - start[peptide] - 2 >= WORD:
            word = _word_at(peptides.letters, start[peptide] + 1, favoured.codes)
            favour[peptide] += favoured.gain[hash_slot(slots, len(slots), word)]
    return favour
