"""Exact solves of the active rows. After one with no row and no verdict, the set-up changes."""

from typing import NamedTuple

import numpy as np

from raymd.methods.polish import SOLVED, UNBOUNDED, ExactSolution
from raymd.programs.solving import exact
from raymd.programs.solving.active_rows import ActiveRows, Straighten
from raymd.programs.solving.conic_form import ConicForm
from raymd.programs.solving.frames import Coordinates, without_penalties

ROUGH = 5e-3  # the accuracy of a solve while many rows still come in

_LONG_MOVE = 100  # lengths
_ROUNDED_UP_TO = 1000  # variables; large sparse solves crawl once equalities are thin ranges
_RUNAWAY = 1e7  # lengths; an interior-point solution further off is taken for a ray


class Attempt(NamedTuple):
    solver: int = 0  # its place among those that can take the rows
    zoom: float = 1.0  # of the lengths; each solve is about the last point, so this refines it
    quantile: float = 0.25  # of the changes of f, for its unit
    straighten: Straighten = "free"
    rounded: bool = False
    penalties: bool = False  # whether to expect some that are not paid
    follows: bool = False  # whether to widen the lengths to the last move, if that was far longer

    def make(self, active: ActiveRows, rough: bool) -> tuple[ConicForm, ExactSolution, bool]:
        """Also whether the solution is only rough."""
        local, lengths = active.local(), active.scaling.at(active.x).moves * self.zoom
        quantile, stride = self.quantile, float((active.last_move / lengths).max())
        if (
            self.follows
            and stride > _LONG_MOVE
            and active.outline.dimension > exact.ALWAYS_DENSE_WIDTH
        ):
            lengths, quantile = lengths * stride, 0.5
        if self.penalties:
            lengths = without_penalties(local[0], lengths)
        frame = Coordinates.of(local[0], lengths, active.collinear(self.straighten), quantile)
        form = active.form(
            local, frame, self.rounded and active.outline.dimension <= _ROUNDED_UP_TO
        )
        solvers = exact.solvers_for(form)
        solver = solvers[self.solver % len(solvers)]
        found = solver(form, ROUGH if rough else exact.FULL_ACCURACY, active.shards)
        interior = solver is not exact.by_highs
        if found.outcome == SOLVED and interior and np.abs(found.primal).max() > _RUNAWAY:
            found = found._replace(outcome=UNBOUNDED)
        return form, found, rough and solver is exact.solve_dense


# The likeliest to help come first.
ATTEMPTS = (
    Attempt(),
    Attempt(quantile=0, follows=True),
    Attempt(penalties=True),
    Attempt(zoom=1e-4),
    Attempt(solver=1, straighten="none"),
    Attempt(straighten="all", rounded=True),
    Attempt(solver=1, penalties=True, rounded=True),
    Attempt(zoom=1e5, quantile=1, straighten="all"),
    Attempt(solver=2, quantile=1),
    Attempt(penalties=True, straighten="none"),
    Attempt(penalties=True, zoom=1e-4, quantile=0),
    Attempt(zoom=1e-7, quantile=0),
)
