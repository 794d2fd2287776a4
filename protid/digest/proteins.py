"""The protein database, as one flat array of residues."""

import hashlib
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from protid.basics.jit import kernel
from protid.digest.headers import gene_of, standing_of

BOUNDARY = ord("*")
# Residues as a spectrum tells them apart: I, and J for "I or L", are L.
FOLDED = np.arange(256, dtype=np.uint8)
FOLDED[ord("a") : ord("z") + 1] = np.arange(ord("A"), ord("Z") + 1)
FOLDED[list(b"IJij")] = ord("L")
# A word stands for a peptide: it is shorter only at the start of a sequence.
WORD, SHORTEST_WORD = 12, 7
SAMPLED_WORDS = 50_000
LONGEST_PIECE = 100  # residues
MOST_VARIED = 0.03  # of a protein's residues, in a variant of it


@dataclass(frozen=True)
class Proteins:
    """Target proteins sorted by name, so that nothing depends on the order of the FASTA files.

    `residues` holds upper-case ASCII. It begins with BOUNDARY, and one follows each protein, so
    protein i is `residues[start[i] : start[i + 1] - 1]`. A stop codon is a BOUNDARY too.
    """

    names: list[str]  # unique: the header's first word
    descriptions: list[str]  # the rest of the header
    contaminant: np.ndarray  # bool
    start: np.ndarray  # int64, one longer than names
    residues: np.ndarray  # uint8
    warnings: list[str]
    _genes: dict[int, str] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.start) - 1

    def sequence(self, index: int) -> str:
        return self.residues[self.start[index] : self.start[index + 1] - 1].tobytes().decode()

    def fingerprint(self) -> dict[str, int | str]:
        """By which a results folder knows its database again."""
        return {
            "proteins": len(self),
            "contaminants": int(self.contaminant.sum()),
            "names_key": hashlib.sha256("\n".join(self.names).encode()).hexdigest()[:16],
            "sequences_key": f"{zlib.crc32(self.residues.data):08x}",
        }

    def in_neutral_order(self) -> np.ndarray:
        """`residues` by a hash of each sequence.

        Of two peptides that fit a spectrum equally well, a search takes the first. So its order
        must not follow the names, which set variants, contaminants and entrapment apart.
        """
        text = self.residues.tobytes()
        sequences = [text[first:end] for first, end in pairwise(self.start.tolist())]
        ordered = bytearray().join([text[:1], *sorted(sequences, key=zlib.crc32)])
        return np.frombuffer(ordered, dtype=np.uint8)

    @cached_property
    def redundancy(self) -> float:
        """The database's words over its distinct ones, which are counted in a sample by hash."""
        halvings = (len(self.residues) // SAMPLED_WORDS).bit_length()
        words, sample = _sampled_words(self.residues, halvings)
        return max(words / (max(len(np.unique(sample)), 1) << halvings), 1.0)

    def gene(self, index: int) -> str:
        """Headers are read on demand, since most proteins are never reported."""
        if index not in self._genes:
            self._genes[index] = gene_of(self.names[index], self.descriptions[index])
        return self._genes[index]

    def lead(self, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        """How far each of `these` outranks one of `those`.

        That is as UniProt entries of one organism, or else as a protein does a changed piece of it
        or a variant of it.
        """

        def one_lead(*pair: int) -> int:
            this, that = (standing_of(self.names[x], self.descriptions[x]) for x in pair)
            if not that:
                return int(self.is_piece(*reversed(pair)) or self._is_variant(*reversed(pair)))
            return this.rank - that.rank if this and this.organism == that.organism else 0

        return np.fromiter(map(one_lead, these.tolist(), those.tolist()), dtype=np.int64)

    def _is_variant(self, copy: int, original: int) -> bool:
        """With a few other residues, and named after the original unless that is UniProt's."""
        this, that = (self.residues[self.start[x] : self.start[x + 1]] for x in (copy, original))
        if len(this) != len(that) or self.contaminant[original]:
            return False
        name = self.names[original]
        is_known = name in self.names[copy] or standing_of(name, "") is not None
        return is_known and 0 < np.mean(this != that) <= MOST_VARIED

    def is_piece(self, piece: int, whole: int) -> bool:
        """As the stretch about a variant is: short, and in the other by half, but not all."""
        short, long = (self.start[x + 1] - self.start[x] - 1 for x in (piece, whole))
        if short > min(LONGEST_PIECE, long / 2):
            return False
        part, text = (self.sequence(x).replace("I", "L") for x in (piece, whole))
        half = short // 2
        halves = (part[at : at + half] for at in range(short - half + 1))
        return part not in text and any(x in text for x in halves)


@kernel
def _sampled_words(residues: np.ndarray, halvings: int) -> tuple[int, np.ndarray]:
    """The number of words, and those of them whose hash is in the lowest 2^−halvings."""
    sample = [np.uint64(0) for _ in range(0)]
    word, letters, words = np.uint64(0), 0, 0
    highest = ~np.uint64(0) >> np.uint64(halvings)
    for residue in residues:
        if residue == BOUNDARY:
            word, letters = np.uint64(0), 0
            continue
        word = (word << np.uint64(5) | np.uint64(FOLDED[residue] & 31)) & np.uint64(32**WORD - 1)
        letters += 1
        words += letters >= SHORTEST_WORD
        if word * np.uint64(0x9E3779B97F4A7C15) <= highest and letters >= SHORTEST_WORD:
            sample.append(word)
    return words, np.array(sample, dtype=np.uint64)
