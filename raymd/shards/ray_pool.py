"""Shards as Ray actors and stages as Ray tasks. The driver owns both and rebuilds what dies."""

import logging
import math
import os
import secrets
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from raymd.core import stopping, threads
from raymd.core.collector import collect_rarely
from raymd.errors import ClusterError, InputError
from raymd.shards import capacity
from raymd.shards.actor import Place, ShardActor
from raymd.shards.failures import ONCE, Failures
from raymd.shards.pool import Pool, Task, Value, reproducible
from raymd.shards.ray_shards import Clocks, Crew, RayShards
from raymd.shards.seat import Seating
from raymd.shards.shard import Placement, Query, Reply, dealt
from raymd.store.shelf import Shelf

logger = logging.getLogger(__name__)

_ROUND_SECONDS = "RAYMD_ROUND_SECONDS"
_ACTOR_START_SECONDS = 120.0
_SEAT_SECONDS = 10.0  # after a loss; a seat that stays silent waits for a node that has vanished


class Anchor(NamedTuple):
    """Keeps the stage worker and its kernels: Ray ends idle workers, but no object's owner."""

    node: str
    owned: Any


# In a stage worker. It keeps what the task has cached, and the connections to the actors.
_last_job: dict[str, tuple[Task[Any], Crew]] = {}


def raymd_stage(key: str, job: list[Any], value: Any, seconds: float) -> Any:
    began, anchor = time.process_time(), None
    if key not in _last_job:
        collect_rarely()
        _last_job.clear()
        _last_job[key], anchor = ray.get(job[0]), _anchor()
    task, crew = _last_job[key]
    shards = RayShards(crew)
    with stopping.within(seconds, probe=shards.probe), reproducible(crew.threads):
        return task(value, shards), anchor, shards.clocks, time.process_time() - began


def raymd_warm_up(warm: Callable[[], None]) -> Anchor:
    warm()
    return _anchor()


def _anchor() -> Anchor:
    return Anchor(ray.get_runtime_context().get_node_id(), ray.put(None))


