import numpy as np

import raymd


def test_values_follow_a_point_that_changes_in_place():
    rng = np.random.default_rng(0)
    matrix, limits, x = rng.normal(size=(20, 30)), rng.normal(size=20), np.zeros(30)
    rows = raymd.Linear(matrix, limits).rows
    for change in (0.0, 1.0, 0.0, -2.0):
        x[3] += change
        values = rows.values(x)
        np.testing.assert_allclose(values, matrix @ x - limits)
        values[:] = np.nan
