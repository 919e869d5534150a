import json

import ezdxf
import numpy as np
import pytest
import shapely
import trimesh

import raymd
from tests.support import refusal

OUTLINE = [[0, 0], [8, 0], [8, 3], [3, 3], [3, 6], [0, 6]]
HOLE = [[4, 1], [6, 1], [6, 2], [4, 2]]
NOTCH = [[0, 0], [4, 0], [4, 1], [1, 1], [1, 3], [0, 3]]


def solved(folder, domain, name="run"):
    ends = [[0, 6], [3, 6]], [8, 1], [0, -1]
    if len(domain["divisions"]) == 3:
        ends = [[0, 0.3, 0], [0.1, 0.3, 0.2]], [0.4, 0, 0.1], [0, -1, 0.2]
    document = {
        "domain": domain,
        "support": {"box": ends[0]},
        "load": {"at": ends[1], "force": ends[2]},
    }
    (folder / "truss.json").write_text(json.dumps(document))
    return raymd.solve(raymd.load_problem(folder / "truss.json"), out=folder / name, tol=1e-6)


def prism(outline, height, scale):
    """As OBJ, with the two concave faces left whole."""
    count = len(outline)
    lines = [
        f"v {x * scale:.6f} {y * scale:.6f} {z * scale:.6f}"
        for z in (0, height)
        for x, y in outline
    ]
    faces = [[*range(2, count), 0, 1][::-1], [count + (i + 2) % count for i in range(count)]]
    faces += [[i, (i + 1) % count, (i + 1) % count + count, i + count] for i in range(count)]
    return "\r\n".join(lines + ["f " + " ".join(f"{n + 1}//1" for n in face) for face in faces])


@pytest.mark.parametrize("fmt", ["asc", "bin", "retyped"])
def test_a_drawing_is_the_shape_typed_in(fmt, tmp_path):
    drawing = ezdxf.new()
    space = drawing.modelspace()
    for start, end in zip(OUTLINE, np.roll(OUTLINE, 1, axis=0), strict=True):
        space.add_line(start, end + 1e-9)
    drawing.blocks.new("hole").add_lwpolyline(np.subtract(HOLE, [4, 1]), close=True)
    space.add_blockref("hole", (4, 1))
    space.add_text("bracket")
    drawing.layers.add("axes").off()
    space.add_line((-1, -1), (9, 9), dxfattribs={"layer": "axes"})
    drawing.saveas(tmp_path / "part.dxf", fmt="bin" if fmt == "bin" else "asc")
    if fmt == "retyped":
        content = (tmp_path / "part.dxf").read_text().replace("\n", "  \r")
        (tmp_path / "part.dxf").write_bytes(content.encode("utf-16"))
    drawn = solved(tmp_path, {"divisions": [8, 6], "shape": "part.dxf"})
    domain = {"size": [8, 6], "divisions": [8, 6], "outline": OUTLINE, "holes": [HOLE]}
    typed = solved(tmp_path, domain, "typed")
    assert (drawn.rows, drawn.objective) == (typed.rows, pytest.approx(typed.objective, rel=2e-6))
    (tmp_path / "part.dxf").unlink()
    assert raymd.verify(tmp_path / "run")


def test_arcs_bulges_and_circles_have_their_areas(tmp_path):
    drawing = ezdxf.new()
    space = drawing.modelspace()
    space.add_lwpolyline([(0, 0, 0), (8, 0, 1), (8, 6, 0), (0, 6, 0)], format="xyb", close=True)
    space.add_circle((-3, 3), 1, dxfattribs={"extrusion": (0, 0, -1)})  # mirrored
    space.add_ellipse((7, 3), (2, 0), 0.5)
    drawing.saveas(tmp_path / "part.dxf")
    domain = {"size": [11, 6], "divisions": [11, 6], "shape": tmp_path / "part.dxf"}
    truss = raymd.Truss(domain, [{"at": [0, 0]}], [{"at": [11, 3], "force": [0, 1]}])
    assert truss.structure.space.ground.region.area.area == pytest.approx(
        48 + 1.5 * np.pi, rel=1e-3
    )


@pytest.mark.parametrize("name", ["part.obj", "part.stl", "text.stl"])
def test_a_mesh_is_the_box_less_its_void(name, tmp_path):
    (tmp_path / "part.obj").write_text(prism(NOTCH, 2, 0.1))
    grid = {"size": [0.4, 0.3, 0.2], "divisions": [4, 3, 2]}
    if name != "part.obj":
        triangles = raymd.formats.meshes.read_mesh(tmp_path / "part.obj", ".obj")
        mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles))
        mesh.metadata["name"] = "solid of vertex 7, facet normal and endsolid"
        mesh.export(tmp_path / name, "stl" if name == "part.stl" else "stl_ascii")
    meshed = solved(tmp_path, grid | {"shape": name})
    typed = solved(tmp_path, grid | {"voids": [[[0.1, 0.1, 0], [0.4, 0.3, 0.2]]]}, "typed")
    assert (meshed.rows, meshed.objective) == (typed.rows, pytest.approx(typed.objective, rel=2e-6))
    assert meshed.shape["volume"] == pytest.approx(0.012) and raymd.verify(tmp_path / "run")


