"""The picture of a design as SVG. Names enter it only as text nodes."""

from xml.etree import ElementTree

import numpy as np

from raymd.core.arrays import Floats
from raymd.exports.names import printable
from raymd.exports.scene import (
    COLOURS,
    LOAD_COLOUR,
    OUTLINE_COLOUR,
    SENSES,
    SUPPORT_COLOUR,
    Scene,
    on_paper,
)

_WIDTH, _MOST_HEIGHT, _MARGIN, _FOOT = 960, 680, 36, 56
_WIDEST_BAR = 9.0


def design_svg(scene: Scene) -> str:
    page = _Page(scene)
    _draw_outlines(page, scene)
    add(page.group("bars", stroke_linecap="round"), "line")
    _draw_supports(page, scene)
    _draw_loads(page, scene)
    _draw_legend(page, scene)
    text = ElementTree.tostring(page.root, encoding="unicode")
    return text.replace("<line />", _bar_lines(page, scene)).replace("><", ">\n<") + "\n"


class _Page:
    def __init__(self, scene: Scene) -> None:
        tips = [tip[None] for _, _, tip in scene.arrows()]
        shown = on_paper(np.vstack([scene.points, *scene.outlines, *tips]))
        low, high = shown.min(axis=0), shown.max(axis=0)
        span = np.maximum(high - low, 1e-9 * (high - low).max())
        self.scale = min((_WIDTH - 2 * _MARGIN) / span[0], _MOST_HEIGHT / span[1])
        self.corner = np.array([low[0], high[1]])
        self.inset = np.array([(_WIDTH - span[0] * self.scale) / 2, _MARGIN])
        self.height = round(span[1] * self.scale + 2 * _MARGIN + _FOOT)
        self.root = ElementTree.Element(
            "svg",
            {"xmlns": "http://www.w3.org/2000/svg", "viewBox": f"0 0 {_WIDTH} {self.height}"},
            width=str(_WIDTH),
            height=str(self.height),
        )
        add(self.root, "title").text = scene.caption()
        add(self.root, "rect", width="100%", height="100%", fill="white")

    def place(self, points: Floats) -> Floats:
        return (on_paper(points) - self.corner) * (self.scale, -self.scale) + self.inset

    def group(self, name: str, **style: object) -> ElementTree.Element:
        return add(self.root, "g", id=name, **style)


def add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    texts = {
        name.replace("_", "-"): f"{value:.2f}" if isinstance(value, float) else str(value)
        for name, value in attributes.items()
    }
    return ElementTree.SubElement(parent, tag, texts)


def _listed(points: Floats) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _draw_outlines(page: _Page, scene: Scene) -> None:
    group = page.group("domain", fill="none", stroke=OUTLINE_COLOUR, stroke_dasharray="5 4")
    for line in scene.outlines:
        add(group, "polyline", points=_listed(page.place(line)))


def _bar_lines(page: _Page, scene: Scene) -> str:
    """As text, since a tree of so many elements is slow to build."""
    places, widths = page.place(scene.points), scene.widths(_WIDEST_BAR)
    drawn = scene.drawn()
    numbers = np.column_stack([places[scene.ends[drawn]].reshape(-1, 4), widths[drawn]]).tolist()
    colours = [COLOURS[sense] for sense in SENSES]
    line = '<line x1="%.2f" y1="%.2f" x2="%.2f" y2="%.2f" stroke="%s" stroke-width="%.2f" />'
    rows = zip(numbers, scene.senses[drawn].tolist(), strict=True)
    return "".join(line % (*row[:4], colours[sense], row[4]) for row, sense in rows)


def _draw_supports(page: _Page, scene: Scene) -> None:
    group = page.group("supports", stroke=SUPPORT_COLOUR, stroke_width=1.2)
    supports = scene.supports()
    size = min(max(36 / np.sqrt(len(supports)), 3.0), 13.0)
    for point, is_pin in supports:
        corners = page.place(point) + size * np.array([[0, 0], [-0.65, 1.1], [0.65, 1.1]])
        add(group, "polygon", points=_listed(corners), fill=SUPPORT_COLOUR if is_pin else "white")


def _draw_loads(page: _Page, scene: Scene) -> None:
    group = page.group("loads", fill=LOAD_COLOUR, font_family="sans-serif", font_size=13)
    named = set()
    for case, tail, tip in scene.arrows():
        start, end = page.place(tail), page.place(tip)
        along = (end - start) / (np.linalg.norm(end - start) or 1.0)
        across = np.array([-along[1], along[0]])
        neck = end - 11 * along
        add(
            group,
            "polyline",
            points=_listed(np.array([start, neck])),
            stroke=LOAD_COLOUR,
            stroke_width=2.2,
        )
        add(
            group,
            "polygon",
            points=_listed(np.array([end, neck + 4.5 * across, neck - 4.5 * across])),
        )
        if len(scene.cases) > 1 and case not in named:
            named.add(case)
            anchor = "end" if end[0] > 0.85 * _WIDTH else "start"
            add(group, "text", x=end[0], y=end[1] + 15, text_anchor=anchor).text = printable(case)


def _draw_legend(page: _Page, scene: Scene) -> None:
    group = page.group("legend", font_family="sans-serif", font_size=14, fill="#222222")
    y, x = page.height - _FOOT + 14, _MARGIN
    add(group, "text", x=x, y=y).text = scene.caption()
    for sense in np.unique(scene.senses[scene.drawn()]):
        add(group, "rect", x=x, y=y + 17, width=24, height=5, fill=COLOURS[SENSES[sense]])
        add(group, "text", x=x + 31, y=y + 24).text = SENSES[sense]
        x += 145
    note = "width shows area; a filled support is a pin, an open one a roller"
    add(
        group, "text", x=_WIDTH - _MARGIN, y=y + 24, text_anchor="end", fill="#666666", font_size=12
    ).text = note
