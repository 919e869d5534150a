import numpy as np
import pytest
import scipy.sparse as sp

import raymd


def chain(size, diagonal):
    """Its least eigenvalue is diagonal - 2 cos(pi / (size + 1))."""
    return sp.diags_array([-1.0, diagonal, -1.0], offsets=[-1, 0, 1], shape=(size, size))


def test_a_large_connected_matrix_is_tested_sparse():
    least = 2 * np.cos(np.pi / 100_001)
    assert raymd.Quadratics(chain(100_000, least)).dimension == 100_000
    with pytest.raises(raymd.InputError, match="not positive semidefinite"):
        raymd.Quadratics(chain(100_000, least - 1e-7))


def test_a_variable_in_large_units_hides_no_concave_one():
    assert raymd.Quadratics(np.diag([1.0, -1e-17])).size == 1
    with pytest.raises(raymd.InputError, match="not positive semidefinite"):
        raymd.Quadratics(np.diag([1e8, -1e-3]))