class RayPool(Pool):
    def __init__(
        self,
        placements: Sequence[Placement],
        workers: int | None,
        thread_count: int | None = None,
        scan_seconds: float = math.inf,
        seated: tuple[Seating, Shelf] | None = None,
    ) -> None:
        """By default a worker for each free CPU that pays. `scan_seconds` is that of one core."""
        if workers is None:
            workers = min(free := capacity.free_cpus(), len(placements))
            if seated:
                paying_seats = seated[0].paying(free, _round_seconds())
                workers = paying_seats if seated[0].is_all else max(workers, paying_seats)
        self.workers, self._seats = workers, min(workers, seated[0].most) if seated else 0
        self._shelf = seated and (seated[1], seated[1].marked(), _anchor().node)
        self._stage_seconds, self._clocks, self._counted = 0.0, Clocks(), Clocks()
        # A round asks every actor that holds blocks, so few rows go to few actors.
        paying = math.sqrt(scan_seconds / (_round_seconds() or 1e-300))
        self._in_use = int(max(min(workers, len(placements), max(paying, 2)), 1))
        self.actors: list[Any] = []
        self._placements, self._threads = placements, thread_count
        self._job: tuple[Task[Any], str, Any] | None = None  # a task, its key, and it with its crew
        self._anchor: Anchor | None = None
        self._held: list[str] = []
        self._is_in_a_stage = self._is_warm = self._is_kept = False
        # Idle actors keep their CPUs, so a stage that asked for one could wait for ever.
        self._stage: Any = ray.remote(num_cpus=0, **ONCE)(raymd_stage)

    def take_over(
        self, actors: list[Any], anchor: Anchor | None, held: list[str], same_kernels: bool
    ) -> None:
        """From an earlier pool. Of their blocks, the actors keep those that are `held`."""
        self.actors, self._anchor, self._held = actors, anchor, held
        self._is_warm, self._is_kept = same_kernels and anchor is not None, True

    def hand_over(self) -> tuple[list[Any], Anchor | None]:
        """A stage that was left behind ends only with its actors."""
        if self._is_in_a_stage or not self.places:
            self.close()
        return self.actors, self._anchor

    def start(self, warm_coordinator: Callable[[], None], warm_shards: Query[Any] | None) -> None:
        if (patience := capacity.patience()) is None and not self.actors:
            capacity.require_cpus(self.workers)
        self.actors = self.actors or [_new_actor(cpus=1) for _ in range(self.workers)]
        with nullcontext() if self._is_warm else self._warming(warm_coordinator):
            # One object an actor, so that what its blocks share is sent and held once.
            shares = dealt(self._placements, self._in_use) + [[]] * (self.workers - self._in_use)
            self._shares = [ray.put(share) for share in shares]
            self._load(patience or _ACTOR_START_SECONDS)
            if warm_shards is not None:
                self.ask(warm_shards)

    @contextmanager
    def _warming(self, warm: Callable[[], None]) -> Iterator[None]:
        """The stage worker loads its kernels meanwhile, and the actors once they are placed."""
        stage = self._near_the_anchor(ray.remote(num_cpus=0, **ONCE)(raymd_warm_up)).remote(warm)
        yield
        # A later, larger problem may need the actors that this one leaves idle.
        actors = self.actors if self._is_kept else self.actors[: max(self._in_use, self._seats)]
        try:
            self._anchor, *replies = _gather([stage, *(a.warm_up.remote(warm) for a in actors)])
            self._clocks.read(replies)
        except RayError as error:  # the first stage then loads the kernels itself
            Failures().allow_another(error)

    def ask(self, query: Query[Reply]) -> Reply:
        replies = self._retried(lambda: [actor.answer.remote(query) for actor in self.actors])
        return query.merge(self._clocks.read(replies))

    def run(self, task: Task[Value], value: Value) -> Value:
        def submit() -> list[Any]:
            if not self._job or self._job[0] is not task:
                self._job = task, uuid.uuid4().hex, ray.put((task, self.crew()))
            _, key, stored = self._job
            stage = self._near_the_anchor(self._stage)
            return [stage.remote(key, [stored], value, stopping.seconds_left())]

        self._is_in_a_stage = True
        [(after, anchor, clocks, seconds)] = self._retried(submit)
        self._anchor = anchor or self._anchor
        self._clocks.update(clocks)
        self._stage_seconds, self._is_in_a_stage = self._stage_seconds + seconds, False
        return after

    def _near_the_anchor(self, task: Any) -> Any:
        there = self._anchor and NodeAffinitySchedulingStrategy(self._anchor.node, soft=True)
        return task.options(scheduling_strategy=there) if there else task

    def cpu_seconds(self) -> list[float]:
        """An actor's time counts up to its last reply."""
        now, before = self._clocks, self._counted
        spent = [self._stage_seconds, *(now.get(p, 0.0) - before.get(p, 0.0) for p in self.places)]
        self._stage_seconds, self._counted = 0.0, Clocks(now)
        return spent

    def crew(self) -> Crew:
        actors = self.actors[: self._in_use]
        holders = actors if len(actors) < len(self._placements) else actors[1:]
        seats = self.actors[: self._seats]
        return Crew(actors, holders or actors, self._threads, _round_seconds(), seats)

    def close(self) -> None:
        """A stage still running ends when it finds the actors gone.

        It is not cancelled: cancelling a task that is just finishing crashes Ray's driver.
        """
        end_actors(self.actors)
        self.actors, self._anchor = [], None

    def _retried(self, submit: Callable[[], list[Any]]) -> list[Any]:
        """Stages and queries are pure, so after any death they are simply run again."""
        failures = Failures()
        while True:
            try:
                return _gather(submit())
            except RayError as error:
                threads.check_wanted()
                if not failures.allow_another(error):
                    raise ClusterError(
                        f"Ray keeps failing in one stage: {failures.cause}; "
                        "stored stages are kept, and raymd resume goes on from them"
                    ) from error
                self._load(_ACTOR_START_SECONDS)

    def _load(self, patience: float) -> None:
        """Replace dead actors, and give every actor its blocks."""
        failures, self._job = Failures(), None
        while True:
            deadline = time.monotonic() + patience
            try:
                silence = (
                    time.monotonic() + _SEAT_SECONDS if self._seats and self.places else deadline
                )
                places = [self._alive(index, silence, deadline) for index in range(self.workers)]
                nodes = [node for node, _ in places]
                loads = [
                    actor.load.remote(
                        self._shares[index],
                        self._threads,
                        nodes.count(places[index][0]),
                        self._held,
                    )
                    for index, actor in enumerate(self.actors)
                    if places[index] not in self.places
                ]
                self._clocks.read(_gather(loads))
                self._connect_seats()
            except TimeoutError:
                raise ClusterError(
                    f"the cluster did not place {self.workers} workers within {patience:.0f} s; "
                    "use fewer workers"
                ) from None
            except RayError as error:
                if failures.allow_another(error):
                    continue
                raise ClusterError(f"Ray's actors keep dying: {failures.cause}") from None
            self.places = places
            logger.info("shards at %s", ", ".join(f"{node} (pid {pid})" for node, pid in places))
            return

    def _connect_seats(self) -> None:
        seats, secret = self.actors[: self._seats], secrets.token_bytes(32)
        addresses = _gather([seat.listen.remote() for seat in seats])
        _gather(
            [s.join.remote(rank, addresses, secret, self._shelf) for rank, s in enumerate(seats)]
        )

    def _alive(self, index: int, silence: float, deadline: float) -> Place:
        """One that has not answered by `silence` is replaced, if that is before the deadline."""
        try:
            return _gather([self.actors[index].locate.remote()], silence)[0]
        except (RayError, TimeoutError):
            if time.monotonic() > deadline:
                raise TimeoutError from None
            ray.kill(self.actors[index])
            # It reserves no CPU, so it fits on the nodes that are left.
            self.actors[index] = _new_actor(cpus=0)
            return _gather([self.actors[index].locate.remote()], deadline)[0]


def end_actors(actors: list[Any]) -> None:
    try:
        for actor in actors:
            ray.kill(actor)
    except RayError:
        logger.debug("the cluster is gone, and the actors with it", exc_info=True)


def _round_seconds() -> float:
    text = os.environ.get(_ROUND_SECONDS, "0.001")
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise InputError(f"{_ROUND_SECONDS} is '{text}'; it must be a number of seconds, such as 0.001")


def _new_actor(cpus: int) -> Any:
    actor: Any = ray.remote(num_cpus=cpus, scheduling_strategy="SPREAD")(ShardActor)
    return actor.options(enable_task_events=False).remote()


def _gather(references: list[Any], deadline: float = math.inf) -> list[Any]:
    while references:
        ready, waiting = ray.wait(references, num_returns=len(references), timeout=0.1)
        values = ray.get(ready)
        if not waiting:
            return values
        threads.check_wanted()
        if time.monotonic() > deadline:
            raise TimeoutError
    return []
