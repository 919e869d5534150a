"""A multilevel (BPX) approximation to the inverse of a stiffness matrix.

It is the geometry of the steps on the displacements, and the preconditioner for equilibrium. It
does about as well as the factorised matrix, at a cost linear in the nodes, on any set of nodes.
"""

from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Array, Floats
from raymd.truss.ground.law import Bars
from raymd.truss.statics.stiffness_kernels import Metric, gather_upwards, node_stiffness

_COARSE_SHARE = 0.3  # levels overlap, so each coarse one counts for less than the nodes themselves


class Levels(NamedTuple):
    """The nodes, then ever coarser grids; each point is interpolated from a few parents."""

    children: Array
    parents: Array
    shares: Floats
    spacing: Floats  # of the grid of each coarse point

    @staticmethod
    def over(points: Floats) -> "Levels":
        axes = points.shape[1]
        corners = np.array(list(np.ndindex(*[2] * axes)))
        points = points - points.min(axis=0)
        links: list[tuple[Array, ...]] = [(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0))]
        first, spacing, extent = 0, 1.0, points.max()
        while spacing < extent:
            spacing *= 2
            cells, within = np.divmod(points / spacing, 1.0)
            shares = np.where(corners, within[:, None], 1 - within[:, None]).prod(axis=2)
            child, corner = np.nonzero(shares > 1e-9)
            places = cells.astype(np.int64)[child] + corners[corner]
            width = int(extent / spacing) + 3
            if width**axes >= 2**62:
                continue
            keys = np.ravel_multi_index(tuple(places.T), [width] * axes)
            _, examples, parent = np.unique(keys, return_index=True, return_inverse=True)
            if len(examples) > 0.75 * len(points):
                continue
            above = first + len(points)
            links.append(
                (
                    first + child,
                    above + parent,
                    shares[child, corner],
                    np.full(len(examples), spacing),
                )
            )
            first, points = above, places[examples] * spacing
        children, parents, weights, spacings = map(np.concatenate, zip(*links, strict=True))
        return Levels(children.astype(np.uint32), parents.astype(np.uint32), weights, spacings)

    def metric(self, bars: Bars, stiffness: Floats, free: Floats, floor: float) -> Metric:
        """For the matrix B diag(stiffness) B'; `floor` is added to the stiffness of every point."""
        nodes, axes = free.shape
        free = np.array(free)
        sums = np.zeros((3, nodes + len(self.spacing), axes))
        node_stiffness(bars, stiffness, free, sums)
        metric = Metric(self.children, self.parents, self.shares, sums[0], free)
        for part in sums:
            gather_upwards(metric, part)
        direct, smooth, anchored = sums[:, nodes:]
        # A hat of width H stretches a short bar by about length / H, and a long one by about 1.
        energy = smooth * (2 / 3) ** (axes - 1) / self.spacing[:, None] ** 2
        coarse = (np.minimum(energy, direct) + anchored + floor) / _COARSE_SHARE
        return metric._replace(inverse=1 / np.vstack([sums[0, :nodes] + floor, coarse]))
