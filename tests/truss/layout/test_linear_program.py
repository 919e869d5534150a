import numpy as np
import scipy.sparse as sp

from raymd.methods.polish import SOLVED, ExactSolution
from raymd.truss.layout.linear_program import LinearProgram


def test_a_vertex_is_found_where_forces_fade_below_the_threshold():
    """Each link carries 0.3 of the one before, and has a twin that costs twice as much."""
    links = 20
    chain = sp.eye_array(links) - 0.3 * sp.eye_array(links, k=-1)
    load, forces = 1e6 * np.eye(links)[0], 1e6 * 0.3 ** np.arange(links)
    cost, matrix = np.repeat([1.0, 2.0], links), sp.hstack([chain, chain])
    interior = ExactSolution(SOLVED, np.append(forces, np.full(links, 1e-12)), np.zeros(links))
    found = LinearProgram(cost, matrix, load, load).vertex_near(interior)
    assert found.outcome == SOLVED
    np.testing.assert_allclose(found.primal, np.append(forces, np.zeros(links)), atol=1e-9)
