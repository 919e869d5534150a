"""How much memory this process may still take, and the return of what it has freed."""

import math
from contextlib import suppress

import psutil

from raymd.core import control_groups


def available() -> float:
    """In bytes: the least of what the machine, a container and `ulimit -v` leave."""
    room = [float(psutil.virtual_memory().available), control_groups.free_memory()]
    with suppress(AttributeError):  # only some systems have it
        limit = (process := psutil.Process()).rlimit(psutil.RLIMIT_AS)[0]
        room.append(limit - process.memory_info().vms if limit > 0 else math.inf)
    return min(room)


def give_back() -> None:
    """Arrow, which holds the rows read from files, would keep their memory for later."""
    import pyarrow

    pyarrow.default_memory_pool().release_unused()
