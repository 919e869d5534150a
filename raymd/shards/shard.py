"""The shard, and the handle through which a stage asks all shards at once."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from raymd.families.base import Family, Part, Rows

Reply = TypeVar("Reply")

OBJECTIVE = 0
CONSTRAINTS = 1


class OutOfTime(Exception):
    """The time limit passed inside a stage, which a resumed run does again.

    `reached` is the state that the stage had come to, for the result alone.
    """

    def __init__(self, reached: Any = None) -> None:
        super().__init__(reached)
        self.reached = reached


class Placement(NamedTuple):
    """A block that is not loaded yet: its number in the problem, its side and its rows."""

    number: int
    side: int
    part: Part


class Block(NamedTuple):
    number: int
    side: int
    first: int  # added to a row of the block, it gives the row's id on its side
    rows: Rows


class Query(ABC, Generic[Reply]):
    """A question to all rows. The merged reply must not depend on how blocks are shared out."""

    @abstractmethod
    def answer(self, blocks: Sequence[Block]) -> Reply: ...

    @abstractmethod
    def merge(self, replies: Sequence[Reply]) -> Reply: ...


class Shard:
    """Owns blocks of rows. All it holds can be rebuilt from its placements."""

    def __init__(self, placements: Sequence[Placement]) -> None:
        self.blocks = [Block(p.number, p.side, p.part.first, p.part.load()) for p in placements]

    def answer(self, query: Query[Reply]) -> Reply:
        return query.answer(self.blocks)


class Shards(ABC):
    """One stage's access to the shards. It counts rounds and keeps the time limit."""

    def __init__(self, seconds_left: float = math.inf) -> None:
        self.rounds = 0
        self.seconds = 0.0  # spent waiting for replies
        self._deadline = time.monotonic() + seconds_left

    def ask(self, query: Query[Reply]) -> Reply:
        self.check_time()
        self.rounds += 1
        began = time.perf_counter()
        replies = self._replies(query)
        self.seconds += time.perf_counter() - began
        return query.merge(replies)

    def waive_time_limit(self) -> None:
        """For the last look at a point, once the time is up."""
        self._deadline = math.inf

    def check_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise OutOfTime

    @abstractmethod
    def _replies(self, query: Query[Reply]) -> Sequence[Reply]: ...


class LocalShards(Shards):
    def __init__(self, shard: Shard, seconds_left: float = math.inf) -> None:
        super().__init__(seconds_left)
        self._shard = shard

    def _replies(self, query: Query[Reply]) -> Sequence[Reply]:
        return [self._shard.answer(query)]


def placements(objective: Sequence[Family], constraints: Sequence[Family]) -> list[Placement]:
    found: list[Placement] = []
    for side, families in enumerate((objective, constraints)):
        first = 0
        for family in families:
            for part in family.parts():
                found.append(Placement(len(found), side, part._replace(first=first + part.first)))
            first += family.size
    return found
