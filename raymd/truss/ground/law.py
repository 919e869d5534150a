"""The constraint of one bar, and the data of chosen bars.

A bar is known by its id, start * nodes + end with start < end. Displacements have the shape
(cases, nodes, axes) and forces (cases, bars). Everything is in the solver's units.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Array, Floats, Ints, Matrix


class Law(NamedTuple):
    """A bar's ratio is (its work over the cases + the work of lifting it) / (length + joint_cost).

    The work is the sum of max(tension e, -compression e), or for compliance the 2-norm of e.
    """

    elastic: bool = False
    tension: float = 1.0
    compression: float = 1.0
    joint_cost: float = 0.0
    unit_weight: float = 0.0

    def work(self, elongations: Floats) -> Floats:
        if self.elastic:
            return np.sqrt((elongations**2).sum(axis=0))
        return np.maximum(self.tension * elongations, -self.compression * elongations).sum(axis=0)

    def areas(self, forces: Floats) -> Floats:
        """The least areas that carry these forces."""
        if self.elastic:
            return np.sqrt((forces**2).sum(axis=0))
        return np.maximum(forces / self.tension, -forces / self.compression).max(axis=0)


class Bars(NamedTuple):
    ids: Ints
    start: Array  # unsigned, which spares kernels the test for negative indices
    end: Array
    direction: Floats
    length: Floats

    @staticmethod
    def of(ids: Ints, points: Floats) -> "Bars":
        start, end = np.divmod(ids, len(points))
        offset = points.take(end, axis=0) - points.take(start, axis=0)
        length = np.sqrt(np.einsum("ij,ij->i", offset, offset))
        ends = start.astype(np.uint32), end.astype(np.uint32)
        return Bars(np.array(ids), *ends, offset / length[:, None], length)

    def elongations(self, displacements: Floats) -> Floats:
        moved = displacements.take(self.end, axis=1) - displacements.take(self.start, axis=1)
        return np.einsum("kij,ij->ki", moved, self.direction)

    def ratios(self, displacements: Floats, law: Law) -> Floats:
        work = law.work(self.elongations(displacements))
        if law.unit_weight:
            lift = displacements[:, :, -1].sum(axis=0)
            work += law.unit_weight / 2 * self.length * (lift[self.start] + lift[self.end])
        return work / (self.length + law.joint_cost)

    def equilibrium_matrix(self, nodes: int) -> Matrix:
        """B, with a row for each node and axis: B q is the load that the forces q carry."""
        count, axes = self.direction.shape
        ends = np.stack([self.start, self.end], axis=1).astype(np.int64)
        rows = (ends[:, :, None] * axes + np.arange(axes)).ravel()
        values = np.hstack([-self.direction, self.direction]).ravel()
        columns = np.arange(count + 1) * 2 * axes
        return sp.csc_array((values, rows, columns), shape=(nodes * axes, count))

    def weight_matrix(self, nodes: int, unit_weight: float) -> Matrix:
        """W, shaped like B: W a is the load of the areas a."""
        count, axes = self.direction.shape
        rows = np.stack([self.start, self.end], axis=1).astype(np.int64).ravel() * axes + axes - 1
        values = np.repeat(-unit_weight / 2 * self.length, 2)
        return sp.csc_array((values, rows, np.arange(count + 1) * 2), shape=(nodes * axes, count))


class Design(NamedTuple):
    ids: Ints
    areas: Floats
    forces: Floats

    def select(self, chosen: Array) -> "Design":
        return Design(self.ids[chosen], self.areas[chosen], self.forces[:, chosen])


def bar_ids(first: Ints, second: Ints, nodes: int) -> Ints:
    return np.minimum(first, second).astype(np.int64) * nodes + np.maximum(first, second)
