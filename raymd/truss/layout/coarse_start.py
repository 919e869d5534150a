"""A start from the same truss on ever coarser grids. It proves nothing, so it may be rough."""

import itertools
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Matrix, sorted_union, spread
from raymd.shards.shard import Shards
from raymd.truss.ground.bars import bar_ids
from raymd.truss.ground.freedom import Freedom
from raymd.truss.ground.grid import Grid
from raymd.truss.layout import tuning
from raymd.truss.layout.active_bars import ActiveBars, elastic_start
from raymd.truss.layout.memory import Memory
from raymd.truss.statement.structure import Structure
from raymd.truss.statics.elastic import ElasticSystem
from raymd.truss.statics.multilevel import levels_of


def coarse_start(structure: Structure, shards: Shards, halvings: int = 0) -> Memory | None:
    """The memory of a working set; None where no coarser grid can stand for this one."""
    fine = structure.space.ground
    if not isinstance(fine, Grid) or len(fine.points) < tuning.MANY_NODES:
        return None
    if min(fine.shape) <= tuning.LEAST_CELLS or fine.max_length < 4 * max(
        fine.spacing.max(), fine.min_length
    ):
        return None
    shares = _interpolation(fine)
    if shares is None:
        return None
    coarse = _halved(structure, shares)
    inherited = coarse_start(coarse, shards, halvings + 1)
    if not (memory := inherited or _first_memory(coarse)):
        return None
    active = ActiveBars(coarse, memory, halvings + 1)
    for _ in range(tuning.COARSE_ROUNDS if inherited else 2 * tuning.COARSE_ROUNDS):
        scan = shards.ask_beside(active.scan(active.reach(tuning.COARSE_AIM)))
        if not active.step(tuning.SHORTEST_ROUND):
            return None
        active.exchange(scan.result())
        active.primal_weight = min(1.15 * active.primal_weight, tuning.COARSE_WEIGHT)
    return _refined(active, active.put_into(memory), structure, shares)


def _first_memory(coarse: Structure) -> Memory | None:
    ground = coarse.space.ground
    bars = coarse.bars(ground.short_bars())
    frame = ElasticSystem(bars, 1 / bars.length, coarse.freedom, levels_of(ground))
    loads = coarse.loads.reshape(len(coarse.cases), -1)
    response = frame.respond(loads, 1e-6 * np.abs(loads).max(axis=1)) if len(bars.ids) else None
    return response and elastic_start(coarse, bars.ids, response)


def _interpolation(fine: Grid) -> Matrix | None:
    """From the nodes of the halved grid. It is exact for linear fields, also along the boundary."""
    coarse, axes = fine.halved(), len(fine.shape)
    cells, odd = np.divmod(fine.lattice, 2)
    corners = np.array(list(np.ndindex(*[2] * axes)))
    nodes = coarse.node_at(cells[:, None] + corners * odd[:, None])
    whole = (nodes >= 0).all(axis=1)
    rows, columns = np.flatnonzero(whole).repeat(len(corners)), nodes[whole].ravel()

    edge = np.flatnonzero(~whole)
    window = cells[edge, None] + np.array(list(np.ndindex(*[4] * axes))) - 1
    near, arms = coarse.node_at(window), window - fine.lattice[edge, None] / 2
    if not (near >= 0).any(axis=1).all():  # a part of the region is too thin for this grid
        return None
    closeness = (near >= 0) / (arms**2).sum(axis=2) ** 2
    basis = np.concatenate([np.ones((*near.shape, 1)), arms], axis=2)
    weighted = (basis * closeness[..., None]).swapaxes(1, 2)
    fits = np.linalg.solve(weighted @ basis + np.diag([0, *[1e-6] * axes]), weighted)[:, 0]
    values = np.append(np.full(len(rows), 1 / len(corners)), fits[near >= 0])
    places = np.append(rows, edge[np.nonzero(near >= 0)[0]]), np.append(columns, near[near >= 0])
    return sp.csr_array((values, places), shape=(len(fine.points), len(coarse.points)))


def _halved(structure: Structure, shares: Matrix) -> Structure:
    fine, law = structure.space.ground, structure.law
    assert isinstance(fine, Grid)
    fixed, is_even = 1 - structure.free, (fine.lattice % 2 == 0).all(axis=1)
    # A support with none beside it on the coarse grid moves to the node that weighs most there.
    free = structure.free[is_even].copy()
    node, axis = np.nonzero(fixed * ((shares > 0) @ fixed[is_even] == 0))
    free[shares[node].argmax(axis=1) if len(node) else node, axis] = 0.0
    sliders, projectors = structure.freedom[1:]
    homes = shares[sliders].argmax(axis=1) if len(sliders) else sliders
    sliding = {n: p for n, p in zip(homes.tolist(), projectors, strict=True) if free[n].all()}
    freedom = Freedom.of(free, sliding)
    coarse = replace(
        structure,
        space=replace(structure.space, ground=fine.halved()),
        law=law._replace(joint_cost=law.joint_cost / 2, unit_weight=law.unit_weight * 2),
        freedom=freedom,
    )
    coarse.loads = freedom.allowed(np.array([shares.T @ load for load in structure.loads]))
    return coarse


def _refined(active: ActiveBars, memory: Memory, structure: Structure, shares: Matrix) -> Memory:
    fine, coarse = structure.space.ground, active.structure.space.ground
    assert isinstance(fine, Grid) and isinstance(coarse, Grid)
    moved, forces, areas = active.point
    loaded = forces.any(axis=0)
    starts, ends = (2 * coarse.lattice[end[loaded]] for end in (active.bars.start, active.bars.end))
    stops = [starts, ends] if fine.overlapping else [starts, (starts + ends) // 2, ends]
    nodes = [fine.node_at(stop) for stop in stops]
    ids = np.concatenate([bar_ids(*pair, len(fine.points)) for pair in itertools.pairwise(nodes)])
    values = np.tile(np.vstack([forces, areas])[:, loaded], len(stops) - 1)
    order = np.argsort(ids)
    order = order[ids[order] >= 0]
    order = order[fine.permits(ids[order])]
    whole = sorted_union(ids[order], fine.short_bars())
    values = spread(values[:, order], ids[order], whole)
    moved = structure.freedom.allowed(np.array([2 * (shares @ u) for u in moved]))
    return replace(memory, ids=whole, displacements=moved, forces=values[:-1], areas=values[-1])
