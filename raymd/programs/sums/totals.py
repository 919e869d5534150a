"""One pass over the samples: each sum's value, tangent and curvature, and the samples near a kink.

A reply has each block's tangents, and these are added in the order of the blocks.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raymd.core import threads
from raymd.core.arrays import Array, Floats, Ints, Matrix, gather_ranges, golden_shares, largest
from raymd.families.explicit import MatrixRows
from raymd.families.packed import LINEAR, NORM, PackedRows
from raymd.families.samples import Chunk, SampleRows, SumLayout, TermPlace
from raymd.families.sums import HINGE
from raymd.programs.proof.evidence import ray_excess
from raymd.programs.proof.local import ROUNDING
from raymd.programs.proof.multipliers import Multipliers, WeightedRows
from raymd.programs.sums import losses
from raymd.programs.sums.losses import Touched
from raymd.programs.sums.pairwise import PairwiseSum, plus
from raymd.shards.shard import SAMPLES, Block, Query

_ALWAYS = -1.0  # the distance of a sample that is near wherever it lies
_BAND_A_VARIABLE = 400  # so many samples give the curvature of the kinks to about a tenth
_BLANK = 1e-200  # the size of a row of zeros, which has no kink


class Near(NamedTuple):
    """Samples, by id, with the multipliers that they have in the tangents."""

    rows: WeightedRows
    weights: Floats
    slots: Ints
    is_hinge: Array
    distances: Floats  # to a kink

    @staticmethod
    def joined(parts: Sequence["Near"]) -> "Near":
        if not parts:
            none = WeightedRows.of(PackedRows.empty())
            return Near(none, np.zeros(0), np.zeros(0, np.int64), np.zeros(0, bool), np.zeros(0))
        rows, *columns = zip(*parts, strict=True)
        multipliers = map(np.concatenate, zip(*(own.multipliers for own in rows), strict=True))
        pack = PackedRows.joined([own.pack for own in rows])
        return Near(WeightedRows(pack, Multipliers(*multipliers)), *map(np.concatenate, columns))

    def select(self, chosen: Ints) -> "Near":
        return Near(self.rows.select(chosen), *(column[chosen] for column in self[1:]))

    def nearest(self, count: int) -> "Near":
        """Beside those that always are."""
        ids, count = self.rows.pack.ids, count + int(np.count_nonzero(self.distances < 0))
        chosen = largest(ids, -self.distances, count) if count else ids[:0]
        return self.select(chosen[np.argsort(ids[chosen])])


class Focus(NamedTuple):
    """What a Newton step needs beside the tangents. A distance is a value over its row's size."""

    units: Floats
    prices: Floats  # by slot, what its curvature counts; without one, its kinks do not either
    width: float  # of the band round the kinks, whose samples give the density of kinks
    wanted: int  # samples, as rows
    kept: Ints  # and these too, by id
    crowd: float = math.inf  # about how many samples the band will hold, if that is known


class _Part(NamedTuple):
    """Of one block, by twice the slots that it has, plus 1 for the samples that are always near."""

    slots: Ints
    figures: Floats  # the values, the tangents', and the counts of samples in the band and in doubt
    gradients: Floats
    sizes: Floats


class Affine(NamedTuple):
    """By slot, about a point."""

    values: Floats
    gradients: Floats
    sizes: Floats  # the sums of the gradients' magnitudes

    def at(self, slots: Ints) -> "Affine":
        return Affine(*(column[slots] for column in self))

    def lowered(self, x: Floats) -> Floats:
        """The values at x, less what rounding may have added; such tangents hold far from x too."""
        return self.values - ROUNDING / 2 * (self.sizes @ np.abs(x) + np.abs(self.values))


class Totals(NamedTuple):
    values: Floats  # by slot
    tangents: Affine
    rest: Affine  # without the samples that are always near, so that a proof subtracts nothing
    in_band: float
    is_doubtful: Array  # by slot: whether only listed samples make its tangent reproducible
    near: Near


class Passed(NamedTuple):
    parts: dict[int, _Part]  # by block
    near: Near
    bends: PairwiseSum  # the Hessian of the priced sums
    kinks: PairwiseSum  # and that of their kinks, if these are spread over the band


