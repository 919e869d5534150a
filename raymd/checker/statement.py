"""A truss problem as it was read: plain arrays in the user's units, unless a comment differs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from raymd.checker.audit import Array
from raymd.checker.domain import Room


@dataclass
class Loads:
    """A design case is a load case or combination with each of its ranges at one end."""

    names: list[str]
    fixed: Array  # by load case or combination, node and axis
    self_weights: Array
    ranged: Array  # by range, node and axis
    ends: Array  # by range, its low and high factor
    factors: Array  # by load case or combination, and range

    @cached_property
    def cases(self) -> dict[str, tuple[int, str]]:
        """By name, in the order of their numbers: the load case, and the end of each range."""
        cases = {}
        for number, (name, factors) in enumerate(zip(self.names, self.factors, strict=True)):
            for letters in product("LH", repeat=int(np.count_nonzero(factors))):
                ends = "".join(reversed(letters))
                cases[f"{name}-{ends}" if ends else name] = number, ends
        return cases

    def of(self, case: str) -> tuple[Array, float]:
        """The forces on the nodes, and the factor on self-weight."""
        number, ends = self.cases[case]
        forces = self.fixed[number].copy()
        for place, end in zip(np.flatnonzero(self.factors[number]), ends, strict=True):
            amount = self.factors[number, place] * self.ends[place, "LH".index(end)]
            forces += amount * self.ranged[place]
        return forces, self.self_weights[number]


class Candidates(NamedTuple):
    """The rules for bars, beside the domain. Lengths are in node spacings."""

    min_length: float
    max_length: float
    may_pass_nodes: bool
    may_be_chains: bool  # whether a member may stand for several in a line
    grid_spacing: Array | None
    listed: Array | None  # the pairs of nodes of a bar table


class SupportBox(NamedTuple):
    """It holds any joint in the box of its nodes."""

    low: Array
    high: Array
    projector: Array  # onto the motions that it leaves


class SectionRules(NamedTuple):
    sections: dict[str, tuple[float, float]] | str  # area and inertia by name; or rod, or tube
    diameter_to_wall: float
    min_area: float
    buckling: str
    curve: str
    deflections: list[float]  # by load case or combination
    groups: dict[tuple[int, int], str]  # of a bar table, by pair of nodes


@dataclass
class TrussStatement:
    names: list[str]
    coordinates: Array
    origin: Array
    spacing: float
    points: Array  # from the origin, in node spacings
    blur: float  # the angle by which rounding to floats has bent a flat table
    projectors: Array  # by node, onto the motions that the supports leave
    supports: list[SupportBox]
    domain: Room
    candidates: Candidates
    loads: Loads
    objective: str
    weights: dict[str, float]
    volume: float | None
    joint_cost: float
    tension: float
    compression: float
    young: float
    unit_weight: float
    sizing: SectionRules

    @property
    def is_elastic(self) -> bool:
        return self.objective != "volume"

    def over_cases(self, compliances: Array, cases: list[str]) -> float:
        if self.objective == "worst-compliance":
            return float(compliances.max())
        return float(compliances @ [self.weights.get(case, 1.0) for case in cases])

    def least_areas(self, forces: Array) -> Array:
        """For each force."""
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = np.abs(forces) / np.where(forces > 0, self.tension, self.compression)
        return np.where(forces == 0, 0.0, needed)


class Hints(NamedTuple):
    """What the solver lends to save time."""

    # The largest ratio of any bar under these displacements, or else the floor. It is trusted,
    # and only where the bars are too many.
    fast_scan: Callable[[Array, float], float]
    # For a truss (coordinates, ends, areas) and the share of a load that may stay unbalanced: the
    # numbers of design cases, with forces that may carry them. These are measured, never trusted.
    forces: Callable[[Array, Array, Array, float], Iterable[tuple[Array, Array | None]]]
