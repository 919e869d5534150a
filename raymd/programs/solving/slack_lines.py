"""The lines of a dense conic program with a slack for each of some samples."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from raymd.core.arrays import Floats, Ints, Matrix
from raymd.core.compiled import inner, kernel
from raymd.programs.solving import interior_kernels as cones
from raymd.programs.solving.lines import Lines


class _Columns(NamedTuple):
    matrix: Floats  # of the other variables
    owners: Ints  # by line, its slack
    entries: Floats  # by line, of that slack
    coupling: Ints  # lines
    shares: Floats  # by coupling line and slack


class LinesWithSlacks(Lines):
    """The slacks follow the other variables, and are eliminated first. A slack's positive entries
    lie in lines or cones that have no other slack; its negative ones in a few coupling lines."""

    def __init__(self, matrix: Floats, slacks: Matrix, starts: Ints) -> None:
        filled, self.count = slacks.tocoo(), slacks.shape[1]
        is_own = filled.data > 0
        coupling = np.unique(filled.row[~is_own]).astype(np.int64)
        entries, owners = np.zeros(len(matrix)), np.zeros(len(matrix), np.int64)
        entries[filled.row[is_own]] = filled.data[is_own]
        owners[filled.row[is_own]] = filled.col[is_own]
        owners[starts[0] :] = owners[starts[:-1]].repeat(np.diff(starts))
        shares = slacks[coupling].toarray(order="C")
        self.plain = _Columns(np.ascontiguousarray(matrix), owners, entries, coupling, shares)
        self.scaled = _Columns(*(part.copy() for part in self.plain))
        self.width, self.inner = matrix.shape[1] + self.count, np.zeros((0, 0))

    def times(self, z: Floats) -> Floats:
        return self._times(self.plain, z)

    def combined(self, y: Floats) -> Floats:
        return self._combined(self.plain, y)

    def magnitudes(self, y: Floats) -> Floats:
        return self._combined(self._absolute, np.abs(y))

    @cached_property
    def _absolute(self) -> _Columns:
        return _Columns(*map(np.abs, self.plain))

    def scaled_times(self, z: Floats) -> Floats:
        return self._times(self.scaled, z)

    def scaled_combined(self, y: Floats) -> Floats:
        return self._combined(self.scaled, y)

    def factorise(self, scaling: cones.Scaling, quadratic: Floats | None) -> bool:
        """Each slack is moved with x so that its own lines are at right angles to it."""
        matrix, owners, entries, coupling, shares = self.scaled
        cones.scale_lines(scaling, self.plain.matrix, matrix)
        cones.scale(scaling, True, self.plain.entries, entries)
        np.divide(self.plain.shares, scaling.factors[coupling, None], out=shares)
        self.pivots = np.bincount(owners, entries**2, self.count)
        self.moves, rest = np.zeros((self.count, matrix.shape[1])), np.empty(matrix.shape)
        _project_out(matrix, entries, owners, self.pivots, self.moves, rest)
        self.coupled = rest[coupling] - shares @ self.moves
        square = np.eye(len(shares)) + shares / self.pivots @ shares.T
        self.inner, failed = (
            dpotrf(square + 1e-15 * np.diag(square.diagonal())) if len(square) else (square, 0)
        )
        if len(square) and not failed:
            rest[coupling] = dtrtrs(self.inner, self.coupled, trans=1)[0]
        return not failed and self._factorised(rest.T @ rest, quadratic)

    def solve(self, rest: Floats) -> Floats:
        parts = self.pivots, self.moves, self.scaled.shares, self.coupled
        pulls = np.zeros((2, len(self.coupled)))
        _solve(self.factor.T, self.inner.T, *parts, pulls, out := rest.copy())
        return out

    def _times(self, columns: _Columns, z: Floats) -> Floats:
        _multiply(columns, z, out := np.empty(len(columns.entries)))
        return out

    def _combined(self, columns: _Columns, y: Floats) -> Floats:
        _combine(columns, y, out := np.zeros(self.width))
        return out


@inner
@kernel
def _dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner
@kernel
def _add(factor: float, source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] += factor * source[i]


@inner
@kernel
def _substitute(lower: Floats, values: Floats) -> None:
    """In place, with a Cholesky factor."""
    for i in range(len(values)):
        values[i] = (values[i] - _dot(lower[i, :i], values)) / lower[i, i]
    for i in range(len(values) - 1, -1, -1):
        values[i] /= lower[i, i]
        _add(-values[i], lower[i, :i], values)


@kernel
def _multiply(columns: _Columns, z: Floats, out: Floats) -> None:
    matrix, owners, entries, coupling, shares = columns
    slacks = z[matrix.shape[1] :]
    for i in range(len(out)):
        out[i] = _dot(matrix[i], z) + entries[i] * slacks[owners[i]]
    for k in range(len(coupling)):
        out[coupling[k]] += _dot(shares[k], slacks)


@kernel
def _combine(columns: _Columns, y: Floats, out: Floats) -> None:
    matrix, owners, entries, coupling, shares = columns
    slacks = out[matrix.shape[1] :]
    for i in range(len(y)):
        _add(y[i], matrix[i], out)
        slacks[owners[i]] += entries[i] * y[i]
    for k in range(len(coupling)):
        _add(y[coupling[k]], shares[k], slacks)


@kernel
def _solve(
    factor: Floats,
    inner_factor: Floats,
    pivots: Floats,
    moves: Floats,
    shares: Floats,
    coupled: Floats,
    pulls: Floats,
    z: Floats,
) -> None:
    """In place. `pulls` are zeros, for the coupling lines' multipliers."""
    x, slacks, pull, more = z[: len(factor)], z[len(factor) :], pulls[0], pulls[1]
    for i in range(len(slacks)):
        _add(-slacks[i], moves[i], x)
    for k in range(len(pull)):
        for i in range(len(slacks)):
            pull[k] += shares[k, i] * (slacks[i] / pivots[i])
    _substitute(inner_factor, pull)
    for k in range(len(pull)):
        _add(-pull[k], coupled[k], x)
    _substitute(factor, x)
    for k in range(len(pull)):
        more[k] = _dot(coupled[k], x)
    _substitute(inner_factor, more)
    for k in range(len(pull)):
        _add(-(pull[k] + more[k]), shares[k], slacks)
    for i in range(len(slacks)):
        slacks[i] = slacks[i] / pivots[i] - _dot(moves[i], x)


@kernel
def _project_out(
    lines: Floats, entries: Floats, owners: Ints, pivots: Floats, moves: Floats, out: Floats
) -> None:
    """Takes from the lines their part along each slack's column; its factors go to `moves`."""
    for i in range(len(lines)):
        _add(entries[i] / pivots[owners[i]], lines[i], moves[owners[i]])
    for i in range(len(lines)):
        source, move, target = lines[i], moves[owners[i]], out[i]
        for j in range(len(source)):
            target[j] = source[j] - entries[i] * move[j]
