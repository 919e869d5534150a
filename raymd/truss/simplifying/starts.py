"""First frameworks: the run's own, and the best layouts on a few joints taken from it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from raymd.core.arrays import Floats, Ints
from raymd.core.options import Options
from raymd.core.state import INFEASIBLE
from raymd.methods.primal_dual import Course, PrimalDual
from raymd.shards.shard import LocalShards, Shard, placements
from raymd.truss.framework import edits
from raymd.truss.framework.effort import Effort
from raymd.truss.framework.framework import FREE, Framework
from raymd.truss.framework.site import Site
from raymd.truss.ground.triangulation import neighbouring_pairs
from raymd.truss.layout.active_bars import ActiveBars
from raymd.truss.layout.memory import Memory
from raymd.truss.layout.model import TrussModel

_THICKEST = 5000  # members that guide the choice of joints
_HAIR = 1e-3  # of the largest area
_ATTEMPTS, _LARGE = 8, 600  # members times cases
_TOL, _STEPS = 1e-3, 2500


class Start(NamedTuple):
    joints: int  # beside the loaded ones; 0 for the run's own members
    joint_cost: float  # of the site's size
    on_lattice: bool
    joins_crossings: bool


def first_frameworks(
    site: Site, optimum: Framework, start: Start, seed: int, effort: Effort
) -> Iterator[Framework]:
    """Ever richer ones, for as long as they do not carry the loads."""
    guide = optimum.select(np.sort(np.argsort(-optimum.areas, kind="stable")[:_THICKEST]))
    frame, rng = guide, np.random.default_rng(seed)
    for _ in range(_ATTEMPTS if start.joints else 1):
        if start.joints:
            points, homes = _with_images(site, *_sampled(site, guide, start, rng))
            frame = _best_members(site, points, homes, start.joint_cost, effort)
            start = start._replace(joints=start.joints * 4 // 3 + 2)
        frame = site.trimmed(frame.select(frame.areas > _HAIR * frame.areas.max(initial=0.0)))
        if frame.members:
            frame = edits.tidied(site, _symmetric(site, frame))
            if len(frame.forces) > 1:
                yield frame
            # Idle members between neighbours stand in for the hair that equilibrium needed.
            yield edits.with_members(site, frame, neighbouring_pairs(frame.points))
            if effort.is_spent and frame.forces.size > _LARGE:
                return


def _sampled(
    site: Site, guide: Framework, start: Start, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """Far from each other, and near much material. All loaded nodes, and some supported ones."""
    nodes = site.structure.points
    supported = np.flatnonzero(site.is_supported[:-1])
    supported = supported[:: len(supported) // 2000 + 1]
    material = guide.at_joints(guide.areas)
    used = np.flatnonzero(material)
    points = np.vstack(
        [guide.points[used], guide.points[guide.ends].mean(axis=1), nodes[supported]]
    )
    homes = np.concatenate([guide.homes[used], np.full(guide.members, FREE), supported])
    weights = np.concatenate([material[used], guide.areas / 8, np.zeros(len(supported))])
    weights = (weights / weights.max() + 1e-3) ** 0.2 * rng.uniform(0.8, 1.2, len(points))
    weights *= np.where(homes == FREE, 1.0, np.where(site.is_pinned(homes), 30.0, 3.0))
    loaded = np.flatnonzero(site.is_loaded)
    chosen, their_homes = list(nodes[loaded]), loaded.tolist()
    wanted = start.joints
    if start.on_lattice:
        lattice, gap = _lattice(site, guide.points[used], start.joints)
        weights[homes == FREE], wanted = 0.0, max(int(np.sqrt(start.joints)), 4)
    distances = KDTree(nodes[loaded]).query(points)[0]
    while wanted > 0 and (scores := distances * weights).max() > 1e-9:
        best = int(scores.argmax())
        point = points[best].copy()
        if not site.is_pinned(homes[[best]])[0]:  # it and its image would be too near each other
            near = np.abs(point - site.mirrors.centre) < 0.3 * distances[best]
            centred = np.where(
                near & (site.mirrors.signs.min(axis=0) < 0), site.mirrors.centre, point
            )
            centred = centred.clip(site.low[homes[best]], site.high[homes[best]])
            point = centred if site.contains(centred[None])[0] else point
        chosen.append(point)
        their_homes.append(homes[best])
        for image in np.unique(site.mirrors.reflected(point[None])[:, 0], axis=0):
            distances = np.minimum(distances, np.linalg.norm(points - image, axis=1))
            wanted -= 1
        distances[best] = 0.0
    if start.on_lattice:
        taken = site.mirrors.reflected(np.array(chosen)).reshape(-1, nodes.shape[1])
        lattice = lattice[KDTree(taken).query(lattice)[0] > 0.4 * gap]
        chosen, their_homes = [*chosen, *lattice], their_homes + [FREE] * len(lattice)
    return np.array(chosen), np.array(their_homes)


def _lattice(site: Site, around: Floats, count: int) -> tuple[Floats, float]:
    """About so many points in the box of these, and their spacing."""
    around = site.mirrors.reflected(around).reshape(-1, around.shape[1])
    low, sides = around.min(axis=0), np.ptp(around, axis=0)
    gap = float(sides.max())
    while np.prod(np.round(sides / gap) + 1) < count:
        gap *= 0.97
    shape = np.round(sides / gap).astype(int) + 1
    shares = np.indices(shape).reshape(len(shape), -1).T / np.maximum(shape - 1, 1)
    points = low + np.where(shape > 1, shares, 0.5) * sides
    return points[site.contains(points)], gap


def _with_images(site: Site, points: Floats, homes: Ints) -> tuple[Floats, Ints]:
    images = site.mirrors.reflected(points).reshape(-1, points.shape[1])
    homes = np.tile(homes, len(site.mirrors.signs))
    placed = np.flatnonzero(homes != FREE)[np.count_nonzero(homes[: len(points)] != FREE) :]
    if len(placed):
        nodes = site.structure.points
        images_of_homes = site.mirrors.reflected(nodes[homes[: len(points)]]).reshape(images.shape)
        homes[placed] = site.homes_of(site.nodes.query(images_of_homes[placed])[1])
    firsts = np.unique([min(own) for own in KDTree(images).query_ball_point(images, 1e-5)])
    return images[firsts], homes[firsts]


def _symmetric(site: Site, frame: Framework) -> Framework:
    """With the images of its members. Their forces are left for the first step to find."""
    points, homes = _with_images(site, frame.points, frame.homes)
    ends = KDTree(points).query(site.mirrors.reflected(frame.points))[1][:, frame.ends]
    copies = len(ends)
    forces = np.pad(frame.forces, ((0, 0), (0, (copies - 1) * frame.members)))
    areas = np.tile(frame.areas / copies, copies)
    return Framework(points, homes, ends.reshape(-1, 2), areas, forces).in_order()


def _best_members(
    site: Site, points: Floats, homes: Ints, joint_cost: float, effort: Effort
) -> Framework:
    """Roughly, by the steps of the primal-dual method on all pairs of these joints."""
    nothing = np.zeros((len(site.structure.cases), 0))
    frame = Framework(points, homes, np.zeros((0, 2), np.int64), np.zeros(0), nothing)
    structure = site.as_structure(frame)
    if not structure.law.elastic:
        structure.law = structure.law._replace(joint_cost=joint_cost * site.size)
    options = Options(method="primal-dual", tol=_TOL)
    model = TrussModel(structure, options)
    method, rows = PrimalDual(model, options), model.problem()
    shard, state = Shard(placements(rows.objective, rows.constraints)), method.start(None)
    while not state.answer.verdict and state.steps < _STEPS and state.stages <= _STEPS / 100:
        state = method.stage(state, LocalShards(shard))
        state = replace(state, stages=state.stages + 1)
        effort.spend(0.02 + 1e-4 * len(points) * len(structure.cases))
    if not (stepped := Course.of(state).stepped) or state.answer.verdict == INFEASIBLE:
        return frame
    found = ActiveBars(structure, Memory.of(stepped)).estimate()
    ends = np.column_stack(np.divmod(found.ids, len(points)))
    return frame._replace(ends=ends, areas=found.areas, forces=found.forces)
