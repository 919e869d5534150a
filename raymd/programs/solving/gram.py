"""The Gram matrix of scaled lines: a sum over pieces, on threads or on actors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Floats, Ints
from raymd.programs.solving.interior_kernels import Scaling, scale_lines
from raymd.shards.shard import Block, Shards, ShardTask

_FLOPS_A_PIECE, _MOST_PIECES = 3e7, 8
_FLOPS_A_SECOND = 3e10


class Gram:
    """The pieces depend on the program alone, and hold whole cones."""

    def __init__(self, matrix: Floats, starts: Ints, shards: Shards) -> None:
        (height, width), self.shards = matrix.shape, shards
        flops = matrix.size * width
        count = max(min(int(flops / _FLOPS_A_PIECE) // 2 * 2, _MOST_PIECES), 1)
        cuts = np.arange(count + 1) * height // count
        cuts = np.where(cuts > starts[0], starts[np.searchsorted(starts, cuts)], cuts)
        self.pieces = [slice(*ends) for ends in pairwise(cuts)]
        seconds = flops / _FLOPS_A_SECOND
        actors = shards.worth_asking(seconds, count * width**2 * 8 // 2, count)
        self.shares = [
            self.pieces[i * count // actors : (i + 1) * count // actors] for i in range(actors)
        ]
        if actors > 1:
            shards.send([_KeepRows([matrix[piece] for piece in share]) for share in self.shares])

    def of(self, scaling: Scaling, scaled: Floats) -> Floats:
        """`scaled` is the matrix under this scaling."""
        if len(self.shares) < 2:
            return reduce(np.add, _products([scaled[piece] for piece in self.pieces]))
        shard_tasks = [_Sum([_part(scaling, piece) for piece in share]) for share in self.shares]
        parts = [part for reply in self.shards.send(shard_tasks) for part in reply]
        return reduce(np.add, parts)


def _products(pieces: Sequence[Floats]) -> list[Floats]:
    return threads.each(lambda piece: piece.T @ piece, pieces)


def _part(scaling: Scaling, piece: slice) -> Scaling:
    starts = np.unique(np.clip(scaling.starts, piece.start, piece.stop)) - piece.start
    return Scaling(starts, *(vector[piece] for vector in scaling[1:]))


@dataclass
class _KeepRows(ShardTask[None]):
    pieces: list[Floats]

    def run(self, blocks: Sequence[Block], cache: dict[str, Any]) -> None:
        cache["lines"] = [np.array(piece) for piece in self.pieces]  # Ray delivers them read-only


@dataclass
class _Sum(ShardTask[list[Floats]]):
    scalings: list[Scaling]

    def run(self, blocks: Sequence[Block], cache: dict[str, Any]) -> list[Floats]:
        scaled = [np.empty(piece.shape) for piece in cache["lines"]]
        for scaling, piece, out in zip(self.scalings, cache["lines"], scaled, strict=True):
            scale_lines(Scaling(*map(np.array, scaling)), piece, out)
        return _products(scaled)
