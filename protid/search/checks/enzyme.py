"""Notice a tryptic sample that was searched with another enzyme, or with a further one.

Some tryptic peptides are also those of Lys-C or Arg-C, so such a search finds enough to look sound.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from protid.digest.enzymes import combine_enzymes
from protid.digest.space import SearchSpace
from protid.search.checks.trial import spectra_gained
from protid.search.searcher import Plan, Searcher
from protid.search.shifts.check import LARGEST_SPACE

LEAST_GAIN = 0.5  # of the spectra that were explained
WARNING = (
    "many spectra that were not identified are of tryptic peptides. If trypsin was used, even "
    "with another enzyme, set 'enzyme: trypsin/P' under 'digest' in run.yaml."
)
FURTHER_ENZYME_WARNING = (
    "many spectra that were not identified are of tryptic peptides that the other enzyme left "
    "uncut. Raise missed_cleavages under 'digest' in run.yaml, or name trypsin alone if no "
    "file had another enzyme."
)


class EnzymeCheck:
    def __init__(self, searcher: Searcher) -> None:
        self._searcher, cuts = searcher, searcher.space.digestion.enzyme.cuts
        has_trypsin = cuts[combine_enzymes(["trypsin"]).cuts].all()
        self._is_trypsin = has_trypsin and combine_enzymes(["trypsin/P"]).cuts[cuts].all()
        self.warning = FURTHER_ENZYME_WARNING if has_trypsin else WARNING

    def finds_trypsin(self, explained: np.ndarray, plan: Plan) -> bool:
        """Whether a sample of the unexplained spectra holds many tryptic peptides."""
        if self._tryptic is None:
            return False
        gain = spectra_gained(self._tryptic, plan, np.setdiff1d(plan.usable, explained))
        return gain > 0 and gain >= LEAST_GAIN * len(explained)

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
