import numpy as np
import pytest

import raymd
from raymd.truss.scenarios.system import System


def braced_grid(divisions, reach):
    """All bars up to a length; and the system of those."""
    corner = [0] * len(divisions)
    structure = raymd.Truss(
        {"size": divisions, "divisions": divisions},
        [{"box": [corner, [0, *divisions[1:]]]}],
        [{"at": divisions, "force": [1] * len(divisions)}],
    ).structure
    points = structure.points
    start, end = np.nonzero(np.triu(np.linalg.norm(points[:, None] - points, axis=2) <= reach, 1))
    return System(structure, start * len(points) + end, np.ones(len(start)))


@pytest.mark.parametrize("divisions", [[60, 6], [6, 60], [3, 30, 3], [40, 40]])
def test_the_factor_solves_and_is_within_the_band_along_the_longest_side(divisions):
    system, axes = braced_grid(divisions, 3.2), len(divisions)
    across = np.prod(np.add(divisions, 1)) // (max(divisions) + 1)
    assert system.factor.below.size <= system.dofs * axes * 3.4 * across

    pull = system.matrix_of(system.members.directions)
    free = system.structure.free.ravel()
    moved = np.random.default_rng(0).normal(size=(system.dofs, 8)) * free[:, None]
    found = system.solve(np.ascontiguousarray(pull @ (pull.T @ moved))[None])[0]
    assert found == pytest.approx(moved, abs=1e-5)


def test_short_bars_in_a_square_get_a_smaller_factor_than_the_band():
    system = braced_grid([60, 60], 1.5)
    assert system.factor.below.size < system.dofs * 2 * 61  # no band is narrower than a column
