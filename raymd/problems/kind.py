"""What a run needs from a kind of problem. The run never asks which kind it has."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import pyarrow as pa

from raymd.checker.audit import Audit
from raymd.core.arrays import Floats
from raymd.core.options import Options
from raymd.core.state import Answer
from raymd.exports.view import View
from raymd.methods.base import Method, Model
from raymd.problems.problem import Problem
from raymd.shards.queries import Census
from raymd.shards.seat import Seating
from raymd.shards.shard import Query
from raymd.store.folder import Folder

Ask = Callable[[Any], Any]  # puts a query to all shards
Tables = dict[str, pa.Table]


class Size(NamedTuple):
    """What can be said without solving."""

    nodes: int | None
    rows: int
    rows_are_exact: bool


class Kind(ABC):
    """The class reads problems and presents results; an instance serves one run of one problem."""

    name: ClassVar[str]  # as `Problem.kind`, the summary and a saved problem give it

    exact_solver: ClassVar[str]  # the module that its polish loads
    view: ClassVar[type[View]] = View

    model: Model
    rows: Problem  # what the shards hold
    is_presolved = False  # whether that is a smaller problem, which stands for the user's
    computes_its_rows = False  # then a shard holds no data

    @abstractmethod
    def __init__(self, problem: Any, options: Options) -> None: ...

    @staticmethod
    @abstractmethod
    def read_file(path: Path, suffix: str) -> Problem: ...

    @staticmethod
    @abstractmethod
    def read_saved(manifest: dict[str, Any], folder: Folder) -> Problem:
        """The inverse of `Problem.saved_form`."""

    @staticmethod
    @abstractmethod
    def miniature(*variant: int) -> Problem:
        """Solving it loads the coordinator's kernels."""

    @abstractmethod
    def warm_up_query(self) -> Query[Any] | None:
        """Answering it loads the shards' kernels."""

    @abstractmethod
    def size(self) -> Size: ...

    def own_method(self, options: Options) -> Method | None:
        """Where this problem needs more than the usual methods do."""
        return None

    def seating(self) -> Seating | None:
        """Where its method shares its state out among seats."""
        return None

    def point(self, answer: Answer) -> Floats:
        """x, from the answer's sheets if it has any."""
        return answer.x

    def start_from(self, x0: Floats) -> Floats:
        """The inverse of `point`."""
        return x0

    def census(self, ask: Ask, with_digests: bool) -> list[tuple[int, int, int, str]]:
        """Of the user's problem."""
        return ask(Census(with_digests))

    def variant(self) -> tuple[int, ...]:
        """What `miniature` needs, to use the same kernels as this problem."""
        return ()

    def input_keys(self) -> dict[str, Any]:
        """The keys of a summary that say how the input was read."""
        return {}

    @abstractmethod
    def summary_keys(self) -> dict[str, Any]: ...

    @abstractmethod
    def tables(self, answer: Answer) -> tuple[Answer, Tables]:
        """The answer's tables, and the answer with any figures that making them gave."""

    @abstractmethod
    def verify(self, audit: Audit, ask: Ask) -> None: ...

    def warm_start(self, earlier: Tables) -> dict[str, Any]:
        """What of an earlier result's proof helps a new run, beside its x."""
        return {}

    def reported_rows(self, total: int) -> int:
        """Of all rows that the shards hold, those that the user counts."""
        return total
