import numpy as np
import pytest

import raymd
from tests.reference.truss import FullTruss
from tests.support import assert_encloses, cantilever_document
from tests.truss.awkward import outcome


def bridge(span, depth, positions, **sections):
    truck = {"case": "truck", "path": [[0, 0], [span, 0]], "positions": positions}
    return {
        "domain": {"size": [span, depth], "divisions": [span, depth]},
        "support": [{"at": [0, 0]}, {"at": [span, 0], "fix": "y"}],
        "load": [truck | {"force": [0, -1]}],
    } | sections


def samples(count):
    """Four cases that govern, among weaker mixes of them, each a case of its own."""
    rng, document = np.random.default_rng(0), cantilever_document(4)
    corners = np.array([[3.0, 0], [0, -1], [-2, 0.3], [1, 1]])
    mixes = 0.95 * rng.dirichlet(np.full(4, 0.3), count - 4) @ corners
    loads = [{"at": [4, 1], "force": f.tolist()} for f in np.vstack([mixes, corners])]
    loads = [load | {"case": f"s{k}"} for k, load in enumerate(loads)]
    return document | {"load": loads}, document | {"load": loads[-4:]}


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"material": {"unit_weight": 0.02, "compression": 0.5}},
        {
            "support": [{"at": [0, 0]}, {"at": [9, 0], "normal": [-1, 3]}],
            "truss": {"joint_cost": 1},
        },
        {
            "combination": [{"name": "all", "factors": {"truck": 1.5}, "self_weight": 1.35}],
            "material": {"unit_weight": 0.04},
        },
    ],
)
@pytest.mark.parametrize("method", ["auto", "primal-dual"])
@pytest.mark.slow(after=4)
def test_moving_loads_against_a_full_lp(sections, method, tmp_path):
    document = bridge(9, 1, 13, **sections)
    result = raymd.solve(raymd.Truss.from_dict(document), method, out=tmp_path)
    full = FullTruss(document)
    assert result.status == "optimal" and raymd.verify(tmp_path)
    assert_encloses(result, full.optimum())
    assert full.value_of(result) == pytest.approx(result.upper_bound, rel=1e-9)


def test_ranges_under_self_weight_against_a_full_lp(tmp_path):
    loads = [{"at": [k, 0], "force": [0, -1], "range": [-0.3, 1]} for k in range(1, 6)]
    document = bridge(6, 1, 2, load=loads, material={"unit_weight": 0.03})
    result = raymd.solve(raymd.Truss.from_dict(document), out=tmp_path)
    assert result.status == "optimal" and raymd.verify(tmp_path)
    assert_encloses(result, FullTruss(document).optimum())


def test_twenty_thousand_positions_need_only_those_beside_the_nodes(tmp_path):
    result = raymd.solve(raymd.Truss.from_dict(bridge(5, 2, 20_001)), out=tmp_path)
    assert_encloses(result, FullTruss(bridge(5, 2, 6)).optimum())
    assert (
        "all 20,001 scenarios" in result.message and "force_truck@4001" in result.bars.column_names
    )
    assert max(result.tables["stages"]["cases"].to_pylist()) == 4  # two stand on supports
    assert "19,995 are mixes" in str(verification := raymd.verify(tmp_path)) and verification


def test_cases_that_never_govern_are_checked_and_not_stepped(tmp_path):
    many, governing = samples(2000)
    result = raymd.solve(raymd.Truss.from_dict(many), out=tmp_path)
    assert result.status == "optimal" and raymd.verify(tmp_path)
    assert_encloses(result, FullTruss(governing).optimum())
    assert max(result.tables["stages"]["cases"].to_pylist()) < 200
    assert sum(name.startswith("force_") for name in result.bars.column_names) == 2000


def test_envelopes_and_the_scenario_that_governs():
    """The hanger of a king post carries the load only while that stands under it."""
    nodes, bars = [[0, 0], [1, 0], [2, 0], [1, 1]], [[0, 1], [1, 2], [0, 3], [2, 3], [1, 3]]
    document = bridge(2, 1, 21) | {"domain": {"nodes": nodes, "bars": bars}}
    rows = {
        (r["start"], r["end"]): r
        for r in raymd.solve(raymd.Truss.from_dict(document)).bars.to_pylist()
    }
    for ends, envelope in {(1, 3): (0, 1), (0, 3): (-(0.5**0.5), 0), (0, 1): (0, 0.5)}.items():
        assert (rows[ends]["min_force"], rows[ends]["max_force"]) == pytest.approx(
            envelope, abs=1e-9
        )
        assert rows[ends]["governing_case"] == "truck@11"
    assert rows[1, 3]["force_truck@4"] == pytest.approx(0.3)


@pytest.mark.parametrize(
    "document",
    [
        bridge(40, 6, 41, material={"unit_weight": 0.002}),
        cantilever_document(24) | {"damage": [{"box": [[0, 0], [20, 12]], "size": [2, 3]}]},
    ],
)
def test_the_same_x_on_any_number_of_threads_and_after_a_resume(document, tmp_path):
    truss, seen = raymd.Truss.from_dict(document), []
    alone = raymd.solve(truss, tol=1e-2, threads=1, callback=seen.append)
    raymd.solve(truss, tol=1e-2, threads=3, out=tmp_path, callback=lambda p: p.stage == 2)
    assert raymd.verify(tmp_path) and raymd.load_run(tmp_path).status == "interrupted"
    result = raymd.resume(tmp_path, threads=2)
    assert result.digest == alone.digest and result.status == "optimal"
    assert seen[-1].x * alone.x.max() == pytest.approx(alone.x * seen[-1].x.max())
    assert alone.cpu_seconds["workers"] == [] and alone.cpu_seconds["coordinator"] > 0


def test_a_tighter_tolerance_goes_on_from_a_finished_run(tmp_path):
    document = bridge(9, 1, 13)
    raymd.solve(raymd.Truss.from_dict(document), tol=1e-2, out=tmp_path)
    result = raymd.resume(tmp_path, tol=1e-8)
    assert result.status == "optimal" and result.gap <= 1e-8 and raymd.verify(tmp_path)
    assert_encloses(result, FullTruss(document).optimum())


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"material": {"unit_weight": 3}}, "carries its own weight"),
        ({"support": [{"at": [0, 0]}]}, "rotation of the whole structure"),
    ],
)
def test_no_design_exists(sections, words, tmp_path):
    document = bridge(9, 1, 13, **sections)
    result = raymd.solve(raymd.Truss.from_dict(document), out=tmp_path)
    assert result.status == "infeasible" and words in result.message and raymd.verify(tmp_path)
    assert FullTruss(document).optimum() == np.inf


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 6, 7, 8, 11, 12])
def test_awkward_trusses_with_scenarios(seed, tmp_path):
    assert outcome(seed, tmp_path, has_scenarios=True).split(",")[0] in (
        "optimal",
        "infeasible",
        "refused",
        "near-mechanism",
    )
