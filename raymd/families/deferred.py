"""A family that has Columns among its arguments. A shard makes each block from its rows of them."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from raymd.core.arrays import Floats, Ints, as_floats
from raymd.errors import InputError
from raymd.families.base import Constants, Part, Ranking, Rows
from raymd.families.columns import Columns
from raymd.families.packed import PackedRows
from raymd.geometry.base import Geometry

_BLOCK_BYTES = 6 << 20  # it stays in the cache while it is read several times
_SIDES = {"lower": -np.inf, "upper": np.inf}  # the arguments that may be infinite
# By argument, the axes that it has where there is one of it for each row.
_AXES = dict.fromkeys(("h", "lower", "upper", "alpha"), 1) | {
    "G": 2,
    "d": 2,
    "a": 2,
    "A": 3,
    "F": 3,
}


@dataclass
class Deferred:
    maker: Callable[..., Any]  # of a family in memory
    arguments: dict[str, Any]  # Columns, arrays and None
    size: int

    @staticmethod
    def of(maker: Callable[..., Any], arguments: dict[str, Any]) -> "Deferred | None":
        sizes = {name: len(v) for name, v in arguments.items() if isinstance(v, Columns)}
        if not sizes:
            return None
        deferred = Deferred(maker, dict(arguments), max(sizes.values()))
        for name, value in arguments.items():
            place, axes = f"{deferred.name}: {name}", deferred._axes(name)
            if name not in sizes:
                deferred.arguments[name] = value = (
                    None if value is None else as_floats(value, place)
                )
                if value is None or np.ndim(value) < axes or len(value) == 1:
                    continue
            elif axes == 3 or (axes == 1 and len(value.names) > 1):
                wanted = "one column" if axes == 1 else "matrices, which Columns cannot hold"
                raise InputError(f"{place} has {len(value.names)} columns; it needs {wanted}")
            else:
                value.as_numbers()
            if len(value) != deferred.size:
                longest = max(sizes, key=sizes.__getitem__)
                raise InputError(
                    f"{place} has {len(value):,} rows, but {longest} has {deferred.size:,}"
                )
        return deferred

    @property
    def name(self) -> str:
        return self.maker.__qualname__

    @property
    def columns(self) -> list[Columns]:
        return [value for value in self.arguments.values() if isinstance(value, Columns)]

    @property
    def nbytes(self) -> int:
        return 8 * self.size * (sum(len(own.names) for own in self.columns) + 3)

    def dimension(self) -> int:
        """Of a few rows of zeros, which also checks the other arguments."""
        count, given = min(self.size, 2), self.between(0, min(self.size, 2))
        for name, value in self.arguments.items():
            if isinstance(value, Columns):
                shape = (count, len(value.names))[: self._axes(name)]
                given[name] = np.full(shape, _SIDES.get(name, 0.0))
        return self.maker(**given).dimension

    def between(self, start: int, stop: int) -> dict[str, Any]:
        """The arguments, with the arrays cut to these rows."""
        return {
            name: value[start:stop]
            if isinstance(value, np.ndarray) and value.shape[:1] == (self.size,)
            and value.ndim >= self._axes(name)
            else value
            for name, value in self.arguments.items()
        }  # fmt: skip

    def parts(self) -> list[Part]:
        count = min(max(-(-self.nbytes // _BLOCK_BYTES), min(4, self.size // 32), 1), self.size)
        cuts = pairwise(self.size * block // count for block in range(count + 1))
        stated = json.dumps([self.name, *self.arguments, *(c.as_json() for c in self.columns)])
        blocks = [
            UnreadRows(replace(self, arguments=self.between(*cut)), *cut, stated) for cut in cuts
        ]
        return [Part(rows.start, partial(replace, rows), rows.digest) for rows in blocks]

    def read(self, start: int, stop: int) -> Any:
        """Its arrays must be cut to these rows already."""
        given = dict(self.arguments)
        for name, value in self.arguments.items():
            if isinstance(value, Columns):
                matrix = value.read(start, stop, may_be_infinite=name in _SIDES)
                given[name] = matrix[:, 0] if self._axes(name) == 1 else matrix
        try:
            return self.maker(**given).rows
        except InputError as error:
            place = self.columns[0].dataset.location
            raise InputError(f"{place}, counting from its row {start:,} as 0: {error}") from None

    def _axes(self, name: str) -> int:
        return _AXES.get(name, 1 if self.name == "Norms" else 2)  # the last is for b


@dataclass(eq=False)
class UnreadRows(Rows):
    """Read when they are first needed, and again each time unless they may be kept."""

    family: Deferred
    start: int
    stop: int
    stated: str  # the columns and their files
    is_kept: bool = True
    _rows: Any = None

    def __len__(self) -> int:
        return self.stop - self.start

    def matrices(self, x: Floats) -> Any:
        self.read_what_is_kept()
        return self._rows if self.is_kept else self.family.read(self.start, self.stop)

    def read_what_is_kept(self) -> None:
        if self.is_kept and self._rows is None:
            self._rows = self.family.read(self.start, self.stop)

    def unread_bytes(self) -> int:
        return self.shareable_bytes() * (self._rows is None)

    def allow_keeping(self, is_allowed: bool) -> None:
        self.is_kept = is_allowed or self._rows is not None

    def shareable_bytes(self) -> int:
        return self.family.nbytes * len(self) // self.family.size

    def ranking(self, x: Floats, count: int) -> Ranking:
        ranking = self.matrices(x).ranking(x, count)
        best = ranking.take(ids := np.sort(ranking.rows))

        def take(rows: Ints) -> PackedRows:
            return best.select(np.searchsorted(ids, rows))

        return ranking._replace(take=take)

    def constants(self, geometry: Geometry, center: Floats, radius: float) -> Constants:
        return self.matrices(center).constants(geometry, center, radius)

    def digest(self) -> str:
        """Files count by their size and time, so that none is read for it."""
        digest = hashlib.sha256(f"{self.stated} {self.start} {self.stop}".encode())
        for name, value in self.family.arguments.items():
            if isinstance(value, np.ndarray):
                digest.update(f"{name}{value.shape}".encode() + value.tobytes())
        return digest.hexdigest()
