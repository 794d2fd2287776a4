"""A batch's shifted candidates, as they contest its rounds with the unshifted ones.

Each (peptide, shift, place) has a share of the spectrum's one expected false match, whether it is
on the shortlist or not. The best target and the best decoy of each spectrum get an E-value.
"""

import numpy as np

from protid.basics.ragged import expand_ranges, owners_of, ragged_index
from protid.digest.peptides import Peptides
from protid.search.candidates.pairs import Batch
from protid.search.candidates.priors import EXPLAINED_PRECURSOR, row_weights
from protid.search.matches import Matches, add_alternatives
from protid.search.scoring.rivals import JUDGED_LOG_E, RIVAL_LOG_ODDS
from protid.search.scoring.rounds import Scoring, Stake, places_in
from protid.search.scoring.significance import Round
from protid.search.shifts.elution import MOST_FACTOR, ShiftedElution
from protid.search.shifts.index.shortlist import Shortlist
from protid.search.shifts.null import shifted_log_e
from protid.search.shifts.places import (
    OTHER_ISOTOPE_ERROR,
    SAME_SHIFT_DA,
    TRUST,
    Masses,
    Placed,
    place_shifts,
    spread_sites,
)
from protid.search.shifts.prior import ShiftPrior
from protid.search.shifts.rivals import ends_of
from protid.search.shifts.sites import SITES, Residues, weigh_places

HOPELESS_MERIT = -3.0  # trusted score + ln share: a candidate under this is not worth a null
KNOWN_WIDTH_DA = 0.01  # so much of the evenly spread shifts can pass for a known one


