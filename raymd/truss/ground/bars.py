"""The constraint of one bar, and the data of chosen bars.

A bar is known by its id, start * nodes + end with start < end. Displacements have the shape
(cases, nodes, axes) and forces (cases, bars). Everything is in the solver's units.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core import limits, threads
from raymd.core.arrays import Array, Floats, Ints, Matrix, frozen
from raymd.truss.ground.bar_kernels import add_carried, carry_over, measure_bars, stretch

_BARS_A_PIECE = 30_000
_PADDING = 4
_ONES = frozen(np.ones(limits.LOAD_CASES + _PADDING))


class MaterialModel(NamedTuple):
    """A bar's ratio is (its work over the cases + the work of lifting it) / (length + joint_cost).

    The work is the sum of max(tension e, -compression e), or for compliance the 2-norm of e.
    """

    elastic: bool = False
    tension: float = 1.0
    compression: float = 1.0
    joint_cost: float = 0.0
    unit_weight: float = 0.0
    self_weights: Floats = _ONES  # by case, the factor on it; padded, for kernels that read lanes

    @property
    def is_one_sided(self) -> bool:
        return not (self.tension and self.compression)

    @property
    def may_fall_short(self) -> bool:
        """Whether bars that are stiff enough can still fail to carry the loads."""
        return self.unit_weight > 0 or self.is_one_sided

    @property
    def usual_limit(self) -> float:
        return math.sqrt(self.tension * self.compression) or 1.0

    def with_self_weights(self, factors: Floats) -> "MaterialModel":
        return self._replace(self_weights=frozen(np.pad(factors, (0, _PADDING))))

    def lift(self, displacements: Floats) -> Floats:
        """By node, the upward displacement that the weight works against, over all cases."""
        return (self.self_weights[: len(displacements), None] * displacements[:, :, -1]).sum(axis=0)

    def weight_loads(self, bars: "Bars", areas: Floats, shape: tuple[int, ...]) -> Floats:
        """By case, node and axis."""
        weight = bars.weight_matrix(shape[1], self.unit_weight) @ areas
        return np.outer(self.self_weights[: shape[0]], weight).reshape(shape)

    def admissible(self, forces: Floats) -> Floats:
        """Without those of a sign that the material cannot take."""
        return forces.clip(-np.inf if self.compression else 0.0, np.inf if self.tension else 0.0)

    def work(self, elongations: Floats) -> Floats:
        if self.elastic:
            return np.sqrt((elongations**2).sum(axis=0))
        return np.maximum(self.tension * elongations, -self.compression * elongations).sum(axis=0)

    def areas(self, forces: Floats) -> Floats:
        """The least areas that carry these forces."""
        if self.elastic:
            return np.sqrt((forces**2).sum(axis=0))
        pulls, pushes = forces.max(axis=0), -forces.min(axis=0)
        if self.is_one_sided:
            own, wrong = (pulls, pushes) if self.tension else (pushes, pulls)
            return np.where(wrong > 0, np.inf, own / (self.tension + self.compression))
        return np.maximum(pulls / self.tension, pushes / self.compression)


class Bars(NamedTuple):
    ids: Ints
    start: Array  # unsigned, which spares kernels the test for negative indices
    end: Array
    direction: Floats
    length: Floats

    @staticmethod
    def of(ids: Ints, points: Floats) -> "Bars":
        count = len(ids)
        ends = np.empty((2, count), np.uint32)
        bars = Bars(
            np.array(ids, np.int64),
            ends[0],
            ends[1],
            np.empty((count, points.shape[1])),
            np.empty(count),
        )
        threads.each(
            lambda at: measure_bars(frozen(points), *(c[at : at + _BARS_A_PIECE] for c in bars)),
            range(0, count, _BARS_A_PIECE),
        )
        return bars

    def elongations(self, displacements: Floats) -> Floats:
        out = np.empty((len(displacements), len(self.ids)))
        self._by_case(stretch, displacements, out)
        return out

    def carried(self, forces: Floats, nodes: int) -> Floats:
        """The loads, by case, node and axis, that these forces carry."""
        out = np.zeros((len(forces), nodes, self.direction.shape[1]))
        self._by_case(add_carried, forces, out)
        return out

    def _by_case(self, kernel: Callable[..., object], given: Floats, out: Floats) -> None:
        geometry = [frozen(column) for column in (self.start, self.end, self.direction)]
        cases = np.array_split(range(len(out)), len(out) if len(self.ids) > _BARS_A_PIECE else 1)
        threads.each(lambda own: [kernel(*geometry, frozen(given[k]), out[k]) for k in own], cases)

    def ratios(self, displacements: Floats, law: MaterialModel) -> Floats:
        work = law.work(self.elongations(displacements))
        if law.unit_weight:
            lift = law.lift(displacements)
            work += law.unit_weight / 2 * self.length * (lift[self.start] + lift[self.end])
        return work / (self.length + law.joint_cost)

    def equilibrium_matrix(self, nodes: int) -> Matrix:
        """B, with a row for each node and axis: B q is the load that the forces q carry."""
        count, axes = self.direction.shape
        ends = np.stack([self.start, self.end], axis=1).astype(np.int64)
        rows = (ends[:, :, None] * axes + np.arange(axes)).ravel()
        values = np.hstack([-self.direction, self.direction]).ravel()
        columns = np.arange(count + 1) * 2 * axes
        return sp.csc_array((values, rows, columns), shape=(nodes * axes, count))

    def weight_matrix(self, nodes: int, unit_weight: float) -> Matrix:
        """W, shaped like B: W a is the load of the areas a."""
        count, axes = self.direction.shape
        rows = np.stack([self.start, self.end], axis=1).astype(np.int64).ravel() * axes + axes - 1
        values = np.repeat(-unit_weight / 2 * self.length, 2)
        return sp.csc_array((values, rows, np.arange(count + 1) * 2), shape=(nodes * axes, count))


class Design(NamedTuple):
    ids: Ints
    areas: Floats
    forces: Floats

    def is_working(self, share: float) -> Array:
        """By bar: whether in some case it carries this share of the case's largest force."""
        works = np.zeros(len(self.ids), bool)
        for sizes in map(np.abs, self.forces):
            works |= sizes > share * sizes.max(initial=0.0)
        return works

    def envelope(self) -> "Design":
        """With two cases: the least and the largest force of each bar."""
        return self._replace(forces=np.array([self.forces.min(axis=0), self.forces.max(axis=0)]))

    def select(self, chosen: Array) -> "Design":
        places = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Design(*(column.take(places, axis=-1) for column in self))

    def on(self, ids: Ints) -> "Design":
        return Design(
            ids, carried_over(self.areas, self.ids, ids), carried_over(self.forces, self.ids, ids)
        )


def carried_over(values: Floats, ids: Ints, onto: Ints) -> Floats:
    """Values by bar (last axis) for other bars, which are sorted; zero for new ones."""
    if (ids[1:] < ids[:-1]).any():
        ids, values = np.sort(ids), values[..., np.argsort(ids)]
    rows, ids, onto = frozen(np.atleast_2d(values)), frozen(ids), frozen(onto)
    out = np.empty((len(rows), len(onto)))

    def carry(first: int) -> None:
        last, old = min(first + _BARS_A_PIECE, len(onto)), int(np.searchsorted(ids, onto[first]))
        carry_over(ids, rows, onto, out, (first, last, old))

    threads.each(carry, range(0, len(onto), _BARS_A_PIECE))
    return out if values.ndim == 2 else out[0]


def bar_ids(first: Ints, second: Ints, nodes: int) -> Ints:
    return np.minimum(first, second).astype(np.int64) * nodes + np.maximum(first, second)
