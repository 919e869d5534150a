"""A user's table that stays where it lies: in a file, folder, glob or object store."""

import os
import re
import threading
import time
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import Any, NamedTuple
from urllib.parse import unquote
from weakref import WeakValueDictionary

import pyarrow as pa
import pyarrow.fs

from raymd.errors import InputError, suggestion
from raymd.store import data_files
from raymd.store.data_files import ANYTHING, FORMATS, NUMBERS, PACKINGS, BadValue, Layout
from raymd.store.folder import Folder, Location, absolute, is_uri, without_secrets

Stamp = tuple[int, int]  # a file's size, and when it was last written

_SETTLED_NS = 5 * 10**9  # a file's time can be coarse, so a younger one may change and keep it


class DataFile(NamedTuple):
    path: str
    stamp: Stamp
    layout: Layout
    keys: dict[str, str]  # columns that its folders give, as in year=2024/


class Stretch(NamedTuple):
    """Consecutive rows of one file."""

    file: DataFile
    first: int
    table: Any


class _Cursor(NamedTuple):
    """Parquet can be entered only at a row group, so a reader is kept for the rows that follow."""

    file: tuple[str, Stamp]
    row: int
    unused: Any
    batches: Iterator[Any]


_of_this_thread = threading.local()
_last_opened: "WeakValueDictionary[str, Dataset]" = WeakValueDictionary()  # by location


