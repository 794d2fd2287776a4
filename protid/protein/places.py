"""The places in the database that a peptide can have come from.

A protein that holds a peptide's letters yields it only if the enzyme can cut it out, and if its
terminal modifications are possible there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from protid.basics.jit import kernel
from protid.basics.ragged import owners_of, starts_of
from protid.digest.alphabet import PEPTIDE_C, PEPTIDE_N, Alphabet
from protid.digest.cleave import METHIONINE
from protid.digest.modifications import RESIDUES
from protid.digest.proteins import BOUNDARY, Proteins
from protid.protein.mapping import Mapping, find_occurrences
from protid.store.strings import as_bytes

# A place is of kind (starts its protein) + 2 × (ends it). `ends` has a bit for each kind of place
# that a form of a peptide can come from.
ANY_ENDS, WITHIN = 0b1111, 0b0001
_TERMINI = (
    (PEPTIDE_N, r"^(?:\{[^}]*\})*(?:(?:\[[^\]]*\])+-)?", 0, (0b0101, 0b1010)),
    (PEPTIDE_C, r"(?:-(?:\[[^\]]*\])+)?$", -1, (0b0011, 0b1100)),
)


@dataclass(frozen=True)
class Yielding:
    """How peptides were made from proteins."""

    cuts: np.ndarray  # the Enzyme's
    max_missed: int
    max_loose_ends: int
    termini: Alphabet | None  # if some modification is for the termini of proteins only
    is_binding: bool  # if not, every protein that holds a peptide counts, at its likeliest places

    @property
    def is_semi_specific(self) -> bool:
        return self.max_loose_ends == 1

    def ends_of(self, matches: pd.DataFrame) -> np.ndarray:
        """From each match's `peptide` and `target_sequence`."""
        ends = np.full(len(matches), ANY_ENDS, dtype=np.uint8)
        if self.termini is None or len(matches) == 0:
            return ends
        alphabet = self.termini
        for place, pattern, residue_at, bits in _TERMINI:
            allowed: dict[str, int] = {}
            for residue in RESIDUES:
                for site, bit in zip(
                    ((place + n, ord(residue)) for n in (0, 1)), bits, strict=True
                ):
                    for letter in alphabet.choices[site][: alphabet.choice_count[site]]:
                        key = residue + alphabet.letters[letter].proforma
                        allowed[key] = allowed.get(key, 0) | bit
            tags = pc.extract_regex(pa.array(matches["peptide"]), f"(?P<tags>{pattern})")
            keys = matches["target_sequence"].str[residue_at].array + pd.array(
                pc.struct_field(tags, "tags"), dtype="str"
            )
            ends &= pd.Series(keys).map(allowed).fillna(ANY_ENDS).to_numpy(np.uint8)
        return ends


@dataclass(frozen=True)
class Located:
    """The places of a table's peptides. A protein is listed once for each place that it has."""

    places: Mapping
    group_places: Mapping  # with those of each peptide's alternatives
    yielding: Yielding

    @cached_property
    def mapping(self) -> Mapping:
        return self.places.first_in_each_protein()

    @cached_property
    def group_mapping(self) -> Mapping:
        return self.group_places.first_in_each_protein()

    def of(self, peptides: np.ndarray) -> "Located":
        return Located(self.places.of(peptides), self.group_places.of(peptides), self.yielding)

    def loose_ends(
        self, peptides: np.ndarray, lengths: np.ndarray, proteins: Proteins
    ) -> np.ndarray:
        """For each place of `mapping.of(peptides)`, as `_cleavages` gives them."""
        places = self.mapping.of(peptides)
        first = proteins.start[places.protein] + places.offset
        lengths = np.repeat(lengths.astype(np.int64), np.diff(places.start))
        return _cleavages(proteins.residues, first, lengths, self.yielding.cuts)[0]

    def of_matches(self, matches: pd.DataFrame, proteins: Proteins) -> Mapping:
        """For each match, the proteins of its `peptide_row` that can yield its form."""
        rows = matches["peptide_row"].to_numpy()
        if self.yielding.termini is None:
            return self.mapping.of(rows)
        lengths = matches["target_sequence"].str.len().to_numpy(np.int64)
        ends = self.yielding.ends_of(matches)
        places = _yielding(self.places.of(rows), lengths, ends, proteins, self.yielding)
        return places.first_in_each_protein()


