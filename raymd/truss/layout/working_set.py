"""The primal-dual method's working set of bars."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from raymd.core.arrays import Floats, Ints, sorted_union, spread
from raymd.core.state import Answer
from raymd.methods.base import WorkingSet
from raymd.truss.ground.candidates import Grid
from raymd.truss.ground.law import Design
from raymd.truss.layout import exact
from raymd.truss.layout.certificate import Certifier, design_of
from raymd.truss.layout.family import BarScan
from raymd.truss.layout.step_kernels import Point, StepSizes, halpern_steps, relax
from raymd.truss.statics.elastic import largest_eigenvalue
from raymd.truss.statics.stiffness_kernels import Metric

# Chosen by measurement on cantilevers, bridges, brackets and towers, with one and several cases.
_SHORTEST_ROUND, _LONGEST_ROUND = 50, 2000
_ROUNDS_PER_E_FOLD = 24  # rounds lengthen with the steps taken, as tight gaps need long restarts
_FIRST_BALANCE = 3.0  # the primal weight
_BALANCE_RANGE = (0.1, 100.0)
_BALANCE_BIAS = 0.3
_IDLE_BAR_STEP = 0.05  # both as shares of the step of a bar with the usual force
_IDLE_NODE_STIFFNESS = 0.02
_AREA_STEP = 10.0
_IDLE_MARGIN = 0.003  # a bar without force leaves once its ratio is this far below 1
_RELAXING_SWEEPS = 60
_RELAXING_PASSES = 3
_LEAST_REACH = 4.0
_AIM = 30  # a stage hopes to divide the gap by this
_SLACK = 0.2  # the share of that aim by which relaxed ratios may stay above 1
_CHEAP_SCAN = 1_000_000  # bars; so few are always all scanned

_POLISH_UP_TO = 12_000  # loaded bars times cases squared
_BAR_STEPS_BETWEEN_CLOCK_CHECKS = 3e7


class BarWorkingSet(WorkingSet):
    """Forces here are those under the weighted loads, sqrt(weight) f."""

    rounds_per_stage = 6
    steps_before_polish = 8000

    def __init__(self, certifier: Certifier, memory: dict[str, Any]) -> None:
        self.certifier, self.structure = certifier, certifier.structure
        self.law = self.structure.law
        self.is_exact = self.has_stepped = False
        memory = memory or self._first_memory()
        self.bars = self.structure.bars(memory["ids"])
        self.point = Point(*(np.array(memory[name]) for name in Point._fields))
        self.first_displacements = self.point.displacements
        self.weights = np.array(memory["weights"])
        self.weight_steps = np.array(memory["weight_steps"])
        self.balance = float(memory["balance"])
        self.mobility = np.array(self.structure.free)

    @property
    def answer(self) -> Answer:  # type: ignore[override]
        return self.certifier.answer

    def memory(self) -> dict[str, Any]:
        own = {"ids": self.bars.ids, "weights": self.weights, "weight_steps": self.weight_steps}
        return own | self.point._asdict() | {"balance": self.balance}

    def round_length(self, steps_so_far: int) -> int:
        return min(max(_SHORTEST_ROUND, steps_so_far // _ROUNDS_PER_E_FOLD), _LONGEST_ROUND)

    def step(self, count: int) -> None:
        structure, law, bars = self.structure, self.law, self.bars
        self.steps_taken += count
        if structure.is_worst_case:
            self._reweigh_cases()
        # Each bar's step follows its force, so thick chords and empty regions converge together.
        cost = bars.length + law.joint_cost
        sizes = np.abs(self.point.forces).max(axis=0)
        usual = max(sizes @ cost, 1.0) / (4 * len(structure.points) * (1 + law.joint_cost))
        scale = self.balance * math.sqrt(law.tension * law.compression)
        sigma = scale * (sizes + _IDLE_BAR_STEP * usual) / cost
        floor = _IDLE_NODE_STIFFNESS * scale * usual / (1 + law.joint_cost)
        metric = self.certifier.levels.metric(bars, sigma, structure.free, floor)
        area_ratio = _AREA_STEP / (law.tension * law.compression)
        sag_factor = area_ratio * law.unit_weight**2 * len(structure.cases)
        tau = 0.9 / largest_eigenvalue(bars, sigma, sag_factor, metric)
        self.mobility = np.sqrt(metric.inverse[: len(structure.points)]) * structure.free
        # The eigenvalue is an estimate from below; where it was too low, the steps blow up.
        for _ in range(8):
            if stepped := self._halpern(metric, StepSizes(tau, sigma, area_ratio), count):
                self.point, self.has_stepped = stepped, True
                return
            tau /= 2

    def exchange(self) -> int:
        moved, bars = self.point.displacements, self.bars
        offers = self.certifier.shards.ask(
            BarScan(moved, self.law, 1 + 1e-10, bars.ids, self._reach())
        )
        kept = bars.ids
        if not self.is_exact:
            near = bars.ratios(moved, self.law) > 1 - _IDLE_MARGIN
            kept = kept[near | self.point.forces.any(axis=0)]
        self._hold(sorted_union(kept, offers.ids))
        return len(offers.ids)

    def certify(self) -> None:
        if self.answer.verdict:
            return
        lower = self._relaxed_bound(self.point.displacements.copy(), 1.0, _RELAXING_PASSES)
        if not self.answer.verdict or self.is_exact:
            upper = self.certifier.bound_above(self._estimate(), self.weights, self.is_exact)
            if upper and self.has_stepped:
                self._rebalance(lower, upper)
        if self.is_exact and self.law.unit_weight and not self.answer.verdict:
            self._adopt_clean_design([self.bars.ids])  # a vertex is in equilibrium as it stands
        if self.law.unit_weight and self.answer.upper_bound is None and not self.answer.verdict:
            # Where no design can bear its weight, the displacements grow along a ray.
            drift = self.point.displacements - self.first_displacements
            if self.structure.dual_value(drift) > 0:
                self._relaxed_bound(drift, 0.0, 4 * _RELAXING_PASSES)

    def polish_pays(self) -> bool:
        loaded = np.count_nonzero(self.point.forces.any(axis=0))
        return bool(loaded * len(self.structure.cases) ** 2 <= _POLISH_UP_TO)

    def solve_exactly(self) -> bool:
        self._hold(sorted_union(self.bars.ids, self.certifier.stiff_bars))
        found = exact.optimum(self.structure, self.bars, False, self.certifier.shards.check_time)
        if found is None:
            return False
        self.weights, self.is_exact = found.weights, True
        forces = found.design.forces * np.sqrt(self.weights)[:, None]
        self.point = Point(found.displacements, forces, found.design.areas)
        return True

    def clean_up(self) -> None:
        held, best = self.bars.ids, design_of(self.answer)
        assert best is not None
        if self.answer.polished:  # the exact solves have moved on from the bars held here
            held = best.ids[best.areas > 1e-9 * best.areas.max()]
        self._adopt_clean_design([held, sorted_union(held, best.ids)])

    def _adopt_clean_design(self, choices: list[Ints]) -> None:
        for ids in choices:
            if design := exact.clean_design(self.certifier, ids):
                self.certifier.adopt(design, polished=True)
                return

    def _aim(self) -> float:
        """The gap that this stage could hope for."""
        return max((self.answer.gap or 1.0) / _AIM, self.certifier.tol)

    def _reach(self) -> float:
        """On a plain grid, bars up to length r leave the others at most about 1 / (2 r^2) above 1.

        So scans between the checks on all bars look only as far as the present gap calls for.
        """
        ground = self.structure.space.ground
        if self.is_exact or not isinstance(ground, Grid) or ground.overlapping:
            return math.inf
        if ground.most_bars() < _CHEAP_SCAN:
            return math.inf
        return float(ground.spacing.max()) ** 2 * max(_LEAST_REACH, 1 / math.sqrt(self._aim()))

    def _relaxed_bound(self, moved: Floats, level: float, passes: int) -> float:
        """The largest ratio decides a lower bound, so first relax all ratios towards `level`."""
        bars, sweeps = self.bars, _RELAXING_SWEEPS * (1 if level else 5)
        slack = level * _SLACK * self._aim()
        tight = max(level - slack, 1e-300)
        for left in reversed(range(passes if self.has_stepped else 1)):
            relax(bars, self.law, self.mobility, moved, level, slack, sweeps, np.zeros(len(moved)))
            if left:
                near = self.certifier.shards.ask(
                    BarScan(moved, self.law, tight, bars.ids, self._reach())
                )
                if near.ratios.max(initial=0.0) <= level + slack:
                    break
                bars = self.structure.bars(sorted_union(bars.ids, near.ids))
        ratio, offers = self.certifier.bound_below(moved, bars.ids)
        if self.has_stepped:  # here the long bars that the other scans pass over come in
            long = self.structure.bars(offers.ids).length > self._reach()
            self._hold(
                sorted_union(
                    self.bars.ids, offers.ids[long & (offers.ratios > 1 + (ratio - 1) / 2)]
                )
            )
        return self.structure.dual_value(moved) / ratio

    def _first_memory(self) -> dict[str, Any]:
        """The elastic response of the stiff bars, scaled to the value of their design."""
        structure = self.structure
        weights = structure.weights / (len(structure.cases) if structure.is_worst_case else 1)
        response = self.certifier.brace()
        ids = self.certifier.stiff_bars
        moved, forces = response or (
            np.zeros(structure.loads.shape),
            np.zeros((len(weights), len(ids))),
        )
        moved, forces = moved * np.sqrt(weights)[:, None, None], forces * np.sqrt(weights)[:, None]
        areas = self.law.areas(forces)
        work = (structure.weighted_loads(weights) * moved).sum()
        if work > 0:
            moved *= (structure.bars(ids).length + self.law.joint_cost) @ areas / work
        own = {"ids": ids, "weights": weights, "weight_steps": np.zeros(len(weights))}
        return own | Point(moved, forces, areas)._asdict() | {"balance": _FIRST_BALANCE}

    def _halpern(self, metric: Metric, sizes: StepSizes, count: int) -> Point | None:
        point, stepped = (Point(*(part.copy() for part in self.point)) for _ in range(2))
        loads, work = self.structure.weighted_loads(self.weights), np.zeros(metric.inverse.shape)
        stride = max(1, int(_BAR_STEPS_BETWEEN_CLOCK_CHECKS / (point.forces.size + loads.size)))
        cuts = sorted({0, min(3, count), *range(0, count, stride), count})
        energies, scratch = [], np.zeros((3, len(sizes.bars)))
        for first, last in pairwise(cuts):
            self.certifier.shards.check_time()
            fixed = self.bars, self.law, metric, sizes, loads, self.point
            energies.append(halpern_steps(*fixed, point, stepped, work, scratch, first, last))
        return stepped if energies[-1] <= 100 * energies[0] + 1e-20 else None

    def _rebalance(self, lower: float, upper: float) -> None:
        """Shift the primal weight towards the bound that is further from the forces' own value."""
        own = self.structure.design_value(self._estimate())
        by_nodes, by_forces = abs(own - lower), abs(upper - own)
        if by_forces > 0 and by_nodes > 0:
            change = min(max((_BALANCE_BIAS * by_nodes / by_forces) ** 0.4, 0.5), 2.0)
            self.balance = float(np.clip(self.balance * change, *_BALANCE_RANGE))

    def _reweigh_cases(self) -> None:
        """An entropic mirror step on the weights; a case's step grows while it keeps its sign."""
        compliances = np.maximum(self.structure.works(self.point.displacements), 1e-300)
        compliances /= np.sqrt(self.weights)
        rise = np.log(compliances / (self.weights @ compliances))
        steady = rise * self.weight_steps > 0
        lengths = np.clip(np.abs(self.weight_steps) * np.where(steady, 1.3, 0.5), 1.0, 100.0)
        self.weight_steps = np.copysign(lengths, rise)
        weights = self.weights * np.exp(np.clip(lengths * rise, -0.7, 0.7))
        weights = np.maximum(weights / weights.sum(), 1e-12)
        change = np.sqrt(weights / self.weights)
        moved, forces, areas = self.point
        self.point = Point(moved, forces * change[:, None], areas)
        self.weights = weights

    def _estimate(self) -> Design:
        forces = self.point.forces
        areas = self.point.areas if self.law.unit_weight else self.law.areas(forces)
        estimate = Design(self.bars.ids, areas, forces / np.sqrt(self.weights)[:, None])
        return estimate.select(areas > 0)

    def _hold(self, ids: Ints) -> None:
        old = self.bars.ids
        places = np.searchsorted(ids, old).clip(max=max(len(ids) - 1, 0))
        staying = ids[places] == old if len(ids) else np.zeros(len(old), bool)

        def carried(values: Floats) -> Floats:
            return spread(values[..., staying], old[staying], ids)

        self.point = Point(
            self.point.displacements, carried(self.point.forces), carried(self.point.areas)
        )
        self.bars = self.structure.bars(ids)
