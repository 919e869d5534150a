"""Trusses, as a run sees them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from raymd.checker.audit import Audit
from raymd.core.arrays import Floats
from raymd.core.options import Options
from raymd.core.state import Answer
from raymd.methods.base import Method
from raymd.problems.kind import Ask, Kind, Size, Tables
from raymd.shards.seat import Seating
from raymd.shards.shard import Query
from raymd.truss.design.tables import truss_tables, with_envelopes
from raymd.truss.design.view import DesignView
from raymd.truss.file import read_saved_truss, read_truss
from raymd.truss.ground.grid import Grid
from raymd.truss.ground.pricing import NO_BARS
from raymd.truss.layout.model import TrussModel
from raymd.truss.layout.shard_tasks import BarScan
from raymd.truss.problem import Truss
from raymd.truss.scenarios.choice import seating_of, takes_seats

_COUNT_CUT_GRIDS_UP_TO = 20_000_000  # bars; counting them takes a scan


class TrussKind(Kind):
    name = Truss.kind

    exact_solver = "highspy"
    view = DesignView
    computes_its_rows = True
    model: TrussModel

    read_file = staticmethod(read_truss)
    read_saved = staticmethod(read_saved_truss)

    def __init__(self, problem: Truss, options: Options) -> None:
        self.truss, self.structure = problem, problem.structure
        self.model = model = TrussModel(self.structure, options)
        self.rows, self._takes_seats = model.problem(), takes_seats(self.structure, options)

    @staticmethod
    def miniature(*variant: int) -> Truss:
        """Of so many cases and axes, and whether it has obstacles. No cases stand for many."""
        cases, axes, has_obstacles = variant or (1, 2, 0)
        size, origin = [14, 10] if axes == 2 else [5, 4, 3], [0] * axes
        size = size if cases else [5, 4] if axes == 2 else [3, 2, 2]
        loads = [
            {"at": size, "force": [-1, *origin[1:-1], -1 - k], "case": str(k)}
            for k in range(cases or 1)
        ]
        damage = [] if cases else [{"box": [origin, [2, *size[1:]]], "size": [1] * axes}]
        supports = [{"box": [origin, [0, *size[1:]]]}]
        domain: dict[str, Any] = {"size": size, "divisions": size}
        if has_obstacles and axes == 2:
            domain["holes"] = [[[3.2, 1.2], [3.8, 1.2], [3.5, 1.8]]]
        elif has_obstacles:
            domain["voids"] = [[[2.2, 0.2, 0.2], [2.8, 0.8, 0.8]]]
        return Truss(domain, supports, loads, damage=damage)

    def own_method(self, options: Options) -> Method | None:
        if not self._takes_seats:
            return None
        from raymd.truss.scenarios.method import ScenarioMethod

        return ScenarioMethod(self.model, options)

    def seating(self) -> Seating | None:
        return seating_of(self.structure) if self._takes_seats else None

    def point(self, answer: Answer) -> Floats:
        if len(answer.x):
            return answer.x
        from raymd.truss.scenarios.assembly import point_of

        return point_of(self.structure, answer)

    def variant(self) -> tuple[int, ...]:
        cases, _, axes = self.structure.shape
        has_obstacles = self.structure.space.ground.region.is_cut
        return 0 if self._takes_seats else min(cases, 2), axes, int(has_obstacles)

    def warm_up_query(self) -> Query[Any] | None:
        if self._takes_seats:
            return None
        at_rest = np.zeros(self.structure.shape)
        blocks = self.structure.space.ground.block_count()
        return BarScan(at_rest, self.structure.law, math.inf, NO_BARS, share=(0, blocks))

    def size(self) -> Size:
        ground = self.structure.space.ground
        nodes, most = len(ground.points), ground.most_bars()
        if isinstance(ground, Grid) and ground.region.is_cut and most > _COUNT_CUT_GRIDS_UP_TO:
            return Size(nodes, most, False)
        return Size(nodes, sum(map(ground.count, range(ground.block_count()))), ground.is_counted)

    def input_keys(self) -> dict[str, Any]:
        return self.truss.shape_keys() | {"warnings": self.truss.warnings}

    def summary_keys(self) -> dict[str, Any]:
        return {"constraint_rows": None, "piece_rows": None} | self.truss.shape_keys()

    def tables(self, answer: Answer) -> tuple[Answer, Tables]:
        if is_in_sheets := not len(answer.x):
            from raymd.truss.scenarios.assembly import assembled

            answer = assembled(self.structure, answer)
        corners = answer.proof.get("corners", self.structure.corners)
        structure = self.structure.at_corners(corners)
        answer, tables = truss_tables(structure, answer, in_place=is_in_sheets)
        if "bars" in tables and structure.scenarios.count > 1:
            tables["bars"] = with_envelopes(structure, tables["bars"])
        warnings = [*self.truss.warnings, *answer.details.get("warnings", [])]
        warnings += self.truss.unused_rules(has_sections=False)
        return replace(answer, details=answer.details | {"warnings": warnings}), tables

    def verify(self, audit: Audit, ask: Ask) -> None:
        from raymd.truss.verify import verify_truss  # a solve has no need of all that it loads

        verify_truss(self.truss, audit, ask)

    def reported_rows(self, total: int) -> int:
        """The candidate bars, without the load's own row."""
        return total - (self.model.outline.constraints > 0)
