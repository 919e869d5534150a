"""A drawing gives the domain that a CAD program shows. Expected areas are shapely's."""

import json

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.acis import api as acis
from ezdxf.render.forms import cube
from ezdxf.xclip import XClip
from shapely import affinity, box

import raymd
from raymd.truss.statement.shape import area_in
from tests.support import ROOT, cli, refusal

PLATE, HOLE = box(0, 0, 8, 4), box(3, 1, 6, 3)
WALL, TIP = {"box": [[0, 0], [0, 4]]}, {"at": [8, 2], "force": [0, -1]}
GRID = {"size": [8, 4], "divisions": [8, 4]}


def ring(polygon):
    return list(polygon.exterior.coords)[:-1]


def draw(layout, polygon, **attributes):
    return layout.add_lwpolyline(ring(polygon), close=True, dxfattribs=attributes)


def sides(polygon):
    return list(zip(ring(polygon), polygon.exterior.coords[1:], strict=True))


def draw_lines(layout, lines, **attributes):
    for start, end in lines:
        layout.add_line(start, end, attributes)


class Sheet:
    def __init__(self, folder):
        self.document, self.path = ezdxf.new(setup=["linetypes"]), folder / "part.dxf"
        self.space = self.document.modelspace()

    def block(self, name, *polygons, **attributes):
        block = self.document.blocks.new(name)
        for polygon in polygons:
            draw(block, polygon, **attributes)
        return block

    def truss(self, grid=GRID, supports=(WALL,), loads=(TIP,), fmt="asc", **keys):
        self.document.saveas(self.path, fmt=fmt)
        return raymd.Truss(grid | {"shape": self.path} | keys, supports, loads)

    def assert_is(self, expected, *warnings, **keys):
        truss = self.truss(**keys)
        assert area_in(truss.spec.domain.shape).symmetric_difference(expected).area < 1e-9
        assert len(truss.warnings) == len(warnings), truss.warnings
        assert all(words in text for words, text in zip(warnings, truss.warnings, strict=True))
        return truss

    def assert_is_refused(self, words, **keys):
        with pytest.raises(raymd.InputError, match=words):
            self.truss(**keys)


@pytest.fixture
def sheet(tmp_path):
    return Sheet(tmp_path)


@pytest.fixture
def plate(sheet):
    draw(sheet.space, PLATE)
    return sheet


def candidates(truss):
    space = truss.structure.space
    a, b = np.triu_indices(len(space.names), 1)
    return space.names, space.ground.permits(a * len(space.names) + b).tolist()


def disc(x, y, radius):
    return shapely.Point(x, y).buffer(radius, quad_segs=30)


def random_placing(rng, sheet, layout, name, is_similar):
    """A block, and the matrix that takes the coordinates of `layout` into it."""
    base, insert = rng.uniform(-5, 5, (2, 2))
    scale = rng.uniform(0.5, 3, 2) * rng.choice([-1, 1], 2)
    scale = np.sign(scale) * abs(scale[0]) if is_similar else scale
    angle = rng.uniform(0, 2 * np.pi)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    keys = {"xscale": scale[0], "yscale": scale[1], "rotation": np.degrees(angle)}
    layout.add_blockref(name, insert, keys | {"layer": rng.choice(["0", "holes"])})
    back = np.linalg.inv(turn * scale)
    return sheet.document.blocks.new(name, base), back, base - back @ insert


