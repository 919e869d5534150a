"""A checked truss problem in the solver's units, and the bounds that follow from a point or design.

Lengths are divided by the node spacing, forces by the largest load and stresses by the larger
limit, so the user's units cannot matter.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Floats, Ints, Matrix
from raymd.errors import InputError, suggestion
from raymd.truss.ground.bars import Bars, Design, MaterialModel
from raymd.truss.ground.freedom import Freedom
from raymd.truss.ground.zones import are_lost
from raymd.truss.statement.domain import design_space
from raymd.truss.statement.loading import Loading, loading_of
from raymd.truss.statement.scenarios import Scenarios, scenarios_of
from raymd.truss.statement.space import DesignSpace
from raymd.truss.statement.spec import Objective, Spec
from raymd.truss.statement.supports import freedom_of

# With more corners, those that matter are found by LPs, which are slow on many nodes.
_ALL_CORNERS_UP_TO, _ON_MANY_NODES_UP_TO, _MANY_NODES = 8, 64, 200


@dataclass
class Structure:
    space: DesignSpace
    objective: Objective
    law: MaterialModel
    cases: list[str]
    freedom: Freedom
    scenarios: Scenarios
    corners: Ints  # the numbers of those that are the cases here
    weights: Floats
    force_unit: float
    stress_unit: float
    volume: float  # to be spent, for compliance
    young: float

    @property
    def points(self) -> Floats:
        return self.space.ground.points

    @property
    def free(self) -> Floats:
        return self.freedom.mask

    @property
    def loading(self) -> Loading:
        return self.scenarios.loading

    @property
    def shape(self) -> tuple[int, int, int]:
        """Cases, nodes and axes."""
        return len(self.corners), self.free.shape[0], self.free.shape[1]

    @cached_property
    def applied(self) -> Floats:
        """In the user's unit, with the loads that stand on supports."""
        return self.scenarios.applied_at(self.corners).toarray().reshape(self.shape)

    @cached_property
    def loads(self) -> Floats:
        """In the solver's unit, without them."""
        return self.loads_at(self.corners).toarray().reshape(self.shape)

    def loads_at(self, numbers: Ints) -> Matrix:
        """The same for any scenarios, as sparse rows."""
        loads = _on_free_axes(self.scenarios.applied_at(numbers), self._projector)
        loads.data /= self.force_unit
        return loads

    @cached_property
    def _projector(self) -> Matrix:
        return self.freedom.projector()

    @cached_property
    def to_carry(self) -> Ints:
        """The scenarios that no others imply, and that have a load or a weight."""
        needed = self.scenarios.needed
        return needed if self.law.unit_weight else needed[abs(self.loads_at(needed)).sum(1) > 0]

    def zones_at(self, numbers: Ints) -> Floats:
        """By scenario, the two corners of the box whose bars are lost; NaN if there is none."""
        boxes, space = self.scenarios.boxes_at(numbers), self.space
        return (boxes - space.origin + np.array([[1], [-1]]) * space.tolerance) / space.unit

    @property
    def has_further_corners(self) -> bool:
        return len(self.corners) < self.scenarios.count

    def at_corners(self, corners: Ints) -> "Structure":
        """The same problem with these scenarios as its cases."""
        if np.array_equal(corners, self.corners):
            return self
        return replace(
            self,
            law=self.law.with_self_weights(self.scenarios.self_weights_at(corners)),
            cases=self.scenarios.names_of(corners),
            corners=corners,
            weights=np.ones(len(corners)),
        )

    @property
    def is_worst_case(self) -> bool:
        return self.objective == "worst-compliance" and len(self.cases) > 1

    def bars(self, ids: Ints) -> Bars:
        return Bars.of(ids, self.points)

    def weighted_loads(self, weights: Floats) -> Floats:
        return self.loads * np.sqrt(weights)[:, None, None]

    def works(self, displacements: Floats) -> Floats:
        return (self.loads * displacements).sum(axis=(1, 2))

    def dual_value(self, displacements: Floats) -> float:
        """A lower bound on every design's value, if no bar's ratio exceeds 1."""
        works = self.works(displacements)
        if self.is_worst_case:  # the best weights for these displacements
            return float(np.linalg.norm(np.maximum(works, 0.0)))
        return max(float(np.sqrt(self.weights) @ works), 0.0)

    def design_value(self, design: Design, length: Floats | None = None) -> float:
        """The cost, or the square root of compliance times volume."""
        length = self.bars(design.ids).length if length is None else length
        if not self.law.elastic:
            return float((length + self.law.joint_cost) @ design.areas)
        energies = design.forces**2 @ (length / np.where(design.areas == 0, np.inf, design.areas))
        energy = energies.max() if self.is_worst_case else self.weights @ energies
        return math.sqrt(energy * (length @ design.areas))

    def in_user_units(self, value: float) -> float:
        value *= self.force_unit * self.space.unit
        return (
            value**2 / (self.young * self.volume) if self.law.elastic else value / self.stress_unit
        )

    def weight_loads(self, bars: Bars, areas: Floats) -> Floats:
        """By case, node and axis. A bar that is lost weighs nothing."""
        if not self.scenarios.has_damage:
            return self.law.weight_loads(bars, areas, self.shape)
        lost = are_lost(self.zones_at(self.corners), self.points, bars)
        lifted = self.law.self_weights[: len(lost), None] * areas * ~lost
        weight = bars.weight_matrix(len(self.points), self.law.unit_weight)
        return (lifted @ weight.T).reshape(self.shape)

    def unbalanced(self, design: Design) -> Floats:
        """Loads and weight less what the bars carry, on free axes; (cases, nodes x axes)."""
        bars, nodes = self.bars(design.ids), len(self.points)
        rest = self.loads - bars.carried(design.forces, nodes)
        if self.law.unit_weight:
            rest += self.weight_loads(bars, design.areas)
        return self.freedom.allowed(rest).reshape(len(self.cases), -1)


