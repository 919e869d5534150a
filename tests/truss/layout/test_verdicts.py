import itertools
import math
import re

import numpy as np
import pytest

import raymd
from tests.reference.truss import FullTruss
from tests.support import assert_encloses, cantilever

GRID = {"size": [6, 3], "divisions": [6, 3]}
ROLLERS = [{"at": [0, 0], "fix": "y"}, {"at": [6, 0], "fix": "y"}]
METHODS = ["auto", "primal-dual", "adaptive"]


@pytest.mark.parametrize(
    ("supports", "words"),
    [
        (ROLLERS, "translation .* along x"),
        ([{"at": [2, 1]}], r"rotation .* about the point \[2, 1\]"),
    ],
)
def test_a_rigid_motion_is_named(supports, words, tmp_path):
    truss = raymd.Truss(GRID, supports, [{"at": [3, 3], "force": [1, -1]}])
    result = raymd.solve(truss, workers=2, out=tmp_path)
    assert (result.status, result.steps, result.workers) == ("infeasible", 0, 0)
    assert re.search(words, result.message)
    assert raymd.verify(tmp_path)


@pytest.mark.parametrize("method", METHODS)
def test_an_internal_mechanism_names_its_node(method, tmp_path):
    square = {"nodes": [[0, 0], [1, 0], [1, 1], [0, 1]], "bars": [[0, 3], [1, 2], [2, 3]]}
    truss = raymd.Truss(square, [{"node": 0}, {"node": 1}], [{"node": 2, "force": [1, 0]}])
    result = raymd.solve(truss, method, out=tmp_path)
    assert result.status == "infeasible" and "node 2 at [1, 1] along x" in result.message
    assert raymd.verify(tmp_path)


def test_a_slit_that_cuts_the_domain_in_two():
    domain = {
        "size": [20, 10],
        "divisions": [20, 10],
        "holes": [[[9.4, -1], [9.41, -1], [9.41, 11], [9.4, 11]]],
    }
    assert raymd.solve(cantilever(20, domain=domain)).status == "infeasible"


@pytest.mark.parametrize("method", ["auto", "primal-dual"])
@pytest.mark.parametrize("divisions", [[6, 3], [18, 9]])
def test_a_structure_that_can_move_but_carries_its_load(method, divisions):
    document = {
        "domain": GRID | {"divisions": divisions},
        "load": [{"at": [3, 3], "force": [0, -1]}],
    }
    result = raymd.solve(raymd.Truss.from_dict(document | {"support": ROLLERS}), method)
    assert result.status == "optimal"
    # Moments about one support leave no sideways reaction, so a pin there changes nothing.
    pinned = raymd.solve(
        raymd.Truss.from_dict(document | {"support": [{"at": [0, 0]}, ROLLERS[1]]}), tol=1e-8
    )
    assert_encloses(result, pinned.objective)
    assert FullTruss(document | {"support": ROLLERS}).value_of(result) == pytest.approx(
        result.objective
    )


def test_two_clusters_are_joined_by_long_bars():
    rng = np.random.default_rng(0)
    nodes = np.vstack(
        [rng.uniform(size=(14, 2)), rng.uniform(size=(14, 2)) + np.array([9, 0])]
    ).tolist()
    document = {
        "domain": {"nodes": nodes},
        "support": [{"node": 0}, {"node": 1}],
        "load": [{"node": 20, "force": [0, -1]}],
    }
    result = raymd.solve(raymd.Truss.from_dict(document))
    assert result.status == "optimal"
    assert_encloses(result, FullTruss(document).optimum())


@pytest.mark.parametrize(
    ("unit_weight", "method"),
    [
        *itertools.product([0.05, 0.12, 0.2, 0.5, 20.0], ["auto", "primal-dual"]),
        (0.3, "auto"),
        (0.4, "auto"),
    ],
)
def test_spans_under_their_own_weight(unit_weight, method, tmp_path):
    document = {
        "material": {"unit_weight": unit_weight},
        "domain": {"size": [16, 4], "divisions": [8, 2]},
        "support": [{"at": [0, 0]}, {"at": [16, 0], "fix": "y"}],
        "load": [{"at": [8, 0], "force": [0, -1]}],
    }
    optimum = FullTruss(document).optimum()
    result = raymd.solve(raymd.Truss.from_dict(document), method, out=tmp_path)
    assert raymd.verify(tmp_path)
    if math.isinf(optimum):
        assert result.status == "infeasible" and "own weight" in result.message
    else:
        assert result.status == "optimal"
        assert_encloses(result, optimum)


def test_a_hanging_bar_carries_half_its_own_weight():
    """a sigma = f + a l w / 2"""
    truss = raymd.Truss(
        {"nodes": [[0, 0], [0, 4]]},
        [{"node": 1}],
        [{"node": 0, "force": [0, -3]}],
        material={"tension": 2, "unit_weight": 0.25},
    )
    assert raymd.solve(truss).objective == pytest.approx(4 * 3 / (2 - 0.5))


@pytest.mark.parametrize("objective", [{}, {"objective": "compliance", "volume": 1.0}])
def test_loads_only_on_supports_need_no_bars(objective, tmp_path):
    truss = cantilever(truss=objective, load=[{"at": [0, 2], "force": [2, -1]}])
    result = raymd.solve(truss, out=tmp_path)
    assert (result.status, result.objective, result.gap, len(result.bars)) == ("optimal", 0, 0, 0)
    assert sum(result.nodes["reaction_x_main"].to_pylist()) == -2
    assert raymd.verify(tmp_path)


@pytest.mark.parametrize("objective", ["volume", "compliance", "worst-compliance"])
def test_a_case_that_stands_on_a_support_changes_nothing(objective):
    loads = [{"at": [8, 2], "force": [0, -1]}, {"at": [0, 0], "force": [5, 5], "case": "idle"}]
    goal = {"objective": objective} | ({} if objective == "volume" else {"volume": 1.0})
    result = raymd.solve(cantilever(truss=goal, load=loads))
    assert result.status == "optimal"
    assert_encloses(result, 28.8 if objective == "volume" else 28.8**2)
