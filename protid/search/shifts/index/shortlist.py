"""Pick the few shifted candidates of each precursor that are worth scoring, and weigh them all."""

from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from protid.basics.ahead import submitted_ahead
from protid.basics.ragged import ragged_index, starts_of
from protid.digest.peptides import Peptides, take_letters
from protid.search.matches import join_peptides
from protid.search.searcher import within_folds
from protid.search.shifts.found import Favoured, favour_of
from protid.search.shifts.index.blocks import MOST_AHEAD, Block
from protid.search.shifts.index.lookup import (
    KEPT,
    Lists,
    Weights,
    look_up,
    minor_shifts,
    weigh_block,
)
from protid.search.shifts.index.queries import Queries
from protid.search.shifts.places import Masses
from protid.search.shifts.prior import ShiftPrior

LEAST_MERIT = 0.0  # by the tally, with ln of the share of its precursor's shifted candidates
PART_QUERIES = 256  # few, so that no thread waits long for the last part


class Shortlist(NamedTuple):
    """Precursor row i owns start[i]:start[i + 1]."""

    start: np.ndarray
    decoy: np.ndarray
    targets: Peptides
    letters: np.ndarray  # of the target or the decoy
    weight: np.ndarray
    favour: np.ndarray  # the factor of the weight that is due to its protein
    # For each row, of all its shifted candidates, on the list or not:
    total_weight: np.ndarray  # per Da
    candidates: np.ndarray


def make_shortlist(
    blocks: Iterable[Block],
    queries: Queries,
    masses: Masses,
    fold: np.ndarray,
    priors: list[ShiftPrior],
    favoured: Favoured,
    step_da: float,
    radius_da: float,
    pool: Executor,
    threads: int,
    with_decoys: bool,
) -> Shortlist:
    """`masses` and `fold` are for every precursor row."""
    rows, own = queries.row, masses.take(queries.row)
    shape = (len(rows), 1 + with_decoys, 2, KEPT)
    best = Lists(np.full(shape, -np.inf), np.zeros(shape, np.int64), np.full(shape, -1))
    totals = np.zeros((2, len(rows)))
    fold = fold[rows]
    minor = [minor_shifts(prior, radius_da) for prior in priors]
    slack_da = own.box_da[:, -1].max(initial=0) + np.abs(own.isotope_errors).max() * 1.01
    numbers, spelt, seen = [], [], 0
    reach_da = [prior.reach_da for prior in priors]
    low_da, high_da = own.mass_da - np.max(reach_da), own.mass_da - np.min(reach_da)

    def weighed(block: Block) -> tuple[Block, Weights]:
        return block, weigh_block(block, favour_of(block.peptides, favoured))

    def listed_in(block: Block, weights: Weights, seen: int, part: np.ndarray) -> np.ndarray:
        """Those of the block's peptides that are on the lists of some queries of one fold."""
        shifts = priors[fold[part[0]]], minor[fold[part[0]]]
        look_up(
            block, weights, seen, part, queries.windows, own, *shifts, step_da, best, totals,
            LEAST_MERIT,
        )  # fmt: skip
        on_lists = best.number[part] - seen
        return on_lists[on_lists >= 0]

    for block, weights in submitted_ahead(weighed, blocks, pool, min(threads, MOST_AHEAD)):
        mass_da = block.peptides.mass_da
        reached = np.flatnonzero(
            (low_da - slack_da <= mass_da[-1]) & (high_da + slack_da >= mass_da[0])
        )
        parts = within_folds(reached, fold, min(len(reached) // threads + 1, PART_QUERIES))
        is_taken = np.zeros(len(mass_da), dtype=np.bool_)
        for on_lists in pool.map(partial(listed_in, block, weights, seen), parts):
            is_taken[on_lists] = True
        taken = np.flatnonzero(is_taken)
        spelt.append(pool.submit(_copy_of, block, taken))  # since the block may not be kept
        numbers.append(taken + seen)
        seen += len(mass_da)

    least = np.log(totals[0] + 1e-300) + LEAST_MERIT
    query, spelling, *_ = listed = np.nonzero(best.merit > least[:, None, None, None])
    order = np.argsort(best.form_hash[listed])
    order = order[np.argsort((2 * rows[query] + spelling)[order], kind="stable")]
    query, spelling, number = query[order], spelling[order], best.number[listed][order]
    is_new = np.ones(len(query), dtype=np.bool_)  # a row with two queries may list a peptide twice
    is_new[1:] = (np.diff(rows[query]) != 0) | (np.diff(spelling) != 0) | (np.diff(number) != 0)
    query, spelling = query[is_new], spelling[is_new]
    chosen = np.asarray(np.searchsorted(np.concatenate(numbers), number[is_new]))
    peptides, letters, base = zip(*(copy.result() for copy in spelt), strict=True)
    targets = join_peptides(peptides)
    # The letters of all targets, and then of all decoys.
    both_start = starts_of(np.tile(np.diff(targets.start), shape[1]))
    in_both = chosen + spelling * len(targets.mass_da)
    favour = favour_of(targets, favoured)[chosen]
    by_row = np.zeros((2, len(masses.mass_da)))
    by_row[:, rows] = totals
    return Shortlist(
        np.searchsorted(rows[query], np.arange(len(masses.mass_da) + 1)),
        spelling == 1,
        targets.take(chosen),
        take_letters(np.hstack(letters).ravel(), both_start, in_both)[1],
        np.hstack(base)[own.null[query], chosen] * favour,
        favour,
        by_row[0],
        by_row[1].astype(np.int64),
    )


def _copy_of(block: Block, taken: np.ndarray) -> tuple[Peptides, np.ndarray, np.ndarray]:
    index = ragged_index(block.peptides.start, taken)[1]
    return block.peptides.take(taken), block.letters[:, index], block.weight[:, taken]
