"""What the working-set methods ask of all rows. A callback answers as its tangents at the point."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Array, Floats, Ints, golden_shares, largest, sorted_union
from raymd.families.explicit import MatrixRows
from raymd.families.packed import LINEAR, NORM, PackedRows
from raymd.programs.proof.evidence import FALLING, ray_excess
from raymd.programs.proof.local import LocalRows
from raymd.shards.shard import OBJECTIVE, Block, Query

NO_IDS = np.zeros(0, np.int64)

_PLAIN_ERROR = 1e-13  # of a bound on a row's terms: more than plain arithmetic can lose
_ROWS_AT_ONCE = 512
_LEAST_SAMPLE = 16  # rows of a block


class ScanResult(NamedTuple):
    """For one side: its largest value and score on all rows, and chosen rows with their scores."""

    value: float
    score: float
    pack: PackedRows
    scores: Floats
    doubtful: Ints = NO_IDS  # sums so near a kink that other arithmetic may find another tangent


class _Ranked(NamedTuple):
    value: float
    score: float
    rows: Ints
    scores: Floats


@dataclass
class _Choice(Query[list[ScanResult]]):
    """For each side, the `counts[side]` rows of the highest score."""

    x: Floats
    units: Floats  # of the variables; shards keep the rows' norms in them
    counts: tuple[int, int]

    @abstractmethod
    def rank(self, rows: MatrixRows, block: Block) -> _Ranked: ...

    def answer(self, blocks: Sequence[Block]) -> list[ScanResult]:
        return [self._side([b for b in blocks if b.side == side], side) for side in (0, 1)]

    def merge(self, replies: Sequence[list[ScanResult]]) -> list[ScanResult]:
        merged = []
        for side, results in enumerate(zip(*replies, strict=True)):
            pack = PackedRows.joined([result.pack for result in results])
            scores = np.concatenate([result.scores for result in results])
            best = largest(pack.ids, scores, self.counts[side]) if len(scores) else pack.ids
            value, score = (max(result[field] for result in results) for field in (0, 1))
            merged.append(ScanResult(value, score, pack.select(best), scores[best]))
        return merged

    def _side(self, blocks: list[Block], side: int) -> ScanResult:
        """Rows that were read from disk are let go at once, all but their best."""
        ranked, takers, count = [], [], self.counts[side]
        for block in blocks:
            ranked.append(own := self.rank(rows := block.rows.matrices(self.x), block))
            takers.append(partial(_take, rows, block))
            if block.rows.unread_bytes():
                best = np.sort(own.rows[largest(own.rows, own.scores, count)] if count else NO_IDS)
                takers[-1] = partial(_among, _take(rows, block, block.first + best))
        ids = np.concatenate(
            [NO_IDS, *(b.first + r.rows for b, r in zip(blocks, ranked, strict=True))]
        )
        scores = np.concatenate([np.zeros(0), *(r.scores for r in ranked)])
        best = largest(ids, scores, count) if count else NO_IDS
        best = best[np.argsort(ids[best])]
        value = max((r.value for r in ranked), default=-math.inf)
        score = max((r.score for r in ranked), default=-math.inf)
        pack = PackedRows.joined([take(ids[best]) for take in takers])
        return ScanResult(value, score, pack, scores[best])


@dataclass
class Scan(_Choice):
    """Rows outside `active` whose score is above `floors`, in plain arithmetic.

    A piece scores its value. A constraint scores its value over its norm, which is about the
    distance to it, so that multiplying a row changes nothing.
    """

    active: tuple[Ints, Ints] = (NO_IDS, NO_IDS)
    floors: tuple[float, float] = (math.inf, math.inf)
    strides: tuple[int, int] = (1, 1)  # neighbours are often alike: offer one row in so many

    def rank(self, rows: MatrixRows, block: Block) -> _Ranked:
        if block.side == OBJECTIVE:
            scores = rows.values(self.x)
            most = _top(scores)
        else:
            most, scores = rows.distances(self.x, self.units)
        active = _within(block, self.active[block.side]) - block.first
        among_active, scores[active] = scores[active], -np.inf
        chosen = _leaders(
            scores, self.strides[block.side] if self.counts[block.side] else len(scores)
        )
        score = _top(np.append(among_active, scores[chosen]))
        chosen = chosen[scores[chosen] > self.floors[block.side]]
        return _Ranked(most, score, chosen, scores[chosen])


@dataclass
class ExactScan(_Choice):
    """The largest pieces, and the constraints of the largest relative violation, in twice the
    precision. It stops early in a block that has a violation above `enough`."""

    lengths: Floats
    enough: float

    def rank(self, rows: MatrixRows, block: Block) -> _Ranked:
        values, (slopes, curvatures) = rows.values(self.x), rows.sizes(self.units)
        reach = float(np.linalg.norm(self.x / self.units))
        if block.side == OBJECTIVE:
            doubt = _PLAIN_ERROR * float(np.max((slopes + curvatures * reach) * reach))
            near = np.count_nonzero(~(values < _top(values) - doubt))
            count = max(int(near), self.counts[OBJECTIVE], 1)
            chosen = largest(np.arange(len(rows)), np.nan_to_num(values, nan=np.inf), count)
            exact = np.concatenate([self._local(rows, part).values for part in batches(chosen)])
            return _Ranked(_top(exact), _top(exact), chosen, exact)
        # What plain arithmetic loses of a linear row or a norm is within the rounding allowed.
        error = _PLAIN_ERROR * (slopes + curvatures * reach) * reach * (curvatures > 0)
        suspects = np.flatnonzero(~(values <= -error))
        most = _top(np.append(values[values <= -error], -np.inf))
        suspects = suspects[np.argsort(-(values / (slopes + curvatures))[suspects], kind="stable")]
        found = [np.zeros(0)]
        for part in batches(suspects):
            local = self._local(rows, part)
            most = max(most, _top(local.values))
            found.append(local.violations(self.lengths))
            if found[-1].max() > self.enough:
                most = max(most, _top(values[suspects[_ROWS_AT_ONCE * (len(found) - 1) :]]))
                break
        scores = np.concatenate(found)
        chosen = np.flatnonzero(scores > 0)
        return _Ranked(most, float(scores.max(initial=0.0)), suspects[chosen], scores[chosen])

    def _local(self, rows: MatrixRows, chosen: Ints) -> LocalRows:
        return LocalRows(rows.take(chosen), self.x)


@dataclass
class RayCheck(_Choice):
    """The rows that block the direction x, steepest first. A score of 0 means that none does."""

    def rank(self, rows: MatrixRows, block: Block) -> _Ranked:
        slopes, curvatures = rows.sizes(self.units)
        rise = rows.rises(self.x) / (slopes + np.sqrt(curvatures) * (slopes <= 1e-300))
        is_objective = block.side == OBJECTIVE
        margin = 10 * FALLING * float(np.linalg.norm(self.x / self.units)) * is_objective
        suspects = np.flatnonzero(~(rise < -margin) | (rows.kind not in (LINEAR, NORM)))
        suspects = suspects[np.argsort(-rise[suspects], kind="stable")]
        for part in batches(suspects):
            blocking = part[ray_excess(rows.take(part), self.x, is_objective) > 0]
            if len(blocking):
                return _Ranked(1.0, 1.0, blocking, np.nan_to_num(rise[blocking]))
        return _Ranked(0.0, 0.0, NO_IDS, np.zeros(0))


@dataclass
class Take(Query[list[PackedRows]]):
    """The rows with these sorted ids, side by side; of a callback, its tangents at x."""

    ids: tuple[Ints, Ints]
    x: Floats

    def may_choose(self, side: int, ids: Ints) -> bool:
        return bool(np.isin(ids, self.ids[side]).any())

    def chosen(self, block: Block) -> PackedRows:
        ids = _within(block, self.ids[block.side])
        return _take(block.rows.matrices(self.x), block, ids) if len(ids) else PackedRows.empty()

    def answer(self, blocks: Sequence[Block]) -> list[PackedRows]:
        return [
            PackedRows.joined([self.chosen(b) for b in blocks if b.side == side]) for side in (0, 1)
        ]

    def merge(self, replies: Sequence[list[PackedRows]]) -> list[PackedRows]:
        return [PackedRows.joined(packs).by_id() for packs in zip(*replies, strict=True)]


class Sample(Take):
    """Evenly spaced rows, a few lines for each variable, and for every variable a row with it."""

    def __init__(self, totals: tuple[int, int], x: Floats) -> None:
        self.totals, self.x = totals, x

    def may_choose(self, side: int, ids: Ints) -> bool:
        return len(ids) > 0

    def chosen(self, block: Block) -> PackedRows:
        pack = spread_rows(block.rows.matrices(self.x), self.totals[block.side], len(self.x))
        return pack._replace(ids=block.first + pack.ids)


class Violated(Take):
    """Of each block, a few constraints that the origin violates, and a few of those that have a
    `rare` variable."""

    def __init__(self, origin: Floats, rare: Array, x: Floats) -> None:
        self.origin, self.rare, self.x = origin, rare, x

    def may_choose(self, side: int, ids: Ints) -> bool:
        return side != OBJECTIVE and len(ids) > 0

    def chosen(self, block: Block) -> PackedRows:
        if block.side == OBJECTIVE:
            return PackedRows.empty()
        rows = block.rows.matrices(self.x)
        values = rows.values(self.origin)
        chosen = _few(violated := np.flatnonzero(values > 0))
        if len(chosen) < len(violated) and self.rare.any():
            moved = rows.values(self.origin + self.rare * golden_shares(np.arange(len(self.x)) + 1))
            chosen = sorted_union(chosen, _few(violated[moved[violated] != values[violated]]))
        return _take(rows, block, block.first + chosen)


def spread_rows(rows: MatrixRows, total: float, size: int) -> PackedRows:
    """Their share of a sample of `total` rows in so many variables."""
    lines = total * rows.lines_a_row
    stride = max(1, min(int(lines // (3 * size + 100)), len(rows) // _LEAST_SAMPLE))
    starts = np.arange(0, len(rows), stride)
    chosen = np.minimum(
        starts + (golden_shares(starts // stride) * stride).astype(int), len(rows) - 1
    )
    pack = rows.take(chosen)
    missing = np.ones(size, bool)
    missing[pack.linear.columns] = missing[pack.inner.columns] = False
    if stride > 1 and missing.any():
        return rows.take(sorted_union(chosen, rows.first_with(np.flatnonzero(missing))))
    return pack


def _few(rows: Ints) -> Ints:
    return rows[:: len(rows) // _LEAST_SAMPLE or 1]


def _among(pack: PackedRows, ids: Ints) -> PackedRows:
    return pack.select(np.flatnonzero(np.isin(pack.ids, ids)))


def batches(rows: Ints) -> list[Ints]:
    return [rows[first : first + _ROWS_AT_ONCE] for first in range(0, len(rows), _ROWS_AT_ONCE)]


def _leaders(scores: Floats, stride: int) -> Ints:
    """The best row in each stretch of so many."""
    whole = len(scores) // stride * stride
    rows = scores[:whole].reshape(-1, stride).argmax(axis=1) + np.arange(0, whole, stride)
    return np.append(rows, whole + scores[whole:].argmax()) if whole < len(scores) else rows


def _top(values: Floats) -> float:
    top = float(values.max(initial=-math.inf))
    return math.inf if math.isnan(top) else top


def _within(block: Block, ids: Ints) -> Ints:
    low, high = np.searchsorted(ids, [block.first, block.first + len(block.rows)])
    return ids[low:high]


def _take(rows: MatrixRows, block: Block, ids: Ints) -> PackedRows:
    ids = _within(block, ids)
    return rows.take(ids - block.first)._replace(ids=ids) if len(ids) else PackedRows.empty()
