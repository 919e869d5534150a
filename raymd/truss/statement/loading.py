"""The design cases: load cases or their combinations, at every corner of their ranges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Floats, Ints, starts_of
from raymd.errors import InputError, suggestion
from raymd.truss.ground.freedom import Freedom
from raymd.truss.statement.loads import nodal_forces
from raymd.truss.statement.space import DesignSpace
from raymd.truss.statement.spec import Spec


@dataclass
class Loading:
    """In the user's unit. Corners are numbered through the cases; within one, a bit for each of
    its ranges is set at the high end."""

    names: list[str]
    fixed: Floats  # (cases, nodes, axes)
    self_weights: Floats
    ranged: Floats  # (ranges, nodes, axes)
    ends: Floats  # (ranges, 2)
    factors: Floats  # (cases, ranges)

    @cached_property
    def starts(self) -> Ints:
        return starts_of(2 ** np.count_nonzero(self.factors, axis=1))

    @property
    def corner_count(self) -> int:
        return int(self.starts[-1])

    def cases_of(self, corners: Ints) -> Ints:
        return np.searchsorted(self.starts, corners, side="right") - 1

    def name_of(self, corner: int) -> str:
        """Such as main-LHH: a letter for each range, in the order of the loads."""
        case, own, bits = self._split(corner)
        return self.names[case] + "-" * (len(own) > 0) + "".join("LH"[bit] for bit in bits)

    def applied_at(self, corner: int) -> Floats:
        case, own, bits = self._split(corner)
        amounts = self.factors[case, own] * self.ends[own, bits]
        return self.fixed[case] + np.tensordot(amounts, self.ranged[own], 1)

    def heavy_corners(self, freedom: Freedom) -> Ints:
        """One of each case, which has a load if any corner of the case has."""
        corners = self.starts[:-1].copy()
        for case, factors in enumerate(self.factors):
            load = self.fixed[case] + np.tensordot(factors * self.ends.mean(axis=1), self.ranged, 1)
            for bit, number in enumerate(np.flatnonzero(factors)):
                half = factors[number] * np.ptp(self.ends[number]) / 2 * self.ranged[number]
                is_high = bool((freedom.allowed(load) * half).sum() >= 0)
                load = load + (half if is_high else -half)
                corners[case] += is_high << bit
        return corners

    def _split(self, corner: int) -> tuple[int, Ints, Ints]:
        case = int(self.cases_of(np.array(corner)))
        own = np.flatnonzero(self.factors[case])
        return case, own, (corner - self.starts[case]) >> np.arange(len(own)) & 1


def loading_of(spec: Spec, space: DesignSpace) -> Loading:
    cases = list(dict.fromkeys(load.case for load in spec.load))
    for index, load in enumerate(spec.load, 1):
        if load.range and load.range[0] > load.range[1]:
            raise InputError(f"load[{index}].range is {load.range}; give the low factor first")
    varying = [
        i for i, load in enumerate(spec.load) if load.range and load.range[0] < load.range[1]
    ]
    most = max(len(cases), len(spec.combination))
    limits.require_at_most(most, limits.LOAD_CASES, "load cases", "combine some")
    limits.require_at_most(len(varying), limits.RANGES, "load.range: ranges", "use fewer")
    entries = (most + len(varying)) * space.coordinates.size
    limits.require_at_most(entries, limits.DISPLACEMENTS, "nodes x axes x load cases", "use fewer")
    names, factors, self_weights = _combinations(spec, cases)

    fixed, ranged = (np.zeros((len(own), *space.coordinates.shape)) for own in (cases, varying))
    for index, load in enumerate(spec.load):
        nodes, forces = nodal_forces(load, f"load[{index + 1}]", space)
        if index in varying:
            ranged[varying.index(index), nodes] += forces
        else:
            fixed[cases.index(load.case), nodes] += forces * (load.range or [1.0])[0]
    if not (fixed.any() or ranged.any() or any(any(load.force or ()) for load in spec.load)):
        raise InputError("there is no load: every per_length and per_area is zero")
    by_range = factors[:, [cases.index(spec.load[index].case) for index in varying]]
    counts = np.count_nonzero(by_range, axis=1)
    limits.require_at_most(
        (2.0**counts).sum(),
        limits.RANGE_CORNERS if spec.truss.objective == "volume" else limits.ELASTIC_RANGE_CORNERS,
        f"load.range: case '{names[counts.argmax()]}' has {counts.max()} ranges; corners to check",
        "each range doubles them, so use fewer",
    )
    ends = np.array([spec.load[index].range for index in varying]).reshape(-1, 2)
    combined = np.tensordot(factors, fixed, 1) if spec.combination else fixed
    return Loading(names, combined, self_weights, ranged, ends, by_range)


def _combinations(spec: Spec, cases: list[str]) -> tuple[list[str], Floats, Floats]:
    """Names, factors by case, and factors on self-weight."""
    if not spec.combination:
        return cases, np.eye(len(cases)), np.ones(len(cases))
    names = [combination.name for combination in spec.combination]
    for index, combination in enumerate(spec.combination, 1):
        if combination.name in names[: index - 1]:
            raise InputError(
                f"combination[{index}].name '{combination.name}' stands twice; rename one"
            )
        for case in combination.factors:
            if case not in cases:
                raise InputError(
                    f"combination[{index}].factors: '{combination.name}' names the unknown case "
                    f"'{case}', which no load has; {suggestion(case, cases)}"
                )
    factors = [[own.factors.get(case, 0.0) for case in cases] for own in spec.combination]
    return names, np.array(factors), np.array([own.self_weight for own in spec.combination])
