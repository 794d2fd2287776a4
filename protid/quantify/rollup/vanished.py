"""Doubt an amount that rests on a few ions, while others that it foretells have vanished.

The fit sees only the values that exist, so in a knock-out one false or shared ion stands for the
whole protein. Here the blanks have a say. If the amount is right, an ion is blank with the chance m
that ions of its level have in that sample. If the protein is gone, it still has a value with the
chance ε. So the odds that the protein is gone are

    GONE_ODDS · Π over blanks (1 − ε) / m · Π over values ε / (1 − m)
"""

from typing import NamedTuple

import numpy as np

GONE_ODDS = 0.02
STRAY_CHANCE = 0.03  # ε: a false transfer, an interference or a paralogue's peptide
LEAST_BLANK_CHANCE = 0.05  # however strong an ion is, its peak can be lost
LEVELS = 8
PRIOR_CELLS = 4  # a level's share of blanks leans on its sample's, as on so many cells
FAINT_QUANTILE = 0.05


class Blanks(NamedTuple):
    """How often ions go missing. Levels are log₂ intensities."""

    edges: np.ndarray  # between the levels
    faint: np.ndarray  # each sample's level of ions that are barely seen
    counts: np.ndarray  # [sample, level, blank or seen]

    def add(self, seen: np.ndarray, fitted: np.ndarray) -> None:
        """Count the cells of [group, ion, sample] that other cells foretell."""
        foretold = (seen.sum(axis=1, keepdims=True) > seen) & (
            seen.sum(axis=2, keepdims=True) > seen
        )
        level = np.searchsorted(self.edges, fitted[foretold])
        cell = (np.nonzero(foretold)[2] * LEVELS + level) * 2 + seen[foretold]
        self.counts[:] += np.bincount(cell, minlength=self.counts.size).reshape(self.counts.shape)

    def doubts(
        self,
        seen: np.ndarray,
        fitted: np.ndarray,
        measured_share: np.ndarray,
        say: np.ndarray | float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """[group, sample]: the chance that the group is gone, and by how much it must have fallen.

        That fall, in log₂, takes the strongest of its blank ions down to those barely seen.
        Each ion's factor counts by its `say`.
        """
        is_ion = seen.any(axis=2, keepdims=True)
        blank = is_ion & ~seen
        by_level = self._shares()[np.arange(seen.shape[2]), np.searchsorted(self.edges, fitted)]
        # Some ions are seldom found at any level. Samples that have lost the group do not tell.
        weight = measured_share[:, np.newaxis]
        by_ion = (blank * weight).sum(axis=2, keepdims=True) / weight.sum(axis=2, keepdims=True)
        chance = np.clip(np.maximum(by_level, by_ion), LEAST_BLANK_CHANCE, 1 - STRAY_CHANCE)
        ratio = np.where(seen, STRAY_CHANCE / (1 - chance), (1 - STRAY_CHANCE) / chance)
        odds = GONE_ODDS * (ratio**say).prod(axis=1, where=is_ion)
        return odds / (1 + odds), (fitted - self.faint).max(axis=1, where=blank, initial=0)

    @property
    def gone_if_blank(self) -> np.ndarray:
        """For each sample: the chance that what one blank stands for is really gone."""
        return GONE_ODDS / (GONE_ODDS + np.maximum(self._overall(), LEAST_BLANK_CHANCE))

    def _overall(self) -> np.ndarray:
        return (self.counts[:, :, 0].sum(axis=1) + 1) / (self.counts.sum(axis=(1, 2)) + 2)

    def _shares(self) -> np.ndarray:
        blank = self.counts[:, :, 0] + PRIOR_CELLS * self._overall()[:, np.newaxis]
        return blank / (self.counts.sum(axis=2) + PRIOR_CELLS)


def no_blanks(intensity: np.ndarray) -> Blanks:
    """With nothing counted yet. `intensity` is [row, sample]."""
    logs = [np.log2(column[np.isfinite(column)]) for column in intensity.T]
    faint = np.array([np.quantile(own, FAINT_QUANTILE) if len(own) else 0 for own in logs])
    every = np.concatenate(logs)
    edges = np.quantile(every if len(every) else [0], np.arange(1, LEVELS) / LEVELS)
    return Blanks(edges, faint, np.zeros((len(logs), LEVELS, 2), dtype=np.int64))
