"""How a command ends: an exit code, and for an error one message with no traceback."""

import errno
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from raymd.errors import ContactLost, RaymdError

FAILED_VERIFICATION, BAD_INPUT, NO_CONTACT, INTERRUPTED = 1, 2, 5, 130

SIGNALS = signal.SIGINT, signal.SIGTERM

is_a_command = threading.Event()  # the process ends with the run, so nothing needs waiting for
signalled = threading.Event()  # before the driver began; the exception itself may be swallowed
last_words: list[Callable[[], None]] = []  # for what must not outlast a process that ends abruptly

_LONGEST_SILENCE = 6.0  # seconds
_CODES = {
    "optimal": 0,
    "eps_solution": 0,
    "feasible": 0,
    "complete": 0,
    "infeasible": 3,
    "unbounded": 3,
    "limit": 4,
}


def exit_code(status: str) -> int:
    return _CODES.get(status, INTERRUPTED)


def guarded(command: Callable[[], int]) -> int:
    previous = {number: signal.signal(number, _interrupt) for number in SIGNALS}
    warnings = logging.StreamHandler()
    warnings.setLevel(logging.WARNING)
    warnings.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("raymd").addHandler(warnings)
    try:
        code = command()
    except RaymdError as error:
        print(f"error: {error}", file=sys.stderr)
        code = NO_CONTACT if isinstance(error, ContactLost) else BAD_INPUT
    except MemoryError:
        print("error: out of memory; --dry-run shows what a problem needs", file=sys.stderr)
        code = BAD_INPUT
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        print("error: the disk is full, so the output is cut short", file=sys.stderr)
        code = BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        code = INTERRUPTED
    finally:
        logging.getLogger("raymd").removeHandler(warnings)
        signalled.clear()
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_IGN if is_a_command.is_set() else handler)
    return code


def _interrupt(*_: object) -> None:
    signalled.set()
    raise KeyboardInterrupt


def leave(code: int) -> NoReturn:
    """Python's own exit would crash under a solver that is still running on another thread.
    And it would take a tenth of a second to unload numba, and a second to stop a private Ray."""
    for end in last_words:
        end()
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # the output is cut short
            code = code or BAD_INPUT
    os._exit(code)


@contextmanager
def never_silent(show: Callable[[object], None]) -> Iterator[Callable[[object], None]]:
    """Gives a `show` that also speaks by itself when it has not been called for a while."""
    began, spoke, ended = time.monotonic(), threading.Event(), threading.Event()

    def remind() -> None:
        while not ended.is_set():
            if not spoke.wait(_LONGEST_SILENCE):
                show(f"still working after {time.monotonic() - began:.0f} s")
            spoke.clear()

    def noted(line: object) -> None:
        spoke.set()
        show(line)

    (reminder := threading.Thread(target=remind, daemon=True)).start()
    try:
        yield noted
    finally:
        ended.set()
        spoke.set()
        reminder.join()
