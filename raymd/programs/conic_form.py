"""A working set as a scaled conic program, and the way between its duals and the multipliers."""

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Ints, Matrix, row_norms, starts_of
from raymd.families.packed import LINEAR, NORM, QUADRATIC, SQUARE, PackedRows
from raymd.families.stack import diagonal_blocks
from raymd.geometry.cones import NONNEGATIVE, SECOND_ORDER, ZERO, ConicSet, picks
from raymd.programs.proof import Multipliers, row_sizes, row_values

Roots = dict[int, tuple[Matrix, Matrix]]  # by row id: see `_root`


class ConicForm:
    """Minimise z'Pz / 2 + cost'z over `cones`, with z = (x, auxiliaries, t) / length.

    A lone smooth piece is the objective itself; otherwise t bounds all pieces. Without pieces the
    objective is zero.
    """

    def __init__(
        self,
        packs: list[PackedRows],
        lone_piece: bool,
        domain: ConicSet,
        x: Floats,
        length: float,
        roots: list[Roots],
    ) -> None:
        pieces, constraints = packs
        self.pieces, self.dimension, self.length = pieces, len(x), length
        width = domain.matrix.shape[1] + 1
        sizes = row_sizes(pieces, len(x), length)
        self.scale = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        self.direct = lone_piece and len(pieces.ids) == 1
        self.direct &= bool((pieces.kinds != NORM).all() and np.isinf(pieces.lower).all())
        self.quadratic, self.cost = sp.csr_array((width, width)), np.zeros(width)
        if self.direct:
            self._take_objective(width)
            pieces = PackedRows.empty()
        elif len(pieces.ids):
            self.cost[-1] = 1.0
            level = row_values(pieces, x).max()  # t counts from here, whatever constant f has
            pieces = pieces._replace(constant=pieces.constant - level, lower=pieces.lower + -level)
        self.sections = [
            _Section(pieces, x, length, width, self.scale, roots[0]),
            _Section(constraints, x, length, width, 0.0, roots[1]),
        ]
        sets = [section.cones for section in self.sections]
        sets.append(domain._replace(matrix=_widened(domain.matrix, width)))
        self.cuts = np.cumsum([len(part.offset) for part in sets])[:2]
        self.cones = ConicSet(
            sp.vstack([part.matrix for part in sets], format="csr"),
            np.concatenate([part.offset for part in sets]) / length,
            [cone for part in sets for cone in part.cones],
        )

    def primal(self, x: Floats, auxiliaries: Floats) -> Floats:
        return np.concatenate([x, auxiliaries, [0.0]]) / self.length

    def point(self, z: Floats) -> tuple[Floats, Floats]:
        return z[: self.dimension] * self.length, z[self.dimension : -1] * self.length

    def dual(self, multipliers: list[Multipliers], domain_duals: Floats) -> Floats:
        parts = [
            section.dual(given) for section, given in zip(self.sections, multipliers, strict=True)
        ]
        return np.concatenate([*parts, domain_duals]) / self.scale

    def multipliers(self, y: Floats, x: Floats) -> tuple[list[Multipliers], Floats]:
        *parts, domain_duals = np.split(y * self.scale, self.cuts)
        found = [
            section.multipliers(part) for section, part in zip(self.sections, parts, strict=True)
        ]
        if self.direct:
            pieces = self.pieces
            square = pieces.kinds[0] == SQUARE
            slopes = pieces.inner.matrix(len(x)) @ x if square else x[pieces.axis]
            found[0] = Multipliers(np.ones(1), np.zeros(1), slopes)
        return found, domain_duals

    def _take_objective(self, width: int) -> None:
        pieces = self.pieces
        self.cost = pieces.linear.matrix(width).toarray()[0] / self.scale
        inner = pieces.inner.matrix(width)
        left = inner if pieces.kinds[0] == SQUARE else picks(pieces.axis, width)
        self.quadratic = sp.csr_array(left.T @ inner) * (self.length / self.scale)


