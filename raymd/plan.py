"""From a problem and options to the method, the rows that the shards hold, and the warm-up."""

import math
import os
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from raymd.errors import InputError
from raymd.families.dense_kernels import load_kernel
from raymd.families.linear import Linear
from raymd.families.stored import StoredFamily
from raymd.geometry.base import ConicGeometry
from raymd.methods.base import Method, Model
from raymd.methods.primal_dual import PrimalDual
from raymd.methods.restart import Restart
from raymd.methods.switching import Switching
from raymd.options import Options
from raymd.problem import Problem
from raymd.programs.model import ProgramModel
from raymd.shards.pool import LocalPool, Pool
from raymd.shards.queries import Prepare
from raymd.shards.shard import Placement, Query, Shards, placements
from raymd.state import State
from raymd.truss.family import BarScan
from raymd.truss.model import TrussModel
from raymd.truss.problem import Truss

# Below these sizes two actors do not win back the seconds that Ray takes to start.
_BARS_FOR_RAY = 300_000_000
_BYTES_FOR_RAY = 8 << 30


@dataclass
class Stage:
    """The task that Ray runs: one stage of a method, with its rounds counted."""

    method: Method

    def __call__(self, state: State, shards: Shards) -> State:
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
        self.model: Model
        if isinstance(problem, Truss):
            self.model = TrussModel(problem.structure, self.options)
            self._rows = self.model.problem()
        else:
            self.model, self._rows = ProgramModel(problem.outline(), self.options), problem
        kinds: dict[str, Any] = {"restart": Restart, "adaptive": Switching, "partial": Switching}
        self.method: Method = kinds.get(self.options.method, PrimalDual)(self.model, self.options)

    def placements(self) -> list[Placement]:
        return placements(self._rows)

    def data_bytes(self, in_memory: bool = False) -> int:
        families = self.problem.families
        return sum(f.nbytes for f in families if not (in_memory and isinstance(f, StoredFamily)))

    def local_workers(self) -> int:
        if self.options.workers is not None:
            return self.options.workers
        large = self.data_bytes() >= _BYTES_FOR_RAY
        if isinstance(self.problem, Truss):
            large = self.problem.structure.layout.ground.most_bars() >= _BARS_FOR_RAY
        return min(cores(), 16) if large and cores() > 1 else 0

    def start(self, pool: Pool) -> None:
        is_truss = isinstance(self.problem, Truss)
        scan: Query[Any] = Prepare(load_kernel)
        if isinstance(self.problem, Truss):
            structure = self.problem.structure
            scan = BarScan(
                np.zeros(structure.loads.shape), structure.law, math.inf, np.zeros(0, np.int64)
            )
        method = "adaptive" if isinstance(self.method, Switching | Restart) else self.options.method
        pool.start(partial(warm_up, is_truss, method), scan)


def cores() -> int:
    """Those that this process may use, which under Slurm are fewer than the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def warm_up(is_truss: bool, method: str) -> None:
    """Compile or load the kernels by solving a miniature, so that this counts as start-up."""
    problem = Problem(Linear([1.0]), Linear([-1.0], 1.0))
    if is_truss:
        grid = {"size": [3, 2], "divisions": [3, 2]}
        problem = Truss(grid, [{"box": [[0, 0], [0, 2]]}], [{"at": [3, 1], "force": [0, -1]}])
    plan = Plan(problem, Options(method=method, max_steps=200))
    pool = LocalPool(plan.placements())
    pool.start(lambda: None, None)
    state = plan.method.start(None)
    for _ in range(2):
        state = pool.run(Stage(plan.method), state)
    if method == "auto":
        __import__("highspy" if is_truss else "clarabel")


def _with_method(problem: Problem, options: Options) -> Options:
    """`auto` turns to the paper's methods where the working-set methods cannot go."""
    outline = problem.outline()
    if not outline.has_callbacks and isinstance(outline.domain, ConicGeometry):
        return options
    if options.method == "primal-dual":
        what = (
            "a Callback" if outline.has_callbacks else f"the domain {type(outline.domain).__name__}"
        )
        raise InputError(f"primal-dual cannot take {what}; use auto, adaptive, partial or restart")
    return replace(options, method="adaptive") if options.method == "auto" else options
