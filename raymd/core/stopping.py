"""The time limit and the wish to stop. Work of any depth sees both by calling `check`.

They follow a piece of work onto other threads. A Ray task is told its seconds, and sets them anew.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple


class OutOfTime(Exception):
    """A step was cut short; a resumed run takes it again.

    `reached` is the state that it had come to, which serves the result alone.
    """

    def __init__(self, reached: Any = None) -> None:
        super().__init__(reached)
        self.reached = reached


class _Limits(NamedTuple):
    deadline: float = math.inf
    stop: threading.Event | None = None
    probe: Callable[[], None] | None = None  # raises once nobody waits for the work


_limits = ContextVar("limits", default=_Limits())  # noqa: B039  (a tuple)


@contextmanager
def within(seconds: float, **others: Any) -> Iterator[None]:
    """In place of any earlier deadline. `others` are `stop` and `probe`."""
    token = _limits.set(_limits.get()._replace(deadline=time.monotonic() + seconds, **others))
    try:
        yield
    finally:
        _limits.reset(token)


def waive_deadline() -> None:
    """For a last look at a point, until the enclosing `within` ends."""
    _limits.set(_limits.get()._replace(deadline=math.inf))


def seconds_left() -> float:
    return _limits.get().deadline - time.monotonic()


def is_asked() -> bool:
    stop = _limits.get().stop
    return stop is not None and stop.is_set()


def is_due() -> bool:
    return is_asked() or seconds_left() < 0


def check() -> None:
    if is_due():
        raise OutOfTime
    if probe := _limits.get().probe:
        probe()
