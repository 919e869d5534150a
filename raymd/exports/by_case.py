"""The columns of a result that come once for each case, read without copying them all."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from raymd.core.arrays import Floats, Ints

FEW_CASES = 8  # each of so many has its own view and column
_BLOCK = 200_000  # numbers copied at a time


class Forces:
    """By case and member."""

    def __init__(self, bars: pa.Table | None, cases: list[str]) -> None:
        self.rows: list[Floats] = [
            np.zeros(0) if bars is None else np.asarray(bars[f"force_{case}"]) for case in cases
        ]

    def of(self, members: Ints | slice) -> Floats:
        return np.array([row[members] for row in self.rows])

    def blocks(
        self, cases: Ints | None = None, members: Ints | slice = slice(None)
    ) -> Iterator[tuple[Ints, Floats]]:
        """Some cases at a time, and their forces."""
        cases = np.arange(len(self.rows)) if cases is None else cases
        step = max(_BLOCK // max(len(self.rows[0][members]), 1), 1)
        for first in range(0, len(cases), step):
            own = cases[first : first + step]
            yield own, np.array([self.rows[case][members] for case in own.tolist()])


class Vectors(NamedTuple):
    """The loads or reactions that are not zero, in the order of the cases."""

    cases: Ints
    nodes: Ints
    values: Floats  # (entries, axes)

    @property
    def sizes(self) -> Floats:
        return np.linalg.norm(self.values, axis=1)

    def of(self, case: int) -> slice:
        return slice(*np.searchsorted(self.cases, [case, case + 1]))


def dense_vectors(nodes: pa.Table, name: str, cases: list[str], axes: list[str]) -> Floats:
    """By case, node and axis."""
    columns = [[np.asarray(nodes[f"{name}_{a}_{case}"]) for a in axes] for case in cases]
    return np.array(columns, float).swapaxes(1, 2)


def sparse_vectors(nodes: pa.Table, name: str, cases: list[str], axes: list[str]) -> Vectors:
    parts, step = [], max(_BLOCK // len(nodes), 1)
    for first in range(0, len(cases), step):
        block = dense_vectors(nodes, name, cases[first : first + step], axes)
        case, node = np.nonzero(block.any(axis=2))
        parts.append((first + case, node, block[case, node]))
    return Vectors(*map(np.concatenate, zip(*parts, strict=True)))
