"""The Ray actor: a shard, and for work that all do at once, a seat."""

import os
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import pyarrow as pa
import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from raymd.core import threads
from raymd.core.arrays import Array
from raymd.core.collector import collect_rarely
from raymd.core.state import Sheet
from raymd.shards import holding
from raymd.shards.failures import ONCE
from raymd.shards.mesh import Address, Mesh, PeerLost
from raymd.shards.pool import reproducible
from raymd.shards.seat import Seat, SeatTask
from raymd.shards.shard import Placement, Query, Reply, Shard, ShardTask
from raymd.store.shelf import Shelf

_NICENESS = 19

Place = tuple[str, int]  # an actor's node and process id


class Timed(NamedTuple):
    """A reply, with all the processor time that its actor has used. Asking would take a round."""

    value: Any
    place: Place
    seconds: float


class ActorSeat(Seat):
    """Where it cannot see the shelf, a task on the node `relay` writes and reads its files."""

    def __init__(self, mesh: Mesh, rank: int, size: int, shelf: Shelf, relay: str | None) -> None:
        super().__init__()
        self.mesh, self.rank, self.size = mesh, rank, size
        self._shelf, self._relay = shelf, relay

    def swap(self, sent: Mapping[int, Array], received: Mapping[int, Array]) -> None:
        self.mesh.swap(sent, received)

    def keep(self, sheet: Sheet) -> Sheet:
        return self._at_the_shelf(self._shelf.put, sheet) if len(sheet.numbers) else sheet

    def fetch(self, sheet: Sheet) -> Sheet:
        return self._at_the_shelf(self._shelf.get, sheet) if sheet.file else sheet

    def shelve(self, table: pa.Table) -> str:
        return self._at_the_shelf(self._shelf.put_table, table)

    def _at_the_shelf(self, action: Callable[[Any], Reply], content: Any) -> Reply:
        if self._relay is None:
            return action(content)
        there = NodeAffinitySchedulingStrategy(self._relay, soft=False)
        task: Any = ray.remote(num_cpus=0, **ONCE)(raymd_relay)
        return ray.get(task.options(scheduling_strategy=there).remote(action, content))


def raymd_relay(action: Callable[[Any], Reply], content: Any) -> Reply:
    return action(content)


class ShardActor:
    def __init__(self) -> None:
        collect_rarely()
        self._mesh: Mesh | None = None
        self._place = ray.util.get_node_ip_address(), os.getpid()
        # Where they share cores, the stage's steps come first: everything else can lag.
        with suppress(OSError, AttributeError):
            os.nice(_NICENESS)

    def locate(self) -> Place:
        return self._place

    def load(
        self,
        placements: list[Placement],
        thread_count: int | None,
        neighbours: int,
        held: list[str],
    ) -> Timed:
        """`neighbours` counts the run's actors on this node, which share its cores."""
        self._shard = Shard([])
        holding.keep_only(held)
        self._shard = Shard(placements, neighbours)
        self._threads = thread_count or max(1, threads.cores() // neighbours)
        return self._timed(None)

    def warm_up(self, warm: Callable[[], None]) -> Timed:
        warm()
        return self._timed(None)

    def answer(self, query: Query[Any]) -> Timed:
        with reproducible(self._threads):
            return self._timed(self._shard.answer(query))

    def run(self, shard_task: ShardTask[Any]) -> Timed:
        with reproducible(self._threads):
            return self._timed(self._shard.run(shard_task))

    def listen(self) -> Address:
        if self._mesh:
            self._mesh.close()
        self._mesh = Mesh(self._place[0])
        return self._mesh.address

    def join(
        self, rank: int, addresses: list[Address], secret: bytes, shelf: tuple[Shelf, str, str]
    ) -> None:
        """With the shelf come its mark and the driver's node."""
        assert self._mesh
        try:
            self._mesh.join(rank, addresses, secret)
        except OSError as error:
            raise PeerLost(f"the actors cannot reach each other by TCP: {error}") from None
        relay = None if shelf[0].has(shelf[1]) else shelf[2]
        self._seat = ActorSeat(self._mesh, rank, len(addresses), shelf[0], relay)

    def take_part(self, task: SeatTask[Any], shared: list[Any]) -> Timed:
        """`shared` refers to what all tasks of the run have in common; it is read once."""
        try:
            if self._seat.shared is None:
                self._seat.shared = ray.get(shared[0])
            with reproducible(self._threads):
                return self._timed(task.run(self._seat))
        except BaseException:
            self._seat.mesh.close()  # or the others would wait for this one
            raise

    def _timed(self, value: Any) -> Timed:
        return Timed(value, self._place, time.process_time())
