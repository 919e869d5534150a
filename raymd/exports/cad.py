"""Member lists for other programs: CSV, DXF and VTU."""

from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from raymd.core.arrays import in_space
from raymd.errors import import_extra
from raymd.exports.names import printable
from raymd.exports.scene import Scene

_LAYERS = {"TENSION": 1, "COMPRESSION": 5, "BOTH": 2, "DOMAIN": 8, "SUPPORTS": 7, "LOADS": 3}
_APPLICATION = "RAYMD"


def member_rows(scene: Scene) -> tuple[list[str], list[list[Any]]]:
    header = ["start", "end", *(f"{end}_{axis}" for end in ("start", "end") for axis in scene.axes)]
    header += ["length", "area", *(f"force_{case}" for case in scene.cases)]
    places = scene.points[scene.ends].reshape(len(scene.ends), 2 * len(scene.axes))
    figures = np.column_stack([places, scene.lengths, scene.areas, scene.forces.T]).tolist()
    ends = scene.ends.tolist()
    return header + list(scene.sections), [
        [scene.ids[a], scene.ids[b], *row, *sized]
        for (a, b), row, *sized in zip(ends, figures, *scene.sections.values(), strict=True)
    ]


def write_dxf(scene: Scene, path: Path) -> None:
    import ezdxf

    drawing = ezdxf.new(units=0)
    drawing.appids.add(_APPLICATION)
    for name, colour in _LAYERS.items():
        drawing.layers.add(name, color=colour)
    space, points = drawing.modelspace(), in_space(scene.points)
    allowed = np.array(ezdxf.const.VALID_DXF_LINEWEIGHTS)
    weights = allowed[np.abs(allowed - scene.widths(140.0)[:, None]).argmin(axis=1)]
    for bar, ends in enumerate(scene.ends):
        style = {"layer": list(_LAYERS)[scene.senses[bar]], "lineweight": int(weights[bar])}
        data: list[tuple[int, Any]] = [(1000, printable(scene.ids[end])[:255]) for end in ends]
        data += [(1040, float(value)) for value in (scene.areas[bar], *scene.forces[:, bar])]
        if scene.sections:
            data.append((1000, printable(scene.sections["section"][bar])[:255]))
            data += [(1040, scene.sections[key][bar]) for key in ("inertia", "utilisation")]
        space.add_line(points[ends[0]], points[ends[1]], dxfattribs=style).set_xdata(
            _APPLICATION, data
        )
    for line in scene.outlines:
        space.add_polyline3d(in_space(line), dxfattribs={"layer": "DOMAIN"})
    for point, _ in scene.supports():
        space.add_point(in_space(point), dxfattribs={"layer": "SUPPORTS"})
    for arrow in scene.arrows():
        space.add_polyline3d(in_space(arrow), dxfattribs={"layer": "LOADS"})
    drawing.saveas(path)


def write_vtu(scene: Scene, path: Path) -> None:
    meshio = import_extra("meshio", "export", "writing VTU")
    # meshio writes names into the XML as they are.
    cases = [
        escape(printable(case), {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
        for case in scene.cases
    ]
    by_bar = {"area": scene.areas, "length": scene.lengths}
    by_bar |= {f"force_{case}": forces for case, forces in zip(cases, scene.forces, strict=True)}
    by_bar |= {
        key: np.array(scene.sections[key], float)
        for key in ("inertia", "utilisation", "bracing")
        if scene.sections
    }
    by_node = {"fixed": in_space(scene.fixed.astype(float))}
    for name, vectors in scene.vectors.items():
        by_node |= {f"{name}_{case}": in_space(v) for case, v in zip(cases, vectors, strict=True)}
    cell_data = {name: [values] for name, values in by_bar.items()}
    mesh = meshio.Mesh(in_space(scene.points), [("line", scene.ends)], by_node, cell_data)
    mesh.write(path, file_format="vtu")
