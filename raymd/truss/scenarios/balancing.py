"""From the steps' forces to forces in equilibrium, with no force in a bar that is lost."""

import numpy as np
import scipy.sparse as sp

from raymd.core import threads
from raymd.core.arrays import Array, Floats, aligned_zeros
from raymd.truss.ground.zone_kernels import GROUP
from raymd.truss.scenarios.bar_kernels import add_response, take_off_forces
from raymd.truss.scenarios.batch import Batch, largest
from raymd.truss.scenarios.system import System
from raymd.truss.statics.corners import carrying_forces
from raymd.truss.statics.equilibrium import EQUILIBRIUM, MOST_FORCE

_REFINEMENTS, _ITERATIONS = 6, 400
_SLACK = 1e-13  # the share of its stiffness that damage leaves to a mechanism


def balance(
    system: System, batch: Batch, areas: Floats, forces: Floats, leeway: float = 1.0
) -> tuple[Array, Floats]:
    """Corrects the forces elastically, for the loads and the weight of these areas.

    Returns, by group and lane, whether that failed; and the displacements of the correction.
    """
    structure, loads = system.structure, batch.with_weight(system, areas)
    load = np.maximum(largest(batch.loads), 1e-3 * bool(structure.law.unit_weight))
    moved, before = np.zeros(loads.shape), np.full(load.shape, np.inf)
    for refinement in range(_REFINEMENTS + 1):
        take_off_forces(system.members, forces, rest := loads.copy())
        left, force = largest(rest), largest(forces)
        allowed = leeway * (EQUILIBRIUM * load + (1e-13 + structure.space.blur) * force)
        has_failed = ~((left <= allowed) & (force < MOST_FORCE))
        is_hopeful = has_failed & (left < before / 2)
        if refinement == _REFINEMENTS or not is_hopeful.any():
            break
        rest = np.where(is_hopeful[:, None], rest, 0.0)
        change = _response(system, batch.lost, rest, np.maximum(allowed / 4, 1e-9 * left))
        add_response(system.members, change, batch.lost, forces)
        moved += change
        before = np.where(is_hopeful, left, 0.0)
    return has_failed, moved


def by_linear_programs(
    system: System, batch: Batch, areas: Floats, forces: Floats, chosen: Array
) -> Array:
    """Replaces the forces of the chosen scenarios by those that need the least beyond the areas.

    It ends at the first that the bars cannot carry, and returns those that are left.
    """
    left, lanes = chosen.copy(), np.flatnonzero(chosen.ravel()[: len(batch.numbers)])
    for group in np.unique(lanes // GROUP):  # a solver's past decides its vertex
        own = lanes[lanes // GROUP == group]
        found = carrying_forces(system.structure, system.bars.ids, areas, batch.numbers[own])
        for lane, carrying in zip(own % GROUP, found, strict=True):
            if carrying is None:
                break
            forces[group, :, lane], left[group, lane] = carrying, False
    return left


def _response(system: System, lost: Array, loads: Floats, allowed: Floats) -> Floats:
    """The displacements of the damaged trusses, by the factor of the whole one.

    Each lost bar gets the misfit at which it has no force. Conjugate gradients find these in few
    iterations, as a zone has few nodes.
    """
    if not lost.any():
        return system.solve(loads)
    members, shape = system.members, loads.shape
    groups, bars = np.nonzero(lost)
    pairs, lanes = np.nonzero(lost[groups, bars][:, None] >> np.arange(GROUP) & 1)
    groups, bars, count = groups[pairs], bars[pairs], len(loads) * GROUP
    rows = (groups[:, None] * system.dofs + members.rows[bars]) * GROUP + lanes[:, None]
    roots, owners = np.sqrt(members.stiffness[bars]), groups * GROUP + lanes
    values, starts = members.directions[bars] * roots[:, None], np.arange(len(bars) + 1)
    stretch = sp.csr_array(
        (values.ravel(), rows.ravel(), starts * rows.shape[1]), shape=(len(bars), loads.size)
    )
    pull, nodal = stretch.T, aligned_zeros(shape, np.float64)

    def solved(misfits: Floats, further: Floats | float) -> Floats:
        np.add((pull @ misfits).reshape(shape), further, out=nodal)
        return system.solve(nodal)

    def by_scenario(terms: Floats) -> Floats:
        return np.bincount(owners, terms, count)

    misfits = np.zeros(len(bars))
    search = rest = stretch @ solved(misfits, loads).ravel()
    size, goes_on = by_scenario(rest**2), np.ones(count, bool)
    for _ in range(_ITERATIONS):
        threads.check_time()
        goes_on &= by_scenario((roots * rest) ** 2) > allowed.ravel() ** 2
        if not goes_on.any():
            break
        image = search - stretch @ solved(search, 0.0).ravel()
        curvature = by_scenario(search * image)
        goes_on &= curvature > _SLACK * by_scenario(search**2)
        step = np.where(goes_on, size / curvature, 0.0)[owners]
        misfits, rest = misfits + step * search, rest - step * image
        size, before = by_scenario(rest**2), size
        search = rest + np.where(goes_on, size / before, 0.0)[owners] * search
    return solved(misfits, loads)
