"""Bars that lie on top of one another."""

from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Array, Floats, Ints

_DIGITS = 6
_ODD = np.array([0.8713, 0.4277, 0.2406])  # square to no line that people draw


class Stacks(NamedTuple):
    """Pieces that do not overlap."""

    ends: Ints
    sums: Floats  # (figures, pieces)
    counts: Array  # of the bars in each


def stacks_of(points: Floats, ends: Ints, figures: Floats) -> Stacks:
    """Cut the bars of each line at all their ends, and sum their figures piece by piece."""
    if not len(ends):
        return Stacks(ends, figures, np.zeros(0, np.int64))
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0).max()
    odd = _ODD[: points.shape[1]]
    ends = np.where(
        (points[ends[:, 1]] - points[ends[:, 0]]) @ odd[:, None] > 0, ends, ends[:, ::-1]
    )
    direction = points[ends[:, 1]] - points[ends[:, 0]]
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    along = np.einsum("bej,bj->be", points[ends], direction)
    line = np.hstack([direction, points[ends[:, 0]] - along[:, :1] * direction])
    # The shift keeps round numbers off the edges of the rounding.
    line = np.round(line + 3.17e-7, _DIGITS).repeat(2, axis=0)
    order = np.lexsort((along.round(9).ravel(), *line.T))
    steps, nodes = np.tile([1, -1], len(ends))[order], ends.ravel()[order]
    counts, sums = np.cumsum(steps), np.cumsum(figures[:, order // 2] * steps, axis=1)
    pieces = np.flatnonzero((counts[:-1] > 0) & (nodes[:-1] != nodes[1:]))
    return Stacks(
        np.column_stack([nodes[pieces], nodes[pieces + 1]]), sums[:, pieces], counts[pieces]
    )
