"""What one stage hands to the next. All of it is numbers, text and arrays, so it can be stored."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from raymd.core.arrays import Array, Floats, Ints

OPTIMAL = "optimal"
EPS_SOLUTION = "eps_solution"
INFEASIBLE = "infeasible"
UNBOUNDED = "unbounded"
FEASIBLE = "feasible"  # a design that passes its checks, and is not claimed to be the best
COMPLETE = "complete"  # a study in which every variant has ended, however it did
LIMIT = "limit"
INTERRUPTED = "interrupted"


class Sheet(NamedTuple):
    """Figures of some scenarios, by group, row and lane. While in a file, it has no rows."""

    numbers: Ints
    values: Array
    file: str = ""


Sheets = dict[str, list[Sheet]]  # by what they hold; one from each seat


@dataclass(frozen=True)
class Answer:
    """The best point so far, what is known of it on all rows, and the arrays that prove it."""

    x: Floats
    objective: float | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    max_violation: float | None = None
    polished: bool = False
    verdict: str | None = None
    message: str = ""
    proof: dict[str, Array] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)  # further summary keys
    sheets: Sheets = field(default_factory=dict)  # with many scenarios, for x and the proof

    @property
    def gap(self) -> float | None:
        return relative_gap(self.lower_bound, self.upper_bound)


@dataclass(frozen=True)
class State:
    answer: Answer
    finished: bool = False  # the method has nothing left to do
    stages: int = 0
    steps: int = 0
    productive_steps: int = 0
    rounds: int = 0
    memory: dict[str, Any] = field(default_factory=dict)  # the method's own arrays and numbers
    record: dict[str, Any] = field(default_factory=dict)  # further columns of this stage's row
    sheets: Sheets = field(default_factory=dict)  # the part of the memory that the seats hold


def relative_gap(lower: float | None, upper: float | None) -> float | None:
    if lower is None or upper is None:
        return None
    return 0.0 if upper <= lower else (upper - lower) / max(abs(upper), abs(lower))
