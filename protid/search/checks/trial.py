"""Try other settings on a sample of the spectra that a search left unexplained."""

import math
from dataclasses import replace

import numpy as np

from protid.basics.ragged import evenly
from protid.search.learning.first_pass import BestOnly
from protid.search.searcher import Plan, Searcher
from protid.search.shifts.check import SAMPLE_SPECTRA
from protid.search.shifts.rivals import FOUND_E

SURE_LOG_E = math.log(FOUND_E)
FEWEST_PEPTIDES = 8  # chance gives the sample one or two


def spectra_gained(searcher: Searcher, plan: Plan, left: np.ndarray) -> float:
    """About how many of the spectra `left` this plan would explain."""
    chosen, scores = evenly(left, SAMPLE_SPECTRA), tuple(score.quicker() for score in plan.scores)
    quick = replace(plan, scores=scores, rounds=1, decoys=False, nulls=None)
    spectra, sequences = set(), set()
    for found in searcher.search(quick, chosen, lambda x: x.matches, BestOnly, SURE_LOG_E):
        spectra.update(found.spectrum.tolist())
        sequences.update(found.targets.sequence_hash.tolist())
    return (len(sequences) >= FEWEST_PEPTIDES) * len(spectra) * len(left) / max(len(chosen), 1)
