"""What every picture and export shows of a truss, read from the tables of a result."""

import json
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from raymd.core.arrays import Array, Floats, Ints
from raymd.exports.names import printable
from raymd.exports.stacks import stacks_of

# Told apart also by readers who confuse red and green.
COLOURS = {
    "tension": "#d1382c",
    "compression": "#1f63b5",
    "both, by case": "#8f8420",
    "idle": "#a6a6a6",
}
SENSES = tuple(COLOURS)
LOAD_COLOUR, SUPPORT_COLOUR, OUTLINE_COLOUR = "#12805a", "#333333", "#8c8c8c"
DOMAIN_COLOUR = "#f1f1ee"
AZIMUTH, ELEVATION = 0.55, 0.35  # the view of a 3D design, in radians

_SIZED = "section", "inertia", "utilisation", "governs", "bracing"
_DRAWN = 5e-4  # of the largest area: thinner bars would be under a hundredth of a pixel


class Strokes(NamedTuple):
    """The lines of a picture, thinnest first. Stacked bars are drawn as their sum."""

    ends: Ints
    widths: Floats  # as shares of the widest
    senses: Array

    @property
    def colours(self) -> list[str]:
        return [COLOURS[SENSES[sense]] for sense in self.senses.tolist()]

    @property
    def legend(self) -> dict[str, str]:
        return {SENSES[sense]: COLOURS[SENSES[sense]] for sense in np.unique(self.senses)}


