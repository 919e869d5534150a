"""A report in one HTML file that loads nothing."""

import base64
import hashlib
import io
import json
from collections.abc import Iterable
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from raymd.exports import scene as style
from raymd.exports.cad import member_rows
from raymd.exports.figures import convergence_figure
from raymd.exports.scene import Scene, printable
from raymd.exports.svg import design_svg
from raymd.result import Result

_MOST_ROWS = 5000
_SUMMARY = (
    "status message objective lower_bound upper_bound gap volume mechanism guarantee method "
    "polished rows steps workers seconds"
)


def report_html(result: Result) -> str:
    figures = [[key.replace("_", " "), result.summary.get(key)] for key in _SUMMARY.split()]
    plot = io.BytesIO()
    convergence_figure(result).savefig(plot, format="png", dpi=130)
    sections = [
        _section("Result and bounds", _table([], [row for row in figures if row[1] is not None])),
        _section(
            "Convergence",
            f'<img alt="bounds by steps" src="data:image/png;base64,{_encoded(plot.getvalue())}">',
        ),
    ]
    script = ""
    if "nodes" in result.tables:
        scene = Scene(result)
        script = Path(__file__).with_name("viewer.js").read_text() if len(scene.axes) == 3 else ""
        sections.insert(0, _section("Design", _viewer(scene) if script else design_svg(result)))
        sections += [_section("Reactions", _reactions(scene)), _section("Members", _members(scene))]
    else:
        names = result.names or range(len(result.x))
        rows = zip(names, result.x[:_MOST_ROWS], strict=False)
        sections.append(_section("Solution", _table(["variable", "value"], rows)))
    return Template(Path(__file__).with_name("report.html").read_text()).substitute(
        sections="\n".join(sections),
        script=f"<script>{script}</script>" if script else "",
        script_hash=_encoded(hashlib.sha256(script.encode()).digest()),
    )


def _encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _section(title: str, body: str) -> str:
    return f"<section><h2>{title}</h2>\n{body}\n</section>"


def _table(header: list[str], rows: Iterable[Iterable[Any]]) -> str:
    def line(tag: str, cells: Iterable[Any]) -> str:
        texts = (f"{cell:.8g}" if isinstance(cell, float) else printable(cell) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    lines = ([line("th", header)] if header else []) + [line("td", row) for row in rows]
    return (
        f'<div class="{"figures" if header else "facts"}"><table>\n'
        + "\n".join(lines)
        + "\n</table></div>"
    )


def _members(scene: Scene) -> str:
    header, rows = member_rows(scene)
    largest = np.argsort(-scene.areas, kind="stable")[:_MOST_ROWS]
    note = f"<p>The {len(largest):,} thickest of {len(rows):,}; the CSV export has all.</p>"
    return note * (len(largest) < len(rows)) + _table(header, [rows[bar] for bar in largest])


def _reactions(scene: Scene) -> str:
    reactions = scene.vectors.get("reaction", np.zeros((0, 0, 0)))
    sizes = np.linalg.norm(reactions, axis=2)
    places = np.argwhere(sizes > 1e-9 * sizes.max(initial=0.0))
    rows = [[scene.cases[case], scene.ids[node], *reactions[case, node]] for case, node in places]
    return _table(["case", "node", *scene.axes], rows)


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
