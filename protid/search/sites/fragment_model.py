"""How often each kind of fragment ion is seen in a file, and how often a wrong one seems to be.

An ion of class c is seen with chance p(c), and a peak lies in its window by accident with chance h.
Each predicted ion multiplies a peptide's likelihood by 1 − p, and each peak by 1 + the sum, over
the ions that claim it, of

    odds = p / (1 − p) / h × (true / accidental peaks of its rank) × (… of its mass error)

Two residues from inside the peptide often give a peak too, which weighs what a b₂ ion of the same
residues does. For such a peak the odds are at most p / (1 − p) / INTERNAL_SEEN.
"""

from collections.abc import Container
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from protid.basics.constants import (
    AMMONIA_DA,
    CARBON_MONOXIDE_DA,
    HYDROGEN_DA,
    ISOTOPE_SPACING_DA,
    PROTON_DA,
    WATER_DA,
)
from protid.basics.jit import kernel
from protid.basics.ragged import expand_ranges, owners_of
from protid.search.fragments import Resolution
from protid.spectra.deisotope import Peaks
from protid.spectra.model import Activation

_Z_DA = WATER_DA - AMMONIA_DA + HYDROGEN_DA
# Whether it is a suffix, what it weighs beyond its letters, its charge, and how often it is seen.
_MAIN = [(0, 0.0, 1, 0.35), (1, WATER_DA, 1, 0.65), (0, 0.0, 2, 0.05), (1, WATER_DA, 2, 0.12)]
_SATELLITES = [
    (side, offset_da + change_da, 1, seen * share)
    for side, offset_da, _, seen in _MAIN[:2]
    for change_da, share in ((-WATER_DA, 0.2), (-AMMONIA_DA, 0.15), (ISOTOPE_SPACING_DA, 0.1))
] + [(0, -CARBON_MONOXIDE_DA, 1, 0.08)]
_FROM_ELECTRONS = [
    *((0, AMMONIA_DA, 1, 0.45), (1, _Z_DA, 1, 0.45), (1, _Z_DA + HYDROGEN_DA, 1, 0.2)),
    *((0, AMMONIA_DA, 2, 0.05), (1, _Z_DA, 2, 0.05)),
]

SIZES = 5  # fragments of one residue, of two, and longer ones in each third of the peptide
CLASSES_PER_KIND = 2 * SIZES  # for precursors of up to 2+, and the others
LOST_SHARE = 0.5  # of the fragments that can lose a neutral, before anything is learned
NEIGHBOURHOOD_MZ = 50.0
_LOCAL_CLASS = np.searchsorted([1, 2, 4, 8], np.arange(9), "right")
_OVERALL_CLASS = np.searchsorted([10, 30, 70], np.arange(71), "right")
ERRORS = 8  # equal parts of the window
MZ_EDGES = np.array([300.0, 500.0, 800.0, 1200.0])
INTERNAL_SEEN = 0.3


class Kinds(NamedTuple):
    """The kinds of ion."""

    is_suffix: np.ndarray
    offset_da: np.ndarray
    charge: np.ndarray
    usually_seen: np.ndarray
    from_electrons: np.ndarray
    loss: np.ndarray  # the bit of the neutral loss that the fragment must be capable of, or 0
    is_minor: np.ndarray
    like: np.ndarray  # the kind that it is counted as, which is mostly itself


class Cleavages(NamedTuple):
    """Ways to break peptides in two. The last three have a column for prefix and for suffix."""

    match: np.ndarray
    residues: np.ndarray
    mass_da: np.ndarray
    losses: np.ndarray  # bits


class Ions(NamedTuple):
    """Predicted ions, in order of cleavage."""

    cleavage: np.ndarray
    match: np.ndarray
    kind: np.ndarray
    size_class: np.ndarray  # CLASSES_PER_KIND more if the fragment can lose a neutral
    mz: np.ndarray


