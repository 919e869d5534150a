"""Where members meet joints, or each other, between their ends."""

import numpy as np

from raymd.core.arrays import Floats, Ints
from raymd.truss.framework.framework import Framework

_PAIRS_A_BATCH = 2_000_000


def joints_on_members(points: Floats, ends: Ints, reach: float, angle: float) -> tuple[Ints, Ints]:
    """Pairs of a member and a joint within `reach` of it, and within `angle` as seen from both
    ends."""
    found, batches = [np.zeros((2, 0), np.int64)], len(ends) * len(points) // _PAIRS_A_BATCH + 1
    for batch in np.array_split(np.arange(len(ends)), batches):
        starts = points[ends[batch, 0]]
        vectors = points[ends[batch, 1]] - starts
        lengths = np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
        directions = vectors / lengths
        along = directions @ points.T - (directions * starts).sum(axis=1, keepdims=True)
        member, joint = np.nonzero((along > 0) & (along < lengths))
        along = along[member, joint]
        off = points[joint] - starts[member] - along[:, None] * directions[member]
        allowed = np.minimum(reach, angle * np.minimum(along, lengths[member, 0] - along))
        is_on = ((off**2).sum(axis=1) <= allowed**2) & (joint != ends[batch[member]].T).all(axis=0)
        found.append(np.array([batch[member[is_on]], joint[is_on]]))
    member, joint = np.hstack(found)
    return member, joint


def closest_shares(
    starts: Floats, vectors: Floats, others: Floats, their_vectors: Floats
) -> tuple[Floats, Floats]:
    """For pairs of lines, how far along each they come closest; NaN where they are parallel."""
    apart = others - starts
    own, mixed, their = (
        (a * b).sum(axis=1)
        for a, b in ((vectors, vectors), (vectors, their_vectors), (their_vectors, their_vectors))
    )
    first, second = (apart * vectors).sum(axis=1), (apart * their_vectors).sum(axis=1)
    divisor = own * their - mixed**2
    divisor = np.where(divisor > 1e-12 * own * their, divisor, np.nan)
    return (first * their - second * mixed) / divisor, (first * mixed - second * own) / divisor


def crossings(frame: Framework, reach: float) -> tuple[Ints, Floats]:
    """Pairs of members that come within `reach` of each other without a joint, and where."""
    first, second = np.triu_indices(frame.members, 1)
    starts = frame.points[frame.ends[:, 0]]
    vectors = frame.points[frame.ends[:, 1]] - starts
    own, their = closest_shares(starts[first], vectors[first], starts[second], vectors[second])
    inner = np.flatnonzero((np.abs(own - 0.5) < 0.5 - 1e-6) & (np.abs(their - 0.5) < 0.5 - 1e-6))
    first, second = first[inner], second[inner]
    here = starts[first] + own[inner, None] * vectors[first]
    there = starts[second] + their[inner, None] * vectors[second]
    meet = np.linalg.norm(here - there, axis=1) <= reach
    return np.column_stack([first, second])[meet], (here + there)[meet] / 2
