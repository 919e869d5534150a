"""Where stages run, and the pool that runs them in this process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from raymd.core import blas, memory, threads
from raymd.shards.shard import LocalShards, Placement, Query, Reply, Shard, Shards

Value = TypeVar("Value")
Task = Callable[[Value, Shards], Value]


class Pool(ABC):
    workers = 0
    places: Sequence[tuple[str, int]] = ()  # each actor's node and process id

    @abstractmethod
    def start(self, warm_coordinator: Callable[[], None], warm_shards: Query[Any] | None) -> None:
        """Load the blocks and the compiled kernels."""

    @abstractmethod
    def ask(self, query: Query[Reply]) -> Reply: ...

    @abstractmethod
    def run(self, task: Task[Value], value: Value) -> Value:
        """Run one stage. Raises OutOfTime if it is cut short."""

    @abstractmethod
    def close(self) -> None:
        """Let the blocks go."""

    def cpu_seconds(self) -> list[float]:
        """Since the last call, in other processes: the stages', and then each actor's."""
        return [0.0]


class LocalPool(Pool):
    def __init__(self, placements: Sequence[Placement], thread_count: int | None = None) -> None:
        self._placements, self._threads = placements, thread_count
        self._shard = Shard([])

    def start(self, warm_coordinator: Callable[[], None], warm_shards: Query[Any] | None) -> None:
        self._shard = Shard(self._placements)
        warm_coordinator()
        if warm_shards is not None:
            self.ask(warm_shards)

    def ask(self, query: Query[Reply]) -> Reply:
        with reproducible(self._threads):
            return LocalShards(self._shard).ask(query)

    def run(self, task: Task[Value], value: Value) -> Value:
        with reproducible(self._threads):
            return task(value, LocalShards(self._shard))

    def close(self) -> None:
        self._shard.blocks = []  # a finished stage may refer to the shard until it is collected
        memory.give_back()


@contextmanager
def reproducible(thread_count: int | None = None) -> Iterator[None]:
    """Our threads, but one of BLAS, whose number changes the rounding. Overflow is not printed."""
    with blas.on_one_thread(), np.errstate(all="ignore"), threads.using(thread_count):
        yield
