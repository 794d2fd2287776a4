import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from pkgutil import resolve_name

import numba
import pytest

from protid.basics.compiling import cache
from protid.basics.compiling.loading import NEWEST_TRIED
from protid.basics.compiling.signatures import listed_kernels

UPDATE = "kernels.jsonl is outdated: run benchmarks/list_kernels.py"
CALLER = """
from protid.basics.jit import kernel
from protid.inner import inner

@kernel
def outer(x):
    return inner(x) + 1

@kernel
def other(x):
    return -x
"""
INNER = """
from protid.basics.jit import kernel

@kernel
def inner(x):
    return x * {}
"""
REPORT = "from protid.outer import *; print(outer(2), sum(outer.stats.cache_hits.values()))"


class Installation:
    """A copy of protid's basics with three tiny kernels, and a user with an empty home."""

    def __init__(self, folder):
        self.folder, self.package = folder, folder / "protid"
        ignored = shutil.ignore_patterns("__pycache__")
        for part in ("basics", "cli"):
            shutil.copytree(cache.PACKAGE / part, self.package / part, ignore=ignored)
        shutil.copy(cache.PACKAGE / "__init__.py", self.package)
        (self.package / "outer.py").write_text(CALLER)
        (self.package / "inner.py").write_text(INNER.format(10))
        entries = [
            ("inner:inner", 1, [], "int64"),
            ("outer:outer", 1, [0], "int64"),
            ("outer:gone", 1, [], "int64"),
            ("outer:other", 9, [], "float32 1 C readonly"),
        ]
        (self.package / "basics" / "compiling" / "kernels.jsonl").write_text(
            "".join(
                json.dumps(
                    {"kernel": f"protid.{name}", "seconds": seconds, "needed_by": ["any"]}
                    | {"callees": callees, "arguments": [kind]}
                )
                + "\n"
                for name, seconds, callees, kind in entries
            )
        )

    def run(self, code):
        settings = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
        settings |= dict.fromkeys(["XDG_CACHE_HOME", "LOCALAPPDATA"], str(self.folder / "home"))
        settings["PYTHONPATH"] = str(self.folder)
        command = [sys.executable, "-P", "-B", "-c", code]
        return subprocess.check_output(command, env=settings, text=True).strip()


@pytest.fixture
def installation(tmp_path):
    return Installation(tmp_path)


def test_what_is_compiled_ahead_is_used_until_any_file_changes(installation):
    said = installation.run("from protid.cli.main import cli; cli(['compile', '--threads', '2'])")
    assert said.startswith("3 of 4 kernels are ready")
    assert installation.run(REPORT) == "21 1"
    (installation.package / "inner.py").write_text(INNER.format(20))
    assert installation.run(REPORT) == "41 0"


def test_compiling_ahead_also_leaves_the_bytecode(installation):
    installation.run("from protid.cli.main import cli; cli(['compile', '--threads', '1'])")
    assert list(installation.package.glob("cli/__pycache__/arguments.*.pyc"))


def test_a_cached_kernel_loads_without_the_compiler_and_a_new_one_can_call_it(
    installation,
):
    assert installation.run("from protid.inner import inner; print(inner(2))") == "20"
    code = """
import sys
from protid.outer import inner, outer
print(inner(3), sum(inner.stats.cache_hits.values()))
print("numba.np.polynomial.polynomial_core" in sys.modules, outer(3))
"""
    is_untried = numba.version_info.short > NEWEST_TRIED
    assert installation.run(code).split() == ["30", "1", str(is_untried), "31"]


def test_a_read_only_installation_hands_on_what_it_has_compiled(installation):
    assert installation.run(REPORT) == "21 0"
    read_only = f"""
import tempfile
def refusing(dir, make=tempfile.TemporaryFile):
    if str(dir).startswith({str(installation.package)!r}):
        raise PermissionError
    return make(dir=dir)
tempfile.TemporaryFile = refusing
"""
    assert installation.run(read_only + REPORT) == "21 1"
    assert list((installation.folder / "home").glob("protid/kernels-*/*/outer*.nbc"))


def test_a_worker_compiles_what_the_search_has_yet_to_call(installation):
    search = """
import time, numpy
from protid.basics.compiling.ahead import compiling_ahead
from protid.basics.compiling.cache import cache_folder
from protid.basics.progress import Progress
from protid.outer import other, outer

with compiling_ahead({"any"}, 2, Progress(show=False)):
    outer(2)
    for _ in range(1200):
        if list(cache_folder().glob("*/outer.other*.nbc")):
            break
        time.sleep(0.1)
    print(other(numpy.frombuffer(bytes(4), "f4")), sum(other.stats.cache_hits.values()))
"""
    assert installation.run(search) == "[-0.] 1"


def test_each_processor_has_a_folder_and_only_the_last_used_stay(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("numba.config.CPU_NAME", None)
    folders = []
    for age in range(cache.FOLDERS_KEPT + 2):
        monkeypatch.setattr("llvmlite.binding.get_host_cpu_name", lambda age=age: f"model {age}")
        folders.append(cache.cache_folder.__wrapped__())
        os.utime(folders[-1], (age, age))
    assert set((tmp_path / "protid").iterdir()) == set(folders[2:])


def test_a_kernel_is_saved_only_while_no_other_process_saves(installation):
    code = """
import sys
from protid.basics.compiling.cache import cache_folder
from protid.basics.locks import HeldError, exclusive
from protid.outer import outer

def is_held():
    try:
        with exclusive(cache_folder() / "lock"):
            return False
    except HeldError:
        return True

seen = []
sys.addaudithook(lambda name, _: seen.append(is_held()) if name == "os.rename" else None)
outer(2)
print(len(seen), all(seen), is_held())
"""
    assert installation.run(code) == "4 True False"


def test_the_list_names_kernels_as_they_are():
    for entry in listed_kernels():
        parameters = inspect.signature(resolve_name(entry.kernel).py_func).parameters
        assert len(parameters) == len(entry.signature()), f"{entry.kernel}: {UPDATE}"


def test_the_list_has_what_a_search_calls(tmp_path):
    code = f"""
import json, sys, protid
from numba.extending import is_jitted
from protid.basics.compiling.signatures import name_of, written
protid.run(protid.load_config({str(cache.PACKAGE / "demo" / "run.yaml")!r}, dict(output="out")))
modules = [module for name, module in sys.modules.items() if name.startswith("protid.")]
kernels = {{x for module in modules for x in vars(module).values() if is_jitted(x)}}
print(json.dumps([[name_of(x.py_func), [*map(written, s)]] for x in kernels for s in x.signatures]))
"""
    called = json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path))
    listed = [[x.kernel, x.arguments] for x in listed_kernels() if "any" in x.needed_by]
    missing = [name for name, arguments in called if [name, arguments] not in listed]
    # Libraries' versions differ in which arrays they make read-only.
    assert len(missing) <= len(called) // 10, f"{missing}: {UPDATE}"


def test_no_thread_can_be_the_first_to_use_a_part_of_numpy():
    """`np.unique` and `np.median` use `np.ma`."""
    sources = "".join(path.read_text(encoding="utf-8") for path in cache.PACKAGE.rglob("*.py"))
    parts = {"ma", *re.findall(r"\bnp\.(\w+)\.", sources)}
    code = f"import protid.basics.jit, numpy; print({parts} - vars(numpy).keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
