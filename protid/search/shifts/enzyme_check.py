"""Notice a tryptic sample that was searched with another enzyme, or with a further one.

Some tryptic peptides are also those of Lys-C or Arg-C, so such a search finds enough to look sound.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from protid.basics.ragged import evenly
from protid.digest.enzymes import combine_enzymes
from protid.digest.space import SearchSpace
from protid.search.learning.first_pass import BestOnly
from protid.search.matches import Matches
from protid.search.searcher import Plan, Searcher
from protid.search.shifts.check import LARGEST_SPACE, SAMPLE_SPECTRA, explained_spectra
from protid.search.shifts.rivals import FOUND_E

SURE_LOG_E = math.log(FOUND_E)
FEWEST_PEPTIDES = 8  # chance gives the sample one or two
LEAST_GAIN = 0.5  # of the spectra that were explained
WARNING = (
    "many spectra that were not identified are of tryptic peptides. If trypsin was used, even "
    "with another enzyme, set 'enzyme: trypsin/P' under 'digest' in run.yaml."
)
FURTHER_ENZYME_WARNING = (
    "many spectra that were not identified are of tryptic peptides that the other enzyme left "
    "uncut. Raise missed_cleavages under 'digest' in run.yaml, or name trypsin alone."
)


class EnzymeCheck:
    def __init__(self, searcher: Searcher) -> None:
        self._searcher, cuts = searcher, searcher.space.digestion.enzyme.cuts
        has_trypsin = cuts[combine_enzymes(["trypsin"]).cuts].all()
        self._is_trypsin = has_trypsin and combine_enzymes(["trypsin/P"]).cuts[cuts].all()
        self.warning = FURTHER_ENZYME_WARNING if has_trypsin else WARNING

    def finds_trypsin(self, matches: Matches, plan: Plan) -> bool:
        """Whether a sample of the unexplained spectra holds many tryptic peptides."""
        if self._tryptic is None:
            return False
        explained = explained_spectra(matches)
        left = np.setdiff1d(plan.usable, explained)
        chosen = evenly(left, SAMPLE_SPECTRA)
        scores = tuple(score.quicker() for score in plan.scores)
        quick = replace(plan, scores=scores, rounds=1, decoys=False, nulls=None)
        spectra, sequences = set(), set()
        for found in self._tryptic.search(quick, chosen, lambda x: x.matches, BestOnly, SURE_LOG_E):
            spectra.update(found.spectrum.tolist())
            sequences.update(found.targets.sequence_hash.tolist())
        gain = len(spectra) * len(left) / max(len(chosen), 1)
        return len(sequences) >= FEWEST_PEPTIDES and gain >= LEAST_GAIN * len(explained)

    @cached_property
    def _tryptic(self) -> Searcher | None:
        """None if the search already covers tryptic peptides."""
        searcher, trypsin = self._searcher, combine_enzymes(["trypsin"])
        digestion = searcher.space.digestion
        if digestion.specificity == "none" or self._is_trypsin:
            return None
        plain = replace(
            digestion, enzyme=trypsin, missed_cleavages=0, specificity="full", max_variable=0
        )
        space = SearchSpace(searcher.space.residues, plain, LARGEST_SPACE, searcher.threads)
        return Searcher(space, True, searcher.decoy_seed, searcher.threads) if space.size else None
