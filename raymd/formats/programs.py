"""Linear and quadratic programs from MPS, QPS and LP files."""

import re
import tempfile
from pathlib import Path
from typing import Any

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
from raymd.formats.mps import INFINITY, TINY, Terms, integer_refusal, parse_mps
from raymd.geometry.euclidean import Box
from raymd.problems.problem import Problem

_HARMLESS = ("inconsistent bounds", "occurs", "values have been summed")


def read_program(path: Path, is_lp: bool) -> Problem:
    content = text.decoded(text.read_bytes(path, limits.DATA_FILE_BYTES), path)
    try:
        return _from_lp(content) if is_lp else _from_mps(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_mps(content: str) -> Problem:
    mps = parse_mps(content)
    names, rows = list(mps.columns), mps.constraints
    if not names:
        raise InputError("the file declares no variables")
    lp = _read_by_highs(mps.linear_part(), "mps").lp_
    lp.offset_ = -mps.sides["RHS"].get(mps.objective or "", 0.0)
    matrices = {row: _symmetric(terms, len(names)) for row, terms in mps.quadratics.items()}
    curved = {
        i: (row, matrices[row])
        for i, row in enumerate(rows)
        if row in matrices and matrices[row].nnz
    }
    linear = _rows_of(lp) + _sparse(mps.tiny_entries(), (len(rows), len(names)))
    return _problem(lp, linear, names, mps.maximize, matrices.get(None), curved)


def _from_lp(content: str) -> Problem:
    import highspy

    # HiGHS reads any text as some LP file, so the frame is checked first.
    words = re.sub(r"\\\*.*?\*\\|\\[^\n]*", " ", content, flags=re.DOTALL).lower().split()
    if not words or not re.match(r"m(in|ax)(imi[sz]e|imum)?\b", words[0]):
        raise InputError("an LP file must begin with Minimize or Maximize")
    if words[-1] != "end":
        raise InputError("the closing End is missing: the file is truncated, or has text after it")
    content = re.sub(r"(?im)^\s*(m(?:in|ax)imi)se\b", r"\1ze", content)
    model = _read_by_highs(content, "lp")
    lp, hessian = model.lp_, model.hessian_
    names = list(lp.col_names_)
    if not names:
        raise InputError("the file declares no variables")
    for name, kind in zip(names, lp.integrality_, strict=False):
        if kind != highspy.HighsVarType.kContinuous:
            raise integer_refusal(name)
    quadratic = None
    if hessian.dim_:
        parts = hessian.value_, hessian.index_, hessian.start_
        triangle = sp.csc_array(parts, shape=(len(names), len(names)))
        quadratic = triangle + sp.tril(triangle, -1).T
    return _problem(lp, _rows_of(lp), names, lp.sense_ == highspy.ObjSense.kMaximize, quadratic, {})


def _read_by_highs(content: str, extension: str) -> Any:
    import highspy

    with tempfile.TemporaryDirectory() as folder:
        path, log = Path(folder, f"model.{extension}"), Path(folder, "log")
        path.write_text(content, encoding="utf-8")
        highs = highspy.Highs()
        settings: dict[str, Any] = {
            "log_to_console": False,
            "log_file": str(log),
            "small_matrix_value": TINY,
            "large_matrix_value": INFINITY,
        }
        for name, value in settings.items():
            highs.setOptionValue(name, value)
        status = highs.readModel(str(path))
        highs.setOptionValue("log_file", "")
        lines = log.read_text(errors="replace").replace(str(path), "the file").splitlines()
    complaints = [
        " ".join(line.split()[1:])
        for line in lines
        if line.startswith(("WARNING", "ERROR")) and not any(word in line for word in _HARMLESS)
    ]
    if complaints or status == highspy.HighsStatus.kError:
        raise InputError(f"HiGHS cannot read it faithfully: {'; '.join(complaints[:3])}")
    return highs.getModel()


def _rows_of(lp: Any) -> Matrix:
    parts = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    return sp.csr_array(sp.csc_array(parts, shape=(lp.num_row_, lp.num_col_), dtype=float))


def _sparse(terms: Terms, shape: tuple[int, int]) -> Matrix:
    rows, columns = np.array(list(terms), np.int64).reshape(-1, 2).T
    return sp.csr_array((list(terms.values()), (rows, columns)), shape=shape, dtype=float)


def _symmetric(terms: Terms, size: int) -> Matrix:
    matrix = _sparse(terms, (size, size))
    return sp.csr_array((matrix + matrix.T) / 2)


def _problem(
    lp: Any,
    matrix: Matrix,
    names: list[str],
    maximize: bool,
    quadratic: Matrix,
    curved: dict[int, tuple[str, Matrix]],
) -> Problem:
    """Linear rows come first, in the file's order, and then the quadratic ones."""
    sign = -1.0 if maximize else 1.0
    cost, offset = sign * np.array(lp.col_cost_), sign * lp.offset_
    objective: Family = (
        Linear(cost, -offset)
        if quadratic is None or not quadratic.nnz
        else (_convex(sign * quadratic, cost, offset, "the objective", names))
    )
    low, high = np.array(lp.row_lower_), np.array(lp.row_upper_)
    flat = np.array([row not in curved for row in range(lp.num_row_)], bool)
    constraints: list[Family] = [Linear.between(matrix[flat], low[flat], high[flat])]
    for row, (name, square) in curved.items():
        if np.isfinite(low[row]) and np.isfinite(high[row]):
            raise InputError(f"row '{name}' is a quadratic equality or range, which is not convex")
        for side, limit in ((1.0, high[row]), (-1.0, low[row])):
            if np.isfinite(limit):
                linear = side * matrix[[row]]
                constraints.append(
                    _convex(side * square, linear, -side * limit, f"row '{name}'", names)
                )

    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    if (crossed := np.flatnonzero(lower > upper)).size:  # infeasible, which the solver will prove
        constraints.append(Linear(sp.eye_array(len(names), format="csr")[crossed], upper[crossed]))
        upper[crossed] = np.inf
    return Problem(objective, constraints, Box(lower, upper), names=names, report_negated=maximize)


def _convex(
    square: Matrix, linear: Floats, constant: float, place: str, names: list[str]
) -> Family:
    try:
        return Quadratics(square, -linear, constant)
    except NotConvexError:
        concave = np.flatnonzero(square.diagonal() < 0)
        involved = concave if len(concave) else np.flatnonzero(abs(square).sum(axis=1))
        raise InputError(
            f"{place} is not convex: its quadratic terms in "
            f"{', '.join(names[i] for i in involved[:5])} curve the wrong way; "
            "raymd solves convex problems and never relaxes one"
        ) from None
