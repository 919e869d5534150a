"""A working set as a conic program about the present point, and the way back to multipliers."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Ints, Matrix, starts_of
from raymd.families.packed import LINEAR, NORM, QUADRATIC, PackedRows
from raymd.families.sparse_rows import SQUARES, SparseRows
from raymd.geometry.cones import NONNEGATIVE, SECOND_ORDER, ZERO, ConicSet
from raymd.programs.proof.local import LocalRows
from raymd.programs.proof.multipliers import Multipliers, WeightedRows
from raymd.programs.solving.factors import Factored, Roots
from raymd.programs.solving.frames import Coordinates

_FAR = 1e3  # lengths; a row beyond is scaled down to lie there


class Purpose(NamedTuple):
    """What to do with the pieces: minimise their maximum, ignore them, or hold them to a level."""

    lone: bool = False  # the problem has one piece, which needs no epigraph if it is smooth
    ignored: bool = False
    level: float | None = None


class ConicForm:
    """Minimise z'Pz / 2 + cost'z with matrix z + offset in the cones.

    z holds the step from x in the frame's units, the domain's own variables, and last the step of
    the level t that bounds all pieces. `allowance` is added to the room of each constraint.
    """

    slacks = slice(0)  # variables that a dense solver can eliminate: see `LinesWithSlacks`

    def __init__(
        self,
        local: list[LocalRows],
        goal: Purpose,
        domain: ConicSet,
        frame: Coordinates,
        roots: Roots,
        allowance: Floats | float = 0.0,
    ) -> None:
        self.local, self.frame, self.x = local, frame, local[0].x
        size, self.width = len(self.x), domain.matrix.shape[1] + 1
        self.units = np.concatenate(
            [frame.lengths, np.full(self.width - size - 1, np.median(frame.lengths)), [frame.price]]
        )
        pieces, constraints = (part.rows for part in local)
        self.direct = goal.lone and not goal.ignored and goal.level is None and len(pieces.ids) == 1
        self.direct &= bool((pieces.kinds != NORM).all() and np.isinf(pieces.lower).all())
        self.has_level = not (self.direct or goal.ignored or goal.level is not None)
        self.top = float(local[0].values.max(initial=-np.inf)) if goal.level is None else goal.level
        bounded = PackedRows.empty() if self.direct or goal.ignored else pieces
        self.sections = [
            _Section(bounded, self.top, self.units, size, roots, self.has_level),
            _Section(constraints, allowance, self.units, size, roots, False),
        ]
        own = SparseRows.of(domain.matrix)
        center = np.pad(self.x, (0, self.width - size))
        lines = SparseRows.joined([*(section.lines for section in self.sections), own])
        offset = np.concatenate(
            [*(s.offset for s in self.sections), own.times(center) + domain.offset]
        )
        self.cuts = np.cumsum([len(section.offset) for section in self.sections])
        cones = np.vstack(
            [*(s.cones for s in self.sections), np.array(domain.cones, np.int64).reshape(-1, 2)]
        )
        self.kinds, self.heights = cones[cones[:, 1] > 0].T.copy()
        self._normalise(frame.in_units(lines, self.units), offset)
        self.cost, self.quadratic = self._objective(pieces)

    @cached_property
    def cones(self) -> ConicSet:
        cones = list(zip(self.kinds.tolist(), self.heights.tolist(), strict=True))
        return ConicSet(self.lines.matrix(self.width), self.offset, cones)

    @cached_property
    def row_kinds(self) -> Ints:
        return np.repeat(self.kinds, self.heights)

    @property
    def curvature(self) -> Matrix:
        return sp.csr_array((self.width,) * 2) if self.quadratic is None else self.quadratic

    @property
    def is_linear(self) -> bool:
        return self.quadratic is None and bool((self.kinds <= NONNEGATIVE).all())

    def step_of(self, z: Floats) -> Floats:
        """The step of x, then the domain's own variables, then the step of the level."""
        if collinear := self.frame.collinear:
            z = z.copy()
            z[collinear.columns] = collinear.stretch @ z[collinear.columns]
        return z * self.units

    def dual(self, sides: list[WeightedRows], domain_duals: Floats) -> Floats:
        parts = [
            section.dual(given._replace(slopes=given.slopes - local.touch))
            for section, (_, given), local in zip(self.sections, sides, self.local, strict=True)
        ]
        return np.concatenate([*parts, domain_duals]) / (self.factors * self.frame.price)

    def multipliers(self, y: Floats, step: Floats) -> tuple[list[WeightedRows], Floats]:
        *parts, domain_duals = np.split(y * self.factors * self.frame.price, self.cuts)
        found = [
            section.multipliers(part) for section, part in zip(self.sections, parts, strict=True)
        ]
        pieces = self.local[0].rows
        if self.direct:
            slopes = step[pieces.axis] if pieces.kinds[0] == QUADRATIC else pieces.inner.times(step)
            found[0] = Multipliers(np.ones(1), np.zeros(1), slopes)
        elif not len(found[0].weights):
            found[0] = Multipliers.zeros(pieces)
        return [
            WeightedRows(local.given, side._replace(slopes=side.slopes + local.touch))
            for side, local in zip(found, self.local, strict=True)
        ], domain_duals

    def constraints_under(self, y: Floats) -> WeightedRows:
        return self.multipliers(y, 0 * self.units)[0][1]

    def _normalise(self, lines: SparseRows, offset: Floats) -> None:
        """Each line gets the norm 1; the lines of a cone share a factor."""
        norms = np.sqrt(lines.times(np.ones(self.width), SQUARES))
        norms = np.maximum(norms, np.abs(offset) * np.where(norms > 0, 1 / _FAR, 1.0))
        if len(norms):
            shared = np.repeat(
                np.maximum.reduceat(norms, starts_of(self.heights)[:-1]), self.heights
            )
            norms = np.where(self.row_kinds >= SECOND_ORDER, shared, norms)
        self.factors = 1 / np.where(norms > 0, norms, 1.0)
        self.lines = lines._replace(
            values=lines.values * np.repeat(self.factors, np.diff(lines.starts))
        )
        self.offset = offset * self.factors

    def _objective(self, pieces: PackedRows) -> tuple[Floats, Matrix | None]:
        if not self.direct:
            return np.eye(1, self.width, self.width - 1)[0] * self.has_level, None
        cost = (
            self.frame.in_units(pieces.linear, self.units).dense(self.width)[0] / self.frame.price
        )
        if pieces.kinds[0] == LINEAR:
            return cost, None
        return cost, self.frame.curvature(pieces, self.units) / self.frame.price


