"""Where everything in a picture of a design goes, in pixels."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from raymd.core.arrays import Floats
from raymd.exports.names import printable, short
from raymd.exports.placing import Arrow, Room, patch
from raymd.exports.scene import Scene, on_paper
from raymd.exports.zones import box_lines

_WIDTH, _MOST_HEIGHT = 860, 620
_WIDEST_BAR = 9.0
_LONGEST_ARROW, _SHORTEST_ARROW = 48.0, 18.0
_ARROWS_APART = 13.0
_MOST_ARROWS = 200
_MOST_LABELS, _LONGEST_LABEL = 8, 32
_MOST_OBSTACLES = 4000  # the thickest bars


class SupportMark(NamedTuple):
    corners: Floats
    is_pin: bool


class Page:
    """Of all cases together, or of one."""

    def __init__(self, scene: Scene, case: int | None = None) -> None:
        shown = on_paper(np.vstack([scene.points, *scene.outlines]))
        low, high = shown.min(axis=0), shown.max(axis=0)
        span = np.maximum(high - low, 1e-9 * (high - low).max())
        self.scale = min(_WIDTH / span[0], _MOST_HEIGHT / span[1])
        self.corner, self.room = np.array([low[0], high[1]]), Room(span * self.scale)
        self._axes = len(scene.axes)
        self.strokes = scene.strokes(case)
        self.lines = self.place(scene.points)[self.strokes.ends]
        self.widths = _WIDEST_BAR * self.strokes.widths
        self.room.take_lines(self.lines[-_MOST_OBSTACLES:], self.widths[-_MOST_OBSTACLES:])
        self.zones = scene.drawn_zones(case)
        self.zone_lines = [line for box in self.zones.boxes for line in box_lines(box)]
        self.paths = scene.routes.paths if case is None else []
        self.supports = self._supports(scene)
        self.arrows: list[Arrow] = []
        self._loads: list[tuple[Floats, Floats]] = []  # in space: each arrow's node and force
        self.labels: list[tuple[str, Floats]] = []
        self._add_loads(scene, case)

    def place(self, points: Floats) -> Floats:
        return (on_paper(points) - self.corner) * (self.scale, -self.scale)

    def unplace(self, pixels: Floats) -> Floats:
        return pixels / (self.scale, -self.scale) + self.corner

    def arrows_in_space(self) -> Floats:
        """Node, tail and tip of each, along the true force; from the usual view, as on the page."""
        found = []
        for arrow, (node, force) in zip(self.arrows, self._loads, strict=True):
            seen = on_paper(force)
            shifts = self.unplace(np.array(arrow)) - on_paper(node)
            along = shifts @ seen / (seen @ seen)
            aside = (shifts - np.outer(along, seen)) @ on_paper(np.eye(len(node))).T
            found.append(node + np.outer(along, force) + aside)
        return np.reshape(found, (len(found), 3, self._axes))

    def labels_in_space(self, near: Floats) -> list[tuple[str, Floats]]:
        paper = on_paper(np.eye(len(near)))
        return [
            (text, near + paper @ (self.unplace(start) - on_paper(near)))
            for text, start in self.labels
        ]

    def _supports(self, scene: Scene) -> list[SupportMark]:
        """A roller's triangle points along the direction that it holds."""
        supports, found = scene.supports(), []
        size = min(max(36 / np.sqrt(len(supports) or 1), 3.0), 13.0)
        middle = self.place(scene.points).mean(axis=0)
        for point, held in supports:
            tip, away = self.place(point), np.array([0.0, 1.0])
            if held is not None and len(held) == 2:
                away = held * (1, -1)
                away = away * np.sign(away[1] or away @ (tip - middle) or 1.0)
            foot, half = tip + 1.1 * size * away, 0.65 * size * np.array([away[1], -away[0]])
            found.append(SupportMark(np.array([tip, foot - half, foot + half]), held is None))
            self.room.take(patch(tip - half, 2 * half, foot - tip))
        return found

    def _add_loads(self, scene: Scene, case: int | None) -> None:
        """Loads of several cases on one node and in one direction share the largest's arrow."""
        loads, sizes = scene.loads, scene.loads.sizes
        cases = scene.routes.shown if case is None else [case]
        shared: dict[tuple[float, ...], list[tuple[float, int, int, Floats]]] = defaultdict(list)
        for k in cases:
            entries = loads.of(k)
            nodes, forces = loads.nodes[entries], on_paper(loads.values[entries]) * (1, -1)
            for i in _spaced(self.place(scene.points[nodes]), sizes[entries]):
                if length := np.linalg.norm(forces[i]):
                    along, entry = forces[i] / length, entries.start + i
                    shared[nodes[i], *along.round(1)].append((sizes[entry], k, entry, along))
        texts, largest = [], sizes.max(initial=0.0)
        for own in sorted(shared.values(), key=lambda own: -max(load[0] for load in own))[
            :_MOST_ARROWS
        ]:
            (size, k, entry, along), *others = sorted(own, key=lambda load: -load[0])
            node = loads.nodes[entry]
            length = _SHORTEST_ARROW + (_LONGEST_ARROW - _SHORTEST_ARROW) * size / largest
            if arrow := self.room.place_arrow(self.place(scene.points[node]), length * along):
                self._loads.append((scene.points[node], loads.values[entry]))
                self.arrows.append(arrow)
                if len(cases) == 1:
                    texts.append((short(size, 3), arrow))
                elif not others or others[0][0] < 0.99 * size:
                    texts.append((scene.cases[k], arrow))
        for text in list(dict(texts))[:_MOST_LABELS]:
            label = printable(text)[:_LONGEST_LABEL]
            arrows = [arrow for name, arrow in texts if name == text][:12]
            if (start := self.room.place_label(label, arrows)) is not None:
                self.labels.append((label, start))


def _spaced(places: Floats, sizes: Floats) -> list[int]:
    """Of loads too near each other to draw, the largest."""
    order = np.argsort(-sizes, kind="stable")
    firsts = np.unique((places[order] / _ARROWS_APART).round(), axis=0, return_index=True)[1]
    kept: list[int] = []
    for i in order[np.sort(firsts)].tolist():
        if not kept or np.linalg.norm(places[kept] - places[i], axis=1).min() >= _ARROWS_APART:
            kept.append(i)
    return kept
