"""Families in Arrow or Parquet files: each block is a record batch or a row group."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats, Ints, Matrix, require_finite, require_finite_matrix
from raymd.errors import InputError
from raymd.families.base import Family, Part
from raymd.families.convexity import require_convex
from raymd.families.explicit import MatrixRows
from raymd.families.linear import require_ordered_sides
from raymd.families.packed import LINEAR, NORM, QUADRATIC, SQUARE
from raymd.families.stack import Stack
from raymd.store.folder import Folder

KINDS = {"linear": LINEAR, "quadratic": QUADRATIC, "factored": SQUARE, "norm": NORM}


class _Mismatch(Exception):
    """The file is sound, but does not hold the rows that it is said to."""


class StoredFamily(Family):
    """Holds no data: each shard opens the file itself and reads only its own blocks."""

    def __init__(
        self,
        folder: Folder,
        file: str,
        kind: str,
        blocks: list[int],
        dimension: int,
        shared: str | None = None,
    ) -> None:
        """`shared` names the file whose one row has the `inner` and `axis` of all rows."""
        self.shared = shared
        self.folder, self.file, self.kind, self.blocks = folder, file, KINDS[kind], blocks
        self.size, self.dimension = sum(blocks), dimension
        with folder.reading(file):
            self.nbytes = folder.size_of(file) or 0
            reader = folder.fetch(file, self._reader)
            found = reader.num_row_groups if self._is_parquet else reader.num_record_batches
            schema = reader.schema_arrow if self._is_parquet else reader.schema
        with self._matching():
            _require_columns(schema, self.kind, bool(shared))
            if found != len(blocks) or min(blocks, default=1) < 1:
                raise _Mismatch(f"it has {found} blocks where problem.json lists {len(blocks)}")

    @property
    def is_in_memory(self) -> bool:
        return False

    def parts(self) -> list[Part]:
        firsts = accumulate(self.blocks, initial=0)
        return [
            Part(first, partial(self._load, b, first))
            for b, first in zip(range(len(self.blocks)), firsts, strict=False)
        ]

    @property
    def _is_parquet(self) -> bool:
        return self.file.lower().endswith(".parquet")

    @contextmanager
    def _matching(self) -> Iterator[None]:
        try:
            yield
        except _Mismatch as mismatch:
            raise InputError(
                f"{self.folder.label}/{self.file} does not fit problem.json: {mismatch}"
            ) from None

    def _reader(self) -> Any:
        if self._is_parquet:
            import pyarrow.parquet

            return pyarrow.parquet.ParquetFile(self.folder.open(self.file))
        return pa.ipc.open_file(self.folder.open(self.file))

    def _shared_lines(self) -> pa.Table:
        assert self.shared
        with self.folder.reading(self.shared):
            table = self.folder.read_table(self.shared)
            if table.num_rows != 1:
                raise ValueError(f"it has {table.num_rows} rows, not one")
        return table

    def _load(self, block: int, first: int) -> MatrixRows:
        def read() -> Any:
            reader = self._reader()
            return reader.read_row_group(block) if self._is_parquet else reader.get_batch(block)

        with self.folder.reading(self.file), self._matching():
            batch = self.folder.fetch(self.file, read)
            batch.validate(full=True)
            if batch.num_rows != self.blocks[block]:
                raise _Mismatch(
                    f"block {block} has {batch.num_rows} rows, not {self.blocks[block]}"
                )
            columns = {
                name: column.combine_chunks() if self._is_parquet else column
                for name, column in zip(batch.schema.names, batch.columns, strict=True)
            }
            if self.shared:
                single = self._shared_lines()
                columns |= {name: single[name].combine_chunks() for name in single.column_names}
            assert self.dimension is not None
            rows = _rows_of(columns, self.kind, self.dimension, bool(self.shared))
        _check(rows, f"{self.folder.label}/{self.file}", first)
        return rows


def write_blocks(stream: Any, blocks: Iterable[MatrixRows], parquet: bool) -> None:
    import pyarrow.parquet

    writer = None
    try:
        for batch in map(_batch_of, blocks):
            if writer is None:
                opener = pyarrow.parquet.ParquetWriter if parquet else pa.ipc.new_file
                writer = opener(stream, batch.schema)
            writer.write_batch(batch, **({"row_group_size": len(batch)} if parquet else {}))
    finally:
        if writer is not None:
            writer.close()


def _batch_of(rows: MatrixRows) -> pa.RecordBatch:
    columns = {"linear": _lines(rows.linear), "constant": pa.array(rows.constant)}
    if rows.lower is not None:
        columns["lower"] = pa.array(rows.lower)
    stack = rows.stack
    if rows.kind != LINEAR and not stack.shared:
        columns |= matrix_columns(stack)
    if len(stack.shift):
        columns["shift"] = pa.LargeListArray.from_arrays(stack.starts, stack.shift)
    return pa.record_batch(columns)


def matrix_columns(stack: Stack) -> dict[str, pa.Array]:
    starts = stack.starts[:2] if stack.shared else stack.starts
    parts = {"inner": _lines(stack.matrix), "axis": stack.axis}
    return {name: pa.LargeListArray.from_arrays(starts, v) for name, v in parts.items() if len(v)}


def _lines(matrix: Matrix) -> pa.Array:
    if not sp.issparse(matrix):
        return pa.FixedSizeListArray.from_arrays(np.ravel(matrix), matrix.shape[1])
    entries = pa.StructArray.from_arrays(
        [matrix.indices.astype(np.int32), matrix.data], ["column", "value"]
    )
    return pa.LargeListArray.from_arrays(matrix.indptr.astype(np.int64), entries)


def _require_columns(schema: pa.Schema, kind: int, shared: bool) -> None:
    depths = {"linear": 1, "constant": 0} | ({"shift": 1} if kind == NORM else {})
    if kind != LINEAR and not shared:
        depths |= {"inner": 2} | ({"axis": 1} if kind == QUADRATIC else {})
    for name, depth in depths.items():
        wanted = ("a number", "a list", "a list of lists")[depth]
        if name not in schema.names:
            raise _Mismatch(
                f"it has the columns {', '.join(schema.names[:20])}, but no column '{name}' with "
                f"{wanted} for each row; Problem.save writes the columns that are needed"
            )
        item = found = schema.field(name).type
        while hasattr(item, "value_field"):
            item, depth = item.value_type, depth - 1
        if depth:
            raise _Mismatch(f"its column '{name}' holds {found}, and needs {wanted} for each row")


def _rows_of(columns: dict[str, pa.Array], kind: int, width: int, shared: bool) -> MatrixRows:
    lower = _floats(columns["lower"]) if kind == LINEAR and "lower" in columns else None
    rows = MatrixRows(kind, _matrix(columns["linear"], width), _floats(columns["constant"]), lower)
    if kind == LINEAR:
        return rows
    rows.stack = Stack(_matrix(columns["inner"].flatten(), width), _starts(columns["inner"]))
    if np.diff(rows.stack.starts).min() < 1:
        raise _Mismatch("a row has an empty 'inner'")
    if shared:
        rows.stack = rows.stack.for_rows(len(rows))

    def by_line(name: str, dtype: type, starts: Ints) -> Array:
        values = columns[name].flatten().to_numpy().astype(dtype, copy=False)
        if not np.array_equal(_starts(columns[name]), starts):
            raise _Mismatch(f"'{name}' and 'inner' differ in length")
        return values

    if kind == NORM:
        rows.stack = rows.stack._replace(shift=by_line("shift", float, rows.stack.starts))
    elif kind == QUADRATIC:
        rows.stack = rows.stack._replace(axis=by_line("axis", np.int64, _starts(columns["inner"])))
    if ((rows.stack.axis < 0) | (rows.stack.axis >= width)).any():
        raise _Mismatch("'axis' names a variable that does not exist")
    return rows


def _matrix(lines: pa.Array, width: int) -> Matrix:
    entries = lines.flatten()
    if not pa.types.is_struct(entries.type):
        if (np.diff(_starts(lines)) != width).any() or len(entries) != len(lines) * width:
            raise _Mismatch(f"a dense row does not have {width} entries")
        return _floats(entries).reshape(len(lines), width)
    parts = _floats(entries.field("value")), entries.field("column").to_numpy(), _starts(lines)
    matrix = sp.csr_array(parts, shape=(len(lines), width), copy=False)
    if matrix.nnz and not 0 <= matrix.indices.min() <= matrix.indices.max() < width:
        raise _Mismatch("a sparse row names a variable that does not exist")
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.check_format()
        matrix.sum_duplicates()
    return matrix


def _floats(array: pa.Array) -> Floats:
    return array.to_numpy(zero_copy_only=False).astype(np.float64, copy=False)


def _starts(lists: pa.Array) -> Ints:
    if pa.types.is_fixed_size_list(lists.type):
        return np.arange(len(lists) + 1) * lists.type.list_size
    offsets = lists.offsets.to_numpy().astype(np.int64)
    return offsets - offsets[0]


def _check(rows: MatrixRows, place: str, first: int) -> None:
    require_finite_matrix(rows.linear, f"{place}: linear", first)
    if rows.lower is None:
        require_finite(rows.constant, f"{place}: constant", first)
    else:
        require_ordered_sides(rows.lower, -rows.constant, place, first)
    if rows.kind != LINEAR:
        inner = abs(rows.stack.matrix) @ np.ones(rows.linear.shape[1])
        shift = (
            np.add.reduceat(rows.stack.shift, rows.stack.starts[:-1]) if rows.kind == NORM else 0
        )
        require_finite(rows.stack.sums(inner) + shift, f"{place}: inner or shift", first)
    if rows.kind == QUADRATIC:
        require_convex(rows.stack, f"{place}: inner", True, first)
