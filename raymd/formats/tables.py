"""Node and bar tables from CSV, xlsx, Parquet and Arrow files, as people save them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from raymd.core import limits
from raymd.errors import InputError, import_extra
from raymd.formats import text
from raymd.formats.columns import Columns
from raymd.formats.numbers import read_numbers

Row = tuple[int, Sequence[Any]]  # the line in the file, and the cells

_HEADER_WITHIN = 100  # rows
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt")
_POWERS = "^*24²⁴"
_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")


class Shape(NamedTuple):
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()


NODES = Shape(("id", "x", "y"), ("z",), ("x", "y", "z"))
BARS = Shape(("start", "end"), ("group",))
SECTIONS = Shape(("name", "area", "inertia"), (), ("area", "inertia"))


def read_table(path: Path, shape: Shape) -> Columns:
    """The kind of file is told from its content, not its name."""
    data = text.read_bytes(path, limits.DATA_FILE_BYTES)
    if data.startswith((b"PAR1", b"ARROW1", b"FEA1", b"\xff\xff\xff\xff")):
        return _columns(_arrow_rows(data, path), shape, str(path), ".")._replace(lines=None)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, path, shape)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file; save it as xlsx or CSV")
    content = text.decoded(data, path)
    for delimiter in ",;\t| ":
        if (
            _header(list(islice(_csv_rows(content, delimiter, None), _HEADER_WITHIN)), shape)
            is not None
        ):
            rows = list(_csv_rows(content, delimiter, path))
            return _columns(rows, shape, str(path), "," if delimiter == ";" else ".")
    raise _no_header(str(path), shape, content.strip().split("\n")[0])


def _csv_rows(content: str, delimiter: str, path: Path | None) -> Iterator[Row]:
    """Without a path this is a trial, and faults only end it."""
    lines = io.StringIO(content if path else content[:1_000_000])
    source = (line.strip() for line in lines) if delimiter == " " else lines
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    try:
        start = 1
        for cells in reader:
            # A quote that is never closed would swallow the rest of the table.
            if path and cells and cells[-1].count("\n") > 1 and content.endswith(cells[-1]):
                raise csv.Error("a quote is never closed")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        if path:
            raise InputError(f"{path}, line {start}: {error}") from None


def _arrow_rows(data: bytes, path: Path) -> list[Row]:
    import pyarrow.feather
    import pyarrow.parquet

    try:
        source = pa.BufferReader(data)
        if data.startswith(b"PAR1"):
            file = pyarrow.parquet.ParquetFile(source)
            limits.require_at_most(
                file.metadata.num_rows, limits.TABLE_ROWS, f"{path}: rows", "use fewer"
            )
            table = file.read()
        elif data.startswith(b"\xff"):
            table = pa.ipc.open_stream(source).read_all()
        else:
            table = pyarrow.feather.read_table(source)
        table.validate(full=True)
        cells = zip(*(column.to_pylist() for column in table.columns), strict=True)
        return [(0, table.column_names), *enumerate(cells, 1)]
    except (OSError, UnicodeError, pa.ArrowException) as error:
        raise InputError(f"{path} is truncated or damaged: {error}") from None


def _workbook(data: bytes, path: Path, shape: Shape) -> Columns:
    openpyxl = import_extra("openpyxl", "xlsx", f"reading {path}")
    limit = text.unpacked_limit(len(data), limits.DATA_FILE_BYTES)
    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > limit:
            raise text.too_large_unpacked(path, limit)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets = {}
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True):
                sheet.reset_dimensions()  # some writers state a wrong extent
                sheets[sheet.title] = list(enumerate(sheet.iter_rows(values_only=True), 1))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path} is not a readable xlsx workbook: {error}") from None
    fitting = [title for title, rows in sheets.items() if _header(rows, shape) is not None]
    if len(fitting) > 1:
        raise InputError(
            f"{path}: the sheets {' and '.join(map(repr, fitting))} all have the columns "
            f"{', '.join(shape.required)}, so it is ambiguous which to read; keep one"
        )
    if not fitting:
        raise _no_header(str(path), shape, "")
    return _columns(sheets[fitting[0]], shape, f"{path}, sheet '{fitting[0]}'", ".")


def _name_and_unit(cell: Any) -> tuple[str, str]:
    name = "" if cell is None else str(cell).strip().lstrip("#\ufeff").strip().strip("\"'").lower()
    with_unit = _UNIT.fullmatch(name)
    return (with_unit[1], with_unit[2].strip()) if with_unit else (name, "")


def _header(rows: list[Row], shape: Shape) -> int | None:
    for index, (_, cells) in enumerate(rows[:_HEADER_WITHIN]):
        if set(shape.required) <= {_name_and_unit(cell)[0] for cell in cells}:
            return index
    return None


def _no_header(source: str, shape: Shape, first_line: str) -> InputError:
    begins = f"; it begins with {first_line[:80]!r}" if first_line else ""
    return InputError(
        f"{source} has no header row with the columns {', '.join(shape.required)}{begins}"
    )


def _columns(rows: list[Row], shape: Shape, source: str, usual_mark: str) -> Columns:
    at = _header(rows, shape)
    if at is None:
        raise _no_header(source, shape, ",".join(map(str, rows[0][1])))
    header = rows[at][1]
    places = _places(header, shape, f"{source}, line {rows[at][0]}")
    width = len(header)
    body = []
    for line, cells in rows[at + 1 :]:
        filled = [i for i, cell in enumerate(cells) if cell is not None and str(cell).strip()]
        is_comment = filled == [0] and str(cells[0]).lstrip().startswith("#")
        if not filled or is_comment or cells == header:
            continue
        if filled[-1] >= width and isinstance(cells, list):
            raise InputError(
                f"{source}, line {line}, has {filled[-1] + 1} cells, but the header {width}; "
                "with decimal commas, separate the cells by semicolons"
            )
        if str(cells[filled[0]]).strip(" :").lower() in _TOTALS:
            raise InputError(f"{source}, line {line}, looks like a row of totals; remove it")
        body.append((line, [cells[i] if i < len(cells) else None for i in places.values()]))
    limits.require_at_most(len(body), limits.TABLE_ROWS, f"{source}: rows", "use fewer")
    table = Columns(source, {}, [line for line, _ in body])
    table.values.update({name: [cells[i] for _, cells in body] for i, name in enumerate(places)})

    numeric = [name for name in places if name in shape.numeric]
    if numeric[-1:] == ["z"] and all(
        not str(cell or "").strip() and cell != 0 for cell in table.values["z"]
    ):
        del table.values[numeric.pop()]
    numbers = read_numbers(
        [table.values[name][row] for row in range(len(body)) for name in numeric],
        usual_mark,
        lambda index: f"{table.place(index // len(numeric))}: {numeric[index % len(numeric)]}",
    )
    table.values.update({name: numbers[i :: len(numeric)] for i, name in enumerate(numeric)})
    return table


def _places(header: Sequence[Any], shape: Shape, place: str) -> dict[str, int]:
    names, units = zip(*map(_name_and_unit, header), strict=True)
    places = {name: names.index(name) for name in shape.required + shape.optional if name in names}
    for name in places:
        if names.count(name) > 1:
            raise InputError(f"{place}: two columns are named '{name}'; remove or rename one")
    lengths = {units[at].rstrip(_POWERS) for name, at in places.items() if name in shape.numeric}
    if len(lengths - {""}) > 1:
        columns = " and ".join(name for name in places if name in shape.numeric)
        raise InputError(f"{place}: {columns} have different units; convert them to one")
    return places
