"""Numba's options and its cache, set in one place."""

import functools
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import filelock
import llvmlite.binding
import numba

from fishmse.digests import code_digests, digest
from fishmse.resources import writable_cache

# No fastmath: the order of every sum is the one written, so results do not depend on the batch.
# No reference counting (_nrt), which costs atomic operations for every array passed to a callee.
# Kernels therefore cannot allocate, and are handed their scratch space.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def inner(function: Callable[..., Any]) -> Any:
    """Compiles a function that only kernels call."""
    options: Any = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, **options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls, and caches the machine code.

    Numba's own cache misses an edit to a callee in another file, and numbers its entries without a
    lock. So the folder is named for all the code and for the CPU, and one process compiles at a time.
    """
    folder = _cache_folder(function.__module__)
    config: Any = numba.config
    options: Any = OPTIONS
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    finally:
        config.CACHE_DIR = before
    if config.DISABLE_JIT:
        return dispatcher
    compile_unlocked = dispatcher.compile

    def compile_locked(signature: Any) -> Any:
        with ExitStack() as stack:
            with suppress(OSError, NotImplementedError):  # a filesystem without locks
                lock = folder / f"{function.__name__}.lock"
                stack.enter_context(filelock.FileLock(lock, timeout=600))
            return compile_unlocked(signature)

    dispatcher.compile = compile_locked
    return dispatcher


@functools.cache
def _cache_folder(module: str) -> Path:
    cpu = [llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()]
    debugging = os.environ.get("NUMBA_BOUNDSCHECK")
    return writable_cache(
        "kernels", digest([code_digests(module), numba.__version__, cpu, debugging])
    )
