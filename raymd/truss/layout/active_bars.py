"""The active set of bars, the point on it, and the steps and scans."""

import math
from dataclasses import replace

import numpy as np

from raymd.core.arrays import Floats, Ints, sorted_union
from raymd.truss.ground.bars import Design, carried_over
from raymd.truss.ground.grid import Grid
from raymd.truss.ground.pricing import PricedBars
from raymd.truss.layout import tuning
from raymd.truss.layout.halpern import Point, Round, StepSizes
from raymd.truss.layout.memory import Memory
from raymd.truss.layout.relaxation import ratios_of
from raymd.truss.layout.shard_tasks import BarScan
from raymd.truss.statement.structure import Structure
from raymd.truss.statics.elastic import largest_eigenvalue
from raymd.truss.statics.equilibrium import MOST_FORCE
from raymd.truss.statics.level_kernels import Metric
from raymd.truss.statics.multilevel import levels_of


class ActiveBars:
    """Forces here are those under the weighted loads, sqrt(weight) f.

    Nothing is changed in place, so a shallow copy is a snapshot.
    """

    def __init__(self, structure: Structure, memory: Memory, halvings: int = 0) -> None:
        self.structure, self.law, self.halvings = structure, structure.law, halvings
        self.bars, self.primal_weight = structure.bars(memory.ids), memory.primal_weight
        self.point = Point(*map(np.array, (memory.displacements, memory.forces, memory.areas)))
        self.weights, self.weight_steps = np.array(memory.weights), np.array(memory.weight_steps)
        self.idle_step = 1.0  # a factor on the steps of idle bars
        self._geometry: tuple[Floats, Metric, float] | None = None  # kept while the bars stay

    def put_into(self, memory: Memory) -> Memory:
        memory = replace(memory, weights=self.weights, weight_steps=self.weight_steps)
        return replace(
            memory, ids=self.bars.ids, primal_weight=self.primal_weight, **self.point._asdict()
        )

    def step(self, count: int, is_fine: bool = False) -> bool:
        structure, law = self.structure, self.law
        if structure.is_worst_case:
            self._reweigh_cases()
        loads = structure.weighted_loads(self.weights)
        self._rein_in(loads)
        area_ratio = tuning.AREA_STEP / law.usual_limit**2
        if self._geometry is None or structure.is_worst_case:
            sigma, metric = self._metric()
            factors = law.self_weights[: len(structure.cases)]
            sag_factor = area_ratio * law.unit_weight**2 * float(factors @ factors)
            tau = 0.9 / largest_eigenvalue(self.bars, sigma, sag_factor, metric)
            self._geometry = sigma, metric, tau
        sigma, metric, tau = self._geometry
        # The eigenvalue is an estimate from below; where it was too low, the steps blow up.
        for halvings in range(8):
            sizes = StepSizes(tau / 2**halvings, sigma, area_ratio)
            own = Round(self.bars, law, metric, sizes, loads, self.point, is_fine)
            if stepped := own.take(count):
                self.point = stepped
                return True
        return False

    def mobility(self) -> Floats:
        free = self.structure.freedom.without_sliders()
        return np.sqrt(self._metric()[1].inverse[: len(free)]) * free

    def scan(self, reach: float) -> BarScan:
        moved = self.point.displacements
        return BarScan(moved, self.law, 1 + 1e-10, self.bars.ids, reach, self.halvings)

    def exchange(self, priced: PricedBars, keep_idle: bool = False) -> None:
        kept = self.bars.ids
        if not keep_idle:
            near = ratios_of(self.bars, self.law, self.point.displacements) > 1 - tuning.IDLE_MARGIN
            kept = kept[near | self.point.forces.any(axis=0)]
        self.activate(sorted_union(kept, np.sort(priced.ids)))

    def activate(self, ids: Ints) -> None:
        old, (moved, forces, areas) = self.bars.ids, self.point
        self.point = Point(moved, carried_over(forces, old, ids), carried_over(areas, old, ids))
        self.bars, self._geometry = self.structure.bars(ids), None

    def likely(self, ratio: float) -> Ints:
        """The bars that have a force, or more than this ratio at their true cost."""
        (moved, forces, _), bars = self.point, self.structure.bars(self.bars.ids)
        return bars.ids[forces.any(axis=0) | (bars.ratios(moved, self.law) > ratio)]

    def surcharge(self, factors: Floats) -> None:
        """Until the next `activate`, the bars count as so much longer."""
        self.bars, self._geometry = self.bars._replace(length=self.bars.length * factors), None

    def areas(self) -> Floats:
        return self.point.areas if self.law.unit_weight else self.law.areas(self.point.forces)

    def estimate(self) -> Design:
        forces, areas = self.point.forces, self.areas()
        estimate = Design(self.bars.ids, areas, forces / np.sqrt(self.weights)[:, None])
        return estimate.select(areas > 0)

    def reach(self, aim: float) -> float:
        """On a plain grid, bars up to length r leave the others at most about 1 / (2 r^2) above 1.

        So scans between the checks on all bars look only as far as the gap aimed at calls for.
        """
        ground = self.structure.space.ground
        if not isinstance(ground, Grid) or ground.most_bars() < tuning.ALWAYS_SCANNED:
            return math.inf
        if ground.overlapping or ground.min_length:
            return math.inf
        return float(ground.spacing.max()) ** 2 * max(tuning.LEAST_REACH, 0.8 / math.sqrt(aim))

    def _metric(self) -> tuple[Floats, Metric]:
        """A bar's step follows its force, so thick chords and empty regions converge together."""
        structure, law = self.structure, self.law
        cost = self.bars.length + law.joint_cost
        sizes = np.abs(self.point.forces).max(axis=0)
        usual = max(sizes @ cost, 1.0) / (4 * len(structure.points) * (1 + law.joint_cost))
        usual *= self.idle_step
        scale = self.primal_weight * law.usual_limit
        sigma = scale * (sizes + tuning.IDLE_BAR_STEP * usual) / cost
        floor = tuning.IDLE_NODE_STIFFNESS * scale * usual / (1 + law.joint_cost)
        levels = levels_of(structure.space.ground)
        return sigma, levels.metric(self.bars, sigma, structure.freedom, floor)

    def _rein_in(self, loads: Floats) -> None:
        """The steps of the forces follow the forces, so that a swing in their size feeds itself."""
        (moved, forces, areas), factor = self.point, 1.0
        if self.law.may_fall_short:
            # Displacements run off while the active bars cannot carry the loads, or along a ray.
            if (peak := max(forces.max(initial=0.0), -forces.min(initial=0.0))) > MOST_FORCE:
                moved = moved / ratios_of(self.bars, self.law, moved).max(initial=1.0)
                factor = 1 / peak
        else:
            # In slender trusses it swings slowly about the optimum's, at which cost equals work.
            cost = float(self.areas() @ (self.bars.length + self.law.joint_cost))
            work = float(np.vdot(loads, moved))
            if min(cost, work) > 0 and not 1 / tuning.SWING < work / cost < tuning.SWING:
                factor = work / cost
        if factor != 1.0:
            self.point, self._geometry = Point(moved, forces * factor, areas * factor), None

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


def elastic_start(
    structure: Structure, ids: Ints, response: tuple[Floats, Floats] | None
) -> Memory:
    """The memory of these bars at their elastic response, scaled to the value of their design."""
    weights = structure.weights / (len(structure.cases) if structure.is_worst_case else 1)
    moved, forces = response or (
        np.zeros(structure.loads.shape),
        np.zeros((len(weights), len(ids))),
    )
    moved, forces = moved * np.sqrt(weights)[:, None, None], forces * np.sqrt(weights)[:, None]
    forces = structure.law.admissible(forces)
    areas = structure.law.areas(forces)
    work = (structure.weighted_loads(weights) * moved).sum()
    if work > 0:
        moved *= (structure.bars(ids).length + structure.law.joint_cost) @ areas / work
    return Memory(ids, moved, forces, areas, weights, np.zeros(len(weights)))
