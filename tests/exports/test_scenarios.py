import base64
import csv
import json
import re
from xml.etree import ElementTree

import ezdxf
import meshio
import numpy as np
import pytest

import raymd
from raymd.exports import slider_data
from raymd.exports.by_extension import export
from raymd.exports.scene import Scene
from tests.exports.synthetic import synthetic


def rows_of(report, title):
    section = report.split(f"<h2>{title}</h2>")[1].split("</section>")[0]
    header, *rows = (re.findall("<t[dh]>(.*?)</t", row) for row in section.split("<tr>")[1:])
    return header, rows


def test_tables_of_many_cases_give_envelopes():
    report = synthetic(30, 12).report()
    header, rows = rows_of(report, "Members")
    assert header[-4:] == ["stress", "governing case", "least force", "largest force"]
    assert [row[-4:] for row in rows] == [
        ["1", f"truck@{m % 12 + 1}", f"-{m + 1}", f"{m + 1}"] for m in reversed(range(30))
    ]
    assert rows_of(report, "Reactions")[1] == [["0", "0, 0", "y", "0", "truck@1", "11", "truck@12"]]
    assert "Load cases" not in report
    assert "force, truck@4" in rows_of(synthetic(30, 4).report(), "Members")[0]


def test_csv_vtu_and_dxf_carry_the_envelope(tmp_path):
    for suffix in ("csv", "vtu", "dxf"):
        export(synthetic(30, 12), tmp_path / f"a.{suffix}")
    expected = [(-m - 1, m + 1, f"truck@{m % 12 + 1}") for m in range(30)]
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header[-4:] == ["force_truck@12", "min_force", "max_force", "governing_case"]
    assert [(float(row[-3]), float(row[-2]), row[-1]) for row in rows] == expected
    cells = meshio.read(tmp_path / "a.vtu").cell_data
    columns = zip(*(cells[name][0] for name in header[-3:]), strict=True)
    assert [(least, most, f"truck@{case}") for least, most, case in columns] == expected
    lines = ezdxf.readfile(tmp_path / "a.dxf").modelspace().query("LINE")
    assert [tuple(t.value for t in line.get_xdata("RAYMD_ENVELOPE")) for line in lines] == expected
    forces = [tag.value for tag in lines[0].get_xdata("RAYMD")[3:]]
    assert forces == pytest.approx(np.cos(np.arange(12) * np.pi / 6))


def test_a_dxf_says_when_the_forces_do_not_fit(tmp_path):
    with pytest.warns(UserWarning, match="2,000 cases do not fit"):
        export(synthetic(4, 2000), tmp_path / "a.dxf")
    space = ezdxf.readfile(tmp_path / "a.dxf").modelspace()
    assert [len(line.get_xdata("RAYMD")) for line in space.query("LINE")] == [3] * 4
    assert "2,000 cases do not fit" in space.query("TEXT")[0].dxf.text


def test_the_picture_shows_the_path_and_five_positions():
    picture = ElementTree.fromstring(synthetic(5000, 104).picture())  # 52 nodes a side
    groups = {group.get("id"): group for group in picture.findall("{*}g")}
    assert len(groups["loads"].findall("{*}polygon")) == 5
    path = np.array([at.split(",") for at in groups["paths"][0].get("points").split()], float)
    assert np.ptp(path, axis=0) == pytest.approx([620, 0], abs=0.1)
    assert "arrows show 5 of 104 load cases" in list(groups["legend"].itertext())


def test_the_path_leaves_out_what_stands_still():
    loads = [
        {"case": "dead", "at": [2, 2], "force": [0, -5]},
        {"case": "cart", "path": [[0, 0], [4, 0]], "positions": 5, "force": [0, -1]},
    ]
    truss = raymd.Truss(
        {"size": [4, 2], "divisions": [4, 2]},
        [{"at": [0, 0]}, {"at": [4, 0]}],
        loads,
        combinations=[{"name": "both", "factors": {"dead": 1, "cart": 1}}],
    )
    result = raymd.solve(truss, tol=1e-2)
    [path] = Scene(result.summary, result.tables).routes.paths
    assert path == pytest.approx(np.array([[x, 0] for x in range(5)]))


def test_the_slider_keeps_the_thickest_and_those_that_govern(monkeypatch):
    monkeypatch.setattr(slider_data, "_BYTES", 900)
    monkeypatch.setattr(slider_data, "_LEAST_MEMBERS", 20)
    report = synthetic(40, 200).report()
    data = json.loads(re.search('application/json">(.*?)</script>', report)[1])
    cases = np.array([int(name[6:]) - 1 for name in data["names"]])
    assert "the 20 thickest of 40 members" in report
    assert f"the {len(cases)} of 200 scenarios" in report
    assert set(range(20, 40)) <= set(cases) < set(range(42))
    uses = np.frombuffer(base64.b64decode(data["uses"]), np.int8).reshape(len(cases), 20)
    assert (
        uses == np.round(100 * np.cos(np.pi * (cases[:, None] - np.arange(20, 40)) / 100))
    ).all()


@pytest.mark.parametrize(("members", "cases"), [(50_000, 265), (300, 20_000)])
def test_a_large_report_stays_under_20_megabytes(members, cases):
    assert len(synthetic(members, cases).report().encode()) < 20e6


@pytest.mark.parametrize("axes", [2, 3])
def test_the_slider_in_a_browser(axes, page, tmp_path):
    """Two ties in line hold a unit load; with either lost, the other carries it all."""
    name = '</script><b id="x">'
    nodes = {"id": [1, 2, 3], "x": [0, 1, 4], "y": [0, 1, 4], "z": [0, 0, 0]}
    boxes = [[0.2, 0.2, -1], [0.8, 0.8, 1]], [[2, 2, -1], [3, 3, 1]]
    truss = raymd.Truss(
        {"nodes": dict(list(nodes.items())[: axes + 1])},
        [{"node": 1}, {"node": 3}],
        [{"node": 2, "force": [1, 1, 0][:axes], "case": name}],
        damage=[{"box": [corner[:axes] for corner in box]} for box in boxes],
    )
    raymd.solve(truss).export(tmp_path / "a.html")
    complaints = []
    for event in ("pageerror", "console"):
        page.on(event, lambda complaint: complaints.append(complaint))
    page.goto((tmp_path / "a.html").as_uri())

    def picture():
        return page.evaluate("document.getElementById('scenario-view').toDataURL()")

    page.focus("#scenario")
    page.keyboard.press("Home")
    intact = picture()
    assert page.inner_text("#scenario-name") == name
    assert "lost" not in page.inner_text("#scenario-state")
    page.keyboard.press("ArrowRight")
    assert page.inner_text("#scenario-name") == f"{name}/zone1" and picture() != intact
    assert "governs 75.0% of the volume" in page.inner_text("#scenario-share")
    assert "1 member lost. The fullest member is at 100%" in page.inner_text("#scenario-state")
    box = page.locator("#scenario").bounding_box()
    page.locator("#scenario").click(position={"x": box["width"] - 3, "y": box["height"] / 2})
    assert page.inner_text("#scenario-name") == f"{name}/zone2"
    assert page.inner_text("#scenario-loads").startswith("Load (1, 1")
    page.hover("#scenario-view")  # the middle of the picture lies on the long member
    assert page.inner_text("#scenario-member").endswith("area 1.414: lost")
    assert page.locator("#x").count() == 0 and not complaints
    assert page.locator("svg :is(#zones, .zones)").count() == (3 if axes == 2 else 2)
