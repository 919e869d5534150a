import csv
import json
import math
import tomllib

import ezdxf
import numpy as np
import pytest
from Pynite import FEModel3D
from scipy.spatial.distance import pdist

import raymd
from raymd.truss.framework.framework import Framework
from raymd.truss.framework.site import Site
from raymd.truss.sizing.bracing import braced
from raymd.truss.sizing.mechanisms import soft_motions
from tests.building.test_simplify import QUICK
from tests.support import cantilever, cantilever_document, cli, refusal

STEEL = {"tension": 355e6, "compression": 355e6, "young": 210e9}
CHS = {"sections": "chs", "length_unit": "m", "buckling": "en1993"}


def ten_bar(groups=None, **sizing):
    nodes = [[720, 360], [720, 0], [360, 360], [360, 0], [0, 360], [0, 0]]
    bars = {"start": [4, 2, 5, 3, 2, 0, 4, 5, 2, 3], "end": [2, 0, 3, 1, 3, 1, 3, 2, 1, 0]}
    return raymd.Truss(
        {"nodes": nodes, "bars": bars | ({"group": groups} if groups else {})},
        [{"box": [[0, 0], [0, 360]]}],
        [{"node": node, "force": [0, -100]} for node in (1, 3)],
        material={"tension": 25, "compression": 25, "young": 1e4},
        sizing={"min_area": 0.1, "buckling": "none"} | sizing,
    )


def strut(force, **sizing):
    """Pinned, 4 m long."""
    domain, supports = (
        {"nodes": [[0, 0], [0, 4]], "bars": [[0, 1]]},
        [{"node": 0}, {"node": 1, "fix": "x"}],
    )
    return raymd.Truss(
        domain, supports, [{"node": 1, "force": [0, -force]}], material=STEEL, sizing=sizing
    )


@pytest.mark.parametrize(("sizing", "volume"), [({}, 15931.81), ({"deflection": 2}, 50608.54)])
def test_the_published_ten_bar_trusses(sizing, volume, tmp_path):
    result = raymd.size(ten_bar(**sizing), out=tmp_path)
    assert result.volume == pytest.approx(volume, rel=1e-4) and raymd.verify(tmp_path)
    assert "held out of the plane" in result.warnings[0]


def test_ten_rods_that_must_not_buckle():
    """Eight starts of IPOPT gave 82,879; the problem is not convex, and has lighter optima."""
    result = raymd.size(ten_bar(buckling="euler"))
    area, length, force = (np.array(result.bars[key]) for key in ("area", "length", "force_main"))
    assert result.volume <= 82879.38 and (np.abs(force) <= 25 * area).all()
    assert (-force <= math.pi * 1e4 * area**2 / (4 * length**2)).all()


def test_struts_against_formulas():
    assert raymd.size(strut(1e5), **QUICK).bars["area"][0].as_py() == pytest.approx(
        math.sqrt(4 * 1e5 * 16 / (math.pi * 210e9)), rel=1e-5
    )
    [tube] = raymd.size(strut(1e5, sections="tube", diameter_to_wall=20), **QUICK).bars.to_pylist()
    diameter = (64 * 1e5 * 16 / (math.pi**3 * 210e9 * (1 - 0.9**4))) ** 0.25
    assert tube["area"] == pytest.approx(math.pi / 4 * diameter**2 * (1 - 0.9**2), rel=1e-5)
    # The tables of EN 1993-1-1 give chi = 0.6656 on curve a and 0.5399 on c, at a slenderness of 1.
    one = [{"name": "only", "area": 1e-3, "inertia": 355e3 * 16 / (math.pi**2 * 210e9)}]
    for curve, chi in (("a", 0.6656), ("c", 0.5399)):
        result = raymd.size(strut(1e5, sections=one, buckling="en1993", curve=curve), **QUICK)
        assert result.utilisation == pytest.approx(1e5 / (chi * 355e3), rel=1e-4)
        assert result.bars["governs"][0].as_py() == "buckling, main"


def test_a_bundled_section_has_its_published_figures():
    [bar] = raymd.size(strut(290e3, **CHS), **QUICK).bars.to_pylist()
    assert bar["section"] == "CHS 139.7x4"
    assert (bar["area"], bar["inertia"]) == pytest.approx((17.1e-4, 393e-8), rel=3e-3)


