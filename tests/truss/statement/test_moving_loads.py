import csv

import numpy as np
import pytest

import raymd
from tests.support import assert_encloses

SPAN = [[0, 0], [12, 0]]
TRUCK = {"case": "truck", "path": SPAN, "positions": 5, "force": [0, -8]}


def bridge(*loads, **sections):
    supports = [{"at": [0, 0]}, {"at": [12, 0], "fix": "y"}]
    domain = {"size": [12, 2], "divisions": [6, 1]}
    return raymd.Truss.from_dict({"domain": domain, "support": supports, "load": loads} | sections)


def deck_loads(result, case):
    """By x, downwards."""
    rows = result.nodes.to_pylist()
    return {row["x"]: -row[f"load_y_{case}"] for row in rows if row[f"load_y_{case}"]}


def cases_of(result):
    return [name[6:] for name in result.bars.column_names if name.startswith("force_")]


@pytest.mark.parametrize("name", ["moving-12x3.toml", "axles.toml"])
def test_the_optima_of_a_full_lp(cases, name, tmp_path):
    with open(cases / "scenarios" / "optima.csv") as file:
        optimum = next(float(row["optimum"]) for row in csv.DictReader(file) if row["file"] == name)
    result = raymd.solve(raymd.load_problem(cases / "scenarios" / name), out=tmp_path)
    assert result.status == "optimal" and raymd.verify(tmp_path)
    assert_encloses(result, optimum, 4e-5 if name == "axles.toml" else 1e-7)


def test_the_lever_rule_panels_and_a_trailing_axle():
    rear = TRUCK | {"behind": 4, "panels": 3, "force": [0, -4]}
    result = raymd.solve(bridge(TRUCK, rear, {"case": "truck", "at": [10, 0], "force": [0, -1]}))
    assert cases_of(result) == [f"truck@{k}" for k in range(1, 6)]
    assert deck_loads(result, "truck@2") == {2: 4, 4: 4, 10: 1}  # the rear is not on yet
    assert deck_loads(result, "truck@3") == {0: 2, 4: 2, 6: 8, 10: 1}
    assert deck_loads(result, "truck@5") == {8: 4, 10: 1, 12: 8}


def test_it_equals_its_positions_written_out_with_a_range_and_self_weight():
    sections = {"material": {"unit_weight": 0.01}}
    factors = {"range": [-0.5, 1], "force": [1, -8]}
    moving = raymd.solve(bridge(TRUCK | factors | {"positions": 4}, **sections), tol=1e-6)
    fixed = [{"case": str(x), "at": [x, 0]} | factors for x in (0, 4, 8, 12)]
    assert moving.objective == pytest.approx(
        raymd.solve(bridge(*fixed, **sections), tol=1e-6).objective, rel=2e-6
    )
    assert cases_of(moving)[2:4] == ["truck@2-L", "truck@2-H"]


def test_two_moving_cases_of_a_combination_are_independent():
    crane = TRUCK | {"case": "crane", "positions": 3, "force": [0, -1]}
    both = [{"name": "all", "factors": {"crane": 3, "truck": 1}}]
    result = raymd.solve(bridge(TRUCK | {"positions": 4}, crane, combination=both), tol=1e-2)
    assert len(cases_of(result)) == 12 and deck_loads(result, "all@3@2") == {6: 3, 8: 8}


def test_in_3d_on_a_sloping_path_far_from_the_origin():
    origin, end = np.array([5e5, 4.2e6, 100]), np.array([4, 4, 2])
    load = {"path": [origin, origin + end], "positions": 4, "force": [0, 0, -3]}
    grid = {"size": end, "divisions": [2, 2, 2], "origin": origin}
    truss = raymd.Truss(grid, [{"box": [origin, origin + end * [1, 1, 0]]}], [load])
    nodes = raymd.solve(truss, tol=1e-2).nodes
    places = np.column_stack([nodes[axis] for axis in "xyz"]) - origin
    for k in range(4):
        forces = -nodes[f"load_z_main@{k + 1}"].to_numpy()
        assert forces.sum() == pytest.approx(3) and forces @ places == pytest.approx(k * end)


def test_a_limit_or_weight_by_its_name_serves_every_position(tmp_path):
    sections = {"material": {"young": 100}, "sizing": {"deflection": {"truck": 0.05}}}
    sized = raymd.size(raymd.solve(bridge(TRUCK, **sections)), effort=0.01, out=tmp_path)
    assert sized.success and raymd.verify(tmp_path)
    assert 0.04 < max(sized.deflections.values()) <= 0.05
    goal = {"objective": "compliance", "volume": 1, "weights": {"truck": 2, "truck@2": 5}}
    stiff = raymd.solve(bridge(TRUCK, truss=goal), out=tmp_path / "stiff")
    expected = 2 * sum(stiff.compliances.values()) + 3 * stiff.compliances["truck@2"]
    assert stiff.objective == pytest.approx(expected) and raymd.verify(tmp_path / "stiff")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"positions": None}, r"load\[2\].positions is missing"),
        ({"positions": 1}, "needs 2 or more"),
        ({"positions": 7}, "they move together"),
        ({"positions": 10**9, "case": "other"}, "use fewer positions"),
        ({"behind": 13}, "would never be on it"),
        ({"behind": -1}, "must not be negative"),
        ({"at": [2, 0]}, "both path and at"),
        ({"path": None, "at": [2, 0]}, r"positions needs load\[2\].path"),
        ({"force": None, "per_length": [0, -1]}, r"per_length needs load\[2\].line"),
        ({"path": [[0, 1], [12, 1]]}, "path = .* meets too few nodes"),
        ({"panels": 4}, "its path meets none there"),
        ({"case": "truck@1", "path": None, "positions": None, "at": [2, 0]}, "rename it"),
    ],
)
def test_bad_moving_loads(change, words):
    with pytest.raises(raymd.InputError, match=words):
        bridge(TRUCK, {key: value for key, value in (TRUCK | change).items() if value is not None})
