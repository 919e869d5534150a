import csv

import numpy as np
import pytest

import raymd
from raymd.core import stopping
from raymd.truss.statics.corners import carrying_forces
from tests.reference.truss import FullTruss
from tests.support import CASES, assert_encloses, cantilever_document
from tests.truss.awkward import outcome

GRID = {"size": [6, 3], "divisions": [6, 3]}
GIRDER = {"size": [6, 2], "divisions": [6, 1], "max_length": 4}
SLOPE = [{"at": [0, 0]}, {"at": [6, 0], "normal": [-1, 2]}]
HUNG = [{"at": [0, 3]}, {"at": [6, 3]}]
TWO = [
    {"at": [2, 0], "force": [0, -1], "case": "a"},
    {"line": [[2, 0], [5, 0]], "per_length": [0.1, -1], "case": "b"},
]
COMBINED = [
    {"name": "heavy", "factors": {"a": 1.35, "b": 1.5}, "self_weight": 2},
    {"name": "light", "factors": {"b": -0.5}, "self_weight": 0},
]
RANGED = [{"at": [x, 0], "force": [0, -1], "range": [-0.5, 1.5]} for x in range(1, 6)]
SCATTERED = np.vstack([[[0, 0], [6, 0], [2, 0], [5, 0]], list(np.ndindex(7, 4))[2::3]])
KEYS = {
    "roller": {},
    "least length": {"domain": GRID | {"min_length": 1.5}},
    "combinations": {"combination": COMBINED, "material": {"unit_weight": 0.03}},
    "no overlaps": {"domain": GRID | {"overlapping": False}, "truss": {"joint_cost": 1}},
    "cables": {"support": HUNG, "material": {"compression": 0}},
    "heavy cables": {"support": HUNG, "material": {"compression": 0, "unit_weight": 0.02}},
    "masonry": {
        "support": [{"at": [0, 0]}, {"at": [6, 0]}],
        "load": [{"box": [[2, 3], [4, 3]], "force": [0.1, -1]}],
        "material": {"tension": 0},
    },
    "ranges": {"domain": GIRDER, "load": RANGED[:4]},
    "heavy ranges": {"domain": GIRDER, "load": RANGED[:4], "material": {"unit_weight": 0.02}},
    "ranged stiffness": {
        "load": RANGED[:2],
        "truss": {"objective": "worst-compliance", "volume": 1},
    },
    "table with a hole": {
        "domain": {
            "nodes": np.unique(SCATTERED, axis=0).tolist(),
            "holes": [[[2.5, 0.5], [3.5, 0.5], [3.5, 2.2], [2.5, 2.2]]],
            "overlapping": False,
        },
        "truss": {"joint_cost": 0.5},
    },
    "roller in 3D": {
        "domain": {"size": [2, 2, 1], "divisions": [2, 2, 1]},
        "support": [
            {"at": [0, 0, 0]},
            {"at": [2, 0, 0], "normal": [1, 0, 2]},
            {"at": [2, 0, 0], "fix": "y"},
            {"at": [0, 2, 0], "normal": [1, -1, 3]},
        ],
        "load": [{"at": [1, 1, 1], "force": [0.2, 0.1, -1]}],
    },
}


@pytest.mark.parametrize("method", ["auto", "primal-dual"])
@pytest.mark.parametrize("name", KEYS)
def test_against_a_full_lp(name, method, tmp_path):
    document = {"domain": GRID, "support": SLOPE, "load": TWO} | KEYS[name]
    result = raymd.solve(raymd.Truss.from_dict(document), method, out=tmp_path, max_steps=200_000)
    full = FullTruss(document)
    assert result.success and raymd.verify(tmp_path)
    assert_encloses(result, full.optimum(), 1e-6)
    assert full.value_of(result) == pytest.approx(result.objective, rel=1e-8)


@pytest.mark.parametrize("unit_weight", [0.005, 0.01, 0.02])
def test_stray_ties_do_not_keep_heavy_cables_from_a_design(unit_weight):
    material = {"compression": 0, "unit_weight": unit_weight}
    document = {"domain": GRID, "support": HUNG, "load": TWO, "material": material}
    result = raymd.solve(raymd.Truss.from_dict(document), "primal-dual", max_steps=10_000)
    assert result.success
    assert_encloses(result, FullTruss(document).optimum())