def test_the_whole_truss_does_not_buckle():
    """A post held by a spring of stiffness k tips over at k times its height."""
    domain = {"nodes": [[0, 0], [0, 4], [30, 4]], "bars": [[0, 1], [1, 2]]}
    load = {"node": 1, "force": [0, -1e6]}
    truss = raymd.Truss(
        domain, [{"node": 0}, {"node": 2}], [load], material=STEEL, sizing={"buckling": "none"}
    )
    result = raymd.size(truss, **QUICK)
    assert result.bars["area"][1].as_py() == pytest.approx(1e6 / 4 * 30 / 210e9, rel=1e-3)
    assert result.buckling_factor == pytest.approx(1, rel=1e-3)


def test_python_takes_paths_for_its_tables(tmp_path):
    files = {
        "nodes": "id,x,y\na,0,0\nb,0,3\nc,4,1.5\n",
        "bars": "start,end\na,c\nb,c\n",
        "sections": "name;area;inertia\nsmall;0,0003;1\nright;0,0005;1\nlarge;0,001;1\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    truss = raymd.Truss(
        {"nodes": tmp_path / "nodes.csv", "bars": str(tmp_path / "bars.csv")},
        [{"node": "a"}, {"node": "b"}],
        [{"node": "c", "force": [0, -100e3]}],  # 142 kN in each bar, which needs 401 mm2
        material={"tension": 355e6, "compression": 355e6, "young": 210e9},
        sizing={"sections": tmp_path / "sections.csv"},
    )
    assert raymd.size(truss, effort=0.05).bars["section"].to_pylist() == ["right", "right"]


def test_a_group_shares_a_section(tmp_path):
    result = raymd.size(ten_bar(["chord"] * 4 + [""] * 2 + ["web"] * 4), out=tmp_path, **QUICK)
    is_web = np.array(result.bars["length"]) > 361
    areas = np.array(result.bars["area"])
    assert (
        len(set(areas[is_web])) == 1 and np.unique(areas[~is_web], return_counts=True)[1].max() == 4
    )
    assert result.volume > 15931.81 and raymd.verify(tmp_path)


def test_a_braced_run_agrees_with_pynite(tmp_path):
    loads = [
        {"at": [1, 1, 4], "force": [2e4, 1e4, -1e5]},
        {"at": [0, 1, 3], "force": [0, -3e4, 0], "case": "b"},
    ]
    feet = [{"at": [x, y, 0]} for x in (0, 2) for y in (0, 2)]
    material, sizing = STEEL | {"unit_weight": 77e3}, CHS | {"deflection": {"b": 0.004}}
    truss = raymd.Truss(
        {"size": [2, 2, 4], "divisions": [2, 2, 4]}, feet, loads, material=material, sizing=sizing
    )
    result = raymd.size(raymd.solve(truss), out=tmp_path, **QUICK)
    assert result.success and not result.mechanism and raymd.verify(tmp_path)

    model, nodes, bars = FEModel3D(), result.nodes.to_pylist(), result.bars.to_pylist()
    model.add_material("steel", 210e9, 81e9, 0.3, 0)
    for node in nodes:
        model.add_node(name := str(node["id"]), node["x"], node["y"], node["z"])
        model.def_support(name, *[node["z"] == 0] * 3, True, True, True)
        for case, axis in np.ndindex(2, 3):
            case = ("main", "b")[case]
            model.add_node_load(name, "F" + "XYZ"[axis], node[f"load_{'xyz'[axis]}_{case}"], case)
    for number, bar in enumerate(bars):
        model.add_section(name := f"m{number}", bar["area"], 1e-6, 1e-6, 1e-6)
        model.add_member(name, str(bar["start"]), str(bar["end"]), "steel", name)
        model.def_releases(name, Ryi=True, Rzi=True, Ryj=True, Rzj=True)
        for end in ("start", "end"):
            model.add_node_load(str(bar[end]), "FZ", -77e3 * bar["area"] * bar["length"] / 2, "own")
    for case in ("main", "b"):
        model.add_load_combo(case, {case: 1, "own": 1})
    model.analyze_linear(check_stability=False)
    for case in ("main", "b"):
        moved = [[getattr(model.nodes[str(n["id"])], f"D{a}")[case] for a in "XYZ"] for n in nodes]
        own = [[n[f"displacement_{a}_{case}"] for a in "xyz"] for n in nodes]
        assert np.allclose(own, moved, rtol=1e-6, atol=1e-10)
        forces = [-model.members[f"m{k}"].axial(0, case) for k in range(len(bars))]
        assert np.allclose(result.bars[f"force_{case}"], forces, rtol=1e-6, atol=1e-3)
    assert np.abs(moved).max() <= 0.004


