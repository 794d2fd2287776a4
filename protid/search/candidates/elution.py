"""When peptides elute: a hydrophobicity index, and the index that each time of a run expects."""

import json
from dataclasses import dataclass
from importlib.resources import files

import numpy as np

from protid.basics.ragged import owners_of
from protid.digest.alphabet import Alphabet
from protid.digest.peptides import Peptides, sum_over_letters

MIN_MATCHES = 15
# Before a run is seen, these are uncertain by so much, on a scale where leucine adds about 5.
RESIDUE_SIGMA = 0.5  # columns and solvents differ a little
MODIFIED_SIGMA = 4.0  # a modified residue may be as different as another residue is
BEND_SIGMA = 10.0  # each term of the curve beyond a plane
PLANE = 3  # terms
TYPICAL_DA = 1500


@dataclass(frozen=True)
class Elution:
    """A peptide's index is the sum of its letters' values. Spreads are per √Da."""

    scale: np.ndarray  # per letter
    curve: np.ndarray  # a true peptide's index is `curve` · `_terms`, within `spread`
    spread: float
    rt_range_seconds: tuple[float, float]
    database_mean: float  # per Da
    database_spread: float

    def expected(self, rt_seconds: np.ndarray, mass_da: np.ndarray) -> np.ndarray:
        return (_terms(rt_seconds, mass_da, self.rt_range_seconds) * self.curve).sum(axis=1)


def built_in_scale(alphabet: Alphabet) -> np.ndarray:
    scale = json.loads(files("protid.search").joinpath("built_in.json").read_text())["elution"]
    return np.array([scale.get(chr(code), 0.0) for code in alphabet.residue_code])


def fit_elution(
    peptides: Peptides, rt_seconds: np.ndarray, alphabet: Alphabet, database: Peptides
) -> Elution | None:
    """Learn what each letter adds in this run, and the index that each time expects.

    Σ (built in + δ)[letter] = curve · terms, both over √mass, with a ridge that holds each δ and
    each bend of the curve near 0. Where time says nothing, the fit is about as wide as the peptides
    of `database`, which is a sample of it, and weighs little.
    """
    distinct = np.unique(peptides.sequence_hash, return_index=True)[1]
    distinct = distinct[np.isfinite(rt_seconds[distinct])]
    if len(distinct) < MIN_MATCHES or len(database.mass_da) < 2:
        return None
    peptides, time = peptides.take(distinct), rt_seconds[distinct]
    mass_da, span = peptides.mass_da, (float(time.min()), float(time.max()))
    # The table keeps one spelling of I and L, so the two share their correction.
    _, letter, kind = np.unique(
        alphabet.ticks * 256 + alphabet.residue_code, return_index=True, return_inverse=True
    )
    scale, counts = built_in_scale(alphabet)[letter], _counts_per_root_da(peptides, kind)
    change = _changes_of_shape(scale, counts, np.sqrt(mass_da))
    curve_terms = _terms(time, mass_da, span) / np.sqrt(mass_da)[:, None]
    size = curve_terms.shape[1]
    is_modified = [bool(alphabet.letters[own].modifications) for own in letter]
    sigma = [np.inf] * PLANE + [BEND_SIGMA] * (size - PLANE)
    sigma += [MODIFIED_SIGMA if own else RESIDUE_SIGMA for own in is_modified]
    rough = _robust_fit(curve_terms[:, :PLANE], counts @ scale, np.zeros(PLANE))[1]
    slopes, spread = _robust_fit(
        np.hstack([curve_terms, -counts @ change]), counts @ scale, (rough / np.array(sigma)) ** 2
    )
    curve, scale = slopes[:size].round(6), (scale + change @ slopes[size:])[kind].round(4)
    everything = sum_over_letters(database.letters, database.start, scale)
    mean = everything.sum() / database.mass_da.sum()
    usual = max(np.std((everything - mean * database.mass_da) / np.sqrt(database.mass_da)), 1e-6)
    spread = max(spread, 0.05 * usual)
    return Elution(scale, curve, round(spread, 8), span, float(mean), float(usual))


def _counts_per_root_da(peptides: Peptides, kind: np.ndarray) -> np.ndarray:
    """[peptide, kind of letter]."""
    shape = len(peptides.mass_da), kind.max() + 1
    cells = owners_of(peptides.start) * shape[1] + kind[peptides.letters]
    counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
    return counts / np.sqrt(peptides.mass_da)[:, None]


def _changes_of_shape(scale: np.ndarray, counts: np.ndarray, root_da: np.ndarray) -> np.ndarray:
    """Column k adds 1 to letter k, less what that would stretch the index of the peptides by.

    Otherwise a fit could come closer just by shrinking the whole scale. These must be the peptides
    that are fitted, or it could still do so through a letter that they lack.
    """
    terms = np.column_stack([counts @ scale, root_da, 1 / root_da])
    stretch = np.linalg.lstsq(terms, counts)[0][0]
    return np.eye(len(scale)) - np.outer(scale, stretch)


def _robust_fit(terms: np.ndarray, y: np.ndarray, ridge: np.ndarray) -> tuple[np.ndarray, float]:
    """Slopes, by reweighted least squares for Student's t, and the scale of a new point's miss.

    A point of leverage h would be missed by 1 / (1 − h) times as much if it were left out.
    """
    trust = np.ones(len(y))
    for _ in range(5):
        weighted = terms.T * trust
        solver = np.linalg.pinv(weighted @ terms + np.diag(ridge), hermitian=True) @ weighted
        miss = y - terms @ (slopes := solver @ y)
        trust = 4 / (3 + (miss / max(1.4 * float(np.median(np.abs(miss))), 1e-9)) ** 2)
    leverage = np.minimum((terms * solver.T).sum(axis=1), 0.99)
    return slopes, 1.4 * float(np.median(np.abs(miss) / (1 - leverage)))


def _terms(rt_seconds: np.ndarray, mass_da: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    first, last = span
    time = np.clip((rt_seconds - first) / max(last - first, 1e-9), 0, 1) * 2 - 1
    size = np.sqrt(mass_da / TYPICAL_DA) - 1
    return np.column_stack([time**0, size, time, size**2, time * size, time**2, time**3])