class Dataset:
    """Making one reads only footers. Its files are in the order of their paths."""

    def __init__(self, source: Location) -> None:
        text = os.fspath(source)
        self.location = without_secrets(absolute(text))
        self._folder, self._pattern = _base_and_pattern(text)
        self.files: list[DataFile] = []
        self._opened_ns, earlier = time.time_ns(), _last_opened.get(self.location)
        known = earlier._settled_layouts() if earlier else {}
        for path, stamp in (stamps := self._listed()).items():
            with self._reading(path):
                layout = known.get((path, stamp))
                layout = layout or data_files.layout_of(self._folder.filesystem, path)
            folders = path[len(self._folder.path) :].split("/")[:-1]
            pairs = (part.split("=", 1) for part in folders if "=" in part)
            keys = {unquote(key): unquote(value) for key, value in pairs}
            self.files.append(DataFile(path, stamp, layout, keys))
            if layout.format != (first := self.files[0]).layout.format:
                raise InputError(
                    f"{self.name_of(path)} is {layout.format}, but {self.name_of(first.path)} is "
                    f"{first.layout.format}; choose one kind by a glob, such as *.parquet"
                )
        self._starts = list(accumulate((sum(f.layout.rows) for f in self.files), initial=0))
        if not len(self):
            what = "no rows" if stamps else "no Parquet, Arrow or CSV file"
            raise InputError(f"{self.location} holds {what}")
        _last_opened[self.location] = self

    def __len__(self) -> int:
        return self._starts[-1]

    @property
    def stamps(self) -> dict[str, Stamp]:
        return {file.path: file.stamp for file in self.files}

    def name_of(self, path: str) -> str:
        return self._folder.label + path[len(self._folder.path) :]

    def require(self, name: str, is_number: bool) -> None:
        """Every file must have this column, and all the same kind of it."""
        kinds = {f.path: f.layout.kinds.get(name, name in f.keys and ANYTHING) for f in self.files}
        known = [path for path, kind in kinds.items() if kind]
        for file in self.files:
            place, kind = self.name_of(file.path), kinds[file.path]
            if not kind:
                hint = suggestion(name, [*file.layout.kinds, *file.keys])
                hint = f"{self.name_of(known[0])} has it" if known else hint
                raise InputError(f"{place} has no column '{name}'; {hint}")
            if is_number and kind not in (NUMBERS, ANYTHING):
                raise InputError(f"{place}: column '{name}' holds {kind}, not numbers")
            if kind != kinds[known[0]]:
                raise InputError(
                    f"{place}: column '{name}' holds {kind}, but in {self.name_of(known[0])} "
                    f"{kinds[known[0]]}"
                )

    def require_as(self, stamps: dict[str, Any], since: str) -> None:
        """The files must be these, as they were then."""
        now = self._listed()
        for path in sorted({*now, *stamps}):
            if now.get(path) != tuple(stamps.get(path, ())):
                what = "is new" if path not in stamps else "has changed"
                raise self._changed(path, what if path in now else "is gone", since)

    def stretches(
        self, names: list[str], are_numbers: bool, start: int, stop: int
    ) -> Iterator[Stretch]:
        """Their tables lack the columns that folders give."""
        cursors = vars(_of_this_thread).setdefault("cursors", {})
        while start < stop:
            number = bisect_right(self._starts, start) - 1
            file, row = self.files[number], start - self._starts[number]
            end = min(stop, self._starts[number + 1]) - self._starts[number]
            stored = [n for n in names if n in file.layout.kinds]
            wanted = (stored, are_numbers) if stored else (list(file.layout.kinds)[:1], False)
            key = self.location, tuple(names), are_numbers
            with self._reading(file.path):
                self._require_unchanged(file)
                cursor = self._at_or_before(cursors.pop(key, None), file, wanted, row)
                while row < end:
                    cursor = self._holding(cursor, file, row)
                    count = min(end, cursor.row + len(cursor.unused)) - row
                    yield Stretch(file, row, cursor.unused.slice(row - cursor.row, count))
                    row += count
            if (start := row + self._starts[number]) < self._starts[number + 1]:
                cursors[key] = cursor

    def bad_value(self, file: DataFile, name: str, row: int, what: str) -> InputError:
        return InputError(
            f"{self.name_of(file.path)}, row {row + 1:,}, column '{name}' holds {what}; "
            "fill it in, or leave the row out"
        )

    def _settled_layouts(self) -> dict[tuple[str, Stamp], Layout]:
        """For the next Columns of these files: counting the rows of a CSV file reads all of it."""
        latest = self._opened_ns - _SETTLED_NS
        return {file[:2]: file.layout for file in self.files if 0 < file.stamp[1] < latest}

    def _at_or_before(
        self, kept: _Cursor | None, file: DataFile, wanted: tuple[list[str], bool], row: int
    ) -> _Cursor:
        starts = list(accumulate(file.layout.rows, initial=0))
        piece = bisect_right(starts, row) - 1
        if kept and kept.file == file[:2] and starts[piece] <= kept.row + len(kept.unused):
            return kept if kept.row <= row else self._at_or_before(None, file, wanted, row)
        batches = data_files.batches(self._folder.filesystem, file.path, file.layout, wanted, piece)
        return _Cursor(file[:2], starts[piece], (), batches)

    def _holding(self, cursor: _Cursor, file: DataFile, row: int) -> _Cursor:
        while (first := cursor.row + len(cursor.unused)) <= row:
            try:
                cursor = cursor._replace(row=first, unused=next(cursor.batches))
            except StopIteration:
                raise self._changed(file.path, "has changed", "it was opened") from None
            except BadValue as bad:
                name, place, what = bad.args
                raise self.bad_value(file, name, first + place, what) from None
        return cursor

    def _require_unchanged(self, file: DataFile) -> None:
        info = self._folder.filesystem.get_file_info(file.path)
        if _stamp(info) != file.stamp:
            what = "has changed" if info.is_file else "is gone"
            raise self._changed(file.path, what, "it was opened")

    def _changed(self, path: str, what: str, since: str) -> InputError:
        return InputError(
            f"{self.name_of(path)} {what} since {since}; restore the data, or state the problem "
            "again and solve it into a new folder"
        )

    def _listed(self) -> dict[str, Stamp]:
        """As in pyarrow's datasets, names that begin with a dot or an underscore do not count."""
        base, filesystem = self._folder.path, self._folder.filesystem
        with self._reading(base):
            if (info := filesystem.get_file_info(base)).is_file:
                return {base: _stamp(info)}
            if info.type == pyarrow.fs.FileType.NotFound:
                raise InputError("it does not exist")
            is_deep = not self._pattern or "/" in self._pattern or "**" in self._pattern
            found = filesystem.get_file_info(pyarrow.fs.FileSelector(base, recursive=is_deep))
        names = {info.path[len(base) + 1 :]: info for info in found if info.is_file}
        return {
            names[name].path: _stamp(names[name])
            for name in sorted(names)
            if not re.search("(^|/)[._]", name) and _is_wanted(name, self._pattern)
        }

    @contextmanager
    def _reading(self, path: str) -> Iterator[None]:
        name = self.name_of(path)
        try:
            yield
        except InputError as error:
            raise error if str(error).startswith(name) else InputError(f"{name}: {error}") from None
        except (OSError, pa.ArrowException) as error:
            cause = without_secrets(" ".join(str(error).split()))[:300]
            raise InputError(f"{name} cannot be read: {cause}") from None


def _stamp(info: Any) -> Stamp:
    return info.size or 0, info.mtime_ns or 0


def _base_and_pattern(source: str) -> tuple[Folder, str]:
    """The folder above the first wildcard, and what follows it."""
    path, mark, query = source.partition("?") if is_uri(source) else (absolute(source), "", "")
    wildcard = re.search(r"/[^/]*[*?\[]", path)
    if not wildcard or os.path.exists(path):
        return Folder(source), ""
    base = path[: wildcard.start()] or "/"
    if not is_uri(source) and not os.path.isabs(source):
        base = os.path.relpath(base)  # for the messages
    return Folder(base + mark + query), path[wildcard.start() + 1 :]


def _is_wanted(name: str, pattern: str) -> bool:
    """Without a pattern: by its suffix, or if it has none."""
    if pattern:
        meanings = {"**/": "(.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
        parts = re.split(r"(\*\*/?|\*|\?|\[[^]/]+\])", pattern)
        rule = (
            meanings.get(part, part.replace("[!", "[^")) if index % 2 else re.escape(part)
            for index, part in enumerate(parts)
        )
        return bool(re.fullmatch("".join(rule), name))
    stem, suffix = os.path.splitext(name.lower())
    return (os.path.splitext(stem)[1] if suffix in PACKINGS else suffix) in ("", *FORMATS)
