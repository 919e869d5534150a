"""`sweep` as a workflow: a step waits for the next variant, while the others go on."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

from raymd.core import threads
from raymd.core.options import Options
from raymd.core.state import COMPLETE, INTERRUPTED
from raymd.problems.problem import Problem
from raymd.runs import driver
from raymd.runs.driver import Callback
from raymd.runs.plan import workload_of
from raymd.runs.result import Result
from raymd.runs.workflow import Ending, Times, Workflow
from raymd.shards.tasks import Tasks
from raymd.store.folder import FORMAT_VERSION, Folder, Location
from raymd.store.run_folder import PROBLEM, SUMMARY, Files, RunFolder, answer_digest, files_of
from raymd.studies.study import Study
from raymd.studies.table import folder_of, study_tables
from raymd.studies.variant import Outcome, Variant, miniature_of, warm_worker

Outcomes = dict[int, Outcome]  # by variant. On the disk, each variant's own folder is its state

COMMAND = "sweep"


class Count(NamedTuple):
    """What a callback receives after each variant."""

    done: int
    variants: int
    seconds: float
    statuses: dict[str, int]

    def __str__(self) -> str:
        count = f"{self.done} of {self.variants} variants"
        return f"{count}  {self.seconds:.1f} s  {_worded(self.statuses)}"


def sweep(
    problem: Problem | Location,
    vary: Mapping[str, Sequence[Any]],
    *,
    command: str = "solve",
    out: Location | None = None,
    address: str | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    """Run `solve` or `design` on a truss for every combination of the values in `vary`.

    `options` are that command's, for each variant; `workers` and `threads` are the study's.
    """
    machine = _machine(options)
    return begin(Study.of(problem, vary, command, options), machine, out, address, callback)


def begin(
    study: Study,
    machine: Options,
    out: Location | None,
    address: str | None,
    callback: Callback | None,
) -> Result:
    workflow = SweepWorkflow(study, machine, None if out is None else Folder(out))
    return driver.begin(workflow, {}, out, address, callback)


class SweepWorkflow(Workflow[Outcomes]):
    """`home` is where the variants put their folders."""

    def __init__(self, study: Study, machine: Options, home: Folder | None) -> None:
        self.study, self.options, self.count = study, machine, len(study.variants)
        self._home, self._workers = home, 0

    def workloads(self, state: Outcomes) -> list[str]:
        building = ["simplify", "size"] * (self.study.command == "design")
        return [workload_of(*miniature_of(self.study)), *building]

    def connect(self, state: Outcomes, resources: ExitStack, address: str | None) -> None:
        machine = self.options.workers, self.options.threads
        tasks = Tasks.started(resources, address, *machine, Variant.__module__)
        self._workers, count = tasks.workers, tasks.threads or threads.cores()
        each = tasks.threads or 1 if tasks.workers else max(count // self.count, 1)
        tasks.run([warm_worker] * max(min(tasks.workers, self.count), 1), self.study)
        folders = (self._home and self._home.child(folder_of(k)) for k in range(self.count))
        works = [Variant(k, f.with_secrets() if f else None, each) for k, f in enumerate(folders)]
        self._ended = resources.enter_context(closing(tasks.as_done(works, self.study, _lost)))

    def step(self, state: Outcomes) -> Outcomes:
        number, outcome = next(self._ended)
        return state | {number: outcome}

    def is_done(self, state: Outcomes) -> bool:
        return len(state) == self.count

    def note_step(self, state: Outcomes, times: Times) -> Count:
        return Count(len(state), self.count, times.seconds, _statuses(state))

    def finish(self, state: Outcomes, ending: Ending | None, times: Times) -> Result:
        tables, left = study_tables(self.study, state), self.count - len(state)
        missing = f"{left} of {self.count} variants are not in the table yet; raymd resume goes on"
        summary = {
            "status": INTERRUPTED if left else COMPLETE,
            "message": missing if left else f"{self.count} variants: {_worded(_statuses(state))}",
            "command": COMMAND,
            "each": self.study.command,
            "varied": list(self.study.vary),
            "variants": self.count,
            "statuses": _statuses(state),
            "workers": self._workers,
            **times._asdict(),
            "finished": True,
            "format_version": FORMAT_VERSION,
            "tables": sorted(tables),
            "digest": answer_digest(tables),
        }
        return Result(summary, tables)

    def problem_files(self) -> Files:
        return {PROBLEM: self.study.write}

    def settings(self) -> dict[str, Any]:
        return {"command": COMMAND, "options": self.study.options}

    def state_files(self, state: Outcomes, times: Times) -> Files:
        result = self.finish(state, None, times)
        return files_of(result.tables, None, result.summary | {"finished": False})

    def result_files(self, state: Outcomes, result: Result) -> Files:
        return files_of(result.tables, None, result.summary)


def restored_sweep(
    folder: RunFolder, changes: dict[str, Any]
) -> tuple[SweepWorkflow, Outcomes, Times]:
    """With other options, the finished runs of `solve` go on too."""
    machine, study = _machine(changes), Study.read(folder.folder.child(PROBLEM))
    study.change_options(folder.options().get("options", {}) | changes)
    return (
        SweepWorkflow(study, machine, folder.folder),
        {},
        Times.of(folder.folder.read_json(SUMMARY)),
    )


def _statuses(outcomes: Outcomes) -> dict[str, int]:
    return dict(sorted(Counter(done.summary["status"] for done in outcomes.values()).items()))


def _machine(options: dict[str, Any]) -> Options:
    return Options(workers=options.pop("workers", None), threads=options.pop("threads", None))


def _lost(number: int, cause: str) -> Outcome:
    return Outcome.failed(number, f"its Ray task keeps failing: {cause}")


def _worded(statuses: dict[str, int]) -> str:
    return ", ".join(f"{count} {status}" for status, count in statuses.items())
