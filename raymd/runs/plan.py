"""From a problem and options to the method, the rows that the shards hold, and the warm-up."""

import importlib
import math
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from raymd.core.options import Options
from raymd.core.state import State
from raymd.errors import InputError
from raymd.families.samples import Hold
from raymd.geometry.base import ConicGeometry
from raymd.methods.base import Method
from raymd.methods.primal_dual import PrimalDual
from raymd.methods.restart import Restart
from raymd.methods.switching import Switching
from raymd.problems.problem import Problem
from raymd.runs.kinds import kind_named
from raymd.shards.pool import LocalPool, Pool
from raymd.shards.shard import Placement, Shards, placements

_BYTES_A_SECOND = 5e9
_METHODS: dict[str, Any] = {"restart": Restart, "adaptive": Switching, "partial": Switching}


@dataclass
class Stage:
    """The task that Ray runs: one stage of a method, with its rounds counted."""

    method: Method

    def __call__(self, state: State, shards: Shards) -> State:
        shards.completion = self.method.model.completion
        after = self.method.stage(replace(state, record={}), shards)
        after.record["shard_seconds"] = shards.seconds
        return replace(after, stages=state.stages + 1, rounds=state.rounds + shards.rounds)


class Plan:
    def __init__(self, problem: Problem, options: Options) -> None:
        if not isinstance(problem, Problem):
            raise InputError(
                f"the problem is of type {type(problem).__name__}; pass a raymd.Problem or "
                "raymd.Truss, or read a file with raymd.load_problem"
            )
        self.problem, self.options = problem, _with_method(problem, options)
        self.kind = kind_named(problem.kind)(problem, self.options)
        self.model = self.kind.model
        self.options = replace(self.options, presolve=self.kind.is_presolved)
        usual = _METHODS.get(self.options.method, PrimalDual)
        self.method: Method = self.kind.own_method(self.options) or usual(self.model, self.options)

    def placements(self, hold: Hold = list) -> list[Placement]:
        return placements(self.kind.rows.objective, self.kind.rows.constraints, hold)

    def data_bytes(self, in_memory: bool = False, with_columns: bool = True) -> int:
        families = [leaf for family in self.problem.families for leaf in family.leaves()]
        families = [family for family in families if with_columns or not any(family.datasets())]
        return sum(family.nbytes for family in families if family.is_in_memory or not in_memory)

    def scan_seconds(self) -> float:
        """Of one core on stored rows; nothing is known of computed ones."""
        sizes = [family.nbytes for family in self.kind.rows.families]
        return sum(sizes) / _BYTES_A_SECOND if all(sizes) else math.inf

    def start(self, pool: Pool) -> None:
        pool.start(partial(warm_up, *self.miniature()), self.kind.warm_up_query())

    def miniature(self) -> tuple[Any, ...]:
        """The arguments of `warm_up`."""
        is_by_paper = isinstance(self.method, Switching | Restart)
        method = "adaptive" if is_by_paper else self.options.method
        return self.kind.name, method, *map(int, self.kind.variant())

    def workload(self) -> str:
        return workload_of(*self.miniature())


def workload_of(kind: str, method: str, *variant: int) -> str:
    return " ".join(map(str, [kind, method, *variant]))


@cache
def warm_up(kind: str, method: str, *variant: int) -> None:
    """Compile or load the kernels by solving a miniature, so that this counts as start-up."""
    plan = Plan(kind_named(kind).miniature(*variant), Options(method=method, max_steps=200))
    pool = LocalPool(plan.placements(), 1)
    pool.start(lambda: None, None)
    state = plan.method.start(None)
    for _ in range(2):
        state = pool.run(Stage(plan.method), state)
    if method in ("auto", "cutting-planes"):
        importlib.import_module(plan.kind.exact_solver)


def _with_method(problem: Problem, options: Options) -> Options:
    """For callbacks `auto` means cutting planes, or the paper's method if given its constants."""
    outline, method = problem.outline(), options.method
    is_conic = isinstance(outline.domain, ConicGeometry)
    has_only_tangents = outline.has_callbacks or bool(outline.sums and outline.sums.nested)
    if method == "cutting-planes" and not (outline.has_callbacks or outline.sums):
        raise InputError("cutting-planes is for problems with a Callback or a Sum; use auto")
    if method in ("primal-dual", "cutting-planes") and not is_conic:
        raise InputError(
            f"{method} cannot take the domain {type(outline.domain).__name__}; "
            "use auto, adaptive, partial or restart"
        )
    if method == "primal-dual" and has_only_tangents:
        what = "a Callback" if outline.has_callbacks else "a Sum of sums"
        raise InputError(f"primal-dual cannot take {what}; use auto, adaptive, partial or restart")
    if method != "auto" or (is_conic and not has_only_tangents):
        return options
    by_paper = options.eps or options.theta0_sq or not is_conic
    return replace(options, method="adaptive" if by_paper else "cutting-planes")
