"""Running a study, and going on with one."""

import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

from raymd.core.options import Options
from raymd.core.state import COMPLETE, INTERRUPTED
from raymd.core.threads import cores
from raymd.problems.problem import Problem
from raymd.runs.interrupts import Interrupts
from raymd.runs.result import Result
from raymd.shards.tasks import Tasks, started_workers
from raymd.store.folder import FORMAT_VERSION, Location
from raymd.store.run_folder import OPTIONS, PROBLEM, RunFolder, answer_digest
from raymd.studies.study import Study
from raymd.studies.table import folder_of, study_tables
from raymd.studies.variant import FAILED, Outcome, Variant, warm_worker

Callback = Callable[[Any], Any]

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
    run = _StudyRun(study, machine, None if out is None else RunFolder(out))
    if run.folder:
        run.folder.create(run.store_beginning)
    return run.carry_out(address, callback)


def resume_study(
    location: Location, address: str | None, callback: Callback | None, options: dict[str, Any]
) -> Result:
    """With other options, the finished runs of `solve` go on too."""
    machine, folder = _machine(options), RunFolder(location)
    study = Study.read(folder.folder.child(PROBLEM))
    before = study.options
    study.change_options(options)
    folder.reopen()
    run = _StudyRun(study, machine, folder, reopens=study.options != before)
    if run.reopens:
        study.write(folder.folder.child(PROBLEM))
    return run.carry_out(address, callback)


class _StudyRun:
    def __init__(
        self, study: Study, machine: Options, folder: RunFolder | None, reopens: bool = False
    ) -> None:
        self.study, self.machine, self.folder, self.reopens = study, machine, folder, reopens
        self.outcomes: dict[int, Outcome] = {}
        self.count, self.workers, self.seconds, self.startup = len(study.variants), 0, 0.0, 0.0

    def store_beginning(self, folder: RunFolder) -> None:
        self.study.write(folder.folder.child(PROBLEM))
        folder.store_result((result := self._result()).tables, None, result.summary)
        folder.folder.write_json(OPTIONS, {"format_version": FORMAT_VERSION, "command": COMMAND})

    def carry_out(self, address: str | None, callback: Callback | None) -> Result:
        with Interrupts() as interrupts, ExitStack() as cleanup:
            if self.folder:
                cleanup.callback(self.folder.close)
            try:
                began = time.monotonic()
                self.workers = started_workers(
                    cleanup, address, self.machine.workers, interrupts.allowed
                )
                with interrupts.allowed():
                    self._run(began, callback)
            except KeyboardInterrupt:
                pass
            result = self._result()
            if self.folder:
                self.folder.store_result(result.tables, None, result.summary)
                result.folder = self.folder.folder.location
            return result

    def _run(self, began: float, callback: Callback | None) -> None:
        count = self.machine.threads or (1 if self.workers else cores())
        each, tasks = (
            count if self.workers else max(count // self.count, 1),
            Tasks(self.workers, count),
        )
        tasks.run([warm_worker] * max(min(self.workers, self.count), 1), self.study, lambda _: None)
        self.startup, began = time.monotonic() - began, time.monotonic()

        def note(outcome: Outcome) -> None:
            self.outcomes[outcome.number], self.seconds = outcome, time.monotonic() - began
            if callback and callback(
                Count(len(self.outcomes), self.count, self.seconds, self._statuses())
            ):
                raise KeyboardInterrupt

        places = [
            self.folder.folder.child(folder_of(k)).with_secrets() if self.folder else None
            for k in range(self.count)
        ]
        works = [Variant(k, place, each, self.reopens) for k, place in enumerate(places)]
        tasks.run_as_done(works, self.study, lambda _, outcome: note(outcome), _lost)

    def _statuses(self) -> dict[str, int]:
        return dict(
            sorted(Counter(own.summary["status"] for own in list(self.outcomes.values())).items())
        )

    def _result(self) -> Result:
        tables, left = study_tables(self.study, self.outcomes), self.count - len(self.outcomes)
        message = f"{self.count} variants: {_worded(self._statuses())}"
        if left:
            message = (
                f"{left} of {self.count} variants are not in the table yet; raymd resume goes on"
            )
        summary = {
            "status": INTERRUPTED if left else COMPLETE,
            "message": message,
            "command": COMMAND,
            "each": self.study.command,
            "varied": list(self.study.vary),
            "variants": self.count,
            "statuses": self._statuses(),
            "workers": self.workers,
            "seconds": self.seconds,
            "startup_seconds": self.startup,
            "finished": True,
            "format_version": FORMAT_VERSION,
            "tables": sorted(tables),
            "digest": answer_digest(tables),
        }
        return Result(summary, tables)


def _machine(options: dict[str, Any]) -> Options:
    return Options(workers=options.pop("workers", None), threads=options.pop("threads", None))


def _lost(number: int, cause: str) -> Outcome:
    return Outcome(number, {"status": FAILED, "message": f"its Ray task keeps failing: {cause}"})


def _worded(statuses: dict[str, int]) -> str:
    return ", ".join(f"{count} {status}" for status, count in statuses.items())
