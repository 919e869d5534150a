"""Ctrl-C and SIGTERM. A stage may be dropped at any point; a write or a clean-up may not."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interrupts:
    """Within `with`, a signal sets `received`, and within `allowed()` it also raises."""

    def __init__(self) -> None:
        self.received = False
        self._raising = False

    def __enter__(self) -> "Interrupts":
        self._previous = {number: signal.getsignal(number) for number in _SIGNALS}
        self._install()
        return self

    def __exit__(self, *_: object) -> None:
        if threading.current_thread() is threading.main_thread():
            for number, handler in self._previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        self._install()  # Ray puts in its own SIGTERM handler when it starts
        self._raising = True
        try:
            if self.received:
                raise KeyboardInterrupt
            yield
        except Exception:
            if self.received:  # raised inside compiled code, an interrupt can come out as anything
                raise KeyboardInterrupt from None
            raise
        finally:
            self._raising = False

    def _install(self) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                signal.signal(number, self._handle)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.received = True
        if self._raising:
            self._raising = False
            raise KeyboardInterrupt
