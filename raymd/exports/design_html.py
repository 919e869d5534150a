"""The sections of the HTML report that show a truss."""

import json
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from raymd.exports import scene as style
from raymd.exports.cad import member_rows
from raymd.exports.html import MOST_ROWS, section, table
from raymd.exports.scene import Scene
from raymd.exports.svg import design_svg


def design_sections(scene: Scene) -> tuple[list[str], str]:
    """The design, its reactions and its members; and the script that turns a 3D design."""
    script = Path(__file__).with_name("viewer.js").read_text() if len(scene.axes) == 3 else ""
    return [
        section("Design", _viewer(scene) if script else design_svg(scene)),
        section("Reactions", _reactions(scene)),
        section("Members", _members(scene)),
    ], script


def _members(scene: Scene) -> str:
    header, rows = member_rows(scene)
    largest = np.argsort(-scene.areas, kind="stable")[:MOST_ROWS]
    note = f"<p>The {len(largest):,} thickest of {len(rows):,}; the CSV export has all.</p>"
    return note * (len(largest) < len(rows)) + table(header, [rows[bar] for bar in largest])


def _reactions(scene: Scene) -> str:
    reactions = scene.vectors.get("reaction", np.zeros((0, 0, 0)))
    sizes = np.linalg.norm(reactions, axis=2)
    places = np.argwhere(sizes > 1e-9 * sizes.max(initial=0.0))
    rows = [[scene.cases[case], scene.ids[node], *reactions[case, node]] for case, node in places]
    return table(["case", "node", *scene.axes], rows)


def _viewer(scene: Scene) -> str:
    """A canvas, with the lines to draw as numbers in an attribute."""
    low, high = scene.points.min(axis=0), scene.points.max(axis=0)

    def line(points: Any, colour: str, width: float, mark: str = "") -> list[Any]:
        unit = (np.array(points) - (low + high) / 2) / np.linalg.norm(high - low)
        return [unit.round(5).tolist(), colour, round(width, 2), mark]

    widths = scene.widths(9.0)
    lines = [line(edge, style.OUTLINE_COLOUR, 1) for edge in scene.outlines]
    lines += [
        line(
            scene.points[scene.ends[bar]],
            style.COLOURS[style.SENSES[scene.senses[bar]]],
            widths[bar],
        )
        for bar in scene.drawn()
    ]
    lines += [line([tail, tip], style.LOAD_COLOUR, 2.5, "arrow") for _, tail, tip in scene.arrows()]
    lines += [
        line([p, p], style.SUPPORT_COLOUR, 1, "pin" if pin else "roller")
        for p, pin in scene.supports()
    ]
    data = json.dumps({"lines": lines, "azimuth": style.AZIMUTH, "elevation": style.ELEVATION})
    legend = ", ".join(
        f'<b style="color:{colour}">{name}</b>' for name, colour in style.COLOURS.items()
    )
    return (
        f'<canvas id="design" width="960" height="680" tabindex="0" '
        f'data-scene="{escape(data)}"></canvas>'
        f"<p>{escape(scene.caption())}. {legend}. "
        "Drag or use the arrow keys to rotate; scroll to zoom.</p>"
    )
