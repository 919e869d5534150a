"""One scenario solved by itself, where no design for all is found.

That proves it infeasible, and with it the whole; or it gives bars that carry it.
"""

from dataclasses import dataclass, replace

from raymd.core.arrays import Array, Floats, Ints
from raymd.core.options import Options
from raymd.core.state import INFEASIBLE, Answer
from raymd.methods.primal_dual import PrimalDual
from raymd.shards.seat import Seat, SeatTask
from raymd.shards.shard import LocalShards, Shard, placements
from raymd.truss.ground.bars import Bars, MaterialModel
from raymd.truss.ground.candidates import Ground
from raymd.truss.ground.pricing import PricedBars, Wanted
from raymd.truss.ground.zones import are_lost
from raymd.truss.layout.model import TrussModel
from raymd.truss.scenarios import pricing
from raymd.truss.statement.structure import Structure

_ROUGH = Options(tol=0.05, max_steps=40_000)


class Damaged(Ground):
    """The candidates that a zone leaves."""

    def __init__(self, whole: Ground, boxes: Floats) -> None:
        super().__init__(whole.points, whole.region, whole.limits._replace(joins_chains=False))
        self.whole, self.boxes = whole, boxes

    def most_bars(self) -> int:
        return self.whole.most_bars()

    def count(self, block: int) -> int:
        return self.whole.count(block)

    def permits(self, ids: Ints) -> Array:
        return self.whole.permits(ids) & self._survive(ids)

    def short_bars(self) -> Ints:
        return (ids := self.whole.short_bars())[self._survive(ids)]

    def bars_up_to(self, length: float) -> Ints:
        return (ids := self.whole.bars_up_to(length))[self._survive(ids)]

    def price(self, blocks: list[int], wanted: Wanted) -> PricedBars:
        motion, count = pricing.motion_by_case(self.whole, wanted, self.boxes), self.block_count()
        shares = (pricing.price(self.whole, motion, wanted, (k, count))[0] for k in blocks)
        return PricedBars.best_of(list(shares))

    def top(
        self, block: int, displacements: Floats, law: MaterialModel, count: int, least_cost: float
    ) -> tuple[Ints, Floats]:
        raise NotImplementedError("the paper's methods refuse damage")

    def _survive(self, ids: Ints) -> Array:
        return ~are_lost(self.boxes, self.points, Bars.of(ids, self.points))[0]


@dataclass
class SolveAlone(SeatTask[Answer | None]):
    """On the first seat."""

    number: Ints  # the scenario's, as an array

    def run(self, seat: Seat) -> Answer | None:
        return None if seat.rank else _solved(seat.shared.at_corners(self.number))


def _solved(structure: Structure) -> Answer:
    [number], space = structure.corners, structure.space
    if damage := structure.scenarios.damage_of(number):
        ground = Damaged(space.ground, structure.zones_at(structure.corners))
        structure = replace(structure, space=replace(space, ground=ground))
    model = TrussModel(structure, _ROUGH)
    method, rows = PrimalDual(model, _ROUGH), model.problem()
    shard, state = Shard(placements(rows.objective, rows.constraints)), method.start(None)
    while not (state.answer.verdict or "areas" in state.answer.proof):
        if state.steps >= method.step_limit():
            break
        state = replace(method.stage(state, LocalShards(shard)), stages=state.stages + 1)
    answer = state.answer
    if answer.verdict == INFEASIBLE and damage:
        [case] = structure.loading.names_of(structure.scenarios.corners[[number]])
        message = f"case '{case}' cannot be carried after the loss of {damage}: {answer.message}"
        answer = replace(answer, message=message)
    return answer
