"""What the workflows of simplify, size and design share: their pace, summary and files."""

from abc import abstractmethod
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, TypeVar

from raymd.building.settings import Settings
from raymd.building.sources import Origin
from raymd.core import limits, stopping
from raymd.core.state import FEASIBLE, INTERRUPTED, LIMIT
from raymd.core.stopping import OutOfTime
from raymd.errors import InputError
from raymd.runs.result import Result
from raymd.runs.workflow import UNFINISHED, Ending, Times, Workflow
from raymd.shards.pool import reproducible
from raymd.shards.tasks import Tasks
from raymd.store import state_file
from raymd.store.folder import FORMAT_VERSION
from raymd.store.run_folder import PROBLEM, STATE, SUMMARY, Files, answer_digest, files_of
from raymd.truss.built.tables import Built
from raymd.truss.design.view import DesignView
from raymd.truss.framework.site import Site
from raymd.truss.layout.model import DEFAULT_TOL
from raymd.truss.problem import Truss

SEARCH_SHARE = 0.8  # of the time for a search; the rest is for finishing what it found


class Note(NamedTuple):
    """What a callback receives: the best design so far."""

    step: str
    seconds: float
    members: int
    objective: float

    def __str__(self) -> str:
        return f"{self.step}  {self.seconds:.1f} s  {self.members} members  {self.objective:.6g}"


@dataclass(frozen=True, kw_only=True)
class BuildState:
    is_hurried: bool = False  # a part was cut short, so that the later ones have their time


State = TypeVar("State", bound=BuildState)


class Building(Workflow[State]):
    command: ClassVar[str]
    method: ClassVar[str]
    passed: ClassVar[str] = "it passes every check; it is not claimed to be the best"
    state_type: type[State]

    def __init__(self, truss: Truss, settings: Settings) -> None:
        require_buildable(truss, self.command)
        self.truss, self.given, self.options = truss, settings, settings.run
        self.tasks = Tasks(0, settings.run.threads)
        self._whole_site: Site | None = None

    def site(self, origin: Origin, signs_matter: bool) -> Site:
        self._whole_site = self._whole_site or Site(self.truss, signs_matter)
        return self._whole_site.with_corners(origin.corners)

    @abstractmethod
    def advanced(self, state: State) -> State:
        """One round of tasks; when time runs out, with what they have found so far."""

    @abstractmethod
    def share_of_time(self, state: State) -> float:
        """Of the time limit, by which the work in hand has to end."""

    @abstractmethod
    def hurried(self, state: State) -> State:
        """On to the next part of the work."""

    @abstractmethod
    def built(self, state: State, is_done: bool) -> tuple[Built, str | None] | None:
        """The design, and the check that it fails, if any. None if there is none yet."""

    def workloads(self, state: State) -> list[str]:
        return [self.command]

    def connect(self, state: State, resources: ExitStack, address: str | None) -> None:
        if not self.is_done(state):
            machine = self.options.workers, self.tasks.threads
            self.tasks = Tasks.started(resources, address, *machine, type(self).__module__)

    def step(self, state: State) -> State:
        reserve = (1 - self.share_of_time(state)) * (self.options.time_limit or 0.0)
        with stopping.within(stopping.seconds_left() - reserve), reproducible(1):
            after, is_cut = self.advanced(_as_stored(state)), stopping.is_due()
        if is_cut:
            after = replace(self.hurried(after), is_hurried=True)
            if stopping.is_due():
                raise OutOfTime(after)
        return after

    def is_on_course(self, state: State) -> bool:
        return not state.is_hurried

    def finish(self, state: State, ending: Ending | None, times: Times) -> Result:
        with reproducible(1):
            found = self.built(_as_stored(state), ending is None)
        if found is None:
            assert ending
            return self.without_result(state, ending, times)
        built, failure = found
        status, message = (LIMIT, failure) if failure else (FEASIBLE, self.passed)
        if ending and ending.status == INTERRUPTED:
            status, message = INTERRUPTED, f"stopped, with the best so far: {message}"
        elif ending or state.is_hurried:
            message += f"; the time limit of {self.options.time_limit:g} s ended the search"
        return self._result(Ending(status, message), built, times)

    def without_result(self, state: State, ending: Ending, times: Times) -> Result:
        cause = "stopped" if ending.status == INTERRUPTED else ending.message
        message = f"{cause}, and there is no design yet; raymd resume goes on"
        return self._result(ending._replace(message=message), Built({}, {}), times)

    def problem_files(self) -> Files:
        return {PROBLEM: partial(self.truss.saved_form().write, format="arrow")}

    def settings(self) -> dict[str, Any]:
        source = {"location": PROBLEM, "digest": self.truss.saved_form().digest([])}
        keys = {"options": {"tol": self.options.tol}, "settings": self.given.as_given}
        return {"command": self.command, "problem": source} | keys

    def state_files(self, state: State, times: Times) -> Files:
        summary = self._result(UNFINISHED, Built({}, {}), times).summary | {"finished": False}
        return {SUMMARY: summary, STATE: state_file.to_table(state)}

    def result_files(self, state: State, result: Result) -> Files:
        picture = DesignView(result.summary, result.tables).picture() if result.tables else None
        return files_of(result.tables, picture, result.summary)

    def _result(self, ending: Ending, built: Built, times: Times) -> Result:
        keys, reference = built.keys, built.keys.get("reference")
        has_extra = reference and keys.get("objective")
        summary = ending._asdict() | {"command": self.command, "method": self.method}
        summary |= dict.fromkeys(("objective", "lower_bound", "upper_bound", "gap", "reference"))
        summary |= keys | {
            "extra": keys["objective"] / reference - 1 if has_extra else None,
            "warnings": [*self.truss.warnings, *keys.get("warnings", ())],
            **self.truss.shape_keys(),
            "workers": self.tasks.workers,
            **times._asdict(),
            "tol": self.options.tol or DEFAULT_TOL,
            "kind": self.truss.kind,
            "finished": True,
            "format_version": FORMAT_VERSION,
            "tables": sorted(built.tables),
            "digest": answer_digest(built.tables),
        }
        result = Result(summary, built.tables)
        result.problem = self.truss
        return result


def require_buildable(truss: Truss, command: str) -> None:
    structure = truss.structure
    if structure.scenarios.has_damage:
        raise InputError(
            f"{command} cannot take [[damage]]: its design would not be checked after a loss. "
            "raymd solve gives the layout that survives; without [[damage]], it can be built"
        )
    words = f"load cases for {command}", "use fewer positions or cases"
    limits.require_at_most(len(structure.loading.names), limits.LOAD_CASES, *words)


def _as_stored(state: State) -> State:
    """As a resumed run has it: how an array lies in memory can change the last digits."""
    return state_file.from_table(state_file.to_table(state), type(state))
