"""Blocks that outlast their run, in the process of the shard that has them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from raymd.core import memory
from raymd.families.base import Rows

_held: dict[str, Rows] = {}


@dataclass
class Held:
    """A block's loader, which is called only if this process lacks the block."""

    identity: str
    load: Callable[[], Rows]

    def __call__(self) -> Rows:
        if self.identity not in _held:
            _held[self.identity] = self.load()
        return _held[self.identity]


def keep_only(identities: Collection[str]) -> None:
    for identity in _held.keys() - set(identities):
        del _held[identity]
    memory.give_back()