@pytest.mark.parametrize("seed", range(60))
def test_random_cuts_through_blocks_layers_and_transforms(sheet, seed):
    rng, cuts = np.random.default_rng(seed), []
    sheet.document.layers.add("hidden").off()
    (draw_lines(sheet.space, sides(PLATE)) if seed % 3 == 0 else draw(sheet.space, PLATE))
    for number in range(rng.integers(1, 6)):
        x, y, is_round = rng.integers(2, 7), rng.integers(0, 5), rng.random() < 0.35
        radius, width, height = rng.choice([0.5, 1, 1.2]), *rng.integers(1, 3, 2)
        cut = disc(x, y, radius) if is_round else box(x - 1, min(y, 3), x + width - 1, y + height)
        if any(other.contains_properly(cut) or cut.contains_properly(other) for other in cuts):
            continue  # an island
        layout, inner = sheet.space, cut
        for depth in range(rng.integers(0, 3)):
            layout, matrix, shift = random_placing(
                rng, sheet, layout, f"{number}-{depth}", is_round
            )
            inner = affinity.affine_transform(inner, [*matrix.ravel(), *shift])
        style = {"layer": rng.choice(["0", "0", "cuts", "hidden"])}
        for _ in range(rng.choice([1, 1, 2])):
            if is_round:
                centre = inner.centroid.coords[0]
                layout.add_circle(
                    centre, np.linalg.norm(np.subtract(ring(inner)[0], centre)), style
                )
            elif rng.random() < 0.5:
                draw(layout, inner, **style)
            else:
                draw_lines(layout, sides(inner), **style)
        cuts += [cut] * (style["layer"] != "hidden")
    sheet.space.add_line((-1, 2), (9, 2), {"linetype": rng.choice(["CENTER", "CONTINUOUS"])})
    drawn = sheet.truss(fmt=rng.choice(["asc", "bin"]))
    expected = PLATE - shapely.union_all(cuts)
    assert area_in(drawn.spec.domain.shape).symmetric_difference(expected).area < 1e-5
    typed = raymd.Truss(GRID | {"holes": [ring(cut) for cut in cuts]}, [WALL], [TIP])
    assert candidates(drawn) == candidates(typed)


@pytest.mark.parametrize(
    ("holes", "lines"),
    [
        ([HOLE], [[(0, 2), (8, 2)]]),
        ([HOLE], [[(3, 1), (6, 3)], [(3, 3), (6, 1)]]),
        ([HOLE], [[(0, y), (8, y)] for y in (0.5, 3.5)] + [[(x, 0), (x, 4)] for x in (1, 7)]),
        ([box(3, 1, 5, 3), box(5, 1, 6, 3)], []),
        ([box(3, 1, 5, 3), box(4, 1.5, 6, 2.5)], []),
        ([box(3, 3, 6, 4)], []),
        ([box(6, 3, 8, 4)], []),
    ],
)
@pytest.mark.parametrize("form", ["polylines", "lines", "shuffled"])
def test_a_hole_stays_whatever_touches_it(sheet, holes, lines, form):
    if form == "polylines":
        for loop in [PLATE, *holes]:
            draw(sheet.space, loop)
    pieces = [side for loop in [PLATE, *holes] for side in sides(loop) if form != "polylines"]
    pieces += lines
    if form == "shuffled":
        pieces = [
            pieces[k][:: (-1) ** k] for k in np.random.default_rng(0).permutation(len(pieces))
        ]
    draw_lines(sheet.space, pieces)
    has_inner_line = lines or (form == "shuffled" and holes[-1].bounds[0] == 5)
    sheet.assert_is(PLATE - shapely.union_all(holes), *["open curves"] * bool(has_inner_line))


def test_two_holes_side_by_side_have_the_optimum_of_one(plate):
    """30, from a full LP over the bars that miss the opening."""
    draw(plate.space, box(3, 1, 5, 3))
    draw(plate.space, box(5, 1, 6, 3))
    assert raymd.solve(plate.truss()).objective == pytest.approx(30)


@pytest.mark.parametrize("cut", [(4, 4, 1), (4, -4.5, 5)], ids=["small", "larger than the plate"])
def test_a_circle_across_the_edge_is_cut_out(plate, cut):
    plate.space.add_circle(cut[:2], cut[2])
    plate.assert_is(PLATE - disc(*cut), "crosses the outline")


def test_an_island_in_a_hole_and_parts_side_by_side(sheet):
    for loop in (box(0, 0, 4, 4), box(4, 0, 8, 4), HOLE, box(4.5, 1.5, 5.5, 2.5)):
        draw(sheet.space, loop)
    sheet.assert_is(PLATE - HOLE | box(4.5, 1.5, 5.5, 2.5), "with no support or load")


def test_lines_that_end_on_others(plate):
    gable = [(0, 4), (4, 6), (8, 4)]
    plate.space.add_lwpolyline(gable)
    draw_lines(plate.space, [[(3, 1), (5, 1)], [(4, 1), (6, 1)], *sides(HOLE)[:3]])
    plate.assert_is(PLATE - HOLE | shapely.Polygon(gable), "enlarge its loop")


def test_invisible_entities_and_hidden_layers(plate):
    plate.document.layers.add("off").off()
    plate.document.layers.add("frozen").freeze()
    draw(plate.space, box(1, 1, 2, 2), invisible=1)
    plate.block("plain", box(0, 0, 0.5, 0.5))
    plate.block("layered", box(0, 0, 0.5, 0.5), layer="holes")
    plate.space.add_blockref("plain", (1, 3), {"invisible": 1})
    plate.space.add_blockref("plain", (2, 3), {"layer": "off"})
    plate.space.add_blockref("layered", (3, 3), {"layer": "frozen"})
    plate.space.add_blockref("layered", (4, 3), {"layer": "off"})
    plate.assert_is(PLATE - box(4, 3, 4.5, 3.5))