class ShiftedCandidates:
    def __init__(
        self,
        batch: Batch,
        scoring: Scoring,
        rows: np.ndarray,
        shortlist: Shortlist,
        masses: Masses,
        prior: ShiftPrior,
        elution: ShiftedElution | None,
        residues: Residues,
    ) -> None:
        """`rows` says which of the shortlist's and the masses' rows are the batch's."""
        self._batch, self._scoring, self._prior, self._residues = batch, scoring, prior, residues
        self._elution = elution
        self._list, self._masses = shortlist, masses.take(rows)
        start, self._entries = ragged_index(shortlist.start, rows)
        self._rows = owners_of(start)
        spectrum, count = batch.precursors.spectrum, len(batch.spectra)
        self.candidates = np.bincount(spectrum, shortlist.candidates[rows], count).astype(np.int64)
        self._row_total, by_row = shortlist.total_weight[rows], row_weights(batch.precursors)
        # If the survey scans show an isotope that is not tried, a second precursor is the true one.
        isotope = batch.precursors.isotope
        by_row[(isotope > 0) & ~np.isin(isotope, masses.isotope_errors)] *= OTHER_ISOTOPE_ERROR
        total = np.bincount(spectrum, by_row * self._row_total, count)
        self.part, self.last_share = prior.part * (total > 0), np.zeros(count)
        self._per_weight = by_row * (self.part / np.maximum(total, 1e-300))[spectrum]

    def weight_left(self) -> np.ndarray:
        spectrum = self._batch.precursors.spectrum
        return np.bincount(spectrum, self._per_weight * self._row_total, len(self.candidates))

    def go_on(self, winners: Matches) -> None:
        spectrum, won = self._batch.precursors.spectrum, places_in(self._batch, winners.spectrum)
        count = len(self.candidates)
        number, sequence = np.full(count, -1), np.zeros(count, dtype=np.uint64)
        number[won], sequence[won] = winners.precursor, winners.targets.sequence_hash
        explained = self._batch.precursors.number == number[spectrum]
        self._per_weight *= np.where(explained, EXPLAINED_PRECURSOR, number[spectrum] >= 0)
        others = self._list.targets.sequence_hash[self._entries] != sequence[spectrum[self._rows]]
        self._keep(others & (self._per_weight[self._rows] > 0))

    def contest(self, matches: Matches, scored: Round, stake: Stake) -> tuple[np.ndarray, Matches]:
        """Of two confident targets, the one with the better odds wins."""
        batch, count = self._batch, len(self.candidates)
        spectrum = places_in(batch, matches.spectrum)
        left = stake.weight_left
        np.divide(self.weight_left(), left, out=self.last_share, where=left > 0)
        confident = ~matches.decoy & (matches.log_e < scored.log_confident)
        odds_to_beat, winning_log_e = np.full(count, -np.inf), np.zeros(count)
        odds_to_beat[spectrum[confident]] = matches.log_odds[confident]
        winning_log_e[spectrum[confident]] = matches.log_e[confident]

        shifted, entries = self._best_matches(scored, stake, odds_to_beat)
        own_spectrum = places_in(batch, shifted.spectrum)
        wins = ~shifted.decoy & (shifted.log_e < scored.log_confident)
        winning_log_e[own_spectrum[wins]] = shifted.log_e[wins]
        is_open = winning_log_e == 0
        stands = (shifted.log_e < winning_log_e[own_spectrum]) & (
            shifted.decoy | is_open[own_spectrum]
        )
        beaten = np.isin(spectrum, own_spectrum[wins])
        beaten &= ~matches.decoy | (matches.log_e >= winning_log_e[spectrum])
        self._keep(~np.isin(self._entries, entries[stands]))  # or a decoy would come round again
        return ~beaten, shifted.where(wins | stands)

    def _keep(self, kept: np.ndarray) -> None:
        self._entries, self._rows = self._entries[kept], self._rows[kept]

    def _spelt(self, entries: np.ndarray) -> Peptides:
        targets = self._list.targets
        return targets._replace(letters=self._list.letters).take(entries)

    def _best_matches(
        self, scored: Round, stake: Stake, odds_to_beat: np.ndarray
    ) -> tuple[Matches, np.ndarray]:
        """Each spectrum's best target and best decoy, and their entries on the shortlist."""
        precursors, grid = self._batch.precursors, self._scoring.resolution.grid
        entries, rows = self._entries, self._rows
        peptides, spectrum = self._spelt(entries), precursors.spectrum[rows]
        unit = TRUST * self._scoring.score.unit
        placed = place_shifts(
            scored.ions, unit, self._masses, rows, peptides, self._prior, self._residues, grid
        )
        share = self._list.weight[entries] * placed.weight * self._per_weight[rows]
        share /= stake.weight_left[spectrum]
        if self._elution:
            own = np.flatnonzero(share * MOST_FACTOR > np.exp(HOPELESS_MERIT - placed.score))
            null, rt_seconds = self._masses.null[rows[own]], self._batch.rt_seconds[spectrum[own]]
            share[own] *= self._elution.factors(
                peptides.take(own), placed.take(own), null, rt_seconds
            )
        share = np.minimum(share, 1)
        with np.errstate(divide="ignore"):
            merit, odds = (placed.score / trust + np.log(share) for trust in (1, TRUST))
        # An unshifted match gains nothing from its protein, so neither may what outdoes it.
        outdoes = odds - np.log(self._list.favour[entries]) > odds_to_beat[spectrum]
        hopeful = np.flatnonzero(outdoes & (merit > HOPELESS_MERIT))
        group = (2 * spectrum + self._list.decoy[entries])[hopeful]
        order = np.lexsort((-merit[hopeful], group))
        best = hopeful[order[np.unique(group[order], return_index=True)[1]]]

        entries, rows, spectrum, log_share = (
            entries[best],
            rows[best],
            spectrum[best],
            np.log(share[best]),
        )
        peptides, placed = peptides.take(best), placed.take(best)
        scores = np.round(placed.score / unit) * self._scoring.score.unit
        log_e = shifted_log_e(scored, self._scoring, rows, peptides, placed, scores, log_share)
        alternatives = self._alternatives(best, odds, log_e < JUDGED_LOG_E)
        matches = Matches(
            spectrum=self._batch.spectra[spectrum],
            precursor=precursors.number[rows],
            precursor_mz=precursors.mz[rows],
            charge=precursors.charge[rows],
            isotope_error=placed.isotope_error.astype(np.int8),
            loss_da=precursors.loss_da[rows],
            decoy=self._list.decoy[entries],
            round=np.full(len(rows), stake.round),
            score=scores,
            site_margin=np.full(len(rows), np.nan),
            candidates=stake.candidates[spectrum],
            prior_weight=stake.prior_weight[spectrum],
            log_p=log_e + log_share,
            log_e=log_e,
            shift_da=placed.shift_da.round(4),
            shift_position=placed.position,
            place_prior=self._place_priors(peptides, placed, log_e < 0),
            alternatives=alternatives[0],
            alternative_targets=alternatives[1],
            site_probabilities=np.full(len(rows), None),
            unlisted_site=np.full(len(rows), np.nan),
            targets=self._list.targets.take(entries),
            letters=peptides.letters,
        )
        return matches, entries

    def _alternatives(self, best: np.ndarray, odds: np.ndarray, sure: np.ndarray) -> np.ndarray:
        """[spelt or target, match]: the related sequences that fit its precursor almost as well."""
        entries, texts = self._entries, np.full((2, len(best)), None)
        sequence, decoy = self._list.targets.sequence_hash[entries], self._list.decoy[entries]
        first, last = (np.searchsorted(self._rows, self._rows[best] + step) for step in (0, 1))
        start, other = expand_ranges(first, (last - first) * sure)
        own = best[match := owners_of(start)]
        is_rival = (odds[other] >= odds[own] - RIVAL_LOG_ODDS) & (decoy[other] == decoy[own])
        is_rival &= sequence[other] != sequence[own]
        alphabet = self._scoring.alphabet
        ours, theirs = (ends_of(self._spelt(entries[x[is_rival]]), alphabet) for x in (own, other))
        is_rival[is_rival] = (ours == theirs).any(axis=0)
        rivals = entries[other[is_rival]]
        add_alternatives(texts[0], match[is_rival], self._spelt(rivals), alphabet)
        add_alternatives(texts[1], match[is_rival], self._list.targets.take(rivals), alphabet)
        return texts

    def _place_priors(self, peptides: Peptides, placed: Placed, wanted: np.ndarray) -> np.ndarray:
        """Known shifts of one mass, as a methyl and V to L, pool their sites."""
        priors, sites = np.full(len(wanted), None), np.empty(SITES)
        ends_da = placed.shift_da[:, np.newaxis] + [-SAME_SHIFT_DA, SAME_SHIFT_DA]
        alike = np.searchsorted(self._prior.mass_da, ends_da)
        for match in np.flatnonzero(wanted & (placed.position >= 0)):
            letters = peptides.letters[peptides.start[match] : peptides.start[match + 1]]
            shift_da, places = placed.shift_da[match], np.empty(len(letters))
            spread_sites(self._prior, shift_da, sites)
            if placed.known[match] >= 0:
                sites = sites * KNOWN_WIDTH_DA + self._prior.sites[slice(*alike[match])].sum(0)
            weigh_places(sites, shift_da, letters, self._residues, places)
            priors[match] = places / places.sum()
        return priors