class Scene:
    def __init__(self, summary: dict[str, Any], tables: dict[str, pa.Table]) -> None:
        nodes, self.summary = tables["nodes"], summary
        about = json.loads(nodes.schema.metadata[b"truss"])
        self.objective: str = about["objective"]
        self.cases: list[str] = about["cases"]
        self.limits: list[float] | None = about.get("limits")
        self.held = dict(zip(about.get("sliders", ()), about.get("held", ()), strict=True))
        self.axes = [axis for axis in "xyz" if axis in nodes.column_names]
        self.ids = nodes["id"].to_pylist()
        self.points = np.column_stack([nodes[axis] for axis in self.axes])
        self.fixed = np.column_stack([nodes[f"fixed_{axis}"] for axis in self.axes])
        self.vectors = {
            name: np.array(
                [[nodes[f"{name}_{a}_{case}"] for a in self.axes] for case in self.cases]
            ).swapaxes(1, 2)
            for name in ("load", "reaction", "displacement")
            if f"{name}_x_{self.cases[0]}" in nodes.column_names
        }
        self.outlines = [np.array(ring) for ring in about["rings"]]
        # In a plane the rings are closed, so the domain can be shaded and its holes stand out.
        self.shaded = list(self.outlines) if len(self.axes) == 2 else []
        self.outlines += [edge for box in about["boxes"] for edge in _box_edges(np.array(box))]

        bars = tables.get("bars")
        given = bars.column_names if bars is not None else ()
        self.sections = {key: tables["bars"][key].to_pylist() for key in _SIZED if key in given}
        self.ends = np.zeros((0, 2), np.int64)
        self.lengths, self.areas = np.zeros(0), np.zeros(0)
        self.forces = np.zeros((len(self.cases), 0))
        if bars is not None:
            names, order = np.asarray(nodes["id"]), np.argsort(np.asarray(nodes["id"]))
            ends = np.column_stack([bars["start"], bars["end"]])
            self.ends = order[np.searchsorted(names, ends, sorter=order)]
            self.lengths, self.areas = np.array(bars["length"]), np.array(bars["area"])
            self.forces = np.array([bars[f"force_{case}"] for case in self.cases])
        self.senses = _senses(self.forces)

    def strokes(self, case: int | None = None) -> Strokes:
        ends, areas, forces = self._visible
        senses = _senses(forces)
        if self.sections:  # braces
            senses[np.abs(forces).max(axis=0) <= 1e-6 * np.abs(forces).max()] = SENSES.index("idle")
        if case is not None:
            is_idle = np.abs(forces[case]) <= 1e-3 * np.abs(forces).max(axis=0)
            senses = np.where(is_idle, SENSES.index("idle"), forces[case] < 0)
        least = 0.12 if "command" in self.summary else 0.0  # each member of these is to be built
        return Strokes(ends, np.maximum(_widths(areas), least), senses)

    def governing_cases(self) -> Array:
        """By case and bar: whether no other case needs more area."""
        if self.sections:
            governing = [text.partition(", ")[2] for text in self.sections["governs"]]
            return np.array(self.cases)[:, None] == np.array(governing)
        tension, compression = (limit or np.inf for limit in self.limits or (1.0, 1.0))
        needed = np.maximum(self.forces / tension, -self.forces / compression)
        return needed >= (1 - 1e-9) * needed.max(axis=0)

    @cached_property
    def _visible(self) -> tuple[Ints, Floats, Floats]:
        if "command" in self.summary:
            order = np.argsort(self.areas, kind="stable")
            return self.ends[order], self.areas[order], self.forces[:, order]
        thick = self.areas >= _DRAWN / 4 * self.areas.max(initial=0.0)
        ends, figures = self.ends[thick], np.vstack([self.areas[thick], self.forces[:, thick]])
        ends, figures, _ = stacks_of(self.points, ends, figures)
        order = np.argsort(figures[0], kind="stable")
        order = order[figures[0, order] >= _DRAWN * figures[0].max(initial=0.0)]
        return ends[order], figures[0, order], figures[1:, order]

    def widths(self, widest: float) -> Floats:
        return widest * _widths(self.areas)

    def arrows(self) -> list[Floats]:
        """Tail and tip of each load, in space. Each lies on the outer side of its node."""
        loads, middle = self.vectors["load"], self.points.mean(axis=0)
        sizes = np.linalg.norm(loads, axis=2)
        reach = 0.08 * np.ptp(self.points, axis=0).max()
        arrows = []
        for k, n in np.argwhere(sizes > 0):
            force = loads[k, n] / sizes[k, n] * reach * (0.3 + 0.7 * sizes[k, n] / sizes.max())
            tail = self.points[n] - force * (force @ (self.points[n] - middle) < 0)
            arrows.append(np.array([tail, tail + force]))
        return arrows

    def supports(self) -> list[tuple[Floats, Floats | None]]:
        """Each supported point, and for a roller a direction that it holds."""
        found = []
        for node in sorted({*np.flatnonzero(self.fixed.any(axis=1)).tolist(), *self.held}):
            held = np.array(self.held.get(node, np.diag(self.fixed[node])), float)
            normal = held[np.argmax(held.diagonal())]
            is_pin = self.fixed[node].all()
            found.append((self.points[node], None if is_pin else normal / np.linalg.norm(normal)))
        return found

    def caption(self, case: int | None = None) -> str:
        summary = self.summary
        if case is not None:
            return f"case {printable(self.cases[case])}"
        if summary["objective"] is None:
            return f"{summary['status']}: no design"
        if "command" in summary:
            extra = summary["extra"]
            return (
                f"{summary['status']}: {self.objective} {summary['objective']:.6g}, "
                f"{len(self.areas):,} members"
                + (f", {extra:+.1%} on the grid's optimum" if extra else "")
            )
        costed = abs(summary["objective"] - summary["volume"]) > 1e-9 * summary["volume"]
        name = "volume with joint cost" if self.objective == "volume" and costed else self.objective
        return (
            f"{summary['status']}: {name} {summary['objective']:.7g}, gap {summary['gap']:.1e}, "
            f"{len(self.areas):,} members from {summary['rows']:,} candidates"
        )


def _widths(areas: Floats) -> Floats:
    """By area, with a floor that keeps thin bars visible."""
    return 0.035 + 0.965 * areas / (areas.max(initial=0.0) or 1.0)


def _senses(forces: Floats) -> Array:
    pulls, pushes = (np.maximum(sign * forces, 0.0).max(axis=0) for sign in (1, -1))
    return np.where(pushes <= 1e-3 * pulls, 0, np.where(pulls <= 1e-3 * pushes, 1, 2))


def on_paper(points: Floats) -> Floats:
    if points.shape[-1] == 2:
        return points
    across = np.array([np.cos(AZIMUTH), np.sin(AZIMUTH), 0.0])
    away = np.array([-np.sin(AZIMUTH), np.cos(AZIMUTH), 0.0])
    upward = np.sin(ELEVATION) * away + np.array([0.0, 0.0, np.cos(ELEVATION)])
    return points @ np.column_stack([across, upward])


def _box_edges(box: Floats) -> list[Floats]:
    axes = box.shape[1]
    corners = np.array(list(np.ndindex(*[2] * axes)))
    return [
        box[np.array([corner, corner | unit]), np.arange(axes)]
        for corner in corners
        for unit in np.eye(axes, dtype=int)
        if not (corner & unit).any()
    ]
