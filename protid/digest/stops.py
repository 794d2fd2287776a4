"""Tell stop codons that are written as "." or "-" from the gaps of an alignment."""

from itertools import pairwise

import numpy as np

_FEWEST_STOPS, _MOST_IN_RUNS = 100, 0.1
_COMPARED = 200  # records


def with_stops(marked: dict[int, bytes], mark: bytes, before_0_6_9: bool) -> dict[int, bytes]:
    """gffread writes stops as dots, and ExPASy as dashes.

    In an alignment, most records have runs of them. So have long reading frames, but few.
    """
    plain = {row: x for row, x in marked.items() if x.translate(None, mark + b"*").isalpha()}
    are_dots = mark == b"." and 2 * sum(3 * mark not in x for x in plain.values()) > len(marked)
    may_be_frames = not before_0_6_9 and 2 * len(plain) > len(marked)
    if are_dots or (may_be_frames and _are_scattered(list(plain.values()), mark)):
        return {row: text.upper().replace(mark, b"*") for row, text in plain.items()}
    return {}


def _are_scattered(texts: list[bytes], mark: bytes) -> bool:
    """Whether the marks are many, and seldom in runs or in the column of the next record's."""
    marks, runs = (sum(text.count(x) for text in texts) for x in (mark, 3 * mark))
    columns = [np.flatnonzero(np.frombuffer(x, np.uint8) == mark[0]) for x in texts[:_COMPARED]]
    aligned = sum(len(np.intersect1d(*pair)) for pair in pairwise(columns))
    is_alignment = 3 * runs > _MOST_IN_RUNS * marks or 3 * aligned > sum(map(len, columns))
    return marks >= _FEWEST_STOPS and not is_alignment
