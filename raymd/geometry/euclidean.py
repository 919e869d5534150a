"""Sets with the prox-function |x - start|^2 / 2, whose mirror step is a projection."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Matrix, as_floats, require_finite, row_norms
from raymd.errors import InputError
from raymd.geometry.base import ConicGeometry, positive
from raymd.geometry.cones import NONNEGATIVE, SECOND_ORDER, ZERO, ConicSet, picks


class Bounds(NamedTuple):
    """A Euclidean set as the compiled steps read it; arrays that do not apply are empty."""

    lower: Floats = np.zeros(0)
    upper: Floats = np.zeros(0)
    center: Floats = np.zeros(0)
    radius: float = math.inf


class Euclidean(ConicGeometry):
    """All of R^n."""

    def start(self, dimension: int) -> Floats:
        return self.nearest_to_zero(dimension)

    def mirror_step(self, x: Floats, p: Floats) -> Floats:
        return self.project(x - p)

    def norm(self, x: Floats) -> float:
        return float(np.linalg.norm(x))

    def dual_norm(self, p: Floats) -> float:
        return self.norm(p)

    def dual_norms(self, matrix: Matrix) -> Floats:
        return row_norms(matrix)

    def divergence(self, x: Floats, y: Floats) -> float:
        return self.norm(y - x) ** 2 / 2

    def theta0_sq(self, dimension: int) -> float:
        return self.reach(self.start(dimension)) ** 2 / 2

    def project(self, x: Floats) -> Floats:
        return x

    def least(self, p: Floats) -> float:
        return 0.0

    def unbounded_part(self, p: Floats) -> Floats:
        return p

    def conic_set(self, dimension: int) -> ConicSet:
        return ConicSet.of(dimension)

    def bounds(self, dimension: int) -> Bounds:
        return Bounds()


class Box(Euclidean):
    """lower <= x <= upper. Each side is a number or a vector, and may be infinite."""

    def __init__(self, lower: Any = -math.inf, upper: Any = math.inf) -> None:
        low, high = as_floats(lower, "Box: lower"), as_floats(upper, "Box: upper")
        if max(low.ndim, high.ndim) > 1 or (low.ndim and high.ndim and low.shape != high.shape):
            raise InputError(f"Box: lower has shape {low.shape} and upper {high.shape}")
        self.lower, self.upper = (side.copy() for side in np.broadcast_arrays(low, high))
        self.dimension = len(self.lower) if self.lower.ndim else None
        low, high = self.lower.ravel(), self.upper.ravel()
        empty = ~(low <= high) | (low == np.inf) | (high == -np.inf)
        if empty.any():
            i = int(np.argmax(empty))
            raise InputError(
                f"Box is empty: variable {i} has lower = {low[i]:g} and upper = {high[i]:g}"
            )

    def reach(self, point: Floats) -> float:
        return self.norm(np.maximum(point - self.lower, self.upper - point))

    def project(self, x: Floats) -> Floats:
        return np.clip(x, self.lower, self.upper)

    def least(self, p: Floats) -> float:
        return float(p @ np.where(p > 0, self.lower, np.where(p < 0, self.upper, 0.0)))

    def descent(self, p: Floats, x: Floats) -> float:
        below, above = self.room(x)
        return float(np.abs(p) @ np.where(p > 0, below, np.where(p < 0, above, 0.0)))

    def room(self, x: Floats) -> tuple[Floats, Floats]:
        return x - self.lower, self.upper - x

    def unbounded_part(self, p: Floats) -> Floats:
        return np.where(np.isinf(np.where(p > 0, self.lower, self.upper)), p, 0.0)

    def conic_set(self, dimension: int) -> ConicSet:
        lower, upper, *_ = self.bounds(dimension)
        fixed = np.flatnonzero(lower == upper)
        low, high = (np.flatnonzero(np.isfinite(side) & (lower < upper)) for side in (lower, upper))
        return ConicSet.of(
            dimension,
            (ZERO, picks(fixed, dimension), -lower[fixed]),
            (NONNEGATIVE, picks(low, dimension), -lower[low]),
            (NONNEGATIVE, -picks(high, dimension), upper[high]),
        )

    def bounds(self, dimension: int) -> Bounds:
        return Bounds(np.full(dimension, self.lower), np.full(dimension, self.upper))


class Ball(Euclidean):
    """|x - center|_2 <= radius."""

    def __init__(self, radius: float = 1.0, center: Any = 0.0) -> None:
        self.radius = positive(radius, "Ball: radius")
        self.center = as_floats(center, "Ball: center").copy()
        if self.center.ndim > 1:
            raise InputError(f"Ball: center has shape {self.center.shape}; it must be a vector")
        require_finite(self.center, "Ball: center")
        self.dimension = len(self.center) if self.center.ndim else None

    def start(self, dimension: int) -> Floats:
        return np.full(dimension, self.center)

    def reach(self, point: Floats) -> float:
        return self.norm(point - self.center) + self.radius

    def project(self, x: Floats) -> Floats:
        distance = self.norm(x - self.center)
        if distance <= self.radius:
            return x
        return self.center + (x - self.center) * (self.radius / distance)

    def least(self, p: Floats) -> float:
        return float(np.sum(p * self.center)) - self.radius * self.norm(p)

    def descent(self, p: Floats, x: Floats) -> float:
        return max(float(p @ (x - self.center)) + self.radius * self.norm(p), 0.0)

    def unbounded_part(self, p: Floats) -> Floats:
        return np.zeros_like(p)

    def conic_set(self, dimension: int) -> ConicSet:
        matrix = sp.eye_array(dimension + 1, dimension, k=-1)
        offset = np.concatenate([[self.radius], -self.start(dimension)])
        return ConicSet.of(dimension, (SECOND_ORDER, matrix, offset))

    def bounds(self, dimension: int) -> Bounds:
        return Bounds(center=self.start(dimension), radius=self.radius)