class _Section:
    """The rows of one pack, each at most `limit` (plus t): equalities, sides, then cones.

    With w the room that a row leaves its curve, a norm is the cone (w, v), and |v|^2 / 2 <= w is
    ((w / r + r) / sqrt 2, (w / r - r) / sqrt 2, v), with r^2 of the size that w can reach.
    """

    def __init__(
        self,
        given: PackedRows,
        limit: Floats | float,
        units: Floats,
        size: int,
        roots: Roots,
        has_level: bool,
    ) -> None:
        self.factored = Factored(given, size, roots)
        self.rows = rows = self.factored.rows
        room, lower_room = limit - rows.constant, limit - rows.lower
        flat = rows.kinds == LINEAR
        equal = flat & (room == -lower_room) & (not has_level)
        self.equal, self.curved = np.flatnonzero(equal), np.flatnonzero(~flat)
        self.upper = np.flatnonzero(flat & ~equal & np.isfinite(room))
        self.lower = np.flatnonzero(flat & ~equal & np.isfinite(lower_room))
        self.cuts = np.cumsum([len(self.equal), len(self.upper), len(self.lower)])
        lift, heights = self._shape_cones(room, units)
        count, smooth = len(self.curved), self.smooth
        heads = np.concatenate([self.first, self.first[smooth]])
        source = np.concatenate(
            [self.equal, self.upper, self.lower, self.curved, self.curved[smooth]]
        )
        on_level = np.concatenate([np.ones(self.cuts[-1]), heads])
        on_row = -on_level
        on_row[self.cuts[1] : self.cuts[2]] = 1.0
        lines = rows.linear.select(source)
        lines = lines._replace(values=lines.values * np.repeat(on_row, np.diff(lines.starts)))
        if has_level:
            lines = SparseRows(
                lines.starts + np.arange(len(lines.starts)),
                np.insert(lines.columns, lines.starts[1:], len(units) - 1),
                np.insert(lines.values, lines.starts[1:], on_level),
            )
        offset = room[source] * on_level
        offset[self.cuts[1] : self.cuts[2]] = lower_room[self.lower]
        offset[self.cuts[2] :] += np.concatenate([lift, -lift[smooth]])
        owners = np.concatenate([np.arange(count), smooth, self.tail_owner])
        self.order = np.argsort(owners, kind="stable")
        every = np.concatenate([np.arange(self.cuts[-1]), self.cuts[-1] + self.order])
        self.lines = SparseRows.joined([lines, rows.inner]).select(every) if count else lines
        self.offset = np.concatenate([offset, rows.shift])[every]
        flat_cones = [[ZERO, self.cuts[0]], [NONNEGATIVE, self.cuts[2] - self.cuts[0]]]
        self.cones = np.vstack(
            [flat_cones, np.column_stack([np.full(count, SECOND_ORDER), heights])]
        )

    def dual(self, given: Multipliers) -> Floats:
        if not len(self.rows.ids):
            return np.zeros(0)
        weights, smooth = given.weights[self.curved], self.smooth
        tails = -weights[self.tail_owner] * self.factored.forth(given.slopes)
        heads = weights / self.first
        total = heads[smooth]
        difference = np.bincount(self.tail_owner, tails**2, len(weights))[smooth] / np.where(
            total > 0, total, 1.0
        )
        heads[smooth] = (total + difference) / 2
        cones = np.concatenate([heads, (total - difference) / 2, tails])
        flat = (
            (given.weights - given.lower)[self.equal],
            given.weights[self.upper],
            given.lower[self.lower],
        )
        return np.concatenate([*flat, cones[self.order]])

    def multipliers(self, y: Floats) -> Multipliers:
        equal, upper, lower, ordered = np.split(y, self.cuts)
        found = Multipliers.zeros(self.rows)
        found.weights[self.equal], found.lower[self.equal] = equal.clip(min=0), (-equal).clip(min=0)
        found.weights[self.upper], found.lower[self.lower] = upper.clip(min=0), lower.clip(min=0)
        cones = np.empty(len(ordered))
        cones[self.order] = ordered
        heads, seconds, tails = np.split(cones, np.cumsum([len(self.curved), len(self.smooth)]))
        heads[self.smooth] += seconds
        found.weights[self.curved] = weights = np.maximum(self.first * heads, 0.0)
        slopes = -tails / np.where(weights > 1e-150, weights, np.inf)[self.tail_owner]
        return found._replace(slopes=self.factored.back(slopes))

    def _shape_cones(self, room: Floats, units: Floats) -> tuple[Floats, Ints]:
        rows, curved = self.rows, self.curved
        heights = np.diff(rows.starts)[curved]
        self.tail_owner = np.repeat(np.arange(len(curved)), heights)
        is_smooth = rows.kinds[curved] != NORM
        self.smooth = np.flatnonzero(is_smooth)
        bends = np.bincount(self.tail_owner, rows.inner.times(units**2, SQUARES), len(curved))
        slopes = np.sqrt(rows.linear.times(units**2, SQUARES))[curved]
        r = np.sqrt(bends + slopes + np.abs(room[curved]))
        r = np.where(r > 0, r, 1.0)
        self.first = np.where(is_smooth, np.sqrt(0.5) / r, 1.0)
        return is_smooth * r * np.sqrt(0.5), heights + 1 + is_smooth
