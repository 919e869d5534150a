"""A round of steps on one seat's scenarios. After each, the seats agree on the areas."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Array, Floats, aligned_zeros
from raymd.shards.seat import Seat
from raymd.truss.ground.zone_kernels import GROUP
from raymd.truss.scenarios.bar_kernels import add_response, take_off_forces
from raymd.truss.scenarios.batch import Batch
from raymd.truss.scenarios.step_kernels import Point, Shared, Sums, step_areas, step_groups
from raymd.truss.scenarios.system import System

_ROWS_A_THREAD = 30_000  # groups times bars; with fewer, waking a thread costs more than it saves
_SAMPLES, _LEAST_STRIDE = 32, 5  # of the steps that are averaged; odd, as some swing at each step
# The fixed point of the sums: the units to a cost, the most of one group, and the slope's column
# and shift. Under self-weight an excess can be many costs, as the weight's work offsets it.
_PACKED = 2.0**24, 2.0**28, 0, 40
_HEAVY = 2.0**20, 2.0**30, 1, 0
_FINE = 2.0**36, 2.0**50, 1, 0


class Stepper:
    """In the precision of `forces`, which it overwrites."""

    def __init__(self, system: System, batch: Batch, forces: Array, moved: Array) -> None:
        self.system, self.precision = system, forces.dtype.type
        natural, self._members, self._factor = system.for_steps(self.precision)
        start, unbalanced = (_copied(nodal, self.precision) for nodal in (moved, batch.loads))
        none_lost = np.zeros((1, forces.shape[1]), np.uint8)
        for group in range(len(forces) if moved.any() else 0):
            own, elastic = slice(group, group + 1), np.zeros_like(forces[:1])
            add_response(natural, start[own], none_lost, elastic)
            take_off_forces(natural, elastic, unbalanced[own])
            forces[own] += elastic
        change, stepped, summed = (aligned_zeros(start.shape, self.precision) for _ in range(3))
        factors, lacking = batch.self_weights.astype(self.precision), np.zeros((len(start), GROUP))
        self.point = Point(
            forces, start, unbalanced, change, stepped, summed, batch.lost, factors, lacking
        )

    def kernel(self, groups: slice, areas: Array, sums: Sums, damping: float) -> Any:
        """It takes the number of steps, and whether the last of them ends the round."""
        point = Point(*(column[groups] for column in self.point))
        point = point._replace(change=point.change[: 0 if damping == 1 else None])
        shared = Shared(self._members, self._factor, self.system.places, areas, sums, damping)
        return partial(step_groups, shared, point, self.system.scratch(self.precision))

    def with_areas_fixed(self, areas: Floats, count: int) -> None:
        """The weight must be among the loads."""
        sums = Sums(np.zeros(0, np.int64), np.zeros(0, self.precision), self.system.costs, *_PACKED)
        self.kernel(slice(None), areas[:, None].astype(self.precision), sums, 1.0)(count, True)

    def mean(self, count: int) -> Floats:
        """Of the displacements. It is far nearer to the limits than the last ones."""
        return self.point.start + self.point.summed / np.float64(count)


class Agreement:
    """The step on the areas. The seats with the fewest groups take it, each for some bars; where
    those are few, all do."""

    def __init__(
        self, seat: Seat, groups: int, areas: Array, per_cost: Floats, costs: Floats, inertia: float
    ) -> None:
        """`per_cost` is 1 over a bar's cost times its stiffness. An `inertia` means self-weight."""
        self._seat, self._inertia, is_fine = seat, inertia, areas.dtype == np.float64
        self.areas = np.repeat(areas[:, None], 1 + bool(inertia), axis=1)
        self._history = np.column_stack([0 * areas, areas, np.full(len(areas), np.nan)])
        fields = _FINE if is_fine else _HEAVY if inertia else _PACKED
        self._columns = 1 + fields[2] + bool(inertia)
        per_excess = (fields[0] * per_cost).astype(areas.dtype)
        self._sums = Sums(np.zeros(0, np.int64), per_excess, np.array(costs), *fields)
        busiest = groups % seat.size
        takers = range(busiest if 4 * busiest <= 3 * seat.size else 0, seat.size)
        cuts = pairwise(len(areas) * k // len(takers) for k in range(len(takers) + 1))
        self._cuts = {rank: slice(*cut) for rank, cut in zip(takers, cuts, strict=True)}
        self._own = self._cuts.pop(seat.rank, None)
        self._others = [rank for rank in range(seat.size) if rank != seat.rank and self._own]
        self._givers = [rank for rank in self._others if rank < groups]
        self._gives = seat.rank < groups
        size = len(areas[self._own or slice(0)])
        self._inbox = np.zeros((len(self._givers) + 1, size, self._columns), np.int64)

    def blank_sums(self, count: int) -> tuple[Array, list[Sums]]:
        values = np.zeros((count, len(self.areas), self._columns), np.int64)
        return values, [self._sums._replace(values=own.ravel()) for own in values]

    def step(self, by_thread: Array) -> None:
        sums, seat, own = by_thread[0], self._seat, self._own
        for other in by_thread[1:]:
            sums += other
        given = {rank: sums[cut] for rank, cut in self._cuts.items() if self._gives}
        seat.swap(given, dict(zip(self._givers, self._inbox[1:], strict=True)))
        if own:
            self._inbox[0] = sums[own]
            step_areas(self._sums, self._inbox, own.start, self._inertia, self.areas, self._history)
        taken = {rank: self.areas[cut] for rank, cut in self._cuts.items()}
        seat.swap(dict.fromkeys(self._others, self.areas[own]), taken)
        by_thread.fill(0)


def take_steps(
    stepper: Stepper | None, agreement: Agreement, count: int, damping: float, averaged: int
) -> None:
    """The last step is from the mean of so many before it, as the steps circle round the optimum.

    A seat without scenarios has no stepper, and only helps with the areas.
    """
    groups = len(stepper.point.trials) if stepper else 0
    parts = max(min(threads.count(), groups, groups * len(agreement.areas) // _ROWS_A_THREAD), 1)
    values, sums = agreement.blank_sums(parts)
    cuts = pairwise(groups * part // parts for part in range(parts + 1))
    kernels = [
        stepper.kernel(slice(*cut), agreement.areas, own, damping)
        for cut, own in zip(cuts, sums, strict=True)
        if stepper
    ]
    moving = [agreement.areas, *((stepper.point.trials, stepper.point.change) if stepper else ())]
    samples = range(1, min(averaged, count), max(averaged // _SAMPLES, _LEAST_STRIDE) | 1)
    totals = [np.zeros_like(own) for own in moving if len(samples) > 1]
    for left in range(count - 1, 0, -1):
        threads.check_time()
        threads.each(partial(_one_step, ends=False), kernels)
        agreement.step(values)
        for total, own in zip(totals, moving, strict=False) if left in samples else ():
            total += own
    for total, own in zip(totals, moving, strict=False):
        np.divide(total, len(samples), out=own)
    threads.each(partial(_one_step, ends=True), kernels)


def _one_step(kernel: Any, ends: bool) -> None:
    kernel(1, ends)


def _copied(values: Array, precision: Any) -> Array:
    copy = aligned_zeros(values.shape, precision)
    copy[...] = values
    return copy


def weight_stiffness(system: System) -> float:
    """How stiffly the areas would act through their weight, beside the bars: the largest
    eigenvalue of the one matrix in the other, if areas had the steps of forces."""
    weights, stiffness = system.matrix_of(system.members.weights), system.members.stiffness
    loads, nodal, value = weights @ stiffness, np.zeros((1, system.dofs, GROUP)), 0.0
    for _ in range(4):
        if not (size := np.abs(loads).max(initial=0.0)):
            break
        nodal[0, :, 0] = loads = loads / size
        lifts = (moved := system.solve(nodal)[0, :, 0].copy()) @ weights
        value = float((stiffness * lifts**2).sum() / (moved * loads).sum())
        loads = weights @ (stiffness * lifts)
    return value
