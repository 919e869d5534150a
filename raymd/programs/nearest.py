"""The feasible point nearest to the origin: the same shards, with a distance for their pieces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats
from raymd.core.options import Options
from raymd.core.state import OPTIMAL, Answer, State
from raymd.families.explicit import MatrixRows
from raymd.families.outline import Outline
from raymd.families.quadratics import vouched_for
from raymd.geometry.base import ConicGeometry
from raymd.methods.primal_dual import PrimalDual
from raymd.problems.kind import Ask
from raymd.programs.far_out import is_far
from raymd.programs.model import ProgramModel
from raymd.programs.proof import answers
from raymd.programs.proof.evidence import CONTRADICTION
from raymd.shards.shard import CONSTRAINTS, OBJECTIVE, SAMPLES, Block, Query, Reply, Shards

_MARGIN = 10  # so that rows which just miss each other are more often refuted than taken as met


class NearestPoint(PrimalDual):
    """Nothing draws its steps far out, so it sees a contradiction with the digits of the data."""

    def __init__(self, outline: Outline, options: Options, lengths: Floats) -> None:
        sums = outline.sums
        if sums and len(sums.slots_of(CONSTRAINTS)):
            sums = sums._replace(sides=np.where(sums.sides == OBJECTIVE, -1, sums.sides))
        else:
            sums = None
        outline = outline._replace(pieces=1, sums=sums)
        super().__init__(ProgramModel(outline, options, _MARGIN, is_search=True), options)
        assert isinstance(outline.domain, ConicGeometry)
        self._lengths, self._origin = lengths, outline.domain.nearest_to_zero(len(lengths))
        self._distance = vouched_for([sp.diags_array(lengths**-2.0, format="csr")], None).rows

    def stage(self, state: State, shards: Shards) -> State:
        usual = shards.completion
        shards.completion = self._completed
        try:
            after = super().stage(state, shards)
        finally:
            shards.completion = usual
        answer = after.answer
        if self._is_near_enough(answer):
            answer = replace(answer, verdict=OPTIMAL)
        return replace(after, answer=answer, stages=state.stages + 1)

    def _is_near_enough(self, answer: Answer) -> bool:
        """Any feasible point within the data will do."""
        violation = answers.feasibility(answer)
        is_met = violation <= CONTRADICTION * self.model.tol
        return is_met and not is_far(answer.x - self._origin, self._lengths, violation)

    def _completed(self, ask: Ask, query: Query[Any]) -> Any:
        def by_distance(own: Query[Any]) -> Any:
            return ask(_ByDistance(own, self._distance, bool(self.model.outline.sums)))

        completion = self.model.completion
        return completion(by_distance, query) if completion else by_distance(query)


@dataclass
class _ByDistance(Query[Reply]):
    query: Query[Reply]
    distance: MatrixRows
    has_sums: bool

    def answer(self, blocks: Sequence[Block]) -> Reply:
        sides = (CONSTRAINTS, SAMPLES) if self.has_sums else (CONSTRAINTS,)
        own = [block for block in blocks if block.side in sides]
        if any(block.number == 0 for block in blocks):
            own.insert(0, Block(-1, OBJECTIVE, 0, self.distance))
        return self.query.answer(own)

    def merge(self, replies: Sequence[Reply]) -> Reply:
        return self.query.merge(replies)
