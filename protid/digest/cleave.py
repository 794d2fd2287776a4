"""List every modified form of every peptide in a stretch of residues.

A form is two integers. Its *origin* packs the start in the database (32 bits), the length (8), the
missed cleavages (8), the termini that the enzyme did not make (2), and whether each terminus is the
protein's (1 and 1). Its *placement* has a digit in base PLACES for each modified site: the
position among the letters × MAX_CHOICES + the site's choice.
"""

from typing import NamedTuple

import numpy as np

from protid.basics.constants import WATER_DA
from protid.basics.jit import inner_kernel, kernel
from protid.basics.memory import borrowed
from protid.digest.alphabet import (
    MAX_CHOICES,
    PEPTIDE_C,
    PEPTIDE_N,
    SIDE_CHAIN,
    TICKS_PER_DA,
)
from protid.digest.peptides import mix
from protid.digest.proteins import BOUNDARY, FOLDED

MAX_LENGTH = 100
MAX_VARIABLE = 6
PLACES = (MAX_LENGTH + 2) * MAX_CHOICES  # to the power of MAX_VARIABLE, this fits in 63 bits
MAX_FORMS = 4096  # per peptide; those with the fewest modifications are kept
MAX_MASS_DA = 10_000
BIN_TICKS = 1024  # about 0.01 Da: the grain at which forms are counted and chosen by mass
MASS_BINS = MAX_MASS_DA * TICKS_PER_DA // BIN_TICKS
WATER_TICKS = round(WATER_DA * TICKS_PER_DA)
METHIONINE = ord("M")
HASHES = 2**62


class Rules(NamedTuple):
    cuts: np.ndarray  # bool[256, 256]
    max_missed: int
    min_length: int
    max_length: int
    max_loose_ends: int  # 0 for full specificity, 1 for semi, 2 for none
    max_variable: int
    limits: np.ndarray  # per variable modification
    choices: np.ndarray  # the rest are the Alphabet's
    choice_count: np.ndarray
    ticks: np.ndarray
    carried: np.ndarray  # [letter, 2]: its variable modifications, then −1
    stride: int = 1  # only one form in so many is visited: see `_sampling_hash`


