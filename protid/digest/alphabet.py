"""The letters that peptides are spelt in: residues and termini, each with its modifications.

A peptide of n residues is n + 2 letters: its N-terminus, its residues and its C-terminus.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protid.basics.errors import InputError
from protid.digest.modifications import RESIDUES, SAME_MASS_DA, Modification, residue_mass_da
from protid.digest.stacking import beside_fixed, fixed_stack, parts_of, stacks_with

TICKS_PER_DA = 100_000  # masses are summed as integers, so that isomers weigh exactly the same
N_TERMINUS, C_TERMINUS = "n", "c"

# A site is a kind of place plus the ASCII code of the residue there.
SIDE_CHAIN, PEPTIDE_N, PROTEIN_N, PEPTIDE_C, PROTEIN_C = range(5)
MAX_CHOICES = 14  # letters that one site can take, the unmodified one included
MAX_VARIABLE_KINDS = 16
MAX_LETTERS = 255
LEAST_RESIDUE_DA = 36  # with its modifications; glycine less water weighs 39


@dataclass(frozen=True)
class Letter:
    residue: str  # one-letter code, N_TERMINUS or C_TERMINUS
    modifications: tuple[Modification, ...]
    variables: tuple[int, ...] = ()  # the variable ones among them: at most a label and a group

    @property
    def is_terminus(self) -> bool:
        return self.residue in (N_TERMINUS, C_TERMINUS)

    @property
    def mass_da(self) -> float:
        bare = 0.0 if self.is_terminus else residue_mass_da(self.residue)
        return bare + sum(modification.mass_da for modification in self.modifications)

    @property
    def losses_da(self) -> tuple[float, ...]:
        return tuple(loss for m in self.modifications for loss in m.losses_on(self.residue))

    @property
    def proforma(self) -> str:
        tags = "".join(modification.proforma for modification in self.modifications)
        if not self.is_terminus:
            return self.residue + tags
        if not tags:
            return ""
        return f"{tags}-" if self.residue == N_TERMINUS else f"-{tags}"


@dataclass(frozen=True)
class Alphabet:
    letters: tuple[Letter, ...]
    variable: tuple[Modification, ...]
    choices: np.ndarray  # uint8[5, 256, MAX_CHOICES]: a site's letters, the default first
    choice_count: np.ndarray  # uint8[5, 256]: 0 for a residue without a definite mass

    @cached_property
    def mass_da(self) -> np.ndarray:
        return np.array([letter.mass_da for letter in self.letters])

    @cached_property
    def ticks(self) -> np.ndarray:
        return np.round(self.mass_da * TICKS_PER_DA).astype(np.int64)

    @cached_property
    def carries(self) -> np.ndarray:
        """bool[letter, variable modification]."""
        kinds = range(len(self.variable))
        return np.array([[kind in x.variables for kind in kinds] for x in self.letters], dtype=bool)

    @cached_property
    def residue_code(self) -> np.ndarray:
        """ASCII code of each letter's residue, with I read as L."""
        return np.array([ord(x.residue.replace("I", "L")) for x in self.letters], dtype=np.uint8)

    @cached_property
    def unmodified(self) -> np.ndarray:
        """The letter that each one is without its variable modifications."""
        used = np.arange(MAX_CHOICES) < self.choice_count[..., None]
        default = np.broadcast_to(self.choices[..., :1], self.choices.shape)
        return default[used][np.unique(self.choices[used], return_index=True)[1]]

    def group_of(self, letter: int) -> Modification | None:
        """The variable modification that makes a letter a site. A label's channel makes none."""
        if not (variables := self.letters[letter].variables):
            return None
        own, fixed = self.variable[variables[-1]], self.letters[self.unmodified[letter]]
        is_channel = own.is_label or any(map(own.is_channel_beside, fixed.modifications))
        return None if is_channel else next((m for m in parts_of(own) if not m.is_label), own)

    @cached_property
    def losses_da(self) -> np.ndarray:
        """The distinct neutral losses of the modifications."""
        return np.array(list(dict.fromkeys(loss for x in self.letters for loss in x.losses_da)))

    @cached_property
    def loses(self) -> np.ndarray:
        """bool[letter, loss]."""
        return np.array([np.isin(self.losses_da, x.losses_da) for x in self.letters], dtype=bool)

    @cached_property
    def scored_loss_da(self) -> np.ndarray:
        """Each letter's first neutral loss, or 0. A peptide is scored with its heaviest such."""
        return np.array([(*letter.losses_da, 0.0)[0] for letter in self.letters])


