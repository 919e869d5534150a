"""Rounds of primal-dual steps on the active rows: their units, their metric and their work."""

import math
from dataclasses import dataclass

import numpy as np

from raymd.core.arrays import Floats
from raymd.programs.proof.local import LocalRows
from raymd.programs.proof.multipliers import WeightedRows
from raymd.programs.solving import exact, halpern
from raymd.programs.solving.active_rows import ActiveRows
from raymd.programs.solving.conic_form import ConicForm
from raymd.programs.solving.frames import Coordinates

_ENTRIES_A_SECOND = 7e8
_NEW_UNITS = 1e3  # the steps keep their units until the lengths are off by this factor
_DENSE_METRIC_UP_TO = 600  # variables
_FACTOR_ENTRIES = 3e5  # or eight times those of the rows: a larger factor slows the steps too much
_FACTOR_FLOPS = 2e8


@dataclass
class Stepper:
    lengths: Floats
    price: float
    sigma: float = 1.0
    motion: float = math.inf
    metric: int = halpern.DIAGONAL  # the first round needs no factorisation
    work: float = 0.0  # in the seconds of `exact.cost_of`

    @staticmethod
    def of(active: ActiveRows) -> "Stepper":
        pieces = LocalRows(active.sides[0].pack, active.x)
        return Stepper(active.scan_units, Coordinates.of(pieces, active.scan_units, None).price)

    def round(self, active: ActiveRows, count: int) -> tuple[Floats, WeightedRows]:
        """Returns how x and the constraints' multipliers have moved."""
        local, before = active.local(), active.x
        reviewing = self.work > 0 and active.rounds & (active.rounds - 1) == 0  # at powers of two
        if reviewing and active.rounds > 1:
            self._follow_the_lengths(active, local[0])
        form = active.form(
            local, Coordinates(self.lengths, active.collinear() if self.work else None, self.price)
        )
        if reviewing:
            self.metric = _metric_for(form)
        level = active.level - form.top if form.has_level and math.isfinite(active.level) else 0.0
        z = np.concatenate([0 * active.x, active.auxiliaries, [level]]) / form.units
        y = form.dual(active.sides, active.domain_duals)
        stepped = halpern.take_steps(form, z, y, self.sigma, self.motion, self.metric, count)
        self.sigma, self.motion = stepped.sigma, stepped.motion
        self.work += stepped.work / _ENTRIES_A_SECOND
        active.move_to(form, stepped.z, stepped.y)
        return active.x - before, form.constraints_under(stepped.drift)

    def _follow_the_lengths(self, active: ActiveRows, pieces: LocalRows) -> None:
        """New units, with the step sizes that the steps had in the old ones."""
        # They shrink only step by step: near a solution at zero, the lengths are mere noise.
        lengths = np.maximum(
            active.scaling.at(active.inside).moves, self.lengths / (2 * _NEW_UNITS)
        )
        changes = np.log(lengths / self.lengths)
        if np.abs(changes).mean() > math.log(_NEW_UNITS):
            price = Coordinates.of(pieces, lengths, active.collinear()).price
            growth = math.exp(np.median(changes))
            self.sigma, self.motion = (
                self.sigma * growth**2 * self.price / price,
                self.motion / growth,
            )
            self.lengths, self.price = lengths, price


def _metric_for(form: ConicForm) -> int:
    height, entries = len(form.offset), len(form.lines.values)
    if form.width <= _DENSE_METRIC_UP_TO and entries > 0.2 * form.width * height:
        return halpern.DENSE
    filled = exact.factor_entries(form)
    small = filled <= max(_FACTOR_ENTRIES, 8 * entries)
    quick = filled**2 <= _FACTOR_FLOPS * (form.width + height)
    return halpern.SPARSE if small and quick else halpern.DIAGONAL
