"""The design cases: load cases or combinations, at every position and corner of their ranges."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Floats, Ints, starts_of
from raymd.errors import InputError, suggestion
from raymd.truss.ground.freedom import Freedom
from raymd.truss.statement.loads import nodal_forces
from raymd.truss.statement.space import DesignSpace
from raymd.truss.statement.spec import Load, Spec


@dataclass
class Loading:
    """In the user's unit. Corners are numbered through the cases; within one, a bit for each of
    its ranges is set at the high end."""

    names: list[str]
    families: list[str]  # the same, without the positions of moving loads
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

    def by_case(self, given: Mapping[str, float], default: float) -> list[float]:
        """From values by name. That of a moving case serves each position that has none."""
        pairs = zip(self.names, self.families, strict=True)
        return [given.get(name, given.get(family, default)) for name, family in pairs]

    def deflection_limits(self, given: Mapping[str, float] | float | None) -> list[float]:
        if isinstance(given, Mapping):
            return self.by_case(given, math.inf)
        return [given or math.inf] * len(self.names)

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
    for index, load in enumerate(spec.load, 1):
        if load.range and load.range[0] > load.range[1]:
            raise InputError(f"load[{index}].range is {load.range}; give the low factor first")
    varying = [load for load in spec.load if _varies(load)]
    limits.require_at_most(len(varying), limits.RANGES, "load.range: ranges", "use fewer")
    positions = _positions(spec)
    limits.require_at_most(len(spec.combination), limits.LOAD_CASES, "load cases", "combine some")
    names, families, factors, self_weights = _design_cases(spec, positions)
    most = max(factors.shape) + sum(load.positions or 1 for load in varying)
    entries = most * space.coordinates.size
    limits.require_at_most(entries, limits.DISPLACEMENTS, "nodes x axes x load cases", "use fewer")

    firsts = dict(zip(positions, starts_of([*positions.values()]).tolist(), strict=False))
    fixed = np.zeros((factors.shape[1], *space.coordinates.shape))  # by load case and position
    ranged, ends, by_range = [], [], []
    for index, load in enumerate(spec.load, 1):
        placed = nodal_forces(load, f"load[{index}]", space)
        rows = firsts[load.case] + np.arange(positions[load.case])
        for acting, (nodes, forces) in zip(np.split(rows, len(placed)), placed, strict=True):
            if not _varies(load):
                fixed[acting[:, None], nodes] += forces * (load.range or [1.0])[0]
                continue
            ranged.append(np.zeros(space.coordinates.shape))
            ranged[-1][nodes] += forces
            ends.append(np.array(load.range))
            by_range.append(factors[:, acting].sum(axis=1))
    loading = Loading(
        names,
        families,
        np.tensordot(factors, fixed, 1) if spec.combination else fixed,
        self_weights,
        np.reshape(ranged, (-1, *space.coordinates.shape)),
        np.reshape(ends, (-1, 2)),
        np.reshape(by_range, (-1, len(names))).T.copy(),
    )
    if not (fixed.any() or loading.ranged.any() or any(any(f.force or ()) for f in spec.load)):
        raise InputError("there is no load: every per_length and per_area is zero")
    counts = np.count_nonzero(loading.factors, axis=1)
    if varying:
        is_plastic = spec.truss.objective == "volume"
        limits.require_at_most(
            (2.0**counts).sum(),
            limits.RANGE_CORNERS if is_plastic else limits.ELASTIC_RANGE_CORNERS,
            f"load.range: case '{names[counts.argmax()]}' has {counts.max()} ranges; "
            "corners to check",
            "each range doubles them, so use fewer",
        )
    return loading


def _varies(load: Load) -> bool:
    return load.range is not None and load.range[0] < load.range[1]


def _positions(spec: Spec) -> dict[str, int]:
    """By load case; 1 if nothing in it moves."""
    positions = dict.fromkeys((load.case for load in spec.load), 1)
    for index, load in enumerate(spec.load, 1):
        if load.path and (count := load.positions or 1) > 1:
            if positions[load.case] not in (1, count):
                raise InputError(
                    f"load[{index}].positions is {count}, and another load of case '{load.case}' "
                    f"has {positions[load.case]}; they move together, so give them the same"
                )
            positions[load.case] = count
    limits.require_at_most(sum(positions.values()), limits.LOAD_CASES, *_too_many(positions))
    return positions


def _too_many(positions: dict[str, int]) -> tuple[str, str]:
    if max(positions.values()) > 1:
        return "load cases, with one for each of load.positions", "use fewer positions"
    return "load cases", "combine some"


def _design_cases(
    spec: Spec, positions: dict[str, int]
) -> tuple[list[str], list[str], Floats, Floats]:
    """Names, families, factors by load case and position, and factors on self-weight.

    The moving cases of a combination are independent, so every pair of positions counts.
    """
    given, counts = _combinations(spec, list(positions)), np.array([*positions.values()])
    total = sum(math.prod(counts[row != 0].tolist()) for row in given[1])
    limits.require_at_most(total, limits.LOAD_CASES, *_too_many(positions))
    names, families, self_weights = list[str](), [], []
    factors, firsts = np.zeros((total, counts.sum())), starts_of(counts)
    for family, row, self_weight in zip(*given, strict=True):
        acting = np.flatnonzero(row)
        for places in product(*map(range, counts[acting])):
            factors[len(names), firsts[acting] + np.array(places, int)] = row[acting]
            moving = np.array(places, int)[counts[acting] > 1]
            names.append(family + "".join(f"@{place + 1}" for place in moving))
            families.append(family)
            self_weights.append(self_weight)
    return names, families, factors, np.array(self_weights)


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