class _Section:
    """The rows of one pack, each at most `reach` t: equalities, upper sides, lower sides, cones.

    With w = reach t - linear'x - constant, a norm is the cone (w, 0, v), and |v|^2 / 2 <= w is
    ((w / r + r) / sqrt 2, (w / r - r) / sqrt 2, v), which is best conditioned where r^2 is near w.
    """

    def __init__(
        self, pack: PackedRows, x: Floats, length: float, width: int, reach: float, roots: Roots
    ) -> None:
        self.pack = pack
        flat = pack.kinds == LINEAR
        equal = flat & (pack.lower == -pack.constant) & (reach == 0)
        self.equal, self.curved = np.flatnonzero(equal), np.flatnonzero(~flat)
        self.upper = np.flatnonzero(flat & ~equal & np.isfinite(pack.constant))
        self.lower = np.flatnonzero(flat & ~equal & np.isfinite(pack.lower))
        linear = pack.linear.matrix(width)
        epigraph = picks(np.full(len(flat), width - 1), width, reach)
        slack = sp.csr_array(epigraph - linear)
        cone_matrix, cone_offset = self._cones(slack[self.curved], x, length, width, roots)
        sets = ConicSet.of(
            width,
            (ZERO, slack[self.equal], -pack.constant[self.equal]),
            (NONNEGATIVE, slack[self.upper], -pack.constant[self.upper]),
            (NONNEGATIVE, sp.csr_array(epigraph + linear)[self.lower], -pack.lower[self.lower]),
            (SECOND_ORDER, cone_matrix, cone_offset),
        )
        self.cuts = np.cumsum([len(self.equal), len(self.upper), len(self.lower)])
        norms = row_norms(sets.matrix)
        heights = np.diff(self.cone_starts)
        if len(heights):
            most = np.maximum.reduceat(norms[self.cuts[-1] :], self.cone_starts[:-1])
            norms[self.cuts[-1] :] = np.repeat(most, heights)
        empty = np.where(np.arange(len(norms)) < self.cuts[-1], np.abs(sets.offset), 0.0)
        self.factors = 1 / np.where(norms > 0, norms, np.where(empty > 0, empty, 1.0))
        cones = [cone for cone in sets.cones if cone[0] != SECOND_ORDER]
        self.cones = ConicSet(
            sp.csr_array(sp.diags_array(self.factors) @ sets.matrix) if len(norms) else sets.matrix,
            sets.offset * self.factors,
            cones + [(SECOND_ORDER, int(height)) for height in heights],
        )

    def dual(self, given: Multipliers) -> Floats:
        if not len(self.pack.ids):
            return np.zeros(0)
        weights = given.weights[self.curved]
        tails = -weights[self.tail_owner] * (self.forth @ given.slopes)
        total = weights / self.first
        squares = np.bincount(self.tail_owner, tails**2, len(weights))
        difference = np.where(self.second > 0, squares / np.where(total > 0, total, 1.0), total)
        cones = np.concatenate([(total + difference) / 2, (total - difference) / 2, tails])
        flat = [
            (given.weights - given.lower)[self.equal],
            given.weights[self.upper],
            given.lower[self.lower],
        ]
        return np.concatenate([*flat, cones[self.order]]) / self.factors

    def multipliers(self, y: Floats) -> Multipliers:
        equal, upper, lower, cones = np.split(y * self.factors, self.cuts)
        found = Multipliers.zeros(self.pack)
        found.weights[self.equal], found.lower[self.equal] = (
            np.maximum(equal, 0),
            np.maximum(-equal, 0),
        )
        found.weights[self.upper], found.lower[self.lower] = upper, lower
        count = len(self.curved)
        first, second, tails = np.split(cones[np.argsort(self.order)], [count, 2 * count])
        weights = np.maximum(self.first * first + self.second * second, 0.0)
        found.weights[self.curved] = weights
        slopes = -tails / np.where(weights > 1e-150, weights, np.inf)[self.tail_owner]
        return found._replace(slopes=self.back @ slopes)

    def _cones(
        self, slack: Matrix, x: Floats, length: float, width: int, roots: Roots
    ) -> tuple[Matrix, Floats]:
        pack, count = self.pack, len(self.curved)
        self.forth, self.back, heights = _to_factors(pack, width, roots)
        inner = pack.inner.matrix(width)
        if (pack.kinds == QUADRATIC).any():
            is_quadratic = pack.kinds[pack.owners()] == QUADRATIC
            inner = sp.diags_array(1.0 * ~is_quadratic) @ inner + picks(
                pack.axis, width, 1.0 * is_quadratic
            )
            inner = sp.csr_array(self.forth @ inner)
        self.tail_owner = np.repeat(np.arange(count), heights[self.curved])
        here = (inner @ np.pad(x, (0, width - len(x)))) ** 2 + 1e-2 * (
            length * row_norms(inner)
        ) ** 2
        r = np.sqrt(np.bincount(self.tail_owner, here, count) / 2)
        is_norm = (pack.kinds[self.curved] == NORM) | (r == 0)
        self.first = np.where(is_norm, 1.0, np.sqrt(0.5) / np.where(is_norm, 1.0, r))
        self.second = np.where(is_norm, 0.0, self.first)
        lift, constant = np.where(is_norm, 0.0, r * np.sqrt(0.5)), pack.constant[self.curved]
        heads = [slack.multiply(factor[:, None]) for factor in (self.first, self.second)]
        offset = [
            lift - self.first * constant,
            -lift - self.second * constant,
            self.forth @ pack.shift,
        ]
        owner = np.concatenate([np.arange(count), np.arange(count), self.tail_owner])
        self.order = np.argsort(owner, kind="stable")
        self.cone_starts = starts_of(heights[self.curved] + 2)
        return sp.vstack([*heads, inner], format="csr")[self.order], np.concatenate(offset)[
            self.order
        ]


