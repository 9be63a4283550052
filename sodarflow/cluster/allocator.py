"""Letting a worker reuse the memory that it frees."""

import ctypes
import platform
from functools import cache

# glibc's M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD, in MiB.
_OPTIONS = {-1: 256, -2: 64, -3: 32}


@cache
def keep_freed_memory() -> None:
    """Dask's workers return every freed array to the system, so each day would fault its pages in anew."""
    if platform.libc_ver()[0] == "glibc":
        for option, size in _OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, size * 2**20)
