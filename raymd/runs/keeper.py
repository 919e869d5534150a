"""What a session keeps from one solve to the next: Ray, its actors, and their rows."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from functools import partial
from typing import Any

from raymd.core import threads
from raymd.families.base import Part, Rows
from raymd.runs.waiting import Worker
from raymd.shards import holding
from raymd.shards.holding import Held


class Keeper:
    """Rows that a solve does not use are let go."""

    def __init__(self) -> None:
        self.resources, self.has_ray = ExitStack(), False
        self.actors: list[Any] = []  # idle, and each with its CPU
        self.worker: Any = None  # keeps the process that runs the stages
        self.workload = ""  # whose kernels these processes loaded last
        self._loaders: dict[str, Held] = {}
        self.used: set[str] = set()

    def start_ray(self, session: AbstractContextManager[None]) -> None:
        """On a thread that stays, as Ray's processes die with the one that started them."""
        thread = self.resources.enter_context(closing(Worker()))
        thread.submit(lambda: self.resources.enter_context(session)).result()
        self.has_ray = True

    def hold(self, parts: Sequence[Part]) -> list[Part]:
        identities = threads.each(lambda part: part.identity and part.identity(), parts)
        return list(map(self._held, parts, identities))

    def _held(self, part: Part, identity: str | None) -> Part:
        if not identity:
            return part
        if identity not in self._loaders:
            load = part.load
            if self.has_ray and not load().unread_bytes():
                import ray

                load = partial(_fetched, [ray.put(load)])
            self._loaders[identity] = Held(identity, load)
        self.used.add(identity)
        return Part(part.first, self._loaders[identity])

    def let_the_unused_go(self) -> list[str]:
        """Returns the others."""
        self._loaders, self.used = {name: self._loaders[name] for name in self.used}, set()
        holding.keep_only(self._loaders)
        return list(self._loaders)

    def close(self) -> None:
        self.used = set()
        self.let_the_unused_go()
        if self.actors:
            from raymd.shards.ray_pool import end_actors

            end_actors(self.actors)
        self.actors, self.worker, self.has_ray = [], None, False
        self.resources.close()


def _fetched(reference: list[Any]) -> Rows:
    import ray

    return ray.get(reference[0])()
