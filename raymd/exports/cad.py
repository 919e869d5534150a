"""Member lists for other programs: CSV, DXF and VTU."""

from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from raymd.core.arrays import Floats, in_space
from raymd.errors import import_extra
from raymd.exports.names import printable
from raymd.exports.scene import Scene
from raymd.exports.zones import box_lines

_LAYERS = {"TENSION": 1, "COMPRESSION": 5, "BOTH": 2, "DOMAIN": 8, "SUPPORTS": 7, "LOADS": 3}
_UNITS = {None: 0, "in": 1, "ft": 2, "mm": 4, "cm": 5, "m": 6}  # the codes of $INSUNITS
_APPLICATION, _ENVELOPE = "RAYMD", "RAYMD_ENVELOPE"
# An entity holds 16 KB of extended data. A force takes about 10 bytes of it, and a name up to 2 KB.
_MOST_CASES = 800
_MOST_FORCES = 1_000_000  # in a drawing of many cases; ezdxf holds each as an object
_MOST_ARROWS = 2000
_BLOCK = 500_000  # forces copied at a time


def member_rows(scene: Scene) -> tuple[list[str], Iterator[list[Any]]]:
    header = ["start", "end", *(f"{end}_{axis}" for end in ("start", "end") for axis in scene.axes)]
    header += ["length", "area", *(f"force_{case}" for case in scene.cases)]
    places = scene.points[scene.ends].reshape(len(scene.ends), 2 * len(scene.axes))
    figures, last = np.column_stack([places, scene.lengths, scene.areas]), dict(scene.sections)
    if len(scene.cases) > 1:
        last["min_force"], last["max_force"] = (own.tolist() for own in scene.extremes)
        last["governing_case"] = [scene.cases[case] for case in scene.governing.cases]
    return header + list(last), (
        [scene.ids[a], scene.ids[b], *row.tolist(), *forces, *rest]
        for (a, b), row, forces, *rest in zip(
            scene.ends.tolist(), figures, _forces_by_member(scene), *last.values(), strict=True
        )
    )


