"""The ground structure: which bars are candidates, cut into blocks that shards scan."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from raymd.core import threads
from raymd.core.arrays import (
    Array,
    Floats,
    Ints,
    frozen,
    frozen_fields,
    in_space,
    largest,
    sorted_union,
    starts_of,
)
from raymd.truss.ground.lattice import Lattice
from raymd.truss.ground.law import Bars, Law, bar_ids
from raymd.truss.ground.offers import NO_BARS, BestBars, Wanted, best_by_slot
from raymd.truss.ground.region import Region
from raymd.truss.ground.region_kernels import Rules, mark_candidates
from raymd.truss.ground.scan_kernels import Search, Selection, scan_pairs
from raymd.truss.ground.tiles import TILE, Field, Tiles, field_of, tiled

_BARS_PER_BLOCK = 2_000_000
_MOST_BLOCKS = 512
_MOST_OFFSETS = 12_000  # with more, it pays to skip whole tiles
_TILES_PER_PIECE = 24  # between which signals are seen, and threads share the work


class Ground(ABC):
    def __init__(self, points: Floats, max_length: float) -> None:
        self.points = points
        self.max_length = max_length * (1 + 1e-9)

    def __getstate__(self) -> dict[str, Any]:
        """Derived data stay behind; each process builds its own."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def block_count(self) -> int:
        blocks = max(4, self.most_bars() // _BARS_PER_BLOCK // 4 * 4)
        return min(blocks, _MOST_BLOCKS, -(-len(self.points) // TILE))

    @abstractmethod
    def most_bars(self) -> int:
        """The number of candidates, or a bound on it where counting needs a scan."""

    @abstractmethod
    def count(self, block: int) -> int:
        """Numbers that sum, over the blocks, to the number of candidates."""

    @abstractmethod
    def permits(self, ids: Ints) -> Array:
        """For each bar, whether it is a candidate or a straight chain of candidates."""

    @abstractmethod
    def short_bars(self) -> Ints:
        """A few bars at each node; they usually make the structure as stiff as it can be."""

    @abstractmethod
    def bars_up_to(self, length: float) -> Ints:
        """All candidates of at most this length; for when they are few."""

    @abstractmethod
    def offers(self, blocks: list[int], wanted: Wanted) -> BestBars:
        """At each node and in each direction, the best of the wanted bars."""

    @abstractmethod
    def top(
        self, block: int, displacements: Floats, law: Law, count: int, least_cost: float
    ) -> tuple[Ints, Floats]:
        """The block's bars of largest ratio or, given the least cost, of most work less cost."""


class AllPairs(Ground):
    """Every pair of nodes that the rules allow."""

    def most_bars(self) -> int:
        return len(self.points) * (len(self.points) - 1) // 2

    def count(self, block: int) -> int:
        if block:
            return 0
        if math.isinf(self.max_length):
            return self.most_bars()
        return int(self._tree.count_neighbors(self._tree, self.max_length) - len(self.points)) // 2

    def short_bars(self) -> Ints:
        nodes, axes = self.points.shape
        _, near = self._tree.query(self.points, k=min(nodes, 9 if axes == 2 else 19))
        starts = np.repeat(np.arange(nodes), near.shape[1] - 1)
        return self.candidates_among(starts, near[:, 1:].ravel())

    def bars_up_to(self, length: float) -> Ints:
        pairs = self._tree.query_pairs(min(length, self.max_length), output_type="ndarray")
        return self.candidates_among(*pairs.T)

    def candidates_among(self, first: Ints, second: Ints) -> Ints:
        ids = sorted_union(bar_ids(first, second, len(self.points)))
        return ids[self.permits(ids)]

    def permits(self, ids: Ints) -> Array:
        marks, rules = np.zeros(len(ids), bool), self._rules
        mark_candidates(
            rules._replace(lattice=rules.lattice[:0]), *np.divmod(ids, len(self.points)), marks
        )
        return marks

    def offers(self, blocks: list[int], wanted: Wanted) -> BestBars:
        nodes, axes = self.points.shape
        directions = 2 if axes == 2 else 4
        search = self._search(wanted, field_of(self._tiles, wanted.displacements))
        homes = self._homes(blocks)
        count = max(len(homes) // _TILES_PER_PIECE, 1)
        pieces = iter(range(count))

        def scan(_: object) -> Selection:
            slots = nodes * directions
            own = Selection(np.full(slots, -np.inf), np.full(slots, -1), directions)
            for piece in pieces:
                threads.check_wanted()
                self._scan(homes[piece::count].copy(), search, wanted.threshold, own)
            return own

        ratios, ids = best_by_slot([own[:2] for own in threads.together(scan, count)])
        slots = np.flatnonzero(ids >= 0)
        return BestBars(slots, ids[slots], ratios[slots])

    def top(
        self, block: int, displacements: Floats, law: Law, count: int, least_cost: float
    ) -> tuple[Ints, Floats]:
        selection = Selection(np.full(count, -np.inf), np.full(count, -1), 0, least_cost)
        last = self.__dict__.get("_last_field")
        if last is None or not np.array_equal(last[0], displacements):
            last = self._last_field = displacements.copy(), field_of(self._tiles, displacements)
        self._scan(
            self._homes([block]),
            self._search(Wanted(displacements, law, 0.0), last[1]),
            -1e300,
            selection,
        )
        return selection.ids[selection.ids >= 0], selection.ratios[selection.ids >= 0]

    def _search(self, wanted: Wanted, field: Field) -> Search:
        nodes, rules = len(self.points), self._rules
        rules = rules._replace(max_length=min(rules.max_length, float(wanted.reach)))
        held_starts = starts_of(np.bincount(wanted.held // nodes, minlength=nodes))
        return Search(self._tiles, rules, field, wanted.law, frozen(wanted.held), held_starts)

    def _homes(self, blocks: list[int]) -> Ints:
        """Early tiles have the most bars, so a block takes tiles from all along the order."""
        return np.flatnonzero(
            np.isin(np.arange(len(self._tiles.nodes)) % self.block_count(), blocks)
        )

    def _scan(self, homes: Ints, search: Search, threshold: float, selection: Selection) -> None:
        tiles = len(self._tiles.nodes)
        scan_pairs(search, homes, float(threshold), selection, np.zeros((2, TILE)), np.zeros(tiles))

    @cached_property
    def _tiles(self) -> Tiles:
        return tiled(self.points)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points)

    @cached_property
    def _rules(self) -> Rules:
        return frozen_fields(self.rules())

    def rules(self) -> Rules:
        lattice, coprime = np.zeros((0, 3), np.int64), np.zeros((0, 0, 0), bool)
        shapes = np.zeros((0, 4)), np.zeros((0, 2, 3)), np.zeros(3)
        return Rules(in_space(self.points), self.max_length, lattice, coprime, *shapes)


class Grid(AllPairs):
    """Pairs of grid nodes inside a region. Unless `overlapping`, none passes through a node."""

    def __init__(
        self, lattice: Ints, spacing: Floats, region: Region, max_length: float, overlapping: bool
    ) -> None:
        super().__init__(lattice * spacing, max_length)
        self.lattice, self.spacing, self.region = lattice, spacing, region
        self.overlapping = overlapping
        self.shape = tuple(np.rint(region.extent / spacing).astype(int) + 1)

    def most_bars(self) -> int:
        return min(self._bars_if_uncut, super().most_bars())

    def count(self, block: int) -> int:
        if self.region.is_cut:
            return self._lattice.count(self._rows([block]), self._rules)
        return 0 if block else self._bars_if_uncut

    def short_bars(self) -> Ints:
        return self._short_bars

    def offers(self, blocks: list[int], wanted: Wanted) -> BestBars:
        lattice = self._lattice
        is_flat_and_whole = len(self.shape) == 2 and not self.region.is_cut
        if is_flat_and_whole and lattice.pairs(wanted.reach) > _MOST_OFFSETS * len(self.points):
            return super().offers(blocks, wanted)
        return lattice.offers(self._rows(blocks), wanted, self._rules)

    def _rows(self, blocks: list[int]) -> Ints:
        return np.flatnonzero(np.isin(np.arange(self._lattice.rows()) % self.block_count(), blocks))

    def bars_up_to(self, length: float) -> Ints:
        vectors = self._lattice.vectors[self._lattice.vectors[:, 3] <= length, : len(self.shape)]
        ends = self.node_at(self.lattice[:, None] + np.rint(vectors / self.spacing).astype(int))
        return self.candidates_among(np.nonzero(ends >= 0)[0], ends[ends >= 0])

    def node_at(self, places: Ints) -> Ints:
        """The node at each place of the lattice, or -1."""
        within = np.clip(places + 1, 0, np.add(self.shape, 1))
        return self._numbers[tuple(np.moveaxis(within, -1, 0))]

    def halved(self) -> "Grid":
        """Every other node, in a unit twice as long."""
        return self._halved

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(self.lattice, self.spacing, self.max_length, self.overlapping)

    @cached_property
    def _halved(self) -> "Grid":
        even = self.lattice[(self.lattice % 2 == 0).all(axis=1)]
        return Grid(
            even // 2, self.spacing, self.region.halved(), self.max_length / 2, self.overlapping
        )

    @cached_property
    def _numbers(self) -> Ints:
        numbers = np.full(np.add(self.shape, 2), -1)
        numbers[tuple((self.lattice + 1).T)] = np.arange(len(self.lattice))
        return numbers

    @cached_property
    def _short_bars(self) -> Ints:
        axes = len(self.shape)
        offsets: Ints = np.array(list(np.ndindex(*[3] * axes))[3**axes // 2 + 1 :])
        ends = np.concatenate([self._numbers[tuple((self.lattice + step).T)] for step in offsets])
        starts = np.tile(np.arange(len(self.lattice)), len(offsets))
        return self.candidates_among(starts[ends >= 0], ends[ends >= 0])

    def rules(self) -> Rules:
        region = self.region
        rules = (
            super()
            .rules()
            ._replace(edges=region.edges(), voids=region.voids, extent=in_space(region.extent))
        )
        if self.overlapping:
            return rules
        coprime = np.atleast_3d(np.gcd.reduce(np.indices(self.shape)) == 1)
        return rules._replace(lattice=in_space(self.lattice), coprime=coprime)

    @cached_property
    def _bars_if_uncut(self) -> int:
        offsets = np.indices(self.shape).reshape(len(self.shape), -1)[:, 1:]
        allowed = ((offsets.T * self.spacing) ** 2).sum(axis=1) <= self.max_length**2
        if not self.overlapping:
            allowed &= np.gcd.reduce(offsets) == 1
        places = (np.array(self.shape)[:, None] - offsets).prod(axis=0)
        signs = 2 ** ((offsets > 0).sum(axis=0) - 1)
        return int((places * signs)[allowed].sum())


class Listed(Ground):
    """The user's own table of bars."""

    def __init__(self, points: Floats, ids: Ints, max_length: float) -> None:
        super().__init__(points, max_length)
        self.ids = ids[Bars.of(ids, points).length <= self.max_length]

    def most_bars(self) -> int:
        return len(self.ids)

    def count(self, block: int) -> int:
        return len(self._block(block).ids)

    def permits(self, ids: Ints) -> Array:
        return np.isin(ids, self.ids)

    def bars_up_to(self, length: float) -> Ints:
        return self.ids[Bars.of(self.ids, self.points).length <= length]

    def short_bars(self) -> Ints:
        bars = Bars.of(self.ids, self.points)
        ends = np.concatenate([bars.start, bars.end])
        order = np.lexsort((np.tile(bars.length, 2), ends))
        rank = np.arange(len(order)) - np.searchsorted(ends[order], ends[order])
        return sorted_union(np.tile(self.ids, 2)[order[rank < 24]])

    def offers(self, blocks: list[int], wanted: Wanted) -> BestBars:
        parts = [BestBars(NO_BARS, NO_BARS, np.zeros(0))]
        for bars in map(self._block, blocks):
            ratios = bars.ratios(wanted.displacements, wanted.law)
            found = np.flatnonzero(ratios >= wanted.threshold)
            found = found[~np.isin(bars.ids[found], wanted.held)]
            rising = bars.direction[found, 0] * bars.direction[found, 1] > 0
            for ends in (bars.start, bars.end):
                slots = ends[found].astype(np.int64) * 2 + rising
                parts.append(BestBars(slots, bars.ids[found], ratios[found]))
        return BestBars.best_of(parts)

    def top(
        self, block: int, displacements: Floats, law: Law, count: int, least_cost: float
    ) -> tuple[Ints, Floats]:
        bars = self._block(block)
        ratios = bars.ratios(displacements, law)
        if least_cost:
            ratios = (ratios - 1) * (bars.length + law.joint_cost)
        best = largest(bars.ids, ratios, count)
        return bars.ids[best], ratios[best]

    def _block(self, block: int) -> Bars:
        cache: dict[int, Bars] = self.__dict__.setdefault("_blocks", {})
        if block not in cache:
            cache[block] = Bars.of(np.array_split(self.ids, self.block_count())[block], self.points)
        return cache[block]
