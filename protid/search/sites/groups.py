"""Take the variable modifications and the shift off each match, and put them back elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from protid.basics.errors import InputError
from protid.basics.ragged import owners_of
from protid.digest.alphabet import PEPTIDE_C, PEPTIDE_N, PROTEIN_C, Alphabet
from protid.digest.modifications import RESIDUES, SAME_GROUP_DA, SAME_MASS_DA, Modification
from protid.digest.protein_ends import ProteinEnds
from protid.search.matches import UNPLACED, Matches
from protid.search.sites.placements import FORBIDDEN, LISTED, SHIFT, UNLISTED, Groups

NONE = -2  # the kind of a letter without a group, and of a column beyond a match's groups
ACETYL_DA = 42.010565
MAX_LOSSES = 63  # one bit each
LOSING_SHIFT_DA = 0.02  # a shift so near to a modification's mass has its neutral losses


@dataclass(frozen=True)
class Movable:
    """An alphabet's variable modifications, by what they add to a letter. Labels stay in place."""

    alphabet: Alphabet
    protein_ends: ProteinEnds
    bare: np.ndarray  # each letter without its group
    kind: np.ndarray  # of each letter's group
    mass_da: np.ndarray  # by kind
    losses: np.ndarray  # by kind: bits, for `losses_da`
    losses_da: np.ndarray  # the alphabet's, and then those that only shifts have
    losing_shifts: list[tuple[float, int]]  # masses, with their bits
    on_letter: np.ndarray  # [kind, bare letter]: that letter with the group, or −1
    on_site: np.ndarray  # bool[kind, the alphabet's kind of place, residue's code]
    blocks_cut: np.ndarray  # bool[before or after it, kind, bare letter]: hides it from the enzyme

    def count(self, matches: Matches) -> np.ndarray:
        owner = owners_of(matches.targets.start)
        count = np.bincount(owner[self.kind[matches.letters] != NONE], minlength=len(matches))
        return count + (matches.shift_position != UNPLACED)

    @property
    def whole_losses(self) -> set[int]:
        """The numbers of those that weigh what a group does that has them."""
        return {
            loss
            for mass_da, bits in (*zip(self.mass_da, self.losses, strict=True), *self.losing_shifts)
            for loss, loss_da in enumerate(self.losses_da)
            if bits >> loss & 1 and abs(mass_da - loss_da) < LOSING_SHIFT_DA
        }

    def shift_losses(self, matches: Matches) -> np.ndarray:
        bits = np.zeros(len(matches), dtype=np.int64)
        for mass_da, own in self.losing_shifts:
            bits[np.abs(matches.shift_da - mass_da) < LOSING_SHIFT_DA] |= own
        return bits

    def groups_of(self, matches: Matches, unlisted: np.ndarray) -> Groups:
        """`unlisted` marks the matches whose modifications may also be on other residues."""
        start, count = matches.targets.start, self.count(matches)
        owner, own_kind = owners_of(start), self.kind[matches.letters]
        kind = np.full((len(matches), count.max(initial=1)), NONE)
        modified = np.flatnonzero(own_kind != NONE)
        modified = modified[np.lexsort((own_kind[modified], owner[modified]))]
        match = owner[modified]
        kind[match, np.arange(len(match)) - np.searchsorted(match, match)] = own_kind[modified]
        shifted = np.flatnonzero(matches.shift_position != UNPLACED)
        kind[shifted, count[shifted] - 1] = SHIFT
        # NONE and SHIFT index the two zeros.
        mass_da, losses = (np.append(x, [0, 0])[kind] for x in (self.mass_da, self.losses))
        mass_da[shifted, count[shifted] - 1] = matches.shift_da[shifted]
        losses[shifted, count[shifted] - 1] = self.shift_losses(matches)[shifted]

        bare, letter_kind = self.bare[matches.letters], kind[owner]
        is_listed = self.on_letter[letter_kind, bare[:, None]] >= 0
        for place, terminus, step in ((PEPTIDE_N, start[:-1], 1), (PEPTIDE_C, start[1:] - 1, -1)):
            beside = self.alphabet.residue_code[matches.letters[terminus + step]]
            places = self._places(matches, place)
            is_listed[terminus] &= self.on_site[kind, places[:, None], beside[:, None]]
        is_listed |= letter_kind == own_kind[:, None]
        is_listed |= (letter_kind == SHIFT) & (shift_prior(matches)[:, None] > 0)
        is_tried = np.repeat(unlisted[owner, None], kind.shape[1], axis=1)
        # No ion tells a terminus from its residue, so neither is a rival to the other.
        for terminus, residue in ((start[:-1], start[:-1] + 1), (start[1:] - 1, start[1:] - 2)):
            is_tried[terminus] &= ~is_listed[residue]
            is_tried[residue] &= ~is_listed[terminus]
        status = np.where(is_listed, LISTED, np.where(is_tried, UNLISTED, FORBIDDEN))
        return Groups(start, self.alphabet.mass_da[bare], count, kind, mass_da, losses, status)

    def _places(self, matches: Matches, place: int) -> np.ndarray:
        """PEPTIDE_N or PEPTIDE_C, or the protein's like where a match's target has that end."""
        if np.array_equal(self.on_site[:, place], self.on_site[:, place + 1]):
            return np.full(len(matches), place)
        return place + self._end_proteins(matches, place)

    def _end_proteins(self, matches: Matches, place: int) -> np.ndarray:
        targets, ends = matches.targets, self.protein_ends
        text = self.alphabet.residue_code[targets.letters].tobytes()
        sequences = (text[first + 1 : end - 1] for first, end in pairwise(targets.start))
        return (ends.are_first if place == PEPTIDE_N else ends.are_last)(sequences)

    def usual_if_unlisted(self, matches: Matches, groups: Groups) -> np.ndarray:
        """bool[letter, group]. Most proteins of eukaryotes begin with an acetyl."""
        is_acetyl = np.abs(groups.mass_da - ACETYL_DA) < SAME_MASS_DA
        rows = np.flatnonzero(is_acetyl.any(axis=1))
        usual = np.zeros(groups.status.shape, dtype=np.bool_)
        if len(rows):
            rows = rows[self._end_proteins(matches.take(rows), PEPTIDE_N)]
            usual[groups.start[rows]] = is_acetyl[rows]
        return usual & (groups.status == UNLISTED)

    def at_own_cut(self, matches: Matches, groups: Groups) -> np.ndarray:
        """bool[letter, group]: there, it would have kept the enzyme from making the peptide."""
        blocked = np.zeros(groups.status.shape, dtype=np.bool_)
        ends = (PEPTIDE_N, groups.start[:-1] + 1), (PEPTIDE_C, groups.start[1:] - 2)
        for blocks, (place, residue) in zip(self.blocks_cut, ends, strict=True):
            own = blocks[groups.kind, self.bare[matches.letters[residue], None]]
            if len(rows := np.flatnonzero(own.any(axis=1))):
                rows = rows[~self._end_proteins(matches.take(rows), place)]
                blocked[residue[rows]] = own[rows]
        return blocked

    def placed(
        self, matches: Matches, kind: np.ndarray, letter: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The letters and shift positions, with group [match, column] on that `letter`."""
        letters = self.bare[matches.letters]
        letters[letter[kind >= 0]] = self.on_letter[kind[kind >= 0], letters[letter[kind >= 0]]]
        # A group that has not moved keeps its own spelling.
        letters = np.where(
            self.kind[letters] == self.kind[matches.letters], matches.letters, letters
        )
        position, (match, column) = matches.shift_position.copy(), np.nonzero(kind == SHIFT)
        position[match] = letter[match, column] - matches.targets.start[match]
        return letters.astype(np.uint8), position


def movable_of(
    alphabet: Alphabet, database: np.ndarray, shifts: Sequence[Modification], is_blocked: np.ndarray
) -> Movable:
    """`database` is the proteins' residues, and `shifts` say which shifts have neutral losses.

    `is_blocked` is as in `Chemistry`.
    """
    letters = alphabet.letters
    bare = np.arange(len(letters))
    on_site: list[tuple[int, int, int]] = []
    for place, code in zip(*np.nonzero(alphabet.choice_count), strict=True):
        choices = alphabet.choices[place, code, : alphabet.choice_count[place, code]].tolist()
        for choice in choices[1:] if chr(code) in RESIDUES else ():
            labels = tuple(x for x in letters[choice].variables if alphabet.variable[x].is_label)
            bare[choice] = next(x for x in choices if letters[x].variables == labels)
            on_site.append((choice, place, code))
    grouped = np.flatnonzero(bare != np.arange(len(letters)))
    added_da = alphabet.mass_da[grouped] - alphabet.mass_da[bare[grouped]]
    _, first, code = np.unique(added_da.round(3), return_index=True, return_inverse=True)
    kind = np.full(len(letters), NONE)
    kind[grouped] = code
    losses = np.zeros(len(first), dtype=np.int64)
    bits = alphabet.loses[grouped] @ (1 << np.arange(len(alphabet.losses_da)))
    np.bitwise_or.at(losses, code, bits.astype(np.int64))
    on_letter = np.full((len(first) + 2, len(letters)), -1)  # with rows for NONE and SHIFT
    on_letter[code, bare[grouped]] = grouped
    allowed = np.zeros((len(first) + 2, PROTEIN_C + 1, 256), dtype=bool)
    for choice, place, residue in on_site:
        allowed[kind[choice], place, residue] = True
    by_kind = added_da[first], losses, *_with_losses_of(shifts, alphabet.losses_da.tolist())
    places = on_letter, allowed, is_blocked[:, on_letter] & (on_letter >= 0)
    return Movable(alphabet, ProteinEnds(database), bare, kind, *by_kind, *places)


def _with_losses_of(
    shifts: Sequence[Modification], known_da: list[float]
) -> tuple[np.ndarray, list[tuple[float, int]]]:
    """All distinct losses, and a shift's mass with the bit of each loss that it has."""
    own = [(m.mass_da, loss) for m in shifts for x in m.residues or "n" for loss in m.losses_on(x)]
    losses_da = list(dict.fromkeys([*known_da, *(loss_da for _, loss_da in own)]))
    if len(losses_da) > MAX_LOSSES:
        raise InputError(f"the modifications have over {MAX_LOSSES} neutral losses. Remove some.")
    return np.array(losses_da), [(mass_da, 1 << losses_da.index(x)) for mass_da, x in own]


def with_alike_shifts(groups: Groups) -> Groups:
    """A shift that weighs what one of its match's variable modifications does takes that kind."""
    is_shift = groups.kind == SHIFT
    shift_da = (groups.mass_da * is_shift).sum(axis=1, keepdims=True)
    is_alike = (groups.kind >= 0) & (np.abs(groups.mass_da - shift_da) < SAME_GROUP_DA)
    alike = groups.kind.max(axis=1, keepdims=True, where=is_alike, initial=SHIFT)
    return groups._replace(kind=np.where(is_shift, alike, groups.kind))


def shift_prior(matches: Matches) -> np.ndarray:
    """How likely the search found each letter to carry its match's shift, over the likeliest."""
    start = matches.targets.start
    prior = np.ones(start[-1])
    for match, own in enumerate(matches.place_prior):
        if own is not None:
            prior[start[match] : start[match + 1]] = own / own.max()
    return prior
