"""Both bounds from one snapshot of the steps. They can be computed beside the next steps."""

import math
from copy import copy

import numpy as np

from raymd.core.arrays import Floats, Ints, sorted_union
from raymd.core.state import INFEASIBLE
from raymd.truss.layout import tuning
from raymd.truss.layout.active_bars import ActiveBars
from raymd.truss.layout.certificate import Certifier
from raymd.truss.layout.relaxation import Relax, ratios_of
from raymd.truss.layout.shard_tasks import BarScan


class PendingBounds:
    """Begins them. The certifier changes only in `settle`, so their timing cannot matter."""

    def __init__(
        self, certifier: Certifier, active: ActiveBars, aim: float, reach: float, has_stepped: bool
    ) -> None:
        self.certifier, self.active = certifier, copy(active)
        self.aim, self.reach, self.has_stepped, self._is_settled = aim, reach, has_stepped, False
        self.weight_change, self.long_bars = 1.0, np.zeros(0, np.int64)
        self._estimate, self._below = active.estimate(), copy(certifier)
        shards = self._below.shards = certifier.shards.fork()
        moved, balance = (
            active.point.displacements,
            certifier.balancing(self._estimate, active.weights),
        )
        self._lower = shards.beside(lambda: self._relaxed(self._below, moved, 1.0))
        self._upper = shards.beside(lambda: shards.delegate(balance))

    @property
    def rounds(self) -> int:
        return self._below.shards.rounds

    def are_ready(self) -> bool:
        return self._lower.is_done and self._upper.is_done

    def settle(self, is_exact: bool = False) -> None:
        """Only the first call counts."""
        if self._is_settled:
            return
        certifier, structure, self._is_settled = self.certifier, self.active.structure, True
        balanced, (lower, self.long_bars) = self._upper.result(), self._lower.result()
        certifier.take_lower_bound(self._below.answer)
        upper = certifier.take_design(balanced, self._estimate, self.active.weights, is_exact)
        if upper and self.has_stepped:
            # The primal weight shifts towards the bound further from the forces' own value.
            own = structure.design_value(self._estimate)
            by_nodes, by_forces = abs(own - lower), abs(upper - own)
            if by_forces > 0 and by_nodes > 0:
                change = (tuning.WEIGHT_BIAS * by_nodes / by_forces) ** 0.4
                self.weight_change = min(max(change, 0.5), 2.0)

    def look_for_a_ray(self, drift: Floats) -> Ints:
        """Where no design can bear its weight, the displacements grow along a ray."""
        return self._relaxed(self.certifier, drift, 0.0)[1]

    def _relaxed(self, certifier: Certifier, moved: Floats, level: float) -> tuple[float, Ints]:
        """The bound after relaxing all ratios towards `level`, and the long bars that spoilt it."""
        structure, shards, ids = self.active.structure, certifier.shards, self.active.bars.ids
        if not self.has_stepped:
            free = structure.freedom.without_sliders()
            moved = shards.delegate(
                Relax(ids, structure.law, moved, free, level, 0.0, tuning.SWEEPS)
            )
            return structure.dual_value(moved) / certifier.bound_below(moved, ids)[0], ids[:0]
        mobility, law, reach = self.active.mobility(), structure.law, self.reach
        sweeps, passes = (
            (tuning.SWEEPS, tuning.PASSES) if level else (5 * tuning.SWEEPS, 2 * tuning.PASSES)
        )
        tight = max(level * (1 - self.aim), 1e-300)  # or relaxing would violate those just below
        level, slack = level * (1 + tuning.ROOM * self.aim), level * tuning.SLACK * self.aim
        near_is_cheap = 4 * self.active.scan(reach).seconds() < self.active.scan(math.inf).seconds()
        near_passes = passes - 1 if near_is_cheap else 2 * (reach < math.inf)
        long_bars = []
        for number in range(passes):
            moved = shards.delegate(Relax(ids, law, moved, mobility, level, slack, sweeps))
            if number < near_passes:
                worst = ratios_of(structure.bars(ids), law, moved).max(initial=0.0)
                priced = shards.ask(BarScan(moved, law, tight, ids, reach))
                ids = sorted_union(ids, np.sort(priced.ids))
                if priced.ratios.max(initial=worst) > level + 2 * slack:
                    continue
            ratio, priced = certifier.bound_below(moved, ids, level if near_is_cheap else tight)
            ids, is_long = (
                sorted_union(ids, np.sort(priced.ids)),
                structure.bars(priced.ids).length > reach,
            )
            long_bars.append(priced.ids[is_long & (priced.ratios > level)])
            is_spent = near_is_cheap and len(long_bars) == tuning.FULL_SCANS
            if ratio <= level + 4 * slack or is_spent or certifier.answer.verdict == INFEASIBLE:
                break
        return structure.dual_value(moved) / ratio, sorted_union(*long_bars)
