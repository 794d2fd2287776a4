"""Distinct peptide forms, spelt out for scoring."""

from typing import NamedTuple

import numpy as np

from protid.basics.jit import inner_kernel, kernel
from protid.basics.memory import borrowed
from protid.basics.ragged import starts_of


class Peptides(NamedTuple):
    """Sorted by mass. Peptide i is letters[start[i]:start[i + 1]], termini included."""

    mass_da: np.ndarray
    start: np.ndarray
    letters: np.ndarray  # uint8
    sequence_hash: np.ndarray  # uint64, of the bare sequence with I read as L
    missed_cleavages: np.ndarray  # uint8
    loose_ends: np.ndarray  # uint8: termini that the enzyme did not make
    before_proline: np.ndarray  # uint8: termini that the enzyme made before a proline

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.start) - 2

    def take(self, chosen: np.ndarray) -> "Peptides":
        start, letters = take_letters(self.letters, self.start, chosen)
        return Peptides(
            self.mass_da[chosen],
            start,
            letters,
            self.sequence_hash[chosen],
            self.missed_cleavages[chosen],
            self.loose_ends[chosen],
            self.before_proline[chosen],
        )


def take_letters(
    letters: np.ndarray, start: np.ndarray, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The chosen peptides' starts and letters, one peptide after another."""
    first = start[chosen]
    own_start = starts_of(start[chosen + 1] - first)
    return own_start, _copy_letters(letters, first, own_start)


@kernel
def _copy_letters(letters: np.ndarray, first: np.ndarray, start: np.ndarray) -> np.ndarray:
    copied = np.empty(start[-1], dtype=letters.dtype)
    for peptide in range(len(first)):
        for offset in range(start[peptide + 1] - start[peptide]):
            copied[np.uint64(start[peptide] + offset)] = letters[np.uint64(first[peptide] + offset)]
    return copied


@kernel
def sum_over_letters(letters: np.ndarray, start: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each peptide, the sum of its letters' values."""
    sums = np.zeros(len(start) - 1, dtype=values.dtype)
    for peptide in range(len(sums)):
        total = sums[peptide]
        for at in range(start[peptide], start[peptide + 1]):
            total += values[letters[np.uint64(at)]]
        sums[peptide] = total
    return sums


@kernel
def mix(value: np.uint64) -> np.uint64:
    """Scramble 64 bits (the SplitMix64 finaliser)."""
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)


@inner_kernel
def hash_sequence(letters: np.ndarray, start: int, end: int, residue_code: np.ndarray) -> np.uint64:
    """A non-zero hash of the residues in letters[start:end], which includes the termini."""
    letters, residue_code = borrowed((letters, residue_code))
    value = np.uint64(0)
    for at in range(np.uint64(start + 1), np.uint64(end - 1)):
        value = value * np.uint64(0x9E3779B97F4A7C15) + np.uint64(residue_code[letters[at]])
    return mix(value) | np.uint64(1)


@inner_kernel
def hash_slot(slots: np.ndarray, size: int, value: np.uint64) -> int:
    """Where `value` is, or belongs, in the open hash table slots[:size]; size is a power of 2."""
    slots = borrowed(slots)
    slot = np.int64(value >> np.uint64(33)) & (size - 1)
    while slots[slot] != 0 and slots[slot] != value:
        slot = (slot + 1) & (size - 1)
    return slot  # type: ignore[return-value]


@kernel
def table_size(entries: int) -> int:
    """A power of two that leaves a hash table at least half empty."""
    size = 2
    while size < 2 * entries:
        size *= 2
    return size


@kernel
def join_pieces(
    letters: np.ndarray, start: np.ndarray, piece_start: np.ndarray, pieces: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Replace each letter by its piece of text; returns the peptides' offsets and the bytes."""
    size = 0
    for letter in letters:
        size += piece_start[letter + 1] - piece_start[letter]
    text = np.empty(size, dtype=np.uint8)
    offsets = np.zeros(len(start), dtype=np.int32)
    size = 0
    for peptide in range(len(start) - 1):
        for letter in letters[start[peptide] : start[peptide + 1]]:
            for at in range(piece_start[letter], piece_start[letter + 1]):
                text[size] = pieces[at]
                size += 1
        offsets[peptide + 1] = size
    return offsets, text


@kernel
def overlap(these: Peptides, this: int, those: Peptides, that: int) -> bool:
    """Whether one ends as the other begins, in over half of the shorter's residues."""
    ours = these.letters[these.start[this] + 1 : these.start[this + 1] - 1]
    theirs = those.letters[those.start[that] + 1 : those.start[that + 1] - 1]
    shorter = min(len(ours), len(theirs))
    for shared in range(shorter // 2 + 1, shorter + 1):
        ours_first = theirs_first = True
        for at in range(shared):
            ours_first &= ours[at - shared] == theirs[at]
            theirs_first &= theirs[at - shared] == ours[at]
        if ours_first or theirs_first:
            return True
    return False
