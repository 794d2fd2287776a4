"""Every peptide form that a search may consider, served as tables that fit in memory."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from protid.basics.errors import InputError
from protid.digest.alphabet import TICKS_PER_DA, Alphabet
from protid.digest.cleave import BIN_TICKS, MASS_BINS, MAX_MASS_DA, Rules, cleave, sampled_keys
from protid.digest.decoys import shuffle_peptides
from protid.digest.enzymes import Enzyme
from protid.digest.peptides import Peptides
from protid.digest.table import PeptideTable

LOOSE_ENDS = {"full": 0, "semi": 1, "none": 2}
SAMPLE_FORMS = 60_000
MOST_REPEATS = 6  # a sample with more rows for each distinct form is taken again, from more
MOST_SAMPLED_ROWS = 2_000_000
_EVERY_MASS = np.ones(MASS_BINS, dtype=np.bool_)


@dataclass(frozen=True)
class Digestion:
    enzyme: Enzyme
    alphabet: Alphabet
    missed_cleavages: int
    min_length: int
    max_length: int
    specificity: str
    max_variable: int

    @property
    def rules(self) -> Rules:
        alphabet = self.alphabet
        limits = [m.limit or self.max_variable for m in alphabet.variable]
        unspecific = self.specificity == "none"
        return Rules(
            np.zeros_like(self.enzyme.cuts) if unspecific else self.enzyme.cuts,
            self.missed_cleavages,
            self.min_length,
            self.max_length,
            LOOSE_ENDS[self.specificity],
            self.max_variable,
            np.array(limits, dtype=np.int64),
            alphabet.choices,
            alphabet.choice_count,
            alphabet.ticks,
            np.array([(*x.variables, -1, -1)[:2] for x in alphabet.letters], dtype=np.int64),
        )

    def shuffle(self, peptides: Peptides, seed: int) -> np.ndarray:
        """The letters of each peptide's decoy, which keeps the cleavage residue in place."""
        keep_first = self.enzyme.fixes_first and self.specificity != "none"
        keep_last = self.enzyme.fixes_last or self.specificity == "none"
        return shuffle_peptides(peptides, self.alphabet.residue_code, keep_first, keep_last, seed)


class SearchSpace:
    """Counts the forms first. If they fit in `max_rows`, one table serves every spectrum."""

    def __init__(
        self, residues: np.ndarray, digestion: Digestion, max_rows: int, threads: int = 1
    ) -> None:
        self.residues = residues
        self.digestion = digestion
        self.max_rows = min(max_rows, 2**32 - 1)
        edges = np.linspace(1, len(residues), threads + 1).astype(int).tolist()
        self._stretches = list(pairwise(edges))  # one for each thread
        rows, self.forms_per_bin, ambiguous, truncated = self._count(_EVERY_MASS)
        self.size = int(rows.sum())
        self.ambiguous_peptides, self.truncated_peptides = ambiguous, truncated
        self._stride = max(1, self.size // SAMPLE_FORMS)
        self._whole: PeptideTable | None = None
        self._sampled: PeptideTable | None = None
        if self.size <= self.max_rows:
            keys, forms = self._fill(_EVERY_MASS, rows)
            # The whole table's keys are not sorted yet, so this reads the database in order.
            self._sampled = self._table(sampled_keys(residues, keys, forms, self._stride), forms)
            self._whole = self._table(keys, forms)

    @property
    def is_sliced(self) -> bool:
        return self._whole is None

    def tables(
        self, low_da: np.ndarray, high_da: np.ndarray, start: np.ndarray
    ) -> Iterator[tuple[int, int, PeptideTable]]:
        """Yield (first, last, table): a table that covers the windows of spectra first to last - 1.

        Spectrum i owns windows start[i]:start[i + 1]. Spectra in order of mass share most rows.
        """
        spectra = len(start) - 1
        if self._whole is not None:
            yield 0, spectra, self._whole
            return
        low = np.clip(low_da * TICKS_PER_DA // BIN_TICKS - 1, 0, MASS_BINS).astype(np.int64)
        high = np.clip(high_da * TICKS_PER_DA // BIN_TICKS + 2, 0, MASS_BINS).astype(np.int64)
        first = 0
        while first < spectra:
            wanted = np.zeros(MASS_BINS, dtype=np.bool_)
            rows, last = 0, first
            while last < spectra:
                own = slice(start[last], start[last + 1])
                bins = np.unique(np.concatenate([*map(np.arange, low[own], high[own]), low[:0]]))
                rows += self.forms_per_bin[bins[~wanted[bins]]].sum()
                if rows > self.max_rows:
                    break
                wanted[bins] = True
                last += 1
            if last == first:
                raise InputError(
                    f"one spectrum has {rows:,} candidate peptides, too many for max_memory. "
                    "Raise it, or narrow the precursor tolerance or the modifications."
                )
            yield first, last, self._digest(wanted)
            first = last

    def sample(self) -> Peptides:
        """Distinct forms from all over the database, for their composition.

        Whole stretches would not do: where a peptide has thousands of forms, a few would fill it.
        """
        every_da = np.zeros(1), np.full(1, float(MAX_MASS_DA))
        sample = (self._sampled or self._digest(_EVERY_MASS, self._stride)).peptides(*every_da)
        forms = len(sample.mass_da)
        stride = max(self._stride * forms // SAMPLE_FORMS, self.size // MOST_SAMPLED_ROWS, 1)
        if forms * MOST_REPEATS < SAMPLE_FORMS and stride < self._stride:
            return self._digest(_EVERY_MASS, stride).peptides(*every_da)
        return sample

    def _digest(self, wanted: np.ndarray, stride: int = 1) -> PeptideTable:
        return self._table(*self._fill(wanted, self._count(wanted, stride)[0], stride))

    def _table(self, keys: np.ndarray, forms: np.ndarray) -> PeptideTable:
        keys.sort()
        return PeptideTable(self.residues, self.digestion.alphabet, keys, forms)

    def _count(
        self, wanted: np.ndarray, stride: int = 1
    ) -> tuple[np.ndarray, np.ndarray, int, int]:
        """Rows per stretch, rows per mass bin, and the ambiguous and the truncated peptides."""
        rules = self.digestion.rules._replace(stride=stride)

        def count(stretch: tuple[int, int]) -> tuple[np.ndarray, tuple[int, int, int]]:
            tally = np.zeros(MASS_BINS, dtype=np.int64)
            return tally, cleave(self.residues, *stretch, rules, wanted, tally, *_rows(0), 0)

        with ThreadPoolExecutor(len(self._stretches)) as pool:
            tallies, totals = zip(*pool.map(count, self._stretches), strict=True)
        rows, ambiguous, truncated = np.array(totals).T
        return rows, np.sum(tallies, axis=0), int(ambiguous.sum()), int(truncated.sum())

    def _fill(
        self, wanted: np.ndarray, rows: np.ndarray, stride: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """Keys and forms, in the order of the database."""
        rules = self.digestion.rules._replace(stride=stride)
        keys, forms = _rows(rows.sum())
        no_tally = np.zeros(0, dtype=np.int64)

        def fill(stretch: tuple[int, int], row: int) -> None:
            cleave(self.residues, *stretch, rules, wanted, no_tally, keys, forms, row)

        with ThreadPoolExecutor(len(self._stretches)) as pool:
            list(pool.map(fill, self._stretches, np.cumsum(rows) - rows))
        return keys, forms


def _rows(count: int) -> tuple[np.ndarray, np.ndarray]:
    return np.empty(count, dtype=np.int64), np.empty((count, 2), dtype=np.int64)
