"""Matches between spectra and peptides, as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from protid.basics.ragged import starts_of
from protid.digest.alphabet import Alphabet
from protid.digest.peptides import Peptides, take_letters

STATED_LOG_ODDS = 10.0
UNPLACED = -1  # the `shift_position` of no shift, and of one that fragments lose whole


@dataclass(frozen=True)
class Matches:
    spectrum: np.ndarray  # index in the file
    precursor: np.ndarray  # 0 for the one that the file states
    precursor_mz: np.ndarray
    charge: np.ndarray
    isotope_error: np.ndarray
    loss_da: np.ndarray  # the neutral loss that it was scored with; 0 for none
    decoy: np.ndarray
    round: np.ndarray  # how many better peptides had their peaks taken away first
    score: np.ndarray
    site_margin: np.ndarray  # score over the best other placement of its modifications, or NaN
    candidates: np.ndarray
    prior_weight: np.ndarray  # the spectrum's, times what is left of its candidates' in this round
    log_p: np.ndarray
    log_e: np.ndarray
    shift_da: np.ndarray  # what the peptide weighs beyond its letters; 0 for none
    shift_position: np.ndarray  # the letter that carries it: 0 for the N-terminus, then residues
    place_prior: np.ndarray  # of objects: the chance of the shift on each letter, or None
    alternatives: np.ndarray  # of objects: the sequences that fit almost as well, by ";", or None
    alternative_targets: np.ndarray  # for a decoy, what they were shuffled from
    site_probabilities: np.ndarray  # of objects: text, or None
    unlisted_site: np.ndarray  # the probability that a modification is on none of those, or NaN
    targets: Peptides  # one per match, in no order of mass; for a decoy, what it was shuffled from
    letters: np.ndarray  # of the peptides matched, laid out like the targets'

    def __len__(self) -> int:
        return len(self.spectrum)

    @property
    def mass_da(self) -> np.ndarray:
        return self.targets.mass_da + self.shift_da

    @property
    def log_odds(self) -> np.ndarray:
        """The score plus ln of the candidate's share: what ranks a spectrum's explanations."""
        return self.score + self.log_p - self.log_e

    def letter_masses_da(self, letter_mass_da: np.ndarray) -> np.ndarray:
        """The mass of each of `letters`, with the shift that fragments keep."""
        masses_da, placed = letter_mass_da[self.letters], self.shift_position != UNPLACED
        masses_da[(self.targets.start[:-1] + self.shift_position)[placed]] += self.shift_da[placed]
        return masses_da

    def where(self, kept: np.ndarray) -> "Matches":
        return self if kept.all() else self.take(np.flatnonzero(kept))

    def take(self, chosen: np.ndarray) -> "Matches":
        return Matches(
            **{name: getattr(self, name)[chosen] for name in _COLUMNS},
            targets=self.targets.take(chosen),
            letters=take_letters(self.letters, self.targets.start, chosen)[1],
        )


_COLUMNS = [field.name for field in fields(Matches) if field.name not in ("targets", "letters")]


def add_alternatives(
    texts: np.ndarray, matches: np.ndarray, peptides: Peptides, alphabet: Alphabet
) -> None:
    """Add the sequence of peptide i to texts[matches[i]], unless it is there."""
    residues = np.array([ord(letter.residue) for letter in alphabet.letters], dtype=np.uint8)
    for match, first, end in zip(matches, peptides.start[:-1], peptides.start[1:], strict=True):
        sequence = residues[peptides.letters[first + 1 : end - 1]].tobytes().decode()
        listed = texts[match].split(";") if texts[match] else []
        if sequence.replace("I", "L") not in [other.replace("I", "L") for other in listed]:
            texts[match] = ";".join([*listed, sequence])


def join_peptides(parts: Sequence[Peptides]) -> Peptides:
    start = starts_of(np.concatenate([np.diff(part.start) for part in parts]))
    return Peptides(*map(np.concatenate, zip(*parts, strict=True)))._replace(start=start)


def join_matches(parts: Sequence[Matches]) -> Matches:
    """One or more sets of matches, one after another."""
    return Matches(
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS},
        targets=join_peptides([part.targets for part in parts]),
        letters=np.concatenate([part.letters for part in parts]),
    )


def best_forms(matches: Matches, log_confident: float, last_round: int = 0) -> Matches:
    """A sequence's confident match to a spectrum rules out its other forms there.

    Further rounds see to that. In the last, each placement of a phosphate would be a match.
    """
    last = np.flatnonzero(matches.round >= last_round)
    order = last[np.lexsort((-matches.score[last], matches.log_e[last]))]
    spectrum = (2 * matches.spectrum + matches.decoy).astype(np.uint64)
    keys = np.column_stack([spectrum[order], matches.targets.sequence_hash[order]])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    best = order[first][group]
    ruled_out = order[(order != best) & (matches.log_e[best] < log_confident)]
    return (
        matches.take(np.delete(np.arange(len(matches)), ruled_out)) if len(ruled_out) else matches
    )


def once_per_scan(matches: Matches, first_copy: np.ndarray) -> Matches:
    """Of the copies of one scan, the one that matches a sequence best keeps it.

    One that states the precursor goes before one in which it was only inferred.
    """
    if (first_copy == np.arange(len(first_copy))).all():
        return matches
    scan = (2 * first_copy[matches.spectrum] + matches.decoy).astype(np.uint64)
    keys = np.column_stack([scan, matches.targets.sequence_hash])
    order = np.lexsort(
        (matches.spectrum, matches.log_e + STATED_LOG_ODDS * (matches.precursor > 0))
    )
    _, best, group = np.unique(keys[order], axis=0, return_index=True, return_inverse=True)
    spectrum = matches.spectrum[order]
    return matches.take(np.sort(order[spectrum == spectrum[best][group]]))
