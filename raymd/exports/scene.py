"""What every picture and export shows of a truss, read from the tables of a result."""

import json
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core.arrays import Array, Floats

# Told apart also by readers who confuse red and green.
COLOURS = {"tension": "#d1382c", "compression": "#1f63b5", "both, by case": "#8f8420"}
SENSES = tuple(COLOURS)
LOAD_COLOUR, SUPPORT_COLOUR, OUTLINE_COLOUR = "#12805a", "#333333", "#b8b8b8"
AZIMUTH, ELEVATION = 0.55, 0.35  # the view of a 3D design, in radians

_DRAWN = 5e-4  # of the largest area: thinner bars would be under a hundredth of a pixel


class Scene:
    def __init__(self, summary: dict[str, Any], tables: dict[str, pa.Table]) -> None:
        nodes, self.summary = tables["nodes"], summary
        about = json.loads(nodes.schema.metadata[b"truss"])
        self.objective: str = about["objective"]
        self.cases: list[str] = about["cases"]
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
        self.outlines += [edge for box in about["boxes"] for edge in _box_edges(np.array(box))]

        bars = tables.get("bars")
        self.ends = np.zeros((0, 2), np.int64)
        self.lengths, self.areas = np.zeros(0), np.zeros(0)
        self.forces = np.zeros((len(self.cases), 0))
        if bars is not None:
            names, order = np.asarray(nodes["id"]), np.argsort(np.asarray(nodes["id"]))
            ends = np.column_stack([bars["start"], bars["end"]])
            self.ends = order[np.searchsorted(names, ends, sorter=order)]
            self.lengths, self.areas = np.array(bars["length"]), np.array(bars["area"])
            self.forces = np.array([bars[f"force_{case}"] for case in self.cases])
        pulls, pushes = (np.maximum(sign * self.forces, 0.0).max(axis=0) for sign in (1, -1))
        self.senses = np.where(pushes <= 1e-3 * pulls, 0, np.where(pulls <= 1e-3 * pushes, 1, 2))

    def drawn(self) -> Array:
        """The bars thick enough to see, thinnest first."""
        order = np.argsort(self.areas, kind="stable")
        return order[self.areas[order] >= _DRAWN * self.areas.max(initial=0.0)]

    def widths(self, widest: float) -> Floats:
        """By area, with a floor that keeps thin bars visible."""
        return widest * (0.035 + 0.965 * self.areas / (self.areas.max(initial=0.0) or 1.0))

    def arrows(self) -> list[tuple[str, Floats, Floats]]:
        """Case, tail and tip of each load. The tail is at the node."""
        loads = self.vectors["load"]
        sizes = np.linalg.norm(loads, axis=2)
        reach = 0.1 * np.ptp(self.points, axis=0).max()
        lengths = reach * (0.3 + 0.7 * sizes / (sizes.max() or 1.0))
        return [
            (
                self.cases[k],
                self.points[n],
                self.points[n] + loads[k, n] * lengths[k, n] / sizes[k, n],
            )
            for k, n in np.argwhere(sizes > 0)
        ]

    def supports(self) -> list[tuple[Floats, bool]]:
        """Each supported point, and whether it is held on every axis."""
        return [
            (self.points[n], bool(self.fixed[n].all()))
            for n in np.flatnonzero(self.fixed.any(axis=1))
        ]

    def caption(self) -> str:
        summary = self.summary
        if summary["objective"] is None:
            return f"{summary['status']}: no design"
        costed = abs(summary["objective"] - summary["volume"]) > 1e-9 * summary["volume"]
        name = "volume with joint cost" if self.objective == "volume" and costed else self.objective
        return (
            f"{summary['status']}: {name} {summary['objective']:.7g}, gap {summary['gap']:.1e}, "
            f"{len(self.areas):,} members from {summary['rows']:,} candidates"
        )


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
