"""Come back to some of a file's spectra after the search."""

from collections.abc import Iterator

import numpy as np

from protid.search.candidates.precursors import Precursors
from protid.search.fragments import Resolution
from protid.search.matches import Matches
from protid.search.scoring.ion_windows import IonWindows
from protid.search.scoring.rounds import peaks_unexplained
from protid.search.scoring.score import Score
from protid.search.searcher import FOLDS, Plan, Searcher
from protid.spectra.deisotope import Peaks, peaks_of


def rows_of_matches(matches: Matches, plan: Plan) -> np.ndarray:
    """Each match's row in `plan.precursors`."""

    def keys(spectrum: np.ndarray, *traits: np.ndarray, loss_da: np.ndarray) -> np.ndarray:
        columns = [spectrum, *traits, np.searchsorted([0, *plan.rules.losses_da], loss_da)]
        return np.column_stack(columns).astype(np.int64) @ 256 ** np.arange(3, -1, -1)

    rows = plan.precursors
    every = keys(rows.spectrum, rows.number, rows.charge, loss_da=rows.loss_da)
    wanted = keys(matches.spectrum, matches.precursor, matches.charge, loss_da=matches.loss_da)
    order = np.argsort(every, kind="stable")
    return order[np.searchsorted(every[order], wanted)]


def windows_of(
    peaks: Peaks,
    spectrum: np.ndarray,
    rows: np.ndarray,
    score: Score,
    plan: Plan,
    searcher: Searcher,
) -> IonWindows:
    """For those precursor rows. Row i has `spectrum[i]` of the prepared `peaks`, which ascends."""
    resolution, nulls = searcher.nulls_for(plan)
    start = np.searchsorted(spectrum, np.arange(len(peaks.start)))
    own = Precursors(start, spectrum, *(column[rows] for column in plan.precursors[2:]))
    activation = np.zeros(len(start) - 1, dtype=plan.spectra.activation.dtype)
    activation[spectrum] = plan.spectra.activation[plan.precursors.spectrum[rows]]
    return score.ion_windows(peaks, own, activation, resolution, nulls[0].chances)


def peaks_left(
    peaks: Peaks,
    spectra: np.ndarray,
    rounds: np.ndarray,
    winners: Matches,
    plan: Plan,
    searcher: Searcher,
) -> Peaks:
    """What so many rounds leave of each spectrum. `winners` are by spectrum and round."""
    resolution, activation = searcher.nulls_for(plan)[0], plan.spectra.activation[spectra]
    first_winner = np.searchsorted(winners.spectrum, spectra)
    for number in range(rounds.max(initial=0)):
        later = np.flatnonzero(rounds > number)
        won = winners.take(first_winner[later] + number)
        kept = peaks_unexplained(peaks, later, won, activation, searcher.alphabet, resolution)
        peaks = peaks.where(kept | np.repeat(rounds <= number, np.diff(peaks.start)))
    return peaks


def in_order(winners: Matches) -> Matches:
    return winners.take(np.lexsort((winners.round, winners.spectrum)))


def windows_again(
    matches: Matches, winners: Matches, plan: Plan, searcher: Searcher
) -> Iterator[tuple[np.ndarray, Score, IonWindows, Resolution]]:
    """Groups of the matches, with one row of windows each, from the peaks that their round had."""
    resolution, rows = searcher.nulls_for(plan)[0], rows_of_matches(matches, plan)
    winners = in_order(winners)
    for fold, score in zip(range(FOLDS), plan.scores, strict=True):
        group = np.flatnonzero(plan.fold[matches.spectrum] == fold)
        if len(group) == 0:
            continue
        spectra, each = matches.spectrum[group], np.arange(len(group))
        peaks = score.prepare(peaks_of(plan.spectra, spectra), resolution)
        peaks = peaks_left(peaks, spectra, matches.round[group], winners, plan, searcher)
        yield group, score, windows_of(peaks, each, rows[group], score, plan, searcher), resolution
