"""The decorators for numba kernels."""

from collections.abc import Callable
from contextlib import suppress
from threading import Lock
from typing import Any, TypeVar, cast

import numba

# NumPy would load these at first use, which crashes if two threads get there at once.
import numpy.char
import numpy.ma  # noqa: F401
from numba import extending

from protid.basics.compiling.cache import cache_folder
from protid.basics.compiling.loading import load_quickly

Function = TypeVar("Function", bound=Callable[..., Any])

# numba supplies an intrinsic's first argument itself, which its type hints do not show.
intrinsic: Any = extending.intrinsic
_settings: Any = numba.config
_setting_lock = Lock()


def kernel(function: Function) -> Function:
    """Compile on first use and release the GIL, so that plain threads run kernels side by side."""
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that is inlined in hot loops."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    if folder := cache_folder():
        # numba reads the setting now, and other packages' kernels are not to end up here.
        with _setting_lock, suppress(RuntimeError):
            before, _settings.CACHE_DIR = _settings.CACHE_DIR, str(folder)
            try:
                cached = numba.njit(cache=True, **options)(function)
            finally:
                _settings.CACHE_DIR = before
            # It falls back on folders that do not know when the package changes.
            if _settings.DISABLE_JIT or cached.stats.cache_path.startswith(str(folder)):
                load_quickly(cached)
                return cast(Function, cached)
    return cast(Function, numba.njit(**options)(function))
