"""Read mzML as a stream. The stored index is never used, and unknown terms are ignored."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from protid.basics.ahead import made_ahead, mapped_ahead
from protid.basics.errors import InputError
from protid.spectra.formats import Format
from protid.spectra.parsing import markup
from protid.spectra.parsing.mzml_spectrum import id_format, parameter_groups, read_spectrum
from protid.spectra.scan import Batch, Reading, Scan, whole_number

if TYPE_CHECKING:
    from protid.spectra.parsing.mzml_block import Block

KERNELS_FROM_BYTES = 4 * 10**6  # less is read before the kernels have loaded, let alone compiled
_OPENING = b"<spectrum"
_SPECTRUM = re.compile(_OPENING + rb"(?=\s)")


def read_mzml(path: Path, reading: Reading) -> Iterator[Scan | Batch]:
    blocks = markup.blocks_of_elements(path, b"spectrum")
    file = _File(path, next(blocks), reading)
    if path.stat().st_size < KERNELS_FROM_BYTES:
        for text in blocks:
            yield from file.one_by_one(text)
    else:
        read = partial(_read_block, levels=reading.levels)
        ahead = made_ahead(blocks) if reading.threads > 1 else blocks
        for text, block in mapped_ahead(read, ahead, reading.threads):
            yield from [file.batch(text, block)] if block else file.one_by_one(text)
    file.check_end()


def _read_block(text: bytes, levels: tuple[int, ...]) -> tuple[bytes, "Block | None"]:
    from protid.spectra.parsing.mzml_block import read_block  # while the file is being unpacked

    return text, read_block(text, levels)


class _File:
    """What has been read so far."""

    def __init__(self, path: Path, head: bytes, reading: Reading) -> None:
        self._path, self._head, self._reading = path, head, reading
        self._groups = parameter_groups(head)
        self._count = 0
        self._last_whole = b""  # spectrum
        self._tail = head

    def one_by_one(self, text: bytes) -> Iterator[Scan]:
        self._check_whole()
        for piece in _SPECTRUM.split(text)[1:]:
            self._check_whole()
            self._count += 1
            self._tail = piece
            if _is_whole(piece):
                if self._count == 1:
                    self._note_id_format(piece)
                self._last_whole = piece
                yield self._scan(piece, self._count - 1)

    def batch(self, text: bytes, block: "Block") -> Batch:
        self._check_whole()
        first = self._count
        if first == 0:
            self._note_id_format(_SPECTRUM.split(text, 2)[1])
        self._count += block.count
        self._tail = self._last_whole = text[
            markup.last_opening(text, b"spectrum") + len(_OPENING) :
        ]
        return Batch(
            tables=[replace(table, position=table.position + first) for table in block.tables],
            scans=[
                self._scan(text[start + len(_OPENING) : stop], first + row)
                for row, start, stop in block.left
            ],
            unread=block.unread,
        )

    def _scan(self, piece: bytes, position: int) -> Scan:
        text = piece[: piece.rfind(b"</spectrum>")]
        return read_spectrum(text, position, self._groups, self._reading.levels)

    def _id_of(self, piece: bytes, position: int) -> str:
        return read_spectrum(piece, position, self._groups, ()).native_id

    def _note_id_format(self, first_piece: bytes) -> None:
        self._reading.id_format = id_format(self._head, self._id_of(first_piece, 0))

    def _check_whole(self) -> None:
        if self._count and self._tail is not self._last_whole:
            raise InputError(
                f"{self._path}: the XML is damaged in spectrum number {self._count}, which never "
                "closes. Copy the file or convert the raw file again."
            )

    def check_end(self) -> None:
        if b"</spectrumList" in self._tail:
            self._check_whole()
        if b"</mzML" not in self._tail:
            position = self._count - 1 - (self._tail is not self._last_whole)
            last_id = self._id_of(self._last_whole, position) if self._last_whole else None
            raise markup.cut_short(self._path, last_id)
        self._check_whole()
        if listed := re.search(rb"<spectrumList(\s[^<]*)", self._head):
            declared = whole_number(markup.attributes(listed[1]).get(b"count"), 0)
            if declared > self._count:
                self._reading.warnings.append(
                    f"the file declares {declared:,} spectra but holds {self._count:,}"
                )


def _is_whole(piece: bytes) -> bool:
    """Whether the element closes, in any of the ways that XML allows."""
    return piece.rfind(b"</spectrum>") >= 0 or bool(
        re.match(rb"[^<]*/>", piece) or re.search(rb"</spectrum\s+>", piece)
    )


FORMAT = Format(
    "mzML",
    ".mzML",
    read_mzml,
    in_python=False,
    signature=rb"<(?:\w+:)?(?:indexed)?mzML[\s>]",
    closing=rb"</(?:\w+:)?(?:indexed)?mzML\s*>",
)
