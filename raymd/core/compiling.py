"""Compiling a run's kernels ahead of it, in helper processes on the other cores."""

import hashlib
import logging
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import cast

import numba
from llvmlite import binding

from raymd.core import children, compile_clock, kernel_cache, kernel_list, threads
from raymd.core.kernel_list import Entry

logger = logging.getLogger(__name__)

_MOST_HELPERS = 8  # the slowest kernel takes as long as all others on so many


@contextmanager
def ahead(workloads: Iterable[str], cores: int | None = None) -> Iterator[None]:
    """The run goes on meanwhile, and itself compiles what it reaches first."""
    missing = [name for name in workloads if _is_missing(name)]
    count = (cores or threads.cores()) - 1
    with _Helpers(missing, count) if missing else ExitStack():
        yield


def note_as_ready(workloads: Iterable[str]) -> None:
    """After a whole run, which has compiled all that it called."""
    for workload in filter(_is_missing, workloads):
        with suppress(OSError):
            cast(Path, _mark(workload)).touch()


def everything() -> int:
    """Returns the number of kernels, once all are there."""
    with _Helpers(list(kernel_list.by_workload()), threads.cores()) as helpers:
        return helpers.wait()


class _Helpers(ExitStack):
    def __init__(self, workloads: list[str], count: int) -> None:
        super().__init__()
        self._workloads, self._total = workloads, len(_entries(workloads))
        self._done, self._readers = set[bytes](), list[threading.Thread]()
        most = min(_MOST_HELPERS, self._total, max(children.room(), 1))
        _say(f"compiling {self._total} kernels, once for this machine")
        for _ in range(min(count, most)):
            with suppress(OSError):
                self._start()

    def wait(self) -> int:
        for reader in self._readers:
            while reader.is_alive():
                reader.join(0.2)  # so that Windows too sees Ctrl-C
        return len(self._done) if len(self._done) == self._total else 0

    def _start(self) -> None:
        helper = children.start(__name__, *self._workloads)
        reader = threading.Thread(target=self._read, args=[helper.stdout], daemon=True)
        self.enter_context(helper)
        self.callback(reader.join)
        self.callback(helper.kill)
        self._readers.append(reader)
        reader.start()

    def _read(self, lines: Iterable[bytes]) -> None:
        for line in lines:
            if line.strip().isdigit() and line not in self._done:
                self._done.add(line)
                _say(f"compiled {len(self._done)} of {self._total} kernels")


def _say(line: str) -> None:
    logger.info(line)
    for listener in compile_clock.listeners:
        listener(line)


def _entries(workloads: list[str]) -> list[Entry]:
    return list(dict.fromkeys(e for name in workloads for e in kernel_list.by_workload()[name]))


def _is_missing(workload: str) -> bool:
    mark = _mark(workload) if workload in kernel_list.by_workload() else None
    return bool(mark and not mark.exists())


def _mark(workload: str) -> Path | None:
    """A file that says that its kernels are there. None where nothing can be cached."""
    entries = kernel_list.by_workload()[workload]
    folders = [kernel_cache.folder_of(entry.source) for entry in entries]
    makers = entries, folders, sys.version, numba.__version__, binding.get_host_cpu_name()
    name = f"{hashlib.sha256(repr(makers).encode()).hexdigest()[:16]}.ready"
    return folders[0] / name if folders and folders[0] else None


def _help(workloads: list[str]) -> None:
    from raymd.core.compiled import internals

    if not internals:  # then nothing is cached
        return
    entries = list(enumerate(_entries(workloads)))
    for takes_turns in (False, True):  # at first it leaves out those that another is at
        for number, entry in entries:
            if takes_turns or not kernel_cache.is_being_compiled(entry.source, entry.name):
                entry.compile()
                print(number, flush=True)
    note_as_ready(workloads)


if __name__ == "__main__":
    _help(children.begin())
    os._exit(0)
