"""A dense matrix in pieces of whole cones, and its products, on threads or on seats.

The pieces depend on the program alone, and their sums are taken in pairs. A seat has a whole branch
of that tree, so the rounding is the same on any number of them.
"""

from enum import IntEnum
from itertools import pairwise

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Floats, Ints
from raymd.programs.solving.interior_kernels import Scaling, scale_lines
from raymd.shards.seat import Seat

MOST_PIECES = 8

_FLOPS_A_PIECE = 3e7  # of the Gram matrix


class Product(IntEnum):
    """The first two take a vector by column, and the others by line."""

    TIMES, SCALED_TIMES, COMBINED, SCALED_COMBINED, MAGNITUDES, GRAM, NO_MORE = range(7)


def piece_count(matrix: Floats) -> int:
    return _power_of_two(min(int(matrix.size * matrix.shape[1] / _FLOPS_A_PIECE), MOST_PIECES))


class Pieces:
    """Those of one seat. The first seat asks the others for their part of each product."""

    def __init__(self, matrix: Floats, starts: Ints, seat: Seat) -> None:
        count, (height, self.width) = piece_count(matrix), matrix.shape
        cuts = np.arange(count + 1) * height // count
        cuts = np.where(cuts > starts[0], starts[np.searchsorted(starts, cuts)], cuts)
        self._seat, each = seat, count // _power_of_two(min(seat.size, count))
        self._shares = [slice(*ends) for ends in pairwise(cuts[::each])]
        cuts = cuts[seat.rank * each : (seat.rank + 1) * each + 1]
        self._own = [slice(*ends) for ends in pairwise(cuts - cuts[:1])]
        self._starts = [np.unique(np.clip(starts, *ends)) - ends[0] for ends in pairwise(cuts)]
        # Ray delivers arrays read-only.
        self._plain = [
            np.require(matrix[slice(*ends)], None, ("C", "W")) for ends in pairwise(cuts)
        ]
        self._scaled = [np.empty(piece.shape) for piece in self._plain]

    def product(self, kind: Product, *vectors: Floats) -> Floats:
        """GRAM takes the `w` and the `factors` of a scaling, which the scaled products then use."""
        is_by_column, others = kind <= Product.SCALED_TIMES, range(1, len(self._shares))
        given = [[v if is_by_column else v[share] for v in vectors] for share in self._shares]
        if not others:
            return self._part(kind, *given[0])
        self._seat.swap({rank: self._order(rank, kind, *given[rank]) for rank in others}, {})
        parts = [own := self._part(kind, *given[0])]
        parts += [np.empty(self._height(rank) if is_by_column else own.shape) for rank in others]
        self._seat.swap({}, {rank: parts[rank] for rank in others})
        return np.concatenate(parts) if is_by_column else _in_pairs(parts)

    def dismiss(self) -> None:
        others = range(1, len(self._shares))
        self._seat.swap({rank: self._order(rank, Product.NO_MORE) for rank in others}, {})

    def follow(self) -> None:
        while self._own:
            height, order = (
                self._height(self._seat.rank),
                self._order(self._seat.rank, Product.GRAM),
            )
            self._seat.swap({}, {0: order})
            if (kind := Product(int(order[0, -1]))) == Product.NO_MORE:
                return
            vectors = order[: 1 + (kind == Product.GRAM)]
            length = self.width if kind <= Product.SCALED_TIMES else height
            self._seat.swap({0: self._part(kind, *(v[:length].copy() for v in vectors))}, {})

    def _height(self, rank: int) -> int:
        return self._shares[rank].stop - self._shares[rank].start

    def _order(self, rank: int, kind: Product, *vectors: Floats) -> Floats:
        order = np.zeros((2, max(self._height(rank), self.width) + 1))
        order[0, -1] = kind
        for line, vector in zip(order, vectors, strict=False):
            line[: len(vector)] = vector
        return order

    def _part(self, kind: Product, vector: Floats, *factors: Floats) -> Floats:
        def gram(number: int) -> Floats:
            own, scaled = self._own[number], self._scaled[number]
            scaling = Scaling(self._starts[number], vector[own], factors[0][own], vector[own])
            scale_lines(scaling, self._plain[number], scaled)
            return scaled.T @ scaled

        if kind == Product.GRAM:
            return _in_pairs(threads.each(gram, range(len(self._own))))
        is_scaled = kind in (Product.SCALED_TIMES, Product.SCALED_COMBINED)
        pieces = self._scaled if is_scaled else self._plain
        if kind <= Product.SCALED_TIMES:
            return np.concatenate([piece @ vector for piece in pieces])
        if kind == Product.MAGNITUDES:
            vector, pieces = np.abs(vector), [np.abs(piece) for piece in pieces]
        return _in_pairs([vector[own] @ p for own, p in zip(self._own, pieces, strict=True)])


def _in_pairs(parts: list[Floats]) -> Floats:
    while len(parts) > 1:
        parts = [np.add(*pair, out=pair[0]) for pair in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _power_of_two(most: int) -> int:
    return 1 << max(most.bit_length() - 1, 0)
