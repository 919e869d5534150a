"""A few samples of each sum. They tell the lengths of the variables, as other rows do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from raymd.core.arrays import Array, Floats, Ints
from raymd.families.outline import Outline
from raymd.families.packed import LINEAR, NORM, PackedRows
from raymd.families.samples import SampleRows
from raymd.families.sparse_rows import MAGNITUDES, SparseRows
from raymd.families.sums import HINGE, LOGISTIC
from raymd.programs.proof.scales import Scaling
from raymd.programs.proof.units import Units
from raymd.programs.queries import Sample, spread_rows
from raymd.programs.sums.totals import is_listed
from raymd.shards.queries import Together
from raymd.shards.shard import SAMPLES, Block, Query

_COST, _SMOOTH, _KINKED, _LISTED = range(4)  # how the Newton method sees a sample


class SumSample(NamedTuple):
    plain: list[PackedRows]  # of each side's other rows
    samples: PackedRows
    roles: Ints

    @property
    def is_kinked(self) -> Array:
        """And of a term too large to be listed."""
        return self.roles == _KINKED

    @property
    def is_modelled(self) -> Array:
        """By a quadratic, where the others are exact."""
        return (self.roles == _SMOOTH) | self.is_kinked

    def only_in_costs(self, size: int) -> Array:
        """By variable: whether plain linear terms have it, and no other sample or constraint."""

        def has(*packs: PackedRows) -> Array:
            lines = (own for pack in packs for own in (pack.linear, pack.inner))
            sizes = [own.combined(np.ones(own.height), size, MAGNITUDES) for own in lines]
            return np.sum(sizes, axis=0) > 0

        costs, others = (np.flatnonzero((self.roles == _COST) == wanted) for wanted in (1, 0))
        return has(self.samples.select(costs)) & ~has(self.samples.select(others), self.plain[1])

    def scaling(self, outline: Outline, units: Units | None = None) -> Scaling:
        """A kink counts as a row through it. Plain linear terms are costs, which tell no unit."""
        rows = self.samples.select(np.flatnonzero(self.roles != _COST))
        is_lower = np.isinf(rows.constant) & np.isfinite(rows.lower)
        middle = np.where(np.isfinite(rows.lower), (rows.constant - rows.lower) / 2, rows.constant)
        rows = rows._replace(
            constant=np.where(is_lower, -rows.lower, middle), lower=np.full(len(middle), -np.inf)
        )
        pieces = self.plain[0]
        if not len(pieces.ids):
            pieces = PackedRows.flat(
                np.zeros(1, np.int64), LINEAR, SparseRows.blank(1), np.zeros(1)
            )
        return Scaling(outline, [pieces, PackedRows.joined([self.plain[1], rows])], units)


def sum_sample(outline: Outline, ask: Callable[[Any], Any]) -> SumSample:
    origin = np.zeros(outline.dimension)
    plain, parts = ask(Together(Sample(outline.totals, origin), _Spread(origin)))
    packs, roles = zip(*(parts[number] for number in sorted(parts)), strict=True)
    return SumSample(plain, PackedRows.joined(packs), np.concatenate(roles))


@dataclass
class _Spread(Query[dict[int, tuple[PackedRows, Ints]]]):
    """From one chunk of each block, so that little is read of data that is streamed."""

    x: Floats

    def answer(self, blocks: Sequence[Block]) -> dict[int, tuple[PackedRows, Ints]]:
        return {b.number: self._of(b) for b in blocks if b.side == SAMPLES}

    def merge(self, replies: Sequence[dict[int, Any]]) -> dict[int, tuple[PackedRows, Ints]]:
        return {number: part for reply in replies for number, part in reply.items()}

    def _of(self, block: Block) -> tuple[PackedRows, Ints]:
        assert isinstance(block.rows, SampleRows)
        block.rows.read_what_is_kept()  # else the rows between would be decoded twice
        place, rows = block.rows.place, block.rows.chunks[0].rows.matrices(self.x)
        pack = spread_rows(rows, place.size * len(rows) / len(block.rows), len(self.x))
        has_kinks = place.loss == HINGE or rows.kind == NORM or rows.lower is not None
        role = _COST if rows.kind == LINEAR and not place.loss else _SMOOTH
        if has_kinks:
            role = _LISTED if is_listed(place, len(self.x)) and place.loss != LOGISTIC else _KINKED
        return pack, np.full(len(pack.ids), role)
