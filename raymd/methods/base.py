"""What a method is, and what it needs from the kind of problem that it solves."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from raymd.core.arrays import Floats, Ints
from raymd.core.state import Answer, State
from raymd.families.outline import Outline
from raymd.shards.shard import Completion, Shards


class StepSums(NamedTuple):
    """Step sizes summed by row. Divided by `productive`, they estimate the multipliers.

    Column 0 of a table sums h; the others sum h times the slopes of the row's curve.
    """

    productive: float
    piece_ids: Ints
    pieces: Floats
    constraint_ids: Ints
    constraints: Floats


class WorkingSet(ABC):
    """A few rows, the point and their multipliers, during one stage of the primal-dual method."""

    answer: Answer
    rounds_per_stage: int
    steps_before_polish = 0
    solves_per_stage = 6
    steps_taken = 0  # in this stage

    @abstractmethod
    def round_length(self, steps_so_far: int) -> int: ...

    @abstractmethod
    def step(self, count: int) -> None:
        """Restart, then take reflected Halpern primal-dual steps on the active rows."""

    @abstractmethod
    def exchange(self) -> int:
        """Scan all rows, take in violated ones and let idle ones go. Returns how many came in."""

    @abstractmethod
    def certify(self, is_last: bool = False) -> None:
        """Update `answer` by a check on all rows: of an earlier point, maybe, unless `is_last`."""

    def polish_pays(self) -> bool:
        """A working set that never says so needs none of the methods below but `memory`."""
        return False

    def solve_exactly(self) -> bool:
        """Replace the point by another solver's solution on the active rows; False if none."""
        return False

    def another_solve_may_help(self, added: int, solves: int) -> bool:
        """Even with no new rows it can, since the scaling follows the point."""
        return (added > 0 or solves < 3) and solves < 60

    def clean_up_pays(self) -> bool:
        return self.polish_pays()

    def clean_up(self) -> None:  # noqa: B027
        """Improve the form of an optimal answer, if it stays optimal."""

    def clean_up_early(self) -> bool:
        """Before a stage's steps, if that may bring the verdict too. True if it did."""
        return False

    @abstractmethod
    def memory(self) -> dict[str, Any]:
        """All that the next stage needs to rebuild this working set."""


class Model(ABC):
    """One kind of problem, as the methods see it. It holds no rows, and travels with each stage."""

    outline: Outline
    tol: float
    slopes_per_row = 0  # how many slopes of each row `assess` wants summed
    usual_step_limit = 2_000_000  # of the working-set methods, where no limit is given
    auto_name = "primal-dual"  # of the method that `auto` is
    completion: Completion | None = None  # where the shards' replies alone do not answer a query
    has_gap = False  # whether `assess` gives both bounds

    @abstractmethod
    def opening(self, x: Floats) -> Answer:
        """The answer before any row is read; it has a verdict if that is plain already."""

    @abstractmethod
    def stands(self, answer: Answer) -> bool:
        """Whether a stored verdict still holds, with this `tol`."""

    def at_once(self, answer: Answer, shards: Shards) -> Answer | None:
        """An optimal answer, where one exact solve is quicker than making a working set."""
        return None

    @abstractmethod
    def working_set(self, memory: dict[str, Any], answer: Answer, shards: Shards) -> WorkingSet:
        """Rebuilt from `memory`, or a first one where that is empty."""

    @abstractmethod
    def assess(self, x: Floats, sums: StepSums, answer: Answer, shards: Shards) -> Answer:
        """Check the output of the paper's methods on all rows."""


class Method(ABC):
    name: str

    def __init__(self, model: Model) -> None:
        self.model = model

    @abstractmethod
    def start(self, x0: Floats | None) -> State:
        """The state before the first stage."""

    @abstractmethod
    def stage(self, state: State, shards: Shards) -> State:
        """A pure function of the state: run twice, or on other shards, it gives the same result."""

    @abstractmethod
    def step_limit(self) -> float:
        """The steps after which the run ends with `limit`."""

    def work_is_free_of_steps(self, state: State) -> bool:
        """Whether the next stage may run although no steps are left."""
        return state.stages == 0


class CheckedSteps(WorkingSet):
    """Each of its steps looks at all rows."""

    @abstractmethod
    def _step(self) -> None: ...

    def step(self, count: int) -> None:
        for _ in range(count):
            if self.answer.verdict:
                return
            self._step()
            self.steps_taken += 1

    def exchange(self) -> int:
        """Each step has done that."""
        return 0

    def certify(self, is_last: bool = False) -> None:
        """Each step has done that."""
