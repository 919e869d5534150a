"""Quadratic rows as squared norms, which is how cones take them."""

import numpy as np
import scipy.sparse as sp

from raymd.core.arrays import Floats, Matrix, starts_of
from raymd.families.packed import QUADRATIC, SQUARE, PackedRows
from raymd.families.sparse_rows import SparseRows
from raymd.families.stack import symmetric_root

Roots = dict[bytes, tuple[SparseRows, SparseRows]]  # by the matrix's bytes: see `symmetric_root`


class Factored:
    """`rows` are the given ones with each symmetric matrix as F'F."""

    def __init__(self, given: PackedRows, size: int, roots: Roots) -> None:
        self.rows, self._lines = given, len(given.shift)
        self._maps: tuple[SparseRows, SparseRows] | None = None
        quadratic = np.flatnonzero(given.kinds == QUADRATIC)
        if not len(quadratic):
            return
        plain = np.flatnonzero(given.kinds[given.owners()] != QUADRATIC)
        same = SparseRows(np.arange(len(plain) + 1), plain, np.ones(len(plain)))
        forth, back, inner = [same], [same], [given.inner.select(plain)]
        owners = [given.owners()[plain]]
        for row in quadratic:
            lines = np.arange(given.starts[row], given.starts[row + 1])
            matrix, axis = given.inner.select(lines), given.axis[lines]
            key = b"".join(part.tobytes() for part in (*matrix, axis))
            if key not in roots:
                roots[key] = symmetric_root(matrix.matrix(size)[:, axis])
            root, inverse = roots[key]
            forth.append(root._replace(columns=lines[root.columns]))
            back.append(inverse._replace(columns=lines[inverse.columns]))
            inner.append(root._replace(columns=axis[root.columns]))
            owners.append(np.full(root.height, row))
        owner = np.concatenate(owners)
        order = np.argsort(owner, kind="stable")
        self._maps = SparseRows.joined(forth).select(order), SparseRows.joined(back).select(order)
        self.rows = given._replace(
            kinds=np.where(given.kinds == QUADRATIC, SQUARE, given.kinds),
            starts=starts_of(np.bincount(owner, minlength=len(given.ids))),
            inner=SparseRows.joined(inner).select(order),
            shift=self.forth(given.shift),
            axis=np.zeros(len(owner), np.int64),
        )

    def forth(self, slopes: Floats) -> Floats:
        return slopes if self._maps is None else self._maps[0].times(slopes)

    def back(self, slopes: Floats) -> Floats:
        return slopes if self._maps is None else self._maps[1].combined(slopes, self._lines)


def hessian(rows: PackedRows, width: int) -> Matrix:
    """Of a single smooth row."""
    inner = rows.inner.matrix(width)
    if rows.kinds[0] == SQUARE:
        return sp.csr_array(inner.T @ inner)
    lines = inner.tocoo()
    return sp.csr_array((lines.data, (rows.axis[lines.row], lines.col)), shape=(width, width))
