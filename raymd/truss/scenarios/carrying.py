"""The seats' part of an upper bound: forces in equilibrium for every scenario, and their areas."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Array, Floats, Ints, aligned_zeros
from raymd.core.state import Sheet
from raymd.shards.seat import Seat, SeatTask
from raymd.truss.ground.zone_kernels import GROUP
from raymd.truss.ground.zones import groups_for
from raymd.truss.scenarios import tuning
from raymd.truss.scenarios.balancing import balance, by_linear_programs
from raymd.truss.scenarios.bar_kernels import measure_need
from raymd.truss.scenarios.batch import Batch, in_pieces, on_bars, share_of, with_lanes
from raymd.truss.scenarios.stepping import Stepper
from raymd.truss.scenarios.system import System
from raymd.truss.scenarios.tasks import DESIGN, Share


class Carried(NamedTuple):
    needed: Floats  # by bar, the area for all of these scenarios
    numbers: Ints  # those that need more than the areas given
    lacking: Floats  # for each, the cost of that; infinite if no equilibrium was found

    @staticmethod
    def of_all(parts: list["Carried"], bars: int) -> "Carried":
        parts = [Carried(np.zeros(bars), np.zeros(0, np.int64), np.zeros(0)), *parts]
        needed, numbers, lacking = zip(*parts, strict=True)
        order = np.argsort(np.concatenate(numbers))
        return Carried(
            np.max(needed, axis=0), np.concatenate(numbers)[order], np.concatenate(lacking)[order]
        )

    @property
    def failed(self) -> Ints:
        return self.numbers[self.lacking == np.inf]


@dataclass
class _Carrying(SeatTask[Carried]):
    ids: Ints
    areas: Floats
    stiffness: Floats
    may_solve_exactly: bool  # a scenario that the factor does not serve

    def _system(self, seat: Seat) -> System:
        """Often that of the last round, or of the last such task."""
        for system in (seat.cache.get("system"), seat.cache["share"].system):
            if system and system.is_of(self.ids, self.stiffness):
                return system
        seat.cache["system"] = System(seat.shared, self.ids, self.stiffness)
        return seat.cache["system"]

    def _carried(
        self, system: System, batch: Batch, forces: Floats, doubtful: Array | bool
    ) -> Carried:
        """Balances the forces in place. An LP finds those of the `doubtful` scenarios."""
        has_failed = np.ones(batch.self_weights.shape, bool)
        if not system.structure.law.is_one_sided:
            has_failed = balance(system, batch, self.areas, forces)[0]
        if self.may_solve_exactly or system.structure.law.is_one_sided:
            has_failed &= by_linear_programs(
                system, batch, self.areas, forces, has_failed | doubtful
            )
        return _measured(system, batch, self.areas, forces, has_failed)


def _measured(
    system: System, batch: Batch, areas: Floats, forces: Floats, failed: Array
) -> Carried:
    needed, lacking = np.zeros(len(areas)), np.zeros(failed.shape)
    measure_need(system.members, forces, np.array(areas), system.costs, needed, lacking)
    lacking = np.where(failed, np.inf, lacking).ravel()[: len(batch.numbers)]
    return Carried(needed, batch.numbers[lacking > 0], lacking[lacking > 0])


@dataclass
class Balance(_Carrying):
    """The scenarios that are stepped; `again` goes on from the forces that the last one found."""

    again: bool = False

    def run(self, seat: Seat) -> Carried:
        share: Share = seat.cache["share"]
        last = (seat.cache[DESIGN][0].values, self.ids) if self.again else (share.forces, share.ids)
        forces = on_bars(last[0], last[1], self.ids, np.float64)
        seat.cache[DESIGN] = [Sheet(share.numbers, forces)]
        if not len(forces):
            return Carried.of_all([], len(self.ids))
        system = self._system(seat)
        batch = Batch.of(system, share.numbers)

        def carried(groups: slice) -> Carried:
            return self._carried(system, batch.part(groups), forces[groups], False)

        return Carried.of_all(in_pieces(carried, len(forces), len(self.ids)), len(self.ids))


@dataclass
class Check(_Carrying):
    """Scenarios that are not stepped: each looks for forces within the areas, from none."""

    numbers: Ints
    limits: Floats  # the areas that the steps aim at
    room: float  # the cost beyond those at which one is done
    keeps_forces: bool
    settles_exactly: bool  # by an LP, those that the steps leave short

    def run(self, seat: Seat) -> Carried:
        if not len(numbers := share_of(self.numbers, seat.rank, seat.size)):
            return Carried.of_all([], len(self.ids))
        system = self._system(seat)

        def carried(groups: slice) -> tuple[Carried, Sheet | None]:
            batch = Batch.of(system, numbers[groups.start * GROUP : groups.stop * GROUP])
            forces, is_unsettled = self._within_the_areas(system, batch)
            found = self._carried(system, batch, forces, is_unsettled & self.settles_exactly)
            return found, Sheet(batch.numbers, forces) if self.keeps_forces else None

        found, sheets = zip(
            *in_pieces(carried, groups_for(len(numbers)), len(self.ids)), strict=True
        )
        if self.keeps_forces:
            seat.cache[DESIGN].append(Sheet(numbers, np.concatenate([s.values for s in sheets])))
        return Carried.of_all(list(found), len(self.ids))

    def _within_the_areas(self, system: System, batch: Batch) -> tuple[Floats, Array]:
        """Also, by group and lane, whether the steps have left it short."""
        groups, bars = batch.lost.shape
        forces = aligned_zeros((groups, bars, GROUP), np.float64)
        is_open = np.arange(groups * GROUP).reshape(groups, GROUP) < len(batch.numbers)
        if self.room == np.inf:
            return forces, np.zeros_like(is_open)
        batch = batch._replace(loads=batch.with_weight(system, self.areas))
        trials, moved = np.zeros(forces.shape, np.float32), np.zeros(batch.loads.shape, np.float32)
        (group, lane), law = np.nonzero(is_open), system.structure.law
        most = (self.areas + self.limits)[:, None] / 2
        for count in tuning.CHECK_STEPS:
            stepper = Stepper(system, batch, trials, moved)
            stepper.with_areas_fixed(self.limits, count)
            places = np.divmod(np.arange(len(group)), GROUP)
            forces[group, :, lane] = trials[places[0], :, places[1]]
            is_short = stepper.point.lacking > self.room
            if law.unit_weight:  # any further area would have a weight to be carried too
                is_beyond = (trials > law.tension * most) | (trials < -law.compression * most)
                is_short |= is_beyond.any(axis=1)
            is_open[group, lane] = goes_on = is_short[places]
            if not goes_on.any():
                break
            group, lane, kept = group[goes_on], lane[goes_on], np.flatnonzero(goes_on)
            batch, trials = batch.with_lanes(kept), with_lanes(trials, kept)
            moved = with_lanes(stepper.point.stepped, kept)
        return forces, is_open


@dataclass
class Analyse(_Carrying):
    """The areas that these scenarios need if the bars share their loads elastically."""

    numbers: Ints

    def run(self, seat: Seat) -> Carried:
        numbers = share_of(self.numbers, seat.rank, seat.size)
        system = self._system(seat) if len(numbers) else None

        def carried(groups: slice) -> Carried:
            assert system
            batch = Batch.of(system, numbers[groups.start * GROUP : groups.stop * GROUP])
            forces = aligned_zeros((*batch.lost.shape, GROUP), np.float64)
            return _measured(
                system,
                batch,
                self.areas,
                forces,
                balance(system, batch, self.areas, forces, 1e3)[0],
            )

        return Carried.of_all(
            in_pieces(carried, groups_for(len(numbers)), len(self.ids)), len(self.ids)
        )


@dataclass
class Begin(_Carrying):
    """The elastic response, as the first point."""

    def run(self, seat: Seat) -> Carried:
        share: Share = seat.cache["share"]
        share.ids, share.forces = (
            self.ids,
            on_bars(share.forces, self.ids[:0], self.ids, np.float64),
        )
        if not len(share.forces):
            return Carried.of_all([], len(self.ids))
        system = self._system(seat)
        batch = Batch.of(system, share.numbers)
        share.moved = share.mean = np.zeros(batch.loads.shape)

        def carried(groups: slice) -> Carried:
            part, forces = batch.part(groups), share.forces[groups]
            has_failed, moved = balance(system, part, self.areas, forces)
            forces[...] = np.where(
                has_failed[:, None], 0.0, system.structure.law.admissible(forces)
            )
            share.moved[groups] = np.where(has_failed[:, None], 0.0, moved)
            return _measured(system, part, self.areas, forces, has_failed)

        return Carried.of_all(in_pieces(carried, len(share.forces), len(self.ids)), len(self.ids))