def test_a_block_on_layer_0_takes_the_layer_of_its_insert(sheet):
    sheet.document.layers.get("0").off()
    draw(sheet.space, PLATE, layer="part")
    sheet.block("hole", HOLE)
    sheet.block("outer").add_blockref("hole", (0, 0))
    sheet.space.add_blockref("outer", (0, 0), {"layer": "Holes"})
    sheet.assert_is(PLATE - HOLE)
    sheet.assert_is(PLATE - HOLE, layers=["PART", "holes"])
    sheet.assert_is(PLATE, layers="part")
    sheet.assert_is_refused("no curves on a layer 'hole'; did you mean 'Holes'", layers=["hole"])


def test_a_spline_fit_polyline_is_without_its_frame(plate):
    polyline = plate.space.add_polyline2d([], close=True, dxfattribs={"flags": 4})
    polyline.append_vertices(ring(box(2, 0.5, 7, 3.5)), {"flags": 16})
    polyline.append_vertices(ring(HOLE), {"flags": 8})
    plate.assert_is(PLATE - HOLE)


def test_an_array_in_a_scaled_block(plate):
    plate.block("hole", box(0, 0, 0.25, 0.25))
    plate.block("row").add_blockref("hole", (0, 0), {"xscale": 2}).grid((2, 3), (0.5, 1))
    plate.space.add_blockref("row", (1, 1), {"xscale": 2, "yscale": 2})
    holes = [box(x, y, x + 1, y + 0.5) for x in (1, 3, 5) for y in (1, 2)]
    plate.assert_is(PLATE - shapely.union_all(holes))


@pytest.mark.parametrize("is_inverted", [False, True])
def test_clipping(plate, is_inverted):
    plate.block("holes", box(0, 0, 0.5, 1), box(1, 0, 2, 1), box(2.5, 0, 3, 1))
    clip = XClip(plate.space.add_blockref("holes", (1, 1), {"xscale": 2}))
    clip.set_block_clipping_path([(-1, -1), (1.5, 2)])
    if is_inverted:
        clip.invert_clipping_path([(-9, -9), (9, 9)], ignore_acad_compatibility=True)
    holes = box(4, 1, 5, 2) | box(6, 1, 7, 2) if is_inverted else box(1, 1, 2, 2) | box(3, 1, 4, 2)
    plate.assert_is(PLATE - holes, "is clipped")


def test_what_cannot_be_read_is_named(plate):
    acis.export_dxf(plate.space.add_region({"layer": "cuts"}), [acis.body_from_mesh(cube())])
    plate.document.add_xref_def("holes.dwg", "holes")
    plate.space.add_blockref("holes", (0, 0))
    plate.space.add_blockref("nowhere", (0, 0))
    plate.space.add_hatch().paths.add_polyline_path(ring(HOLE))
    plate.space.add_hatch().paths.add_polyline_path(ring(PLATE))
    unread = "1 REGION on layer 'cuts', 1 external reference 'holes'"
    plate.assert_is(PLATE, "without required BLOCK", unread, "HATCH")


@pytest.mark.parametrize("grid", [GRID, {"divisions": [12, 8]}, {"divisions": [8, 4]}])
@pytest.mark.parametrize("is_double", [False, True])
def test_a_frame_round_the_sheet_is_ambiguous(plate, grid, is_double):
    for frame in [box(-2, -2, 10, 6), box(-2.5, -2.5, 10.5, 6.5)][: 1 + is_double]:
        draw(plate.space, frame, layer="frame")
    draw(plate.space, box(7, -2, 10, -1), layer="title")
    plate.assert_is_refused(r"frame round.*domain\.layers.*'0', 'frame', 'title'", grid=grid)
    plate.assert_is(PLATE, grid=grid, layers=["0"])


def test_holes_on_a_layer_of_their_own_are_no_part_in_a_frame(plate):
    draw(plate.space, HOLE, layer="holes")
    plate.assert_is(PLATE - HOLE, loads=[{"at": [6, 2], "force": [0, -1]}])


