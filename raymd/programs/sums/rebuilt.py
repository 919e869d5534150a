"""The rows of a stored proof, made again from the problem as `verify` makes them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.families.packed import PackedRows
from raymd.problems.kind import Ask
from raymd.programs.proof import answers
from raymd.programs.proof.evidence import lost_tangents, refutes
from raymd.programs.proof.local import LocalRows
from raymd.programs.proof.multipliers import WeightedRows
from raymd.programs.proof.scales import Scaling
from raymd.programs.queries import NO_IDS, Take
from raymd.programs.sums.totals import Focus
from raymd.programs.sums.visits import Visit, visited


@dataclass
class Rebuilt:
    scaling: Scaling
    ask: Ask
    x: Floats
    proof: Mapping[str, Any]
    tol: float

    @cached_property
    def visit(self) -> Visit:
        layout = self.scaling.outline.sums
        assert layout
        prices = np.zeros(len(layout.sides))
        focus = Focus(self.scaling.units.sizes, prices, 1.0, 0, self._listed)
        return visited(self.scaling, self.ask, self.x, focus, (0, 0), self.tol)

    @cached_property
    def sides(self) -> list[WeightedRows]:
        proof = self.proof
        if "objective_points" not in proof:
            return answers.from_arrays(proof, self.ask(Take(answers.ids_in(proof), self.x)))
        return [
            answers.stored_side(proof, name, PackedRows.joined(list(self._rows(side))))
            for side, name in enumerate(answers.SIDES)
        ]

    def refutes(self) -> bool:
        rows, multipliers = self.sides[1]
        points = self.proof.get("constraints_points")
        if points is not None and lost_tangents(self.scaling, rows.ids, points).any():
            return False
        return refutes(self.scaling, LocalRows(rows, self.x), multipliers, self.tol)

    def lines(self, side: int) -> list[tuple[int, Floats, bool]]:
        """Each row that has a multiplier, where it is touched, and if with the listed samples."""
        proof, name = self.proof, answers.SIDES[side]
        ids, points = proof[f"{name}_ids"], proof[f"{name}_points"].reshape(-1, len(self.x))
        return list(zip(ids, points, proof.get(f"{name}_listed", ids < 0), strict=True))

    @property
    def _listed(self) -> Ints:
        return self.proof.get(f"{answers.SAMPLES}_ids", NO_IDS)

    def _rows(self, side: int) -> Iterator[PackedRows]:
        for row, point, is_listed in self.lines(side):
            if not is_listed:
                yield taken(self.ask, side, np.array([row]), point)
                continue
            layout, near = self.scaling.outline.sums, self.visit.totals.near.rows
            if not (layout and np.array_equal(point, self.x)):
                raise ValueError("listed samples belong to a sum at x")
            listed = near.select(np.flatnonzero(np.isin(near.pack.ids, self._listed)))
            listed = answers.stored_side(self.proof, answers.SAMPLES, listed.pack)
            slots = np.flatnonzero((layout.sides == side) & (layout.rows == row))
            yield self.visit.minorants(layout, slots, listed)


def taken(ask: Ask, side: int, ids: Ints, x: Floats) -> PackedRows:
    return ask(Take((NO_IDS, ids) if side else (ids, NO_IDS), x))[side]
