"""How max_memory is shared out."""

from itertools import product

from protid import Config
from protid.pipeline import budget
from protid.pipeline.budget import budget_of, share_memory

GB = 10**9


def test_the_threads_and_the_table_fit_together():
    for gigabytes, wanted, is_open in product((2, 3, 8, 100), (1, 2, 3, 16, 4096), (False, True)):
        threads, table_bytes = share_memory(gigabytes * GB, wanted, is_open)
        each = budget.OPEN_THREAD_BYTES if is_open else budget.THREAD_BYTES
        further_bytes = max(threads - budget.FIRST_THREADS, 0) * each
        assert budget.RESERVED_BYTES + further_bytes + table_bytes == gigabytes * GB
        assert min(wanted, 14) <= threads <= wanted


def test_an_ordinary_machine_keeps_all_its_cores():
    for cores in (2, 8, 64, 256):
        assert share_memory(cores * GB // 2, cores, is_open=True).threads == cores


def test_the_least_memory_still_leaves_a_table():
    assert share_memory(GB // 2, 64, is_open=False) == (8, GB // 20)


def test_a_configuration_has_fewer_threads_for_an_open_search():
    settings = {"spectra": "a.mzML", "database": "a.fasta", "threads": 64, "max_memory": "2 GB"}
    assert budget_of(Config(**settings)).threads == 27
    assert budget_of(Config(**settings, mass_shifts="open")).threads == 14