def test_the_papers_method_takes_rollers_and_combinations():
    document = {"domain": GRID, "support": SLOPE, "load": TWO} | KEYS["combinations"]
    result = raymd.solve(raymd.Truss.from_dict(document), "adaptive", eps=0.05, max_steps=200_000)
    assert_encloses(result, FullTruss(document).optimum(), 1e-6)
    assert result.gap < 0.3


@pytest.mark.parametrize("method", ["auto", "primal-dual"])
def test_cables_cannot_hold_a_load_above_their_supports(method, tmp_path):
    problem = raymd.Truss(
        GRID,
        [{"box": [[0, 0], [6, 0]]}],
        [{"at": [3, 2], "force": [0, -1]}],
        material={"compression": 0},
    )
    result = raymd.solve(problem, method, out=tmp_path)
    assert result.status == "infeasible" and "tension alone" in result.message
    assert raymd.verify(tmp_path)


def test_a_roller_reacts_along_its_normal():
    nodes = raymd.solve(raymd.Truss(GRID, SLOPE, [{"at": [2, 0], "force": [0, -3]}])).nodes
    [at] = [row for row in nodes.to_pylist() if (row["x"], row["y"]) == (6, 0)]
    assert [at["reaction_x_main"], at["reaction_y_main"]] == pytest.approx([-0.5, 1])


def test_a_large_grid_on_a_roller_is_statically_determinate():
    """The same reaction, given as a load, must give the same volume."""
    domain, load = {"size": [60, 30], "divisions": [60, 30]}, {"at": [20, 0], "force": [0, -3]}
    pin, roller = {"at": [0, 0]}, {"at": [60, 0], "normal": [-1, 2]}
    sliding = raymd.solve(raymd.Truss(domain, [pin, roller], [load]), "primal-dual", tol=2e-3)
    loads, upright = [load, {"at": [60, 0], "force": [-0.5, 0]}], {"at": [60, 0], "fix": "y"}
    plain = raymd.solve(raymd.Truss(domain, [pin, upright], loads), "primal-dual", tol=2e-3)
    assert sliding.success and sliding.steps < 20_000
    assert max(sliding.lower_bound, plain.lower_bound) <= min(sliding.objective, plain.objective)


def test_an_origin_in_survey_coordinates_changes_nothing(tmp_path):
    def bracket(origin):
        def at(*points):
            return (np.array(points) / 10 + origin).tolist()

        outline = at([0, 0], [6, 0], [6, 1], [2, 3], [0, 3])
        domain = {"origin": origin, "size": [0.6, 0.3], "divisions": [6, 3], "outline": outline}
        return raymd.Truss(
            domain, [{"box": at([0, 0], [0, 3])}], [{"at": at([6, 1])[0], "force": [0, -1]}]
        )

    near, far = (
        raymd.solve(bracket([0, 0])),
        raymd.solve(bracket([512345.1, 4212345.7]), out=tmp_path),
    )
    assert (far.rows, far.objective) == (near.rows, pytest.approx(near.objective))
    assert raymd.verify(tmp_path) and far.nodes["y"][0].as_py() == 4212345.7


def test_merged_nodes_keep_their_names_and_are_saved_whole(tmp_path):
    nodes = [[0, 0], [0, 1], [1, 0], [1, 1e-5], [1, 0]]
    domain = {"nodes": nodes, "bars": [[0, 2], [1, 3], [2, 3]], "merge_within": 1e-3}
    problem = raymd.Truss(domain, [{"node": 0}, {"node": 1}], [{"node": 4, "force": [0, -1]}])
    result = raymd.solve(problem, out=tmp_path)
    assert result.objective == pytest.approx(3) and result.nodes["id"].to_pylist() == [0, 1, 2]
    assert raymd.verify(tmp_path) and result.warnings == []


