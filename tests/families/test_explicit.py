import numpy as np

import raymd
from raymd.families.stack import Stack


def test_values_follow_a_point_that_changes_in_place():
    rng = np.random.default_rng(0)
    matrix, limits, x = rng.normal(size=(20, 30)), rng.normal(size=20), np.zeros(30)
    rows = raymd.Linear(matrix, limits).rows
    for change in (0.0, 1.0, 0.0, -2.0):
        x[3] += change
        values = rows.values(x)
        np.testing.assert_allclose(values, matrix @ x - limits)
        values[:] = np.nan


def test_eigenvalues_do_not_depend_on_the_order_of_a_matrix_s_lines():
    """A saved problem may list the lines of diag(2, 3) in any order, which `axis` gives."""
    stack = Stack(np.array([[0.0, 3.0], [2.0, 0.0]]), np.array([0, 2]), axis=np.array([1, 0]))
    np.testing.assert_allclose(stack.eigenvalue_range(gram=False), [[2.0], [3.0]])
