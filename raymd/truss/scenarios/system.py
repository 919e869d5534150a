"""Bars of given stiffness and the factor of their matrix, which all scenarios share."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats, Ints, Matrix, aligned_zeros, frozen_fields
from raymd.truss.ground.zone_kernels import GROUP
from raymd.truss.scenarios.bar_kernels import Members
from raymd.truss.scenarios.elimination import factorised
from raymd.truss.scenarios.factor_kernels import Factor, solve_groups
from raymd.truss.statement.structure import Structure

# Shares of the diagonal. A pivot below the first is a mechanism's, which would blow up the steps'
# rounding; for them it gets a spring of the second.
_SLACK_PIVOT, _SPRING = 1e-10, 1e-4


def survivors(precision: Any) -> Array:
    """By the bits of the lanes that are lost, a 1 in the others."""
    return (1 - (np.arange(2**GROUP)[:, None] >> np.arange(GROUP) & 1)).astype(precision)


class System:
    def __init__(self, structure: Structure, ids: Ints, stiffness: Floats) -> None:
        self.structure, self.bars, law = structure, structure.bars(ids), structure.law
        self.costs, self.dofs = self.bars.length + law.joint_cost, structure.free.size
        ends, axes = np.column_stack(self.bars[1:3]).astype(np.int64), structure.shape[2]

        def at_ends(first: Floats, second: Floats) -> Floats:
            both = structure.freedom.allowed_at(ends, np.stack([first, second], axis=1))
            return both.reshape(len(both), 2 * axes)

        weights = np.zeros((0, 2 * axes))
        if law.unit_weight:
            half = np.outer(-law.unit_weight / 2 * self.bars.length, np.eye(axes)[-1])
            weights = at_ends(half, half)
        rows = (ends[:, :, None] * axes + np.arange(axes)).reshape(len(ids), 2 * axes)
        self.members = Members(
            rows.astype(np.int32),
            at_ends(-self.bars.direction, self.bars.direction),
            weights,
            np.array(stiffness),
            (0,) * 2 * axes,
            survivors(np.float64),
            law.tension,
            law.compression,
        )
        self.places, self.factor, self._diagonal = factorised(
            self.members, structure.freedom, structure.points
        )

    def is_of(self, ids: Ints, stiffness: Floats) -> bool:
        return np.array_equal(self.bars.ids, ids) and np.array_equal(
            self.members.stiffness, stiffness
        )

    def matrix_of(self, values: Floats) -> Matrix:
        """A column for each bar, from its directions or weights."""
        starts, rows = np.arange(len(values) + 1) * values.shape[1], self.members.rows.ravel()
        return sp.csc_array((values.ravel(), rows, starts), shape=(self.dofs, len(values)))

    def for_steps(self, precision: Any) -> tuple[Members, Members, Factor]:
        """The members as they are and in the factor's order, and the factor."""
        given, (starts, rows, below, within, inverse) = self.members, self.factor
        members = given._replace(
            directions=given.directions.astype(precision),
            weights=given.weights.astype(precision),
            stiffness=given.stiffness.astype(precision),
            survivors=survivors(precision),
            tension=precision(given.tension),
            compression=precision(given.compression),
        )
        pivots = 1 / (inverse * self._diagonal)
        inverse = np.where(pivots < _SLACK_PIVOT, 1 / (_SPRING * self._diagonal), inverse)
        numbers = (values.astype(precision) for values in (below, within, inverse))
        factor = frozen_fields(Factor(starts, rows, *numbers))
        return members, members._replace(rows=self.places[given.rows]), factor

    def scratch(self, precision: Any) -> Array:
        return aligned_zeros((len(self._diagonal) * 2 * GROUP,), precision)

    def solve(self, loads: Floats) -> Floats:
        """In place, by group, degree of freedom and lane."""
        solve_groups(self.factor, self.places, loads, self.scratch(np.float64))
        return loads
