"""Sets written as cone constraints, for the working-set methods."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Ints, Matrix

ZERO = 0
NONNEGATIVE = 1
SECOND_ORDER = 2
SEMIDEFINITE = 3  # the upper triangle by columns, with off-diagonal entries times sqrt(2)


class ConicSet(NamedTuple):
    """The z with matrix z + offset in the cones; z is x followed by any auxiliary variables."""

    matrix: Matrix
    offset: Floats
    cones: list[tuple[int, int]]  # kind and number of rows

    @staticmethod
    def of(width: int, *pieces: tuple[int, Matrix, Floats | float]) -> "ConicSet":
        pieces = tuple(piece for piece in pieces if piece[1].shape[0])
        matrices = [sp.csr_array((0, width)), *(sp.csr_array(matrix) for _, matrix, _ in pieces)]
        offsets = [np.broadcast_to(offset, matrix.shape[0]) for _, matrix, offset in pieces]
        return ConicSet(
            sp.vstack(matrices, format="csr"),
            np.concatenate([np.zeros(0), *offsets]),
            [(kind, matrix.shape[0]) for kind, matrix, _ in pieces],
        )


def picks(columns: Ints, width: int, factors: Floats | float = 1.0) -> Matrix:
    """The matrix whose row i reads variable columns[i]."""
    values = np.full(len(columns), factors)
    return sp.csr_array((values, columns, np.arange(len(columns) + 1)), shape=(len(columns), width))


def total(columns: Ints, width: int) -> Matrix:
    """The single row that sums these variables."""
    return sp.csr_array((np.ones(len(columns)), columns, [0, len(columns)]), shape=(1, width))


def triangle(variables: Ints, width: int) -> Matrix:
    """The rows of a semidefinite cone, for a symmetric matrix given as variable numbers."""
    column, row = np.tril_indices(len(variables))
    return picks(variables[row, column], width, np.where(row == column, 1.0, np.sqrt(2)))
