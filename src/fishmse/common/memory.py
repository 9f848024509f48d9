"""Settings of the C library's allocator that suit batches of NumPy temporaries."""

import ctypes
from contextlib import suppress

TRIM_THRESHOLD, TOP_PAD, MMAP_THRESHOLD = -1, -2, -3  # from glibc's malloc.h


def keep_freed_memory() -> None:
    """glibc hands large arrays back to the system, which then has to zero each page again."""
    with suppress(OSError, AttributeError):  # any other C library
        mallopt = ctypes.CDLL("libc.so.6").mallopt
        # A chunk with many fleets can exceed 32 MB, which is the most that older versions allow.
        if not mallopt(MMAP_THRESHOLD, 64 << 20):
            mallopt(MMAP_THRESHOLD, 32 << 20)
        mallopt(TRIM_THRESHOLD, 256 << 20)
        mallopt(TOP_PAD, 64 << 20)


def return_freed_memory() -> None:
    """Each thread keeps what it has freed, which is of no use to the threads of other work."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
