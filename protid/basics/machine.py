"""The cores and the memory that this process may use, and how it manages them."""

import ctypes
import gc
import math
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from protid.basics.errors import InputError

MEMORY_SHARE = 0.6
MIN_MEMORY_BYTES = 500 * 10**6
_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")


def parse_size(text: str) -> int:
    parts = re.fullmatch(r"\s*(\d*\.?\d+)\s*([mgt])(i?)b?\s*", text.lower())
    if not parts:
        raise InputError(f"'{text}' is not a size. Write it with a unit, such as '4 GB'.")
    size = int(float(parts[1]) * (1024 if parts[3] else 1000) ** ("mgt".index(parts[2]) + 2))
    if size < MIN_MEMORY_BYTES:
        raise InputError(f"'{text}' is too little memory. Allow at least 500 MB.")
    return size


def usable_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    quotas = [int(q) / int(period) for q, period in _limits("cpu.max") if q.isdigit()]
    for folder in _groups("cpu"):  # version 1 has the two numbers in two files, and -1 for none
        with suppress(OSError, ValueError):
            quota, period = (
                int((folder / f"cpu.cfs_{name}_us").read_text()) for name in ("quota", "period")
            )
            quotas += [quota / period] if quota > 0 else []
    return min([cores, *map(math.ceil, quotas)])


def default_memory_bytes(granted_bytes: int | None = None) -> int:
    """A share of the least of the machine's memory, its container's or job's, and a grant."""
    import psutil

    limits = _limits("memory.max") + _limits("memory.limit_in_bytes", "memory")
    allowed = min([psutil.virtual_memory().total, *(int(x[0]) for x in limits if x[0].isdigit())])
    return max(int(MEMORY_SHARE * min(allowed, granted_bytes or allowed)), MIN_MEMORY_BYTES)


def tune_process() -> None:
    """Settings that save a tenth of a search's time. Only for processes that are protid's own."""
    gc.set_threshold(100_000)  # there are many small objects, and next to no cycles
    # A thread that returns from a kernel would wait 5 ms for one that runs Python.
    sys.setswitchinterval(0.0002)
    # glibc would hand each batch's arrays back to the system, and ask for them again.
    trim_threshold, mmap_threshold = -1, -3  # as in malloc.h
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(trim_threshold, 128 << 20)
        mallopt(mmap_threshold, 16 << 20)


def _limits(name: str, controller: str = "") -> list[list[str]]:
    """The words in each control group's file of this name."""
    found = []
    for folder in _groups(controller):
        with suppress(OSError):
            found.append((folder / name).read_text().split())
    return found


def _groups(controller: str) -> set[Path]:
    """The folders of this process's Linux control group and of each above it.

    Version 1 has a tree for each controller, or for several as in "cpu,cpuacct". Version 2 has one.
    """
    groups = {_CONTROL_GROUPS / controller}
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controller in controllers.split(","):
                own = Path(group.lstrip("/"))
                for tree in (controller, controllers):
                    groups |= {_CONTROL_GROUPS / tree / x for x in (own, *own.parents)}
    return groups
