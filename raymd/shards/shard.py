"""The shard, and the handle through which a stage asks all shards at once."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, Generic, NamedTuple, TypeVar

from raymd.core import memory, threads
from raymd.core.threads import Job
from raymd.families.base import Family, Part, Rows
from raymd.families.samples import Hold, sample_parts
from raymd.shards.seat import Seat, SeatTask

Reply = TypeVar("Reply")
Dealt = TypeVar("Dealt", "Placement", "Block")
Completion = Callable[[Callable[[Any], Any], Any], Any]  # answers a query by asking others

OBJECTIVE = 0
CONSTRAINTS = 1
SAMPLES = 2  # of sums

_BYTES_FOR_A_THREAD = 16 << 20
_KEPT_SHARE = 0.6  # of the free memory; data on disk that needs more is read again for each query


class Placement(NamedTuple):
    """A block that is not loaded yet: its number in the problem, its side and its rows."""

    number: int
    side: int
    part: Part
    along: float | None = None  # how far along its family, if neighbours should stay together


class Block(NamedTuple):
    number: int
    side: int
    first: int  # added to a row of the block, it gives the row's id on its side
    rows: Rows
    along: float | None = None


class Query(ABC, Generic[Reply]):
    """A question to all rows. The merged reply must not depend on how blocks are shared out."""

    @abstractmethod
    def answer(self, blocks: Sequence[Block]) -> Reply: ...

    @abstractmethod
    def merge(self, replies: Sequence[Reply]) -> Reply: ...

    def seconds(self) -> float:
        """About how long one core takes; only a query that can be `divided` is asked."""
        return math.inf

    def divided(self, count: int) -> Sequence["Query[Reply]"]:
        """So many parts, where any shard can answer any part; else none, and all are asked."""
        return []


class ShardTask(ABC, Generic[Reply]):
    """Work for one shard. What it leaves on the `cache` is needed only within its own stage."""

    @abstractmethod
    def run(self, blocks: Sequence[Block], cache: dict[str, Any]) -> Reply: ...


class Shard:
    """Owns blocks of rows. All it holds can be rebuilt from its placements."""

    def __init__(self, placements: Sequence[Placement], neighbours: int = 1) -> None:
        """So many shards share this node's memory."""
        self.blocks = [
            Block(p.number, p.side, p.part.first, p.part.load(), p.along) for p in placements
        ]
        if unread := sum(block.rows.unread_bytes() for block in self.blocks):
            fits = unread * neighbours <= _KEPT_SHARE * memory.available()
            for block in self.blocks:
                block.rows.allow_keeping(fits)
        self.cache: dict[str, Any] = {}
        # Callbacks are the user's code, which need not be safe on threads.
        sizes = [block.rows.shareable_bytes() for block in self.blocks]
        self._batches = min(sum(sizes) // _BYTES_FOR_A_THREAD, len(sizes)) if all(sizes) else 1

    def answer(self, query: Query[Reply]) -> Reply:
        batches = min(self._batches, threads.count())
        if batches <= 1:
            return query.answer(self.blocks)
        return query.merge(threads.each(query.answer, dealt(self.blocks, batches)))

    def run(self, shard_task: ShardTask[Reply]) -> Reply:
        return shard_task.run(self.blocks, self.cache)


class Shards(ABC):
    """One stage's access to the shards. It counts the rounds."""

    def __init__(self) -> None:
        self.rounds, self.seats = 0, 1
        self.seconds = 0.0  # spent waiting for replies
        self.completion: Completion | None = None

    def ask(self, query: Query[Reply]) -> Reply:
        self.rounds += 1
        began = time.perf_counter()
        reply = self.completion(self._asked, query) if self.completion else self._asked(query)
        self.seconds += time.perf_counter() - began
        return reply

    def ask_beside(self, query: Query[Reply]) -> Job[Reply]:
        self.rounds += 1
        return self.beside(lambda: self._asked(query))

    def beside(self, work: Callable[[], Reply]) -> Job[Reply]:
        """For work that consists of queries and tasks."""
        return threads.beside(work)

    def can_overlap(self) -> bool:
        return threads.count() > 1

    def fork(self) -> "Shards":
        """The same shards with counts of their own."""
        other = copy(self)
        other.rounds, other.seconds = 0, 0.0
        return other

    @abstractmethod
    def delegate(self, shard_task: ShardTask[Reply]) -> Reply:
        """To any shard that is free."""

    def spread(self, task: SeatTask[Reply], shared: Any) -> list[Reply]:
        """To all seats at once; the replies come by rank. `shared` is the same in a whole run."""
        threads.check_time()
        self.rounds += 1
        began = time.perf_counter()
        replies = self._seated(task, shared)
        self.seconds += time.perf_counter() - began
        return replies

    @abstractmethod
    def _seated(self, task: SeatTask[Reply], shared: Any) -> list[Reply]: ...

    def _asked(self, query: Query[Reply]) -> Reply:
        threads.check_time()
        return query.merge(self._replies(query))

    @abstractmethod
    def _replies(self, query: Query[Reply]) -> Sequence[Reply]: ...


class LocalShards(Shards):
    def __init__(self, shard: Shard) -> None:
        super().__init__()
        self._shard, self._seat = shard, Seat()

    def _seated(self, task: SeatTask[Reply], shared: Any) -> list[Reply]:
        self._seat.shared = shared
        return [task.run(self._seat)]

    def _replies(self, query: Query[Reply]) -> Sequence[Reply]:
        return [self._shard.answer(query)]

    def delegate(self, shard_task: ShardTask[Reply]) -> Reply:
        threads.check_time()
        return self._shard.run(shard_task)


def placements(
    objective: Sequence[Family], constraints: Sequence[Family], hold: Hold = list
) -> list[Placement]:
    found: list[Placement] = []
    for side, families in enumerate((objective, constraints)):
        first = 0
        for family in families:
            parts = hold([part._replace(first=first + part.first) for part in family.parts()])
            for number, part in enumerate(parts):
                along = number / len(parts) if any(family.datasets()) else None
                found.append(Placement(len(found), side, part, along))
            first += family.size
    for part, along in sample_parts((objective, constraints), hold):
        found.append(Placement(len(found), SAMPLES, part, along))
    return found


def dealt(blocks: Sequence[Dealt], count: int) -> list[list[Dealt]]:
    """In turn; but a file is read fastest straight on, so those `along` one go in stretches."""
    shares: list[list[Dealt]] = [[] for _ in range(count)]
    for turn, block in enumerate(blocks):
        shares[turn % count if block.along is None else int(block.along * count + 1e-9)].append(
            block
        )
    return shares
