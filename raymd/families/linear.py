"""Linear rows."""

from typing import Any

import numpy as np

from raymd.core.arrays import Floats, as_matrix, as_vector
from raymd.errors import InputError
from raymd.families.explicit import MatrixFamily, MatrixRows
from raymd.families.packed import LINEAR


class Linear(MatrixFamily):
    """The rows G x - h; as constraints, G x <= h. G is dense or sparse."""

    def __init__(self, G: Any, h: Any = 0.0) -> None:
        if self.defers(Linear, G=G, h=h):
            return
        matrix = as_matrix(G, "Linear: G")
        super().__init__(MatrixRows(LINEAR, matrix, -as_vector(h, matrix.shape[0], "Linear: h")))

    @classmethod
    def between(cls, G: Any, lower: Any, upper: Any) -> "Linear":
        """lower <= G x <= upper, as rows max(G x - upper, lower - G x). Sides may be infinite."""
        if (family := cls.__new__(cls)).defers(Linear.between, G=G, lower=lower, upper=upper):
            return family
        family = cls(G)
        low = as_vector(lower, family.size, "Linear: lower", finite=False)
        high = as_vector(upper, family.size, "Linear: upper", finite=False)
        require_ordered_sides(low, high, "Linear")
        family.rows = MatrixRows(LINEAR, family.rows.linear, -high, low)
        return family

    @classmethod
    def equal(cls, G: Any, h: Any) -> "Linear":
        """G x = h, as the rows |G x - h|."""
        if (family := cls.__new__(cls)).defers(Linear.equal, G=G, h=h):
            return family
        family = cls(G, h)
        family.rows.lower = -family.rows.constant
        return family


def require_ordered_sides(lower: Floats, upper: Floats, place: str, first_row: int = 0) -> None:
    empty = ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        row = int(np.argmax(empty))
        raise InputError(
            f"{place}, row {first_row + row}: no value lies between lower = {lower[row]:g} "
            f"and upper = {upper[row]:g}"
        )
