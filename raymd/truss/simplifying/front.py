"""The best layout found for each number of members."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from raymd.truss.simplifying.descent import Layout


class Wish(NamedTuple):
    """The lightest within `members`, or else the simplest within `value`."""

    members: int | None
    value: float


class Front:
    def __init__(self, layouts: Iterable[Layout] = ()) -> None:
        self.best: dict[int, Layout] = {}
        for layout in layouts:
            self.offer(layout)

    def offer(self, layout: Layout) -> None:
        known = self.best.get(layout.frame.members)
        if known is None or layout.value < known.value * (1 - 1e-9):
            self.best[layout.frame.members] = layout

    def value_within(self, members: int) -> float:
        return min((own.value for n, own in self.best.items() if n <= members), default=math.inf)

    def rows(self) -> list[Layout]:
        """By rising members, those that are lighter than every simpler one."""
        rows: list[Layout] = []
        for _, layout in sorted(self.best.items()):
            if not rows or layout.value < rows[-1].value * (1 - 1e-6):
                rows.append(layout)
        return rows

    def choice(self, wish: Wish) -> Layout:
        """Where none meets the wish, the nearest."""
        rows = self.rows()
        if wish.members is None:
            return next((row for row in rows if row.value <= wish.value), rows[-1])
        return next((row for row in rows[::-1] if row.frame.members <= wish.members), rows[0])
