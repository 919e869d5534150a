"""The questions that every kind of problem can answer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from raymd.core.arrays import Floats, Ints, largest, starts_of
from raymd.families.base import Constants, Growth
from raymd.families.packed import PackedRows
from raymd.geometry.base import Geometry
from raymd.shards.shard import Block, Query


class LargestRows(NamedTuple):
    """The largest rows of one side, sorted by id, and a bound on the others."""

    pack: PackedRows
    values: Floats
    rest: float
    growth: Growth


@dataclass
class Top(Query[list[LargestRows]]):
    """For each side, its `counts[side]` largest rows at x; a side with count 0 is not scanned."""

    x: Floats
    counts: tuple[int, int]

    def answer(self, blocks: Sequence[Block]) -> list[LargestRows]:
        return [
            self._offer([block for block in blocks if block.side == side and count], count)
            for side, count in enumerate(self.counts)
        ]

    def merge(self, replies: Sequence[list[LargestRows]]) -> list[LargestRows]:
        return [
            _merged([reply[side] for reply in replies], count)
            for side, count in enumerate(self.counts)
        ]

    def _offer(self, blocks: list[Block], count: int) -> LargestRows:
        if not blocks:
            return LargestRows(PackedRows.empty(), np.zeros(0), -math.inf, Growth())
        rankings = [block.rows.ranking(self.x, count + 1) for block in blocks]
        ids = np.concatenate([b.first + r.rows for b, r in zip(blocks, rankings, strict=True)])
        values = np.concatenate([ranking.values for ranking in rankings])
        chosen, rest = _best(ids, values, count)
        chosen = np.sort(chosen)
        cuts = np.searchsorted(chosen, starts_of([len(ranking.rows) for ranking in rankings]))
        packs = [
            ranking.take(ids[chosen[low:high]] - block.first)._replace(ids=ids[chosen[low:high]])
            for block, ranking, low, high in zip(blocks, rankings, cuts, cuts[1:], strict=False)
            if high > low
        ]
        pack = packs[0] if len(packs) == 1 else PackedRows.joined(packs)
        return LargestRows(pack, values[chosen], rest, _fastest([r.growth for r in rankings]))


def _best(ids: Ints, values: Floats, count: int) -> tuple[Ints, float]:
    order = largest(ids, np.where(np.isnan(values), np.inf, values), count + 1)
    return order[:count], float(values[order[count]]) if len(order) > count else -math.inf


def _fastest(growths: Sequence[Growth]) -> Growth:
    return Growth(*(max(part) for part in zip(*growths, strict=True)))


def _merged(offers: list[LargestRows], count: int) -> LargestRows:
    first = offers[0]
    if len(offers) == 1 and (len(first.values) < 2 or (np.diff(first.pack.ids) > 0).all()):
        return first._replace(pack=PackedRows.joined([first.pack]))  # writable, also after Ray
    pack = PackedRows.joined([offer.pack for offer in offers])
    values = np.concatenate([offer.values for offer in offers])
    chosen, rest = _best(pack.ids, values, count)
    chosen = chosen[np.argsort(pack.ids[chosen])]
    rest = max(rest, *(offer.rest for offer in offers))
    return LargestRows(
        pack.select(chosen), values[chosen], rest, _fastest([o.growth for o in offers])
    )


@dataclass
class SideConstants(Query[Constants]):
    """The constants of one side within `radius` of `center`."""

    side: int
    geometry: Geometry
    center: Floats
    radius: float

    def answer(self, blocks: Sequence[Block]) -> Constants:
        own = [block.rows for block in blocks if block.side == self.side]
        return self.merge([rows.constants(self.geometry, self.center, self.radius) for rows in own])

    def merge(self, replies: Sequence[Constants]) -> Constants:
        convexities = [reply.convexity for reply in replies]
        least = min((mu for mu in convexities if not math.isnan(mu)), default=math.inf)
        # A row known not to be strongly convex outweighs rows of which nothing is known.
        unknown = any(map(math.isnan, convexities)) and least > 0
        return Constants(
            max((reply.lipschitz for reply in replies), default=0.0),
            max((reply.smoothness for reply in replies), default=0.0),
            math.nan if unknown else least,
        )


class Together(Query[list[Any]]):
    """Several queries in one round."""

    def __init__(self, *queries: Query[Any]) -> None:
        self.queries = queries

    def answer(self, blocks: Sequence[Block]) -> list[Any]:
        return [query.answer(blocks) for query in self.queries]

    def merge(self, replies: Sequence[list[Any]]) -> list[Any]:
        return [query.merge([own[k] for own in replies]) for k, query in enumerate(self.queries)]


@dataclass
class Prepare(Query[None]):
    """Have every shard call a function, to load a kernel before the clock starts."""

    function: Callable[[], None]

    def answer(self, blocks: Sequence[Block]) -> None:
        self.function()

    def merge(self, replies: Sequence[None]) -> None:
        return None


class Census(Query[list[tuple[int, int, int, str]]]):
    """Each block's number, side, row count and, if wanted, the hash of its data."""

    def __init__(self, with_digests: bool) -> None:
        self.with_digests = with_digests

    def answer(self, blocks: Sequence[Block]) -> list[tuple[int, int, int, str]]:
        return [
            (b.number, b.side, len(b.rows), b.rows.digest() if self.with_digests else "")
            for b in blocks
        ]

    def merge(
        self, replies: Sequence[list[tuple[int, int, int, str]]]
    ) -> list[tuple[int, int, int, str]]:
        return sorted(entry for reply in replies for entry in reply)
