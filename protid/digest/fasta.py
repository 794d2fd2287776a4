"""Read FASTA files into one sorted table of target proteins.

pyteomics' reader fuses an empty record with the next and turns comments into a protein.
"""

import re
import string
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from operator import not_
from pathlib import Path

import numpy as np

from protid.basics.errors import InputError
from protid.basics.text import decode, line_blocks
from protid.digest.headers import are_contaminants, are_decoys, marked_reversals, were_decoys
from protid.digest.proteins import Proteins
from protid.digest.stops import with_stops

_RESIDUES = string.ascii_uppercase.encode() + b"*"
# Alignment gaps and GenBank's position numbers are layout too.
_LAYOUT = b" \t\n\v\f-.0123456789"
_UPPER_CASE = bytes(range(256)).upper()
_HEADER_START = re.compile(rb"\n[ \t]*>")
# A spreadsheet quotes cells that hold a comma or a quote, and pads short rows with separators.
_HEADER_START_OR_QUOTE = re.compile(rb'\n[ \t]*(?:>|(?=">))')
_QUOTED_HEADER = re.compile(rb'">((?:[^"\n]|"")*)"?(.*)')
_CELL_EDGES = re.compile(rb'^"|"?[,;\t ]*$', re.MULTILINE)
_COMMENT = re.compile(rb"^[ \t]*[;#].*", re.MULTILINE)
_INNERMOST_BRACKETS = re.compile(rb"\([^()\n]*\)|\[[^\[\]\n]*\]|\{[^{}\n]*\}")
_MAX_BRACKET_DEPTH = 4
_PEFF_ANNOTATION = re.compile(rb" \\(?:Variant|ModRes|Processed)\w*=")

_MIN_NUCLEOTIDE_LETTERS = 10
_NUCLEOTIDE_SAMPLE_RECORDS = 200


# Name, sequence and description. Plain tuples are made and sorted much faster than objects.
_Record = tuple[str, bytes, str]


@dataclass
class _Repairs:
    """The names of the proteins that needed each kind of repair."""

    decoys: list[str] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)
    empty: list[str] = field(default_factory=list)
    annotated: list[str] = field(default_factory=list)
    renamed: list[str] = field(default_factory=list)
    listlike: list[str] = field(default_factory=list)
    stopped: list[str] = field(default_factory=list)
    dashed: list[str] = field(default_factory=list)
    variants: list[str] = field(default_factory=list)

    def warnings(self) -> list[str]:
        kinds = [
            (self.decoys, "Decoys in the FASTA were left out, as protid makes its own"),
            (self.doubtful, "'rev' was taken for a gene or a strand, not a decoy's mark, in names"),
            (self.empty, "FASTA records without a sequence were left out"),
            (self.annotated, "Text that is not residues was ignored or read as X in sequences"),
            (self.renamed, "Names shared by different sequences were numbered (name, name_2, ...)"),
            (self.listlike, "The tables join proteins by ';', so in names it was changed to ','"),
            (self.stopped, "A '.' between residues was read as a stop codon in sequences"),
            (self.dashed, "A '-' between residues was read as a stop codon in sequences"),
            (
                self.variants,
                "PEFF's variants and modifications are not searched. Records with some",
            ),
        ]
        return [f"{what}: {len(names):,}, such as {min(names)}" for names, what in kinds if names]


def read_proteins(
    databases: Sequence[Path],
    contaminants: Sequence[Path] = (),
    before_0_6_5: bool = False,
    before_0_6_9: bool = False,
) -> Proteins:
    """The target proteins of all the files. Contaminants are flagged, by file or by prefix.

    Results from `before_0_6_5` are of proteins without stops for dots, and of other decoy marks.
    Those from `before_0_6_9` lack the stops of long frames, and more reverse strands.
    """
    repairs, age = _Repairs(), (before_0_6_5, before_0_6_9)
    records = [record for path in databases for record in _targets(path, repairs, *age)]
    flagged = [record for path in contaminants for record in _targets(path, repairs, *age)]
    named = _by_unique_name(records + flagged, repairs)
    names = sorted(named)
    kept = [named[name] for name in names]
    sequences = [sequence for _, sequence, _ in kept]
    flagged_keys = {record[:2] for record in flagged}
    contaminant = np.array(are_contaminants(names), dtype=bool)
    if flagged:
        contaminant |= [record[:2] in flagged_keys for record in kept]
    return Proteins(
        names=names,
        descriptions=[description for _, _, description in kept],
        contaminant=contaminant,
        start=np.cumsum([0, *map(len, sequences)], dtype=np.int64) + np.arange(1, len(kept) + 2),
        residues=np.frombuffer(bytearray(b"*").join([b"", *sequences, b""]), dtype=np.uint8),
        warnings=repairs.warnings(),
    )


def _by_unique_name(records: list[_Record], repairs: _Repairs) -> dict[str, _Record]:
    """Keep exact repeats once. Namesakes are numbered in order of sequence, not of reading."""
    named: dict[str, _Record] = {}
    namesakes: defaultdict[str, list[_Record]] = defaultdict(list)
    previous_sequence = b""
    for record in sorted(records):
        name, sequence, _ = record
        if name not in named:
            named[name] = record
        elif sequence != previous_sequence:
            namesakes[name].append(record)
        previous_sequence = sequence
    for name, others in namesakes.items():
        repairs.renamed.append(name)
        number = 2
        for record in others:
            while f"{name}_{number}" in named:
                number += 1
            named[f"{name}_{number}"] = record
    return named


