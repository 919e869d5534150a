"""Candidate bars as a family of rows."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Ints
from raymd.families.base import Constants, Family, Growth, Part, Ranking, Rows, loaded
from raymd.families.linear import Linear
from raymd.families.packed import ABSOLUTE, NORM, SQUARE, PackedRows
from raymd.families.sparse_rows import SparseRows
from raymd.geometry.base import Geometry
from raymd.methods.base import StepSums
from raymd.truss.ground.bars import Bars
from raymd.truss.statement.structure import Structure


class BarFamily(Family):
    """One row a bar: the constraint work - cost <= 0, as `Law` defines them.

    With `as_pieces` the rows are the paper's form of the compliance problem instead: the objective
    pieces V ratio^2 / 2 - f'u, where V only sets the scale of u.
    """

    def __init__(self, structure: Structure, as_pieces: bool = False) -> None:
        self.structure, self.as_pieces = structure, as_pieces
        self.size = len(structure.points) ** 2
        self.dimension = math.prod(structure.shape)

    @cached_property
    def loads(self) -> Floats:
        return self.structure.weighted_loads(self.structure.weights).ravel()

    @cached_property
    def volume(self) -> float:
        """Near the optimal value, which makes the strains about 1."""
        return float(np.abs(self.loads).sum() * np.ptp(self.structure.points, axis=0).max()) or 1.0

    def parts(self) -> list[Part]:
        blocks = range(self.structure.space.ground.block_count())
        return [Part(0, partial(loaded, BarRows(self, block))) for block in blocks]

    @cached_property
    def work_growth(self) -> Growth:
        """How fast the work of a bar can change."""
        structure, law = self.structure, self.structure.law
        cases, _, axes = structure.loads.shape
        if law.elastic:
            return Growth(math.sqrt(2), 2 * math.sqrt(axes * cases))
        span = float(np.linalg.norm(np.ptp(structure.points, axis=0)))
        weight = law.unit_weight / 2 * min(span, structure.space.ground.max_length)
        weight *= float(law.self_weights[:cases].max())
        return Growth(math.sqrt(2 * cases) * (1 + weight), 2 * cases * (math.sqrt(axes) + weight))

    def take(self, ids: Ints) -> PackedRows:
        structure, law = self.structure, self.structure.law
        bars = structure.bars(ids)
        cases, nodes, axes = structure.loads.shape
        ends = np.stack([bars.start, bars.end], axis=1).astype(np.int64)
        dofs = (ends[:, :, None] * axes + np.arange(axes)).reshape(len(ids), 1, 2 * axes)
        columns = dofs + np.arange(cases)[:, None] * nodes * axes

        def allowed(at_ends: Floats) -> Floats:
            own = structure.freedom.allowed_at(ends, at_ends)
            return np.repeat(own.reshape(len(ids), 1, 2 * axes), cases, 1)

        stretch = allowed(np.stack([-bars.direction, bars.direction], axis=1))

        def rows(values: Floats, columns: Ints, width: int) -> SparseRows:
            starts = np.arange(values.size // max(width, 1) + 1) * width
            return SparseRows(starts, columns.flatten(), values.flatten())

        linear, constant = SparseRows.blank(len(ids)), -(bars.length + law.joint_cost)
        if self.as_pieces:
            kind, constant = SQUARE, np.zeros(len(ids))
            inner = stretch * (math.sqrt(self.volume) / bars.length)[:, None, None]
            where = np.tile(np.flatnonzero(self.loads), len(ids))
            linear = rows(-self.loads[where], where, int(np.count_nonzero(self.loads)))
        elif law.elastic:
            kind, inner = NORM, stretch
        else:  # max(t e, -c e) = (t + c) |e| / 2 + (t - c) e / 2
            kind, inner = ABSOLUTE, stretch * (law.tension + law.compression) / 2
            flat = stretch * (law.tension - law.compression) / 2
            weight = law.unit_weight / 2 * np.outer(bars.length, law.self_weights[:cases])
            flat += weight[..., None] * allowed(np.tile(np.eye(axes)[-1], (len(ids), 2, 1)))
            if law.unit_weight or law.tension != law.compression:
                linear = rows(flat, columns, cases * 2 * axes)
        return PackedRows.flat(ids, kind, linear, constant)._replace(
            starts=np.arange(len(ids) + 1) * cases,
            inner=rows(inner, columns, 2 * axes),
            shift=np.zeros(len(ids) * cases),
            axis=np.zeros(len(ids) * cases, np.int64),
        )

    def forces(self, sums: StepSums) -> tuple[Bars, Floats]:
        """The bar forces, under the weighted loads, that the step sums estimate."""
        law = self.structure.law
        ids, table = (
            (sums.piece_ids, sums.pieces)
            if self.as_pieces
            else (sums.constraint_ids, sums.constraints)
        )
        bars = self.structure.bars(ids)
        steps, slopes = table.T[0], table.T[1:]
        if self.as_pieces:
            pulls = slopes * math.sqrt(self.volume) / bars.length
        else:
            pulls = slopes * (law.tension + law.compression) / 2
            pulls += steps * (law.tension - law.compression) / 2
        return bars, pulls / (sums.productive or math.inf)


@dataclass
class BarRows(Rows):
    family: BarFamily
    block: int

    def __len__(self) -> int:
        return self.family.structure.space.ground.count(self.block)

    def ranking(self, x: Floats, count: int) -> Ranking:
        family, structure = self.family, self.family.structure
        displacements = x.reshape(structure.loads.shape)
        shortest = structure.space.shortest
        least_cost = 0.0 if family.as_pieces else shortest + structure.law.joint_cost
        ids, ratios = structure.space.ground.top(
            self.block, displacements, structure.law, count, least_cost
        )
        growth = family.work_growth
        if not family.as_pieces:
            return Ranking(ids, ratios, growth, family.take)
        steepest = family.volume * ratios.max(initial=0.0) / shortest
        growth = Growth(
            steepest * growth.slope + float(np.linalg.norm(family.loads)),
            steepest * growth.slope_l1 + float(np.abs(family.loads).sum()),
            family.volume * (growth.slope / shortest) ** 2,
        )
        return Ranking(ids, family.volume * ratios**2 / 2 - family.loads @ x, growth, family.take)

    def constants(self, geometry: Geometry, center: Floats, radius: float) -> Constants:
        slope = math.inf if self.family.as_pieces else self.family.work_growth.slope
        return Constants(slope, 0.0, 0.0)


def dual_form(structure: Structure) -> tuple[Linear, BarFamily]:
    """Maximise the work of the loads, subject to one constraint a bar."""
    loads = sp.diags_array(-np.sqrt(structure.weights)) @ structure.loads_at(structure.corners)
    return Linear(loads.reshape(1, -1)), BarFamily(structure)
