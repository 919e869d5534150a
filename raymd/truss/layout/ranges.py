"""Load ranges with too many corners to hold them all as cases.

The primal-dual method runs on a few corners, which gives the lower bound. Its designs are held
against the others, and the worst of those become cases too. Only a design that was strengthened to
carry every corner gives an upper bound.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raymd.core import limits
from raymd.core.arrays import Array, Floats, Ints, sorted_union, spread
from raymd.core.options import LEAST_TOL, Options
from raymd.core.state import INFEASIBLE, LIMIT, OPTIMAL, Answer, State
from raymd.core.stopping import OutOfTime
from raymd.methods.base import Method
from raymd.methods.primal_dual import Course, Phase, PrimalDual
from raymd.shards.shard import Shards
from raymd.store.state_file import typed
from raymd.truss.ground.bars import Design
from raymd.truss.layout.certificate import Certifier, design_of
from raymd.truss.layout.corner_check import Shortfall, shortfalls
from raymd.truss.layout.memory import Bounding, Memory
from raymd.truss.layout.model import TrussModel
from raymd.truss.statics.corners import batches_of, worst_new

_UNSETTLED = "float64 cannot settle a corner of the load ranges; merge nodes that almost coincide"
_BELOW_THE_LEAST_TOL = (
    "float64 cannot settle the corners of load.range to this tol: the design carries those that "
    "govern, but for others it is a near-mechanism or lacks a rounding error's worth of material"
)
_INNER_SHARE = 0.7  # of tol, for the gap on the active corners
_WORTH_A_CASE = 0.3  # of the gap: the volume that a corner must lack
_SEARCH_BELOW = 0.03  # the gap; a rougher design says little about the corners
_BATCHES_AT_ONCE = 8
_BATCHES_FOR_A_FIRST_DESIGN = 128  # with more, a design waits until the end
_WEIGHT_PASSES, _CLEAN_UPS = 5, 3


@dataclass(frozen=True)
class RangeState:
    inner: State  # of the primal-dual method, on the corners that are cases
    corners: Ints
    share: float = _INNER_SHARE
    clean_ups: int = 0


class RangeSearch(Method):
    name = "primal-dual"
    model: TrussModel

    def __init__(self, model: TrussModel, options: Options) -> None:
        super().__init__(model)
        self.options, self.structure = options, model.structure

    def start(self, x0: Floats | None) -> State:
        inner = self.on(self.structure.corners, 1.0).start(x0)
        return State(inner.answer, memory=vars(RangeState(inner, self.structure.corners)))

    def step_limit(self) -> float:
        return PrimalDual(self.model, self.options).step_limit()

    def work_is_free_of_steps(self, state: State) -> bool:
        return state.stages == 0 or state.answer.verdict == OPTIMAL

    def stage(self, state: State, shards: Shards) -> State:
        try:
            return _Stage(self, state, shards).run()
        except OutOfTime:
            raise OutOfTime from None  # what the active corners had reached is no answer

    def on(self, corners: Ints, share: float) -> PrimalDual:
        options = replace(self.options, tol=max(share * self.model.tol, LEAST_TOL))
        return PrimalDual(TrussModel(self.structure.at_corners(corners), options), options)


class _Stage:
    def __init__(self, search: RangeSearch, state: State, shards: Shards) -> None:
        self.search, self.state, self.shards, self.tol = search, state, shards, search.model.tol
        kept: RangeState = typed(state.memory, RangeState)
        self.inner, self.share, self.clean_ups = kept.inner, kept.share, kept.clean_ups
        self.structure, self.answer = search.structure.at_corners(kept.corners), state.answer
        self.batches = batches_of(self.structure.loading.corner_count)

    def run(self) -> State:
        method, inner = self.search.on(self.structure.corners, self.share), self.inner
        is_tightened = inner.answer.verdict == OPTIMAL and not self.answer.verdict
        if inner.stages and is_tightened:
            inner = replace(inner, finished=False, answer=replace(inner.answer, verdict=None))
        if not inner.finished and (inner.stages or not inner.answer.verdict):
            inner = replace(method.stage(inner, self.shards), stages=inner.stages + 1)
        self.inner, is_cleaning = inner, self.answer.verdict == OPTIMAL
        if inner.answer.verdict == INFEASIBLE:
            self.answer = inner.answer
        else:
            certifier = Certifier(self.structure, self.tol, self.answer, self.shards)
            certifier.take_lower_bound(inner.answer)
            self.answer = certifier.answer
            self._look_at(design_of(inner.answer), inner.steps >= method.step_limit())
            if inner.answer.verdict == LIMIT:
                self._give_up(inner.answer.message)
        corners, message = self.structure.corners, self.answer.message
        if self.answer.verdict == OPTIMAL:
            count = self.structure.loading.corner_count
            message = (
                f"the gap is within {self.tol:g}, checked on all bars "
                f"and all {count:,} corners of the load ranges"
            )
        answer = replace(
            self.answer, proof=self.answer.proof | {"corners": corners}, message=message
        )
        self.clean_ups += is_cleaning and inner.finished
        can_clean = method.may_polish and not answer.polished and self.clean_ups < _CLEAN_UPS
        goes_on = not answer.verdict or (
            answer.verdict == OPTIMAL and can_clean and not self.inner.finished
        )
        goes_on &= not (is_cleaning and inner.steps >= method.step_limit())
        memory = vars(RangeState(self.inner, corners, self.share, self.clean_ups))
        record = {"phase": inner.record.get("phase", Phase.STEPS.value), "cases": len(corners)}
        state = replace(self.state, answer=answer, finished=not goes_on, steps=inner.steps)
        return replace(state, memory=memory, record=record)

    def _look_at(self, design: Design | None, is_last: bool) -> None:
        inner = self.inner.answer
        is_solved, gap = inner.verdict == OPTIMAL, inner.gap or 0.0
        if design is None or not (is_solved or is_last or gap < _SEARCH_BELOW):
            return
        if not inner.polished:  # corners may need bars that the active cases leave idle
            ids = sorted_union(design.ids, self.structure.space.ground.short_bars())
            design = Design(ids, *(spread(part, design.ids, ids) for part in design[1:]))
        value = self.structure.design_value(design)
        worth = _WORTH_A_CASE * max(gap, self.tol) * value
        needs_one = (
            self.answer.upper_bound is None and len(self.batches) <= _BATCHES_FOR_A_FIRST_DESIGN
        )
        first = self.state.stages * _BATCHES_AT_ONCE % len(self.batches)
        batches, found = self.batches[first:] + self.batches[:first], []
        for at in range(0, len(batches), _BATCHES_AT_ONCE):
            together = batches[at : at + _BATCHES_AT_ONCE]
            found += shortfalls(self.shards, design, together, self.structure.corners)
            has_enough = not is_solved or max(batch.volume for batch in found) > worth
            if has_enough and not (needs_one or is_last):
                break
        if len(found) == len(batches) and (whole := self._strengthened(design, found)):
            certifier = Certifier(self.structure, self.tol, self.answer, self.shards)
            upper = self.structure.in_user_units(self.structure.design_value(whole))
            is_clean = inner.polished and certifier.closes_gap(upper)
            if is_clean or upper < (self.answer.upper_bound or np.inf):
                certifier.adopt(whole, is_clean)
                self.answer = certifier.answer
        if self.answer.verdict == OPTIMAL and (self.answer.polished or not self.inner.finished):
            return
        least = 0.03 * self.tol * value if is_solved else worth
        worst = {batch.worst: batch for batch in found}
        excess = np.array([batch.volume - least for batch in found])
        if new := [worst[c] for c in worst_new(np.array([*worst]), excess, self.structure.corners)]:
            self._hold(new, design)
        elif is_solved and not self.answer.verdict and self.share * self.tol <= LEAST_TOL:
            self._give_up(_BELOW_THE_LEAST_TOL)
        elif is_solved and not self.answer.verdict:
            self.share /= 2
            self.inner = _reopened(
                self.inner, replace(inner, verdict=None), Course.of(self.inner).stepped
            )

    def _strengthened(self, design: Design, found: list[Shortfall]) -> Design | None:
        """Under self-weight, what is added must be carried too."""
        for attempt in range(_WEIGHT_PASSES):
            if max(batch.volume for batch in found) == np.inf:
                break
            needed = np.max([batch.needed for batch in found], axis=0)
            lack, law = needed - design.areas, self.structure.law
            if not law.unit_weight or lack.max() <= 1e-11 * needed.max():
                by_corner = {c: forces for batch in found for c, forces in batch.forces.items()}
                forces = np.array([by_corner[corner] for corner in self.structure.corners])
                return Design(design.ids, needed, forces).select(needed > 1e-13 * needed.max())
            design = design._replace(areas=(needed + lack / 4) * (1 + self.tol / 40 * 3**attempt))
            found = shortfalls(self.shards, design, self.batches, self.structure.corners)
        return None

    def _give_up(self, message: str) -> None:
        """A verdict that was reached stands."""
        if not self.answer.verdict:
            self.answer = replace(self.answer, verdict=LIMIT, message=message)

    def _hold(self, new: list[Shortfall], design: Design) -> None:
        """Make these corners cases. With no displacements in them, the lower bound stands."""
        added = np.array([batch.worst for batch in new])
        corners, inner = np.append(self.structure.corners, added), self.inner
        if len(corners) > limits.LOAD_CASES:
            self._give_up(f"more than {limits.LOAD_CASES:,} corners of the load ranges govern")
            return
        further = self.structure.free.size * len(added)
        answer = replace(self.answer, x=np.pad(self.answer.x, (0, further)))
        if (best := design_of(answer)) is not None:
            [lack] = shortfalls(self.shards, best, [added], added)
            if lack.volume == np.inf:  # the LP has failed on what it solved before
                self._give_up(_UNSETTLED)
                return
            forces = np.vstack([best.forces, *(lack.forces[corner] for corner in added)])
            answer = replace(answer, proof=answer.proof | {"forces": forces, "areas": lack.needed})
        self.answer, self.structure = answer, self.structure.at_corners(corners)

        model = self.search.on(corners, self.share).model
        opening = model.opening(0 * answer.x)
        bracing = {key: ids for key, ids in inner.answer.proof.items() if key == "bracing"}
        known = replace(opening, x=answer.x, lower_bound=answer.lower_bound, proof=bracing)
        if opening.verdict == INFEASIBLE:
            self.answer = opening
        elif new[0].volume == np.inf and not inner.answer.polished:  # it needs bracing anew
            self.inner = _reopened(inner, known, {})
        else:
            memory = _with_cases(Memory.of(Course.of(inner).stepped), new, design.ids)
            self.inner = _reopened(inner, known, vars(memory))


def _with_cases(memory: Memory, new: list[Shortfall], ids: Ints) -> Memory:
    """Starting from the forces that the check found."""
    whole = sorted_union(ids, memory.ids)

    def longer(by_case: Array, fill: float) -> Array:
        return np.concatenate([by_case, np.full((len(new), *by_case.shape[1:]), fill)])

    found = np.array([batch.forces.get(batch.worst, np.zeros(len(ids))) for batch in new])
    return replace(
        memory,
        ids=whole,
        displacements=longer(memory.displacements, 0.0),
        forces=np.vstack([spread(memory.forces, memory.ids, whole), spread(found, ids, whole)]),
        areas=spread(memory.areas, memory.ids, whole),
        weights=longer(memory.weights, 1.0),
        weight_steps=longer(memory.weight_steps, 0.0),
        phase=Bounding.START if memory.phase is Bounding.START else Bounding.CURRENT,
    )


def _reopened(inner: State, answer: Answer, stepped: dict[str, Any]) -> State:
    return Course(stepped=stepped).into(replace(inner, answer=answer, finished=False))
