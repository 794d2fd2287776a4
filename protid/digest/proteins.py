"""The protein database, as one flat array of residues."""

import hashlib
import zlib
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from protid.digest.headers import gene_of, standing_of

BOUNDARY = ord("*")
# Residues as a spectrum tells them apart: I, and J for "I or L", are L.
FOLDED = np.arange(256, dtype=np.uint8)
FOLDED[ord("a") : ord("z") + 1] = np.arange(ord("A"), ord("Z") + 1)
FOLDED[list(b"IJij")] = ord("L")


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

    def gene(self, index: int) -> str:
        """Headers are read on demand, since most proteins are never reported."""
        if index not in self._genes:
            self._genes[index] = gene_of(self.names[index], self.descriptions[index])
        return self._genes[index]

    def lead(self, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        """How far each of `these` outranks one of `those`, as UniProt entries of one organism."""

        def one_lead(*pair: int) -> int:
            this, that = (standing_of(self.names[x], self.descriptions[x]) for x in pair)
            return this.rank - that.rank if this and that and this.organism == that.organism else 0

        return np.fromiter(map(one_lead, these.tolist(), those.tolist()), dtype=np.int64)
