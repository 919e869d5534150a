"""The design cases: load cases or combinations, at every position and corner of their ranges."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import scipy.sparse as sp

from raymd.core import limits
from raymd.core.arrays import Floats, Ints, Matrix, starts_of
from raymd.errors import InputError, suggestion
from raymd.truss.ground.freedom import Freedom
from raymd.truss.statement.loads import nodal_forces
from raymd.truss.statement.space import DesignSpace
from raymd.truss.statement.spec import Load, Spec


@dataclass
class Loading:
    """In the user's unit. Corners are numbered through the cases; within one, a bit for each of
    its ranges is set at the high end. The matrices are sparse, with a column for each node and
    axis."""

    names: list[str]
    families: list[str]  # the same, without the positions of moving loads
    positions: dict[str, tuple[int, ...]]  # by family, how many each of its moving cases has
    fixed: Matrix  # a row for each case
    self_weights: Floats
    ranged: Matrix  # a row for each range
    ends: Floats  # (ranges, 2)
    factors: Matrix  # (cases, ranges)

    @cached_property
    def starts(self) -> Ints:
        return starts_of(2 ** np.diff(self.factors.indptr).astype(np.int64))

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

    def names_of(self, corners: Ints) -> list[str]:
        """Such as main-LHH: a letter for each range, in the order of the loads."""
        factors, bits = self._ranges_at(corners)
        letters = "".join(np.array(["L", "H"])[bits].tolist())
        spans = zip(self.cases_of(corners), factors.indptr, factors.indptr[1:], strict=False)
        return [self.names[case] + "-" * int(b > a) + letters[a:b] for case, a, b in spans]

    def applied_at(self, corners: Ints) -> Matrix:
        factors, bits = self._ranges_at(corners)
        factors.data = factors.data * self.ends[factors.indices, bits]
        return self.fixed[self.cases_of(corners)] + factors @ self.ranged

    def loaded_columns(self) -> Ints:
        return np.union1d(self.fixed.nonzero()[1], self.ranged.nonzero()[1])

    def heavy_corners(self, freedom: Freedom) -> Ints:
        """One of each case, which has a load if any corner of the case has."""
        corners, shape = self.starts[:-1].copy(), freedom.mask.shape
        for case in np.flatnonzero(np.diff(self.factors.indptr)):
            factors = self.factors[[case]]
            ranged = self.ranged[factors.indices].toarray() * factors.data[:, None]
            ends = self.ends[factors.indices]
            load = self.fixed[[case]].toarray()[0] + ends.mean(axis=1) @ ranged
            for bit, half in enumerate(np.ptp(ends, axis=1)[:, None] / 2 * ranged):
                is_high = bool(freedom.allowed(load.reshape(shape)).ravel() @ half >= 0)
                load = load + (half if is_high else -half)
                corners[case] += is_high << bit
        return corners

    def _ranges_at(self, corners: Ints) -> tuple[Matrix, Ints]:
        """By corner the factors on its ranges, and for each of those whether it is high."""
        cases = self.cases_of(corners)
        factors = self.factors[cases]
        counts = np.diff(factors.indptr)
        places = np.arange(factors.nnz) - factors.indptr[:-1].repeat(counts)
        return factors, (corners - self.starts[cases]).repeat(counts) >> places & 1


def loading_of(spec: Spec, space: DesignSpace) -> Loading:
    for index, load in enumerate(spec.load, 1):
        if load.range and load.range[0] > load.range[1]:
            raise InputError(f"load[{index}].range is {load.range}; give the low factor first")
    varying = [load for load in spec.load if _varies(load)]
    limits.require_at_most(len(varying), limits.RANGES, "load.range: ranges", "use fewer")
    positions = _positions(spec)
    names, families, counts, factors, self_weights = _design_cases(spec, positions)

    firsts = dict(zip(positions, starts_of([*positions.values()]).tolist(), strict=False))
    forces, acting, ends = list[tuple[Ints, Floats]](), list[Ints](), list[list[float]]()
    for index, load in enumerate(spec.load, 1):
        placed = nodal_forces(load, f"load[{index}]", space)
        rows = firsts[load.case] + np.arange(positions[load.case])
        forces += placed
        acting += list(rows.reshape(len(placed), -1))
        ends += [load.range or [1.0, 1.0]] * len(placed)
    # Each of `forces` is one load at one position.
    by_force = _rows_of(forces, space.coordinates.shape)
    starts = starts_of([len(rows) for rows in acting])
    entries = np.ones(starts[-1]), np.concatenate(acting), starts
    shares = factors @ sp.csr_array(entries, shape=(len(forces), factors.shape[1])).T
    count = (shares != 0).sum(axis=0) @ np.diff(by_force.indptr).astype(float)
    limits.require_at_most(count, limits.DISPLACEMENTS, "loaded nodes x load cases", "use fewer")
    low, high = np.array(ends).T
    steady, ranged = np.flatnonzero(low == high), np.flatnonzero(low < high)
    loading = Loading(
        names,
        families,
        counts,
        sp.csr_array(shares[:, steady] @ sp.diags_array(low[steady]) @ by_force[steady]),
        self_weights,
        by_force[ranged],
        np.array(ends)[ranged],
        sp.csr_array(shares[:, ranged]).sorted_indices(),
    )
    if not (by_force.nnz or any(any(load.force or ()) for load in spec.load)):
        raise InputError("there is no load: every per_length and per_area is zero")
    if varying:
        ranges, is_plastic = np.diff(loading.factors.indptr), spec.truss.objective == "volume"
        limits.require_at_most(
            (2.0**ranges).sum(),
            limits.RANGE_CORNERS if is_plastic else limits.ELASTIC_RANGE_CORNERS,
            f"load.range: case '{names[ranges.argmax()]}' has {ranges.max()} ranges; "
            "corners to check",
            "each range doubles them, so use fewer",
        )
    return loading


def _rows_of(forces: list[tuple[Ints, Floats]], shape: tuple[int, ...]) -> Matrix:
    nodes, values = (np.concatenate(column) for column in zip(*forces, strict=True))
    columns = (nodes[:, None] * shape[1] + np.arange(shape[1])).ravel()
    entries = values.ravel(), columns, starts_of([own.size for _, own in forces])
    rows = sp.csr_array(entries, shape=(len(forces), math.prod(shape)))
    rows.eliminate_zeros()
    return rows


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
    _require_few(sum(positions.values()), positions)
    return positions


def _require_few(count: int, positions: dict[str, int]) -> None:
    words = "load cases", "combine some"
    if max(positions.values()) > 1:
        words = "load cases, with one for each of load.positions", "use fewer positions"
    limits.require_at_most(count, limits.SCENARIOS, *words)


def _design_cases(
    spec: Spec, positions: dict[str, int]
) -> tuple[list[str], list[str], dict[str, tuple[int, ...]], Matrix, Floats]:
    """Names, families, their positions, factors by load case and position, and on self-weight.

    The moving cases of a combination are independent, so every pair of positions counts.
    """
    given = _combinations(spec, positions)
    _require_few(sum(math.prod(positions[case] for case in own) for _, own, _ in given), positions)
    firsts = dict(zip(positions, starts_of([*positions.values()]).tolist(), strict=False))
    names, families, self_weights, shapes = list[str](), [], [], {}
    values, columns, starts = list[float](), list[int](), [0]
    for family, factors, self_weight in given:
        counts = [positions[case] for case in factors]
        shapes[family] = tuple(count for count in counts if count > 1)
        for places in product(*map(range, counts)):
            values += factors.values()
            columns += [firsts[case] + place for case, place in zip(factors, places, strict=True)]
            starts.append(len(columns))
            moving = (place for place, count in zip(places, counts, strict=True) if count > 1)
            names.append(family + "".join(f"@{place + 1}" for place in moving))
            families.append(family)
            self_weights.append(self_weight)
    entries = np.array(values, float), np.array(columns, np.int64), starts
    factors = sp.csr_array(entries, shape=(len(names), sum(positions.values())))
    return names, families, shapes, factors, np.array(self_weights)


def _combinations(spec: Spec, cases: dict[str, int]) -> list[tuple[str, dict[str, float], float]]:
    """Name, the factors that are not zero in the order of the cases, and that on self-weight."""
    if not spec.combination:
        return [(case, {case: 1.0}, 1.0) for case in cases]
    order, names = {case: number for number, case in enumerate(cases)}, set()
    for index, combination in enumerate(spec.combination, 1):
        if combination.name in names:
            raise InputError(
                f"combination[{index}].name '{combination.name}' stands twice; rename one"
            )
        names.add(combination.name)
        for case in combination.factors:
            if case not in cases:
                raise InputError(
                    f"combination[{index}].factors: '{combination.name}' names the unknown case "
                    f"'{case}', which no load has; {suggestion(case, cases)}"
                )
    return [
        (
            own.name,
            {
                c: own.factors[c]
                for c in sorted(own.factors, key=order.__getitem__)
                if own.factors[c]
            },
            own.self_weight,
        )
        for own in spec.combination
    ]
