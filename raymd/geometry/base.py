"""The interface of a proximal set-up."""

import math
from abc import ABC, abstractmethod
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Matrix
from raymd.errors import InputError
from raymd.geometry.cones import ConicSet


class Geometry(ABC):
    """A closed convex set X, a norm, and a prox-function d that is 1-strongly convex in that norm.

    A subclass needs only `start`, `mirror_step` and `dual_norm`.
    """

    dimension: int | None = None  # where the set fixes it
    norm_ratio = math.inf  # dual_norm(p) <= norm_ratio |p|_2, for M_g of non-linear rows

    @abstractmethod
    def start(self, dimension: int) -> Floats:
        """The minimiser of d over X."""

    @abstractmethod
    def mirror_step(self, x: Floats, p: Floats) -> Floats:
        """The minimiser over u in X of <p, u> + V(x, u)."""

    @abstractmethod
    def dual_norm(self, p: Floats) -> float: ...

    def theta0_sq(self, dimension: int) -> float:
        """A bound on V(start, x) over X; infinity if there is none."""
        return math.inf

    def reach(self, point: Floats) -> float:
        """A bound on the Euclidean distance from `point` to any point of X."""
        return math.inf

    def dual_norms(self, matrix: Matrix) -> Floats:
        if sp.issparse(matrix):
            lines = (matrix[[row]].toarray()[0] for row in range(matrix.shape[0]))
            return np.array([self.dual_norm(line) for line in lines])
        return np.array([self.dual_norm(line) for line in matrix])


class ConicGeometry(Geometry):
    """A set with a projection and a conic description, which every method can use."""

    norm_ratio = 1.0

    @abstractmethod
    def norm(self, x: Floats) -> float: ...

    @abstractmethod
    def divergence(self, x: Floats, y: Floats) -> float:
        """V(x, y) = d(y) - d(x) - <d'(x), y - x>."""

    @abstractmethod
    def project(self, x: Floats) -> Floats:
        """The nearest point of X in the Euclidean norm."""

    @abstractmethod
    def least(self, p: Floats) -> float:
        """The minimum of <p, x> over X, where p has no `unbounded_part`."""

    @abstractmethod
    def conic_set(self, dimension: int) -> ConicSet: ...

    def nearest_to_zero(self, dimension: int) -> Floats:
        return self.project(np.zeros(dimension))

    def descent(self, p: Floats, x: Floats) -> float:
        """The most that <p, y> falls from y = x within X, where p has no `unbounded_part`."""
        return max(float(p @ x) - self.least(p), 0.0)

    def room(self, x: Floats) -> tuple[Floats, Floats]:
        """Bounds on how far each variable can fall from x, and rise."""
        reach = np.full(len(x), self.reach(x))
        return reach, reach

    def unbounded_part(self, p: Floats) -> Floats:
        """The entries of p along which <p, x> falls without end in X; zero elsewhere."""
        return np.zeros_like(p)


def positive(value: Any, place: str) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{place} is {value}; it must be positive and finite, or the set is empty")
    return float(value)


def onto_simplex(values: Floats, total: float) -> Floats:
    """The Euclidean projection onto the non-negative vectors with this sum."""
    falling = np.sort(values)[::-1]
    levels = (np.cumsum(falling) - total) / np.arange(1, len(values) + 1)
    return np.maximum(values - levels.max(), 0.0)
