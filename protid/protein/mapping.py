"""Find the proteins that contain each peptide."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from protid.basics.jit import kernel
from protid.basics.memory import prefetch
from protid.basics.ragged import owners_of, ragged_index, starts_of
from protid.digest.proteins import FOLDED, Proteins

SEED_LENGTH = 7
BLOCK = 4096


class Mapping(NamedTuple):
    """Peptide i is in protein[start[i]:start[i + 1]], in ascending order."""

    start: np.ndarray
    protein: np.ndarray
    offset: np.ndarray  # of its place in that protein, from 0

    def of(self, peptides: np.ndarray) -> "Mapping":
        start, index = ragged_index(self.start, peptides)
        return Mapping(start, self.protein[index], self.offset[index])

    def first_in_each_protein(self) -> "Mapping":
        """From a mapping that lists a protein once for each place, one that lists it once."""
        return self.where(self._is_first())

    def where(self, kept: np.ndarray) -> "Mapping":
        return Mapping(starts_of(kept)[self.start], self.protein[kept], self.offset[kept])

    def joined(self, other: "Mapping") -> "Mapping":
        """With the proteins that another mapping of the same peptides has, each once."""
        peptide = np.append(owners_of(self.start), owners_of(other.start))
        protein = np.append(self.protein, other.protein)
        offset = np.append(self.offset, other.offset)
        order = np.argsort(peptide << 32 | protein, kind="stable")
        both = Mapping(self.start + other.start, protein[order], offset[order])
        return both.first_in_each_protein()

    def repeats(self, peptides: np.ndarray, proteins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places after the first, of distinct pairs of peptide and protein: the pair and offset."""
        later = np.flatnonzero(~self._is_first())
        keys = owners_of(self.start)[later] << 32 | self.protein[later]
        pair = pd.Index(peptides << 32 | proteins).get_indexer(keys)
        return pair[pair >= 0], self.offset[later][pair >= 0]

    def _is_first(self) -> np.ndarray:
        return np.diff(owners_of(self.start) << 32 | self.protein, prepend=-1) != 0


def map_peptides(text: np.ndarray, start: np.ndarray, proteins: Proteins) -> Mapping:
    """The first of `find_occurrences` in each protein."""
    return find_occurrences(text, start, proteins).first_in_each_protein()


def find_occurrences(text: np.ndarray, start: np.ndarray, proteins: Proteins) -> Mapping:
    """Peptide i is the ASCII text[start[i]:start[i + 1]].

    Any occurrence counts, whether or not the enzyme could have made it. I is the same as L, and
    case does not matter.
    """
    seeds = np.minimum(np.diff(start), SEED_LENGTH)
    found = [np.zeros(0, dtype=np.int64)]
    for seed in np.unique(seeds[seeds > 0]):
        chosen = np.flatnonzero(seeds == seed)
        found.append(_scan(proteins.residues, FOLDED[text], start.astype(np.int64), chosen, seed))
    return mapping_of(np.sort(np.concatenate(found)), len(start) - 1, proteins)


def mapping_of(hits: np.ndarray, peptides: int, proteins: Proteins) -> Mapping:
    """`hits` ascend, and each is peptide << 32 | a position in the database's residues."""
    peptide, position = hits >> 32, hits & 0xFFFFFFFF
    protein = np.searchsorted(proteins.start, position, side="right") - 1
    counts = np.bincount(peptide, minlength=peptides)
    return Mapping(starts_of(counts), protein, position - proteins.start[protein])


@kernel
def _hashed(code: int, bits: int) -> tuple[np.uint64, np.uint64]:
    """A seed's bucket, and three bits that stand for it in a word of the sieve."""
    mixed, one = np.uint64(code) * np.uint64(0x9E3779B97F4A7C15), np.uint64(1)
    marks = np.uint64(0)
    for shift in (22, 28, 34):
        marks |= one << (mixed >> np.uint64(shift) & np.uint64(63))
    return mixed >> np.uint64(64 - bits), marks


@kernel
def _scan(
    residues: np.ndarray, text: np.ndarray, start: np.ndarray, chosen: np.ndarray, seed: int
) -> np.ndarray:
    """peptide << 32 | position, for each occurrence. Peptides are chained by their seeds."""
    bits = int(np.log2(len(chosen) + 16)) + 2
    head, following = np.full(1 << bits, -1, dtype=np.int32), np.empty(len(chosen), dtype=np.int32)
    # A sieve that fits in the cache turns most positions away (a Bloom filter).
    sieve = np.zeros(1 << bits - 4, dtype=np.uint64)
    codes = np.zeros(len(chosen), dtype=np.int64)
    for index, peptide in enumerate(chosen):
        for at in range(start[peptide], start[peptide] + seed):
            codes[index] = codes[index] << 8 | text[at]
        bucket, marks = _hashed(codes[index], bits)
        sieve[bucket >> np.uint64(4)] |= marks
        following[index], head[bucket] = head[bucket], index
    hits = [0 for _ in range(0)]
    sieved = np.empty((BLOCK, 3), dtype=np.int64)  # the seed, its position, and its chain
    code, mask = 0, (1 << 8 * seed) - 1
    for first in range(0, len(residues), BLOCK):
        count = 0
        for end, residue in enumerate(residues[first : first + BLOCK], first):  # with no branch
            code = (code << 8 | FOLDED[residue]) & mask
            bucket, marks = _hashed(code, bits)
            sieved[np.uint64(count), 0], sieved[np.uint64(count), 1] = code, end - seed + 1
            count += sieve[bucket >> np.uint64(4)] & marks == marks
        for row in range(count):  # apart, so that the waits for memory overlap
            sieved[row, 2] = index = head[_hashed(sieved[row, 0], bits)[0]]
            prefetch(codes, index)
            prefetch(following, index)
        for row in range(count):
            position, index = sieved[row, 1], sieved[row, 2]
            while index >= 0:
                if codes[index] == sieved[row, 0]:
                    peptide = chosen[index]
                    at, last = start[peptide] + seed, start[peptide + 1]
                    ahead = position - start[peptide]
                    # The database ends in a boundary, which no peptide holds.
                    while at < last and text[at] == FOLDED[residues[at + ahead]]:
                        at += 1
                    if at == last:
                        hits.append(peptide << 32 | position)
                index = following[index]
    return np.array(hits, dtype=np.int64)
