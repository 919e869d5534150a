"""Whether given areas carry the corners of the load ranges, and which corners become cases."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core import threads
from raymd.core.arrays import Floats, Ints
from raymd.methods.highs import SIMPLEX, Highs
from raymd.methods.polish import SOLVED
from raymd.truss.statement.structure import Structure

_LARGEST_FORCE, _LARGEST_COST = 2048.0, 100.0  # HiGHS's tolerance is absolute
_CORNERS_A_BATCH = 32  # they share a solver, and are worth a round to an actor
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
    return np.array_split(gray[gray < count], -(-count // _CORNERS_A_BATCH))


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
    bars, loading = structure.bars(ids), structure.loading
    law, nodes = structure.law, len(structure.points)
    basis = structure.freedom.basis(np.ones(nodes, bool))
    carry, cost = basis @ bars.equilibrium_matrix(nodes), bars.length + law.joint_cost
    # The variables: forces within the limits, then further area in tension and in compression.
    matrix = sp.hstack([carry, carry * law.tension, carry * -law.compression], format="csc")
    matrix.eliminate_zeros()
    scale = _LARGEST_FORCE / max(float(areas.max(initial=0.0)), 1.0)
    none, before = np.zeros(len(ids)), np.zeros(matrix.shape[0])
    prices = np.concatenate([none, cost, cost]) * (_LARGEST_COST / cost.max(initial=1.0))
    lower = np.concatenate([-law.compression * areas * scale, none, none])
    upper = np.concatenate([law.tension * areas * scale, none + np.inf, none + np.inf])
    highs = Highs({"small_matrix_value": 1e-12})
    highs.holding(prices, matrix, (before, before), (lower, upper))
    weight = bars.weight_matrix(nodes, law.unit_weight) @ areas
    for corner, case in zip(corners.tolist(), loading.cases_of(corners), strict=True):
        threads.check_time()
        load = loading.applied_at(corner).ravel() / structure.force_unit
        load = basis @ (load + loading.self_weights[case] * weight) * scale
        slack = leeway * np.abs(load).max(initial=0.0)
        for row in np.flatnonzero((load != before) | (leeway > 0)).tolist():
            highs.solver.changeRowBounds(row, load[row] - slack, load[row] + slack)
        before = load
        if (found := highs.solve(SIMPLEX)).outcome != SOLVED:
            yield None
            continue
        within, pulls, pushes = found.primal.reshape(3, -1) / scale
        yield law.admissible(within + law.tension * pulls - law.compression * pushes)
