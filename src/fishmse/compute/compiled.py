"""Numba's options and its cache, set in one place."""

import functools
import os
import pickle
import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import llvmlite.binding
import numba

from fishmse.common.digests import code_digests, digest
from fishmse.common.resources import writable_cache

# No fastmath: the order of every sum is the one written, so results do not depend on the batch.
# No reference counting (_nrt), which costs atomic operations for every array passed to a callee.
# Kernels therefore cannot allocate, and are handed their scratch space.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}

_compiling = threading.RLock()  # numba's choice of a cache folder is global


def inner(function: Callable[..., Any]) -> Any:
    """Compiles a function that only kernels call."""
    options: Any = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, **options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls, and caches the machine code.

    Numba's own cache misses an edit to a callee in another file, and two processes can give one
    number to different entries. So each entry gets a folder, named for all the code, the argument
    types and the CPU. Whoever writes there renames equivalent files into place: no lock is needed.
    """
    config: Any = numba.config
    options: Any = OPTIONS
    dispatcher = numba.njit(**options)(function)
    if config.DISABLE_JIT:
        return dispatcher
    origin = [code_digests(function.__module__), function.__qualname__]
    load_or_compile = dispatcher.compile

    def compile_in_own_folder(signature: Any) -> Any:
        folder = writable_cache("kernels", digest([origin, repr(signature), _toolchain()]))
        with _compiling:
            before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
            try:
                dispatcher.enable_caching()
            finally:
                config.CACHE_DIR = before
            try:
                return load_or_compile(signature)
            except (EOFError, pickle.UnpicklingError, OSError):  # a torn entry, or a full disk
                shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):  # numba keeps the code before it tries to save it
                load_or_compile(signature)
            return load_or_compile(signature)

    dispatcher.compile = compile_in_own_folder
    return dispatcher


@functools.cache
def _toolchain() -> list[Any]:
    cpu = [llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()]
    settings = ("BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT")
    return [numba.__version__, cpu, [os.environ.get(f"NUMBA_{name}") for name in settings]]
