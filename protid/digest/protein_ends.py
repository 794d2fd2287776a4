"""Whether a sequence begins or ends any protein of the database."""

from bisect import bisect_left
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from protid.digest.cleave import MAX_LENGTH
from protid.digest.proteins import BOUNDARY, FOLDED


class ProteinEnds:
    """I is read as L, and a protein may lose its first methionine, as in `cleave`."""

    def __init__(self, residues: np.ndarray) -> None:
        self._residues = residues

    def are_first(self, sequences: Iterable[bytes]) -> np.ndarray:
        return _are_prefixes(sequences, self._ends[0])

    def are_last(self, sequences: Iterable[bytes]) -> np.ndarray:
        return _are_prefixes((sequence[::-1] for sequence in sequences), self._ends[1])

    @cached_property
    def _ends(self) -> tuple[list[bytes], list[bytes]]:
        """Each read from its terminus inwards, and sorted."""
        proteins = FOLDED[self._residues].tobytes().split(bytes([BOUNDARY]))
        first = [protein[: MAX_LENGTH + 1] for protein in proteins]
        first += [end[1:] for end in first if end.startswith(b"M")]
        return sorted(first), sorted(protein[-MAX_LENGTH:][::-1] for protein in proteins)


def _are_prefixes(sequences: Iterable[bytes], ordered: list[bytes]) -> np.ndarray:
    def is_prefix(sequence: bytes) -> bool:
        at = bisect_left(ordered, sequence)
        return at < len(ordered) and ordered[at].startswith(sequence)

    return np.fromiter(map(is_prefix, sequences), dtype=np.bool_)
