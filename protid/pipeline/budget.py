"""Share `max_memory` among the threads, the peptide table and an open search's index."""

from typing import NamedTuple

from protid.basics.machine import default_memory_bytes, parse_size, usable_cores
from protid.pipeline.config import Config

RESERVED_BYTES = 1200 * 10**6  # for libraries, spectra, the null, the results and the first threads
FIRST_THREADS = 2
# A thread holds a batch of spectra with its candidates, and in an open search a block of the index.
THREAD_BYTES, OPEN_THREAD_BYTES = 20 * 10**6, 40 * 10**6
MOST_FOR_THREADS = 0.25  # of the memory, since a table in many slices would waste what they gain
LEAST_FOR_TABLE = 0.1


class Budget(NamedTuple):
    threads: int
    table_bytes: int  # what the peptide table leaves of this is for the index


def wanted_threads(config: Config) -> int:
    return config.threads or usable_cores()


def budget_of(config: Config) -> Budget:
    """Every stage keeps to these threads."""
    memory_bytes = parse_size(config.max_memory) if config.max_memory else default_memory_bytes()
    return share_memory(memory_bytes, wanted_threads(config), bool(config.mass_shifts))


def share_memory(memory_bytes: int, wanted: int, is_open: bool) -> Budget:
    thread_bytes = OPEN_THREAD_BYTES if is_open else THREAD_BYTES
    room = int(MOST_FOR_THREADS * memory_bytes / thread_bytes)
    further = min(max(wanted - FIRST_THREADS, 0), room)
    left_bytes = memory_bytes - RESERVED_BYTES - further * thread_bytes
    return Budget(
        min(wanted, FIRST_THREADS + further),
        max(left_bytes, int(LEAST_FOR_TABLE * memory_bytes)),
    )
