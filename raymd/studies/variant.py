"""One variant of a study, as a task. Run again, it does only what its folder lacks."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from raymd.api import resume, solve
from raymd.building.commands import design
from raymd.core import threads
from raymd.core.state import INTERRUPTED
from raymd.errors import RaymdError
from raymd.exports.scene import Scene
from raymd.exports.svg import thumbnail
from raymd.runs.plan import warm_up
from raymd.runs.result import Result
from raymd.runs.stored import load_run
from raymd.store.folder import Folder
from raymd.store.lock import EXPIRE_SECONDS, Taken
from raymd.store.run_folder import OPTIMUM, OPTIONS, SUMMARY
from raymd.studies.study import Study

FAILED = "failed"

_KEPT_ON_RESUME = "tol", "time_limit", "max_steps", "threads", "workers"


class Outcome(NamedTuple):
    number: int
    summary: dict[str, Any]
    picture: str | None = None


@dataclass
class Variant:
    number: int
    location: str | None
    thread_count: int
    reopens: bool = False  # whether a finished run goes on too, with other options

    def __call__(self, study: Study, seconds: float) -> Outcome:
        try:
            result = self._when_free(study)
        except (RaymdError, MemoryError) as error:
            return Outcome(
                self.number, {"status": FAILED, "message": str(error) or "out of memory"}
            )
        except threads.Abandoned:
            raise
        except Exception as error:  # a fault in one variant must not lose the others
            return Outcome(
                self.number, {"status": FAILED, "message": f"{type(error).__name__}: {error}"}
            )
        if result.status == INTERRUPTED:  # the run has caught a signal that was for the study
            raise KeyboardInterrupt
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
        options = study.options | {"workers": 0, "threads": self.thread_count}
        folder = None if self.location is None else Folder(self.location)
        if folder and folder.has(OPTIONS):
            stored = load_run(folder.with_secrets())
            if stored.status != INTERRUPTED and not (self.reopens and study.command == "solve"):
                return stored
            if study.command == "solve":
                return self._resumed(folder, options)
            folder.remove(OPTIONS)
            folder.remove(SUMMARY)
        if study.command == "design" and folder and folder.child(OPTIMUM).has(OPTIONS):
            given: Any = self._resumed(folder.child(OPTIMUM), options | {"time_limit": None})
            if not given.summary.get("members"):
                return given
        else:
            given = study.truss(study.variants[self.number])
        command: Any = solve if study.command == "solve" else design
        return command(given, out=self.location, callback=_stop_if_unwanted, **options)

    def _resumed(self, folder: Folder, options: dict[str, Any]) -> Result:
        kept = {name: options.get(name) for name in _KEPT_ON_RESUME}
        return resume(folder.with_secrets(), callback=_stop_if_unwanted, **kept)


def warm_worker(study: Study, seconds: float) -> None:
    """So that loading the kernels counts as start-up."""
    with suppress(RaymdError):
        cases, _, axes = study.truss({}).structure.loads.shape
        warm_up("truss", "auto", min(cases, 2), axes)


def _stop_if_unwanted(_: object) -> None:
    threads.check_wanted()