def _to_factors(pack: PackedRows, width: int, roots: Roots) -> tuple[Matrix, Matrix, Ints]:
    """Maps from slopes to the tails of the cones and back, and each row's number of tails."""
    heights = np.diff(pack.starts)
    if not (pack.kinds == QUADRATIC).any():
        same = sp.eye_array(len(pack.shift), format="csr")
        return same, same, heights
    inner, maps = pack.inner.matrix(width), []
    for row in np.flatnonzero(heights):
        lines, row_id = slice(*pack.starts[row : row + 2]), int(pack.ids[row])
        if pack.kinds[row] != QUADRATIC:
            maps.append((sp.eye_array(heights[row]),) * 2)
            continue
        if row_id not in roots:
            roots[row_id] = _root(inner[lines][:, pack.axis[lines]])
        maps.append(roots[row_id])
        heights[row] = roots[row_id][0].shape[0]
    forth, back = (sp.csr_array(sp.block_diag(parts)) for parts in zip(*maps, strict=True))
    return forth, back, heights


def _root(square: Matrix) -> tuple[Matrix, Matrix]:
    """F with F'F = the matrix, and its pseudo-inverse."""
    lines: list[Matrix] = []
    scales: list[Matrix] = []
    for members, blocks in diagonal_blocks(square):
        # Unit diagonals first, so that a small but real eigenvalue is not taken for rounding.
        units = np.sqrt(np.maximum(np.einsum("bii->bi", blocks), 1e-300))
        values, vectors = np.linalg.eigh(blocks / units[:, :, None] / units[:, None, :])
        block, column = np.nonzero(values > 1e-14 * values.shape[1])
        starts = np.arange(len(block) + 1) * members.shape[1]
        for power, out in ((1, lines), (-1, scales)):
            rows = (
                vectors[block, :, column]
                * (units[block] * np.sqrt(values[block, column])[:, None]) ** power
            )
            parts = rows.ravel(), members[block].ravel(), starts
            out.append(sp.csr_array(parts, shape=(len(block), square.shape[0])))
    if not any(part.shape[0] for part in lines):
        lines = scales = [sp.csr_array((1, square.shape[0]))]
    return sp.coo_array(sp.vstack(lines)), sp.coo_array(sp.vstack(scales).T)


def _widened(matrix: Matrix, width: int) -> Matrix:
    return sp.csr_array(
        (matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width)
    )
