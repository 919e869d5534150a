"""What the three commands share: the clock, the signals, Ray, the summary and the folder."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from raymd.building.settings import Settings
from raymd.core.state import FEASIBLE, INTERRUPTED, LIMIT
from raymd.runs.interrupts import Interrupts
from raymd.runs.result import Result
from raymd.shards.tasks import Tasks, started_workers
from raymd.store.folder import FORMAT_VERSION, Location
from raymd.store.run_folder import OPTIONS, PROBLEM, RunFolder, answer_digest
from raymd.truss.built.tables import Built
from raymd.truss.design.view import DesignView
from raymd.truss.layout.model import DEFAULT_TOL
from raymd.truss.problem import Truss

Callback = Callable[[Any], Any]

_METHODS = {
    "simplify": "sequential convex programs, local search",
    "size": "sequential linear programs",
    "design": "primal-dual, sequential programs, local search",
}


class Note(NamedTuple):
    """What a callback receives: the best design so far."""

    step: str
    seconds: float
    members: int
    objective: float

    def __str__(self) -> str:
        return f"{self.step}  {self.seconds:.1f} s  {self.members} members  {self.objective:.6g}"


class Session(ExitStack):
    def __init__(
        self,
        command: str,
        truss: Truss,
        settings: Settings,
        places: tuple[Location | None, str | None],
        callback: Callback | None,
    ) -> None:
        """`places` are where to store the result, and the address of a cluster."""
        super().__init__()
        self.command, self.truss, self.settings, self._callback = command, truss, settings, callback
        (out, self.address), self.was_stopped = places, False
        self.folder = None if out is None else RunFolder(out)
        if self.folder:
            self.folder.require_unused()
            self.folder.folder.create()

    def __enter__(self) -> "Session":
        options, began = self.settings.run, time.monotonic()
        self._interrupts = self.enter_context(Interrupts())
        try:
            workers = started_workers(self, self.address, options.workers, self._interrupts.allowed)
        except BaseException:
            self.close()
            raise
        self._began, self._startup = time.monotonic(), time.monotonic() - began
        limit = float("inf") if options.time_limit is None else options.time_limit
        self.tasks = Tasks(workers, options.threads, self._began + limit)
        return self

    @property
    def has_time(self) -> bool:
        return self.tasks.seconds_left() > 0 and not (self.was_stopped or self._interrupts.received)

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """A signal ends the block, and the command goes on to store what it has."""
        try:
            with self._interrupts.allowed():
                yield
        except KeyboardInterrupt:
            self.was_stopped = True

    def report(self, step: str, members: int, objective: float) -> None:
        note = Note(step, time.monotonic() - self._began, members, objective)
        if self._callback and self._callback(note):
            raise KeyboardInterrupt

    def result(self, built: Built, failure: str | None, passed: str) -> Result:
        status, message = (LIMIT, failure) if failure else (FEASIBLE, passed)
        if self.was_stopped or self._interrupts.received:
            status, message = INTERRUPTED, f"stopped, with the best so far: {message}"
        elif not self.has_time:
            message += f"; the time limit of {self.settings.run.time_limit:g} s ended the search"
        keys, reference = built.keys, built.keys.get("reference")
        summary: dict[str, Any] = {"status": status, "message": message, "command": self.command}
        summary["method"] = _METHODS[self.command]
        summary |= (
            dict.fromkeys(("objective", "lower_bound", "upper_bound", "gap", "reference")) | keys
        )
        summary |= {
            "extra": keys["objective"] / reference - 1
            if reference and keys.get("objective")
            else None,
            "warnings": [*self.truss.warnings, *keys.get("warnings", ())],
            **self.truss.shape_keys(),
            "workers": self.tasks.workers,
            "seconds": time.monotonic() - self._began,
            "startup_seconds": self._startup,
            "tol": self.settings.run.tol or DEFAULT_TOL,
            "kind": self.truss.kind,
            "finished": True,
            "format_version": FORMAT_VERSION,
            "tables": sorted(built.tables),
            "digest": answer_digest(built.tables),
        }
        result = Result(summary, built.tables)
        result.problem = self.truss
        if self.folder:
            self._store(self.folder, result)
        return result

    def _store(self, folder: RunFolder, result: Result) -> None:
        picture, form = DesignView(result.summary, result.tables).picture(), self.truss.saved_form()
        source = {"location": PROBLEM, "digest": form.digest([])}
        options = {"command": self.command, "options": {"tol": self.settings.run.tol}}

        def fill(own: RunFolder) -> None:
            form.write(own.folder.child(PROBLEM), "arrow")
            own.store_result(result.tables, picture, result.summary)
            own.folder.write_json(
                OPTIONS, {"format_version": FORMAT_VERSION, "problem": source} | options
            )

        folder.create(fill)
        folder.close()
        result.folder = folder.folder.location
