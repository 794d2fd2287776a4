"""Look for one dominant shift that an ordinary search was not told of.

The search's own matches say, at almost no cost, whether anything may be amiss. Only then is a
sample of the unexplained spectra searched openly, against the peptides without missed cleavages.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from protid.basics.ragged import evenly, expand_ranges, owners_of
from protid.digest.alphabet import Alphabet
from protid.digest.peptides import Peptides, sum_over_letters
from protid.digest.space import SearchSpace
from protid.search.candidates.pairs import Pairs
from protid.search.matches import UNPLACED, Matches
from protid.search.scoring.score import score_pairs
from protid.search.searcher import Plan, Searcher
from protid.search.shifts import known
from protid.search.shifts.names import C_TERM_TEXT, N_TERM_TEXT
from protid.search.shifts.open_search import OPEN_DA, OpenSearch
from protid.search.shifts.places import masses_of, peak_radius_da, place_shifts
from protid.search.shifts.prior import find_peaks, is_precursor_error, prior_of
from protid.search.shifts.revisit import windows_of
from protid.search.shifts.rivals import FOUND_E, found_peptides
from protid.search.shifts.sites import Residues, peptide_weights
from protid.spectra.deisotope import peaks_of

FEW_EXPLAINED = 0.03  # of the spectra
LARGE_FILE, FEW_IN_LARGE_FILE = 15_000, 0.15  # beside whose search the check costs little
MISSING = 0.15  # a residue is in fewer of the found peptides than this part of those expected
FEWEST_EXPECTED = 8
DOMINANT = 0.1  # a shift's matches, over the unshifted ones
DOMINANT_LABEL = 0.025  # one channel of one residue, and only in peptides that hold it once
FEWEST_PEPTIDES = 3
MAIN_SITE = 0.15  # of a shift's peptides
RARE_RESIDUE = 0.3  # of all peptides hold it
NEAR = 4  # residues, by which few ions may misplace a shift
GLANCE_SPECTRA, GLANCE_PEPTIDES, GLANCE_SCORE = 200, 1500, 25.0
SAMPLE_SPECTRA = 300
SMALL_SPACE, LARGEST_SPACE = 100_000, 4_000_000  # forms
LONGEST_PEPTIDE = 28


@dataclass(frozen=True)
class Unlisted:
    mass_da: float
    tolerance_da: float
    sites: tuple[str, ...]  # residues, termini or known.LOST, the commonest first
    is_everywhere: bool  # those sites are hardly ever without it


class Check:
    def __init__(self, searcher: Searcher, residues: Residues, spare_bytes: int) -> None:
        self._searcher, self._residues, self._spare_bytes = searcher, residues, spare_bytes
        self._labelled = {x for m in searcher.alphabet.variable if m.is_label for x in m.residues}
        self._searches: dict[bool, OpenSearch | None] = {}  # by `with_variable`

    def unlisted_shift(self, matches: Matches, plan: Plan) -> Unlisted | None:
        explained, found = explained_spectra(matches), found_peptides(matches)
        missing, suspect = self._missing_residues(found), True
        left = np.setdiff1d(plan.usable, explained)
        left = left[np.diff(plan.precursors.start)[left] > 0]
        if len(left) < FEWEST_PEPTIDES:
            return None
        few = FEW_EXPLAINED if len(plan.usable) < LARGE_FILE else FEW_IN_LARGE_FILE
        # A label on the last residue leaves a glance too few unshifted fragments.
        if len(explained) >= few * len(plan.usable) and not missing and not self._labelled:
            suspect = self._glance(found, left, plan) >= DOMINANT * len(explained)
        if not suspect:
            return None
        if (with_variable := self._is_mostly_modified(found)) not in self._searches:
            self._searches[with_variable] = self._open_search(with_variable)
        if (search := self._searches[with_variable]) is None:
            return None
        chosen = evenly(left, SAMPLE_SPECTRA)
        sample = search.confident_unlearned(plan, chosen)
        sample = sample.where(sample.shift_da != 0)
        # In a sample of this size: the spectra that were explained, and those that chance explains.
        part = len(chosen) / len(left)
        unshifted, by_chance = part * len(explained), part * FOUND_E * len(plan.usable)
        return self._dominant(sample, unshifted, by_chance, missing, peak_radius_da(plan))

    def _is_mostly_modified(self, found: Peptides) -> bool:
        """As where a tag is variable. Other peptides are then unlikely to be there without it."""
        variables = self._searcher.alphabet.carries.sum(axis=1).astype(np.int64)
        is_modified = sum_over_letters(found.letters, found.start, variables) > 0
        return bool(2 * is_modified.sum() > len(is_modified))

    def _open_search(self, with_variable: bool) -> OpenSearch | None:
        searcher, space = self._searcher, self._searcher.space
        digestion = space.digestion
        if space.size > SMALL_SPACE:
            if digestion.specificity == "none":
                return None
            longest = max(min(digestion.max_length, LONGEST_PEPTIDE), digestion.min_length)
            plain = replace(
                digestion,
                missed_cleavages=0,
                max_length=longest,
                specificity="full",
                max_variable=int(with_variable),
            )
            space = SearchSpace(space.residues, plain, LARGEST_SPACE, searcher.threads)
        fixed_da = [-m.mass_da - 1 for m in known.fixed_modifications(searcher.alphabet)]
        shifts_da = min([OPEN_DA[0], *fixed_da]), OPEN_DA[1]
        if space.size == 0:
            return None
        return OpenSearch(searcher, space, shifts_da, self._spare_bytes, with_decoys=False)

    @cached_property
    def _expected_shares(self) -> dict[str, float]:
        """Of the peptides that hold each residue that reagents and labels go for."""
        alphabet, sample = self._searcher.alphabet, self._searcher.sample
        sample = sample.take(evenly(np.arange(len(sample.mass_da)), 3000))
        weights = peptide_weights(self._searcher, sample)[0] * (sample.lengths <= 20) + 1e-9
        fixed = "".join(m.residues for m in known.fixed_modifications(alphabet) if not m.terminus)
        return {
            residue: float(np.average(_holds(sample, residue, alphabet), weights=weights))
            for residue in sorted(set("CKMR" + fixed))
        }

    def _missing_residues(self, found: Peptides) -> str:
        count = len(found.mass_da)
        return "".join(
            residue
            for residue, share in self._expected_shares.items()
            if share * count >= FEWEST_EXPECTED
            and _holds(found, residue, self._searcher.alphabet).sum() < MISSING * share * count
        )

    def _glance(self, found: Peptides, left: np.ndarray, plan: Plan) -> float:
        """Roughly how many of the spectra `left` are found peptides with the commonest shift."""
        searcher, precursors, score = self._searcher, plan.precursors, plan.scores[0].quicker()
        resolution, chosen = searcher.nulls_for(plan)[0], evenly(left, GLANCE_SPECTRA)
        tried = found.take(evenly(np.arange(len(found.mass_da)), GLANCE_PEPTIDES))
        rows = precursors.start[chosen]
        masses = masses_of(precursors, plan.fold[precursors.spectrum], plan).take(rows)
        peaks = score.prepare(peaks_of(plan.spectra, chosen), resolution)
        ions = windows_of(peaks, np.arange(len(rows)), rows, score, plan, searcher)
        first, last = (np.searchsorted(tried.mass_da, masses.mass_da - x) for x in OPEN_DA[::-1])
        start, peptide = expand_ranges(first, last - first)
        pairs = Pairs(start, peptide.astype(np.uint32), np.zeros(len(peptide), dtype=np.int8))
        cells = sum_over_letters(tried.letters, tried.start, resolution.grid.letter_cells)
        letters, own = np.stack([tried.letters] * 2), np.flatnonzero(last > first)
        if len(own) == 0:
            return 0
        # Each spectrum's best peptide by its unshifted fragments alone.
        scores = score_pairs(score, ions, pairs, tried, letters, cells, resolution)[0]
        top = np.repeat(np.maximum.reduceat(scores, start[own]), (last - first)[own])
        best = np.flatnonzero(scores == top)
        own, tried_best = owners_of(start)[best], tried.take(peptide[best])
        prior = prior_of([known.anything(self._residues, *OPEN_DA)])
        placed = place_shifts(
            ions, score.unit, masses, own, tried_best, prior, self._residues, resolution.grid
        )
        lost = placed.position == UNPLACED
        good = (placed.score > GLANCE_SCORE) & ~is_precursor_error(placed.shift_da, lost)
        good &= np.diff(own, prepend=-1) != 0
        peak = find_peaks(placed.shift_da[good], lost[good], peak_radius_da(plan))[0]
        most = int(np.bincount(peak).max(initial=0))
        scale = len(left) / len(chosen) * len(found.mass_da) / len(tried.mass_da)
        return (most >= FEWEST_PEPTIDES) * most * scale

    def _dominant(
        self, sample: Matches, unshifted: float, by_chance: float, missing: str, radius_da: float
    ) -> Unlisted | None:
        lost = sample.shift_position == UNPLACED
        peak, masses_da = find_peaks(sample.shift_da, lost, radius_da)
        counts = np.bincount(peak, ~is_precursor_error(sample.shift_da, lost))
        for number in np.argsort(-counts, kind="stable")[: np.sum(counts >= FEWEST_PEPTIDES)]:
            own = sample.where(peak == number)
            own = own.take(np.unique(own.targets.sequence_hash, return_index=True)[1])
            sites = self._main_sites(own)
            if len(own) < FEWEST_PEPTIDES or not sites:
                continue
            ratio = counts[number] / max(unshifted, 1e-9)
            on_end = sites[0] in (N_TERM_TEXT, C_TERM_TEXT)
            is_usual = max(unshifted - by_chance, min(unshifted, 1)) < MISSING * counts[number]
            if sites[0] in tuple(missing) or (on_end and is_usual):
                # Peptides with a second label on K cannot be found with one shift.
                with_k = _holds(own.targets, "K", self._searcher.alphabet).mean()
                on_k = sites[0] == N_TERM_TEXT and with_k < self._expected_shares["K"] / 2
                sites = [sites[0], *["K"] * int(on_k)]
                return Unlisted(masses_da[number], radius_da, tuple(sites), True)
            is_label = sites[0] in self._labelled and known.is_label_like(masses_da[number])
            if ratio >= (DOMINANT_LABEL if is_label else DOMINANT):
                return Unlisted(masses_da[number], radius_da, tuple(sites), False)
        return None

    def _main_sites(self, own: Matches) -> list[str]:
        """Of one match of each peptide. Places that scatter about a rare residue are on that."""
        alphabet, position = self._searcher.alphabet, own.shift_position
        seen = Counter(site_texts(own, alphabet)).most_common()
        at = np.clip(
            position[:, None] + np.arange(-NEAR, NEAR + 1), 0, own.targets.lengths[:, None]
        )
        near = alphabet.residue_code[own.letters[own.targets.start[:-1, None] + at]]
        for residue, share in self._expected_shares.items():
            is_beside = (near == ord(residue)).any(axis=1) & (position != UNPLACED)
            if is_beside.all() and share < RARE_RESIDUE and 2 * seen[0][1] <= len(own):
                return [residue]
        return [site for site, count in seen if count >= MAIN_SITE * len(own)]


def explained_spectra(matches: Matches, among: np.ndarray | bool = True) -> np.ndarray:
    is_found = among & ~matches.decoy & (matches.log_e < math.log(FOUND_E))
    return np.unique(matches.spectrum[is_found])


def site_texts(matches: Matches, alphabet: Alphabet) -> list[str]:
    position, texts = matches.shift_position, {"n": N_TERM_TEXT, "c": C_TERM_TEXT}
    letters = matches.letters[matches.targets.start[:-1] + np.maximum(position, 0)]
    residues = (alphabet.letters[letter].residue for letter in letters)
    return [
        known.LOST if at == UNPLACED else texts.get(residue, residue)
        for at, residue in zip(position, residues, strict=True)
    ]


def _holds(peptides: Peptides, residue: str, alphabet: Alphabet) -> np.ndarray:
    counts = np.array([letter.residue == residue for letter in alphabet.letters], dtype=np.int64)
    return sum_over_letters(peptides.letters, peptides.start, counts) > 0
