"""The result of a run."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from raymd.core.arrays import Floats
from raymd.core.state import COMPLETE, EPS_SOLUTION, FEASIBLE, OPTIMAL
from raymd.errors import InputError
from raymd.exports.by_extension import export
from raymd.exports.study_view import StudyView
from raymd.exports.view import View
from raymd.problems.problem import Problem
from raymd.runs.kinds import kind_named
from raymd.runs.saved import read_saved
from raymd.store.folder import Folder
from raymd.store.run_folder import OPTIONS, PROBLEM, RunFolder, of_side

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """Every key of `summary` is also an attribute, and an item."""

    def __init__(self, summary: dict[str, Any], tables: dict[str, pa.Table]) -> None:
        self.summary, self.tables = summary, tables
        self.folder: str | None = None
        self.problem: Problem | None = None  # where it was solved in this process

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["summary"][name]
        except KeyError:
            raise AttributeError(f"this result has no '{name}'") from None

    def __getstate__(self) -> dict[str, Any]:
        """A problem may hold code, which cannot always be pickled."""
        return vars(self) | {"problem": None}

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name) if name in ("x", "fun", "success") else self.summary[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.summary]

    def __repr__(self) -> str:
        shown = ("status", "method", "objective", "lower_bound", "upper_bound", "gap", "steps")
        figures = (f"{name}={self.summary[name]!r}" for name in shown if name in self.summary)
        return f"Result({', '.join(figures)})"

    @property
    def x(self) -> Floats:
        return self.tables["solution"]["x"].to_numpy().copy()

    @property
    def fun(self) -> float | None:
        return self.summary["objective"]

    @property
    def success(self) -> bool:
        return self.summary["status"] in (OPTIMAL, EPS_SOLUTION, FEASIBLE, COMPLETE)

    @property
    def names(self) -> list[str] | None:
        solution = self.tables["solution"]
        return solution["name"].to_pylist() if "name" in solution.column_names else None

    @property
    def ray(self) -> Floats | None:
        """For an unbounded problem, the direction in which it is."""
        solution = self.tables["solution"]
        return solution["ray"].to_numpy().copy() if "ray" in solution.column_names else None

    @property
    def multipliers(self) -> Floats | None:
        """One for each constraint row, in the order of the families; negative on a lower side."""
        return self._by_row("constraints", self.summary["constraint_rows"], -1.0)

    @property
    def piece_weights(self) -> Floats | None:
        """One for each piece of the objective; they sum to 1."""
        return self._by_row("objective", self.summary["piece_rows"], 1.0)

    @property
    def bars(self) -> pa.Table | None:
        return self.tables.get("bars")

    @property
    def nodes(self) -> pa.Table | None:
        return self.tables.get("nodes")

    @property
    def front(self) -> pa.Table | None:
        return self.tables.get("front")

    @property
    def study(self) -> pa.Table | None:
        return self.tables.get("study")

    @property
    def history(self) -> pa.Table:
        return self.tables["history"]

    def figure(self) -> "Figure":
        """A matplotlib figure of the design or, for other problems, of the convergence."""
        return self._view().figure()

    def export(self, path: str | os.PathLike[str], reactions: bool = False) -> None:
        """Write CSV, DXF, VTU, SVG, PNG or HTML, by the extension; or a model for CalculiX and
        Abaqus (.inp), OpenSeesPy (.py) or SAF (.xlsx). With `reactions`, a CSV of those."""
        export(self._view(), path, reactions)

    def _view(self) -> View:
        if "study" in self.tables:
            return StudyView(self.summary, self.tables)
        if not self.tables:
            raise InputError(f"this run has no design yet: {self.message}")
        return kind_named(self.summary["kind"]).view(self.summary, self.tables, self._problem)

    def _problem(self) -> Problem | None:
        if self.problem is not None or self.folder is None:
            return self.problem
        run = RunFolder(self.folder)
        with run.folder.reading(OPTIONS):
            location = run.options()["problem"]["location"]
        return read_saved(run.folder.child(PROBLEM) if location == PROBLEM else Folder(location))

    def _by_row(self, side: str, rows: int, lower_sign: float) -> Floats | None:
        if "multipliers" not in self.tables:
            return None
        own, values = of_side(self.tables["multipliers"], side), np.zeros(rows)
        signed = own["weight"].to_numpy() + lower_sign * own["lower_weight"].to_numpy()
        np.add.at(values, own["row"].to_numpy(), signed)  # a callback has many tangents
        return values
