"""Stretches of found proteins that could have given a peptide's spectra, in a way not searched.

A search picks the best of the explanations that it tries. The true one may not be among them: a cut
that the enzyme did not make, a deamidation, or two modifications at once. A relative in another
protein then takes its place, with an E-value that chance could never give.
"""

import numpy as np

from protid.basics.jit import inner_kernel, kernel
from protid.digest.modifications import RESIDUES, residue_mass_da
from protid.digest.proteins import BOUNDARY, FOLDED, Proteins
from protid.protein.mapping import Mapping, mapping_of

WORD = 4  # residues
SHARED_SITES = 4
MOST_LOST = 0.25  # of the cleavage sites beyond those
ASPARAGINE, ASPARTATE = b"ND"
SAME_DA = 0.01


def find_lookalikes(
    text: np.ndarray, start: np.ndarray, shifted: np.ndarray, proteins: Proteins, found: np.ndarray
) -> Mapping:
    """For each peptide text[start[i]:start[i + 1]], the `found` proteins that resemble it.

    They hold its sequence, at any place and perhaps with N for D. A shift can make up for any
    difference in mass, so for a `shifted` peptide they need WORD of its residues in a row, and the
    same b or y ion at SHARED_SITES of its cleavage sites and at all but MOST_LOST of the others.
    """
    mass_da = np.zeros(256)
    mass_da[list(RESIDUES.encode())] = [residue_mass_da(residue) for residue in RESIDUES]
    peptides = FOLDED[text], start.astype(np.int64), shifted
    hits = _resembling(*peptides, proteins.residues, proteins.start, found, mass_da[FOLDED])
    return mapping_of(np.unique(hits), len(shifted), proteins).first_in_each_protein()


@kernel
def _resembling(
    text: np.ndarray,
    start: np.ndarray,
    shifted: np.ndarray,
    residues: np.ndarray,
    protein_start: np.ndarray,
    found: np.ndarray,
    mass_da: np.ndarray,
) -> np.ndarray:
    """peptide << 32 | the position of a word that it shares with such a stretch."""
    last_with = np.zeros(32**WORD, dtype=np.int32)  # 1 + where the word last starts in `text`
    before, owner = np.empty((2, len(text)), dtype=np.int64)
    for peptide in range(len(shifted)):
        words = start[peptide + 1] - start[peptide] - WORD + 1
        words = words if shifted[peptide] else min(words, 1)
        for at in range(start[peptide], start[peptide] + words):
            word = _word_at(text, at)
            before[at], owner[at], last_with[word] = last_with[word], peptide, at + 1
    hits = [0 for _ in range(0)]
    for protein in found:
        for position in range(protein_start[protein], protein_start[protein + 1] - WORD):
            at = last_with[_word_at(residues, position)] - 1
            while at >= 0:
                peptide = owner[at]
                first, end = start[peptide], start[peptide + 1]
                if (
                    _shares_ions(text, first, at, end, residues, position, mass_da)
                    if shifted[peptide]
                    else _holds(text, first, end, residues, position)
                ):
                    hits.append(peptide << 32 | position)
                at = before[at] - 1
    return np.array(hits, dtype=np.int64)


@inner_kernel
def _word_at(text: np.ndarray, at: int) -> int:
    """I is L here, and N is D."""
    word = 0
    for offset in range(WORD):
        letter = FOLDED[text[at + offset]]
        word = word << 5 | (ASPARTATE if letter == ASPARAGINE else letter) & 31
    return word


@inner_kernel
def _holds(text: np.ndarray, first: int, end: int, residues: np.ndarray, position: int) -> bool:
    """The database ends in a boundary, which no peptide holds."""
    for at in range(first, end):
        theirs = FOLDED[residues[position + at - first]]
        if text[at] != theirs and (text[at] != ASPARTATE or theirs != ASPARAGINE):
            return False
    return True


@inner_kernel
def _shares_ions(
    text: np.ndarray,
    first: int,
    at: int,
    end: int,
    residues: np.ndarray,
    position: int,
    mass_da: np.ndarray,
) -> bool:
    """With text[at] on residues[position]. What lies beyond a boundary weighs nothing."""
    low, high = position, position
    while position - low < at - first and residues[low] != BOUNDARY:
        low -= 1
    while high - position < end - 1 - at and residues[high] != BOUNDARY:
        high += 1
    whole_da, prefix_da, lost = 0.0, 0.0, 0  # the masses are ours less theirs
    for ours in range(first, end):
        theirs = min(max(position + ours - at, low), high)
        whole_da += mass_da[text[ours]] - mass_da[residues[theirs]]
    for ours in range(first, end - 1):
        theirs = min(max(position + ours - at, low), high)
        prefix_da += mass_da[text[ours]] - mass_da[residues[theirs]]
        lost += min(abs(prefix_da), abs(whole_da - prefix_da)) > SAME_DA
    return lost <= MOST_LOST * (end - first - 1 - SHARED_SITES)
