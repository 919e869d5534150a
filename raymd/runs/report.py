"""From a state to what the user sees: progress, the summary, the tables and the picture."""

from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, NamedTuple

import pyarrow as pa

from raymd.core import blas
from raymd.core.arrays import Floats, frozen
from raymd.core.state import Answer, State
from raymd.runs.plan import Plan
from raymd.runs.result import Result
from raymd.runs.workflow import Ending, Times
from raymd.store.folder import FORMAT_VERSION
from raymd.store.run_folder import answer_digest

_COUNTS = ("stage", "steps", "productive_steps", "rounds")
_FIGURES = ("seconds", "objective", "lower_bound", "upper_bound", "gap", "max_violation")


class Progress(NamedTuple):
    """What a callback receives after each stage."""

    stage: int
    steps: int
    seconds: float
    objective: float | None
    lower_bound: float | None
    upper_bound: float | None
    gap: float | None
    max_violation: float | None
    x: Floats

    def __str__(self) -> str:
        figures = [f"stage {self.stage}", f"steps {self.steps:,}", f"{self.seconds:.1f} s"]
        shown = {"lower": self.lower_bound, "upper": self.upper_bound}
        if self.upper_bound is None and self.objective is not None:
            shown |= {"objective": self.objective, "violation": self.max_violation}
        figures += [f"{name} {value:.8g}" for name, value in shown.items() if value is not None]
        return "  ".join(figures + ([] if self.gap is None else [f"gap {self.gap:.1e}"]))


@dataclass
class Record:
    """What a run notes beside the state: it depends on the clock and the cluster."""

    stages: list[dict[str, Any]] = field(default_factory=list)
    rows: int | None = None
    workers: int = 0
    nodes: list[str] = field(default_factory=list)
    cpu: list[float] = field(default_factory=lambda: [0.0])  # the coordinator's, then the actors'

    @staticmethod
    def of(summary: dict[str, Any], stages: pa.Table, state: State) -> "Record":
        """From stored files, which may be one stage ahead of the stored state."""
        kept = (summary[name] for name in ("rows", "workers", "worker_nodes"))
        record = Record(stages.to_pylist()[: state.stages], *kept)
        if cpu := summary.get("cpu_seconds"):
            record.add_cpu([cpu["coordinator"], *cpu["workers"]])
        return record

    def add_cpu(self, seconds: list[float]) -> None:
        self.cpu = [sum(pair) for pair in zip_longest(self.cpu, seconds, fillvalue=0.0)]

    def add_stage(self, plan: Plan, state: State, times: Times, x: Floats) -> Progress:
        figures = {"seconds": times.seconds} | _figures(plan, state.answer)
        counts = state.stages, state.steps, state.productive_steps, state.rounds
        self.stages.append(dict(zip(_COUNTS, counts, strict=True)) | figures | state.record)
        return Progress(state.stages, state.steps, x=frozen(x), **figures)

    def tables(self) -> dict[str, pa.Table]:
        types = dict.fromkeys(_COUNTS, pa.int64()) | dict.fromkeys(_FIGURES, pa.float64())
        names = dict.fromkeys([*types, *(name for row in self.stages for name in row)])
        types["g"] = pa.float64()
        columns = {n: pa.array([row.get(n) for row in self.stages], types.get(n)) for n in names}
        stages = pa.table(columns)
        return {"stages": stages, "history": stages.select(["steps", *_FIGURES])}


def ended(state: State, ending: Ending) -> State:
    answer = replace(state.answer, verdict=ending.status, message=ending.message)
    return replace(state, answer=answer)


def summary_of(
    plan: Plan, state: State, record: Record, times: Times, finished: bool
) -> dict[str, Any]:
    answer, outline = state.answer, plan.model.outline
    rows = record.rows
    if rows is None:
        rows = plan.kind.reported_rows(outline.pieces + outline.constraints)
    return {
        "status": answer.verdict,
        "message": answer.message,
        "method": plan.method.name,
        **_figures(plan, answer),
        "steps": state.steps,
        "productive_steps": state.productive_steps,
        "rounds": state.rounds,
        "stages": state.stages,
        "polished": answer.polished,
        "rows": rows,
        "workers": record.workers,
        "worker_nodes": record.nodes,
        **times._asdict(),
        "finishing_seconds": 0.0,
        "shard_seconds": sum(row["shard_seconds"] for row in record.stages),
        "cpu_seconds": {"coordinator": record.cpu[0], "workers": record.cpu[1:]},
        "tol": plan.model.tol,
        "guarantee": None,
        **answer.details,
        "kind": plan.kind.name,
        **plan.kind.summary_keys(),
        "finished": finished,
        "format_version": FORMAT_VERSION,
    }


def result_of(plan: Plan, state: State, record: Record, times: Times, finished: bool) -> Result:
    with blas.on_one_thread():
        answer, tables = plan.kind.tables(state.answer)
    summary = summary_of(plan, replace(state, answer=answer), record, times, finished)
    tables |= record.tables()
    return Result(summary | {"tables": sorted(tables), "digest": answer_digest(tables)}, tables)


def _figures(plan: Plan, answer: Answer) -> dict[str, Any]:
    objective, lower, upper = answer.objective, answer.lower_bound, answer.upper_bound
    if plan.problem.report_negated:
        objective, upper, lower = (
            None if v is None else 0.0 - v for v in (objective, lower, upper)
        )
    figures = objective, lower, upper, answer.gap, answer.max_violation
    return {n: None if v is None else float(v) for n, v in zip(_FIGURES[1:], figures, strict=True)}
