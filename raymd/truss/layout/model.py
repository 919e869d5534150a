"""A truss as the methods see it."""

from dataclasses import replace
from typing import Any

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Floats
from raymd.core.options import Options
from raymd.core.state import OPTIMAL, Answer
from raymd.errors import InputError
from raymd.methods.base import Model, StepSums, WorkingSet
from raymd.methods.switching import DEFAULT_EPS
from raymd.problems.problem import Problem
from raymd.shards.shard import Shards
from raymd.truss.ground.bars import Design
from raymd.truss.layout import costs, exact
from raymd.truss.layout.certificate import Certifier, infeasible
from raymd.truss.layout.cleaning import hairs
from raymd.truss.layout.family import BarFamily, dual_form
from raymd.truss.layout.thinning import thinned
from raymd.truss.layout.working_set import BarWorkingSet
from raymd.truss.statement.structure import Structure
from raymd.truss.statics import mechanism

DEFAULT_TOL = 1e-4


def require_no_start(x: Floats) -> None:
    if x.any():
        raise InputError("x0: a truss takes no warm start; resume a stored run instead")


class TrussModel(Model):
    has_gap = True

    def __init__(self, structure: Structure, options: Options) -> None:
        self.structure = structure
        by_paper = options.method in ("adaptive", "partial")
        if options.method == "restart":
            raise InputError(
                "restart needs a strongly convex problem, which a truss is not; "
                "use auto, primal-dual, adaptive or partial"
            )
        if by_paper and structure.is_worst_case:
            raise InputError(
                f"{options.method} needs fixed weights on the load cases; solve worst-compliance "
                "with auto or primal-dual"
            )
        if by_paper and structure.has_further_corners:
            raise InputError(
                f"{options.method} cannot search {structure.loading.corner_count:,} corners of "
                "load.range; use auto or primal-dual"
            )
        if by_paper and structure.scenarios.has_damage:
            raise InputError(f"{options.method} cannot take [[damage]]; use auto or primal-dual")
        if by_paper:
            words = f"load cases for the method {options.method}", "use auto or primal-dual"
            limits.require_at_most(len(structure.cases), limits.LOAD_CASES, *words)
        self.family = BarFamily(structure, as_pieces=by_paper and structure.law.elastic)
        self.outline = (
            self.problem()
            .outline()
            ._replace(
                pieces=structure.space.ground.most_bars() if self.family.as_pieces else 1,
                constraints=0 if self.family.as_pieces else structure.space.ground.most_bars(),
            )
        )
        self.slopes_per_row = len(structure.cases)
        self.tol = options.tol or DEFAULT_TOL
        limited = options.max_steps is not None or options.time_limit is not None
        if by_paper and not (options.tol or limited):  # a gap that steps of this size can reach
            self.tol = min(0.5, (4 if structure.law.elastic else 2) * (options.eps or DEFAULT_EPS))

    def problem(self) -> Problem:
        """The rows that the shards hold."""
        return (
            Problem(self.family) if self.family.as_pieces else Problem(*dual_form(self.structure))
        )

    def opening(self, x: Floats) -> Answer:
        structure = self.structure
        require_no_start(x)
        if found := mechanism.rigid_motion(structure):
            return infeasible(*found)
        answer = Answer(x, lower_bound=0.0, max_violation=0.0)
        if structure.loads.any():
            return answer
        nothing = Design(np.zeros(0, np.int64), np.zeros(0), np.zeros((len(structure.cases), 0)))
        return replace(
            answer,
            objective=0.0,
            upper_bound=0.0,
            verdict=OPTIMAL,
            message="every load stands on a support or is cancelled, so no bar is needed",
            proof=nothing._asdict(),
        )

    def stands(self, answer: Answer) -> bool:
        return answer.verdict != OPTIMAL or (answer.gap is not None and answer.gap <= self.tol)

    def at_once(self, answer: Answer, shards: Shards) -> Answer | None:
        structure = self.structure
        is_plain = not (structure.law.may_fall_short or structure.has_further_corners)
        if not is_plain or (ids := costs.all_bars_within(structure, costs.LEAST_RUN)) is None:
            return None
        certifier = self._certifier(answer, shards)
        terms = exact.Terms(vertex=True, exact_duals=True, may_give_up=True)
        if found := exact.optimum(structure, structure.bars(ids), terms):
            certifier.bound_below(found.displacements, ids)
            if (design := thinned(certifier, found.design, found.weights)) and not hairs(design):
                certifier.adopt(design, polished=True)
        return certifier.answer if certifier.answer.verdict == OPTIMAL else None

    def working_set(self, memory: dict[str, Any], answer: Answer, shards: Shards) -> WorkingSet:
        return BarWorkingSet(self._certifier(answer, shards), memory)

    def assess(self, x: Floats, sums: StepSums, answer: Answer, shards: Shards) -> Answer:
        structure, certifier = self.structure, self._certifier(answer, shards)
        if answer.upper_bound is None:
            certifier.brace()
        if certifier.answer.lower_bound is None:
            return certifier.answer
        bars, forces = self.family.forces(sums)
        if x.any():
            certifier.bound_below(x.reshape(structure.loads.shape), bars.ids)
        forces = structure.law.admissible(forces)
        areas = structure.law.areas(forces)
        estimate = Design(bars.ids, areas, forces / np.sqrt(structure.weights)[:, None])
        certifier.bound_above(estimate, structure.weights)
        return certifier.answer

    def _certifier(self, answer: Answer, shards: Shards) -> Certifier:
        return Certifier(self.structure, self.tol, answer, shards)
