"""A sum of the blocks' matrices that rounds alike however the blocks are shared out.

Blocks are added in the pairs of a fixed binary tree. So a shard can add those that it holds, and
sends a few matrices, where adding them in turn would need one for each block.
"""

from collections.abc import Iterable
from functools import reduce

from raymd.core.arrays import Matrix

_Node = tuple[int, int]  # its first block, and how many it has: a power of two


class PairwiseSum:
    def __init__(self) -> None:
        self._nodes: dict[_Node, Matrix | None] = {}

    @staticmethod
    def joined(parts: Iterable["PairwiseSum"]) -> "PairwiseSum":
        whole = PairwiseSum()
        for part in parts:
            for (first, count), matrix in part._nodes.items():
                whole.add(first, matrix, count)
        return whole

    def add(self, first: int, matrix: Matrix | None, count: int = 1) -> None:
        """Also for a block that has none, as its neighbour waits for it."""
        while (sibling := (first ^ count, count)) in self._nodes:
            matrix = plus(self._nodes.pop(sibling), matrix)
            first, count = first & ~count, 2 * count
        self._nodes[first, count] = matrix

    def total(self) -> Matrix | None:
        return reduce(plus, (self._nodes[node] for node in sorted(self._nodes)), None)


def plus(one: Matrix | None, other: Matrix | None) -> Matrix | None:
    return other if one is None else one if other is None else one + other