@kernel
def cleave(
    residues: np.ndarray,
    first: int,
    last: int,
    rules: Rules,
    wanted: np.ndarray,
    tally: np.ndarray,
    keys: np.ndarray,
    forms: np.ndarray,
    row: int,
) -> tuple[int, int, int]:
    """Visit the forms that start in residues[first:last] and whose mass bin is `wanted`.

    If `tally` is not empty, count them there by mass bin. Otherwise store them from `row` on, with
    keys[row] = ticks << 32 | row. Returns the next row, the peptides left out for an ambiguous
    residue, and the peptides cut short at MAX_FORMS.
    """
    cuts, choices, choice_count = rules.cuts, rules.choices, rules.choice_count
    default_ticks = np.zeros((5, 256), dtype=np.int64)
    for place in range(5):
        for residue in range(256):
            default_ticks[place, residue] = rules.ticks[choices[place, residue, 0]]
    sites = np.empty((MAX_LENGTH + 2, 3), dtype=np.int64)  # position, place, residue
    variants = np.zeros((MAX_FORMS, 5), dtype=np.int64)
    counting = len(tally) > 0
    highest = HASHES // rules.stride if rules.stride > 1 else 0
    ambiguous_peptides = truncated = 0

    for start in range(first, last):
        before, opening = residues[start - 1], residues[start]
        protein_n = before == BOUNDARY or (before == METHIONINE and residues[start - 2] == BOUNDARY)
        loose_n = 0 if protein_n or cuts[before, opening] else 1
        if loose_n > rules.max_loose_ends or opening == BOUNDARY:
            continue
        n_place = PEPTIDE_N + protein_n
        ticks = WATER_TICKS + default_ticks[n_place, opening]
        site_count = missed = 0
        if choice_count[n_place, opening] > 1:
            sites[0, 0], sites[0, 1], sites[0, 2] = 0, n_place, opening
            site_count = 1
        ambiguous = False
        for length in range(1, rules.max_length + 1):
            end = np.uint64(start + length)  # unsigned, to spare numba its check for negative ones
            residue, after = residues[end - np.uint64(1)], residues[end]
            ticks += default_ticks[SIDE_CHAIN, residue]
            if choice_count[SIDE_CHAIN, residue] == 0:
                ambiguous = True
            elif choice_count[SIDE_CHAIN, residue] > 1:
                sites[site_count, 0], sites[site_count, 1] = length, SIDE_CHAIN
                sites[site_count, 2] = residue
                site_count += 1
            protein_c = after == BOUNDARY
            cut = cuts[residue, after]
            loose = loose_n + (0 if protein_c or cut else 1)
            if length >= rules.min_length and loose <= rules.max_loose_ends:
                c_place = PEPTIDE_C + protein_c
                all_sites = site_count
                if choice_count[c_place, residue] > 1:
                    sites[all_sites, 0], sites[all_sites, 1] = length + 1, c_place
                    sites[all_sites, 2] = residue
                    all_sites += 1
                count = 1
                if ambiguous:
                    ambiguous_peptides += 1
                    count = 0
                elif all_sites:
                    count = _place_modifications(sites, all_sites, rules, variants)
                    truncated += count == MAX_FORMS
                origin = start | length << 32 | missed << 40 | loose << 48
                origin |= protein_n << 50 | protein_c << 51
                for variant in range(count):
                    total = ticks + default_ticks[c_place, residue] + variants[variant, 1]
                    mass_bin = np.uint64(total // BIN_TICKS)
                    if mass_bin >= MASS_BINS or not wanted[mass_bin]:
                        continue
                    placement = variants[variant, 0]
                    if highest and _sampling_hash(residues, origin, placement, total) > highest:
                        continue
                    if counting:
                        tally[mass_bin] += 1
                    else:
                        keys[row] = total << 32 | row
                        forms[row, 0], forms[row, 1] = origin, placement
                    row += 1
            missed += cut
            if protein_c or missed > rules.max_missed:
                break
    return row, ambiguous_peptides, truncated


@inner_kernel
def _sampling_hash(residues: np.ndarray, origin: int, placement: int, ticks: int) -> int:
    """A sample has the forms whose hash is under HASHES / its stride.

    All repeats of a form have one hash, so thousands of strains weigh no more in the sample than
    among the candidates. Counting rows off would also fall in step with a tag or with the lengths.
    """
    residues = borrowed(residues)
    start, length = origin & 0xFFFFFFFF, origin >> 32 & 255
    value = ticks
    for offset in (0, length // 2, length - 1):
        value = value << 8 | FOLDED[residues[np.uint64(start + offset)]]
    return int(np.int64(mix(np.uint64(value * 0x2545F4914F6CDD1D + placement)) >> np.uint64(2)))


@kernel
def sampled_keys(
    residues: np.ndarray, keys: np.ndarray, forms: np.ndarray, stride: int
) -> np.ndarray:
    """Of the keys as `cleave` wrote them, those that it would have visited with this stride."""
    highest, kept = HASHES // stride, [0 for _ in range(0)]
    for row, key in enumerate(keys):
        if _sampling_hash(residues, forms[row, 0], forms[row, 1], key >> 32) <= highest:
            kept.append(key)
    return np.array(kept, dtype=np.int64)


@inner_kernel
def _place_modifications(
    sites: np.ndarray, site_count: int, rules: Rules, variants: np.ndarray
) -> int:
    """Fill `variants` breadth first, from the unmodified row 0, and return how many there are.

    Columns: placement, added ticks, modifications placed, first free site, uses of each (4 bits).
    """
    sites, rules, variants = borrowed((sites, rules, variants))
    count, parent = 1, 0
    while parent < count:
        room = rules.max_variable - variants[parent, 2]
        for site in range(variants[parent, 3], site_count if room else 0):
            position, place, residue = sites[site, 0], sites[site, 1], sites[site, 2]
            default = rules.choices[place, residue, 0]
            for choice in range(1, rules.choice_count[place, residue]):
                letter = rules.choices[place, residue, choice]
                uses, added = variants[parent, 4], 0
                for slot in range(2):
                    kind = rules.carried[letter, slot]
                    if kind >= 0:
                        is_spent = uses >> 4 * kind & 15 >= rules.limits[kind]
                        added += MAX_VARIABLE + 1 if is_spent else 1
                        uses += 1 << 4 * kind
                if added > room:
                    continue
                if count == MAX_FORMS:
                    return count
                variants[count, 0] = variants[parent, 0] * PLACES + position * MAX_CHOICES + choice
                variants[count, 1] = variants[parent, 1] + rules.ticks[letter]
                variants[count, 1] -= rules.ticks[default]
                variants[count, 2] = variants[parent, 2] + added
                variants[count, 3] = site + 1
                variants[count, 4] = uses
                count += 1
        parent += 1
    return count


@inner_kernel
def spell(
    residues: np.ndarray, origin: int, placement: int, choices: np.ndarray, out: np.ndarray, at: int
) -> int:
    """Write a form's letters to out[at:], and return how many they are."""
    residues, choices, out = borrowed((residues, choices, out))
    start, length = origin & 0xFFFFFFFF, origin >> 32 & 255
    n_place, c_place = PEPTIDE_N + (origin >> 50 & 1), PEPTIDE_C + (origin >> 51 & 1)
    out[at] = choices[n_place, residues[start], 0]
    for offset in range(length):
        out[np.uint64(at + 1 + offset)] = choices[SIDE_CHAIN, residues[start + offset], 0]
    out[at + length + 1] = choices[c_place, residues[start + length - 1], 0]
    while placement:
        position, choice = placement % PLACES // MAX_CHOICES, placement % MAX_CHOICES
        place = n_place if position == 0 else c_place if position > length else SIDE_CHAIN
        residue = residues[start + min(max(position, 1), length) - 1]
        out[at + position] = choices[place, residue, choice]
        placement //= PLACES
    return length + 2