@dataclass(frozen=True)
class Observed:
    """The peaks and the precursor of each match."""

    peaks: Peaks
    charge: np.ndarray
    activation: np.ndarray
    resolution: Resolution
    internal_peaks: np.ndarray | tuple[int, ...] = ()  # that internal fragments may have given

    def with_internal_peaks(
        self, start: np.ndarray, bare_da: np.ndarray, group_da: np.ndarray
    ) -> "Observed":
        """Of two residues, whole or less CO. Any of group_da[match] may be on them, or none."""
        bounds, first = expand_ranges(start[:-1] + 2, np.maximum(np.diff(start) - 5, 0))
        match = owners_of(bounds)
        added_da = np.pad(group_da, ((0, 0), (1, 0)))[match]
        mz = (bare_da[first] + bare_da[first + 1] + PROTON_DA)[:, None] + added_da
        mz = np.hstack([mz, mz - CARBON_MONOXIDE_DA])
        return replace(self, internal_peaks=self.hits(match.repeat(mz.shape[1]), mz.ravel())[1])

    def ions(self, cleavages: Cleavages, kinds: Kinds) -> Ions:
        """Those that the activation and the charge allow, within the range of the peaks."""
        side, match, peaks = kinds.is_suffix, cleavages.match, self.peaks
        mz = (cleavages.mass_da[:, side] + kinds.offset_da) / kinds.charge + PROTON_DA
        padded = np.append(peaks.mz, 0)
        lowest, highest = padded[peaks.start[:-1]] - 1, padded[peaks.start[1:] - 1] + 1
        absent = np.where(kinds.from_electrons, Activation.COLLISION, Activation.ELECTRON)
        allowed = (self.activation[:, None] != absent) & (kinds.charge <= self.charge[:, None])
        possible = allowed[match] & (mz > lowest[match, None]) & (mz < highest[match, None])
        possible &= cleavages.losses[:, side] & kinds.loss == kinds.loss
        # An a1 ion is an immonium ion, which a residue gives from anywhere in the peptide.
        is_a_ion = kinds.offset_da[kinds.like] == -CARBON_MONOXIDE_DA
        possible[:, is_a_ion] &= cleavages.residues[:, :1] > 1
        cleavage, kind = np.nonzero(possible)
        residues = cleavages.residues
        size = np.where(residues < 3, residues - 1, 2 + 3 * residues // residues.sum(1)[:, None])
        size_class = size + SIZES * (self.charge[match, None] > 2)
        fragment, like = (cleavage, side[kind]), kinds.like[kind]
        can_lose = (cleavages.losses[fragment] > 0) & (like == kind)
        size_class = size_class[fragment] + CLASSES_PER_KIND * can_lose
        return Ions(cleavage, match[cleavage], like, size_class, mz[possible])

    def hits(self, match: np.ndarray, mz: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Those of the ions that have a peak in their window, the nearest, and its error class."""
        peak, distance = _nearest(self.peaks.start, self.peaks.mz, match, mz)
        error = distance / self.resolution.half_width_da(mz)
        hit = np.flatnonzero(error < 1)
        return hit, peak[hit], (error[hit] * ERRORS).astype(np.int64)

    def rank_classes(self) -> np.ndarray:
        return _rank_classes(self.peaks.start, self.peaks.mz, self.peaks.intensity)


@dataclass(frozen=True)
class FragmentModel:
    kinds: Kinds
    seen: np.ndarray  # p[kind, size class]
    accident: np.ndarray  # h, by m/z
    rank_ratio: np.ndarray  # [is_minor, rank class]
    error_ratio: np.ndarray

    def weigh(
        self, observed: Observed, cleavages: Cleavages
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Σ ln(1 − p) for each cleavage. Then each claim's cleavage, peak and odds."""
        ions = observed.ions(cleavages, self.kinds)
        log_unseen = np.log1p(-self.seen)[ions.kind, ions.size_class]
        hit, peak, error = observed.hits(ions.match, ions.mz)
        seen = self.seen[ions.kind[hit], ions.size_class[hit]]
        odds = seen / (1 - seen) / self.accident[np.searchsorted(MZ_EDGES, ions.mz[hit])]
        odds *= self.rank_ratio[self.kinds.is_minor[ions.kind[hit]], observed.rank_classes()[peak]]
        most = np.where(np.isin(peak, observed.internal_peaks), seen / (1 - seen), np.inf)
        odds = np.minimum(odds * self.error_ratio[error], most / INTERNAL_SEEN)
        summed = np.bincount(ions.cleavage, log_unseen, len(cleavages.match)).astype(float)
        return summed, ions.cleavage[hit], peak, odds


def ion_kinds(losses_da: np.ndarray, activation: np.ndarray, whole: Container[int] = ()) -> Kinds:
    """For a file's activations and a search's neutral losses.

    Those numbered in `whole` take a whole group away. What is left looks like an ion that never had
    it, so it counts just as one, and favours no placement.
    """
    rows = [(*row, False, 0, row[2] > 1) for row in _MAIN]
    rows += [(*row, False, 0, True) for row in _SATELLITES]
    if np.any(activation != Activation.COLLISION):
        rows += [(*row, True, 0, row[2] > 1) for row in _FROM_ELECTRONS]
    like = list(range(len(rows)))
    for loss, loss_da in enumerate(losses_da):
        for own in range(len(_MAIN) + len(_SATELLITES) * (loss in whole)):
            side, offset_da, charge, seen, *_, is_minor = rows[own]
            like.append(own if loss in whole else len(rows))
            rows += [
                (side, offset_da - loss_da, charge, seen * LOST_SHARE, False, 1 << loss, is_minor)
            ]
    kinds = Kinds(*map(np.array, (*zip(*rows, strict=True), like)))
    return kinds._replace(is_minor=kinds.is_minor.astype(np.int64))


@kernel
def _nearest(
    start: np.ndarray, peak_mz: np.ndarray, match: np.ndarray, mz: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each m/z, the nearest of its match's peaks and the distance to it."""
    nearest, distance = np.zeros(len(mz), dtype=np.int64), np.full(len(mz), np.inf)
    for ion in range(len(mz)):
        low, last = start[match[ion]], start[match[ion] + 1]
        count = last - low
        while count > 1:
            half = count >> 1
            low += half * (peak_mz[low + half] <= mz[ion])
            count -= half
        for peak in range(low, min(low + 2, last)):
            if abs(peak_mz[peak] - mz[ion]) < distance[ion]:
                nearest[ion], distance[ion] = peak, abs(peak_mz[peak] - mz[ion])
    return nearest, distance


@kernel
def _rank_classes(start: np.ndarray, mz: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    """By how many peaks are stronger in its neighbourhood, and in its spectrum."""
    classes = np.empty(len(mz), dtype=np.int64)
    for match in range(len(start) - 1):
        own_mz, own = (
            mz[start[match] : start[match + 1]],
            intensity[start[match] : start[match + 1]],
        )
        for peak in range(len(own)):
            near = overall = 0
            for other in range(len(own)):
                is_stronger = own[other] > own[peak]
                overall += is_stronger
                near += is_stronger & (abs(own_mz[other] - own_mz[peak]) < NEIGHBOURHOOD_MZ)
            classes[start[match] + peak] = (
                4 * _LOCAL_CLASS[min(near, 8)] + _OVERALL_CLASS[min(overall, 70)]
            )
    return classes
