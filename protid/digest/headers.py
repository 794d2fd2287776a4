"""What a FASTA header says of its protein: whether it is a decoy or a contaminant, and so on."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import compress, count, product
from operator import not_
from typing import NamedTuple

import numpy as np

# A mark needs its separator, so that REV1_YEAST and sp|P04618|REV_HV1H2 stay targets.
_MARKS = ("decoy", "rev", "reversed?", "random", "rand", "shuffled?", "shuf", "scrambled?", "xxx")
_MARK = f"(?:{'|'.join(_MARKS)})"
_HINTS = [*_MARKS, "rnd", "rrrrr", "##", r"\n(?:dec|r)[-_]"]
_DECOY_PREFIX = re.compile(
    rf"[#_]*{_MARK}\d*(?:sp|tr)\||[#_]*{_MARK}(?:[_:|#]|[-.](?!erb))|###rnd###|##(?:sp|tr)\|"
    r"|(?:reverse|random)\d+_|decoy\d+(?:_|$)|(?:reversed?|decoy)$|rrrrr|(?:rnd|dec|r)[-_](?:sp|tr)\|"
    rf"|(?:sp|tr|generic)\|{_MARK}[-_][^|]*\|",
    re.IGNORECASE,
)
_DECOY_SUFFIX = re.compile(
    r"[-_.:](?:DECOY|[Dd]ecoy|REVERSED?|[Rr]eversed?|SHUFFLED|shuffled|rev)(?:$|\|)"
)
# UniProt entry names of the retroviral Rev protein, when they stand alone as the name.
_REV_PROTEIN = re.compile(r"REV_(?:HV[12]|SIV|FIV|BIV|EIAV|CAEV|VILV|OMVV|JEMB|MMTV)[A-Z0-9]{0,2}")
_GLUED_MARK = re.compile(r"^(?:decoy|rev(?:ersed?)?|xxx)", re.IGNORECASE)  # to a target's name
# "rev" is also a gene and a strand. So it is doubtful where it is rare, or "fwd" is common.
_REVERSE = re.compile(r"^rev(?:erse)?[-_.]+|[-_.]rev(?:erse)?$", re.IGNORECASE)
_FORWARD = re.compile(r"^(?:fwd|forward)[-_.]|[-_.](?:fwd|forward)$", re.IGNORECASE)
_ANY_REVERSE = re.compile(r"^rev(?:erse)?\d*[\W_]+|[\W_]rev(?:erse)?(?![a-z])", re.IGNORECASE)
RARE_SHARE, STRAND_SHARE = 0.01, 0.25
FEWEST_IN_STRAND, SAMPLED_MARKS = 20, 100
MAX_TWINS = 1000  # records of one sequence that are compared
MIN_MARKED_SHARE = 0.25  # of a file's records, for an unknown mark to be believed
SAMPLED_RECORDS, END = 500, 12  # for a first look at whether ends are reversed starts

# Capitals alone are no mark: CON_DROME and CONT_DROME are connectin and contactin.
_CONTAMINANT = re.compile(
    r"(?:(?:sp|tr)\|)?(?:(?i:contam(?:inant)?[-_:|]|con__|cont?_(?:sp|tr)\|)|(?i:cont?)_[A-Z]\d"
    r"|[Cc]ont[-_|]|cRAP)|CRAP[-_]?\d|zz\|Y-FGCZCont|.*_CONTAMINANT(?:$|\|)"
)
# UniProt's may hold blanks. pyteomics' parser takes ten times as long.
_UNIPROT_GENE = re.compile(r" GN=([^=]+?)(?:\s+\w+=|$)")
_GENE = re.compile(
    r"\s(?:GN=|gene_symbol:|\\GName=)(\S+)"  # UniProt's key, Ensembl's and PEFF's
    r"|\slocus=([^\s:]+)(?!\S)"  # WormBase. Others put coordinates there
    r"|\[gene=([^\]]+)\]|^[A-Z]P_[\d.]+ (\S+) \[organism="  # NCBI
    r"|^ENS\w*P[^|]*(?:\|[^|]*){5}\|([^|]+)\|"  # GENCODE
    r"|\| Symbols: ?(?!no symbol)([^\s,|]+)"  # TAIR
)
_UNIPROT_NAME = re.compile(r"(sp|tr)\|[A-Z0-9]+(-\d+)?\|[A-Z0-9]+_([A-Z0-9]+)")


class Standing(NamedTuple):
    organism: str
    rank: int  # whole over fragment, then reviewed over unreviewed, then canonical over isoform


def is_decoy(name: str) -> bool:
    if _DECOY_PREFIX.match(name):
        return not _REV_PROTEIN.fullmatch(name)
    return _DECOY_SUFFIX.search(name) is not None


def are_decoys(
    names: Sequence[str], sequences: Sequence[bytes], before_0_6_9: bool = False
) -> tuple[list[bool], list[str]]:
    """Of one file's records, and the names that only look like decoys'.

    A doubtful mark counts if a namesake has the same residues. For "decoy", any will do.
    """
    marked = _hold_for(is_decoy, names, _HINTS)
    glued = _hold_for(_GLUED_MARK.match, names, [rf"\n{_MARK}"])
    if not any(marked) and not any(glued):
        return marked, []
    forward = list(compress(count(), _hold_for(_FORWARD.search, names, ["fwd", "forw"])))
    row_of = {_FORWARD.sub("", names[row]): row for row in forward}
    row_of |= {name: row for row, name in enumerate(names)}
    doubtful = _doubtful_marks(names, marked, len(forward))
    stranded = set() if before_0_6_9 else set(_other_strand(names, sequences, marked))

    def holds(row: int) -> bool:
        if marked[row] and row not in doubtful:
            return row not in stranded
        namesake = row_of.get(doubtful.get(row) or _GLUED_MARK.sub("", names[row]))
        if namesake is None or names[row].lower().startswith("decoy"):
            return namesake is not None
        return _residues_key(sequences[row]) == _residues_key(sequences[namesake])

    decoys = [(marked[row] or glued[row]) and holds(row) for row in range(len(names))]
    return decoys, [name for row, name in enumerate(names) if marked[row] and not decoys[row]]


def _doubtful_marks(names: Sequence[str], marked: list[bool], forward: int) -> dict[int, str]:
    """The rows whose only mark is a "rev" that may be a gene or a strand, each named without it."""
    is_rare = sum(marked) < RARE_SHARE * len(names)
    if not is_rare and not forward:
        return {}
    bare = {row: _REVERSE.sub("", names[row], count=1) for row in compress(count(), marked)}
    bare = {row: name for row, name in bare.items() if not is_decoy(name)}
    if is_rare:
        return bare
    listed = set(names)
    unpaired = {row: name for row, name in bare.items() if name not in listed}
    return unpaired if forward > STRAND_SHARE * len(unpaired) else {}


def _other_strand(
    names: Sequence[str], sequences: Sequence[bytes], marked: list[bool]
) -> list[int]:
    """The rows whose only mark is "rev", if they are no reversals of the many unmarked records."""

    def may_be_strand(row: int) -> bool:
        bare = _ANY_REVERSE.sub("", names[row], count=1)
        return not (is_decoy(bare) or _UNIPROT_NAME.search(bare) or bare in unmarked)

    unmarked = dict(compress(zip(names, sequences, strict=True), map(not_, marked)))
    rows = list(compress(count(), marked))
    sample = rows[:: len(rows) // SAMPLED_MARKS + 1]
    sample = list(filter(may_be_strand, sample))
    if len(sample) < FEWEST_IN_STRAND or len(unmarked) < STRAND_SHARE * len(rows):
        return []
    keys = {_residues_key(sequences[row]) for row in sample}
    known = {_composition(x) for x in unmarked.values() if _residues_key(x) in keys}
    copies = sum(_composition(sequences[row]) in known for row in sample)
    return list(filter(may_be_strand, rows)) if copies < STRAND_SHARE * len(sample) else []


def _composition(sequence: bytes) -> bytes:
    return bytes(sorted(_comparable(sequence)))


def _comparable(sequence: bytes) -> bytes:
    """Some programs write I as L, or drop the first methionine."""
    return sequence.replace(b"I", b"L").translate(None, b"M*")


def _residues_key(sequence: bytes) -> tuple[int, int]:
    """The same in any order."""
    residues = _comparable(sequence)
    return len(residues), sum(residues)


def were_decoys(names: Sequence[str]) -> list[bool]:
    """Before 0.6.5, which went by each name alone."""
    return _hold_for(lambda x: is_decoy(x) and not re.fullmatch(r"(?i)decoy\d+", x), names, _HINTS)


def are_contaminants(names: Sequence[str]) -> list[bool]:
    """By the prefixes of FragPipe, MaxQuant, cRAP and the universal contaminant library."""
    return _hold_for(_CONTAMINANT.match, names, ["con", "crap"])


def _hold_for(test: Callable[[str], object], names: Sequence[str], hints: list[str]) -> list[bool]:
    """Only names with one of the hints are tested. In one text, those are found much faster."""
    text = "\n".join(["", *names]).encode(errors="replace").lower()
    starts = np.flatnonzero(np.frombuffer(text, dtype=np.uint8) == ord("\n"))
    places = [found.start() for hint in hints for found in re.finditer(hint.encode(), text)]
    holds = [False] * len(names)
    for index in set(np.searchsorted(starts, places, "right").tolist()):
        holds[index - 1] = bool(test(names[index - 1]))
    return holds


def marked_reversals(names: Sequence[str], sequences: Sequence[bytes]) -> set[int]:
    """Decoys whose mark is not a known one: another record reversed, with the mark in its name.

    Shuffled copies stay targets, since that is how entrapment proteins are made.
    """
    # Both of a pair count, so enough decoys would show in twice their share of a sample.
    ends = {sequence[-END - 1 :].rstrip(b"M")[-END:] for sequence in sequences}
    sample = sequences[:: len(sequences) // SAMPLED_RECORDS + 1]
    paired = sum(sequence.lstrip(b"M")[:END][::-1] in ends for sequence in sample)
    if paired < MIN_MARKED_SHARE * len(sample):
        return set()
    holders = defaultdict(list)
    for index, sequence in enumerate(sequences):
        holders[sequence.strip(b"M")].append(index)  # some programs keep the first methionine
    by_mark = defaultdict(set)
    for sequence, own in holders.items():
        originals = holders.get(sequence[::-1], []) if sequence != sequence[::-1] else []
        for copy, original in product(own[:MAX_TWINS], originals[:MAX_TWINS]):
            if mark := _added_text(names[original], names[copy]):
                by_mark[mark].add(copy)
    enough = max(2, MIN_MARKED_SHARE * len(names))
    return set().union(*(copies for copies in by_mark.values() if len(copies) >= enough))


def _added_text(name: str, longer: str) -> str:
    if longer.endswith(name):
        return longer.removesuffix(name)
    added = len(longer) - len(name)
    at = next((at for at, x in enumerate(name) if longer[at : at + 1] != x), len(name))
    return longer[at : at + added] if added > 0 and longer[at + added :] == name[at:] else ""


def gene_of(name: str, description: str) -> str:
    """The gene's name, or "" if the header gives none."""
    found = _UNIPROT_GENE.search(f" {description}") if name.count("|") == 2 else None
    found = found or _GENE.search(f"{name} {description}")
    return found[found.lastindex or 0].strip().replace(";", ",") if found else ""


def standing_of(name: str, description: str) -> Standing | None:
    """Only UniProt's headers tell."""
    if not (found := _UNIPROT_NAME.fullmatch(name)):
        return None
    section, isoform, organism = found.groups()
    is_whole = "(Fragment" not in description
    return Standing(organism, 4 * is_whole + 2 * (section == "sp") + (isoform is None))