def test_bracing_is_added_and_named(tmp_path):
    pulled = cantilever(load=[{"at": [8, 2], "force": [1e5, 0]}], material=STEEL, sizing=CHS)
    result = raymd.size(raymd.solve(pulled), out=tmp_path, **QUICK)
    assert sorted(result.bars["bracing"].to_pylist()) == [False] + [True] * result.bracing
    assert result.bracing in (1, 2) and raymd.verify(tmp_path)


def test_bracing_gets_joints_of_its_own_where_members_must_be_short():
    # No further pair of this arch's joints is within reach.
    corners = [[0, 0], [1, 2], [3, 3], [5, 3], [7, 2], [8, 0]]
    truss = raymd.Truss(
        {"size": [8, 4], "divisions": [8, 4], "max_length": 2.3},
        [{"at": [0, 0]}, {"at": [8, 0]}],
        [{"at": at, "force": [0, -1]} for at in corners[1:-1]],
        material={"young": 1e4},
        sizing={"buckling": "none"},
    )
    site = Site(truss, True)
    points, ends = np.array(corners, float), np.column_stack([range(5), range(1, 6)])
    arch = Framework(points, site.homes_at(points), ends, np.ones(5), np.zeros((1, 5)))
    stable = braced(site, arch, np.random.default_rng(0))
    assert stable.lengths().max() <= 2.3 and stable.members >= 2 * len(stable.points) - 4
    assert not soft_motions(site, stable, 1e-6).size


def test_joints_that_slide_into_one_corner_become_one(tmp_path):
    (x, y), size = (3606194.89, -316744.01), [5909.515278174675, 2555.7751622564824]
    top, force = -314188.2348377435, [22467.14380743279, -9551.05281132442]
    truss = raymd.Truss(
        {"size": size, "divisions": [3, 3], "origin": [x, y], "max_length": 4924.5960651455625},
        [{"box": [[x, y], [x, top]]}],
        [
            {"at": [3610134.5668521165, top], "force": force, "case": "c2"},
            {"line": [[x, y], [3612104.4052781747, y]], "per_length": [0, -5], "case": "c0"},
        ],
        material={"tension": 355, "compression": 355, "young": 210e3},
        sizing={"buckling": "en1993", "deflection": 14.773788195436687},
    )
    result = raymd.design(truss, members=28, effort=0.05, out=tmp_path / "run")
    places = np.column_stack([result.nodes["x"], result.nodes["y"]])
    assert result.success and pdist(places).min() > 10 and raymd.verify(tmp_path / "run")


def test_every_corner_of_the_ranges_is_carried(tmp_path):
    loads = [{"at": [x, 0], "force": [0, -1e4], "range": [-0.5, 1]} for x in (2, 4, 6, 8)]
    run = raymd.solve(cantilever(load=loads, material=STEEL, sizing={"deflection": 0.01}))
    assert raymd.size(run, out=tmp_path, **QUICK).success
    checks = raymd.verify(tmp_path)
    assert checks and "in all 16 cases" in str(checks)


