"""Random edits for a local search. Those that cost the least material are the likeliest."""

import numpy as np
from numpy.random import Generator

from raymd.core.arrays import Floats
from raymd.truss.framework import edits
from raymd.truss.framework.contacts import crossings
from raymd.truss.framework.framework import FREE, Framework
from raymd.truss.framework.site import Site

_CROSSING = 0.02  # of the site's size: in 3D, members this near may get a joint


def fewer(site: Site, frame: Framework, rng: Generator) -> Framework:
    lengths, areas, choice = frame.lengths(), frame.areas + 1e-3 * frame.areas.max(), rng.random()
    is_free = frame.homes == FREE
    if choice < 0.4 or not is_free.any():
        return edits.without_members(site, frame, np.array([_drawn(rng, areas**-1.5)]))
    if choice < 0.75:
        movable = ~site.is_pinned(frame.homes)[frame.ends].all(axis=1)
        return edits.merged(site, frame, frame.ends[[_drawn(rng, movable / lengths**2)]])
    material = frame.at_joints(areas * lengths) + 1e-12
    return edits.without_joint(site, frame, _drawn(rng, is_free / material))


def more(site: Site, frame: Framework, rng: Generator) -> Framework:
    choice = rng.random()
    if choice < 0.3 and len((found := crossings(frame, _CROSSING * site.size))[0]):
        chosen = rng.permutation(len(found[0]))[: rng.choice([1, 1, 2, len(found[0])])]
        return edits.with_joints(site, frame, found[0][chosen], found[1][chosen])
    joint = int(rng.integers(len(frame.points)))
    if choice > 0.5:
        member, joint = _drawn(rng, frame.areas * frame.lengths() ** 2), len(frame.points)
        share = rng.choice([0.3, 0.5, 0.5, 0.7])
        point = np.array([1 - share, share]) @ frame.points[frame.ends[member]]
        frame = edits.with_joints(site, frame, np.array([[member]]), point[None])
    ends = np.column_stack([np.full(len(frame.points), joint), np.arange(len(frame.points))])
    distances = np.linalg.norm(frame.points - frame.points[joint], axis=1) + 1e-9
    hubs = frame.at_joints(np.ones(frame.members)) * (1 + 3 * (frame.homes != FREE))
    chances = site.may_add(frame, ends) * hubs / distances
    if not chances.any():
        return frame
    frame = edits.with_members(site, frame, ends[[_drawn(rng, chances)]])
    pairs, points = crossings(frame, _CROSSING * site.size)
    new = (frame.areas[pairs] == 0).any(axis=1)
    if new.any() and rng.random() < 0.6:
        return edits.with_joints(site, frame, pairs[new], points[new])
    return frame


def _drawn(rng: Generator, weights: Floats) -> int:
    sums = np.cumsum(weights + 1e-300)
    return int(np.searchsorted(sums, rng.random() * sums[-1]))
