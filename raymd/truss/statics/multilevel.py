"""A multilevel (BPX) approximation to the inverse of a stiffness matrix.

It is the geometry of the steps on the displacements, and the preconditioner for equilibrium. It
does about as well as the factorised matrix, at a cost linear in the nodes, on any set of nodes.
"""

from typing import NamedTuple

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Array, Floats, starts_of
from raymd.core.tickets import Tickets
from raymd.truss.ground.bars import Bars
from raymd.truss.ground.candidates import Ground
from raymd.truss.ground.freedom import Freedom
from raymd.truss.statics.level_kernels import (
    BARS,
    DOWN,
    NODES,
    RESIDUAL,
    TOP,
    UP,
    Links,
    Metric,
    point_stiffness,
)
from raymd.truss.statics.packing import Parts, pieces_of

_COARSE_SHARE = 0.3  # levels overlap, so each coarse one counts for less than the nodes themselves


class Levels(NamedTuple):
    """The nodes, then ever coarser grids; each point is interpolated from a few parents."""

    children: Links
    parents: Links
    second_level: int
    spacing: Floats  # of the grid of each coarse point

    @staticmethod
    def over(points: Floats) -> "Levels":
        axes = points.shape[1]
        corners = np.array(list(np.ndindex(*[2] * axes)))
        points = points - points.min(axis=0)
        links: list[tuple[Array, ...]] = [(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0))]
        nodes, first, spacing, extent = len(points), 0, 1.0, points.max()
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
        count = nodes + len(spacings)
        return Levels(
            _links(parents, children, weights, count),
            _links(children, parents, weights, count),
            nodes + (len(links[1][3]) if len(links) > 1 else 0),
            spacings,
        )

    def metric(self, bars: Bars, stiffness: Floats, freedom: Freedom, floor: float) -> Metric:
        """For the matrix B diag(stiffness) B'; `floor` is added to the stiffness of every point."""
        free, (sliders, projectors) = freedom.mask.astype(np.float32), map(np.array, freedom[1:])
        nodes, axes = free.shape

        def inverse_along(axis: int) -> Floats:
            sums = np.zeros((nodes + len(self.spacing), 3))
            point_stiffness(bars, stiffness, free, self.children, axis, sums)
            direct, smooth, anchored = sums[nodes:].T
            # A hat of width H stretches a short bar by about length / H, and a long one by about 1.
            energy = smooth * (2 / 3) ** (axes - 1) / self.spacing**2
            coarse = (np.minimum(energy, direct) + anchored + floor) / _COARSE_SHARE
            return 1 / np.append(sums[:nodes, 0] + floor, coarse)

        inverse = np.stack(threads.each(inverse_along, range(axes)), axis=1, dtype=np.float32)
        return Metric(
            self.children, self.parents, self.second_level, inverse, free, sliders, projectors
        )


def levels_of(ground: Ground) -> Levels:
    if "_levels" not in vars(ground):  # like its other derived data, this stays in the process
        vars(ground)["_levels"] = Levels.over(ground.points)
    return vars(ground)["_levels"]


def sweep_of(metric: Metric, parts: Parts) -> Tickets:
    """The pieces of one step, or of one iteration. Only the levels above the first are serial."""
    nodes, first_level = (
        pieces_of(0, len(metric.free)),
        pieces_of(len(metric.free), metric.second_level),
    )
    top = np.array([metric.second_level, len(metric.inverse)])
    phases = (RESIDUAL, nodes), (UP, first_level), (TOP, top), (DOWN, first_level), (NODES, nodes)
    return Tickets.of([*phases, (BARS, parts.cuts)])


def _links(points: Array, others: Array, shares: Floats, count: int) -> Links:
    order = np.argsort(points, kind="stable")
    starts = starts_of(np.bincount(points.astype(np.int64), minlength=count))
    others, shares = others[order].astype(np.uint32), shares[order].astype(np.float32)
    return Links(starts.astype(np.uint32), others, shares)
