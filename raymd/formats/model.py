"""A program as a file states it, by name. The MPS and LP readers both fill this."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Matrix

INFINITY = 1e20
Terms = dict[tuple[int, int], float]  # of a matrix A, in x'Ax / 2


class Fault(Exception):
    """A line that cannot be read; the line's number is added later."""


@dataclass
class FileModel:
    """The objective is the row `objective`; None stands for it in `quadratics` and `lines`."""

    maximize: bool = False
    objective: str | None = None
    rows: dict[str, str] = field(default_factory=dict)  # the kind of each: N, L, G or E
    columns: dict[str, dict[str, float]] = field(default_factory=dict)
    sides: dict[str, dict[str, float]] = field(default_factory=lambda: {"RHS": {}, "RANGES": {}})
    bounds: dict[str, dict[str, float]] = field(default_factory=dict)  # LO and UP, by column
    quadratics: dict[str | None, Terms] = field(default_factory=dict)
    lines: dict[str | None, int] = field(default_factory=dict)  # where quadratic terms begin

    @property
    def constraints(self) -> list[str]:
        return [name for name, kind in self.rows.items() if kind != "N"]

    def cost(self) -> tuple[Floats, float]:
        name = self.objective or ""
        cost = np.array([entries.get(name, 0.0) for entries in self.columns.values()])
        return cost, -self.sides["RHS"].get(name, 0.0)

    def matrix(self) -> Matrix:
        place = {name: index for index, name in enumerate(self.constraints)}
        terms = {
            (place[row], column): value
            for column, entries in enumerate(self.columns.values())
            for row, value in entries.items()
            if value and row in place
        }
        return _sparse(terms, (len(place), len(self.columns)))

    def square(self, row: str | None) -> Matrix:
        matrix = _sparse(self.quadratics.get(row, {}), (len(self.columns),) * 2)
        return sp.csr_array((matrix + matrix.T) / 2)

    def row_sides(self) -> tuple[Floats, Floats]:
        sides = []
        for name in self.constraints:
            kind, value = self.rows[name], self.sides["RHS"].get(name, 0.0)
            width = self.sides["RANGES"].get(name, 0.0 if kind == "E" else INFINITY)
            width = np.inf * width if abs(width) >= INFINITY else width
            downward = kind == "L" or (kind == "E" and width < 0)
            sides.append((value - abs(width), value) if downward else (value, value + abs(width)))
        return _with_infinities(sides)

    def column_bounds(self) -> tuple[Floats, Floats]:
        given = (self.bounds.get(name, {}) for name in self.columns)
        return _with_infinities([(b.get("LO", 0.0), b.get("UP", INFINITY)) for b in given])


def integer_refusal(name: str) -> Fault:
    return Fault(
        f"variable '{name}' is integer or semi-continuous; raymd solves continuous problems "
        "and never relaxes one, so remove the marking or use a MIP solver"
    )


def _sparse(terms: Terms, shape: tuple[int, ...]) -> Matrix:
    rows, columns = np.array(list(terms), np.int64).reshape(-1, 2).T
    return sp.csr_array((list(terms.values()), (rows, columns)), shape=shape, dtype=float)


def _with_infinities(pairs: list[tuple[float, float]]) -> tuple[Floats, Floats]:
    values = np.array(pairs, float).reshape(-1, 2)
    low, high = np.where(np.abs(values) >= INFINITY, np.copysign(np.inf, values), values).T
    return low.copy(), high.copy()
