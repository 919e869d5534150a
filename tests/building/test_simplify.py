import numpy as np
import pyarrow as pa
import pyarrow.feather
import pytest
import shapely

import raymd
from raymd.exports.front import design_tables
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.simplifying.settling import balanced
from tests.support import cantilever, cantilever_file, cli, refusal

QUICK = {"effort": 0.03}


def hemp(divisions):
    domain = {"size": [12, 12], "divisions": [divisions] * 2}
    return raymd.Truss(
        domain, [{"at": [0, 4]}, {"at": [0, 8]}], [{"at": [12, 6], "force": [0, -1]}]
    )


def lines_of(tables):
    nodes, bars = tables["nodes"].to_pydict(), tables["bars"].to_pydict()
    at = dict(zip(nodes["id"], np.transpose([nodes[a] for a in "xyz" if a in nodes]), strict=True))
    return np.array([[at[a], at[b]] for a, b in zip(bars["start"], bars["end"], strict=True)])


def test_the_hemp_cantilever_in_eight_members(tmp_path):
    result = raymd.simplify(raymd.solve(hemp(12)), members=8, out=tmp_path, **QUICK)
    assert (result.status, result.members, result.crossings) == ("feasible", 8, 0)
    assert result.volume == pytest.approx(54.78905, rel=1e-5)
    assert result.reference == pytest.approx(12 * 4.4177951) and raymd.verify(tmp_path)
    middles = lines_of(result.tables).mean(axis=1)
    assert np.allclose(np.sort(middles[:, 1]), np.sort(12 - middles[:, 1]))
    front = result.front.to_pydict()
    assert (front["members"][0], front["volume"][0]) == (2, pytest.approx(74))
    assert (np.diff(front["members"]) > 0).all() and (np.diff(front["volume"]) < 0).all()
    for members, crossings in zip(front["members"], front["crossings"], strict=True):
        lines = shapely.linestrings(lines_of(design_tables(result.tables, members)))
        assert shapely.crosses(lines[:, None], lines).sum() == 2 * crossings
        assert not shapely.overlaps(lines[:, None], lines).any()


@pytest.mark.parametrize(
    ("members", "volume"),
    [
        (18, 52.94088),
        pytest.param(32, 52.41545, marks=pytest.mark.slow),
        pytest.param(50, 52.19692, marks=pytest.mark.slow),
    ],
)
def test_the_finer_hemp_nets(members, volume):
    options = QUICK if members == 18 else {}
    result = raymd.simplify(
        raymd.solve(hemp(48), tol=1e-3, polish=False), members=members, **options
    )
    assert result.members == members and result.volume == pytest.approx(volume, rel=2e-3)


@pytest.mark.slow
def test_the_published_cantilever_and_the_bridge(cases):
    assert raymd.simplify(raymd.solve(cantilever(20)), members=16).volume <= 71.5
    bridge = raymd.solve(raymd.load_problem(cases / "engineering" / "bridge.toml"))
    assert raymd.simplify(bridge, members=90).volume <= 0.35


