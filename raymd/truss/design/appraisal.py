"""What an engineer should know of a design: whether it can move, and what its proof leaves open."""

from typing import Any

import numpy as np

from raymd.core.arrays import Floats
from raymd.exports.names import short
from raymd.exports.stacks import stacks_of
from raymd.truss.ground.bars import Bars, Design
from raymd.truss.statement.space import shown
from raymd.truss.statement.structure import Structure
from raymd.truss.statics.elastic import ElasticSystem
from raymd.truss.statics.equilibrium import tolerances

_FACTORISE_UP_TO = {2: 15_000, 3: 2_500}  # nodes of a design, by its number of axes
_ANALYSE_PLASTIC_UP_TO = 30_000  # members, with up to 8 cases
_CARRIES = 1e-4  # of a case's largest force
_TOGGLE = 100  # a force this many times all loads together


def appraisal(structure: Structure, design: Design, known: dict[str, Any]) -> dict[str, Any]:
    """Keys of the summary. Where the seats have analysed the design, that is `known`."""
    working = design.envelope().select(design.is_working(_CARRIES))
    keys: dict[str, Any] = {"mechanism": _is_mechanism(structure, working)}
    warnings = [_stacked_chords(structure, working), _near_mechanism(structure, working)]
    if not structure.law.elastic and structure.scenarios.count > 1 and len(design.ids):
        is_known = "elastic_utilisation" in known
        ratio = (
            known["elastic_utilisation"] if is_known else _elastic_utilisation(structure, design)
        )
        keys |= {"elastic_utilisation": ratio, "plastic": True}
        warnings.append(_plastic(structure, ratio))
    return keys | {"warnings": [warning for warning in warnings if warning]}


def is_small(structure: Structure, design: Design) -> bool:
    joints = np.unique(np.divmod(design.ids, len(structure.points)))
    return len(joints) <= _FACTORISE_UP_TO[structure.free.shape[1]]


def _is_mechanism(structure: Structure, design: Design) -> bool | None:
    """Whether some load on the design's own joints finds no equilibrium; None if too large."""
    bars, used = structure.bars(design.ids), np.zeros(len(structure.points), bool)
    used[bars.start] = used[bars.end] = True
    basis = structure.freedom.basis(used)
    if not 0 < basis.shape[0] <= len(bars.ids):
        return basis.shape[0] > 0
    if _has_a_flat_joint(bars, structure.freedom.without_sliders() * used[:, None]):
        return True
    if not is_small(structure, design):
        return None
    load = np.random.default_rng(0).uniform(0.5, 1.5, basis.shape[0]) @ basis
    frame = ElasticSystem(bars, 1 / bars.length, structure.freedom, None)
    return frame.respond(load[None], np.array([1e-6])) is None


def _has_a_flat_joint(bars: Bars, movable: Floats) -> bool:
    """One whose bars lie in a line, or in 3D a plane, so that it can move alone."""
    (nodes, axes), ends = movable.shape, np.concatenate([bars.start, bars.end])
    directions = np.tile(bars.direction, (2, 1)) * movable[ends]
    stiffness = np.eye(axes) * (1 - movable)[:, None]
    for i, j in np.ndindex(axes, axes):
        stiffness[:, i, j] += np.bincount(ends, directions[:, i] * directions[:, j], nodes)
    return bool((np.linalg.eigvalsh(stiffness)[:, 0] < 1e-14).any())


def _stacked_chords(structure: Structure, design: Design) -> str | None:
    if not (structure.law.unit_weight and structure.space.ground.overlapping):
        return None
    ends = np.column_stack(np.divmod(design.ids, len(structure.points)))
    stacks = stacks_of(structure.points, ends, design.areas[None])
    if not (stacks.counts > 1).any():
        return None
    place = stacks.ends[np.argmax(stacks.sums[0] * (stacks.counts > 1))]
    return (
        f"long bars lie stacked, as at {shown(structure.space.coordinates[place].mean(axis=0))}, "
        "and carry their weight past the joints between their ends, so a real chord needs more "
        "material; set domain.overlapping = false"
    )


def _near_mechanism(structure: Structure, design: Design) -> str | None:
    """Forces far above both the loads and their leverage over the domain."""
    if not (structure.space.table and len(design.ids)) or structure.law.unit_weight:
        return None
    sizes = np.abs(design.forces).max(axis=0)
    total = abs(structure.loads_at(structure.corners)).sum(axis=1).max()
    if sizes.max() < _TOGGLE * total:
        return None
    names = [
        structure.space.names[end]
        for end in divmod(design.ids[sizes.argmax()], len(structure.points))
    ]
    return (
        f"near-mechanism: the bar from node {names[0]} to node {names[1]} carries "
        f"{sizes.max() / total:.2g} times the whole load, as nodes lie almost in a line or plane; "
        "check the rounding of domain.nodes, or add a node or a support"
    )


def _elastic_utilisation(structure: Structure, design: Design) -> float | None:
    """The largest elastic stress over its limit, in the active cases."""
    law = structure.law
    if (
        law.is_one_sided
        or structure.scenarios.has_damage
        or len(design.ids) * max(len(structure.cases) / 8, 1) > _ANALYSE_PLASTIC_UP_TO
        or not is_small(structure, design)
    ):
        return None
    bars = structure.bars(design.ids)
    loads = structure.loads + law.weight_loads(bars, design.areas, structure.loads.shape)
    loads = structure.freedom.allowed(loads).reshape(len(loads), -1)
    frame = ElasticSystem(bars, design.areas / bars.length, structure.freedom, None)
    response = frame.respond(loads, 1e3 * tolerances(structure, design.forces))
    if response is None:
        return None
    thick = design.areas > _CARRIES * design.areas.max()
    return float((law.areas(response[1]) / design.areas)[thick].max())


def _plastic(structure: Structure, ratio: float | None) -> str | None:
    if ratio is not None and ratio < 1.001:
        return None
    found = "elastic stresses may exceed the limits"
    if ratio is not None:
        found = f"elastically, a member reaches {ratio:.3g} times its limit"
        if structure.law.tension == structure.law.compression:
            found += (
                f" ({short(ratio * structure.stress_unit, 3)} for {short(structure.stress_unit)})"
            )
    mend = 'size it elastically with raymd size, or use truss.objective = "worst-compliance"'
    if structure.scenarios.has_damage:
        mend = "its members and joints must be ductile enough for that"
    return f"a design for several cases is plastic, and counts on members yielding: {found}; {mend}"
