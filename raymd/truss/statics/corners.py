"""Whether given areas carry the corners of the load ranges, and which corners become cases."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import scipy.sparse as sp

from raymd.core import threads
from raymd.core.arrays import Array, Floats, Ints
from raymd.methods.highs import SIMPLEX, Highs
from raymd.methods.polish import SOLVED
from raymd.truss.ground.zones import are_lost
from raymd.truss.statement.structure import Structure

_LARGEST_FORCE, _LARGEST_COST = 2048.0, 100.0  # HiGHS's tolerance is absolute
_ROUNDING = 1e-9  # in that unit; a hundredth of HiGHS's own
CORNERS_A_BATCH = 512  # they share a solver, and its bases
_CORNERS_A_SEARCH = 32  # a search takes the worst of each, and needs several
# Trying a basis on the other corners costs about one solve. It is done while that pays, and else
# for this share of the solves.
_FIRST_TRIES, _TRY_AGAIN = 4.0, 0.05
_DENSE_ROWS = 300  # with more, it costs more, and few corners share one
_NEW_CASES = 3  # at a time; material for the worst often carries the next worst too


class Shortfall(NamedTuple):
    """What given areas lack at some corners."""

    corners: Ints
    volumes: Floats  # by corner, to be added; infinite if these bars cannot carry it at all
    needed: Floats  # the areas that carry all of them
    forces: dict[int, Floats]  # by corner: of the worst, and of those asked for

    @property
    def worst(self) -> int:
        return int(self.corners[self.volumes.argmax()])

    @property
    def volume(self) -> float:
        return float(self.volumes.max())


def worst_new(corners: Ints, excess: Floats, active: Ints) -> Ints:
    """The corners to add to the active ones: those of most excess, if that is positive."""
    order = np.argsort(-excess, kind="stable")
    return corners[order[(excess[order] > 0) & ~np.isin(corners[order], active)][:_NEW_CASES]]


def shortfall(
    structure: Structure, ids: Ints, areas: Floats, batch: Ints, asked: Ints
) -> Shortfall:
    """It ends at the first corner that cannot be carried."""
    cost = structure.bars(ids).length + structure.law.joint_cost
    volumes, needed, by_corner = np.zeros(len(batch)), areas, {}
    for place, forces in enumerate(carrying_forces(structure, ids, areas, batch)):
        if forces is None:
            volumes[place] = np.inf
            return Shortfall(batch, volumes, needed, {})
        enough = np.maximum(structure.law.areas(forces[None]), areas)
        volumes[place], by_corner[int(batch[place])] = cost @ (enough - areas), forces
        needed = np.maximum(needed, enough)
    kept = {*asked.tolist(), int(batch[volumes.argmax()])}
    return Shortfall(batch, volumes, needed, {c: by_corner[c] for c in by_corner if c in kept})


def batches_of(count: int) -> list[Ints]:
    """All corners, in batches that share a solver. In one, each differs little from the last."""
    gray = np.arange(1 << (count - 1).bit_length())
    gray ^= gray >> 1
    return np.array_split(gray[gray < count], -(-count // _CORNERS_A_SEARCH))


def carrying_forces(
    structure: Structure,
    ids: Ints,
    areas: Floats,
    corners: Ints,
    leeway: float = 0.0,
) -> Iterator[Floats | None]:
    """By corner, the forces that need the least volume beyond these areas, or None.

    They may leave the share `leeway` of its largest load unbalanced.
    """
    program, bars = _Program(structure, ids, areas), structure.bars(ids)
    nodes, zones = len(structure.points), structure.scenarios.zones[corners]
    lost = are_lost(structure.zones_at(corners), structure.points, bars)
    loads = structure.loads_at(corners).toarray()
    if unit_weight := structure.law.unit_weight:
        lifted = structure.scenarios.self_weights_at(corners)[:, None] * areas * ~lost
        loads += lifted @ bars.weight_matrix(nodes, unit_weight).T
    loads, forces = program.sides_of(loads), np.zeros(lost.shape)
    is_open, credit = np.ones(len(corners), bool), _FIRST_TRIES
    for place in range(len(corners)):
        if is_open[place]:
            threads.check_time()
            if (found := program.solve(loads[place], lost[place], leeway)) is None:
                yield None
                continue
            forces[place], is_open[: place + 1] = found, False
            others = np.flatnonzero(is_open & (zones == zones[place]))
            if len(others) and not leeway and credit > 0 and loads.shape[1] <= _DENSE_ROWS:
                fits, found = program.on_the_same_basis(loads[others])
                forces[others[fits]], is_open[others[fits]] = found, False
                credit += len(found) - 1
            else:
                credit += _TRY_AGAIN
        yield forces[place]


class _Program:
    """The variables are forces within the limits, then further area in tension and compression."""

    def __init__(self, structure: Structure, ids: Ints, areas: Floats) -> None:
        bars, law, nodes = structure.bars(ids), structure.law, len(structure.points)
        self.law, self.motions = law, structure.freedom.basis(np.ones(nodes, bool))
        carry, cost = self.motions @ bars.equilibrium_matrix(nodes), bars.length + law.joint_cost
        self.matrix = sp.hstack([carry, carry * law.tension, carry * -law.compression], "csc")
        self.matrix.eliminate_zeros()
        self.scale = _LARGEST_FORCE / max(float(areas.max(initial=0.0)), 1.0)
        none, self.sides = np.zeros(len(ids)), np.zeros(self.matrix.shape[0])
        prices = np.concatenate([none, cost, cost]) * (_LARGEST_COST / cost.max(initial=1.0))
        lower = np.concatenate([-law.compression * areas * self.scale, none, none])
        upper = np.concatenate([law.tension * areas * self.scale, none + np.inf, none + np.inf])
        self.limits, self.is_lost = np.array([lower, upper]), np.zeros(3 * len(ids), bool)
        self.highs = Highs({"small_matrix_value": 1e-12})
        self.highs.holding(prices, self.matrix, (self.sides, self.sides), (lower, upper))

    def sides_of(self, loads: Floats) -> Floats:
        return loads @ self.motions.T * self.scale

    def solve(self, sides: Floats, lost: Array, leeway: float) -> Floats | None:
        solver, is_lost = self.highs.solver, np.tile(lost, 3)
        if len(changed := np.flatnonzero(is_lost != self.is_lost).astype(np.int32)):
            solver.changeColsBounds(
                len(changed), changed, *np.where(is_lost, 0, self.limits)[:, changed]
            )
        slack = leeway * np.abs(sides).max(initial=0.0)
        for row in np.flatnonzero((sides != self.sides) | (leeway > 0)).tolist():
            solver.changeRowBounds(row, sides[row] - slack, sides[row] + slack)
        self.sides, self.is_lost, found = sides, is_lost, self.highs.solve(SIMPLEX)
        self.solution = found.primal
        return self._forces(found.primal[None])[0] if found.outcome == SOLVED else None

    def on_the_same_basis(self, sides: Floats) -> tuple[Array, Floats]:
        """Where the last basis stays within the limits under these loads, it is optimal for them
        too. Returns for which that holds, and their forces."""
        rows, columns = self.matrix.shape
        _, basic = cast(Any, self.highs.solver).getBasicVariables()  # its stubs lack this
        basic = np.where(basic < 0, columns - 1 - basic, basic)  # a row's own variable is last
        try:
            changes = (sides - self.sides) @ np.linalg.inv(self._with_rows[basic])
        except (
            np.linalg.LinAlgError,
            IndexError,
        ):  # there is no basis, or rounding makes it singular
            return np.zeros(len(sides), bool), np.zeros((0, columns // 3))
        start = np.append(self.solution, np.zeros(rows))
        lower, upper = np.pad(np.where(self.is_lost, 0, self.limits), ((0, 0), (0, rows)))[:, basic]
        values = start[basic] + changes
        fits = ((values >= lower - _ROUNDING) & (values <= upper + _ROUNDING)).all(axis=1)
        # An inverse can lose digits, so the equilibrium is measured.
        fits[fits] = self._balances(basic, changes[fits], sides[fits])
        solutions = np.tile(start, (fits.sum(), 1))
        solutions[:, basic] = values[fits]
        return fits, self._forces(solutions[:, :columns])

    def _balances(self, basic: Ints, changes: Floats, sides: Floats) -> Array:
        errors = np.abs(changes @ self._with_rows[basic] - (sides - self.sides))
        return errors.max(axis=1, initial=0.0) <= _ROUNDING

    @cached_property
    def _with_rows(self) -> Floats:
        """By variable."""
        return np.vstack([self.matrix.T.toarray(), np.eye(self.matrix.shape[0])])

    def _forces(self, solutions: Floats) -> Floats:
        scaled = solutions * ~self.is_lost / self.scale
        within, pulls, pushes = scaled.reshape(len(scaled), 3, len(self.is_lost) // 3).swapaxes(
            0, 1
        )
        return self.law.admissible(
            within + self.law.tension * pulls - self.law.compression * pushes
        )
