"""Where stages run, and the pool that runs them in this process."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np

from raymd.core.environment import environment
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
    def run(self, task: Task[Value], value: Value, seconds_left: float = math.inf) -> Value:
        """Run one stage. Raises OutOfTime if it takes longer than that."""


class LocalPool(Pool):
    def __init__(self, placements: Sequence[Placement]) -> None:
        self._placements = placements

    def start(self, warm_coordinator: Callable[[], None], warm_shards: Query[Any] | None) -> None:
        self._shard = Shard(self._placements)
        warm_coordinator()
        if warm_shards is not None:
            self.ask(warm_shards)

    def ask(self, query: Query[Reply]) -> Reply:
        with reproducible():
            return LocalShards(self._shard).ask(query)

    def run(self, task: Task[Value], value: Value, seconds_left: float = math.inf) -> Value:
        with reproducible():
            return task(value, LocalShards(self._shard, seconds_left))


@contextmanager
def reproducible() -> Iterator[None]:
    """One BLAS thread, as their number changes the rounding. Overflow is checked, not printed."""
    with _blas().limit(limits=1), np.errstate(all="ignore"):
        yield


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)

    with environment({}):  # importing it sets a variable
        from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
