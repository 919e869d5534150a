"""The scans that the working-set methods make of rows held as matrices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints, largest, row_norms
from raymd.families.explicit import MatrixRows
from raymd.families.packed import LINEAR, NORM, PackedRows
from raymd.shards.shard import OBJECTIVE, Block, Query

FLAT = 1e-9  # a row rising more slowly along a ray, relative to its size, does not rise
FALLING = 1e-8  # and a piece must fall at least this fast


class ScanResult(NamedTuple):
    """For one side: its largest value and score on all rows, and new rows with their scores."""

    value: float
    score: float
    pack: PackedRows
    scores: Floats


@dataclass
class Scan(Query[list[ScanResult]]):
    """Rows outside `held` whose score is above `floors`, at most `counts` of them, side by side.

    A piece scores its value. A constraint scores its value over its size, which is about the
    distance to it, so that multiplying a row changes nothing.
    """

    x: Floats
    length: float
    held: tuple[Ints, Ints] = (np.zeros(0, np.int64), np.zeros(0, np.int64))
    floors: tuple[float, float] = (math.inf, math.inf)
    counts: tuple[int, int] = (0, 0)
    strides: tuple[int, int] = (1, 1)  # neighbours are often alike: offer one row in so many

    def measure(self, rows: MatrixRows, side: int) -> tuple[float, Floats]:
        """The largest value, and all scores."""
        if side != OBJECTIVE:
            return rows.distances(self.x, self.length)
        values = rows.values(self.x)
        return _top(values), values

    def answer(self, blocks: Sequence[Block]) -> list[ScanResult]:
        return [self._side([b for b in blocks if b.side == side], side) for side in (0, 1)]

    def merge(self, replies: Sequence[list[ScanResult]]) -> list[ScanResult]:
        merged = []
        for side, findings in enumerate(zip(*replies, strict=True)):
            pack = PackedRows.joined([finding.pack for finding in findings])
            scores = np.concatenate([finding.scores for finding in findings])
            best = largest(pack.ids, scores, self.counts[side]) if len(scores) else pack.ids
            value, score = (max(finding[field] for finding in findings) for field in (0, 1))
            merged.append(ScanResult(value, score, pack.select(best), scores[best]))
        return merged

    def _side(self, blocks: list[Block], side: int) -> ScanResult:
        value = score = -math.inf
        offered = [(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))]
        for number, block in enumerate(blocks):
            most, scores = self.measure(_matrices(block), side)
            held = _within(block, self.held[side]) - block.first
            among_held, scores[held] = scores[held], -np.inf
            rows = _leaders(scores, self.strides[side] if self.counts[side] else len(scores))
            value, score = max(value, most), max(score, _top(np.append(among_held, scores[rows])))
            rows = rows[scores[rows] > self.floors[side]]
            offered.append((block.first + rows, scores[rows], np.full(len(rows), number)))
        ids, scores, numbers = (np.concatenate(column) for column in zip(*offered, strict=True))
        best = np.sort(largest(ids, scores, self.counts[side])) if self.counts[side] else ids[:0]
        packs = [_take(blocks[n], ids[best][numbers[best] == n]) for n in np.unique(numbers[best])]
        return ScanResult(value, score, PackedRows.joined(packs), scores[best])


class RayScan(Scan):
    """The same along the direction x, of size 1. A row with a positive score bars the way."""

    def measure(self, rows: MatrixRows, side: int) -> tuple[float, Floats]:
        slopes = rows.sizes[0]
        rise = rows.linear @ self.x
        bend = np.full(len(rows), -np.inf)
        if rows.kind == LINEAR and rows.lower is not None:
            upward = np.where(np.isfinite(rows.constant), rise, -np.inf)
            rise = np.maximum(upward, np.where(np.isfinite(rows.lower), -rise, -np.inf))
        elif rows.kind != LINEAR:
            inner = rows.stack.matrix @ self.x
            if rows.kind == NORM:
                rise = rise + np.sqrt(rows.stack.sums(inner**2))
            else:
                relative = np.abs(inner) / np.maximum(row_norms(rows.stack.matrix), 1e-300)
                bend = np.maximum.reduceat(relative, rows.stack.starts[:-1]) - FLAT
        allowed = -FALLING if side == OBJECTIVE else FLAT
        scores = np.maximum(rise / slopes - allowed, bend)
        return _top(scores), scores


@dataclass
class Take(Query[list[PackedRows]]):
    """The rows with these ids, side by side."""

    ids: tuple[Ints, Ints]

    def answer(self, blocks: Sequence[Block]) -> list[PackedRows]:
        wanted = [(block, _within(block, self.ids[block.side])) for block in blocks]
        return [
            PackedRows.joined(
                [_take(block, ids) for block, ids in wanted if len(ids) and block.side == side]
            )
            for side in (0, 1)
        ]

    def merge(self, replies: Sequence[list[PackedRows]]) -> list[PackedRows]:
        return [PackedRows.joined(packs).by_id() for packs in zip(*replies, strict=True)]


class Extent(Query[float]):
    """The largest distance from the origin at which a row changes character; 0 if there is none.

    It gives a length to measure by when the solution itself is at or near the origin.
    """

    def answer(self, blocks: Sequence[Block]) -> float:
        return self.merge([self._extent(_matrices(block), block.side) for block in blocks])

    def merge(self, replies: Sequence[float]) -> float:
        return max(replies, default=0.0)

    def _extent(self, rows: MatrixRows, side: int) -> float:
        slopes, curvatures = rows.sizes
        offsets = [] if side == OBJECTIVE and len(rows) == 1 else [np.abs(rows.constant)]
        if rows.lower is not None:
            offsets.append(np.abs(rows.lower))
        if rows.kind == NORM:
            offsets.append(np.sqrt(rows.stack.sums(rows.stack.shift**2)))
        slopes = np.where(slopes > 1e-300, slopes, 0.0)
        with np.errstate(all="ignore"):
            if len(curvatures):
                distances = [slopes / curvatures]
                distances += [c / (slopes + np.sqrt(c * curvatures)) for c in offsets]
            else:
                distances = [offset / slopes for offset in offsets]
        return max((float(d[np.isfinite(d)].max(initial=0.0)) for d in distances), default=0.0)


def _matrices(block: Block) -> MatrixRows:
    assert isinstance(block.rows, MatrixRows)
    return block.rows


def _leaders(scores: Floats, stride: int) -> Ints:
    """The best row in each stretch of so many."""
    whole = len(scores) // stride * stride
    rows = scores[:whole].reshape(-1, stride).argmax(axis=1) + np.arange(0, whole, stride)
    return np.append(rows, whole + scores[whole:].argmax()) if whole < len(scores) else rows


def _top(values: Floats) -> float:
    top = float(values.max())
    return math.inf if math.isnan(top) else top


def _within(block: Block, ids: Ints) -> Ints:
    low, high = np.searchsorted(ids, [block.first, block.first + len(block.rows)])
    return ids[low:high]


def _take(block: Block, ids: Ints) -> PackedRows:
    return _matrices(block).take(ids - block.first)._replace(ids=ids)
