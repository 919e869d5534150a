"""Forces that bars of given stiffness take under given loads: the way to exact equilibrium."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats
from raymd.core.tickets import work_through
from raymd.truss.ground.bars import Bars
from raymd.truss.ground.freedom import Freedom
from raymd.truss.statics.level_kernels import BATCH, Metric
from raymd.truss.statics.multilevel import Levels, sweep_of
from raymd.truss.statics.packing import LaneLayout, Parts
from raymd.truss.statics.stiffness_kernels import TOLERANCE, System, conjugate_gradients

_ITERATIONS = 2500
_REDUCTION = 3e-6  # of the residual in one run of the iterations; float32 allows little more
_SHIFTS = 1e-13, 1e-10, 1e-7  # keep the matrix of a mechanism invertible


class ElasticSystem:
    """Solves by multilevel conjugate gradients; without `levels`, or if they fail, by sparse LU."""

    def __init__(
        self, bars: Bars, stiffness: Floats, freedom: Freedom, levels: Levels | None
    ) -> None:
        self.bars, self.stiffness, self.levels = bars, stiffness, levels
        self.freedom, self.free, self.iterations = freedom, freedom.mask, 0

    def respond(self, loads: Floats, tolerances: Floats) -> tuple[Floats, Floats] | None:
        """By case, displacements and forces that leave no load above its tolerance; or None."""
        moved, forces = np.zeros(loads.shape), np.zeros((len(loads), len(self.stiffness)))
        shape = len(loads), *self.free.shape
        rest, worst = loads, np.abs(loads).max(axis=1)
        # Refinement acts on the forces, which stay accurate when the displacements are huge.
        for _ in range(40):
            if (worst <= tolerances).all():
                return moved.reshape(shape), forces
            rest = rest * (worst > tolerances)[:, None]
            if self.levels is None:
                change = self.deflection(rest)
            else:
                change = self._iterate(rest, tolerances)
            moved += change
            forces += self.stiffness * self.bars.elongations(change.reshape(shape))
            rest = loads - self.freedom.allowed(self.bars.carried(forces, len(self.free))).reshape(
                loads.shape
            )
            before, worst = worst, np.abs(rest).max(axis=1)
            enough = np.maximum(tolerances, before * (0.9 if self.levels is None else 1e-2))
            if not (worst <= enough).all():
                if self.levels is None:
                    return None
                self.levels, self.iterations = None, 10 * self.iterations  # or more, to succeed
                return self.respond(loads, tolerances)
        return None

    def deflection(self, loads: Floats) -> Floats:
        """By case, from one solve with the factors; NaN where there are none."""
        if self._factors is None:
            return np.full(loads.shape, np.nan)
        return (self._basis.T @ self._factors.solve(self._basis @ loads.T)).T

    def softest_motion(self, load: Floats) -> Floats:
        """Where the load cannot be carried, a motion that it drives and that strains no bar."""
        motion = self.deflection(load)
        for _ in range(2):
            motion = self.deflection(self._diagonal * motion / np.abs(motion).max())
        return (motion / np.abs(motion).max()).reshape(self.free.shape)

    def _iterate(self, loads: Floats, tolerances: Floats) -> Floats:
        sizes = np.abs(loads).max(axis=1) + 1e-300
        scaled = (loads / sizes[:, None]).reshape(-1, *self.free.shape)
        allowed = np.clip(tolerances / 2 / sizes, _REDUCTION, 1.0)
        system = _iterated(*self._rough, 0.0, self._metric, scaled, allowed, _ITERATIONS)
        self.iterations += int(np.count_nonzero(system.coefficients[:, 0]))
        return system.shape.unpack_nodal(system.solution).reshape(loads.shape) * sizes[:, None]

    @cached_property
    def _rough(self) -> tuple[Bars, Array]:
        return _in_float32(self.bars, self.stiffness)

    @cached_property
    def _metric(self) -> Metric:
        assert self.levels is not None
        floor = 1e-3 * float(self.stiffness.min(initial=1.0))
        return self.levels.metric(self.bars, self.stiffness, self.freedom, floor)

    @cached_property
    def _basis(self) -> Any:
        return self.freedom.basis(np.ones(len(self.free), bool))

    @cached_property
    def _diagonal(self) -> Floats:
        """One stiffness a node, whatever the directions of its bars."""
        ends = np.concatenate([self.bars.start, self.bars.end])
        by_node = np.bincount(ends, np.tile(self.stiffness, 2), len(self.free))
        return np.repeat(np.where(by_node > 0, by_node, 1.0), self.free.shape[1])

    @cached_property
    def _factors(self) -> Any:
        from scipy.sparse.linalg import splu  # slow to import, and seldom needed

        carry = self._basis @ self.bars.equilibrium_matrix(len(self.free))
        matrix = carry @ sp.diags_array(self.stiffness) @ carry.T
        diagonal = sp.diags_array(self._basis.power(2) @ self._diagonal)
        for shift in _SHIFTS if np.isfinite(self.stiffness).all() else ():
            with suppress(RuntimeError):  # rounding has left a pivot of exactly zero
                shifted, options = sp.csc_array(matrix + shift * diagonal), {"SymmetricMode": True}
                return splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
        return None


def largest_eigenvalue(bars: Bars, stiffness: Floats, sag_factor: float, metric: Metric) -> float:
    """Of the stiffness matrix in the metric, from below, by Lanczos's method."""
    nodes = len(metric.free)
    noise = np.random.default_rng(len(stiffness)).uniform(-1, 1, metric.free.shape)
    noise *= metric.free / np.sqrt(metric.inverse[:nodes])
    noise = Freedom(metric.free, metric.sliders, metric.projectors).allowed(noise)
    rough = _in_float32(bars, stiffness)
    system = _iterated(*rough, sag_factor, metric, noise[None], np.zeros(1), 12)
    count = np.count_nonzero(system.coefficients[:, 0])
    if count == 0:
        return 1.0
    steps, momenta = system.coefficients[:count].T
    diagonal = 1 / steps
    diagonal[1:] += momenta[1:] / steps[:-1]
    lower = np.diag(diagonal) + np.diag(np.sqrt(momenta[1:]) / steps[:-1], -1)
    return float(np.linalg.eigvalsh(lower)[-1])


