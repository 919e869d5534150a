"""The files of a run. `state.arrow` is written last in a stage, so it says which stages count."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyarrow as pa

from raymd.core.state import State
from raymd.errors import InputError, StorageError
from raymd.store import lock, state_file
from raymd.store.folder import Folder, Location

OPTIONS, SUMMARY, STATE, PROBLEM, PICTURE = (
    "options.json",
    "summary.json",
    "state.arrow",
    "problem",
    "design.svg",
)
OPTIMUM = "optimum"  # the run of `design`, within its folder
LOG_TABLES = ("stages", "history")
ANSWER_TABLES = (
    "solution",
    "multipliers",
    "nodes",
    "bars",
    "front",
    "front_nodes",
    "front_bars",
    "study",
    "pictures",
)


def answer_digest(tables: dict[str, pa.Table]) -> str:
    """A hash of the values in the answer's tables, however their files are laid out."""
    digest = hashlib.sha256()
    for table in (tables[name] for name in ANSWER_TABLES if name in tables):
        for name, column in zip(table.column_names, table.columns, strict=True):
            numeric = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
            digest.update(name.encode())
            digest.update(
                column.to_numpy().tobytes() if numeric else json.dumps(column.to_pylist()).encode()
            )
    return digest.hexdigest()


class RunFolder:
    def __init__(self, location: Location) -> None:
        self.folder = Folder(location)
        self._lock: lock.Lock | None = None
        self._made_folder = False

    def holds_a_run(self) -> bool:
        return self.folder.has() and self.folder.has(OPTIONS)

    def require_unused(self) -> None:
        folder = self.folder
        if folder.is_local and os.path.isfile(folder.path):
            raise InputError(f"{folder.label} is a file; out must name a folder")
        if not folder.has():
            return
        if any(map(folder.has, (OPTIONS, SUMMARY, STATE))):
            raise InputError(
                f"{folder.label} already holds a run; choose another --out, or go on with it: "
                f"raymd resume {folder.label}"
            )
        # Beside a lock they are what a start that was killed left behind.
        names = [PROBLEM, PICTURE, *(f"{name}.arrow" for name in LOG_TABLES + ANSWER_TABLES)]
        if not folder.has(lock.NAME) and (taken := next(filter(folder.has, names), None)):
            raise InputError(
                f"{folder.label} holds '{taken}', which a run would overwrite; choose another --out"
            )

    def create(self, fill: Callable[["RunFolder"], None]) -> None:
        """`fill` writes the first files. A new local folder appears only with all of them."""
        self.require_unused()
        target = self.folder
        if not target.is_local or target.has():
            target.create()
            self._lock = lock.Lock(target)
            self.require_unused()
            try:
                fill(self)
            except BaseException:
                self.discard()
                raise
            return
        parent, name = os.path.split(target.path)
        self.folder = draft = Folder(os.path.join(parent, f".{name[:200]}.{os.getpid()}.partial"))
        draft.label = target.label
        try:
            draft.create()
            self._lock = lock.Lock(draft)
            fill(self)
            try:
                os.rename(draft.path, target.path)
            except OSError as error:
                raise StorageError(f"cannot create {target.label}: {error.strerror}") from None
            draft.path, self._made_folder = target.path, True
        except BaseException:
            self.close()
            shutil.rmtree(draft.path, ignore_errors=True)
            raise
        finally:
            self.folder = target

    def reopen(self) -> None:
        self.options()
        self._lock = lock.Lock(self.folder)

    def close(self) -> None:
        if self._lock:
            self._lock.release()

    def discard(self) -> None:
        """Remove a run that failed before its first stage, so the corrected command can run."""
        self.close()
        for name in (OPTIONS, SUMMARY, STATE, lock.NAME, *(f"{t}.arrow" for t in LOG_TABLES)):
            self.folder.remove(name)
        with suppress(OSError):
            self.folder.filesystem.delete_dir(self.folder.child(PROBLEM).path)
        if self._made_folder:
            with suppress(OSError):
                os.rmdir(self.folder.path)

    def store_stage(self, state: State, logs: dict[str, pa.Table], summary: dict[str, Any]) -> None:
        self.folder.write_json(SUMMARY, summary)
        for name, table in logs.items():
            self.folder.write_table(f"{name}.arrow", table)
        self.folder.write_table(STATE, state_file.to_table(state))

    def store_result(
        self, tables: dict[str, pa.Table], picture: str | None, summary: dict[str, Any]
    ) -> None:
        for name, table in tables.items():
            self.folder.write_table(f"{name}.arrow", table)
        if picture:
            self.folder.write_bytes(PICTURE, picture.encode())
        self.folder.write_json(SUMMARY, summary)

    def options(self) -> dict[str, Any]:
        if not self.folder.has(OPTIONS):
            state = "holds no run" if self.folder.has() else "does not exist"
            raise InputError(f"{self.folder.label} {state}; name the folder that --out wrote")
        return self.folder.read_json(OPTIONS)

    def state(self) -> State:
        with self.folder.reading(STATE):
            return state_file.from_table(self.folder.read_table(STATE))

    def tables(self, names: list[str] | tuple[str, ...]) -> dict[str, pa.Table]:
        return {name: self.folder.read_table(f"{name}.arrow") for name in names}
