"""Signals, and the thread that works while the driver waits. So the driver is never held up."""

import contextvars
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any, TypeVar

from raymd.core import exits, threads

Value = TypeVar("Value")


class Signals:
    """Within `with`, Ctrl-C and SIGTERM are only noted, so none can be lost or break a write."""

    def __init__(self) -> None:
        self._received, self._raises = exits.signalled.is_set(), False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            for number in exits.SIGNALS:
                self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @property
    def received(self) -> bool:
        """For a run within a study, also when the study is stopped."""
        return self._received or threads.is_unwanted()

    @contextmanager
    def raising(self) -> Iterator[None]:
        """For the user's own code, which can be ended in no other way."""
        self._raises = True
        try:
            yield
        except BaseException as error:  # through compiled code, an interrupt comes out as anything
            if not (self._received or isinstance(error, KeyboardInterrupt)):
                raise
            self._received = True
        finally:
            self._raises = False

    def _handle(self, *_: object) -> None:
        self._received = True
        if self._raises:
            self._raises = False
            raise KeyboardInterrupt


class Worker:
    """One thread for a whole run, as the processes of a private Ray die with their thread."""

    def __init__(self) -> None:
        self._queue: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._thread = threading.Thread(
            target=contextvars.copy_context().run, args=[self._serve], name="raymd", daemon=True
        )
        self._thread.start()

    def submit(self, work: Callable[[], Value]) -> Future[Value]:
        self._last: Future[Any] = Future()
        self._queue.put((work, self._last))
        return self._last

    def close(self) -> None:
        """Work that is still going is left to end by itself, or with the process."""
        self._queue.put(None)
        if self._last.done():
            self._thread.join()

    def _serve(self) -> None:
        while job := self._queue.get():
            work, future = job
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)
