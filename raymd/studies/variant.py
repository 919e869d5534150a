"""One variant of a study, as a task. Run again, it does only what its folder lacks."""

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

from raymd.api import restored_solve, solve
from raymd.core import threads
from raymd.core.options import Options
from raymd.core.state import INTERRUPTED
from raymd.core.stopping import OutOfTime
from raymd.errors import RaymdError, StorageError
from raymd.exports.scene import Scene
from raymd.exports.svg import thumbnail
from raymd.runs import driver
from raymd.runs.plan import Plan, warm_up
from raymd.runs.result import Result
from raymd.runs.stored import load_run
from raymd.store.folder import Folder
from raymd.store.lock import EXPIRE_SECONDS, Taken
from raymd.store.run_folder import OPTIMUM, OPTIONS, SUMMARY, RunFolder
from raymd.studies.study import Study

_KEPT_ON_RESUME = "tol", "time_limit", "max_steps", "polish"


class Outcome(NamedTuple):
    number: int
    summary: dict[str, Any]
    picture: str | None = None

    @staticmethod
    def failed(number: int, message: str) -> "Outcome":
        return Outcome(number, {"status": "failed", "message": message})


@dataclass
class Variant:
    number: int
    location: str | None
    thread_count: int

    def __call__(self, study: Study) -> Outcome:
        try:
            result = self._when_free(study)
        except (StorageError, OutOfTime, threads.Abandoned):  # these are not the variant's doing
            raise
        except (RaymdError, MemoryError) as error:
            return Outcome.failed(self.number, str(error) or "out of memory")
        except Exception as error:  # a fault in one variant must not lose the others
            return Outcome.failed(self.number, f"{type(error).__name__}: {error}")
        if result.status == INTERRUPTED:
            raise threads.Abandoned
        picture = (
            thumbnail(Scene(result.summary, result.tables))
            if result.summary.get("members")
            else None
        )
        return Outcome(self.number, result.summary, picture)

    def _when_free(self, study: Study) -> Result:
        """A worker that was lost may hold the run's lease a while longer."""
        deadline = time.monotonic() + EXPIRE_SECONDS + 10
        while time.monotonic() < deadline:
            with suppress(Taken):
                return self._result(study)
            threads.check_wanted()
            time.sleep(1)
        return self._result(study)

    def _result(self, study: Study) -> Result:
        machine = {"workers": 0, "threads": self.thread_count}
        folder, given = self.location and Folder(self.location), None
        if folder and folder.has(OPTIONS):
            stored = RunFolder(folder.with_secrets()).options()
            changes = {key: study.options[key] for key in _KEPT_ON_RESUME if key in study.options}
            is_same = study.command == "design" or changes.items() <= stored["options"].items()
            summary = folder.read_json(SUMMARY)
            if summary["finished"] and summary["status"] != INTERRUPTED and is_same:
                return load_run(folder.with_secrets())
            if study.command == "solve":
                return _resumed(folder, partial(restored_solve, problem=None), changes | machine)
            if "settings" in stored:
                return _resumed(folder, _building().restored_building, machine)
            folder.remove(OPTIONS)  # format version 2 at first kept only a design's optimum
            folder.remove(SUMMARY)
        if study.command == "design" and folder and folder.child(OPTIMUM).has(OPTIONS):
            given = _resumed(folder.child(OPTIMUM), partial(restored_solve, problem=None), machine)
            if not given.summary.get("members"):
                return given
        command: Any = solve if study.command == "solve" else _building().design
        problem = given or study.truss(study.variants[self.number])
        return command(problem, out=self.location, **study.options | machine)


def _building() -> ModuleType:
    """A study of `solve` need not load it."""
    return import_module("raymd.building.commands")


def _resumed(folder: Folder, restored: Any, changes: dict[str, Any]) -> Result:
    run = RunFolder(folder.with_secrets())
    return driver.go_on(run, partial(restored, run, changes=changes), None, None)


def miniature_of(study: Study) -> tuple[Any, ...]:
    """The arguments of `warm_up`, for most variants."""
    with suppress(RaymdError):
        return Plan(study.truss({}), Options()).miniature()
    return "truss", "auto"


def warm_worker(study: Study) -> list[None]:
    """So that loading the kernels counts as start-up."""
    warm_up(*miniature_of(study))
    if study.command == "design":
        _building()
    return []
