"""The files of a run. `state.arrow` is written last in a stage, so it says which stages count."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import pyarrow as pa

from raymd.errors import InputError, StorageError
from raymd.store import lock, state_file
from raymd.store.folder import Folder, Location, Written

OPTIONS, SUMMARY, STATE, PROBLEM, PICTURE = (
    "options.json",
    "summary.json",
    "state.arrow",
    "problem",
    "design.svg",
)
OPTIMUM = "optimum"  # the run of `design`, within its folder
SHELF = "state.parts"
LOG_TABLES = ("stages", "history")
_FIRST_TABLES = (*LOG_TABLES, "study", "pictures")
ANSWER_TABLES = (
    "solution",
    "multipliers",
    "samples",
    "nodes",
    "bars",
    "front",
    "front_nodes",
    "front_bars",
    "study",
    "pictures",
)


State = TypeVar("State")
# By path within the folder: a table, JSON, bytes, a file, or a function that fills a folder.
Files = dict[str, pa.Table | dict[str, Any] | bytes | Written | Callable[[Folder], None]]


def files_of(
    tables: dict[str, pa.Table | Written], picture: str | None, summary: dict[str, Any]
) -> Files:
    """Of a result. The summary comes last, as it says that the others are whole."""
    files: Files = {f"{name}.arrow": table for name, table in tables.items()}
    return files | ({PICTURE: picture.encode()} if picture else {}) | {SUMMARY: summary}


def of_side(multipliers: pa.Table, side: str) -> pa.Table:
    import pyarrow.compute as pc  # slow to import, and a plain solve has no need of it

    return multipliers.filter(pc.equal(multipliers["side"], side))


def answer_digest(tables: dict[str, pa.Table]) -> str:
    """A hash of the values in the answer's tables, however their files are laid out."""
    digest = hashlib.sha256()
    for table in (tables[name] for name in ANSWER_TABLES if name in tables):
        for name, column in zip(table.column_names, table.columns, strict=True):
            numeric = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
            digest.update(name.encode())
            digest.update(column.to_numpy().tobytes() if numeric else _as_json(column).encode())
    return digest.hexdigest()


def _as_json(column: pa.ChunkedArray) -> str:
    """`to_pylist` makes a scalar object of each value, and takes ten times as long."""
    if pa.types.is_string(column.type):
        return f"[{', '.join(_strings(chunk) for chunk in column.chunks if len(chunk))}]"
    if column.type == pa.large_list(pa.float64()) and not column.null_count:
        lists, texts = column.combine_chunks(), ["[]"] * len(column)
        values, cuts = lists.values.to_pylist(), lists.offsets.to_numpy()
        for row in (cuts[1:] > cuts[:-1]).nonzero()[0].tolist():  # most are empty
            texts[row] = json.dumps(values[cuts[row] : cuts[row + 1]])
        return f"[{', '.join(texts)}]"
    return json.dumps(column.to_pylist())


def _strings(chunk: pa.Array) -> str:
    """Most chunks repeat one word. Arrow's dictionary encoding would cost a slow import."""
    if chunk.equals(pa.repeat(chunk[0], len(chunk))):
        return ", ".join([json.dumps(chunk[0].as_py())] * len(chunk))
    return json.dumps(chunk.to_numpy(zero_copy_only=False).tolist())[1:-1]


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
        # Beside a lock, and without the options, files are what a failed start left behind.
        if not folder.has() or (folder.has(lock.NAME) and not folder.has(OPTIONS)):
            return
        if any(map(folder.has, (OPTIONS, SUMMARY, STATE))):
            raise InputError(
                f"{folder.label} already holds a run; choose another --out, or go on with it: "
                f"raymd resume {folder.label}"
            )
        names = [PROBLEM, PICTURE, *(f"{name}.arrow" for name in LOG_TABLES + ANSWER_TABLES)]
        if taken := next(filter(folder.has, names), None):
            raise InputError(
                f"{folder.label} holds '{taken}', which a run would overwrite; choose another --out"
            )

    def create(self, files: Files) -> None:
        """A new local folder appears only with all of its first files."""
        self.require_unused()
        target = self.folder
        if not target.is_local or target.has():
            target.create()
            self._lock = lock.Lock(target)
            self.require_unused()
            try:
                self.store(files)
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
            self.store(files)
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
        for name in (OPTIONS, SUMMARY, STATE, lock.NAME, *(f"{t}.arrow" for t in _FIRST_TABLES)):
            self.folder.remove(name)
        for name in (PROBLEM, SHELF):
            with suppress(OSError):
                self.folder.filesystem.delete_dir(self.folder.child(name).path)
        if self._made_folder:
            with suppress(OSError):
                os.rmdir(self.folder.path)

    def store(self, files: Files) -> None:
        _write(self.folder, files)

    def store_result(self, files: Files) -> None:
        """Also removes what an earlier result had, and this one has not."""
        self.store(files)
        for name in (PICTURE, *(f"{name}.arrow" for name in ANSWER_TABLES)):
            if name not in files and self.folder.is_local:
                self.folder.remove(name)

    def options(self) -> dict[str, Any]:
        if not self.folder.has(OPTIONS):
            state = "holds no run" if self.folder.has() else "does not exist"
            raise InputError(f"{self.folder.label} {state}; name the folder that --out wrote")
        return self.folder.read_json(OPTIONS)

    def state(self, kind: type[State]) -> State:
        with self.folder.reading(STATE):
            return state_file.from_table(self.folder.read_table(STATE), kind)

    def result(self) -> tuple[dict[str, Any], dict[str, pa.Table] | None]:
        """The summary and the tables. An unfinished solve has only its state."""
        self.options()
        summary = self.folder.read_json(SUMMARY)
        with self.folder.reading(SUMMARY):
            if not (summary["finished"] or "command" in summary):
                return summary, None
            names = [name for name in LOG_TABLES + ANSWER_TABLES if name in summary["tables"]]
            return summary, self.tables(names)

    def tables(self, names: list[str] | tuple[str, ...]) -> dict[str, pa.Table]:
        return {name: self.folder.read_table(f"{name}.arrow") for name in names}


def within(name: str, files: Files) -> Files:
    """The same files in a folder of that name."""

    def fill(folder: Folder) -> None:
        folder.create()
        _write(folder, files)

    return {name: fill}


def _write(folder: Folder, files: Files) -> None:
    for name, content in files.items():
        if isinstance(content, pa.Table):
            folder.write_table(name, content)
        elif isinstance(content, dict):
            folder.write_json(name, content)
        elif isinstance(content, bytes):
            folder.write_bytes(name, content)
        elif isinstance(content, Written):
            folder.adopt(name, content)
        else:
            content(folder.child(name))
