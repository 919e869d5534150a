"""One file of a user's data: what its footer says, and its rows from any piece on."""

import csv
import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.fs

from raymd.errors import InputError

PARQUET, ARROW, CSV = "Parquet", "Arrow", "CSV"
FORMATS = dict.fromkeys((".parquet", ".parq", ".pq"), PARQUET)
FORMATS |= dict.fromkeys((".arrow", ".arrows", ".feather", ".ipc"), ARROW)
FORMATS |= dict.fromkeys((".csv", ".tsv"), CSV)
PACKINGS = ".gz", ".bz2", ".zst", ".lz4"
NUMBERS, ANYTHING = "numbers", "anything"  # the kinds of column; any other is named by its type

_ROWS_A_BATCH, _READ_AHEAD, _TEXT_A_PIECE = 16_384, 1 << 16, 8 << 20
_LONGEST_LINE = 64 << 20


class Layout(NamedTuple):
    """A piece is a row group, a record batch, or some lines."""

    format: str
    kinds: dict[str, str]  # by column
    rows: list[int]  # by piece
    offsets: tuple[int, ...] = ()  # CSV: where each piece starts, and the last one ends
    delimiter: str = ","


class BadValue(Exception):
    """With the column, the row in its batch, and what it holds."""


def layout_of(filesystem: pyarrow.fs.FileSystem, path: str) -> Layout:
    with filesystem.open_input_file(path) as file:
        magic = file.read(6)
        file.seek(0)
        if magic.startswith(b"PAR1"):
            reader = _parquet(file)
            groups = map(reader.metadata.row_group, range(reader.num_row_groups))
            return Layout(PARQUET, _kinds(reader.schema_arrow), [g.num_rows for g in groups])
        if magic.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
            schema = _arrow(file, None).schema
            return Layout(ARROW, _kinds(schema), [len(b) for b in _arrow_batches(file, [0], 0)])
    if named := {PARQUET, ARROW} & {FORMATS.get(f".{path.lower().rpartition('.')[2]}")}:
        raise InputError(f"it is no {named.pop()} file")
    with filesystem.open_input_stream(path) as stream:
        return _text_layout(stream)


def batches(
    filesystem: pyarrow.fs.FileSystem,
    path: str,
    layout: Layout,
    wanted: tuple[list[str], bool],
    piece: int,
) -> Iterator[Any]:
    """From that piece to the end. `wanted` has the columns, and whether they must be numbers."""
    names, are_numbers = wanted
    is_packed = layout.format == CSV and path.lower().endswith(PACKINGS)
    with (filesystem.open_input_stream if is_packed else filesystem.open_input_file)(path) as file:
        if layout.format == PARQUET:
            reader = _parquet(file)
            for group in range(piece, len(layout.rows)):
                yield from reader.iter_batches(_ROWS_A_BATCH, [group], names, use_threads=False)
        elif layout.format == ARROW:
            yield from _arrow_batches(file, list(map(list(layout.kinds).index, names)), piece)
        else:
            if not is_packed:
                file.seek(layout.offsets[piece])
            for number in range(0 if is_packed else piece + 1, len(layout.offsets)):
                text = file.read(layout.offsets[number] - (number and layout.offsets[number - 1]))
                if number > piece:
                    yield _parsed(text, layout, names, are_numbers)


def _parquet(file: Any) -> Any:
    import pyarrow.parquet

    return pyarrow.parquet.ParquetFile(file, buffer_size=_READ_AHEAD, pre_buffer=False)


def _arrow(file: Any, fields: list[int] | None) -> Any:
    opener = pa.ipc.open_file if file.read_at(6, 0) == b"ARROW1" else pa.ipc.open_stream
    file.seek(0)
    return opener(file, options=pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False))


def _arrow_batches(file: Any, fields: list[int], piece: int) -> Iterator[Any]:
    reader = _arrow(file, fields)
    if isinstance(reader, pa.ipc.RecordBatchFileReader):
        return map(reader.get_batch, range(piece, reader.num_record_batches))
    return (batch for number, batch in enumerate(reader) if number >= piece)


