"""How memory is given back, in processes that are raymd's own."""

import atexit
import ctypes
import gc
from contextlib import suppress
from functools import cache

# Trim threshold, top pad, mmap from, arenas.
_GLIBC_SETTINGS = {-1: 256 << 20, -2: 64 << 20, -3: 32 << 20, -8: 1}


@cache
def collect_rarely() -> None:
    """Loading numba and scipy makes many lasting objects. Collecting among them, at the start
    and again at exit, is a large part of a short command. And arrays freed on a thread would go
    back to the system, to be paged in again by the next task."""
    gc.set_threshold(400_000, 20, 20)
    atexit.register(gc.freeze)
    with suppress(OSError, AttributeError, TypeError):
        for setting, size in _GLIBC_SETTINGS.items():
            ctypes.CDLL(None).mallopt(setting, size)
