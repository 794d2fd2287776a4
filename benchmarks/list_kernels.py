"""Write kernels.jsonl, the list of what is compiled ahead, from a search of each kind.

    python benchmarks/list_kernels.py

Run it, with ../shared in place, after adding kernels or changing their arguments. It compiles
everything afresh on one core, and prints the slowest kernels with what in numba's own library makes
them slow.
"""

import json
import math
import os
import pkgutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from types import CodeType

from numba.core import event
from numba.extending import is_jitted

import protid
from protid.basics.compiling.signatures import LIST, name_of, written
from protid.basics.machine import tune_process
from protid.pipeline import reading
from protid.pipeline.compiling import ORDINARY, kinds_of

DEMO = Path(protid.__file__).parent / "demo"
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
TMT = {"modifications.fixed": "TMT6plex (K, N-term)", "quantify": "TMT10plex"}
HUMAN = DATA / "fasta" / "human.fasta.gz"
CRAP = {"database": DATA / "fasta" / "crap.fasta.gz"}
# Changes to the demo's settings. The last searches need the reference data.
SEARCHES = [
    {},
    {"digest.specificity": "semi", "modifications.variable": "Phospho (STY)"},
    {"method": "paper"},
    {"score": "raid"},
    {"statistics": "dbs"},
    {"statistics": "evd"},
    {"mass_shifts": "open"},
    {"mass_shifts": "Deamidated (NQ)"},
    {"spectra": DATA / "vendor" / "bruker" / "dda_pasef.d", **CRAP},
    {"spectra": DATA / "human_velos", "fragment_tolerance": "auto", "database": HUMAN},
    {"spectra": DATA / "ups2", "fragment_tolerance": "50 ppm", **CRAP},
    {"spectra": DATA / "bsa" / "BSA[12].mzML.gz", "quantify": "label_free", **CRAP},
    {"spectra": DATA / "tmt_ms3" / "mouse_tmt10_sps.mzML.gz", **TMT},
]
OTHER = "some"  # kernels that depend on the input, which only `protid compile` takes ahead


class Timer(event.Listener):
    """Notes each kernel's seconds without its callees', and what numba compiled for it."""

    def __init__(self):
        self.compiled, self.running = [], []

    def on_start(self, compiling):
        self.running.append({"start": time.thread_time(), "callees": 0.0, "library": Counter()})

    def on_end(self, compiling):
        own, function = self.running.pop(), compiling.data["dispatcher"].py_func
        seconds = time.thread_time() - own["start"]
        caller = self.running[-1] if self.running else {"callees": 0.0, "library": Counter()}
        if not is_kernel(compiling.data["dispatcher"]):
            caller["library"][function.__qualname__.split(".")[0]] += seconds
            return
        caller["callees"] += seconds
        arguments = [written(x) for x in compiling.data["args"]]
        slow = {name: round(s, 1) for name, s in own["library"].most_common(3) if s > 0.25}
        self.compiled.append([name_of(function), arguments, seconds - own["callees"], slow])


def is_kernel(thing):
    """One of protid's that can be found by its name. Others are compiled with their callers."""
    if not (is_jitted(thing) and thing.__module__.startswith("protid.")):
        return False
    return getattr(sys.modules[thing.__module__], thing.py_func.__qualname__, None) is thing


def loaded_kernels():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("protid.")]
    return {name_of(x.py_func): x for m in modules for x in vars(m).values() if is_kernel(x)}


def search(number, output):
    """In a process of its own, so that only this search's kernels are loaded."""
    tune_process()
    reading.OWN_PROCESS_FROM_BYTES = math.inf  # or the readers' kernels would go unseen
    settings = SEARCHES[number]
    config = protid.load_config(DEMO / "run.yaml", settings | {"output": output, "threads": 1})
    with event.install_listener("numba:compile", timer := Timer()):
        protid.run(config)
    used = [
        [name, [written(x) for x in signature]]
        for name, kernel in loaded_kernels().items()
        for signature in kernel.signatures
    ]
    kinds = sorted(kinds_of(config) - {ORDINARY}) or [OTHER if number else ORDINARY]
    print(json.dumps([kinds, timer.compiled, used]))


def names_in(code):
    inner = (x for x in code.co_consts if isinstance(x, CodeType))
    return set(code.co_names).union(*map(names_in, inner))


def callees_of(name):
    function = pkgutil.resolve_name(name).py_func
    named = (function.__globals__.get(x) for x in names_in(function.__code__))
    return {name_of(x.py_func) for x in named if is_kernel(x)}


def add_search(entries, kinds, compiled, used):
    for name, arguments, seconds, _ in compiled:
        callees = callees_of(name)
        entries.append(
            {
                "kernel": name,
                "seconds": round(seconds, 1),
                "needed_by": [],
                "callees": [n for n, entry in enumerate(entries) if entry["kernel"] in callees],
                "arguments": arguments,
            }
        )
    needed = {n for n, entry in enumerate(entries) if [entry["kernel"], entry["arguments"]] in used}
    for number, entry in reversed(list(enumerate(entries))):
        if number in needed and ORDINARY not in entry["needed_by"]:
            entry["needed_by"] = sorted({*entry["needed_by"], *kinds})
            needed.update(entry["callees"])


def main():
    entries = []
    with tempfile.TemporaryDirectory() as scratch:
        for number, settings in enumerate(SEARCHES):
            kinds, compiled, used = json.loads(
                subprocess.check_output(
                    [sys.executable, __file__, str(number), f"{scratch}/{number}"],
                    env=os.environ | {"NUMBA_CACHE_DIR": scratch},
                )
            )
            add_search(entries, kinds, compiled, used)
            changes = json.dumps(settings, default=os.path.basename)
            print(f"{sum(x[2] for x in compiled):5.1f} s for {changes}", flush=True)
            for name, _, seconds, slow in sorted(compiled, key=lambda x: -x[2]):
                if seconds >= 0.7:
                    print(f"    {seconds:4.1f} s {name} {slow or ''}")
    LIST.write_text("".join(json.dumps(x) + "\n" for x in entries), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    search(int(sys.argv[1]), sys.argv[2]) if sys.argv[1:] else main()
