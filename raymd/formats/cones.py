"""Second-order cones that a file writes as quadratic rows, such as x^2 + y^2 <= t^2 with t >= 0."""

import math

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Matrix
from raymd.families.convexity import is_convex
from raymd.families.norms import Norms
from raymd.families.stack import symmetric_root


def as_cone(square: Matrix, constant: float, lower: Floats, upper: Floats) -> Norms | None:
    """The row x'Ax / 2 + constant <= 0, if it is a convex form against t^2 or against u v, and the
    bounds keep those variables to one sign."""
    size, diagonal = square.shape[0], square.diagonal()
    entries = sp.coo_array(square)
    heads = np.flatnonzero((diagonal < 0) | ((diagonal == 0) & (abs(square).sum(axis=1) > 0)))
    inside = np.isin(entries.row, heads), np.isin(entries.col, heads)
    signs = np.where(lower[heads] >= 0, 1.0, np.where(upper[heads] <= 0, -1.0, 0.0))
    if (
        constant < 0
        or len(heads) not in (1, 2)
        or not signs.all()
        or (inside[0] != inside[1]).any()
    ):
        return None
    weight = -square[heads[0], heads[-1]] * signs[0] * signs[-1]
    if weight <= 0 or (len(heads) == 2 and diagonal[heads].any()):
        return None
    axis = np.unique(entries.row[~inside[0]])
    tail = sp.csr_array(square[axis][:, axis])
    if len(axis) and not is_convex(tail):
        return None

    def line(factors: Floats) -> Matrix:
        return sp.csr_array((factors, heads, [0, len(heads)]), shape=(1, size))

    lines = [sp.csr_array((1, size))]  # this one carries the constant
    if len(axis):
        root = symmetric_root(tail)[0]
        lines.append(root._replace(columns=axis[root.columns]).matrix(size))
    reach = signs * math.sqrt(weight / len(heads))
    if len(heads) == 2:  # 4 u v = (u + v)^2 - (u - v)^2
        lines.append(line(reach * [1, -1]))
    matrix = sp.vstack(lines, format="csr")
    return Norms([matrix], [np.eye(matrix.shape[0])[0] * math.sqrt(2 * constant)], line(reach))