def _in_float32(bars: Bars, stiffness: Floats) -> tuple[Bars, Array]:
    return bars._replace(direction=bars.direction.astype(np.float32)), stiffness.astype(np.float32)


def _iterated(
    bars: Bars,
    stiffness: Array,
    sag_factor: float,
    metric: Metric,
    loads: Floats,
    tolerances: Floats,
    most: int,
) -> System:
    """The system after at most so many steps of conjugate gradients."""
    cases, nodes, axes = loads.shape
    shape, parts = LaneLayout.of(cases, axes), Parts.of(bars)
    tickets, lanes = (
        sweep_of(metric, parts).for_sweeps(0, most + 1),
        shape.groups * len(shape.lanes),
    )
    system = System(
        bars,
        stiffness,
        sag_factor,
        parts,
        metric,
        shape,
        residual=shape.pack_nodal(loads, np.float32),
        solution=shape.nodal(nodes, np.float64),
        search=shape.nodal(nodes),
        work=shape.nodal(len(metric.inverse)),
        pulls=shape.nodal(parts.rows[-1]),
        forces=np.zeros((len(parts.low), BATCH * len(shape.lanes)), np.float32),
        by_case=np.zeros((4, lanes)),
        by_piece=np.zeros((len(tickets.pieces), 2, lanes)),
        coefficients=np.zeros((most + 1, 2)),
    )
    system.by_case[TOLERANCE, :cases] = tolerances
    work_through(lambda seat: conjugate_gradients(system, tickets, seat), tickets, len(parts.low))
    return system
