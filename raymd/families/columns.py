"""Columns of a table on disk, in the place of an array."""

import copy
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core.arrays import Array, Floats, as_floats, require_finite
from raymd.errors import InputError
from raymd.store.dataset import Dataset, Stretch
from raymd.store.folder import Location

_NO_KEY = "__HIVE_DEFAULT_PARTITION__"  # a folder's name for a null


class Columns:
    """A matrix, or for one name a vector, that stays in Parquet, Arrow or CSV files.

    `source` is a file, folder, glob or URI. A number among the names is a constant column. It can
    be negated, and multiplied by a number, by a number for each column, or by a vector of Columns.
    """

    __array_ufunc__ = None  # numpy leaves products to this class

    def __init__(self, source: Location, names: str | Sequence[str | float]) -> None:
        self.is_vector = isinstance(names, str)
        self.names = [names] if isinstance(names, str) else list(names)
        is_sound = (isinstance(n, str) or np.isfinite(n) for n in self.names if isinstance(n, Real))
        if not (
            self.names and all(isinstance(n, str | Real) for n in self.names) and all(is_sound)
        ):
            raise InputError(
                "Columns: names must be a column's name, or a list of names and numbers"
            )
        self.names = [name if isinstance(name, str) else float(name) for name in self.names]
        self.dataset = Dataset(source)
        self.factors, self.by_row = np.ones(len(self.names)), list[Columns]()
        for name in self._stored:
            self.dataset.require(name, is_number=not self.is_vector)

    def __len__(self) -> int:
        return len(self.dataset)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self),) if self.is_vector else (len(self), len(self.names))

    @property
    def datasets(self) -> list[Dataset]:
        return [self.dataset, *(dataset for own in self.by_row for dataset in own.datasets)]

    def __neg__(self) -> "Columns":
        return self * -1.0

    def __mul__(self, other: Any) -> "Columns":
        if isinstance(other, Columns) and len(other.names) > len(self.names):
            return other * self
        product = copy.copy(self.as_numbers())
        if isinstance(other, Columns):
            if other.as_numbers().shape[0] != len(self) or len(other.names) > 1:
                raise InputError(
                    f"Columns of shape {self.shape} cannot be multiplied by those of shape "
                    f"{other.shape}; one must be a vector, with as many rows"
                )
            product.by_row = [*self.by_row, other]
            return product
        require_finite(factors := as_floats(other, "Columns: a factor"), "Columns: a factor")
        if factors.shape not in ((), self.factors.shape):
            raise InputError(f"Columns: a factor must be a number, or {len(self.names)} of them")
        product.factors = self.factors * factors
        return product

    __rmul__ = __mul__

    def __repr__(self) -> str:
        return f"Columns({self.dataset.location!r}, shape {self.shape})"

    def as_numbers(self) -> "Columns":
        """A vector may hold labels, so it is checked only where it is used."""
        for name in self._stored:
            self.dataset.require(name, is_number=True)
        return self

    def read(self, start: int, stop: int, may_be_infinite: bool = False) -> Floats:
        """Always a matrix."""
        # Unlike numpy's, Arrow's memory comes in huge pages and can all be given back.
        room, done = pa.allocate_buffer(8 * (stop - start) * len(self.names)), 0
        out = np.frombuffer(room).reshape(stop - start, len(self.names))
        for stretch in self.dataset.stretches(self._stored, True, start, stop):
            by_column = np.empty((len(self.names), len(stretch.table)))
            for line, name in zip(by_column, self.names, strict=True):
                line[:] = self._numbers(stretch, name) if isinstance(name, str) else name
            if not np.isfinite(by_column.sum()):
                self._require_sound(stretch, by_column, may_be_infinite)
            if (self.factors != 1).any():
                by_column *= self.factors[:, None]
            out[done : (done := done + len(stretch.table))] = by_column.T
        for other in self.by_row:
            out *= other.read(start, stop)
        return out

    def labels(self, start: int, stop: int) -> tuple[list[Any], Array]:
        """Of a vector: some labels, and which of them each row has."""
        known, places, [name] = dict[Any, int](), [], self._stored
        for stretch in self.dataset.stretches([name], False, start, stop):
            column = self._column(stretch, name).dictionary_encode(null_encoding="encode")
            labels, indices = column.dictionary.to_pylist(), column.indices.to_numpy()
            labels = [v.decode(errors="replace").strip() if type(v) is bytes else v for v in labels]
            for place, label in enumerate(labels):
                if label is None or label != label or label == "":
                    row = stretch.first + int(np.argmax(indices == place))
                    raise self.dataset.bad_value(stretch.file, name, row, "no label")
            places.append(np.array([known.setdefault(own, len(known)) for own in labels])[indices])
        return list(known), np.concatenate(places)

    def as_json(self) -> dict[str, Any]:
        return {
            "source": self.dataset.location,
            "names": self.names[0] if self.is_vector else self.names,
            "factors": self.factors.tolist(),
            "times": [other.as_json() for other in self.by_row],
            "files": self.dataset.stamps,
        }

    @staticmethod
    def from_json(stored: dict[str, Any]) -> "Columns":
        columns = Columns(stored["source"], stored["names"])
        if "files" in stored:
            columns.dataset.require_as(stored["files"], "the problem was stored")
        columns.factors = columns.factors * stored.get("factors", 1.0)
        columns.by_row = list(map(Columns.from_json, stored.get("times", ())))
        return columns

    @property
    def _stored(self) -> list[str]:
        return list(dict.fromkeys(name for name in self.names if isinstance(name, str)))

    def _column(self, stretch: Stretch, name: str) -> pa.Array:
        if name not in stretch.file.layout.kinds:
            key = stretch.file.keys[name]
            return pa.repeat(
                pa.scalar(None if key == _NO_KEY else key, "string"), len(stretch.table)
            )
        column = stretch.table[name]
        column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
        return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column

    def _numbers(self, stretch: Stretch, name: str) -> Array:
        column = self._column(stretch, name)
        if column.null_count:
            row = stretch.first + column.is_null().index(True).as_py()
            raise self.dataset.bad_value(stretch.file, name, row, "no value")
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            return column.to_numpy()
        try:
            return column.cast(pa.float64(), safe=False).to_numpy()
        except pa.ArrowInvalid:
            what = f"the text '{column[0]}'"
            raise self.dataset.bad_value(stretch.file, name, stretch.first, what) from None

    def _require_sound(self, stretch: Stretch, by_column: Floats, may_be_infinite: bool) -> None:
        is_bad = np.isnan(by_column) if may_be_infinite else ~np.isfinite(by_column)
        for row, column in np.argwhere(is_bad.T)[:1]:
            what = "NaN" if np.isnan(by_column[column, row]) else "infinity"
            name = str(self.names[column])
            raise self.dataset.bad_value(stretch.file, name, stretch.first + int(row), what)
