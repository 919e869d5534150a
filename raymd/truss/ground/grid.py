"""The candidate bars of a grid."""

from functools import cached_property

import numpy as np

from raymd.core.arrays import (
    Floats,
    Ints,
    in_space,
)
from raymd.truss.ground.box_tree import NO_TREE
from raymd.truss.ground.candidates import AllPairs, BarRules
from raymd.truss.ground.lattice import Lattice
from raymd.truss.ground.pricing import PricedBars, Wanted
from raymd.truss.ground.region import Region
from raymd.truss.ground.region_kernels import CandidateTest


class Grid(AllPairs):
    """Pairs of grid nodes inside a region. Unless `overlapping`, none passes through a node."""

    def __init__(self, lattice: Ints, spacing: Floats, region: Region, limits: BarRules) -> None:
        super().__init__(lattice * spacing, region, limits)
        self.lattice, self.spacing = lattice, spacing
        self.shape = tuple(np.rint(region.extent / spacing).astype(int) + 1)

    def most_bars(self) -> int:
        return min(self._bars_if_uncut, super().most_bars())

    def count(self, block: int) -> int:
        if self.region.is_cut and self.is_counted:
            return self._lattice.count(self._rows([block]), self._rules)
        return 0 if block else self.most_bars()

    def _has_obstacles(self) -> bool:
        """Others than those whose shadows count whole rows of bars at once."""
        return len(self.region.mesh.dents) > 0

    def _joints(self, points: Floats) -> Floats:
        return NO_TREE

    def short_bars(self) -> Ints:
        return self._short_bars

    def price(self, blocks: list[int], wanted: Wanted) -> PricedBars:
        return self._lattice.price(self._rows(blocks), wanted, self._rules)

    def _rows(self, blocks: list[int]) -> Ints:
        return self._in_blocks(self._lattice.rows(), blocks)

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
        return Lattice(
            self.lattice, self.spacing, (self.min_length, self.max_length), self.overlapping
        )

    @cached_property
    def _halved(self) -> "Grid":
        even = self.lattice[(self.lattice % 2 == 0).all(axis=1)]
        return Grid(even // 2, self.spacing, self.region.halved(), self.limits.halved())

    @cached_property
    def _numbers(self) -> Ints:
        numbers = np.full(np.add(self.shape, 2), -1)
        numbers[tuple((self.lattice + 1).T)] = np.arange(len(self.lattice))
        return numbers

    @cached_property
    def _short_bars(self) -> Ints:
        axes = len(self.shape)
        if self.min_length > self.spacing.min():
            return self.bars_up_to(np.sort(self._lattice.vectors[:, 3])[: 3**axes].max(initial=0.0))
        offsets: Ints = np.array(list(np.ndindex(*[3] * axes))[3**axes // 2 + 1 :])
        ends = np.concatenate([self._numbers[tuple((self.lattice + step).T)] for step in offsets])
        starts = np.tile(np.arange(len(self.lattice)), len(offsets))
        return self.candidates_among(starts[ends >= 0], ends[ends >= 0])

    def rules(self) -> CandidateTest:
        rules = super().rules()
        if self.overlapping:
            return rules
        coprime = np.atleast_3d(np.gcd.reduce(np.indices(self.shape)) == 1)
        return rules._replace(lattice=in_space(self.lattice), coprime=coprime)

    @cached_property
    def _bars_if_uncut(self) -> int:
        offsets = np.indices(self.shape).reshape(len(self.shape), -1)[:, 1:]
        squares = ((offsets.T * self.spacing) ** 2).sum(axis=1)
        allowed = (squares >= self.min_length**2) & (squares <= self.max_length**2)
        if not self.overlapping:
            allowed &= np.gcd.reduce(offsets) == 1
        places = (np.array(self.shape)[:, None] - offsets).prod(axis=0)
        signs = 2 ** ((offsets > 0).sum(axis=0) - 1)
        return int((places * signs)[allowed].sum())
