"""The lines of a dense conic program with a slack for each of some samples."""

import math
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
    widths: Ints  # by line, 0 if it has none of them, as a hinge's zero
    owners: Ints  # by line, its slack
    entries: Floats  # by line, of that slack
    coupling: Ints  # lines
    shares: Floats  # by coupling line and slack


class _Eliminated(NamedTuple):
    """Each slack is moved with x so that its own lines are at right angles to it."""

    pivots: Floats
    moves: Floats  # by slack
    coupled: Floats  # the coupling lines after that


class LinesWithSlacks(Lines):
    """The slacks follow the other variables, and are eliminated first. A slack's positive entries
    lie in lines or cones that have no other slack; its negative ones in a few coupling lines."""

    def __init__(
        self, matrix: Floats, slacks: Matrix, starts: Ints, quadratic: Floats | None
    ) -> None:
        filled, (height, size), count = slacks.tocoo(), matrix.shape, slacks.shape[1]
        is_own = filled.data > 0
        coupling = np.unique(filled.row[~is_own]).astype(np.int64)
        entries, owners = np.zeros(height), np.zeros(height, np.int64)
        entries[filled.row[is_own]] = filled.data[is_own]
        owners[filled.row[is_own]] = filled.col[is_own]
        owners[starts[0] :] = owners[starts[:-1]].repeat(np.diff(starts))
        widths = size * (matrix.any(axis=1) | (np.arange(height) >= starts[0]))
        shares, matrix = slacks[coupling].toarray(order="C"), np.ascontiguousarray(matrix)
        self.plain = _Columns(matrix, widths, owners, entries, coupling, shares)
        self.scaled = _Columns(*(part.copy() for part in self.plain))
        self.eliminated = _Eliminated(*map(np.empty, (count, (count, size), (len(shares), size))))
        self.width, self.inner, self.rest = size + count, np.zeros((0, 0)), np.empty(matrix.shape)
        self.quadratic = np.zeros((size, size)) if quadratic is None else quadratic.copy("C")

    def times(self, z: Floats) -> Floats:
        _multiply(self.plain, 1.0, z, out := np.zeros(len(self.rest)))
        return out

    def combined(self, y: Floats) -> Floats:
        _combine(self.plain, y, out := np.zeros(self.width))
        return out

    def magnitudes(self, y: Floats) -> Floats:
        _combine(self._absolute, np.abs(y), out := np.zeros(self.width))
        return out

    @cached_property
    def _absolute(self) -> _Columns:
        return _Columns(*map(np.abs, self.plain))

    def factorise(self, scaling: cones.Scaling) -> bool:
        _scale(scaling, self.plain, self.scaled)
        height = _eliminate(self.scaled, self.eliminated, self.rest)
        (pivots, moves, coupled), shares = self.eliminated, self.scaled.shares
        if count := len(shares):
            coupled -= shares @ moves
            square = shares / pivots @ shares.T
            diagonal = np.einsum("ii->i", square)
            diagonal += 1 + 1e-15 * (1 + diagonal)
            self.inner, failed = dpotrf(square)
            if failed:
                return False
            self.rest[height : height + count] = dtrtrs(self.inner, coupled, trans=1)[0]
        rest = self.rest[: height + count]
        return self._factorised(rest.T @ rest)

    def newton(self, gradient: Floats, room: Floats, rounds: int) -> tuple[Floats, Floats]:
        assert self.quadratic is not None
        factors = self.factor.T, self.inner.T, self.quadratic
        dz, dy, work = np.zeros(self.width), -room, np.empty(self.width + 2 * len(self.inner))
        _newton(self.scaled, self.eliminated, *factors, gradient, rounds, work, dz, dy)
        return dz, dy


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
def _multiply(columns: _Columns, factor: float, z: Floats, out: Floats) -> None:
    """Adds this multiple of the product."""
    matrix, widths, owners, entries, coupling, shares = columns
    slacks = z[matrix.shape[1] :]
    for i in range(len(out)):
        out[i] += factor * (_dot(matrix[i, : widths[i]], z) + entries[i] * slacks[owners[i]])
    for k in range(len(coupling)):
        out[coupling[k]] += factor * _dot(shares[k], slacks)


@kernel
def _combine(columns: _Columns, y: Floats, out: Floats) -> None:
    matrix, widths, owners, entries, coupling, shares = columns
    slacks = out[matrix.shape[1] :]
    for i in range(len(y)):
        _add(y[i], matrix[i, : widths[i]], out)
        slacks[owners[i]] += entries[i] * y[i]
    for k in range(len(coupling)):
        _add(y[coupling[k]], shares[k], slacks)


@kernel
def _scale(scaling: cones.Scaling, plain: _Columns, scaled: _Columns) -> None:
    cones.scale_lines(scaling, plain.matrix, scaled.matrix)
    cones.scale(scaling, True, plain.entries, scaled.entries)
    for k in range(len(plain.coupling)):
        for i in range(plain.shares.shape[1]):
            scaled.shares[k, i] = plain.shares[k, i] / scaling.factors[plain.coupling[k]]


@kernel
def _eliminate(columns: _Columns, eliminated: _Eliminated, rest: Floats) -> int:
    """Rotates each line into its slack's first one (Gentleman, 1973), which then drops out.

    Returns how many lines remain in `rest`. The coupling lines are only copied.
    """
    (matrix, _, owners, entries, coupling, _), (pivots, moves, coupled) = columns, eliminated
    pivots[:], moves[:] = 0.0, 0.0
    height = passed = 0
    for i in range(len(matrix)):
        line, entry, move, pivot = matrix[i], entries[i], moves[owners[i]], pivots[owners[i]]
        if passed < len(coupling) and coupling[passed] == i:
            for j in range(len(line)):
                coupled[passed, j] = line[j]
            passed += 1
            continue
        pivots[owners[i]] = grown = pivot + entry**2
        kept, taken = (pivot / grown, entry / grown) if grown else (1.0, 0.0)
        if kept:
            target, factor = rest[height], math.sqrt(kept)
            for j in range(len(line)):
                target[j] = factor * (line[j] - entry * move[j])
            height += 1
        for j in range(len(line)):
            move[j] = kept * move[j] + taken * line[j]
    return height


@kernel
def _newton(
    columns: _Columns,
    eliminated: _Eliminated,
    factor: Floats,
    inner_factor: Floats,
    quadratic: Floats,
    gradient: Floats,
    rounds: int,
    work: Floats,
    dz: Floats,
    dy: Floats,
) -> None:
    change, pulls = work[: len(dz)], work[len(dz) :]
    for _ in range(rounds):
        work[:] = 0.0
        _combine(columns, dy, change)
        _add(-1.0, gradient, change)
        for i in range(len(quadratic)):
            change[i] -= _dot(quadratic[i], dz)
        _solve(factor, inner_factor, eliminated, columns.shares, pulls, change)
        _add(1.0, change, dz)
        _multiply(columns, -1.0, change, dy)


@inner
@kernel
def _solve(
    factor: Floats,
    inner_factor: Floats,
    eliminated: _Eliminated,
    shares: Floats,
    pulls: Floats,
    z: Floats,
) -> None:
    """In place. `pulls` are zeros, two for each coupling line's multiplier."""
    (pivots, moves, coupled), x, slacks = eliminated, z[: len(factor)], z[len(factor) :]
    pull, more = pulls[: len(coupled)], pulls[len(coupled) :]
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
