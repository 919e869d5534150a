"""Chains of collinear bars, reported as single members."""

import numpy as np

from raymd.truss.ground.bars import Design, bar_ids
from raymd.truss.statement.structure import Structure


def joined_chains(structure: Structure, design: Design) -> Design:
    """Remove each node that only passes a force on, unless the longer bar would break a rule.

    Under self-weight or joint cost it would be another design; a bar table does not list it.
    """
    law, ground = structure.law, structure.space.ground
    if law.unit_weight or law.joint_cost or not ground.limits.joins_chains:
        return design
    points, nodes = structure.points, len(structure.points)
    members: dict[int, dict[int, np.ndarray]] = {}  # by both ends: the area, then the forces
    for bar, values in zip(design.ids.tolist(), np.vstack(design[1:]).T, strict=True):
        start, end = divmod(bar, nodes)
        members.setdefault(start, {})[end] = members.setdefault(end, {})[start] = values

    is_held = np.zeros(nodes, bool)
    is_held[structure.loading.loaded_columns() // points.shape[1]] = True
    if structure.has_further_corners:  # those that are no cases may use a support
        is_held |= (structure.freedom.without_sliders() == 0).any(axis=1)
    waiting = sorted(members, reverse=True)
    while waiting:
        node = waiting.pop()
        if len(members[node]) != 2 or is_held[node]:
            continue
        (before, first), (after, second) = members[node].items()
        inward, outward = points[node] - points[before], points[after] - points[node]
        lengths = np.linalg.norm(inward), np.linalg.norm(outward)
        straight = np.abs(inward / lengths[0] - outward / lengths[1]).max() < 1e-12
        alike = np.abs(first - second).max() <= 1e-8 * np.abs(first).max()
        if not (straight and alike) or sum(lengths) > ground.max_length:
            continue
        joined = (first * lengths[0] + second * lengths[1]) / sum(lengths)
        joined = joined + members[before].get(after, 0.0)
        members[node] = {}
        del members[before][node], members[after][node]
        members[before][after] = members[after][before] = joined
        waiting += [before, after]

    pairs = sorted((a, b) for a, others in members.items() for b in others if a < b)
    values = np.array([members[a][b] for a, b in pairs]).T
    starts, ends = np.array(pairs).T
    return Design(bar_ids(starts, ends, nodes), values[0].copy(), values[1:].copy())
