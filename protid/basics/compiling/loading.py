"""Load kernels from numba's cache without what only compiling needs.

numba would first import its whole library of functions, and then parse each kernel's LLVM code
beside its machine code, in case a new kernel calls it. That is a tenth of a small search. Here
both wait until something is compiled. This rests on numba's inner workings, so a release that has
not been tried keeps numba's own way.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
from llvmlite import binding
from numba.core import environment
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.runtime import rtsys

NEWEST_TRIED = (0, 68)
_rebuild_environment = environment._rebuild_env


def load_quickly(dispatcher: Any) -> None:
    """Under NUMBA_DISABLE_JIT the kernel is a plain function, and has no cache."""
    if numba.version_info.short <= NEWEST_TRIED and hasattr(dispatcher, "_cache"):
        dispatcher._cache.__class__ = _QuickCache


class _QuickCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba's lock is held, so nothing else sees what is exchanged."""
        rtsys.initialize(target_context)
        with (
            _exchanged(target_context.codegen(), "_library_class", _ParsedLater),
            _exchanged(environment, "_rebuild_env", _environment_without_import),
            self._guard_against_spurious_io_errors(),
        ):
            return self._load_overload(sig, target_context)


@contextmanager
def _exchanged(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


def _environment_without_import(module: str, *others: Any) -> Any:
    """Machine code reads no globals, so any module will do for one of numba's library."""
    return _rebuild_environment("numba" if module.startswith("numba.") else module, *others)


class _ParsedLater(JITCodeLibrary):
    _bitcode = b""

    @classmethod
    def _unserialize(cls, codegen: Any, state: Any) -> Any:
        name, kind, (machine_code, bitcode) = state
        library = super()._unserialize(codegen, (name, kind, (machine_code, _empty_bitcode())))
        library._bitcode = bitcode
        return library

    def get_pointer_to_function(self, name: str) -> int:
        return self._codegen._engine.get_function_address(name)

    def _get_module_for_linking(self) -> Any:
        if self._bitcode:
            self._shared_module, self._bitcode = binding.parse_bitcode(self._bitcode), b""
        return self._shared_module


@cache
def _empty_bitcode() -> bytes:
    return binding.parse_assembly("").as_bitcode()
