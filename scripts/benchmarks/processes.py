"""The processor time of a solve's processes, by the system's own counts, so with Ray's."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil


class _Process(NamedTuple):
    is_actor: bool
    seconds: float
    peak: int  # of resident bytes


class Watch:
    """From the first mark to the last."""

    def __init__(self) -> None:
        self._marks: list[tuple[float, dict[int, _Process]]] = []

    def mark(self, progress: Any) -> None:
        self._marks.append((time.perf_counter(), _processes()))

    def figures(self) -> dict[str, Any]:
        (began, before), (ended, after) = self._marks[0], self._marks[-1]
        spent: list[list[float]] = [[], []]
        for pid, own in after.items():
            spent[own.is_actor].append(own.seconds - (before[pid].seconds if pid in before else 0))
        every = [*_processes().values(), *after.values()]
        return {
            "clock": ended - began,
            "busiest": max(spent[True], default=0.0),
            "actors": sum(spent[True]),
            "others": sum(spent[False]),
            "largest": max(own.peak for own in every),
            "largest_actor": max((own.peak for own in after.values() if own.is_actor), default=0),
            "largest_other": max(own.peak for own in every if not own.is_actor),
        }


def touch_free_memory(size: int) -> None:
    """A virtual machine gives idle memory back to its host, and then waits for each page.

    Runs that are compared must find it alike, however long they took to start. Another process
    touches it, so that it counts in no peak.
    """
    touch = f"import numpy; numpy.ones({size}, 'u1')"
    subprocess.run([sys.executable, "-c", touch], check=True)


def read_into_the_cache(folder: Path) -> None:
    """Such a machine also drops idle files from its cache, so some runs would wait for the disk."""
    for path in folder.iterdir():
        with path.open("rb") as file:
            while file.read(1 << 20):
                pass


def actors() -> list[psutil.Process]:
    return list(filter(_is_actor, psutil.Process().children(recursive=True)))


def _is_actor(process: psutil.Process) -> bool:
    return "ShardActor" in "".join(process.cmdline()[:1])


def _processes() -> dict[int, _Process]:
    found = {}
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        with suppress(psutil.Error, OSError), open(f"/proc/{process.pid}/status") as status:
            peak = sum(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))
            found[process.pid] = _Process(_is_actor(process), sum(process.cpu_times()[:2]), peak)
    return found