def test_design_from_a_file_to_its_exports(tmp_path):
    document = cantilever_document() | {"material": STEEL, "sizing": CHS}
    document["load"][0]["force"] = [0, -2e5]
    (tmp_path / "a.json").write_text(json.dumps(document))
    out = tmp_path / "run"
    run = cli(
        "design", tmp_path / "a.json", "--members", 12, "--effort", 0.03, "--out", out, "--json"
    )
    summary = json.loads(run.stdout)
    assert (run.exit_code, summary["status"]) == (0, "feasible") and summary["members"] <= 12
    assert summary["reference"] == pytest.approx(28.8 * 2e5 / 355e6)
    assert [step["step"] for step in summary["progression"]] == [
        "certified optimum",
        "simplified",
        "sized",
    ]
    assert (
        raymd.verify(out)
        and raymd.verify(out / "optimum")
        and "utilisation" in cli("show", out).stdout
    )
    for suffix in ("csv", "dxf", "vtu", "svg", "png", "html"):
        assert cli("export", out, tmp_path / f"a.{suffix}").exit_code == 0
    sections = raymd.load_run(out).bars["section"].to_pylist()
    assert [row["section"] for row in csv.DictReader((tmp_path / "a.csv").open())] == sections
    lines = ezdxf.readfile(tmp_path / "a.dxf").modelspace().query("LINE")
    assert [line.get_xdata("RAYMD")[-3].value for line in lines] == sections
    titles = "Volume against members", "Utilisation", "Deflected shape", "Bill of sections"
    assert all(title in (tmp_path / "a.html").read_text() for title in titles)
    assert raymd.design(out / "optimum", time_limit=0).success


def test_design_goes_on_from_a_layout_that_cannot_be_made_exact(monkeypatch, tmp_path):
    monkeypatch.setattr("raymd.truss.simplifying.finishing.balanced", lambda site, frame: None)
    truss = cantilever(8, material={"young": 1e4}, sizing={"buckling": "none"})
    result = raymd.design(truss, members=12, out=tmp_path / "run", **QUICK)
    assert result.success and "front" not in result.tables and raymd.verify(tmp_path / "run")
    result.export(tmp_path / "report.html")


@pytest.mark.slow
def test_the_tower_with_six_cases(cases, tmp_path):
    document = tomllib.loads((cases / "field" / "tower-six-cases.toml").read_text())
    document["material"]["young"] = 210e9
    document["sizing"] = {"sections": "chs", "length_unit": "m", "buckling": "en1993"}
    result = raymd.design(raymd.Truss.from_dict(document), members=200, out=tmp_path)
    assert result.success and result.front.num_rows and raymd.verify(tmp_path)


@pytest.mark.slow
def test_the_footbridge(tmp_path):
    result = raymd.design("example:footbridge", members=70, out=tmp_path)
    assert result.success and result.members <= 70 and raymd.verify(tmp_path)


@pytest.mark.parametrize(
    ("truss", "words"),
    [
        (
            lambda: strut(1e8, **CHS),
            "the member from node 0 at [0, 0] to node 1 at [0, 4] in case main fails in buckling",
        ),
        (
            lambda: strut(1e5, deflection=1e-6, **CHS),
            "sizing.deflection: node 1 at [0, 4] in case main moves",
        ),
        (
            lambda: raymd.Truss(
                {"nodes": [[0, 0], [4, 0]], "bars": [[0, 1]]},
                [{"node": 0}],
                [{"node": 1, "force": [1, 0]}],
                material=STEEL,
            ),
            "mechanism: node 1 at [4, 0] can move",
        ),
    ],
)
def test_a_check_that_cannot_pass_is_named(truss, words, tmp_path):
    result = raymd.size(truss(), out=tmp_path, **QUICK)
    assert result.status == "limit" and words in result.message and raymd.verify(tmp_path)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({}, "material.young is missing"),
        ({"material": STEEL}, "domain.bars is missing"),
        ({"material": STEEL | {"compression": 0}}, "material.compression is 0"),
        ({"sizing": {"sections": "chs"}}, "sizing.length_unit is missing"),
        ({"sizing": {"sections": "tube"}}, "sizing.diameter_to_wall"),
        ({"sizing": {"sections": "rods"}}, "did you mean 'rod'"),
        ({"sizing": {"buckling": "eular"}}, "did you mean 'euler'"),
        ({"sizing": {"deflection": {"wind": 1}}}, "'wind' is not a design case"),
        (
            {"sizing": {"deflection": {"main": -1}}},
            "sizing.deflection.main is -1; it must be positive",
        ),
        ({"sizing": {"sections": "list.csv"}}, "list.csv, line 3: inertia is 0"),
    ],
)
def test_bad_input(sections, words, tmp_path):
    (tmp_path / "list.csv").write_text("Name;Area (m2);Inertia (m4)\nA;0,001;1e-6\nB;0,002;0\n")
    (tmp_path / "a.json").write_text(json.dumps(cantilever_document() | sections))
    assert words in refusal("size", tmp_path / "a.json")
