"""Nodes that a damage leaves unable to bear weight, such as one between two chords along an edge.

A bar that survives at such a hinge can have no area, as its own weight would bring it down. The
steps would take very long to learn that. So these bars are banned, and in the lower bound the hinge
sags until the work of their weight outweighs any strain.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Array, Floats, Ints
from raymd.shards.seat import Seat, SeatTask
from raymd.truss.ground.bars import Bars
from raymd.truss.ground.zones import are_lost
from raymd.truss.statement.structure import Structure

HINGES = "hinges"  # in a seat's cache

_SLACK = 1e-18  # the stiffness that rounding leaves across a straight line of bars
_RATIO = 100.0  # that the sag offsets


class Hinge(NamedTuple):
    place: int  # of the scenario, among the seat's
    nodes: Ints
    sags: Floats


@dataclass
class FindHinges(SeatTask[Array]):
    """Returns, by bar, whether it is banned."""

    ids: Ints

    def run(self, seat: Seat) -> Array:
        structure: Structure = seat.shared
        bars, numbers = structure.bars(self.ids), seat.cache["share"].numbers
        banned, seat.cache[HINGES] = np.zeros(len(self.ids), bool), []
        factors = structure.scenarios.self_weights_at(numbers)
        for place in np.flatnonzero((structure.scenarios.zones[numbers] > 0) & (factors > 0)):
            lost = are_lost(structure.zones_at(numbers[[place]]), structure.points, bars)[0]
            nodes, drops, hanging = _hinges(structure, bars, lost)
            weights = structure.law.unit_weight * factors[place] * -drops[:, -1:] / 2
            seat.cache[HINGES].append(Hinge(int(place), nodes, _RATIO * drops / weights))
            banned |= hanging
        return banned


def _hinges(structure: Structure, bars: Bars, lost: Array) -> tuple[Ints, Floats, Array]:
    """With the motion in which each drops, and the bars that hang from any."""
    (_, count, axes), ends = structure.shape, np.array([bars.start, bars.end], np.int64)
    is_near = np.bincount(ends[:, lost].ravel(), minlength=count) > 0
    is_near[structure.loading.loaded_columns() // axes] = False
    which, bar = np.nonzero(is_near[ends] & ~lost)
    nodes, owners = np.unique(ends[which, bar], return_inverse=True)
    stiffness = np.eye(axes) - structure.freedom.projectors_at(nodes)
    np.add.at(stiffness, owners, bars.direction[bar, :, None] * bars.direction[bar, None])
    _, motions = np.linalg.eigh(stiffness)
    strains = np.zeros((len(nodes), axes))  # measured anew, as eigenvalues lose half the digits
    np.add.at(strains, owners, np.einsum("ba,bam->bm", bars.direction[bar], motions[owners]) ** 2)
    is_free = np.abs(structure.freedom.projectors_at(nodes) @ motions - motions).max(axis=1) < 1e-9
    drops = -np.einsum("nam,nm->na", motions, motions[:, -1] * ((strains < _SLACK) & is_free))
    falls = drops[:, -1] < -1e-6
    return nodes[falls], drops[falls], np.isin(np.arange(len(lost)), bar[falls[owners]])
