"""Whether x is feasible enough to prove, beside a ray, that a problem is unbounded.

No tolerance is allowed: along a ray the lengths grow, until they excuse any violation. Beyond the
data so does rounding. There the rows are taken in twice the precision, and may miss only by the
rounding that they have at the data's edge. Sums are rounded up, and may not miss at all.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Floats
from raymd.families.base import Rows
from raymd.families.samples import BlockTotals, SampleRows, TermPlace
from raymd.families.sums import HINGE, LOGISTIC
from raymd.programs.proof.local import LIKELY_ROUNDING, ROUNDING, LocalRows
from raymd.programs.proof.scales import Scaling
from raymd.programs.queries import NO_IDS, ScanResult, batches
from raymd.shards.shard import CONSTRAINTS, SAMPLES, Block, Query


def meets_all_rows(
    scaling: Scaling, x: Floats, constraints: ScanResult, ask: Callable[[Any], Any]
) -> bool:
    """`constraints` come from an exact scan at x."""
    edge, layout = scaling.within_the_data(x), scaling.outline.sums
    if np.array_equal(edge, x) or not constraints.score <= 0:
        return constraints.score <= 0
    limits = layout.slots_of(CONSTRAINTS) if layout else NO_IDS
    plain_rows_are_met, parts = ask(_Ceilings(x, edge, with_samples=len(limits) > 0))
    if not (layout and plain_rows_are_met):
        return bool(plain_rows_are_met)
    return bool((layout.added_up(parts, _weighted_losses)[limits] <= 0).all())


@dataclass
class _Ceilings(Query[tuple[bool, BlockTotals]]):
    """Whether the plain constraints are met, and the most that the samples can add up to."""

    x: Floats
    edge: Floats
    with_samples: bool

    def answer(self, blocks: Sequence[Block]) -> tuple[bool, BlockTotals]:
        are_met = all(self._are_met(block.rows) for block in blocks if block.side == CONSTRAINTS)
        samples = (block for block in blocks if block.side == SAMPLES and self.with_samples)
        return are_met, {block.number: self._sums(block.rows) for block in samples}

    def merge(self, replies: Sequence[tuple[bool, BlockTotals]]) -> tuple[bool, BlockTotals]:
        parts = {number: part for _, own in replies for number, part in own.items()}
        return all(are_met for are_met, _ in replies), parts

    def _are_met(self, block: Rows) -> bool:
        for local in self._in_batches(block):
            terms = np.minimum(local.terms, LocalRows(local.given, self.edge).terms)
            if not (_ceilings(local) <= ROUNDING * terms).all():
                return False
        return True

    def _sums(self, block: Rows) -> tuple[range, Floats]:
        assert isinstance(block, SampleRows)
        totals = np.zeros(len(slots := block.place.slots))
        for _, rows, weights, owners in block.chunks:
            values = np.concatenate([_ceilings(local) for local in self._in_batches(rows)])
            losses = _weighted_losses(block.place, values, weights)
            totals += np.bincount(owners - slots.start, losses, len(slots))
        return slots, totals

    def _in_batches(self, block: Rows) -> Iterator[LocalRows]:
        rows = block.matrices(self.x)
        for chosen in batches(np.arange(len(rows))):
            threads.check_time()
            yield LocalRows(rows.take(chosen), self.x)


def _ceilings(local: LocalRows) -> Floats:
    """A norm is rounded once more than the rest."""
    return local.values + LIKELY_ROUNDING * local.norms


def _weighted_losses(place: TermPlace, values: Floats, weights: Floats) -> Floats:
    """With what their sum may lose."""
    if place.loss == HINGE:
        values = np.maximum(values, 0.0)
    elif place.loss == LOGISTIC:
        values = np.logaddexp(0.0, values)
    return np.where(weights > 0, weights * (values + ROUNDING * np.abs(values)), 0.0)
