"""Balls whose norm is a sum of magnitudes: of entries, of groups, or of singular values.

With k magnitudes s, the prox-function is C |s|_p^2 / 2 with p = min(2, 1 + 1 / ln k).
|s|_p^2 / 2 is (p - 1)-strongly convex in |s|_p, and |s|_1 <= k^(1 - 1/p) |s|_p, which fixes C.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from raymd.core.arrays import Floats, Matrix, row_norms
from raymd.errors import InputError
from raymd.geometry.base import ConicGeometry, onto_simplex, positive
from raymd.geometry.cones import (
    NONNEGATIVE,
    SECOND_ORDER,
    SEMIDEFINITE,
    ConicSet,
    picks,
    total,
    triangle,
)

Rebuild = Callable[[Floats], Floats]


class MagnitudeBall(ConicGeometry):
    def __init__(self, radius: float = 1.0) -> None:
        self.radius = positive(radius, f"{type(self).__name__}: radius")

    @abstractmethod
    def split(self, x: Floats) -> tuple[Floats, Rebuild]:
        """The magnitudes of x, and the function that gives x's directions other magnitudes."""

    def start(self, dimension: int) -> Floats:
        return np.zeros(dimension)

    def mirror_step(self, x: Floats, p: Floats) -> Floats:
        from scipy.optimize import brentq

        target, rebuild = self.split(self._prox_gradient(x) - p)
        power, factor = _power_and_factor(len(target))

        def magnitudes(price: float) -> Floats:
            return _norm_gradient(np.maximum(target - price, 0.0), power / (power - 1)) / factor

        def excess(price: float) -> float:
            return float(magnitudes(price).sum()) - self.radius

        if excess(0.0) <= 0:
            return rebuild(magnitudes(0.0))
        inside = magnitudes(brentq(excess, 0.0, target.max(), xtol=1e-15 * target.max()))
        return rebuild(inside * min(1.0, self.radius / inside.sum()))

    def norm(self, x: Floats) -> float:
        return float(self.split(x)[0].sum())

    def dual_norm(self, p: Floats) -> float:
        return float(self.split(p)[0].max())

    def divergence(self, x: Floats, y: Floats) -> float:
        # d is homogeneous of degree 2, so d(x) = <d'(x), x> / 2.
        at_x = self._prox_gradient(x)
        return float(self._prox_gradient(y) @ y / 2 + at_x @ x / 2 - at_x @ y)

    def theta0_sq(self, dimension: int) -> float:
        count = len(self.split(np.zeros(dimension))[0])
        return _power_and_factor(count)[1] * self.radius**2 / 2

    def reach(self, point: Floats) -> float:
        return float(np.linalg.norm(point)) + self.radius

    def project(self, x: Floats) -> Floats:
        sizes, rebuild = self.split(x)
        return x if sizes.sum() <= self.radius else rebuild(onto_simplex(sizes, self.radius))

    def least(self, p: Floats) -> float:
        return -self.radius * self.dual_norm(p)

    def _prox_gradient(self, x: Floats) -> Floats:
        sizes, rebuild = self.split(x)
        power, factor = _power_and_factor(len(sizes))
        return rebuild(factor * _norm_gradient(sizes, power))


class L1Ball(MagnitudeBall):
    """|x|_1 <= radius."""

    def split(self, x: Floats) -> tuple[Floats, Rebuild]:
        return np.abs(x), lambda sizes: np.sign(x) * sizes

    def dual_norms(self, matrix: Matrix) -> Floats:
        return row_norms(matrix, np.inf)

    def conic_set(self, dimension: int) -> ConicSet:
        width = 2 * dimension
        caps = np.arange(dimension, width)
        x, cap = picks(np.arange(dimension), width), picks(caps, width)
        return ConicSet.of(
            width,
            (NONNEGATIVE, cap - x, 0.0),
            (NONNEGATIVE, cap + x, 0.0),
            (NONNEGATIVE, -total(caps, width), self.radius),
        )


class GroupBall(MagnitudeBall):
    """The sum over groups of |x[group]|_2 is at most radius. Each variable is in one group."""

    def __init__(self, groups: Any, radius: float = 1.0) -> None:
        super().__init__(radius)
        self.groups = [np.atleast_1d(np.array(group)) for group in groups]
        members = np.concatenate(self.groups) if self.groups else np.zeros(0)
        self.dimension = len(members)
        if members.dtype.kind not in "iu" or sorted(members) != list(range(len(members))):
            raise InputError(
                "GroupBall: groups must be lists of indices that name each variable exactly once"
            )
        self.labels = np.zeros(len(members), np.int64)
        for label, group in enumerate(self.groups):
            self.labels[group] = label

    def split(self, x: Floats) -> tuple[Floats, Rebuild]:
        norms = np.sqrt(np.bincount(self.labels, x * x))
        return norms, lambda sizes: x * (sizes / np.where(norms > 0, norms, 1.0))[self.labels]

    def conic_set(self, dimension: int) -> ConicSet:
        width = dimension + len(self.groups)
        caps = np.arange(dimension, width)
        cones = [
            (SECOND_ORDER, picks(np.concatenate([[cap], group]), width), 0.0)
            for cap, group in zip(caps, self.groups, strict=True)
        ]
        return ConicSet.of(width, (NONNEGATIVE, -total(caps, width), self.radius), *cones)


class NuclearBall(MagnitudeBall):
    """Matrices whose singular values sum to at most radius; x holds the entries row by row."""

    def __init__(self, shape: tuple[int, int], radius: float = 1.0) -> None:
        super().__init__(radius)
        sides = np.asarray(shape)
        if sides.shape != (2,) or sides.dtype.kind not in "iu" or sides.min() < 1:
            raise InputError(
                f"NuclearBall: shape is {shape}; it must be two positive whole numbers"
            )
        self.shape = (int(sides[0]), int(sides[1]))
        self.dimension = self.shape[0] * self.shape[1]

    def split(self, x: Floats) -> tuple[Floats, Rebuild]:
        left, values, right = np.linalg.svd(x.reshape(self.shape), full_matrices=False)
        return values, lambda sizes: ((left * sizes) @ right).ravel()

    def conic_set(self, dimension: int) -> ConicSet:
        # |X|_* <= r exactly when some [[U, X], [X', V]] of trace at most 2 r is semidefinite.
        height, size = self.shape[0], sum(self.shape)
        variables = np.full((size, size), -1)
        variables[:height, height:] = np.arange(dimension).reshape(self.shape)
        auxiliary = np.triu(variables < 0)
        width = dimension + int(auxiliary.sum())
        variables[auxiliary] = np.arange(dimension, width)
        return ConicSet.of(
            width,
            (NONNEGATIVE, -total(variables.diagonal(), width), 2 * self.radius),
            (SEMIDEFINITE, triangle(variables, width), 0.0),
        )


def _power_and_factor(count: int) -> tuple[float, float]:
    power = 2.0 if count < 3 else 1 + 1 / math.log(count)
    return power, count ** (2 - 2 / power) / (power - 1)


def _norm_gradient(sizes: Floats, power: float) -> Floats:
    """The gradient of |sizes|_power^2 / 2."""
    top = sizes.max()
    if top == 0:
        return sizes
    scaled = sizes / top
    raised = scaled ** (power - 1)
    return top * raised * (raised @ scaled) ** (2 / power - 1)