def test_a_search_of_ranges_resumes_to_the_same_design(tmp_path):
    problem = raymd.Truss(GRID, SLOPE, RANGED)
    whole = raymd.solve(problem, threads=1)
    cut = raymd.solve(problem, out=tmp_path, callback=lambda now: now.stage == 3)
    assert cut.status == "interrupted" and raymd.verify(tmp_path)
    resumed = raymd.resume(tmp_path, threads=3)
    assert np.array_equal(resumed.x, whole.x) and resumed.bars.equals(whole.bars)
    assert "all 32 corners" in resumed.message
    assert raymd.resume(tmp_path, tol=1e-6).gap <= 1e-6
    assert (verification := raymd.verify(tmp_path)), str(verification)


def test_verify_finds_a_corner_that_the_design_does_not_carry(tmp_path):
    loads = [*RANGED[:4], {"at": [3, 3], "force": [1, 0], "range": [0, 1e-3]}]
    result = raymd.solve(raymd.Truss(GRID, SLOPE, loads), out=tmp_path, max_steps=0)
    assert result.bars is not None and raymd.verify(tmp_path)
    other = raymd.Truss(GRID, SLOPE, [*loads[:4], loads[4] | {"range": [-100, 1e-3]}])
    failed = [c.name for c in raymd.verify(tmp_path, problem=other).checks if not c.passed]
    assert any("32 corners" in name for name in failed)


def references():
    for folder in ("engineering", "field"):
        if (table := CASES / folder / "optima.csv").exists():
            for row in csv.DictReader(table.read_text().splitlines()):
                if row["file"].endswith(".toml"):
                    yield pytest.param(
                        table.parent / row["file"], float(row["optimum"]), id=row["file"]
                    )


@pytest.mark.parametrize(("path", "optimum"), list(references()))
def test_reference_optima_without_hair(path, optimum, tmp_path):
    result = raymd.solve(raymd.load_problem(path), out=tmp_path)
    assert result.success and result.polished and raymd.verify(tmp_path)
    assert result.objective == pytest.approx(optimum, rel=2e-4)
    areas = np.array(result.bars["area"])
    assert areas.min() > 1e-7 * areas.max() and ("hair" not in path.name or len(areas) <= 220)


def test_several_cases_too_large_for_an_lp_are_cleaned():
    loads = [{"at": [32, 8], "force": [0, -1], "case": "a"}]
    loads += [{"at": [16, y], "force": [y / 16, -1], "case": str(y)} for y in (0, 8, 16)]
    document = cantilever_document(32) | {"load": loads}
    problem = raymd.Truss.from_dict(document)
    rough, clean = (raymd.solve(problem, tol=1e-3, polish=polish) for polish in (False, True))
    assert clean.success and clean.polished and clean.members < rough.members / 4
    assert FullTruss(document).value_of(clean) == pytest.approx(clean.objective)


@pytest.mark.parametrize(
    "seed", [*range(10), 11, 52, 88, 93, 1066, 2550, 3685, 3859, 5057, 5281, 21079]
)
def test_awkward_trusses(seed, tmp_path):
    assert outcome(seed, tmp_path / "run").startswith(("optimal", "infeasible", "near-mechanism"))


def test_a_girder_that_barely_bears_its_weight_is_not_infeasible(tmp_path):
    assert outcome(11610, tmp_path / "run").startswith(("optimal", "limit", "near-mechanism"))


def test_ranges_take_the_least_tol():
    result = raymd.solve(raymd.Truss(GRID, SLOPE, RANGED), tol=1e-12, max_steps=600)
    assert result.status in ("optimal", "limit") and result.lower_bound > 0


def test_the_time_limit_is_seen_inside_a_lot_of_corners():
    structure = raymd.Truss(GRID, SLOPE, RANGED).structure
    ids, corners = structure.space.ground.short_bars(), np.arange(32)
    assert all(f is not None for f in carrying_forces(structure, ids, np.ones(len(ids)), corners))
    with pytest.raises(stopping.OutOfTime), stopping.within(0):
        next(carrying_forces(structure, ids, np.ones(len(ids)), corners))
