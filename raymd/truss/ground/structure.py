"""A checked truss problem in the solver's units, and the bounds that follow from a point or design.

Lengths are divided by the node spacing, forces by the largest load and stresses by the larger
limit, so the user's units cannot matter.
"""

import math
from dataclasses import dataclass

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Array, Floats, Ints
from raymd.errors import InputError, suggestion
from raymd.truss.ground.law import Bars, Design, Law
from raymd.truss.ground.nodes import AXES
from raymd.truss.ground.space import DesignSpace, design_space
from raymd.truss.ground.spec import Objective, Spec


@dataclass
class Structure:
    space: DesignSpace
    objective: Objective
    law: Law
    cases: list[str]
    free: Floats  # (nodes, axes): 1 where a node can move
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

    def design_value(self, design: Design) -> float:
        """The cost, or the square root of compliance times volume."""
        length = self.bars(design.ids).length
        if not self.law.elastic:
            return float((length + self.law.joint_cost) @ design.areas)
        energies = (design.forces**2 * (length / design.areas)).sum(axis=1)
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
        rest = (self.loads - bars.carried(design.forces, nodes)).reshape(len(self.cases), -1)
        if self.law.unit_weight:
            rest += bars.weight_matrix(nodes, self.law.unit_weight) @ design.areas
        return rest * self.free.ravel()


def structure_of(spec: Spec) -> Structure:
    goal, material = spec.truss, spec.material
    elastic = goal.objective != "volume"
    _check_goal(spec)
    # A bar through a node equals the chain beside it, unless joints cost or weight acts at ends.
    space = design_space(spec.domain, overlapping=bool(goal.joint_cost or material.unit_weight))
    free = _free_axes(spec, space)
    cases, applied = _loads(spec, space)
    for name in goal.weights:
        if name not in cases:
            raise InputError(
                f"truss.weights: '{name}' is an unknown case; {suggestion(name, cases)}"
            )
    weights = np.array([goal.weights.get(name, 1.0) for name in cases])
    force_unit = float((np.abs(applied * free).max(axis=(1, 2)) * np.sqrt(weights)).max()) or 1.0
    stress_unit = max(material.tension, material.compression)
    law = Law(elastic=True)
    if not elastic:
        law = Law(
            tension=material.tension / stress_unit,
            compression=material.compression / stress_unit,
            joint_cost=goal.joint_cost / space.unit,
            unit_weight=material.unit_weight * space.unit / stress_unit,
        )
    return Structure(
        space=space,
        objective=goal.objective,
        law=law,
        cases=cases,
        free=free,
        applied=applied,
        loads=applied * free / force_unit,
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
    if not any(any(load.force) for load in spec.load):
        raise InputError("there is no load: every load.force is zero")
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


def _free_axes(spec: Spec, space: DesignSpace) -> Floats:
    free: Floats = np.ones(space.coordinates.shape)
    names = AXES[: free.shape[1]]
    for index, support in enumerate(spec.support, 1):
        fix = names if support.fix is None else support.fix
        letters = "".join(map(str, fix)) if isinstance(fix, list) else str(fix)
        letters = letters.lower().replace(",", "").replace(" ", "")
        if not letters or not set(letters) <= set(names):
            raise InputError(
                f"support[{index}].fix is {support.fix!r}; name the axes to hold, "
                f'such as "y" or "{names}"'
            )
        nodes = space.nodes_at(support, f"support[{index}]")
        free[np.ix_(nodes, np.array([names.index(letter) for letter in letters]))] = 0.0
    return free


def _loads(spec: Spec, space: DesignSpace) -> tuple[list[str], Array]:
    cases = list(dict.fromkeys(load.case for load in spec.load))
    nodes, axes = space.coordinates.shape
    limits.require_at_most(len(cases), limits.LOAD_CASES, "load cases", "combine some")
    limits.require_at_most(
        len(cases) * nodes * axes, limits.DISPLACEMENTS, "nodes x axes x load cases", "use fewer"
    )
    applied = np.zeros((len(cases), nodes, axes))
    for index, load in enumerate(spec.load, 1):
        if len(load.force) != axes:
            raise InputError(f"load[{index}].force needs {axes} numbers, as the domain has")
        loaded = space.nodes_at(load, f"load[{index}]")
        applied[cases.index(load.case), loaded] += np.array(load.force) / len(loaded)
    return cases, applied
