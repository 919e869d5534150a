"""A problem's rows and its stored multipliers, fetched for the checker and for the judge."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from raymd.checker import program, sums
from raymd.checker.audit import Audit
from raymd.core.arrays import Floats
from raymd.families.outline import Outline
from raymd.problems.kind import Ask
from raymd.problems.problem import Problem
from raymd.programs.proof import answers
from raymd.programs.proof.multipliers import WeightedRows
from raymd.programs.proof.scales import Scaling
from raymd.programs.queries import ExactScan, Sample, ScanResult
from raymd.programs.sums.as_rows import SumsAsRows
from raymd.programs.sums.rebuilt import Rebuilt, taken
from raymd.programs.sums.sample import sum_sample
from raymd.programs.sums.stated import plain, stated_sums
from raymd.programs.tables import proof_in

_ENTRIES_A_BATCH = 2_000_000


class Evidence:
    """`outline` is the problem as its method saw it."""

    def __init__(
        self, problem: Problem, outline: Outline, audit: Audit, ask: Ask, x: Floats
    ) -> None:
        self.outline, self.audit, self.x, self._ask_the_shards = outline, audit, x, ask
        self.ask: Ask = partial(SumsAsRows(outline.sums), ask) if outline.sums else ask
        self.has_listed_samples = bool(outline.sums) and not outline.has_callbacks
        self._sums, self._touched = stated_sums(problem), dict[Any, sums.Touching]()

    @cached_property
    def scaling(self) -> Scaling:
        if self.has_listed_samples:
            return sum_sample(self.outline, self.ask).scaling(self.outline)
        has_start = self.outline.has_callbacks
        start = self.audit.read("solution", "start") if has_start else np.zeros(len(self.x))
        return Scaling(self.outline, self.ask(Sample(self.outline.totals, start)))

    def all_rows(self, side: int, ray: Floats | None = None) -> Iterator[program.RowBatch]:
        """For the checker. A sum stands as the linear row that has its value at x, or its slope."""
        first, count, total = 0, 16, self.outline.totals[side]
        while len(ids := np.arange(first, min(first + count, total))):
            pack = taken(self._ask_the_shards, side, ids, self.x)
            if len(pack.ids):
                yield plain(pack, len(self.x))
            entries = len(ids) + len(pack.linear.values) + len(pack.inner.values)
            first, count = first + count, min(16 * count, count * _ENTRIES_A_BATCH // entries + 1)
        for family in (k for k, own in enumerate(self._sums) if own[0] == side):
            point = self.x if ray is None else ray
            yield self._touching(family, point, is_ray=ray is not None).as_rows(point)

    def figures(self) -> tuple[float, float]:
        """The solver's f and relative violation."""
        if self.has_listed_samples and self.audit.summary["status"] != "unbounded":
            return self._rebuilt.visit.objective, self._rebuilt.visit.feasibility
        pieces, constraints = self.scan
        return pieces.value, max(constraints.score, 0.0)

    @cached_property
    def scan(self) -> list[ScanResult]:
        units, lengths = self.scaling.units.sizes, self.scaling.violation_lengths(self.x)
        return self.ask(ExactScan(self.x, units, (0, 0), lengths, self.audit.summary["tol"]))

    @property
    def sides(self) -> list[WeightedRows]:
        """For the judge."""
        return self._rebuilt.sides

    def refutes(self) -> bool:
        return self._rebuilt.refutes()

    def weighted(self, side: int) -> list[program.Weighted]:
        """For the checker: the other rows, and then each sum by its own arithmetic."""
        rows, is_plain, found = self.sides[side], np.ones(len(self.sides[side].mass), bool), []
        for family, (own_side, first, stated) in enumerate(self._sums):
            is_own = (rows.pack.ids >= first) & (rows.pack.ids < first + stated.size)
            for line in np.flatnonzero(is_own & (own_side == side)):
                _, point, is_listed = self._rebuilt.lines(side)[line]
                touch = partial(self._touching, family, point, is_listed)
                place = rows.pack.ids[line] - first
                own = sums.Touching(*(part[[place]] for part in touch()))
                weights, lower, slopes = rows.select(np.array([line])).multipliers
                hidden = partial(_rounding_within, touch, place)
                found.append(program.Weighted(own.as_rows(), weights, lower, slopes, hidden))
                is_plain[line] = False
        pack, multipliers = rows.select(np.flatnonzero(is_plain))
        return [program.Weighted(plain(pack, len(self.x)), *multipliers), *found]

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        tables = self.audit.tables
        for name in (name for name in ("multipliers", answers.SAMPLES) if name in tables):
            self.audit.covered |= {f"{name}.{column}" for column in tables[name].column_names}
        return proof_in(tables["multipliers"], tables.get(answers.SAMPLES))

    @cached_property
    def _rebuilt(self) -> Rebuilt:
        return Rebuilt(self.scaling, self.ask, self.x, self._arrays, self.audit.summary["tol"])

    @cached_property
    def _listed(self) -> sums.Listed:
        if f"{answers.SAMPLES}_ids" not in self._arrays:
            return sums.NONE_LISTED
        fields = "ids", "weights", "lower", "starts", "slopes"
        return sums.Listed(*(self._arrays[f"{answers.SAMPLES}_{field}"] for field in fields))

    def _touching(
        self,
        family: int,
        point: Floats,
        is_listed: bool = False,
        is_ray: bool = False,
        is_exact: bool = False,
    ) -> sums.Touching:
        """Exact means at x: a rounded gradient errs on the way there from the point."""
        key = family, point.tobytes(), bool(is_listed), is_ray, is_exact
        if key not in self._touched:
            stated = self._sums[family][2]
            listed = self._listed if is_listed else sums.NONE_LISTED
            exact_at = self.x if is_exact else None
            self._touched[key] = sums.touching(stated, point, listed, is_ray, exact_at)
        return self._touched[key]


def _rounding_within(touch: Callable[..., sums.Touching], place: int) -> float:
    return float(touch(is_exact=True).constants[place] - touch().constants[place])
