"""Boxes of damage: how they are drawn, and the members that they take away."""

from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Array, Floats

_MOST_DRAWN = {2: 600, 3: 64}  # by the number of axes


class Zones(NamedTuple):
    boxes: Floats  # (boxes, low and high, axes)
    label: str
    is_extent: bool


def drawn_zones(boxes: Floats, points: Floats) -> Zones:
    """Each once, within the truss's extent. Of too many to tell apart, the box around them."""
    boxes = np.unique(boxes[~np.isnan(boxes[:, 0, 0])], axis=0)
    label = "damage zone" if len(boxes) == 1 else f"{len(boxes):,} damage zones"
    if is_extent := len(boxes) > _MOST_DRAWN[points.shape[1]]:
        boxes = np.array([[boxes.min(axis=(0, 1)), boxes.max(axis=(0, 1))]])
        label = f"extent of {label}"
    margin = 0.01 * np.ptp(points, axis=0).max()
    boxes = boxes.clip(points.min(axis=0) - margin, points.max(axis=0) + margin)
    return Zones(boxes, label, is_extent)


def pass_through(lines: Floats, boxes: Floats, margin: float) -> Array:
    """Whether each line passes through its own box, deeper than the margin."""
    start, step = lines[:, 0], lines[:, 1] - lines[:, 0]
    step = np.where(step == 0, 1e-100, step)
    low, high = (boxes[:, 0] + margin - start) / step, (boxes[:, 1] - margin - start) / step
    enter, leave = np.minimum(low, high).max(axis=1), np.maximum(low, high).min(axis=1)
    return enter.clip(min=0) < leave.clip(max=1)


def box_edges(box: Floats) -> list[Floats]:
    axes = box.shape[1]
    corners = np.array(list(np.ndindex(*[2] * axes)))
    return [
        box[np.array([corner, corner | unit]), np.arange(axes)]
        for corner in corners
        for unit in np.eye(axes, dtype=int)
        if not (corner & unit).any()
    ]


def box_lines(box: Floats) -> list[Floats]:
    """In a plane one closed ring, which can be filled; in space the edges."""
    if box.shape[1] == 3:
        return box_edges(box)
    return [box[[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], [0, 1]]]
