"""The memory that this process may still take."""

import math
from contextlib import suppress
from pathlib import Path

import psutil

_GROUPS = Path("/sys/fs/cgroup")
# By version of Linux's control groups: the folder, the limit, and the entry for what is in use.
_VERSIONS = ("", "memory.max", "anon"), ("memory", "memory.limit_in_bytes", "total_rss")


def available() -> float:
    """In bytes: the least of what the machine, a container and `ulimit -v` leave."""
    room = [float(psutil.virtual_memory().available), _in_control_groups()]
    with suppress(AttributeError):  # only some systems have it
        limit = (process := psutil.Process()).rlimit(psutil.RLIMIT_AS)[0]
        room.append(limit - process.memory_info().vms if limit > 0 else math.inf)
    return min(room)


def _in_control_groups() -> float:
    room, lines = math.inf, []
    with suppress(OSError):
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    for controller, path in (line.split(":", 2)[1:] for line in lines):
        for folder, limit, used in (v for v in _VERSIONS if v[0] == controller):
            for group in (Path(path), *Path(path).parents):
                with suppress(OSError, ValueError):  # no such group, or "max"
                    home = _GROUPS / folder / group.relative_to("/")
                    words = (home / "memory.stat").read_text().split()
                    free = int((home / limit).read_text()) - int(words[words.index(used) + 1])
                    room = min(room, free)
    return room
