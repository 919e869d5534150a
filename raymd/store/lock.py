"""One writer a run: a file lock on a local or network disk, a renewed lease elsewhere."""

import json
import logging
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from importlib.util import find_spec

import psutil

from raymd.errors import InputError, RaymdError, StorageError
from raymd.store.folder import Folder

logger = logging.getLogger(__name__)

NAME = ".lock"
_RENEW_SECONDS = 10.0
EXPIRE_SECONDS = 45.0


class Taken(InputError):
    """Another process is writing the run."""


class Lock:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._released = threading.Event()
        self._descriptor: int | None = None
        if folder.is_local and find_spec("fcntl"):  # Windows has none
            self._lock_file()
        else:
            self._take_lease()

    def release(self) -> None:
        if self._released.is_set():
            return
        self._released.set()
        if self._descriptor is not None:
            os.close(self._descriptor)
        else:
            self._renewer.join()
            self._folder.remove(NAME)

    def _lock_file(self) -> None:
        import fcntl

        try:
            descriptor = os.open(f"{self._folder.path}/{NAME}", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise StorageError(f"cannot write {self._folder.label}: {error.strerror}") from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise self._taken("") from None
        except OSError:  # some parallel filesystems have no locks
            os.close(descriptor)
            self._take_lease()
        else:
            self._descriptor = descriptor

    def _take_lease(self) -> None:
        self._token = uuid.uuid4().hex
        if holder := self._live_holder():
            raise self._taken(holder)
        self._write_lease()
        if holder := self._live_holder():  # another writer came at the same moment
            raise self._taken(holder)
        self._renewer = threading.Thread(target=self._renew, name="raymd-lease", daemon=True)
        self._renewer.start()

    def _live_holder(self) -> str:
        if not self._folder.size_of(NAME):
            return ""
        with self._folder.reading(NAME):
            lease = json.loads(self._folder.read_bytes(NAME))
            if lease["token"] == self._token or time.time() > lease["renewed"] + EXPIRE_SECONDS:
                return ""
            if lease["host"] == socket.gethostname() and not _is_running(lease["pid"]):
                return ""
            holder = f"pid {lease['pid']} on {lease['host']}"
            return f" ({holder}; its lease ends {EXPIRE_SECONDS:.0f} s after it does)"

    def _write_lease(self) -> None:
        lease = {"token": self._token, "host": socket.gethostname(), "pid": os.getpid()}
        self._folder.write_bytes(NAME, json.dumps(lease | {"renewed": time.time()}).encode())

    def _renew(self) -> None:
        while not self._released.wait(_RENEW_SECONDS):
            try:
                self._write_lease()
            except RaymdError as error:
                logger.warning("the lease on the run was not renewed: %s", error)

    def _taken(self, holder: str) -> Taken:
        return Taken(
            f"{self._folder.label}: another live process is writing this run{holder}; "
            "wait for it, or stop it first"
        )


def _is_running(pid: int) -> bool:
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False