def structure_of(spec: Spec) -> Structure:
    goal, material = spec.truss, spec.material
    elastic = goal.objective != "volume"
    _check_goal(spec)
    # A bar through a node equals the chain beside it, unless joints cost or weight acts at ends.
    space = design_space(spec.domain, overlapping=bool(goal.joint_cost or material.unit_weight))
    freedom, loading = freedom_of(spec.support, space), loading_of(spec, space)
    scenarios = scenarios_of(spec, loading, space)
    corners = np.arange(scenarios.count)
    most = _ON_MANY_NODES_UP_TO if len(space.names) > _MANY_NODES else _ALL_CORNERS_UP_TO
    if loading.corner_count > most and loading.factors.nnz and not elastic:
        corners = loading.heavy_corners(freedom)
    if elastic:
        words = f"load cases for the objective {goal.objective}", "use fewer positions or cases"
        limits.require_at_most(len(corners), limits.LOAD_CASES, *words)
    held = len(corners) if elastic else min(len(corners), len(scenarios.needed))
    words = "nodes x axes x load cases", "use fewer"
    limits.require_at_most(held * freedom.mask.size, limits.DISPLACEMENTS, *words)
    cases = scenarios.names_of(corners)
    if len(set(cases)) < len(cases):
        raise InputError(
            "a case has the name of a corner of load.range, a position of load.path or a damage, "
            "such as main-LH, truck@1 or main/zone1; rename it"
        )
    for name in goal.weights:
        if name not in cases + loading.families:
            raise InputError(
                f"truss.weights: '{name}' is an unknown case; {suggestion(name, cases)}"
            )
    weights = np.array(loading.by_case(goal.weights, 1.0))[scenarios.cases_of(corners)]
    largest = abs(_on_free_axes(scenarios.applied_at(corners), freedom.projector())).max(axis=1)
    force_unit = float((largest.toarray().ravel() * np.sqrt(weights)).max()) or 1.0
    stress_unit = max(material.tension, material.compression)
    law = MaterialModel(elastic=True)
    if not elastic:
        law = MaterialModel(
            tension=material.tension / stress_unit,
            compression=material.compression / stress_unit,
            joint_cost=goal.joint_cost / space.unit,
            unit_weight=material.unit_weight * space.unit / stress_unit,
        ).with_self_weights(scenarios.self_weights_at(corners))
    return Structure(
        space=space,
        objective=goal.objective,
        law=law,
        cases=cases,
        freedom=freedom,
        scenarios=scenarios,
        corners=corners,
        weights=weights,
        force_unit=force_unit,
        stress_unit=stress_unit,
        volume=goal.volume or math.nan,
        young=material.young,
    )


def _on_free_axes(applied: Matrix, projector: Matrix) -> Matrix:
    """What rounding leaves of a load along a sloping support is no load."""
    loads = applied @ projector
    return loads * (abs(loads) > 1e-15 * abs(applied) @ projector.astype(bool))


def _check_goal(spec: Spec) -> None:
    goal = spec.truss
    if not spec.support:
        raise InputError("there is no support; add a [[support]] with at, box or node")
    if not spec.load:
        raise InputError("there is no load; add a [[load]] with a place and a force")
    if all(load.force and not any(load.force) for load in spec.load):
        raise InputError("there is no load: every load.force is zero")
    material = spec.material
    if not (material.tension or material.compression):
        raise InputError(
            "material.tension and material.compression are both 0; one must be positive"
        )
    if goal.objective != "volume" and not (material.tension and material.compression):
        key = "material.compression" if material.tension else "material.tension"
        raise InputError(f"{key} = 0 applies to the objective volume, not to {goal.objective}")
    if goal.objective == "compliance" and any(load.range for load in spec.load):
        raise InputError(
            "load.range needs the objective volume or worst-compliance, which hold for any load"
        )
    if spec.damage and goal.objective != "volume":
        raise InputError(f"[[damage]] applies to the objective volume, not to {goal.objective}")
    if goal.weights and goal.objective != "compliance":
        raise InputError(
            f"truss.weights apply to the objective compliance, not to {goal.objective}"
        )
    if goal.objective == "volume":
        if goal.volume is not None:
            raise InputError("truss.volume is for the compliance objectives; here it is the result")
    elif goal.volume is None:
        raise InputError(f"truss.volume is missing; {goal.objective} needs the volume to spend")
    elif goal.joint_cost or spec.material.unit_weight:
        key = "truss.joint_cost" if goal.joint_cost else "material.unit_weight"
        raise InputError(f"{key} applies to the objective volume, not to {goal.objective}")
