"""Arithmetic in a product of cones, with Nesterov and Todd's scaling W.

The first `starts[0]` entries of a vector are non-negative; each later range is a second-order cone.
"""

import math
from typing import NamedTuple

from raymd.core.arrays import Floats, Ints
from raymd.core.compiled import inlined, kernel


class Scaling(NamedTuple):
    """W y = s / W = `point`. On a cone W is `factors[first]` times the boost that `w` defines."""

    starts: Ints
    w: Floats
    factors: Floats
    point: Floats


@inlined
def _tail_dot(a: Floats, b: Floats, first: int, last: int) -> float:
    total = 0.0
    for i in range(first + 1, last):
        total += a[i] * b[i]
    return total


@inlined
def _radius(a: Floats, first: int, last: int) -> float:
    norm = math.sqrt(_tail_dot(a, a, first, last))
    return math.sqrt((a[first] - norm) * (a[first] + norm))


@kernel
def scale(scaling: Scaling, inverse: bool, source: Floats, out: Floats) -> None:
    """out = W source, or its inverse's product; `out` may be `source`."""
    starts, w, factors = scaling.starts, scaling.w, scaling.factors
    for i in range(starts[0]):
        out[i] = source[i] / factors[i] if inverse else source[i] * factors[i]
    sign = -1.0 if inverse else 1.0
    for cone in range(len(starts) - 1):
        first, last = starts[cone], starts[cone + 1]
        factor = 1 / factors[first] if inverse else factors[first]
        dot = _tail_dot(w, source, first, last)
        along = sign * source[first] + dot / (1 + w[first])
        out[first] = factor * (w[first] * source[first] + sign * dot)
        for i in range(first + 1, last):
            out[i] = factor * (source[i] + along * w[i])


@kernel
def rescale(scaling: Scaling, s: Floats, y: Floats) -> None:
    starts, w, factors = scaling.starts, scaling.w, scaling.factors
    for i in range(starts[0]):
        factors[i] = math.sqrt(s[i] / y[i])
    for cone in range(len(starts) - 1):
        first, last = starts[cone], starts[cone + 1]
        a, b = _radius(s, first, last), _radius(y, first, last)
        twice = math.sqrt(2 + 2 * (s[first] * y[first] + _tail_dot(s, y, first, last)) / (a * b))
        for i in range(first + 1, last):
            w[i] = (s[i] / a - y[i] / b) / twice
        w[first] = math.sqrt(1 + _tail_dot(w, w, first, last))
        factors[first] = math.sqrt(a / b)
    scale(scaling, False, y, scaling.point)


@kernel
def scale_lines(scaling: Scaling, matrix: Floats, out: Floats) -> None:
    """out = the inverse of W, times the matrix."""
    starts, w, factors, width = scaling.starts, scaling.w, scaling.factors, matrix.shape[1]
    for i in range(starts[0]):
        source, target, factor = matrix[i], out[i], 1 / factors[i]
        for j in range(width):
            target[j] = source[j] * factor
    for cone in range(len(starts) - 1):
        first, last = starts[cone], starts[cone + 1]
        head, dots, factor = matrix[first], out[first], 1 / factors[first]
        dots[:] = 0.0
        for i in range(first + 1, last):
            source, weight = matrix[i], w[i]
            for j in range(width):
                dots[j] += weight * source[j]
        share = 1 / (1 + w[first])
        for i in range(first + 1, last):
            source, target, weight = matrix[i], out[i], w[i]
            for j in range(width):
                target[j] = factor * (source[j] + weight * (dots[j] * share - head[j]))
        for j in range(width):
            dots[j] = factor * (w[first] * head[j] - dots[j])


@kernel
def centring(scaling: Scaling, ds: Floats, dy: Floats, target: float, out: Floats) -> None:
    """Solve point o out = point o point + ds o dy - target e, in the cones' Jordan product."""
    starts, point = scaling.starts, scaling.point
    for i in range(starts[0]):
        out[i] = point[i] + (ds[i] * dy[i] - target) / point[i]
    for cone in range(len(starts) - 1):
        first, last = starts[cone], starts[cone + 1]
        head = ds[first] * dy[first] + _tail_dot(ds, dy, first, last) - target
        for i in range(first + 1, last):
            out[i] = ds[first] * dy[i] + dy[first] * ds[i]
        head = (point[first] * head - _tail_dot(point, out, first, last)) / _radius(
            point, first, last
        ) ** 2
        for i in range(first + 1, last):
            out[i] = point[i] + (out[i] - head * point[i]) / point[first]
        out[first] = point[first] + head


@kernel
def crowding(scaling: Scaling, step: Floats) -> float:
    """1 / the longest multiple of `step` that keeps `point` in the cones; 0 if there is no end."""
    starts, point, most = scaling.starts, scaling.point, 0.0
    for i in range(starts[0]):
        most = max(most, -step[i] / point[i])
    for cone in range(len(starts) - 1):
        first, last = starts[cone], starts[cone + 1]
        radius = _radius(point, first, last)
        head = (point[first] * step[first] - _tail_dot(point, step, first, last)) / radius
        along, squares = (head + step[first]) / (point[first] + radius), 0.0
        for i in range(first + 1, last):
            squares += (step[i] - along * point[i]) ** 2
        most = max(most, (math.sqrt(squares) - head) / radius)
    return most
