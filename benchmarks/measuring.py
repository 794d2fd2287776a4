"""Measure the time and peak memory of a command."""

import json
import resource
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

POLL_SECONDS = 0.2


class Cost(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    peak_bytes: int  # resident memory of the command's processes together


def peak_bytes(usage: resource.struct_rusage) -> int:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(command: list[str | Path], log: Path) -> Cost:
    """Run a command with its output sent to `log`, and stop the benchmark if it fails."""
    # A child inherits its parent's peak memory, so a small fresh process starts the command.
    with log.open("w") as stream:
        launcher = subprocess.run(
            [sys.executable, __file__, *command], stdout=subprocess.PIPE, stderr=stream
        )
    if launcher.returncode:
        ending = log.read_text(errors="replace")[-2000:]
        raise SystemExit(f"{command[0]} failed. {log} ends:\n{ending}")
    return Cost(*json.loads(launcher.stdout))


def _launch(command: list[str]) -> int:
    import psutil  # not above, since Sage's environment imports this module too

    start = time.perf_counter()
    process, together_bytes = psutil.Popen(command, stdout=sys.stderr), 0
    waiting = threading.Thread(target=process.wait)
    waiting.start()
    while waiting.is_alive():
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            together_bytes = max(together_bytes, sum(x.memory_info().rss for x in family))
        waiting.join(POLL_SECONDS)
    wall_seconds = time.perf_counter() - start
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_seconds = usage.ru_utime + usage.ru_stime
    print(json.dumps(Cost(wall_seconds, cpu_seconds, max(peak_bytes(usage), together_bytes))))
    return process.returncode


if __name__ == "__main__":
    sys.exit(_launch(sys.argv[1:]))
