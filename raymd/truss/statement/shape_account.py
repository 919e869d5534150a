"""What was read of `domain.shape`, in figures by which a user can tell a wrong one."""

from typing import Any

import numpy as np
import pyarrow as pa

from raymd.truss.ground.solid import solid_of
from raymd.truss.statement.shape import area_in, corners_in, reading_of
from raymd.truss.statement.space import DesignSpace, shown


def shape_figures(table: pa.Table, space: DesignSpace) -> dict[str, Any]:
    corners = corners_in(table)
    box = {"box": [corners.min(axis=0).tolist(), corners.max(axis=0).tolist()]}
    if "wkb" not in table.column_names:
        bodies, cavities, volume = solid_of(space.ground.region)
        volume = None if volume is None else volume * space.unit**3
        counts = {"triangles": len(corners) // 3, "bodies": bodies, "holes": cavities}
        return counts | {"volume": volume} | box
    import shapely

    area, reading = area_in(table), reading_of(table)
    holes = shapely.get_num_interior_rings(shapely.get_parts(area))
    figures = {"loops": len(holes) + int(holes.sum()), "holes": int(holes.sum())}
    figures |= {key: reading[key] for key in ("loops", "holes", "layers") if key in reading}
    return figures | {"area": area.area} | box


def shape_warnings(table: pa.Table, figures: dict[str, Any], length_unit: str | None) -> list[str]:
    reading = reading_of(table)
    warnings = list(reading.get("warnings", ()))
    if length_unit and reading.get("unit") not in (None, length_unit):
        # Templates set this unit whatever is drawn, so it is not trusted to convert by.
        warnings.append(
            f"domain.shape names {reading['unit']} as its unit, and sizing.length_unit is "
            f"{length_unit}; its coordinates are taken as they are, in {length_unit}"
        )
    if figures.get("volume", 0.0) is None:
        warnings.append(
            "domain.shape has bodies that overlap, and what they share counts as outside; "
            "unite them in the CAD program"
        )
    return warnings


def shape_line(figures: dict[str, Any] | None) -> str | None:
    if figures is None:
        return None
    nouns = {"loops": "loop", "triangles": "triangle", "bodies": "body", "holes": "hole"}
    words = [
        f"{figures[key]:,} {one if figures[key] == 1 else key}"
        for key, one in nouns.items()
        if key in figures
    ]
    words += [f"{key} {figures[key]:.7g}" for key in ("area", "volume") if figures.get(key)]
    low, high = map(shown, np.round(figures["box"], 12))
    layers = ", ".join(map(repr, figures.get("layers", ())))
    return f"{', '.join(words)}, from {low} to {high}" + f", on layer {layers}" * bool(layers)