def locate(peptides: pd.DataFrame, proteins: Proteins, yielding: Yielding) -> Located:
    """`peptides` are as `best_peptides` gives them. A decoy has the places of its target."""
    listed = peptides["alternative_targets"].fillna(peptides["alternatives"]).reset_index(drop=True)
    rivals = listed[listed > ""].str.split(";").explode()
    text, start = as_bytes(peptides.index, list(rivals))
    ends = peptides["ends"].to_numpy()
    ends = np.append(ends, ends[rivals.index])
    found = _yielding(
        find_occurrences(text, start, proteins), np.diff(start), ends, proteins, yielding
    )
    own = slice(found.start[len(peptides)])
    places = Mapping(found.start[: len(peptides) + 1], found.protein[own], found.offset[own])
    if len(rivals) == 0:
        return Located(places, places, yielding)
    peptide = np.append(np.arange(len(peptides)), rivals.index)[owners_of(found.start)]
    order = np.argsort(peptide << 32 | found.protein, kind="stable")
    group_start = starts_of(np.bincount(peptide, minlength=len(peptides)))
    return Located(
        places, Mapping(group_start, found.protein[order], found.offset[order]), yielding
    )


def _yielding(
    places: Mapping, lengths: np.ndarray, ends: np.ndarray, proteins: Proteins, yielding: Yielding
) -> Mapping:
    """Keep the places that yield the peptide, or all of them if none does.

    Within a protein, those with fewer termini that the enzyme did not make come first.
    """
    peptide = owners_of(places.start)
    first = proteins.start[places.protein] + places.offset
    bits, missed, kind = _cleavages(proteins.residues, first, lengths[peptide], yielding.cuts)
    loose = (bits & 1) + (bits >> 1)
    yields = (loose <= yielding.max_loose_ends) & (missed <= yielding.max_missed)
    yields &= (ends[peptide] >> kind & 1).astype(bool)
    pair = peptide << 32 | places.protein
    rivalry = peptide if yielding.is_binding else np.cumsum(np.diff(pair, prepend=-1) != 0)
    kept = np.flatnonzero(yields | (np.bincount(rivalry, yields)[rivalry] == 0))
    if yielding.max_loose_ends < 2:  # otherwise no enzyme made any
        kept = kept[np.argsort(4 * pair[kept] + loose[kept], kind="stable")]
    counts = np.bincount(peptide[kept], minlength=len(places.start) - 1)
    return Mapping(starts_of(counts), places.protein[kept], places.offset[kept])


@kernel
def _cleavages(
    residues: np.ndarray, first: np.ndarray, lengths: np.ndarray, cuts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each place, as `cleave` sees it: its loose ends, its missed cleavages and its kind.

    The loose ends are bits: 1 for the N-terminus, and 2 for the C-terminus.
    """
    loose = np.zeros(len(first), dtype=np.uint8)
    missed, kind = loose.copy(), loose.copy()
    for place, start in enumerate(first):
        end = start + lengths[place]
        before = residues[start - 1]
        protein_n = before == BOUNDARY or (before == METHIONINE and residues[start - 2] == BOUNDARY)
        protein_c = residues[end] == BOUNDARY
        loose[place] = not (protein_n or cuts[before, residues[start]])
        loose[place] += 2 * (not (protein_c or cuts[residues[end - 1], residues[end]]))
        for at in range(start + 1, end):
            missed[place] += cuts[residues[at - 1], residues[at]]
        kind[place] = protein_n + 2 * protein_c
    return loose, missed, kind
