"""Columns that are almost dependent, such as powers of a year, or features with a large offset.

Along such a combination x can move far while the rows hardly change. So a tiny gradient there can
hide a large gain, and a solver needs a longer unit there.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from raymd.core.arrays import Array, Floats, Ints
from raymd.families.packed import LINEAR, NORM, QUADRATIC, SQUARE
from raymd.families.sparse_rows import SQUARES, SparseRows
from raymd.programs.proof.local import LocalRows

COLLINEAR = 1e-3  # a singular value below this, with columns of length 1, counts
DEPENDENT = 1e-14  # one this small is rounding in exactly dependent columns
RESOLVED = 1e-11  # between the two, float64 cannot tell

_FEW_COLUMNS, _MOST_COLUMNS = 40, 400
_DATA_COLUMN = 10  # entries; among many variables, one with fewer is taken for a slack or a flow


class Collinearity(NamedTuple):
    """With d in lengths, d[columns] = stretch z changes the rows by about |z|."""

    columns: Ints
    stretch: Floats
    least: float  # the least singular value that is not rounding


def collinearity(
    sample: list[LocalRows], lone_piece: bool, lengths: Floats, movable: Array, curvature: float
) -> Collinearity | None:
    """Among the `movable` variables. Quadratics hold x back by the factor `curvature`."""
    lines, factors = _lines(sample, lone_piece, lengths, curvature)
    counts = lines._replace(values=1.0 * (lines.values != 0)).combined(
        1.0 * (factors > 0), len(lengths)
    )
    for local in sample:
        own = local.line_kinds == QUADRATIC
        counts += np.bincount(
            local.rows.axis[own], np.diff(local.rows.inner.starts)[own], len(lengths)
        )
    counts *= movable & (counts >= (1 if len(lengths) <= _FEW_COLUMNS else _DATA_COLUMN))
    columns = np.sort(
        np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_COLUMNS)]
    )
    if len(columns) < 2:
        return None
    blocks = [_restricted(lines, factors, columns, len(lengths))]
    blocks += [curvature * _root_of_quadratics(local, lengths, columns) for local in sample]
    matrix = np.vstack(blocks) * lengths[columns]
    norms = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    if not (np.isfinite(norms) & (norms > 0)).all():
        return None
    matrix /= norms
    gram = matrix.T @ matrix
    gram[np.diag_indices(len(gram))] -= COLLINEAR**2
    if scipy.linalg.lapack.dpotrf(gram)[1] == 0:
        return None
    _, found, vectors = scipy.linalg.svd(np.linalg.qr(matrix, mode="r"), lapack_driver="gesvd")
    values = np.pad(found, (0, len(columns) - len(found)))
    values[values <= DEPENDENT * values[0]] = 1.0
    if values.min() >= COLLINEAR:
        return None
    stretch = vectors.T / values * (np.median(norms) / norms)[:, None]
    return Collinearity(columns, stretch, float(values.min()))


def _lines(
    sample: list[LocalRows], lone_piece: bool, lengths: Floats, curvature: float
) -> tuple[SparseRows, Floats]:
    """The lines that do not depend on the origin, and the factors that give each row the size 1.

    A row of one variable is a bound, which may lie too far away to hold x back.
    """
    parts, factors = [], []
    for side, local in enumerate(sample):
        rows, (slopes, bends) = local.rows, local.slopes_and_curvatures(lengths)
        is_row = (rows.kinds == NORM) | ((rows.kinds == LINEAR) & (np.diff(rows.linear.starts) > 1))
        if lone_piece and not side:
            is_row &= (rows.kinds == NORM) | np.isfinite(rows.lower)
        by_row = is_row / (slopes + 1e-300)
        squares = (rows.kinds == SQUARE) * curvature / np.sqrt(slopes + bends + 1e-300)
        parts += [rows.linear, rows.inner]
        factors += [by_row, (by_row + squares)[local.owners]]
    return SparseRows.joined(parts), np.concatenate(factors)


def _restricted(lines: SparseRows, factors: Floats, columns: Ints, size: int) -> Floats:
    places = np.full(size, len(columns))
    places[columns] = np.arange(len(columns))
    present = lines.times(1.0 * (places < len(columns)), SQUARES) * factors > 0
    chosen = lines.select(np.flatnonzero(present))
    matrix = chosen._replace(columns=places[chosen.columns]).dense(len(columns) + 1)
    return matrix[:, :-1] * factors[present, None]


def _root_of_quadratics(local: LocalRows, lengths: Floats, columns: Ints) -> Floats:
    """A factor of the sum of the symmetric matrices, each divided by its row's size."""
    rows, own = local.rows, local.line_kinds == QUADRATIC
    if not own.any():
        return np.zeros((0, len(columns)))
    shares = own / (np.add(*local.slopes_and_curvatures(lengths)) + 1e-300)[local.owners]
    gather = SparseRows(np.arange(len(own) + 1), rows.axis, shares).matrix(len(lengths))[:, columns]
    square = (gather.T @ rows.inner.matrix(len(lengths))[:, columns]).toarray()
    units = np.sqrt(np.maximum(square.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(np.nan_to_num(square / units / units[:, None]).clip(-1, 1))
    real = values > DEPENDENT * values[-1]
    return (vectors[:, real] * np.sqrt(values[real])).T * units
