from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from protid.digest.alphabet import build_alphabet
from protid.digest.modifications import parse_modification
from protid.search.shifts.prior import with_groups_joined


@dataclass
class Shifted:
    letters: np.ndarray
    targets: SimpleNamespace
    shift_da: np.ndarray
    shift_position: np.ndarray


@pytest.mark.parametrize(
    ("shift_da", "unshifted_with_it", "learned_da"),
    [(14.0157, 1, 56.0263), (14.0157, 8, 14.0157), (21.9819, 1, 21.9819), (-128.095, 1, -128.095)],
    ids=["a larger group", "on a tag", "an adduct", "a residue less"],
)
def test_a_shift_on_a_modification_is_learned_as_their_sum(shift_da, unshifted_with_it, learned_da):
    """Each match is a lone lysine, and only the first is shifted."""
    alphabet = build_alphabet([], [parse_modification("Acetyl (K)")])
    bare, acetylated = alphabet.choices[0, ord("K"), :2]
    letters = np.where(np.arange(11) <= unshifted_with_it, acetylated, bare)
    shifts_da = np.append(shift_da, np.zeros(10))
    matches = Shifted(letters, SimpleNamespace(start=np.arange(12)), shifts_da, np.zeros(11, int))
    joined = with_groups_joined(matches, alphabet, (-150, 500))
    assert joined.shift_da == pytest.approx([learned_da] + [0] * 10, abs=1e-4)
