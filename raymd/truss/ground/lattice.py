"""A grid laid out for its scan, with its longest axis along the rows."""

from functools import lru_cache

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Array, Floats, Ints, frozen, in_space
from raymd.truss.ground.bars import MaterialModel
from raymd.truss.ground.lattice_kernels import (
    WIDTH,
    Findings,
    LatticeSearch,
    count_lattice,
    lay_out,
    scan_lattice,
)
from raymd.truss.ground.pricing import PricedBars, Wanted, best_by_slot
from raymd.truss.ground.region_kernels import CandidateTest
from raymd.truss.ground.screen import scratch_for, screen_of

_PAIRS_PER_PIECE = 4e6  # between which signals are seen, and threads share the work
_NO_BAR = np.iinfo(np.int64).max


class Lattice:
    def __init__(
        self, places: Ints, spacing: Floats, lengths: tuple[float, float], overlapping: bool
    ) -> None:
        min_length, max_length = lengths
        corner, steps = in_space(places.min(axis=0)), in_space(spacing)
        places = in_space(places) - corner
        order = np.argsort(places.max(axis=0), kind="stable")
        shape = places.max(axis=0)[order] + 1
        self.nodes = np.full(np.add(shape, [0, 0, WIDTH]), -1)
        self.places = np.ravel_multi_index(tuple(places[:, order].T), self.nodes.shape)
        self.nodes.ravel()[self.places] = np.arange(len(places))
        filled = (self.nodes >= 0).reshape(self.rows(), -1)
        ends = (filled.shape[1] - filled[:, ::-1].argmax(axis=1)) * filled.any(axis=1)
        self.spans = np.column_stack([filled.argmax(axis=1), ends])
        firsts = np.indices((*shape[:2], 1)).reshape(3, -1).T[:, np.argsort(order)]
        self.origins = np.ascontiguousarray((firsts + corner) * steps)
        self.along, self.spacing = int(order[2]), float(steps[order[2]])

        most = np.minimum(shape - 1, max_length / np.maximum(steps[order], 1e-300)).astype(np.int64)
        offsets = np.indices(2 * most + 1).reshape(3, -1).T - most
        offsets = offsets[len(offsets) // 2 + 1 :]
        if not overlapping:
            offsets = offsets[np.gcd.reduce(offsets, axis=1) == 1]
        offsets = offsets[np.linalg.norm(offsets * steps[order], axis=1) >= min_length]
        x, y, z = (offsets[:, np.argsort(order)] * steps).T
        self.offsets = np.column_stack([offsets, (x * y > 0) + 2 * (x * z > 0)])
        self.vectors = np.column_stack([x, y, z, np.sqrt(x * x + y * y + z * z)])
        self._within = lru_cache(3)(self._offsets_within)

    def pairs(self, reach: float) -> int:
        """A bound on those that a scan looks at."""
        return int(np.count_nonzero(self.vectors[:, 3] <= reach)) * self.nodes.size

    def rows(self) -> int:
        return self.nodes.shape[0] * self.nodes.shape[1]

    def price(self, homes: Ints, wanted: Wanted, rules: CandidateTest) -> PricedBars:
        cases, nodes, axes = wanted.displacements.shape
        values = np.empty((*self.nodes.shape[:2], cases, axes, self.nodes.shape[2]))
        lay_out(frozen(wanted.displacements), self.nodes, values)
        search = self._search(values, wanted, rules, nodes)
        screen = screen_of(search, wanted)
        work = self.pairs(wanted.reach) * cases * len(homes) / self.rows()
        count = int(np.clip(work / _PAIRS_PER_PIECE, 1, max(len(homes), 1)))
        pieces, directions = iter(np.array_split(homes, count)), 2 if axes == 2 else 4

        def scan(_: object) -> tuple[Floats, Ints]:
            ratios = np.full(directions * self.nodes.size, float(wanted.threshold))
            ids = np.full(len(ratios), _NO_BAR)
            own = Findings(ratios, ids, np.empty(WIDTH), self._marks(), *scratch_for(screen))
            for piece in pieces:
                threads.check_wanted()
                scan_lattice(search, screen, piece, own)
            return ratios, ids

        ratios, ids = best_by_slot(threads.together(scan, count))
        places = (self.places[:, None] + np.arange(directions) * self.nodes.size).ravel()
        slots = np.flatnonzero(ids[places] != _NO_BAR)
        return PricedBars(slots, ids[places[slots]], ratios[places[slots]])

    def count(self, homes: Ints, rules: CandidateTest) -> int:
        nothing = Wanted(np.zeros((0,) * 5), MaterialModel(), 0.0)
        search = self._search(nothing.displacements, nothing, rules, 0)
        batches = threads.count()

        def count(batch: int) -> int:
            offsets, vectors = (
                search.offsets[batch::batches].copy(),
                search.vectors[batch::batches].copy(),
            )
            own = search._replace(offsets=offsets, vectors=vectors)
            return count_lattice(own, homes, self._marks())

        return sum(threads.each(count, range(batches)))

    def _offsets_within(self, reach: float) -> tuple[Ints, Floats, Ints]:
        near = np.flatnonzero(self.vectors[:, 3] <= reach)
        offsets = self.offsets.take(near, axis=0)
        return offsets, self.vectors.take(near, axis=0), _bundled(offsets)

    def _marks(self) -> Array:
        return np.zeros(self.nodes.shape[2], np.uint8)

    def _search(
        self, values: Floats, wanted: Wanted, rules: CandidateTest, nodes: int
    ) -> LatticeSearch:
        near = self._within(min(wanted.reach, rules.max_length) * (1 + 1e-12))
        return LatticeSearch(
            *(self.nodes, self.spans, self.origins, self.along, self.spacing, values),
            *(*near, wanted.law),
            rules._replace(lattice=rules.lattice[:0]),
            frozen(wanted.active),
            wanted.active_starts(nodes),
        )


def _bundled(offsets: Ints) -> Ints:
    is_first = np.ones(len(offsets), bool)
    is_first[1:] = (offsets[1:, 0] != offsets[:-1, 0]) | (offsets[1:, 1] != offsets[:-1, 1])
    firsts = np.flatnonzero(is_first)
    return np.column_stack([offsets[firsts, :2], firsts, np.append(firsts, len(offsets))[1:]])
