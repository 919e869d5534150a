"""Tables from CSV, xlsx, Parquet and Arrow files, as people save them."""

import csv
import io
import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa

from raymd.core import limits
from raymd.errors import InputError
from raymd.formats import text
from raymd.formats.columns import Columns
from raymd.formats.headers import (
    HEADER_WITHIN,
    Header,
    Row,
    Shape,
    header_row,
    no_header,
    read_header,
)
from raymd.formats.numbers import read_numbers
from raymd.formats.workbooks import BadCell, read_sheets

_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt")
_BEFORE_A_UNIT = re.compile(r"(?<=[A-Za-z]) +(?=[(\[][^ ]*[)\]])")  # no separator, as in x (mm)
_NOT_GIVEN = ("", "-", "\u2013", "\u2014", "nan", "n/a")


def read_table(path: Path, shape: Shape) -> Columns:
    """The kind of file is told from its content, not its name."""
    data = text.read_bytes(path, limits.DATA_FILE_BYTES)
    if data.startswith((b"PAR1", b"ARROW1", b"FEA1", b"\xff\xff\xff\xff")):
        return columns_of(_arrow_rows(data, path), shape, str(path), ".")._replace(lines=None)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, path, shape)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file; save it as xlsx or CSV")
    content = text.decoded(data, path)
    for delimiter in ",;\t| ":
        if header_row(list(islice(_csv_rows(content, delimiter, None), HEADER_WITHIN)), shape):
            rows = list(_csv_rows(content, delimiter, path))
            return columns_of(rows, shape, str(path), "," if delimiter == ";" else ".")
    raise no_header(str(path), shape, content.strip().split("\n")[0])


def _csv_rows(content: str, delimiter: str, path: Path | None) -> Iterator[Row]:
    """Without a path this is a trial, and faults only end it."""
    lines = io.StringIO(content if path else content[:1_000_000])
    source = (_BEFORE_A_UNIT.sub("", line).strip() for line in lines) if delimiter == " " else lines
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
        return [(0, list(map(_with_its_unit, table.schema))), *enumerate(cells, 1)]
    except (OSError, UnicodeError, pa.ArrowException) as error:
        raise InputError(f"{path} is truncated or damaged: {error}") from None


def _with_its_unit(field: pa.Field) -> str:
    metadata = field.metadata or {}
    unit = metadata.get(b"unit") or metadata.get(b"units")
    return f"{field.name} ({unit.decode()})" if unit else field.name


def _workbook(data: bytes, path: Path, shape: Shape) -> Columns:
    sheets = {title: rows for title, rows in read_sheets(data, path).items() if rows}
    fitting = [title for title, rows in sheets.items() if header_row(rows, shape)]
    if len(fitting) > 1:
        raise InputError(
            f"{path}: the sheets {' and '.join(map(repr, fitting))} all have the columns "
            f"{', '.join(shape.required)}, so it is ambiguous which to read; keep one"
        )
    if not fitting:
        for title, rows in sheets.items():  # the header itself may be a formula
            _require_values(rows[0][1], f"{path}, sheet '{title}'")
        raise no_header(str(path), shape, "")
    return columns_of(sheets[fitting[0]], shape, f"{path}, sheet '{fitting[0]}'", ".")


def _require_values(cells: Any, source: str) -> None:
    for cell in cells:
        if isinstance(cell, BadCell):
            raise InputError(f"{source}, cell {cell.address}, {cell.fault}")


def columns_of(rows: list[Row], shape: Shape, source: str, usual_mark: str) -> Columns:
    """`usual_mark` is the decimal mark that the kind of file suggests."""
    header = read_header(rows, shape, source)
    body = list(_body(rows, header, source))
    limits.require_at_most(len(body), limits.TABLE_ROWS, f"{source}: rows", "use fewer")
    values = {name: [cells[i] for _, cells in body] for i, name in enumerate(header.places)}
    if "z" in values and all(_is_blank(cell) for cell in values["z"]):
        del values["z"]
    table = Columns(source, values, [line for line, _ in body], header.units, (*header.warnings,))

    numeric = [name for name in values if name in shape.powers]
    may_lack = set(shape.optional) - {"z"}  # makers leave out the axes that a section does not have
    cells = [
        (row, name)
        for row in range(len(body))
        for name in numeric
        if name not in may_lack or not _is_blank(values[name][row], _NOT_GIVEN)
    ]
    numbers = read_numbers(
        [values[name][row] for row, name in cells],
        usual_mark,
        lambda index: f"{table.place(cells[index][0])}: {cells[index][1]}",
    )
    values.update({name: [math.nan] * len(body) for name in numeric})
    for (row, name), number in zip(cells, numbers, strict=True):
        values[name][row] = number
    return table


def _is_blank(cell: Any, marks: tuple[str, ...] = ("",)) -> bool:
    return cell is None or str(cell).strip().lower() in marks


def _body(rows: list[Row], header: Header, source: str) -> Iterator[Row]:
    """The rows of data, each with the cells of the header's places."""
    heads = [cells for _, cells in rows[header.row : header.first_row]]
    _require_values(heads[0], source)
    width = len(heads[0])
    for line, cells in rows[header.first_row :]:
        wanted = [cells[i] if i < len(cells) else None for i in header.places.values()]
        _require_values(wanted, source)
        filled = [i for i, cell in enumerate(cells) if not _is_blank(cell)]
        is_comment = filled == [0] and str(cells[0]).lstrip().startswith("#")
        if not filled or is_comment or cells in heads:
            continue
        if filled[-1] >= width and isinstance(cells, list):
            raise InputError(
                f"{source}, line {line}, has {filled[-1] + 1} cells, but the header {width}; "
                "with decimal commas, separate the cells by semicolons"
            )
        if str(cells[filled[0]]).strip(" :").lower() in _TOTALS:
            raise InputError(f"{source}, line {line}, looks like a row of totals; remove it")
        yield line, wanted