def test_a_title_block_beside_the_part(plate):
    draw(plate.space, box(9, -3, 14, -1), layer="title")
    draw_lines(plate.space, [[(9, -2), (14, -2)], [(11, -3), (11, -2)]], layer="title")
    plate.assert_is(PLATE, layers=["0"])
    assert raymd.solve(plate.truss()).objective == pytest.approx(28.8)
    plate.assert_is_refused(r"title block.*domain\.layers", grid={"divisions": [8, 4]})


def test_centre_lines(plate):
    plate.document.layers.add("c", linetype="CENTER")
    axes = [[(-1, y), (9, y)] for y in (1, 3)] + [[(x, 0.5), (x, 3.5)] for x in (1, 7)]
    draw_lines(plate.space, axes, layer="c")
    plate.assert_is(PLATE, "open curves on layer 'c'")
    plate.space.add_circle((4, 2), 1.5, {"layer": "c"})
    plate.assert_is_refused(r"drawn as a centre line.*domain\.layers")


@pytest.mark.parametrize(
    ("first", "last"),
    [((0, 0), (0, 2e-5)), ((0, 2e-5), (0, 0)), ((0, 0), (2e-5, 0)), ((2e-5, 0), (0, -2e-5))],
)
def test_a_small_gap_is_closed_and_costs_no_node(sheet, first, last):
    sheet.space.add_lwpolyline([first, (8, 0), (8, 4), (0, 4), last])
    assert candidates(sheet.truss()) == candidates(raymd.Truss(GRID, [WALL], [TIP]))
    sheet.assert_is_refused(r"open curve at \[.*domain\.join_within", join_within=1e-6)


@pytest.mark.parametrize("gaps", [1, 4])
def test_a_hole_with_wider_gaps_is_refused_until_they_are_allowed(plate, gaps):
    for number, (start, end) in enumerate(np.array(sides(HOLE))):
        plate.space.add_line(start, end + (start - end) * 0.01 * (number < gaps), {"layer": "h"})
    plate.assert_is_refused("the LINE on layer 'h' is an open curve")
    plate.assert_is(PLATE - HOLE, join_within=0.05)


def test_an_open_outline_does_not_leave_its_hole_as_the_part(sheet):
    sheet.space.add_lwpolyline(ring(PLATE))
    draw(sheet.space, HOLE)
    sheet.assert_is_refused("is an open curve")


def test_a_wall_left_by_rounding_is_pointed_out(plate):
    draw(plate.space, box(3, 3, 6, 3.9999))
    plate.assert_is(PLATE - box(3, 3, 6, 3.9999), "a wall thinner than 0.0008")


def test_paper_space_is_read_only_if_the_model_space_is_empty(sheet):
    draw(sheet.document.paperspace(), PLATE)
    draw(sheet.document.paperspace(), HOLE)
    sheet.assert_is(PLATE - HOLE)
    draw(sheet.space, PLATE)
    sheet.assert_is(PLATE)


def bare_file(path, entities, head=""):
    path.write_text(f"{head}0\nSECTION\n2\nENTITIES\n{entities}0\nENDSEC\n0\nEOF\n")
    return GRID | {"shape": path}


def tags(points):
    return "".join(f"10\n{x}\n20\n{y}\n" for x, y in points)


@pytest.mark.parametrize("version", [None, "AC1009", "AC1024"])
def test_entities_without_subclass_marks(tmp_path, version):
    head = f"0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\n{version}\n0\nENDSEC\n" if version else ""
    knots = "".join(f"40\n{knot}\n" for knot in (0, 0, 1, 2, 3, 4, 4))
    entities = (
        f"0\nLWPOLYLINE\n90\n4\n70\n1\n{tags(ring(PLATE))}8\npart\n"
        f"0\nSPLINE\n8\n0\n70\n8\n71\n1\n72\n7\n73\n5\n{knots}{tags(HOLE.exterior.coords)}"
        f"0\nELLIPSE\n8\n0\n{tags([(1.5, 2)])}11\n0\n21\n1\n40\n0.5\n41\n0\n42\n{2 * np.pi}\n"
        f"0\nCIRCLE\n8\n0\n{tags([(7, 3)])}40\n0.5\n"
    )
    truss = raymd.Truss(bare_file(tmp_path / "a.dxf", entities, head), [WALL], [TIP])
    assert truss.shape["area"] == pytest.approx(26 - 0.75 * np.pi, rel=1e-3)
    assert truss.shape["layers"] == ["0", "part"]


