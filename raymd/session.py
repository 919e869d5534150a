"""Many solves on the same actors."""

from typing import Any

from raymd.api import solve_with
from raymd.core.options import Options
from raymd.errors import InputError
from raymd.problems.problem import Problem
from raymd.runs.keeper import Keeper
from raymd.runs.result import Result


class Session:
    """A context manager whose `solve` keeps its actors, and the rows that they hold.

    Rows are known by their content, so a family may be stated anew for each solve.
    """

    def __init__(
        self, workers: int | None = None, address: str | None = None, threads: int | None = None
    ) -> None:
        options = Options(workers=workers, threads=threads)
        self._fixed: dict[str, Any] = {"workers": options.workers, "threads": options.threads}
        self._fixed["address"] = address
        self._keeper: Keeper | None = Keeper()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def solve(self, problem: Problem, method: str = "auto", **options: Any) -> Result:
        """As `raymd.solve`. The first call starts the actors."""
        if self._keeper is None:
            raise InputError("this session is closed; solve within its with block")
        for name in self._fixed.keys() & options.keys():
            raise InputError(f"{name} is the same for all solves of a session; give it to Session")
        return solve_with(self._keeper, problem, method, **self._fixed, **options)

    def close(self) -> None:
        keeper, self._keeper = self._keeper, None
        if keeper:
            keeper.close()
