"""What each precursor asks of the fragment index: its spectrum's heaviest windows."""

import math
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.jit import kernel
from protid.basics.ragged import owners_of, ragged_index, starts_of
from protid.digest.peptides import sum_over_letters
from protid.search.candidates.complements import refine_masses
from protid.search.matches import Matches
from protid.search.scoring.ion_windows import IonWindows
from protid.search.searcher import Plan, Searcher, within_folds
from protid.search.shifts.places import TRUST, Masses
from protid.search.shifts.revisit import peaks_left, windows_of
from protid.spectra.deisotope import peaks_of

WINDOWS = 64  # the heaviest of each query
TALLY_UNIT = 0.5  # of the trusted score, so that a tally fits in a byte
BEYOND_DOUBT_E = 1e-5
BATCH_SPECTRA = 256


class Queries(NamedTuple):
    """Precursor rows, each with the heaviest windows of some of its spectrum's peaks."""

    row: np.ndarray
    windows: np.ndarray  # int32[query, window, ·]: side, low cell, high cell, weight; 0 if unused
    mass_da: np.ndarray  # as refined by the spectrum's pairs of fragments
    sigma_da: np.ndarray


def queries_for(
    chosen: np.ndarray,
    sure: Matches,
    masses: Masses,
    plan: Plan,
    searcher: Searcher,
    pool: Executor,
) -> Queries:
    """Every precursor, with the peaks that the `sure` matches leave for weaker peptides.

    Unless such a match is unshifted and beyond doubt, its own precursor is also looked up with the
    peaks that it had. `sure` is in order of spectrum and round.
    """
    precursors, resolution = plan.precursors, searcher.nulls_for(plan)[0]
    carries = searcher.alphabet.carries.sum(axis=1)
    is_doubted = sum_over_letters(sure.letters, sure.targets.start, carries) > 0
    is_doubted |= (sure.isotope_error != 0) | (sure.shift_da != 0)
    is_doubted |= sure.log_e > math.log(BEYOND_DOUBT_E)
    sure_start = starts_of(np.bincount(sure.spectrum, minlength=len(plan.fold)))

    def ask(spectra: np.ndarray) -> Queries:
        score, (start, match) = (
            plan.scores[plan.fold[spectra[0]]],
            ragged_index(sure_start, spectra),
        )
        doubted = np.flatnonzero(is_doubted[match])
        # Each spectrum after all its matches, and again before each doubted one.
        own = np.append(np.arange(len(spectra)), owners_of(start)[doubted])
        rounds = np.append(np.diff(start), doubted - start[own[len(spectra) :]])
        number = np.append(np.full(len(spectra), -1), sure.precursor[match[doubted]])
        peaks = score.prepare(peaks_of(plan.spectra, spectra), resolution)
        start, rows = ragged_index(precursors.start, spectra)
        refined = masses.mass_da[rows], masses.box_da[rows, 0]
        if (sigma_da := score.sigma_da(peaks)) is not None:
            mono_da, sigma_da = refine_masses(peaks, sigma_da, precursors.of(spectra), refined[1])
            refined = mono_da + precursors.isotope[rows].clip(0) * ISOTOPE_SPACING_DA, sigma_da
        peaks = peaks_left(peaks.of(own), spectra[own], rounds, sure, plan, searcher)
        start, index = ragged_index(start, own)
        view, rows = owners_of(start), rows[index]
        wanted = (number[view] < 0) | (number[view] == precursors.number[rows])
        wanted &= precursors.loss_da[rows] == 0
        ions = windows_of(peaks, view[wanted], rows[wanted], score.quicker(), plan, searcher)
        windows = _heaviest_windows(ions, TRUST * score.unit / TALLY_UNIT)
        return Queries(rows[wanted], windows, *(column[index[wanted]] for column in refined))

    batches = within_folds(chosen, plan.fold, BATCH_SPECTRA)
    return Queries(*map(np.concatenate, zip(*pool.map(ask, batches), strict=True)))


@kernel
def _heaviest_windows(ions: IonWindows, scale: float) -> np.ndarray:
    windows = np.zeros((len(ions.start) - 1, WINDOWS, 4), dtype=np.int32)
    keys = np.empty(len(ions.weight), dtype=np.int32)  # narrow, so that comparing them vectorises
    for row in range(len(windows)):
        first, last = ions.start[row], ions.start[row + 1]
        for window in range(first, last):
            keys[window] = (ions.weight[window] << 16) + first - window  # the earlier wins a tie
        for window in range(first, last):
            weight, key, rank = ions.weight[window], keys[window], np.int32(0)
            for other in range(np.uint64(first), np.uint64(last)):
                rank = np.int32(rank + (keys[other] > key))
            if rank < WINDOWS:
                own = windows[row, rank]
                own[0], own[1], own[2] = ions.side[window], ions.low[window], ions.high[window]
                own[3] = min(round(weight * scale), 100)
    return windows
