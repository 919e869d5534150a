"""BLAS on one thread, as its rounding depends on their number."""

import ctypes
import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import scipy

from raymd.core.environment import environment


class _SharedLimit:
    """Solves may overlap in one process, so it holds until the last of its users has left."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._before: list[int] = []

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            self._before = (
                self._before if self._users else [own.num_threads for own in _libraries()]
            )
            _set([1] * len(self._before))  # by each user, as some builds keep it by thread
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    _set(self._before)


on_one_thread = _SharedLimit()


def _set(counts: list[int]) -> None:
    """threadpoolctl 3.8 heeds only the thread that set a limit first, until that lets go."""
    for library, count in zip(_libraries(), counts, strict=True):
        let_go = getattr(library, "clear_controlling_thread", lambda force: None)
        let_go(force=True)
        library.set_num_threads(count)
        let_go(force=True)


@cache
def _libraries() -> list[Any]:
    # scipy brings a BLAS of its own, which must be loaded to be limited. Its file loads far sooner.
    bundled = list(Path(scipy.__file__).parent.parent.glob("scipy.libs/libscipy_openblas*"))
    if bundled:
        ctypes.CDLL(str(bundled[0]))
    else:
        importlib.import_module("scipy.linalg")

    with environment({}):  # importing it sets a variable
        from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers
