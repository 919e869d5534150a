"""Some scenarios in groups, with their loads and the bars that they lose."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Array, Floats, Ints, aligned_zeros
from raymd.core.state import Sheet
from raymd.truss.ground.zone_kernels import GROUP
from raymd.truss.ground.zones import grouped, groups_for, lost_bits
from raymd.truss.scenarios.bar_kernels import add_weight, largest_sizes
from raymd.truss.scenarios.system import System
from raymd.truss.statement.structure import Structure

Value = TypeVar("Value")

_ROWS_A_PIECE = 60_000  # groups times bars; their arrays then fit into a core's cache


class Batch(NamedTuple):
    numbers: Ints
    loads: Floats  # (groups, degrees of freedom, lanes)
    self_weights: Floats  # (groups, lanes)
    lost: Array  # (groups, bars)

    @staticmethod
    def of(system: System, numbers: Ints) -> "Batch":
        structure = system.structure
        factors = grouped(structure.scenarios.self_weights_at(numbers))
        lost = lost_bits(structure.zones_at(numbers), structure.points, system.bars)
        return Batch(numbers, grouped_loads(structure, numbers), factors, lost)

    def part(self, groups: slice) -> "Batch":
        numbers = self.numbers[groups.start * GROUP : groups.stop * GROUP]
        return Batch(numbers, *(column[groups] for column in self[1:]))

    def with_lanes(self, lanes: Ints) -> "Batch":
        """These scenarios, in new groups."""
        lost = np.unpackbits(self.lost, axis=0, bitorder="little")[lanes]
        loads, factors = with_lanes(self.loads, lanes), grouped(self.self_weights.ravel()[lanes])
        return Batch(self.numbers[lanes], loads, factors, np.packbits(lost, 0, bitorder="little"))

    def with_weight(self, system: System, areas: Floats) -> Floats:
        loads = self.loads.copy()
        if len(system.members.weights):
            add_weight(system.members, np.array(areas), self.self_weights, self.lost, loads)
        return loads


def grouped_loads(structure: Structure, numbers: Ints) -> Floats:
    loads = structure.loads_at(numbers).tocoo()
    out = aligned_zeros((groups_for(len(numbers)), structure.free.size, GROUP), np.float64)
    out[loads.row // GROUP, loads.col, loads.row % GROUP] = loads.data
    return out


def with_lanes(values: Array, lanes: Ints) -> Array:
    return grouped(values[lanes // GROUP, :, lanes % GROUP], values.dtype)


def share_of(numbers: Ints, rank: int, seats: int) -> Ints:
    """Whole groups, dealt out in turn."""
    return numbers[np.arange(len(numbers)) // GROUP % seats == rank]


def in_pieces(work: Callable[[slice], Value], groups: int, bars: int) -> list[Value]:
    """On threads, and by pairs of groups, which one solve serves."""
    size = 2 * max(min(_ROWS_A_PIECE // max(bars, 1), groups // threads.count()) // 2, 1)
    return threads.each(
        work, [slice(*ends) for ends in pairwise([*range(0, groups, size), groups])]
    )


def largest(values: Array) -> Array:
    """By group and lane, of the sizes."""
    sizes = np.empty((len(values), GROUP), values.dtype)
    largest_sizes(values, sizes)
    return sizes


def regrouped(sheets: Sequence[Sheet], numbers: Ints, rows: int) -> Array:
    """The figures of these scenarios; zero where no sheet has them."""
    if len(sheets) == 1 and np.array_equal(sheets[0].numbers, numbers):
        return sheets[0].values
    precision = np.result_type(np.float32, *(sheet.values for sheet in sheets))
    out = aligned_zeros((groups_for(len(numbers)), rows, GROUP), precision)
    for sheet in sheets:
        _, here, there = np.intersect1d(numbers, sheet.numbers, return_indices=True)
        out[here // GROUP, :, here % GROUP] = sheet.values[there // GROUP, :, there % GROUP]
    return out


def on_bars(forces: Array, ids: Ints, onto: Ints, precision: type) -> Array:
    """A copy for other bars, with no force in new ones."""
    out = aligned_zeros((len(forces), len(onto), GROUP), precision)
    if len(ids):
        places = np.searchsorted(ids, onto).clip(max=len(ids) - 1)
        for group, own in zip(out, forces, strict=True):
            group[...] = own.take(places, axis=0)
        out[:, np.flatnonzero(ids[places] != onto)] = 0.0
    return out
