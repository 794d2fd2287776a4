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
RESIDUE_SIGMA = 0.7  # columns and solvents differ a little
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
    scale, curve_terms = built_in_scale(alphabet), _terms(time, mass_da, span)
    # The table keeps one spelling of I and L, so the two share their correction.
    _, letter, kind = np.unique(
        alphabet.ticks * 256 + alphabet.residue_code, return_index=True, return_inverse=True
    )
    counts = np.zeros((len(time), len(letter)))
    np.add.at(counts, (owners_of(peptides.start), kind[peptides.letters]), 1)
    is_modified = np.array([bool(alphabet.letters[own].modifications) for own in letter])
    bends = np.full(curve_terms.shape[1] - PLANE, BEND_SIGMA)
    sigma = np.r_[
        np.full(PLANE, np.inf), bends, np.where(is_modified, MODIFIED_SIGMA, RESIDUE_SIGMA)
    ]
    terms = np.column_stack([curve_terms, -counts]) / np.sqrt(mass_da)[:, None]
    index = counts @ scale[letter] / np.sqrt(mass_da)
    rough = _robust_fit(terms[:, :PLANE], index, np.zeros(PLANE))[1]
    slopes, spread = _robust_fit(terms, index, (rough / sigma) ** 2)
    curve, corrections = np.split(slopes, [curve_terms.shape[1]])
    scale = (scale + corrections[kind]).round(4)
    everything = sum_over_letters(database.letters, database.start, scale)
    mean = everything.sum() / database.mass_da.sum()
    usual = max(np.std((everything - mean * database.mass_da) / np.sqrt(database.mass_da)), 1e-6)
    spread = max(spread, 0.05 * usual)
    return Elution(scale, curve.round(6), round(spread, 8), span, float(mean), float(usual))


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
