"""The [sizing] section: its checks, and its list of sections in the user's unit."""

import math
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core import limits
from raymd.core.arrays import as_floats
from raymd.errors import InputError, suggestion
from raymd.formats.columns import Columns
from raymd.truss.statement.nodes import as_columns, node_name
from raymd.truss.statement.spec import Sizing

FAMILIES = ("rod", "tube", "chs")

_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "in": 25.4, "ft": 304.8}
# Usual hot-finished sizes, in mm. No wall is under 1/50 of the diameter, so none buckles locally.
_WALLS = {
    21.3: (2.3, 2.6, 3.2),
    26.9: (2.3, 2.6, 3.2),
    33.7: (2.6, 3.2, 4),
    42.4: (2.6, 3.2, 4),
    48.3: (2.6, 3.2, 4, 5),
    60.3: (2.6, 3.2, 4, 5),
    76.1: (2.6, 3.2, 4, 5),
    88.9: (3.2, 4, 5, 6.3),
    101.6: (3.2, 4, 5, 6.3, 8),
    114.3: (3.2, 4, 5, 6.3, 8),
    139.7: (4, 5, 6.3, 8, 10),
    168.3: (4, 5, 6.3, 8, 10, 12.5),
    177.8: (5, 6.3, 8, 10, 12.5),
    193.7: (5, 6.3, 8, 10, 12.5, 16),
    219.1: (5, 6.3, 8, 10, 12.5, 16, 20),
    244.5: (5, 6.3, 8, 10, 12.5, 16, 20),
    273: (6.3, 8, 10, 12.5, 16, 20, 25),
    323.9: (8, 10, 12.5, 16, 20, 25),
    355.6: (8, 10, 12.5, 16, 20, 25),
    406.4: (10, 12.5, 16, 20, 25, 30),
    457: (10, 12.5, 16, 20, 25, 30, 40),
    508: (12.5, 16, 20, 25, 30, 40, 50),
}


def check_sizing(sizing: Sizing, cases: list[str]) -> None:
    """A table of sections is replaced by its checked form."""
    family = sizing.sections if isinstance(sizing.sections, str) else None
    if family is None:
        sizing.sections = _table(sizing.sections)
    elif family not in FAMILIES:
        hint = suggestion(family, FAMILIES)
        raise InputError(f"sizing.sections is '{family}'; {hint}; or give a table of sections")
    if (family == "tube") != (sizing.diameter_to_wall is not None):
        raise InputError('sizing.diameter_to_wall and sections = "tube" need each other')
    if (sizing.diameter_to_wall or 2) < 2:
        raise InputError(f"sizing.diameter_to_wall is {sizing.diameter_to_wall:g}; 2 is solid")
    if family == "chs" and not sizing.length_unit:
        raise InputError(
            'sizing.length_unit is missing; sections = "chs" needs the unit of your lengths: '
            + ", ".join(_MILLIMETRES)
        )
    for case in sizing.deflection if isinstance(sizing.deflection, dict) else ():
        if case not in cases:
            raise InputError(
                f"sizing.deflection: '{case}' is not a design case; {suggestion(case, cases)}"
            )
    listed = listed_sections(sizing)
    if listed and (largest := max(listed["area"].to_pylist())) < sizing.min_area:
        raise InputError(
            f"sizing.min_area is {sizing.min_area:g}, above the largest section's {largest:.4g}"
        )


def listed_sections(sizing: Sizing) -> pa.Table | None:
    if not isinstance(sizing.sections, str):
        return sizing.sections
    if sizing.sections != "chs":
        return None
    sizes = [(diameter, wall) for diameter, walls in _WALLS.items() for wall in walls]
    outer, wall = np.array(sizes).T / _MILLIMETRES[sizing.length_unit or "mm"]
    inner = outer - 2 * wall
    return pa.table(
        {
            "name": [f"CHS {diameter:g}x{wall:g}" for diameter, wall in sizes],
            "area": math.pi / 4 * (outer**2 - inner**2),
            "inertia": math.pi / 64 * (outer**4 - inner**4),
        }
    )


def _table(given: Any) -> pa.Table:
    keys = "name", "area", "inertia"
    if isinstance(given, list | tuple) and given and all(isinstance(row, dict) for row in given):
        given = {key: [row.get(key) for row in given] for key in keys}
    table: Columns = as_columns(given, "sizing.sections", keys)
    if "inertia" not in table.values:
        raise InputError(f"{table.source} has no column 'inertia'")
    names = [node_name(name) for name in table.values["name"]]
    if not names:
        raise InputError(f"{table.source} has no sections")
    limits.require_at_most(len(names), limits.SECTIONS, f"{table.source}: sections", "use fewer")
    for row, name in enumerate(names):
        if not name or name in names[:row]:
            raise InputError(f"{table.place(row)}: each section needs a name of its own")
    figures = {key: as_floats(table.values[key], f"{table.source}: {key}") for key in keys[1:]}
    for key, values in figures.items():
        for row in np.flatnonzero(~((values > 0) & (values < 1e60))).tolist():
            raise InputError(f"{table.place(row)}: {key} is {values[row]:g}; it must be positive")
    return pa.table({"name": names} | figures)
