"""`domain.shape`, from a file or from Python, as the table that a saved problem keeps.

An area is one row `wkb`. A mesh has the columns x, y and z, and three rows for each triangle.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.core.arrays import Floats
from raymd.errors import InputError
from raymd.formats.drawings import read_drawing
from raymd.formats.meshes import closed, read_mesh


def shape_table(given: Any) -> pa.Table:
    if isinstance(given, pa.Table) and given.column_names in (["wkb"], list("xyz")):
        return given
    if isinstance(given, str | os.PathLike):
        given = _read(Path(given))
    elif hasattr(given, "vertices") and hasattr(given, "faces"):
        given = closed(np.asarray(given.vertices)[np.asarray(given.faces)], "domain.shape")
    elif getattr(given, "geom_type", "") not in ("Polygon", "MultiPolygon") or not given.is_valid:
        raise InputError(
            "domain.shape must name a DXF, STL or OBJ file; in Python it may also be a valid "
            "shapely polygon, or a mesh with vertices and faces"
        )
    if isinstance(given, np.ndarray):
        return pa.table(dict(zip("xyz", given.reshape(-1, 3).T, strict=True)))
    return pa.table({"wkb": [given.wkb]})


def area_in(table: pa.Table) -> Any:
    import shapely

    return shapely.from_wkb(table["wkb"][0].as_py())


def corners_in(table: pa.Table) -> Floats:
    if "wkb" not in table.column_names:
        return np.column_stack(table.columns)
    import shapely

    return shapely.get_coordinates(area_in(table))


def _read(path: Path) -> Any:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in (".dxf", ".stl", ".obj"):
        raise InputError(f"domain.shape: {path} is of an unknown kind; use .dxf, .stl or .obj")
    return read_drawing(path) if suffix == ".dxf" else read_mesh(path, suffix)
