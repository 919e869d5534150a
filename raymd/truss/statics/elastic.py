"""Forces that bars of given stiffness take under given loads: the way to exact equilibrium."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from raymd.core.arrays import Floats
from raymd.truss.ground.law import Bars
from raymd.truss.statics.multilevel import Levels
from raymd.truss.statics.stiffness_kernels import Metric, conjugate_gradients

_ITERATIONS = 2500
_SHIFT = 1e-13  # keeps the matrix of a mechanism invertible


class Frame:
    """Solves by multilevel conjugate gradients; without `levels`, or if they fail, by sparse LU."""

    def __init__(self, bars: Bars, stiffness: Floats, free: Floats, levels: Levels | None) -> None:
        self.bars, self.stiffness, self.free, self.levels = bars, stiffness, free, levels

    def respond(self, load: Floats, tolerance: float) -> tuple[Floats, Floats] | None:
        """Displacements and forces that leave no load above the tolerance, if there are any."""
        moved, forces, rest = np.zeros(self.free.size), np.zeros(len(self.stiffness)), load
        worst = float(np.abs(rest).max())
        # Refinement acts on the forces, which stay accurate when the displacements are huge.
        for _ in range(40):
            if worst <= tolerance:
                return moved.reshape(self.free.shape), forces
            change = (
                self._factors.solve(rest) if self.levels is None else self._iterate(rest, tolerance)
            )
            moved += change
            forces += self.stiffness * (self._matrix.T @ change)
            rest = load - self._matrix @ forces
            before, worst = worst, float(np.abs(rest).max())
            if not worst <= max(tolerance, before * (0.9 if self.levels is None else 1e-3)):
                if self.levels is None:
                    return None
                self.levels = None
                return self.respond(load, tolerance)
        return None

    def softest_motion(self, load: Floats) -> Floats:
        """Where the load cannot be carried, a motion that it drives and that strains no bar."""
        motion = self._factors.solve(load)
        for _ in range(2):
            motion = self._factors.solve(self._diagonal * motion / np.abs(motion).max())
        return (motion / np.abs(motion).max()).reshape(self.free.shape)

    def _iterate(self, load: Floats, tolerance: float) -> Floats:
        solution, rest = np.zeros(self.free.shape), load.reshape(self.free.shape).copy()
        work = np.zeros((_ITERATIONS, 2)), np.zeros((2, *self._metric.inverse.shape))
        conjugate_gradients(
            self.bars, self.stiffness, 0.0, self._metric, rest, solution, tolerance / 4, *work
        )
        return solution.ravel()

    @cached_property
    def _metric(self) -> Metric:
        assert self.levels is not None
        floor = 1e-3 * float(self.stiffness.min(initial=1.0))
        return self.levels.metric(self.bars, self.stiffness, self.free, floor)

    @cached_property
    def _matrix(self) -> Any:
        matrix = self.bars.equilibrium_matrix(len(self.free))
        matrix.data *= self.free.ravel()[matrix.indices]
        return matrix

    @cached_property
    def _diagonal(self) -> Floats:
        """One stiffness a node, whatever the directions of its bars."""
        ends = np.concatenate([self.bars.start, self.bars.end])
        by_node = np.bincount(ends, np.tile(self.stiffness, 2), len(self.free))
        return np.repeat(np.where(by_node > 0, by_node, 1.0), self.free.shape[1])

    @cached_property
    def _factors(self) -> Any:
        matrix = self._matrix @ sp.diags_array(self.stiffness) @ self._matrix.T
        shifted = sp.csc_array(matrix + sp.diags_array(_SHIFT * self._diagonal))
        return splu(
            shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )


def largest_eigenvalue(bars: Bars, stiffness: Floats, sag_factor: float, metric: Metric) -> float:
    """Of the stiffness matrix in the metric, from below, by Lanczos's method."""
    nodes = len(metric.free)
    noise = np.random.default_rng(len(stiffness)).uniform(-1, 1, metric.free.shape)
    noise *= metric.free / np.sqrt(metric.inverse[:nodes])
    table, scratch = np.zeros((12, 2)), np.zeros((2, *metric.inverse.shape))
    count = conjugate_gradients(
        bars, stiffness, sag_factor, metric, noise, np.zeros_like(noise), 0.0, table, scratch
    )
    if count == 0:
        return 1.0
    steps, momenta = table[:count].T
    diagonal = 1 / steps
    diagonal[1:] += momenta[1:] / steps[:-1]
    lower = np.diag(diagonal) + np.diag(np.sqrt(momenta[1:]) / steps[:-1], -1)
    return float(np.linalg.eigvalsh(lower)[-1])
