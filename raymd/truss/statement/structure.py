"""A checked truss problem in the solver's units, and the bounds that follow from a point or design.

Lengths are divided by the node spacing, forces by the largest load and stresses by the larger
limit, so the user's units cannot matter.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.errors import InputError, suggestion
from raymd.truss.ground.bars import Bars, Design, MaterialModel
from raymd.truss.ground.freedom import Freedom
from raymd.truss.statement.domain import design_space
from raymd.truss.statement.loading import Loading, loading_of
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
    loading: Loading
    corners: Ints  # those of the loading that are the cases here
    applied: Floats  # (cases, nodes, axes) in the user's unit, with loads that stand on supports
    loads: Floats  # in the solver's unit, without them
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
    def has_further_corners(self) -> bool:
        return len(self.corners) < self.loading.corner_count

    def at_corners(self, corners: Ints) -> "Structure":
        """The same problem with these corners of the load ranges as its cases."""
        if np.array_equal(corners, self.corners):
            return self
        loading = self.loading
        applied = np.array([loading.applied_at(corner) for corner in corners.tolist()])
        return replace(
            self,
            law=self.law.with_self_weights(loading.self_weights[loading.cases_of(corners)]),
            cases=[loading.name_of(corner) for corner in corners.tolist()],
            corners=corners,
            applied=applied,
            loads=self.freedom.allowed(applied) / self.force_unit,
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

    def unbalanced(self, design: Design) -> Floats:
        """Loads and weight less what the bars carry, on free axes; (cases, nodes x axes)."""
        bars, nodes = self.bars(design.ids), len(self.points)
        rest = self.loads - bars.carried(design.forces, nodes)
        if self.law.unit_weight:
            rest += self.law.weight_loads(bars, design.areas, self.loads.shape)
        return self.freedom.allowed(rest).reshape(len(self.cases), -1)


def structure_of(spec: Spec) -> Structure:
    goal, material = spec.truss, spec.material
    elastic = goal.objective != "volume"
    _check_goal(spec)
    # A bar through a node equals the chain beside it, unless joints cost or weight acts at ends.
    space = design_space(spec.domain, overlapping=bool(goal.joint_cost or material.unit_weight))
    freedom, loading = freedom_of(spec.support, space), loading_of(spec, space)
    corners = np.arange(loading.corner_count)
    most = _ON_MANY_NODES_UP_TO if len(space.names) > _MANY_NODES else _ALL_CORNERS_UP_TO
    if len(corners) > most and not elastic:
        corners = loading.heavy_corners(freedom)
    cases = [loading.name_of(corner) for corner in corners.tolist()]
    if len(set(cases)) < len(cases):
        raise InputError(
            "a case has the name of a corner of load.range or a position of load.path, such as "
            "main-LH or truck@1; rename it"
        )
    applied = np.array([loading.applied_at(corner) for corner in corners.tolist()])
    loads = freedom.allowed(applied)
    loads[np.abs(loads) <= 1e-15 * np.abs(applied).max(axis=2, keepdims=True)] = 0.0
    for name in goal.weights:
        if name not in cases + loading.families:
            raise InputError(
                f"truss.weights: '{name}' is an unknown case; {suggestion(name, cases)}"
            )
    weights = np.array(loading.by_case(goal.weights, 1.0))[loading.cases_of(corners)]
    force_unit = float((np.abs(loads).max(axis=(1, 2)) * np.sqrt(weights)).max()) or 1.0
    stress_unit = max(material.tension, material.compression)
    law = MaterialModel(elastic=True)
    if not elastic:
        law = MaterialModel(
            tension=material.tension / stress_unit,
            compression=material.compression / stress_unit,
            joint_cost=goal.joint_cost / space.unit,
            unit_weight=material.unit_weight * space.unit / stress_unit,
        ).with_self_weights(loading.self_weights[loading.cases_of(corners)])
    return Structure(
        space=space,
        objective=goal.objective,
        law=law,
        cases=cases,
        freedom=freedom,
        loading=loading,
        corners=corners,
        applied=applied,
        loads=loads / force_unit,
        weights=weights,
        force_unit=force_unit,
        stress_unit=stress_unit,
        volume=goal.volume or math.nan,
        young=material.young,
    )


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
