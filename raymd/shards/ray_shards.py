"""How a stage asks the actors."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from queue import LifoQueue
from typing import Any, NamedTuple

import ray

from raymd.core import stopping, threads
from raymd.core.threads import Job
from raymd.shards.actor import Place, Timed
from raymd.shards.mesh import PeerLost
from raymd.shards.seat import SeatTask
from raymd.shards.shard import Query, Reply, Shards, ShardTask

_BYTES_LIKE_A_ROUND = 400_000  # so many take as long again
_CONTACT_SECONDS = 1.0


class Crew(NamedTuple):
    """What a stage knows of the pool."""

    actors: list[Any]  # those that hold blocks
    holders: list[Any]  # those of them that hold more than the first block
    threads: int | None
    round_seconds: float  # what each actor adds to a round
    seats: list[Any]


class Clocks(dict[Place, float]):
    """The processor time of each actor at its last reply."""

    def read(self, replies: Sequence[Timed]) -> list[Any]:
        """Returns their values."""
        for _, place, seconds in replies:
            self[place] = max(self.get(place, 0.0), seconds)
        return [reply.value for reply in replies]


class RayShards(Shards):
    def __init__(self, crew: Crew) -> None:
        super().__init__()
        self._crew, self._actors, self.seats = crew, crew.actors, len(crew.seats)
        self._last_contact, self._probe = time.monotonic(), None
        self._has_shared, self.clocks = False, Clocks()
        # Taken from the end, as steps go to the first ones.
        self._idle: LifoQueue[Any] = LifoQueue()
        for actor in crew.holders:
            self._idle.put(actor)

    def beside(self, work: Callable[[], Reply]) -> Job[Reply]:
        return threads.beside(work, mostly_waits=True)

    def can_overlap(self) -> bool:
        return True

    def delegate(self, shard_task: ShardTask[Reply]) -> Reply:
        threads.check_time()
        return self.clocks.read([self._on_an_idle_actor("run", shard_task).result()])[0]

    def _seated(self, task: SeatTask[Reply], shared: Any) -> list[Reply]:
        first = [] if self._has_shared else [ray.put(shared)]
        self._has_shared, sent = True, _for_all(task, self._crew.seats)
        replies = [seat.take_part.remote(sent, first) for seat in self._crew.seats]
        while True:
            ready, waiting = ray.wait(replies, num_returns=len(replies), timeout=0.2)
            values = _values_or_the_cause(ready)  # one that fails can leave others waiting
            if not waiting:
                self._last_contact = time.monotonic()
                return self.clocks.read(values)
            if stopping.is_due():
                raise stopping.OutOfTime

    def _on_an_idle_actor(self, method: str, work: Any) -> Future[Any]:
        """So that nothing queues behind a long task while another actor is free."""
        actor = self._idle.get()
        reply = getattr(actor, method).remote(work).future()
        reply.add_done_callback(lambda _: self._idle.put(actor))
        return reply

    def _best_count(self, seconds: float, size: int, most: int) -> int:
        each = self._crew.round_seconds * (1 + size / _BYTES_LIKE_A_ROUND)
        counts = range(1, min(most, len(self._crew.holders)) + 1)
        return min(counts, key=lambda count: seconds / count + each * count)

    def probe(self) -> None:
        """In long steps or a polish, notice that the driver has given the run up."""
        if time.monotonic() > self._last_contact + _CONTACT_SECONDS:
            # The actor may be busy with a task, so its reply is not waited for.
            probe = self._probe or self._actors[0].locate.remote()
            done = ray.get(ray.wait([probe], timeout=0.002)[0])
            self._last_contact, self._probe = time.monotonic(), None if done else probe

    def _replies(self, query: Query[Reply]) -> Sequence[Reply]:
        # Parts that would wait for the same actor are better left as one.
        most = max(self._idle.qsize(), len(self._actors) // 2, 1)
        if parts := query.divided(self._best_count(query.seconds(), _size(query), most)):
            asked = [self._on_an_idle_actor("answer", part) for part in parts]
            replies = [reply.result() for reply in asked]
        else:
            sent = _for_all(query, self._actors)
            replies = ray.get([actor.answer.remote(sent) for actor in self._actors])
        self._last_contact = time.monotonic()
        return self.clocks.read(replies)


def _values_or_the_cause(replies: list[Any]) -> list[Any]:
    """A seat that fails takes the others with it, so their errors say the least."""
    try:
        return ray.get(replies)
    except PeerLost:
        for reply in replies:
            with suppress(PeerLost):
                ray.get(reply)
        raise


def _size(work: Any) -> int:
    return sum(getattr(part, "nbytes", 0) for part in vars(work).values())


def _for_all(work: Any, actors: list[Any]) -> Any:
    """Small values travel with the call; larger ones are put once, not once an actor."""
    return ray.put(work) if _size(work) > 90_000 and len(actors) > 1 else work
