"""The sums of a problem as the shards and the coordinator see them.

Each sum has a *slot*, and each family of sums one more for what all its sums have in common.
Samples are numbered through the problem's sums in order, each followed by its `plus`.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Floats, Ints
from raymd.families.base import Constants, Family, Part, Ranking, Rows
from raymd.families.columns import Columns
from raymd.families.explicit import MatrixRows
from raymd.families.sums import LabelColumn, Sum, Term, require_not_negative
from raymd.geometry.base import Geometry

Hold = Callable[[Sequence[Part]], list[Part]]  # lets blocks outlast their run
BlockTotals = dict[int, tuple[range, Floats]]  # by block: its slots, and what it adds to them

_MOST_BLOCKS = 64  # of a term; each has its own part in a reply
_REPLY_BYTES = 1 << 27  # in all, where each block has its own actor and so sends two matrices
_CHUNK_BYTES, _CHUNK_ROWS = 6 << 20, 32_768  # a chunk stays in the cache while it is read again


class TermPlace(NamedTuple):
    loss: str | None
    slots: range  # those of its family of sums, with the common one last
    size: int


class Chunk(NamedTuple):
    first: int  # within its block
    rows: Rows
    weights: Floats
    slots: Ints


class Nested(NamedTuple):
    """A term whose samples are sums themselves. The coordinator adds it."""

    place: TermPlace
    inner: range
    weights: Floats
    slots: Ints


class SumLayout(NamedTuple):
    sides: Ints  # by slot: 0 or 1, or -1 if it is no row of the problem
    rows: Ints  # by slot, its id on that side
    common: Ints  # by slot, the common one of its family
    nested: list[Nested]  # the innermost first
    samples: int

    def slots_at(self, side: int, ids: Ints) -> Ints:
        """Of these rows; -1 for one that is no sum."""
        slots = np.append(self.slots_of(side), -1)
        places = np.searchsorted(self.rows[slots[:-1]], ids)
        return np.where(self.rows[slots[places]] == ids, slots[places], -1)

    def slots_of(self, side: int) -> Ints:
        return np.flatnonzero(self.sides == side)

    def added_up(
        self,
        parts: BlockTotals,
        weighted: Callable[[TermPlace, Floats, Floats], Floats],
        shape: tuple[int, ...] = (),
    ) -> Floats:
        """By slot, figures of this shape. `weighted` makes a sample's from those of its sum."""
        totals = np.zeros((len(self.sides), *shape))
        for slots, own in (parts[number] for number in sorted(parts)):
            totals[slots] += own
        for place, inner, weights, owners in self.nested:
            own = totals[inner] + totals[self.common[inner]]
            np.add.at(totals, owners, weighted(place, own, weights))
        return totals + totals[self.common]


@dataclass(eq=False)
class SampleRows(Rows):
    """A block of one term's samples."""

    place: TermPlace
    chunks: list[Chunk]
    blocks: list[Rows]  # that the chunks were cut from

    def __len__(self) -> int:
        return sum(map(len, self.blocks))

    def ranking(self, x: Floats, count: int) -> Ranking:
        raise NotImplementedError("samples are no rows of the problem")

    def constants(self, geometry: Geometry, center: Floats, radius: float) -> Constants:
        raise NotImplementedError("samples are no rows of the problem")

    def shareable_bytes(self) -> int:
        return sum(sizes) if all(sizes := [b.shareable_bytes() for b in self.blocks]) else 0

    def unread_bytes(self) -> int:
        return sum(block.unread_bytes() for block in self.blocks)

    def allow_keeping(self, is_allowed: bool) -> None:
        for block in self.blocks:
            block.allow_keeping(is_allowed)

    def read_what_is_kept(self) -> None:
        for block in self.blocks:
            threads.check_time()
            block.read_what_is_kept()

    def digest(self) -> str:
        digest = hashlib.sha256(f"{self.place}{[b.digest() for b in self.blocks]}".encode())
        for values in (own for chunk in self.chunks for own in chunk[2:]):
            digest.update((values if values.strides[0] else values[:1]).tobytes())
        return digest.hexdigest()


