"""Rows computed by the user's own functions."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from raymd.core.arrays import Floats, Ints, as_floats, largest, require_finite
from raymd.errors import InputError
from raymd.families.base import Constants, Family, Growth, Part, Ranking, Rows, even_parts
from raymd.families.dense_kernels import times
from raymd.families.explicit import MatrixRows
from raymd.families.packed import FROZEN, LINEAR, PackedRows
from raymd.families.sparse_rows import SparseRows
from raymd.geometry.base import Geometry

_BLOCK_ROWS = 4096


class Callback(Family):
    """Convex rows given by value and subgradient.

    `Callback(f)` is one row with `f(x) -> (value, subgradient)`, `Callback([f, g])` a row for each.
    `Callback(f, rows=m)` is m rows with `f(x, indices) -> (values, subgradients)`.
    `lipschitz` bounds the dual norm of every subgradient on the domain.
    """

    is_callback = True

    def __init__(
        self,
        function: Callable[..., Any] | Sequence[Callable[..., Any]],
        *,
        rows: int | None = None,
        dimension: int | None = None,
        lipschitz: float | None = None,
    ) -> None:
        self.functions = list(function) if isinstance(function, Sequence) else [function]
        if not all(callable(item) for item in self.functions):
            raise InputError("Callback needs a function, or a list of functions")
        if rows is not None and (len(self.functions) != 1 or rows < 1):
            raise InputError("Callback: rows= must be at least 1, and goes with a single function")
        if lipschitz is not None and not 0 < lipschitz < np.inf:
            raise InputError(f"Callback: lipschitz is {lipschitz}; it must be a positive number")
        self.batched = rows is not None
        self.size = rows or len(self.functions)
        self.dimension = dimension
        self.lipschitz = lipschitz

    def parts(self) -> list[Part]:
        count = max(min(self.size, 4), self.size // _BLOCK_ROWS)
        return even_parts(self.size, count, partial(CallbackRows, self))


class TangentRows(Rows):
    """Rows that are known only by their values and subgradients at a point."""

    @abstractmethod
    def evaluate(self, x: Floats) -> tuple[Floats, Floats]: ...

    def matrices(self, x: Floats) -> MatrixRows:
        """The linear rows that touch these at x, and lie below them everywhere."""
        values, gradients = self.evaluate(x)
        return MatrixRows(LINEAR, gradients, values - times(gradients, x))

    def ranking(self, x: Floats, count: int) -> Ranking:
        values, gradients = self.evaluate(x)

        def take(rows: Ints) -> PackedRows:
            return PackedRows.flat(rows, FROZEN, SparseRows.of(gradients[rows]), values[rows])

        best = largest(np.arange(len(self)), values, count)
        return Ranking(best, values[best], Growth(np.inf, np.inf), take)


@dataclass
class CallbackRows(TangentRows):
    family: Callback
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def constants(self, geometry: Geometry, center: Floats, radius: float) -> Constants:
        return Constants(self.family.lipschitz or np.inf, 0.0, np.nan)

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        functions, rows = self.family.functions, np.arange(self.start, self.stop)
        if not self.family.batched:
            calls = [_call(functions[row], row, x) for row in rows.tolist()]
        elif len(rows) == len(x) > 1:  # the shape of a square answer would hide a transposition
            calls = [_call(functions[0], int(part[0]), x, part) for part in (rows[:-1], rows[-1:])]
        else:
            return _call(functions[0], self.start, x, rows)
        values, gradients = (np.concatenate(part) for part in zip(*calls, strict=True))
        return values, gradients


def _call(function: Callable[..., Any], row: int, x: Floats, *batch: Ints) -> tuple[Floats, Floats]:
    count = len(batch[0]) if batch else 1
    name = f"Callback {getattr(function, '__name__', type(function).__name__)}"
    place = f"{name}, row {row}" if count == 1 else f"{name}, rows {row} to {row + count - 1}"
    try:
        answer = function(x.copy(), *batch)
    except Exception as error:
        raise InputError(f"{place}, raised {type(error).__name__}: {error}") from error
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise InputError(f"{place}, must return a pair: value and subgradient")
    values, gradients = (as_floats(part, f"{place}: the result") for part in answer)
    is_by_rows = count == 1 or np.squeeze(gradients).shape[:1] == (count,)
    if values.size != count or gradients.size != count * len(x) or not is_by_rows:
        is_transposed = not is_by_rows and gradients.shape == (len(x), count)
        raise InputError(
            f"{place}, returned shapes {values.shape} and {gradients.shape}; "
            f"each row needs one value and a subgradient of {len(x)} numbers"
            + f": the subgradients are transposed, and must be {(count, len(x))}"
            * is_transposed
        )
    values, gradients = values.reshape(count).copy(), gradients.reshape(count, len(x)).copy()
    require_finite(values, f"{name}: the value", row)
    require_finite(gradients, f"{name}: the subgradient", row)
    return values, gradients
