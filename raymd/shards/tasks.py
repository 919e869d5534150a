"""Independent tasks, side by side on this machine or as Ray tasks."""

import operator
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, suppress
from copy import deepcopy
from functools import partial
from queue import SimpleQueue
from typing import Any, NamedTuple, NoReturn, TypeVar

from raymd.core import stopping, threads
from raymd.core.collector import collect_rarely
from raymd.core.stopping import OutOfTime
from raymd.errors import ClusterError
from raymd.shards.helpers import Helpers
from raymd.shards.pool import reproducible

Shared = TypeVar("Shared")
Value = TypeVar("Value")
Work = Callable[[Shared], Value]  # takes what all tasks share


def _give_up(number: int, cause: str) -> NoReturn:
    raise ClusterError(f"a Ray task keeps failing: {cause}; raymd resume goes on from here")


class Tasks(NamedTuple):
    """With `workers`, Ray must be running."""

    workers: int = 0
    threads: int | None = 1
    helpers: Helpers | None = None

    @staticmethod
    def started(
        resources: ExitStack,
        address: str | None,
        workers: int | None,
        thread_count: int | None,
        module: str,
    ) -> "Tasks":
        """Starts or joins Ray, if either is asked for. Its workers load the tasks' `module`."""
        if not (workers or address):
            return Tasks(0, thread_count, resources.enter_context(Helpers()))
        from raymd.shards import capacity, ray_session

        resources.enter_context(ray_session.session(address, workers or 0, tasks_of=module))
        return Tasks(workers or capacity.free_cpus(), thread_count)

    def run(self, works: Sequence[Work[Shared, list[Value]]], shared: Shared) -> list[Value]:
        """All that they find, in the tasks' order; when time runs out, what they have so far."""
        done: dict[int, list[Value]] = {}
        with suppress(OutOfTime):
            if self.workers:
                done.update(self._on_ray(works, shared, _give_up))
            else:
                with reproducible(self.threads):
                    self._here(works, shared, done)
        return [value for number in sorted(done) for value in done[number]]

    def as_done(
        self,
        works: Sequence[Work[Shared, Value]],
        shared: Shared,
        if_lost: Callable[[int, str], Value],
    ) -> Generator[tuple[int, Value], None, None]:
        """Each task's number and result. The others go on meanwhile, until this is closed."""
        if self.workers:
            yield from self._on_ray(works, shared, if_lost)
            return
        ended: SimpleQueue[tuple[int, Value] | BaseException] = SimpleQueue()

        def here(number: int) -> None:
            try:
                threads.check_wanted()
                ended.put((number, works[number](shared)))
            except BaseException as error:
                ended.put(error)

        with reproducible((self.threads or threads.cores()) + 1):  # this thread only waits
            for number in range(len(works)):
                threads.beside(partial(here, number))
            for _ in works:
                if isinstance(outcome := ended.get(), BaseException):
                    raise outcome
                yield outcome

    def _here(self, works: Sequence[Any], shared: Any, done: dict[int, Any]) -> None:
        run: Any = operator.call
        if self.helpers:
            self.helpers.prepare(works)
            run = self.helpers.run
        threads.each(lambda k: done.setdefault(k, run(works[k], shared)), range(len(works)))

    def _on_ray(
        self, works: Sequence[Any], shared: Any, if_lost: Callable[[int, str], Any]
    ) -> Iterator[tuple[int, Any]]:
        import ray

        from raymd.shards.failures import ONCE, Failures

        task: Any = ray.remote(num_cpus=1, **ONCE)(raymd_task)
        stored, waiting, running = ray.put(shared), list(range(len(works)))[::-1], dict[Any, int]()
        failures = [Failures() for _ in works]

        def keep_busy() -> None:
            while waiting and len(running) < self.workers:
                number = waiting.pop()
                running[task.remote(works[number], stored, stopping.seconds_left())] = number

        while waiting or running:
            threads.check_wanted()
            keep_busy()
            for ready in ray.wait(list(running), timeout=0.1)[0]:
                number = running.pop(ready)
                try:
                    value = ray.get(ready)
                    keep_busy()  # the caller may take long to store it
                    yield number, value
                except ray.exceptions.RayError as error:
                    if failures[number].allow_another(error):
                        waiting.append(number)
                    else:
                        yield number, if_lost(number, failures[number].cause)


def raymd_task(work: Work[Shared, Value], shared: Shared, seconds: float) -> Value:
    collect_rarely()
    with stopping.within(seconds), reproducible(1):
        return deepcopy(work)(shared)  # its arrays came read-only, which numba would compile anew