class PlacedTerm(NamedTuple):
    term: Term
    place: TermPlace
    first: int  # the number of its first sample
    inner: range | None  # the slots of its samples, if these are sums


def layout_of(*sides: Sequence[Family]) -> SumLayout | None:
    terms, tops = placed_terms(*sides)
    if not terms:
        return None
    count = max(own.place.slots.stop for own in terms)
    (on_side, rows, common), nested = np.full((3, count), -1), []
    for side, first, slots in tops:
        on_side[slots[:-1]], rows[slots[:-1]] = side, first + np.arange(len(slots) - 1)
    for term, place, _, inner in terms:
        common[place.slots] = place.slots[-1]
        if inner:
            nested.append(Nested(place, inner, *by_sample(term, place, 0, place.size)))
    return SumLayout(on_side, rows, common, nested, sum(own.place.size for own in terms))


def placed_terms(*sides: Sequence[Family]) -> tuple[list[PlacedTerm], list[tuple[int, int, range]]]:
    """Also for each family of sums its side, its first row and its slots."""
    terms: list[PlacedTerm] = []
    tops, slot_count = [], 0

    def place(family: Sum) -> range:
        nonlocal slot_count
        slots = range(slot_count, slot_count := slot_count + family.size + 1)
        for term in family.terms:
            inner = place(term.rows)[:-1] if isinstance(term.rows, Sum) else None
            first = terms[-1].first + terms[-1].place.size if terms else 0
            own = TermPlace(term.loss, slots, term.rows.size)
            terms.append(PlacedTerm(term, own, first, inner))
        return slots

    for side, families in enumerate(sides):
        first = 0
        for family in families:
            if isinstance(family, Sum):
                tops.append((side, first, place(family)))
            first += family.size
    return terms, tops


def sample_parts(sides: Sequence[Sequence[Family]], hold: Hold) -> Iterator[tuple[Part, float]]:
    """Each block of samples, and how far along its term it lies."""
    for term, place, first, _ in placed_terms(*sides)[0]:
        parts, width = hold(term.rows.parts()), term.rows.dimension or 1
        count = min(len(parts), _MOST_BLOCKS, max(_REPLY_BYTES // (16 * width**2), 2))
        starts = [*(part.first for part in parts), place.size]
        for block in range(count):
            low, high = len(parts) * block // count, len(parts) * (block + 1) // count
            cut = slice(starts[low], starts[high])
            weights, groups = (v[cut] if isinstance(v, np.ndarray) else v for v in term[1::2])
            own = Term(None, weights, term.loss, groups)  # type: ignore[arg-type]
            load = partial(_loaded, parts[low:high], own, place, cut)
            yield Part(first + cut.start, load), block / count


def by_sample(term: Term, place: TermPlace, start: int, stop: int) -> tuple[Floats, Ints]:
    """The weights and slots. Arrays must be cut to these samples already."""
    weights, groups = term.weights, term.groups
    if isinstance(column := weights, Columns):
        weights = column.read(start, stop)[:, 0]
        place_of_row = f"Sum: weights, column '{column.names[0]}' of {column.dataset.location}"
        require_not_negative(weights, place_of_row, start + 1)
    if isinstance(groups, LabelColumn):
        groups = groups.read(start, stop)
    slots = place.slots[-1] if groups is None else place.slots.start + groups
    return np.broadcast_to(np.asarray(weights), stop - start), np.broadcast_to(slots, stop - start)


def _loaded(parts: list[Part], term: Term, place: TermPlace, cut: slice) -> SampleRows:
    weights, slots = by_sample(term, place, cut.start, cut.stop)
    blocks, chunks = [part.load() for part in parts], []
    for part, block in zip(parts, blocks, strict=True):
        count, offset = 1, part.first - cut.start
        if isinstance(block, MatrixRows):
            count = max(block.shareable_bytes() // _CHUNK_BYTES, len(block) // _CHUNK_ROWS) + 1
            count = min(count, len(block))
        for low, high in pairwise(len(block) * k // count for k in range(count + 1)):
            rows = block.between(low, high) if isinstance(block, MatrixRows) else block
            own = slice(offset + low, offset + high)
            chunks.append(Chunk(own.start, rows, weights[own], slots[own]))
    return SampleRows(place, chunks, blocks)
