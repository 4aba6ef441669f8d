"""Lets a process of our own use freed memory again.

glibc maps each array above 32 MB anew, and the system then clears it page by page. That makes a
million cells a fifth dearer for each cell than a hundred thousand.
"""

import ctypes
import os
import platform

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from malloc.h
_LARGEST_INT = 2**31 - 1


def keep_freed_memory() -> None:
    is_tuned = any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ)
    if platform.libc_ver()[0] == "glibc" and not is_tuned:
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, _LARGEST_INT)