def test_a_decimal_comma_is_not_cut_off(tmp_path):
    domain = bare_file(tmp_path / "a.dxf", f"0\nCIRCLE\n8\n0\n{tags([(4, 2)])}40\n9,5\n")
    with pytest.raises(raymd.InputError, match=r"a\.dxf, line 14: '9,5' is no number"):
        raymd.Truss(domain, [WALL], [TIP])


BLOCK = f"0\nBLOCK\n2\nb\n70\n0\n{tags([(0, 0)])}{{}}0\nENDBLK\n"
LINE = f"0\nLINE\n8\n0\n{tags([(0, 0)])}11\n1\n21\n1\n"
INSERT = f"0\nINSERT\n8\n0\n2\nb\n{tags([(0, 0)])}"


@pytest.mark.parametrize(
    ("block", "entities", "limit"),
    [
        ("", LINE * 20_001, "40,000"),
        (LINE * 30_000, INSERT, "40,000"),
        (LINE, INSERT + "70\n9999\n71\n9999\n44\n1\n45\n1\n", "40,000"),
        ("", "0\nTEXT\n8\n0\n" * 200_001, "200,000"),
    ],
    ids=["lines", "a block", "an array", "text"],
)
def test_an_oversized_drawing_is_refused_before_it_is_loaded(
    tmp_path, monkeypatch, block, entities, limit
):
    monkeypatch.delattr("ezdxf.recover.read")
    head = f"0\nSECTION\n2\nBLOCKS\n{BLOCK.format(block)}0\nENDSEC\n"
    with pytest.raises(raymd.InputError, match=f"the limit is {limit};"):
        raymd.Truss(bare_file(tmp_path / "a.dxf", entities, head), [WALL], [TIP])
    assert limit in (ROOT / "docs" / "truss.md").read_text()


def test_layers_that_are_left_out_do_not_count_toward_the_limit(plate):
    plate.block("bolt").add_circle((0, 0), 0.1)
    plate.space.add_blockref("bolt", (0, 0), {"layer": "bolts"}).grid((30, 30), (1, 1))
    plate.assert_is_refused("the limit is 40,000")
    plate.assert_is(PLATE, layers=["0"])


def truss_file(sheet, **keys):
    sheet.document.saveas(sheet.path)
    document = {"domain": GRID | {"shape": sheet.path.name} | keys, "support": WALL, "load": TIP}
    sheet.path.with_suffix(".json").write_text(json.dumps(document))
    return sheet.path.with_suffix(".json")


def test_the_commands_say_what_was_read(plate, tmp_path):
    draw(plate.space, box(3, 1, 5, 3))
    draw(plate.space, box(5, 1, 6, 3), layer="more")
    plate.space.add_line((0, 2), (8, 2))
    path, line = (
        truss_file(plate, layers=["0", "more"]),
        "3 loops, 2 holes, area 26, from [0, 0] to",
    )
    dry_run = cli("solve", path, "--dry-run")
    assert line in dry_run.stdout and "open curves" in dry_run.stderr
    assert json.loads(cli("solve", path, "--dry-run", "--json").stdout)["shape"]["area"] == 26
    assert line in cli("solve", path, "--max-steps", 1, "--out", tmp_path / "run").stdout
    plate.path.unlink()
    resumed = cli("resume", tmp_path / "run", "--tol", 1e-7)
    assert line in resumed.stdout and "open curves" in resumed.stderr
    assert 'fill-rule="evenodd"' in (tmp_path / "run" / "design.svg").read_text()


def test_a_study_reads_the_drawing_for_each_choice_of_layers(plate):
    draw(plate.space, HOLE, layer="holes")
    study = raymd.sweep(truss_file(plate), {"domain.layers": [["0"], ["0", "holes"]]}, threads=1)
    assert study.study["objective"].to_pylist() == pytest.approx([28.8, 30])


def test_keys_of_a_drawing_without_one_are_refused(tmp_path):
    document = {"domain": GRID | {"join_within": 0.1}, "support": WALL, "load": TIP}
    (tmp_path / "t.json").write_text(json.dumps(document))
    assert "domain.join_within needs domain.shape" in refusal("solve", tmp_path / "t.json")


def test_the_unit_of_a_drawing_is_compared_with_the_model_s(plate):
    plate.document.units = ezdxf.units.MM
    plate.document.saveas(plate.path)
    truss = raymd.Truss(GRID | {"shape": plate.path}, [WALL], [TIP], sizing={"length_unit": "m"})
    assert "names mm as its unit" in truss.warnings[0]