@dataclass
class Pass(Query[Passed]):
    """With `is_ray`, x is a direction, and the totals say how the sums grow far along it."""

    x: Floats
    focus: Focus | None = None
    is_ray: bool = False

    def answer(self, blocks: Sequence[Block]) -> Passed:
        parts, near = {}, _Nearest(self.focus.wanted if self.focus else 0)
        bends, kinks = PairwiseSum(), PairwiseSum()
        for number, _, first, rows, _ in (block for block in blocks if block.side == SAMPLES):
            assert isinstance(rows, SampleRows)
            parts[number], bend, kink = self._part(rows.place, rows.chunks, first, near)
            bends.add(number, bend)
            kinks.add(number, kink)
        return Passed(parts, near.found(), bends, kinks)

    def merge(self, replies: Sequence[Passed]) -> Passed:
        parts = {number: part for reply in replies for number, part in reply.parts.items()}
        near = Near.joined([reply.near for reply in replies])
        bends = PairwiseSum.joined(reply.bends for reply in replies)
        kinks = PairwiseSum.joined(reply.kinks for reply in replies)
        return Passed(parts, near.nearest(self.focus.wanted if self.focus else 0), bends, kinks)

    def totals(self, layout: SumLayout, reply: Passed) -> Totals:
        count = len(layout.sides)
        sums = np.zeros((2 * count, 4)), *np.zeros((2, 2 * count, len(self.x)))
        for part in self._with_the_nested(layout, reply, *sums[:2]):
            for whole, own in zip(sums, part[1:], strict=True):
                whole[part.slots // 2 + count * (part.slots % 2)] += own
        in_band, both = sums[0][:, 2].sum(), []
        for columns in ([s[:count] + s[count:] for s in sums], [s[:count] for s in sums]):
            figures, gradients, sizes = (column + column[layout.common] for column in columns)
            gradients[np.abs(gradients) <= ROUNDING / 4 * sizes] = 0.0
            both.append((figures, Affine(figures[:, 1], gradients, sizes)))
        (figures, tangents), (_, rest) = both
        return Totals(figures[:, 0], tangents, rest, in_band, figures[:, 3] > 0, reply.near)

    def _with_the_nested(
        self, layout: SumLayout, reply: Passed, figures: Floats, gradients: Floats
    ) -> Iterator[_Part]:
        """Each of those is made from what has been added before it."""
        yield from (reply.parts[number] for number in sorted(reply.parts))
        for place, inner, weights, slots in layout.nested:
            common = layout.common[inner]
            lines, values = gradients[inner] + gradients[common], figures[inner] + figures[common]
            rows = MatrixRows(LINEAR, lines, values[:, 1] - lines @ self.x)
            part = self._part(place, [Chunk(0, rows, weights, slots)], 0, _Nearest(0))[0]
            part.figures[:, 0] += 0 * values[:, 0].sum()  # NaN, where a ray bends a sample
            part.figures[:, 3] += values[:, 3].sum()
            yield part

    def _part(
        self, place: TermPlace, chunks: list[Chunk], first: int, near: "_Nearest"
    ) -> tuple[_Part, Matrix | None, Matrix | None]:
        """With the Hessian, and that of the kinks."""
        count, loss = 2 * len(place.slots), HINGE if self.is_ray and place.loss else place.loss
        figures, (gradients, sizes) = np.zeros((count, 4)), np.zeros((2, count, len(self.x)))
        bends = kinks = None
        for chunk in chunks:
            threads.check_time()
            rows, groups = chunk.rows.matrices(self.x), 2 * (chunk.slots - place.slots.start)
            seen = losses.far_out(rows) if self.is_ray else rows
            at = losses.touched(seen, loss, self.x, can_list=self.focus is not None)
            values = at.values
            if self.is_ray and rows.kind not in (LINEAR, NORM):
                values = np.where(_is_bent(rows, self.x) & (chunk.weights > 0), np.nan, values)
            figures[:, 0] += _by_group(groups, values * chunk.weights, count)
            if at.is_doubtful.any():
                figures[:, 3] += _by_group(groups, at.is_doubtful * chunk.weights, count)
            if at.outer is not None:
                figures[:, 1] += _by_group(groups, at.lift * chunk.weights, count)
                at = at._replace(below=at.below - at.lift)
            if self.focus:
                bend, kink, in_band, always = self._focused(place, chunk, rows, at, first, near)
                bends, kinks = plus(bends, bend), plus(kinks, kink)
                figures[0, 2] += in_band
                groups[always] += 1
            figures[:, 1] += _by_group(groups, at.below * chunk.weights, count)
            factors = (at.upper - at.lower) * chunk.weights
            losses.add_by_group(at.entries, factors, groups, gradients, sizes)
        used = np.flatnonzero(figures.any(axis=1) | sizes.any(axis=1))
        by_slot = figures[used], gradients[used], sizes[used]
        return _Part(2 * place.slots.start + used, *by_slot), bends, kinks

    def _focused(
        self,
        place: TermPlace,
        chunk: Chunk,
        rows: MatrixRows,
        at: Touched,
        first: int,
        near: "_Nearest",
    ) -> tuple[Matrix | None, Matrix | None, int, Ints]:
        """The Hessian, that of the kinks, the count in the band, and who is always near."""
        assert self.focus
        units, prices, width, _, kept, crowd = self.focus
        weights = chunk.weights * prices[chunk.slots]
        if at.gaps is None:
            return losses.curvature(rows, at, weights), None, 0, kept[:0]
        slopes, curvatures = rows.sizes(units)
        sizes, first = slopes + curvatures, first + chunk.first
        distances = np.where((weights > 0) & (sizes > _BLANK), at.gaps / sizes, np.inf)
        if is_listed(place, len(self.x)):
            distances[(chunk.weights > 0) & np.isfinite(at.values - at.below)] = _ALWAYS
        distances[(chunk.weights > 0) & at.is_doubtful] = _ALWAYS  # so the proof lists them
        band = np.flatnonzero((distances >= 0) & (distances < width))
        outer = np.broadcast_to(1.0, len(rows)) if at.outer is None else at.outer.clip(_BLANK)
        jumps = (1.0 if place.loss == HINGE else 2.0) * weights[band] * outer[band]
        share = _BAND_A_VARIABLE * len(self.x) / max(min(crowd, place.size), 1)
        drawn, masses = _drawn(jumps * sizes[band], math.ceil(share * len(band)), first)
        size = sizes[band[drawn]]
        kink = losses.gram(at.gradients, masses / size / (2 * width * size), band[drawn])
        distances[kept[slice(*np.searchsorted(kept, [first, first + len(rows)]))] - first] = _ALWAYS
        if len(chosen := near.candidates(distances)):
            lines = gather_ranges(rows.stack.starts, chosen)[1] if len(at.slopes) else chosen[:0]
            sides = (np.broadcast_to(side, len(rows))[chosen] for side in (at.upper, at.lower))
            upper, lower = (side / outer[chosen] for side in sides)
            multipliers = Multipliers(upper, lower, at.slopes[lines])
            own = WeightedRows(rows.take(chosen)._replace(ids=first + chosen), multipliers)
            is_hinge = np.full(len(chosen), place.loss == HINGE)
            figures = chunk.slots[chosen], is_hinge, distances[chosen]
            near.add(Near(own, chunk.weights[chosen] * outer[chosen], *figures))
        # The rows that are sent have their own curvature.
        is_sent = distances < (width if self.focus.wanted else 0.0)
        return (
            losses.curvature(rows, at, weights, ~is_sent),
            kink,
            len(band),
            chosen[distances[chosen] < 0],
        )


def is_listed(place: TermPlace, dimension: int) -> bool:
    """A term of so few samples is always sent whole, if it has kinks."""
    return place.size <= 4 * dimension + 300


class _Nearest:
    """The nearest samples so far. Chunks come in the order of their ids, which breaks ties."""

    def __init__(self, count: int) -> None:
        self._count, self._parts = count, list[Near]()
        self._distances, self._limit = np.zeros(0), np.inf if count else 0.0

    def candidates(self, distances: Floats) -> Ints:
        chosen = np.flatnonzero(distances < self._limit)
        is_free = distances[chosen] >= 0
        self._distances = np.append(self._distances, distances[chosen[is_free]])
        if len(self._distances) <= self._count:
            return chosen
        self._distances = np.partition(self._distances, self._count - 1)[: self._count]
        self._limit = self._distances[-1]
        own = chosen[is_free & (distances[chosen] <= self._limit)]
        return np.sort(np.append(chosen[~is_free], own[largest(own, -distances[own], self._count)]))

    def add(self, near: Near) -> None:
        self._parts.append(near)

    def found(self) -> Near:
        return Near.joined(self._parts).nearest(self._count)


def _drawn(masses: Floats, most: int, seed: int) -> tuple[Ints, Floats]:
    """Evenly spaced by mass, with the mass that each stands for. `seed` shifts them."""
    if len(masses) <= most:
        return np.arange(len(masses)), masses
    ends = np.cumsum(masses)
    marks = (np.arange(most) + golden_shares(seed + np.arange(most))) * (each := ends[-1] / most)
    return np.searchsorted(ends[:-1], marks, side="right"), np.full(most, each)


def _by_group(groups: Ints, values: Floats, count: int) -> Floats:
    """One group is summed in pairs, which loses fewer digits."""
    if (groups == groups[0]).all():
        return np.bincount(groups[:1], values.sum(keepdims=True), count)
    return np.bincount(groups, values, count)


def _is_bent(rows: MatrixRows, ray: Floats) -> Array:
    pack = rows.take(np.arange(len(rows)))
    straight = pack._replace(constant=np.full(len(rows), -np.inf))
    return ray_excess(straight, ray, False) > 0
