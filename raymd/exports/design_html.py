"""The sections of the HTML report that show a truss."""

import json
from html import escape
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from raymd.core.arrays import Floats
from raymd.exports import scene as style
from raymd.exports.html import MOST_ROWS, section, table
from raymd.exports.names import printable
from raymd.exports.scene import Scene
from raymd.exports.svg import design_svg

_MOST_VIEWS = 60
_MOST_STROKES = 150_000  # in all views together


def design_sections(scene: Scene) -> tuple[list[str], str]:
    """The design, its cases, reactions and members; and the script that turns a 3D design."""
    script = Path(__file__).with_name("viewer.js").read_text() if len(scene.axes) == 3 else ""
    warnings = "".join(
        f"<li>{escape(printable(w))}</li>" for w in scene.summary.get("warnings", ())
    )
    design = section("Design", _viewer(scene) if script else design_svg(scene))
    sections = [
        design + section("Warnings", f'<ul class="warnings">{warnings}</ul>') * bool(warnings)
    ]
    if len(scene.cases) > 1 and len(scene.areas):
        sections.append(section("Load cases", _cases(scene)))
    return [
        *sections,
        section("Reactions", _reactions(scene)),
        section("Members", _members(scene)),
    ], script


def _cases(scene: Scene) -> str:
    """A view of each; where they are too many, of those that size the most volume."""
    volumes = scene.lengths * scene.areas
    shares = scene.governing_cases() @ volumes / volumes.sum()
    most = min(_MOST_VIEWS, max(_MOST_STROKES // max(len(scene.strokes().ends), 1), 4))
    shown = np.sort(np.argsort(-shares, kind="stable")[:most])
    views = [
        f'<details class="case"{" open" * (number < 8)}>'
        f"<summary>{escape(printable(scene.cases[case]))}: "
        f"governs {shares[case]:.0%} of the volume</summary>{design_svg(scene, case)}</details>"
        for number, case in enumerate(shown.tolist())
    ]
    note = f"<p>The {len(shown)} of {len(scene.cases):,} cases that govern the most volume.</p>"
    return note * (len(shown) < len(scene.cases)) + "\n".join(views)


def _members(scene: Scene) -> str:
    bars = np.argsort(-scene.areas, kind="stable")[:MOST_ROWS]
    governing, forces = (
        scene.governing_cases().argmax(axis=0)[bars],
        _without_noise(scene.forces[:, bars]),
    )
    columns: dict[str, Any] = {
        "from node": [scene.ids[node] for node in scene.ends[bars, 0]],
        "at": [_place(point) for point in scene.points[scene.ends[bars, 0]]],
        "to node": [scene.ids[node] for node in scene.ends[bars, 1]],
        "at ": [_place(point) for point in scene.points[scene.ends[bars, 1]]],
        "length": scene.lengths[bars],
        "area": scene.areas[bars],
    }
    if scene.sections:
        for key in ("section", "utilisation", "governs", "bracing"):
            columns[key] = [scene.sections[key][bar] for bar in bars]
        columns["bracing"] = ["yes" * is_brace for is_brace in columns["bracing"]]
    if weight := scene.summary.get("weight"):
        columns["weight"] = (scene.lengths * scene.areas)[bars] * weight / scene.summary["volume"]
    columns["stress"] = forces[governing, np.arange(len(bars))] / scene.areas[bars]
    columns["governing case"] = [scene.cases[case] for case in governing]
    columns |= {f"force, {case}": own for case, own in zip(scene.cases, forces, strict=True)}
    note = (
        "Tension is positive, and the stress is that of the governing case. Units are the file's."
    )
    if len(bars) < len(scene.areas):
        note += f" The {len(bars):,} thickest of {len(scene.areas):,}; the CSV export has all."
    return f"<p>{note}</p>" + table(
        [name.strip() for name in columns], zip(*columns.values(), strict=True), 4
    )


def _reactions(scene: Scene) -> str:
    reactions = _without_noise(scene.vectors.get("reaction", np.zeros((0, 0, 0))))
    rows = [
        [scene.cases[case], scene.ids[node], _place(scene.points[node]), *reactions[case, node]]
        for case, node in np.argwhere(reactions.any(axis=2))[:MOST_ROWS]
    ]
    return table(
        ["case", "node", "at", *(f"reaction along {axis}" for axis in scene.axes)], rows, 4
    )


def _without_noise(values: Floats) -> Floats:
    return np.where(np.abs(values) > 1e-9 * np.abs(values).max(initial=0.0), values, 0.0)


def _place(point: Floats) -> str:
    return ", ".join(f"{value:.{5 if abs(value) < 100 else 10}g}" for value in point + 0.0)


def _viewer(scene: Scene) -> str:
    """A canvas, with the lines to draw as numbers in an attribute."""
    low, high = scene.points.min(axis=0), scene.points.max(axis=0)

    def unit(points: Any) -> list[Any]:
        return (
            ((np.array(points) - (low + high) / 2) / np.linalg.norm(high - low)).round(5).tolist()
        )

    def line(points: Any, colour: str, width: float, mark: str = "") -> list[Any]:
        return [unit(points), colour, round(width, 2), mark]

    lines = [
        line(ends, style.OUTLINE_COLOUR, 1, "outline")
        for edge in scene.outlines
        for ends in pairwise(edge)
    ]
    strokes = scene.strokes()
    lines += map(line, scene.points[strokes.ends], strokes.colours, 9.0 * strokes.widths)
    lines += [
        line([p, p], style.SUPPORT_COLOUR, 1, "pin" if held is None else "roller")
        for p, held in scene.supports()
    ]
    forces = scene.vectors["load"]
    sizes = np.linalg.norm(forces, axis=2)
    loads = [
        [unit(scene.points[node]), (forces[case, node] / sizes.max()).round(4).tolist()]
        for case, node in sorted(np.argwhere(sizes).tolist(), key=lambda at: -sizes[*at])
    ]
    view = {"azimuth": style.AZIMUTH, "elevation": style.ELEVATION, "colour": style.LOAD_COLOUR}
    data = json.dumps({"lines": lines, "loads": loads[:MOST_ROWS]} | view)
    legend = ", ".join(
        f'<b style="color:{colour}">{name}</b>' for name, colour in list(style.COLOURS.items())[:3]
    )
    return (
        f'<canvas id="design" width="960" height="680" tabindex="0" '
        f'data-scene="{escape(data)}"></canvas>'
        f"<p>{escape(scene.caption())}. {legend}. "
        "Drag or use the arrow keys to rotate; scroll to zoom.</p>"
    )
