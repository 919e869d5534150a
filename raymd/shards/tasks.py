"""Independent tasks, side by side on threads or as Ray tasks."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from raymd.core import threads
from raymd.errors import ClusterError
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

        def here(number: int) -> None:
            done[number] = works[number](shared, self.seconds_left())

        try:
            if self.workers:
                self._on_ray(works, shared, done)
            else:
                with reproducible(self.threads):
                    threads.each(here, range(len(works)))
        finally:
            for _, value in sorted(dict(done).items()):
                take(value)

    def _on_ray(self, works: Sequence[Any], shared: Any, done: dict[int, Any]) -> None:
        import ray

        from raymd.shards.ray_pool import own_cause

        task: Any
        task, stored = ray.remote(num_cpus=1, max_retries=5)(raymd_task), ray.put(shared)
        waiting, running = list(enumerate(works))[::-1], dict[Any, int]()
        while (waiting or running) and self.seconds_left() > -_GRACE_SECONDS:
            while waiting and len(running) < self.workers:
                number, work = waiting.pop()
                running[task.remote(work, stored, self.seconds_left())] = number
            for ready in ray.wait(list(running), timeout=0.2)[0]:
                try:
                    done[running.pop(ready)] = ray.get(ready)
                except ray.exceptions.RayError as error:
                    raise ClusterError(f"a Ray task keeps failing: {own_cause(error)}") from error


def raymd_task(work: Work[Shared, Value], shared: Shared, seconds: float) -> Value:
    with reproducible(1):
        return work(shared, seconds)