def build_alphabet(fixed: Sequence[Modification], variable: Sequence[Modification]) -> Alphabet:
    if len(variable) > MAX_VARIABLE_KINDS:
        raise InputError(f"more than {MAX_VARIABLE_KINDS} variable modifications. Remove some.")
    variable = [beside_fixed(modification, fixed) for modification in variable]
    index_of: dict[Letter, int] = {}
    choices = np.zeros((5, 256, MAX_CHOICES), dtype=np.uint8)
    choice_count = np.zeros((5, 256), dtype=np.uint8)
    for place in range(5):
        for residue in RESIDUES:
            letters = _letters_at(place, residue, fixed, variable)
            if len(letters) > MAX_CHOICES or len({*index_of, *letters}) > MAX_LETTERS:
                raise InputError(
                    f"the variable modifications give a site more than {MAX_CHOICES} forms, or all "
                    f"sites together more than {MAX_LETTERS}. Remove some."
                )
            choice_count[place, ord(residue)] = len(letters)
            for choice, letter in enumerate(letters):
                choices[place, ord(residue), choice] = index_of.setdefault(letter, len(index_of))
    choices[:, ord("J")] = choices[:, ord("L")]
    choice_count[:, ord("J")] = choice_count[:, ord("L")]
    for letter in index_of:
        if not (-35 if letter.is_terminus else LEAST_RESIDUE_DA) < letter.mass_da < 5000:
            raise InputError(
                f"the modifications give {letter.proforma} a mass of {letter.mass_da:.2f} Da, "
                "which no peptide has. Check their masses. A protein's first methionine needs no "
                "modification to be lost: it is always tried with and without. For a last residue "
                "that is lost, add a copy of the protein without it to the database."
            )
    return Alphabet(tuple(index_of), tuple(variable), choices, choice_count)


def describe_forms(alphabet: Alphabet) -> list[str]:
    """Lines for the user, with the net mass of each modified form of a residue or terminus."""
    sites: dict[tuple[tuple[Modification, ...], bool], list[str]] = {}
    for letter in alphabet.letters:
        if letter.modifications:
            site = str(letter.modifications[-1].site) if letter.is_terminus else letter.residue
            sites.setdefault((letter.modifications, bool(letter.variables)), []).append(site)
    lines = [
        f"  {'variable' if is_variable else 'fixed':8} {sum(m.mass_da for m in stack):+10.4f} Da "
        f"on {', '.join(dict.fromkeys(own))}: {' and '.join(m.name for m in stack)}"
        for (stack, is_variable), own in sorted(sites.items(), key=lambda item: item[0][1])
    ]
    return ["Modified forms, with their net masses:", *lines] if lines else []


def _letters_at(
    place: int, residue: str, fixed: Sequence[Modification], variable: Sequence[Modification]
) -> list[Letter]:
    """The fixed state, then each variable modification, then each label with each group."""
    symbol = (residue, N_TERMINUS, N_TERMINUS, C_TERMINUS, C_TERMINUS)[place]
    letters = [Letter(symbol, fixed_stack([m for m in fixed if _applies(m, place, residue)]))]
    kinds = [kind for kind, m in enumerate(variable) if _applies(m, place, residue)]

    def add(base: Letter, kind: int) -> None:
        for stack in stacks_with(base.modifications, variable[kind]):
            letter = Letter(symbol, stack, (*base.variables, kind))
            if all(variable[own] in stack for own in letter.variables) and not any(
                _weigh_the_same(letter, other) for other in letters
            ):
                letters.append(letter)

    for kind in kinds:
        add(letters[0], kind)
    for labelled in [x for x in letters[1:] if variable[x.variables[0]].is_label]:
        for kind in kinds:
            if not variable[kind].is_label:
                add(labelled, kind)
    return letters


def _weigh_the_same(*letters: Letter) -> bool:
    """A rounded mass weighs what the modification does that it stands for."""
    first, second = (sum((m.record or m).mass_da for m in x.modifications) for x in letters)
    return abs(first - second) < SAME_MASS_DA


def _applies(modification: Modification, place: int, residue: str) -> bool:
    return (
        modification.terminus == ("", "N", "N", "C", "C")[place]
        and (not modification.residues or residue in modification.residues)
        and (not modification.protein_only or place in (PROTEIN_N, PROTEIN_C))
    )