def _targets(
    path: Path, repairs: _Repairs, before_0_6_5: bool, before_0_6_9: bool
) -> list[_Record]:
    records: list[_Record] = []
    dotted, dashed = {}, {}
    for text in _record_texts(path):
        header, _, body = text.partition(b"\n")
        if header.startswith(b'">'):
            header = _QUOTED_HEADER.sub(rb"\1\2", header).replace(b'""', b'"')
        words = decode(header.rstrip(b",;\t ")).split(None, 1)
        name = words[0] if words else "unnamed"
        if ";" in name:
            repairs.listlike.append(name)
            name = name.replace(";", ",")
        if b"." in body and b"." in (whole := b"".join(body.split()).strip(b".*")):
            dotted[len(records)] = whole
        if b"-" in body and b"-" in (whole := b"".join(body.split()).strip(b"-*")):
            dashed[len(records)] = whole
        if b"\\" in header and _PEFF_ANNOTATION.search(header):
            repairs.variants.append(name)
        sequence = body.translate(_UPPER_CASE, _LAYOUT)
        if not sequence.isalpha() and sequence.translate(None, _RESIDUES):
            sequence = _repair_sequence(path, name, body, repairs)
        records.append((name, sequence.strip(b"*"), words[1].rstrip() if len(words) > 1 else ""))
    for mark, marked, names in ((b".", dotted, repairs.stopped), (b"-", dashed, repairs.dashed)):
        stopped = {} if before_0_6_5 else with_stops(marked, mark, before_0_6_9)
        for row, sequence in stopped.items():
            name, _, description = records[row]
            records[row] = name, sequence, description
            names.append(name)
    listed = len(records)
    names, sequences = _names_and_sequences(records)
    decoys, doubtful = (
        (were_decoys(names), []) if before_0_6_5 else are_decoys(names, sequences, before_0_6_9)
    )
    repairs.doubtful += doubtful
    records = _without(records, decoys, repairs.decoys)
    content = "only decoys" if len(records) < listed else "no protein sequences"
    records = _without(records, [not x[1] for x in records], repairs.empty)
    if not records:
        raise InputError(f"{path} holds {content}. Give a FASTA file of target proteins.")
    _refuse_nucleotides(path, records)
    copies = marked_reversals(*_names_and_sequences(records))
    return _without(records, [index in copies for index in range(len(records))], repairs.decoys)


def _names_and_sequences(records: list[_Record]) -> tuple[list[str], list[bytes]]:
    return [record[0] for record in records], [record[1] for record in records]


def _without(records: list[_Record], unwanted: list[bool], names: list[str]) -> list[_Record]:
    """Adds the names of those that are left out to `names`."""
    if not any(unwanted):
        return records
    names += [record[0] for record in compress(records, unwanted)]
    return list(compress(records, map(not_, unwanted)))


def _pieces(path: Path) -> Iterator[bytes]:
    """What precedes the first header, then each record without its ">" and last newline."""
    parts = []
    for block in line_blocks(path):
        header_start = _HEADER_START_OR_QUOTE if b'"' in block else _HEADER_START
        first, *others = header_start.split(b"\n" + block.removesuffix(b"\n"))
        parts.append(first)
        if others:
            yield b"".join(parts)
            parts = [others.pop()]
            yield from others
    yield b"".join(parts)


def _record_texts(path: Path) -> Iterator[bytes]:
    pieces = _pieces(path)
    comments: list[bytes] = []
    lines = next(pieces).split(b"\n")
    for number, line in enumerate(lines):
        line = line.strip().rstrip(b",")
        if line.startswith(b";"):
            comments.append(line)
        elif line and not line.startswith(b"#"):
            if not comments or not line.replace(b"*", b"").isalpha():
                raise InputError(
                    f"{path}, line {number}: expected a FASTA header, which starts with '>', but "
                    f"found {decode(line[:40])!r}. Check that this is a protein FASTA file."
                )
            # In the oldest form of the format, a first comment serves as the header.
            yield b"\n".join([comments[0][1:], *lines[number:]])
            break
    yield from pieces


def _repair_sequence(path: Path, name: str, body: bytes, repairs: _Repairs) -> bytes:
    """The residues of a record that holds more than letters and layout."""
    body = _COMMENT.sub(b"", _CELL_EDGES.sub(b"", body))
    if b">" in body:
        raise InputError(
            f"{path}, line {_line_of_glued_header(path)}: a header is glued to the sequence of "
            f"{name}, as happens when files are joined. Start a new line before the '>'."
        )
    body = decode(body).replace("\xa0", "").encode("ascii", errors="replace")
    if body.translate(_UPPER_CASE, _LAYOUT).translate(None, _RESIDUES):
        repairs.annotated.append(name)
    for _ in range(_MAX_BRACKET_DEPTH):
        body = _INNERMOST_BRACKETS.sub(b"", body)
    # X keeps the digester from joining the residues on either side of an unknown character.
    return re.sub(rb"[^A-Z*]", b"X", body.translate(_UPPER_CASE, _LAYOUT))


def _line_of_glued_header(path: Path) -> int:
    lines = (line for block in line_blocks(path) for line in block.removesuffix(b"\n").split(b"\n"))
    for number, line in enumerate(lines, start=1):
        if b">" in line and not line.lstrip(b" \t").startswith((b">", b";", b"#")):
            return number
    return 0


def _refuse_nucleotides(path: Path, records: list[_Record]) -> None:
    step = max(1, len(records) // _NUCLEOTIDE_SAMPLE_RECORDS)
    sample = b"".join(sequence[:1000] for _, sequence, _ in records[::step])
    other_letters = len(sample.translate(None, b"ACGTUN"))
    varied = sum(base in sample for base in b"ACGTU") >= 3
    if len(sample) >= _MIN_NUCLEOTIDE_LETTERS and varied and other_letters < 0.05 * len(sample):
        raise InputError(
            f"{path} holds nucleotide sequences (DNA or RNA), not proteins. "
            "Give the protein FASTA file, or translate this one first."
        )