def _forces_by_member(scene: Scene) -> Iterator[list[float]]:
    step = max(_BLOCK // len(scene.cases), 1)
    for first in range(0, len(scene.ends), step):
        yield from (own.tolist() for own in scene.forces.of(slice(first, first + step)).T)


def write_dxf(scene: Scene, path: Path, length_unit: str | None = None) -> list[str]:
    """Returns the warnings."""
    import ezdxf

    drawing = ezdxf.new(units=_UNITS[length_unit])
    drawing.header["$MEASUREMENT"] = int(length_unit not in ("in", "ft"))
    drawing.header["$LWDISPLAY"] = 1
    drawing.appids.add(_APPLICATION)
    drawing.appids.add(_ENVELOPE)
    for name, colour in _LAYERS.items():
        drawing.layers.add(name, color=colour)
    space, points = drawing.modelspace(), in_space(scene.points)
    allowed = np.array(ezdxf.const.VALID_DXF_LINEWEIGHTS)
    weights = allowed[np.abs(allowed - scene.widths(140.0)[:, None]).argmin(axis=1)]
    count = len(scene.cases)
    fits = scene.has_few_cases or (count <= _MOST_CASES and count * len(weights) <= _MOST_FORCES)
    forces = _forces_by_member(scene)
    for bar, ends in enumerate(scene.ends):
        style = {"layer": list(_LAYERS)[scene.senses[bar]], "lineweight": int(weights[bar])}
        data: list[tuple[int, Any]] = [(1000, printable(scene.ids[end])[:255]) for end in ends]
        data += [
            (1040, float(value)) for value in (scene.areas[bar], *(next(forces) if fits else ()))
        ]
        if scene.sections:
            data.append((1000, printable(scene.sections["section"][bar])[:255]))
            data += [(1040, scene.sections[key][bar]) for key in ("inertia", "utilisation")]
        member = space.add_line(points[ends[0]], points[ends[1]], dxfattribs=style)
        member.set_xdata(_APPLICATION, data)
        if count > 1:
            name = printable(scene.cases[scene.governing.cases[bar]])[:255]
            extremes = [(1040, float(own[bar])) for own in scene.extremes]
            member.set_xdata(_ENVELOPE, [*extremes, (1000, name)])
    for line in scene.outlines:
        space.add_polyline3d(in_space(line), dxfattribs={"layer": "DOMAIN"})
    for point, _ in scene.supports():
        space.add_point(in_space(point), dxfattribs={"layer": "SUPPORTS"})
    notes = []
    if not fits:
        notes.append(
            f"The forces of {count:,} cases do not fit this drawing. Each member has its least and "
            f"largest force and governing case as {_ENVELOPE}; the CSV export has every force."
        )
    arrows = scene.arrows()
    if len(arrows) > _MOST_ARROWS and not scene.has_few_cases and scene.arrows_note():
        arrows = scene.arrows(scene.routes.shown)
        notes.append(f"The {scene.arrows_note()}; the VTU export has every load.")
    for arrow in arrows:
        space.add_polyline3d(in_space(arrow), dxfattribs={"layer": "LOADS"})
    _add_scenarios(drawing, scene, notes)
    _set_extents(drawing, points[scene.ends.ravel()])
    drawing.saveas(path)
    return notes


def _set_extents(drawing: Any, ends: Floats) -> None:
    """Also the view that the file opens with, as survey coordinates lie far from the default."""
    from ezdxf import bbox, zoom

    space = drawing.modelspace()
    box = bbox.extents((own for own in space if own.dxftype() != "LINE"), fast=True)
    if len(ends):
        box.extend([ends.min(axis=0), ends.max(axis=0)])
    space.reset_extents(box.extmin, box.extmax)
    drawing.header["$EXTMIN"], drawing.header["$EXTMAX"] = box.extmin, box.extmax
    zoom.center(space, box.center, 1.1 * box.size)


def _add_scenarios(drawing: Any, scene: Scene, notes: list[str]) -> None:
    space, zones = drawing.modelspace(), scene.drawn_zones()
    if zones.is_extent:
        notes.append(f"The layer DAMAGE has only the {zones.label}.")
    outlines = [line for box in zones.boxes for line in box_lines(box)]
    for layer, colour, lines in (("PATHS", 3, scene.routes.paths), ("DAMAGE", 30, outlines)):
        if lines:
            drawing.layers.add(layer, color=colour)
        for line in lines:
            space.add_polyline3d(in_space(line), dxfattribs={"layer": layer})
    if notes:
        drawing.layers.add("NOTES", color=7)
    corner, height = in_space(scene.points.min(axis=0)), np.ptp(scene.points, axis=0).max() / 150
    for row, note in enumerate(notes):
        place = corner - (0, (18 + 2 * row) * height, 0)
        space.add_text(note, height=height, dxfattribs={"layer": "NOTES", "insert": place})


def write_vtu(scene: Scene, path: Path, self_weights: Sequence[Floats] = ()) -> None:
    meshio = import_extra("meshio", "export", "writing VTU")
    # meshio writes names into the XML as they are.
    cases = [
        escape(printable(case)).encode("ascii", "xmlcharrefreplace").decode()
        for case in scene.cases
    ]
    by_bar = {"area": scene.areas, "length": scene.lengths}
    by_bar |= {
        f"force_{case}": forces for case, forces in zip(cases, scene.forces.rows, strict=True)
    }
    by_bar |= {
        key: np.array(scene.sections[key], float)
        for key in ("inertia", "utilisation", "bracing")
        if scene.sections
    }
    if len(cases) > 1:  # VTU has no text, so a case goes by its number
        by_bar["min_force"], by_bar["max_force"] = scene.extremes
        by_bar["governing_case"] = scene.governing.cases + 1
    by_node = {"fixed": in_space(scene.fixed.astype(float))}
    for name in ("load", "reaction", "displacement"):
        vectors = scene.vectors(name)
        by_node |= {f"{name}_{case}": in_space(v) for case, v in zip(cases, vectors, strict=False)}
    for case, weights in zip(cases, self_weights, strict=False):
        by_node[f"self_weight_{case}"] = np.outer(weights, np.eye(3)[len(scene.axes) - 1]) + 0.0
    cell_data = {name: [values] for name, values in by_bar.items()}
    mesh = meshio.Mesh(in_space(scene.points), [("line", scene.ends)], by_node, cell_data)
    mesh.write(path, file_format="vtu")
