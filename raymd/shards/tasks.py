"""Independent tasks, side by side on threads or as Ray tasks."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import Any, NoReturn, TypeVar

from raymd.core import threads
from raymd.core.collector import collect_rarely
from raymd.errors import ClusterError, InputError
from raymd.shards.pool import reproducible

Shared = TypeVar("Shared")
Value = TypeVar("Value")
Work = Callable[[Shared, float], Value]  # takes what all tasks share, and the seconds left

_GRACE_SECONDS = 5.0  # for a task to notice the time limit, and hand in what it has


class Tasks:
    """With `workers`, Ray must be running."""

    def __init__(self, workers: int, thread_count: int | None, deadline: float = math.inf) -> None:
        self.workers, self.threads, self.deadline = workers, thread_count, deadline

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def run(
        self, works: Sequence[Work[Shared, Value]], shared: Shared, take: Callable[[Value], Any]
    ) -> None:
        """`take` gets the results in the tasks' order; after a signal, those that are done."""
        done: dict[int, Value] = {}

        try:
            self.run_as_done(works, shared, done.__setitem__, _give_up)
        finally:
            for _, value in sorted(dict(done).items()):
                take(value)

    def run_as_done(
        self,
        works: Sequence[Work[Shared, Value]],
        shared: Shared,
        take: Callable[[int, Value], Any],
        if_lost: Callable[[int, str], Value],
    ) -> None:
        """`take` gets each task's number and result, one at a time."""
        turn = threading.Lock()

        def here(number: int) -> None:
            value = works[number](shared, self.seconds_left())
            with turn:
                take(number, value)

        if self.workers:
            self._on_ray(works, shared, take, if_lost)
        else:
            with reproducible(self.threads):
                threads.each(here, range(len(works)))

    def _on_ray(
        self,
        works: Sequence[Any],
        shared: Any,
        take: Callable[..., Any],
        if_lost: Callable[..., Any],
    ) -> None:
        import ray

        from raymd.shards.ray_pool import own_cause

        task: Any = ray.remote(num_cpus=1, max_retries=5)(raymd_task)
        stored, waiting, running = ray.put(shared), list(enumerate(works))[::-1], dict[Any, int]()
        while (waiting or running) and self.seconds_left() > -_GRACE_SECONDS:
            while waiting and len(running) < self.workers:
                number, work = waiting.pop()
                running[task.remote(work, stored, self.seconds_left())] = number
            for ready in ray.wait(list(running), timeout=0.2)[0]:
                number = running.pop(ready)
                try:
                    value = ray.get(ready)
                except ray.exceptions.RayError as error:
                    value = if_lost(number, own_cause(error))
                take(number, value)


def started_workers(
    cleanup: ExitStack,
    address: str | None,
    workers: int | None,
    waiting: Callable[[], AbstractContextManager[Any]],
) -> int:
    """Start or join Ray, if either is asked for. A signal may end what is within `waiting`."""
    if address and workers == 0:
        raise InputError("workers = 0 runs in this process; it cannot go with an address")
    if not (workers or address):
        return 0
    from raymd.shards import capacity, ray_session

    cleanup.enter_context(ray_session.session(address, workers or 0))
    with waiting():
        free = capacity.free_cpus()
    return workers or free


def _give_up(number: int, cause: str) -> NoReturn:
    raise ClusterError(f"a Ray task keeps failing: {cause}")


def raymd_task(work: Work[Shared, Value], shared: Shared, seconds: float) -> Value:
    collect_rarely()
    with reproducible(1):
        return work(shared, seconds)
