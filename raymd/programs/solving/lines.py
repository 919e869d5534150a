"""The matrix of a dense conic program, and the normal equations of its scaled lines."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from raymd.core.arrays import Floats
from raymd.programs.solving import interior_kernels as cones
from raymd.programs.solving.pieces import Pieces, Product


class Lines:
    def __init__(self, pieces: Pieces) -> None:
        self.product, self.factor = pieces.product, np.zeros((0, 0))

    def times(self, z: Floats) -> Floats:
        return self.product(Product.TIMES, z)

    def combined(self, y: Floats) -> Floats:
        return self.product(Product.COMBINED, y)

    def magnitudes(self, y: Floats) -> Floats:
        return self.product(Product.MAGNITUDES, y)

    def scaled_times(self, z: Floats) -> Floats:
        return self.product(Product.SCALED_TIMES, z)

    def scaled_combined(self, y: Floats) -> Floats:
        return self.product(Product.SCALED_COMBINED, y)

    def factorise(self, scaling: cones.Scaling, quadratic: Floats | None) -> bool:
        return self._factorised(self.product(Product.GRAM, scaling.w, scaling.factors), quadratic)

    def solve(self, rest: Floats) -> Floats:
        return dpotrs(self.factor, rest)[0] if len(rest) else rest

    def _factorised(self, normal: Floats, quadratic: Floats | None) -> bool:
        if quadratic is not None:
            normal += quadratic
        diagonal = np.einsum("ii->i", normal)
        diagonal += 1e-14 * diagonal + 1e-13 * min(1.0, diagonal.max(initial=0.0) or 1.0)
        for _ in range(4):
            self.factor, failed = dpotrf(normal.T, clean=False) if len(normal) else (normal, 0)
            if not failed:
                return True
            diagonal *= 1 + 1e-11
        return False
