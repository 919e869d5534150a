"""The shape of a problem, without its rows."""

from typing import NamedTuple

from raymd.families.samples import SumLayout
from raymd.geometry.base import Geometry


class Outline(NamedTuple):
    """All that a stage knows of a problem without asking the shards."""

    dimension: int
    domain: Geometry
    pieces: int
    constraints: int
    has_callbacks: bool  # or other rows of which a method sees only tangents
    sums: SumLayout | None = None

    @property
    def totals(self) -> tuple[int, int]:
        """The rows of each side."""
        return self.pieces, self.constraints
