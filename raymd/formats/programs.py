"""Linear, quadratic and conic programs from MPS, QPS and LP files."""

from pathlib import Path

import numpy as np
import scipy.sparse as sp

from raymd.core import limits
from raymd.core.arrays import Floats, Matrix
from raymd.errors import InputError
from raymd.families.base import Family
from raymd.families.convexity import NotConvexError
from raymd.families.linear import Linear
from raymd.families.quadratics import Quadratics
from raymd.formats import text
from raymd.formats.cones import as_cone
from raymd.formats.lp import parse_lp
from raymd.formats.model import FileModel
from raymd.formats.mps import parse_mps
from raymd.geometry.euclidean import Box
from raymd.problems.problem import Problem


def read_program(path: Path, is_lp: bool) -> Problem:
    content = text.decoded(text.read_bytes(path, limits.DATA_FILE_BYTES), path)
    try:
        return _problem(parse_lp(content) if is_lp else parse_mps(content))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _problem(model: FileModel) -> Problem:
    """Linear rows come first, in the file's order, and then the quadratic ones."""
    names, rows = list(model.columns), model.constraints
    if not names:
        raise InputError("the file declares no variables")
    sign, (cost, offset), square = -1.0 if model.maximize else 1.0, model.cost(), model.square(None)
    objective: Family = Linear(sign * cost, -sign * offset)
    if square.nnz:
        objective = _convex(model, None, sign * square, sign * cost, sign * offset)

    matrix, (low, high), (lower, upper) = model.matrix(), model.row_sides(), model.column_bounds()
    squares = {i: model.square(row) for i, row in enumerate(rows) if row in model.quadratics}
    curved = {index: square for index, square in squares.items() if square.nnz}
    flat = np.array([index not in curved for index in range(len(rows))], bool)
    constraints: list[Family] = [Linear.between(matrix[flat], low[flat], high[flat])]
    signs = _with_bounding_rows(matrix[flat], (low[flat], high[flat]), (lower, upper))
    for index, square in curved.items():
        row = rows[index]
        if np.isfinite(low[index]) and np.isfinite(high[index]):
            raise InputError(
                f"line {model.lines[row]}: row '{row}' is a quadratic equality or range, "
                "which is not convex"
            )
        for side, limit in ((1.0, high[index]), (-1.0, low[index])):
            if np.isfinite(limit):
                linear = side * matrix[[index]]
                cone = None if linear.nnz else as_cone(side * square, -side * limit, *signs)
                constraints.append(
                    cone or _convex(model, row, side * square, linear, -side * limit)
                )

    if (crossed := np.flatnonzero(lower > upper)).size:  # infeasible, which the solver will prove
        constraints.append(Linear(sp.eye_array(len(names), format="csr")[crossed], upper[crossed]))
        upper[crossed] = np.inf
    return Problem(
        objective, constraints, Box(lower, upper), names=names, report_negated=model.maximize
    )


def _with_bounding_rows(
    matrix: Matrix, sides: tuple[Floats, Floats], bounds: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """The bounds, tightened by the rows of a single variable."""
    single = np.flatnonzero(np.diff(matrix.indptr) == 1)
    columns, values = matrix.indices[matrix.indptr[single]], matrix.data[matrix.indptr[single]]
    limits = np.sort([side[single] / values for side in sides], axis=0)
    lower, upper = (bound.copy() for bound in bounds)
    np.maximum.at(lower, columns, limits[0])
    np.minimum.at(upper, columns, limits[1])
    return lower, upper


def _convex(
    model: FileModel, row: str | None, square: Matrix, linear: Floats, constant: float
) -> Family:
    try:
        return Quadratics(square, -linear, constant)
    except NotConvexError:
        names, concave = list(model.columns), np.flatnonzero(square.diagonal() < 0)
        involved = concave if len(concave) else np.flatnonzero(abs(square).sum(axis=1))
        place = "the objective" if row is None else f"row '{row}'"
        cones = " or, with t >= 0, cones such as x^2 + y^2 <= t^2" * (row is not None)
        raise InputError(
            f"line {model.lines[row]}: {place} is not convex: its quadratic terms in "
            f"{', '.join(names[i] for i in involved[:5])} curve the wrong way; raymd takes convex "
            f"terms{cones}, and never relaxes a problem"
        ) from None
