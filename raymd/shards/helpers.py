"""Processes that take tasks from this one's threads, where Python's lock would make them queue.

Nothing depends on them: a task runs here if no helper is ready, or if its helper fails.
"""

import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from raymd.core import children, stopping, threads
from raymd.core.deferring import defer_unused_modules
from raymd.shards.pool import reproducible

Shared = TypeVar("Shared")
Value = TypeVar("Value")

_SHORT_RUN = 0.5  # seconds; it would end before a helper has loaded
_KEEPING_FLAGS = 5  # the protocol in which arrays stay read-only or not, as kernels were compiled
_LOST = object()


class Helpers(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self._began, self._count = time.monotonic(), 0
        self._idle: SimpleQueue[_Helper] = SimpleQueue()

    def prepare(self, works: Sequence[Any]) -> None:
        """One for each further thread that these can keep busy."""
        wanted = min(threads.count(), len(works)) - 1 - self._count
        if wanted > 0 and time.monotonic() > self._began + _SHORT_RUN:
            for _ in range(min(wanted, children.room())):
                self._count += 1
                with suppress(OSError):
                    self.callback(_Helper(type(works[0]).__module__, self._idle.put).end)

    def run(self, work: Callable[[Shared], Value], shared: Shared) -> Value:
        try:
            helper = self._idle.get_nowait()
        except Empty:
            return work(shared)
        if (value := helper.run(work, shared)) is _LOST:
            return work(shared)
        self._idle.put(helper)
        return value


class _Helper:
    def __init__(self, module: str, when_ready: Callable[["_Helper"], None]) -> None:
        self._process, self._replies = children.start(__name__, module), SimpleQueue[Any]()
        self._reader = threading.Thread(target=self._read, args=[when_ready], daemon=True)
        self._reader.start()

    def run(self, work: Any, shared: Any) -> Any:
        assert self._process.stdin
        with suppress(OSError):  # then the reader reports the loss
            _send((work, shared, stopping.seconds_left()), self._process.stdin)
        while True:
            with suppress(Empty):
                return self._replies.get(timeout=0.1)
            threads.check_wanted()

    def end(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()
            self._reader.join()

    def _read(self, when_ready: Callable[["_Helper"], None]) -> None:
        assert self._process.stdout
        with suppress(Exception):
            pickle.load(self._process.stdout)
            when_ready(self)
            while True:
                self._replies.put(pickle.load(self._process.stdout))
        self._replies.put(_LOST)


def _send(value: Any, pipe: Any) -> None:
    pipe.write(pickle.dumps(value, _KEEPING_FLAGS))
    pipe.flush()


def _serve(module: str) -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing is printed among them
    defer_unused_modules()
    import_module(module)
    _send(None, replies)
    while True:
        work, shared, seconds = pickle.load(sys.stdin.buffer)
        with stopping.within(seconds), reproducible(1):
            _send(work(shared), replies)


if __name__ == "__main__":
    _serve(*children.begin())
