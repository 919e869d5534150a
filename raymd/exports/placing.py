"""Room on a page for arrows and labels, so that they cover neither the truss nor each other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats

LETTER, LINE = 7.6, 14.0  # at most, in pixels

_CELL, _BORDER = 2.0, 260.0
_GAPS = (7, 12, 18, 26, 36, 48, 62, 80, 100, 125, 150, 180, 215, 250, 290, 335, 385, 440, 500)
_ARROW_WIDTH = 9.0


class Arrow(NamedTuple):
    node: Floats
    tail: Floats
    tip: Floats


class Room:
    """What is drawn already, in cells. Pixels count from the top left of the truss."""

    def __init__(self, size: Floats) -> None:
        self.taken = np.zeros(((size + 2 * _BORDER) / _CELL).astype(int) + 1, bool)
        self.low, self.high = np.zeros(2), size.astype(float)

    def take_lines(self, lines: Floats, widths: Floats) -> None:
        """`lines` has the shape (count, 2 ends, 2)."""
        along = lines[:, 1] - lines[:, 0]
        counts = (np.linalg.norm(along, axis=1) / _CELL).astype(int) + 2
        owner = np.repeat(np.arange(len(lines)), counts)
        shares = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]) / (counts - 1)[owner]
        points = lines[owner, 0] + shares[:, None] * along[owner]
        self.taken[self._cells(points)] = True
        wide = widths[owner] > _CELL
        for shift in np.array(list(np.ndindex(3, 3))) - 1:
            self.taken[self._cells(points[wide] + np.outer(widths[owner[wide]] / 2, shift))] = True

    def take(self, points: Floats) -> None:
        self.taken[self._cells(points)] = True
        self.low = np.minimum(self.low, points.min(axis=0))
        self.high = np.maximum(self.high, points.max(axis=0))

    def place_arrow(self, node: Floats, force: Floats) -> Arrow | None:
        """On its line of action, as near the node as there is room; it pushes or pulls."""
        length = float(np.linalg.norm(force))
        along = force / length
        across = np.array([-along[1], along[0]])
        for gap, aside in _shifts():
            for start in (gap, -gap - length):
                tail = node + start * along + aside * across
                area = patch(tail - _ARROW_WIDTH / 2 * across, force, _ARROW_WIDTH * across)
                if self._is_free(area):
                    self.take(area)
                    return Arrow(node, tail, tail + force)
        return None

    def place_label(self, text: str, arrows: list[Arrow]) -> Floats | None:
        """The start of its baseline, beside one of these arrows."""
        size = np.array([LETTER * len(text), LINE])
        for gap in (6, 12, 20, 30):
            for node, tail, tip in arrows:
                far = max(tail, tip, key=lambda end: float(np.linalg.norm(end - node)))
                for side in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)):
                    corner = far + np.array(side) * (size / 2 + gap) - size / 2
                    area = patch(corner, size * (1, 0), size * (0, 1))
                    if self._is_free(area):
                        self.take(area)
                        return corner + np.array([0, LINE - 3])
        return None

    def _is_free(self, points: Floats) -> bool:
        is_on_page = (points >= -_BORDER).all() and (
            (points + _BORDER) / _CELL < self.taken.shape
        ).all()
        return bool(is_on_page and not self.taken[self._cells(points)].any())

    def _cells(self, points: Floats) -> tuple[np.ndarray, ...]:
        cells = ((points + _BORDER) / _CELL).astype(int)
        return tuple(cells.clip(0, np.subtract(self.taken.shape, 1)).T)


def patch(corner: Floats, first: Floats, second: Floats) -> Floats:
    """Points that fill a parallelogram."""
    a, b = (
        np.linspace(0, 1, int(1.5 * np.linalg.norm(side) / _CELL) + 2) for side in (first, second)
    )
    return (corner + a[:, None, None] * first + b[:, None] * second).reshape(-1, 2)


def _shifts() -> Iterator[tuple[float, float]]:
    """Along the force and aside, nearest first. A force along a chord is drawn beside it."""
    for gap in _GAPS:
        yield from ((gap, aside) for aside in ((0, -12, 12, -24, 24) if gap == 26 else (0,)))