@pytest.mark.parametrize(
    ("other", "figures"),
    [
        ([[1, 1, 1], [2, 3, 2]], (1, 1, 62)),
        ([[1, 1, 4], [2, 3, 5]], (2, 0, 66)),
        ([[0, 0, 4], [4, 4, 5]], (1, 0, 80)),
        ([[3, 3, 3], [5, 5, 5]], (2, 0, None)),
    ],
    ids=["hollow", "standing on it", "sharing a face", "overlapping"],
)
def test_the_volume_of_a_mesh_whose_triangles_face_any_way(other, figures):
    boxes = [trimesh.creation.box(bounds=bounds) for bounds in ([[0] * 3, [4] * 3], other)]
    mesh = trimesh.util.concatenate(boxes)
    mesh.faces = np.random.default_rng(0).permuted(mesh.faces, axis=1)
    domain = {"size": [4, 4, 4], "divisions": [2, 2, 2], "shape": mesh}
    truss = raymd.Truss(domain, [{"at": [0, 0, 0]}], [{"at": [4, 0, 0], "force": [1, 0, 0]}])
    assert [truss.shape[key] for key in ("bodies", "holes", "volume")] == pytest.approx(figures)
    assert any("overlap" in warning for warning in truss.warnings) == (figures[2] is None)


@pytest.mark.parametrize("seed", range(6))
def test_no_bar_leaves_a_concave_prism_and_none_within_it_is_lost(seed, tmp_path):
    rng = np.random.default_rng(seed)
    turns = np.arange(10) * np.pi / 5
    star = (
        4 + np.tile([4, 1.5], 5)[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
    ).round()
    (tmp_path / "part.obj").write_text(prism(star, 2, 1))
    domain = {"size": [8, 8, 2], "divisions": [8, 8, 2], "overlapping": True}
    if seed:
        domain = {
            "nodes": np.unique(
                np.vstack([[4, 4, 0], rng.integers(0, [17, 17, 5], (120, 3)) / 2]), axis=0
            )
        }
    load = {"at": [4, 4, 0], "force": [0, 0, 1]}
    space = raymd.Truss(
        domain | {"shape": tmp_path / "part.obj"}, [{"at": [4, 4, 0]}], [load]
    ).structure.space
    a, b = np.triu_indices(len(space.names), 1)
    shadows = shapely.linestrings(
        np.stack([space.coordinates[a, :2], space.coordinates[b, :2]], axis=1)
    )
    inside = shapely.covers(shapely.Polygon(star).buffer(1e-7), shapely.make_valid(shadows))
    assert 0 < inside.mean() < 1
    assert np.array_equal(space.ground.permits(a * len(space.names) + b), inside)
    assert sum(map(space.ground.count, range(space.ground.block_count()))) == inside.sum()


def open_drawing(path):
    drawing = ezdxf.new()
    drawing.modelspace().add_lwpolyline(OUTLINE, dxfattribs={"layer": "edge"})
    drawing.saveas(path)


@pytest.mark.parametrize(
    ("name", "write", "words"),
    [
        ("a.dxf", open_drawing, "layer 'edge' is an open curve at [0, "),
        ("a.dxf", lambda path: path.write_text("0\nSECTION\n"), "not a readable DXF"),
        ("a.obj", lambda path: path.write_text(prism(NOTCH, 2, 1).rpartition("f")[0]), "open mesh"),
        ("a.obj", lambda path: path.write_text("v 0 0 0\nf 1 2 3"), "line 2"),
        ("a.stl", lambda path: path.write_bytes(bytes(200)), "no STL mesh"),
        (
            "a.stl",
            lambda path: path.write_bytes(
                bytes(80) + (500_001).to_bytes(4, "little") + bytes(50 * 500_001)
            ),
            "limit is 500,000",
        ),
        ("a.step", lambda path: path.write_text(""), "use .dxf, .stl or .obj"),
    ],
)
def test_bad_shapes(name, write, words, tmp_path):
    write(tmp_path / name)
    (tmp_path / "t.json").write_text(json.dumps({"domain": {"shape": name, "divisions": [2, 2]}}))
    message = refusal("solve", tmp_path / "t.json")
    assert name in message and words in message