def _kinds(schema: pa.Schema) -> dict[str, str]:
    _require_distinct(schema.names)
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal
    kinds = {}
    for field in schema:
        own = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        other = "text" if "string" in str(own) else str(own)
        kinds[field.name] = NUMBERS if any(test(own) for test in tests) else other
    return kinds


def _require_distinct(names: list[str]) -> None:
    if len(set(names)) < len(names):
        raise InputError(f"it has two columns named '{max(names, key=names.count)}'")


def _text_layout(stream: Any) -> Layout:
    """CSV has no footer, so its rows are counted."""
    text = stream.read(_TEXT_A_PIECE)
    header = text[: text.find(b"\n") + 1] or text
    if b"\0" in header or b"\r" in header.rstrip(b"\r\n"):
        raise InputError("it is neither Parquet, Arrow, nor CSV in UTF-8 with a line for each row")
    line = header.decode("utf-8-sig", "replace")
    readings = {d: next(csv.reader(io.StringIO(line), delimiter=d), []) for d in "\t;,|"}
    delimiter = max(readings, key=lambda d: len(readings[d]))
    _require_distinct(names := [name.strip() for name in readings[delimiter]])
    layout = Layout(CSV, dict.fromkeys(names, ANYTHING), [], (), delimiter)
    offsets, text = [len(header)], text[len(header) :]
    while text := text + (more := stream.read(_TEXT_A_PIECE)):
        end = text.rfind(b"\n") + 1 if more else len(text)
        while more and end and text.count(b'"', 0, end) % 2:  # within quotes
            end = text.rfind(b"\n", 0, text.rfind(b'"', 0, end)) + 1
        if len(text) - end > _LONGEST_LINE:
            raise InputError(f"after row {sum(layout.rows):,}, a quotation mark is not closed")
        if end:
            layout.rows.append(len(_parsed(text[:end], layout, names[:1], False, sum(layout.rows))))
            offsets.append(offsets[-1] + end)
            text = text[end:]
    return layout._replace(offsets=tuple(offsets))


def _parsed(
    text: bytes, layout: Layout, names: list[str], are_numbers: bool, before: int = 0
) -> pa.Table:
    """With one column, an empty line is a row without a value."""
    import pyarrow.csv as reader

    ragged: list[Any] = []

    def read(kind: pa.DataType, point: str = ".") -> pa.Table:
        return reader.read_csv(
            pa.py_buffer(text if len(layout.kinds) > 1 else text.rstrip(b"\r\n") + b"\n"),
            reader.ReadOptions(
                use_threads=False, block_size=len(text) + 1, column_names=list(layout.kinds)
            ),
            reader.ParseOptions(
                delimiter=layout.delimiter,
                newlines_in_values=True,
                ignore_empty_lines=len(layout.kinds) > 1,
                invalid_row_handler=lambda row: ragged.append(row) or "skip",  # type: ignore[func-returns-value]
            ),
            reader.ConvertOptions(
                column_types=dict.fromkeys(names, kind), include_columns=names, decimal_point=point
            ),
        )

    if not are_numbers:
        table = read(pa.binary())
        for row in ragged[:1]:
            raise InputError(
                f"row {before + (row.number or 0):,} has {row.actual_columns} values, "
                f"and the header {row.expected_columns}"
            )
        return table
    # Where commas do not separate the values, they may be decimal ones.
    for point in ".," if layout.delimiter != "," else ".":
        try:
            return read(pa.float64(), point)
        except pa.ArrowInvalid:
            continue
    raise _first_text(read(pa.binary()), layout.delimiter != ",")


def _first_text(table: pa.Table, may_have_commas: bool) -> BadValue:
    for name in table.column_names:
        for row, value in enumerate(table[name].to_pylist()):
            try:
                float(value.replace(b",", b".", may_have_commas).replace(b"_", b"?") or 0)
            except ValueError:
                return BadValue(name, row, f"the text '{value.decode(errors='replace')[:40]}'")
    return BadValue(table.column_names[0], 0, "the first of numbers with both decimal marks")
