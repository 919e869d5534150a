"""The matrix of a dense conic program, and the normal equations of its scaled lines."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtrs

from raymd.core.arrays import Floats, Ints, Matrix
from raymd.programs.solving import interior_kernels as cones
from raymd.programs.solving.pieces import Pieces, Product


class Lines:
    def __init__(self, pieces: Pieces) -> None:
        self.product, self.factor = pieces.product, np.zeros((0, 0))

    def times(self, z: Floats) -> Floats:
        return self.product(Product.TIMES, z)

    def combined(self, y: Floats) -> Floats:
        return self.product(Product.COMBINED, y)

    def magnitudes(self, y: Floats) -> Floats:
        return self.product(Product.MAGNITUDES, y)

    def scaled_times(self, z: Floats) -> Floats:
        return self.product(Product.SCALED_TIMES, z)

    def scaled_combined(self, y: Floats) -> Floats:
        return self.product(Product.SCALED_COMBINED, y)

    def factorise(self, scaling: cones.Scaling, quadratic: Floats | None) -> bool:
        return self._factorised(self.product(Product.GRAM, scaling.w, scaling.factors), quadratic)

    def solve(self, rest: Floats) -> Floats:
        return dpotrs(self.factor, rest)[0] if len(rest) else rest

    def _factorised(self, normal: Floats, quadratic: Floats | None) -> bool:
        if quadratic is not None:
            normal += quadratic
        diagonal = np.einsum("ii->i", normal)
        diagonal += 1e-14 * diagonal + 1e-13 * min(1.0, diagonal.max(initial=0.0) or 1.0)
        for _ in range(4):
            self.factor, failed = dpotrf(normal.T, clean=False) if len(normal) else (normal, 0)
            if not failed:
                return True
            diagonal *= 1 + 1e-11
        return False


class LinesWithSlacks(Lines):
    """The slacks follow the other variables, and are eliminated first. A slack's positive entries
    lie in lines or cones that have no other slack; its negative ones in a few coupling lines."""

    def __init__(self, matrix: Floats, slacks: Matrix, starts: Ints) -> None:
        self.matrix, self.scaled, self.width = matrix, np.empty(matrix.shape), matrix.shape[1]
        entries, self.count = slacks.tocoo(), slacks.shape[1]
        is_own = entries.data > 0
        self.coupling = np.unique(entries.row[~is_own])
        self.shares = slacks[self.coupling].toarray()
        self.entries, self.owners = np.zeros(len(matrix)), np.zeros(len(matrix), np.int64)
        self.entries[entries.row[is_own]] = entries.data[is_own]
        self.owners[entries.row[is_own]] = entries.col[is_own]
        self.owners[starts[0] :] = self.owners[starts[:-1]].repeat(np.diff(starts))
        self.scaled_entries, self.scaled_shares = self.entries.copy(), self.shares

    def times(self, z: Floats) -> Floats:
        return self._times(self.matrix, self.entries, self.shares, z)

    def combined(self, y: Floats) -> Floats:
        return self._combined(self.matrix, self.entries, self.shares, y)

    def magnitudes(self, y: Floats) -> Floats:
        return self._combined(*map(np.abs, (self.matrix, self.entries, self.shares, y)))

    def scaled_times(self, z: Floats) -> Floats:
        return self._times(self.scaled, self.scaled_entries, self.scaled_shares, z)

    def scaled_combined(self, y: Floats) -> Floats:
        return self._combined(self.scaled, self.scaled_entries, self.scaled_shares, y)

    def factorise(self, scaling: cones.Scaling, quadratic: Floats | None) -> bool:
        """Each slack is moved with x so that its own lines are at right angles to it."""
        cones.scale_lines(scaling, self.matrix, self.scaled)
        cones.scale(scaling, True, self.entries, entries := self.scaled_entries)
        shares = self.scaled_shares = self.shares / scaling.factors[self.coupling, None]
        self.pivots = np.bincount(self.owners, entries**2, self.count)
        self.moves, rest = np.zeros((self.count, self.width)), np.empty(self.matrix.shape)
        cones.project_out(self.scaled, entries, self.owners, self.pivots, self.moves, rest)
        self.coupled = rest[self.coupling] - shares @ self.moves
        inner = np.eye(len(shares)) + shares / self.pivots @ shares.T
        self.inner, failed = (
            dpotrf(inner + 1e-15 * np.diag(inner.diagonal())) if len(inner) else (inner, 0)
        )
        if len(inner) and not failed:
            rest[self.coupling] = dtrtrs(self.inner, self.coupled, trans=1)[0]
        return not failed and self._factorised(rest.T @ rest, quadratic)

    def solve(self, rest: Floats) -> Floats:
        own, by_slack, shares = rest[: self.width], rest[self.width :], self.scaled_shares
        pull = self._inner_solve(shares @ (by_slack / self.pivots))
        dx = super().solve(own - by_slack @ self.moves - pull @ self.coupled)
        pull = pull + self._inner_solve(self.coupled @ dx)
        return np.concatenate([dx, (by_slack - pull @ shares) / self.pivots - self.moves @ dx])

    def _inner_solve(self, rest: Floats) -> Floats:
        return dpotrs(self.inner, rest)[0] if len(rest) else rest

    def _times(self, matrix: Floats, entries: Floats, shares: Floats, z: Floats) -> Floats:
        product = matrix @ z[: self.width] + entries * z[self.width :][self.owners]
        product[self.coupling] += shares @ z[self.width :]
        return product

    def _combined(self, matrix: Floats, entries: Floats, shares: Floats, y: Floats) -> Floats:
        by_slack = np.bincount(self.owners, entries * y, self.count) + y[self.coupling] @ shares
        return np.concatenate([y @ matrix, by_slack])
