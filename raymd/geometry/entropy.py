"""The simplex and the spectahedron, with the entropy of the entries or of the eigenvalues."""

import math

import numpy as np

from raymd.core.arrays import Floats, Matrix, row_norms
from raymd.errors import InputError
from raymd.geometry.base import ConicGeometry, onto_simplex, positive
from raymd.geometry.cones import NONNEGATIVE, SEMIDEFINITE, ZERO, ConicSet, picks, total, triangle

# An entry that rounds to zero could never grow again.
_LEAST_ENTRY = 1e-300
_LEAST_EIGENVALUE = 1e-16


class Simplex(ConicGeometry):
    """x >= 0 with sum(x) = total, in the l1 norm."""

    def __init__(self, total: float = 1.0) -> None:
        self.total = positive(total, "Simplex: total")

    def start(self, dimension: int) -> Floats:
        return np.full(dimension, self.total / dimension)

    def mirror_step(self, x: Floats, p: Floats) -> Floats:
        return self.total * _softmax(np.log(np.maximum(x, _LEAST_ENTRY)) - p / self.total)

    def norm(self, x: Floats) -> float:
        return float(np.abs(x).sum())

    def dual_norm(self, p: Floats) -> float:
        return float(np.abs(p).max())

    def dual_norms(self, matrix: Matrix) -> Floats:
        return row_norms(matrix, np.inf)

    def divergence(self, x: Floats, y: Floats) -> float:
        from scipy.special import rel_entr

        return self.total * float(rel_entr(y, x).sum())

    def theta0_sq(self, dimension: int) -> float:
        return self.total**2 * math.log(dimension)

    def reach(self, point: Floats) -> float:
        return math.sqrt(max(float(point @ point) - 2 * self.least(point) + self.total**2, 0.0))

    def project(self, x: Floats) -> Floats:
        return onto_simplex(x, self.total)

    def least(self, p: Floats) -> float:
        return self.total * float(p.min())

    def conic_set(self, dimension: int) -> ConicSet:
        every = np.arange(dimension)
        return ConicSet.of(
            dimension,
            (ZERO, total(every, dimension), -self.total),
            (NONNEGATIVE, picks(every, dimension), 0.0),
        )


class Spectahedron(ConicGeometry):
    """Positive semidefinite matrices of trace 1, in the nuclear norm; x holds all entries."""

    def __init__(self, size: int) -> None:
        if not isinstance(size, int | np.integer) or size < 1:
            raise InputError(f"Spectahedron: size is {size}; it must be a positive whole number")
        self.size = int(size)
        self.dimension = self.size**2

    def start(self, dimension: int) -> Floats:
        return np.eye(self.size).ravel() / self.size

    def mirror_step(self, x: Floats, p: Floats) -> Floats:
        values, vectors = np.linalg.eigh(self._logarithm(x) - self._symmetric(p))
        return _composed(_softmax(values), vectors).ravel()

    def norm(self, x: Floats) -> float:
        return float(np.abs(self._eigenvalues(x)).sum())

    def dual_norm(self, p: Floats) -> float:
        return float(np.abs(self._eigenvalues(p)).max())

    def divergence(self, x: Floats, y: Floats) -> float:
        from scipy.special import xlogy

        values = np.maximum(self._eigenvalues(y), 0.0)
        return float(xlogy(values, values).sum() - y @ self._logarithm(x).ravel())

    def theta0_sq(self, dimension: int) -> float:
        return math.log(self.size)

    def reach(self, point: Floats) -> float:
        return math.sqrt(max(float(point @ point) - 2 * self.least(point) + 1, 0.0))

    def project(self, x: Floats) -> Floats:
        values, vectors = np.linalg.eigh(self._symmetric(x))
        return _composed(onto_simplex(values, 1.0), vectors).ravel()

    def least(self, p: Floats) -> float:
        return float(self._eigenvalues(p)[0])

    def conic_set(self, dimension: int) -> ConicSet:
        entries = np.arange(dimension).reshape(self.size, self.size)
        above = np.triu_indices(self.size, 1)
        return ConicSet.of(
            dimension,
            (ZERO, total(entries.diagonal(), dimension), -1.0),
            (ZERO, picks(entries[above], dimension) - picks(entries.T[above], dimension), 0.0),
            (SEMIDEFINITE, triangle(entries, dimension), 0.0),
        )

    def _symmetric(self, x: Floats) -> Floats:
        matrix = x.reshape(self.size, self.size)
        return (matrix + matrix.T) / 2

    def _eigenvalues(self, x: Floats) -> Floats:
        return np.linalg.eigvalsh(self._symmetric(x))

    def _logarithm(self, x: Floats) -> Floats:
        values, vectors = np.linalg.eigh(self._symmetric(x))
        return _composed(np.log(np.maximum(values, _LEAST_EIGENVALUE)), vectors)


def _softmax(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _composed(values: Floats, vectors: Floats) -> Floats:
    return (vectors * values) @ vectors.T
