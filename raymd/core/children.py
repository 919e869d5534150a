"""Helper processes that run a module of raymd, and end with the process that started them."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

from raymd.core import memory
from raymd.core.collector import collect_rarely

_BYTES_A_HELPER = 5e8


def room() -> int:
    """For how many the memory suffices."""
    return int(memory.available() // _BYTES_A_HELPER) - 1


def start(module: str, *words: str) -> "subprocess.Popen[bytes]":
    """Not by `multiprocessing`, whose processes would run the user's script again."""
    path = os.pathsep.join([str(Path(__file__).resolve().parents[2]), *sys.path])
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, str(os.getpid()), *words],
        env=os.environ | {"PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # the run meets the same fault, and reports it
    )


def begin() -> list[str]:
    """In the helper. Returns the words that it was started with."""
    collect_rarely()
    threading.Thread(target=_end_with, args=[int(sys.argv[1])], daemon=True).start()
    return sys.argv[2:]


def _end_with(parent: int) -> None:
    """Not by reading a pipe: on Windows that would hold up the loading of every library."""
    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(0)