TWO = [{"at": [8, 2], "force": [0, -1], "case": "a"}, {"at": [5, 0], "force": [1, -1], "case": "b"}]
HUNG = [{"at": [0, 4]}, {"at": [8, 4]}]
RANGED = [{"at": [x, 0], "force": [0, -1], "range": [-0.5, 1]} for x in (2, 4, 6, 8)]
KINDS = {
    "heavy": {"load": TWO, "material": {"unit_weight": 0.02, "compression": 0.6}},
    "compliance": {"load": TWO, "truss": {"objective": "compliance", "volume": 3}},
    "worst": {"load": TWO, "truss": {"objective": "worst-compliance", "volume": 3}},
    "cables": {
        "support": HUNG,
        "load": [{"at": [3, 0], "force": [0, -1]}],
        "material": {"compression": 0},
    },
    "slope": {"support": [{"at": [0, 0]}, {"at": [8, 0], "normal": [-1, 2]}], "load": TWO[1:]},
    "ranges": {"load": RANGED},
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow(after=3)
def test_every_kind_of_problem(kind, tmp_path):
    run = raymd.solve(cantilever(**KINDS[kind]))
    result = raymd.simplify(run, out=tmp_path, extra=0.1, **QUICK)
    assert result.success and result.members <= run.members and raymd.verify(tmp_path)
    assert 0.9 * run.objective < result.objective <= 1.1 * run.objective


def test_members_stay_within_an_outline_far_from_the_origin(tmp_path):
    origin = np.array([431200.5, 5411800.25])
    outline = origin + np.array([[0, 0], [5, 2], [12, 2], [12, 4], [6, 4], [0, 6]])
    hole = origin + np.array([[2, 2.5], [3, 2.5], [3, 3.5], [2, 3.5]])
    domain = {"origin": origin, "size": [12, 6], "divisions": [12, 6], "max_length": 5}
    domain |= {"outline": outline, "holes": [hole]}
    load = {"at": origin + np.array([12, 3]), "force": [0, -1]}
    truss = raymd.Truss(domain, [{"box": outline[[0, -1]]}], [load])
    result = raymd.simplify(raymd.solve(truss), out=tmp_path, members=20, **QUICK)
    lines = shapely.linestrings(lines_of(result.tables) - origin)
    assert shapely.Polygon(outline - origin, [hole - origin]).buffer(1e-6).contains(lines).all()
    assert shapely.length(lines).max() <= 5 + 1e-6 and raymd.verify(tmp_path)


@pytest.mark.slow
def test_members_stay_out_of_a_void(tmp_path):
    domain = {"size": [4, 2, 4], "divisions": [4, 2, 4], "voids": [[[2, -1, 2], [5, 3, 5]]]}
    truss = raymd.Truss(
        domain, [{"box": [[0, 0, 4], [2, 2, 4]]}], [{"at": [4, 1, 1], "force": [0, 0, -1]}]
    )
    lines = lines_of(raymd.simplify(raymd.solve(truss), out=tmp_path, **QUICK).tables)
    assert (
        not shapely.box(2 + 1e-6, 2 + 1e-6, 5, 5)
        .intersects(shapely.linestrings(lines[..., ::2]))
        .any()
    )
    assert raymd.verify(tmp_path)


def test_any_number_of_threads_gives_the_same_front():
    run = raymd.solve(cantilever(load=TWO))
    assert len({raymd.simplify(run, threads=count, **QUICK).digest for count in (1, 3)}) == 1


def test_a_limit_or_a_signal_keeps_the_best_so_far(tmp_path):
    run = raymd.solve(cantilever())
    late = raymd.simplify(run, time_limit=0, out=tmp_path / "a")
    stopped = raymd.simplify(run, callback=lambda _: True, out=tmp_path / "b", **QUICK)
    assert late.success and "time limit" in late.message and raymd.verify(tmp_path / "a")
    assert stopped.status == "interrupted" and stopped.members and raymd.verify(tmp_path / "b")


@pytest.mark.parametrize(
    ("table", "column", "check"),
    [("bars", "area", "stress"), ("nodes", "y", "loads"), ("front_bars", "force_main", "front")],
)
def test_verify_finds_a_changed_design(table, column, check, tmp_path):
    raymd.simplify(raymd.solve(cantilever()), time_limit=0, out=tmp_path)
    own = pyarrow.feather.read_table(tmp_path / f"{table}.arrow")
    own = own.set_column(
        own.column_names.index(column), column, pa.array(np.array(own[column]) * 0.99)
    )
    pyarrow.feather.write_feather(own, tmp_path / f"{table}.arrow")
    assert any(c.name.startswith(check) and not c.passed for c in raymd.verify(tmp_path).checks)


def test_what_cannot_be_simplified(tmp_path):
    file, run = cantilever_file(tmp_path), tmp_path / "run"
    raymd.solve(cantilever(load=RANGED[:3]), out=run)
    assert "solve it first" in refusal("simplify", file)
    assert "fewer than the loads need" in refusal("simplify", run, "--members", 1)
    assert "not both" in refusal("simplify", run, "--members", 9, "--extra", 0.1)
    assert "already holds a run" in refusal("simplify", run, "--out", run)
    few = cli("simplify", run, "--members", 3, "--effort", 0.01, "--out", tmp_path / "few")
    assert few.exit_code == 4 and "no truss of at most 3" in few.stdout
    assert "cannot change 'tol' of simplify" in refusal("resume", tmp_path / "few", "--tol", 0.1)


def test_a_case_of_self_weight_alone_is_balanced_to_its_own_size():
    truss = raymd.Truss(
        {"size": [2, 2], "divisions": [1, 2]},
        [{"box": [[0, 0], [0, 2]]}],
        [{"at": [2, 1], "force": [0, -1], "range": [0, 1]}],
        material={"unit_weight": 1e-4},
    )
    site, points = Site(truss, True), np.array([[0.0, 0], [0, 2], [2, 1]])
    frame = Framework(
        points, site.homes_at(points), np.array([[0, 2], [1, 2]]), np.ones(2), np.ones((2, 2))
    )
    exact = balanced(site, frame)
    light = np.abs(exact.forces).max(axis=1).argmin()
    forces = exact.forces.copy()
    forces[light] += 3e-13
    again = balanced(site, exact._replace(forces=forces))
    # The two bars rise by 1 in sqrt(5), and the tip carries half of their weight.
    weight = 1e-4 * 5**0.5 * again.areas.sum() / 2
    np.testing.assert_allclose(np.abs(again.forces[light]), weight * 5**0.5 / 2, rtol=1e-11)
