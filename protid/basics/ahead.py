"""Work on the next pieces of a stream in other threads, keeping their order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from itertools import repeat, takewhile
from typing import TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")
_BLOCKS_AHEAD = 16


def mapped_ahead(
    function: Callable[[Piece], Result], pieces: Iterable[Piece], threads: int, ahead: int = 0
) -> Iterator[Result]:
    """As `map`, with one piece more in hand than there are threads, or `ahead` of them."""
    if threads == 1 and not ahead:
        yield from map(function, pieces)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from submitted_ahead(function, pieces, pool, ahead or threads)
    finally:
        pool.shutdown(cancel_futures=True)


def submitted_ahead(
    function: Callable[[Piece], Result], pieces: Iterable[Piece], pool: Executor, ahead: int
) -> Iterator[Result]:
    """As `pool.map`, but only so many results `ahead` of the one in use are held."""
    started: deque[Future[Result]] = deque()
    for piece in pieces:
        started.append(pool.submit(function, piece))
        if len(started) > ahead:
            yield started.popleft().result()
    while started:
        yield started.popleft().result()


def made_ahead(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """The same blocks, which another thread reads and unpacks before they are asked for."""
    made = mapped_ahead(lambda end: next(blocks, end), repeat(b""), 1, _BLOCKS_AHEAD)
    return takewhile(bool, made)
