"""The matrix of a dense conic program, and the normal equations of its scaled lines."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from raymd.core.arrays import Floats
from raymd.programs.solving import interior_kernels as cones
from raymd.programs.solving.pieces import Pieces, Product


class Lines:
    """`quadratic` is P, in the first variables."""

    def __init__(self, pieces: Pieces, quadratic: Floats | None) -> None:
        self.product, self.quadratic, self.factor = pieces.product, quadratic, np.zeros((0, 0))

    def times(self, z: Floats) -> Floats:
        return self.product(Product.TIMES, z)

    def combined(self, y: Floats) -> Floats:
        return self.product(Product.COMBINED, y)

    def magnitudes(self, y: Floats) -> Floats:
        return self.product(Product.MAGNITUDES, y)

    def bent(self, z: Floats) -> Floats:
        """P z."""
        bent = np.zeros(len(z))
        if self.quadratic is not None:
            bent[: len(self.quadratic)] = self.quadratic @ z[: len(self.quadratic)]
        return bent

    def factorise(self, scaling: cones.Scaling) -> bool:
        return self._factorised(self.product(Product.GRAM, scaling.w, scaling.factors))

    def newton(self, gradient: Floats, room: Floats, rounds: int) -> tuple[Floats, Floats]:
        """With A the scaled matrix: P dz - A'dy = -gradient, and A dz + dy = -room.

        Each round after the first refines the solution.
        """
        dz, dy = np.zeros(len(gradient)), -room
        for is_refining in range(rounds if len(dz) else 0):
            rest = self.product(Product.SCALED_COMBINED, dy) - gradient
            change = dpotrs(self.factor, rest - self.bent(dz) if is_refining else rest)[0]
            dz += change
            dy -= self.product(Product.SCALED_TIMES, change)
        return dz, dy

    def _factorised(self, normal: Floats) -> bool:
        if self.quadratic is not None:
            normal += self.quadratic
        diagonal = np.einsum("ii->i", normal)
        diagonal += 1e-14 * diagonal + 1e-13 * min(1.0, diagonal.max(initial=0.0) or 1.0)
        for _ in range(4):
            self.factor, failed = dpotrf(normal.T, clean=False) if len(normal) else (normal, 0)
            if not failed:
                return True
            diagonal *= 1 + 1e-11
        return False
